"""Proposing rules that may lie behind some labels, for `inference` to choose from.

A rule is a pattern of slots, the times at which rows are expected. The proposals are read off the
labels: their commonest spacing, the times of day and days of the week that occur, and the usual day
of the month. Each comes with a cost for its complexity, which is roughly the number of nats that it
takes to describe the rule.

The functions work on ticks, which are labels as increasing integers, in arrays of shape
`(n_labels,)`. Wall ticks are microseconds of local time, and plain ticks are the index's own.

The costs and limits here are round numbers, chosen by judgement. A higher cost makes a rule wait
for more evidence, and a lower one lets a few holes pass for a pattern.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hurstcast._panel.time_index.rules import LAST_DAY, MAX_MONTHLY_SHIFT, Cycle, Monthly, Rule
from hurstcast._panel.time_index.ticks import DAY, WEEK, day_starts, months_of, weekdays_of
from hurstcast._typing import IntArray

_DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MEAN_MONTH = 30.44 * DAY  # a twelfth of a year

# Which rules are worth trying depends on the median spacing of the labels.
_MAX_WEEKLY_SPACING = 5 * DAY  # for two or more days a week
_MIN_MONTHLY_SPACING = 9 * DAY  # three days a month are about 10 days apart
_MIN_ONCE_A_MONTH_SPACING = 20 * DAY  # between two days a month and one
_MAX_DAYS_PER_MONTH = 3  # four would be hard to tell from weekly rows

_RARITY = 4  # a value is rare if the commonest one occurs at least this many times as often

# The cost of each familiar working week, with Monday as 0, and of any other set of days.
_WORKING_WEEK_COSTS = {(0, 1, 2, 3, 4): 0.0, (0, 1, 2, 3, 4, 5): 2.0, (0, 1, 2, 3, 6): 2.0}
_OTHER_WEEK_COST = 6.0  # more than log(2**7), the cost of naming any set of days

_WEEKEND_TIE_BREAK = 0.5  # settles whether weekends are closed, if the labels span none
_MID_MONTH_ROLL_COST = 1.0  # rolling is less usual for other days than the first and the last


class Candidate(NamedTuple):
    """A proposed rule, and the cost in nats of its complexity."""

    rule: Rule
    complexity: float


def calendar_candidates(plain_ticks: IntArray, wall_ticks: IntArray) -> Iterator[Candidate]:
    """Yield the rules to try for dates or times, given as both kinds of tick.

    The order matters: of two rules that cost the same, the earlier is chosen.
    """
    spacing = np.median(np.diff(wall_ticks))
    if spacing >= _MIN_MONTHLY_SPACING:
        yield from _monthly_candidates(wall_ticks, spacing)
    if spacing < DAY:  # hours run on through daylight saving, unless the labels show otherwise
        yield from even_candidates(plain_ticks, wall=False)
    if spacing > 0:
        yield from even_candidates(wall_ticks, wall=True)
    if 0 < spacing <= _MAX_WEEKLY_SPACING:
        runs_day_and_night = spacing < DAY and not np.ptp(np.diff(plain_ticks))
        if not runs_day_and_night:
            yield from _weekly_candidates(wall_ticks)
    if spacing >= DAY or not spacing:  # days keep their local time, unless shown otherwise
        yield from even_candidates(plain_ticks, wall=False)


def even_candidates(ticks: IntArray, wall: bool) -> Iterator[Candidate]:
    """Yield rules with equal steps: the commonest spacing, and the greatest common divisor of all.

    The first allows for stray rows, and the second for an index in which most slots are empty.
    """
    spacings = np.diff(ticks)
    steps = {_mode(spacings[spacings > 0]), int(np.gcd.reduce(spacings))}
    for step in sorted(steps, reverse=True):
        yield Candidate(Cycle.even(step, _mode(ticks % step), wall), 0.0)


def _weekly_candidates(ticks: IntArray) -> Iterator[Candidate]:
    """Yield rules with slots at some times of day, on some days of the week, from wall ticks.

    A session is a run of evenly spaced times of day, such as the opening hours of a market.
    """
    for times in _with_and_without_rare(ticks % DAY):
        times_repeat = 2 * len(times) <= len(ticks)
        if not times_repeat:
            continue
        spacings = np.diff(times, append=times[0] + DAY)
        usual_spacing = _mode(spacings)
        n_sessions = int(np.count_nonzero(spacings != usual_spacing))
        sessions_cost = _sessions_cost(n_sessions, DAY / spacings.min())
        if n_sessions:
            yield Candidate(Cycle(length=DAY, offsets=times), sessions_cost)

        # With no weekend in sight, days and market hours are taken to skip it.
        likely_skips_weekends = n_sessions or len(times) == 1
        tie_break = -_WEEKEND_TIE_BREAK if likely_skips_weekends else _WEEKEND_TIE_BREAK
        observed_weeks = map(tuple, _with_and_without_rare(weekdays_of(ticks)))
        for days in sorted({*observed_weeks, *_WORKING_WEEK_COSTS}):
            n_slots = len(days) * len(times)
            if n_slots > 1 and len(days) < 7:  # the other cases are even or daily rules
                rule = Cycle(length=WEEK, offsets=(day_starts(days)[:, None] + times).ravel())
                days_cost = _WORKING_WEEK_COSTS.get(days, _OTHER_WEEK_COST)
                yield Candidate(rule, sessions_cost + tie_break + days_cost)

        # Hours that differ by day, as when a market opens on Sunday evening.
        weeks_repeat = ticks[-1] - ticks[0] > 2 * WEEK
        if len(times) > 1 and weeks_repeat:
            offsets = _without_rare(ticks % WEEK)
            week_spacings = np.diff(offsets, append=offsets[0] + WEEK)
            n_week_sessions = int(np.count_nonzero(week_spacings != usual_spacing))
            cost = _sessions_cost(n_week_sessions, WEEK / spacings.min())
            yield Candidate(Cycle(length=WEEK, offsets=offsets), cost)


def _sessions_cost(n_sessions: int, n_possible_times: float) -> float:
    """Return the nats that it takes to name an opening and a closing time for each session."""
    return 2.0 * n_sessions * np.log(n_possible_times)


def _monthly_candidates(ticks: IntArray, spacing: float) -> Iterator[Candidate]:
    """Yield rules with slots on set days of the month, from wall ticks and their median spacing."""
    months = months_of(ticks)
    month_starts = months.astype("datetime64[M]").astype("datetime64[D]").astype(int)
    days = ticks // DAY - month_starts + 1
    time = _mode(ticks % DAY)
    if spacing < _MIN_ONCE_A_MONTH_SPACING:
        is_month_end = months_of(ticks + DAY) > months
        usual_days = tuple(_without_rare(np.where(is_month_end, LAST_DAY, days)).tolist())
        if len(usual_days) <= _MAX_DAYS_PER_MONTH:
            yield Candidate(Monthly(every=1, first=0, days=usual_days, time=time), 0.0)
        return
    commonest_step = max(_mode(np.rint(np.diff(ticks) / _MEAN_MONTH).astype(int)), 1)
    common_divisor = int(np.gcd.reduce(np.diff(months))) or 1
    for day, roll in _day_conventions(ticks, days):
        slack = MAX_MONTHLY_SHIFT if roll else 0  # a row that avoids weekends avoids holidays too
        cost = 0.0 if roll is None or day in (1, LAST_DAY) else _MID_MONTH_ROLL_COST
        for every in {commonest_step, common_divisor}:
            first = _mode(months % every)
            rule = Monthly(every=every, first=first, days=(day,), time=time, roll=roll, slack=slack)
            yield Candidate(rule, cost)


def _day_conventions(ticks: IntArray, days: IntArray) -> list[tuple[int, str | None]]:
    """Return the ways to pick one day of each month that may have given these wall ticks.

    `days` has the day of the month of each tick. A way is a day and a `roll`, as in `Monthly`.
    """
    day = _mode(days)
    weekday = _DAY_NAMES[_mode(weekdays_of(ticks))]
    week_of_month = _mode((days + 6) // 7)
    fixed_days = [(LAST_DAY, None), (int(days.max()), None), (day, None)]
    working_days = [(LAST_DAY, "backward"), (1, "forward"), (day, "forward"), (day, "backward")]
    nth_or_last_weekday = [(7 * week_of_month, weekday), (LAST_DAY, weekday)]
    return list(dict.fromkeys([*fixed_days, *working_days, *nth_or_last_weekday]))


def _with_and_without_rare(values: IntArray) -> list[IntArray]:
    """Return the sorted distinct values and then, if some are rare, those that are not."""
    distinct, counts = np.unique(values, return_counts=True)
    common = distinct[_RARITY * counts > counts.max()]
    return [distinct] if len(common) == len(distinct) else [distinct, common]


def _without_rare(values: IntArray) -> IntArray:
    """Return the sorted distinct values that are not rare."""
    return _with_and_without_rare(values)[-1]


def _mode(values: IntArray) -> int:
    """Return the commonest value, or the smallest of several that are equally common."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
