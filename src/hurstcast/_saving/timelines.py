"""A timeline and its rule as plain data."""

from dataclasses import fields
from typing import Any

from hurstcast._panel.labels.rules import KINDS
from hurstcast._panel.labels.timeline import Timeline
from hurstcast._saving.labels import pack, unpack


def pack_timeline(timeline: Timeline) -> dict[str, Any]:
    """The rule is saved, so that a later release continues the labels alike."""
    rule = timeline.rule
    return _packed(timeline) | {"rule": None if rule is None else (rule.kind, _packed(rule))}


def unpack_timeline(record: dict[str, Any]) -> Timeline:
    """The inverse of `pack_timeline`."""
    rule = None
    if record["rule"] is not None:
        kind, settings = record["rule"]
        rule = KINDS[kind](**{name: unpack(value) for name, value in settings.items()})
    return Timeline(rule=rule, **{name: unpack(x) for name, x in record.items() if name != "rule"})


def _packed(instance: Any) -> dict[str, Any]:
    return {field.name: pack(getattr(instance, field.name)) for field in fields(instance)}
