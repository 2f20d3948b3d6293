"""Turning a stated calendar into a rule, the pattern of times at which rows are expected.

A calendar is stated by a forecaster's `calendar` parameter or by the `freq` of an index. The common
frequencies become a `Cycle`, which reaches any step by arithmetic. The others are left to pandas.
"""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from hurstcast._panel.time_index.rules import Cycle, ListedTimes, PandasOffsetRule, Rule
from hurstcast._panel.time_index.ticks import (
    DAY,
    HOUR,
    NANOSECONDS_PER_WALL_TICK,
    WEEK,
    day_starts,
    time_zone_of,
    to_ticks,
)

Calendar: TypeAlias = pd.offsets.BaseOffset | pd.DatetimeIndex
"""A pandas frequency, or the sorted times at which there may be a row."""

# How far a holiday may move a row of a weekly or slower calendar. It covers a long weekend, and is
# under half a week, so that a row is never close enough to two slots.
_HOLIDAY_SLACK = 3 * DAY


def check_calendar(calendar: object) -> Calendar | None:
    """Return the `calendar` parameter as an offset or as sorted unique times, or refuse it."""
    if calendar is None:
        return None
    try:
        if isinstance(calendar, str | pd.offsets.BaseOffset | pd.Timedelta):
            offset = to_offset(calendar)
            if offset.n > 0:
                return offset
        else:
            times = pd.DatetimeIndex(calendar).dropna().unique().sort_values()
            if len(times):
                return times
    except (TypeError, ValueError):
        pass  # the message below says more than pandas does
    raise ValueError(
        "calendar must be a pandas frequency, such as 'B' or a CustomBusinessDay, "
        f"or a sequence of open times; got {calendar!r}"
    )


def stated_rule(calendar: Calendar, labels: pd.Index) -> Rule:
    """Return the rule that continues `labels` on this calendar.

    Steps of a fixed duration, such as hours, run on through a change to daylight saving. Days and
    longer steps keep the local time of day of the last label.
    """
    if isinstance(calendar, pd.DatetimeIndex):
        return _open_times_rule(calendar, labels)
    is_daily = isinstance(calendar, pd.offsets.Day) and not isinstance(labels, pd.TimedeltaIndex)
    if not is_daily and isinstance(calendar, pd.offsets.Tick | pd.offsets.Day):
        return _fixed_duration_rule(calendar.nanos, labels)

    last = int(to_ticks(labels[-1:], wall=True)[0])
    slack = 0 if time_zone_of(labels) is None else HOUR  # daylight saving may skip the usual time
    if is_daily:
        return replace(Cycle.even(calendar.n * DAY, last, wall=True), slack=slack)
    if isinstance(calendar, pd.offsets.BusinessDay) and calendar.n == 1 and not calendar.offset:
        return replace(_business_day_rule(calendar, time_of_day=last % DAY), slack=slack)

    rule = PandasOffsetRule(offset=calendar)
    may_be_off_calendar = labels.freq != calendar
    if may_be_off_calendar and np.diff(rule.ticks_after(last, np.array([1, 2])))[0] >= WEEK:
        return replace(rule, slack=_HOLIDAY_SLACK)
    return rule


def _open_times_rule(times: pd.DatetimeIndex, labels: pd.Index) -> ListedTimes:
    """Return the rule with a slot at each time. Times without a zone are in that of `labels`."""
    zone = time_zone_of(labels)
    if zone is None:
        return ListedTimes(times=to_ticks(times, wall=True))
    times = times.tz_convert(zone) if times.tz else times.tz_localize(zone)
    return ListedTimes(times=times.as_unit(labels.unit).asi8, wall=False)


def _fixed_duration_rule(nanoseconds: int, labels: pd.Index) -> Cycle:
    """Return the rule that continues `labels` in steps of so many nanoseconds."""
    last = labels[-1:]
    if isinstance(labels, pd.PeriodIndex):
        step = nanoseconds // NANOSECONDS_PER_WALL_TICK
        return Cycle.even(step, to_ticks(last, wall=True)[0], wall=True)
    step = nanoseconds // pd.Timedelta(1, labels.unit).value
    return Cycle.even(max(step, 1), last.asi8[0], wall=False)


def _business_day_rule(offset: pd.offsets.BusinessDay, time_of_day: int) -> Cycle:
    """Return the weekly rule with a slot on each open day of `offset`, less its holidays.

    `time_of_day` is in microseconds after midnight.
    """
    # Only a CustomBusinessDay has a NumPy calendar. The default one is Monday to Friday.
    days = getattr(offset, "calendar", None) or np.busdaycalendar()
    week = Cycle(length=WEEK, offsets=day_starts(np.flatnonzero(days.weekmask)) + time_of_day)
    holiday_ticks = days.holidays.astype(np.int64) * DAY + time_of_day
    return replace(week, closed=week.nearest_slots(holiday_ticks))
