"""Lindley's recursion X′ = max(0, X + U), on a grid of equally spaced waits."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from hurstcast._linalg.convolution import convolve, fast_length
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn
from hurstcast.processes._quadrature import smooth_rule

_TAIL = 1e-11
_USUAL_NODES = 2**13
_MAX_NODES = 2**17
_MAX_EXACT_LAGS = 20_000


@dataclass(frozen=True, eq=False)
class LindleyGrid:
    """U = service − interarrival has mass `masses[j]` at (j − `zero`) × `spacing`.

    Each time is spread over its two nearest nodes so as to keep its mean, which leaves errors of
    the order of the spacing squared.
    """

    spacing: float
    masses: FloatArray
    zero: int
    size: int  # nodes that the waits span

    @classmethod
    def of(cls, interarrival: Any, service: Any) -> "LindleyGrid":
        """From SciPy distributions, or numbers for constant times."""
        gap, gap_variance = moments(interarrival)
        work, work_variance = moments(service)
        variance = gap_variance + work_variance
        # In heavy traffic the waits are exponential with mean variance / 2(gap − work). The grid
        # spans 28 such means, and fewer in light traffic.
        extent = 14 * variance / (gap - work) * min(1, 2 * work / gap) + _reach(service)
        unit = min(variance**0.5, 1.5 * work)
        spacing = np.clip(extent / _USUAL_NODES, unit / 80, unit / 10)
        if extent > spacing * _MAX_NODES:
            warn(
                "truncated",
                "the waits reach beyond the grid, so their moments are too low; simulate instead",
            )
        size = int(min(extent / spacing + 2, _MAX_NODES))
        down, up = _on_grid(interarrival, spacing), _on_grid(service, spacing)
        masses = np.maximum(convolve(up, down[::-1]), 0.0)
        return cls(float(spacing), masses / masses.sum(), len(down) - 1, size)

    @property
    def nodes(self) -> FloatArray:
        """The waits on the grid."""
        return self.spacing * np.arange(self.size)

    @cached_property
    def stationary(self) -> FloatArray:
        """The long-run law, from the Wiener–Hopf factorisation of the random walk."""
        size = fast_length(2 * (self.size + len(self.masses)))
        below = np.cumsum(self.masses) - self.masses
        above = np.cumsum(self.masses[::-1])[::-1]
        tails = np.where(np.arange(len(below)) <= self.zero, below, -above)
        transform = fft.rfft(np.roll(np.pad(tails, (0, size - len(tails))), -self.zero))
        cepstrum = fft.irfft(np.log(np.abs(transform)) + 1j * np.unwrap(np.angle(transform)), size)
        cepstrum[0] = 0.0
        cepstrum[size // 2 :] = 0.0
        law = np.maximum(fft.irfft(np.exp(-fft.rfft(cepstrum)), size)[: self.size], 0.0)
        return law / law.sum()

    @cached_property
    def _autocovariance(self) -> FloatArray:
        """Until it has died away, or for as many lags as it pays to compute."""
        centred = self.nodes - self.stationary @ self.nodes
        weights = self.stationary * centred
        lags = []
        for expected in self.expectations(centred):
            lags.append(weights @ expected)
            if lags[-1] < 1e-9 * lags[0] or len(lags) > _MAX_EXACT_LAGS:
                break
        return np.array(lags)

    def autocovariance(self, n_lags: int) -> FloatArray:
        """In the long run. Very distant lags continue the geometric decay of the last computed."""
        known = self._autocovariance
        decay = np.clip(known[-1] / known[-2], 0.0, 1 - 1e-9)
        further = np.arange(1, n_lags - len(known) + 1)
        beyond = known[-1] * np.exp(np.log(max(decay, 1e-300)) * further)
        return np.concatenate([known[:n_lags], beyond])

    def expectations(self, values: FloatArray) -> Iterator[FloatArray]:
        """E g(X after h calls) from each node, for h = 0, 1, …; g is linear beyond its `values`."""
        n, width = len(values), len(self.masses)
        size = fast_length(n + width)
        response = fft.rfft(self.masses[::-1], size)
        beyond = np.arange(1, width - self.zero)
        while True:
            yield values
            below = np.full(self.zero, values[0])
            above = values[-1] + (values[-1] - values[-2]) * beyond
            padded = np.concatenate([below, values, above])
            values = fft.irfft(fft.rfft(padded, size) * response, size)[width - 1 : width - 1 + n]

    def laws(self, wait: float, horizon: int) -> tuple[float, FloatArray, FloatArray]:
        """After `wait`: an offset for the nodes, then for each step its masses and its cdf at them.

        The offset is zero unless the wait is so long that the queue cannot empty in time. Node 0
        also holds half a cell of positive waits, so the atom is the cdf there, not the mass.
        """
        position = min(wait / self.spacing, self.size + self.zero + horizon * self._typical_drop)
        n = int(position) + self.size + 2
        law = np.maximum(1 - np.abs(np.arange(n) - position), 0.0)
        masses, levels = np.empty((2, horizon, n))
        for step in range(horizon):
            free = np.maximum(convolve(law, self.masses), 0.0)[: self.zero + n]
            free /= free.sum()
            law = masses[step] = free[self.zero :].copy()
            levels[step] = np.cumsum(free)[self.zero :] - law / 2
            masses[step, 0] = law[0] = free[: self.zero + 1].sum()
        return wait - position * self.spacing, masses, levels

    @property
    def _typical_drop(self) -> float:
        return float(self.zero - self.masses @ np.arange(len(self.masses)))


def moments(time: Any) -> tuple[float, float]:
    """The mean and variance of a SciPy distribution or a constant."""
    if np.isscalar(time):
        return float(time), 0.0  # type: ignore[arg-type]
    return float(time.mean()), float(time.var())


def _reach(time: Any) -> float:
    return moments(time)[0] if np.isscalar(time) else float(time.isf(_TAIL))


def _on_grid(time: Any, spacing: float) -> FloatArray:
    edges = spacing * np.arange(int(min(_reach(time) / spacing + 2, _MAX_NODES)))
    if np.isscalar(time):
        survival = np.clip((moments(time)[0] - edges) / spacing, 0.0, 1.0)
    else:  # the mean of the survival function over each cell
        nodes, _, weights = smooth_rule()
        survival = time.sf(edges[:, None] + spacing * nodes) @ weights
    return -np.diff(survival, prepend=1.0, append=0.0)
