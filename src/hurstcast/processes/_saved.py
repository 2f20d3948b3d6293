"""Pickling a process under a name that will never move."""

import sys
from dataclasses import fields
from typing import Any


class SavedByName:
    """A dataclass that is saved with the forecaster that it was given to, without its caches."""

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        kind: Any = self.__class__
        arguments = tuple(getattr(self, each.name) for each in fields(kind))
        if kind.__module__.startswith(__package__):
            return _rebuilt, (kind.__name__, *arguments)
        return kind, arguments


def _rebuilt(name: str, *arguments: object) -> object:
    return getattr(sys.modules[__package__], name)(*arguments)


_rebuilt.__module__ = __package__
