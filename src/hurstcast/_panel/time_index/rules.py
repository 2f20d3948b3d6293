"""The kinds of rule, a rule being a pattern that says at which times a series has rows.

Each time at which a rule expects a row is a slot. A rule numbers its slots consecutively, and
converts between those numbers and ticks, which are labels as integers. So the number of steps
between two labels is the difference of their slot numbers.

A rule is saved as its `kind` and its fields by name, so those are part of the file format.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd

from hurstcast._checks import check_horizon
from hurstcast._panel.time_index.ticks import DAY, from_ticks, from_utc, months_of, to_ticks
from hurstcast._typing import IntArray

MAX_MONTHLY_SHIFT = 4 * DAY
"""How far a monthly row may lie from its usual day: a weekend and two holidays, as at Easter."""

LAST_DAY = 31
"""The day of the month that stands for the last day, however long the month is."""

_NAIVE_TIMES = pd.DatetimeIndex([], dtype="datetime64[us]")
_MONDAY_TO_FRIDAY = "1111100"  # as a NumPy week mask

# How many steps of a pandas offset are listed before their mean length is trusted to say that a
# label is too far away. A round number: the first few steps may all lie within one trading day.
_STEPS_FOR_MEAN_LENGTH = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class Rule:
    """A pattern of slots, the times at which rows are expected.

    Attributes
    ----------
    kind : str
        The name under which the subclass is saved.
    wall : bool
        True if the rule works on wall ticks (microseconds of local time), and False if it works on
        plain ticks (the integers that the index stores).
    slack : int
        A label up to this many ticks from a slot still fills it, as when a holiday moves the last
        row of a month.
    zone : str or None
        For labels that are stored in UTC but follow a local time: the time zone of that local time.
    """

    kind: ClassVar[str]

    wall: bool = True
    slack: int = 0
    zone: str | None = None

    @property
    def has_closures(self) -> bool:
        """Whether the rule skips nights or days of the week, so that holidays are likely too."""
        return False

    def ticks_of(self, labels: pd.Index) -> IntArray:
        """Convert labels to the kind of tick on which this rule works."""
        return to_ticks(labels if self.zone is None else from_utc(labels, self.zone), self.wall)

    def labels_of(self, ticks: IntArray, like: pd.Index) -> pd.Index:
        """Convert this rule's ticks back to labels, with the type and time zone of `like`."""
        if self.zone is None:
            return from_ticks(ticks, like, self.wall)
        return from_ticks(ticks, from_utc(like[:1], self.zone), self.wall).tz_convert(like.tz)

    def nearest_slots(self, ticks: IntArray) -> IntArray:
        """Return the number of the slot that is nearest to each tick."""
        raise NotImplementedError

    def slot_ticks(self, slots: IntArray) -> IntArray:
        """Return the tick of each numbered slot."""
        raise NotImplementedError

    def ticks_after(self, last: int, steps: IntArray) -> IntArray:
        """Return the ticks that lie these increasing, positive `steps` after the tick `last`."""
        return self.slot_ticks(self._last_slot_reached(last) + steps)

    def nearest_steps(self, last: int, later: IntArray) -> tuple[IntArray, IntArray]:
        """Count the steps from the tick `last` to each of the increasing ticks in `later`.

        Return the nearest step to each tick, and the deviation from that step: the number of ticks
        by which it is late, or a negative number if it is early.
        """
        slots = self.nearest_slots(later)
        return slots - self._last_slot_reached(last), later - self.slot_ticks(slots)

    def _last_slot_reached(self, last: int) -> int:
        """Return the slot that a row at the tick `last` fills, or else the latest one before it."""
        nearest = self.nearest_slots(np.array([last]))
        is_still_to_come = self.slot_ticks(nearest)[0] > last + self.slack
        return int(nearest[0]) - int(is_still_to_come)


@dataclass(frozen=True, eq=False, kw_only=True)
class Cycle(Rule):
    """A rule whose slots repeat after a fixed time: even steps, weekdays, or market hours.

    Attributes
    ----------
    length : int
        The number of ticks after which the pattern repeats. One cycle starts at tick 0.
    offsets : array of shape (n_slots_per_cycle,)
        The ticks from the start of a cycle to each of its slots, in increasing order.
    closed : array of shape (n_holidays,)
        The slots that known holidays remove, in increasing order. They are numbered as if no slot
        were removed, whereas the methods number only the slots that stay open.
    """

    kind: ClassVar[str] = "cycle"

    length: int
    offsets: IntArray
    closed: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    @classmethod
    def even(cls, step: int, through: int, wall: bool) -> "Cycle":
        """Return the rule with a slot every `step` ticks, one of them at the tick `through`."""
        return cls(length=int(step), offsets=np.array([through % step]), wall=wall)

    @property
    def has_closures(self) -> bool:
        return len(self.offsets) > 1

    def nearest_slots(self, ticks: IntArray) -> IntArray:
        cycles, ticks_into_cycle = np.divmod(ticks, self.length)
        offsets = self.offsets
        # The nearest slot may be the last of the cycle before, or the first of the cycle after.
        padded = np.concatenate([offsets[-1:] - self.length, offsets, offsets[:1] + self.length])
        midpoints = padded[:-1] + np.diff(padded) // 2
        slots = cycles * len(offsets) + np.searchsorted(midpoints, ticks_into_cycle) - 1
        n_closed_before = np.searchsorted(self.closed, slots)
        return slots - n_closed_before

    def slot_ticks(self, slots: IntArray) -> IntArray:
        next_open_slots = self.closed - np.arange(len(self.closed))  # one for each holiday
        n_closed_before = np.searchsorted(next_open_slots, slots, side="right")
        cycles, places = np.divmod(slots + n_closed_before, len(self.offsets))
        if len(slots) and int(cycles.max()) * self.length > np.iinfo(np.int64).max - self.length:
            raise pd.errors.OutOfBoundsDatetime  # NumPy would overflow in silence
        return cycles * self.length + self.offsets[places]


@dataclass(frozen=True, eq=False, kw_only=True)
class Monthly(Rule):
    """A rule with slots on set days of the month, for monthly, quarterly or yearly rows.

    Attributes
    ----------
    every : int
        The number of months from one month with slots to the next, such as 3 for quarters.
    first : int
        The first month with slots, counted from 0 in January 1970.
    days : tuple of int
        The days of the month, from 1, in increasing order. A day that the month lacks means its
        last day.
    time : int
        The time of day, in microseconds after local midnight.
    roll : str or None
        The date-rolling convention. "forward" or "backward" moves a day off a weekend in that
        direction. A name such as "Fri" moves it back to that day of the week, so `days=(21,)` with
        `roll="Fri"` is the third Friday. None leaves the day where it is.
    """

    kind: ClassVar[str] = "monthly"

    every: int
    first: int
    days: tuple[int, ...]
    time: int
    roll: str | None = None

    def nearest_slots(self, ticks: IntArray) -> IntArray:
        n_days = len(self.days)
        first_of_cycle = (months_of(ticks) - self.first) // self.every * n_days
        # Rolling can move a slot into another month, so try those on either side too.
        nearby = first_of_cycle[:, None] + np.arange(-1, n_days + 2)
        nearest = np.abs(self.slot_ticks(nearby) - ticks[:, None]).argmin(axis=1)
        return nearby[np.arange(len(ticks)), nearest]

    def slot_ticks(self, slots: IntArray) -> IntArray:
        cycles, places = np.divmod(slots, len(self.days))
        months = (self.first + cycles * self.every).astype("datetime64[M]")
        start, next_start = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
        dates = np.minimum(start + np.array(self.days)[places], next_start) - 1
        if self.roll == "forward":
            dates = np.busday_offset(dates, 0, "forward")
        elif self.roll:
            open_days = _MONDAY_TO_FRIDAY if self.roll == "backward" else self.roll
            dates = np.busday_offset(dates, 0, "backward", open_days)
        return dates.astype(np.int64) * DAY + self.time


@dataclass(frozen=True, eq=False, kw_only=True)
class ListedTimes(Rule):
    """A rule whose slots are listed one by one, as in a calendar of open times from the user.

    Attributes
    ----------
    times : array of shape (n_slots,)
        The tick of each slot, in increasing order. The rule has no slot after the last.
    """

    kind: ClassVar[str] = "listed"

    times: IntArray

    def nearest_slots(self, ticks: IntArray) -> IntArray:
        midpoints = self.times[:-1] + np.diff(self.times) // 2
        return np.searchsorted(midpoints, ticks)

    def slot_ticks(self, slots: IntArray) -> IntArray:
        return self.times[slots]


@dataclass(frozen=True, eq=False, kw_only=True)
class PandasOffsetRule(Rule):
    """A rule that lets pandas list the steps of an offset, such as month ends or business hours.

    It can only walk forward from a given tick. So its slots have no numbers, and it has neither
    `nearest_slots` nor `slot_ticks`.

    Attributes
    ----------
    offset : pandas offset
        The step from one row to the next.
    """

    kind: ClassVar[str] = "stepped"

    offset: pd.offsets.BaseOffset

    def ticks_after(self, last: int, steps: IntArray) -> IntArray:
        return self._next_ticks(last, int(steps[-1]))[steps - 1]

    def nearest_steps(self, last: int, later: IntArray) -> tuple[IntArray, IntArray]:
        # List a few steps, and extrapolate from them how many it takes to pass the final tick.
        times = self._next_ticks(last, 3)
        while times[-1] < later[-1]:
            n_needed = int(len(times) * (float(later[-1] - last) / (times[-1] - last)))
            if len(times) > _STEPS_FOR_MEAN_LENGTH:
                check_horizon(n_needed)
            else:
                n_needed = min(n_needed, _STEPS_FOR_MEAN_LENGTH + 1)
            times = self._next_ticks(last, n_needed + 2)  # a margin, so that the list always grows
        return ListedTimes(times=np.concatenate([[last], times])).nearest_steps(last, later)

    def _next_ticks(self, last: int, n_steps: int) -> IntArray:
        """Return the wall ticks of the first `n_steps` slots after a row at the tick `last`."""
        start = from_ticks(np.array([last]), _NAIVE_TIMES, wall=True)[0]
        times = to_ticks(pd.date_range(start, periods=n_steps + 1, freq=self.offset), wall=True)
        first_is_filled = times[0] <= last + self.slack
        return times[1:] if first_is_filled else times[:-1]


KINDS: dict[str, type[Rule]] = {
    rule.kind: rule for rule in (Cycle, Monthly, ListedTimes, PandasOffsetRule)
}
"""The class of rule for each `kind` that a saved record may name."""
