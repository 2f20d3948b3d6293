"""The labels of a series' rows: how they continue, and how many steps away a label is."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from hurstcast._checks import MAX_HORIZON, check_horizon
from hurstcast._panel.io.tables import describe
from hurstcast._panel.time_index.calendars import Calendar, stated_rule
from hurstcast._panel.time_index.clock import Clock
from hurstcast._panel.time_index.inference import infer_rule, typical_step
from hurstcast._panel.time_index.keys import SPELLINGS, spelled_dates
from hurstcast._panel.time_index.rules import LONGEST_ROLL, Cycle, Listed, Monthly, Rule
from hurstcast._panel.time_index.ticks import DAY, to_ticks
from hurstcast._typing import BoolArray, IntArray
from hurstcast._warnings import warn

_LONGEST_WITH_FREQUENCY = 10_000  # pandas checks a frequency label by label
_ROWS_PER_HOLIDAY = 5
_LABELS_FOR_A_NAME = 1000  # the latest, from which pandas names the frequency


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each row is one step, whatever its label. The `rule` says which labels come next.

    On a `regular` timeline the rows fill the rule's slots one by one, and no holiday is expected.
    Only there can a skipped label be told from a closed market, so only there is it a gap.
    """

    labels: pd.Index
    rule: Rule | None
    regular: bool
    frequency: pd.offsets.BaseOffset | None = None  # pandas' name for the rule
    is_given: bool = False  # by the parameter `calendar`

    @classmethod
    def of(cls, labels: pd.Index, calendar: Calendar | None = None) -> "Timeline":
        """The timeline of increasing labels, continued by `calendar` if there is one."""
        is_time = isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex)
        if calendar is not None and isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
            stated = stated_rule(calendar, labels)
            named = None if isinstance(calendar, pd.DatetimeIndex) else calendar
            return cls(labels, stated, _fills(stated, labels), named, is_given=True)
        if isinstance(labels, pd.RangeIndex):
            return cls(labels, Cycle.even(max(labels.step, 1), labels[-1], wall=False), True)
        if labels.dtype == np.int64 and len(labels) > 1 and (np.diff(labels.to_numpy()) == 1).all():
            return cls(labels, Cycle.even(1, labels[-1], wall=False), True)
        if is_time and labels.freq is not None and labels.freq.n > 0:
            return cls(labels, stated_rule(labels.freq, labels), True, labels.freq)
        rule = infer_rule(labels)
        if rule is None or (is_time and len(labels) < 3):
            return cls(labels, rule, False)
        regular = not rule.closes and _fills(rule, labels)
        name = pd.infer_freq(labels[-_LABELS_FOR_A_NAME:]) if is_time and regular else None
        return cls(labels, rule, regular, to_offset(name))

    @property
    def cutoff(self) -> pd.Index:
        """The last label, with its frequency if that is certain."""
        last = self.labels[-1:]
        if not isinstance(last, pd.DatetimeIndex):
            return last
        last = pd.DatetimeIndex(last, freq=None)
        return self.with_frequency(last) if self.regular else last

    def following(self, count: int) -> pd.Index:
        """The next `count` labels."""
        check_horizon(count)
        return self._ahead(np.arange(1, count + 1))

    def labels_at(self, steps: IntArray) -> pd.Index:
        """The labels of increasing steps. Step 0 is the last row, and step 1 the first forecast."""
        if steps[0] <= -len(self.labels):
            raise ValueError(
                f"fh asks for step {steps[0]}, but the series starts at step {1 - len(self.labels)}"
            )
        n_past = np.searchsorted(steps, 1)
        if n_past == len(steps):
            return self.labels[steps - 1]
        check_horizon(int(steps[-1]))
        future = self._ahead(steps[n_past:])
        return self.labels[steps[:n_past] - 1].append(future) if n_past else future

    def labels_after(self, distances: pd.Index) -> pd.Index:
        """The labels that lie these timedeltas after the last.

        Days and months are those of the calendar, however many hours or days they have.
        """
        last = self.labels[-1:]
        rule = self._stepper
        if not (isinstance(last, pd.DatetimeIndex) and rule.wall):
            return pd.Index([last[0] + distance for distance in distances], name=last.name)
        start = pd.Timestamp(self._last, unit="us")
        ticks = to_ticks(pd.DatetimeIndex([start + distance for distance in distances]), wall=True)
        if (ticks > self._last).all() and self.is_monthly:
            steps, offsets = rule.count(self._last, ticks)
            is_near = (np.abs(offsets) <= LONGEST_ROLL) & (steps > 0)
            ticks = np.where(is_near, ticks - offsets, ticks)
        return rule.labels_of(ticks, last).rename(last.name)

    def steps_at(self, labels: pd.Index, name: str = "fh") -> IntArray:
        """The steps of increasing labels, past or future."""
        labels = self.comparable(labels, name)
        n_past = np.count_nonzero(labels <= self.labels[-1])
        rows = self.rows_of(labels[:n_past])
        if (rows < 0).any():
            label = describe(labels[rows.argmin()])
            raise ValueError(f"{name} has {label}, which is before the cutoff but not a row of y")
        steps = rows + 1 - len(self.labels)
        if n_past == len(labels):
            return steps
        return np.concatenate([steps, self._future_steps(labels[n_past:], name)])

    def count(self, later: pd.Index) -> tuple[IntArray, BoolArray]:
        """The step of each label after the last, and whether it is on the rule.

        One that is not gets the step that follows it.
        """
        if self._spelled and (dates := spelled_dates(later, self._spelled[0])) is not None:
            steps, on_rule = self._spelled[1].count(dates)
            if on_rule.all():
                return steps, on_rule
        rule = self._stepper
        if not rule.wall and later.dtype.kind in "mM":
            with _within_reach(later[-1], self.labels[-1]):
                later = later.as_unit(self.labels.unit)
        steps, offsets = rule.count(self._last, rule.ticks_of(later))
        on_rule = (np.abs(offsets) <= rule.slack) & (steps > 0)
        return np.where(on_rule | (offsets < 0), steps, steps + 1), on_rule

    def comparable(self, labels: pd.Index, name: str) -> pd.Index:
        """`labels` in this timeline's time zone. Labels of another kind are refused."""
        ours, theirs = self.labels.dtype, labels.dtype
        if ours == theirs or {ours.kind, theirs.kind} <= {"i", "u"}:
            return labels
        zone = getattr(self.labels, "tz", None)
        other_zone = getattr(labels, "tz", None)
        if ours.kind == theirs.kind != "O" and (zone is None) == (other_zone is None):
            return labels if zone is None else labels.tz_convert(zone)
        advice = "convert its index to match"
        if ours.kind == theirs.kind == "M" and name != "fh":
            advice += f": `{name}.tz_localize({None if zone is None else repr(str(zone))})`"
        raise ValueError(
            f"{name} has labels of type {theirs} (first {labels[0]}), but the model was fitted on "
            f"labels of type {ours}; {advice}"
        )

    def rows_of(self, labels: pd.Index) -> IntArray:
        """The row of each of some increasing labels, or −1. Tied labels take their rows in turn."""
        if not len(labels):
            return np.empty(0, dtype=np.intp)
        start = self.labels.searchsorted(labels[0])
        if self.labels[start : start + len(labels)].equals(labels):
            return np.arange(start, start + len(labels))
        if self.labels.is_unique:
            return self.labels.get_indexer(labels)
        return numbered(self.labels).get_indexer(numbered(labels))

    @cached_property
    def clock(self) -> Clock:
        """What gives each row its phase in a season."""
        return Clock.of(self.labels, self.rule, self.regular)

    @cached_property
    def longest_gap(self) -> int:
        """The most steps, of the rule or else of the typical size, between neighbouring rows."""
        rule = self._stepper
        if not isinstance(rule, Cycle | Monthly):
            return 1
        return int(np.diff(rule.slots(rule.ticks_of(self.labels))).max(initial=1))

    @property
    def longest_closure(self) -> int:
        """How many steps may plausibly have no row: the longest gap so far, or a day of trading."""
        day = len(self.rule.offsets) // 5 if isinstance(self.rule, Cycle) else 0
        return max(self.longest_gap, day)

    @cached_property
    def _spelled(self) -> tuple[str, "Timeline"] | None:
        """If the labels are integers that spell dates: how, and the timeline of those dates."""
        if self.regular or self.labels.dtype.kind not in "iu":
            return None
        for spelling in SPELLINGS:
            if (dates := spelled_dates(self.labels[-_LABELS_FOR_A_NAME:], spelling)) is not None:
                return spelling, Timeline.of(dates)
        return None

    @cached_property
    def _stepper(self) -> Rule:
        return self.rule or typical_step(self.labels)

    @cached_property
    def _last(self) -> int:
        return int(self._stepper.ticks_of(self.labels[-1:])[0])

    @property
    def is_monthly(self) -> bool:
        """Whether a step is a month or more."""
        two_steps = self._stepper.after(self._last, np.array([2]))[0] - self._last
        return bool(two_steps > 57 * DAY)  # four weeks twice are 56 days

    def _ahead(self, steps: IntArray) -> pd.Index:
        rule, last = self._stepper, self._last
        if isinstance(rule, Listed):
            left = np.count_nonzero(rule.times > last)
            if left < steps[-1]:
                raise ValueError(
                    f"calendar has {left} times after {self.labels[-1]}, but fh needs {steps[-1]}; "
                    "pass a longer calendar"
                )
        with _within_reach(f"step {steps[-1]:,}", self.labels[-1]):
            ticks = rule.after(last, steps)
            is_run = steps[-1] - steps[0] == len(steps) - 1
            if is_run and isinstance(rule, Cycle) and self.labels.dtype.kind in "iu":
                stop = ticks[-1] + rule.length
                return pd.RangeIndex(ticks[0], stop, rule.length, name=self.labels.name)
            labels = rule.labels_of(ticks, self.labels).rename(self.labels.name)
        return self.with_frequency(labels) if is_run else labels

    def with_frequency(self, labels: pd.Index) -> pd.Index:
        """Consecutive labels, with the frequency set if the rule has one."""
        if self.frequency and labels.dtype.kind in "mM" and len(labels) <= _LONGEST_WITH_FREQUENCY:
            with suppress(Exception):  # pandas, or its time zone library, may not agree
                return type(labels)(labels, freq=self.frequency)
        return labels

    def _future_steps(self, labels: pd.Index, name: str) -> IntArray:
        steps, on_rule = self.count(labels)
        if steps[-1] > MAX_HORIZON:
            raise ValueError(
                f"{describe(labels[-1])} lies more than {MAX_HORIZON:,} steps, the limit, after "
                f"the cutoff {describe(self.labels[-1])}"
            )
        ranks = np.arange(1, len(labels) + 1)
        if self.rule is None:
            jumps = np.diff(steps, prepend=0)
            is_next = jumps <= 3 * self.longest_gap
            if is_next.all():
                return ranks
            warn(
                "calendar",
                f"the labels of y follow no rule, so {describe(labels[-1])} is counted at their "
                "typical distance; pass steps such as fh=[1, 2], or a calendar, to be exact",
            )
            return np.cumsum(np.where(is_next, 1, jumps))
        if not on_rule.all():
            self._mind_stray(labels[on_rule.argmin()], name)
        has_holidays = self.rule.closes and not (self.regular or self.is_given)
        n_skipped = steps[-1] - len(labels)
        if has_holidays and steps[0] <= 1 and 0 <= _ROWS_PER_HOLIDAY * n_skipped <= len(labels):
            return ranks  # a run of trading days that skips a holiday, not a row
        return np.maximum.accumulate(np.maximum(steps - ranks, 0)) + ranks

    def _mind_stray(self, label: Any, name: str) -> None:
        """A label off the rule is an error on a regular timeline, and elsewhere a warning."""
        if self.regular:
            raise ValueError(
                f"{name} has {describe(label)}, which is not a whole number of steps after the "
                f"cutoff {describe(self.labels[-1])}; use steps such as fh=[1, 2] instead"
            )
        warn(
            "calendar",
            f"{name} has {describe(label)}, where the labels of y would have no row, so it counts "
            "as the next row; pass a calendar if it is one",
        )


def numbered(labels: pd.Index, skipped: int = 0) -> pd.MultiIndex:
    """Increasing labels, each with its place among equal ones. The first is in place `skipped`."""
    places = np.arange(len(labels)) - labels.searchsorted(labels)
    places[labels == labels[0]] += skipped
    return pd.MultiIndex.from_arrays([labels, places])


def _fills(rule: Rule, labels: pd.Index) -> bool:
    """Whether the labels take the slots of the rule one after another."""
    if len(labels) == 1:
        return True
    ticks = rule.ticks_of(labels)
    steps, offsets = rule.count(int(ticks[0]), ticks[1:])
    return bool((steps == np.arange(1, len(labels))).all() and np.abs(offsets).max() <= rule.slack)


@contextmanager
def _within_reach(label: Any, last: Any) -> Iterator[None]:
    try:
        yield
    except (OverflowError, NotImplementedError, pd.errors.OutOfBoundsDatetime) as error:
        raise ValueError(
            f"{describe(label)} lies too far after the cutoff {describe(last)} for labels of this "
            "type; ask for fewer steps, or number the rows with `y.reset_index(drop=True)`"
        ) from error
