"""Filling the gaps of a fitted column, each from the values on both its sides.

The column's own fit gives the distribution of each missing value. A model that can only look
forwards leaves that to a Gaussian fallback imputer. The rows after the last observed value have
only one side, so they get the fit's forecasts.
"""

from dataclasses import replace

import numpy as np

from hurstcast._checks import MAX_CELLS
from hurstcast._distributions.base import ForecastDistribution
from hurstcast._models.fallback_imputer import impute_by_fallback
from hurstcast._models.sample import Future, Sample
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
    is_unusable = np.isnan(observations.usable)  # missing, set aside, or without a regressor
    result = np.where(is_missing, np.nan, 0.0 if wants_standard_errors else observations.values)
    if not is_missing.any() or is_unusable.all():
        return result

    whole = _sample_of_all_rows(observations)
    before, future = _split_off_trailing_gap(column, whole)
    parts = []
    if np.isnan(before.values).any():
        distribution = _between_values(column, before, wants_standard_errors)
        parts.append(
            np.sqrt(distribution.variance) if wants_standard_errors else distribution.point
        )
    if future.horizon and wants_standard_errors:
        parts.append(np.sqrt(column.current.distribution(future).variance))
    elif future.horizon:
        parts.append(column.current.point(future))
    estimates = np.concatenate(parts)
    # There is an estimate for each unusable row, but a row that has a value needs none.
    result[is_missing] = estimates[is_missing[is_unusable]]
    return result


def _between_values(
    column: FittedColumn, sample: Sample, wants_variance: bool
) -> ForecastDistribution:
    """Return the distribution of each gap of `sample`, from the fit or the fallback imputer."""
    distribution = column.current.in_gaps(sample, wants_variance)
    if distribution is None:
        return impute_by_fallback(column.observations.sample, sample, wants_variance)
    return distribution


def _split_off_trailing_gap(column: FittedColumn, whole: Sample) -> tuple[Sample, Future]:
    """Return the rows up to the last usable value, and those after it as steps to forecast.

    If their forecast would not fit in memory, they stay in the sample and are filled as gaps.
    """
    stop = column.observations.span.stop
    if (len(whole.values) - stop) * column.current.footprint.per_step > MAX_CELLS:
        stop = len(whole.values)
    after = whole.cut(stop)
    return whole.cut(0, stop), Future(after.regressors, after.clock, after.dates)


def _sample_of_all_rows(observations: Observations) -> Sample:
    """Return a sample that keeps the gaps at either end, with missing regressors interpolated."""
    regressors = [
        regressor if np.isnan(regressor).all() else interpolated(regressor)
        for regressor in observations.regressors
    ]
    filled = np.reshape(regressors, observations.regressors.shape)
    return replace(observations.sample_of_all_rows, regressors=filled)
