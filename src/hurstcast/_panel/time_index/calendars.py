"""The rule that a frequency or the parameter `calendar` states."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from hurstcast._panel.time_index.rules import Cycle, Listed, Rule, Stepped
from hurstcast._panel.time_index.ticks import DAY, HOUR, WEEK, day_starts, to_ticks

Calendar: TypeAlias = pd.offsets.BaseOffset | pd.DatetimeIndex


def check_calendar(calendar: object) -> Calendar | None:
    """The `calendar` parameter as an offset or as sorted times."""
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
        pass
    raise ValueError(
        "calendar must be a pandas frequency, such as 'B' or a CustomBusinessDay, "
        f"or a sequence of open times; got {calendar!r}"
    )


def stated_rule(calendar: Calendar, labels: pd.Index) -> Rule:
    """The rule that continues `labels` on this calendar."""
    zone = getattr(labels, "tz", None)
    last = labels[-1:]
    if isinstance(calendar, pd.DatetimeIndex):
        if zone is None:
            return Listed(times=to_ticks(calendar, wall=True))
        times = calendar.tz_convert(zone) if calendar.tz else calendar.tz_localize(zone)
        return Listed(times=times.as_unit(labels.unit).asi8, wall=False)
    is_daily = isinstance(calendar, pd.offsets.Day) and not isinstance(labels, pd.TimedeltaIndex)
    if not is_daily and isinstance(calendar, pd.offsets.Tick | pd.offsets.Day):
        if isinstance(labels, pd.PeriodIndex):
            return Cycle.even(calendar.nanos // 1000, to_ticks(last, wall=True)[0], wall=True)
        step = calendar.nanos // pd.Timedelta(1, labels.unit).value
        return Cycle.even(max(step, 1), last.asi8[0], wall=False)
    tick = int(to_ticks(last, wall=True)[0])
    slack = 0 if zone is None else HOUR  # a clock change may skip the usual time
    if is_daily:
        return replace(Cycle.even(calendar.n * DAY, tick, wall=True), slack=slack)
    if isinstance(calendar, pd.offsets.BusinessDay) and calendar.n == 1 and not calendar.offset:
        return replace(_business_days(calendar, tick % DAY), slack=slack)
    rule = Stepped(offset=calendar)
    if labels.freq != calendar and np.diff(rule.after(tick, np.array([1, 2])))[0] >= WEEK:
        return replace(rule, slack=3 * DAY)  # a holiday may move a row
    return rule


def _business_days(offset: pd.offsets.BusinessDay, time: int) -> Cycle:
    days = getattr(offset, "calendar", None) or np.busdaycalendar()
    week = Cycle(length=WEEK, offsets=day_starts(np.flatnonzero(days.weekmask)) + time)
    return replace(week, closed=week.slots(days.holidays.astype(np.int64) * DAY + time))
