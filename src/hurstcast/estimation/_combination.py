"""Weights for combining forecasts, from each model's record at each horizon."""

import numpy as np

from hurstcast._linalg.autoregression import unfilter
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._typing import FloatArray

HORIZONS = np.array([1, 2, 4, 8, 16, 32])

_TEMPERATURE = 10.0  # AIC's own 2 would all but pick one model, which forecasts worse
_DECAY = 0.94
_CALM = 0.3  # of the mean square: it keeps a quiet spell from dominating


def combination_weights(
    innovations: FloatArray, responses: FloatArray, n_parameters: FloatArray
) -> FloatArray:
    """A row for each of `HORIZONS`, and a column for each model.

    Each model gives a row of one-step errors, and a row of its responses to one, from which its
    errors at longer horizons follow. A wrong model can be best one step ahead and poor at ten, so
    each horizon is scored on its own, by a tempered AIC. Errors are scaled by the volatility at
    their origin, as in weighted least squares. Those at horizon h overlap, and count as n/√h.
    """
    n = innovations.shape[-1]
    squares = np.median(innovations**2, axis=0)
    sums, counts = unfilter(np.array([1.0, -_DECAY]), np.stack([squares, np.ones(n)]))
    scales = np.concatenate([[squares.mean()], (sums / counts)[:-1]]) + _CALM * squares.mean()
    rows = []
    for horizon in np.minimum(HORIZONS, max(n // 10, 1)):
        errors = convolve_causal(responses[:, :horizon], innovations)[:, horizon - 1 :]
        losses = np.mean(errors**2 / (scales[: n - horizon + 1] + 1e-300), axis=1) + 1e-300
        criteria = errors.shape[-1] / horizon**0.5 * np.log(losses) + 2 * n_parameters
        rows.append(np.exp((criteria.min() - criteria) / _TEMPERATURE))
    weights = np.array(rows)
    return weights / weights.sum(axis=1, keepdims=True)


def weights_by_step(weights: FloatArray, horizon: int) -> FloatArray:
    """Interpolate to steps 1 to `horizon`. Beyond the last of `HORIZONS` they stay as they are."""
    steps = np.log(np.arange(1, horizon + 1))
    return np.transpose([np.interp(steps, np.log(HORIZONS), column) for column in weights.T])
