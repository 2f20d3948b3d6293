"""Completing a series that has few gaps, so that it has an ordinary periodogram.

The periodogram for gaps is another estimator than the ordinary one. The two agree if the model is
right, but not on a trend, say, so a single gap could move a fit a long way. Few gaps are therefore
filled, and the fit then changes only as much as the data do.

The filling is one draw from the distribution of the missing values given all the others, under a
long autoregression. Their conditional means, or straight lines, would be smoother than the rest,
and would pass for memory. The filled values serve the periodogram alone, and never a forecast.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from hurstcast._linalg.trend import Trend
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._gaps import interpolated
from hurstcast.estimation._gaussian.search_space import least_squares_residuals

# All of these constants are round numbers chosen by judgement.
# The largest share of the rows that is filled. The draw adds about this share to the variance of an
# estimate, and any bias of the autoregression counts in proportion to it.
_MAX_FILLED_SHARE = 1 / 3
# The order is the first of these that has enough windows without a gap for each coefficient.
_ORDERS, _MIN_WINDOWS_PER_COEFFICIENT = (16, 8, 4, 2, 1), 10
# The autoregression is fitted to at most this many windows, which bounds its cost.
_MAX_WINDOWS = 5000
# A pull towards the straight line across each gap, which keeps the equations well conditioned.
_RIDGE = 1e-10


def completed_residuals(trend: Trend, values: FloatArray, regressors: FloatArray) -> FloatArray:
    """Return the `least_squares_residuals` of a series, with their gaps filled if they are few."""
    return _completed(least_squares_residuals(trend, values, regressors))


def _completed(noise: FloatArray) -> FloatArray:
    """Return a centred series, of shape (n_values,), with its NaNs filled if they are few.

    A series with none or with many is returned itself. The draw is seeded, and changes with the
    unit and the sign of the series as the series does.
    """
    is_missing = np.isnan(noise)
    if not 0 < np.count_nonzero(is_missing) <= _MAX_FILLED_SHARE * len(noise):
        return noise
    windows = _complete_windows(noise, is_missing)
    if windows is None:
        return noise
    error_filter, sigma = _fit_autoregression(windows)
    filled, missing_rows = interpolated(noise), np.flatnonzero(is_missing)

    # Least squares on the errors gives the conditional means, and on the errors less simulated ones
    # a conditional draw. Time runs both ways, each at half weight, so that the two ends are alike.
    filters = np.array([error_filter, error_filter[::-1]]) / np.sqrt(2)
    errors = np.concatenate([np.correlate(filled, each, "valid") for each in filters])
    jacobian = sparse.vstack([_jacobian(each, missing_rows, len(noise)) for each in filters], "csc")
    signed_sigma = np.copysign(sigma, filled[0])
    simulated = signed_sigma * np.random.default_rng(0).standard_normal(len(errors))
    precision = jacobian.T @ jacobian + _RIDGE * sparse.identity(len(missing_rows))
    filled[missing_rows] += spsolve(precision.tocsc(), jacobian.T @ (simulated - errors))
    return filled


def _complete_windows(noise: FloatArray, is_missing: BoolArray) -> FloatArray | None:
    """Return runs of values without a gap, as (n_windows, order + 1), or None if too few exist."""
    n_missing_before = np.concatenate([[0], np.cumsum(is_missing)])
    for order in _ORDERS:
        starts = np.flatnonzero(n_missing_before[order + 1 :] == n_missing_before[: -order - 1])
        if len(starts) >= _MIN_WINDOWS_PER_COEFFICIENT * order:
            chosen = np.linspace(0, len(starts) - 1, min(len(starts), _MAX_WINDOWS)).round()
            return noise[starts[chosen.astype(np.intp), None] + np.arange(order + 1)]
    return None


def _fit_autoregression(windows: FloatArray) -> tuple[FloatArray, float]:
    """Regress the last value of each window on the others, by least squares.

    Return the weights that turn a window into its error, and the standard deviation of the errors.
    """
    coefficients = np.linalg.lstsq(windows[:, :-1], windows[:, -1])[0]
    error_filter = np.append(-coefficients, 1.0)
    errors = windows @ error_filter
    return error_filter, float(np.sqrt(errors @ errors / (len(errors) - len(coefficients))))


def _jacobian(weights: FloatArray, missing_rows: IntArray, n_values: int) -> sparse.csc_array:
    """Return the weight of each missing value in the sum over each window: (n_windows, n_missing).

    A window starts at every row that leaves room for all the `weights`.
    """
    n_windows = n_values - len(weights) + 1
    starts = missing_rows[:, None] - np.arange(len(weights))
    gaps, positions = np.nonzero((starts >= 0) & (starts < n_windows))
    entries = weights[positions], (starts[gaps, positions], gaps)
    return sparse.csc_array(entries, shape=(n_windows, len(missing_rows)))
