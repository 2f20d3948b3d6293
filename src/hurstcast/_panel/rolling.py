"""The pieces of `update_predict`, which takes time linear in the number of origins.

sktime's own version copies all the data at each origin, and so is quadratic.
"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from hurstcast._panel.io.tables import Table, split_by_series
from hurstcast._panel.panel import Panel
from hurstcast._panel.revision import RevisedSeries, Revision, first_rows


def rewound(panel: Panel, window: Table) -> Panel:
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
            revised[key] = first_rows(
                panel, series, replace(timeline, labels=timeline.labels[:end])
            )
    return Revision(panel, revised).applied(fits={}) if revised else panel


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
