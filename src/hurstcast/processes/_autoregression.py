"""A stationary autoregression, given by its reflection coefficients.

The reflection coefficients are the partial autocorrelations. Any values in (−1, 1) give a valid
covariance, which makes them a safe way to hold an estimate. Levinson's recursion turns them into
the coefficients of the autoregression and its first autocovariances.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hurstcast._linalg.autoregression import extrapolate, impulse_response
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A stationary AR(p) series with mean zero.

    Attributes
    ----------
    reflections : ndarray of shape (p,)
        The partial autocorrelations at lags 1 to p. Those at longer lags are zero.
    variance : float
        The variance of the series itself, not of its innovations.
    """

    reflections: FloatArray
    variance: float = 1.0

    @property
    def prediction(self) -> PredictionFilter:
        """The filter that turns the series into its innovations, with their variance."""
        return self._filter_and_autocovariance[0]

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return the autocovariance at lags 0 to `n_lags` − 1.

        Beyond lag p it follows the same recursion as a forecast of the series.
        """
        prediction, first = self._filter_and_autocovariance
        if n_lags <= len(first):
            return first[:n_lags]
        response = impulse_response(prediction.coefficients, n_lags - len(first))
        return np.concatenate([first, extrapolate(prediction.coefficients, first, response)])

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """Return the spectral density at angular frequencies in (0, π]."""
        gain = np.abs(np.polyval(self.prediction.coefficients, np.exp(1j * frequencies)))
        return self.prediction.variance / (2 * np.pi * gain**2)

    @cached_property
    def _filter_and_autocovariance(self) -> tuple[PredictionFilter, FloatArray]:
        """The prediction filter and the autocovariance at lags 0 to p, by Levinson's recursion."""
        covariance = np.zeros(len(self.reflections) + 1)
        coefficients = np.zeros_like(covariance)
        coefficients[0] = 1.0
        error_variance = covariance[0] = self.variance
        for k, reflection in enumerate(self.reflections.tolist(), start=1):
            from_shorter_lags = -(coefficients[1:k] @ covariance[k - 1 : 0 : -1])
            covariance[k] = reflection * error_variance + from_shorter_lags
            coefficients[: k + 1] -= reflection * coefficients[k::-1]
            error_variance *= 1 - reflection**2
        return PredictionFilter(coefficients, error_variance), covariance
