"""Which values are gross, on simulations whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hurstcast._models.sample import Sample
from hurstcast._models.screening import Screen

N = 400


def gross(values, dates=None, periods=None, **known):
    sample = Sample.of(np.asarray(values, dtype=float))
    if dates is not None:
        local = dates.tz_localize(None).to_numpy("datetime64[s]")
        sample = replace(sample, dates=local, periods=periods)
    return Screen(**known).search(sample)[0].tolist()


def waits(rng):
    walk = np.cumsum(rng.exponential(0.8, N) - rng.exponential(1, N))
    return walk - np.minimum.accumulate(np.minimum(walk, 0))


SMOOTH = {
    "noise": lambda rng: rng.normal(100, 4, N),
    "walk": lambda rng: 1000 + rng.normal(5, 15, N).cumsum(),
    "growing season": lambda rng: np.exp(
        np.arange(N) / 150 + 0.3 * np.sin(np.arange(N) * np.pi / 6) + rng.normal(0, 0.03, N)
    ),
}
WILD = {
    "Student": lambda rng: rng.standard_t(3, N),
    "lognormal": lambda rng: rng.lognormal(0, 1.5, N),
    "Pareto": lambda rng: rng.pareto(1.2, N),
    "waits": waits,
    "floods": lambda rng: 5 + lfilter([1], [1, -0.8], (rng.random(N) < 0.1) * rng.pareto(2, N)),
    "intermittent": lambda rng: (rng.random(N) < 0.1) * np.ceil(rng.lognormal(1, 1, N)),
    "shift": lambda rng: rng.normal(100, 4, N) + 200 * (np.arange(N) >= rng.integers(3, N - 2)),
    "on and off": lambda rng: rng.normal(0, 1, N) + 50 * ((rng.random(N) < 0.03).cumsum() % 2),
}


@pytest.mark.parametrize("name", SMOOTH | WILD)
def test_a_series_keeps_what_is_its_nature(name):
    rng = np.random.default_rng(0)
    assert sum(bool(gross((SMOOTH | WILD)[name](rng))) for _ in range(100)) <= 3


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize(
    ("rows", "factor"),
    [([N - 1], 0.3), ([0], 0.3), ([17, 150, 171], 8), (list(range(200, 212)), 0.2)],
)
def test_spikes_and_spells_are_found_in_any_unit_and_among_gaps(name, rows, factor):
    rng, n_right = np.random.default_rng(1), 0
    for _ in range(20):
        y = SMOOTH[name](rng)
        y[rows] *= factor
        y[[40, 41, 300]] = np.nan
        assert gross(y) == gross(1e-7 * y)
        n_right += gross(y) == rows
    assert n_right >= 18


@pytest.mark.parametrize("name", ["noise", "Pareto", "waits", "intermittent"])
def test_codes_are_found_however_many_and_whatever_the_tails(name):
    rng = np.random.default_rng(2)
    y = (SMOOTH | WILD)[name](rng)
    is_code = (rng.random(N) < 0.1) | (np.arange(N) > N - 20)
    assert gross(np.where(is_code, -999, y)) == np.flatnonzero(is_code).tolist()


@pytest.mark.parametrize(
    ("n_days", "is_peak"),
    [
        (100, lambda days: days.day == 1),
        (900, lambda days: days.is_month_end),
        (800, lambda days: (days.month == 12) & (days.day == 25)),
        (1100, lambda days: (days.month == 11) & (days.dayofweek == 4) & (days.day > 22)),
        (500, lambda days: np.arange(len(days)) % 45 == 20),
    ],
)
def test_recurring_peaks_are_kept_but_a_spike_among_them_is_not(n_days, is_peak):
    days = pd.date_range("2021-01-05", periods=n_days)
    y = np.random.default_rng(3).normal(500, 10, n_days) + 300 * is_peak(days)
    assert gross(y, days, (7, 365.25)) == []
    y[70] = 3000
    assert gross(y, days, (7, 365.25)) == [70]


@pytest.mark.parametrize("share", [0.0, 0.4])
def test_an_unfinished_period_is_found_in_two_years_of_months(share):
    rng = np.random.default_rng(0)
    for _ in range(20):
        y = 1000 + 150 * np.sin(np.arange(24) * np.pi / 6) + rng.normal(0, 30, 24)
        y[-1] *= share
        assert gross(y) == [23]


def test_a_customary_code_is_found_among_millions():
    y = np.random.default_rng(0).uniform(1e4, 3e6, N)
    y[77] = -999
    assert gross(y) == [77]


def test_a_vast_spike_is_found_in_a_skewed_series():
    y = np.random.default_rng(0).gamma(2, 10, N)
    y[77] = 2000
    assert gross(y) == [77]


def test_a_listed_holiday_is_kept():
    days = pd.date_range("2021-01-01", periods=200)
    y = np.random.default_rng(4).normal(500, 10, 200)
    y[[50, 122]] -= 400
    holidays = days[[122]].to_numpy("datetime64[D]").astype(int)
    assert gross(y, days, (7, 365.25), holidays=holidays) == [50]


def test_a_daily_peak_stays_in_place_when_the_clocks_change():
    hours = pd.date_range("2024-03-01", "2024-04-01 09:00", freq="h", tz="Europe/Paris")
    y = np.random.default_rng(5).normal(50, 1, len(hours)) + 100 * (hours.hour == 9)
    assert gross(y, hours, (24, 168)) == []


@pytest.mark.parametrize("values", [[], [np.nan] * 30, [1, 2, 900], [0] * 50, range(50)])
def test_nothing_is_gross_without_noise_to_judge_by(values):
    assert gross(values) == []


@pytest.mark.parametrize("level", [40.0, 99.0, 250.0])
def test_a_new_fixed_price_is_not_a_code(level):
    y = SMOOTH["noise"](np.random.default_rng(0)) / 4 + 100
    y[-20:] = level
    assert gross(y) == []


@pytest.mark.parametrize("code", [999.0, 999.9, 32767.0])
def test_a_run_of_a_positive_code_is_found(code):
    y = SMOOTH["noise"](np.random.default_rng(0))
    y[-20:] = code
    assert gross(y) == list(range(N - 20, N))


def test_a_negative_floor_that_the_series_sinks_to_is_not_a_code():
    rng = np.random.default_rng(0)
    sun = (0.4 + np.sin(np.arange(N) * np.pi / 12)) * rng.uniform(50, 100, N)
    assert gross(np.where(sun > 0, sun, -0.5)) == []
    assert gross(np.append(np.linspace(3, 0.01, 100), np.full(40, -0.1))) == []
    is_code = rng.random(N) < 0.1
    assert gross(np.where(is_code, -1, rng.poisson(20, N))) == np.flatnonzero(is_code).tolist()


@pytest.mark.parametrize("slope", [-60, 60])
@pytest.mark.parametrize("n_rows", [3, 4, 6])
def test_a_sudden_steep_trend_is_followed_from_its_third_row(slope, n_rows):
    y = 900 + SMOOTH["noise"](np.random.default_rng(0))
    y[-n_rows:] += slope * np.arange(1, n_rows + 1)
    assert gross(y) == []


def test_a_customary_code_is_found_among_temperatures():
    rng = np.random.default_rng(0)
    is_code = rng.random(N) < 0.1
    assert gross(np.where(is_code, -99.9, rng.normal(5, 8, N))) == np.flatnonzero(is_code).tolist()


def test_the_larger_noise_of_a_new_level_is_kept_even_around_a_spike():
    rng = np.random.default_rng(0)
    for _ in range(10):
        y = SMOOTH["noise"](rng)
        y[-12:] *= 10
        assert gross(y) == []
        y[-5] = 20_000
        assert set(gross(y)) <= {N - 5}
