"""The steps from each saved format to the next."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from hurstcast._panel.labels.calendars import stated_rule
from hurstcast._panel.labels.timeline import Timeline
from hurstcast._saving.labels import pack, unpack
from hurstcast._saving.timelines import pack_timeline

Record = dict[str, Any]


def _from_format_1(record: Record) -> Record:
    """Format 2 has rules for the labels, categories in X, and the form of the user's data."""
    attributes = {name: x for name, x in record["attributes"].items() if name not in ("_y", "_X")}
    record = record | {"attributes": attributes}
    if "panel" not in record:
        return record
    old = dict(record["panel"])
    members, names = old["members"], old.pop("regressor_names")
    timelines = {id(member["timeline"]): member["timeline"] for member in members.values()}
    timelines = {number: _timeline_from_format_1(each) for number, each in timelines.items()}
    is_nested = all(isinstance(name, tuple) for name in old["columns"]) and not old["is_series"]
    conversion = tuple((name, unpack(x)) for name, x in record["conversion"].items())
    form = {
        "container": record["mtype"],
        "column_levels": (None,) * (len(old["columns"][0]) if is_nested else 1),
        "conversion": pack(conversion),
    }
    panel = old | {
        "members": [
            member | {"key": pack(key), "timeline": timelines[id(member["timeline"])]}
            for key, member in members.items()
        ],
        "index_names": pack(old["index_names"]),
        "columns": pack(old["columns"]),
        "form": form,
        "encoding": pack((names, [(name, None) for name in names], ())),
    }
    return record | {"panel": panel}


def _timeline_from_format_1(old: Record) -> Record:
    labels, step = unpack(old["labels"]), unpack(old["step"])
    timeline = Timeline.of(labels, step if old["is_given"] else None)
    if old["regular"] and not old["is_given"] and isinstance(step, pd.offsets.BaseOffset):
        timeline = replace(timeline, rule=stated_rule(step, labels), regular=True, frequency=step)
    return pack_timeline(timeline)


MIGRATIONS: dict[int, Callable[[Record], Record]] = {1: _from_format_1}
