"""Filling the gaps of a fitted series from both sides."""

from dataclasses import replace

import numpy as np

from hurstcast._models.fallback_imputer import stand_in_gaps
from hurstcast._panel.column import FittedColumn
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaps import interpolated


def imputed(track: FittedColumn, wants_errors: bool) -> FloatArray:
    """The values of the whole history with its gaps filled, or else their standard errors."""
    history = track.history
    missing, unusable = np.isnan(history.values), np.isnan(history.usable)
    result = np.where(missing, np.nan, 0.0 if wants_errors else history.values)
    if not missing.any() or unusable.all():
        return result
    known = [row if np.isnan(row).all() else interpolated(row) for row in history.regressors]
    sample = replace(
        history.sample,
        values=history.usable,
        regressors=np.reshape(known, history.regressors.shape),
        start=history.start,
        clock=history.clock,
    )
    laws = track.current.in_gaps(sample, wants_errors)
    laws = laws or stand_in_gaps(history.sample, sample, wants_errors)
    result[missing] = (np.sqrt(laws.variance) if wants_errors else laws.point)[missing[unusable]]
    return result
