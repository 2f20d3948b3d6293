"""Fitted attributes."""

import math
from typing import Any

import numpy as np
import pandas as pd
from sktime.exceptions import NotFittedError

from hurstcast._panel.panel import Panel


class Fitted:
    """A fitted attribute such as `hurst_`, read on demand from the fit's attribute `hurst`.

    With several series or columns it is a pandas Series. `neutral` stands in for a series too
    degenerate to estimate from, unless the user fixed the parameter and it `can_be_fixed`.
    """

    def __init__(self, neutral: object = math.nan, can_be_fixed: bool = True) -> None:
        self._neutral, self._can_be_fixed = neutral, can_be_fixed

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name.removesuffix("_")

    def __get__(self, forecaster: Any, owner: type) -> Any:
        if forecaster is None:
            return self
        if not forecaster.is_fitted:
            raise NotFittedError(f"{self._name}_ is known only after fit; call fit first")
        panel = forecaster._panel
        given = getattr(forecaster, self._name, None) if self._can_be_fixed else None
        fallback = self._neutral if given is None or isinstance(given, str) else given
        is_caveat = self._name == "caveat"  # which an update can bring without a new estimate
        fits = [track.current if is_caveat else track.estimated for track in panel.tracks]
        values = [_copied(getattr(fit, self._name, fallback)) for fit in fits]
        return values[0] if panel.is_single else pd.Series(values, track_index(panel))


def _copied(value: object) -> object:
    """So that the user cannot change a fit through it."""
    return value.copy() if isinstance(value, np.ndarray | dict) else value


def track_index(panel: Panel) -> pd.Index:
    """A label for each series and column."""
    keys, names = list(panel.members), list(panel.index_names[:-1])
    if len(panel.columns) > 1:
        columns = pd.MultiIndex.from_frame(panel.form.columns(panel.columns).to_frame())
        keys = [(*key, *column) for key in keys for column in columns]
        names += panel.form.column_levels
    index = pd.MultiIndex.from_tuples(keys, names=names)
    return index if index.nlevels > 1 else index.get_level_values(0)
