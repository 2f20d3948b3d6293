"""The user's holidays, once they are checked: a name for each of some days."""

import copy
import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# A calendar that works out its own dates is read for so many years to each side of the data. It is
# a round number, far beyond any use of a daily forecast, and takes some hundredths of a second.
_YEARS_BEYOND = 30


@dataclass(frozen=True, eq=False)
class Holidays:
    """Named days.

    Attributes
    ----------
    names_by_date
        The name of each holiday.
    fills_itself
        Whether the mapping adds a year's holidays when a date of that year is looked up, as those
        of the `holidays` package do. Only copies of it are then looked into.
    """

    names_by_date: Mapping[datetime.date, str]
    fills_itself: bool = False
    _records: dict[range, dict[str, Any]] = field(default_factory=dict, repr=False)

    def record(self, first_year: int, last_year: int) -> dict[str, Any]:
        """Return the holidays for data of these years, as plain data that many fits may share.

        It has the increasing "days", counted from 1 January 1970, their "names", and the "last
        day" up to which holidays are known. That is None if there are none.
        """
        years = range(0)
        if self.fills_itself:
            first, last = first_year - _YEARS_BEYOND, last_year + _YEARS_BEYOND
            years = range(max(first, datetime.MINYEAR), min(last, datetime.MAXYEAR) + 1)
        if years not in self._records:
            self._records[years] = self._read(years)
        return self._records[years]

    def _read(self, years: range) -> dict[str, Any]:
        """Return the record, after having the mapping fill in these years."""
        mapping = copy.deepcopy(self.names_by_date) if years else self.names_by_date
        for year in years:
            mapping.get(datetime.date(year, 1, 1))
        dates = sorted(mapping)
        days = np.array(dates, dtype="datetime64[D]").astype(np.intp)
        last_date = datetime.date(years[-1], 12, 31) if years else max(dates, default=None)
        last_day = None if last_date is None else int(np.datetime64(last_date).astype(np.intp))
        # Read without looking up, which could fill in a further year.
        names = dict(mapping.items())
        return {
            "days": days,
            "names": tuple(str(names[day]) for day in dates),
            "last day": last_day,
        }
