"""matplotlib, which is optional."""

import importlib
from typing import Any, TypeAlias

Axes: TypeAlias = Any


def pyplot() -> Any:
    """Matplotlib's module of that name."""
    try:
        return importlib.import_module("matplotlib.pyplot")
    except ImportError as error:
        raise ImportError(
            "plots need matplotlib; install it with pip install matplotlib"
        ) from error


def axes(ax: Axes) -> Axes:
    """`ax`, or if that is None, those of a new figure."""
    return pyplot().subplots(figsize=(7, 3.6), layout="constrained")[1] if ax is None else ax
