"""matplotlib, which is optional."""

from typing import Any, TypeAlias

Axes: TypeAlias = Any


def axes(ax: Axes) -> Axes:
    """`ax`, or if that is None, those of a new figure."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plots need matplotlib; install it with pip install matplotlib"
        ) from error
    return pyplot.subplots(figsize=(7, 3.6), layout="constrained")[1] if ax is None else ax
