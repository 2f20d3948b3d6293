"""The type of a saved record, and two helpers that the code which writes and reads one shares."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any, TypeVar

Record = dict[str, Any]
"""A saved forecaster, or a part of one: plain data by name, with no private class of ours."""

Item = TypeVar("Item")
Result = TypeVar("Result")


def fields_of(instance: Any) -> Record:
    """Return the fields of a dataclass by name. Unlike `dataclasses.asdict`, this copies none."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def once_each(convert: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return `convert(item)` for each item, converting an object only once however often it occurs.

    Its occurrences then share one result, so that series with a common timeline still have one in
    common after saving and loading.
    """
    distinct = {id(item): item for item in items}
    results = {identity: convert(item) for identity, item in distinct.items()}
    return [results[id(item)] for item in items]
