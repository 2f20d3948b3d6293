"""Completing a series with gaps, so that it has an ordinary periodogram.

The periodogram for gaps is another estimator than the ordinary one. The two agree if the model is
right, but not on a trend, say, so a single gap could move a fit a long way. Few gaps are therefore
filled, and the fit then changes only as much as the data do. Many gaps are filled too if the series
is persistent. The periodogram for gaps would then see only the differences between neighbours, and
so lose how far the series moved across each gap.

The filling is one draw from the distribution of the missing values given all the others, under a
long autoregression. Their conditional means, or straight lines, would be smoother than the rest,
and would pass for memory. The filled values serve the periodogram alone, and never a forecast.
"""

import numpy as np
from scipy.linalg import solveh_banded

from hurstcast._linalg.trend import Trend
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._gaps import interpolated
from hurstcast.estimation._gaussian.search_space import (
    least_squares_residuals,
    neighbours_correlate,
)

# All of these constants are round numbers chosen by judgement.
# Gaps are few up to this share of the rows. The draw adds about this share to the variance of an
# estimate, and any bias of the autoregression counts in proportion to it.
_MAX_SHARE_OF_FEW_GAPS = 1 / 3
# The order is the first of these that has enough windows without a gap for each coefficient.
_ORDERS, _MIN_WINDOWS_PER_COEFFICIENT = (16, 8, 4, 2, 1), 10
# The autoregression is fitted to at most this many windows, which bounds its cost.
_MAX_WINDOWS = 5000
# How often the gaps are drawn again, if they left too few windows for the longest autoregression.
_N_REDRAWS = 10
# A pull towards the straight line across each gap, relative to the precision of one value. It keeps
# the equations positive definite in spite of rounding.
_RIDGE = 1e-12


def completed_residuals(trend: Trend, values: FloatArray, regressors: FloatArray) -> FloatArray:
    """Return the `least_squares_residuals` of a series, with their gaps filled if that is safe.

    The gaps of a path are filled before it is differenced, so that the increments across each gap
    add up to the change that was observed.
    """
    if not np.isnan(values).any():
        return least_squares_residuals(trend, values, regressors)
    if not trend.integrated:
        return _completed(least_squares_residuals(trend, values, regressors))
    levels = _completed(least_squares_residuals(Trend(), values, regressors))
    if np.isnan(levels).any():
        return least_squares_residuals(trend, values, regressors)
    # The regression on the levels may be spurious, so that on the increments corrects it.
    is_missing = np.isnan(values)
    bridged = [interpolated(np.where(is_missing, np.nan, row)) for row in regressors]
    return least_squares_residuals(trend, levels, np.reshape(bridged, regressors.shape))


def _completed(noise: FloatArray) -> FloatArray:
    """Return a centred series, of shape (n_values,), with its NaNs filled, or else as it is.

    The draw is seeded, and changes with the unit and the sign of the series as the series does.
    """
    is_missing = np.isnan(noise)
    has_few_gaps = np.count_nonzero(is_missing) <= _MAX_SHARE_OF_FEW_GAPS * len(noise)
    if not (has_few_gaps or neighbours_correlate(noise)):
        return noise
    starts, order = _complete_windows(is_missing)
    if not order:
        return noise
    bridged, missing_rows = interpolated(noise), np.flatnonzero(is_missing)
    rng = np.random.default_rng(0)
    filled = _draw_gaps(bridged, missing_rows, *_fit_autoregression(noise, starts, order), rng)

    # Scattered gaps allow only a short autoregression, whose draws have the wrong dependence.
    # Fitting a long one to the filled series and drawing again is a step of stochastic EM.
    all_starts, long_order = _complete_windows(np.zeros_like(is_missing))
    for _ in range(_N_REDRAWS if order < long_order else 0):
        error_filter, sigma = _fit_autoregression(filled, all_starts, long_order)
        filled = _draw_gaps(bridged, missing_rows, error_filter, sigma, rng)
    return filled


def _complete_windows(is_missing: BoolArray) -> tuple[IntArray, int]:
    """Return the first rows of runs of order + 1 values without a gap, and that order.

    The order is the highest that has enough such runs, and 0 if none has.
    """
    n_missing_before = np.concatenate([[0], np.cumsum(is_missing)])
    for order in _ORDERS:
        starts = np.flatnonzero(n_missing_before[order + 1 :] == n_missing_before[: -order - 1])
        if len(starts) >= _MIN_WINDOWS_PER_COEFFICIENT * order:
            chosen = np.linspace(0, len(starts) - 1, min(len(starts), _MAX_WINDOWS)).round()
            return starts[chosen.astype(np.intp)], order
    return starts, 0


def _fit_autoregression(
    noise: FloatArray, starts: IntArray, order: int
) -> tuple[FloatArray, float]:
    """Regress the last value of each window of order + 1 rows on the others, by least squares.

    Return the weights that turn a window into its error, and the standard deviation of the errors.
    """
    windows = noise[starts[:, None] + np.arange(order + 1)]
    coefficients = np.linalg.lstsq(windows[:, :-1], windows[:, -1])[0]
    error_filter = np.append(-coefficients, 1.0)
    errors = windows @ error_filter
    return error_filter, float(np.sqrt(errors @ errors / (len(errors) - order)))


def _draw_gaps(
    bridged: FloatArray,
    missing_rows: IntArray,
    error_filter: FloatArray,
    sigma: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Return a copy of the series with its `missing_rows` drawn given the rest.

    Least squares on the autoregression's errors gives the conditional means, and on the errors less
    simulated ones a conditional draw. Time runs both ways, each at half weight, so that the two
    ends of the series are alike.
    """
    signed_sigma = np.copysign(sigma, bridged[0])
    precision = np.zeros((len(error_filter), len(missing_rows)))
    pull = np.zeros(len(missing_rows))
    for weights in np.array([error_filter, error_filter[::-1]]) / np.sqrt(2):
        errors = np.correlate(bridged, weights, "valid")
        simulated = signed_sigma * rng.standard_normal(len(errors))
        pull += np.convolve(simulated - errors, weights)[missing_rows]
        precision += _normal_matrix(weights, missing_rows, len(errors))
    precision[0] += _RIDGE * (error_filter @ error_filter)
    filled = bridged.copy()
    filled[missing_rows] += solveh_banded(precision[: len(missing_rows)], pull, lower=True)
    return filled


def _normal_matrix(weights: FloatArray, missing_rows: IntArray, n_windows: int) -> FloatArray:
    """Return JᵀJ, where J has the weight of each missing value in the sum over each window.

    A window starts at each of the first `n_windows` rows. The matrix is banded, and the result, of
    shape (n_weights, n_missing), has its diagonal and then each diagonal below that.
    """
    width = len(weights)
    # Row `lag` has the partial sums over k of weights[k] × weights[k + lag]. The last row is zero.
    padded = np.append(weights, np.zeros(width))
    products = weights * np.lib.stride_tricks.sliding_window_view(padded, width)
    partial_sums = np.column_stack([np.zeros(width + 1), products.cumsum(axis=1)])
    # A row takes every place in some window, unless it is near an end of the series.
    first_places = np.maximum(missing_rows - n_windows + 1, 0)
    end_places = np.minimum(missing_rows + 1, width)
    bands = np.zeros((width, len(missing_rows)))
    for offset in range(min(width, len(missing_rows))):
        n_pairs = len(missing_rows) - offset
        lags = np.minimum(missing_rows[offset:] - missing_rows[:n_pairs], width)
        bands[offset, :n_pairs] = (
            partial_sums[lags, end_places[:n_pairs]] - partial_sums[lags, first_places[:n_pairs]]
        )
    return bands
