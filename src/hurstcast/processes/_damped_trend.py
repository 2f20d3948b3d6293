"""The increments of exponential smoothing's models, in their structural form."""

from dataclasses import dataclass

import numpy as np

from hurstcast._typing import FloatArray


@dataclass(frozen=True)
class DampedTrendIncrements:
    """Those of a random walk, plus noise, plus the sum of a slope that reverts to zero.

    `noise` and `slope` are variances over that of the walk's step.
    """

    noise: float
    slope: float
    damping: float

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance at lags 0 to `n_lags` − 1."""
        lags = self.slope * np.exp(np.maximum(np.arange(n_lags) * np.log(self.damping), -600))
        lags[:2] += np.array([1 + 2 * self.noise, -self.noise])[:n_lags]
        return lags

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """At frequencies in (0, π]."""
        chord, phi = 4 * np.sin(frequencies / 2) ** 2, self.damping
        slope = self.slope * (1 - phi**2) / ((1 - phi) ** 2 + phi * chord)
        return (1 + self.noise * chord + slope) / (2 * np.pi)
