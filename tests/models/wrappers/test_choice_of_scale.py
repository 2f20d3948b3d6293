"""`transform="auto"` on seasons that multiply the level, and on series that keep clear of zero."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

from hurstcast import AutoLongMemoryForecaster, FBMPredictor, FGPMForecaster, FOUForecaster
from hurstcast._distributions.base import Normal
from hurstcast._distributions.soft_floor import SoftFloored
from hurstcast._distributions.transformed import BackTransformed, ValueTransform
from hurstcast.estimation._power_transform import additive_scale
from tests.roster import tolerant
from tests.support import assert_share

pytestmark = tolerant

WEEK = np.array([1.0, 1.1, 1.1, 1.0, 0.9, 0.4, 0.3])


def persistent(n, seed, phi=0.9):
    """An AR(1) series of unit variance."""
    shocks = np.random.default_rng(seed).standard_normal(n + 200)
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks)[200:]


def on_days(values):
    return pd.Series(values, pd.date_range("2020-01-06", periods=len(values)))


RIVER = pd.Series(2 + np.exp(2 + persistent(1500, 0)))


@pytest.mark.parametrize("index", ["dates", "gaps", "integers"])
def test_a_week_that_multiplies_the_year_is_forecast_through_the_year(index):
    days = np.arange(1280)
    truth = 100 * WEEK[days % 7] * np.exp(0.6 * np.sin(2 * np.pi * days / 365.25))
    y = on_days(truth * np.exp(0.04 * persistent(1280, 0, 0.0)))[:1100]
    if index == "gaps":
        y.iloc[5:-1:9] = np.nan
    forecaster = AutoLongMemoryForecaster().fit(y.to_numpy() if index == "integers" else y)
    assert forecaster.transform_ == "log"
    assert np.mean(np.abs(np.ravel(forecaster.predict(180)) / truth[1100:] - 1)) < 0.03


@pytest.mark.parametrize("swing", [0, 30])
@pytest.mark.parametrize("n", [70, 700])
def test_a_week_that_adds_to_the_level_or_none_at_all_gets_no_scale(swing, n):
    series = (50 + swing * np.resize(WEEK, n) + 8 * persistent(n, seed) for seed in range(100))
    assert np.mean([additive_scale(y, 7) is not None for y in series]) <= 0.03


def test_auto_takes_no_logarithm_whose_forecasts_would_run_away():
    noise = np.resize(WEEK, 400) * np.exp(0.05 * persistent(400, 0))
    growing, wandering = np.exp(np.arange(400) / 100), np.exp(0.5 * persistent(400, 1, 0.95))
    assert FBMPredictor(sp=7, transform="auto").fit(on_days(growing * noise)).transform_ == "sqrt"
    steady = on_days(wandering * noise)
    assert FOUForecaster(sp=7, transform="auto").fit(steady).transform_ == "log"
    assert FGPMForecaster(sp=7, transform="auto").fit(steady).transform_ == "sqrt"


@pytest.mark.parametrize("name", [None, "sqrt"])
@pytest.mark.parametrize("centre", [1.0, 2.0, 12.0])
def test_the_moments_above_a_soft_floor_match_quadrature(name, centre):
    def value(z):
        plain = z * abs(z) if name else z
        return plain if plain > 0.5 else 0.25 / (1 - plain)

    inner = Normal(np.array([centre]), np.array([1.44]))
    hard = BackTransformed.of(inner, ValueTransform(name), 0.0, "mean")
    soft, x = SoftFloored.softening(hard, np.array([0.5])), stats.norm(centre, 1.2)
    options = {"lb": centre - 12, "ub": centre + 12, "points": [0, 0.5, 0.5**0.5]}
    mean = x.expect(value, **options)
    variance = x.expect(lambda z: (value(z) - mean) ** 2, **options)
    assert_allclose([soft.mean[0], soft.variance[0]], [mean, variance], rtol=1e-4)


@pytest.mark.parametrize("make", [AutoLongMemoryForecaster, FOUForecaster])
def test_a_river_that_kept_clear_of_zero_does_not_run_dry(make):
    forecaster = make(transform="auto").fit(RIVER)
    assert forecaster.predict_quantiles(100, alpha=0.001).min(axis=None) > RIVER.min() / 10
    assert forecaster.predict_aggregate(100, "min").cdf(RIVER.min() / 20).iloc[0, 0] < 0.01
    paths = forecaster.sample_paths([40, 41], n_paths=20_000, random_state=0)
    assert_share(paths.T < forecaster.predict_quantiles([40, 41], alpha=0.02).iloc[:, 0], 0.02)
    assert_allclose(forecaster.predict_var([40, 41], cov=True), np.cov(paths), rtol=0.08)


def test_a_zero_in_an_update_makes_the_floor_hard_from_then_on():
    forecaster = FOUForecaster(transform="auto").fit(RIVER)
    before = forecaster.predict_quantiles(1, alpha=1e-6).iloc[0, 0]
    forecaster.update(pd.Series([0.0, 9.0], [1500, 1501]), update_params=False)
    assert 0 < before == pytest.approx(forecaster.predict_quantiles([-1], alpha=1e-6).iloc[0, 0])
    assert forecaster.predict_quantiles(1, alpha=1e-6).iloc[0, 0] == 0


def test_small_counts_and_steady_falls_may_still_reach_zero():
    counts = 1.0 + np.random.default_rng(0).poisson(2, 100)
    assert FOUForecaster(transform="auto").fit(counts).predict_proba(1).cdf(0).iloc[0, 0] > 0
    stock = pd.Series(100 - np.arange(50) + 0.1 * persistent(50, 0))
    assert_allclose(AutoLongMemoryForecaster().fit(stock).predict([31, 70]), [20, 0], atol=2)
