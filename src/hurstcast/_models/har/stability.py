"""Keeping a HAR regression stable, so that iterating it does not run away.

Near a unit root, least squares mistakes chance for a drift or for growth, and each further step of
a forecast compounds the mistake. The functions here move the estimates only as far as is needed to
prevent that. They work on a standardised series.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hurstcast._linalg.autoregression import is_stable, to_reflections
from hurstcast._models.har.regression import NEGLIGIBLE, HARRegression, error_filter
from hurstcast._typing import FloatArray
from hurstcast.estimation._volatility.signals import trailing_means

# Least squares understates the coefficient φ of an AR(1) by (1 + 3φ)/n. Near φ = 1 that is this
# factor times Var(φ̂)/(1 − φ), since Var(φ̂) = (1 − φ²)/n. The same form serves for the sum of the
# HAR coefficients.
_BIAS_FACTOR = 2.0
# The correction closes at most this share of the distance from that sum to 1, because the formula
# diverges at a unit root. The intervals are too wide if the correction is added in full, or if the
# point forecasts use it.
_MAX_CORRECTED_SHARE = 0.75
# The largest spectral radius that counts as stationary. Nearer to 1 the variance costs many digits.
_MAX_SPECTRAL_RADIUS = 0.9999
# The autoregression may have this many times the variance of the data. A random walk of n steps
# ends with a variance of nσ², and its values have an expected sample variance of nσ²/6.
_MAX_VARIANCE_OVER_SAMPLE = 6.0
# A regression is damped towards one with a weight on its shortest mean and no other. These are
# shares of the largest weight that the limits admit. With the first a slight excess needs a slight
# move, which keeps the shape of a noisy series' regression. The second suits a smooth series.
_DAMPING_TARGETS = (0.9, 0.999)
# The chance that one test finds a drift in a random walk that has none. It is a round number, and
# small because a drift that is found is extrapolated.
_DRIFT_SIGNIFICANCE = 0.001
# Damping contradicts the data if it moves the coefficients by more than this many standard errors.
# It is the one-sided 0.1% point of the normal distribution, to match the test for a drift.
_MOST_STANDARD_ERRORS = 3.09
_N_BISECTIONS = 15  # they find the edge of the limits to 3e-5 of the way


class Limits(NamedTuple):
    """How persistent an autoregression may be.

    Attributes
    ----------
    radius
        The largest spectral radius.
    variance_ratio
        The largest variance of the process, over that of its one-step errors.
    """

    radius: float = _MAX_SPECTRAL_RADIUS
    variance_ratio: float = math.inf

    def admit(self, lags: Sequence[int], coefficients: FloatArray) -> bool:
        """Return whether the regression is a stationary autoregression within these limits."""
        weights = error_filter(lags, coefficients)
        if not is_stable(weights, self.radius):
            return False
        if math.isinf(self.variance_ratio):
            return True
        unexplained_share = np.prod(1 - to_reflections(weights) ** 2)
        return bool(self.variance_ratio * unexplained_share >= 1)


class StableRegression(NamedTuple):
    """A HAR regression that can be iterated without running away, on the standardised scale.

    Attributes
    ----------
    level
        The mean that forecasts revert to.
    coefficients, residuals, variance
        As in `HARRegression`, for this level and these coefficients.
    limits
        How persistent the series allows the autoregression to be.
    follows_drift
        Whether the level lies beyond the data, because the series has a significant drift.
    is_explosive
        Whether the series is explosive by more than chance, so that the damping contradicts it.
    """

    level: float
    coefficients: FloatArray
    residuals: FloatArray
    variance: float
    limits: Limits
    follows_drift: bool = False
    is_explosive: bool = False


def stabilised(
    values: FloatArray, lags: Sequence[int], regression: HARRegression
) -> StableRegression:
    """Return the regression of `values`, changed only as far as is needed to keep it stable.

    Unless the series has a significant drift, its forecasts may wander no further than a random
    walk would in as many steps as there are values, n. So the level stays within the range of the
    data, the variance of the process stays within a multiple of theirs, and the spectral radius
    stays below 1 − 1/(2n), at which an AR(1) has the variance that the walk reaches. A series with
    a drift is only kept stationary.
    """
    targets, means = values[regression.rows], regression.means
    lowest, highest = np.nanmin(values), np.nanmax(values)
    estimated = regression.estimates[1:]
    n_observed = np.count_nonzero(~np.isnan(values))
    limits = Limits(
        radius=min(1 - 1 / (2 * n_observed), _MAX_SPECTRAL_RADIUS),
        variance_ratio=_MAX_VARIANCE_OVER_SAMPLE / regression.variance,
    )
    if limits.admit(lags, estimated):
        level = regression.estimates[0] / (1 - estimated.sum())
        if lowest <= level <= highest:
            return StableRegression(
                level, estimated, regression.residuals, regression.variance, limits
            )

    has_drift = _has_drift(values, regression)
    if has_drift:
        limits = Limits()
    candidates = _damped_candidates(lags, estimated, limits)
    coefficients = min(candidates, key=lambda candidate: np.var(targets - candidate @ means))
    unexplained, reversion = targets - coefficients @ means, 1 - coefficients.sum()
    level = unexplained.mean() / reversion  # by least squares, given the coefficients
    if not has_drift:
        level = np.clip(level, lowest, highest)
    residuals = np.full(len(values), np.nan)
    residuals[regression.rows] = unexplained - level * reversion
    variance = max(float(np.nanmean(residuals**2)), NEGLIGIBLE)
    # Wald's statistic for the move is the rise in the sum of squares over the errors' variance.
    rise_in_squares = len(targets) * (variance - regression.variance)
    wald = rise_in_squares / (regression.variance_inflation * regression.variance)
    return StableRegression(
        level,
        coefficients,
        residuals,
        variance,
        limits,
        follows_drift=not lowest <= level <= highest,
        is_explosive=wald > _MOST_STANDARD_ERRORS**2 and not Limits().admit(lags, estimated),
    )


def bias_corrected(
    lags: Sequence[int], coefficients: FloatArray, covariance: FloatArray, limits: Limits
) -> FloatArray:
    """Return the coefficients less their first-order bias, as far as the `limits` allow.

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
        if limits.admit(lags, corrected):
            return corrected
    return coefficients


def _damped_candidates(
    lags: Sequence[int], coefficients: FloatArray, limits: Limits
) -> list[FloatArray]:
    """Return ways to move the coefficients just within the limits.

    They move towards a weight on the shortest mean alone, and not towards zero, so that the
    persistence is kept.
    """
    if limits.admit(lags, coefficients):
        return [coefficients]
    largest_weight = _last_admitted([min(lags)], np.zeros(1), np.ones(1), limits)
    most_persistent = largest_weight * np.equal(lags, min(lags))
    return [
        _last_admitted(lags, share * most_persistent, coefficients, limits)
        for share in _DAMPING_TARGETS
    ]


def _last_admitted(
    lags: Sequence[int], inside: FloatArray, outside: FloatArray, limits: Limits
) -> FloatArray:
    """Return coefficients at the edge of the limits, on the line from `inside` to `outside`."""
    for _ in range(_N_BISECTIONS):
        middle = (inside + outside) / 2
        if limits.admit(lags, middle):
            inside = middle
        else:
            outside = middle
    return inside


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
    inverse_gram = np.linalg.pinv(gram, NEGLIGIBLE, hermitian=True)
    estimates = inverse_gram @ (design @ targets)
    rank = round(np.trace(inverse_gram @ gram))
    degrees_of_freedom = max(len(targets) - rank, 1)
    variance = np.sum((targets - estimates @ design) ** 2) / degrees_of_freedom
    critical_value = stdtrit(degrees_of_freedom, 1 - _DRIFT_SIGNIFICANCE / 2)
    return bool(estimates[0] ** 2 > critical_value**2 * variance * inverse_gram[0, 0])
