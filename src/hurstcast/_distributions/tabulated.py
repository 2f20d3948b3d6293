"""Distributions given by tables of quantiles, for forecasts that are simulated or resampled.

A table is a piecewise linear CDF, so the mass between two knots is spread evenly, and the moments
have closed forms. Many rows can share one table, each with a shift of its own. A floor, such as
zero for a waiting time, gathers all the mass below it into a point mass.

The outermost sliver of mass at either end follows a tail from `tails`, so that an outcome beyond
the table is rare but possible. The closed forms leave that out.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from hurstcast._distributions.base import (
    MAX_DISTANCE,
    MIN_SPREAD,
    TINY,
    ForecastDistribution,
    log_density_with_atom,
)
from hurstcast._distributions.interpolation import interpolate_rows
from hurstcast._distributions.tails import Tail, standard_excess
from hurstcast._typing import BoolArray, FloatArray, IntArray

# The levels at which a large sample is tabulated. Even logits crowd them into the tails, as far as
# about 1 in 8,000 and 1 in 1,100. Their numbers trade memory against detail, by judgement.
_FINE_LEVELS = np.concatenate([[0.0], expit(np.linspace(-9, 9, 299)), [1.0]])
_COARSE_LEVELS = np.concatenate([[0.0], expit(np.linspace(-7, 7, 119)), [1.0]])

# The slope of a table is noisy, so the density is averaged over a window of levels. A wider window
# has less noise and more bias. These three are round numbers chosen by judgement.
_TAIL_MASS = 0.01  # the share of the mass, at either end, whose density follows a formula instead
_MAX_HALF_WINDOW = 0.02  # the window reaches at most this far to either side,
_HALF_WINDOW_SHARE = 0.6  # and at most this share of the way to the level 0 or 1

# A tail takes over the mass of a table's outermost segment, but no more than this share of the
# table, nor less than can be told from rounding. Its scale is fitted to the quantiles that leave
# these two shares outside: far out, but with draws beyond them. All are chosen by judgement.
_MAX_EXTRAPOLATED_SHARE, _MIN_EXTRAPOLATED_SHARE = 2e-4, 1e-12
_SHARES_FOR_SCALE = np.array([0.02, 0.002])


class QuantileTables(NamedTuple):
    """Piecewise linear CDFs, one in each row.

    Attributes
    ----------
    values : ndarray of shape (n_tables, n_knots)
        The quantiles at the knots, which never decrease along a row.
    levels : ndarray of shape (n_tables, n_knots)
        The CDF at those values. Each row ends at 1. If it starts above 0, the missing mass lies
        at the floor of the distribution that uses the table.
    """

    values: FloatArray
    levels: FloatArray


@dataclass(frozen=True, eq=False)
class Tabulated(ForecastDistribution):
    """The distributions of max(`floor`, `shift` + x), where x follows one of the `tables`.

    Attributes
    ----------
    points : ndarray of shape (n_rows,)
        The point forecasts.
    shift : ndarray of shape (n_rows,)
        What each row adds to the values of its table.
    table_index : ndarray of shape (n_rows,)
        The table that each row uses.
    tables : Tables
        The CDFs, which all rows share.
    floor : float
        The lowest possible value, or −∞.
    tail_index : float
        The Pareto index of the tails. Infinity makes them exponential.
    lower_tail_index : float, optional
        The index of the lower tail, if it differs.
    """

    points: FloatArray
    shift: FloatArray
    table_index: IntArray
    tables: QuantileTables
    floor: float
    tail_index: float = np.inf
    lower_tail_index: float | None = None

    @classmethod
    def of(
        cls,
        points: FloatArray,
        shift: FloatArray,
        table_index: IntArray,
        tables: QuantileTables,
        floor: float,
    ) -> Self:
        """Build the distributions, with the exact moments of the tables above the floor.

        A moment is the sum of three parts: the point mass at the floor, the rest of the segment
        that the floor cuts, and all the segments above that one.
        """
        values, levels = tables
        lowest, highest = values[table_index, 0], values[table_index, -1]
        cut = np.clip(floor - shift, lowest, highest)  # the floor, before the shift is added
        segments, cdf_at_cut = interpolate_rows(values, levels, table_index, cut[:, None])
        is_cut = cut > lowest
        floor_mass = np.where(is_cut, cdf_at_cut[:, 0], levels[table_index, 0])
        segment = np.where(is_cut, segments[:, 0], 0)

        floor_value = np.where(floor_mass > 0, np.maximum(floor - shift, -MAX_DISTANCE), 0.0)
        at_floor = floor_mass * [floor_value, floor_value**2]
        mass_left = levels[table_index, segment + 1] - floor_mass
        in_cut_segment = _uniform_moments(cut, values[table_index, segment + 1], mass_left)
        by_segment = _uniform_moments(values[:, :-1], values[:, 1:], np.diff(levels))
        above_segment = by_segment.sum(axis=-1, keepdims=True) - np.cumsum(by_segment, axis=-1)

        mean, mean_square = in_cut_segment + above_segment[:, table_index, segment] + at_floor
        variance = np.maximum(mean_square - mean**2, 0.0)
        return cls(shift + mean, variance, points, shift, table_index, tables, floor)

    @property
    def point(self) -> FloatArray:
        return self.points

    def support(self) -> FloatArray:
        has_tails = np.hstack([tail.mass > 0 for tail in self._tails()])
        return np.maximum(np.where(has_tails, [-np.inf, np.inf], self._table_ends()), self.floor)

    def tail_indices(self) -> FloatArray:
        is_certain = self.variance[:, None] == 0
        return np.where(is_certain | [self.floor > -np.inf, False], np.inf, self._pareto_indices)

    def quantile(self, levels: FloatArray) -> FloatArray:
        quantiles = self._table_quantile(levels)
        may_reach_a_tail = (np.minimum(levels, 1 - levels) < _MAX_EXTRAPOLATED_SHARE).any()
        if may_reach_a_tail:
            lower, upper = self._tails()
            below, above = levels, 1 - levels
            quantiles = np.where(below < lower.mass, lower.start - lower.distance(below), quantiles)
            quantiles = np.where(above < upper.mass, upper.start + upper.distance(above), quantiles)
        mass_below_table = self.tables.levels[self.table_index, :1]
        is_below_table = (levels <= mass_below_table) & (mass_below_table > 0)
        return np.where(is_below_table, self.floor, np.maximum(quantiles, self.floor))

    def cdf(self, values: FloatArray) -> FloatArray:
        tables, unshifted = self.tables, values - self.shift[:, None]
        _, levels = interpolate_rows(tables.values, tables.levels, self.table_index, unshifted)
        may_reach_a_tail = (np.minimum(levels, 1 - levels) < _MAX_EXTRAPOLATED_SHARE).any()
        if may_reach_a_tail:
            lower, upper = self._tails()
            below, above = lower.start - values, values - upper.start
            levels = np.where((below > 0) & (lower.mass > 0), lower.probability(below), levels)
            levels = np.where((above >= 0) & (upper.mass > 0), 1 - upper.probability(above), levels)
        return levels * (values >= self.floor)

    def log_density(self, values: FloatArray) -> FloatArray:
        """Return the logarithm of a smoothed density, which is positive beyond the table too.

        In the body it is the slope of the CDF over a window of up to 4% of the mass above the
        floor. The outer 1% at either end is a Pareto or exponential tail, whose scale makes the
        density continuous.
        """
        has_floor = self.floor > -np.inf
        floor_mass = self.cdf(np.array([[self.floor]])) if has_floor else np.zeros((1, 1))
        mass_above = np.maximum(1 - floor_mass, 1e-12)  # positive, since it is a divisor

        def quantile_above_floor(levels: FloatArray) -> FloatArray:
            """Return the quantiles given that the value lies above the floor."""
            return self.quantile(floor_mass + mass_above * levels)

        body_ends = quantile_above_floor(np.array([[_TAIL_MASS, 1 - _TAIL_MASS]]))
        in_body = np.clip(values, body_ends[:, :1], body_ends[:, 1:])
        levels = ((self.cdf(in_body) - floor_mass) / mass_above).clip(_TAIL_MASS, 1 - _TAIL_MASS)
        nearer_tail = np.minimum(levels, 1 - levels)
        half_window = np.minimum(_MAX_HALF_WINDOW, _HALF_WINDOW_SHARE * nearer_tail)
        low = quantile_above_floor(levels - half_window)
        high = quantile_above_floor(levels + half_window)
        min_width = 1e-6 * np.diff(body_ends) + MIN_SPREAD  # keeps the density finite at ties
        density = 2 * half_window / np.maximum(high - low, min_width)

        # A tail that holds _TAIL_MASS and starts at this density has the scale of their ratio.
        log_decay = np.abs(values - in_body).clip(max=MAX_DISTANCE) * density / _TAIL_MASS
        indices = np.where(values < in_body, *self._pareto_indices)
        is_pareto = np.isfinite(indices)
        alpha = np.where(is_pareto, indices, 1.0)  # any finite value serves where it is not used
        log_decay = np.where(is_pareto, (1 + alpha) * np.log1p(log_decay / alpha), log_decay)
        log_densities = np.log(mass_above * density) - log_decay
        return log_density_with_atom(self, values, log_densities, self.floor)

    @property
    def _pareto_indices(self) -> tuple[float, float]:
        """The indices of the lower and the upper tail, before the floor is applied."""
        lower = self.tail_index if self.lower_tail_index is None else self.lower_tail_index
        return lower, self.tail_index

    def _table_quantile(self, levels: FloatArray) -> FloatArray:
        """Return the quantiles of the shifted tables alone, without the tails or the floor."""
        tables = self.tables
        _, unshifted = interpolate_rows(tables.levels, tables.values, self.table_index, levels)
        return self.shift[:, None] + unshifted

    def _table_ends(self) -> FloatArray:
        """Return the lowest and the highest value that the table gives each row, `(n_rows, 2)`."""
        ends = self.shift[:, None] + self.tables.values[:, [0, -1]][self.table_index]
        ends[self.tables.levels[self.table_index, 0] > 0, 0] = self.floor
        return ends

    def _tails(self) -> tuple[Tail, Tail]:
        """Return the lower and the upper tail.

        There is none at an end where the table is flat, as for a constant, nor below a table that
        leaves mass at the floor.
        """
        outer_levels = self.tables.levels[:, [0, 1, -2]][self.table_index]
        first, second, last_but_one = np.hsplit(outer_levels, 3)
        table_mass = 1 - first
        lower_index, upper_index = self._pareto_indices

        def tail(end: float, segment_mass: FloatArray, index: float, is_open: BoolArray) -> Tail:
            """Return the tail at the level `end`, 0 or 1, whose last segment has this mass."""
            segment_share = segment_mass / np.maximum(table_mass, TINY)
            share = segment_share.clip(_MIN_EXTRAPOLATED_SHARE, _MAX_EXTRAPOLATED_SHARE)
            start = self._table_quantile(np.abs(end - table_mass * share))
            anchors = self._table_quantile(np.abs(end - table_mass * _SHARES_FOR_SCALE))
            standard_anchors = standard_excess(np.log(_SHARES_FOR_SCALE / share), index)
            scale = is_open * np.abs(np.diff(anchors)) / np.maximum(np.diff(standard_anchors), TINY)
            return Tail(start, table_mass * share * (scale > 0), scale, index)

        return (
            tail(0.0, second - first, lower_index, is_open=first == 0),
            tail(1.0, 1 - last_but_one, upper_index, is_open=first < 1),
        )


def tabulate_draws(draws: FloatArray) -> QuantileTables:
    """Tabulate each row of `draws`, of shape `(n_tables, n_draws)`, with a knot at every draw.

    The i-th smallest draw gets the level (i − ½) / `n_draws`, and the two extremes are repeated at
    the levels 0 and 1. A draw of −∞ counts as mass at the floor.
    """
    ordered = np.sort(draws, axis=-1)
    n_draws = ordered.shape[-1]
    n_at_floor = np.isneginf(ordered).sum(axis=-1, keepdims=True)
    ranks = np.concatenate([[0], np.arange(n_draws) + 0.5, [n_draws]])
    positions = np.maximum(ranks.astype(np.intp), n_at_floor).clip(max=n_draws - 1)
    values = np.nan_to_num(np.take_along_axis(ordered, positions, axis=-1), neginf=0.0)
    return QuantileTables(values, np.maximum(ranks, n_at_floor) / n_draws)


def tabulate_quantiles(draws: FloatArray) -> QuantileTables:
    """Tabulate each row of `draws`, of shape `(n_tables, n_draws)`, by about 300 quantiles."""
    ordered = np.sort(draws, axis=-1)
    positions = np.rint(_FINE_LEVELS * (ordered.shape[-1] - 1)).astype(np.intp)
    values = ordered[:, positions]
    return QuantileTables(values, np.broadcast_to(_FINE_LEVELS, values.shape))


def tabulate_above_floor(draws: FloatArray, floor: float, is_fine: bool = False) -> QuantileTables:
    """Tabulate the draws above `floor` by about 120 quantiles, and put the rest at the floor.

    `draws` has the shape `(n_tables, n_draws)`. No knots are spent on the point mass, so the part
    above it keeps its detail even if it is rare. With `is_fine` there are about 300 quantiles.
    """
    knot_levels = _FINE_LEVELS if is_fine else _COARSE_LEVELS
    ordered = np.sort(draws, axis=-1)
    n_draws = ordered.shape[-1]
    n_at_floor = np.minimum((ordered <= floor).sum(axis=-1, keepdims=True), n_draws - 1)
    ranks = n_at_floor + (n_draws - n_at_floor) * knot_levels
    positions = ranks.astype(np.intp).clip(max=n_draws - 1)
    levels = 1 - (1 - n_at_floor / n_draws) * (1 - knot_levels)
    return QuantileTables(np.take_along_axis(ordered, positions, axis=-1), levels)


def _uniform_moments(low: FloatArray, high: FloatArray, mass: FloatArray) -> FloatArray:
    """Return what a `mass` spread evenly from `low` to `high` adds to E x and to E x².

    The two results are stacked along a new first axis.
    """
    return mass * np.stack([(low + high) / 2, (low**2 + low * high + high**2) / 3])
