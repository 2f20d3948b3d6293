"""The clock of a series: a count that gives each row its phase in a season.

If a holiday removes a Monday, counting rows would treat every later Tuesday as a Monday. A clock
counts slots instead, the times at which a row is expected, whether or not a row is there. It also
knows how many steps make an hour, a day, a week and a year, which are the likely seasonal periods.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hurstcast._panel.time_index.changes import present_rule
from hurstcast._panel.time_index.inference import jittered_rule
from hurstcast._panel.time_index.rules import Cycle, Monthly, PandasOffsetRule, Rule
from hurstcast._panel.time_index.ticks import (
    DAY,
    HOUR,
    NANOSECONDS_PER_WALL_TICK,
    WEEK,
    time_zone_of,
    to_ticks,
)
from hurstcast._typing import IntArray

_YEAR = 365.25 * DAY

_MIN_PERIOD = 2  # steps; a shorter cycle cannot be seen in the data

# A number of steps per year within this share of a whole number is rounded to it. The value keeps
# fortnights apart from half-months: their 26.09 a year are 0.34% from a whole number.
_WHOLE_YEAR_TOLERANCE = 0.003

# The steps over which the mean length of a step is taken. So many half-months, months or quarters
# make whole years, which evens out their lengths.
_STEPS_TO_AVERAGE = 24

_PERIODS_TO_AVERAGE = 60  # likewise whole years, of the months or quarters of a PeriodIndex


@dataclass(frozen=True, eq=False)
class Clock:
    """A count of slots, the times at which rows are expected, that includes those without a row.

    Attributes
    ----------
    rule : Rule or None
        The rule whose slots are counted. None means that rows are counted instead, because that
        gives the same result or because no rule is known.
    periods : tuple of float, or None
        The calendar's seasonal periods, in steps and in increasing order, such as (7, 365.25) for
        daily rows. None means that the labels say nothing about the calendar.
    """

    rule: Rule | None = None
    periods: tuple[float, ...] | None = None

    @classmethod
    def of(cls, labels: pd.Index, rule: Rule | None, regular: bool) -> "Clock":
        """Return the clock of increasing labels that follow `rule`, or no rule if that is None.

        `regular` says that the labels fill the slots of the rule one after another.
        """
        if rule is None and isinstance(labels, pd.DatetimeIndex):
            rule = jittered_rule(labels)
        if rule is None or labels.dtype.kind in "iu":
            return cls()
        if isinstance(rule, PandasOffsetRule) and regular:
            step = _mean_step(rule, labels)
            if step >= WEEK:
                return cls(None, _calendar_periods(step))
        if not isinstance(rule, Cycle | Monthly):  # only these have a pattern that repeats
            rule, regular = present_rule(labels).rule, False
        if isinstance(rule, Monthly):
            return cls(None if regular else rule, _calendar_periods(mean_spacing(rule, labels)))
        if isinstance(rule, Cycle):
            return cls._of_cycle(labels, rule, regular)
        return cls()

    @classmethod
    def _of_cycle(cls, labels: pd.Index, rule: Cycle, regular: bool) -> "Clock":
        """Return the clock of labels whose rule repeats after a fixed time."""
        duration = rule.length * (1 if rule.wall else _microseconds_per_plain_tick(labels))
        periods = _cycle_periods(rule, duration)
        ignores_daylight_saving = not rule.wall and time_zone_of(labels) is not None
        if ignores_daylight_saving and DAY % duration == 0:
            # The rows run on through the change, but a daily season follows the local time.
            last = to_ticks(labels[-1:], wall=True)[0]
            return cls(Cycle.even(int(duration), last, wall=True), periods)
        if regular and not len(rule.closed):
            return cls(None, periods)
        with_holidays_counted = replace(rule, closed=rule.closed[:0])
        return cls(with_holidays_counted, periods)

    def times(self, labels: pd.Index, origin: pd.Index) -> IntArray | None:
        """Return the number of slots from the one label in `origin` to each of `labels`.

        Return None if this clock counts rows.
        """
        if self.rule is None:
            return None
        start = self.rule.nearest_slots(self.rule.ticks_of(origin))
        return self.rule.nearest_slots(self.rule.ticks_of(labels)) - start


def mean_spacing(rule: Cycle | Monthly, labels: pd.Index) -> float:
    """Return the mean distance between slots, in microseconds unless the labels are integers."""
    if isinstance(rule, Monthly):
        return _YEAR / 12 * rule.every / len(rule.days)
    needs_no_conversion = rule.wall or labels.dtype.kind in "iu"
    tick = 1 if needs_no_conversion else _microseconds_per_plain_tick(labels)
    return rule.length * tick / len(rule.offsets)


def _mean_step(rule: PandasOffsetRule, labels: pd.Index) -> float:
    """Return the mean length, in microseconds, of the rule's steps after the last label."""
    last = int(rule.ticks_of(labels[-1:])[0])
    ends = rule.ticks_after(last, np.array([1, 1 + _STEPS_TO_AVERAGE]))
    return np.ptp(ends) / _STEPS_TO_AVERAGE


def _microseconds_per_plain_tick(labels: pd.Index) -> float:
    """Return the mean duration of one unit of the integers that this index stores."""
    if not isinstance(labels, pd.PeriodIndex):
        return pd.Timedelta(1, labels.unit).value / NANOSECONDS_PER_WALL_TICK
    ends = pd.PeriodIndex.from_ordinals(np.array([0, _PERIODS_TO_AVERAGE]), freq=labels.freq)
    return float(np.ptp(to_ticks(ends, wall=True)) / _PERIODS_TO_AVERAGE)


def _cycle_periods(rule: Cycle, duration: float) -> tuple[float, ...]:
    """Return the seasonal periods, in steps, of a cycle that lasts `duration` microseconds."""
    n_slots = len(rule.offsets)
    periods = _calendar_periods(duration / n_slots)
    if not rule.has_closures:
        return periods
    # With nights or weekends closed, the mean step is right only for the week and the year. The day
    # is a period if the slots divide evenly among the open days.
    week_and_year = periods[-2:]
    n_open_days = len(np.unique(rule.offsets // DAY))
    day = [n_slots // n_open_days] if n_slots % n_open_days == 0 else []
    return tuple(period for period in (*day, *week_and_year) if period >= _MIN_PERIOD)


def _calendar_periods(step: float) -> tuple[float, ...]:
    """Return how many steps of `step` microseconds make an hour, a day, a week and a year.

    Periods of under two steps are left out, and whole numbers are returned as integers.
    """
    is_slower_than_weekly = step > WEEK + DAY
    if is_slower_than_weekly:
        # Months are not equally long, but a year has a whole number of them.
        per_year = _YEAR / step
        is_nearly_whole = abs(per_year / max(round(per_year), 1) - 1) < _WHOLE_YEAR_TOLERANCE
        is_month_or_longer = step > 29 * DAY
        periods = [round(per_year) if is_nearly_whole or is_month_or_longer else per_year]
    else:
        periods = [duration / step for duration in (HOUR, DAY, WEEK, _YEAR)]
    periods = [period for period in periods if period >= _MIN_PERIOD]
    return tuple(int(period) if period == int(period) else float(period) for period in periods)
