"""One column of one series: its observations, its fit, and its forecasts at any steps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from hurstcast._distributions.base import ForecastDistribution, concatenate, map_row_blocks
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.sample import Future
from hurstcast._models.screening import LaterScreen
from hurstcast._models.wrappers.selection import SelectedRegressors
from hurstcast._panel.caveats import present_caveats
from hurstcast._panel.gross_values import check_latest, listed
from hurstcast._panel.label_caveats import check_time_labels
from hurstcast._panel.observations import Observations
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray, IntArray
from hurstcast._warnings import Caveat


class _Location(NamedTuple):
    """Where some steps lie, in the terms of a fit.

    Attributes
    ----------
    rows : (n_past,)
        The rows of the fit's sample, for the steps that lie within it.
    offsets : (n_ahead,)
        The positions in `future`, from 0, for the steps after it.
    future
        All the steps from the end of the sample to the last that is wanted.
    """

    rows: IntArray
    offsets: IntArray
    future: Future


@dataclass(frozen=True, eq=False)
class FittedColumn:
    """The fitted state of one column of one series.

    The forecasting methods take increasing `steps`, where 0 is the last row of the observations,
    and `later`, which is what is known of the steps from 1 on. A step up to 0 gets its one-step
    forecast from the rows before it.

    Attributes
    ----------
    observations
        Every row seen so far.
    estimated
        The fit as it was when its parameters were last estimated. Only this one is saved.
    current
        The same parameters, conditioned on all the observations. Forecasts come from it.
    timeline
        The labels of the rows, which the columns of a series share.
    """

    observations: Observations
    estimated: Fit
    current: Fit
    timeline: Timeline

    def condition_on(self, observations: Observations, timeline: Timeline) -> "FittedColumn":
        """Return the column with the same parameters and other observations and labels.

        Unless the observations have been screened already, they are screened as the old ones were.
        """
        screening = self.observations.screening
        if screening is not None and observations.screening is None:
            judge = LaterScreen(screening, self.estimated.sample)
            observations = observations.screened_after(judge, self.observations)
        current, sample = self.current, observations.sample
        n_known = len(current.sample.regressors)
        has_new_categories = n_known < len(sample.regressors)
        if has_new_categories:
            known = tuple(range(n_known))
            current = SelectedRegressors(sample=current.sample, inner=current, kept=known)
        if not sample.has_same_rows(current.sample):
            current = current.condition_on(sample)
        return replace(self, observations=observations, current=current, timeline=timeline)

    def is_estimated_from(self, observations: Observations) -> bool:
        """Return whether estimating from these observations would only repeat the last estimate."""
        return observations.sample.has_same_rows(self.estimated.sample)

    @cached_property
    def caveats(self) -> tuple[Caveat, ...]:
        """All that the user should know about this column now."""
        of_labels = check_time_labels(self.timeline, self.observations.values)
        of_fit = present_caveats(self.observations, self.estimated, self.current)
        of_latest = check_latest(self.observations, self.timeline.labels, self.current, of_fit)
        return (*of_labels, *of_latest, *of_fit)

    @property
    def outliers(self) -> pd.Index:
        """The labels of the values that are set aside."""
        return self.timeline.labels[self.observations.set_aside]

    def describe(self) -> Description:
        """Return the content of `summary()`: that of the estimate, and any values set aside."""
        description = self.estimated.describe()
        if not len(self.observations.set_aside):
            return description
        return replace(description, facts=description.facts | {"set aside": listed(self.outliers)})

    def horizon(self, steps: IntArray) -> int:
        """Return how many steps the fit must forecast, with any missing rows after its sample."""
        n_trailing_gaps = len(self.observations.values) - self.observations.span.stop
        return max(int(steps[-1]) + n_trailing_gaps, 0)

    def point(self, steps: IntArray, later: Future) -> FloatArray:
        """Return the point forecasts, of shape (n_steps,)."""
        rows, offsets, future = self._locate(steps, later)
        parts = [self._in_sample.point[rows]] if len(rows) else []
        if len(offsets):
            parts.append(self.current.point(future)[offsets])
        return np.concatenate(parts)

    def distribution(self, steps: IntArray, later: Future) -> ForecastDistribution:
        """Return the predictive distribution, with a row for each step."""
        rows, offsets, future = self._locate(steps, later)
        parts = [self._in_sample.take(rows)] if len(rows) else []
        if len(offsets):
            ahead = self.current.distribution(future)
            parts.append(ahead if len(offsets) == future.horizon else ahead.take(offsets))
        return concatenate(parts)

    def covariance(self, steps: IntArray, later: Future) -> FloatArray:
        """Return the covariance of the errors, of shape (n_steps, n_steps).

        One-step errors within the sample are uncorrelated with all others.
        """
        rows, offsets, future = self._locate(steps, later)
        blocks = [np.diag(self._in_sample.variance[rows])] if len(rows) else []
        if len(offsets):
            blocks.append(self.current.covariance(future)[np.ix_(offsets, offsets)])
        return block_diag(*blocks)

    def paths(
        self, steps: IntArray, later: Future, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        """Return joint draws, of shape (n_steps, n_paths).

        Steps within the sample are drawn independently, from their one-step distributions.
        """
        rows, offsets, future = self._locate(steps, later)
        parts = []
        if len(rows):
            levels = rng.random((len(rows), n_paths))
            past = self._in_sample.take(rows)
            parts.append(
                map_row_blocks(past, lambda some, block: some.quantile(levels[block]), n_paths)
            )
        if len(offsets):
            parts.append(self.current.paths(future, n_paths, rng).T[offsets])
        return np.concatenate(parts)

    @cached_property
    def _in_sample(self) -> ForecastDistribution:
        """The one-step distribution of each row of the sample."""
        return self.current.in_sample()

    def _locate(self, steps: IntArray, later: Future) -> _Location:
        """Split the steps into rows of the sample and offsets into the future that follows it.

        Missing rows before the sample share the distribution of its first row. Those after it are
        the first steps of the future.
        """
        observations = self.observations
        span, known = observations.span, observations.regressors
        rows = steps + len(observations.values) - 1
        n_past = np.searchsorted(rows, span.stop)
        offsets = rows[n_past:] - span.stop
        horizon = offsets[-1] + 1 if len(offsets) else 0
        regressors = np.concatenate([known[:, span.stop :], later.regressors], axis=1)[:, :horizon]
        if len(regressors):  # steps that were not asked for may lack them, which does not matter
            regressors = np.where(np.isnan(regressors), known[:, span.stop - 1, None], regressors)
        clock = None
        if observations.clock is not None and later.clock is not None:
            clock = np.concatenate([observations.clock[span.stop :], later.clock])[:horizon]
        dates = None
        if observations.dates is not None and later.dates is not None:
            dates = np.concatenate([observations.dates[span.stop :], later.dates])[:horizon]
        sample_rows = np.maximum(rows[:n_past] - span.start, 0)
        return _Location(sample_rows, offsets, Future(regressors, clock, dates))
