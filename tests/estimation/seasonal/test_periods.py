import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.datasets import sunspots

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


def share_with(periods, paths, calendar=None):
    return np.mean([find_periods(y, np.arange(len(y)), calendar) == periods for y in paths])


@pytest.mark.parametrize(("length", "damping", "n"), [(130, 0.99, 3000), (40, 0.97, 400)])
def test_a_cycle_of_wandering_length_is_no_season(length, damping, n):
    rng = np.random.default_rng(0)
    autoregression = [1, -2 * damping * np.cos(2 * np.pi / length), damping**2]
    cycles = lfilter([1], autoregression, rng.standard_normal((60, 1000 + n)))[:, 1000:]
    assert share_with((), cycles / cycles.std() + 0.3 * rng.standard_normal((60, n))) >= 0.95


@pytest.mark.parametrize("n", [100, 150, 309])
def test_sunspots_have_no_season(n):
    assert share_with((), [sunspots.load_pandas().data["SUNACTIVITY"].to_numpy()[-n:]]) == 1


def test_a_fixed_cycle_in_persistent_noise_does_not_pass_for_a_wandering_one():
    noise = lfilter([1], [1, -0.5], np.random.default_rng(0).standard_normal((20, 400)))
    assert share_with((17,), 2 * np.sin(2 * np.pi * np.arange(400) / 17) + noise) >= 0.9


@pytest.mark.parametrize("calendar", [None, (12,)])
@pytest.mark.parametrize(
    "profile",
    [[8, 8, 9, 9, 10, 10, 11, 10, 9, 10, 13, 20], 10 + 5 * np.sin(np.arange(12) * np.pi / 6)],
    ids=["jagged", "smooth"],
)
def test_two_years_show_a_plain_season_whatever_month_they_start_in(calendar, profile):
    noise = 0.4 * np.random.default_rng(0).standard_normal((12, 24))
    years = [np.tile(np.roll(profile, month), 2) for month in range(12)]
    assert share_with((12,), years + noise, calendar) == 1


@pytest.mark.parametrize("kind", WITHOUT_A_SEASON)
def test_two_years_without_a_season_seldom_get_one(kind):
    paths = WITHOUT_A_SEASON[kind]((100, 24), np.random.default_rng(0))
    assert share_with((), paths, (12,)) >= 0.97


@pytest.mark.parametrize(("period", "n", "length"), [(12, 72, 5), (52, 260, 20)])
@pytest.mark.parametrize("factor", [0.2, 2.0])
def test_one_episode_does_not_hide_a_season(period, n, length, factor):
    times, rng = np.arange(n), np.random.default_rng(0)
    paths = 100 + 10 * np.sin(2 * np.pi * times / period) + 2 * rng.standard_normal((20, n))
    for path, first in zip(paths, rng.integers(n - length, size=20), strict=True):
        path[first : first + length] *= factor
    assert share_with((period,), paths, (period,)) >= 0.95
