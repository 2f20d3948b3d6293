"""Access to matplotlib, an optional dependency that is imported only when a plot is drawn."""

import importlib
from typing import Any, TypeAlias

Axes: TypeAlias = Any
"""A `matplotlib.axes.Axes`, which annotations cannot name without importing matplotlib."""

_FIGURE_SIZE = (7, 3.6)
"""The width and height of a new figure in inches: wide, by judgement, to suit a time series."""


def pyplot() -> Any:
    """Import and return `matplotlib.pyplot`, or raise an error that says how to install it."""
    try:
        return importlib.import_module("matplotlib.pyplot")
    except ImportError as error:
        raise ImportError(
            "plots need matplotlib; install it with pip install matplotlib"
        ) from error


def axes_or_new(ax: Axes) -> Axes:
    """Return the axes to draw on: `ax`, or those of a new figure if `ax` is None."""
    if ax is None:
        _, ax = pyplot().subplots(figsize=_FIGURE_SIZE, layout="constrained")
    return ax
