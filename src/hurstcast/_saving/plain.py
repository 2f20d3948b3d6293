"""What the parts of a record are built with."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any, TypeVar

Record = dict[str, Any]

Item = TypeVar("Item")
Result = TypeVar("Result")


def fields_of(instance: Any) -> Record:
    """Those of a dataclass, by name. Unlike `dataclasses.asdict`, it copies nothing."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def once_each(convert: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Convert the items. Those that are one object share one result."""
    distinct = {id(item): item for item in items}
    results = {identity: convert(item) for identity, item in distinct.items()}
    return [results[id(item)] for item in items]
