"""Estimates of the memory d that assume no model. They look only at long time scales."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.optimize import brentq

from hurstcast._checks import check_count
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaps import interpolated
from hurstcast.processes import ARFIMA

FEWEST_VALUES = 32
DIFFERENCE_ABOVE = 0.65  # the estimate from the levels is normal only below ¾

_BOUNDS = (-1.0, 2.0)
_LONGEST_SIMULATED = 4096


class PointEstimate(NamedTuple):
    """d and its standard error, for one series."""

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
    memory, standard_error : float, or an array for many series
        Among many series, one that is constant or too short gets NaN.
    """

    memory: Any
    standard_error: Any

    @property
    def interval(self) -> tuple[Any, Any]:
        """The ends of the 95% confidence interval."""
        return self.memory - 1.96 * self.standard_error, self.memory + 1.96 * self.standard_error


def memory_local_whittle(y: ArrayLike, bandwidth: int | None = None) -> MemoryEstimate:
    """Robinson's (1995) local Whittle estimate, for stationary series and for paths.

    Where d exceeds 0.65 it is estimated from the differences, and 1 is added.

    Parameters
    ----------
    y : array-like
        A series of at least 32 values, or one series a row. Gaps are closed up, except in a path,
        where straight lines bridge them.
    bandwidth : int, optional
        How many of the lowest frequencies to use; by default n^0.65. More give a smaller standard
        error, but let short-term dependence bias the estimate.

    Examples
    --------
    >>> from hurstcast.processes import ARFIMA
    >>> found = memory_local_whittle(ARFIMA(0.3).simulate(5000, random_state=0))
    >>> bool(found.interval[0] < 0.3 < found.interval[1])
    True
    """
    return _for_each(y, partial(local_whittle, bandwidth=bandwidth))


def memory_gph(y: ArrayLike, bandwidth: int | None = None) -> MemoryEstimate:
    """Geweke & Porter-Hudak's (1983) regression on the log periodogram, as in R's `fdGPH`.

    It holds for d up to 1. The parameters are those of `memory_local_whittle`, but the default
    bandwidth is √n.
    """
    return _for_each(y, partial(gph, bandwidth=bandwidth))


def memory_dfa(y: ArrayLike) -> MemoryEstimate:
    """Detrended fluctuation analysis of second order (Peng et al., 1994), as d = α − ½.

    It ignores a linear trend in `y`, which is as for `memory_local_whittle`. The standard error
    comes from seeded simulations of fractional noise.
    """
    return _for_each(y, dfa)


def prepared(values: FloatArray) -> FloatArray | None:
    """Without gaps and in units of its spread; None if it is too short, constant or a line.

    Straight lines across the gaps of a noise would pass for memory, so those are closed up. In a
    path that would leave jumps, so there the lines stay.
    """
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) < FEWEST_VALUES:
        return None
    bridged = interpolated(values[seen[0] : seen[-1] + 1])
    if not np.ptp(np.diff(bridged)) > 1e-13 * np.abs(bridged).max():
        return None
    closed = _standardised(values[seen])
    if len(closed) < len(bridged) and local_whittle(closed).memory > DIFFERENCE_ABOVE:
        return _standardised(bridged)
    return closed


def checked_and_prepared(values: FloatArray) -> FloatArray:
    """As `prepared`, but a series that cannot be is refused."""
    ready = prepared(values)
    if ready is None:
        raise ValueError(f"y needs {FEWEST_VALUES} observed values that do not lie on a line")
    return ready


def _standardised(values: FloatArray) -> FloatArray:
    centred = values - values.mean()
    return centred / np.abs(centred).max()


def low_frequencies(values: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """The first Fourier frequencies above zero, and the periodogram there."""
    count = min(count, (len(values) - 1) // 2)
    power = np.abs(fft.rfft(values)[1 : count + 1]) ** 2
    return 2 * np.pi * np.arange(1, count + 1) / len(values), power + 1e-300


def power_law(logs: FloatArray, power: FloatArray) -> float:
    """The d with which `power` is likeliest to go as exp(−2d `logs`)."""
    centred = logs - logs.mean()

    def score(d: float) -> float:
        return float(centred @ (power * np.exp(2 * d * centred)))

    low, high = _BOUNDS
    if score(low) > 0:
        return low
    if score(high) < 0:
        return high
    return brentq(score, low, high)


def local_whittle(values: FloatArray, bandwidth: int | None = None) -> PointEstimate:
    """For a prepared series."""
    count = _checked(bandwidth, len(values), 0.65)
    for n_differences in range(3):
        frequencies, power = low_frequencies(np.diff(values, n_differences), count)
        logs = np.log(frequencies)
        d = power_law(logs, power)
        if d <= DIFFERENCE_ABOVE:
            break
    return PointEstimate(d + n_differences, float(0.5 / (logs.std() * len(logs) ** 0.5)))


def gph(values: FloatArray, bandwidth: int | None = None) -> PointEstimate:
    """For a prepared series."""
    frequencies, power = low_frequencies(values, _checked(bandwidth, len(values), 0.5))
    logs = 2 * np.log(2 * np.sin(frequencies / 2))
    logs -= logs.mean()
    d = float(-logs @ np.log(power) / (logs @ logs))
    return PointEstimate(d, math.pi / math.sqrt(6 * logs @ logs))


def dfa(values: FloatArray) -> PointEstimate:
    """For a prepared series."""
    d = float(_fluctuation_slopes(values[None])[0])
    simulated = round(min(max(d, -0.4), 1.4), 1)  # within the range of ARFIMA, and easy to cache
    return PointEstimate(d, _dfa_error(min(len(values), _LONGEST_SIMULATED), simulated))


def _fluctuation_slopes(rows: FloatArray) -> FloatArray:
    """Small scales have more windows, and so more weight."""
    n = rows.shape[1]
    profiles = np.cumsum(rows - rows.mean(axis=1, keepdims=True), axis=1)
    smallest = min(max(n // 32, 6), 20)
    scales = np.unique(np.geomspace(smallest, max(n // 4, 2 * smallest), 14).astype(int))
    logs = []
    for scale in scales:
        windows = profiles[:, n % scale :].reshape(len(rows), -1, scale)
        basis = np.linalg.qr(np.vander(np.linspace(-1, 1, scale), 3))[0]
        squares = np.mean((windows - windows @ basis @ basis.T) ** 2, axis=(1, 2))
        # White noise has the mean square 3 (s² − 9) / 70s, which bends at small scales.
        logs.append(np.log(squares * scale / (scale**2 - 9) + 1e-300) / 2)
    return np.polyfit(np.log(scales), np.array(logs), 1, w=scales**-0.25)[0]


@lru_cache(maxsize=64)
def _dfa_error(n: int, d: float) -> float:
    """The root mean square error, so it includes the bias."""
    return math.sqrt(np.mean((_fluctuation_slopes(ARFIMA(d).simulate(n, 100, 0)) - d) ** 2))


def _checked(bandwidth: int | None, n: int, exponent: float) -> int:
    if bandwidth is None:
        return int(n**exponent)
    return check_count("bandwidth", bandwidth, 3, (n - 1) // 2)


def _for_each(y: ArrayLike, estimate: Callable[[FloatArray], PointEstimate]) -> MemoryEstimate:
    rows = np.asarray(y, dtype=np.float64)
    labels = getattr(y, "index", None)
    if rows.ndim == 2 and rows.shape[1] == 1:
        rows = rows[:, 0]
    if rows.ndim == 1 and getattr(labels, "nlevels", 1) > 1:
        raise ValueError("y is a panel; put one series in each row, with y.unstack()")
    if rows.ndim == 2 and hasattr(labels, "freq"):
        raise ValueError("y has a time in each row, but each row must be a series; pass y.T")
    if rows.ndim not in (1, 2) or np.isinf(rows).any():
        raise ValueError("y must be a series, or one series a row, without infinite values")
    if rows.ndim == 1:
        return MemoryEstimate(*estimate(checked_and_prepared(rows)))
    if rows.shape[1] < FEWEST_VALUES:
        raise ValueError(f"each row of y is a series, and needs {FEWEST_VALUES} values; pass y.T?")
    found = [(math.nan, math.nan) if row is None else estimate(row) for row in map(prepared, rows)]
    return MemoryEstimate(*np.reshape(found, (-1, 2)).T)
