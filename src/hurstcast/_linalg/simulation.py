"""Exact draws from Gaussian laws."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from hurstcast._linalg.convolution import fast_length
from hurstcast._linalg.levels import covariance_with_last
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray

_ROUNDING = 1e-13


def draw_stationary(
    autocovariance: Callable[[int], FloatArray], n: int, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """Draw paths of a centred stationary series, one a row.

    Circulant embedding takes O(n log n). If no moderate padding makes the embedding positive, the
    values are drawn one by one through the Durbin–Levinson recursion, in O(n²).
    """
    for padding in (1, 4, 16):
        half = fast_length(padding * n)
        eigenvalues = fft.dct(autocovariance(half + 1), type=1)
        if eigenvalues.min() >= -_ROUNDING * np.median(eigenvalues):
            gain = np.sqrt(np.maximum(eigenvalues, 0))
            batches = np.array_split(np.arange(n_paths), min(1 + n_paths * half // 2**22, n_paths))
            noises = (rng.standard_normal((len(batch), 2 * half)) for batch in batches)
            return np.vstack([fft.irfft(gain * fft.rfft(noise))[:, :n].copy() for noise in noises])
    lags = autocovariance(n + 1)
    paths = rng.standard_normal((n_paths, n))
    prediction = PredictionFilter.solve(lags[:1])
    for t in range(n):
        paths[:, t] *= prediction.variance**0.5
        paths[:, t] -= paths[:, :t] @ prediction.coefficients[:0:-1]
        prediction = prediction.lengthened(lags)
    return paths


def draw_from_increments(
    increments: Callable[[int], FloatArray],
    variance: float,
    n: int,
    n_paths: int,
    rng: np.random.Generator,
) -> FloatArray:
    """Draw a stationary series near a unit root: its increments, then its last value given them."""
    steps = draw_stationary(increments, n - 1, n_paths, rng)
    lags = increments(n)
    cross = covariance_with_last(lags[:-1])
    weights = PredictionFilter.solve(lags).inverse()(cross)
    spread = np.sqrt(max(variance - float(cross @ weights), 0.0))
    last = steps @ weights + spread * rng.standard_normal(n_paths)
    paths = np.concatenate([np.zeros((n_paths, 1)), np.cumsum(steps, axis=1)], axis=1)
    return paths + (last - paths[:, -1])[:, None]


def draw_correlated(covariance: FloatArray, n_paths: int, rng: np.random.Generator) -> FloatArray:
    """Draw centred vectors with a covariance matrix that may be singular, one a row."""
    return rng.standard_normal((n_paths, len(covariance))) @ square_root(covariance).T


def square_root(covariance: FloatArray) -> FloatArray:
    """F with FFᵀ = `covariance`: the Cholesky factor, unless the matrix is singular."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(eigenvalues, 0))
