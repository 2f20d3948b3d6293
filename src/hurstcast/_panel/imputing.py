"""Filling the gaps of a fitted series from both sides."""

from dataclasses import replace

import numpy as np

from hurstcast._models.stand_in import stand_in_gaps
from hurstcast._panel.track import Track
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaps import interpolated


def imputed(track: Track, wants_errors: bool) -> FloatArray:
    """The values of the whole history with its gaps filled, or else their standard errors."""
    history = track.history
    missing, unusable = np.isnan(history.values), np.isnan(history.usable)
    result = np.where(missing, np.nan, 0.0 if wants_errors else history.values)
    if not missing.any() or unusable.all():
        return result
    known = [interpolated(row) if (row == row).any() else row for row in history.regressors]
    regressors = np.reshape(known, history.regressors.shape)
    sample = replace(history.sample, values=history.usable, regressors=regressors)
    sample = replace(sample, start=history.start, clock=history.clock)
    laws = track.current.in_gaps(sample, wants_errors)
    laws = laws or stand_in_gaps(history.sample, sample, wants_errors)
    result[missing] = (np.sqrt(laws.variance) if wants_errors else laws.point)[missing[unusable]]
    return result
