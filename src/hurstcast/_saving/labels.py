"""Indexes, labels and frequencies as plain data, since pandas' pickles may not outlive a version.

A packed value is a tuple: a tag that says what it was, such as "range" or "periods", and then what
is needed to build it again. The tags and the order of the entries are part of the file format.
"""

from datetime import tzinfo
from typing import Any

import pandas as pd
from pandas.tseries.frequencies import to_offset


def pack(value: Any) -> tuple[Any, ...]:
    """Return an index, a label, an offset or a sequence of them as a tagged tuple of plain data.

    Any other value is kept as it is, under the tag "object". A list comes back from `unpack` as a
    tuple, and pandas' `NA` and `NaT` as None.
    """
    match value:
        case pd.RangeIndex():
            return "range", value.name, value.start, value.stop, value.step
        case pd.PeriodIndex():
            return "periods", value.name, value.asi8, value.freqstr
        case pd.DatetimeIndex() | pd.TimedeltaIndex():
            zone = value.tz if isinstance(value, pd.DatetimeIndex) else None
            times = value if zone is None else value.tz_convert(None)  # in UTC, if it has a zone
            return "times", value.name, times.to_numpy(), _zone_name(zone) or zone, pack(value.freq)
        case pd.Index() if value.dtype.kind in "biuf":  # booleans, integers and floats
            return "values", value.name, value.to_numpy()
        case pd.Index():  # any other, a MultiIndex included, label by label
            return "labels", pack(tuple(value.names)), pack(tuple(value))
        case pd.Timestamp() | pd.Timedelta() | pd.Period():
            return "label", pack(pd.Index([value]))
        case pd.Interval():
            return "interval", pack((value.left, value.right)), value.closed
        case pd.offsets.BaseOffset() if _is_given_by_its_alias(value):
            return "offset", value.freqstr
        case pd.offsets.BaseOffset():
            # The "calendar" is NumPy's, which the offset rebuilds from its weekmask and holidays.
            settings = [(key, setting) for key, setting in value.kwds.items() if key != "calendar"]
            return "custom offset", type(value).__name__, value.n, value.normalize, pack(settings)
        case tuple() | list():
            return "tuple", *map(pack, value)
    return "object", None if value is pd.NA or value is pd.NaT else value


def unpack(packed: tuple[Any, ...]) -> Any:
    """Return the value that `pack` made this tagged tuple from."""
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
        case "custom offset", class_name, multiple, normalize, settings:
            return getattr(pd.offsets, class_name)(multiple, normalize, **dict(unpack(settings)))
        case "tuple", *parts:
            return tuple(map(unpack, parts))
    return packed[1]  # the tag is "object"


def _zone_name(zone: tzinfo | None) -> str | None:
    """Return a time zone's name, such as "Europe/Paris", or None if it is not known by one."""
    return getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo's, or pytz's


def _is_given_by_its_alias(offset: pd.offsets.BaseOffset) -> bool:
    """Return whether pandas builds the same offset again from its alias, such as "2W-MON".

    It does not for business days with holidays, say, whose alias leaves the holidays out.
    """
    try:
        return bool(to_offset(offset.freqstr) == offset)
    except ValueError:  # pandas cannot parse the alias, as for a plain DateOffset
        return False
