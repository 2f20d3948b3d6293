"""Where rows that came without labels belong: those of an array, or of a polars frame."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hurstcast._panel.containers import Data
from hurstcast._panel.panel import Panel
from hurstcast._panel.regressors import Regressors, starts_with
from hurstcast._panel.tables import Key, Table, split


def continuing(panel: Panel, y: Data) -> Table:
    """The table of an update. Rows without labels continue their series."""
    if y.form.holds_durations and not panel.form.holds_durations:
        raise ValueError("y holds durations, but the model was fitted on numbers; convert them")
    if y.is_labelled:
        return y.table
    if _n_series(y) != len(panel.members):
        raise ValueError(
            f"y has no labels and holds {_n_series(y)} series, but the model was fitted on "
            f"{len(panel.members)}; pass all of them as an array of (series, column, time), or "
            "some as a labelled frame"
        )
    timelines = {id(member.timeline): member.timeline for member in panel.members.values()}
    following = {key: each.following(_n_rows(y)) for key, each in timelines.items()}
    labels = {key: following[id(member.timeline)] for key, member in panel.members.items()}
    return y.table.set_axis(panel.index_of(labels))


def along(panel: Panel, X: Data | None, y: Table, keys: list[Key]) -> Regressors:
    """For a fit or an update. A matrix as long as a panel takes the panel's labels."""
    X = _as_meant(panel, X)
    if X and _is_matrix(X) and y.index.nlevels > 1 and len(X.table) == len(y):
        X = labelled_like(panel, X, y)
    return Regressors(X, panel.encoding, keys)


def ahead(panel: Panel, X: Data | None, n_steps: int) -> Regressors:
    """For a forecast. A matrix with just as many rows as a panel's forecast has their order."""
    X, keys = _as_meant(panel, X), list(panel.members)
    if X and _is_matrix(X) and len(keys) > 1 and len(X.table) == len(keys) * n_steps:
        index = pd.MultiIndex.from_product([range(len(keys)), range(n_steps)])
        X = replace(X, table=X.table.set_axis(index))
    return Regressors(X, panel.encoding, keys)


def left_after(panel: Panel, X: Data | None, y: Data) -> Data | None:
    """What is left of X for a forecast, once an update with `y` has taken its rows."""
    X = _as_meant(panel, X)
    if X is None or X.is_labelled:
        return X
    first = next(split(panel.encoding.extended(X.table).encode(X.table, _n_series(X))))[2]
    history = panel.tracks[0].history.regressors
    if _n_rows(X) > history.shape[1] + _n_rows(y) and starts_with(first, history):
        return X
    rows = np.arange(len(X.table)) % _n_rows(X) >= _n_rows(y)
    return replace(X, table=X.table[rows]) if rows.any() else None


def labelled_like(panel: Panel, X: Data | None, y: Table) -> Data | None:
    """X with the labels of the rows of `y`, for use with any part of them."""
    X = _as_meant(panel, X)
    if X is None or X.is_labelled:
        return X
    if len(X.table) < len(y) or (len(X.table) > len(y) and y.index.nlevels > 1):
        raise ValueError(
            f"X has no labels, so it needs a row for each of the {len(y)} rows of y; "
            f"it has {len(X.table)}"
        )
    first = next(split(panel.encoding.extended(X.table).encode(X.table, 1)))[2]
    history = panel.tracks[0].history.regressors if panel.members else first[:, :0]
    is_whole = len(X.table) >= history.shape[1] + len(y) and starts_with(first, history)
    start = history.shape[1] if is_whole else 0
    return Data(X.table.iloc[start : start + len(y)].set_axis(y.index), X.form)


def _as_meant(panel: Panel, X: Data | None) -> Data | None:
    """The dates of X mean nothing beside a y that came as an array."""
    is_array = panel.form.container in ("np.ndarray", "numpy3D", "pl.Series")
    if X and is_array and X.table.index.get_level_values(-1).dtype.kind not in "iu":
        return replace(X, is_labelled=False)
    return X


def _is_matrix(X: Data) -> bool:
    return not X.is_labelled and X.table.index.nlevels == 1


def _n_series(data: Data) -> int:
    index = data.table.index
    return 1 if index.nlevels == 1 else len(index.droplevel(-1).unique())


def _n_rows(data: Data) -> int:
    return len(data.table) // _n_series(data)
