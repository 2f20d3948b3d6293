"""Volatility by time of day, against simulations whose pattern is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from hurstcast import HARForecaster, MRWVolatilityForecaster
from hurstcast.estimation._volatility.time_of_day import fit_daily_pattern

SHAPE = 1 + 2.5 * np.exp(-np.arange(13))  # the volatility of each half hour of a day
TOMORROW = np.arange(1, 14)


def bars(n_days, n_bars=13, step="30min"):
    days = pd.bdate_range("2024-01-02", periods=n_days).to_numpy()
    times = pd.timedelta_range("9h30min", periods=n_bars, freq=step).to_numpy()
    return pd.DatetimeIndex((days[:, None] + times).ravel())


def volatility(n_days=80):
    return pd.Series(0.002 * np.tile(SHAPE, n_days), bars(n_days))


def returns(n_days=80, seed=0):
    return volatility(n_days) * np.random.default_rng(seed).normal(size=13 * n_days)


def variances(n_days=80, seed=0):
    return volatility(n_days) ** 2 * np.random.default_rng(seed).chisquare(30, 13 * n_days) / 30


def has_pattern(forecaster):
    return "time of day" in str(forecaster.summary())


@pytest.mark.parametrize("settings", [{}, {"leverage": True}, {"method": "kernel"}])
def test_the_value_at_risk_holds_at_every_time_of_day(settings):
    forecaster = MRWVolatilityForecaster(**settings).fit(returns(200))
    past = forecaster.predict_quantiles(np.arange(1 - 13 * 150, 1), alpha=0.01).iloc[:, 0]
    breaches = norm.cdf(past.to_numpy().reshape(-1, 13) / (0.002 * SHAPE)).mean(axis=0)
    assert breaches.max() < (0.06 if "method" in settings else 0.025)
    assert np.ptp(forecaster.predict(TOMORROW)) < 1e-15


@pytest.mark.parametrize(
    "forecaster", [HARForecaster(), HARForecaster(log=True), MRWVolatilityForecaster()], ids=repr
)
def test_forecasts_and_gaps_follow_the_pattern(forecaster):
    y = variances().tz_localize("America/New_York")  # the clocks change in March
    y.iloc[[130, 136, 137]] = np.nan
    forecaster = forecaster.clone().fit(y)
    truth = (0.002 * SHAPE) ** 2
    np.testing.assert_allclose(forecaster.predict(TOMORROW), truth, rtol=0.15)
    np.testing.assert_allclose(forecaster.predict(np.arange(-12, 1)), truth, rtol=0.2)
    np.testing.assert_allclose(forecaster.impute().iloc[[130, 136]], truth[[0, 6]], rtol=0.2)
    assert forecaster.predict([13]).iloc[0] == pytest.approx(forecaster.predict(TOMORROW).iloc[-1])
    paths = forecaster.sample_paths(TOMORROW, n_paths=2000, random_state=0)
    np.testing.assert_allclose(paths.mean(axis=1), truth, rtol=0.15)
    assert "at 09:30" in str(forecaster.summary())


@pytest.mark.parametrize(
    ("observed", "y"),
    [("returns", returns(200)), ("variance", variances()), ("volatility", variances() ** 0.5)],
)
def test_the_term_structure_starts_at_the_cutoff(observed, y):
    y = y[:-3].copy()
    y.iloc[-2:] = np.nan
    terms = MRWVolatilityForecaster(observed=observed).fit(y).term_structure(13)
    by_step = np.diff(terms["variance"], prepend=0)
    np.testing.assert_allclose(by_step, (0.002 * np.roll(SHAPE, 3)) ** 2, rtol=0.3)


def test_an_update_keeps_the_pattern_and_moves_the_time():
    y = variances()
    forecaster = HARForecaster().fit(y[:-20]).update(y[-20:-1], update_params=False)
    np.testing.assert_allclose(forecaster.predict([1, 2]), (0.002 * SHAPE[[-1, 0]]) ** 2, rtol=0.15)


def test_a_signal_loses_its_own_pattern():
    rng = np.random.default_rng(0)
    news = rng.normal(0, 0.3, 13 * 80)
    y = variances() * np.exp(np.roll(news, 1))
    X = pd.DataFrame({"volume": np.exp(news) * np.tile(np.linspace(1, 20, 13), 80)}, y.index)
    forecaster = HARForecaster(log=True, signals=True).fit(y, X)
    errors = np.log(forecaster.predict(np.arange(-499, 1)) / y[-500:])
    assert errors.std() < 0.28  # the noise alone gives 0.26, and 0.40 without the signal


def test_a_logarithm_gets_offsets():
    forecaster = HARForecaster().fit(np.log(variances()))
    np.testing.assert_allclose(forecaster.predict(TOMORROW), 2 * np.log(0.002 * SHAPE), atol=0.15)
    assert np.ptp(forecaster.predict_var(TOMORROW) ** 0.5) < 0.02


def test_closed_hours_stay_at_zero_and_do_not_calm_the_open():
    hours = pd.date_range("2024-01-01", periods=24 * 60, freq="h")
    size = 0.01 * ((hours.hour >= 9) & (hours.hour < 16)) * np.where(hours.hour == 9, 3, 1)
    y = pd.Series(size * np.random.default_rng(0).normal(size=len(hours)), hours)
    spreads = MRWVolatilityForecaster().fit(y).predict_var(np.arange(1, 25)).iloc[:, 0] ** 0.5
    np.testing.assert_allclose(spreads, size[:24], rtol=0.25, atol=1e-9)


def test_the_component_is_what_was_taken_out():
    fit = HARForecaster().fit(variances())._panel.fitted_columns[0].current
    taken_out = fit.sample.values - fit.inner.sample.values
    np.testing.assert_allclose(fit.components()["time of day"], taken_out, atol=1e-18)


@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")
def test_daily_and_undated_series_get_no_pattern():
    values = variances().to_numpy()
    undated = HARForecaster().fit(values)
    daily = HARForecaster().fit(pd.Series(values, pd.date_range("2020", periods=len(values))))
    assert not has_pattern(undated)
    np.testing.assert_array_equal(daily.predict(TOMORROW), undated.predict(TOMORROW).ravel())


def test_noisy_minutes_get_a_smooth_pattern():
    shape = 1 + 2.5 * np.exp(-np.arange(390) / 30)
    y = np.tile(shape, 15) * np.random.default_rng(0).normal(size=390 * 15)
    pattern = fit_daily_pattern(y, bars(15, 390, "1min").to_numpy("datetime64[s]"), "returns")
    assert np.std(np.log(pattern.factors / shape)) < 0.1  # it is 0.18 for each minute alone


def test_series_without_a_pattern_seldom_get_one():
    rng, dates = np.random.default_rng(0), bars(40).to_numpy("datetime64[s]")
    n_found = 0
    for _ in range(100):
        level = np.exp(lfilter([0.1], [1, -0.98], rng.normal(size=len(dates))))
        noise = rng.standard_t(4, len(dates))
        series = [
            (level * noise, "returns"),
            ((level * noise) ** 2, "sizes"),
            (np.cumsum(noise + 0.3), "levels"),
        ]
        n_found += sum(fit_daily_pattern(y, dates, kind) is not None for y, kind in series)
    assert n_found <= 6


@pytest.mark.parametrize("forecaster", [HARForecaster(), HARForecaster(log=True)], ids=repr)
def test_an_exact_pattern_is_repeated_without_a_warning(forecaster):
    np.testing.assert_allclose(
        forecaster.clone().fit(volatility()).predict(TOMORROW), 0.002 * SHAPE
    )


def test_leverage_acts_alike_ahead_and_in_the_sample_across_closed_hours():
    hours = pd.date_range("2024-01-01", periods=24 * 40 + 10, freq="h")
    is_open = (hours.hour >= 9) & (hours.hour < 16)
    y = pd.Series(0.01 * is_open * np.random.default_rng(0).normal(size=len(hours)), hours)
    forecaster = MRWVolatilityForecaster(leverage=True).fit(y[:-1])
    ahead = forecaster.predict_var([1])
    behind = forecaster.update(y[-1:], update_params=False).predict_var([0])
    np.testing.assert_allclose(ahead, behind)
