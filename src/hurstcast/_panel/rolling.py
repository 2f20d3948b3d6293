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
    """Return the panel without the rows after `window`, whose own rows it has seen.

    A forecast from a window inside the training data must not use the rows that follow it. If
    there are none, the result is the same object.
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
    return Revision(panel, revised).applied({}) if revised else panel


def unchanged(panel: Panel) -> Revision:
    """Return a revision that keeps every row, so that old parameters can be estimated again."""
    revised = {
        key: RevisedSeries(series.timeline, [one.observations for one in series.fitted_columns])
        for key, series in panel.series_by_key.items()
    }
    return Revision(panel, revised)


def forecasts_by_cutoff(forecasts: Sequence[Table], cutoffs: Sequence[object]) -> Table:
    """Lay forecasts out as sktime does: end to end if they have one row, else one column each."""
    if not forecasts:
        return pd.DataFrame(columns=[])
    if len(forecasts[0]) == 1:
        table = pd.concat(forecasts)
    else:
        table = pd.concat(forecasts, axis=1, keys=cutoffs, sort=False)
    return table if table.index.is_monotonic_increasing else table.sort_index()
