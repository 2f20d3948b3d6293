from math import inf, log

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.trend import Trend
from hurstcast.processes import MultifractalRandomWalk, call_price, implied_volatility
from hurstcast.processes._mrw import cell_weights
from hurstcast.processes._rough_volatility import (
    RoughVolatility,
    RoughVolatilityIncrements,
    capped_semivariogram,
    cell_semivariogram,
)
from tests.support import flat, reference_cases, reference_table


def walk(T=inf, lambda2=0.02):
    return MultifractalRandomWalk(lambda2, T)


def kriging(H, q, N, n):
    slope = RoughVolatility(H, 0).slope
    lags = RoughVolatilityIncrements(RoughVolatility(H, q / slope)).autocovariance
    posterior = Posterior(lags, Trend(integrated=True), np.zeros(N))
    return [*posterior.weights(n)[-1, ::-1], slope * posterior.errors(n).variance()[-1]]


QUANTITIES = {
    "K": lambda t, u: walk().kernel(t, u),
    "K_L": lambda t, u, L: walk().kernel(t, u, 2 * L),
    "K_LT": lambda t, u, L, T: walk(T).kernel(t, u, 2 * L),
    "K_LT_mass": lambda t, L, T: walk(T).cell_weights(t, 2 * L, 2 * L).sum(),
    "alpha_star": lambda n, k: cell_weights(n, np.array([float(k)]), inf, inf)[0],
    "alpha_star_sum": lambda n, M_obs: walk().cell_weights(n, M_obs).sum(),
    "alpha_window": lambda t, k, W, T=inf: walk(T).cell_weights(t, k, W)[-1],
    "constant_C": lambda: walk().residual_variance(7) - log(7),
    "residual_variance": lambda t, W, T=inf: walk(T).residual_variance(t, W),
    "conditional_covariance": lambda s, t, L, T=inf: walk(T).conditional_covariance(s, t, 2 * L),
    "kurtosis_V": lambda t, L, T=inf: np.log1p(walk(T).excess_kurtosis(t, 2 * L) / 3) / 0.08,
    "excess_kurtosis": lambda lambda2, t=1, L=inf, T=inf: walk(T, lambda2).excess_kurtosis(
        t, 2 * L
    ),
    "smile": lambda K, S0, sigma_t, t, kappa: implied_volatility(K, S0, t, sigma_t**2, kappa),
    "cell_semivariogram": lambda H, k: cell_semivariogram(H, np.array([float(k)]))[0],
    "kriging": kriging,
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("mrw", QUANTITIES))
def test_reference_values(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-10)


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("mrw", "k_conv_phi"))
def test_the_correction_for_finite_T_has_the_shape_phi(inputs, expected):
    def phi(u):  # times its singular factor √(u (1 − u))
        u = min(max(u, 1e-9), 1 - 1e-9)
        lost = walk().kernel(1, u, 1) - walk(4).kernel(1, u, 1)
        return lost * np.sqrt(u * (1 - u)) / (1 - walk(4).cell_weights(1, 1, 1)[0]) / log(4)

    x = inputs["x"]
    singular = {"weight": "alg" if x else "alg-loga", "wvar": (-0.5, -0.5)}
    found = quad(lambda u: -phi(u) * (log(x + u) if x else 1), 0, 1, **singular)[0]
    assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("s", [2.0, 13.0])
def test_the_kernel_solves_the_normal_equations(s):
    model, t, window = walk(100), 3.0, 20.0

    def integrand(u):
        return float(model.kernel(t, float(u), window)) * log(100 / abs(u - s))

    # u = window · sin²(angle) removes the singularities at the ends.
    def by_angle(angle):
        return integrand(window * np.sin(angle) ** 2) * window * np.sin(2 * angle)

    found = quad(by_angle, 0, np.pi / 2, points=[np.arcsin(np.sqrt(s / window))], limit=200)[0]
    assert_allclose(found, log(100 / (t + s)), rtol=1e-8)


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("mrw", "discrete_moments"))
def test_simulated_moments_match_reference(inputs, expected):
    k, model = inputs["k"], walk(inputs["T_over_tau"], inputs["lambda2"])
    r = model.simulate(200, 10_000, random_state=0)
    product = r[:, k:] * r[:, :-k]
    by_path = np.mean([r[:, k:] ** 4, abs(r[:, k:]), abs(product), product**2], axis=-1)
    errors = by_path.std(axis=1) / 100
    assert (abs(by_path.mean(axis=1) - list(expected.values())) < 3.5 * errors).all()


def test_the_smile_agrees_with_monte_carlo_prices():
    """Prices under the paper's conditional law, from a flat past, against the expansion."""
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
        smile = implied_volatility(strike, 100, 200, total, walk().excess_kurtosis(200))
        assert smile == pytest.approx(implied, rel=0.02)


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


def test_limits_of_the_formulas_are_stated():
    with pytest.raises(ValueError, match="simulation needs a finite T"):
        walk().simulate(10)
    with pytest.raises(ValueError, match=r"horizon \+ window must not exceed T = 50"):
        walk(50).cell_weights(1, 50, 50)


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
