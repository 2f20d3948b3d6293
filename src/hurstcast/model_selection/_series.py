"""Splitting a user's data into series, and labelling them so that forecasters count rows."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from hurstcast._panel.io.containers import plain_labels, read, read_y
from hurstcast._panel.io.long_frames import check_not_long
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray
from hurstcast.forecasters._base.forecaster import Forecaster


@dataclass(frozen=True, eq=False)
class Series:
    """One series and the regressors of its rows. A lone series has an empty key."""

    key: tuple[Hashable, ...]
    y: pd.Series
    X: pd.DataFrame | None

    @property
    def name(self) -> Hashable:
        """Its label in a table of results."""
        if not self.key:
            return "y" if self.y.name is None else self.y.name
        return self.key[0] if len(self.key) == 1 else self.key

    @property
    def values(self) -> FloatArray:
        """Those of `y`, with NaN for any that is missing."""
        return self.y.to_numpy(np.float64, na_value=np.nan)

    def labelled(self, labels: pd.Index) -> "Series":
        """The same rows under other labels."""
        X = None if self.X is None else self.X.set_axis(labels[: len(self.X)])
        return Series(self.key, self.y.set_axis(labels), X)


def parts_of(forecaster: BaseForecaster, kind: type = Forecaster) -> dict[str, Any]:
    """The forecasters of a kind within one, by the prefix of their parameters."""
    nested = {f"{name}__": part for name, part in forecaster.get_params().items()}
    parts = {"": forecaster, **nested}
    return {prefix: part for prefix, part in parts.items() if isinstance(part, kind)}


def split_series(y: Any, X: Any, forecasters: list[BaseForecaster]) -> list[Series]:
    """Each column of each series of a panel. `X` is matched by label, or else by row."""
    allows_ties = any(part._allows_ties for each in forecasters for part in parts_of(each).values())
    if not isinstance(y, pd.Series | pd.DataFrame):
        y = pd.Series(y) if np.ndim(y) == 1 else read_y(y, allows_ties).table
    if y.ndim == 2 and y.size:
        check_not_long(y, "y", False)
    table = None if X is None else _lined_up(X, y.index)
    columns = _columns(y)
    series = []
    for key, rows in _rows_by_key(y.index).items():
        regressors = None if table is None else table.iloc[rows[rows < len(table)]]
        labels = y.index[rows].get_level_values(-1) if key else y.index
        if not (labels.is_monotonic_increasing and (labels.is_unique or allows_ties)):
            raise ValueError("y must have increasing labels; sort it and drop duplicates")
        for name, column in columns:
            values = column.dt.total_seconds() if column.dtype.kind == "m" else column
            series.append(Series((*key, *name), values.iloc[rows], regressors).labelled(labels))
    if not len(y) or not series:
        raise ValueError("y is empty")
    return series


def _lined_up(X: Any, index: pd.Index) -> pd.DataFrame:
    """The regressors of the rows with this index. Without labels they may stop short."""
    if hasattr(X, "to_pandas"):
        found = read(X, "X")
        X = found.table if found.is_labelled else found.table.to_numpy()
    if isinstance(X, pd.Series | pd.DataFrame):
        is_shared = X.index.nlevels < index.nlevels
        X = X.reindex(index.get_level_values(-1) if is_shared else index)
    return pd.DataFrame(X).iloc[: len(index)]


def _columns(y: pd.Series | pd.DataFrame) -> list[tuple[tuple[Hashable, ...], pd.Series]]:
    """Each with what it adds to the key of a series: its name, if there are several."""
    if y.ndim == 1:
        return [((), y)]
    if y.shape[1] == 1:
        return [((), y.iloc[:, 0])]
    return [((name,), column) for name, column in y.items()]


def _rows_by_key(index: pd.Index) -> dict[tuple[Hashable, ...], np.ndarray]:
    if index.nlevels == 1:
        return {(): np.arange(len(index))}
    rows = pd.Series(np.arange(len(index)), index)
    groups = rows.groupby(level=list(range(index.nlevels - 1)), sort=False, observed=True).indices
    return {key if isinstance(key, tuple) else (key,): each for key, each in groups.items()}


def labellings(
    forecaster: BaseForecaster, index: pd.Index
) -> list[tuple[BaseForecaster, pd.Index]]:
    """Forecasters, each with labels on which it will count rows as steps; the likeliest first."""
    numbered = forecaster, pd.RangeIndex(len(index))
    index = plain_labels(index)[0]
    if isinstance(index, pd.TimedeltaIndex) and parts_of(forecaster):
        index = pd.Timestamp(0) + index  # only dates can have a calendar
    if not (isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.is_unique):
        return [numbered]
    timeline = Timeline.of(index)
    if timeline.regular:
        return [(forecaster, timeline.with_frequency(index)), numbered]
    dated = forecaster.clone()
    ours = parts_of(dated).values()
    if not ours:
        return [numbered, (forecaster, index)]
    for part in ours:
        if part.calendar is None:
            part.set_params(calendar=index if index.dtype.kind == "M" else index.to_timestamp())
    return [(dated, index), numbered]
