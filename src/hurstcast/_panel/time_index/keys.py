"""Integer labels that spell dates, such as 202403 or 20240331."""

import pandas as pd

SPELLINGS = {"quarter": 10, "month": 100, "week": 100, "day": 10_000}
"""Each with the factor on the year. Of two that fit, the earlier is meant."""

_YEARS = 1700, 2200


def spelled_dates(labels: pd.Index, spelling: str) -> pd.DatetimeIndex | None:
    """The first day of each, or None unless all of these increasing labels are spelled so."""
    factor = SPELLINGS[spelling]
    if not _YEARS[0] * factor < labels[0] <= labels[-1] < _YEARS[1] * factor:
        return None
    years, rest = labels // factor, labels % factor
    if spelling == "week":
        dates = pd.to_datetime((10 * labels + 1).astype(str), format="%G%V%u", errors="coerce")
    else:
        days = {"quarter": 300 * rest - 199, "month": 100 * rest + 1, "day": rest}[spelling]
        parts = pd.DataFrame({"year": years, "month": days // 100, "day": days % 100})
        dates = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
    return None if dates.hasnans else dates
