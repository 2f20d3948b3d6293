"""Pickling a process under a name that will never move.

A queue that is given to a forecaster is saved with it. An ordinary pickle would record the private
module of its class, and any cached grid. These record only `hurstcast.processes._rebuilt`, the
public name of the class and its fields in order. All three are part of the saved format.
"""

import sys
from dataclasses import fields
from typing import Any


class SavedByName:
    """A dataclass that is saved with the forecaster that it was given to, without its caches."""

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        """Tell pickle to rebuild our classes by name, and a user's subclass from the class."""
        kind: Any = self.__class__
        arguments = tuple(getattr(self, each.name) for each in fields(kind))
        if kind.__module__.startswith(__package__):
            return _rebuilt, (kind.__name__, *arguments)
        return kind, arguments


def _rebuilt(name: str, *arguments: object) -> object:
    """Return an instance of the class that `hurstcast.processes` exports under `name`."""
    return getattr(sys.modules[__package__], name)(*arguments)


# Pickle records this as the home of the function, so that this file is free to move.
_rebuilt.__module__ = __package__
