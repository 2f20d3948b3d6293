"""Deciding whether a series that is never negative should be modelled on another scale.

The square root steadies the variance when the changes grow with the level. The choice is made as
in the Box–Cox method, by the likelihood on either scale, but with Laplace errors so that a few
large changes do not decide it. Logarithms often fit better still by that measure, but they
extrapolate growth and widen the intervals, and so forecast worse.

They do forecast better where a short season multiplies a level that moves, as when the daily swing
grows in summer. No fixed profile can be added to such a series. So that is tested separately.
"""

import numpy as np

from hurstcast._linalg.convolution import lagged_products
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import on_time_grid
from hurstcast.estimation._outliers import column_medians

# These are round numbers, chosen by judgement. Raising any of them leaves more series as they are.
_MIN_GAIN = 0.01  # in log likelihood for each value, that the square root must bring
_MIN_VALUES = 24  # to tell whether zeros recur
_MIN_SHARE = 0.05  # of zeros, and also of positive values, for the zeros to form a pattern
_MIN_AUTOCORRELATION = 0.7  # of being zero, at the lag at which the zeros recur

# What a scale needs for a season to count as additive on it, and not on the series' own. These are
# round numbers, with which about 1% of simulated additive seasons get a transform.
_MIN_ERROR_SAVED = 0.02  # as a share of the absolute error
_MIN_T_STATISTIC = 3.0  # of that saving, over the cycles

MIN_CYCLES_FOR_SCALE = 8
"""The fewest cycles from which `additive_scale` can tell the scales apart."""


def additive_scale(grid: FloatArray, period: int) -> str | None:
    """Return "log" or "sqrt" if a season clearly adds to the level on that scale, and else None.

    `grid` is evenly spaced and not negative, with NaN in its gaps. On each scale, every value is
    fitted by a level for its cycle plus an effect for its phase, and the errors are compared in the
    series' own units. Without a season, or with a level that stays put, all scales fit alike.
    """
    table = grid[len(grid) % period :].reshape(-1, period)
    table = table[np.count_nonzero(~np.isnan(table), axis=1) > period / 2]
    if len(table) < MIN_CYCLES_FOR_SCALE:
        return None
    fitted = {"sqrt": np.maximum(_median_polish(np.sqrt(table)), 0.0) ** 2}
    if np.nanmin(grid) > 0:
        fitted["log"] = np.exp(_median_polish(np.log(table)))
    errors = {name: np.nansum(np.abs(table - fit), axis=1) for name, fit in fitted.items()}
    best = min(errors, key=lambda name: errors[name].sum())
    plain_errors = np.nansum(np.abs(table - np.maximum(_median_polish(table), 0.0)), axis=1)
    savings = plain_errors - errors[best]
    standard_error = savings.std(ddof=1) / len(savings) ** 0.5
    rounding_error = 1e-9 * period * np.nanmean(table)
    needed = _MIN_ERROR_SAVED * plain_errors.mean(), _MIN_T_STATISTIC * standard_error
    return best if savings.mean() > max(*needed, rounding_error) else None


def _median_polish(table: FloatArray) -> FloatArray:
    """Return Tukey's robust fit of a table `(n_cycles, n_phases)` by row and column effects."""
    levels = column_medians((table - column_medians(table)).T)[:, None]
    return levels + column_medians(table - levels)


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
