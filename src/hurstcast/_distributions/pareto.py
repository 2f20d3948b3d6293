"""The distributions of weighted sums of double Pareto innovations: the forecast errors of fGPm.

The error h steps ahead is a moving average of h innovations. The double Pareto distribution is not
stable, so the sum has no closed form, and is simulated. The sum is symmetric, so only its size,
the absolute value, is tabulated. The table maps each quantile of the size of one standard
innovation to the same quantile of the size of the sum. Far out the two are proportional, so the
tail has the right index even where no simulation reaches.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import toeplitz
from scipy.linalg.blas import dtrmm

from hurstcast._batching import equal_slices
from hurstcast._distributions.base import MIN_SPREAD, TINY, ForecastDistribution
from hurstcast._distributions.interpolation import interpolate_rows
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._typing import FloatArray
from hurstcast.processes._pareto import (
    double_pareto_quantile,
    double_pareto_variance,
    draw_double_pareto,
    pareto_inverse_log_survival,
    pareto_log_survival,
)

_MIN_TAIL = 5e-101  # stands for a tail probability of zero, so the extreme quantiles stay finite
_MAX_SIZE = 1e100  # a greater distance from the centre counts as this one, so nothing overflows

# The accuracy of the tables. All four are round numbers chosen by judgement.
_N_KNOTS = 40  # the points of a table, at tail probabilities in geometric progression
_PATHS_BEYOND_LAST_KNOT = 10  # with fewer the table would reach further, but end on a noisier knot
_BINS_PER_LOG_UNIT = 200  # makes a bin of the histogram of sizes 0.5% wide
_HISTOGRAM_UNIT = 0.01  # the share of an innovation's scale below which the bins stop narrowing

# Time and working space. All four are round numbers chosen by judgement.
_MAX_CACHED_CELLS = 1_000_000  # steps × paths, up to which the shuffles are kept for the next call
_PATHS_PER_ROTATION = 1000  # a shuffle serves one more step for every so many paths
_MAX_DIRECT_STEPS = 400  # up to here a moving average is a matrix product, and beyond it an FFT
_PATHS_PER_BATCH = 500  # the paths in one such FFT


@dataclass(frozen=True, eq=False)
class ParetoSum(ForecastDistribution):
    """Symmetric distributions with Pareto tails.

    `mean` is the centre of symmetry, so it is the median even where no mean exists. The distance
    from it is a piecewise linear function of a standard Pareto size, and is proportional to that
    size beyond the last knot.

    Attributes
    ----------
    tail_index : ndarray of shape (n_rows,)
        The index α of the tails.
    standard_sizes : ndarray of shape (n_rows, n_knots)
        Quantiles of the size of a double Pareto variable of scale 1, rising from 0.
    sizes : ndarray of shape (n_rows, n_knots)
        The quantiles of the distance from the centre, at the same levels.
    """

    tail_index: FloatArray
    standard_sizes: FloatArray
    sizes: FloatArray

    @classmethod
    def single(cls, centre: FloatArray, scale: FloatArray, alpha: float) -> Self:
        """Return exact double Pareto distributions. `centre` and `scale` are `(n_rows,)`."""
        variance = np.where(scale > 0, double_pareto_variance(alpha), 0.0) * scale**2
        tail_index = np.full(len(centre), alpha)
        standard_sizes = np.tile([0.0, 1.0], (len(centre), 1))  # two knots make a straight line
        return cls(centre, variance, tail_index, standard_sizes, standard_sizes * scale[:, None])

    @classmethod
    def simulated(
        cls, centre: FloatArray, weights: FloatArray, alpha: float, n_paths: int, seed: int
    ) -> Self:
        """Simulate the distributions of a moving average's forecasts, one row for each step.

        `centre`, the point forecasts, and `weights` have the shape `(n_steps,)`. The error at step
        h sums the first h weights, each times an independent standard double Pareto innovation
        with tail index `alpha`. The first step and all the variances are exact.
        """
        shocks = _latin_hypercube(alpha, len(weights), n_paths, seed)
        errors = moving_average(weights / (weights[0] or 1) / _HISTOGRAM_UNIT, shocks)
        last_tail = min(_PATHS_BEYOND_LAST_KNOT / n_paths, 0.5)
        tails = last_tail ** np.linspace(0, 1, _N_KNOTS)
        standard_sizes = pareto_inverse_log_survival(np.log(tails), alpha)
        later_sizes = [_HISTOGRAM_UNIT * _size_quantiles(step, tails) for step in errors[1:]]
        sizes = weights[0] * np.array([standard_sizes, *later_sizes])
        sum_squares = np.cumsum(weights**2)
        variance = np.where(sum_squares > 0, double_pareto_variance(alpha), 0.0) * sum_squares
        n_rows = len(centre)
        tail_index = np.full(n_rows, alpha)
        return cls(centre, variance, tail_index, np.tile(standard_sizes, (n_rows, 1)), sizes)

    def tail_indices(self) -> FloatArray:
        has_tails = self.variance > 0
        return np.where(has_tails, self.tail_index, np.inf)[:, None].repeat(2, axis=1)

    def quantile(self, levels: FloatArray) -> FloatArray:
        nearer_tail = np.minimum(levels, 1 - levels).clip(min=_MIN_TAIL)
        standard_sizes = -double_pareto_quantile(nearer_tail, self.tail_index[:, None])
        sizes = _interpolate_or_scale(self.standard_sizes, self.sizes, standard_sizes)
        return self.mean[:, None] + np.sign(levels - 0.5) * sizes

    def cdf(self, values: FloatArray) -> FloatArray:
        distance = values - self.mean[:, None]
        standard_sizes = self._to_standard(np.abs(distance).clip(max=_MAX_SIZE))
        tail = np.exp(pareto_log_survival(standard_sizes, self.tail_index[:, None])) / 2
        return np.where(distance < 0, tail, 1 - tail)

    def log_density(self, values: FloatArray) -> FloatArray:
        alpha = self.tail_index[:, None]
        sizes = np.abs(values - self.mean[:, None]).clip(max=_MAX_SIZE)
        standard_sizes = self._to_standard(sizes)
        # The map is piecewise linear, so a forward difference over a small step gives its slope.
        step = 1e-6 * (sizes + self.sizes[:, 1:2]) + MIN_SPREAD
        jacobian = np.maximum((self._to_standard(sizes + step) - standard_sizes) / step, TINY)
        return np.log(jacobian / 2) - (1 + alpha) * np.log1p(standard_sizes / alpha)

    def _to_standard(self, sizes: FloatArray) -> FloatArray:
        """Map distances from the centre to the standard Pareto sizes that are equally rare."""
        return _interpolate_or_scale(self.sizes, self.standard_sizes, sizes)


def draw_pareto_errors(
    weights: FloatArray, alpha: float, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """Draw independent paths of the errors of a moving average, of shape `(n_steps, n_paths)`.

    `weights`, of shape `(n_steps,)`, multiply standard double Pareto innovations of index `alpha`.
    """
    return moving_average(weights, draw_double_pareto(alpha, (len(weights), n_paths), rng))


def moving_average(weights: FloatArray, shocks: FloatArray) -> FloatArray:
    """Return the moving average Σ_k `weights[k]` × `shocks[t − k]` down each column.

    `weights` has the shape `(n_steps,)`; `shocks` and the result have `(n_steps, n_paths)`. The
    shocks may be overwritten.
    """
    if len(weights) <= _MAX_DIRECT_STEPS:
        # BLAS multiplies from the right by the upper triangle of the Toeplitz matrix, in place.
        return dtrmm(1.0, toeplitz(weights), shocks.T, side=1, overwrite_b=True).T
    for paths in equal_slices(shocks.shape[1], _PATHS_PER_BATCH):
        shocks[:, paths] = convolve_causal(weights, shocks[:, paths].T).T
    return shocks


class _Shuffle(NamedTuple):
    """Evenly spaced levels in a random order, stored in a form that suits any tail index.

    Attributes
    ----------
    log_tails : ndarray of shape (n_paths,)
        The log probability of a greater size than that of the quantile at each level.
    signs : ndarray of shape (n_paths,)
        The side of the median on which each level lies.
    rotations : list of int
        For each step that uses this shuffle, the number of places by which it is rotated.
    """

    log_tails: FloatArray
    signs: FloatArray
    rotations: list[int]


def _latin_hypercube(alpha: float, n_steps: int, n_paths: int, seed: int) -> FloatArray:
    """Return a Latin hypercube sample of standard double Pareto shocks, `(n_steps, n_paths)`.

    Every step has the same evenly spaced quantiles, in a different random order. Quantiles of
    their sums are then less noisy than with independent draws.
    """
    is_worth_caching = n_paths * n_steps <= _MAX_CACHED_CELLS
    shuffles = _cached_shuffles if is_worth_caching else _shuffles
    shocks, n_filled = np.empty((n_steps, n_paths)), 0
    for log_tails, signs, rotations in shuffles(n_paths, n_steps, seed):
        shuffled = signs * pareto_inverse_log_survival(log_tails, alpha)
        for row, rotation in zip(shocks[n_filled:], rotations, strict=False):
            split = n_paths - rotation  # as np.roll, but straight into the row
            row[:rotation], row[rotation:] = shuffled[split:], shuffled[:split]
        n_filled += len(rotations)
    return shocks


def _shuffles(n_paths: int, n_steps: int, seed: int) -> Iterator[_Shuffle]:
    """Yield shuffles of `n_paths` even levels, until there is a rotation for each of `n_steps`.

    A rotation is far cheaper than a shuffle, and a few rotations of one shuffle pair the values up
    just as randomly.
    """
    rng = np.random.default_rng(seed)
    n_rotations = 1 + n_paths // _PATHS_PER_ROTATION
    for _ in range(0, n_steps, n_rotations):
        levels = (rng.permutation(n_paths) + 0.5) / n_paths
        rotations = rng.choice(n_paths, n_rotations, replace=False).tolist()
        yield _Shuffle(np.log(2 * np.minimum(levels, 1 - levels)), np.sign(levels - 0.5), rotations)


@lru_cache(maxsize=1)
def _cached_shuffles(n_paths: int, n_steps: int, seed: int) -> list[_Shuffle]:
    """Return `_shuffles` as a list, and keep it: the series of a panel ask for the same ones."""
    return list(_shuffles(n_paths, n_steps, seed))


def _size_quantiles(errors: FloatArray, tails: FloatArray) -> FloatArray:
    """Return the sizes that the shares `tails` of the errors exceed, of shape `(n_knots,)`.

    They are interpolated in a fine histogram of ln(1 + |error|), which saves a sort. `errors`, of
    shape `(n_paths,)`, is overwritten.
    """
    bins = np.abs(errors, out=errors)
    bins += 1
    np.log(bins, out=bins)
    bins *= _BINS_PER_LOG_UNIT
    counts = np.bincount(bins.astype(np.intp))
    ranks, cumulative_counts = (1 - tails) * len(errors), counts.cumsum()
    knot_bins = cumulative_counts.searchsorted(ranks, side="right")
    low = np.expm1(knot_bins / _BINS_PER_LOG_UNIT)
    high = np.expm1((knot_bins + 1) / _BINS_PER_LOG_UNIT)
    n_above_in_bin = cumulative_counts[knot_bins] - ranks
    return np.where(tails < 1, high - (high - low) * n_above_in_bin / counts[knot_bins], 0.0)


def _interpolate_or_scale(knots: FloatArray, heights: FloatArray, x: FloatArray) -> FloatArray:
    """Interpolate each row of `x` linearly, and go on in proportion to x beyond the last knot.

    `knots` and `heights` have the shape `(n_rows, n_knots)`, and the result `(n_rows, n_values)`.
    """
    _, interpolated = interpolate_rows(knots, heights, np.arange(len(knots)), x)
    return interpolated * np.maximum(x / np.maximum(knots[:, -1:], MIN_SPREAD), 1.0)
