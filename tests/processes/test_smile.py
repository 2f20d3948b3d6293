import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import norm

from hurstcast.processes import MultifractalRandomWalk, call_price, implied_volatility
from tests.support import flat, reference_table

QUANTITIES = {
    "smile": lambda K, S0, sigma_t, t, kappa: implied_volatility(K, S0, t, sigma_t**2, kappa),
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("mrw", QUANTITIES))
def test_reference_values(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-10)


def test_the_smile_agrees_with_monte_carlo_prices():
    """Compare the expansion with prices simulated from the paper's model, after a flat past."""
    steps, rng = np.arange(1.0, 201), np.random.default_rng(0)
    root = np.sqrt(steps)
    covariance = 0.02 * np.log((root[:, None] + root) ** 2 / (abs(steps[:, None] - steps) + 1))
    logs = rng.standard_normal((40_000, 200)) @ np.linalg.cholesky(covariance).T
    variances = (0.005**2 * np.exp(2 * logs)).sum(axis=1)
    spreads, total = 100 * np.sqrt(variances), variances.mean()
    for z in (-2, -1, 0, 1, 2):
        strike = 100 * (1 + z * total**0.5)
        d = (100 - strike) / spreads
        price = np.mean(spreads * (d * norm.cdf(d) + norm.pdf(d)))
        implied = brentq(lambda v, k=strike, p=price: call_price(k, 100, 200, v) - p, 1e-4, 1)
        smile = implied_volatility(
            strike, 100, 200, total, MultifractalRandomWalk(0.02).excess_kurtosis(200)
        )
        assert smile == pytest.approx(implied, rel=0.02)
