"""Series that are closed at some times, and rows that a change of the clocks moves."""

import numpy as np
import pandas as pd
import pytest

from hurstcast import FOUForecaster, HARForecaster, MRWVolatilityForecaster
from tests.support import warns_of

HOURS = pd.date_range("2024-01-01", periods=8 * 168, freq="h")


def shop(holidays=()):
    """Hourly sales of about 60, and none at night, on Sundays or on holidays."""
    is_open = (HOURS.hour >= 8) & (HOURS.hour < 20) & (HOURS.dayofweek < 6)
    is_open &= ~HOURS.normalize().isin(pd.to_datetime(list(holidays)))
    return pd.Series(is_open * np.random.default_rng(0).normal(60, 2, len(HOURS)), HOURS)


def test_closed_hours_that_are_forecast_as_zero_bring_no_warning():
    assert FOUForecaster(sp="auto", transform="sqrt").fit(shop()).caveat_ == ""


def test_the_first_eve_of_a_holiday_is_not_taken_for_a_possible_closure():
    holidays = ["2024-01-15", "2024-02-05", "2024-02-28"]  # two Mondays, and then a Wednesday
    forecaster = FOUForecaster(sp="auto", holidays=holidays).fit(shop(holidays))
    lower, upper = forecaster.predict_interval([24 + 13], coverage=0.9).iloc[0]
    assert 35 < lower < 60 < upper < 85


@pytest.mark.parametrize("last_day", ["2024-03-06", "2024-03-10"], ids=["open", "closed"])
@pytest.mark.parametrize("forecaster", [HARForecaster(), MRWVolatilityForecaster()], ids=repr)
def test_weekends_of_zeros_have_no_volatility_and_do_not_lower_that_of_other_days(
    forecaster, last_day
):
    bars = pd.date_range("2024-01-22", f"{last_day} 23:00", freq="h")
    returns = pd.Series(
        (bars.dayofweek < 5) * np.random.default_rng(0).normal(size=len(bars)), bars
    )
    if isinstance(forecaster, HARForecaster):
        variances = forecaster.fit(returns**2).predict(168)
    else:
        variances = forecaster.fit(returns).predict_var(168).iloc[:, 0]
    is_weekend = variances.index.dayofweek > 4
    assert variances[is_weekend].max() < 1e-6
    assert variances[~is_weekend].mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("step", "first_day", "warns"),
    [("2h", "2024-09-23", True), ("2h", "2024-05-06", False), ("1h", "2024-09-23", False)],
)
def test_rows_that_the_clocks_move_between_the_phases_are_noticed(step, first_day, warns):
    per_day = pd.Timedelta("1D") // pd.Timedelta(step)
    times = pd.date_range(first_day, periods=42 * per_day, freq=step, tz="Europe/Madrid")
    n = 28 * per_day
    noise = np.random.default_rng(0).normal(size=len(times))
    y = pd.Series(30 * np.sin(np.pi * times.hour.to_numpy() / 12) + noise, times)
    forecaster = FOUForecaster(sp=per_day).fit(y[:n])
    with warns_of(**({"calendar_pattern": "the clocks change"} if warns else {})):
        forecaster.predict(len(times) - n)
