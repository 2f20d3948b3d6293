import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from hurstcast.processes import double_pareto, generalized_pareto
from tests.support import flat, reference_table


def table_of(unfrozen):
    def values(mu, delta, alpha, x, q):
        distribution = unfrozen(alpha, mu, delta)
        return [*distribution.pdf(x), *distribution.cdf(x), *distribution.ppf(q)]

    return values


def moments(alpha, delta):
    return generalized_pareto.mean(alpha, 0, delta), double_pareto.var(alpha, 0, delta)


def characteristic_function(alpha, delta, t):
    density = double_pareto(alpha, 0, delta).pdf
    return 2 * quad(density, 0, np.inf, weight="cos", wvar=t, epsabs=1e-12)[0]


def difference_of_two(alpha, delta):
    density = quad(lambda x: generalized_pareto.pdf(x, alpha, 0, delta) ** 2, 0, np.inf)[0]
    return density, double_pareto.pdf(0, alpha) / density


QUANTITIES = {
    "gpd": table_of(generalized_pareto),
    "double_pareto": table_of(double_pareto),
    "double_pareto_moments": moments,
    "double_pareto_characteristic_function": characteristic_function,
    "density_at_zero_of_difference_of_two_gpd": difference_of_two,
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("fgpm", QUANTITIES))
def test_reference_values(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-10)


@pytest.mark.parametrize("alpha", [0.7, 1.5, 6.0])
def test_the_one_sided_distribution_is_scipys_genpareto(alpha):
    ours, theirs = generalized_pareto(alpha, 1, 2), stats.genpareto(1 / alpha, 1, 2)
    x, q = np.array([0, 1.5, 1e9]), np.array([1e-30, 0.4])
    assert_allclose(
        [*ours.sf(x), *ours.isf(q), ours.mean()], [*theirs.sf(x), *theirs.isf(q), theirs.mean()]
    )


@pytest.mark.parametrize("unfrozen", [generalized_pareto, double_pareto])
def test_draws_follow_the_distribution_and_the_variance_can_be_infinite(unfrozen):
    distribution = unfrozen(1.5, 3, 2)
    assert stats.kstest(distribution.rvs(50_000, random_state=0), distribution.cdf).pvalue > 0.01
    assert distribution.var() == np.inf
