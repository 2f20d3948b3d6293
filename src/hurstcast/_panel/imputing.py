"""Filling the gaps of a fitted column, each from the values on both its sides.

The column's own fit gives the distribution of each missing value. A model that can only look
forwards leaves that to a Gaussian fallback imputer.
"""

from dataclasses import replace

import numpy as np

from hurstcast._models.fallback_imputer import impute_by_fallback
from hurstcast._models.sample import Sample
from hurstcast._panel.column import FittedColumn
from hurstcast._panel.observations import Observations
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaps import interpolated


def impute_column(column: FittedColumn, wants_standard_errors: bool) -> FloatArray:
    """Return every row seen so far with the gaps filled, or its standard error, as (n_rows,).

    An observed value is kept, and has a standard error of 0. If the column has no usable value at
    all, its gaps stay NaN.
    """
    observations = column.observations
    is_missing = np.isnan(observations.values)
    is_unusable = np.isnan(observations.usable)  # the value is missing, or a regressor is
    result = np.where(is_missing, np.nan, 0.0 if wants_standard_errors else observations.values)
    if not is_missing.any() or is_unusable.all():
        return result

    whole = _sample_of_all_rows(observations)
    distribution = column.current.in_gaps(whole, wants_standard_errors)
    if distribution is None:
        distribution = impute_by_fallback(observations.sample, whole, wants_standard_errors)
    estimates = np.sqrt(distribution.variance) if wants_standard_errors else distribution.point
    # There is an estimate for each unusable row, but a row that lacks only a regressor needs none.
    result[is_missing] = estimates[is_missing[is_unusable]]
    return result


def _sample_of_all_rows(observations: Observations) -> Sample:
    """Return a sample that keeps the gaps at either end, with missing regressors interpolated."""
    regressors = [
        regressor if np.isnan(regressor).all() else interpolated(regressor)
        for regressor in observations.regressors
    ]
    return replace(
        observations.sample,
        values=observations.usable,
        regressors=np.reshape(regressors, observations.regressors.shape),
        start=observations.start,
        clock=observations.clock,
    )
