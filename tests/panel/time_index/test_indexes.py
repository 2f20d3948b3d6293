"""Rows are steps, whatever their labels."""

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from numpy.testing import assert_allclose
from pandas.tseries.offsets import CustomBusinessDay
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.performance_metrics.forecasting.probabilistic import CRPS, PinballLoss
from sktime.split import ExpandingWindowSplitter

from hurstcast import FBMPredictor, FOUForecaster
from hurstcast.datasets import load_series_a
from tests.roster import each_forecaster, sharing

Y = load_series_a()
TRADING_DAYS = sp500.load().index[-197:]
HOLIDAYS = CustomBusinessDay(
    holidays=pd.bdate_range(*TRADING_DAYS[[0, -1]]).difference(TRADING_DAYS)
)
ARRIVALS = pd.to_timedelta(np.random.default_rng(0).exponential(60, 197).cumsum(), "s")

# Those of the first kind say exactly what comes next.
PREDICTABLE = {
    "stepped integers": pd.Index(np.arange(10, 601, 3)),
    "stepped range": pd.RangeIndex(-50, 344, 2, name="time"),
    "months": pd.period_range("2001-01", periods=197, freq="M"),
    "two-day periods": pd.period_range("2001-01-01", periods=197, freq="2D"),
    "month ends, no freq": pd.DatetimeIndex(
        pd.date_range("2001", periods=197, freq="ME"), freq=None
    ),
    "hours across a clock change": pd.date_range(
        "2023-10-21 03:00", periods=197, freq="h", tz="Europe/Oslo"
    ),
    "days across a clock change": pd.date_range(
        "2023-04-18", periods=197, freq="D", tz="Europe/Oslo"
    ),
    "custom business days": pd.date_range(TRADING_DAYS[0], periods=197, freq=HOLIDAYS),
    "durations": pd.timedelta_range(0, periods=197, freq="2h"),
}
INDEXES = PREDICTABLE | {
    "trading days": TRADING_DAYS,
    "trading days with a zone": TRADING_DAYS.tz_localize("America/New_York"),
    "trading days as periods": TRADING_DAYS.to_period("D"),
    "arrival times": pd.Timestamp("2020") + ARRIVALS,
    "irregular integers": pd.Index(np.arange(197) ** 2),
}

pytestmark = sharing


@each_forecaster
@pytest.mark.parametrize("kind", INDEXES)
def test_the_numbers_are_those_on_a_range_index(make, kind):
    y = Y.set_axis(INDEXES[kind])
    plain, labelled = make().fit(Y[:180]), make().fit(y.iloc[:180])
    for rows in (slice(180, 181), slice(181, 184), slice(0, 187)):
        plain.update(Y[rows], update_params=False)
        labelled.update(y.iloc[rows], update_params=False)
    forecast = labelled.predict_interval([-1, 1, 2, 10])
    assert_allclose(forecast, plain.predict_interval([-1, 1, 2, 10]), rtol=1e-12)
    assert forecast.index[0] == y.index[185] < y.index[186] < forecast.index[1]
    assert (forecast.index.dtype, forecast.index.name) == (y.index.dtype, y.index.name)
    if kind in PREDICTABLE:
        assert forecast.index.equals(y.index[[185, 187, 188, 196]])
    durations = kind == "durations"  # which sktime takes only as relative
    by_label = labelled.predict(
        ForecastingHorizon(y.index[184:] - y.index[186] if durations else y.index[184:], durations)
    )
    pd.testing.assert_series_equal(
        by_label, plain.predict(range(-2, 11)).set_axis(y.index[184:]), check_freq=False
    )
    pd.testing.assert_series_equal(
        labelled.predict_residuals(),
        plain.predict_residuals().set_axis(y.index[:187]),
        check_freq=False,
    )


@each_forecaster
@pytest.mark.parametrize("strategy", ["refit", "no-update_params"])
def test_a_backtest_on_trading_days_with_their_calendar_equals_one_on_a_range(make, strategy):
    def scores(y, **parameters):
        cv = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=165, step_length=9)
        metrics = [MeanSquaredError(), PinballLoss(), CRPS()]
        results = evaluate(make(**parameters), cv, y, None, strategy, metrics, error_score="raise")
        return results.filter(like="test_")

    for calendar in (HOLIDAYS, TRADING_DAYS):
        assert_allclose(scores(Y.set_axis(TRADING_DAYS), calendar=calendar), scores(Y))


@pytest.mark.parametrize("index", [TRADING_DAYS, TRADING_DAYS.to_period("D")])
def test_trading_days_continue_on_weekdays_or_on_the_calendar(index):
    y = Y.set_axis(index)[:"2018-12-21"]
    assert FBMPredictor().fit(y).predict(3).index.day.tolist() == [24, 25, 26]
    assert FBMPredictor(calendar=HOLIDAYS).fit(y).predict(3).index.day.tolist() == [24, 26, 27]


def test_a_holiday_after_a_plain_stretch_is_not_missing_data():
    y = Y.set_axis(TRADING_DAYS)["2018-09-04":]
    forecaster = FOUForecaster(hurst=0.3, sigma=1, lambdas=0.1)
    pieces = forecaster.clone().fit(y[:"2018-11-21"]).update(y["2018-11-23":])
    assert_allclose(pieces.predict(2), forecaster.fit(y).predict(2))


def test_a_distant_trading_day_is_counted_not_ranked():
    forecaster = FBMPredictor().fit(Y.set_axis(TRADING_DAYS)[:"2018-10-31"])
    assert_allclose(forecaster.predict(pd.to_datetime(["2018-11-14"])), forecaster.predict([10]))


def test_a_horizon_may_be_a_duration():
    forecaster = FBMPredictor().fit(Y.set_axis(pd.date_range("2020", periods=197, freq="2h")))
    pd.testing.assert_series_equal(
        forecaster.predict([pd.Timedelta(hours=6)]), forecaster.predict([3]), check_freq=False
    )


def test_regressors_follow_the_rows_where_future_labels_are_guessed():
    X = pd.DataFrame({"x": np.sin(np.arange(197))})
    dated = FOUForecaster().fit(Y.set_axis(TRADING_DAYS)[:192], X.set_axis(TRADING_DAYS))
    assert_allclose(
        dated.predict(5, X.set_axis(TRADING_DAYS)), FOUForecaster().fit(Y[:192], X).predict(5, X)
    )


@pytest.mark.parametrize(
    ("fh", "message"),
    [
        ([-197], "starts at step -196"),
        (
            ForecastingHorizon([11], is_relative=False),
            "11, which is before the cutoff but not a row",
        ),
        (ForecastingHorizon([602], is_relative=False), "602, which is not a whole number of steps"),
        (pd.to_datetime(["2020"]), "labels of type datetime64"),
    ],
)
def test_a_horizon_that_fits_no_row_is_refused(fh, message):
    with pytest.raises(ValueError, match=message):
        FBMPredictor().fit(Y.set_axis(PREDICTABLE["stepped integers"])).predict(fh)


def test_a_bad_or_short_calendar_is_refused():
    y = Y.set_axis(TRADING_DAYS)
    with pytest.raises(ValueError, match="calendar must be"):
        FBMPredictor(calendar="NYSE").fit(y)
    with pytest.raises(ValueError, match="calendar has 2 times after 2018-12-27"):
        FBMPredictor(calendar=TRADING_DAYS).fit(y[:-2]).predict(3)
