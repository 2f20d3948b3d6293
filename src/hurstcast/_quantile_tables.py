"""Telling tables of quantiles from point forecasts.

An sktime pipeline hands each quantile to a transformer's `inverse_transform` in a table just like
that of a point forecast. That is right only for a transform of one value at a time, so
`FractionalDifferencer` must warn of it. There are two signs, which decide on that warning alone and
never on a number.

- Our own forecasters put a mark in the `attrs` of their quantiles, which selections inherit.
- Whatever its forecaster, a pipeline cuts a table of several quantiles into one frame for each, and
  inverts them in turn. Those frames share one index, which two point forecasts do not, and they
  never cross, as two sample paths soon do.
"""

import weakref
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
import pandas as pd

_KEY, _QUANTILES = "hurstcast", "quantiles"


class _Inverted(NamedTuple):
    """A frame, and the transformer that inverted it. Neither is kept alive by this record."""

    transformer: weakref.ref[object]
    frame: weakref.ref[pd.DataFrame]
    index: pd.Index
    values: np.ndarray


# It is kept apart from the transformer, which a forecast must not change and threads may share.
_last_inverted: ContextVar[_Inverted | None] = ContextVar("last_inverted", default=None)


def marked_as_quantiles(table: pd.DataFrame) -> pd.DataFrame:
    """Mark a new table as one of quantiles, and return it."""
    table.attrs[_KEY] = _QUANTILES
    return table


def looks_like_quantiles(table: object, transformer: object) -> bool:
    """Return whether a table that the transformer is about to invert shows either sign."""
    if not isinstance(table, pd.DataFrame):
        return False
    if table.attrs.get(_KEY) == _QUANTILES:
        return True
    last = _last_inverted.get()
    is_another_frame = last and last.transformer() is transformer and last.frame() is not table
    if not (last and is_another_frame and table.index.is_(last.index)):
        return False
    return _never_cross(table.to_numpy(), last.values)


def _never_cross(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether two tables differ, and one is nowhere below the other."""
    return first.shape == second.shape and bool((first > second).any() != (first < second).any())


def note_inverted(table: object, transformer: object) -> None:
    """Remember what the transformer has just inverted, to compare its next table with."""
    if isinstance(table, pd.DataFrame):
        references = weakref.ref(transformer), weakref.ref(table)
        _last_inverted.set(_Inverted(*references, table.index, table.to_numpy(copy=True)))
