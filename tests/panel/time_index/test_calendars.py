"""Future labels follow the rule behind the index, and a date in `fh` is counted on it."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sktime.forecasting.base import ForecastingHorizon

from hurstcast import FBMPredictor, HurstcastWarning, WienerHopfQueuePredictor
from hurstcast.datasets import load_series_a
from hurstcast.processes import MM1Queue

Y = load_series_a()
AHEAD = 30


def counter(**parameters):
    """A random walk with a drift of 1: on zeros, it forecasts the number of the step."""
    return FBMPredictor(observed="path", hurst=0.5, sigma=1.0, drift=1.0, **parameters)


def fitted(index, **parameters):
    return counter(**parameters).fit(pd.Series(0.0, index))


def by_month(start, pick, step=1):
    months = pd.period_range(start, periods=200, freq="M")[::step]
    return pd.DatetimeIndex([pick(pd.date_range(m.start_time, m.end_time)) for m in months])


def on_days(start, weekdays, times=("0h",)):
    days = pd.date_range(start, periods=400)
    days = days[days.dayofweek.isin(weekdays)]
    return pd.DatetimeIndex([day + pd.Timedelta(time) for day in days for time in times])[:900]


# Each is written out from the calendar, without the offsets that pandas or we would use.
RULES = {
    "days": lambda start: on_days(start, range(7)),
    "mornings": lambda start: on_days(start, range(7), ["9h"]),
    "twice a day": lambda start: on_days(start, range(7), ["6h", "20h"]),
    "weekdays": lambda start: on_days(start, range(5)),
    "six-day weeks": lambda start: on_days(start, range(6)),
    "Sunday to Thursday": lambda start: on_days(start, [6, 0, 1, 2, 3]),
    "Monday, Wednesday, Friday": lambda start: on_days(start, [0, 2, 4]),
    "market hours": lambda start: on_days(start, range(5), [f"{h}h30min" for h in range(9, 16)]),
    "a lunch break": lambda start: on_days(start, range(5), [f"{h}h" for h in (9, 10, 11, 13, 14)]),
    "weeks": lambda start: pd.DatetimeIndex(list(pd.date_range(start, periods=150, freq="7D"))),
    "four weeks": lambda start: pd.DatetimeIndex(
        list(pd.date_range(start, periods=90, freq="28D"))
    ),
    "month starts": lambda start: by_month(start, lambda days: days[0]),
    "month ends": lambda start: by_month(start, lambda days: days[-1]),
    "the 15th": lambda start: by_month(start, lambda days: days[14]),
    "the 30th": lambda start: by_month(start, lambda days: days[:30][-1]),
    "quarter ends": lambda start: by_month(start, lambda days: days[-1], 3),
    "first trading days": lambda start: by_month(start, lambda days: days[days.dayofweek < 5][0]),
    "last trading days": lambda start: by_month(start, lambda days: days[days.dayofweek < 5][-1]),
    "third Fridays": lambda start: by_month(start, lambda days: days[days.dayofweek == 4][2]),
    "the 15th and the last": lambda start: RULES["the 15th"](start).union(
        RULES["month ends"](start)
    ),
}
ZONES = [None, "UTC", "Europe/Madrid", "America/New_York", "Australia/Sydney"]
LABEL_TYPES = {
    "seconds": lambda index: index.as_unit("s"),
    "nanoseconds": lambda index: index.as_unit("ns"),
    "pyarrow": lambda index: pd.Index(pd.Series(index).convert_dtypes(dtype_backend="pyarrow")),
    "objects": lambda index: index.astype(object),
}


@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=12, derandomize=True, database=None, deadline=None)
@given(
    start=st.dates(datetime.date(1965, 1, 1), datetime.date(2030, 1, 1)),
    zone=st.sampled_from(ZONES),
    holes=st.sampled_from([0, 0.02, 0.15]),
    label_type=st.sampled_from(list(LABEL_TYPES)),
    seed=st.integers(0, 99),
)
@pytest.mark.slow
def test_future_labels_and_steps_follow_the_drawn_rule(rule, start, zone, holes, label_type, seed):
    rng, local = np.random.default_rng(seed), RULES[rule](start)
    index = local.tz_localize(
        zone, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward"
    )
    end = len(index) - AHEAD - rng.integers(7)
    kept = np.append(rng.random(end - 1) >= holes, True)
    past, future = LABEL_TYPES[label_type](index[:end][kept]), index[end : end + AHEAD]
    forecaster = fitted(past[:-3]).update(pd.Series(0.0, past[-3:]), update_params=False)
    assert list(forecaster.predict(AHEAD).index) == list(future)
    steps = np.array([2, 9, AHEAD])
    assert_allclose(forecaster.predict(future[steps - 1]), steps)
    durations = local[end + steps - 1] - local[end - 1]
    assert list(forecaster.predict(durations).index) == list(future[steps - 1])


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("hole", [[], [40, 41, 90]])
@pytest.mark.parametrize("start", ["2023-10-20", "2023-10-23 18:00", "2024-03-22", "2024-03-25"])
def test_hours_run_on_through_a_clock_change(zone, hole, start):
    hours = pd.DatetimeIndex(list(pd.date_range(start, periods=260, freq="h", tz=zone)))
    forecast = fitted(hours[:160].delete(hole)).predict(100)
    assert list(forecast.index) == list(hours[160:])


@pytest.mark.parametrize("frequency", ["D", None])
def test_a_midnight_that_does_not_exist_is_the_hour_after(frequency):
    days = pd.date_range(end="2024-09-06", periods=100, tz="America/Santiago")
    forecaster = fitted(pd.DatetimeIndex(days, freq=frequency))
    labels = forecaster.predict(3).index
    assert (list(labels.day), list(labels.hour)) == ([7, 8, 9], [0, 1, 0])
    assert_allclose(forecaster.predict(labels[1:]), [2, 3])
    assert forecaster.update(pd.Series(0.0, labels[:2])).predict(1).index[0] == labels[2]


@pytest.mark.parametrize("last", ["2024-03-28", "2024-12-31"])
def test_a_holiday_moves_a_months_last_row_but_skips_no_month(last):
    days = pd.bdate_range("2018", "2025-06").drop(pd.to_datetime(["2018-03-30", "2024-03-29"]))
    ends = pd.DatetimeIndex(days.to_series().groupby(days.to_period("M")).last())
    later = ends[ends > last][:4]
    assert list(fitted(ends[ends <= last]).predict(4).index) == list(later)
    assert_allclose(fitted(ends[:72]).predict(pd.to_datetime(["2024-03-28"])), 3)


@pytest.mark.parametrize("zone", ["America/Chicago", "Europe/London"])
@pytest.mark.parametrize("rule", ["weekdays", "days", "market hours"])
@pytest.mark.parametrize("stored", ["UTC", None])
def test_local_times_that_are_kept_in_utc_keep_their_rule(zone, rule, stored):
    index = RULES[rule]("2023-01-09").tz_localize(zone).tz_convert(stored)
    end = index.searchsorted(pd.Timestamp("2023-05-06", tz=stored))
    assert list(fitted(index[:end]).predict(150).index) == list(index[end : end + 150])


def test_a_calendar_does_not_repeat_the_period_of_a_moved_row():
    ends = pd.date_range(end="2024-02-29", periods=40, freq="BME")
    forecaster = fitted(ends.append(pd.to_datetime(["2024-03-28"])), calendar="BME")
    assert forecaster.predict(2).index.month.tolist() == [4, 5]


def test_a_long_skip_in_an_update_is_a_gap_even_after_a_hole():
    days = pd.date_range("2024", periods=200)
    forecaster = fitted(days[:100].delete(10)).update(pd.Series(0.0, days[190:]))
    assert forecaster.predict_residuals().isna().sum() == 90


def test_a_week_that_ends_on_a_thursday_is_not_repeated():
    fridays = pd.date_range("2023-01-06", "2024-03-22", freq="W-FRI")
    labels = fitted(fridays.append(pd.to_datetime(["2024-03-28"]))).predict(2).index
    assert list(labels) == list(pd.to_datetime(["2024-04-05", "2024-04-12"]))


@pytest.mark.parametrize(
    "frequency", ["bh", "SME", "2B", "W-WED", "BQE", "WOM-3FRI", pd.DateOffset(months=1), "90min"]
)
def test_a_frequency_or_calendar_is_followed(frequency):
    index = pd.date_range("2001-01-20", periods=300, freq=frequency)
    stated = fitted(pd.DatetimeIndex(index[:50], freq=None), calendar=frequency)
    for forecaster in (fitted(index[:50]), stated):
        assert forecaster.predict(250).index.equals(index[50:])
        assert forecaster.predict(5).index.freq == index.freq
        assert_allclose(forecaster.predict(index[[51, 299]]), [2, 250])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(np.arange(5, 605, 3)),
        pd.period_range("2001", periods=200, freq="M"),
        pd.period_range("2001", periods=200, freq="h"),
        pd.bdate_range("2001", periods=200).to_period("D"),
        pd.timedelta_range(0, periods=200, freq="15min"),
    ],
    ids=lambda index: str(index.dtype),
)
def test_a_hole_does_not_make_a_far_label_the_next_step(index):
    forecaster = fitted(index[:100].delete([50, 70, 71]))
    assert forecaster.predict(100).index.equals(index[100:])
    is_relative = index.dtype.kind == "m"
    far = ForecastingHorizon(index[[189]] - index[99] if is_relative else index[[189]], is_relative)
    assert_allclose(forecaster.predict(far), 90)


def test_a_month_in_fh_is_a_month_of_the_calendar():
    forecaster = fitted(pd.date_range(end="2023-02-28", periods=30, freq="ME"))
    assert forecaster.predict([pd.Timedelta(days=30)]).to_dict() == {pd.Timestamp("2023-03-31"): 1}


def test_a_horizon_may_have_a_frequency_of_its_own_and_is_left_alone():
    weeks = ForecastingHorizon(pd.date_range("2024-02-06", periods=2, freq="7D"), False)
    assert_allclose(fitted(pd.date_range("2024", periods=30)).predict(weeks), [7, 14])
    assert weeks.freq == "7D"


def test_a_date_off_the_rule_or_without_one_gets_a_warning():
    with pytest.warns(
        HurstcastWarning, match="2024-02-10, where the labels of y would have no row"
    ):
        fitted(pd.bdate_range("2024", periods=30).delete(7)).predict(pd.to_datetime(["2024-02-10"]))
    gaps = np.random.default_rng(0).uniform(50, 70, 300)
    arrivals = pd.Timestamp("2020") + pd.to_timedelta(gaps.cumsum(), "s")
    with pytest.warns(HurstcastWarning, match="follow no rule"):
        assert_allclose(fitted(arrivals[:200]).predict(arrivals[-1:]), 100, rtol=0.03)


def test_nanosecond_dates_reach_as_far_as_they_can():
    years = pd.date_range("1800", periods=197, freq="YS", unit="ns")
    forecaster = fitted(years[:100]).update(pd.Series(0.0, years[100:]))
    assert forecaster.predict([1, 200]).index.year.tolist() == [1997, 2196]
    with pytest.raises(ValueError, match="too far after the cutoff"):
        forecaster.predict([500])


@pytest.mark.parametrize("dtype", [object, "date32[pyarrow]"])
def test_dates_without_a_time_come_back_as_such(dtype):
    index = pd.Index(pd.date_range("2024", periods=40).date).astype(dtype)
    forecaster = fitted(index[:30])
    pd.testing.assert_index_equal(forecaster.predict(10).index, index[30:])
    assert_allclose(forecaster.predict([datetime.date(2024, 2, 5)]), 6)


class TestCallsInTheSameSecond:
    seconds = pd.to_timedelta(np.random.default_rng(0).poisson(0.7, 400).cumsum(), "s")
    waits = pd.Series(MM1Queue(0.7).simulate(400, random_state=0), pd.Timestamp("2024") + seconds)
    waits += np.arange(400) * 1e-6  # so that a repeated row can be told from a new one
    plain = WienerHopfQueuePredictor().fit(waits.reset_index(drop=True))

    def test_they_are_rows_like_any_other(self):
        forecaster = WienerHopfQueuePredictor().fit(self.waits)
        assert_allclose(forecaster.predict([-2, 1, 2]), self.plain.predict([-2, 1, 2]))
        assert_allclose(forecaster.predict_residuals(self.waits), self.plain.predict_residuals())
        assert (
            np.diff([self.waits.index[-1], *forecaster.predict(3).index]) > pd.Timedelta(0)
        ).all()

    @pytest.mark.parametrize("repeated", [0, 1, 5, 380])
    def test_an_update_tells_new_calls_from_repeated_ones(self, repeated):
        forecaster = WienerHopfQueuePredictor().fit(self.waits[:380])
        for row in range(380, 400):
            forecaster.update(self.waits[row - repeated : row + 1], update_params=row == 399)
        assert_allclose(forecaster.predict_residuals(), self.plain.predict_residuals())

    def test_waits_may_be_durations(self):
        forecaster = WienerHopfQueuePredictor().fit(pd.to_timedelta(self.waits, "s"))
        second = np.timedelta64(1, "s")
        assert_allclose(forecaster.predict(3) / second, self.plain.predict(3), atol=1e-5)
        assert_allclose(
            forecaster.predict_interval() / second, self.plain.predict_interval(), atol=1e-5
        )

    def test_other_models_refuse_them(self):
        with pytest.raises(ValueError, match="duplicate labels"):
            FBMPredictor().fit(self.waits)


def rising(labels):
    return pd.Series(100.0 + np.arange(len(labels)), labels)


def week_of(days):
    profile = np.array([100.0, 90, 100, 110, 130, 160, 50])
    return pd.Series(
        profile[days.dayofweek] + np.random.default_rng(0).normal(size=len(days)), days
    )


@pytest.mark.parametrize(
    ("frequency", "spell"),
    [
        ("QS", lambda dates: 10 * dates.year + dates.quarter),
        ("MS", lambda dates: 100 * dates.year + dates.month),
        ("W", lambda dates: dates.strftime("%G%V")),
        ("D", lambda dates: dates.strftime("%Y%m%d")),
        ("B", lambda dates: dates.strftime("%Y%m%d")),
    ],
)
def test_integers_that_spell_dates_are_counted_by_the_calendar(frequency, spell):
    past = pd.date_range(end="2019-12-31", periods=80, freq=frequency)
    y = rising(spell(pd.date_range(past[0], periods=90, freq=frequency)).astype(np.int64))
    line = FBMPredictor(observed="path", hurst=0.5, sigma=1.0, drift=1.0).fit(y.iloc[:80])
    for rows in ([80, 81, 82], [86]):
        fh = ForecastingHorizon(y.index[rows], is_relative=False)
        pd.testing.assert_series_equal(line.predict(fh), y.iloc[rows])
    line.update(y.iloc[80:85], update_params=False)
    assert len(line.impute()) == 85


@pytest.mark.parametrize("unit", ["ms", "s", "min"])
def test_jittered_times_keep_the_week_in_phase(unit):
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(0, 60, 307), unit)
    y = week_of(pd.date_range("2023-01-01 08:00", periods=307) + jitter)
    forecaster = FBMPredictor(sp="auto").fit(y[:300].drop(y.index[[100, 200, 290]]))
    assert forecaster.sp_ == 7
    assert_allclose(forecaster.predict(7), y[300:], atol=4)


@pytest.mark.parametrize("days", ["D", pd.offsets.CDay(weekmask="1111110")], ids=["7", "6"])
def test_new_opening_days_are_forecast(days):
    later = pd.date_range("2023-07-01", periods=67, freq=days)
    y = week_of(pd.bdate_range("2022", "2023-06-30").append(later))
    with pytest.warns(HurstcastWarning, match="spacing of y changes at 2023-07-01"):
        forecast = FBMPredictor(sp="auto").fit(y[:-7]).predict(7)
    assert forecast.index.equals(y.index[-7:])
    assert_allclose(forecast, y[-7:], atol=12)


@pytest.mark.parametrize("frequency", ["SMS", "SME"])
def test_a_year_has_twenty_four_half_months(frequency):
    labels = pd.date_range("2004", periods=120, freq=frequency)
    values = 20 * (np.arange(120) % 2) + 50 * (labels.month == 12)
    y = pd.Series(values + np.random.default_rng(0).normal(size=120), labels)
    assert FBMPredictor(sp="auto").fit(y).sp_ == 24


def test_a_forecast_at_dates_keeps_their_frequency():
    y = week_of(pd.date_range("2010", periods=130, freq="MS"))
    assert FBMPredictor().fit(y[:120]).predict(y.index[120:122]).index.freq == "MS"


def test_a_month_that_x_lacks_is_no_holiday():
    y = week_of(pd.date_range("2010", periods=124, freq="MS"))
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=124)}, y.index)
    forecaster = FBMPredictor().fit(y[:120].drop(y.index[30]), X)
    with pytest.raises(ValueError, match="X is missing the regressor 'x' at 2020-02-01"):
        forecaster.predict(3, X.drop(X.index[121]))


def test_a_calendar_with_one_time_left_takes_a_timedelta():
    days = pd.bdate_range("2024-01-01", periods=42)
    forecast = fitted(days[:-1], calendar=days).predict(pd.to_timedelta([1], "D"))
    assert forecast.to_dict() == pytest.approx({days[-1]: 1})


def test_an_error_can_name_a_day_without_a_midnight():
    days = pd.date_range("2018-10-01 12:00", "2018-11-04 12:00", tz="America/Sao_Paulo")
    y = pd.Series([*np.zeros(len(days) - 1), np.inf], days)
    with pytest.raises(ValueError, match="2018-11-04 12:00"):
        counter().fit(y)


def test_durations_may_be_whole_weeks():
    weeks = pd.to_timedelta(7 * np.arange(42), "D")
    assert fitted(weeks[:-2]).predict(2).index.equals(weeks[-2:])
