"""Checking the time labels of a table, and writing the line of code that mends faulty ones."""

import numpy as np
import pandas as pd

from hurstcast._panel.io.tables import (
    UnreadableError,
    format_label,
    group_rows_by_series,
    is_time_index,
)

_ENDS_IN_UTC_OFFSET = r"\d:\d\d[+-]\d\d:?\d\d$"  # 09:30+01:00
_DATE_WITH_YEAR_LAST = r"\d\d?[-/.]\d\d?[-/.]\d\d"  # 31/01/2024 or 1-31-24
_SHORT_INTEGER = r"\d{1,7}"  # eight digits may be a date, such as 20240131
_LAST_MONTH = 12  # a larger number in a date must be the day


def check_labels(index: pd.Index, name: str, allows_ties: bool) -> None:
    """Refuse an index unless its last level has time labels that increase within each series.

    `name` is the argument that it belongs to, such as "y". With `allows_ties`, times and durations
    may repeat, but integers and periods still may not.
    """
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return
    times = index.get_level_values(-1)
    if not is_time_index(times):
        raise UnreadableError(
            f"{name} has time labels of type {times.dtype} (first {times[0]!r}); "
            + _advice_on_label_type(index, name)
        )
    if times.hasnans:
        raise ValueError(
            f"{name} has no label in row {times.isna().argmax()}; drop that row: "
            f"`{name}[{name}.index.get_level_values(-1).notna()]`"
        )
    _check_increasing(index, times, name, allows_ties and times.dtype.kind in "mM")


def _check_increasing(index: pd.Index, times: pd.Index, name: str, allows_ties: bool) -> None:
    """Refuse an index whose last level, `times`, falls or wrongly repeats within a series."""
    if isinstance(index, pd.MultiIndex):
        order, starts = group_rows_by_series(index)
    else:
        order, starts = np.arange(len(index)), np.zeros(1, dtype=np.intp)
    ticks = (times.to_numpy(dtype=np.int64) if times.dtype.kind in "iu" else times.asi8)[order]
    is_out_of_order = ticks[1:] < ticks[:-1] if allows_ties else ticks[1:] <= ticks[:-1]
    is_out_of_order[starts[1:] - 1] = False  # these pairs span two series
    if not is_out_of_order.any():
        return
    if index.has_duplicates and not allows_ties:
        levels = list(range(index.nlevels)) if index.nlevels > 1 else 0
        how = "last" if name.startswith("X") else "mean"  # X may hold categories
        raise ValueError(
            f"{name} has duplicate labels (first "
            f"{format_label(index[index.duplicated().argmax()])}); drop or combine them: "
            f"`{name}.groupby(level={levels}).{how}()`"
        )
    first = is_out_of_order.argmax()
    before, label = format_label(index[order[first]]), format_label(index[order[first + 1]])
    raise ValueError(
        f"{name} has descending labels (first {label}, after {before}); "
        f"sort it into increasing order: `{name}.sort_index(kind='stable')`"
    )


def to_datetime_options(text: pd.Series) -> str:
    """Return, as code, any further argument that `pandas.to_datetime` needs to read these dates.

    >>> to_datetime_options(pd.Series(["30/01/2024", "31/01/2024"]))
    ', dayfirst=True'
    """
    if text.str.contains(_ENDS_IN_UTC_OFFSET).any():
        return ", utc=True"
    if not text.str.match(_DATE_WITH_YEAR_LAST).all():
        return ""
    first, second = (text.str.split(r"[-/.]").str[place].astype(int) for place in (0, 1))
    first_must_be_day = first.max() > _LAST_MONTH
    # If either could be the month, one that never changes is the day of a monthly series.
    first_is_fixed_day = second.max() <= _LAST_MONTH and first.nunique() == 1
    return ", dayfirst=True" if first_must_be_day or first_is_fixed_day else ""


def _advice_on_label_type(index: pd.Index, name: str) -> str:
    """Return the cure, with its line of code, for an index whose last level cannot label time."""
    if index.nlevels == 2 and is_time_index(index.levels[0]):
        return f"the time must be the last level: `{name}.swaplevel().sort_index()`"
    if index.get_level_values(-1).dtype.kind in "fb" and index.nlevels == 1:
        return f"use integers or dates, for instance `{name}.reset_index(drop=True)`"
    text = pd.Series(index.get_level_values(-1).astype(str))
    if index.nlevels == 1 and text.str.fullmatch(_SHORT_INTEGER).all():
        return f"convert them to integers: `{name}.set_axis({name}.index.astype(int))`"
    options = to_datetime_options(text)
    if index.nlevels == 1:
        line = f"{name}.set_axis(pd.to_datetime({name}.index{options}))"
    else:
        times = f"pd.to_datetime({name}.index.levels[-1]{options})"
        line = f"{name}.set_axis({name}.index.set_levels({times}, level=-1))"
    return f"use integers, or convert dates with pandas.to_datetime: `{line}`"
