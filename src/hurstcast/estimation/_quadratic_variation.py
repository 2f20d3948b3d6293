"""H and σ from the quadratic variation of a filtered path (Istas & Lang, 1997)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_number, check_series
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS
from hurstcast.estimation._hurst_estimate import HurstEstimate

_DAUBECHIES = np.array([1 + 3**0.5, -3 - 3**0.5, 3 - 3**0.5, 3**0.5 - 1]) / 8
_ROUNDING = 1e-26  # of the path's variance: a smaller mean square is rounding error
_LONGEST_LAG = 2000  # that counts in the standard error


def hurst_quadratic_variation(
    path: ArrayLike, step: float = 1.0, filter: ArrayLike | None = None
) -> HurstEstimate:
    """Estimate H from the roughness of a **path**, not of its increments.

    It compares the mean square of the filtered path with that under the filter stretched twofold.
    Only the shortest scales enter, so it also serves a stationary process such as FOU(p).
    It says nothing of long memory: for that, use `hurstcast.diagnostics.memory_report`.

    Parameters
    ----------
    path : array-like
        Equally spaced levels. NaN marks a gap.
    step : positive float
        The time between values, which sets the unit of σ.
    filter : array-like, optional
        Two or more coefficients that sum to zero. The default is Daubechies' filter of order 2,
        which a linear drift does not affect.

    Examples
    --------
    >>> from hurstcast.datasets import load_series_a
    >>> round(hurst_quadratic_variation(load_series_a()).hurst, 3)
    0.137
    """
    taps = check_filter(filter)
    step = check_number("step", step, 0)
    values = check_series("path", path, 2 * len(taps) - 1)
    found = fit_quadratic_variation(values, step, taps)
    if found is None:
        raise ValueError("the filtered path is zero or missing everywhere, so it has no roughness")
    hurst, sigma = found
    if hurst in HURST_BOUNDS:
        warn(
            "at-bound",
            f"the estimate of H was clipped to {hurst}; check that this is a path, not increments",
        )
    return HurstEstimate(hurst, sigma, standard_error(taps, hurst, (~np.isnan(values)).sum()))


def check_filter(filter: ArrayLike | None) -> FloatArray:
    """The coefficients of a valid filter. Rounding in their sum is removed."""
    if filter is None:
        return _DAUBECHIES
    try:
        taps = np.asarray(filter, dtype=np.float64)
    except (TypeError, ValueError):
        taps = np.empty(0)
    if taps.ndim != 1 or not abs(taps.sum()) < 1e-4 * np.abs(taps).sum():
        raise ValueError(f"filter must be two or more numbers that sum to zero; got {filter!r}")
    return taps - taps.mean()


def fit_quadratic_variation(
    path: FloatArray, step: float, taps: FloatArray, hurst: float | None = None
) -> tuple[float, float] | None:
    """H, clipped to its bounds unless given, and σ. None if the path shows no roughness."""
    centred = path - np.nanmean(path)
    fine = _mean_square(centred, taps)
    coarse = _mean_square(centred, _stretched(taps))
    if not min(fine, coarse) > _ROUNDING * np.nanmean(centred**2):
        return None
    if hurst is None:
        hurst = float(np.clip(math.log2(coarse / fine) / 2, *HURST_BOUNDS))
    return hurst, math.sqrt(fine / _covariance(taps, taps, hurst, 0)[0]) / step**hurst


def _stretched(taps: FloatArray) -> FloatArray:
    return np.kron(taps, [1.0, 0.0])[:-1]


def _mean_square(path: FloatArray, taps: FloatArray) -> float:
    if len(path) < len(taps):
        return 0.0
    filtered = np.correlate(path, taps)
    filtered = filtered[~np.isnan(filtered)]
    return float(filtered @ filtered) / max(len(filtered), 1)


def _covariance(first: FloatArray, second: FloatArray, hurst: float, reach: int) -> FloatArray:
    """The cross-covariance of two filtered standard motions, at lags −reach to reach."""
    lags = np.arange(-reach - len(second) + 1, reach + len(first))
    return -0.5 * np.correlate(np.abs(lags) ** (2 * hurst), np.convolve(first, second[::-1]))


def standard_error(taps: FloatArray, hurst: float, n: int) -> float:
    """By the delta method, as each mean square is a quadratic form in Gaussian values."""
    filters = taps, _stretched(taps)
    reach = min(n - 1, _LONGEST_LAG)
    overlap = 1 - np.abs(np.arange(-reach, reach + 1)) / n
    levels = [_covariance(each, each, hurst, 0)[0] for each in filters]

    def relative(i: int, j: int) -> float:
        squares = _covariance(filters[i], filters[j], hurst, reach) ** 2
        return 2 * (overlap @ squares) / (n * levels[i] * levels[j])

    return math.sqrt(relative(0, 0) + relative(1, 1) - 2 * relative(0, 1)) / (2 * math.log(2))
