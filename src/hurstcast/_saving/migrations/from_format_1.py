"""The step from saved format 1 to format 2.

The two formats differ in these ways.

- Labels: format 1 continued them by one step, and format 2 has a rule.
- Regressors: format 1 had only numeric ones, and format 2 has an encoding with categories.
- Seasons: FGPm and Auto held their own profile, which format 2 keeps in a wrapper.
- The container of y: format 1 noted it on the forecaster, and format 2 in the panel.
- Keys and names: format 1 kept them as they were, and format 2 packs them as plain data.

The keys of a record are fixed by the formats. "members" are the series of the panel, "tracks" the
columns of a series, "history" the observations of a column, and "form" the `ContainerInfo`.
"""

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
    """Return the record of a forecaster in format 2."""
    # The data that sktime remembers are rebuilt from the panel on loading.
    attributes = {
        name: value for name, value in record["attributes"].items() if name not in ("_y", "_X")
    }
    record = record | {"attributes": attributes}
    if "panel" not in record:
        return record
    old_panel = dict(record["panel"])
    regressor_names = old_panel.pop("regressor_names")
    numeric_terms = [(name, None) for name in regressor_names]  # None in place of a category
    panel = old_panel | {
        "members": _series_from_format_1(old_panel["members"]),
        "index_names": pack(old_panel["index_names"]),
        "columns": pack(old_panel["columns"]),
        "form": _container_info_from_format_1(record),
        "encoding": pack((regressor_names, numeric_terms, ())),
    }
    return record | {"panel": panel}


def _series_from_format_1(series_by_key: dict[Any, Record]) -> list[Record]:
    """Return the records of a panel's series as a list, each with its packed key inside it."""
    old_timelines = [series["timeline"] for series in series_by_key.values()]
    timelines = once_each(_timeline_from_format_1, old_timelines)
    records = []
    for (key, series), timeline in zip(series_by_key.items(), timelines, strict=True):
        columns = [column | {"fit": _fit_from_format_1(column)} for column in series["tracks"]]
        records.append({"key": pack(key), "timeline": timeline, "tracks": columns})
    return records


def _container_info_from_format_1(record: Record) -> Record:
    """Return the fields of the `ContainerInfo`, given the record of the whole forecaster."""
    columns, is_series = record["panel"]["columns"], record["panel"]["is_series"]
    has_column_levels = all(isinstance(name, tuple) for name in columns) and not is_series
    n_levels = len(columns[0]) if has_column_levels else 1
    conversion = [(name, unpack(value)) for name, value in record["conversion"].items()]
    return {
        "container": record["mtype"],
        "column_levels": (None,) * n_levels,  # format 1 did not save the names of the levels
        "conversion": pack(conversion),
    }


def _fit_from_format_1(column: Record) -> Record:
    """Return the record of a column's fit, with any seasonal profile moved into a wrapper.

    The fit inside the wrapper gets the seasonally adjusted sample. In format 1 the phase of a row
    was its number, whatever its date, and the wrapper is marked to go on counting rows.
    """
    old_fit = column["fit"]
    if "profile" not in old_fit["fields"]:
        return old_fit
    fields = dict(old_fit["fields"])
    profile = fields.pop("profile")  # (period,)
    fit = old_fit | {"fields": fields}
    if len(profile) == 1:  # no season
        return fit

    if old_fit["sample"] is None:  # which stands for the column's own sample
        sample = Observations(**column["history"]).sample
    else:
        sample = Sample(**old_fit["sample"])
    adjusted = sample.values - profile[sample.times % len(profile)]
    fit["sample"] = {"values": adjusted, "regressors": sample.regressors, "is_signed": True}

    season = {"period": len(profile), "start": 0, "profiles": profile[None]}
    fit = _wrapped(fit, "seasonal", {"seasons": (season,), "counts_rows": True}, old_fit["sample"])
    if old_fit["kind"] == "fgpm-conditional":
        # Its forecasts have a floor at zero, which this wrapper applies after the season is added.
        fit = _wrapped(fit, "transformed", {"transform": None}, old_fit["sample"])
    return fit


def _wrapped(inner: Record, kind: str, fields: Record, sample: Record | None) -> Record:
    """Return the format-2 record of a wrapper around a fit, whose warnings it repeats."""
    fields = fields | {"caveat": inner["fields"]["caveat"]}
    return {"kind": kind, "sample": sample, "parts": {"inner": inner}, "fields": fields}


def _timeline_from_format_1(old: Record) -> Record:
    """Return the record of a timeline that has a rule in place of the saved step.

    A step that the user gave becomes the calendar. One that was inferred is kept if it is a pandas
    frequency that every label follows. Otherwise the rule is inferred afresh from the labels.
    """
    labels, step = unpack(old["labels"]), unpack(old["step"])
    timeline = Timeline.of(labels, step if old["is_given"] else None)
    follows_a_frequency = old["regular"] and isinstance(step, pd.offsets.BaseOffset)
    if follows_a_frequency and not old["is_given"]:
        timeline = replace(timeline, rule=stated_rule(step, labels), regular=True, frequency=step)
    return pack_timeline(timeline)
