"""Giving labels to rows that came without any, such as those of an array or a polars frame.

The rest of the package matches rows by label. So the unlabelled rows of an update get the labels
that come next in their series, and those of an unlabelled X get the labels of the y beside it.
"""

from dataclasses import replace

import pandas as pd

from hurstcast._panel.io.container_info import PANEL_LEVELS
from hurstcast._panel.io.containers import InputTable
from hurstcast._panel.io.regressors import starts_with_history
from hurstcast._panel.io.tables import Table, split_by_series
from hurstcast._panel.panel import FittedSeries, Panel
from hurstcast._panel.time_index.calendars import Calendar
from hurstcast._panel.time_index.merging import merge
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn

# sktime's names for the containers that may come without labels.
_UNLABELLED_CONTAINERS = ("np.ndarray", "numpy3D", "pl.Series", "pl.DataFrame")


def label_new_rows(panel: Panel, y: InputTable) -> Table:
    """Return the `y` of an update as a labelled table, with its levels in the fitted order.

    Rows without labels continue their series, so such a `y` must hold every series of the panel,
    in order. Durations are refused if the panel holds plain numbers.
    """
    if y.container_info.holds_durations and not panel.container_info.holds_durations:
        raise ValueError("y holds durations, but the model was fitted on numbers; convert them")
    if y.is_labelled:
        y = y.with_column_levels(panel.container_info.column_levels)
        return y.with_levels(panel.index_names, "y").table
    n_series = _count_series(y)
    if n_series != len(panel.series_by_key):
        raise ValueError(
            f"y has no labels and holds {n_series} series, but the model was fitted on "
            f"{len(panel.series_by_key)}; pass all of them as an array of (series, column, time), "
            "or some as a labelled frame"
        )
    n_rows = len(y.table) // n_series
    by_timeline = {id(timeline): timeline.following(n_rows) for timeline in panel.timelines}
    labels = {key: by_timeline[id(series.timeline)] for key, series in panel.series_by_key.items()}
    return y.table.set_axis(panel.index_of(labels))


def label_regressors(
    panel: Panel, X: InputTable | None, y: Table, calendar: Calendar | None
) -> InputTable | None:
    """Return the `X` of a fit or an update with labels, given the labelled `y` that came with it.

    The rows of an unlabelled X go with those of `y`, and any more with the steps after them. In an
    update it may instead start with all the regressors seen so far, or hold only the new rows.
    """
    X = matched_to_panel(panel, X)
    if X is None or X.is_labelled:
        return X
    is_flat_beside_panel = X.table.index.nlevels < y.index.nlevels
    if is_flat_beside_panel and len(X.table) == len(y):
        return InputTable(X.table.set_axis(y.index), X.container_info)

    y_series = list(split_by_series(y))
    check_series_count(X, len(y_series))
    encoded = panel.encoding.with_new_categories(X.table).encode(X.table, len(y_series))
    x_series = split_by_series(encoded)
    labels = {}
    for (key, y_labels, _), (_, _, regressors) in zip(y_series, x_series, strict=True):
        if key in panel.series_by_key:
            series = panel.series_by_key[key]
            labels[key] = _labels_in_update(series, y_labels, regressors, calendar)
        else:
            labels[key] = _labels_in_first_fit(y_labels, regressors.shape[1], calendar)
    return InputTable(X.table.set_axis(panel.index_of(labels)), X.container_info)


def matched_to_panel(panel: Panel, X: InputTable | None) -> InputTable | None:
    """Return `X` with its levels in the order of y's.

    It is marked as unlabelled if it has dates but the fitted y came without any labels.
    """
    if X is None:
        return None
    X = X.with_levels(panel.index_names, "X")
    time_is_unnamed = panel.index_names[-1] in (None, PANEL_LEVELS[-1])
    y_was_unlabelled = time_is_unnamed and panel.container_info.container in _UNLABELLED_CONTAINERS
    if not y_was_unlabelled:
        return X
    is_dated = X.table.index.get_level_values(-1).dtype.kind not in "iu"
    return replace(X, is_labelled=False) if is_dated else X


def check_series_count(X: InputTable, n_series: int) -> None:
    """Raise an error unless an unlabelled `X` holds `n_series` series, one for each of y's."""
    if _count_series(X) != n_series:
        raise ValueError(
            f"X has no labels and holds {_count_series(X)} series, but y has {n_series}; pass a "
            "frame with labels like those of y, or an array of (series, column, time)"
        )


def _labels_in_first_fit(y_labels: pd.Index, n_x_rows: int, calendar: Calendar | None) -> pd.Index:
    """Return the labels of the rows of one series' X, if the panel does not have the series yet.

    They are those of y, and then the ones that follow. But integer labels that look like some of
    the row numbers of X, as those of `y[100:]` do, are taken for them, with a warning.
    """
    are_integers = y_labels.dtype.kind in "iu"
    are_row_numbers_of_X = are_integers and y_labels[0] >= 0 and y_labels[-1] < n_x_rows
    skips_rows_of_X = are_row_numbers_of_X and len(y_labels) <= y_labels[-1]
    if skips_rows_of_X:
        warn(
            "ambiguous-input",
            "X has no labels and more rows than y, so its rows are numbered from 0 and matched "
            f"to the labels of y, from {y_labels[0]}; pass X as a frame with labels to be sure",
        )
        return pd.RangeIndex(n_x_rows)
    n_future_rows = n_x_rows - len(y_labels)
    if n_future_rows > 0:
        return y_labels.append(Timeline.of(y_labels, calendar).following(n_future_rows))
    return y_labels[:n_x_rows]


def _labels_in_update(
    series: FittedSeries, y_labels: pd.Index, regressors: FloatArray, calendar: Calendar | None
) -> pd.Index:
    """Return the labels of a fitted series' new `regressors`, of shape (n_regressors, n_x_rows).

    Their values and their number show where they start: at the first row of the series, at the
    first of `y_labels`, or after the last row seen.
    """
    n_x_rows = regressors.shape[1]
    y_labels = series.timeline.comparable(y_labels, "y")
    merged, _, y_rows = merge(series.timeline, y_labels, calendar, n_series=1)
    seen = series.fitted_columns[0].observations.regressors
    if n_x_rows > y_rows[-1] and starts_with_history(regressors, seen):
        labels = merged.labels
    elif n_x_rows >= len(y_labels):
        labels = y_labels.append(merged.labels[y_rows[-1] + 1 :])
    else:
        labels = merged.labels[len(series.timeline.labels) :]
    n_future_rows = n_x_rows - len(labels)
    if n_future_rows > 0:
        return labels.append(merged.following(n_future_rows))
    return labels[:n_x_rows]


def _count_series(data: InputTable) -> int:
    """Return the number of series in a table."""
    index = data.table.index
    return 1 if index.nlevels == 1 else len(index.droplevel(-1).unique())
