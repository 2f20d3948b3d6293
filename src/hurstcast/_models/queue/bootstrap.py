"""A residual bootstrap of later waits, conditional on the forecast.

The errors of a linear forecast of waits are skewed, and depend on how busy the queue is. So each
step of a simulated path draws a training row whose forecast was near the path's own, and adds that
row's one-step error. Two things are added to plain resampling:

- The error is multiplied by a random factor near 1, so that a path can exceed the training record.
  This is the smoothing.
- If the row's call did not wait, the server had been idle for a time that was not seen. That time
  is drawn as exponential, and the simulated call waits only if its forecast exceeds the row's by
  more than that.

One uniform number makes both draws of a step, so that evenly spread numbers give evenly spread
waits. The method is this package's own, and not Syski's.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hurstcast._typing import BoolArray, FloatArray, IntArray

# The constants here are round numbers chosen by judgement. The tests check the intervals and the
# chance of no wait that result from them, on simulated queues.

# The training forecasts are cut into at most this many bins, at their quantiles.
_N_BINS = 32
# A bin draws from a pool of the nearest n^0.7 of the n training rows. A smaller pool follows the
# state of the queue more closely, but has fewer different errors.
_POOL_SIZE_EXPONENT = 0.7
# No pool has fewer rows than this, unless it holds them all.
_MIN_POOL_SIZE = 20
# An error is multiplied by 1 + b (E − centre), where E is exponential with mean 1. The bandwidth b
# is this factor over the root of the pool's size.
_BANDWIDTH_FACTOR = 1.5
# The centre is below 1 so that errors grow on average, as a fit's own are smaller than later ones.
_SMOOTHING_CENTRE = 0.6
# A wait counts as brief if it is under this many standard deviations of an error.
_BRIEF_WAIT = 0.1
# The cells of the even grid on which a forecast's bin is looked up. More place its edges better.
_N_LOOKUP_CELLS = 2048
# An exponential draw is one of 2⁸ evenly spaced quantiles, which saves taking a logarithm.
_EXPONENTIAL_BITS = 8
_N_EXPONENTIALS = 2**_EXPONENTIAL_BITS
_EXPONENTIAL_QUANTILES = -np.log((np.arange(_N_EXPONENTIALS) + 0.5) / _N_EXPONENTIALS)
# Standardised values are rounded to this many decimals, so that ties stay ties in any unit of time.
_TIE_DECIMALS = 6
_HALF_LAST_DECIMAL = 5e-7  # which puts a bin's edge between two rounded values


class _Pools(NamedTuple):
    """The training rows that each bin of forecasts draws from. Neighbouring pools may overlap.

    Attributes
    ----------
    edges : (n_bins - 1,)
        The forecasts that separate the bins.
    starts, sizes : (n_bins,)
        Where each bin's pool starts in `rows`, and its length.
    rows : (n_pooled,)
        The training rows of all the pools, one pool after another.
    """

    edges: FloatArray
    starts: IntArray
    sizes: IntArray
    rows: IntArray


class _PoolLookup(NamedTuple):
    """The pool of each cell of an even grid of forecasts, which saves a search at every step.

    Attributes
    ----------
    origin
        The forecast at which the first cell starts.
    cells_per_unit
        The reciprocal of a cell's width.
    starts, sizes : (n_cells,)
        The start and length of each cell's pool. They count pairs of a pooled row and an
        exponential quantile, so they are those of `_Pools` times the number of quantiles.
    """

    origin: float
    cells_per_unit: float
    starts: FloatArray
    sizes: FloatArray


class _Outcomes(NamedTuple):
    """The value that each pooled row gives: max(`floors`, forecast + `offsets` + `scales` × E).

    E is an exponential draw with mean 1. Each array has the shape (n_pooled,).
    """

    offsets: FloatArray
    scales: FloatArray
    floors: FloatArray


@dataclass(frozen=True, eq=False)
class ConditionalBootstrap:
    """A simulator whose errors are drawn from the training rows that had similar forecasts.

    Attributes
    ----------
    forecasts, errors : (n_errors,)
        The one-step forecast of each training row, and its value less that forecast.
    zeros : (n_errors,)
        Whether the row's call did not wait.
    floor
        The lowest possible value: 0 for waits, or else −∞.
    spread
        The standard deviation of an error.
    """

    forecasts: FloatArray
    errors: FloatArray
    zeros: BoolArray
    floor: float
    spread: float

    def simulate(
        self,
        linear_forecasts: FloatArray,
        coefficients: FloatArray,
        mean: float,
        intercept_errors: FloatArray,
        persistence_errors: FloatArray,
        uniforms: Iterable[FloatArray],
    ) -> FloatArray:
        """Return simulated future values, of shape (horizon, n_paths).

        Parameters
        ----------
        linear_forecasts : (horizon,)
            The forecasts from the observed past, not clipped at zero.
        coefficients : (order + 1,)
            The prediction-error filter 1, −φ₁, …, −φₚ, which feeds a path's values into its later
            forecasts.
        mean
            The mean of the series.
        intercept_errors, persistence_errors : (n_paths,)
            Each path's errors in the parameters. Its one-step forecasts are off by the first, plus
            the second times their distance from the mean.
        uniforms
            An array of `n_paths` uniform numbers for each step, and possibly for further steps.
        """
        horizon, order = len(linear_forecasts), len(coefficients) - 1
        weights = -coefficients[:0:-1]  # φₚ, …, φ₁: oldest first
        deviations = np.empty((horizon, len(persistence_errors)))  # from the linear forecasts
        for step, step_uniforms in zip(range(horizon), uniforms, strict=False):
            n_lags = min(step, order)
            recent = deviations[step - n_lags : step]
            forecasts = linear_forecasts[step] + weights[order - n_lags :] @ recent
            biases = intercept_errors + persistence_errors * (forecasts - mean)
            deviations[step] = self._draw(forecasts, biases, step_uniforms) - linear_forecasts[step]
        deviations += linear_forecasts[:, None]
        return np.maximum(deviations, self.floor, out=deviations)

    def _draw(self, forecasts: FloatArray, biases: FloatArray, uniforms: FloatArray) -> FloatArray:
        """Return each path's next value. The arguments and the result have the shape (n_paths,).

        The `forecasts` alone choose the pools, and the `biases` are then added to them.
        """
        origin, cells_per_unit, starts, sizes = self._pool_lookup
        cells = ((forecasts - origin) * cells_per_unit).astype(np.intp)
        positions = starts.take(cells, mode="clip") + uniforms * sizes.take(cells, mode="clip")
        # The high bits pick the pooled row, and the low bits the exponential quantile.
        pairs = positions.astype(np.intp)
        rows = pairs >> _EXPONENTIAL_BITS
        exponentials = _EXPONENTIAL_QUANTILES[pairs & (_N_EXPONENTIALS - 1)]
        offsets, scales, floors = self._outcomes
        values = forecasts + biases + offsets[rows] + scales[rows] * exponentials
        return np.maximum(values, floors[rows])

    @cached_property
    def _pool_size(self) -> int:
        """The fewest rows in a pool. A bin that holds more rows than this uses them all."""
        n = len(self.errors)
        return min(max(round(n**_POOL_SIZE_EXPONENT), _MIN_POOL_SIZE), n)

    @cached_property
    def _pools(self) -> _Pools:
        """The bins of forecasts, each with a pool of the training rows that are centred on it."""
        n = len(self.errors)
        standardised = ((self.forecasts - self.forecasts[0]) / self.spread).round(_TIE_DECIMALS)
        by_forecast = np.argsort(standardised, kind="stable")
        ordered = standardised[by_forecast]

        # An edge lies just above a quantile, so that tied forecasts share a bin.
        edges = np.unique(ordered[np.arange(1, _N_BINS) * n // _N_BINS]) + _HALF_LAST_DECIMAL
        bounds = np.concatenate([[0], np.searchsorted(ordered, edges), [n]])
        counts = np.diff(bounds)
        if counts[-1] == 0:  # the highest forecasts are tied, and they all serve any higher one
            counts[-1] = counts[-2]

        # A pool is a run of consecutive ranks of the forecasts, moved inwards at either end.
        sizes = np.maximum(counts, self._pool_size)
        first_ranks = np.clip((bounds[:-1] + bounds[1:] - sizes) // 2, 0, n - sizes)
        starts = np.cumsum(sizes) - sizes
        bins = np.repeat(np.arange(len(sizes)), sizes)
        rows = by_forecast[np.arange(len(bins)) + (first_ranks - starts)[bins]]
        edges = self.forecasts[0] + self.spread * edges
        return _Pools(edges, starts, sizes, self._sorted_within_pools(rows, bins))

    def _sorted_within_pools(self, rows: IntArray, bins: IntArray) -> IntArray:
        """Return the pooled `rows`, sorted by their `bins` and then by error, zero waits first.

        A higher uniform number then draws a larger error.
        """
        n = len(self.errors)
        standardised = (self.errors / self.spread).round(_TIE_DECIMALS)
        by_error = np.argsort(np.where(self.zeros, -np.inf, standardised), kind="stable")
        error_ranks = np.argsort(by_error)
        sort_keys = np.sort(bins * n + error_ranks[rows])  # the bin and the rank, as one integer
        return by_error[sort_keys % n]

    @cached_property
    def _pool_lookup(self) -> _PoolLookup:
        """The pools on an even grid that spans the edges of the bins."""
        edges, starts, sizes, _ = self._pools
        span = max(edges[-1] - edges[0], 1e-3 * self.spread)  # positive even with a single edge
        # Three cells are spare, so that the first and the last lie in the two outer bins.
        cells_per_unit = (_N_LOOKUP_CELLS - 3) / span
        # The margin is irrational, so that no round forecast lies on the border of two cells.
        origin = edges[0] - math.sqrt(2) / cells_per_unit
        bins = np.searchsorted(edges, origin + np.arange(_N_LOOKUP_CELLS) / cells_per_unit)
        n_pairs = float(_N_EXPONENTIALS)  # for each pooled row
        return _PoolLookup(origin, cells_per_unit, n_pairs * starts[bins], n_pairs * sizes[bins])

    @cached_property
    def _outcomes(self) -> _Outcomes:
        """The smoothed error of each pooled row, or its idle time if its call did not wait."""
        rows = self._pools.rows
        errors = self.errors[rows]
        bandwidth = _BANDWIDTH_FACTOR / math.sqrt(self._pool_size)
        offsets = errors * (1 - _SMOOTHING_CENTRE * bandwidth)
        scales = errors * bandwidth
        if self.floor < 0:
            return _Outcomes(offsets, scales, np.full(len(rows), -np.inf))

        # The fewer calls wait, the longer the server is idle. The root is a choice by judgement.
        waiting_share = 1 - self.zeros.sum() / (len(self.zeros) + 1)
        mean_idle_time = self.spread / math.sqrt(waiting_share)
        is_zero = self.zeros[rows]
        return _Outcomes(
            offsets=np.where(is_zero, errors, offsets),
            scales=np.where(is_zero, -mean_idle_time, scales),
            floors=self._least_waits()[rows],
        )

    def _least_waits(self) -> FloatArray:
        """Return the shortest wait that each training row may give, of shape (n_errors,).

        If brief waits are at least as common as zeros, the smoothing must not turn them into zeros.
        A row that waited then gives at least its own wait or a brief one, whichever is shorter.
        """
        waits = self.forecasts + self.errors
        brief = _BRIEF_WAIT * self.spread
        n_zeros = self.zeros.sum()
        n_brief = (waits < brief).sum() - n_zeros
        if n_zeros > n_brief:
            return np.zeros(len(waits))
        return np.where(self.zeros, 0.0, np.minimum(np.maximum(waits, 0.0), brief))
