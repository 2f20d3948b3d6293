"""Checks of the user's data, and its split into single series."""

from collections.abc import Hashable, Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hurstcast._typing import FloatArray, IntArray

Key = tuple[Hashable, ...]
"""Names a series within a panel. A lone series has the empty key."""

Table: TypeAlias = pd.Series | pd.DataFrame


class NotNumericError(TypeError, ValueError):
    """Text where numbers belong: a TypeError to sktime, and a ValueError to pandas."""


def cleaned(data: Any, name: str) -> Any:
    """`data` as float64, after the checks that sktime omits. The original is never modified."""
    if isinstance(data, np.ndarray) and data.ndim in (1, 2):
        values = np.ma.filled(data.astype(object), np.nan) if np.ma.isMA(data) else data
        return cleaned(pd.DataFrame(values), name).to_numpy().reshape(data.shape)
    if not isinstance(data, Table) or _is_nested(data):
        return data
    if 0 in data.shape:
        raise ValueError(f"{name} is empty; pass at least one observed value")
    _check_labels(data.index, name)
    dtypes = [data.dtype] if data.ndim == 1 else list(data.dtypes)
    if any(dtype != np.float64 for dtype in dtypes):
        data = _as_float(data, name) if data.ndim == 1 else data.apply(_as_float, args=(name,))
    infinite = np.isinf(data.to_numpy()).reshape(len(data), -1)
    if count := infinite.sum():
        raise ValueError(
            f"{name} has {count} infinite value{'s' * int(count > 1)} (first at "
            f"{describe(data.index[infinite.any(axis=1).argmax()])}); replace "
            f"{'them' if count > 1 else 'it'} with NaN to treat {'them' if count > 1 else 'it'} "
            "as missing"
        )
    return data


def split(data: Table) -> Iterator[tuple[Key, pd.Index, FloatArray]]:
    """Each series' key, time labels and values, with one row of values for each column.

    Series with the same labels share one index object.
    """
    values = np.array(data.to_numpy(dtype=np.float64).reshape(len(data), -1).T, order="C")
    index = data.index
    if not isinstance(index, pd.MultiIndex):
        yield (), index, values
        return
    order, starts = _grouped(index)
    times, codes, values = index.levels[-1], index.codes[-1][order], values[:, order]
    shared: dict[bytes, pd.Index] = {}
    for key, start, end in zip(
        index[order[starts]], starts, [*starts[1:], len(order)], strict=True
    ):
        own = codes[start:end]
        if (labels := shared.get(own.tobytes())) is None:
            consecutive = (np.diff(own) == 1).all()  # a slice keeps the frequency
            labels = times[int(own[0]) : int(own[-1]) + 1] if consecutive else times.take(own)
            shared[own.tobytes()] = labels
        yield key[:-1], labels, values[:, start:end]


def describe(label: object) -> str:
    """A label as a message should show it."""
    if isinstance(label, tuple):
        return ", ".join(map(describe, label))
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return str(label)


def _is_nested(data: Table) -> bool:
    return data.ndim == 2 and data.size > 0 and isinstance(data.iat[0, 0], pd.Series)


def _grouped(index: pd.MultiIndex) -> tuple[IntArray, IntArray]:
    """The order that gathers each series' rows, and where each series then starts."""
    group = np.zeros(len(index), dtype=np.intp)
    for level, codes in zip(index.levels[:-1], index.codes[:-1], strict=True):
        group = pd.factorize(group * (len(level) + 1) + codes)[0]
    order = np.argsort(group, kind="stable")
    return order, np.flatnonzero(np.diff(group[order], prepend=-1))


def _check_labels(index: pd.Index, name: str) -> None:
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return
    times = index.get_level_values(-1)
    if not (times.dtype.kind in "iumM" or isinstance(times, pd.PeriodIndex)):
        raise TypeError(
            f"{name} has time labels of type {times.dtype} (first {times[0]!r}); use integers, "
            "or convert dates with pandas.to_datetime"
        )
    if times.hasnans:
        raise ValueError(f"{name} has no label in row {times.isna().argmax()}; drop that row")
    ticks = times.to_numpy(dtype=np.int64) if times.dtype.kind in "iu" else times.asi8
    order, starts = np.arange(len(index)), np.zeros(1, dtype=np.intp)
    if isinstance(index, pd.MultiIndex):
        order, starts = _grouped(index)
    ticks = ticks[order]
    faulty = ticks[1:] <= ticks[:-1]
    faulty[starts[1:] - 1] = False
    if not faulty.any():
        return
    if index.has_duplicates:
        raise ValueError(
            f"{name} has duplicate labels (first {describe(index[index.duplicated().argmax()])}); "
            f"drop or average them, for instance with {name}.groupby({name}.index).mean()"
        )
    before, label = (describe(index[order[faulty.argmax() + i]]) for i in (0, 1))
    raise ValueError(
        f"{name} has descending labels (first {label}, after {before}); "
        f"sort it into increasing order with {name}.sort_index()"
    )


def _as_float(column: pd.Series, name: str) -> pd.Series:
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return pd.Series(values, column.index, name=column.name)
    cells = column.astype(object)
    numbers = pd.to_numeric(
        cells.mask(cells.map(lambda x: isinstance(x, complex))), errors="coerce"
    )
    faulty = (numbers.isna() & cells.notna()).to_numpy()
    if faulty.any():
        first = faulty.argmax()
        scope = "endogeneous y" if name == "y" else "exogenous X"  # as sktime's checks spell it
        raise NotNumericError(
            f"{name} has text or other non-numeric values (first {cells.iloc[first]!r} at "
            f"{describe(column.index[first])}); convert them to numbers or NaN, for instance by "
            f"reading the file with decimal=','. Forecasters do not support categorical features "
            f"in {scope}."
        )
    return numbers.astype(np.float64)
