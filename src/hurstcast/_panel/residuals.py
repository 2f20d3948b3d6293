"""The data less their forecasts."""

from typing import Any

import numpy as np

from hurstcast._panel.io.containers import InputTable
from hurstcast._panel.io.tables import split_by_series
from hurstcast._panel.panel import Panel
from hurstcast._panel.query import Query
from hurstcast._panel.workers import Workers


def residuals(panel: Panel, y: InputTable | None, X: InputTable | None, workers: Workers) -> Any:
    """Those of `y`, or of all the data seen. Rows without labels must be all the rows seen."""
    series_by_key = panel.series_by_key
    rows = {}
    values = []
    for key, fitted_series in series_by_key.items():
        labels = fitted_series.timeline.labels
        rows[key] = np.arange(1 - len(labels), 1), labels
        values.append(
            np.array(
                [
                    fitted_column.observations.values
                    for fitted_column in fitted_series.fitted_columns
                ]
            )
        )
    if y is not None:
        parts = list(split_by_series(panel.with_columns(y.table)))
        given = [each for _, _, each in parts]
        if y.is_labelled:
            rows = {
                key: (panel.series(key).timeline.steps_at(labels, "y"), labels)
                for key, labels, _ in parts
            }
        elif [each.shape for each in given] != [each.shape for each in values]:
            raise ValueError(
                "a y without labels must cover all the data seen; pass a pandas object"
            )
        values = given
    # A row whose regressor is NaN has no forecast.
    for (key, (steps, _)), each in zip(rows.items(), values, strict=True):
        known = (
            series_by_key[key].fitted_columns[0].observations.regressors[:, steps[steps <= 0] - 1]
        )
        if panel.needs_regressors and np.isnan(known).any():
            each[:, np.flatnonzero(np.isnan(known).any(axis=0))] = np.nan
    query = Query.at(panel, rows, X, workers)
    errors = np.concatenate(values, axis=1).ravel() - query.points()
    table = query.like_y(panel.container_info.values(errors))
    return table if y is None or y.is_labelled else y.container_info.restore(table)
