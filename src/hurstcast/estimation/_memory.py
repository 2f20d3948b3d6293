"""Estimates of the memory d that assume no model, because they look only at long time scales.

There are three: local Whittle and GPH fit a power law to the periodogram near frequency zero, and
DFA fits one to the fluctuations in windows of growing size. The public functions check their input
and take one series or many. Each has a counterpart for one series that `prepare_memory_series` has
rid of gaps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_count
from hurstcast._typing import FloatArray
from hurstcast.estimation._dfa import dfa_error, dfa_memory
from hurstcast.estimation._gaps import interpolated
from hurstcast.estimation._low_frequencies import (
    low_periodogram,
    whittle_memory,
    whittle_memory_error,
)

FEWEST_VALUES = 32
"""The shortest series whose memory is estimated. It leaves GPH five frequencies; by judgement."""

PATH_MEMORY_THRESHOLD = 0.65
"""The estimate of d above which a series counts as a path, and is differenced.

The local Whittle estimate is asymptotically normal only below ¾. The margin is chosen by judgement.
"""

WHITTLE_BANDWIDTH_EXPONENT = 0.65
"""By default local Whittle uses n to this power of the frequencies: a conventional choice."""

_GPH_BANDWIDTH_EXPONENT = 0.5  # the default of R's `fdGPH`
_MAX_DIFFERENCES = 2  # enough for a path whose increments are themselves a path
_Z_95 = 1.96  # the normal quantile for a two-sided 95% interval
_ROUNDING_LEVEL = 1e-13  # of the largest value: a few hundred rounding errors


class SeriesMemoryEstimate(NamedTuple):
    """The estimate of d for one series, `memory`, and its standard error, `error`."""

    memory: float
    error: float

    @property
    def interval(self) -> tuple[float, float]:
        """The ends of the 95% confidence interval."""
        return MemoryEstimate(self.memory, self.error).interval


@dataclass(frozen=True, eq=False)
class MemoryEstimate:
    """An estimate of d: 0 without long memory, H − ½ for a noise, and H + ½ for a path.

    Attributes
    ----------
    memory : float, or ndarray of shape (n_series,)
        The estimate. Among many series, one that is too short, constant or a line gets NaN.
    standard_error : float, or ndarray of shape (n_series,)
        The standard error of `memory`. It does not allow for bias from short-term dependence.
    """

    memory: Any
    standard_error: Any

    @property
    def interval(self) -> tuple[Any, Any]:
        """The lower and the upper end of the 95% confidence interval."""
        margin = _Z_95 * self.standard_error
        return self.memory - margin, self.memory + margin


def memory_local_whittle(y: ArrayLike, bandwidth: int | None = None) -> MemoryEstimate:
    """Estimate the memory d by the local Whittle method, for stationary series and for paths.

    It fits a spectrum proportional to frequency^(−2d) to the lowest frequencies, by likelihood.
    Where d exceeds 0.65 it is estimated from the differences, and 1 is added.

    Parameters
    ----------
    y : array-like of shape (n,) or (n_series, n)
        A series of at least 32 values, or one series a row. Gaps are closed up, except in a path,
        where straight lines bridge them.
    bandwidth : int from 3 to (n − 1) / 2, optional
        How many of the lowest frequencies to use; by default n^0.65. More give a smaller standard
        error, but let short-term dependence bias the estimate.

    Returns
    -------
    MemoryEstimate

    References
    ----------
    Robinson (1995).

    Examples
    --------
    >>> from hurstcast.processes import ARFIMA
    >>> estimate = memory_local_whittle(ARFIMA(0.3).simulate(5000, random_state=0))
    >>> bool(estimate.interval[0] < 0.3 < estimate.interval[1])
    True
    """
    return _estimate_rows(y, partial(local_whittle, bandwidth=bandwidth))


def memory_gph(y: ArrayLike, bandwidth: int | None = None) -> MemoryEstimate:
    """Estimate the memory d by regression on the log periodogram, as R's `fdGPH` does.

    Parameters
    ----------
    y : array-like of shape (n,) or (n_series, n)
        A series of at least 32 values, or one series a row. Gaps are closed up, except in a path,
        where straight lines bridge them.
    bandwidth : int from 3 to (n − 1) / 2, optional
        How many of the lowest frequencies to use; by default √n.

    Returns
    -------
    MemoryEstimate

    Notes
    -----
    The estimate is minus the slope of the log periodogram on ln(4 sin²(ω/2)), at the frequencies ω.
    It holds for d up to 1. At the same bandwidth, `memory_local_whittle` is more precise.

    References
    ----------
    Geweke & Porter-Hudak (1983).

    Examples
    --------
    >>> from hurstcast.datasets import load_series_a
    >>> round(memory_gph(load_series_a()).memory, 2)
    0.54
    """
    return _estimate_rows(y, partial(gph, bandwidth=bandwidth))


def memory_dfa(y: ArrayLike) -> MemoryEstimate:
    """Estimate the memory d by detrended fluctuation analysis of second order.

    It ignores a linear trend in `y`. The exponent α that is usually quoted for DFA is d + ½.

    Parameters
    ----------
    y : array-like of shape (n,) or (n_series, n)
        A series of at least 32 values, or one series a row. Gaps are closed up, except in a path,
        where straight lines bridge them.

    Returns
    -------
    MemoryEstimate
        Its standard error comes from seeded simulations of fractional noise.

    References
    ----------
    Peng et al. (1994).

    Examples
    --------
    >>> from hurstcast.processes import ARFIMA
    >>> round(memory_dfa(ARFIMA(0.3).simulate(5000, random_state=0)).memory, 1)
    0.3
    """
    return _estimate_rows(y, dfa)


def local_whittle(values: FloatArray, bandwidth: int | None = None) -> SeriesMemoryEstimate:
    """Return the local Whittle estimate for one prepared series, differenced as it needs."""
    n_frequencies = _check_bandwidth(bandwidth, len(values), WHITTLE_BANDWIDTH_EXPONENT)
    for n_differences in range(_MAX_DIFFERENCES + 1):
        frequencies, periodogram = low_periodogram(np.diff(values, n_differences), n_frequencies)
        log_frequencies = np.log(frequencies)
        d = whittle_memory(log_frequencies, periodogram)
        if d <= PATH_MEMORY_THRESHOLD:
            break
    return SeriesMemoryEstimate(d + n_differences, whittle_memory_error(log_frequencies))


def gph(values: FloatArray, bandwidth: int | None = None) -> SeriesMemoryEstimate:
    """Return Geweke & Porter-Hudak's log-periodogram estimate for one prepared series."""
    n_frequencies = _check_bandwidth(bandwidth, len(values), _GPH_BANDWIDTH_EXPONENT)
    frequencies, periodogram = low_periodogram(values, n_frequencies)
    regressor = 2 * np.log(2 * np.sin(frequencies / 2))
    regressor -= regressor.mean()
    d = float(-regressor @ np.log(periodogram) / (regressor @ regressor))
    # The errors are logarithms of exponential variables, whose variance is π²/6.
    return SeriesMemoryEstimate(d, math.pi / math.sqrt(6 * regressor @ regressor))


def dfa(values: FloatArray) -> SeriesMemoryEstimate:
    """Return the estimate by detrended fluctuation analysis for one prepared series."""
    d = float(dfa_memory(values[None])[0])
    return SeriesMemoryEstimate(d, dfa_error(len(values), d))


def prepare_memory_series(values: FloatArray) -> FloatArray | None:
    """Return a series without its gaps, centred and scaled, ready for the estimators of memory.

    The result is None if the series is too short, constant or a straight line.

    Straight lines across the gaps of a noise would pass for memory, so those are closed up. In a
    path that would leave jumps, so there the gaps are bridged by lines.
    """
    observed_rows = np.flatnonzero(~np.isnan(values))
    if len(observed_rows) < FEWEST_VALUES:
        return None
    bridged = interpolated(values[observed_rows[0] : observed_rows[-1] + 1])
    departs_from_line = np.ptp(np.diff(bridged)) > _ROUNDING_LEVEL * np.abs(bridged).max()
    if not departs_from_line:
        return None
    closed_up = _centred_and_scaled(values[observed_rows])
    has_gaps = len(closed_up) < len(bridged)
    if has_gaps and local_whittle(closed_up).memory > PATH_MEMORY_THRESHOLD:
        return _centred_and_scaled(bridged)
    return closed_up


def check_memory_series(values: FloatArray) -> FloatArray:
    """Return the prepared series, or raise a ValueError if it is too short or lies on a line."""
    series = prepare_memory_series(values)
    if series is None:
        raise ValueError(f"y needs {FEWEST_VALUES} observed values that do not lie on a line")
    return series


def _centred_and_scaled(values: FloatArray) -> FloatArray:
    """Return the deviations from the mean in units of the largest, so that no square overflows."""
    centred = values - values.mean()
    return centred / np.abs(centred).max()


def _check_bandwidth(bandwidth: int | None, n: int, default_exponent: float) -> int:
    """Return a valid number of frequencies for `n` values; for None, n^`default_exponent`."""
    if bandwidth is None:
        return int(n**default_exponent)
    return check_count("bandwidth", bandwidth, 3, (n - 1) // 2)


def _estimate_rows(
    y: ArrayLike, estimator: Callable[[FloatArray], SeriesMemoryEstimate]
) -> MemoryEstimate:
    """Apply an estimator for prepared series to a user's series, or to each row of a table.

    A lone series that cannot be prepared is refused, while a row of a table gets NaN.
    """
    values = _check_series_or_rows(y)
    if values.ndim == 1:
        return MemoryEstimate(*estimator(check_memory_series(values)))
    missing = SeriesMemoryEstimate(math.nan, math.nan)
    estimates = [
        missing if row is None else estimator(row) for row in map(prepare_memory_series, values)
    ]
    return MemoryEstimate(*np.reshape(estimates, (-1, 2)).T)


def _check_series_or_rows(y: ArrayLike) -> FloatArray:
    """Return `y` as floats of shape `(n,)` or `(n_series, n)`. A lone column is one series.

    pandas objects that would be misread are refused. They are known by the attributes of their
    index, since this layer does not import pandas.
    """
    values = np.asarray(y, dtype=np.float64)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    index = getattr(y, "index", None)
    has_panel_index = getattr(index, "nlevels", 1) > 1
    has_time_index = hasattr(index, "freq")
    if values.ndim == 1 and has_panel_index:
        raise ValueError("y is a panel; put one series in each row, with y.unstack()")
    if values.ndim == 2 and has_time_index:
        raise ValueError("y has a time in each row, but each row must be a series; pass y.T")
    if values.ndim not in (1, 2) or np.isinf(values).any():
        raise ValueError("y must be a series, or one series a row, without infinite values")
    if values.ndim == 2 and values.shape[1] < FEWEST_VALUES:
        raise ValueError(f"each row of y is a series, and needs {FEWEST_VALUES} values; pass y.T?")
    return values
