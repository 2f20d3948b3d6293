from math import inf

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.trend import Trend
from hurstcast.processes._rough_volatility import (
    RoughVolatility,
    RoughVolatilityIncrements,
    capped_semivariogram,
    cell_semivariogram,
)
from tests.support import flat, reference_table


def kriging(H, q, N, n):
    slope = RoughVolatility(H, 0).slope
    lags = RoughVolatilityIncrements(RoughVolatility(H, q / slope)).autocovariance
    posterior = Posterior(lags, Trend(integrated=True), np.zeros(N))
    return [*posterior.weights(n)[-1, ::-1], slope * posterior.errors(n).variance()[-1]]


QUANTITIES = {
    "cell_semivariogram": lambda H, k: cell_semivariogram(H, np.array([float(k)]))[0],
    "kriging": kriging,
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("mrw", QUANTITIES))
def test_reference_values(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-10)


@pytest.mark.parametrize("hurst", [0.0, 1e-9, 0.1, 0.5])
def test_cell_semivariogram_matches_high_precision(hurst):
    lags = [1, 2, 15, 16, 17, 10**6]
    with mpmath.workdps(80):
        p = 2 + 2 * max(mpmath.mpf(hurst), mpmath.mpf("1e-30"))
        second = [(k + 1) ** p - 2 * k**p + (k - 1) ** p - 2 for k in lags]
        expected = [float(value / ((p - 2) * p * (p - 1))) for value in second]
    assert_allclose(cell_semivariogram(hurst, np.array(lags, dtype=float)), expected, rtol=1e-12)


@pytest.mark.parametrize("T", [inf, 7.5])
@pytest.mark.parametrize("hurst", [0.0, 0.3])
def test_the_spectrum_transforms_to_the_autocovariance(T, hurst):
    noise = RoughVolatilityIncrements(RoughVolatility(hurst, 2.0, T))

    def cosine_integral(k):
        return (
            2
            * quad(lambda w: noise.spectral_density(np.array([w]))[0] * np.cos(k * w), 0, np.pi)[0]
        )

    assert_allclose(noise.autocovariance(9), [cosine_integral(k) for k in range(9)], atol=1e-7)


@pytest.mark.parametrize("T", [1, 3, 3.4])
@pytest.mark.parametrize("hurst", [0.1, 0.5])
def test_the_capped_semivariogram_is_an_average_over_two_steps(T, hurst):
    def mean_rise(k):
        def integrand(s):
            return (1 - abs(s)) * min(abs(k + s), T) ** (2 * hurst) / (2 * hurst)

        return quad(integrand, -1, 1, points=[0, np.clip(T - k, -1, 1)])[0]

    expected = [mean_rise(k) - mean_rise(0) for k in range(7)]
    assert_allclose(capped_semivariogram(hurst, np.arange(7.0), T), expected, atol=1e-9)
    assert RoughVolatility(hurst, 0.0, T).spectral_density(np.linspace(0.01, np.pi, 200)).min() > 0
