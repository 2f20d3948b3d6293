"""Reading integer labels that encode dates, such as 202403 for a month or 20240331 for a day.

Such labels jump at the end of each year or month, so steps between them are counted on the dates,
and the labels of a forecast are its dates, encoded in the same way.
"""

from typing import Literal

import numpy as np
import pandas as pd

from hurstcast._typing import IntArray

DateUnit = Literal["quarter", "month", "week", "day of year", "day", "hour", "minute", "second"]

YEAR_MULTIPLIERS: dict[DateUnit, int] = {
    "quarter": 10,  # YYYYQ
    "month": 100,  # YYYYMM
    "week": 100,  # YYYYWW, in ISO weeks
    "day of year": 1000,  # YYYYDDD
    "day": 10**4,  # YYYYMMDD
    "hour": 10**6,  # YYYYMMDDhh
    "minute": 10**8,  # YYYYMMDDhhmm
    "second": 10**10,  # YYYYMMDDhhmmss
}
"""What the year is multiplied by in each encoding.

Labels that can be read in two of these ways are read in the one that comes first.
"""

# Integers outside these years are taken for plain numbers. They are the whole centuries that
# pandas can hold in nanoseconds.
_FIRST_YEAR, _END_YEAR = 1700, 2200

_CLOCK_FIELDS = ("month", "day", "hour", "minute", "second")  # two digits each, after the year


def read_dates(labels: pd.Index) -> tuple[DateUnit, pd.DatetimeIndex] | None:
    """Return the unit and the dates that increasing labels encode, or None if they encode none."""
    if labels.dtype.kind not in "iu":
        return None
    for unit in YEAR_MULTIPLIERS:
        dates = decode_dates(labels, unit)
        if dates is not None:
            return unit, dates
    return None


def decode_dates(labels: pd.Index, unit: DateUnit) -> pd.DatetimeIndex | None:
    """Return the start of the month, week or other unit that each increasing label encodes.

    Return None unless every label is a valid date in that `unit`.

    >>> decode_dates(pd.Index([20244, 20251]), "quarter").strftime("%Y-%m-%d").tolist()
    ['2024-10-01', '2025-01-01']
    """
    multiplier = YEAR_MULTIPLIERS[unit]
    if not _starts_with_year(labels, multiplier):
        return None
    numbers = labels.to_numpy(dtype=np.int64)
    if unit == "quarter":  # as the first month of the quarter
        text, pattern = 100 * (numbers // 10) + 3 * (numbers % 10) - 2, "%Y%m"
    elif unit == "week":  # the last digit is the ISO day of the week
        text, pattern = 10 * numbers + 1, "%G%V%u"
    elif unit == "day of year":
        text, pattern = numbers, "%Y%j"
    else:
        text, pattern = numbers, "%Y%m%d%H%M%S"[: 4 + 2 * _CLOCK_FIELDS.index(unit)]
    dates = pd.to_datetime(text.astype(str), format=pattern, errors="coerce")
    # pandas reads some impossible dates, such as day 366 of a common year, as other dates.
    is_valid = not dates.hasnans and np.array_equal(encode_dates(dates, unit), numbers)
    return dates if is_valid else None


def encode_dates(dates: pd.DatetimeIndex, unit: DateUnit) -> IntArray:
    """Return the integer that encodes each date in this `unit`.

    >>> encode_dates(pd.to_datetime(["2020-12-28", "2021-01-04"]), "week").tolist()
    [202053, 202101]
    """
    if unit == "week":
        years, weeks, _ = dates.isocalendar().to_numpy(dtype=np.int64).T
        return 100 * years + weeks
    numbers = dates.year.to_numpy(dtype=np.int64)
    if unit == "quarter":
        return 10 * numbers + dates.quarter.to_numpy()
    if unit == "day of year":
        return 1000 * numbers + dates.dayofyear.to_numpy()
    for field in _CLOCK_FIELDS[: _CLOCK_FIELDS.index(unit) + 1]:
        numbers = 100 * numbers + getattr(dates, field).to_numpy()
    return numbers


def jumps_at_each_new_year(labels: pd.Index, positions: IntArray) -> bool:
    """Return whether integer labels skip most wherever their leading digits, or year, change.

    `positions`, of shape (n_labels,), place the labels on a line: they are the labels themselves,
    or the ticks of their dates. A skip at every turn of the year shows that the line has room for
    labels that the user's calendar lacks, as when 13 periods a year are read as ISO weeks. The
    leading digits may also be a short year, a month or an hour, as in 2412, 241231 and 1655.
    """
    for multiplier in (10, 100, 1000):  # quarters or halves, months or weeks, and days
        years, within_year = np.divmod(labels.to_numpy(dtype=np.int64), multiplier)
        is_new_year = np.diff(years) > 0
        # Labels that are merely far apart for a while make "years" that hold only one of them.
        n_years_of_one_label = np.count_nonzero(is_new_year[1:] & is_new_year[:-1])
        if is_new_year.all() or 2 * n_years_of_one_label >= np.count_nonzero(is_new_year):
            continue
        # One ordinary gap may span a round number, so without a full year the skip must recur, or
        # else lead to a label that ends in 01.
        restarts = within_year[1:][is_new_year]
        has_fresh_start = multiplier > 10 and restarts[0] == 1
        if _starts_with_year(labels, multiplier) or len(restarts) > 1 or has_fresh_start:
            spacings = np.diff(positions)
            # A factor of two leaves room for a year that has one week more than the labels give it.
            if spacings[is_new_year].min() > 2 * spacings[~is_new_year].max():
                return True
    return False


def _starts_with_year(labels: pd.Index, multiplier: int) -> bool:
    """Return whether each increasing label, divided by `multiplier`, is a plausible year."""
    return _FIRST_YEAR * multiplier < int(labels[0]) <= int(labels[-1]) < _END_YEAR * multiplier
