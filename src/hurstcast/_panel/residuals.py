"""Residuals: the values of y less their forecasts.

A row that the panel has seen is compared with its one-step forecast from the rows before it. A
later row is compared with its forecast from the last row seen.
"""

from typing import Any

import numpy as np
import pandas as pd

from hurstcast._panel.io.containers import InputTable, level_order
from hurstcast._panel.io.tables import Key, Table, split_by_series
from hurstcast._panel.panel import FittedSeries, Panel
from hurstcast._panel.query import Query
from hurstcast._panel.wanted_rows import WantedRows, future_regressors, resolve_labels
from hurstcast._panel.workers import Workers
from hurstcast._typing import FloatArray, IntArray

_RowsAndValues = tuple[dict[Key, WantedRows], list[FloatArray]]
"""The rows of some series, and in the same order their values, each as (n_columns, n_steps)."""


def residuals(panel: Panel, y: InputTable | None, X: InputTable | None, workers: Workers) -> Any:
    """Return the residuals of `y`, or of all the data seen if it is None.

    They come as a pandas table like the fitted data. A `y` without labels must have all the rows
    seen, and gets them in its own kind of container.
    """
    if y is not None and y.is_labelled:
        all_series = list(split_by_series(panel.with_columns(y.table)))
        labels_by_key = {key: labels for key, labels, _ in all_series}
        regressors = future_regressors(panel, X, list(labels_by_key))
        rows_by_key = resolve_labels(panel, labels_by_key, regressors, "y")
        values_by_series = [values for _, _, values in all_series]
    else:
        rows_by_key, values_by_series = _rows_seen(panel) if y is None else _rows_given(panel, y)
        regressors = future_regressors(panel, X, list(rows_by_key))
    if panel.needs_regressors:  # then a row with a missing regressor has no forecast
        for (key, rows), values in zip(rows_by_key.items(), values_by_series, strict=True):
            values[:, _positions_without_regressors(panel.series_by_key[key], rows.steps)] = np.nan
    query = Query(panel, rows_by_key, regressors, workers)
    in_task_order = np.concatenate(values_by_series, axis=1).ravel()
    table = query.like_y(panel.container_info.values(in_task_order - query.points()))
    return table if y is None or y.is_labelled else y.container_info.restore(table)


def in_fitted_order(panel: Panel, y: Table) -> Table:
    """Return `y` with its levels, series and columns in the order of the panel's forecasts.

    Any whose names are not the fitted ones stay as they are.
    """
    if order := level_order(y.index.names, panel.index_names):
        y = y.reorder_levels(order)
    if y.index.nlevels == len(panel.index_names) > 1:
        keys = pd.MultiIndex.from_frame(y.index.to_frame(allow_duplicates=True).iloc[:, :-1])
        positions = pd.MultiIndex.from_tuples(list(panel.series_by_key)).get_indexer(keys)
        if (positions >= 0).all():
            y = y.iloc[np.argsort(positions, kind="stable")]
    has_fitted_columns = y.ndim == 2 and set(y.columns) == set(panel.columns)
    return panel.with_columns(y) if has_fitted_columns else y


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
    """Return all the rows of every series, and the values that a `y` without labels gives them."""
    values_by_series = [values for _, _, values in split_by_series(panel.with_columns(y.table))]
    rows_by_key, values_seen = _rows_seen(panel)
    if [values.shape for values in values_by_series] != [values.shape for values in values_seen]:
        raise ValueError("a y without labels must cover all the data seen; pass a pandas object")
    return rows_by_key, values_by_series


def _positions_without_regressors(series: FittedSeries, steps: IntArray) -> IntArray:
    """Return the positions, among increasing `steps`, of the past rows that lack a regressor."""
    past_rows = steps[steps <= 0] - 1  # counted from the end, so that step 0 is row −1
    regressors = series.fitted_columns[0].observations.regressors[:, past_rows]
    return np.flatnonzero(np.isnan(regressors).any(axis=0))
