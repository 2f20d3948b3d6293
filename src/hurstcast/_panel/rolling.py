"""The pieces of `update_predict`, which takes time linear in the number of origins.

sktime's own version copies all the data at each origin, and so is quadratic.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from hurstcast._panel.io.tables import Table, split_by_series
from hurstcast._panel.limits import check_table
from hurstcast._panel.panel import Panel
from hurstcast._panel.revision import RevisedSeries, Revision, first_rows
from hurstcast._panel.time_index.clock import Clock
from hurstcast._panel.time_index.timeline import Timeline


@dataclass(frozen=True, eq=False, kw_only=True)
class _TimelineOnFittedClock(Timeline):
    """The first rows of a timeline, which keep the phases that a season was fitted with."""

    fitted_clock: Clock

    @property
    def clock(self) -> Clock:
        """The clock of all the rows, whatever that of these first ones would be."""
        return self.fitted_clock


def rewound(panel: Panel, window: Table, update_params: bool) -> Panel:
    """Return the panel with each series cut off at the last row of `window`.

    The window has already been merged into the panel. It may end inside the training data, and then
    its forecast must not be conditioned on the rows that follow. The parameters are kept, although
    those rows informed them; with `update_params` the caller estimates them again. If no series is
    cut, the result is the same object.
    """
    revised = {}
    for key, labels, _ in split_by_series(window):
        series = panel.series_by_key[key]
        timeline = series.timeline
        end = timeline.rows_of(timeline.comparable(labels, "y"))[-1] + 1
        if end < len(timeline.labels):
            revised[key] = first_rows(panel, series, _cut(timeline, end, update_params))
    return Revision(panel, revised).applied(fits={}) if revised else panel


def _cut(timeline: Timeline, n_rows: int, update_params: bool) -> Timeline:
    """Return the timeline of the first rows, under the rule that their labels followed."""
    labels = timeline.labels[:n_rows]
    if not timeline.first_row_of_rule:
        return replace(timeline, labels=labels)
    ends_before_change = n_rows <= timeline.first_row_of_rule
    cut = Timeline.of(labels) if ends_before_change else replace(timeline, labels=labels)
    if update_params:
        return cut
    return _TimelineOnFittedClock(
        labels,
        cut.rule,
        cut.regular,
        cut.frequency,
        first_row_of_rule=cut.first_row_of_rule,
        fitted_clock=timeline.clock,
    )


def unchanged(panel: Panel) -> Revision:
    """Return a revision that keeps every row, so that old parameters can be estimated again."""
    revised = {
        key: RevisedSeries(series.timeline, [one.observations for one in series.fitted_columns])
        for key, series in panel.series_by_key.items()
    }
    return Revision(panel, revised)


def forecasts_by_cutoff(forecasts: Sequence[Table], cutoffs: Sequence[object]) -> Table:
    """Lay forecasts out as sktime does: a column for each cutoff, or end to end if each is one row.

    Only a one-step forecast of a lone series is one row.
    """
    if not forecasts:
        return pd.DataFrame(columns=[])
    if len(forecasts[0]) == 1:
        table = pd.concat(forecasts)
    else:
        table = pd.concat(forecasts, axis=1, keys=cutoffs, sort=False)
    return table if table.index.is_monotonic_increasing else table.sort_index()


def check_rolling_table(panel: Panel, n_new_rows: int, n_origins: int, n_steps: int) -> None:
    """Raise an error if the table of `forecasts_by_cutoff` would be too large.

    With a column for each origin and a row for each label, it grows as the square of the origins.
    """
    rows_per_origin = n_steps * len(panel.series_by_key)
    if rows_per_origin > 1:
        n_labels = min(n_origins * rows_per_origin, n_new_rows + rows_per_origin)
        check_table(n_labels, n_origins * len(panel.columns))
