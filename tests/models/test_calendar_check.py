"""The warning of a calendar pattern: it names the pattern, its cure works, and it is rare."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hurstcast import (
    AutoLongMemoryForecaster,
    FOUForecaster,
    HARForecaster,
    MRWVolatilityForecaster,
)
from hurstcast.estimation._calendar_patterns import find_calendar_pattern
from hurstcast.estimation._group_effects import quick_errors

pytestmark = pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")

DAYS = pd.date_range("2019-01-01", "2023-06-30")
HOURS = pd.date_range("2024-01-01", periods=24 * 56, freq="h")
MONTHS = pd.date_range("2005-01-01", periods=180, freq="MS")


def series(index, mean=0.0, spread=1.0):
    shocks = spread * np.random.default_rng(0).normal(size=len(index))
    return pd.Series(50 + mean + lfilter([1], [1, -0.5], np.asarray(shocks)), index)


def warning_of(forecaster, y, X=None):
    caveats = forecaster.fit(y, X).caveat_.split(". Also, ")
    return "".join(text for text in caveats if text.endswith("[calendar-pattern]"))


@pytest.mark.parametrize(
    ("y", "finding"),
    [
        (series(DAYS, 3 * (DAYS.dayofweek == 5)), "follow the day of the week"),
        (series(DAYS, 5 * (DAYS.day == 1)), "day of the month, so forecasts are biased"),
        (series(DAYS, -8 * (DAYS.dayofyear == 1)), "fixed date in most years, 1 January"),
        (series(MONTHS, 4 * (MONTHS.month == 12)), "most of all in December"),
        (series(HOURS, 9 * ((HOURS.dayofweek == 0) & (HOURS.hour % 8 == 0))), "on Mondays at"),
        (series(DAYS, spread=np.where(DAYS.dayofweek == 0, 3, 1)), "too narrow on Mondays"),
    ],
    ids=["weekday", "day of month", "date", "month", "time of week", "sizes"],
)
def test_the_pattern_is_named(y, finding):
    assert finding in warning_of(HARForecaster(), y)


def test_the_season_warning_is_not_repeated():
    forecaster = FOUForecaster()
    assert not warning_of(forecaster, series(DAYS, 6 * (DAYS.dayofweek == 5)))
    assert "[season]" in forecaster.caveat_


def test_finding_the_seasons_cures_a_mean():
    y = series(DAYS, 4 * (DAYS.day == 1))
    assert 'sp="auto"' in warning_of(FOUForecaster(), y)
    assert not warning_of(FOUForecaster(sp="auto"), y)


@pytest.mark.parametrize(
    ("y", "period"),
    [
        (series(DAYS, spread=np.where(DAYS.dayofweek == 0, 3, 1)), 7),
        (series(HOURS, spread=np.where(HOURS.hour < 6, 3, 1)), 24),
    ],
)
def test_a_period_cures_uneven_sizes(y, period):
    assert f"sp={period}," in warning_of(FOUForecaster(), y)
    assert not warning_of(FOUForecaster(sp=period), y)


def test_dividing_cures_returns():
    volatility = pd.Series(np.where(DAYS.dayofweek > 4, 0.003, 0.01), DAYS)
    y = volatility * np.random.default_rng(0).normal(size=len(DAYS))
    assert 'index.strftime("%a")' in warning_of(MRWVolatilityForecaster(), y)
    divided = y / y.abs().groupby(y.index.strftime("%a")).transform("mean")
    assert not warning_of(MRWVolatilityForecaster(), divided)


def test_a_regressor_that_explains_the_pattern_leaves_no_warning():
    y = series(DAYS, 5 * (DAYS.day == 1))[-500:]
    X = pd.DataFrame({"day": y.index.strftime("%d")}, y.index)
    assert not warning_of(AutoLongMemoryForecaster(regress=True, sp=1), y, X)


def test_holidays_cure_a_fixed_date():
    y = series(DAYS, -8 * (DAYS.dayofyear == 1))
    assert "in holidays" in warning_of(FOUForecaster(), y)
    assert not warning_of(FOUForecaster(holidays=pd.date_range("2019", "2025", freq="YS")), y)


def test_logarithms_cure_errors_that_grow_with_the_level():
    weekly = np.where(DAYS.dayofweek == 5, 2.0, 0.0)
    y = np.exp(weekly + series(DAYS) / 10)
    warning = warning_of(FOUForecaster(sp=(2, 7)), y)
    assert 'transform="log"' in warning
    assert not warning_of(FOUForecaster(sp=(2, 7), transform="log"), y)


@pytest.mark.parametrize(("step", "n"), [("D", 120), ("D", 1200), ("h", 800), ("MS", 48)])
def test_healthy_series_seldom_show_a_pattern(step, n):
    dates = pd.date_range("2015", periods=n, freq=step).to_numpy("datetime64[s]")
    rng, n_found = np.random.default_rng(0), 0
    for _ in range(60):
        noise = rng.normal(size=n)
        clustered = noise * np.exp(lfilter([0.12], [1, -0.985], rng.normal(size=n)))
        sparse = rng.poisson(0.05, n).astype(float)
        for y in np.cumsum(noise), clustered, clustered**2, sparse, rng.standard_t(2, n):
            n_found += find_calendar_pattern(quick_errors(y), dates) is not None
    assert n_found < 3
