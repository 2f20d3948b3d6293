"""Weights for combining the forecasts of several models, from their errors at each horizon.

A wrong model can be best one step ahead and poor at ten, so each horizon is scored on its own. The
score is an AIC of the model's in-sample errors at that horizon. The weights are Akaike weights, but
tempered: they are in proportion to exp(−AIC / temperature), with a temperature above the usual 2.

Errors far ahead overlap, and say too little to tell a model that wanders from one that reverts,
though the intervals of the two differ most there. So each horizon also borrows the evidence of the
one-step errors, which make up the likelihood of the whole model.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hurstcast._linalg.autoregression import apply_inverse_filter
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._outliers import column_medians, gross_size

HORIZONS = np.array([1, 2, 4, 8, 16, 32])
"""The forecast steps at which the models are scored. The weights between them are interpolated."""

# The AIC's own 2 would all but pick one model, which forecasts worse. Equal weights forecast worse
# too, in trials on competition series. The value between them is a round one, chosen by judgement.
_TEMPERATURE = 10.0

# The one-step evidence that a horizon borrows is that of this many rows at most, so that in a long
# series its own errors decide. It is a round number, chosen by judgement.
_MAX_BORROWED_ROWS = 200

# These are round numbers, chosen by judgement.
_VARIANCE_DECAY = 0.94  # for each step, of the weights in the local variance of the errors
_VARIANCE_FLOOR = 0.3  # of the overall variance, added so that a quiet spell does not dominate
_MIN_ERRORS_PER_STEP = 10  # a short series is scored no further ahead than its length over this


def combination_weights(
    innovations: FloatArray, responses: FloatArray, n_parameters: FloatArray
) -> FloatArray:
    """Return the weight of each model at each of `HORIZONS`, as `(n_horizons, n_models)`.

    Each squared error is divided by the local variance at its origin, as in weighted least squares.
    The n errors at horizon h overlap, and so count as n/√h in the AIC. The one-step AIC is added
    to it once for each doubling of h, a rate that was chosen on the coverage in simulations.

    Parameters
    ----------
    innovations : ndarray of shape (n_models, n_rows)
        Each model's one-step errors on the same rows, without NaNs.
    responses : ndarray of shape (n_models, HORIZONS[-1])
        Each model's impulse response, which starts at 1. Its errors further ahead follow from it.
    n_parameters : ndarray of shape (n_models,)
        The number of parameters that each model estimated.
    """
    n_rows = innovations.shape[-1]
    horizons = np.minimum(HORIZONS, max(n_rows // _MIN_ERRORS_PER_STEP, 1))
    innovations, median_squares = _winsorised_together(innovations)
    errors = _multistep_errors(innovations, responses, horizons)

    # An error counts only if all the rows from the first step of its forecast on are in the sample.
    first_steps = np.arange(n_rows) - horizons[:, None] + 1
    precisions = (first_steps >= 0) / (_local_variances(median_squares)[first_steps] + 1e-300)
    n_scored = (n_rows + 1 - horizons)[:, None]
    # The subscripts are model, horizon and time.
    mean_squares = np.einsum("mht,ht->hm", errors**2, precisions) / n_scored + 1e-300

    n_effective = n_scored / horizons[:, None] ** 0.5
    aics = n_effective * np.log(mean_squares) + 2 * n_parameters
    borrowed_aics = aics[0] * min(_MAX_BORROWED_ROWS / n_rows, 1.0)
    scores = aics + np.log2(horizons)[:, None] * borrowed_aics
    weights = np.exp((scores.min(axis=1, keepdims=True) - scores) / _TEMPERATURE)
    return weights / weights.sum(axis=1, keepdims=True)


def weights_by_step(weights: FloatArray, horizon: int) -> FloatArray:
    """Interpolate weights at `HORIZONS` to steps 1 to `horizon`, as `(horizon, n_models)`.

    They are linear in the log of the step, and constant beyond the last of `HORIZONS`.
    """
    rows = np.arange(len(HORIZONS))
    fractional_rows = np.interp(np.log(np.arange(1, horizon + 1)), np.log(HORIZONS), rows)
    interpolation = np.maximum(1 - np.abs(fractional_rows[:, None] - rows), 0)
    return interpolation @ weights


def _winsorised_together(innovations: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Scale down the rows at which most models err grossly, by the same factor for every model.

    A break surprises all models alike, and would drown how well each does after it. The results are
    the scaled innovations, `(n_models, n_rows)`, and their median square at each row, `(n_rows,)`.
    """
    median_squares = column_medians(innovations**2)
    sizes = np.sqrt(median_squares)
    factors = 1 / np.maximum(sizes / gross_size(sizes), 1.0)
    return innovations * factors, median_squares * factors**2


def _local_variances(squares: FloatArray) -> FloatArray:
    """Return, for each row, an exponentially weighted mean of the squares before it, plus a floor.

    The first row has none before it, and takes the mean of them all.
    """
    recursion = np.array([1.0, -_VARIANCE_DECAY])
    sums, weights = apply_inverse_filter(recursion, np.stack([squares, np.ones(len(squares))]))
    overall = squares.mean()
    return np.concatenate([[overall], (sums / weights)[:-1]]) + _VARIANCE_FLOOR * overall


def _multistep_errors(
    innovations: FloatArray, responses: FloatArray, horizons: IntArray
) -> FloatArray:
    """Return the errors of forecasting each row, as `(n_models, n_horizons, n_rows)`.

    With innovations ε and impulse response ψ, the error at row t from h steps before is the sum of
    ψ[k] ε[t − k] over k < h. Innovations before the first row count as zero.
    """
    n_models, n_rows = innovations.shape
    lags = np.arange(horizons[-1])[::-1]
    kernels = responses[:, None, lags] * (lags < horizons[:, None])
    padded = np.hstack([np.zeros((n_models, len(lags) - 1)), innovations])
    lagged_innovations = sliding_window_view(padded, n_rows, axis=1).copy()  # a row for each lag
    return kernels @ lagged_innovations
