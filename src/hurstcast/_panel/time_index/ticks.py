"""Converting time labels to integers, called ticks, and back.

A plain tick is the integer that the index stores: an integer label itself, the ordinal of a period,
or a duration or a UTC time in the index's own unit. A wall tick counts microseconds since 1970 in
wall time, the local time in which every day has 24 hours whatever daylight saving did that night.
"""

import datetime

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hurstcast._typing import DateArray, IntArray

# Durations in wall ticks, which are microseconds.
SECOND = 1_000_000  # microseconds
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY

NANOSECONDS_PER_WALL_TICK = 1000  # pandas gives the length of an offset in nanoseconds

_THURSDAY = 3  # the day of the week of tick 0, 1 January 1970, if Monday is 0


def to_ticks(labels: pd.Index, wall: bool) -> IntArray:
    """Return integers, periods, durations or times as wall ticks if `wall`, else as plain ticks.

    Integer labels are their own ticks either way. The wall tick of a period is that of its start.
    """
    if labels.dtype.kind in "iu":
        return labels.to_numpy(dtype=np.int64)
    if not wall:
        return labels.asi8
    if isinstance(labels, pd.PeriodIndex):
        return labels.asfreq("us", "start").asi8
    local = labels if labels.tz is None else labels.tz_localize(None)
    return local.to_numpy().astype("datetime64[us]").view(np.int64)


def local_dates(labels: pd.Index) -> DateArray | None:
    """Return times as the local clock shows them, or the starts of periods; else None."""
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return None
    return to_ticks(labels, wall=True).view("datetime64[us]").astype("datetime64[s]")


def from_ticks(ticks: IntArray, like: pd.Index, wall: bool) -> pd.Index:
    """Return the labels of wall or plain ticks, with the type, unit and time zone of `like`.

    A wall time that daylight saving skips moves to just after the change. One that it repeats is
    taken at its first occurrence.
    """
    if like.dtype.kind in "iu":
        return pd.Index(ticks)
    if isinstance(like, pd.PeriodIndex):
        periods = pd.PeriodIndex.from_ordinals(ticks, freq="us" if wall else like.freq)
        return periods.asfreq(like.freq) if wall else periods
    if isinstance(like, pd.TimedeltaIndex):
        return pd.TimedeltaIndex(ticks.view(like.dtype))
    if not wall:
        times = pd.DatetimeIndex(ticks.view(f"datetime64[{like.unit}]"))
        return times if like.tz is None else times.tz_localize("UTC").tz_convert(like.tz)
    times = pd.DatetimeIndex(ticks.view("datetime64[us]")).as_unit(like.unit)
    if like.tz is None:
        return times
    is_first_occurrence = np.ones(len(times), dtype=bool)
    return times.tz_localize(like.tz, ambiguous=is_first_occurrence, nonexistent="shift_forward")


def time_zone_of(labels: pd.Index) -> datetime.tzinfo | None:
    """Return the time zone of any index, or None if it has none."""
    return labels.tz if isinstance(labels, pd.DatetimeIndex) else None


def from_utc(labels: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """Convert times to the time zone `zone`. Times without a zone are taken to be in UTC."""
    return (labels if labels.tz else labels.tz_localize("UTC")).tz_convert(zone)


def weekdays_of(ticks: IntArray) -> IntArray:
    """Return the day of the week of each wall tick. Monday is 0."""
    return (ticks // DAY + _THURSDAY) % 7


def months_of(ticks: IntArray) -> IntArray:
    """Return the month of each wall tick, counted from 0 in January 1970."""
    return ticks.view("datetime64[us]").astype("datetime64[M]").astype(np.int64)


def day_starts(weekdays: ArrayLike) -> IntArray:
    """Return the sorted wall ticks at which these days of the week start in the first week of 1970.

    Monday is 0. The results are offsets into a cycle of length `WEEK`, which starts on a Thursday.
    """
    return np.sort((np.asarray(weekdays) - _THURSDAY) % 7) * DAY
