"""`sp`, on every forecaster that has it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hurstcast import AutoLongMemoryForecaster, FBMPredictor, FOUForecaster, HurstcastWarning
from hurstcast.processes import FractionalGaussianNoise
from tests.roster import each_seasonal, sharing, tolerant
from tests.support import assert_share

WEEK = np.array([100.0, 100, 100, 100, 120, 160, 40])

pytestmark = [tolerant, sharing]


def noise(n, seed=0):
    return FractionalGaussianNoise(0.7).simulate(n, random_state=seed)


def wave(time, period):
    return np.sin(2 * np.pi * time / period) + np.cos(4 * np.pi * time / period) / 2


@each_seasonal
@pytest.mark.parametrize("sp", [7, 12.5, (6, 42)], ids=str)
def test_a_season_is_continued_through_gaps_and_updates(make, sp):
    time = np.arange(480)
    season = 50 + sum(8 * wave(time, period) for period in np.atleast_1d(sp))
    y = pd.Series(season + noise(480) / 2).mask(np.isin(time, [0, 1, 100, 101, 102, 399]))
    forecaster = make(sp=sp).fit(y[3:400]).update(y[:431], update_params=False)
    assert forecaster.sp_ == sp
    assert_allclose(forecaster.predict(45), season[431:476], atol=1.2)
    assert 0.4 < forecaster.predict_residuals()[10:].std() < 0.6
    assert "season" in forecaster.summary()


@pytest.mark.parametrize("period", [52.18, 365.25])
def test_a_fractional_period_keeps_its_phase_over_many_cycles(period):
    time = np.arange(int(31 * period))
    y, end = 10 * wave(time, period) + noise(len(time)), int(30 * period)
    forecast = FBMPredictor(sp=period).fit(y[:end]).predict(int(period)).ravel()
    assert_allclose(forecast, 10 * wave(time, period)[end:][: int(period)], atol=1)


def test_a_drifting_season_is_forecast_as_it_now_is():
    time = np.arange(492)
    season = 10 * np.sin(2 * np.pi * (time / 12 + time / 1500))
    forecaster = FBMPredictor(sp=12).fit((season + noise(492) / 3)[:480])
    assert_allclose(forecaster.predict(12).ravel(), season[480:], atol=1.8)  # a fixed one errs by 9
    assert "drifting" in forecaster.summary()


def test_a_season_that_is_not_there_is_shrunk_away():
    y = np.random.default_rng(0).standard_normal((40, 96))
    profiles = np.array(FBMPredictor(sp=24).fit(y[:, None]).profile_.tolist())
    assert profiles.std() < 0.25  # the means of four cycles would have 0.5


@pytest.mark.slow
def test_intervals_allow_for_the_profiles_error():
    season = np.resize(3 * np.random.default_rng(0).standard_normal(12), 49)
    y = season + FractionalGaussianNoise(0.6).simulate(49, 1000, random_state=0)
    low, high = FBMPredictor(sp=12).fit(y[:, None, :48]).predict_interval(1, coverage=0.8).T.values
    assert_share((low < y[:, 48]) & (y[:, 48] < high), 0.8)


@each_seasonal
@pytest.mark.parametrize("sp", [7, "auto"])
def test_absent_dates_do_not_shift_the_week(make, sp):
    days = pd.date_range("2023-01-02", periods=210)
    y = pd.Series(WEEK[days.dayofweek] + noise(210), days).drop(days[[50, 51, 190, 205]])
    forecast = make(sp=sp).fit(y[:-9]).update(y[-9:], update_params=False).predict(7)
    assert_allclose(forecast, WEEK[forecast.index.dayofweek], atol=2.5)


@pytest.mark.parametrize("is_given", [False, True])
def test_holidays_do_not_shift_the_trading_week(is_given):
    days = pd.bdate_range("2023-01-02", periods=220).delete([30, 150, 202])
    y = pd.Series(WEEK[2 + days.dayofweek] + noise(217), days)
    forecaster = FOUForecaster(sp=5, calendar=days if is_given else None).fit(y[:198])
    for forecast in (forecaster.predict(10), forecaster.predict(days[198:208])):
        assert_allclose(forecast, WEEK[2 + forecast.index.dayofweek], atol=2.5)


def test_a_year_of_trading_days_is_a_year_of_the_calendar():
    days = pd.bdate_range("2000", "2012-12-31")
    days = days[np.random.default_rng(0).random(len(days)) > 9 / 261]
    season = pd.Series(10 * wave(days.dayofyear, 365.25), days)
    forecast = FBMPredictor(sp=252).fit((season + noise(len(days)))[:"2011"]).predict(250)
    assert_allclose(forecast, 10 * wave(forecast.index.dayofyear, 365.25), atol=1.2)


@pytest.mark.parametrize("end", ["2024-03-30", "2024-04-03", "2023-10-28", "2023-11-01"])
def test_a_daily_season_follows_the_local_clock(end):
    hours = pd.date_range(end=end, periods=600, freq="h", tz="Europe/Berlin")
    forecaster = FBMPredictor(sp="auto").fit(pd.Series(30 * (hours.hour == 8) + noise(600), hours))
    forecast = forecaster.predict(72)
    assert forecaster.sp_ == 24
    assert_allclose(forecast, 30 * (forecast.index.hour == 8), atol=1.5)


@pytest.mark.parametrize(
    ("index", "periods"),
    [
        (pd.date_range("2000", periods=120, freq="ME"), [12]),
        (pd.period_range("2000", periods=60, freq="Q"), [4]),
        (pd.date_range("2000", periods=400, freq="W"), [365.25 / 7]),
        (pd.date_range("2000", periods=1500), [7, 365.25]),
        (pd.date_range("2000", periods=1000, freq="h"), [24, 168]),
        (pd.date_range("2000", periods=400, freq="bh"), [8, 40]),
        (pd.RangeIndex(300), [19]),
        (pd.RangeIndex(1100), [24, 168]),
        (pd.RangeIndex(900), [30.44]),
    ],
)
def test_the_periods_are_found(index, periods):
    time = np.arange(len(index))
    y = pd.Series(sum(3 * wave(time, each) for each in periods) + noise(len(time)), index)
    assert_allclose(np.atleast_1d(FBMPredictor(sp="auto").fit(y).sp_), periods, rtol=0.002)


@pytest.mark.parametrize("make", [FOUForecaster, lambda sp: AutoLongMemoryForecaster(regress=True)])
def test_a_season_and_regressors_are_told_apart(make):
    time = np.arange(312)
    X = pd.DataFrame({"heat": 4 * wave(time + 3, 12) + noise(312, 1)})
    y = 60 + 9 * wave(time, 12) + 3 * X["heat"] + noise(312) / 3
    forecaster = make(sp=12).fit(y[:300], X)
    assert_allclose(forecaster.regressor_coefficients_, 3, atol=0.2)
    assert_allclose(forecaster.predict(12, X), y[300:], atol=1.5)


def test_each_series_of_a_panel_has_its_own_season():
    time = np.arange(200)
    y = pd.DataFrame({"a": 5 * wave(time, 7), "b": 0.0, "c": 5 * wave(time, 12)}).add(
        noise(200), axis=0
    )
    assert FBMPredictor(sp="auto").fit(y).sp_.to_dict() == {"a": 7, "b": 1, "c": 12}


@each_seasonal
def test_later_rows_do_not_reach_an_in_sample_forecast(make):
    time = np.arange(200)
    y = pd.Series((50 + time / 4) * (1 + wave(time, 12) / 4) + noise(200))
    forecasts = [
        make(sp=12, transform="sqrt").fit(y[:150]).update(each, None, False).predict_interval([-29])
        for each in (y, y.mask(time >= 170, 2 * y))
    ]
    assert_allclose(*forecasts, rtol=1e-8)


@each_seasonal
@pytest.mark.parametrize(
    "season", [10 * wave(np.arange(240), 24), np.resize(WEEK, 240)], ids=["day", "week"]
)
def test_a_strong_season_that_is_left_out_gets_advice_that_works(make, season):
    y = pd.Series(season + noise(240))
    advice = make(sp=1).fit(y).caveat_
    period = int(advice.split("pass sp=")[1].split()[0])
    with warnings.catch_warnings():
        warnings.simplefilter("error", HurstcastWarning)
        assert make(sp=period).fit(y).predict_residuals()[5:].std() < 1.1


@pytest.mark.parametrize("sp", [0, 1.5, -3, True, "daily", (7, None), np.inf])
def test_a_bad_period_is_named(sp):
    with pytest.raises(ValueError, match="sp must be 1, a number of at least 2"):
        FBMPredictor(sp=sp).fit(noise(50))


def drifting(period, n_cycles):
    time = np.arange(int(n_cycles * period))
    season = 10 * np.sin(2 * np.pi * time / period * 1.008)
    return pd.Series(season + noise(len(time)) / 3), season


@pytest.mark.parametrize("period", [12, 12.5])
def test_a_drifting_season_is_followed_without_a_new_fit(period):
    y, season = drifting(period, 70)
    forecaster = FBMPredictor(sp=period).fit(y[:480]).update(y[:-12], update_params=False)
    assert_allclose(forecaster.predict(12), season[-12:], atol=2)  # the fitted one errs by 13


@pytest.mark.parametrize("period", [12, 12.5])
def test_a_followed_season_depends_on_earlier_rows_alone(period):
    y = drifting(period, 24)[0].mask(lambda x: x.index.isin([245, 246, 262]))
    at_once = FBMPredictor(sp=period).fit(y[:240]).update(y, update_params=False)
    stepwise, forecasts = FBMPredictor(sp=period).fit(y[:240]), []
    for row in range(240, len(y)):
        forecasts.append(stepwise.predict(1).item())
        stepwise.update(y[row : row + 1], update_params=False)
    assert_allclose(at_once.predict(np.arange(241 - len(y), 1)), forecasts, atol=1e-6)
    assert_allclose(at_once.predict(20), stepwise.predict(20), atol=1e-8)


@pytest.mark.parametrize("gap", [slice(600, 660), slice(603, 610), slice(603, 657)])
def test_a_followed_season_stands_still_in_a_gap(gap):
    time = np.arange(673)
    season = np.interp(time, [0, 240, 480], [2, 5, 15]) * np.sin(2 * np.pi * time / 12)
    y = pd.Series(season + noise(len(time)) / 5)
    y.iloc[gap] = np.nan
    end = 12 * (gap.stop // 12 + (gap.stop % 12 > 0)) + 1
    forecaster = FBMPredictor(sp=12).fit(y[:240]).update(y[:end], update_params=False)
    assert_allclose(forecaster.predict(11), season[end : end + 11], atol=0.8)


def test_a_period_may_be_a_numpy_scalar_array():
    assert FBMPredictor(sp=np.array(7)).fit(np.tile(WEEK, 8) + noise(56)).sp_ == 7


def test_an_update_that_changes_the_calendar_under_a_season_warns():
    weekdays = pd.bdate_range("2021-01-04", periods=100)
    days = pd.DatetimeIndex(weekdays.union(pd.date_range(weekdays[-1], periods=200)).to_numpy())
    y = pd.Series(WEEK[days.dayofweek] + np.asarray(noise(len(days))) / 10, days)
    forecaster = FBMPredictor(sp="auto").fit(y[:90]).update(y[90:100], update_params=False)
    with pytest.warns(HurstcastWarning, match="may be out of phase; fit again"):
        forecaster.update(y[100:-7], update_params=False)
    assert "out of phase" in pickle.loads(pickle.dumps(forecaster)).caveat_
    assert_allclose(forecaster.fit(y[:-7]).predict(7), y[-7:], atol=1)


@pytest.mark.parametrize("period", [7, 24, 12.5])
def test_one_wild_value_leaves_the_season_and_gets_a_warning(period):
    time = np.arange(int(18 * period))
    season = 30 * np.sin(2 * np.pi * time / period) + 10 * np.cos(4 * np.pi * time / period)
    y = pd.Series(season + np.asarray(noise(len(time))))
    y.iloc[-41] += 9999
    with pytest.warns(HurstcastWarning, match="the value 40 rows before the last observed"):
        forecaster = FBMPredictor(sp=period, observed="increments").fit(y)
    assert_allclose(np.ptp(forecaster.profile_), np.ptp(season), rtol=0.1)
    assert not forecaster.fit(y.mask(y > 5000)).caveat_


@pytest.mark.parametrize(("frequency", "period"), [("D", 14), ("D", 8), ("W", 4)])
def test_a_strong_cycle_off_the_calendar_is_found(frequency, period):
    values = 20 * (np.arange(280) % period == 1) + np.asarray(noise(280))
    y = pd.Series(values, pd.date_range("2021-01-04", periods=280, freq=frequency))
    assert FBMPredictor(sp="auto").fit(y).sp_ == period


@pytest.mark.parametrize("peaks", [np.repeat([0, 100], [12, 8]), np.linspace(50, 300, 20)])
def test_a_peak_that_is_new_or_grows_is_no_outlier(peaks):
    y = pd.Series(np.asarray(noise(480)))
    y.iloc[::24] += peaks
    assert_allclose(FBMPredictor(sp=24).fit(y).predict(1), peaks[-1], rtol=0.15)


@pytest.mark.parametrize("line", [np.arange(120.0), 2000 + np.arange(120) / 12])
def test_a_regressor_that_is_a_straight_line_does_not_hide_the_season(line):
    y = pd.Series(0.3 * np.arange(120) + 5 * np.sin(np.arange(120) * np.pi / 6) + noise(120))
    assert FBMPredictor(sp="auto").fit(y, pd.DataFrame({"time": line})).sp_ == 12
