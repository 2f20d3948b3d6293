"""Indexes and offsets as plain data, since pandas' own pickles may not open in another version."""

from typing import Any

import pandas as pd
from pandas.tseries.frequencies import to_offset


def pack_labels(labels: Any) -> tuple[Any, ...]:
    """An index or an offset as a tuple led by its kind. Anything else is kept as it is."""
    if isinstance(labels, pd.RangeIndex):
        return "range", labels.name, labels.start, labels.stop, labels.step
    if isinstance(labels, pd.PeriodIndex):
        return "periods", labels.name, labels.asi8, labels.freqstr
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = getattr(labels, "tz", None)
        name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo's, or pytz's
        times = labels if zone is None else labels.tz_convert(None)
        return "times", labels.name, times.to_numpy(), name or zone, pack_labels(labels.freq)
    if isinstance(labels, pd.Index) and labels.nlevels == 1:
        return "values", labels.name, labels.to_numpy()
    if isinstance(labels, pd.offsets.BaseOffset) and _has_a_name(labels):
        return "offset", labels.freqstr
    return "object", labels


def unpack_labels(packed: tuple[Any, ...]) -> Any:
    """The inverse of `pack_labels`."""
    match packed:
        case "range", name, start, stop, step:
            return pd.RangeIndex(start, stop, step, name=name)
        case "periods", name, ordinals, frequency:
            return pd.PeriodIndex.from_ordinals(ordinals, freq=frequency, name=name)
        case "times", name, values, zone, frequency:
            times = pd.Index(values, name=name)
            times = times if zone is None else times.tz_localize("UTC").tz_convert(zone)
            return type(times)(times, freq=unpack_labels(frequency))
        case "values", name, values:
            return pd.Index(values, name=name)
        case "offset", frequency:
            return to_offset(frequency)
    return packed[1]


def _has_a_name(offset: pd.offsets.BaseOffset) -> bool:
    try:
        return bool(to_offset(offset.freqstr) == offset)
    except ValueError:
        return False
