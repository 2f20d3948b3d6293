import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import cholesky, solve_triangular, toeplitz

from hurstcast._linalg.batched import levinson, restricted_likelihoods
from tests.linalg.covariances import fractional
from tests.support import dense_regression

each_count = pytest.mark.parametrize("count", [3, 20], ids=["one by one", "across the series"])


def panel(count):
    """Series of falling length and rising memory, each with a constant and a regressor."""
    sizes, memories = 60 - 2 * np.arange(count), np.linspace(-0.3, 0.45, count)
    rows = np.random.default_rng(0).standard_normal((count, 3, 60))
    rows[:, 1] = 1.0
    return sizes, memories, rows * (np.arange(60) < sizes[:, None, None])


def autocovariances(memories):
    return np.array([fractional(d)(61) for d in memories])


def dense_loss(memory, scale, rows):
    matrix = scale**2 * toeplitz(fractional(memory)(rows.shape[1]))
    return -dense_regression(matrix, rows[0], rows[1:].T)[3]


@each_count
def test_likelihoods_and_gradients_match_dense_algebra(count):
    sizes, memories, rows = panel(count)
    likelihoods = restricted_likelihoods(
        autocovariances(memories), sizes, rows, np.full(count, 1.5)
    )
    step = autocovariances(memories + 1e-4) - autocovariances(memories - 1e-4)
    changes = (step[:, :60] * likelihoods.gradients).sum(axis=1)
    for i, (size, d) in enumerate(zip(sizes, memories, strict=True)):
        below, at, above = (dense_loss(d + x, 1.5, rows[i, :, :size]) for x in (-1e-4, 0, 1e-4))
        assert_allclose(likelihoods.losses[i], at, rtol=1e-10)
        assert_allclose(changes[i], above - below, rtol=1e-4)


@each_count
def test_an_estimated_scale_is_the_best_one(count):
    sizes, memories, rows = panel(count)
    likelihoods = restricted_likelihoods(
        autocovariances(memories), sizes, rows, np.full(count, np.nan)
    )
    losses = [
        dense_loss(memories[0], x * likelihoods.scales[0], rows[0]) for x in (1, 0.999, 1.001)
    ]
    assert_allclose(likelihoods.losses[0], losses[0], rtol=1e-10)
    assert losses[0] < min(losses[1:])


@each_count
def test_an_impossible_covariance_spoils_only_its_own_series(count):
    sizes, memories, rows = panel(count)
    covariances, scales = autocovariances(memories), np.ones(count)
    expected = restricted_likelihoods(covariances, sizes, rows, scales).losses
    covariances[1, 1] = 2 * covariances[1, 0]
    expected[1] = np.inf
    assert_allclose(restricted_likelihoods(covariances, sizes, rows, scales).losses, expected)


def test_prediction_errors_match_cholesky():
    sizes, memories, rows = panel(4)
    _, errors, variances = levinson(autocovariances(memories), sizes, rows)
    for i, size in enumerate(sizes):
        root = cholesky(toeplitz(fractional(memories[i])(size)), lower=True)
        whitened = solve_triangular(root, rows[i, :, :size].T, lower=True).T
        assert_allclose(errors[i, :, :size], whitened * np.diag(root), atol=1e-10)
        assert_allclose(variances[i, :size], np.diag(root) ** 2)
