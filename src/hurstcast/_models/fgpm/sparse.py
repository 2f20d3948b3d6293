"""The conditional model for series whose innovations are often zero: rain, counts, stale prices."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from hurstcast._checks import MAX_CELLS
from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.covariance import with_variances
from hurstcast._distributions.pareto import moving_average
from hurstcast._distributions.tabulated import Tabulated, tabulate_quantiles
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._models.description import Description
from hurstcast._models.fgpm.fit import ConditionalFit
from hurstcast._models.fit import Footprint
from hurstcast._models.sample import Future
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._tail import fit_pareto_sizes

MOST_KEPT = 5000  # innovations to draw from

_SHORTEST_LEAD = 10
_FEWEST_AFTER_A_LAUNCH = 8
_NEGLIGIBLE = 0.1  # of the mean size
_MANY = 0.2  # the share of zeros or ties above which a series is sparse
_HEAVIEST_TAIL = 0.7  # a tail index below this comes from innovations that are nearly zero
_FEWEST_IN_A_POOL = 15
_LONG_SPELL = 8  # zeros in a row
_SETTLED = 250  # steps
_LIGHTEST_CUT = 3.0  # the tail index beyond the largest innovation, so that the variance exists


def launch_row(values: FloatArray) -> int:
    """The end of a constant start that is far longer than any later constant spell, or else 0."""
    rows = np.flatnonzero(~np.isnan(values))
    changes = np.flatnonzero(np.diff(values[rows])) + 1
    if len(changes) < _FEWEST_AFTER_A_LAUNCH:
        return 0
    longest = np.diff(changes, append=len(rows)).max()
    return int(rows[changes[0]]) if changes[0] >= max(_SHORTEST_LEAD, 5 * longest) else 0


def has_many_zeros(innovations: FloatArray) -> bool:
    """Whether so many innovations are zero that a Pareto fit would be drawn to them."""
    sizes = np.abs(innovations)
    return bool(np.mean(sizes < 1e-3 * sizes.mean()) > _MANY)


def is_sparse(values: FloatArray, innovations: FloatArray, tail_is_at_bound: bool) -> bool:
    """Whether the innovations are often zero, or would be but for a little memory or season."""
    if has_many_zeros(innovations) or (values.min() == 0 and np.mean(values == 0) > _MANY):
        return True
    if not tail_is_at_bound:
        return False
    # A heavy tail reaches the bound too. But it makes no ties, and stops not far beyond the bound.
    has_ties = max(_ties(values), _ties(np.diff(values))) > _MANY
    return has_ties or fit_pareto_sizes(np.abs(innovations), 0.05, 2.0)[0] < _HEAVIEST_TAIL


def _ties(values: FloatArray) -> float:
    """The share of the commonest value."""
    return np.unique(values, return_counts=True)[1].max() / len(values)


def negligible_size(innovations: FloatArray) -> float:
    """Below this an innovation counts as zero."""
    return _NEGLIGIBLE * float(np.abs(innovations).mean())


@dataclass(frozen=True, eq=False, kw_only=True)
class SparseFit(ConditionalFit):
    """Each innovation is one of those seen in the same state: after no zero, a few, or many.

    So zeros come in spells, and the others keep their signs and sizes. Beyond the largest of them
    the tail is Pareto's. `tail_index` and `scale` describe those that are not zero.
    """

    kind: ClassVar[str] = "fgpm-sparse"

    innovations: FloatArray
    slacks: FloatArray | None = None  # what is taken off each at its own step, and not passed on

    def with_slacks(self) -> Self:
        """Let a zero value come again as exactly zero, at any forecast that is usual for one.

        Its innovation alone would do so only where the forecast is no higher than it was then.
        """
        values = self.sample.values
        first = 1 if self.launch is None else self.launch - self.sample.start + 1
        rows = (first + np.flatnonzero(~np.isnan(values[first:])))[-MOST_KEPT:]
        innovations, zeros = self._seen_innovations[rows], values[rows] == 0
        if self.sample.floor < 0 or not zeros.any():
            return self
        forecasts = -innovations[zeros]
        usual = np.quantile(forecasts, 0.9) + negligible_size(innovations)
        slacks = np.where(zeros, np.maximum(usual + innovations, 0.0), 0.0)
        return replace(self, innovations=innovations, slacks=slacks)

    @property
    def is_symmetric(self) -> bool:
        return False

    @property
    def footprint(self) -> Footprint:
        return super().footprint._replace(per_distribution=600)  # a table of quantiles

    def point(self, future: Future) -> FloatArray:
        """The simulated medians. If not all steps fit in memory, later errors keep their median."""
        if self.footprint.per_step * future.horizon <= MAX_CELLS:
            return self.distribution(future).point
        steps = max(min(_SETTLED, MAX_CELLS // self.footprint.per_step), 1)
        errors = self._errors(steps, self.n_paths, np.random.default_rng(self.seed))
        medians = np.pad(np.median(errors, axis=1), (0, future.horizon - steps), "edge")
        return np.maximum(self._centres(future.horizon) + medians, self.sample.floor)

    def distribution(self, future: Future) -> ForecastDistribution:
        errors = self._errors(future.horizon, self.n_paths, np.random.default_rng(self.seed))
        return self._laws(self._centres(future.horizon), errors, np.arange(future.horizon))

    def covariance(self, future: Future) -> FloatArray:
        if self._outer_index <= 2:
            return super().covariance(future)
        paths = self.paths(future, self.n_paths, np.random.default_rng(self.seed))
        return with_variances(np.atleast_2d(np.cov(paths.T)), self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        errors = self._errors(future.horizon, n_paths, rng)
        return np.maximum(self._centres(future.horizon) + errors.T, self.sample.floor)

    def in_sample(self) -> ForecastDistribution:
        """Each value's distribution given those before it. A gap does not widen the next."""
        levels = (np.arange(self.n_paths) + 0.5) / self.n_paths
        errors = np.array([np.subtract(*self._shocks(pool, levels)) for pool in self._pools])
        centres = self.location + self._deviations - self._seen_innovations
        spells = np.append(0, self._spells(self._seen_innovations[:-1]))
        return self._laws(centres, errors, _states(spells))

    def describe(self) -> Description:
        inner = super().describe()
        facts = {
            "method": "conditional",
            "variance": "finite" if self._outer_index > 2 else "infinite",
            "zero innovations": f"{self._are_zero(self.innovations).mean():.0%}",
        }
        return replace(inner, facts=inner.facts | facts)

    @cached_property
    def _seen_innovations(self) -> FloatArray:
        return convolve_causal(self._taps(len(self._deviations)), self._deviations)

    @cached_property
    def _pools(self) -> list[FloatArray]:
        """The innovations that followed each state, sorted.

        Their slacks are in a second row. A small pool is filled up from all the innovations.
        """
        slacks = np.zeros(len(self.innovations)) if self.slacks is None else self.slacks
        # A season leaves the rows before a late launch quiet, but not constant.
        first = launch_row(np.cumsum(~self._are_zero(self.innovations), dtype=np.float64))
        both = np.array([self.innovations, slacks])[:, first:]
        ranked = both[:, np.argsort(both[0])]
        before = _states(self._spells(both[0, :-1]))
        pools = []
        for state in range(3):
            pool = both[:, 1:][:, before == state]
            lacking = max(_FEWEST_IN_A_POOL - pool.shape[1], 0)
            places = (np.arange(lacking) + 0.5) / max(lacking, 1) * both.shape[1]
            pool = np.hstack([pool, ranked[:, places.astype(np.intp)]])
            pools.append(pool[:, np.argsort(pool[0])])
        return pools

    @property
    def _outer_index(self) -> float:
        """The tail index beyond the largest innovation."""
        is_given = self.standard_errors["tail_index"] == 0
        return self.tail_index if is_given else max(self.tail_index, _LIGHTEST_CUT)

    def _are_zero(self, innovations: FloatArray) -> BoolArray:
        return np.abs(innovations) <= negligible_size(self.innovations)

    def _spells(self, innovations: FloatArray) -> IntArray:
        """How many zeros in a row end at each."""
        rows = np.arange(len(innovations))
        return rows - np.maximum.accumulate(np.where(self._are_zero(innovations), -1, rows))

    def _shocks(self, pool: FloatArray, levels: FloatArray) -> FloatArray:
        """The quantiles of a pool, and their slacks. The next may well be a new extreme."""
        size = pool.shape[1]
        ranks = levels * (size + 2) - 1
        shocks = pool[:, ranks.astype(np.intp).clip(0, size - 1)]
        beyond = np.minimum(levels, 1 - levels) * (size + 2)
        lowest, highest = min(self.innovations.min(), 0), max(self.innovations.max(), 0)
        extremes = np.where(levels < 0.5, lowest, highest)
        rare = beyond < 1
        shocks[0, rare] = extremes[rare] * (beyond[rare] + 1e-12) ** (-1 / self._outer_index)
        return shocks

    def _errors(self, horizon: int, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Draws of the forecast errors, a row a step."""
        shocks = rng.random((horizon, n_paths))
        spells = self._spells(self._seen_innovations[-_LONG_SPELL:])[-1:].repeat(n_paths)
        slacks = np.empty_like(shocks)
        for row, slack in zip(shocks, slacks, strict=True):
            states = _states(spells)
            for state, pool in enumerate(self._pools):
                chosen = states == state
                row[chosen], slack[chosen] = self._shocks(pool, row[chosen])
            spells = (spells + 1) * self._are_zero(row)
        return np.subtract(moving_average(self._response(horizon), shocks), slacks, out=slacks)

    def _laws(
        self, centres: FloatArray, errors: FloatArray, source: IntArray
    ) -> ForecastDistribution:
        floor = self.sample.floor
        medians = np.maximum(centres + np.median(errors, axis=1)[source], floor)
        laws = Tabulated.of(medians, centres, source, tabulate_quantiles(errors), floor)
        variance = laws.variance if self._outer_index > 2 else np.full(len(centres), np.inf)
        return replace(laws, variance=variance, tail_index=self._outer_index)


def _states(spells: IntArray) -> IntArray:
    """Long spells are apart, or after one long pause any chance zero would forecast another."""
    return (spells > 0).astype(np.intp) + (spells >= _LONG_SPELL)
