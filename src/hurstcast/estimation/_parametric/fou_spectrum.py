"""The spectra and covariances of FOU(p), at many points at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import digamma

from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.batched_spectrum import BatchedSpectrum, Coefficients
from hurstcast.processes._exponential_sum import (
    ExponentialSum,
    ExponentialSumIncrements,
    Lattice,
    spectra,
)
from hurstcast.processes._fou import rule, slow_part, summed, terms


def search_nodes(order: int, slowest: float, fastest: float) -> Lattice:
    """A rule that is accurate enough to search these rates per step, with half the usual nodes.

    Its ends are rounded, so that series of about the same length share it.
    """
    lowest = 8 * math.floor((2 * math.log(min(slowest, 0.01)) - 10) / 8)
    spacing = {1: 0.2, 2: 0.16}.get(order, 0.1)
    return rule(order, spacing, lowest, math.log(fastest) + 7)


@dataclass(frozen=True)
class FOUSpectrum(BatchedSpectrum):
    """The parameters are H, then the logarithms of the rates per step and of the nugget.

    Those that are given here, rather than None, are left out.
    """

    nodes: Lattice
    multiplicities: tuple[int, ...]
    step: float
    hurst: float | None
    lambdas: tuple[float | None, ...]
    nugget: float | None

    def table(self, frequencies: FloatArray) -> FloatArray:
        terms = spectra(slow_part(self.nodes), frequencies.tobytes()).conj().view(np.float64)
        return np.vstack([terms.T, np.ones(len(frequencies))]) / (2 * np.pi)

    def coefficients(self, points: FloatArray, slopes: bool) -> Coefficients:
        """The real and imaginary part of each weight, and then the white noise."""
        levels = self._levels(points, slopes)
        parts = levels.weights.view(np.float64), levels.white[..., None]
        return Coefficients(np.concatenate(parts, axis=-1))

    def lags(self, points: FloatArray, n_lags: int, of_increments: bool) -> FloatArray:
        levels = self._levels(points, True)
        process = ExponentialSumIncrements(levels) if of_increments else levels
        return process.autocovariance(n_lags)

    def _levels(self, points: FloatArray, slopes: bool) -> ExponentialSum:
        """The weights, and along their second axis their slopes, in which all else is linear."""
        columns = iter(points.T)

        def free(given: float | None, unit: float = 1.0) -> Any:
            return np.exp(next(columns)) if given is None else np.full(len(points), given * unit)

        hurst = next(columns) if self.hurst is None else free(self.hurst)
        rates = np.transpose([free(rate, self.step) for rate in self.lambdas])
        weights = np.zeros((len(points), 1 + slopes * points.shape[1], len(self._u)), complex)
        scale, nugget = self.step ** (2 * hurst), free(self.nugget)
        weights[:, 0] = scale[:, None] * terms(self.nodes, hurst, rates, self.multiplicities)
        for row, factor in enumerate(self._log_slopes(hurst, rates) if slopes else (), start=1):
            weights[:, row] = weights[:, 0] * factor
        weights[:, 0, -1] += scale * nugget  # the last node is white
        if slopes and self.hurst is None:
            weights[:, 1, -1] += 2 * math.log(self.step) * scale * nugget
        if slopes and self.nugget is None:
            weights[:, -1, -1] = scale * nugget
        return summed(self.nodes, weights)

    def _log_slopes(self, hurst: FloatArray, rates: FloatArray) -> Iterator[Any]:
        """Of each of the `terms`, by H and by the logarithm of each rate, where those are free."""
        if self.hurst is None:
            spacing, order = self.nodes.spacing, sum(self.multiplicities)
            shared = 2 * digamma(2 * hurst + 1) + np.pi / np.tan(np.pi * hurst) - 0.5j * np.pi
            slope = shared[:, None] + 2 * (math.log(self.step) - self._u)
            slope[:, 0] += 2 * spacing / np.expm1(2 * (order - hurst) * spacing)
            slope[:, -1] -= 2 * spacing / np.expm1(2 * hurst * spacing)
            yield slope
        for given, rate, count in zip(self.lambdas, rates.T, self.multiplicities, strict=True):
            if given is None:
                yield -2 * count / (1 + np.outer(rate**-2, 1j * np.exp(2 * self._u)))

    @property
    def _u(self) -> FloatArray:
        return self.nodes.logarithms()
