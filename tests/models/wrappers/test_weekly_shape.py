"""The shape of each day of the week, against the truth of simulated traffic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from hurstcast import AutoLongMemoryForecaster, FOUForecaster
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.season import SeasonalModel
from hurstcast.estimation._seasonal.profile import fit_season
from hurstcast.estimation._seasonal.week import fit_week
from hurstcast.estimation._seasonal.week_choice import days_differ
from tests.roster import tolerant

pytestmark = tolerant

SHAPED = "a shape for each day"


def traffic(index, weekend=(5, 6)):
    hour = index.hour.to_numpy() + index.minute.to_numpy() / 60
    rush = 50 * np.exp(-((hour - 7) ** 2) / 3) + 60 * np.exp(-((hour - 18) ** 2) / 5)
    leisure = 40 * np.exp(-((hour - 14) ** 2) / 12)
    return pd.Series(30 + np.where(index.dayofweek.isin(weekend), leisure, rush), index)


def hours(n_weeks, start="2023-03-01 09:00", **options):
    return pd.date_range(start, periods=168 * n_weeks, freq="h", **options)


def noisy(truth, seed=0):
    return truth + np.random.default_rng(seed).normal(size=len(truth))


def error(forecaster, truth):
    return np.abs(forecaster.predict(len(truth)).to_numpy() - truth.to_numpy()).mean()


@pytest.mark.parametrize("n_weeks", [2, 3, 7])
@pytest.mark.parametrize(("sp", "found"), [("auto", (24, 168)), (168, 168), ((24, 168), (24, 168))])
def test_a_weekend_has_its_own_shape(n_weeks, sp, found):
    truth = traffic(hours(n_weeks + 1))
    forecaster = FOUForecaster(sp=sp).fit(noisy(truth)[:-168])
    assert forecaster.sp_ == found
    assert forecaster.profile_.shape == (168,)
    assert error(forecaster, truth[-168:]) < 0.65  # last week's values err by 0.8


@pytest.mark.parametrize(
    "index",
    [
        hours(5, tz="Europe/Berlin"),
        hours(5, "2023-10-01", tz="Europe/Berlin"),
        pd.date_range("2023-10-10", periods=4 * 336, freq="30min", tz="Europe/Berlin"),
        pd.date_range("2023-01-01", periods=8 * 56, freq="3h"),
    ],
    ids=["spring", "autumn", "half hours", "three hours"],
)
def test_other_clocks_and_weekends(index):
    truth = traffic(index, weekend=(4, 5))
    n_past = np.count_nonzero(index < index[-1] - pd.Timedelta(days=7))
    y = noisy(truth)[:n_past].mask(np.arange(n_past) % 11 == 5)
    assert error(AutoLongMemoryForecaster().fit(y), truth[n_past:]) < 0.65


def test_nights_may_be_gaps():
    truth = traffic(hours(6, "2023-03-01 06:00"))
    truth = truth.where(truth.index.hour >= 6)
    forecaster = FOUForecaster(sp=(24, 168)).fit(noisy(truth)[:-168])
    assert (forecaster.predict(168) - truth[-168:]).abs().mean() < 0.5


def test_hours_need_no_dates():
    truth = traffic(hours(5)).reset_index(drop=True)
    assert error(FOUForecaster(sp="auto").fit(noisy(truth)[:-168]), truth[-168:]) < 0.5


@pytest.mark.parametrize("change", ["holiday", "shift", "trend"])
def test_what_is_no_season_stays_out_of_the_shape(change):
    truth, time = traffic(hours(5, "2023-03-06")).to_numpy(), np.arange(840)
    y = {
        "holiday": np.where(time // 24 == 29, 30.0, truth),
        "shift": truth + 100 * (time > 730),
        "trend": truth + time / 4,
    }[change]
    season = fit_week(noisy(y), time, 24, 168).season
    assert np.abs(season.at(840 + time[:168]) - truth[:168] + truth.mean()).mean() < 0.45


def test_a_new_timetable_is_followed_from_earlier_rows_alone():
    index = hours(14)
    truth = traffic(index).where(np.arange(len(index)) < 6 * 168, traffic(index).shift(1))
    truth *= np.linspace(1, 1.3, len(index))
    y = noisy(truth)
    forecaster = FOUForecaster(sp=168).fit(y[: 5 * 168])
    steps = forecaster.update(y[:1500], update_params=False).predict(1)
    forecaster.update(y[:-168], update_params=False)
    assert_allclose(forecaster.predict(pd.DatetimeIndex(steps.index)), steps, rtol=1e-6)
    stale = np.abs(truth[-168:].to_numpy() - truth[4 * 168 : 5 * 168].to_numpy()).mean()
    assert error(forecaster, truth[-168:]) < stale / 3


def test_intervals_cover():
    truth, covered = traffic(hours(4)), []
    for seed in range(4):
        y = noisy(truth, seed)
        forecaster = FOUForecaster(sp=168).fit(y[:-168])
        lower, upper = forecaster.predict_interval(168, coverage=0.9).to_numpy().T
        covered.append((lower < y[-168:]) & (y[-168:] < upper))
    assert 0.86 < np.mean(covered) < 0.95


def test_a_daily_swing_of_changing_size_is_least_sure_at_its_peak():
    truth = traffic(hours(12, "2023-03-06"))
    swing = np.sin(np.pi * truth.index.hour.to_numpy() / 24) ** 2
    weather = np.repeat(np.random.default_rng(1).normal(0, 15, 84), 24)
    forecaster = FOUForecaster(sp=(24, 168)).fit(noisy(truth + weather * swing))
    variance = forecaster.predict_var(96).to_numpy().ravel()[-24:]
    assert variance[12] > 2 * variance[6]  # in truth 3.9 times; one step ahead it is the smaller


def test_two_smooth_waves_keep_their_plain_profiles():
    time = np.arange(12 * 168)
    y = noisy(8 * np.sin(2 * np.pi * time / 24) + 4 * np.sin(2 * np.pi * time / 168))
    assert SHAPED not in FOUForecaster(sp=(24, 168)).fit(y).summary()


def test_days_that_are_alike_seldom_get_a_week():
    day, n_false = traffic(hours(3), weekend=()).to_numpy(), 0
    time = np.arange(len(day))
    for seed in range(100):
        rng = np.random.default_rng(seed)
        weather = 1 + seed % 2 * np.repeat(rng.normal(0, 0.1, 21), 24)
        y = day * weather + lfilter([1], [1, -0.9], rng.normal(size=len(day)))
        n_false += days_differ(fit_week(y, time, 24, 168), y, time)
    assert n_false <= 3


@pytest.mark.parametrize("periods", [(24, 168), (24,)])
def test_the_components_are_what_the_inner_model_does_not_see(periods):
    sample = Sample.of(noisy(traffic(hours(4))).to_numpy())
    (fit,) = SeasonalModel(FOUForecaster()._model(), periods).estimate_batch([sample])
    parts = fit.components()
    assert list(parts) == [f"season {period}" for period in periods]
    assert_allclose(sum(parts.values()) + fit.inner.sample.values, sample.values)


@pytest.mark.parametrize(("period", "first", "length"), [(12, 27, 5), (12, 66, 6), (52, 90, 20)])
def test_one_collapse_stays_out_of_a_profile(period, first, length):
    time = np.arange(6 * period)
    wave = 10 * np.sin(2 * np.pi * time / period)
    y = noisy(100 + time / 5 + wave)
    y[first : first + length] *= 0.2
    assert_allclose(fit_season(y, time, period).at(time + len(time)), wave, atol=1.5)
