"""The checks of a table of the user's data, and its split into single series.

Where a message has a line in backticks, that line mends the data. The tests run it.
"""

from collections.abc import Hashable, Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from hurstcast._typing import FloatArray, IntArray

Key = tuple[Hashable, ...]
"""Names a series within a panel. A lone series has the empty key."""

Table: TypeAlias = pd.Series | pd.DataFrame


class UnreadableError(TypeError, ValueError):
    """Data of the wrong kind: a TypeError to sktime, and a ValueError to pandas."""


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
    ends = [*starts[1:], len(order)]
    times, codes = index.levels[-1], index.codes[-1][order]
    values = values[:, order]
    shared: dict[bytes, pd.Index] = {}
    for key, start, end in zip(index[order[starts]], starts, ends, strict=True):
        own = codes[start:end]
        labels = shared.get(own.tobytes())
        if labels is None:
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


def _grouped(index: pd.MultiIndex) -> tuple[IntArray, IntArray]:
    """The order that gathers each series' rows, and where each series then starts."""
    group = np.zeros(len(index), dtype=np.intp)
    for level, codes in zip(index.levels[:-1], index.codes[:-1], strict=True):
        group = pd.factorize(group * (len(level) + 1) + codes)[0]
    order = np.argsort(group, kind="stable")
    return order, np.flatnonzero(np.diff(group[order], prepend=-1))


def check_labels(index: pd.Index, name: str, allows_ties: bool) -> None:
    """Require time labels that increase within each series."""
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return
    times = index.get_level_values(-1)
    if not is_time(times):
        raise UnreadableError(
            f"{name} has time labels of type {times.dtype} (first {times[0]!r}); "
            + _advice_on_labels(index, name)
        )
    if times.hasnans:
        raise ValueError(
            f"{name} has no label in row {times.isna().argmax()}; drop that row: "
            f"`{name}[{name}.index.get_level_values(-1).notna()]`"
        )
    ticks = times.to_numpy(dtype=np.int64) if times.dtype.kind in "iu" else times.asi8
    order, starts = np.arange(len(index)), np.zeros(1, dtype=np.intp)
    if isinstance(index, pd.MultiIndex):
        order, starts = _grouped(index)
    ticks = ticks[order]
    allows_ties = allows_ties and times.dtype.kind in "mM"
    faulty = ticks[1:] < ticks[:-1] if allows_ties else ticks[1:] <= ticks[:-1]
    faulty[starts[1:] - 1] = False
    if not faulty.any():
        return
    if index.has_duplicates and not allows_ties:
        levels = list(range(index.nlevels)) if index.nlevels > 1 else 0
        how = "last" if name.startswith("X") else "mean"  # X may hold categories
        raise ValueError(
            f"{name} has duplicate labels (first {describe(index[index.duplicated().argmax()])}); "
            f"drop or combine them: `{name}.groupby(level={levels}).{how}()`"
        )
    place = faulty.argmax()
    before, label = describe(index[order[place]]), describe(index[order[place + 1]])
    raise ValueError(
        f"{name} has descending labels (first {label}, after {before}); "
        f"sort it into increasing order: `{name}.sort_index(kind='stable')`"
    )


def date_options(text: pd.Series) -> str:
    """The arguments that `pandas.to_datetime` needs to read these dates rightly."""
    if text.str.contains(r"\d:\d\d[+-]\d\d:?\d\d$").any():
        return ", utc=True"
    if not text.str.match(r"\d\d?[-/.]\d\d?[-/.]\d\d").all():
        return ""
    first, second = (text.str.split(r"[-/.]").str[place].astype(int) for place in (0, 1))
    # If neither is above 12, the one that does not change is the day of a monthly series.
    is_day_first = first.max() > 12 or (second.max() <= 12 and first.nunique() == 1)
    return ", dayfirst=True" if is_day_first else ""


def is_time(labels: pd.Index) -> bool:
    """Whether they are integers, dates, periods or durations."""
    return labels.dtype.kind in "iumM" or isinstance(labels, pd.PeriodIndex)


def _advice_on_labels(index: pd.Index, name: str) -> str:
    if index.nlevels == 2 and is_time(index.levels[0]):
        return f"the time must be the last level: `{name}.swaplevel().sort_index()`"
    if index.get_level_values(-1).dtype.kind in "fb" and index.nlevels == 1:
        return f"use integers or dates, for instance `{name}.reset_index(drop=True)`"
    text = pd.Series(index.get_level_values(-1).astype(str))
    if index.nlevels == 1 and text.str.fullmatch(r"\d{1,7}").all():
        return f"convert them to integers: `{name}.set_axis({name}.index.astype(int))`"
    options = date_options(text)
    line = f"{name}.set_axis(pd.to_datetime({name}.index{options}))"
    if index.nlevels > 1:
        times = f"pd.to_datetime({name}.index.levels[-1]{options})"
        line = f"{name}.set_axis({name}.index.set_levels({times}, level=-1))"
    return f"use integers, or convert dates with pandas.to_datetime: `{line}`"
