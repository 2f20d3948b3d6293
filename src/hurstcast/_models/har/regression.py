"""The HAR regression on arrays: least squares, and the autoregression that it amounts to.

`lags` are the spans of the trailing means, and `coefficients`, of shape (n_lags,), their weights.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._volatility.signals import trailing_means

# A variance this small, beside that of the standardised series, is taken for rounding error.
NEGLIGIBLE = 1e-12


class HARRegression(NamedTuple):
    """The least-squares fit of a standardised series on its trailing means.

    Attributes
    ----------
    estimates : (1 + n_lags,)
        The intercept, then the coefficient of each mean.
    covariance : (1 + n_lags, 1 + n_lags)
        The covariance matrix of the estimates.
    residuals : (n_rows,)
        The one-step errors. They are NaN in gaps, and in the rows before the longest mean is full.
    variance
        The mean square of the residuals.
    variance_inflation
        The factor that turns that into the variance of a new error.
    rows : (n_regressed,)
        The rows that were regressed.
    means : (n_lags, n_regressed)
        The trailing means that they were regressed on.
    """

    estimates: FloatArray
    covariance: FloatArray
    residuals: FloatArray
    variance: float
    variance_inflation: float
    rows: IntArray
    means: FloatArray


def regress_on_trailing_means(values: FloatArray, lags: Sequence[int]) -> HARRegression:
    """Regress a standardised series, which may have gaps, on a constant and its trailing means."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[rows >= rows[0] + max(lags, default=0)]
    design = np.vstack([np.ones(len(rows)), trailing_means(values, lags)[:, rows - 1]])
    inverse_gram = np.linalg.pinv(design @ design.T, NEGLIGIBLE, hermitian=True)
    estimates = inverse_gram @ (design @ values[rows])
    residuals = np.full(len(values), np.nan)
    residuals[rows] = values[rows] - estimates @ design
    variance = max(float(np.nanmean(residuals**2)), NEGLIGIBLE)
    # With n rows and k estimates, a new error follows Student's t with n − k degrees of freedom.
    # Its variance is the residual sum of squares divided by n − k − 2.
    inflation = len(rows) / max(len(rows) - len(design) - 2, 1)
    covariance = inflation * variance * inverse_gram
    return HARRegression(estimates, covariance, residuals, variance, inflation, rows, design[1:])


def error_filter(lags: Sequence[int], coefficients: FloatArray) -> FloatArray:
    """Return the prediction-error filter (1, −φ₁, …, −φₚ) of the equivalent autoregression.

    Its order p is the longest lag. Each mean spreads its coefficient evenly over its values.

    >>> error_filter((1, 2), np.array([0.5, 0.4]))
    array([ 1. , -0.7, -0.2])
    """
    weights = np.zeros(max(lags, default=0) + 1)
    weights[0] = 1.0
    for lag, coefficient in zip(lags, coefficients, strict=True):
        weights[1 : lag + 1] -= coefficient / lag
    return weights
