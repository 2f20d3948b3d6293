"""The saved form of a forecaster: a versioned record of plain data.

It holds built-in types, NumPy arrays and whatever the user passed as parameters, but no cache and
no private class, so the code can move while old files still load. To change what is saved, raise
`FORMAT`, add the step from the previous format to `migrations.py`, and add fixtures to the tests.
"""

from dataclasses import replace

from hurstcast._models.fit import Fit, Sample
from hurstcast._panel.column import FittedColumn, Observations, same_sample
from hurstcast._panel.io.container_info import ContainerInfo
from hurstcast._panel.io.encoding import Encoding
from hurstcast._panel.panel import FittedSeries, Panel
from hurstcast._saving.labels import pack, unpack
from hurstcast._saving.migrations import MIGRATIONS
from hurstcast._saving.plain import Record, fields_of, once_each
from hurstcast._saving.timelines import pack_timeline, unpack_timeline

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
    timelines = once_each(pack_timeline, [member.timeline for member in panel.members.values()])
    members = []
    for (key, member), timeline in zip(panel.members.items(), timelines, strict=True):
        tracks = [_pack_track(track) for track in member.tracks]
        members.append({"key": pack(key), "timeline": timeline, "tracks": tracks})
    form, encoding = panel.form, panel.encoding
    return fields_of(panel) | {
        "members": members,
        "index_names": pack(panel.index_names),
        "columns": pack(panel.columns),
        "form": fields_of(form) | {"conversion": pack(tuple(form.conversion.items()))},
        "encoding": pack((encoding.columns, encoding.terms, tuple(encoding.references.items()))),
    }


def unpack_panel(record: Record) -> Panel:
    """The inverse of `pack_panel`."""
    timelines = once_each(unpack_timeline, [member["timeline"] for member in record["members"]])
    members = {}
    for member, timeline in zip(record["members"], timelines, strict=True):
        tracks = tuple(map(_unpack_track, member["tracks"]))
        members[unpack(member["key"])] = FittedSeries(timeline, tracks)
    columns, terms, references = unpack(record["encoding"])
    return replace(
        Panel(**record),
        members=members,
        index_names=unpack(record["index_names"]),
        columns=unpack(record["columns"]),
        form=ContainerInfo(
            **record["form"] | {"conversion": dict(unpack(record["form"]["conversion"]))}
        ),
        encoding=Encoding(columns, terms, dict(references)),
    )


def _pack_track(track: FittedColumn) -> Record:
    return {
        "history": fields_of(track.history),
        "fit": _pack_fit(track.estimated, track.history.sample),
    }


def _unpack_track(record: Record) -> FittedColumn:
    history = Observations(**record["history"])
    fit = _unpack_fit(record["fit"], history.sample)
    return FittedColumn(history, fit, fit).given(history)


def _pack_fit(fit: Fit, outer: Sample) -> Record:
    """A sample of None stands for that of the history, or of the fit that holds this one."""
    parts: Record = {}
    own = {}
    for name, value in fields_of(fit).items():
        if isinstance(value, Fit):
            parts[name] = _pack_fit(value, fit.sample)
        elif isinstance(value, tuple) and value and isinstance(value[0], Fit):
            parts[name] = [_pack_fit(each, fit.sample) for each in value]
        elif name != "sample":
            own[name] = value
    return {
        "kind": fit.kind,
        "sample": None if _is_alike(fit.sample, outer) else fields_of(fit.sample),
        "parts": parts,
        "fields": own,
    }


def _unpack_fit(record: Record, outer: Sample) -> Fit:
    if record["kind"] not in Fit.kinds:
        raise ValueError(
            f"this model ({record['kind']}) is from a newer hurstcast; upgrade to load it"
        )
    sample = outer if record["sample"] is None else Sample(**record["sample"])
    parts: Record = {}
    for name, part in record["parts"].items():
        if isinstance(part, dict):
            parts[name] = _unpack_fit(part, sample)
        else:
            parts[name] = tuple(_unpack_fit(each, sample) for each in part)
    return Fit.kinds[record["kind"]](sample=sample, **parts, **record["fields"])


def _is_alike(first: Sample, second: Sample) -> bool:
    return same_sample(first, second) and first.is_signed == second.is_signed
