"""Finding a pattern of the calendar in one-step errors, or in their sizes.

The errors are grouped by each field of the calendar that their spacing and span allow. A pattern
must be large enough to matter, and then pass a test that takes whole cycles, such as weeks, as the
replicates. So spells of large errors do not pass for one. A single date of the year has too few
errors for that, and must have an extreme one in most years.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import bdtrc, fdtrc

from hurstcast._typing import DateArray, FloatArray, IntArray
from hurstcast.estimation._group_effects import SECONDS_PER_DAY, group_effect, typical_spacing
from hurstcast.estimation._volatility.time_of_day import days_and_slots, slot_length_for

Field = Literal[
    "time of day", "day of the week", "time of the week", "day of the month", "month", "date"
]

# A pattern matters if it explains this share of the errors' variance, or if the groups' mean sizes
# have this coefficient of variation, as when one day of the week has errors 1.8 times the others'.
# Both are round numbers, chosen by judgement.
_LEAST_SHARE, _LEAST_VARIATION = 0.1, 0.25

# The level of each of up to eleven tests. It is set so that well under 1% of simulated series
# without a pattern show one, even with heavy tails or clustered volatility.
_LEVEL = 1e-4
_LEVEL_OF_A_DATE = 2e-3 / (2 * 366)  # shared by all the dates, and by both sides

_FEWEST_CYCLES = 3  # two could agree by chance
_FEWEST_MONTHS = 4  # that must share an extreme day, for it to be a day of the month and no date
_EXTREME = 2.5  # a day's mean error is extreme beyond so many standard deviations; a round number

# The longest spacings, in seconds, at which rows tell the time of day, the day and the month.
_INTRADAY, _DAILY, _QUARTERLY = 18 * 3600, 3 * SECONDS_PER_DAY, 93 * SECONDS_PER_DAY
_LONGEST_MONTH = 31  # days


class CalendarPattern(NamedTuple):
    """A pattern that was found.

    Attributes
    ----------
    field
        What the errors depend on.
    is_in_sizes
        Whether it is their sizes that do, and not their mean.
    groups : (n,)
        The group of each error, such as its weekday, numbered from 0.
    worst
        The position of the latest error in the group that is furthest off, or has the largest ones.
    """

    field: Field
    is_in_sizes: bool
    groups: IntArray
    worst: int


class _Grouping(NamedTuple):
    """The group of each error, and the cycle that it lies in, such as its weekday and its week."""

    field: Field
    groups: IntArray
    cycles: IntArray


def find_calendar_pattern(errors: FloatArray, dates: DateArray) -> CalendarPattern | None:
    """Return a pattern in the errors' mean if there is one, or else one in their sizes, or None.

    `errors`, of shape (n,), have no gaps and are winsorised. Shorter cycles are tried first.
    """
    spacing, n = typical_spacing(dates), len(errors)
    centred = errors - errors.sum() / n
    sizes = np.abs(centred)
    mean_size, squares = sizes.sum() / n, float(centred @ centred)
    groupings = list(_groupings(dates, spacing))
    counts = [np.bincount(grouping.groups) for grouping in groupings]

    # A date would show in its day of the month too, so it is looked for first.
    if by_date := _extreme_date(centred, groupings, spacing):
        return by_date
    for grouping, count in zip(groupings, counts, strict=True):
        if _differ(centred, grouping, count, _LEAST_SHARE * squares / n):
            return _pattern(centred, grouping, is_in_sizes=False)
    sizes -= mean_size
    for grouping, count in zip(groupings, counts, strict=True):
        if _differ(sizes, grouping, count, (_LEAST_VARIATION * mean_size) ** 2):
            return _pattern(sizes, grouping, is_in_sizes=True)
    return None


def _groupings(dates: DateArray, spacing: int) -> Iterator[_Grouping]:
    """Yield the groupings that rows so many seconds apart can show, and that span enough cycles."""
    if spacing > _QUARTERLY:
        return
    if spacing <= _INTRADAY:
        slot_length = slot_length_for(dates)
        days, slots = days_and_slots(dates, slot_length)
    else:
        days = dates.view(np.int64) // SECONDS_PER_DAY
    first = int(days.min())
    n_days = int(days.max()) - first + 1 + spacing // SECONDS_PER_DAY
    if spacing <= _INTRADAY and n_days >= _FEWEST_CYCLES:
        yield _Grouping("time of day", slots, days)
    if spacing <= _DAILY and n_days >= _FEWEST_CYCLES * 7:
        weeks = days // 7
        weekdays = days - 7 * weeks
        yield _Grouping("day of the week", weekdays, weeks)
        if spacing <= _INTRADAY:
            yield _Grouping("time of the week", 24 * weekdays + slots * slot_length // 3600, weeks)
    if n_days < _FEWEST_CYCLES * _LONGEST_MONTH:
        return
    # NumPy's calendar is slow, so it is asked only for the first day of each month.
    first_month = np.datetime64(first, "D").astype("datetime64[M]")
    every_month = first_month + np.arange(n_days // 28 + 2)
    starts = every_month.astype("datetime64[D]").view(np.int64)
    positions = starts.searchsorted(days, "right") - 1
    months = every_month.view(np.int64)[positions]
    if spacing <= _DAILY:
        yield _Grouping("day of the month", days - starts[positions], months)
    if n_days >= _FEWEST_CYCLES * 365:
        years = months // 12
        yield _Grouping("month", months - 12 * years, years)


def _differ(values: FloatArray, grouping: _Grouping, counts: IntArray, least: float) -> bool:
    """Return whether the groups' means of centred values surely vary by the variance `least`."""
    sums = np.bincount(grouping.groups, values)
    if sums @ (sums / np.maximum(counts, 1)) <= least * len(values):  # as for most series
        return False
    effect = group_effect(sums, counts, float(values @ values))
    if effect.variance <= least or effect.p_value >= _LEVEL:
        return False
    return _repeated_measures_p_value(values, grouping) < _LEVEL


def _repeated_measures_p_value(values: FloatArray, grouping: _Grouping) -> float:
    """Return the p-value of the groups' effect in a table of means by cycle and group.

    Huynh and Feldt's correction lowers the degrees of freedom as far as the cells of a cycle are
    correlated, or unequal in variance.
    """
    _, rows = np.unique(grouping.cycles, return_inverse=True)
    _, columns = np.unique(grouping.groups, return_inverse=True)
    shape = rows.max() + 1, columns.max() + 1
    cells = rows * shape[1] + columns
    counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
    is_filled = counts > 0
    table = np.bincount(cells, values, counts.size).reshape(shape) / np.maximum(counts, 1)
    table -= is_filled * (table.sum(axis=1) / is_filled.sum(axis=1))[:, None]
    n_by_group = is_filled.sum(axis=0)
    effects = table.sum(axis=0) / n_by_group
    residuals = table - is_filled * effects
    n_cycles, squares = float(n_by_group.mean()), float((residuals**2).sum())
    if n_cycles < _FEWEST_CYCLES - 0.5:  # the first and the last cycle may be incomplete
        return 1.0
    if not squares:
        return 0.0
    gram = residuals @ residuals.T if shape[0] < shape[1] else residuals.T @ residuals
    apparent = squares**2 / (gram**2).sum()  # Greenhouse and Geisser's degrees of freedom
    freedom = float(shape[1] - 1)
    if apparent < n_cycles - 1:
        freedom = min(freedom, (n_cycles * apparent - 2) / (n_cycles - 1 - apparent))
    ratio = (n_by_group @ effects**2) * (n_cycles - 1) / squares
    return float(fdtrc(freedom, freedom * (n_cycles - 1), ratio))


def _extreme_date(
    centred: FloatArray, groupings: list[_Grouping], spacing: int
) -> CalendarPattern | None:
    """Return the pattern of a date whose error is extreme, to the same side, in most years.

    The chance of that is binomial, whatever the distribution of the errors.
    """
    if spacing > _DAILY or not groupings or groupings[-1].field != "month":
        return None
    groups = _LONGEST_MONTH * groupings[-1].groups + groupings[-2].groups
    by_day, of_day = centred, groups
    if spacing <= _INTRADAY:
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        by_day, of_day = np.add.reduceat(centred, starts), groups[starts]
    limit = _EXTREME * np.sqrt(by_day @ by_day / len(by_day))
    for is_extreme in by_day < -limit, by_day > limit:
        n_extreme = np.bincount(of_day[is_extreme], minlength=1)
        group = n_extreme.argmax()
        if n_extreme[group] < _FEWEST_CYCLES:
            continue
        n_years = np.count_nonzero(of_day == group)
        chance = bdtrc(n_extreme[group] - 1, n_years, is_extreme.mean())
        n_in_any_month = n_extreme[group % _LONGEST_MONTH :: _LONGEST_MONTH].sum()
        is_alone = n_in_any_month < _FEWEST_MONTHS * n_extreme[group]
        if is_alone and 2 * n_extreme[group] > n_years and chance < _LEVEL_OF_A_DATE:
            return CalendarPattern("date", False, groups, int(np.flatnonzero(groups == group)[-1]))
    return None


def _pattern(centred: FloatArray, grouping: _Grouping, is_in_sizes: bool) -> CalendarPattern:
    """Return the pattern of a grouping in which these errors, or their sizes, differ."""
    groups = grouping.groups
    scores = np.bincount(groups, centred) / np.sqrt(np.maximum(np.bincount(groups), 1))
    worst = scores.argmax() if is_in_sizes else np.abs(scores).argmax()
    return CalendarPattern(
        grouping.field, is_in_sizes, groups, int(np.flatnonzero(groups == worst)[-1])
    )
