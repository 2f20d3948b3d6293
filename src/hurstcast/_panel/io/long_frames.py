"""Recognising a long frame, which keeps its time, and perhaps the ids of its series, in columns.

Forecasters expect those in the index, and would take such columns for data. So a long frame is
refused, with the line of code that moves them there.
"""

from collections.abc import Hashable

import pandas as pd

from hurstcast._panel.io.label_checks import to_datetime_options
from hurstcast._panel.io.numbers import is_category
from hurstcast._panel.io.tables import UnreadableError
from hurstcast._warnings import warn

# The usual names, in lower case, for a column of integer times and for a column of series ids.
_TIME_NAMES = ("ds", "time", "date", "timestamp", "t", "step", "period", "year")
_ID_NAMES = ("unique_id", "id", "item_id", "series_id", "series", "store", "key")

_DATE = r"\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}"  # 2024-01-31 or 31/1/2024
_CELLS_TO_INSPECT = 50  # to tell whether a column holds dates; a round number that keeps it quick


def check_not_long(frame: pd.DataFrame, name: str, is_polars: bool) -> None:
    """Refuse a frame with a column of dates, or with a column of ids beside one of integer times.

    If both the times and the ids are numbers they might be data after all, so that only warns.
    `name` is the argument, "y" or "X", and `is_polars` says that the user passed a polars frame.
    """
    if frame.shape[1] < 2 or all(dtype.kind == "f" for dtype in frame.dtypes):
        return
    time = _time_column(frame)
    if time is None:
        return
    others = frame.drop(columns=[time])
    ids = [label for label in others if str(label).lower() in _ID_NAMES]
    time_is_integer = frame[time].dtype.kind in "iu"
    if time_is_integer and name != "y" and "unique_id" not in ids:  # a year may be a regressor
        return

    # Take further columns for ids until the ids and the time together tell every row apart.
    categorical = [label for label in others if is_category(others[label])]
    integer = [label for label in others if others[label].dtype.kind in "iu" and label != "y"]
    possible_ids = categorical if time_is_integer else categorical + integer
    for label in possible_ids:
        if label not in ids and frame.duplicated([*ids, time]).any():
            ids.append(label)
    if time_is_integer and not ids:
        return

    line = _set_index_code(frame, name, time, ids, is_polars)
    message = f"{name} has its time in the column {time!r}; move it to the index: `{line}`"
    may_all_be_data = time_is_integer and not any(label in categorical for label in ids)
    if not may_all_be_data:
        raise UnreadableError(message)
    warn("ambiguous-input", f"every column is taken as data, but {message}")


def _set_index_code(
    frame: pd.DataFrame, name: str, time: Hashable, ids: list[Hashable], is_polars: bool
) -> str:
    """Return the line of code that makes an index of the columns `ids` and `time`."""
    line = f"{name}.to_pandas()" if is_polars else name
    if pd.api.types.infer_dtype(frame[time]) == "string":
        options = to_datetime_options(frame[time].dropna().astype(str))
        line += f".assign(**{{{time!r}: lambda d: pd.to_datetime(d[{time!r}]{options})}})"
    index = [*ids, time] if ids else time
    line += f".set_index({index!r}).sort_index()"
    others = frame.columns.drop([time])
    has_regressors_beside_y = "y" in others and len(others) > len(ids) + 1
    if name == "y" and has_regressors_beside_y:
        line += "[['y']]"
    return line


def _time_column(frame: pd.DataFrame) -> Hashable | None:
    """Return the name of the first column of dates, or else of integer times, or else None.

    Integers count only if their column has a usual name for time, and the index is integers too.
    """
    for label, column in frame.items():
        if _holds_dates(column):
            return label
    if frame.index.nlevels == 1 and frame.index.dtype.kind == "i":
        for label, dtype in frame.dtypes.items():
            if dtype.kind in "iu" and str(label).lower() in _TIME_NAMES:
                return label
    return None


def _holds_dates(column: pd.Series) -> bool:
    """Return whether a column holds times, periods, date objects, or text that looks like dates."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if column.dtype.kind not in "OU" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    cells = column.dropna().head(_CELLS_TO_INSPECT).astype(object)
    kind = pd.api.types.infer_dtype(cells)
    return kind in ("date", "datetime") or (kind == "string" and bool(cells.str.match(_DATE).all()))
