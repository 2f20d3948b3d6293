"""The package's warnings: their class, their codes, and how they reach the user."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

Code = Literal[
    "absent-zeros",
    "ambiguous-input",
    "at-bound",
    "biased-mean",
    "calendar",
    "calendar-pattern",
    "close-call",
    "correlated",
    "degenerate",
    "dropped-lag",
    "dropped-regressor",
    "few-origins",
    "grid",
    "growth",
    "holidays",
    "ignored-regressors",
    "latest-values",
    "long-wait",
    "lost-rows",
    "model-failed",
    "model-mismatch",
    "new-category",
    "not-scored",
    "pipeline",
    "season",
    "season-phase",
    "season-skipped",
    "short",
    "spacing",
    "spike",
    "transform",
    "trend",
    "truncated",
    "unusable-values",
]
"""Every kind of warning. Users filter by these names, so one may be added but never renamed.

`docs/warnings.md` says what each means and what to do, and a test keeps that table complete.
"""


class Caveat(NamedTuple):
    """Something that the user should know about a result: its kind, and a sentence with the cure.

    Code may branch on `code`. The `message` is for people only.
    """

    code: Code
    message: str

    def __str__(self) -> str:
        return f"{self.message} [{self.code}]"


class HurstcastWarning(UserWarning):
    r"""The data are awkward but valid: the result is usable, and the message says what to check.

    Attributes
    ----------
    code : str
        A short, stable name for the kind of warning, such as "trend". The message ends with it in
        square brackets, so that Python's filters can select one kind.

    Examples
    --------
    >>> import warnings
    >>> from hurstcast import FOUForecaster, HurstcastWarning
    >>> from hurstcast.datasets import load_series_a
    >>> with warnings.catch_warnings():
    ...     warnings.filterwarnings("ignore", r".*\[short\]", HurstcastWarning)
    ...     forecaster = FOUForecaster().fit(load_series_a()[:12])
    """

    code: str = ""


_collected: ContextVar[list[Caveat] | None] = ContextVar("collected", default=None)


def warn(code: Code, message: str) -> None:
    """Issue a `HurstcastWarning`, or hand it to an enclosing `collecting` block."""
    if (collected := _collected.get()) is not None:
        collected.append(Caveat(code, message))
        return
    warning = HurstcastWarning(str(Caveat(code, message)))
    warning.code = code
    warnings.warn(warning, stacklevel=_users_stack_level())


def as_text(caveats: Iterable[Caveat]) -> str:
    """Join some caveats into the one string that `caveat_` shows."""
    return ". Also, ".join(dict.fromkeys(map(str, caveats)))


@contextmanager
def collecting() -> Iterator[list[Caveat]]:
    """Gather our warnings in a list instead of issuing them.

    Unlike `warnings.catch_warnings`, this changes no global state, so it is safe in threads.
    """
    caveats: list[Caveat] = []
    token = _collected.set(caveats)
    try:
        yield caveats
    finally:
        _collected.reset(token)


def _users_stack_level() -> int:
    """Return the `stacklevel` at which `warn` names the user's own line, not ours or sktime's.

    It decides only which line is printed. Python 3.12 does the same with `skip_file_prefixes`.
    """
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith(("hurstcast.", "sktime.")):
        frame, level = frame.f_back, level + 1
    return level
