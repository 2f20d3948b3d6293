"""Rules that name recurring days, such as "the last day of each month" or "Easter + 1".

A rule belongs to a family, which gives every day a key: its day of the month, say. The rule holds
on the days that have its own key. The families' names and the meaning of their keys are saved.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._events.days import FRIDAY, MONDAY, weekdays_of

BY_DAY = ("day", "day from end")
BY_WORKING_DAY = (
    "working day",
    "working day from end",
    "or the Friday before",
    "or the Monday after",
)
BY_WEEKDAY = ("weekday", "last weekday")
_MONTHLY = BY_DAY + BY_WORKING_DAY + BY_WEEKDAY
_YEARLY = ("date", "weekday of month", "last weekday of month", "Easter")
FAMILIES = _MONTHLY + _YEARLY
N_KEYS = 512  # every key is below this
_NO_KEY = N_KEYS - 1  # the key of a day on which no rule of the family holds
_EASTER_KEY = 128  # that of Easter Sunday, from which the days around it are counted

_MONTHS = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
]
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

# Days that many countries keep, as (month, day), and as days after Easter: Carnival, Maundy
# Thursday to Easter Monday, Ascension, Whitsun and Corpus Christi.
_COMMON_DATES = ((1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31))
_COMMON_DAYS_AFTER_EASTER = (-48, -47, -3, -2, -1, 0, 1, 39, 49, 50, 60)


class Rule(NamedTuple):
    """The days that come `shift` days after one with this `key` in this `family`."""

    family: str
    key: int
    shift: int = 0

    @property
    def is_monthly(self) -> bool:
        """Whether the rule holds once a month, and not once a year."""
        return self.family in _MONTHLY

    def holds_on(self, days: IntArray) -> BoolArray:
        """Return whether the rule holds on each of these day numbers."""
        if not len(days):
            return np.zeros(0, dtype=bool)
        first = int(days.min())
        keys = keys_of(first - self.shift, int(days.max()) - first + 1)
        return keys[FAMILIES.index(self.family), days - first] == self.key

    def moved(self, n_days: int, example: int) -> "Rule":
        """Return the rule for so many days later. `example` is a day on which this one holds."""
        if self.family not in (*BY_DAY, "date", "Easter"):
            return self._replace(shift=self.shift + n_days)
        key = keys_of(example + n_days, 1)[FAMILIES.index(self.family), 0]
        return self._replace(key=int(key))

    @property
    def name(self) -> str:
        """The rule in words."""
        month, day = divmod(self.key, 40)
        week, weekday = divmod(day, 7)
        which = "last" if self.family.startswith("last") else _ordinal(week + 1)
        if self.family == "Easter":
            return shifted_name("Easter", self.key - _EASTER_KEY)
        if self.family == "date":
            return date_name(month + 1, day)
        if "weekday" in self.family:
            period = "the month" if self.is_monthly else _MONTHS[month]
            return shifted_name(f"{which} {_WEEKDAYS[weekday]} of {period}", self.shift)
        place = _ordinal(self.key)
        if self.family.startswith("or the"):
            return shifted_name(f"{place} of the month {self.family}", self.shift)
        if self.family.endswith("from end"):
            place = "last" if self.key == 1 else f"{place} last"
        noun = self.family.removesuffix(" from end")
        return shifted_name(f"{place} {noun} of the month", self.shift)


WIDELY_KEPT = (
    *(Rule("date", 40 * (month - 1) + day) for month, day in ((1, 1), (5, 1), (12, 25))),
    *(Rule("Easter", _EASTER_KEY + n_days) for n_days in (-3, -2, 1)),
)
"""The holidays by which a series shows that it keeps any."""


def date_name(month: int, day: int) -> str:
    """Return a date in English, whatever the locale. January is month 1."""
    return f"{day} {_MONTHS[month - 1]}"


def shifted_name(name: str, n_days: int) -> str:
    """Return the name of the day that is so many days after the one with this name."""
    return f"{name} {'+' if n_days > 0 else '-'} {abs(n_days)}" if n_days else name


@lru_cache(maxsize=16)  # the series of a panel mostly share their days
def keys_of(first_day: int, n_days: int) -> IntArray:
    """Return the keys of consecutive days in each family, of shape (n_families, n_days)."""
    days = first_day + np.arange(n_days)
    dates, weekday = days.astype("datetime64[D]"), weekdays_of(days)
    months = dates.astype("datetime64[M]")
    starts, stops = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
    day, from_end = (dates - starts).astype(np.intp) + 1, (stops - dates).astype(np.intp)
    years_since_1970, month = np.divmod(months.astype(np.intp), 12)
    nth_weekday = 7 * ((day - 1) // 7) + weekday
    is_working, is_last_week = weekday <= FRIDAY, from_end <= 7
    # A payday, which is a multiple of 5, moves from a weekend to the working day before or after.
    days_to_payday, days_since_payday = -day % 5, day % 5
    is_paid_early = is_working & (days_to_payday <= 2 * (weekday == FRIDAY))
    is_paid_late = is_working & (days_since_payday <= 2 * (weekday == MONDAY))
    keys = np.array(
        [
            day,
            from_end,
            np.where(is_working, np.busday_count(starts, dates) + 1, _NO_KEY),
            np.where(is_working, np.busday_count(dates, stops), _NO_KEY),
            np.where(is_paid_early, day + days_to_payday, _NO_KEY),
            np.where(is_paid_late, day - days_since_payday, _NO_KEY),
            nth_weekday,
            np.where(is_last_week, weekday, _NO_KEY),
            40 * month + day,
            40 * month + nth_weekday,
            np.where(is_last_week, 40 * month + weekday, _NO_KEY),
            _EASTER_KEY + days - _easter_sundays(1970 + years_since_1970),
        ]
    )
    keys.flags.writeable = False
    return keys


@lru_cache(maxsize=1)
def prior_weights() -> FloatArray:
    """Return each rule's share of the false alarms, as (n_families, N_KEYS). They sum to 1.

    A rule with a larger share needs less evidence, and one with none is not tried. The shares are
    round numbers, which favour the days that are events most often.
    """
    months = 40 * np.arange(12)[:, None]
    shares: list[tuple[str, list[int] | IntArray, float]] = [
        ("day", [1], 0.05),
        ("day", np.arange(2, 32), 0.07),
        ("or the Friday before", np.arange(5, 30, 5), 0.01),
        ("or the Monday after", np.arange(5, 30, 5), 0.01),
        ("day from end", [1], 0.05),
        ("working day", [1], 0.03),
        ("working day", [2, 3, 4, 5], 0.01),
        ("working day from end", [1], 0.03),
        ("working day from end", [2, 3], 0.01),
        ("weekday", np.arange(28), 0.02),
        ("last weekday", np.arange(7), 0.01),
        ("date", months + np.arange(1, 32), 0.3),
        ("date", [40 * (month - 1) + day for month, day in _COMMON_DATES], 0.15),
        ("weekday of month", months + np.arange(28), 0.04),
        ("weekday of month", [40 * 10 + 7 * 3 + 3], 0.01),  # Thanksgiving in the United States
        ("weekday of month", months + 7 * np.arange(4), 0.06),  # Mondays
        ("last weekday of month", months + np.arange(7), 0.015),
        ("last weekday of month", months, 0.015),
        ("Easter", _EASTER_KEY + np.array(_COMMON_DAYS_AFTER_EASTER), 0.07),
        ("Easter", _EASTER_KEY + np.arange(-6, 7), 0.04),
    ]
    weights = np.zeros((len(FAMILIES), N_KEYS))
    for family, keys, share in shares:
        weights[FAMILIES.index(family), np.ravel(keys)] += share / np.size(keys)
    weights.flags.writeable = False
    return weights


def _easter_sundays(years: IntArray) -> IntArray:
    """Return the day number of the Western Easter in each year, by the Gregorian computus."""
    golden, century = years % 19, years // 100
    epact = (century - century // 4 - (8 * century + 13) // 25 + 19 * golden + 15) % 30
    days_to_full_moon = epact - ((epact == 29) | ((epact == 28) & (golden > 10)))
    first_of_march = (12 * (years - 1970) + 2).astype("datetime64[M]").astype("datetime64[D]")
    full_moon = first_of_march.astype(np.intp) + 20 + days_to_full_moon
    return full_moon + 7 - (weekdays_of(full_moon) + 1) % 7


def _ordinal(number: int) -> str:
    """Return "1st", "2nd" and so on, up to 31."""
    ending = "th" if 11 <= number <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending}"
