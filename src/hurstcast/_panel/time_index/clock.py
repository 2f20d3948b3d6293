"""The time of each row by the clock and the calendar, which sets its phase in a season."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hurstcast._panel.time_index.inference import infer_rule, rough_rule
from hurstcast._panel.time_index.rules import Cycle, Monthly, Rule, Stepped
from hurstcast._panel.time_index.ticks import DAY, HOUR, WEEK, to_ticks
from hurstcast._typing import IntArray

_YEAR = 365.25 * DAY


@dataclass(frozen=True, eq=False)
class Clock:
    """It counts steps, holidays and absent rows included, on the local time of day.

    With no `rule` it counts rows. `periods` are the calendar's own, in steps; None without dates.
    """

    rule: Rule | None = None
    periods: tuple[float, ...] | None = None

    @classmethod
    def of(cls, labels: pd.Index, rule: Rule | None, regular: bool) -> "Clock":
        """For labels that follow this rule."""
        if rule is None and isinstance(labels, pd.DatetimeIndex):
            rule = rough_rule(labels)
        if rule is None or labels.dtype.kind in "iu":
            return cls()
        if isinstance(rule, Stepped) and regular:
            step = _mean_step(rule, labels)
            if step >= WEEK:
                return cls(None, _periods(step))
        if not isinstance(rule, Cycle | Monthly):
            rule, regular = infer_rule(labels), False
        if isinstance(rule, Monthly):
            step = _YEAR / 12 * rule.every / len(rule.days)
            return cls(None if regular else rule, _periods(step))
        if not isinstance(rule, Cycle):
            return cls()
        return cls._of_cycle(labels, rule, regular)

    @classmethod
    def _of_cycle(cls, labels: pd.Index, rule: Cycle, regular: bool) -> "Clock":
        length = rule.length * (1 if rule.wall else _microseconds(labels))
        periods = _periods(length / len(rule.offsets))
        if rule.closes:
            n_days = len(np.unique(rule.offsets // DAY))
            a_day = [len(rule.offsets) // n_days] if len(rule.offsets) % n_days == 0 else []
            periods = tuple(period for period in (*a_day, *periods[-2:]) if period >= 2)
        if not rule.wall and getattr(labels, "tz", None) and DAY % length == 0:
            last = to_ticks(labels[-1:], wall=True)[0]
            return cls(Cycle.even(int(length), last, wall=True), periods)
        if regular and not len(rule.closed):
            return cls(None, periods)
        return cls(replace(rule, closed=rule.closed[:0]), periods)

    def times(self, labels: pd.Index, origin: pd.Index) -> IntArray | None:
        """Those of some labels, counted from the one label in `origin`; None if it counts rows."""
        if self.rule is None:
            return None
        start = self.rule.slots(self.rule.ticks_of(origin))
        return self.rule.slots(self.rule.ticks_of(labels)) - start


def _mean_step(rule: Stepped, labels: pd.Index) -> float:
    """Over whole years, which even out the lengths of months and quarters."""
    last = int(rule.ticks_of(labels[-1:])[0])
    return np.ptp(rule.after(last, np.array([1, 25]))) / 24


def _microseconds(labels: pd.Index) -> float:
    """How long a plain tick lasts."""
    if not isinstance(labels, pd.PeriodIndex):
        return pd.Timedelta(1, labels.unit).value / 1000
    ends = pd.PeriodIndex.from_ordinals(np.array([0, 60]), freq=labels.freq)
    return float(np.ptp(to_ticks(ends, wall=True)) / 60)


def _periods(step: float) -> tuple[float, ...]:
    """The hour, day, week and year, where they hold two steps or more."""
    if step > 8 * DAY:  # months are not equally long, but a year has a whole number of them
        count = _YEAR / step
        is_whole = abs(count / max(round(count), 1) - 1) < 0.003 or step > 29 * DAY
        counts = [round(count) if is_whole else count]
    else:
        counts = [cycle / step for cycle in (HOUR, DAY, WEEK, _YEAR)]
    counts = [count for count in counts if count >= 2]
    return tuple(int(count) if count == int(count) else float(count) for count in counts)
