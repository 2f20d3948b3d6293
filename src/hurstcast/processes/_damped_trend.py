"""The structural model behind exponential smoothing with a damped trend.

The series is a random walk, plus white noise, plus the running sum of a slope that reverts to
zero. The three parts are independent. The series is not stationary but its increments are, so
the Gaussian engine can fit and forecast it from their covariance.
"""

from dataclasses import dataclass

import numpy as np

from hurstcast._typing import FloatArray

# Powers of the damping stop falling at exp(−600), a round number safely above the exp(−708) at
# which floats become subnormal and arithmetic slows down.
_MIN_LOG_POWER = -600


@dataclass(frozen=True)
class DampedTrendIncrements:
    """The first differences of a damped-trend series whose random walk has steps of variance 1.

    Attributes
    ----------
    noise : float
        The variance of the white noise.
    slope : float
        The variance of the slope, which is a stationary AR(1) series. With 0 there is no trend,
        and the model is that of simple exponential smoothing.
    damping : float
        φ, the autocorrelation of the slope at lag 1.
    """

    noise: float
    slope: float
    damping: float

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return the autocovariance at lags 0 to `n_lags` − 1."""
        log_powers = np.maximum(np.arange(n_lags) * np.log(self.damping), _MIN_LOG_POWER)
        covariance = self.slope * np.exp(log_powers)
        # The walk's steps and the differenced noise reach only lags 0 and 1.
        covariance[:2] += np.array([1 + 2 * self.noise, -self.noise])[:n_lags]
        return covariance

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """Return the spectral density at angular frequencies in (0, π]."""
        phi = self.damping
        difference_gain = 4 * np.sin(frequencies / 2) ** 2  # |1 − exp(iω)|²
        slope_part = self.slope * (1 - phi**2) / ((1 - phi) ** 2 + phi * difference_gain)
        return (1 + self.noise * difference_gain + slope_part) / (2 * np.pi)
