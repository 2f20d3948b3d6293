import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hurstcast.estimation import chi_square_test, fit_tail
from hurstcast.processes import double_pareto, generalized_pareto
from tests.support import assert_share, flat, reference_table


def maximum_likelihood(two_sided):
    def values(x):
        fit = fit_tail(x, two_sided, location=0)
        return 1 / (fit.tail_index * fit.scale), fit.tail_index, fit.scale, fit.log_likelihood

    return values


def profile(x, theta):
    alpha = 1 / np.mean(np.log1p(theta * np.array(x)))
    return generalized_pareto.logpdf(x, alpha, 0, 1 / (alpha * theta)).sum()


def pearson(x, bins, alpha, delta, mu):
    test = chi_square_test(x, double_pareto(alpha, mu, delta), bins)
    return [*test.counts, test.statistic, test.p_value]


ESTIMATES = {
    "gpd_mle_location_zero": maximum_likelihood(False),
    "double_pareto_mle_location_zero": maximum_likelihood(True),
}
STATISTICS = {
    "gpd_profile_loglik": profile,
    "chi2_critical_95": lambda df: [
        chi_square_test(np.arange(99), stats.norm(), k + 3, 2).critical_value for k in df
    ],
    "chi2_test_equiprobable_bins_known_parameters": pearson,
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("fgpm", ESTIMATES))
def test_estimates_match_reference(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-6)


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("fgpm", STATISTICS))
def test_statistics_match_reference(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-10)


@pytest.mark.parametrize("alpha", [0.3, 1.5, 5.0])
def test_the_fit_is_at_least_as_likely_as_scipys(alpha):
    draws = generalized_pareto(alpha, scale=3).rvs(2000, random_state=0)
    ours = fit_tail(draws, two_sided=False, location=0)
    theirs = stats.genpareto(*stats.genpareto.fit(draws, 1 / alpha, floc=0, scale=3))
    assert 0 <= ours.log_likelihood - theirs.logpdf(draws).sum() < 1e-4


def test_light_tails_end_at_the_upper_bound():
    normal = np.random.default_rng(0).standard_normal(1000)
    assert fit_tail(normal, bounds=(1, 50)).tail_index == 50


def test_the_chi_square_test_has_its_level_and_power():
    distribution, rng = double_pareto(1.5), np.random.default_rng(0)
    samples = distribution.rvs((800, 300), rng)
    assert_share([chi_square_test(row, distribution).p_value < 0.05 for row in samples], 0.05)
    normal = rng.standard_normal(2000)
    assert chi_square_test(normal, fit_tail(normal).law, n_fitted=3).p_value < 1e-6
