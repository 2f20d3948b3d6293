"""The joint covariance of forecast errors, and the weights of past values in the forecasts.

Both follow from one identity. Conditioning on n + 1 consecutive values can be reached from the
first n by adding the forward prediction error of the newest, or from the last n by adding the
backward prediction error of the oldest. Equating the two links each forecast step to the one
before. For the covariance C of the errors it gives the displacement form

    C[i, j] = C[i − 1, j − 1] + forward[i] forward[j] − backward[i] backward[j],

so two vectors, which `error_responses` computes, hold the whole matrix.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hurstcast._linalg.convolution import convolve_causal, convolve_valid
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """The covariance UUᵀ − VVᵀ + FᵀF of the forecast errors at steps 1 to `horizon`.

    Attributes
    ----------
    forward : array of shape (horizon,)
        The first column of the lower triangular Toeplitz matrix U. Given an infinite past, it is
        the impulse response times the standard deviation of the innovations.
    backward : array of shape (horizon,)
        The first column of the lower triangular Toeplitz matrix V, which corrects for the past
        being finite.
    factor : array of shape (rank, horizon)
        F, the share of whatever had to be estimated: regression coefficients and missing values.
    """

    forward: FloatArray
    backward: FloatArray
    factor: FloatArray

    def accumulated(self) -> "ForecastErrors":
        """Return the errors of forecasting the running totals of the future values."""
        parts = self.forward, self.backward, self.factor
        return ForecastErrors(*(np.cumsum(part, axis=-1) for part in parts))

    def variance(self) -> FloatArray:
        """Return the variance of the error at each step, of shape (horizon,)."""
        return self.noise_variances() + (self.factor**2).sum(axis=0)

    def noise_variances(self) -> FloatArray:
        """Return the variance at each step if coefficients and missing values were known."""
        return np.cumsum(self.forward**2 - self.backward**2)

    def covariance_with_first_step(self) -> FloatArray:
        """Return the covariance of each step's error with the first step's, of shape (horizon,)."""
        positive_parts = np.vstack([self.forward, self.factor])
        return positive_parts[:, 0] @ positive_parts - self.backward[0] * self.backward

    def covariance(self) -> FloatArray:
        """Return the covariance matrix of the errors, of shape (horizon, horizon)."""
        horizon = len(self.forward)
        matrix = np.zeros((horizon, horizon))
        for step, row in enumerate(matrix):
            row += self.forward[step] * self.forward - self.backward[step] * self.backward
            if step:
                row[1:] += matrix[step - 1, :-1]
        matrix += self.factor.T @ self.factor
        return matrix


def error_responses(prediction: PredictionFilter, autocovariance: FloatArray) -> FloatArray:
    """Return the covariances of later values with the two standardised prediction errors.

    The series has `order` values, and `autocovariance` has shape (order + horizon,). The result has
    shape (2, horizon), and its rows are `forward` and `backward` of `ForecastErrors`. The first
    pairs the error of predicting the next value with steps 1 to horizon. The second pairs the error
    of predicting the value just before the series with steps 0 to horizon − 1.
    """
    kernels = np.stack([prediction.coefficients[::-1], prediction.coefficients])
    responses = convolve_valid(autocovariance, kernels) / prediction.variance**0.5
    if prediction.order == 0:  # as for a path of one value: there is no step 0 to pair with
        responses[1, 0] = 0.0
    return responses


def past_weights(prediction: PredictionFilter, responses: FloatArray, lags: IntArray) -> FloatArray:
    """Return the weight of the value at each of the `lags` in the forecast of each step.

    `responses` comes from `error_responses`, and the result has shape (len(lags), horizon). Lag 1
    is the newest value. Lags 0 and order + 1, just outside the series, are allowed and weigh zero.
    """
    horizon, coefficients = responses.shape[-1], prediction.coefficients
    if horizon == 1:  # the filter itself holds the weights; lag order + 1 wraps around to the zero
        return np.append(0.0, -coefficients[1:]).take(lags, mode="wrap")[:, None]
    # A weight is the sum of two convolutions: of each response with its filter, from that lag on.
    filters = np.zeros((2, prediction.order + 1 + horizon))
    filters[:, : prediction.order + 1] = -coefficients, coefficients[::-1]
    windows = sliding_window_view(filters, horizon, axis=-1)[:, lags]
    weights = convolve_causal(responses[:, None], windows).sum(axis=0) / prediction.variance**0.5
    return np.where(lags[:, None] > 0, weights, 0.0)
