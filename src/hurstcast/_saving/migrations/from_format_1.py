"""The step from saved format 1 to format 2."""

from dataclasses import replace
from typing import Any

import pandas as pd

from hurstcast._models.sample import Sample
from hurstcast._panel.observations import Observations
from hurstcast._panel.time_index.calendars import stated_rule
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._saving.labels import pack, unpack
from hurstcast._saving.plain import Record, once_each
from hurstcast._saving.timelines import pack_timeline


def from_format_1(record: Record) -> Record:
    """Format 2 has rules for the labels, categories, seasons as wrappers, and the data's form."""
    attributes = {
        name: value for name, value in record["attributes"].items() if name not in ("_y", "_X")
    }
    record = record | {"attributes": attributes}
    if "panel" not in record:
        return record
    old = dict(record["panel"])
    names = old.pop("regressor_names")
    panel = old | {
        "members": _members_from_format_1(old["members"]),
        "index_names": pack(old["index_names"]),
        "columns": pack(old["columns"]),
        "form": _form_from_format_1(record),
        "encoding": pack((names, [(name, None) for name in names], ())),
    }
    return record | {"panel": panel}


def _members_from_format_1(old: dict[Any, Record]) -> list[Record]:
    timelines = once_each(_timeline_from_format_1, [member["timeline"] for member in old.values()])
    members = []
    for (key, member), timeline in zip(old.items(), timelines, strict=True):
        tracks = [track | {"fit": _fit_from_format_1(track)} for track in member["tracks"]]
        members.append({"key": pack(key), "timeline": timeline, "tracks": tracks})
    return members


def _form_from_format_1(record: Record) -> Record:
    columns = record["panel"]["columns"]
    is_series = record["panel"]["is_series"]
    is_nested = all(isinstance(name, tuple) for name in columns) and not is_series
    n_levels = len(columns[0]) if is_nested else 1
    conversion = [(name, unpack(value)) for name, value in record["conversion"].items()]
    return {
        "container": record["mtype"],
        "column_levels": (None,) * n_levels,
        "conversion": pack(conversion),
    }


def _fit_from_format_1(track: Record) -> Record:
    """FGPm and Auto had a seasonal profile of their own, whose phase was the row's number."""
    fit = track["fit"]
    if "profile" not in fit["fields"]:
        return fit
    fields = dict(fit["fields"])
    profile = fields.pop("profile")
    inner = fit | {"fields": fields}
    if len(profile) == 1:
        return inner
    if fit["sample"] is None:
        sample = Observations(**track["history"]).sample
    else:
        sample = Sample(**fit["sample"])
    adjusted = sample.values - profile[sample.times % len(profile)]
    inner["sample"] = {"values": adjusted, "regressors": sample.regressors, "is_signed": True}
    season = {"period": len(profile), "start": 0, "profiles": profile[None]}
    seasonal = {"seasons": (season,), "counts_rows": True}
    layers: list[tuple[str, Record]] = [("seasonal", seasonal)]
    if fit["kind"] == "fgpm-conditional":  # whose forecasts have a floor
        layers.append(("transformed", {"transform": None}))
    for kind, own in layers:
        own = own | {"caveat": fields["caveat"]}
        inner = {"kind": kind, "sample": fit["sample"], "parts": {"inner": inner}, "fields": own}
    return inner


def _timeline_from_format_1(old: Record) -> Record:
    labels, step = unpack(old["labels"]), unpack(old["step"])
    timeline = Timeline.of(labels, step if old["is_given"] else None)
    if old["regular"] and not old["is_given"] and isinstance(step, pd.offsets.BaseOffset):
        timeline = replace(timeline, rule=stated_rule(step, labels), regular=True, frequency=step)
    return pack_timeline(timeline)
