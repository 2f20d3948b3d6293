"""A stationary autoregression, given by its reflection coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hurstcast._linalg.autoregression import extrapolate, impulse_response
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray


@dataclass(frozen=True, eq=False)
class Autoregression:
    """The series with this `variance`, whose partial autocorrelations end after `reflections`."""

    reflections: FloatArray
    variance: float = 1.0

    @property
    def prediction(self) -> PredictionFilter:
        """Its prediction filter, which is also the factor of its spectrum."""
        return self._stepped_up[0]

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance at lags 0 to `n_lags` − 1."""
        prediction, lags = self._stepped_up
        if n_lags <= len(lags):
            return lags[:n_lags]
        response = impulse_response(prediction.coefficients, n_lags - len(lags))
        return np.concatenate([lags, extrapolate(prediction.coefficients, lags, response)])

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """The density at frequencies in (0, π]."""
        gain = np.polyval(self.prediction.coefficients, np.exp(1j * frequencies))
        return self.prediction.variance / (2 * np.pi * np.abs(gain) ** 2)

    @cached_property
    def _stepped_up(self) -> tuple[PredictionFilter, FloatArray]:
        """Levinson's recursion, run from the reflections to the covariance."""
        lags = np.zeros(len(self.reflections) + 1)
        taps = np.zeros_like(lags)
        taps[0] = 1.0
        error = lags[0] = self.variance
        for k, reflection in enumerate(self.reflections.tolist(), start=1):
            lags[k] = reflection * error - taps[1:k] @ lags[k - 1 : 0 : -1]
            taps[: k + 1] -= reflection * taps[k::-1]
            error *= 1 - reflection**2
        return PredictionFilter(taps, error), lags
