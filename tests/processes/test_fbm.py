import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import toeplitz
from scipy.optimize import brentq

from hurstcast.processes import FractionalBrownianMotion
from tests.linalg.test_simulation import assert_has_covariance
from tests.support import reference_cases, reference_table

QUANTITIES = {
    "c_H": lambda z, H: math.sqrt(2 * H * z.error_variance(1)),
    "fgn_autocovariance": lambda z, H, k: z.increments.covariance([k])[0],
    "weight_infinite": lambda z, H, a, t: z.weight(a, t),
    "weight_finite": lambda z, H, a, T, t: z.weight(a, t, T),
    "cumulative_weight_infinite": lambda z, H, a, x: z.cumulative_weight(a, x),
    "cell_weight_finite": lambda z, H, a, T, k: z.cell_weights(a, T)[k - 1],
    "relative_error_variance_infinite": lambda z, H: z.error_variance(3) / 3 ** (2 * H),
    "error_variance_finite": lambda z, H, a, T: z.error_variance(a, T),
    "conditional_covariance_infinite": lambda z, H, s, t: z.conditional_covariance(s, t),
    "conditional_covariance_finite": lambda z, H, T, s, t: z.conditional_covariance(t, s, T),
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("fbm", QUANTITIES))
def test_reference_values(quantity, inputs, expected):
    assert_allclose(quantity(FractionalBrownianMotion(inputs["H"]), **inputs), expected, rtol=1e-10)


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("fbm", "H_half_explained"))
def test_the_past_explains_half_the_variance_near_0_857(inputs, expected):
    found = brentq(lambda H: FractionalBrownianMotion(H).predictor_variance(1) - 0.5, 0.6, 0.95)
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("hurst", [0.7, 0.9])
@pytest.mark.parametrize("s", [0.3, 1.7])
def test_the_weights_solve_the_integral_equation_3_3(hurst, s):
    a, T, d, motion = 1.0, 2.0, hurst - 0.5, FractionalBrownianMotion(hurst)

    def inside(t):
        return min(max(t, 1e-60), T - 1e-15)

    left = quad(
        lambda t: motion.weight(a, inside(t), T) * inside(t) ** d,
        0, s, weight="alg", wvar=(-d, 2 * hurst - 2), limit=200,
    )[0]  # fmt: skip
    right = quad(
        lambda t: motion.weight(a, inside(t), T) * (T - inside(t)) ** d,
        s, T, weight="alg", wvar=(2 * hurst - 2, -d), limit=200,
    )[0]  # fmt: skip
    assert_allclose(2 * d * (left + right), (a + s) ** (2 * d) - s ** (2 * d), rtol=1e-7)


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.7, 0.95])
def test_fine_sampling_tends_to_the_continuous_covariance(hurst):
    motion = FractionalBrownianMotion(hurst, sigma=2.0)
    past, future = -np.linspace(0, 2, 1501)[1:], np.array([0.5, 1.0])
    cross = motion.covariance(past[:, None], future)
    explained = cross.T @ np.linalg.solve(motion.covariance(past[:, None], past), cross)
    sampled = motion.covariance(future[:, None], future) - explained
    assert_allclose(motion.conditional_covariance(future[:, None], future, 2), sampled, rtol=0.002)


@pytest.mark.parametrize("hurst", [0.05, 0.5, 0.95])
def test_simulated_batches_have_the_covariance(hurst):
    motion, time = FractionalBrownianMotion(hurst, 2.0), np.arange(1, 21)
    assert_has_covariance(motion.simulate(20, 20_000, 0), motion.covariance(time[:, None], time))
    noise = motion.increments
    assert_has_covariance(noise.simulate(20, 20_000, 1), toeplitz(noise.autocovariance(20)))


def test_distances_outside_the_window_are_refused():
    with pytest.raises(ValueError, match=r"distance must lie in \(0, 2\); got 2"):
        FractionalBrownianMotion(0.7).weight(1, [1, 2], T=2)
