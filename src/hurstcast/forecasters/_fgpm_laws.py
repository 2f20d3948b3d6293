"""The laws of weighted sums of double Pareto innovations."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import toeplitz

from hurstcast._checks import check_cells
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._typing import FloatArray
from hurstcast.forecasters._adapter.laws import Marginals
from hurstcast.forecasters._adapter.tabulated import interpolate
from hurstcast.processes._pareto import (
    double_pareto_variance,
    draw_double_pareto,
    pareto_log_tail,
    pareto_size,
)

_KNOTS = 40
_FEWEST_BEYOND = 10  # simulated values beyond the last knot
_DIRECT_STEPS = 400


@dataclass(frozen=True, eq=False)
class ParetoSum(Marginals):
    """Laws that are symmetric about `mean`, which is the median even where no mean exists.

    The size of a deviation is a piecewise linear function of a standard Pareto size, through the
    points (`standard`, `sizes`), and is proportional to it beyond them. So the far tail has the
    right index, though no simulation reaches it.
    """

    tail_index: FloatArray
    standard: FloatArray
    sizes: FloatArray

    @classmethod
    def single(cls, centre: FloatArray, scale: FloatArray, alpha: float) -> Self:
        """Double Pareto laws themselves."""
        standard = np.tile([0.0, 1.0], (len(centre), 1))
        variance = np.where(scale > 0, double_pareto_variance(alpha), 0.0) * scale**2
        return cls(
            centre, variance, np.full(len(centre), alpha), standard, standard * scale[:, None]
        )

    @classmethod
    def simulated(
        cls, centre: FloatArray, weights: FloatArray, alpha: float, n_paths: int, seed: int
    ) -> Self:
        """The errors of a moving average with these `weights`. The first step is exact."""
        errors = np.abs(draw_errors(weights, alpha, n_paths, np.random.default_rng(seed)))
        errors.sort(axis=1)
        tails = np.geomspace(1, min(_FEWEST_BEYOND / n_paths, 0.5), _KNOTS)
        standard = pareto_size(np.log(tails), alpha)
        sizes = errors[:, ((1 - tails) * n_paths).astype(np.intp)]
        sizes[:, 0], sizes[0] = 0.0, weights[0] * standard
        squares = np.cumsum(weights**2)
        variance = np.where(squares > 0, double_pareto_variance(alpha), 0.0) * squares
        rows = len(centre)
        return cls(centre, variance, np.full(rows, alpha), np.tile(standard, (rows, 1)), sizes)

    def quantile(self, levels: FloatArray) -> FloatArray:
        """The quantile function."""
        log_tail = np.log(np.maximum(2 * np.minimum(levels, 1 - levels), 1e-100))
        standard = pareto_size(log_tail, self.tail_index[:, None])
        sizes = _through(self.standard, self.sizes, standard)
        return self.mean[:, None] + np.sign(levels - 0.5) * sizes

    def cdf(self, values: FloatArray) -> FloatArray:
        """The distribution function."""
        distance = values - self.mean[:, None]
        standard = _through(self.sizes, self.standard, np.abs(distance).clip(max=1e100))
        tail = np.exp(pareto_log_tail(standard, self.tail_index[:, None])) / 2
        return np.where(distance < 0, tail, 1 - tail)


def draw_errors(
    weights: FloatArray, alpha: float, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """Forecast errors, a row a step. A longer horizon leaves the draws of earlier steps alone."""
    check_cells("the paths (n_paths × steps, and working space)", 4 * n_paths * len(weights))
    shocks = draw_double_pareto(alpha, (len(weights), n_paths), rng)
    if len(weights) <= _DIRECT_STEPS:
        return np.tril(toeplitz(weights)) @ shocks
    for start in range(0, n_paths, 500):
        batch = shocks[:, start : start + 500]
        batch[:] = convolve_causal(weights, batch.T).T
    return shocks


def _through(knots: FloatArray, heights: FloatArray, x: FloatArray) -> FloatArray:
    _, inside = interpolate(knots, heights, np.arange(len(knots)), x)
    return inside * np.maximum(x / np.maximum(knots[:, -1:], 1e-150), 1.0)
