import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import cholesky, solve_triangular, toeplitz

from hurstcast._linalg.schur import innovations
from tests.linalg.covariances import COVARIANCES


@pytest.mark.parametrize("covariance", COVARIANCES.values(), ids=COVARIANCES)
@pytest.mark.parametrize("n", [1, 2, 40, 901])
def test_innovations_match_cholesky(covariance, n):
    factor = cholesky(toeplitz(covariance(n)), lower=True)
    rows = np.random.default_rng(0).standard_normal((2, n)) @ factor.T
    errors, variance = innovations(covariance(n), rows)
    assert_allclose(variance, np.diag(factor) ** 2, rtol=1e-8)
    assert_allclose(
        errors / variance**0.5, solve_triangular(factor, rows.T, lower=True).T, atol=1e-6
    )


@pytest.mark.parametrize("n", [3, 2000])
def test_an_indefinite_covariance_is_refused(n):
    autocovariance = np.r_[1.0, 0.9, np.zeros(n - 2)]
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        innovations(autocovariance, np.zeros((1, n)))
