import numpy as np
import pytest
from scipy.signal import lfilter

from hurstcast.estimation._seasonal.periods import find_periods
from hurstcast.processes import FractionalBrownianMotion, FractionalGaussianNoise

COUNT = 200
WITHOUT_A_SEASON = {
    "white noise": lambda shape, rng: rng.standard_normal(shape),
    "autoregression": lambda shape, rng: lfilter([1], [1, -0.7], rng.standard_normal(shape)),
    "wandering cycle": lambda shape, rng: lfilter([1], [1, -1, 0.6], rng.standard_normal(shape)),
    "long memory": lambda shape, rng: FractionalGaussianNoise(0.9).simulate(*shape[::-1], rng),
    "smooth path": lambda shape, rng: FractionalBrownianMotion(0.8).simulate(*shape[::-1], rng),
    "heavy tails": lambda shape, rng: rng.standard_t(2, shape),
    "rare counts": lambda shape, rng: 1.0 * rng.poisson(0.3, shape),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", WITHOUT_A_SEASON)
@pytest.mark.parametrize("n", [30, 120, 800])
def test_no_season_is_found_in_95_percent_of_series_without_one(kind, n):
    paths = WITHOUT_A_SEASON[kind]((COUNT, n), np.random.default_rng(n))
    assert np.mean([find_periods(path, np.arange(n), None) == () for path in paths]) >= 0.95


def test_a_season_as_large_as_the_noise_is_found_in_ten_years_of_months():
    season = np.resize(np.random.default_rng(0).standard_normal(12), 120)
    paths = season / season.std() + FractionalGaussianNoise(0.8).simulate(120, 100, 0)
    assert np.mean([find_periods(path, np.arange(120), None) == (12,) for path in paths]) > 0.9


@pytest.mark.parametrize("period", [9.37, 20.73, 30.4, 17, 29])
@pytest.mark.parametrize("seed", range(3))
def test_a_strong_cycle_gets_its_exact_period_and_not_a_whole_one_near_it(period, seed):
    times, rng = np.arange(300), np.random.default_rng(seed)
    values = 10 * np.sin(2 * np.pi * times / period + seed) + 0.3 * rng.standard_normal(300)
    (found,) = find_periods(values, times, None)
    slip_in_cycles = abs(300 / found - 300 / period)  # a period of 21 for 20.73 slips by 0.19
    assert slip_in_cycles < 0.02 if period % 1 else found == period


@pytest.mark.parametrize(("period", "n"), [(4.3185, 3000), (9.87, 600)], ids=["short", "168 / 17"])
def test_the_period_found_stays_in_phase_to_the_end(period, n):
    times, rng = np.arange(n), np.random.default_rng(0)
    values = 5 * np.sin(2 * np.pi * times / period) + 0.5 * rng.standard_normal(n)
    found = find_periods(values, times, None)[0]
    assert abs(n / found - n / period) < 0.005
