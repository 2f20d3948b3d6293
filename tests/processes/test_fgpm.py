import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from hurstcast.processes import FractionalParetoMotion, double_pareto, generalized_pareto
from hurstcast.processes._fgpm import fractional_weights
from tests.support import flat, reference_table


def table_of(family):
    def values(mu, delta, alpha, x, q):
        law = family(alpha, mu, delta)
        return [*law.pdf(x), *law.cdf(x), *law.ppf(q)]

    return values


def moments(alpha, delta):
    return generalized_pareto.mean(alpha, 0, delta), double_pareto.var(alpha, 0, delta)


def characteristic_function(alpha, delta, t):
    density = double_pareto(alpha, 0, delta).pdf
    return 2 * quad(density, 0, np.inf, weight="cos", wvar=t, epsabs=1e-12)[0]


def difference_of_two(alpha, delta):
    density = quad(lambda x: generalized_pareto.pdf(x, alpha, 0, delta) ** 2, 0, np.inf)[0]
    return density, double_pareto.pdf(0, alpha) / density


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
    "gpd": table_of(generalized_pareto),
    "double_pareto": table_of(double_pareto),
    "double_pareto_moments": moments,
    "double_pareto_characteristic_function": characteristic_function,
    "density_at_zero_of_difference_of_two_gpd": difference_of_two,
    "exponents": exponents,
    "fractional_kernel_psi_0_to_5": lambda d: fractional_weights(d, 6),
    "motion_given_innovations": motions,
    "eq26_path_given_noise": iteration,
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("fgpm", QUANTITIES))
def test_reference_values(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-10)


@pytest.mark.parametrize("alpha", [0.7, 1.5, 6.0])
def test_the_one_sided_law_is_scipys_genpareto(alpha):
    ours, theirs = generalized_pareto(alpha, 1, 2), stats.genpareto(1 / alpha, 1, 2)
    x, q = np.array([0, 1.5, 1e9]), np.array([1e-30, 0.4])
    assert_allclose(
        [*ours.sf(x), *ours.isf(q), ours.mean()], [*theirs.sf(x), *theirs.isf(q), theirs.mean()]
    )


@pytest.mark.parametrize("family", [generalized_pareto, double_pareto])
def test_draws_follow_the_law_and_the_variance_can_be_infinite(family):
    law = family(1.5, 3, 2)
    assert stats.kstest(law.rvs(50_000, random_state=0), law.cdf).pvalue > 0.01
    assert law.var() == np.inf


def test_the_noise_is_the_increments_of_the_motion_and_scales_with_its_hurst():
    process = FractionalParetoMotion(0.05, 1.2)
    paths = process.simulate(1024, 4000, random_state=0)
    assert_allclose(
        process.simulate_noise(1024, 4000, random_state=0).cumsum(axis=1), paths, atol=1e-5
    )
    sizes = np.median(np.abs(paths[:, [127, 1023]]), axis=0)
    assert np.log(sizes[1] / sizes[0]) / np.log(8) == pytest.approx(process.hurst, abs=0.04)
