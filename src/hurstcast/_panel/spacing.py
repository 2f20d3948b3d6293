"""The rule by which one label follows another."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

_BUSINESS = (pd.offsets.BusinessDay, pd.offsets.BusinessHour)


@dataclass(frozen=True, eq=False)
class Spacing:
    """`step` is a whole number of units or periods, a pandas offset, or an index of open times."""

    step: int | pd.offsets.BaseOffset | pd.DatetimeIndex
    is_given: bool = False

    @property
    def is_calendar(self) -> bool:
        """Whether future rows can be counted on it, at least roughly."""
        return self.is_given or isinstance(self.step, _BUSINESS)

    def following(self, last: pd.Index, count: int, strict: bool = True) -> pd.Index:
        """The `count` labels after the single label in `last`; fewer only if not `strict`."""
        if isinstance(last, pd.PeriodIndex):
            if isinstance(self.step, int):
                ordinals = last.asi8[0] + self.step * np.arange(1, count + 1)
                return pd.PeriodIndex.from_ordinals(ordinals, freq=last.freq)
            return self.following(last.to_timestamp(), count, strict).to_period(last.freq)
        label = last[0]
        if isinstance(self.step, int):
            return pd.RangeIndex(label + self.step, int(label) + self.step * (count + 1), self.step)
        if isinstance(last, pd.TimedeltaIndex):
            return pd.timedelta_range(label, periods=count + 1, freq=self.step)[1:]
        if isinstance(self.step, pd.DatetimeIndex):
            times = self.step if self.step.tz else self.step.tz_localize(last.tz)
            times = times.tz_convert(last.tz) if last.tz else times.tz_localize(None)
            later = times[times.searchsorted(label, side="right") :][:count]
            if strict and len(later) < count:
                raise ValueError(
                    f"calendar has {len(later)} times after {label}, but fh needs {count}"
                )
            return later
        times = pd.date_range(label, periods=count + 1, freq=self.step)
        return times[1:] if times[0] <= label else times[:-1]


def infer_spacing(labels: pd.Index, calendar: object) -> tuple[Spacing, bool]:
    """The spacing of increasing labels, and whether all of them are known to keep to it."""
    if calendar is not None and isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        spacing = Spacing(check_calendar(calendar), is_given=True)
        following = spacing.following(labels[:1], len(labels) - 1, strict=False)
        return spacing, len(following) == len(labels) - 1 and (following == labels[1:]).all()
    if isinstance(labels, pd.RangeIndex):
        return Spacing(max(labels.step, 1)), True
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        return _time_spacing(labels)
    is_period = isinstance(labels, pd.PeriodIndex)
    gaps = np.diff(labels.asi8 if is_period else labels.to_numpy(dtype=np.int64))
    if not len(gaps):
        return Spacing(labels.freq.n if is_period else 1), True
    if gaps.min() == gaps.max():
        return Spacing(int(gaps[0])), True
    if is_period and labels.freqstr == "D" and _looks_like_trading_days(labels.to_timestamp()):
        return Spacing(pd.offsets.BusinessDay()), False
    return Spacing(int(np.median(gaps))), False


def check_calendar(calendar: object) -> pd.offsets.BaseOffset | pd.DatetimeIndex:
    """The `calendar` parameter as an offset or as sorted times."""
    try:
        if isinstance(calendar, str | pd.offsets.BaseOffset | pd.Timedelta):
            if (offset := to_offset(calendar)).n > 0:
                return offset
        else:
            return pd.DatetimeIndex(calendar).dropna().unique().sort_values()
    except (TypeError, ValueError):
        pass
    raise ValueError(
        "calendar must be a pandas frequency, such as 'B' or a CustomBusinessDay, "
        f"or a sequence of open times; got {calendar!r}"
    )


def _time_spacing(labels: pd.Index) -> tuple[Spacing, bool]:
    if labels.freq is not None:
        return Spacing(labels.freq), True
    dated = isinstance(labels, pd.DatetimeIndex)
    if dated and _looks_like_trading_days(labels):
        return Spacing(pd.offsets.BusinessDay()), False
    if len(labels) >= 3 and (frequency := pd.infer_freq(labels)):
        offset = to_offset(frequency)
        return Spacing(offset), not isinstance(offset, _BUSINESS)
    if len(labels) == 1:
        return Spacing(pd.offsets.Day()), False
    typical = (labels[1:] - labels[:-1]).median()
    if dated and typical >= pd.Timedelta(days=28):
        for offset in (pd.offsets.MonthBegin, pd.offsets.MonthEnd):
            if all(offset().is_on_offset(label) for label in labels[-12:]):
                return Spacing(offset(round(typical.days / 30.44))), False
    return Spacing(to_offset(typical)), False


def _looks_like_trading_days(labels: pd.DatetimeIndex) -> bool:
    """Weekdays only, one row a day, and often on consecutive days."""
    if len(labels) < 2 or (labels[-8:].dayofweek >= 5).any() or (labels.dayofweek >= 5).any():
        return False
    days = np.diff(labels.tz_localize(None).to_numpy().astype("datetime64[D]")).astype(np.int64)
    return bool(days.min() == 1 and np.median(days) <= 2)
