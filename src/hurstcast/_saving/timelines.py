"""The saved form of a `Timeline`: the labels of a series, and the rule that continues them.

The rule is saved, and not inferred again on loading, so that a later release gives forecasts the
same labels.
"""

from typing import Any

from hurstcast._panel.time_index.rules import KINDS
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._saving.labels import pack, unpack
from hurstcast._saving.plain import Record, fields_of


def pack_timeline(timeline: Timeline) -> Record:
    """Return a timeline's record. Its "rule" is None, or the rule's kind and its fields."""
    rule = timeline.rule
    packed_rule = None if rule is None else (rule.kind, _pack_fields(rule))
    return _pack_fields(timeline) | {"rule": packed_rule}


def unpack_timeline(record: Record) -> Timeline:
    """Return the timeline that `pack_timeline` made this record from."""
    other_fields = dict(record)
    packed_rule = other_fields.pop("rule")
    rule = None
    if packed_rule is not None:
        kind, rule_fields = packed_rule
        rule = KINDS[kind](**_unpack_fields(rule_fields))
    return Timeline(rule=rule, **_unpack_fields(other_fields))


def _pack_fields(instance: Any) -> Record:
    """Return the fields of a dataclass by name, with any pandas objects as plain data."""
    return {name: pack(value) for name, value in fields_of(instance).items()}


def _unpack_fields(record: Record) -> Record:
    """Return the fields that `_pack_fields` made this record from."""
    return {name: unpack(value) for name, value in record.items()}
