"""The joint covariance of forecast errors, held in O(h) numbers."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hurstcast._linalg.convolution import convolve_causal, convolve_valid
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """The covariance UUᵀ − VVᵀ + FᵀF of the errors at steps 1..h.

    U and V are lower triangular Toeplitz matrices with first columns `forward` and `backward`.
    F is `factor`, the share of whatever had to be estimated: coefficients and missing values.
    """

    forward: FloatArray
    backward: FloatArray
    factor: FloatArray

    def accumulated(self) -> "ForecastErrors":
        """The errors of the running totals."""
        parts = self.forward, self.backward, self.factor
        return ForecastErrors(*(np.cumsum(part, axis=-1) for part in parts))

    def variance(self) -> FloatArray:
        """The diagonal."""
        return self.of_noise() + (self.factor**2).sum(axis=0)

    def of_noise(self) -> FloatArray:
        """The variances, had nothing been estimated."""
        return np.cumsum(self.forward**2 - self.backward**2)

    def with_first(self) -> FloatArray:
        """The first row."""
        parts = np.vstack([self.forward, self.factor])
        return parts[:, 0] @ parts - self.backward[0] * self.backward

    def covariance(self) -> FloatArray:
        """The whole matrix."""
        matrix = np.zeros((len(self.forward),) * 2)
        for step, row in enumerate(matrix):
            row += self.forward[step] * self.forward - self.backward[step] * self.backward
            if step:
                row[1:] += matrix[step - 1, :-1]
        matrix += self.factor.T @ self.factor
        return matrix


def responses(prediction: PredictionFilter, autocovariance: FloatArray) -> FloatArray:
    """Covariances of the future with the standardised forward and backward prediction errors.

    Conditioning on n + 1 values can be reached from the first n by adding the forward error, or
    from the last n by adding the backward one. Equating the two gives `ForecastErrors` its form,
    and `past_weights` its sum. `autocovariance` reaches lag order + horizon − 1.
    """
    taps = prediction.coefficients
    return convolve_valid(autocovariance, np.stack([taps[::-1], taps])) / prediction.variance**0.5


def past_weights(prediction: PredictionFilter, response: FloatArray, lags: IntArray) -> FloatArray:
    """The weight of the value at each lag (1 is the newest) in the forecast of each step.

    Lags outside 1..order have no weight.
    """
    horizon = response.shape[-1]
    if horizon == 1:
        return np.append(0.0, -prediction.coefficients[1:]).take(lags, mode="wrap")[:, None]
    taps = np.zeros((2, prediction.order + 1 + horizon))
    taps[:, : prediction.order + 1] = -prediction.coefficients, prediction.coefficients[::-1]
    windows = sliding_window_view(taps, horizon, axis=-1)[:, lags]
    weights = convolve_causal(response[:, None], windows).sum(axis=0) / prediction.variance**0.5
    return np.where(lags[:, None] > 0, weights, 0.0)
