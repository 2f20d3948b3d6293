"""Recognising a frame whose time is a column, and giving the line that makes it the index."""

from collections.abc import Hashable

import pandas as pd

from hurstcast._panel.io.numbers import is_category
from hurstcast._panel.io.tables import UnreadableError, date_options
from hurstcast._warnings import warn

_TIME_NAMES = ("ds", "time", "date", "timestamp", "t", "step", "period", "year")
_DATE = r"\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}"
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
    is_numeric = frame[time].dtype.kind in "iu"
    if is_numeric and name != "y" and "unique_id" not in ids:  # a year may be a regressor
        return
    texts = [label for label in others if is_category(others[label])]
    integers = [label for label in others if others[label].dtype.kind in "iu" and label != "y"]
    candidates = texts if is_numeric else texts + integers
    for label in candidates:
        if label not in ids and frame.duplicated([*ids, time]).any():
            ids.append(label)
    if is_numeric and not ids:
        return
    line = _indexing_line(frame, name, time, ids, is_polars)
    message = f"{name} has its time in the column {time!r}; move it to the index: `{line}`"
    if is_numeric and not any(label in texts for label in ids):
        warn("ambiguous-input", f"every column is taken as data, but {message}")
    else:
        raise UnreadableError(message)


def _indexing_line(
    frame: pd.DataFrame, name: str, time: Hashable, ids: list[Hashable], is_polars: bool
) -> str:
    """The code that makes an index of the `ids` and the `time`."""
    line = f"{name}.to_pandas()" if is_polars else name
    if pd.api.types.infer_dtype(frame[time]) == "string":
        dates = f"pd.to_datetime(d[{time!r}]{date_options(frame[time].dropna().astype(str))})"
        line += f".assign(**{{{time!r}: lambda d: {dates}}})"
    index = [*ids, time] if ids else time
    line += f".set_index({index!r}).sort_index()"
    others = frame.columns.drop([time])
    if name == "y" and "y" in others and len(others) > len(ids) + 1:
        line += "[['y']]"
    return line


def _time_column(frame: pd.DataFrame) -> Hashable | None:
    for label, column in frame.items():
        if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
            return label
        if column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype):
            cells = column.dropna().head(50).astype(object)
            kind = pd.api.types.infer_dtype(cells)
            if kind in ("date", "datetime") or (kind == "string" and cells.str.match(_DATE).all()):
                return label
    if frame.index.nlevels == 1 and frame.index.dtype.kind == "i":
        for label, dtype in frame.dtypes.items():
            if dtype.kind in "iu" and str(label).lower() in _TIME_NAMES:
                return label
    return None
