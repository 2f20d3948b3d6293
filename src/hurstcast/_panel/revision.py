"""A change to a panel that has been read, but not yet applied.

A fit, an update and each step of a rolling forecast all go the same way. The data become a
`Revision`; the forecaster estimates its `samples_to_estimate`, or none of them; and `applied` makes
the new panel. Nothing is stored until then, so a failure leaves the old panel as it was.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hurstcast._models.fit import Fit, with_caveats
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.base import layers_of
from hurstcast._models.wrappers.season import SeasonalFit
from hurstcast._panel.caveats import new_caveats, warn_by_code
from hurstcast._panel.column import FittedColumn
from hurstcast._panel.io.tables import Key
from hurstcast._panel.observations import Observations
from hurstcast._panel.panel import ColumnId, FittedSeries, Panel
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

_OUT_OF_PHASE = Caveat(
    "season-phase",
    "the new labels do not follow the calendar that the season was fitted on, so it may be out of "
    "phase; fit again",
)


class RevisedSeries(NamedTuple):
    """The rows that one series will have.

    Attributes
    ----------
    timeline
        Their labels.
    columns
        The observations of each column of y.
    is_retimed
        Whether the new labels imply another calendar, on which the old rows have other times.
    """

    timeline: Timeline
    columns: list[Observations]
    is_retimed: bool = False


@dataclass(frozen=True, eq=False)
class Revision:
    """New rows for some series of a `panel`. For a first fit, the panel has no series yet."""

    panel: Panel
    series_by_key: dict[Key, RevisedSeries]

    @property
    def observations(self) -> dict[ColumnId, Observations]:
        """The new observations of every revised column."""
        return {
            (key, position): observations
            for key, series in self.series_by_key.items()
            for position, observations in enumerate(series.columns)
        }

    def screened(self, model: Model) -> "Revision":
        """Return the revision with its gross values set aside afresh, to estimate the model."""
        revised = {
            key: series._replace(columns=[column.screened(model) for column in series.columns])
            for key, series in self.series_by_key.items()
        }
        return replace(self, series_by_key=revised)

    def samples_to_estimate(self) -> dict[ColumnId, Sample]:
        """Return the sample of each column whose parameters do not come from just those rows."""
        fitted_keys = self.panel.series_by_key
        return {
            column_id: observations.sample
            for column_id, observations in self.observations.items()
            if column_id[0] not in fitted_keys
            or not self.panel.column(column_id).is_estimated_from(observations)
        }

    def applied(self, fits: dict[ColumnId, Fit]) -> Panel:
        """Return the new panel. A revised column without one of the `fits` keeps its parameters."""
        all_series = dict(self.panel.series_by_key)
        for key, (timeline, all_observations, is_retimed) in self.series_by_key.items():
            columns = []
            for position, observations in enumerate(all_observations):
                if fit := fits.get((key, position)):
                    columns.append(FittedColumn(observations, fit, fit, timeline))
                else:
                    column = self.panel.column((key, position)).condition_on(observations, timeline)
                    columns.append(_noting_phase(column) if is_retimed else column)
            all_series[key] = FittedSeries(timeline, tuple(columns))
        return replace(self.panel, series_by_key=all_series)

    def warn_of_caveats(self, applied: Panel, estimated: Collection[ColumnId]) -> None:
        """Warn of all the caveats of the newly `estimated` columns, and of the others' new ones."""
        revised, findings = self.observations, []
        for column_id in revised:
            caveats = applied.column(column_id).caveats
            if caveats and column_id not in estimated:
                caveats = new_caveats(self.panel.column(column_id).caveats, caveats)
            if caveats:
                findings.append((applied.name_of(column_id), caveats))
        warn_by_code(findings, len(revised))


def revised_series(
    panel: Panel, timeline: Timeline, values: FloatArray, regressors: FloatArray, start: int
) -> RevisedSeries:
    """Return a series with these rows, and with their times on its calendar.

    `values` has the shape (n_columns, n_rows), and `regressors` (n_regressors, n_rows). `start` is
    the number of the first row. Times count from the row numbered 0, so that a season keeps its
    phase when earlier rows are added.
    """
    clock, labels = timeline.clock, timeline.labels
    times = None
    if clock.periods is not None and clock.rule is not None:
        times = clock.times(labels, labels[-start:][:1])
    names, needs_regressors = panel.encoding.names, panel.needs_regressors
    columns = [
        Observations(
            column, regressors, names, start, needs_regressors, times, clock.periods, timeline.dates
        )
        for column in values
    ]
    return RevisedSeries(timeline, columns)


def first_rows(panel: Panel, series: FittedSeries, timeline: Timeline) -> RevisedSeries:
    """Return a fitted series cut back to a `timeline` that holds its first labels, or all."""
    first, n_rows = series.fitted_columns[0].observations, len(timeline.labels)
    values = np.array([column.observations.values[:n_rows] for column in series.fitted_columns])
    regressors = with_new_dummies(first.regressors[:, :n_rows], len(panel.encoding.terms))
    return revised_series(panel, timeline, values, regressors, first.start)


def with_new_dummies(regressors: FloatArray, n_regressors: int) -> FloatArray:
    """Return the past regressors with a row of zeros for each new category."""
    if n_regressors == len(regressors):
        return regressors
    return np.pad(regressors, ((0, n_regressors - len(regressors)), (0, 0)))


def _noting_phase(column: FittedColumn) -> FittedColumn:
    """Record, if the column has a season, that it was estimated on another calendar."""
    if not any(isinstance(layer, SeasonalFit) for layer in layers_of(column.estimated)):
        return column
    return replace(column, estimated=with_caveats(column.estimated, [_OUT_OF_PHASE]))
