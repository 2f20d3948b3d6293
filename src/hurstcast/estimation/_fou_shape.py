"""The spectra and covariances of FOU(p), at many points at once."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hurstcast._typing import FloatArray
from hurstcast.estimation._shapes import Shape, differences
from hurstcast.processes._exponential_sum import (
    ExponentialSum,
    ExponentialSumIncrements,
    Lattice,
    spectra,
)
from hurstcast.processes._fou import rule, sampled, slow_part


def search_nodes(order: int, slowest: float, fastest: float) -> Lattice:
    """A rule that is accurate enough to search these rates per step, with half the usual nodes.

    Its ends are rounded, so that series of about the same length share it.
    """
    lowest = 8 * math.floor((2 * math.log(min(slowest, 0.01)) - 10) / 8)
    return rule(
        order, 0.2 if order == 1 else 0.16 if order == 2 else 0.1, lowest, math.log(fastest) + 7
    )


@dataclass(frozen=True)
class FOUShape(Shape):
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

    def coefficients(self, points: FloatArray, slopes: bool) -> FloatArray:
        """The real and imaginary part of each weight, and then the white noise."""

        def flat(rows: FloatArray) -> FloatArray:
            levels = self._levels(rows)
            return np.column_stack([levels.weights.view(np.float64), levels.white])

        return differences(flat, points, slopes)

    def lags(self, points: FloatArray, n_lags: int, of_increments: bool) -> FloatArray:
        return differences(partial(self._lags, n_lags, of_increments), points)

    def _lags(self, n_lags: int, of_increments: bool, points: FloatArray) -> FloatArray:
        levels = self._levels(points)
        return (ExponentialSumIncrements(levels) if of_increments else levels).autocovariance(
            n_lags
        )

    def _levels(self, points: FloatArray) -> ExponentialSum:
        columns = iter(points.T)

        def free(given: float | None, unit: float = 1.0) -> Any:
            return np.exp(next(columns)) if given is None else np.full(len(points), given * unit)

        hurst = next(columns) if self.hurst is None else free(self.hurst)
        rates = np.transpose([free(rate, self.step) for rate in self.lambdas])
        unit = sampled(self.nodes, hurst, rates, self.multiplicities)
        scale = self.step ** (2 * hurst)
        weights = unit.weights if self.step == 1 else scale[:, None] * unit.weights
        return ExponentialSum(unit.lattice, weights, scale * (unit.white + free(self.nugget)))
