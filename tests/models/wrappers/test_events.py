"""Forecasts of calendar events and holidays, against the truth of simulations."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hurstcast import ARFIMAForecaster, AutoLongMemoryForecaster, HurstcastWarning

DAYS = pd.date_range("2020-01-01", "2024-12-31")
FIXED_DATES = {(2, 10): "Frost", (5, 20): "Blossom", (7, 6): "Harvest", (10, 12): "Leaf"}
HOLIDAYS = {
    datetime.date(year, month, day): name
    for year in range(2020, 2026)
    for (month, day), name in FIXED_DATES.items()
}


class SelfFilling(dict):
    """A calendar that adds a year when it is asked about one, like those of `holidays`."""

    def __init__(self):
        self.expand, self.years = True, set()

    def get(self, date, default=None):
        self.years.add(date.year)
        self.update({datetime.date(date.year, *day): name for day, name in FIXED_DATES.items()})
        return super().get(date, default)


def simple(**parameters):
    return ARFIMAForecaster(**{"order": (1, 0, 0), "sp": 7} | parameters)


def noise(n, seed=0):
    return lfilter([1], [1, -0.6], np.random.default_rng(seed).normal(size=n))


def is_holiday(times, holidays=HOLIDAYS):
    return pd.Index(times.date).isin(holidays)


def office(holidays=HOLIDAYS):
    """The mean of a daily series in which weekends and holidays are alike."""
    return pd.Series(100.0 - 40 * ((DAYS.dayofweek > 4) | is_holiday(DAYS, holidays)), DAYS)


def errors_in_2024(forecaster, mean):
    """The forecasts less the mean, from the day on which the last noise has been forgotten."""
    forecaster.fit((mean + noise(len(mean)))[:"2023"])
    return forecaster.predict(np.arange(11, 367)) - mean["2024-01-11":]


def test_auto_finds_month_ends_and_a_date_in_a_leap_year():
    is_christmas = (DAYS.month == 12) & (DAYS.day == 25)
    forecaster = AutoLongMemoryForecaster()
    mean = pd.Series(100.0 + 30 * DAYS.is_month_end - 50 * is_christmas, DAYS)
    assert errors_in_2024(forecaster, mean).abs().max() < 3
    effects = forecaster.summary().table["estimate"]
    assert effects["event[last day of the month]"] * effects["event[25 December]"] < 0


@pytest.mark.parametrize("holidays", [HOLIDAYS, list(HOLIDAYS), pd.Series(HOLIDAYS), None])
def test_a_holiday_on_a_weekend_is_not_taken_off_twice(holidays):
    """In 2024, three of the four fall on a Saturday."""
    forecaster = simple(holidays=holidays, sp=7 if holidays is not None else "auto")
    assert errors_in_2024(forecaster, office()).abs().max() < 3


def test_each_name_and_the_day_after_have_their_own_effects():
    is_blossom = (DAYS.month == 5) & (DAYS.day == 20)
    mean = office() + 70 * is_blossom + 10 * is_holiday(DAYS - pd.Timedelta(days=1))
    assert errors_in_2024(simple(holidays=HOLIDAYS), mean).abs().max() < 4


def test_a_new_name_gets_the_common_effect_and_a_wider_interval():
    holidays = HOLIDAYS | {datetime.date(2024, 3, 13): "Jubilee"}
    mean = pd.Series(100.0 + 20 * is_holiday(DAYS, holidays), DAYS)
    forecaster = simple(holidays=holidays)
    assert errors_in_2024(forecaster, mean).abs().max() < 2
    variances = forecaster.predict_var().iloc[:, 0]
    assert variances["2024-03-13"] > variances["2024-03-20"]


def test_holidays_that_make_no_difference_get_no_effect():
    assert errors_in_2024(simple(holidays=HOLIDAYS), office({})).abs().max() < 1.5


def test_erratic_holidays_get_wide_intervals_and_leave_the_level_alone():
    rng = np.random.default_rng(1)
    holidays = dict.fromkeys(DAYS[[*rng.choice(1390, 60), 1400, 1420]], "Fair")
    is_fair = DAYS.isin(holidays)
    y = pd.Series(100 + noise(len(DAYS)) + is_fair * rng.normal(-40, 10, len(DAYS)), DAYS)
    y.iloc[1400] = 40.0  # the last row, and a poor fair
    forecaster = simple(holidays=holidays, sp=1).fit(y[:1401])
    assert forecaster.predict(1).item() == pytest.approx(100, abs=2.5)
    spreads = np.sqrt(forecaster.predict_var([10, 20]).to_numpy().ravel())
    assert spreads == pytest.approx([1.25, 10], rel=0.25)
    paths = forecaster.sample_paths([10, 20], 4000, random_state=0)
    assert paths.std(axis=1).to_numpy() == pytest.approx(spreads, rel=0.05)
    assert np.diag(forecaster.predict_var([10, 20], cov=True)) == pytest.approx(spreads**2)


def test_an_hourly_holiday_has_a_shape_in_local_time():
    times = pd.date_range("2024-02-01", "2024-04-30 23:00", freq="h", tz="Europe/Paris")
    holidays = {datetime.date(2024, *day): str(day) for day in ((2, 14), (3, 8), (4, 30))}
    is_off = (times.dayofweek > 4) | is_holiday(times, holidays)
    mean = 50 + 40 * np.sin(np.pi * times.hour.to_numpy() / 24) ** 2 * np.where(is_off, 0.2, 1)
    y = pd.Series(mean + noise(len(times)), times)
    forecast = simple(sp="auto", holidays=holidays).fit(y[:-24]).predict(np.arange(1, 25))
    assert np.abs(forecast - mean[-24:]).max() < 4


@pytest.mark.parametrize("shape", [0.0, 1.0])
def test_a_whole_day_flag_gets_a_shape_only_if_it_has_one(shape):
    times = pd.date_range("2024-01-01", periods=24 * 61, freq="h")
    daytime = np.cos(2 * np.pi * times.hour.to_numpy() / 24)
    X = pd.DataFrame({"closed": 1.0 * (np.arange(len(times)) // 24 % 10 == 0)}, times)
    effect = 20 * shape * daytime - 20
    y = 100 - 30 * daytime + effect * X["closed"] + noise(len(times))
    forecaster = simple(sp=24).fit(y[:-24], X)
    steps = np.arange(1, 25)
    difference = forecaster.predict(steps, X) - forecaster.predict(steps, 0 * X)
    assert np.abs(difference - effect[-24:]).max() < 2
    assert forecaster.regressor_coefficients_ == pytest.approx([-20], abs=1)
    assert ("shaped within the day" in forecaster.summary()) == bool(shape)


def test_a_self_filling_calendar_is_left_alone_and_survives_copies():
    calendar = SelfFilling()
    forecaster = simple(holidays=calendar)
    assert errors_in_2024(forecaster, office()).abs().max() < 3
    assert errors_in_2024(forecaster.clone(), office()).abs().max() < 3
    assert not calendar
    far = np.arange(3000, 3400)
    assert pickle.loads(pickle.dumps(forecaster)).predict(far).equals(forecaster.predict(far))


def test_a_horizon_past_the_last_holiday_is_warned_of():
    forecaster = simple(holidays=HOLIDAYS).fit(office() + noise(len(DAYS)))
    forecaster.predict([285])
    with pytest.warns(HurstcastWarning, match=r"past 2025-10-12.*\[holidays\]"):
        forecaster.predict([286])


@pytest.mark.parametrize(
    ("index", "reason"),
    [
        (pd.RangeIndex(80), "no dates"),
        (pd.date_range("2020-01-05", periods=80, freq="W"), "more than a day apart"),
        (pd.bdate_range("2021-02-15", periods=50), "no value on a holiday"),
    ],
)
def test_holidays_without_a_use_are_warned_of(index, reason):
    with pytest.warns(HurstcastWarning, match=rf"{reason}.*\[holidays\]"):
        simple(holidays=HOLIDAYS, sp=1).fit(pd.Series(noise(len(index)), index))


@pytest.mark.parametrize(
    "holidays",
    [
        "US",
        True,
        [20241225],
        ["01/05/2024"],
        ["2024-13-01"],
        [pd.NaT],
        {"2024-12-25": 1},
        {"Christmas": "2024-12-25"},
        pd.DataFrame({"ds": DAYS}),
        pd.Series(DAYS.day == 1, DAYS),
    ],
)
def test_invalid_holidays_are_refused(holidays):
    with pytest.raises(ValueError, match="holidays must be"):
        simple(holidays=holidays).fit(office())
