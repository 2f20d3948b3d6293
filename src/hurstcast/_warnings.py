"""The package's warning class."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class HurstcastWarning(UserWarning):
    """The data are awkward but valid: the result is usable, and the message says what to mind."""


def warn(message: str) -> None:
    """Issue a `HurstcastWarning` that points at the user's own line."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("hurstcast.", "sktime.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HurstcastWarning, stacklevel=level)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather our messages instead. Unlike `warnings.catch_warnings`, it is safe in threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
