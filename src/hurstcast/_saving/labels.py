"""pandas objects as plain data, since pandas' own pickles may not open in another version."""

from typing import Any

import pandas as pd
from pandas.tseries.frequencies import to_offset


def pack(value: Any) -> tuple[Any, ...]:
    """An index, a label, an offset or a tuple of them, as a tuple led by its kind."""
    match value:
        case pd.RangeIndex():
            return "range", value.name, value.start, value.stop, value.step
        case pd.PeriodIndex():
            return "periods", value.name, value.asi8, value.freqstr
        case pd.DatetimeIndex() | pd.TimedeltaIndex():
            zone = getattr(value, "tz", None)
            name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo, or pytz
            times = value if zone is None else value.tz_convert(None)
            return "times", value.name, times.to_numpy(), name or zone, pack(value.freq)
        case pd.Index() if value.dtype.kind in "biuf":
            return "values", value.name, value.to_numpy()
        case pd.Index():
            return "labels", pack(tuple(value.names)), pack(tuple(value))
        case pd.Timestamp() | pd.Timedelta() | pd.Period():
            return "label", pack(pd.Index([value]))
        case pd.Interval():
            return "interval", pack((value.left, value.right)), value.closed
        case pd.offsets.BaseOffset() if _has_a_name(value):
            return "offset", value.freqstr
        case pd.offsets.BaseOffset():
            settings = [(name, each) for name, each in value.kwds.items() if name != "calendar"]
            return "custom offset", type(value).__name__, value.n, value.normalize, pack(settings)
        case tuple() | list():
            return "tuple", *map(pack, value)
    return "object", None if value is pd.NA or value is pd.NaT else value


def unpack(packed: tuple[Any, ...]) -> Any:
    """The inverse of `pack`."""
    match packed:
        case "range", name, start, stop, step:
            return pd.RangeIndex(start, stop, step, name=name)
        case "periods", name, ordinals, frequency:
            return pd.PeriodIndex.from_ordinals(ordinals, freq=frequency, name=name)
        case "times", name, values, zone, frequency:
            times = pd.Index(values, name=name)
            if zone is not None:
                times = times.tz_localize("UTC").tz_convert(zone)
            return type(times)(times, freq=unpack(frequency))
        case "values", name, values:
            return pd.Index(values, name=name)
        case "offset", frequency:
            return to_offset(frequency)
        case "labels", names, labels:
            return pd.Index(list(unpack(labels))).set_names(list(unpack(names)))
        case "label", index:
            return unpack(index)[0]
        case "interval", ends, closed:
            return pd.Interval(*unpack(ends), closed)
        case "custom offset", name, n, normalize, settings:
            return getattr(pd.offsets, name)(n, normalize, **dict(unpack(settings)))
        case "tuple", *parts:
            return tuple(map(unpack, parts))
    return packed[1]


def _has_a_name(offset: pd.offsets.BaseOffset) -> bool:
    try:
        return bool(to_offset(offset.freqstr) == offset)
    except ValueError:
        return False
