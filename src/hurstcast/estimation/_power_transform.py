"""Deciding whether a series that is never negative should be modelled by its square root.

The square root steadies the variance when the changes grow with the level. The choice is made as
in the Box–Cox method, by the likelihood on either scale, but with Laplace errors so that a few
large changes do not decide it. Logarithms are not considered. They often fit better still, but they
extrapolate growth and widen the intervals, and so forecast worse.
"""

import numpy as np

from hurstcast._linalg.convolution import lagged_products
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import on_time_grid

# These are round numbers, chosen by judgement. Raising any of them leaves more series as they are.
_MIN_GAIN = 0.01  # in log likelihood for each value, that the square root must bring
_MIN_VALUES = 24  # to tell whether zeros recur
_MIN_SHARE = 0.05  # of zeros, and also of positive values, for the zeros to form a pattern
_MIN_AUTOCORRELATION = 0.7  # of being zero, at the lag at which the zeros recur


def prefers_square_root(values: FloatArray, clock: IntArray, counts_skew: bool) -> bool:
    """Return whether the square root of a series has steadier changes than the series itself.

    `values` are not negative and may hold NaN, and `clock` has their times. With `counts_skew`,
    rises that are larger than falls also count in favour of the square root.

    Beside a zero the square root stretches the smallest steps the most, so stray zeros rule it out.
    Zeros that recur, as in a dry season or at night, call for it: they are the extreme of a spread
    that falls with the level.
    """
    if not np.nanmin(values) > 0:
        is_positive, _ = on_time_grid(np.sign(values), clock)
        return _zeros_recur(is_positive)
    values = values[~np.isnan(values)]
    if not np.ptp(values):
        return False
    errors, levels = _errors_and_levels(values, counts_skew)
    # To first order, the square root divides an error by a multiple of √level. A Laplace log
    # likelihood is −ln(mean absolute error) for each value, plus the log Jacobian of the transform.
    scale_ratio = np.abs(errors).mean() / (np.mean(np.abs(errors) / np.sqrt(levels)) + 1e-300)
    gain = np.log(scale_ratio) - np.log(levels).mean() / 2
    return bool(gain > _MIN_GAIN)


def _errors_and_levels(values: FloatArray, counts_skew: bool) -> tuple[FloatArray, FloatArray]:
    """Return one-step errors, and the level with which to compare each; both `(n_values - 1,)`.

    With `counts_skew` they are the changes and their midpoints, so a large rise has a high level of
    its own making. Otherwise they are the errors and forecasts of a first-order autoregression, so
    a level depends on the value before alone.
    """
    changes = np.diff(values)
    if counts_skew:
        return changes, (values[1:] + values[:-1]) / 2
    mean_reversion = min(np.mean(changes**2) / (2 * values.var()), 1.0)  # 1 − autocorrelation
    forecasts = values[:-1] + mean_reversion * (values.mean() - values[:-1])
    return values[1:] - forecasts, forecasts


def _zeros_recur(is_positive: FloatArray) -> bool:
    """Return whether a series has many zeros, which stop and then come back at a regular lag.

    `is_positive` is evenly spaced, with 1 for a positive value, 0 for a zero and NaN for a gap.
    """
    is_observed = ~np.isnan(is_positive)
    n_observed = np.count_nonzero(is_observed)
    if n_observed < _MIN_VALUES:
        return False
    positive_share = np.nanmean(is_positive)
    if not _MIN_SHARE <= positive_share <= 1 - _MIN_SHARE:
        return False
    n_lags = len(is_positive) // 2 + 1
    # The floor shrinks the estimate at any lag where gaps leave few pairs of values.
    n_pairs = np.maximum(lagged_products(is_observed.astype(np.float64), n_lags), n_observed / 3)
    autocovariance = lagged_products(np.nan_to_num(is_positive - positive_share), n_lags) / n_pairs
    autocorrelation = autocovariance / autocovariance[0]
    # One long run of zeros is correlated at short lags too, so those lags must not count.
    has_been_negative = np.minimum.accumulate(autocorrelation) < 0
    return bool((autocorrelation * has_been_negative).max() > _MIN_AUTOCORRELATION)
