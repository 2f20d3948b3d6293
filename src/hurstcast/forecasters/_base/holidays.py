"""Checking the parameter `holidays`."""

import datetime
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from hurstcast._models.holidays import Holidays
from hurstcast.estimation._events.rules import date_name

_UNNAMED = "holiday"  # the name of each date in a plain list that no other year has
_EXPECTED = "holidays must be a list of dates, or a mapping from date to name such as holidays.US()"


@runtime_checkable
class YearlyCalendar(Protocol):
    """A calendar of the `holidays` package, which fills in its `years` on demand if `expand`."""

    expand: bool
    years: set[int]


def check_holidays(holidays: object) -> Holidays | None:
    """Return the holidays by date, or None for None. A ValueError says what is wrong with them."""
    if holidays is None:
        return None
    if isinstance(holidays, Mapping) and isinstance(holidays, YearlyCalendar) and holidays.expand:
        return Holidays(holidays, fills_itself=True)
    if _has_names(holidays):
        assert isinstance(holidays, Mapping | pd.Series)
        pairs = list(holidays.items())
    elif _is_list(holidays):
        assert isinstance(holidays, Iterable)
        pairs = _named_by_date({_as_date(date) for date in holidays})
    else:
        raise ValueError(f"{_EXPECTED}; got {_described(holidays)}")
    names_by_date: dict[datetime.date, str] = {}
    for date, name in pairs:
        day = _as_date(date)
        if not isinstance(name, str):
            raise ValueError(f"{_EXPECTED}; the name of {day} is {name!r}, which is no string")
        names_by_date.setdefault(day, name)
    return Holidays(names_by_date)


def _named_by_date(dates: set[datetime.date]) -> list[tuple[object, object]]:
    """Name the dates that recur by their day and month, and give the others one name."""
    counts = Counter((date.month, date.day) for date in dates)
    return [
        (date, date_name(date.month, date.day) if counts[date.month, date.day] > 1 else _UNNAMED)
        for date in dates
    ]


def _has_names(value: object) -> bool:
    """Return whether the value is a mapping, or a Series whose dates are its index."""
    if isinstance(value, pd.Series):
        return value.index.dtype.kind not in "iu" and value.dtype.kind != "M"
    return isinstance(value, Mapping)


def _is_list(value: object) -> bool:
    """Return whether the value is a flat collection. An iterator is not: it can be read once."""
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return isinstance(value, list | tuple | Set | pd.Index | pd.Series | ExtensionArray)


def _described(value: object) -> str:
    """Return a short text for a value that is no list of dates."""
    return repr(value) if np.isscalar(value) else f"a {type(value).__name__}"


def _as_date(value: object) -> datetime.date:
    """Return the local date of a date, a time, a day's period, or a text that starts with a year.

    Other texts are refused, since "01/05/2024" is in January for some and in May for others.
    """
    if isinstance(value, pd.Period) and value.start_time.date() == value.end_time.date():
        return value.start_time.date()
    is_full_text = isinstance(value, str) and value[:4].isdigit() and len(value) >= len("20241225")
    problem = f'{_EXPECTED}; {value!r} is not a date such as "2024-12-25"'
    if not (is_full_text or isinstance(value, datetime.date | np.datetime64)):
        raise ValueError(problem)
    try:
        time = pd.Timestamp(str(value) if is_full_text else value)
    except ValueError:
        raise ValueError(problem) from None
    if time is pd.NaT:
        raise ValueError(problem)
    return time.date()
