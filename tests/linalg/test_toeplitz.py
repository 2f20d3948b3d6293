import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from hurstcast._linalg.toeplitz import PredictionFilter
from tests.linalg.covariances import COVARIANCES, fractional

each_covariance = pytest.mark.parametrize("covariance", COVARIANCES.values(), ids=COVARIANCES)
each_size = pytest.mark.parametrize("n", [1, 2, 40, 901])


@each_covariance
@each_size
def test_filter_inverse_and_determinant_match_dense_algebra(covariance, n):
    autocovariance = covariance(n + 1)
    matrix = toeplitz(autocovariance[:n])
    inverse = np.linalg.inv(matrix)
    weights = np.linalg.solve(matrix, autocovariance[1:])
    prediction = PredictionFilter.solve(autocovariance)

    assert_allclose(-prediction.coefficients[1:], weights, atol=1e-8)
    assert_allclose(
        prediction.variance, autocovariance[0] - weights @ autocovariance[1:], rtol=1e-8
    )
    assert_allclose(prediction.inverse()(np.eye(n)), inverse, atol=1e-8 * inverse.max())
    assert_allclose(
        prediction.log_determinant(autocovariance), np.linalg.slogdet(matrix)[1], atol=1e-6
    )


@pytest.mark.parametrize("d", [-0.4, 0.2, 0.45])
def test_long_filter_matches_hosking_closed_form(d):
    n = 100_000
    autocovariance = fractional(d)(n + 1)
    prediction = PredictionFilter.solve(autocovariance)
    log_variances = np.cumsum(np.log1p(-((d / (np.arange(1, n + 1) - d)) ** 2)))
    assert_allclose(-prediction.coefficients[[1, n]], [n * d / (n - d), d / (n - d)], rtol=1e-7)
    assert_allclose(prediction.variance, np.exp(log_variances[-1]), rtol=1e-10)
    assert_allclose(prediction.log_determinant(autocovariance), log_variances[:-1].sum(), rtol=1e-9)


@pytest.mark.parametrize("n", [3, 2000])
def test_an_indefinite_covariance_is_refused(n):
    autocovariance = np.r_[1.0, 0.9, np.zeros(n - 2)]
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        PredictionFilter.solve(autocovariance)
