from math import inf, log

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from hurstcast.processes import MultifractalRandomWalk
from hurstcast.processes._mrw import cell_weights
from tests.support import flat, reference_cases, reference_table


def walk(T=inf, lambda2=0.02):
    return MultifractalRandomWalk(lambda2, T)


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


def test_limits_of_the_formulas_are_stated():
    with pytest.raises(ValueError, match="simulation needs a finite T"):
        walk().simulate(10)
    with pytest.raises(ValueError, match=r"horizon \+ window must not exceed T = 50"):
        walk(50).cell_weights(1, 50, 50)
