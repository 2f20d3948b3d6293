"""The HAR regression on arrays: least squares, its bias, and keeping it stationary.

`lags` are the spans of the trailing means, and `coefficients`, of shape (n_lags,), their weights.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hurstcast._linalg.autoregression import is_stable
from hurstcast._typing import FloatArray
from hurstcast.estimation._volatility.signals import trailing_means

# Least squares understates the coefficient φ of an AR(1) by (1 + 3φ)/n. Near φ = 1 that is this
# multiple of (1 + φ)/n, which is the variance of the estimate divided by 1 − φ.
_BIAS_FACTOR = 2.0

# The other constants are round numbers chosen by judgement.
# The correction of the bias may close this share of the distance from the coefficients' sum to 1.
# Its formula grows without bound near a unit root.
_MAX_CORRECTED_SHARE = 0.75
# The largest spectral radius that counts as stationary. Nearer to 1 the variance costs many digits.
_MAX_SPECTRAL_RADIUS = 0.9999
# An explosive regression is moved towards one with this weight on its shortest mean and no other.
_NEAR_RANDOM_WALK = 0.999
_N_BISECTIONS = 15  # they find the edge of stationarity to 3e-5 of the way
# A variance this small, beside that of the standardised series, is taken for rounding error.
_NEGLIGIBLE = 1e-12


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
    last_means : (n_lags,)
        The means that the last row was regressed on.
    """

    estimates: FloatArray
    covariance: FloatArray
    residuals: FloatArray
    variance: float
    variance_inflation: float
    last_means: FloatArray


def regress_on_trailing_means(values: FloatArray, lags: Sequence[int]) -> HARRegression:
    """Regress a standardised series, which may have gaps, on a constant and its trailing means."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[rows >= rows[0] + max(lags, default=0)]
    design = np.vstack([np.ones(len(rows)), trailing_means(values, lags)[:, rows - 1]])
    inverse_gram = np.linalg.pinv(design @ design.T, _NEGLIGIBLE, hermitian=True)
    estimates = inverse_gram @ (design @ values[rows])
    residuals = np.full(len(values), np.nan)
    residuals[rows] = values[rows] - estimates @ design
    variance = max(float(np.nanmean(residuals**2)), _NEGLIGIBLE)
    # With n rows and k estimates, a new error follows Student's t with n − k degrees of freedom.
    # Its variance is the residual sum of squares divided by n − k − 2.
    inflation = len(rows) / max(len(rows) - len(design) - 2, 1)
    covariance = inflation * variance * inverse_gram
    return HARRegression(estimates, covariance, residuals, variance, inflation, design[1:, -1])


def bias_corrected(
    lags: Sequence[int], coefficients: FloatArray, covariance: FloatArray
) -> FloatArray:
    """Return the coefficients less their first-order bias, as far as they stay stationary.

    `covariance`, of shape (n_lags, n_lags), is that of the coefficients. Their sum is corrected as
    the coefficient of an AR(1) would be, and each moves in proportion to its covariance with it.
    """
    distance_to_unit_root = 1 - coefficients.sum()
    correction = _BIAS_FACTOR * covariance.sum(axis=1) / distance_to_unit_root
    largest_total = _MAX_CORRECTED_SHARE * distance_to_unit_root
    if correction.sum() > largest_total:
        correction *= largest_total / correction.sum()
    for share in (1.0, 0.5, 0.25):
        corrected = coefficients + share * correction
        if is_stationary(lags, corrected):
            return corrected
    return coefficients


def is_stationary(lags: Sequence[int], coefficients: FloatArray) -> bool:
    """Return whether the regression is a stationary autoregression, with a small margin."""
    return is_stable(error_filter(lags, coefficients), _MAX_SPECTRAL_RADIUS)


def damped(lags: Sequence[int], coefficients: FloatArray) -> FloatArray:
    """Return explosive coefficients, moved just far enough to be stationary.

    They move towards a near random walk, and not towards zero, so that the persistence is kept.
    """
    stationary = np.zeros(len(lags))
    stationary[np.argmin(lags)] = _NEAR_RANDOM_WALK
    explosive = coefficients
    for _ in range(_N_BISECTIONS):
        middle = (stationary + explosive) / 2
        if is_stationary(lags, middle):
            stationary = middle
        else:
            explosive = middle
    return stationary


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
