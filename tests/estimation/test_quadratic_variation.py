import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstcast import HurstcastWarning
from hurstcast.datasets import load_series_a
from hurstcast.estimation import hurst_quadratic_variation
from hurstcast.processes import FractionalOrnsteinUhlenbeck
from tests.support import reference_cases


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("fou", "quadratic_variation"))
def test_series_a_matches_reference(inputs, expected):
    estimate = hurst_quadratic_variation(load_series_a(), step=inputs["T"] / 197)
    assert_allclose([estimate.hurst, estimate.sigma], [expected["H"], expected["sigma"]], rtol=1e-9)


@pytest.mark.parametrize("coefficients", [None, (1, -1), (1, -2, 1), (1, -3, 3, -1)])
@pytest.mark.parametrize("hurst", [0.2, 0.7])
def test_any_filter_recovers_the_parameters_with_the_stated_error(coefficients, hurst):
    paths = FractionalOrnsteinUhlenbeck(hurst, (0.01,), 2).simulate(1000, 400, 0.01, random_state=0)
    estimates = [hurst_quadratic_variation(path, 0.01, coefficients) for path in paths]
    hursts = np.array([estimate.hurst for estimate in estimates])
    assert hursts.mean() == pytest.approx(hurst, abs=0.007)
    assert hursts.std() == pytest.approx(estimates[0].standard_error, rel=0.15)
    assert np.median([estimate.sigma for estimate in estimates]) == pytest.approx(2, rel=0.05)


def test_gaps_are_skipped_not_closed():
    rng = np.random.default_rng(0)
    path = rng.standard_normal(100_000).cumsum()
    path[rng.random(len(path)) < 0.15] = np.nan
    estimate = hurst_quadratic_variation(path)
    assert_allclose([estimate.hurst, estimate.sigma], [0.5, 1], atol=0.02)


def test_an_estimate_outside_the_range_is_clipped_with_a_warning():
    with pytest.warns(HurstcastWarning, match="clipped to 0.99"):
        assert hurst_quadratic_variation(np.sin(np.arange(100) / 10)).hurst == 0.99


@pytest.mark.parametrize(
    "coefficients", [(0.48, 0.84, 0.22, 0.13), (0, 0), (1,), "db2", (1, np.nan)]
)
def test_an_invalid_filter_is_refused(coefficients):
    with pytest.raises(ValueError, match="filter must be two or more numbers that sum to zero"):
        hurst_quadratic_variation(load_series_a(), filter=coefficients)


def test_a_gap_between_the_taps_of_the_dilated_filter_costs_nothing():
    path = np.random.default_rng(0).normal(size=300).cumsum()
    path[::3] = np.nan  # so no three values in a row are observed
    near, far = (np.nanmean((path[lag:] - path[:-lag]) ** 2) for lag in (1, 2))
    found = hurst_quadratic_variation(path, filter=(1, -1)).hurst
    assert found == pytest.approx(np.log2(far / near) / 2)
