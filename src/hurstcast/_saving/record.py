"""The saved form of a forecaster: a versioned record of plain data.

It holds built-in types, NumPy arrays and whatever the user passed as parameters, but no cache and
no private class, so the code can move while old files still load. To change what is saved, raise
`FORMAT`, add the step from the previous format to `migrations.py`, and add fixtures to the tests.
"""

from dataclasses import fields, replace
from typing import Any

from hurstcast._models.fit import Fit, Sample
from hurstcast._panel.encoding import Encoding
from hurstcast._panel.form import Form
from hurstcast._panel.panel import Member, Panel
from hurstcast._panel.track import History, Track, same_sample
from hurstcast._saving.labels import pack, unpack
from hurstcast._saving.migrations import MIGRATIONS
from hurstcast._saving.timelines import pack_timeline, unpack_timeline

Record = dict[str, Any]

FORMAT = 2


def upgraded(record: Record) -> Record:
    """The record in the present format."""
    if record["format"] > FORMAT:
        raise ValueError(
            f"this model was saved in format {record['format']} by a newer hurstcast, and this "
            f"version reads formats up to {FORMAT}; upgrade hurstcast to load it"
        )
    for version in range(record["format"], FORMAT):
        record = MIGRATIONS[version](record)
    return record


def pack_panel(panel: Panel) -> Record:
    """Series that share a timeline share its record."""
    timelines = {id(member.timeline): member.timeline for member in panel.members.values()}
    packed = {number: pack_timeline(timeline) for number, timeline in timelines.items()}
    members = [
        {
            "key": pack(key),
            "timeline": packed[id(member.timeline)],
            "tracks": list(map(_pack_track, member.tracks)),
        }
        for key, member in panel.members.items()
    ]
    form, encoding = panel.form, panel.encoding
    return _fields_of(panel) | {
        "members": members,
        "index_names": pack(panel.index_names),
        "columns": pack(panel.columns),
        "form": _fields_of(form) | {"conversion": pack(tuple(form.conversion.items()))},
        "encoding": pack((encoding.columns, encoding.terms, tuple(encoding.references.items()))),
    }


def unpack_panel(record: Record) -> Panel:
    """The inverse of `pack_panel`."""
    timelines = {id(member["timeline"]): member["timeline"] for member in record["members"]}
    unpacked = {number: unpack_timeline(timeline) for number, timeline in timelines.items()}
    members = {}
    for member in record["members"]:
        timeline = unpacked[id(member["timeline"])]
        tracks = tuple(map(_unpack_track, member["tracks"]))
        members[unpack(member["key"])] = Member(timeline, tracks)
    columns, terms, references = unpack(record["encoding"])
    return replace(
        Panel(**record),
        members=members,
        index_names=unpack(record["index_names"]),
        columns=unpack(record["columns"]),
        form=Form(**record["form"] | {"conversion": dict(unpack(record["form"]["conversion"]))}),
        encoding=Encoding(columns, terms, dict(references)),
    )


def _pack_track(track: Track) -> Record:
    return {
        "history": _fields_of(track.history),
        "fit": _pack_fit(track.estimated, track.history.sample),
    }


def _unpack_track(record: Record) -> Track:
    history = History(**record["history"])
    fit = _unpack_fit(record["fit"], history.sample)
    return Track(history, fit, fit).given(history)


def _pack_fit(fit: Fit, outer: Sample) -> Record:
    """A sample of None stands for that of the history, or of the fit that holds this one."""
    values = _fields_of(fit)
    parts = {
        name: _pack_fit(x, fit.sample)
        if isinstance(x, Fit)
        else [_pack_fit(y, fit.sample) for y in x]
        for name, x in values.items()
        if isinstance(x, Fit) or (isinstance(x, tuple) and x and isinstance(x[0], Fit))
    }
    return {
        "kind": fit.kind,
        "sample": None if _is_alike(fit.sample, outer) else _fields_of(fit.sample),
        "parts": parts,
        "fields": {name: x for name, x in values.items() if name not in (*parts, "sample")},
    }


def _unpack_fit(record: Record, outer: Sample) -> Fit:
    if record["kind"] not in Fit.kinds:
        raise ValueError(
            f"this model ({record['kind']}) is from a newer hurstcast; upgrade to load it"
        )
    sample = outer if record["sample"] is None else Sample(**record["sample"])
    parts: Record = {
        name: _unpack_fit(x, sample)
        if isinstance(x, dict)
        else tuple(_unpack_fit(y, sample) for y in x)
        for name, x in record["parts"].items()
    }
    return Fit.kinds[record["kind"]](sample=sample, **parts, **record["fields"])


def _is_alike(first: Sample, second: Sample) -> bool:
    return same_sample(first, second) and first.is_signed == second.is_signed


def _fields_of(instance: Any) -> Record:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
