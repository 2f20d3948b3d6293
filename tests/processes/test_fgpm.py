import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstcast.processes import FractionalParetoMotion
from hurstcast.processes._fgpm import fractional_weights
from tests.support import flat, reference_table


def exponents(H, alpha):
    by_eq_11, by_eq_14 = (
        FractionalParetoMotion(H - 1 / alpha, alpha),
        FractionalParetoMotion(H - 0.5, alpha),
    )
    assert by_eq_11.has_long_memory == (alpha * H > 1)
    growth = np.log(by_eq_14.iterate(1, 0, [1], step=np.e)[0] - 1)
    return by_eq_11.memory, by_eq_14.memory, growth, alpha * by_eq_11.hurst


def motions(d, innovations):
    process = FractionalParetoMotion(d, 1.5)
    return [*process.motion(innovations), *process.motion(innovations, "power")]


def iteration(x0, mu, delta, alpha, H, dt, w):
    return FractionalParetoMotion(H - 0.5, alpha, delta).iterate(x0, mu, w, dt)


QUANTITIES = {
    "exponents": exponents,
    "fractional_kernel_psi_0_to_5": lambda d: fractional_weights(d, 6),
    "motion_given_innovations": motions,
    "eq26_path_given_noise": iteration,
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("fgpm", QUANTITIES))
def test_reference_values(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-10)


def test_the_noise_is_the_increments_of_the_motion_and_scales_with_its_hurst():
    process = FractionalParetoMotion(0.05, 1.2)
    paths = process.simulate(1024, 4000, random_state=0)
    assert_allclose(
        process.simulate_noise(1024, 4000, random_state=0).cumsum(axis=1), paths, atol=1e-5
    )
    sizes = np.median(np.abs(paths[:, [127, 1023]]), axis=0)
    assert np.log(sizes[1] / sizes[0]) / np.log(8) == pytest.approx(process.hurst, abs=0.04)
