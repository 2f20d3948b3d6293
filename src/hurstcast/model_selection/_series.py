"""Splitting a user's `y` and `X` into single series, each with its own regressors.

A backtest treats every column of every series of a panel as one series. The split is made once,
so that the rest of `model_selection` need not know what kind of container the data came in.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from hurstcast._panel.io.containers import level_order, read_table, read_y
from hurstcast._panel.io.long_frames import check_not_long
from hurstcast._typing import FloatArray, IntArray
from hurstcast.model_selection._parts import parts_of


@dataclass(frozen=True, eq=False)
class BacktestSeries:
    """One univariate series and the regressors of its rows.

    Attributes
    ----------
    key : tuple
        The series' labels in the outer levels of a panel's index, and then its column's name if
        there are several columns. A lone series has an empty key.
    y : pandas.Series
        The values, indexed by time alone.
    X : pandas.DataFrame or None
        The regressors, with the labels of `y`. They may stop before its last row.
    """

    key: tuple[Hashable, ...]
    y: pd.Series
    X: pd.DataFrame | None

    @property
    def name(self) -> Hashable:
        """The label of this series in a table of results."""
        if not self.key:
            return "y" if self.y.name is None else self.y.name
        return self.key[0] if len(self.key) == 1 else self.key

    @property
    def values(self) -> FloatArray:
        """The values of `y` as floats, `(n_rows,)`, with NaN for any that is missing."""
        return self.y.to_numpy(np.float64, na_value=np.nan)

    def with_labels(self, labels: pd.Index) -> "BacktestSeries":
        """Return the same rows of `y` and `X` under other labels."""
        X = None if self.X is None else self.X.set_axis(labels[: len(self.X)])
        return BacktestSeries(self.key, self.y.set_axis(labels), X)

    def regressors(self, start: int, stop: int) -> pd.DataFrame | None:
        """Return the rows of `X` from position `start` up to `stop`, or None if there is no `X`."""
        return None if self.X is None else self.X.iloc[start:stop]


def split_series(y: Any, X: Any, forecasters: list[BaseForecaster]) -> list[BacktestSeries]:
    """Return each column of each series of `y`, with its regressors.

    `X` is matched by label if it has labels, and else by row. Durations become seconds. Repeated
    labels are refused, unless one of the `forecasters` holds a model that accepts them.
    """
    allows_ties = _allows_ties(forecasters)
    y = _as_pandas(y, allows_ties)
    if y.ndim == 2:
        check_not_long(y, "y", False)
    all_regressors = None if X is None else _aligned_regressors(X, y.index)
    columns = _keyed_columns(y)
    panel = []
    for key, rows in _rows_by_key(y.index).items():
        regressors = None
        if all_regressors is not None:
            regressors = all_regressors.iloc[rows[rows < len(all_regressors)]]
        labels = y.index[rows].get_level_values(-1) if key else y.index
        if not (labels.is_monotonic_increasing and (labels.is_unique or allows_ties)):
            raise ValueError("y must have increasing labels; sort it and drop duplicates")
        for column_key, column in columns:
            values = column.dt.total_seconds() if column.dtype.kind == "m" else column
            series = BacktestSeries((*key, *column_key), values.iloc[rows], regressors)
            panel.append(series.with_labels(labels))
    if not panel:
        raise ValueError("y is empty")
    return panel


def count_series(y: Any, forecasters: list[BaseForecaster]) -> int:
    """Return how many series `split_series` would give.

    It builds none of them, so the size of a request can be checked before the work starts.
    """
    y = _as_pandas(y, _allows_ties(forecasters))
    n_columns = 1 if y.ndim == 1 else y.shape[1]
    if y.index.nlevels == 1:
        return n_columns
    outer_levels = list(range(y.index.nlevels - 1))
    return int(n_columns * y.groupby(level=outer_levels, sort=False, observed=True).ngroups)


def count_values(y: Any, forecasters: list[BaseForecaster]) -> int:
    """Return how many values, observed or missing, all the series of `y` have together."""
    return int(_as_pandas(y, _allows_ties(forecasters)).size)


def _allows_ties(forecasters: list[BaseForecaster]) -> bool:
    """Return whether any of the forecasters holds a model that accepts repeated labels."""
    return any(part._allows_ties for each in forecasters for part in parts_of(each).values())


def _as_pandas(y: Any, allows_ties: bool) -> pd.Series | pd.DataFrame:
    """Return `y` as a pandas series or frame, or raise an error if it is empty."""
    if not isinstance(y, pd.Series | pd.DataFrame):
        y = pd.Series(y) if np.ndim(y) == 1 else read_y(y, allows_ties).table
    if not y.size:
        raise ValueError("y is empty")
    return y


def _aligned_regressors(X: Any, index: pd.Index) -> pd.DataFrame:
    """Return `X` as a frame with a row for each label of `index`, in that order.

    Named levels may come in any order. An `X` that is indexed by time alone is shared by all the
    series of a panel. One without labels is matched by position, and may be shorter than `index`.
    """
    if hasattr(X, "to_pandas"):  # as tables of polars and pyarrow have
        data = read_table(X, "X")
        X = data.table if data.is_labelled else data.table.to_numpy()
    if isinstance(X, pd.Series | pd.DataFrame):
        if X.index.nlevels not in (1, index.nlevels):
            raise ValueError(
                f"X is indexed by {list(X.index.names)}, and y by {list(index.names)}; give X all "
                "the levels of y, or time alone to share it among the series"
            )
        if order := level_order(X.index.names, index.names):
            X = X.reorder_levels(order)
        is_shared = X.index.nlevels < index.nlevels
        X = X.reindex(index.get_level_values(-1) if is_shared else index)
    return pd.DataFrame(X).iloc[: len(index)]


def _keyed_columns(y: pd.Series | pd.DataFrame) -> list[tuple[tuple[Hashable, ...], pd.Series]]:
    """Pair each column with what it adds to the key of a series: its name, if there are several."""
    if y.ndim == 1:
        return [((), y)]
    if y.shape[1] == 1:
        return [((), y.iloc[:, 0])]
    return [((name,), column) for name, column in y.items()]


def _rows_by_key(index: pd.Index) -> dict[tuple[Hashable, ...], IntArray]:
    """Return the positions of each series' rows, by its labels in the outer levels of `index`."""
    if index.nlevels == 1:
        return {(): np.arange(len(index))}
    positions = pd.Series(np.arange(len(index)), index)
    outer_levels = list(range(index.nlevels - 1))
    groups = positions.groupby(level=outer_levels, sort=False, observed=True).indices
    return {key if isinstance(key, tuple) else (key,): rows for key, rows in groups.items()}
