"""One column of one series: its history, its fit, and its forecasts at any steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from hurstcast._distributions.base import ForecastDistribution, concatenate, in_blocks
from hurstcast._models.fit import Fit, Future, Sample
from hurstcast._models.wrappers.selection import Selected
from hurstcast._typing import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Observations:
    """Every row seen so far, missing ones at either end included."""

    values: FloatArray
    regressors: FloatArray
    regressor_names: tuple[str, ...]
    start: int = 0  # negative once earlier rows have been added
    needs_regressors: bool = False
    clock: IntArray | None = None  # as for a sample
    periods: tuple[float, ...] | None = None

    def time_of(self, row: int) -> int:
        """That which sets the row's phase in a season."""
        return self.start + row if self.clock is None else int(self.clock[row])

    @cached_property
    def usable(self) -> FloatArray:
        """The values, with a gap wherever a needed regressor is NaN."""
        if not (self.needs_regressors and len(self.regressors)):
            return self.values
        return np.where(np.isnan(self.regressors).any(axis=0), np.nan, self.values)

    @cached_property
    def span(self) -> slice:
        """The rows from the first observed value to the last."""
        missing = np.isnan(self.usable)
        if missing.all():
            return slice(0, 0)
        return slice(int(missing.argmin()), len(missing) - int(missing[::-1].argmin()))

    @cached_property
    def sample(self) -> Sample:
        """What a model sees."""
        rows = self.span
        start = self.start + rows.start
        clock = None if self.clock is None else self.clock[rows]
        values, regressors = self.usable[rows], self.regressors[:, rows]
        return Sample(values, regressors, self.regressor_names, start, clock, self.periods)


@dataclass(frozen=True, eq=False)
class FittedColumn:
    """`estimated` is the fit as last estimated, and `current` the same fit given all of `history`.

    Its methods take increasing `steps`, of which 0 is the last row of the history, and what
    is known of the steps from 1 on.
    """

    history: Observations
    estimated: Fit
    current: Fit

    def given(self, history: Observations) -> "FittedColumn":
        """The same parameters with another history."""
        current, sample = self.current, history.sample
        count = len(current.sample.regressors)
        if count < len(sample.regressors):  # new categories
            kept = tuple(range(count))
            current = Selected(
                sample=current.sample, caveat=current.caveat, inner=current, kept=kept
            )
        if not same_sample(sample, current.sample):
            current = current.given(sample)
        return replace(self, history=history, current=current)

    def is_estimated_from(self, history: Observations) -> bool:
        """Whether estimating from `history` would only repeat the last estimate."""
        return same_sample(history.sample, self.estimated.sample)

    def horizon(self, steps: IntArray) -> int:
        """How many steps the fit must forecast: missing rows after the sample are forecasts too."""
        return max(int(steps[-1]) + len(self.history.values) - self.history.span.stop, 0)

    def point(self, steps: IntArray, later: Future) -> FloatArray:
        """The point forecasts."""
        past, ahead, future = self._locate(steps, later)
        parts = [self._in_sample.point[past]] if len(past) else []
        if len(ahead):
            parts.append(self.current.point(future)[ahead])
        return np.concatenate(parts)

    def marginals(self, steps: IntArray, later: Future) -> ForecastDistribution:
        """The law of each value."""
        past, ahead, future = self._locate(steps, later)
        parts = [self._in_sample.take(past)] if len(past) else []
        if len(ahead):
            laws = self.current.marginals(future)
            parts.append(laws if len(ahead) == future.horizon else laws.take(ahead))
        return concatenate(parts)

    def covariance(self, steps: IntArray, later: Future) -> FloatArray:
        """The covariance of the errors. One-step errors in the sample are uncorrelated."""
        past, ahead, future = self._locate(steps, later)
        blocks = [np.diag(self._in_sample.variance[past])] if len(past) else []
        if len(ahead):
            blocks.append(self.current.covariance(future)[np.ix_(ahead, ahead)])
        return block_diag(*blocks)

    def paths(
        self, steps: IntArray, later: Future, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        """Joint draws, one a column. Steps in the sample are drawn from their one-step laws."""
        past, ahead, future = self._locate(steps, later)
        parts = []
        if len(past):
            levels = rng.random((len(past), n_paths))
            laws = self._in_sample.take(past)
            parts.append(in_blocks(laws, lambda some, rows: some.quantile(levels[rows]), n_paths))
        if len(ahead):
            parts.append(self.current.paths(future, n_paths, rng).T[ahead])
        return np.concatenate(parts)

    @cached_property
    def _in_sample(self) -> ForecastDistribution:
        return self.current.in_sample()

    def _locate(self, steps: IntArray, later: Future) -> tuple[IntArray, IntArray, Future]:
        """Split the steps into rows of the sample and offsets into the future that follows it.

        Missing rows before the sample share the law of its first row. Those after it are forecasts.
        """
        span, known = self.history.span, self.history.regressors
        rows = steps + len(self.history.values) - 1
        n_past = np.searchsorted(rows, span.stop)
        ahead = rows[n_past:] - span.stop
        horizon = ahead[-1] + 1 if len(ahead) else 0
        regressors = np.concatenate([known[:, span.stop :], later.regressors], axis=1)[:, :horizon]
        if len(regressors):  # steps that were not asked for may lack them, which does not matter
            regressors = np.where(np.isnan(regressors), known[:, span.stop - 1, None], regressors)
        clock = None
        if self.history.clock is not None and later.clock is not None:
            clock = np.concatenate([self.history.clock[span.stop :], later.clock])[:horizon]
        return np.maximum(rows[:n_past] - span.start, 0), ahead, Future(regressors, clock)


def same_sample(first: Sample, second: Sample) -> bool:
    """Whether they have the same rows."""
    same_rows = (first.start, len(first.values)) == (second.start, len(second.values))
    if not (same_rows and first.starts_with(second)):
        return False
    return first.clock is second.clock or np.array_equal(first.times, second.times)
