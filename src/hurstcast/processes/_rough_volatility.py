"""Log volatility as a proxy measures it: averaged over each step, plus independent noise.

The model is given by its semivariogram, half the mean squared difference of two values as a
function of their lag, because that exists even when the variance does not. In continuous time the
semivariogram is |t|^2H / 2H, up to a constant. As H → 0 that becomes ln |t|, which is the
multifractal random walk; H > 0 is rough volatility. A proxy such as realized variance averages
over a step, which gives the semivariogram

    γ_H(k) = ((k + 1)^p − 2k^p + (k − 1)^p − 2) / (2H p (p − 1)),   p = 2H + 2.

The proxy's measurement noise adds a constant, the nugget, at every lag but 0.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.special import exprel, gamma

from hurstcast._typing import FloatArray
from hurstcast.processes._fgn import sum_of_aliases
from hurstcast.processes._quadrature import gauss_legendre_rule

# The number of lags in the regression of the variogram on the log lag, whose slope is λ². The paper
# leaves it open. In 1000 simulations of 1512 days with λ² = 0.02, the estimate fell between 0.01
# and 0.03 in 98% with 50 lags, in 94% with 100, and in 69% with 500.
LOGVARIOGRAM_LAGS = 50

# Semivariograms up to this length are cached, since the series of a panel ask for the same ones.
# It is a round number that bounds the memory of the cache.
_MAX_CACHED_LAGS = 4096
# From this lag on, γ_H comes from five terms of its series in 1/k², because the closed form
# cancels. The tests hold both sides of the switch to 1e-12.
_FIRST_SERIES_LAG = 16.0


def cell_semivariogram(hurst: float, lags: FloatArray) -> FloatArray:
    """Return γ_H, the semivariogram of step averages, at a vector of whole `lags`.

    It is written with the Box–Cox transform, so that it stays accurate down to H = 0.
    """
    p = 2 * hurst + 2

    long_lags = np.maximum(lags, _FIRST_SERIES_LAG)
    series = 0.0
    for j in range(12, 2, -2):  # Horner's scheme for the binomial terms of order 4 to 12
        coefficient = 2 * math.prod(2 * hurst - i for i in range(1, j - 2)) / math.factorial(j)
        series = (series + coefficient) / long_lags**2
    leading_terms = _box_cox(hurst, long_lags) + (2 * hurst + 3) / (p * (p - 1))
    values = leading_terms + series * long_lags ** (2 * hurst)

    def power_term(x: FloatArray) -> FloatArray:
        """Return (x^p − x²) / 2H, for whole x."""
        return x**2 * _box_cox(hurst, np.maximum(x, 1.0))

    is_short = lags < _FIRST_SERIES_LAG
    k = lags[is_short]
    values[is_short] = (power_term(k + 1) - 2 * power_term(k) + power_term(k - 1)) / (p * (p - 1))
    return values


def capped_semivariogram(hurst: float, lags: FloatArray, T: float) -> FloatArray:
    """Return the semivariogram of step averages, if values more than `T` apart are uncorrelated.

    The semivariogram in continuous time is held level from `T` on, and then averaged. Capping γ_H
    itself would not give a valid covariance for every H. `lags` is a vector of whole numbers.
    """
    values = cell_semivariogram(hurst, lags)
    if math.isinf(T):
        return values

    values[lags >= T + 1] = _sill(hurst, T)
    # The time between two points of steps that lie `lag` apart has a triangular density on lag ± 1.
    # Where that straddles T, take off what the cap removes, on each side of the triangle's peak.
    nodes, _, weights = gauss_legendre_rule()
    for position in np.flatnonzero(np.abs(lags - T) < 1):
        lag = lags[position]
        for start, end in pairwise([T, max(lag, T), lag + 1]):
            t = start + (end - start) * nodes
            excess = (1 - abs(t - lag)) * (_box_cox(hurst, t) - _box_cox(hurst, T))
            values[position] -= (end - start) * weights @ excess
    return values


@dataclass(frozen=True)
class RoughVolatility:
    """A noisy proxy of log volatility, with semivariogram γ_H(k) / `slope` + `nugget` at k > 0.

    Dividing by the slope lets λ² be the scale of the semivariogram whatever H is. This class
    describes the series with λ = 1.

    Attributes
    ----------
    hurst : float
        H, the roughness. With 0 the signal is that of the multifractal random walk.
    nugget : float
        The variance of the measurement noise, in units of λ².
    T : float
        The correlation length in steps, at which the semivariogram levels off. If it is infinite,
        the series has a spectrum and stationary increments, but no variance.
    """

    hurst: float
    nugget: float
    T: float = math.inf

    @property
    def slope(self) -> float:
        """The slope of γ_H against the log lag, relative to the same slope for H = 0."""
        return _logvariogram_slope(self.hurst) / _logvariogram_slope(0.0)

    def semivariogram(self, n_lags: int) -> FloatArray:
        """Return the semivariogram at lags 0 to `n_lags` − 1."""
        compute = _cached_semivariogram if n_lags <= _MAX_CACHED_LAGS else _signal_semivariogram
        values = compute(self.hurst, self.T, n_lags) / self.slope
        values[1:] += self.nugget
        return values

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return the autocovariance at lags 0 to `n_lags` − 1. It needs a finite T."""
        variance = _sill(self.hurst, self.T) / self.slope + self.nugget
        return variance - self.semivariogram(n_lags)

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """Return the spectral density at a vector of angular frequencies in (0, π]."""
        signal = _signal_spectrum(self.hurst, self.T, frequencies.tobytes())
        return signal / self.slope + self.nugget / (2 * np.pi)


@dataclass(frozen=True)
class RoughVolatilityIncrements:
    """The first differences of a `RoughVolatility`, which are stationary even if T is infinite.

    Attributes
    ----------
    levels : RoughVolatility
        The series before differencing.
    """

    levels: RoughVolatility

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return γ(k + 1) − 2γ(k) + γ(|k − 1|) for k below `n_lags`, from the semivariogram γ."""
        semivariogram = self.levels.semivariogram(n_lags + 2)
        return np.diff(semivariogram, 2, prepend=semivariogram[1])[:n_lags]

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """Return the spectral density at a vector of angular frequencies in (0, π]."""
        return 4 * np.sin(frequencies / 2) ** 2 * self.levels.spectral_density(frequencies)


def _box_cox(hurst: float, x: FloatArray | float) -> FloatArray:
    """Return (x^2H − 1) / 2H, which is ln x at H = 0: the semivariogram in continuous time."""
    logarithm = np.log(x)
    return logarithm * exprel(2 * hurst * logarithm)


def _sill(hurst: float, T: float) -> float:
    """Return the value at which the capped semivariogram levels off: the signal's variance."""
    return float(_box_cox(hurst, T)) + (2 * hurst + 3) / ((2 * hurst + 2) * (2 * hurst + 1))


def _signal_semivariogram(hurst: float, T: float, n_lags: int) -> FloatArray:
    """Return the capped semivariogram, without noise or scaling, at lags 0 to `n_lags` − 1."""
    return capped_semivariogram(hurst, np.arange(n_lags, dtype=np.float64), T)


_cached_semivariogram = lru_cache(maxsize=16)(_signal_semivariogram)


@lru_cache(maxsize=16)
def _logvariogram_slope(hurst: float) -> float:
    """Return the least-squares slope of γ_H(k) against ln k, for k up to `LOGVARIOGRAM_LAGS`."""
    lags = np.arange(1.0, LOGVARIOGRAM_LAGS + 1)
    centred = np.log(lags) - np.log(lags).mean()
    return float(centred @ cell_semivariogram(hurst, lags) / (centred @ centred))


@lru_cache(maxsize=4)
def _signal_spectrum(hurst: float, T: float, frequency_bytes: bytes) -> FloatArray:
    """Return the spectral density of the step averages, without noise or scaling.

    The frequencies come as the bytes of a float array, so that they can be a key of the cache.
    """
    frequencies = np.frombuffer(frequency_bytes)
    if math.isinf(T):
        # The density in continuous time falls like |ω|^(−2H − 1). Averaging multiplies it by
        # 4 sin²(ω/2) / ω², and sampling adds up its aliases.
        aliases = sum_of_aliases(np.array([2 * hurst + 3]), frequencies)[0]
        return 2 * gamma(2 * hurst + 1) * np.sinc(hurst) * np.sin(frequencies / 2) ** 2 * aliases
    # The autocovariance is zero from lag T + 1 on, so its cosine series is finite.
    lags = np.arange(math.ceil(T) + 2, dtype=np.float64)
    semivariogram = capped_semivariogram(hurst, lags, T)
    covariance = semivariogram[-1] - semivariogram
    covariance[0] /= 2  # every other lag also stands for its negative
    return np.array([np.cos(omega * lags) @ covariance for omega in frequencies]) / np.pi
