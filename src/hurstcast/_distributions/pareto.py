"""The laws of weighted sums of double Pareto innovations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.linalg import toeplitz
from scipy.linalg.blas import dtrmm

from hurstcast._distributions.base import NARROWEST, TINY, ForecastDistribution
from hurstcast._distributions.tabulated import interpolate
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._typing import FloatArray
from hurstcast.processes._pareto import (
    double_pareto_quantile,
    double_pareto_variance,
    draw_double_pareto,
    pareto_log_tail,
    pareto_size,
)

_CACHED_CELLS = 1_000_000
_KNOTS = 40
_FEWEST_BEYOND = 10  # simulated values beyond the last knot
_LARGEST_SIZE = 1e100
_DIRECT_STEPS = 400
_PATHS_PER_BATCH = 500
_SMALLEST = 0.01  # of the scale: histogram bins stop narrowing here
_BINS_PER_E = 200
_PATHS_PER_ROTATION = 1000


@dataclass(frozen=True, eq=False)
class ParetoSum(ForecastDistribution):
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
        variance = np.where(scale > 0, double_pareto_variance(alpha), 0.0) * scale**2
        tail_index = np.full(len(centre), alpha)
        standard = np.tile([0.0, 1.0], (len(centre), 1))
        return cls(centre, variance, tail_index, standard, standard * scale[:, None])

    @classmethod
    def simulated(
        cls, centre: FloatArray, weights: FloatArray, alpha: float, n_paths: int, seed: int
    ) -> Self:
        """The errors of a moving average with these `weights`. The first step is exact."""
        shocks = _latin_hypercube(alpha, len(weights), n_paths, seed)
        errors = accumulate(weights / (weights[0] or 1) / _SMALLEST, shocks)
        tails = min(_FEWEST_BEYOND / n_paths, 0.5) ** np.linspace(0, 1, _KNOTS)
        standard = pareto_size(np.log(tails), alpha)
        later = [_SMALLEST * _sizes_exceeded(row, tails) for row in errors[1:]]
        sizes = weights[0] * np.array([standard, *later])
        squares = np.cumsum(weights**2)
        variance = np.where(squares > 0, double_pareto_variance(alpha), 0.0) * squares
        rows = len(centre)
        return cls(centre, variance, np.full(rows, alpha), np.tile(standard, (rows, 1)), sizes)

    def quantile(self, levels: FloatArray) -> FloatArray:
        nearer_tail = np.minimum(levels, 1 - levels).clip(min=5e-101)
        standard = -double_pareto_quantile(nearer_tail, self.tail_index[:, None])
        sizes = _through(self.standard, self.sizes, standard)
        return self.mean[:, None] + np.sign(levels - 0.5) * sizes

    def cdf(self, values: FloatArray) -> FloatArray:
        distance = values - self.mean[:, None]
        standard = _through(self.sizes, self.standard, np.abs(distance).clip(max=_LARGEST_SIZE))
        tail = np.exp(pareto_log_tail(standard, self.tail_index[:, None])) / 2
        return np.where(distance < 0, tail, 1 - tail)

    def log_density(self, values: FloatArray) -> FloatArray:
        alpha = self.tail_index[:, None]
        sizes = np.abs(values - self.mean[:, None]).clip(max=_LARGEST_SIZE)
        step = 1e-6 * (sizes + self.sizes[:, 1:2]) + NARROWEST
        standard = _through(self.sizes, self.standard, sizes)
        further = _through(self.sizes, self.standard, sizes + step)
        slopes = np.maximum((further - standard) / step, TINY)
        return np.log(slopes / 2) - (1 + alpha) * np.log1p(standard / alpha)


def draw_errors(
    weights: FloatArray, alpha: float, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """Independent draws of the forecast errors, a row a step."""
    return accumulate(weights, draw_double_pareto(alpha, (len(weights), n_paths), rng))


def _latin_hypercube(alpha: float, n_steps: int, n_paths: int, seed: int) -> FloatArray:
    """Every step has the same evenly spread shocks, in an order of its own."""
    shocks, rows = np.empty((n_steps, n_paths)), 0
    shuffles = _kept_shuffles if n_paths * n_steps <= _CACHED_CELLS else _shuffles
    for log_tails, signs, shifts in shuffles(n_paths, n_steps, seed):
        shuffled = signs * pareto_size(log_tails, alpha)
        for row, shift in zip(shocks[rows:], shifts, strict=False):
            row[:shift], row[shift:] = shuffled[n_paths - shift :], shuffled[: n_paths - shift]
        rows += len(shifts)
    return shocks


def _shuffles(n: int, count: int, seed: int) -> Iterator[tuple[FloatArray, FloatArray, list[int]]]:
    """Random orders of `n` even levels, as log tails and signs, with `count` rotations in all.

    A rotation is far cheaper than a shuffle, and a few rotations of one shuffle pair the values up
    just as randomly.
    """
    rng = np.random.default_rng(seed)
    n_shifts = 1 + n // _PATHS_PER_ROTATION
    for _ in range(0, count, n_shifts):
        levels = (rng.permutation(n) + 0.5) / n
        shifts = rng.choice(n, n_shifts, replace=False).tolist()
        yield np.log(2 * np.minimum(levels, 1 - levels)), np.sign(levels - 0.5), shifts


@lru_cache(maxsize=1)
def _kept_shuffles(n: int, count: int, seed: int) -> list[tuple[FloatArray, FloatArray, list[int]]]:
    return list(_shuffles(n, count, seed))


def _sizes_exceeded(errors: FloatArray, tails: FloatArray) -> FloatArray:
    """The size that each share in `tails` of the errors exceeds. It overwrites the errors.

    A fine histogram saves a sort.
    """
    bins = np.abs(errors, out=errors)
    bins += 1
    np.log(bins, out=bins)
    bins *= _BINS_PER_E
    counts = np.bincount(bins.astype(np.intp))
    wanted, through = (1 - tails) * len(errors), counts.cumsum()
    found = through.searchsorted(wanted, side="right")
    low, high = np.expm1(found / _BINS_PER_E), np.expm1((found + 1) / _BINS_PER_E)
    return np.where(tails < 1, high - (high - low) * (through[found] - wanted) / counts[found], 0.0)


def accumulate(weights: FloatArray, shocks: FloatArray) -> FloatArray:
    """The moving average down each column. It may overwrite the shocks."""
    if len(weights) <= _DIRECT_STEPS:
        return dtrmm(1.0, toeplitz(weights), shocks.T, side=1, overwrite_b=True).T
    for start in range(0, shocks.shape[1], _PATHS_PER_BATCH):
        batch = shocks[:, start : start + _PATHS_PER_BATCH]
        batch[:] = convolve_causal(weights, batch.T).T
    return shocks


def _through(knots: FloatArray, heights: FloatArray, x: FloatArray) -> FloatArray:
    """Each row's line through its points, which is proportional to x beyond the last."""
    _, inside = interpolate(knots, heights, np.arange(len(knots)), x)
    return inside * np.maximum(x / np.maximum(knots[:, -1:], NARROWEST), 1.0)
