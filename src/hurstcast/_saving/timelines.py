"""A timeline and its rule as plain data."""

from typing import Any

from hurstcast._panel.time_index.rules import KINDS
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._saving.labels import pack, unpack
from hurstcast._saving.plain import Record, fields_of


def pack_timeline(timeline: Timeline) -> Record:
    """The rule is saved, so that a later release continues the labels alike."""
    rule = timeline.rule
    return _packed(timeline) | {"rule": None if rule is None else (rule.kind, _packed(rule))}


def unpack_timeline(record: Record) -> Timeline:
    """The inverse of `pack_timeline`."""
    others = dict(record)
    rule = others.pop("rule")
    if rule is not None:
        kind, settings = rule
        rule = KINDS[kind](**_unpacked(settings))
    return Timeline(rule=rule, **_unpacked(others))


def _packed(instance: Any) -> Record:
    return {name: pack(value) for name, value in fields_of(instance).items()}


def _unpacked(record: Record) -> Record:
    return {name: unpack(value) for name, value in record.items()}
