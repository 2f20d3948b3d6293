"""H and σ from the quadratic variation of a filtered path (Istas & Lang, 1997).

A filter whose coefficients a sum to zero turns fractional Brownian motion into a stationary
series. Let V be the mean square of that series, and V₂ the mean square under the dilated filter,
which has a zero between each pair of coefficients. By self-similarity E V₂ = 2^2H E V, so with a
time Δ between values,

    H = ½ log₂(V₂ / V),    σ² = −2V / (Δ^2H Σᵢ Σⱼ aᵢ aⱼ |i − j|^2H).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_number, check_series
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS
from hurstcast.estimation._hurst_estimate import HurstEstimate

# Daubechies' wavelet filter of order 2, which Kalemkerian uses. It removes any straight line.
_DAUBECHIES = np.array([1 + 3**0.5, -3 - 3**0.5, 3 - 3**0.5, 3**0.5 - 1]) / 8
# A mean square below this share of the path's variance is rounding error: its root is 1e-13.
_ROUNDING_LEVEL = 1e-26
# A filter's sum may miss zero by this share of its absolute sum, so that coefficients rounded to a
# few decimals are accepted. It is a round number chosen by judgement.
_FILTER_SUM_TOLERANCE = 1e-4
# The longest lag that counts in the standard error. It bounds the work, as the covariances of a
# filtered path have faded by then, and is a round number chosen by judgement.
_MAX_LAG = 2000


def hurst_quadratic_variation(
    path: ArrayLike, step: float = 1.0, filter: ArrayLike | None = None
) -> HurstEstimate:
    """Estimate H from the roughness of a **path**, not of its increments.

    It compares the mean square of the filtered path with that under the filter stretched twofold.
    Only the shortest scales enter, so it also serves a stationary process such as FOU(p).
    It says nothing of long memory: for that, use `hurstcast.diagnostics.memory_report`.

    Parameters
    ----------
    path : array-like of shape (n,)
        Equally spaced levels: at least 2k − 1 observed ones for a filter of length k. NaN marks a
        gap, and the filtered values that would touch it are skipped.
    step : positive float
        The time between values, which sets the unit of σ.
    filter : array-like, optional
        Two or more coefficients that sum to zero. The default is Daubechies' filter of order 2,
        which a linear drift does not affect.

    Returns
    -------
    HurstEstimate
        An H outside [0.01, 0.99] is clipped to that range, with a warning.

    References
    ----------
    Istas & Lang (1997).

    Examples
    --------
    >>> from hurstcast.datasets import load_series_a
    >>> round(hurst_quadratic_variation(load_series_a()).hurst, 3)
    0.137
    """
    coefficients = check_filter(filter)
    step = check_number("step", step, 0)
    values = check_series("path", path, 2 * len(coefficients) - 1)
    estimates = fit_quadratic_variation(values, step, coefficients)
    if estimates is None:
        raise ValueError("the filtered path is zero or missing everywhere, so it has no roughness")
    hurst, sigma = estimates
    if hurst in HURST_BOUNDS:
        warn(
            "at-bound",
            f"the estimate of H was clipped to {hurst}; check that this is a path, not increments",
        )
    n_observed = (~np.isnan(values)).sum()
    return HurstEstimate(hurst, sigma, standard_error(coefficients, hurst, n_observed))


def check_filter(filter: ArrayLike | None) -> FloatArray:
    """Return the coefficients of a user's filter, centred to sum to zero, or raise a ValueError.

    None gives Daubechies' filter of order 2.
    """
    if filter is None:
        return _DAUBECHIES
    try:
        coefficients = np.asarray(filter, dtype=np.float64)
    except (TypeError, ValueError):
        coefficients = np.empty(0)  # refused below
    tolerance = _FILTER_SUM_TOLERANCE * np.abs(coefficients).sum()
    # The comparison is strict, so it also fails for NaN, for one number, and for zeros alone.
    if coefficients.ndim != 1 or not abs(coefficients.sum()) < tolerance:
        raise ValueError(f"filter must be two or more numbers that sum to zero; got {filter!r}")
    return coefficients - coefficients.mean()


def fit_quadratic_variation(
    path: FloatArray, step: float, coefficients: FloatArray, hurst: float | None = None
) -> tuple[float, float] | None:
    """Return H and σ of a path with NaN for gaps, or None if nothing is left after filtering.

    `step` is the time between values, and `coefficients` is a checked filter. If `hurst` is given,
    only σ is estimated. An estimated H is clipped to `HURST_BOUNDS`.
    """
    centred = path - np.nanmean(path)
    variation = _filtered_mean_square(centred, coefficients)
    dilated_variation = _filtered_mean_square(centred, _dilated(coefficients))
    is_rough = min(variation, dilated_variation) > _ROUNDING_LEVEL * np.nanmean(centred**2)
    if not is_rough:
        return None
    if hurst is None:
        hurst = float(np.clip(math.log2(dilated_variation / variation) / 2, *HURST_BOUNDS))
    return hurst, math.sqrt(variation / _filtered_variance(coefficients, hurst)) / step**hurst


def standard_error(coefficients: FloatArray, hurst: float, n: int) -> float:
    """Return the standard error of H from `n` values of fractional Brownian motion.

    H is (ln V₂ − ln V) / (2 ln 2), so the delta method needs the covariances of the two mean
    squares. Each is a quadratic form in Gaussian values, for which Cov(x², y²) = 2 Cov(x, y)².
    """
    max_lag = min(n - 1, _MAX_LAG)
    pairs_per_value = 1 - np.abs(np.arange(-max_lag, max_lag + 1)) / n

    def log_covariance(first: FloatArray, second: FloatArray) -> float:
        """Return the covariance of the log mean squares under two filters, to first order."""
        squares = _filtered_covariance(first, second, hurst, max_lag) ** 2
        divisor = n * _filtered_variance(first, hurst) * _filtered_variance(second, hurst)
        return 2 * float(pairs_per_value @ squares) / divisor

    dilated = _dilated(coefficients)
    variance_of_difference = (
        log_covariance(coefficients, coefficients)
        + log_covariance(dilated, dilated)
        - 2 * log_covariance(coefficients, dilated)
    )
    return math.sqrt(variance_of_difference) / (2 * math.log(2))


def _dilated(coefficients: FloatArray) -> FloatArray:
    """Return the filter stretched twofold, with a zero between each pair of coefficients."""
    return np.kron(coefficients, [1.0, 0.0])[:-1]


def _filtered_mean_square(path: FloatArray, coefficients: FloatArray) -> float:
    """Return the mean square of the filtered values that touch no gap, or 0 if there are none."""
    if len(path) < len(coefficients):
        return 0.0
    is_missing = np.isnan(path)
    touches_gap = np.correlate(is_missing, coefficients != 0)  # a weight of zero touches nothing
    filtered = np.correlate(np.where(is_missing, 0.0, path), coefficients)[~touches_gap]
    return float(filtered @ filtered) / max(len(filtered), 1)


def _filtered_variance(coefficients: FloatArray, hurst: float) -> float:
    """Return the variance of standard fractional Brownian motion after this filter."""
    return _filtered_covariance(coefficients, coefficients, hurst, 0)[0]


def _filtered_covariance(
    first: FloatArray, second: FloatArray, hurst: float, max_lag: int
) -> FloatArray:
    """Return the cross-covariance of standard fractional Brownian motion under two filters.

    The result has the shape `(2 * max_lag + 1,)`, for the lags −`max_lag` to `max_lag`. Both
    filters sum to zero, so only the term −½ |s − t|^2H of the motion's covariance is left.
    """
    lags = np.arange(-max_lag - len(second) + 1, max_lag + len(first))
    return -0.5 * np.correlate(np.abs(lags) ** (2 * hurst), np.convolve(first, second[::-1]))
