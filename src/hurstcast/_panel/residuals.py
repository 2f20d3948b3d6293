"""Residuals: the values of y less their forecasts.

A row that the panel has seen is compared with its one-step forecast from the rows before it. A
later row is compared with its forecast from the last row seen.
"""

from typing import Any

import numpy as np

from hurstcast._panel.io.containers import InputTable
from hurstcast._panel.io.tables import Key, split_by_series
from hurstcast._panel.panel import FittedSeries, Panel
from hurstcast._panel.query import Query
from hurstcast._panel.wanted_rows import WantedRows
from hurstcast._panel.workers import Workers
from hurstcast._typing import FloatArray, IntArray

_RowsAndValues = tuple[dict[Key, WantedRows], list[FloatArray]]
"""The rows of some series, and in the same order their values, each as (n_columns, n_steps)."""


def residuals(panel: Panel, y: InputTable | None, X: InputTable | None, workers: Workers) -> Any:
    """Return the residuals of `y`, or of all the data seen if it is None.

    They come as a pandas table like the fitted data. A `y` without labels must have all the rows
    seen, and gets them in its own kind of container.
    """
    rows_by_key, values_by_series = _rows_seen(panel) if y is None else _rows_given(panel, y)
    if panel.needs_regressors:  # then a row with a missing regressor has no forecast
        for (key, rows), values in zip(rows_by_key.items(), values_by_series, strict=True):
            values[:, _positions_without_regressors(panel.series_by_key[key], rows.steps)] = np.nan
    query = Query.at(panel, rows_by_key, X, workers)
    in_task_order = np.concatenate(values_by_series, axis=1).ravel()
    table = query.like_y(panel.container_info.values(in_task_order - query.points()))
    return table if y is None or y.is_labelled else y.container_info.restore(table)


def _rows_seen(panel: Panel) -> _RowsAndValues:
    """Return all the rows of every series of the panel, and a copy of their values."""
    rows_by_key, values_by_series = {}, []
    for key, series in panel.series_by_key.items():
        labels = series.timeline.labels
        rows_by_key[key] = WantedRows(np.arange(1 - len(labels), 1), labels)
        values = [column.observations.values for column in series.fitted_columns]
        values_by_series.append(np.array(values))
    return rows_by_key, values_by_series


def _rows_given(panel: Panel, y: InputTable) -> _RowsAndValues:
    """Return the rows of the panel's series that `y` stands for, and the values that it gives."""
    all_series = list(split_by_series(panel.with_columns(y.table)))
    values_by_series = [values for _, _, values in all_series]
    if y.is_labelled:
        rows_by_key = {
            key: WantedRows(panel.series(key).timeline.steps_at(labels, "y"), labels)
            for key, labels, _ in all_series
        }
        return rows_by_key, values_by_series
    rows_by_key, values_seen = _rows_seen(panel)
    if [values.shape for values in values_by_series] != [values.shape for values in values_seen]:
        raise ValueError("a y without labels must cover all the data seen; pass a pandas object")
    return rows_by_key, values_by_series


def _positions_without_regressors(series: FittedSeries, steps: IntArray) -> IntArray:
    """Return the positions, among increasing `steps`, of the past rows that lack a regressor."""
    past_rows = steps[steps <= 0] - 1  # counted from the end, so that step 0 is row −1
    regressors = series.fitted_columns[0].observations.regressors[:, past_rows]
    return np.flatnonzero(np.isnan(regressors).any(axis=0))
