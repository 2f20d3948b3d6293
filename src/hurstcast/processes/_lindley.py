"""Lindley's recursion for the waits in a single-server queue, solved on a grid.

If a call waits X, the next one waits max(0, X + U), where the increment U is a service time less an
interarrival time. Rounding U to equally spaced nodes makes the waits a Markov chain whose step is a
convolution. Its stationary distribution, autocovariance and forecasts then all come from FFTs.

A `time` here is a frozen SciPy distribution, or a number for a constant time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from hurstcast._linalg.convolution import convolve, fast_length
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn
from hurstcast.processes._quadrature import gauss_legendre_rule

# The sizes and tolerances below are round numbers, chosen by judgement to trade accuracy against
# time. The tests hold the result to 1e-3 of the exact M/M/1 queue, at loads from 0.1 to 0.9.

# A distribution of times is cut off where only this probability remains.
_NEGLIGIBLE_TAIL = 1e-11
# The grid spans this many mean waits, beyond which an exponential wait has probability 7e-13.
_MEAN_WAITS_SPANNED = 28
# The number of nodes to aim for.
_TARGET_NODES = 2**13
# The most nodes that are allowed. A queue that needs more gets a warning.
_MAX_NODES = 2**17
# The fewest and the most nodes within the typical size of an increment.
_MIN_NODES_PER_INCREMENT, _MAX_NODES_PER_INCREMENT = 10, 80
# The autocovariance is computed lag by lag until the autocorrelation is below this.
_NEGLIGIBLE_CORRELATION = 1e-9
# Each lag costs a convolution, so lags beyond this one are extrapolated in any case.
_MAX_EXACT_LAGS = 20_000


@dataclass(frozen=True, eq=False)
class LindleyGrid:
    """The Markov chain of a queue's waits, on the nodes 0, spacing, 2 · spacing, and so on.

    Each time is spread over its two nearest nodes so as to keep its mean, which leaves errors of
    the order of the spacing squared.

    Attributes
    ----------
    spacing : float
        The time between nodes.
    masses : ndarray of shape (n_increments,)
        The distribution of the increment U, which has mass `masses[j]` at (j − `zero`) · `spacing`.
    zero : int
        The position in `masses` of U = 0.
    size : int
        The number of nodes that the stationary waits span.
    """

    spacing: float
    masses: FloatArray
    zero: int
    size: int

    @classmethod
    def for_queue(cls, interarrival: Any, service: Any) -> "LindleyGrid":
        """Choose a grid for these times, and warn if the waits need more nodes than are allowed."""
        mean_gap, gap_variance = mean_and_variance(interarrival)
        mean_service, service_variance = mean_and_variance(service)
        variance = gap_variance + service_variance  # of U

        # In heavy traffic the waits are exponential, with mean Var U / (2 |E U|). In light traffic
        # that overstates them, so below a load of ½ the extent shrinks with the load.
        heavy_traffic_extent = _MEAN_WAITS_SPANNED / 2 * variance / (mean_gap - mean_service)
        light_traffic_factor = min(1, 2 * mean_service / mean_gap)
        extent = heavy_traffic_extent * light_traffic_factor + _longest_time(service)

        # In light traffic the long gaps dominate Var U, but the grid must resolve the services.
        typical_increment = min(variance**0.5, 1.5 * mean_service)
        spacing = np.clip(
            extent / _TARGET_NODES,
            typical_increment / _MAX_NODES_PER_INCREMENT,
            typical_increment / _MIN_NODES_PER_INCREMENT,
        )
        if extent > spacing * _MAX_NODES:
            warn(
                "truncated",
                "the waits reach beyond the grid, so their moments are too low; simulate instead",
            )
        size = int(min(extent / spacing + 2, _MAX_NODES))

        gap_masses = _discretise(interarrival, spacing)
        service_masses = _discretise(service, spacing)
        masses = np.maximum(convolve(service_masses, gap_masses[::-1]), 0.0)
        return cls(float(spacing), masses / masses.sum(), len(gap_masses) - 1, size)

    @property
    def nodes(self) -> FloatArray:
        """The wait at each node, with shape `(size,)`."""
        return self.spacing * np.arange(self.size)

    @cached_property
    def stationary(self) -> FloatArray:
        """The long-run probability of each node, with shape `(size,)`.

        It comes from the Wiener–Hopf factorisation of the random walk. The tail probabilities of U
        are the coefficients of (1 − E z^U) / (1 − 1/z). If c is their complex cepstrum, the
        generating function of the waits is proportional to exp(−Σ c(k) z^k), over k ≥ 1.
        """
        n_fft = fast_length(2 * (self.size + len(self.masses)))
        below = np.cumsum(self.masses) - self.masses  # P(U < k)
        at_or_above = np.cumsum(self.masses[::-1])[::-1]  # P(U ≥ k)
        tails = np.where(np.arange(len(below)) <= self.zero, below, -at_or_above)
        transform = fft.rfft(np.roll(np.pad(tails, (0, n_fft - len(tails))), -self.zero))

        log_transform = np.log(np.abs(transform)) + 1j * np.unwrap(np.angle(transform))
        cepstrum = fft.irfft(log_transform, n_fft)
        cepstrum[0] = 0.0
        cepstrum[n_fft // 2 :] = 0.0  # the upper half holds k < 0

        probabilities = np.maximum(fft.irfft(np.exp(-fft.rfft(cepstrum)), n_fft)[: self.size], 0.0)
        return probabilities / probabilities.sum()

    @cached_property
    def _exact_autocovariance(self) -> FloatArray:
        """The autocovariance until it has died away, or for as many lags as it pays to compute."""
        centred = self.nodes - self.stationary @ self.nodes
        weights = self.stationary * centred
        covariance = []
        for expected in self.expectations(centred):
            covariance.append(weights @ expected)
            has_died_away = covariance[-1] < _NEGLIGIBLE_CORRELATION * covariance[0]
            if has_died_away or len(covariance) > _MAX_EXACT_LAGS:
                break
        return np.array(covariance)

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return the stationary autocovariance of the waits at lags 0 to `n_lags` − 1.

        Very distant lags continue the geometric decay of the last two that were computed.
        """
        exact = self._exact_autocovariance
        # The limits keep the ratio below 1, and its logarithm finite.
        ratio = np.clip(exact[-1] / exact[-2], 1e-300, 1 - 1e-9)
        further_lags = np.arange(1, n_lags - len(exact) + 1)
        extrapolated = exact[-1] * np.exp(np.log(ratio) * further_lags)
        return np.concatenate([exact[:n_lags], extrapolated])

    def expectations(self, values: FloatArray) -> Iterator[FloatArray]:
        """Yield the expectation of g(wait) after 0, 1, 2, … calls, from each starting node.

        `values` holds g at the first `n_nodes` nodes, and g is taken to be linear beyond them. Each
        result has shape `(n_nodes,)`, and the iterator never ends.
        """
        n_nodes, width = len(values), len(self.masses)
        n_fft = fast_length(n_nodes + width)
        increment_transform = fft.rfft(self.masses[::-1], n_fft)
        nodes_beyond = np.arange(1, width - self.zero)
        while True:
            yield values
            below = np.full(self.zero, values[0])  # a step below zero ends at zero
            above = values[-1] + (values[-1] - values[-2]) * nodes_beyond
            padded = np.concatenate([below, values, above])
            averaged = fft.irfft(fft.rfft(padded, n_fft) * increment_transform, n_fft)
            values = averaged[width - 1 : width - 1 + n_nodes]

    def distributions_after(
        self, wait: float, horizon: int
    ) -> tuple[float, FloatArray, FloatArray]:
        """Return the distribution of each of the `horizon` waits that follow a given one.

        Returns
        -------
        offset : float
            The time to add to every node. It is zero unless `wait` is so long that the queue cannot
            empty within the horizon, in which case a shorter wait is solved and shifted.
        masses : ndarray of shape (horizon, n_nodes)
            The probability of each node, for each later call.
        cdf : ndarray of shape (horizon, n_nodes)
            The distribution function at each node. Node 0 also holds half a cell of positive waits,
            so the probability of no wait is `cdf[:, 0]`, and not `masses[:, 0]`.
        """
        out_of_reach_of_zero = self.size + self.zero + horizon * self._mean_drop
        start = min(wait / self.spacing, out_of_reach_of_zero)  # in nodes
        n_nodes = int(start) + self.size + 2
        current = np.maximum(1 - np.abs(np.arange(n_nodes) - start), 0.0)  # on the two nearest
        masses, cdf = np.empty((2, horizon, n_nodes))
        for step in range(horizon):
            # The distribution of X + U, before its negative values are moved to zero.
            unclipped = np.maximum(convolve(current, self.masses), 0.0)[: self.zero + n_nodes]
            unclipped /= unclipped.sum()
            current = unclipped[self.zero :].copy()
            cdf[step] = np.cumsum(unclipped)[self.zero :] - current / 2
            current[0] = unclipped[: self.zero + 1].sum()
            masses[step] = current
        return wait - start * self.spacing, masses, cdf

    @property
    def _mean_drop(self) -> float:
        """−E U in nodes: how far a long wait falls from one call to the next, on average."""
        return float(self.zero - self.masses @ np.arange(len(self.masses)))


def mean_and_variance(time: Any) -> tuple[float, float]:
    """Return the mean and variance of a SciPy distribution or a constant."""
    if np.isscalar(time):
        return float(time), 0.0  # type: ignore[arg-type]
    return float(time.mean()), float(time.var())


def _longest_time(time: Any) -> float:
    """Return the value beyond which a time has negligible probability."""
    return mean_and_variance(time)[0] if np.isscalar(time) else float(time.isf(_NEGLIGIBLE_TAIL))


def _discretise(time: Any, spacing: float) -> FloatArray:
    """Return the masses at 0, `spacing`, 2 · `spacing`, … that keep the mean of a time.

    The probability beyond a node is the mean of the survival function up to the next node.
    """
    edges = spacing * np.arange(int(min(_longest_time(time) / spacing + 2, _MAX_NODES)))
    if np.isscalar(time):
        survival = np.clip((mean_and_variance(time)[0] - edges) / spacing, 0.0, 1.0)
    else:
        nodes, _, weights = gauss_legendre_rule()
        survival = time.sf(edges[:, None] + spacing * nodes) @ weights
    return -np.diff(survival, prepend=1.0, append=0.0)
