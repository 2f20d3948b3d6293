"""Rules by which one label follows another. They work on ticks, and number the slots for rows.

A rule's fields are saved under their names and its `kind`, which are part of the file format.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd

from hurstcast._checks import check_horizon
from hurstcast._panel.time_index.ticks import DAY, from_ticks, from_utc, to_ticks
from hurstcast._typing import IntArray

LONGEST_ROLL = 4 * DAY
"""How far a weekend and a holiday may move a monthly row."""

_NAIVE = pd.DatetimeIndex([], dtype="datetime64[us]")
_ENOUGH_STEPS = 100  # to know the mean step


@dataclass(frozen=True, eq=False, kw_only=True)
class Rule:
    """A label up to `slack` from a slot fills it, as when a holiday moves a month's last row."""

    kind: ClassVar[str]

    wall: bool = True
    slack: int = 0
    zone: str | None = None  # whose clock the wall ticks are on, for labels that are kept in UTC

    @property
    def closes(self) -> bool:
        """Whether it skips nights or days of the week, so that holidays are to be expected."""
        return False

    def ticks_of(self, labels: pd.Index) -> IntArray:
        """The ticks of labels."""
        return to_ticks(labels if self.zone is None else from_utc(labels, self.zone), self.wall)

    def labels_of(self, ticks: IntArray, like: pd.Index) -> pd.Index:
        """The inverse of `ticks_of`."""
        if self.zone is None:
            return from_ticks(ticks, like, self.wall)
        return from_ticks(ticks, from_utc(like[:1], self.zone), self.wall).tz_convert(like.tz)

    def slots(self, ticks: IntArray) -> IntArray:
        """The nearest slot to each tick."""
        raise NotImplementedError

    def ticks(self, slots: IntArray) -> IntArray:
        """The tick of each slot."""
        raise NotImplementedError

    def after(self, last: int, steps: IntArray) -> IntArray:
        """The ticks that lie so many increasing steps after `last`."""
        return self.ticks(self._filled_by(last) + steps)

    def count(self, last: int, later: IntArray) -> tuple[IntArray, IntArray]:
        """The nearest step after `last` to each tick, and how far past that step the tick lies."""
        slots = self.slots(later)
        return slots - self._filled_by(last), later - self.ticks(slots)

    def _filled_by(self, last: int) -> int:
        slot = self.slots(np.array([last]))
        return int(slot[0]) - int(self.ticks(slot)[0] > last + self.slack)


@dataclass(frozen=True, eq=False, kw_only=True)
class Cycle(Rule):
    """Slots at the same `offsets` into every `length` ticks, less those that are `closed`."""

    kind: ClassVar[str] = "cycle"

    length: int
    offsets: IntArray
    closed: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    @classmethod
    def even(cls, step: int, through: int, wall: bool) -> "Cycle":
        """Equal steps, with a slot at the tick `through`."""
        return cls(length=int(step), offsets=np.array([through % step]), wall=wall)

    @property
    def closes(self) -> bool:
        return len(self.offsets) > 1

    def slots(self, ticks: IntArray) -> IntArray:
        cycles, rest = np.divmod(ticks, self.length)
        offsets = self.offsets
        around = np.concatenate([offsets[-1:] - self.length, offsets, offsets[:1] + self.length])
        halfway = around[:-1] + np.diff(around) // 2
        slots = cycles * len(offsets) + np.searchsorted(halfway, rest) - 1
        return slots - np.searchsorted(self.closed, slots)

    def ticks(self, slots: IntArray) -> IntArray:
        open_before = self.closed - np.arange(len(self.closed))
        slots = slots + np.searchsorted(open_before, slots, side="right")
        cycles, places = np.divmod(slots, len(self.offsets))
        if len(slots) and int(cycles.max()) * self.length > np.iinfo(np.int64).max - self.length:
            raise pd.errors.OutOfBoundsDatetime
        return cycles * self.length + self.offsets[places]


@dataclass(frozen=True, eq=False, kw_only=True)
class Monthly(Rule):
    """Slots at a `time` of day on some `days` of each `every`-th month, from the month `first`.

    Day 31 is the last of any month. `roll` moves a day: "forward" or "backward" to a weekday, or
    with the name of a day of the week, back to that.
    """

    kind: ClassVar[str] = "monthly"

    every: int
    first: int
    days: tuple[int, ...]
    time: int
    roll: str | None = None

    def slots(self, ticks: IntArray) -> IntArray:
        months = months_of(ticks)
        count = len(self.days)
        near = ((months - self.first) // self.every * count)[:, None] + np.arange(-1, count + 2)
        nearest = np.abs(self.ticks(near) - ticks[:, None]).argmin(axis=1)
        return near[np.arange(len(ticks)), nearest]

    def ticks(self, slots: IntArray) -> IntArray:
        cycles, places = np.divmod(slots, len(self.days))
        months = (self.first + cycles * self.every).astype("datetime64[M]")
        start, end = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
        dates = np.minimum(start + np.array(self.days)[places], end) - 1
        if self.roll == "forward":
            dates = np.busday_offset(dates, 0, "forward")
        elif self.roll:
            open_days = "1111100" if self.roll == "backward" else self.roll
            dates = np.busday_offset(dates, 0, "backward", open_days)
        return dates.astype(np.int64) * DAY + self.time


@dataclass(frozen=True, eq=False, kw_only=True)
class Listed(Rule):
    """The `times` of a calendar that the user gave."""

    kind: ClassVar[str] = "listed"

    times: IntArray

    def slots(self, ticks: IntArray) -> IntArray:
        return np.searchsorted(self.times[:-1] + np.diff(self.times) // 2, ticks)

    def ticks(self, slots: IntArray) -> IntArray:
        return self.times[slots]


@dataclass(frozen=True, eq=False, kw_only=True)
class Stepped(Rule):
    """Any other pandas offset. It has no formula, so pandas lists its steps one by one."""

    kind: ClassVar[str] = "stepped"

    offset: pd.offsets.BaseOffset

    def after(self, last: int, steps: IntArray) -> IntArray:
        return self._following(last, int(steps[-1]))[steps - 1]

    def count(self, last: int, later: IntArray) -> tuple[IntArray, IntArray]:
        times = self._following(last, 3)
        while times[-1] < later[-1]:
            needed = int(len(times) * (float(later[-1] - last) / (times[-1] - last)))
            if len(times) > _ENOUGH_STEPS:
                check_horizon(needed)
            else:
                needed = min(needed, _ENOUGH_STEPS + 1)
            times = self._following(last, needed + 2)
        return Listed(times=np.concatenate([[last], times])).count(last, later)

    def _following(self, last: int, count: int) -> IntArray:
        start = from_ticks(np.array([last]), _NAIVE, wall=True)[0]
        times = to_ticks(pd.date_range(start, periods=count + 1, freq=self.offset), wall=True)
        return times[1:] if times[0] <= last + self.slack else times[:-1]


KINDS: dict[str, type[Rule]] = {rule.kind: rule for rule in (Cycle, Monthly, Listed, Stepped)}


def months_of(ticks: IntArray) -> IntArray:
    """The month of each wall tick, counted from January 1970."""
    return ticks.view("datetime64[us]").astype("datetime64[M]").astype(np.int64)
