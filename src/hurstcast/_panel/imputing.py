"""Filling the gaps of a fitted series from both sides."""

from dataclasses import replace

import numpy as np

from hurstcast._models.fallback_imputer import impute_by_fallback
from hurstcast._panel.column import FittedColumn
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaps import interpolated


def imputed(fitted_column: FittedColumn, wants_errors: bool) -> FloatArray:
    """The values of the whole history with its gaps filled, or else their standard errors."""
    observations = fitted_column.observations
    missing, unusable = np.isnan(observations.values), np.isnan(observations.usable)
    result = np.where(missing, np.nan, 0.0 if wants_errors else observations.values)
    if not missing.any() or unusable.all():
        return result
    known = [row if np.isnan(row).all() else interpolated(row) for row in observations.regressors]
    sample = replace(
        observations.sample,
        values=observations.usable,
        regressors=np.reshape(known, observations.regressors.shape),
        start=observations.start,
        clock=observations.clock,
    )
    laws = fitted_column.current.in_gaps(sample, wants_errors)
    laws = laws or impute_by_fallback(observations.sample, sample, wants_errors)
    result[missing] = (np.sqrt(laws.variance) if wants_errors else laws.point)[missing[unusable]]
    return result
