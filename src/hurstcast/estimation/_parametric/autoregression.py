"""Fitting an autoregression by Burg's method, and the errors of its persistence and its mean.

Burg's method raises the order one lag at a time. Each new reflection coefficient, or partial
autocorrelation, minimises the sum of the squared forward and backward prediction errors. Unlike
statsmodels' version, this one allows gaps.

An autoregression with the weights φ₁, ..., φₚ has the prediction-error filter 1, −φ₁, ..., −φₚ. Its
*persistence* is Σφ here, and its *mean reversion* is 1 − Σφ, the sum of the filter's coefficients.
"""

import math

import numpy as np

from hurstcast._typing import FloatArray

# The order stops rising at either of these limits. Both are round numbers, chosen by judgement.
_MIN_ERROR_VARIANCE = 1e-8  # as a share of the variance; it keeps a deterministic series solvable
_MIN_WINDOWS = 4  # runs of values without a gap, from which to estimate a further coefficient

# Two corrections widen the mean's standard error. They have no limit near a unit root, so each
# factor has a cap. All three values were set on simulated queues.
_MAX_PERSISTENCE_FACTOR = 1.8  # for the bias and the error of the mean reversion
_MAX_SKEW_FACTOR = 3.0  # for the skew of a mean waiting time
_SKEW_STANDARD_ERRORS = 2.5  # how far out, in standard errors, the skew is measured


def burg(centred: FloatArray, order: int | None = None) -> FloatArray:
    """Return the reflection coefficients of an autoregression, fitted by Burg's method.

    `centred` is a series less its mean, and may hold NaN. If `order` is None, the AIC chooses it
    from up to 10 log₁₀ n lags, and at most n/4. The result is shorter than `order` if the data
    cannot support it. The coefficients lie in (−1, 1), so the autoregression is stationary.
    """
    is_complete = ~np.isnan(centred)  # for each window of as many values as the filter has so far
    n_windows = int(is_complete.sum())
    has_gaps = not is_complete.all()
    max_order = int(min(10 * math.log10(n_windows), n_windows / 4)) if order is None else order
    forward = backward = np.where(is_complete, centred, 0.0)  # the prediction errors
    reflections = []
    aics = [0.0]  # at each order, less that at order 0
    error_variance = 1.0  # as a share of the series' variance
    for _ in range(max_order):
        forward, backward = forward[1:], backward[:-1]
        if has_gaps:
            is_complete = is_complete[1:] & is_complete[:-1]
            forward, backward = forward * is_complete, backward * is_complete
            n_windows = int(is_complete.sum())
        energy = forward @ forward + backward @ backward
        is_predicted_exactly = not energy > 0 or error_variance <= _MIN_ERROR_VARIANCE
        if n_windows < _MIN_WINDOWS or is_predicted_exactly:
            break
        # At this bound the error variance would fall to half of its threshold.
        bound = math.sqrt(1 - _MIN_ERROR_VARIANCE / 2 / error_variance)
        reflection = min(max(2 * float(forward @ backward) / energy, -bound), bound)
        forward, backward = forward - reflection * backward, backward - reflection * forward
        error_variance *= 1 - reflection**2
        reflections.append(reflection)
        aics.append(aics[-1] + n_windows * math.log1p(-(reflection**2)) + 2)
    return np.array(reflections[: np.argmin(aics) if order is None else order])


def persistence_bias_and_error(coefficients: FloatArray, n: int) -> tuple[float, float]:
    """Return by how much the estimate of Σφ falls short on average, and its standard error.

    `coefficients` are those of the prediction-error filter, a₀ = 1, a₁, ..., aₚ, fitted to `n`
    values. The bias is Kendall's (1 + 3φ)/n for one lag, with Σφ for φ. The variance is Bartlett's,
    which for the sum of p weights comes to Σ (p − 2k) aₖ × Σ aₖ / n.
    """
    order = len(coefficients) - 1
    mean_reversion = float(coefficients.sum())
    variance = mean_reversion * float((order - 2 * np.arange(order + 1)) @ coefficients) / n
    bias = max(4 - 3 * mean_reversion, 0.0) / n if order else 0.0
    return bias, math.sqrt(max(variance, 0.0))


def mean_standard_error(
    intercept_error: float,
    mean_reversion: float,
    reversion_bias: float,
    reversion_error: float,
    mean_above_floor: float,
) -> float:
    """Return a standard error for the mean such that ±1.96 of them reach its interval's far end.

    The mean is the intercept over the mean reversion. The estimate of the latter is too high and
    uncertain, so it is lowered by its bias and by one standard error.

    The error of a mean waiting time is also skewed upwards. That mean is inversely proportional to
    the queue's spare capacity, so it is its reciprocal whose error is nearly normal.

    Parameters
    ----------
    intercept_error : float
        The standard error of the autoregression's intercept.
    mean_reversion : float
        The estimate of 1 − Σφ.
    reversion_bias, reversion_error : float
        The bias and standard error of that estimate, from `persistence_bias_and_error`.
    mean_above_floor : float
        How far the mean is above the least possible value. Unless this is positive and finite,
        there is no correction for skew.
    """
    low_reversion = mean_reversion - reversion_bias - reversion_error
    error = intercept_error / max(low_reversion, mean_reversion / _MAX_PERSISTENCE_FACTOR)
    if not mean_above_floor > 0:
        return error
    return error / max(1 - _SKEW_STANDARD_ERRORS * error / mean_above_floor, 1 / _MAX_SKEW_FACTOR)
