"""Where rows that came without labels belong: those of an array, or of a polars frame."""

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

_UNLABELLED = ("np.ndarray", "numpy3D", "pl.Series", "pl.DataFrame")


def continuing(panel: Panel, y: InputTable) -> Table:
    """The table of an update. Rows without labels continue their series."""
    if y.container_info.holds_durations and not panel.container_info.holds_durations:
        raise ValueError("y holds durations, but the model was fitted on numbers; convert them")
    if y.is_labelled:
        return y.table
    if _n_series(y) != len(panel.series_by_key):
        raise ValueError(
            f"y has no labels and holds {_n_series(y)} series, but the model was fitted on "
            f"{len(panel.series_by_key)}; pass all of them as an array of (series, column, time), "
            "or some as a labelled frame"
        )
    timelines = {
        id(fitted_series.timeline): fitted_series.timeline
        for fitted_series in panel.series_by_key.values()
    }
    following = {identity: each.following(_n_rows(y)) for identity, each in timelines.items()}
    labels = {
        key: following[id(fitted_series.timeline)]
        for key, fitted_series in panel.series_by_key.items()
    }
    return y.table.set_axis(panel.index_of(labels))


def with_labels(
    panel: Panel, X: InputTable | None, y: Table, calendar: Calendar | None
) -> InputTable | None:
    """X with labels. Its rows go with those of `y`, and then with the steps after them.

    It may instead start with all the regressors seen so far, or hold only the new rows of `y`.
    """
    X = as_meant(panel, X)
    if X is None or X.is_labelled:
        return X
    if X.table.index.nlevels < y.index.nlevels and len(X.table) == len(y):
        return InputTable(X.table.set_axis(y.index), X.container_info)
    series = list(split_by_series(y))
    check_shape(X, len(series))
    parts = split_by_series(
        panel.encoding.with_new_categories(X.table).encode(X.table, len(series))
    )
    labels = {
        key: _labels(panel.series_by_key.get(key), own, regressors, calendar)
        for (key, own, _), (_, _, regressors) in zip(series, parts, strict=True)
    }
    return InputTable(X.table.set_axis(panel.index_of(labels)), X.container_info)


def as_meant(panel: Panel, X: InputTable | None) -> InputTable | None:
    """The dates of X mean nothing beside a y that came without any."""
    is_numbered = panel.index_names[-1] in (None, PANEL_LEVELS[-1])
    if X is None or not (is_numbered and panel.container_info.container in _UNLABELLED):
        return X
    is_dated = X.table.index.get_level_values(-1).dtype.kind not in "iu"
    return replace(X, is_labelled=False) if is_dated else X


def check_shape(X: InputTable, n_series: int) -> None:
    """Refuse to guess which rows of an unlabelled X belong to which series."""
    if _n_series(X) != n_series:
        raise ValueError(
            f"X has no labels and holds {_n_series(X)} series, but y has {n_series}; pass a frame "
            "with labels like those of y, or an array of (series, column, time)"
        )


def _labels(
    fitted_series: FittedSeries | None,
    own: pd.Index,
    regressors: FloatArray,
    calendar: Calendar | None,
) -> pd.Index:
    """Those of one series' regressors, given the labels of its rows of y."""
    count = regressors.shape[1]
    if fitted_series is None:
        if own.dtype.kind in "iu" and own[0] >= 0 and len(own) <= own[-1] < count:
            warn(
                "ambiguous-input",
                "X has no labels and more rows than y, so its rows are numbered from 0 and matched "
                f"to the labels of y, from {own[0]}; pass X as a frame with labels to be sure",
            )
            return pd.RangeIndex(count)
        timeline = Timeline.of(own, calendar) if count > len(own) else None
        labels = own
    else:
        own = fitted_series.timeline.comparable(own, "y")
        timeline, _, rows = merge(fitted_series.timeline, own, calendar, 1)
        if count > rows[-1] and starts_with_history(
            regressors, fitted_series.fitted_columns[0].observations.regressors
        ):
            labels = timeline.labels
        elif count >= len(own):
            labels = own.append(timeline.labels[rows[-1] + 1 :])
        else:
            labels = timeline.labels[len(fitted_series.timeline.labels) :]
    if timeline and count > len(labels):
        return labels.append(timeline.following(count - len(labels)))
    return labels[:count]


def _n_series(data: InputTable) -> int:
    index = data.table.index
    return 1 if index.nlevels == 1 else len(index.droplevel(-1).unique())


def _n_rows(data: InputTable) -> int:
    return len(data.table) // _n_series(data)
