"""Which recurring days are found in simulated series, and how often any are found by chance."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hurstcast.estimation._events.days import day_table
from hurstcast.estimation._events.search import find_rules


def found(values, dates):
    table = day_table(np.asarray(values, float), dates.to_numpy())
    return [rule.name for rule in find_rules(table, np.zeros(len(table.days), bool))]


def noise(dates, seed=0):
    return lfilter([1], [1, -0.6], np.random.default_rng(seed).normal(size=len(dates)))


def easter_mondays(dates):
    sundays = [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in set(dates.year)]
    return (dates - pd.Timedelta(days=1)).isin(sundays)


@pytest.mark.parametrize(
    ("name", "n_days", "freq", "is_event"),
    [
        ("1st day of the month", 100, "D", lambda t: t.day == 1),
        ("last day of the month", 400, "D", lambda t: t.is_month_end),
        ("15th day of the month", 200, "6h", lambda t: t.day == 15),
        ("last working day of the month", 400, "B", lambda t: t.is_month_end),
        ("25 December", 730, "D", lambda t: (t.month == 12) & (t.day == 25)),
        ("14 July", 1100, "D", lambda t: (t.month == 7) & (t.day == 14)),
        ("Easter + 1", 1100, "D", easter_mondays),
        (
            "last Monday of May",
            1500,
            "D",
            lambda t: (t.month == 5) & (t.day > 24) & (t.dayofweek == 0),
        ),
    ],
)
def test_an_event_is_found_alone(name, n_days, freq, is_event):
    dates = pd.date_range(
        pd.Timestamp("2019-01-01"), np.datetime64("2019-01-01") + n_days, freq=freq
    )
    assert found(noise(dates) + 12 * is_event(dates), dates) == [name]


def test_a_run_of_days_is_not_counted_in_working_days():
    dates = pd.date_range("2023-01-01", "2024-01-20")
    names = found(noise(dates) + 20 * (dates.day <= 3), dates)
    assert sorted(names) == [f"{day} day of the month" for day in ("1st", "2nd", "3rd")]


@pytest.mark.parametrize(
    ("roll", "name"), [("backward", "Friday before"), ("forward", "Monday after")]
)
def test_a_payday_moves_off_the_weekend(roll, name):
    dates = pd.date_range("2021-01-01", "2023-12-31")
    paydays = np.busday_offset(dates[dates.day == 25].to_numpy("datetime64[D]"), 0, roll)
    values = noise(dates) + 12 * dates.isin(paydays)
    assert found(values, dates) == [f"25th of the month or the {name}"]


def test_a_small_effect_is_found_from_many_months():
    dates = pd.date_range("2015-01-01", "2020-12-31")
    assert found(noise(dates) + 1.2 * (dates.day == 10), dates) == ["10th day of the month"]


def test_a_date_is_found_on_top_of_a_day_of_the_month():
    dates = pd.date_range("2015-01-01", "2019-12-31")
    values = noise(dates) + 12 * (dates.day == 1) - 25 * dates.is_year_start
    assert set(found(values, dates)) == {"1st day of the month", "1 January"}


@pytest.mark.parametrize("keeps_holidays", [True, False])
def test_one_day_off_recurs_only_in_a_series_that_keeps_holidays(keeps_holidays):
    dates = pd.date_range("2019-01-10", "2020-02-01")
    days_off = ["2019-10-03"] + keeps_holidays * ["2019-04-19", "2019-12-25", "2020-01-01"]
    is_off = (dates.dayofweek > 4) | dates.isin(pd.to_datetime(days_off))
    expected = ["Easter - 2", "3 October", "25 December", "1 January"]
    assert found(noise(dates) - 30 * is_off, dates) == keeps_holidays * expected


def test_a_series_without_events_seldom_gets_one():
    rng, alarms = np.random.default_rng(0), []
    for n_days in rng.integers(90, 1500, 40):
        dates, errors = pd.date_range("2015-01-01", periods=n_days), rng.normal(size=n_days)
        year, is_weekend = np.sin(np.arange(n_days) * 2 * np.pi / 365.25), dates.dayofweek > 4
        all_series = [
            errors.cumsum(),
            rng.standard_t(2, n_days),
            100 * year + 0.1 * errors,
            errors * np.exp(year),
            (100 + 30 * year) * (1 - 0.4 * is_weekend) * (1 + 0.03 * errors),
            rng.poisson(0.3, n_days),
        ]
        alarms += [bool(found(values, dates)) for values in all_series]
    assert np.mean(alarms) < 0.03
