"""Exact draws from centred Gaussian distributions: stationary series and correlated vectors."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from hurstcast._linalg.convolution import fast_length
from hurstcast._linalg.levels import covariance_with_last
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray

# All these constants are round numbers, chosen by judgement.

_EMBEDDING_FACTORS = (1, 4, 16)
"""The numbers of lags to try in a circulant embedding, as multiples of the length of a path.

A longer embedding is more often positive, but every draw from it costs more.
"""

_ROUNDING = 1e-13
"""A negative eigenvalue within this share of the median one is rounding error, and set to zero."""

_BATCH_CELLS = 2**22
"""About how many paths × lags are drawn at a time, which holds the white noise to 64 MB."""


def draw_stationary(
    autocovariance: Callable[[int], FloatArray], n: int, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """Draw paths of a centred stationary series, of shape (n_paths, n).

    Circulant embedding takes O(n log n). It mirrors the autocovariance into that of a series on a
    circle, whose covariance matrix the FFT diagonalises. If no moderate length makes that matrix
    positive semidefinite, the values are drawn one by one, in O(n²).
    """
    for factor in _EMBEDDING_FACTORS:
        max_lag = fast_length(factor * n)
        eigenvalues = fft.dct(autocovariance(max_lag + 1), type=1)
        if eigenvalues.min() >= -_ROUNDING * np.median(eigenvalues):
            return _draw_by_embedding(eigenvalues, n, n_paths, rng)
    return _draw_by_levinson(autocovariance(n + 1), n, n_paths, rng)


def _draw_by_embedding(
    eigenvalues: FloatArray, n: int, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """Filter white noise on a circle of 2 × max_lag points, and keep the first `n` of each path.

    `eigenvalues`, of shape (max_lag + 1,), is the spectrum of the series on that circle.
    """
    max_lag = len(eigenvalues) - 1
    gain = np.sqrt(np.maximum(eigenvalues, 0))
    n_batches = min(1 + n_paths * max_lag // _BATCH_CELLS, n_paths)
    batches = np.array_split(np.arange(n_paths), n_batches)
    noises = (rng.standard_normal((len(batch), 2 * max_lag)) for batch in batches)
    # The copy frees the rest of each circle before the next batch is drawn.
    return np.vstack([fft.irfft(gain * fft.rfft(noise))[:, :n].copy() for noise in noises])


def _draw_by_levinson(
    autocovariance: FloatArray, n: int, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """Draw each of `n` values given those before it, from the autocovariance at lags 0 to `n`."""
    paths = rng.standard_normal((n_paths, n))
    prediction = PredictionFilter.solve(autocovariance[:1])
    for t in range(n):
        paths[:, t] *= prediction.variance**0.5
        paths[:, t] -= paths[:, :t] @ prediction.coefficients[:0:-1]
        prediction = prediction.raise_order(autocovariance)
    return paths


def draw_from_increments(
    increment_autocovariance: Callable[[int], FloatArray],
    variance: float,
    n: int,
    n_paths: int,
    rng: np.random.Generator,
) -> FloatArray:
    """Draw paths of a centred stationary series near a unit root, of shape (n_paths, n).

    The covariance matrix of such a series is nearly singular, while that of its increments is not.
    So the increments are drawn first, and then the last value given them. `variance` is that of
    the series itself.
    """
    increments = draw_stationary(increment_autocovariance, n - 1, n_paths, rng)
    autocovariance = increment_autocovariance(n)
    covariances = covariance_with_last(autocovariance[:-1])
    weights = PredictionFilter.solve(autocovariance).inverse()(covariances)
    conditional_std = np.sqrt(max(variance - float(covariances @ weights), 0.0))
    last_values = increments @ weights + conditional_std * rng.standard_normal(n_paths)
    from_zero = np.concatenate([np.zeros((n_paths, 1)), np.cumsum(increments, axis=1)], axis=1)
    return from_zero + (last_values - from_zero[:, -1])[:, None]


def draw_correlated(covariance: FloatArray, n_paths: int, rng: np.random.Generator) -> FloatArray:
    """Draw centred vectors, of shape (n_paths, n), whose (n, n) `covariance` may be singular."""
    return rng.standard_normal((n_paths, len(covariance))) @ square_root(covariance).T


def square_root(covariance: FloatArray) -> FloatArray:
    """Return a square matrix F with FFᵀ = `covariance`.

    It is the Cholesky factor if there is one. For a singular matrix it comes from the eigenvectors,
    with negative eigenvalues taken as zero, and is not triangular.
    """
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        return eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
