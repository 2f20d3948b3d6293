"""The package's warning class."""

import inspect
import warnings


class HurstcastWarning(UserWarning):
    """The data are awkward but valid: the result is usable, and the message says what to mind."""


def warn(message: str) -> None:
    """Issue a `HurstcastWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("hurstcast.", "sktime.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HurstcastWarning, stacklevel=level)
