"""The data less their forecasts."""

from typing import Any

import numpy as np

from hurstcast._panel.containers import Data
from hurstcast._panel.panel import Panel
from hurstcast._panel.query import Query
from hurstcast._panel.tables import split
from hurstcast._panel.workers import Workers


def residuals(panel: Panel, y: Data | None, X: Data | None, workers: Workers) -> Any:
    """Those of `y`, or of all the data seen. Rows without labels must be all the rows seen."""
    members = panel.members
    rows = {
        key: (np.arange(1 - len(member.timeline.labels), 1), member.timeline.labels)
        for key, member in members.items()
    }
    values = [
        np.array([track.history.values for track in each.tracks]) for each in members.values()
    ]
    if y is not None:
        parts = list(split(panel.with_columns(y.table)))
        if y.is_labelled:
            rows = {key: (panel.member(key).timeline.steps_at(at, "y"), at) for key, at, _ in parts}
        elif [each.shape for _, _, each in parts] != [each.shape for each in values]:
            raise ValueError(
                "a y without labels must cover all the data seen; pass a pandas object"
            )
        values = [each for _, _, each in parts]
    # A row whose regressor is NaN has no forecast.
    for (key, (steps, _)), each in zip(rows.items(), values, strict=True):
        known = members[key].tracks[0].history.regressors[:, steps[steps <= 0] - 1]
        if panel.needs_regressors and np.isnan(known).any():
            each[:, np.flatnonzero(np.isnan(known).any(axis=0))] = np.nan
    query = Query.at(panel, rows, X, workers)
    table = query.like_y(panel.form.values(np.concatenate(values, axis=1).ravel() - query.points()))
    return table if y is None or y.is_labelled else y.form.restore(table)
