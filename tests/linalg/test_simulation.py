import numpy as np
import pytest
from scipy import stats
from scipy.linalg import solve_triangular, toeplitz

from hurstcast._linalg.simulation import draw_correlated, draw_from_increments, draw_stationary
from tests.linalg.covariances import COVARIANCES, damped


def assert_has_covariance(paths, matrix):
    """Whitening by the claimed covariance leaves independent standard normals."""
    shocks = solve_triangular(np.linalg.cholesky(matrix), paths.T, lower=True)
    moments = shocks @ shocks.T / len(paths)
    assert np.abs(moments - np.eye(len(matrix))).max() < 6 / np.sqrt(len(paths))
    assert stats.kstest(shocks.ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize("covariance", COVARIANCES.values(), ids=COVARIANCES)
def test_stationary_draws_have_the_covariance(covariance):
    paths = draw_stationary(covariance, 25, 20_000, np.random.default_rng(0))
    assert_has_covariance(paths, toeplitz(covariance(25)))


def test_draws_through_increments_are_stationary():
    levels = damped(0.995)

    def increments(n):
        return -np.diff(np.r_[0.995, levels(n + 1)], 2)

    paths = draw_from_increments(increments, 1.0, 25, 20_000, np.random.default_rng(0))
    assert_has_covariance(paths, toeplitz(levels(25)))


def test_a_singular_covariance_gives_draws_in_its_range():
    draws = draw_correlated(np.full((3, 3), 4.0), 5000, np.random.default_rng(0))
    np.testing.assert_allclose(draws[:, 0], draws[:, 2], atol=1e-6)
    assert draws.std() == pytest.approx(2, rel=0.04)
