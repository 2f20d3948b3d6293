"""Weights for combining forecasts, from each model's record at each horizon."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hurstcast._linalg.autoregression import unfilter
from hurstcast._typing import FloatArray
from hurstcast.estimation._outliers import gross_size, medians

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
    squares = medians(innovations**2)
    # A break surprises all models alike, and would drown how well each does after it.
    shrinks = 1 / np.maximum(np.sqrt(squares) / gross_size(np.sqrt(squares)), 1.0)
    innovations, squares = innovations * shrinks, squares * shrinks**2
    sums, counts = unfilter(np.array([1.0, -_DECAY]), np.stack([squares, np.ones(n)]))
    scales = np.concatenate([[squares.mean()], (sums / counts)[:-1]]) + _CALM * squares.mean()
    horizons = np.minimum(HORIZONS, max(n // 10, 1))
    # An error h steps ahead is the last h innovations, weighed by the response.
    reach = np.arange(horizons[-1])[::-1]
    kernels = responses[:, None, reach] * (reach < horizons[:, None])
    padded = np.hstack([np.zeros((len(innovations), len(reach) - 1)), innovations])
    errors = kernels @ sliding_window_view(padded, n, axis=1).copy()
    origins = np.arange(n) - horizons[:, None] + 1
    precisions = (origins >= 0) / (scales[origins] + 1e-300)
    n_scored = (n + 1 - horizons)[:, None]
    losses = np.einsum("mht,ht->hm", errors**2, precisions) / n_scored + 1e-300
    criteria = n_scored / horizons[:, None] ** 0.5 * np.log(losses) + 2 * n_parameters
    weights = np.exp((criteria.min(axis=1, keepdims=True) - criteria) / _TEMPERATURE)
    return weights / weights.sum(axis=1, keepdims=True)


def weights_by_step(weights: FloatArray, horizon: int) -> FloatArray:
    """Interpolate to steps 1 to `horizon`. Beyond the last of `HORIZONS` they stay as they are."""
    rows = np.arange(len(HORIZONS))
    places = np.interp(np.log(np.arange(1, horizon + 1)), np.log(HORIZONS), rows)
    return np.maximum(1 - np.abs(places[:, None] - rows), 0) @ weights
