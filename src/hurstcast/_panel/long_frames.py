"""Recognising a frame whose time is a column, and giving the line that makes it the index."""

from collections.abc import Hashable

import pandas as pd

from hurstcast._panel.numbers import is_category
from hurstcast._panel.tables import UnreadableError
from hurstcast._warnings import warn

_TIME_NAMES = ("ds", "time", "date", "timestamp", "t", "step", "period", "year")
_ID_NAMES = ("unique_id", "id", "item_id", "series_id", "series", "store", "key")


def check_not_long(frame: pd.DataFrame, name: str, is_polars: bool) -> None:
    """Refuse a column of dates, and a column of ids beside a column of steps."""
    if frame.shape[1] < 2 or all(dtype.kind == "f" for dtype in frame.dtypes):
        return
    time = _time_column(frame)
    if time is None:
        return
    others = frame.drop(columns=[time])
    ids = [label for label in others if str(label).lower() in _ID_NAMES]
    if name == "y":  # in X, other text is a category
        ids += [label for label in others if label not in ids and is_category(others[label])]
    elif not ids and frame[time].duplicated().any():
        ids = [label for label in others if is_category(others[label])][:1]
    is_numeric = frame[time].dtype.kind in "iu"
    if is_numeric and not ids:
        return
    line = f"{name}.to_pandas()" if is_polars else name
    if pd.api.types.infer_dtype(frame[time]) == "string":
        line += f".pipe(lambda d: d.assign(**{{{time!r}: pd.to_datetime(d[{time!r}])}}))"
    line += f".set_index({[*ids, time] if ids else time!r}).sort_index()"
    if name == "y" and "y" in others and others.shape[1] > len(ids) + 1:
        line += "[['y']]"
    message = f"{name} has its time in the column {time!r}; move it to the index: `{line}`"
    if is_numeric and not any(is_category(others[label]) for label in ids):
        warn(f"every column is taken as data, but {message}")
    else:
        raise UnreadableError(message)


def _time_column(frame: pd.DataFrame) -> Hashable | None:
    for label, column in frame.items():
        if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
            return label
        if column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype):
            cells = column.dropna().head(50).astype(object)
            kind = pd.api.types.infer_dtype(cells)
            if kind in ("date", "datetime") or (
                kind == "string" and cells.str.match(r"\d{4}[-/]\d\d[-/]\d\d").all()
            ):
                return label
    steps = [label for label, dtype in frame.dtypes.items() if dtype.kind in "iu"]
    is_numbered = isinstance(frame.index, pd.RangeIndex) or (
        frame.index.nlevels == 1 and frame.index.dtype.kind == "i"
    )
    return next((x for x in steps if is_numbered and str(x).lower() in _TIME_NAMES), None)
