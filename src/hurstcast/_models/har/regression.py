"""The HAR regression on arrays: least squares, its bias, and keeping it stationary.

`lags` are the spans of the trailing means, and `coefficients`, of shape (n_lags,), their weights.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hurstcast._linalg.autoregression import is_stable
from hurstcast._typing import FloatArray, IntArray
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
# A regression is damped towards one with a weight on its shortest mean and no other. With the first
# of these weights a slight excess needs a slight move, which keeps the shape of a noisy series'
# regression. The second is nearly a random walk, which suits a smooth series.
_DAMPING_TARGETS = (0.9, 0.999)
# The chance that one test finds a drift in a random walk that has none.
_DRIFT_SIGNIFICANCE = 0.001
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


class StableRegression(NamedTuple):
    """A HAR regression that can be iterated without running away, on the standardised scale.

    Attributes
    ----------
    level
        The mean that forecasts revert to.
    coefficients, residuals, variance
        As in `HARRegression`, for this level and these coefficients.
    max_radius
        The largest spectral radius that the series supports.
    follows_drift
        Whether the level lies beyond the data, because the series has a significant drift.
    is_explosive
        Whether least squares gave a regression that is not stationary.
    """

    level: float
    coefficients: FloatArray
    residuals: FloatArray
    variance: float
    max_radius: float
    follows_drift: bool = False
    is_explosive: bool = False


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
    return HARRegression(estimates, covariance, residuals, variance, inflation, rows, design[1:])


def stabilised(
    values: FloatArray, lags: Sequence[int], regression: HARRegression
) -> StableRegression:
    """Return the regression of `values`, changed only as far as is needed to keep it stable.

    Near a unit root, least squares mistakes chance for a drift or for growth, and iterating it
    compounds the mistake. So unless the drift is significant, two limits apply. The level stays
    within the range of the data. And the spectral radius stays below 1 − 1/(2n) for n values, where
    an AR(1) has the variance that a random walk reaches in n steps. A series with a drift is only
    kept stationary.
    """
    targets, means = values[regression.rows], regression.means
    lowest, highest = np.nanmin(values), np.nanmax(values)
    estimated = regression.estimates[1:]
    n_observed = np.count_nonzero(~np.isnan(values))
    max_radius = min(1 - 1 / (2 * n_observed), _MAX_SPECTRAL_RADIUS)
    if is_stationary(lags, estimated, max_radius):
        level = regression.estimates[0] / (1 - estimated.sum())
        if lowest <= level <= highest:
            return StableRegression(
                level, estimated, regression.residuals, regression.variance, max_radius
            )

    has_drift = _has_drift(values, regression)
    if has_drift:
        max_radius = _MAX_SPECTRAL_RADIUS
    candidates = [_damped(lags, estimated, max_radius, target) for target in _DAMPING_TARGETS]
    coefficients = min(candidates, key=lambda candidate: np.var(targets - candidate @ means))
    unexplained, reversion = targets - coefficients @ means, 1 - coefficients.sum()
    level = unexplained.mean() / reversion  # by least squares, given the coefficients
    if not has_drift:
        level = np.clip(level, lowest, highest)
    residuals = np.full(len(values), np.nan)
    residuals[regression.rows] = unexplained - level * reversion
    variance = max(float(np.nanmean(residuals**2)), _NEGLIGIBLE)
    return StableRegression(
        level,
        coefficients,
        residuals,
        variance,
        max_radius,
        follows_drift=not lowest <= level <= highest,
        is_explosive=not is_stationary(lags, estimated, _MAX_SPECTRAL_RADIUS),
    )


def _has_drift(values: FloatArray, regression: HARRegression) -> bool:
    """Return whether the changes of the series have a significant intercept.

    Either of two tests will do. The plain mean of the changes shows the drift of a smooth series.
    A regression on how far each trailing mean lies from the last value shows it under noise.
    """
    last_values = trailing_means(values, [1])[:, regression.rows - 1]
    changes = values[regression.rows] - last_values[0]
    constant = np.ones((1, len(changes)))
    designs = constant, np.vstack([constant, regression.means - last_values])
    return any(_has_significant_intercept(changes, design) for design in designs)


def _has_significant_intercept(targets: FloatArray, design: FloatArray) -> bool:
    """Return the result of Student's test of the first row of `design`, (n_terms, n_targets)."""
    gram = design @ design.T
    inverse_gram = np.linalg.pinv(gram, _NEGLIGIBLE, hermitian=True)
    estimates = inverse_gram @ (design @ targets)
    rank = round(np.trace(inverse_gram @ gram))
    degrees_of_freedom = max(len(targets) - rank, 1)
    variance = np.sum((targets - estimates @ design) ** 2) / degrees_of_freedom
    critical_value = stdtrit(degrees_of_freedom, 1 - _DRIFT_SIGNIFICANCE / 2)
    return bool(estimates[0] ** 2 > critical_value**2 * variance * inverse_gram[0, 0])


def bias_corrected(
    lags: Sequence[int], coefficients: FloatArray, covariance: FloatArray, max_radius: float
) -> FloatArray:
    """Return the coefficients less their first-order bias, as far as `max_radius` allows.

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
        if is_stationary(lags, corrected, max_radius):
            return corrected
    return coefficients


def is_stationary(lags: Sequence[int], coefficients: FloatArray, max_radius: float) -> bool:
    """Return whether the regression is an autoregression with a spectral radius below the limit."""
    return is_stable(error_filter(lags, coefficients), max_radius)


def _damped(
    lags: Sequence[int], coefficients: FloatArray, max_radius: float, target: float
) -> FloatArray:
    """Return the coefficients, moved just far enough for a spectral radius below `max_radius`.

    They move towards a weight of about `target` on the shortest mean alone, and not towards zero,
    so that the persistence is kept.
    """
    if is_stationary(lags, coefficients, max_radius):
        return coefficients
    stationary = np.zeros(len(lags))
    stationary[np.argmin(lags)] = target * max_radius ** min(lags)
    explosive = coefficients
    for _ in range(_N_BISECTIONS):
        middle = (stationary + explosive) / 2
        if is_stationary(lags, middle, max_radius):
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
