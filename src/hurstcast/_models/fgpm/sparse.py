"""The conditional forecaster for series whose innovations are often zero, such as rain or counts.

The filter is that of `conditional.py`, but future innovations are resampled from the past ones, so
they keep their zeros, signs and sizes. Zeros come in spells, so each draw depends on a state: 0
after an innovation that is not zero, 1 after a short spell of zeros, and 2 after a long one. It is
taken from that state's pool, which holds the past innovations that followed the same state. A small
share of the draws come from Pareto tails instead, so that a new record is possible.

At the orders 0 and 1, where ties usually put the estimate, the filter is applied without an FFT. A
count or an unchanged price then comes again as exactly that number, and so has a point mass.

This is no part of Song et al. (2022). Every constant below is a round number, chosen by judgement.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from hurstcast._checks import MAX_CELLS
from hurstcast._distributions.base import ForecastDistribution, concatenate
from hurstcast._distributions.covariance import with_variances
from hurstcast._distributions.pareto import moving_average
from hurstcast._distributions.tabulated import QuantileTables, Tabulated, tabulate_quantiles
from hurstcast._models.across_gaps import longest_horizon, steps_since_observed, with_rows_replaced
from hurstcast._models.description import Description
from hurstcast._models.fgpm.conditional import ConditionalFit
from hurstcast._models.fgpm.zeros import launch_row, negligible_size
from hurstcast._models.fit import Footprint
from hurstcast._models.sample import Future
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._gaps import last_observed_rows
from hurstcast.estimation._parametric.fgpm import WHOLE_ORDERS

MAX_KEPT_INNOVATIONS = 5000  # the latest ones are kept; more would enlarge a saved model

# A spell of this many zeros is long. Long spells have a state of their own, or else one long pause
# in the past would make every chance zero forecast another pause.
_LONG_SPELL = 8
_N_STATES = 3  # after no zero, after a short spell, and after a long one

_SMALLEST_POOL = 15  # a smaller pool would give too few distinct values, and is topped up
_USUAL_FORECAST_LEVEL = 0.9  # a forecast is usual for a zero up to this quantile of the past ones
_STEPS_TO_SETTLE = 250  # beyond this step the median of the errors is taken to stay as it is

# The tails beyond the records have at least this index, unless the user fixed it. It is above 2, so
# that the variance exists.
_LOWEST_OUTER_TAIL_INDEX = 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SparseFit(ConditionalFit):
    """A conditional fit that resamples its innovations. α and δ describe those that are not zero.

    Attributes
    ----------
    innovations : (n_kept,)
        The latest innovations at the time of the estimate, oldest first. Draws are made from them.
    slacks : (n_kept,), optional
        An amount that is subtracted along with each innovation when it is drawn. It affects that
        step alone, and does not pass through the filter. See `with_slacks`. None means zeros.
    """

    kind: ClassVar[str] = "fgpm-sparse"

    innovations: FloatArray
    slacks: FloatArray | None = None

    def with_slacks(self) -> Self:
        """Return the fit with slacks that let a value of zero recur as exactly zero.

        The innovation of a zero value is minus its forecast. Drawn again where the forecast is a
        little higher, it would leave a small positive value: a drizzle for a dry day. The slack
        takes off enough more to reach the floor from any forecast that is usual for a zero.

        A series that may be negative, or has no zeros, needs none.
        """
        values = self.sample.values
        # The first row of the series, or of its launch, has no past to be forecast from.
        first = 1 if self.launch is None else self.launch - self.sample.start + 1
        rows = (first + np.flatnonzero(~np.isnan(values[first:])))[-MAX_KEPT_INNOVATIONS:]
        innovations, is_zero = self._current_innovations[rows], values[rows] == 0
        if self.sample.floor < 0 or not is_zero.any():
            return self
        forecasts = -innovations  # true of the zero values, and used for no others
        highest_usual = np.quantile(forecasts[is_zero], _USUAL_FORECAST_LEVEL)
        highest_usual += negligible_size(innovations)
        slacks = np.where(is_zero, np.maximum(highest_usual - forecasts, 0.0), 0.0)
        return replace(self, innovations=innovations, slacks=slacks)

    @property
    def is_symmetric(self) -> bool:
        return False

    @property
    def has_variance(self) -> bool:
        """Whether the tails beyond the records have a variance, whatever the fitted α is."""
        return self._outer_tail_index > 2

    @property
    def footprint(self) -> Footprint:
        """The memory that forecasts need. Each step keeps about 300 quantiles and their levels."""
        return super().footprint._replace(per_distribution=600)

    def point(self, future: Future) -> FloatArray:
        """Return the medians of the simulated values.

        If the paths would not fit in memory, only the first steps are simulated, and the later
        errors keep the last median.
        """
        cells_per_step = self.footprint.per_step
        if cells_per_step * future.horizon <= MAX_CELLS:
            return self.distribution(future).point
        n_steps = max(min(_STEPS_TO_SETTLE, MAX_CELLS // cells_per_step), 1)
        tables = tabulate_quantiles(self._marginal_errors(n_steps))
        medians = np.pad(_medians(tables), (0, future.horizon - n_steps), "edge")
        return np.maximum(self._centres(future.horizon) + medians, self.sample.floor)

    def distribution(self, future: Future) -> ForecastDistribution:
        errors = self._marginal_errors(future.horizon)
        return self._tabulated(self._centres(future.horizon), errors, np.arange(future.horizon))

    def covariance(self, future: Future) -> FloatArray:
        """Return the correlations of simulated paths, scaled to the variances of `distribution`."""
        if not self.has_variance:
            return super().covariance(future)
        paths = self.paths(future, self.n_paths, np.random.default_rng(self.seed))
        return with_variances(np.atleast_2d(np.cov(paths.T)), self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        errors = self._draw_errors_after(self._last_spell, future.horizon, n_paths, rng)
        return np.maximum(self._centres(future.horizon) + errors.T, self.sample.floor)

    def in_sample(self) -> ForecastDistribution:
        """Return the distribution of each row, given the rows before it.

        Across a gap the errors depend on the spell of zeros at the origin, so one simulation for
        each length of spell serves all the gaps.
        """
        errors_by_state = np.array([self._one_step_errors(pool) for pool in self._pools])
        centres = self._in_sample_centres(self._current_innovations)
        spells_before = np.append(0, self._spell_lengths(self._current_innovations[:-1]))
        one_step = self._tabulated(centres, errors_by_state, _states_after(spells_before))

        steps = steps_since_observed(self.sample.values)
        rows = np.flatnonzero(steps > 1)
        if not len(rows):
            return one_step
        spells = np.minimum(spells_before[rows - steps[rows] + 1], _LONG_SPELL)
        steps = np.minimum(steps, longest_horizon(self))  # later errors stay as they are there
        parts = []
        for spell in np.unique(spells):
            chosen = rows[spells == spell]
            rng = np.random.default_rng(self.seed)
            errors = self._draw_errors_after(spell, steps[chosen].max(), self.n_paths, rng)
            parts.append(self._tabulated(centres[chosen], errors, steps[chosen] - 1))
        by_spell = rows[np.argsort(spells, kind="stable")]
        return with_rows_replaced(one_step, by_spell, concatenate(parts))

    def describe(self) -> Description:
        description = super().describe()
        facts = {"zero innovations": f"{self._are_negligible(self.innovations).mean():.0%}"}
        return replace(description, facts=description.facts | facts)

    @cached_property
    def _current_innovations(self) -> FloatArray:
        """The innovation at each row of the present sample, including rows added by updates."""
        if self.memory in WHOLE_ORDERS:
            return np.nan_to_num(self._launched_values() - self._whole_order_centres()[:-1])
        return self._sample_innovations()

    def _centres(self, horizon: int) -> FloatArray:
        if self.memory in WHOLE_ORDERS:
            return np.full(horizon, self._whole_order_centres()[-1])
        return super()._centres(horizon)

    def _in_sample_centres(self, innovations: FloatArray) -> FloatArray:
        if self.memory in WHOLE_ORDERS:
            return self._whole_order_centres()[:-1]
        return super()._in_sample_centres(innovations)

    def _whole_order_centres(self) -> FloatArray:
        """Return the centre for each row and for the next one, of shape (n_rows + 1,).

        At order 0 it is m. At order 1 it is the last value observed before, if there is one.
        """
        values = np.append(self.location, self._launched_values())
        if self.memory == 0:
            return np.full(len(values), self.location)
        return values[last_observed_rows(values)]

    def _launched_values(self) -> FloatArray:
        """Return the sample's values, of shape (n_rows,), with NaN before any launch."""
        values = self.sample.values.copy()
        if self.launch is not None:
            values[: max(self.launch - self.sample.start, 0)] = np.nan
        return values

    @cached_property
    def _pools(self) -> list[FloatArray]:
        """The kept innovations that followed each state, as arrays of shape (2, pool_size).

        The first row has the innovations in rising order, and the second their slacks. A small pool
        is topped up with evenly spaced quantiles of all the innovations.
        """
        slacks = np.zeros(len(self.innovations)) if self.slacks is None else self.slacks
        # Removing a season leaves the rows before a launch quiet, but not constant. The running
        # count of the innovations that are not zero is constant there all the same.
        first = launch_row(np.cumsum(~self._are_negligible(self.innovations), dtype=np.float64))
        pairs = np.array([self.innovations, slacks])[:, first:]
        sorted_pairs = pairs[:, np.argsort(pairs[0])]
        states = _states_after(self._spell_lengths(pairs[0, :-1]))
        successors = pairs[:, 1:]
        pools = []
        for state in range(_N_STATES):
            pool = successors[:, states == state]
            n_lacking = max(_SMALLEST_POOL - pool.shape[1], 0)
            ranks = (np.arange(n_lacking) + 0.5) / max(n_lacking, 1) * pairs.shape[1]
            pool = np.hstack([pool, sorted_pairs[:, ranks.astype(np.intp)]])
            pools.append(pool[:, np.argsort(pool[0])])
        return pools

    @property
    def _outer_tail_index(self) -> float:
        """The index of the Pareto tails beyond the lowest and the highest innovation."""
        is_fixed = self.standard_errors["tail_index"] == 0
        return self.tail_index if is_fixed else max(self.tail_index, _LOWEST_OUTER_TAIL_INDEX)

    def _are_negligible(self, innovations: FloatArray) -> BoolArray:
        """Return whether each of these innovations is small enough to count as zero."""
        return np.abs(innovations) <= negligible_size(self.innovations)

    def _spell_lengths(self, innovations: FloatArray) -> IntArray:
        """Return how many zeros in a row end at each of these consecutive innovations."""
        rows = np.arange(len(innovations))
        last_nonzero = np.maximum.accumulate(np.where(self._are_negligible(innovations), -1, rows))
        return rows - last_nonzero

    def _pool_quantiles(self, pool: FloatArray, levels: FloatArray) -> FloatArray:
        """Return a pool's innovations at these levels, and their slacks, of shape (2, n_levels).

        The levels are cut into equal slots: one for each member of the pool, and one more at either
        end. Those two hold Pareto tails, which start at the records of all the kept innovations.
        """
        pool_size = pool.shape[1]
        n_slots = pool_size + 2
        ranks = levels * n_slots - 1
        quantiles = pool[:, ranks.astype(np.intp).clip(0, pool_size - 1)]
        slots_from_end = np.minimum(levels, 1 - levels) * n_slots
        in_tail = slots_from_end < 1
        lowest, highest = min(self.innovations.min(), 0), max(self.innovations.max(), 0)
        records = np.where(levels[in_tail] < 0.5, lowest, highest)
        survival = slots_from_end[in_tail] + 1e-12  # within the tail; a level of 0 stays finite
        quantiles[0, in_tail] = records * survival ** (-1 / self._outer_tail_index)
        return quantiles

    @property
    def _last_spell(self) -> int:
        """The length of the spell of zeros that ends the sample, up to that of a long one."""
        return int(self._spell_lengths(self._current_innovations[-_LONG_SPELL:])[-1])

    def _one_step_errors(self, pool: FloatArray) -> FloatArray:
        """Return evenly spaced quantiles of an error drawn from the `pool`, of shape (n_paths,)."""
        levels = (np.arange(self.n_paths) + 0.5) / self.n_paths
        innovations, slacks = self._pool_quantiles(pool, levels)
        return innovations - slacks

    def _marginal_errors(self, horizon: int) -> FloatArray:
        """Return a sample of the errors at each future step, of shape (horizon, n_paths).

        The columns are not paths: the first step needs no simulation, and is as in the sample.
        """
        spell, rng = self._last_spell, np.random.default_rng(self.seed)
        errors = self._draw_errors_after(spell, horizon, self.n_paths, rng)
        (state,) = _states_after(np.array([spell]))
        errors[0] = self._one_step_errors(self._pools[state])
        return errors

    def _draw_errors_after(
        self, spell: int, horizon: int, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        """Draw the errors, (horizon, n_paths), from an origin that ends a `spell` of zeros."""
        draws = rng.random((horizon, n_paths))  # levels, which turn into innovations step by step
        slacks = np.empty_like(draws)
        spells = np.full(n_paths, spell)
        for step_draws, step_slacks in zip(draws, slacks, strict=True):
            states = _states_after(spells)
            for state, pool in enumerate(self._pools):
                in_state = states == state
                quantiles = self._pool_quantiles(pool, step_draws[in_state])
                step_draws[in_state], step_slacks[in_state] = quantiles
            spells = (spells + 1) * self._are_negligible(step_draws)
        filtered: FloatArray
        if self.memory in WHOLE_ORDERS:
            filtered = np.cumsum(draws, axis=0, out=draws) if self.memory else draws
        else:
            filtered = moving_average(self._impulse_response(horizon), draws)
        return np.subtract(filtered, slacks, out=slacks)

    def _tabulated(
        self, centres: FloatArray, errors: FloatArray, table_index: IntArray
    ) -> ForecastDistribution:
        """Return the distribution of each centre plus an error, kept above the sample's floor.

        `errors` has the shape (n_tables, n_draws), and `table_index` says which of its rows goes
        with each centre. The point forecasts are the medians of the tables.
        """
        floor, tail_index = self.sample.floor, self._outer_tail_index
        tables = tabulate_quantiles(errors)
        medians = np.maximum(centres + _medians(tables)[table_index], floor)
        tabulated = Tabulated.of(medians, centres, table_index, tables, floor)
        variance = tabulated.variance if self.has_variance else np.full(len(centres), np.inf)
        return replace(tabulated, variance=variance, tail_index=tail_index)


def _medians(tables: QuantileTables) -> FloatArray:
    """Return the median of each table. Between two clusters it can differ from that of draws."""
    return np.array(
        [np.interp(0.5, levels, values) for values, levels in zip(*tables, strict=True)]
    )


def _states_after(spell_lengths: IntArray) -> IntArray:
    """Return the state after each spell of zeros: 0 if it is empty, 1 if short, and 2 if long."""
    return (spell_lengths > 0).astype(np.intp) + (spell_lengths >= _LONG_SPELL)
