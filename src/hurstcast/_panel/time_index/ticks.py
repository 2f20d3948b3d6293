"""Labels as integers, and back.

Plain ticks are an index's own integers. Wall ticks are microseconds on the local clock, on which
every day is equally long, whatever the clocks did that night.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hurstcast._typing import IntArray

HOUR = 3_600_000_000
DAY = 24 * HOUR
WEEK = 7 * DAY

_THURSDAY = 3  # the day of the week of tick 0


def to_ticks(labels: pd.Index, wall: bool) -> IntArray:
    """The ticks of integers, periods, durations or times."""
    if labels.dtype.kind in "iu":
        return labels.to_numpy(dtype=np.int64)
    if not wall:
        return labels.asi8
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.asfreq("us", "start")
        return labels.asi8
    local = labels if labels.tz is None else labels.tz_localize(None)
    return local.to_numpy().astype("datetime64[us]").view(np.int64)


def from_ticks(ticks: IntArray, like: pd.Index, wall: bool) -> pd.Index:
    """Labels of the same type as `like`. A time that a clock change skips moves to just after."""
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
    earlier = np.ones(len(times), dtype=bool)
    return times.tz_localize(like.tz, ambiguous=earlier, nonexistent="shift_forward")


def from_utc(labels: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """The times in a zone. Those that have none are taken to be in UTC."""
    return (labels if labels.tz else labels.tz_localize("UTC")).tz_convert(zone)


def weekdays(ticks: IntArray) -> IntArray:
    """The day of the week of each wall tick. Monday is 0."""
    return (ticks // DAY + _THURSDAY) % 7


def day_starts(days: ArrayLike) -> IntArray:
    """The ticks, in order, at which these days of the week start in the first `WEEK`."""
    return np.sort((np.asarray(days) - _THURSDAY) % 7) * DAY
