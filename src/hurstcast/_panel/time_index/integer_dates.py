"""Reading integer labels that encode dates, such as 202403 for a month or 20240331 for a day.

Such labels jump at the end of each year or month, so steps between them are counted on the dates.
"""

from typing import Literal

import pandas as pd

DateUnit = Literal["quarter", "month", "week", "day"]

YEAR_MULTIPLIERS: dict[DateUnit, int] = {"quarter": 10, "month": 100, "week": 100, "day": 10_000}
"""What the year is multiplied by in YYYYQ, YYYYMM, YYYYWW (ISO weeks) and YYYYMMDD.

Labels that can be read in two of these ways are read in the one that comes first.
"""

# Integers outside these years are taken for plain numbers. They are the whole centuries that
# pandas can hold in nanoseconds.
_FIRST_YEAR, _END_YEAR = 1700, 2200


def decode_dates(labels: pd.Index, unit: DateUnit) -> pd.DatetimeIndex | None:
    """Return the first day of the quarter, month, week or day that each increasing label encodes.

    Return None unless every label is a valid date in that `unit`.

    >>> decode_dates(pd.Index([20244, 20251]), "quarter").strftime("%Y-%m-%d").tolist()
    ['2024-10-01', '2025-01-01']
    """
    multiplier = YEAR_MULTIPLIERS[unit]
    if not _FIRST_YEAR * multiplier < labels[0] <= labels[-1] < _END_YEAR * multiplier:
        return None
    if unit == "week":
        mondays = (10 * labels + 1).astype(str)  # the last digit is the ISO day of the week
        dates = pd.to_datetime(mondays, format="%G%V%u", errors="coerce")
    else:
        years, within_year = labels // multiplier, labels % multiplier
        if unit == "quarter":
            months, days = 3 * within_year - 2, 1
        elif unit == "month":
            months, days = within_year, 1
        else:
            months, days = within_year // 100, within_year % 100
        parts = pd.DataFrame({"year": years, "month": months, "day": days})
        dates = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
    return None if dates.hasnans else dates
