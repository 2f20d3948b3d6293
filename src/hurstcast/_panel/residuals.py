"""The data less their forecasts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from hurstcast._panel.inputs import Key, Table, split
from hurstcast._panel.panel import Panel
from hurstcast._panel.query import Query


def residuals(panel: Panel, y: Table | np.ndarray | None, ask: Callable[[Any], Query]) -> Any:
    """Those of `y`, or of all the data seen. `ask` makes the query for some rows of each series."""
    labels: dict[Key, pd.Index] = {key: m.timeline.labels for key, m in panel.members.items()}
    values = [np.array([t.history.values for t in m.tracks]) for m in panel.members.values()]
    if isinstance(y, Table):
        parts = list(split(panel.with_columns(y)))
        labels, values = {key: at for key, at, _ in parts}, [rows for _, _, rows in parts]
    query = ask(
        {key: (panel.member(key).timeline.steps_at(at, "y"), at) for key, at in labels.items()}
    )
    if not isinstance(y, np.ndarray):
        return query.like_y(np.concatenate(values, axis=1).ravel() - query.points())
    if y.ndim > 2 or y.size != len(query.index) * len(panel.columns):
        raise ValueError("an array y must cover all the data seen; pass a labelled series instead")
    return y - query.by_column(query.points()).reshape(y.shape)
