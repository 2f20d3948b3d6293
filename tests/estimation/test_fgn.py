import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from hurstcast import FBMPredictor, HurstcastWarning
from hurstcast.estimation import hurst_likelihood, hurst_rescaled_range, hurst_whittle
from hurstcast.processes import FractionalGaussianNoise


@pytest.mark.parametrize("n", [100, 1000])
@pytest.mark.slow
def test_whittle_is_unbiased_on_white_noise(n):
    white = np.random.default_rng(0).standard_normal((500, n))
    hursts = np.array([hurst_whittle(row).hurst for row in white])
    assert abs(hursts.mean() - 0.5) < 3 * hursts.std() / np.sqrt(len(hursts))


@pytest.mark.parametrize("estimator", [hurst_whittle, hurst_likelihood])
@pytest.mark.parametrize("hurst", [0.15, 0.7, 0.9])
@pytest.mark.slow
def test_estimates_and_standard_errors_match_simulation(estimator, hurst):
    estimates = [
        estimator(7 + row) for row in FractionalGaussianNoise(hurst, 2).simulate(800, 150, 0)
    ]
    hursts = np.array([estimate.hurst for estimate in estimates])
    assert hursts.mean() == pytest.approx(hurst, abs=0.006)
    assert hursts.std() == pytest.approx(estimates[0].standard_error, rel=0.2)
    assert np.median([estimate.sigma for estimate in estimates]) == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("hurst", [0.1, 0.6])
def test_binning_does_not_move_the_plain_whittle_estimate(hurst):
    noise = FractionalGaussianNoise(hurst).simulate(20_001, random_state=0)
    power, omega = abs(np.fft.rfft(noise)[1:]) ** 2, 2 * np.pi * np.arange(1, 10_001) / 20_001

    def contrast(h):
        density = FractionalGaussianNoise(h).spectral_density(omega)
        return np.log(np.mean(power / density)) + np.mean(np.log(density))

    plain = minimize_scalar(contrast, bounds=(0.01, 0.99), options={"xatol": 1e-8}).x
    estimate = hurst_whittle(noise)
    assert estimate.hurst == pytest.approx(plain, abs=0.05 * estimate.standard_error)


@pytest.mark.parametrize("hurst", [0.03, 0.3, 0.8, 0.97])
@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")
def test_the_batched_search_finds_the_same_minimum(hurst):
    noise = FractionalGaussianNoise(hurst).simulate(500, random_state=1)
    single, batched = hurst_whittle(noise), FBMPredictor(observed="increments").fit(noise)
    assert_allclose([batched.hurst_, batched.sigma_], [single.hurst, single.sigma], rtol=1e-3)


def test_whittle_allows_for_gaps():
    noise = FractionalGaussianNoise(0.8).simulate(50_000, random_state=0)
    noise[np.random.default_rng(0).random(len(noise)) < 0.4] = np.nan
    assert hurst_whittle(noise).hurst == pytest.approx(0.8, abs=0.015)


def test_rescaled_range_orders_series_by_memory():
    estimates = [
        hurst_rescaled_range(FractionalGaussianNoise(hurst).simulate(20_000, random_state=0))
        for hurst in (0.3, 0.7, 0.9)
    ]
    assert_allclose([estimate.hurst for estimate in estimates], [0.3, 0.7, 0.9], atol=0.09)
    assert estimates[0].standard_error is None


def test_a_path_in_place_of_increments_gets_a_warning():
    with pytest.warns(HurstcastWarning, match="check that these are increments"):
        hurst_whittle(np.random.default_rng(0).standard_normal(500).cumsum())


@pytest.mark.parametrize("estimator", [hurst_whittle, hurst_likelihood, hurst_rescaled_range])
@pytest.mark.parametrize(
    ("values", "message"),
    [(np.ones(99), "constant|vary"), ([1, 2], "at least"), (np.full(99, np.inf), "infinite")],
)
def test_unusable_input_is_named(estimator, values, message):
    with pytest.raises(ValueError, match=message):
        estimator(values)
