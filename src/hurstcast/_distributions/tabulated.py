"""Distributions given by tables of quantiles, for forecasts that are simulated or resampled.

A table is a piecewise linear CDF, so the mass between two knots is spread evenly, and the moments
have closed forms. Many rows can share one table, each with a shift of its own. A floor, such as
zero for a waiting time, gathers all the mass below it into a point mass.

The outermost sliver of mass at either end follows a tail from `tails`, so that an outcome beyond
the table is rare but possible. The closed forms leave that out.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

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

# The slope of a table is noisy, so its density is an average of histograms, whose bins are evenly
# spaced in the logit of the level. Wider bins have less noise and more bias, and more histograms
# make a smoother curve. Both are round numbers chosen by judgement.
_BIN_WIDTH = 0.3  # a bin holds 7.5% of the mass at the median, and a quarter of a tail's
_N_HISTOGRAMS = 4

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
    tables : QuantileTables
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
        has_tails = np.hstack([tail.mass > 0 for tail in self._tails])
        return np.maximum(np.where(has_tails, [-np.inf, np.inf], self._table_ends()), self.floor)

    def tail_indices(self) -> FloatArray:
        is_certain = self.variance[:, None] == 0
        return np.where(is_certain | [self.floor > -np.inf, False], np.inf, self._pareto_indices)

    def quantile(self, levels: FloatArray) -> FloatArray:
        quantiles = self._table_quantile(levels)
        may_reach_a_tail = (np.minimum(levels, 1 - levels) < _MAX_EXTRAPOLATED_SHARE).any()
        if may_reach_a_tail:
            lower, upper = self._tails
            below, above = levels, 1 - levels
            quantiles = np.where(below < lower.mass, lower.start - lower.distance(below), quantiles)
            quantiles = np.where(above < upper.mass, upper.start + upper.distance(above), quantiles)
        mass_below_table = self.tables.levels[self.table_index, :1]
        is_below_table = (levels <= mass_below_table) & (mass_below_table > 0)
        return np.where(is_below_table, self.floor, np.maximum(quantiles, self.floor))

    def cdf(self, values: FloatArray) -> FloatArray:
        _, levels = interpolate_rows(*self.tables, self.table_index, values, self.shift[:, None])
        may_reach_a_tail = (np.minimum(levels, 1 - levels) < _MAX_EXTRAPOLATED_SHARE).any()
        if may_reach_a_tail:
            lower, upper = self._tails
            below, above = lower.start - values, values - upper.start
            levels = np.where((below > 0) & (lower.mass > 0), lower.probability(below), levels)
            levels = np.where((above >= 0) & (upper.mass > 0), 1 - upper.probability(above), levels)
        return levels * (values >= self.floor)

    def log_density(self, values: FloatArray) -> FloatArray:
        """Return the log of a density that is smoothed within the table, and exact in its tails."""
        lower, upper = self._tails
        has_floor = self.floor > -np.inf
        floor_mass = self.cdf(np.array([[self.floor]])) if has_floor else np.zeros((1, 1))
        densities = self._smoothed_density(self.cdf(values), floor_mass, lower.mass, upper.mass)
        below, above = lower.start - values, values - upper.start
        log_densities = np.select(
            [(below > 0) & (lower.mass > 0), (above >= 0) & (upper.mass > 0)],
            [lower.log_density(below), upper.log_density(above)],
            default=np.log(np.maximum(densities, TINY)),
        )
        return log_density_with_atom(self, values, log_densities, self.floor)

    def _smoothed_density(
        self,
        levels: FloatArray,
        floor_mass: FloatArray,
        lower_mass: FloatArray,
        upper_mass: FloatArray,
    ) -> FloatArray:
        """Return the density at the quantiles of these `levels`, by an averaged shifted histogram.

        The masses, `(n_rows, 1)`, are those of the floor and the two tails. Each histogram covers
        what lies between them, and leaves out its point masses. So each integrates to the right
        mass, however lumpy the table is, and their average does too.
        """
        first_level, last_level = np.maximum(floor_mass, lower_mass), 1 - upper_mass
        unshifted_floor = self.floor - self.shift[:, None]
        knots, knot_levels = self.tables
        spread_out = np.zeros(knots.shape)  # the CDF without its jumps
        np.cumsum(np.diff(knot_levels) * (np.diff(knots) > 0), axis=-1, out=spread_out[:, 1:])
        positions = logit(levels.clip(TINY, 1 - _MIN_EXTRAPOLATED_SHARE)) / _BIN_WIDTH
        total = np.zeros(levels.shape)
        for offset in np.arange(_N_HISTOGRAMS) / _N_HISTOGRAMS:
            bin_starts = np.floor(positions - offset) + offset
            edge_levels = expit(_BIN_WIDTH * np.hstack([bin_starts, bin_starts + 1]))
            edge_levels = edge_levels.clip(first_level, last_level)
            _, edges = interpolate_rows(knot_levels, knots, self.table_index, edge_levels)
            _, masses = interpolate_rows(knots, spread_out, self.table_index, edges)
            (low, high), (mass_to_low, mass_to_high) = np.hsplit(edges, 2), np.hsplit(masses, 2)
            starts_at_floor = (np.hsplit(edge_levels, 2)[0] == floor_mass) & (floor_mass > 0)
            low = np.where(starts_at_floor, unshifted_floor, low)  # the table may begin above it
            total += (mass_to_high - mass_to_low) / np.maximum(high - low, MIN_SPREAD)
        return total / _N_HISTOGRAMS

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

    @cached_property
    def _tails(self) -> tuple[Tail, Tail]:
        """The lower and the upper tail.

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


def tabulate_above_floor(draws: FloatArray, floor: float) -> QuantileTables:
    """Tabulate the draws above `floor` by about 120 quantiles, and put the rest at the floor.

    `draws` has the shape `(n_tables, n_draws)`. No knots are spent on the point mass, so the part
    above it keeps its detail even if it is rare.
    """
    ordered = np.sort(draws, axis=-1)
    n_draws = ordered.shape[-1]
    n_at_floor = np.minimum((ordered <= floor).sum(axis=-1, keepdims=True), n_draws - 1)
    ranks = n_at_floor + (n_draws - n_at_floor) * _COARSE_LEVELS
    positions = ranks.astype(np.intp).clip(max=n_draws - 1)
    levels = 1 - (1 - n_at_floor / n_draws) * (1 - _COARSE_LEVELS)
    return QuantileTables(np.take_along_axis(ordered, positions, axis=-1), levels)


def tabulate_interpolated(draws: FloatArray, floor: float) -> QuantileTables:
    """Tabulate `draws`, of shape `(n_draws,)`, in one table of about 300 quantiles above `floor`.

    The quantiles are interpolated between the draws, so even a small sample gets a point mass only
    at the floor, or where its draws are equal.
    """
    ordered = np.sort(draws)
    n_at_floor = min(int(ordered.searchsorted(floor, side="right")), len(ordered) - 1)
    above = ordered[n_at_floor:]
    values = np.interp(_FINE_LEVELS * (len(above) - 1), np.arange(len(above)), above)
    levels = 1 - len(above) / len(ordered) * (1 - _FINE_LEVELS)
    return QuantileTables(values[None], levels[None])


def _uniform_moments(low: FloatArray, high: FloatArray, mass: FloatArray) -> FloatArray:
    """Return what a `mass` spread evenly from `low` to `high` adds to E x and to E x².

    The two results are stacked along a new first axis.
    """
    return mass * np.stack([(low + high) / 2, (low**2 + low * high + high**2) / 3])
