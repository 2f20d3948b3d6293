"""The timeline of a series: it turns the steps of a forecast into labels, and labels into steps.

Each row is one step, whatever its label. The last row, at the cutoff, is step 0, earlier rows have
negative steps, and the first forecast is step 1. Past labels are looked up. Future ones come from
the rule, the pattern of times (slots) at which rows are expected.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from hurstcast._checks import MAX_HORIZON, check_horizon
from hurstcast._panel.io.tables import format_label
from hurstcast._panel.time_index.calendars import Calendar, stated_rule
from hurstcast._panel.time_index.changes import PresentRule, present_rule
from hurstcast._panel.time_index.clock import Clock, mean_spacing
from hurstcast._panel.time_index.inference import rule_and_cost, typical_step_rule
from hurstcast._panel.time_index.integer_dates import (
    DateUnit,
    decode_dates,
    encode_dates,
    jumps_at_each_new_year,
    read_dates,
)
from hurstcast._panel.time_index.rules import MAX_MONTHLY_SHIFT, Cycle, ListedTimes, Monthly, Rule
from hurstcast._panel.time_index.ticks import DAY, local_dates, time_zone_of, to_ticks
from hurstcast._typing import BoolArray, DateArray, IntArray
from hurstcast._warnings import warn

# pandas 2 lets pytz raise its own error for a local time that daylight saving skips or repeats.
# pandas 3 raises ValueError for that, and does not install pytz.
try:
    from pytz import InvalidTimeError as _InvalidLocalTimeError  # type: ignore[import-untyped]
except ImportError:
    _InvalidLocalTimeError = ValueError

# What pandas raises for a time beyond the range of an index's unit, or of Python's `datetime`.
_OUT_OF_RANGE_ERRORS = (OverflowError, NotImplementedError, pd.errors.OutOfBoundsDatetime)

UNUSUAL_SKIP_FACTOR = 3
"""A skip between labels is no ordinary closure if it is over this many times the longest so far.

The value is chosen by judgement. A lower one would take a long holiday for missing data.
"""

# Future trading days count as consecutive rows if they skip at most one slot for this many labels.
# That is one holiday a week, chosen by judgement.
_MIN_ROWS_PER_HOLIDAY = 5

# These two round numbers bound the time spent on a long index.
_MAX_LABELS_WITH_FREQUENCY = 10_000  # more get no `freq`, which pandas checks label by label
_LABELS_TO_INSPECT = 1000  # the latest labels, from which a frequency or a date format is read

_MIN_LABELS_FOR_FREQUENCY = 3  # `pandas.infer_freq` refuses fewer
_TRADING_DAYS_PER_WEEK = 5  # Monday to Friday
_QUARTERS_PER_YEAR = 4

_STEP_TOLERANCE = 0.11  # the share by which steps of a grid may differ, as 31 days do from 28

# Labels without a rule lie on a grid if this share of their spacings is about the shortest.
# Events on one day in twenty reach it, and times of arrival do not. Chosen by judgement.
_MIN_SHARE_OF_SINGLE_STEPS = 0.04


@dataclass(frozen=True, eq=False)
class Timeline:
    """The labels of a series' rows, and the rule that says which labels come next.

    The fields are saved under their names, which are part of the file format.

    Attributes
    ----------
    labels : pandas.Index of shape (n_rows,)
        Increasing integers, periods, durations or times.
    rule : Rule or None
        The pattern of slots, the times at which rows are expected. It is None for labels that
        follow no pattern, such as times of arrival, which are continued at their typical spacing.
    regular : bool
        True if the rows fill the rule's slots one after another, and no unknown holiday is to be
        expected. Only then can a skipped label be told from a closed market, and count as a gap.
    frequency : pandas offset or None
        The pandas frequency that matches the rule, if one is known.
    is_given : bool
        True if the rule comes from the forecaster's `calendar` parameter.
    first_row_of_rule : int
        The row since which the labels have followed `rule`, if they did not before, as when months
        gave way to days. Otherwise it is 0.
    """

    labels: pd.Index
    rule: Rule | None
    regular: bool
    frequency: pd.offsets.BaseOffset | None = None
    is_given: bool = False
    first_row_of_rule: int = 0

    @classmethod
    def of(cls, labels: pd.Index, calendar: Calendar | None = None) -> "Timeline":
        """Return the timeline of increasing labels.

        The rule comes from `calendar` if there is one and the labels are times or periods. Failing
        that it comes from the index's own step or `freq`, and failing that it is inferred.
        """
        if calendar is not None and isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
            stated = stated_rule(calendar, labels)
            frequency = None if isinstance(calendar, pd.DatetimeIndex) else calendar
            return cls(labels, stated, _fills_every_slot(stated, labels), frequency, is_given=True)
        if isinstance(labels, pd.RangeIndex):
            return cls(labels, Cycle.even(max(labels.step, 1), labels[-1], wall=False), True)
        if _are_consecutive_integers(labels):
            return cls(labels, Cycle.even(1, labels[-1], wall=False), True)
        takes_frequency = isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex)
        if takes_frequency and labels.freq is not None and labels.freq.n > 0:
            frequency = _usable_frequency(labels.freq, labels)
            return cls(labels, stated_rule(frequency, labels), True, frequency)

        if read_dates(labels[-_LABELS_TO_INSPECT:]):  # any change of rule is sought on the dates
            rule, first_row = PresentRule(rule_and_cost(labels)[0])
        else:
            rule, first_row = present_rule(labels)
        is_too_short = takes_frequency and len(labels) < _MIN_LABELS_FOR_FREQUENCY
        if rule is None or first_row or is_too_short:
            return cls(labels, rule, regular=False, first_row_of_rule=first_row)
        regular = not rule.has_closures and _fills_every_slot(rule, labels)
        if not (takes_frequency and regular):
            return cls(labels, rule, regular)
        inferred = to_offset(pd.infer_freq(labels[-_LABELS_TO_INSPECT:]))
        return cls(labels, rule, regular, _usable_frequency(inferred, labels))

    # What the labels are like.

    @property
    def cutoff(self) -> pd.Index:
        """The last label as an index of length 1, with a `freq` only if the timeline is regular."""
        last = self.labels[-1:]
        if not isinstance(last, pd.DatetimeIndex):
            return last
        last = pd.DatetimeIndex(last, freq=None)
        return self.with_frequency(last) if self.regular else last

    @cached_property
    def clock(self) -> Clock:
        """The count that gives each row its phase in a season, by running on through holidays.

        If the rows have lately become sparser, as when weekends close, it keeps counting the slots
        that most of them had, so that a past Saturday does not share the phase of a Friday.
        """
        rule = self.rule
        if self.first_row_of_rule and isinstance(rule, Cycle | Monthly):
            overall, _ = rule_and_cost(self.labels)
            if isinstance(overall, Cycle | Monthly):
                rule = min(rule, overall, key=lambda each: mean_spacing(each, self.labels))
        return Clock.of(self.labels, rule, self.regular)

    @cached_property
    def earlier_rule(self) -> Rule | None:
        """The rule that the labels followed before the present one, or None if there was none."""
        if not 0 < self.first_row_of_rule < len(self.labels):
            return None
        return present_rule(self.labels[: self.first_row_of_rule]).rule

    @cached_property
    def repeating_rule(self) -> Cycle | Monthly | None:
        """The rule if it has numbered slots that repeat, or else such a rule from the labels."""
        is_repeating = isinstance(self.rule, Cycle | Monthly)
        rule = self.rule if is_repeating else rule_and_cost(self.labels)[0]
        return rule if isinstance(rule, Cycle | Monthly) else None

    @cached_property
    def absent_share(self) -> float:
        """The share of the steps that have no row, leaving out any that followed an earlier rule.

        It is 0 for labels that lie on no grid, such as times of arrival.
        """
        labels = self.labels[self.first_row_of_rule :] if self.earlier_rule else self.labels
        if self.regular or len(labels) < _MIN_LABELS_FOR_FREQUENCY or not labels.is_unique:
            return 0.0
        if isinstance(self.rule, Cycle | Monthly | ListedTimes):
            n_steps = np.diff(self.rule.nearest_slots(self.rule.ticks_of(labels)))
        else:
            n_steps = _spacings_on_grid(labels)
        return float(1 - len(n_steps) / np.maximum(n_steps, 1).sum())

    @cached_property
    def hole_share(self) -> float:
        """The share of the rows that come after one or more empty slots of a repeating rule."""
        if not isinstance(self.rule, Cycle | Monthly):
            return 0.0
        slots = self.rule.nearest_slots(self.rule.ticks_of(self.labels[self.first_row_of_rule :]))
        return np.count_nonzero(np.diff(slots) > 1) / max(len(slots), 1)

    @cached_property
    def longest_gap(self) -> int:
        """The largest number of slots from one row to the next, which is 1 if none is skipped.

        Without a rule the unit is the typical spacing. For a rule that is no repeating pattern,
        such as a list of open times, the result is always 1.
        """
        return int(self._gap_lengths.max(initial=1))

    @cached_property
    def _gap_lengths(self) -> IntArray:
        """The distinct numbers of slots from one row to the next, if the rule repeats."""
        rule = self._stepping_rule
        if not isinstance(rule, Cycle | Monthly):
            return np.empty(0, dtype=np.intp)
        return np.unique(np.diff(rule.nearest_slots(rule.ticks_of(self.labels))))

    @property
    def longest_closure(self) -> int:
        """How many slots may plausibly have no row: the longest gap so far, or a day of trading."""
        return max(self.longest_gap, self._slots_per_trading_day)

    @property
    def _slots_per_trading_day(self) -> int:
        """The slots of one day, if the rule is a week of trading. It is at least 1."""
        slots_per_cycle = len(self.rule.offsets) if isinstance(self.rule, Cycle) else 0
        return max(slots_per_cycle // _TRADING_DAYS_PER_WEEK, 1)

    @property
    def is_monthly(self) -> bool:
        """Whether a step is a month or longer. Ask only if the rule works in wall (local) time."""
        rule = self._stepping_rule
        if isinstance(rule, ListedTimes):  # it may have no two slots after the cutoff
            two_steps = rule.times[2:] - rule.times[:-2]
        else:
            two_steps = rule.ticks_after(self._cutoff_tick, np.array([2])) - self._cutoff_tick
        # Two months have at least 59 days, and twice four weeks have 56.
        return bool(len(two_steps) and np.median(two_steps) > 57 * DAY)

    @property
    def on_dates(self) -> "Timeline":
        """The timeline of the dates, if the labels are integers that encode some; else this one."""
        return self._as_dates[1] if self._as_dates else self

    @cached_property
    def may_misread_dates(self) -> bool:
        """Whether the labels are integers that seem to encode dates, on an uncertain calendar.

        That is so if they have not yet passed the end of a year or month, as in 202401 to 202412,
        or if their years do not end where those of any known encoding do.
        """
        if self.labels.dtype.kind not in "iu":
            return False
        labels = self.labels[-_LABELS_TO_INSPECT:]
        if self.regular:
            are_consecutive = labels[-1] - labels[0] == len(labels) - 1
            return bool(are_consecutive and len(labels) > _QUARTERS_PER_YEAR and read_dates(labels))
        positions = to_ticks(self.on_dates.labels[-_LABELS_TO_INSPECT:], wall=False)
        return jumps_at_each_new_year(labels, positions)

    @property
    def _has_unknown_holidays(self) -> bool:
        """Whether the rows are trading days or hours, with no calendar to say which are closed."""
        return bool(self.rule and self.rule.has_closures and not (self.regular or self.is_given))

    @cached_property
    def dates(self) -> DateArray | None:
        """The local date and time of each row, or None unless the labels are times or periods."""
        return local_dates(self.labels)

    @cached_property
    def _stepping_rule(self) -> Rule:
        """The rule that continues the labels: their own, or else steps of their typical spacing."""
        return self.rule or typical_step_rule(self.labels)

    @cached_property
    def _cutoff_tick(self) -> int:
        """The last label, as the kind of integer on which the stepping rule works."""
        return int(self._stepping_rule.ticks_of(self.labels[-1:])[0])

    @cached_property
    def _as_dates(self) -> tuple[DateUnit, "Timeline"] | None:
        """The unit and the timeline of the dates, for labels such as 202403 that encode dates."""
        found = None if self.regular else read_dates(self.labels[-_LABELS_TO_INSPECT:])
        if found is None:
            return None
        unit, dates = found
        return unit, Timeline.of(dates)

    # From steps to labels.

    def following(self, count: int) -> pd.Index:
        """Return the next `count` labels after the cutoff."""
        check_horizon(count)
        return self._future_labels(np.arange(1, count + 1))

    def labels_at(self, steps: IntArray) -> pd.Index:
        """Return the labels of increasing steps. Step 0 is the last row, and step 1 the next."""
        if steps[0] <= -len(self.labels):
            raise ValueError(
                f"fh asks for step {steps[0]}, but the series starts at step {1 - len(self.labels)}"
            )
        n_past = np.searchsorted(steps, 1)
        if n_past == len(steps):
            return self.labels[steps - 1]
        check_horizon(int(steps[-1]))
        future = self._future_labels(steps[n_past:])
        return self.labels[steps[:n_past] - 1].append(future) if n_past else future

    def labels_after(self, distances: pd.Index) -> pd.Index:
        """Return the labels that lie these timedeltas after the cutoff.

        Days and months are those of the calendar, however many hours or days they have. So on a
        monthly timeline, 30 days lead to the next month's label.
        """
        last = self.labels[-1:]
        rule = self._stepping_rule
        if not (isinstance(last, pd.DatetimeIndex) and rule.wall):
            return pd.Index([last[0] + distance for distance in distances], name=last.name)
        start = pd.Timestamp(self._cutoff_tick, unit="us")
        ticks = to_ticks(pd.DatetimeIndex([start + distance for distance in distances]), wall=True)
        if (ticks > self._cutoff_tick).all() and self.is_monthly:
            steps, deviations = rule.nearest_steps(self._cutoff_tick, ticks)
            is_near_slot = (np.abs(deviations) <= MAX_MONTHLY_SHIFT) & (steps > 0)
            ticks = np.where(is_near_slot, ticks - deviations, ticks)
        return rule.labels_of(ticks, last).rename(last.name)

    def with_frequency(self, labels: pd.Index) -> pd.Index:
        """Return `labels` with this timeline's `freq`, or unchanged if pandas does not accept it.

        pandas checks a frequency by generating the labels again. That fails if they skip a step, if
        it meets a local time that daylight saving skips or repeats, or if it goes out of range.
        """
        takes_frequency = labels.dtype.kind in "mM"
        if self.frequency and takes_frequency and len(labels) <= _MAX_LABELS_WITH_FREQUENCY:
            with suppress(ValueError, _InvalidLocalTimeError, *_OUT_OF_RANGE_ERRORS):
                return type(labels)(labels, freq=self.frequency)
        return labels

    def _future_labels(self, steps: IntArray) -> pd.Index:
        """Return the labels of increasing, positive steps."""
        if self._as_dates:
            unit, timeline_of_dates = self._as_dates
            numbers = encode_dates(timeline_of_dates.labels_at(steps), unit)
            if (np.diff(numbers, prepend=self._cutoff_tick) > 0).all():  # else two share a unit
                return pd.Index(numbers, name=self.labels.name)
        rule, cutoff_tick = self._stepping_rule, self._cutoff_tick
        if isinstance(rule, ListedTimes):
            n_left = np.count_nonzero(rule.times > cutoff_tick)
            if n_left < steps[-1]:
                raise ValueError(
                    f"calendar has {n_left} times after {self.labels[-1]}, but fh needs "
                    f"{steps[-1]}; pass a longer calendar"
                )
        are_consecutive = steps[-1] - steps[0] == len(steps) - 1
        with _explaining_overflow(f"step {steps[-1]:,}", self.labels[-1]):
            ticks = rule.ticks_after(cutoff_tick, steps)
            if are_consecutive and isinstance(rule, Cycle) and self.labels.dtype.kind in "iu":
                stop = ticks[-1] + rule.length
                return pd.RangeIndex(ticks[0], stop, rule.length, name=self.labels.name)
            labels = rule.labels_of(ticks, self.labels).rename(self.labels.name)
        return self.with_frequency(labels) if are_consecutive else labels

    # From labels to steps.

    def comparable(self, labels: pd.Index, name: str) -> pd.Index:
        """Return `labels` in this timeline's time zone, or refuse labels of another kind.

        `name` is the argument that they came from, such as "X", for the message.
        """
        fitted, given = self.labels.dtype, labels.dtype
        if fitted == given or {fitted.kind, given.kind} <= {"i", "u"}:
            return labels
        zone = time_zone_of(self.labels)
        # Periods have the kind "O", and cannot be compared unless their frequencies are equal.
        is_same_kind = fitted.kind == given.kind != "O"
        if is_same_kind and (zone is None) == (time_zone_of(labels) is None):
            return labels if zone is None else labels.tz_convert(zone)
        advice = "convert its index to match"
        if fitted.kind == given.kind == "M" and name != "fh":
            advice += f": `{name}.tz_localize({None if zone is None else repr(str(zone))})`"
        raise ValueError(
            f"{name} has labels of type {given} (first {labels[0]}), but the model was fitted on "
            f"labels of type {fitted}; {advice}"
        )

    def rows_of(self, labels: pd.Index) -> IntArray:
        """Return the row of each increasing label, or −1. Tied labels take their rows in turn."""
        if not len(labels):
            return np.empty(0, dtype=np.intp)
        start = self.labels.searchsorted(labels[0])
        if self.labels[start : start + len(labels)].equals(labels):
            return np.arange(start, start + len(labels))
        if self.labels.is_unique:
            return self.labels.get_indexer(labels)
        return with_tie_numbers(self.labels).get_indexer(with_tie_numbers(labels))

    def steps_at(self, labels: pd.Index, name: str = "fh") -> IntArray:
        """Return the steps of increasing labels, past or future. A past one must be a row.

        `name` is the argument that they came from, for messages.
        """
        labels = self.comparable(labels, name)
        n_past = np.count_nonzero(labels <= self.labels[-1])
        rows = self.rows_of(labels[:n_past])
        if (rows < 0).any():
            label = format_label(labels[rows.argmin()])
            raise ValueError(f"{name} has {label}, which is before the cutoff but not a row of y")
        steps = rows + 1 - len(self.labels)
        if n_past == len(labels):
            return steps
        return np.concatenate([steps, self._forecast_steps(labels[n_past:], name)])

    def may_follow_a_holiday(self, steps: IntArray) -> bool:
        """Return whether future steps, counted from dates, may be the next rows after all.

        That is so for a run that starts only as late as a holiday would make it: by whole days, no
        more than any closure so far, or by just as much as one of those. A few dates are more
        likely a selection.
        """
        dated = self.on_dates
        if len(steps) < _MIN_ROWS_PER_HOLIDAY or not dated._has_unknown_holidays:
            return False
        starts_late = 1 < steps[0] <= dated.longest_gap
        skips_whole_days = (steps[0] - 1) % dated._slots_per_trading_day == 0
        is_like_a_closure = starts_late and (skips_whole_days or steps[0] in dated._gap_lengths)
        return bool(is_like_a_closure and _skips_only_holidays(steps - steps[0] + 1))

    def steps_after_cutoff(self, later: pd.Index) -> tuple[IntArray, BoolArray]:
        """Return the step of each increasing label after the cutoff, and whether it is on the rule.

        A label between two steps is off the rule, and gets the later of them. This is the bare
        count of slots: unlike `steps_at`, it allows for no holidays, and may repeat a step.
        """
        if (dates := self._decoded(later)) is not None:
            return self.on_dates.steps_after_cutoff(dates)
        rule = self._stepping_rule
        if not rule.wall and later.dtype.kind in "mM":  # the rule counts in the unit of our labels
            with _explaining_overflow(later[-1], self.labels[-1]):
                later = later.as_unit(self.labels.unit)
        steps, deviations = rule.nearest_steps(self._cutoff_tick, rule.ticks_of(later))
        is_on_rule = (np.abs(deviations) <= rule.slack) & (steps > 0)
        return np.where(is_on_rule | (deviations < 0), steps, steps + 1), is_on_rule

    def _decoded(self, later: pd.Index) -> pd.DatetimeIndex | None:
        """Return the dates that integers after the cutoff spell, if all are on the dates' rule."""
        if not self._as_dates:
            return None
        dates = decode_dates(later, self._as_dates[0])
        is_on_rule = dates is not None and self.on_dates.steps_after_cutoff(dates)[1].all()
        return dates if is_on_rule else None

    def _forecast_steps(self, labels: pd.Index, name: str) -> IntArray:
        """Return distinct, increasing steps at which to forecast labels after the cutoff."""
        if (dates := self._decoded(labels)) is not None:
            return self.on_dates.steps_at(dates, name)
        steps, is_on_rule = self.steps_after_cutoff(labels)
        if steps[-1] > MAX_HORIZON:
            raise ValueError(
                f"{format_label(labels[-1])} lies more than {MAX_HORIZON:,} steps, the limit, "
                f"after the cutoff {format_label(self.labels[-1])}"
            )
        if self.rule is None:
            return self._forecast_steps_without_rule(steps, labels[-1])
        if not is_on_rule.all():
            self._report_stray(labels[is_on_rule.argmin()], name)

        consecutive = np.arange(1, len(labels) + 1)
        if self._has_unknown_holidays and steps[0] <= 1 and _skips_only_holidays(steps):
            return consecutive  # a run of trading days that skips holidays, and not rows
        # Labels off the rule may share a step, so move each to at least one step after the last.
        return np.maximum.accumulate(np.maximum(steps - consecutive, 0)) + consecutive

    def _forecast_steps_without_rule(self, steps: IntArray, last_label: Any) -> IntArray:
        """Return the steps to forecast, from `steps` that were counted at the typical spacing.

        A label that is not unusually far from the one before it is simply the next row.
        """
        jumps = np.diff(steps, prepend=0)
        is_next_row = jumps <= UNUSUAL_SKIP_FACTOR * self.longest_gap
        if not is_next_row.all():
            warn(
                "calendar",
                f"the labels of y follow no rule, so {format_label(last_label)} is counted at "
                "their typical distance; pass steps such as fh=[1, 2], or a calendar, to be exact",
            )
        return np.cumsum(np.where(is_next_row, 1, jumps))

    def _report_stray(self, label: Any, name: str) -> None:
        """Refuse a label that is off the rule if the timeline is regular, and otherwise warn."""
        if self.regular:
            raise ValueError(
                f"{name} has {format_label(label)}, which is not a whole number of steps after the "
                f"cutoff {format_label(self.labels[-1])}; use steps such as fh=[1, 2] instead"
            )
        warn(
            "calendar",
            f"{name} has {format_label(label)}, where the labels of y would have no row, so it "
            "counts as the next row; pass a calendar if it is one",
        )


def with_tie_numbers(labels: pd.Index, first_number: int = 0) -> pd.MultiIndex:
    """Make increasing labels unique, by pairing each with its number among the equal ones.

    The numbers start from 0, but those of the first label start from `first_number`.

    >>> with_tie_numbers(pd.Index([5, 5, 8, 8]), first_number=2).tolist()
    [(5, 2), (5, 3), (8, 0), (8, 1)]
    """
    numbers = np.arange(len(labels)) - labels.searchsorted(labels)
    numbers[labels == labels[0]] += first_number
    return pd.MultiIndex.from_arrays([labels, numbers])


def _skips_only_holidays(steps: IntArray) -> bool:
    """Return whether the steps leave out so few, from step 1 on, that holidays explain it."""
    n_skipped = steps[-1] - len(steps)
    return bool(0 <= _MIN_ROWS_PER_HOLIDAY * n_skipped <= len(steps))


def _usable_frequency(frequency: Any, labels: pd.Index) -> Any:
    """Return the pandas offset or None, but with weeks as days if the labels are durations.

    pandas infers weeks that end on a Thursday for those, although they have no days of the week.
    """
    if isinstance(labels, pd.TimedeltaIndex) and isinstance(frequency, pd.offsets.Week):
        return pd.offsets.Day(7 * frequency.n)
    return frequency


def _spacings_on_grid(labels: pd.Index) -> IntArray:
    """Return how many steps each of some increasing labels lies after the one before.

    A step is the shortest spacing, or the whole days that divide them all. If the labels lie on no
    such grid, every spacing counts as one step.
    """
    spacings = np.diff(to_ticks(labels, wall=False))
    n_steps = np.rint(spacings / spacings.min()).astype(np.intp)
    is_whole = np.abs(spacings / spacings.min() - n_steps) <= _STEP_TOLERANCE * n_steps
    n_single_steps = np.count_nonzero(n_steps == 1) - 1  # besides the shortest itself
    if is_whole.all() and n_single_steps >= _MIN_SHARE_OF_SINGLE_STEPS * len(n_steps):
        return n_steps
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        spacings = np.diff(to_ticks(labels, wall=True))
        if (spacings % DAY == 0).all() and spacings.all():
            return spacings // np.gcd.reduce(spacings)
    return np.ones_like(n_steps)


def _are_consecutive_integers(labels: pd.Index) -> bool:
    """Return whether there are two or more int64 labels, each one more than the one before."""
    is_candidate = labels.dtype == np.int64 and len(labels) > 1
    return is_candidate and bool((np.diff(labels.to_numpy()) == 1).all())


def _fills_every_slot(rule: Rule, labels: pd.Index) -> bool:
    """Return whether the labels take the rule's slots one after another, with no hole or stray."""
    if len(labels) == 1:
        return True
    ticks = rule.ticks_of(labels)
    steps, deviations = rule.nearest_steps(int(ticks[0]), ticks[1:])
    are_consecutive = (steps == np.arange(1, len(labels))).all()
    return bool(are_consecutive and np.abs(deviations).max() <= rule.slack)


@contextmanager
def _explaining_overflow(label: Any, cutoff: Any) -> Iterator[None]:
    """Turn pandas' errors for a time out of range into one that says `label` is too far ahead."""
    try:
        yield
    except _OUT_OF_RANGE_ERRORS as error:
        raise ValueError(
            f"{format_label(label)} lies too far after the cutoff {format_label(cutoff)} for "
            "labels of this type; ask for fewer steps, or number the rows with "
            "`y.reset_index(drop=True)`"
        ) from error
