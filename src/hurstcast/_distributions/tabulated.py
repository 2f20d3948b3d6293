"""Laws given by tables of their quantiles, and laws cut off at zero."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from hurstcast._distributions.base import (
    FARTHEST,
    NARROWEST,
    TINY,
    ForecastDistribution,
    with_atom,
)
from hurstcast._distributions.quadrature import LEVELS, WEIGHTS
from hurstcast._typing import FloatArray, IntArray

_KNOTS = np.concatenate([[0.0], expit(np.linspace(-9, 9, 299)), [1.0]])
_FEW_KNOTS = np.concatenate([[0.0], expit(np.linspace(-7, 7, 119)), [1.0]])
_CHUNK = 5000  # rows
_OUTER = 0.01  # the share of the mass, at either end, whose density is that of a tail


class Tables(NamedTuple):
    """Piecewise linear distribution functions, one a row, whose `levels` end at 1.

    Where they start above 0, the mass below lies at the floor.
    """

    values: FloatArray
    levels: FloatArray


@dataclass(frozen=True, eq=False)
class Tabulated(ForecastDistribution):
    """Row i is max(floor, shift[i] + a draw from row source[i] of `tables`)."""

    points: FloatArray
    shift: FloatArray
    source: IntArray
    tables: Tables
    floor: float
    tail_index: float = np.inf  # of the density beyond the tables; infinite if it is exponential

    @classmethod
    def of(
        cls, points: FloatArray, shift: FloatArray, source: IntArray, tables: Tables, floor: float
    ) -> Self:
        """Work out the moments, which are integrals of the quantile function."""
        values, levels = tables
        cut = np.clip(floor - shift, values[source, 0], values[source, -1])
        segments, heights = interpolate(values, levels, source, cut[:, None])
        is_cut = cut > values[source, 0]
        level = np.where(is_cut, heights[:, 0], levels[source, 0])
        segment = np.where(is_cut, segments[:, 0], 0)
        whole = _integrals(values[:, :-1], values[:, 1:], np.diff(levels))
        above = whole.sum(axis=-1, keepdims=True) - np.cumsum(whole, axis=-1)
        partial = _integrals(cut, values[source, segment + 1], levels[source, segment + 1] - level)
        at_floor = np.where(level > 0, np.maximum(floor - shift, -FARTHEST), 0.0)
        first, second = partial + above[:, source, segment] + level * [at_floor, at_floor**2]
        variance = np.maximum(second - first**2, 0.0)
        return cls(shift + first, variance, points, shift, source, tables, floor)

    @property
    def point(self) -> FloatArray:
        return self.points

    def quantile(self, levels: FloatArray) -> FloatArray:
        _, values = interpolate(self.tables.levels, self.tables.values, self.source, levels)
        first = self.tables.levels[self.source, :1]
        lifted = np.maximum(self.shift[:, None] + values, self.floor)
        return np.where((levels <= first) & (first > 0), self.floor, lifted)

    def cdf(self, values: FloatArray) -> FloatArray:
        _, levels = interpolate(*self.tables, self.source, values - self.shift[:, None])
        return levels * (values >= self.floor)

    def log_density(self, values: FloatArray) -> FloatArray:
        """The slope over up to 4% of the mass above the floor; beyond its outer 1%, a tail."""
        atom = self.cdf(np.array([[self.floor]])) if self.floor > -np.inf else np.zeros((1, 1))
        rest = np.maximum(1 - atom, 1e-12)
        edges = self.quantile(atom + rest * np.array([[_OUTER, 1 - _OUTER]]))
        inside = np.clip(values, edges[:, :1], edges[:, 1:])
        levels = ((self.cdf(inside) - atom) / rest).clip(_OUTER, 1 - _OUTER)
        half = np.minimum(0.02, 0.6 * np.minimum(levels, 1 - levels))
        low = self.quantile(atom + rest * (levels - half))
        high = self.quantile(atom + rest * (levels + half))
        spread = 1e-6 * np.diff(edges) + NARROWEST
        density = 2 * half / np.maximum(high - low, spread)
        decay = np.abs(values - inside).clip(max=FARTHEST) * density / _OUTER
        if self.tail_index < np.inf:
            decay = (1 + self.tail_index) * np.log1p(decay / self.tail_index)
        logs = np.log(rest * density) - decay
        return with_atom(self, values, logs, self.floor)


@dataclass(frozen=True, eq=False)
class Censored(ForecastDistribution):
    """The laws of max(0, x), where x has the `uncensored` ones."""

    uncensored: ForecastDistribution

    @classmethod
    def of(cls, laws: ForecastDistribution) -> Self:
        """Correct the moments by what the cut does to a grid of quantiles."""
        mean, variance = laws.mean.copy(), laws.variance.copy()
        affected = np.flatnonzero(laws.quantile(LEVELS[None, :1])[:, 0] < 0)
        for start in range(0, len(affected), _CHUNK):
            rows = affected[start : start + _CHUNK]
            quantiles = laws.take(rows).quantile(LEVELS[None])
            both = np.stack([quantiles, np.maximum(quantiles, 0.0)])
            means = both @ WEIGHTS
            spreads = (both - means[..., None]) ** 2 @ WEIGHTS
            mean[rows] = np.maximum(mean[rows] + means[1] - means[0], 0.0)
            variance[rows] *= np.maximum(spreads[1], TINY) / np.maximum(spreads[0], TINY)
        return cls(mean, variance, laws)

    @property
    def point(self) -> FloatArray:
        return np.maximum(self.uncensored.point, 0.0)

    def quantile(self, levels: FloatArray) -> FloatArray:
        return np.maximum(self.uncensored.quantile(levels), 0.0)

    def cdf(self, values: FloatArray) -> FloatArray:
        return self.uncensored.cdf(values) * (values >= 0)

    def log_density(self, values: FloatArray) -> FloatArray:
        return with_atom(self, values, self.uncensored.log_density(values), 0.0)


def censored(laws: ForecastDistribution, floor: float) -> ForecastDistribution:
    """The laws cut off at a `floor` of zero, or unchanged for one of −∞."""
    return Censored.of(laws) if floor == 0 else laws


def sample_tables(draws: FloatArray) -> Tables:
    """The laws of the draws in each row. A draw of −∞ lies at the floor."""
    ordered = np.sort(draws, axis=-1)
    count = ordered.shape[-1]
    at_floor = np.isneginf(ordered).sum(axis=-1, keepdims=True)
    ranks = np.concatenate([[0], np.arange(count) + 0.5, [count]])
    rows = np.maximum(ranks.astype(np.intp), at_floor).clip(max=count - 1)
    values = np.nan_to_num(np.take_along_axis(ordered, rows, axis=-1), neginf=0.0)
    return Tables(values, np.maximum(ranks, at_floor) / count)


def thinned_tables(draws: FloatArray) -> Tables:
    """The distribution of the draws in each row, through a few hundred of its quantiles."""
    ordered = np.sort(draws, axis=-1)
    values = ordered[:, np.rint(_KNOTS * (ordered.shape[-1] - 1)).astype(np.intp)]
    return Tables(values, np.broadcast_to(_KNOTS, values.shape))


def tables_above(draws: FloatArray, floor: float) -> Tables:
    """For each row, the share of its draws at the floor and a hundred quantiles of the others."""
    ordered = np.sort(draws, axis=-1)
    count = ordered.shape[-1]
    at_floor = np.minimum((ordered <= floor).sum(axis=-1, keepdims=True), count - 1)
    places = (at_floor + (count - at_floor) * _FEW_KNOTS).astype(np.intp).clip(max=count - 1)
    levels = 1 - (1 - at_floor / count) * (1 - _FEW_KNOTS)
    return Tables(np.take_along_axis(ordered, places, axis=-1), levels)


def with_variances(covariance: FloatArray, variances: FloatArray) -> FloatArray:
    """The covariance matrix with the same correlations and these variances."""
    spreads = np.sqrt(np.diag(covariance))
    factors = np.sqrt(variances) / np.where(spreads > 0, spreads, 1.0)
    matrix = covariance * np.outer(factors, factors)
    np.fill_diagonal(matrix, variances)
    return matrix


def interpolate(
    knots: FloatArray, heights: FloatArray, source: IntArray, x: FloatArray
) -> tuple[IntArray, FloatArray]:
    """`np.interp` with row i of x on row source[i] of the tables; also the segment of each x."""
    rows = source[:, None]
    width = knots.shape[-1]
    segment = np.zeros((len(source), x.shape[-1]), dtype=np.intp)
    for power in reversed(range((width - 1).bit_length())):  # a binary search
        trial = np.minimum(segment + 2**power, width - 2)
        segment = np.where(knots[rows, trial] <= x, trial, segment)
    left, right = knots[rows, segment], knots[rows, segment + 1]
    share = (x.clip(left, right) - left) / np.where(right > left, right - left, 1)
    share = np.where(x >= right, 1.0, share)
    low, high = heights[rows, segment], heights[rows, segment + 1]
    return segment, low + share * (high - low)


def _integrals(low: FloatArray, high: FloatArray, mass: FloatArray) -> FloatArray:
    """The first and second moments of a mass spread evenly from `low` to `high`."""
    return mass * np.stack([(low + high) / 2, (low**2 + low * high + high**2) / 3])
