"""Log volatility as a proxy measures it: averaged over each step, plus independent noise."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.special import exprel, gamma

from hurstcast._typing import FloatArray
from hurstcast.processes._fgn import sum_of_aliases
from hurstcast.processes._quadrature import smooth_rule

LOGVARIOGRAM_LAGS = 50

_MOST_KEPT = 4096  # lags; the series of a panel ask for the same ones
_FAR = 16.0  # from this lag on, γ_H comes from its series


def cell_semivariogram(hurst: float, lags: FloatArray) -> FloatArray:
    """γ_H: half the mean squared difference of two step averages, `lags` apart.

    The underlying semivariogram is |t|^2H / 2H, which tends to the logarithmic one as H → 0.
    """
    p = 2 * hurst + 2

    def box_cox(x: FloatArray) -> FloatArray:  # (x^2H − 1) / 2H
        logarithm = np.log(np.maximum(x, 1.0))
        return logarithm * exprel(2 * hurst * logarithm)

    # The second difference cancels at long lags, so there it is expanded in 1/k².
    far = np.maximum(lags, _FAR)
    series = 0.0
    for j in range(12, 2, -2):
        coefficient = 2 * math.prod(2 * hurst - i for i in range(1, j - 2)) / math.factorial(j)
        series = (series + coefficient) / far**2
    values = box_cox(far) + (2 * hurst + 3) / (p * (p - 1)) + series * far ** (2 * hurst)
    k = lags[lags < _FAR]
    near = (k + 1) ** 2 * box_cox(k + 1) - 2 * k**2 * box_cox(k) + (k - 1) ** 2 * box_cox(k - 1)
    values[lags < _FAR] = near / (p * (p - 1))
    return values


def capped_semivariogram(hurst: float, lags: FloatArray, T: float) -> FloatArray:
    """Likewise, if the underlying semivariogram stops rising at T.

    Capping γ_H itself would not give a valid covariance for every H.
    """
    values = cell_semivariogram(hurst, lags)
    if math.isinf(T):
        return values

    values[lags >= T + 1] = _sill(hurst, T)
    nodes, _, weights = smooth_rule()
    for row in np.flatnonzero(np.abs(lags - T) < 1):  # two steps this far apart straddle T
        for start, end in pairwise([T, max(lags[row], T), lags[row] + 1]):
            t = start + (end - start) * nodes
            excess = (1 - abs(t - lags[row])) * (_rise(hurst, t) - _rise(hurst, T))
            values[row] -= (end - start) * weights @ excess
    return values


@dataclass(frozen=True)
class RoughVolatility:
    """The series with semivariogram γ_H(k) / `slope` + `nugget` at lags k > 0, capped at T.

    The slope makes the scale of the series λ whatever H is. With T infinite the series has a
    spectrum and stationary increments, but no variance.
    """

    hurst: float
    nugget: float
    T: float = math.inf

    @property
    def slope(self) -> float:
        """The slope of the logvariogram of γ_H, relative to that of the logarithmic kernel."""
        return _logvariogram_slope(self.hurst) / _logvariogram_slope(0.0)

    def semivariogram(self, n_lags: int) -> FloatArray:
        """At lags 0 to `n_lags` − 1."""
        signal = _kept_semivariogram if n_lags <= _MOST_KEPT else _semivariogram
        values = signal(self.hurst, self.T, n_lags) / self.slope
        values[1:] += self.nugget
        return values

    def autocovariance(self, n_lags: int) -> FloatArray:
        """At lags 0 to `n_lags` − 1, for a finite T."""
        return _sill(self.hurst, self.T) / self.slope + self.nugget - self.semivariogram(n_lags)

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """The density at frequencies in (0, π]."""
        signal = _signal_spectrum(self.hurst, self.T, frequencies.tobytes())
        return signal / self.slope + self.nugget / (2 * np.pi)


@dataclass(frozen=True)
class RoughVolatilityIncrements:
    """The first differences of `levels`."""

    levels: RoughVolatility

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance at lags 0 to `n_lags` − 1."""
        semivariogram = self.levels.semivariogram(n_lags + 2)
        return np.diff(semivariogram, 2, prepend=semivariogram[1])[:n_lags]

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """The density at frequencies in (0, π]."""
        return 4 * np.sin(frequencies / 2) ** 2 * self.levels.spectral_density(frequencies)


def _rise(hurst: float, x: FloatArray | float) -> FloatArray:
    return np.log(x) * exprel(2 * hurst * np.log(x))


def _sill(hurst: float, T: float) -> float:
    """Where the capped semivariogram levels off."""
    return float(_rise(hurst, T)) + (2 * hurst + 3) / ((2 * hurst + 2) * (2 * hurst + 1))


def _semivariogram(hurst: float, T: float, n_lags: int) -> FloatArray:
    return capped_semivariogram(hurst, np.arange(n_lags, dtype=np.float64), T)


_kept_semivariogram = lru_cache(maxsize=16)(_semivariogram)


@lru_cache(maxsize=16)
def _logvariogram_slope(hurst: float) -> float:
    lags = np.arange(1.0, LOGVARIOGRAM_LAGS + 1)
    centred = np.log(lags) - np.log(lags).mean()
    return float(centred @ cell_semivariogram(hurst, lags) / (centred @ centred))


@lru_cache(maxsize=4)
def _signal_spectrum(hurst: float, T: float, frequency_bytes: bytes) -> FloatArray:
    frequencies = np.frombuffer(frequency_bytes)
    if math.isinf(T):
        aliases = sum_of_aliases(np.array([2 * hurst + 3]), frequencies)[0]
        return 2 * gamma(2 * hurst + 1) * np.sinc(hurst) * np.sin(frequencies / 2) ** 2 * aliases
    lags = np.arange(math.ceil(T) + 2, dtype=np.float64)
    semivariogram = capped_semivariogram(hurst, lags, T)
    covariance = semivariogram[-1] - semivariogram
    covariance[0] /= 2
    return np.array([np.cos(omega * lags) @ covariance for omega in frequencies]) / np.pi
