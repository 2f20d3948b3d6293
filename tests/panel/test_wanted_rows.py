"""A step has one label, and a label one step, whatever is asked for and by whichever method."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.base import ForecastingHorizon

from hurstcast import FBMPredictor
from tests.panel.time_index.test_calendars import counter
from tests.support import warns_of

PAST_HOLIDAYS = ["2024-01-15", "2024-02-19", "2024-05-27", "2024-06-19"]
EFFECT = 3.0


def before(holidays, spelled=False):
    """A random walk with a regressor that ends on 28 June, and the X of the open days after it.

    Its variance is the number of steps, and its forecast has the effect of that step's X.
    """
    days = pd.bdate_range("2024-01-02", "2024-07-31")
    days = days.difference(pd.to_datetime(PAST_HOLIDAYS + holidays))
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"price": rng.normal(size=len(days))}, days)
    y = EFFECT * X["price"] + 1e-6 * rng.normal(size=len(days)).cumsum()
    model = FBMPredictor(observed="path", hurst=0.5, sigma=1e-6, drift=0.0)
    is_past = days <= "2024-06-28"
    if spelled:
        X.index = y.index = days.strftime("%Y%m%d").astype("int64")
    return model.fit(y[is_past], X), X[~is_past]


@pytest.mark.parametrize(
    "holidays",
    [["2024-07-04"], ["2024-07-01"], ["2024-07-04", "2024-07-05"], ["2024-07-02", "2024-07-09"]],
    ids=["one", "the first day", "two together", "two apart"],
)
@pytest.mark.parametrize("steps", [[1], [4], [2, 6, 12]], ids=str)
@pytest.mark.parametrize("spelled", [False, True], ids=["dates", "integers"])
def test_the_rows_of_X_are_the_steps(holidays, steps, spelled):
    model, X = before(holidays, spelled)
    wanted = X.iloc[np.array(steps) - 1]
    dates = ForecastingHorizon(wanted.index, is_relative=False)
    for fh in (steps, dates):
        forecast = model.predict(fh, X)
        assert forecast.index.equals(wanted.index)
        assert_allclose(forecast, EFFECT * wanted["price"], atol=1e-4)
        assert_allclose(model.predict_var(fh, X).iloc[:, 0] / 1e-12, steps, rtol=0.08)


def test_every_method_counts_alike():
    model, X = before(["2024-07-04"])
    date = X.index[[5]]
    whole = model.predict_var(6, X)
    for fh in ([6], ForecastingHorizon(date, is_relative=False), date - pd.Timestamp("2024-06-28")):
        assert_allclose(model.predict_var(fh, X), whole[-1:], rtol=1e-9)
        assert model.sample_paths(fh, 2, X=X).index.equals(date)
        assert model.predict_interval(fh, X).index.equals(date)
        assert model.predict_aggregate(fh, X=X).index.equals(date)
    assert_allclose(model.predict_residuals(EFFECT * X["price"][date], X), 0, atol=1e-4)


def test_X_may_hold_only_the_dates_that_are_asked_for():
    model, X = before([])
    fridays = X[X.index.dayofweek == 4]
    variances = model.predict_var(ForecastingHorizon(fridays.index, is_relative=False), fridays)
    assert_allclose(variances.iloc[:, 0] / 1e-12, [5, 10, 15, 20], rtol=0.08)
    assert model.predict([5, 10], fridays).index.equals(fridays.index[:2])


def test_a_run_of_dates_after_a_possible_holiday_warns():
    days = pd.bdate_range("2024-05-01", "2024-07-12")
    days = days.drop(pd.to_datetime(["2024-05-27", "2024-06-19", "2024-07-04"]))
    past, later = pd.Series(0.0, days[:-6]), days[-6:]
    with warns_of(calendar="2024-07-05, which counts as step 2"):
        assert counter().fit(past).predict(later).tolist() == pytest.approx(range(2, 8))
    assert counter(calendar=days).fit(past).predict(later).tolist() == pytest.approx(range(1, 7))
    assert counter().fit(past).predict(later[:1]).tolist() == pytest.approx([2])
    with warns_of(calendar="2024-07-05, which counts as step 2"):
        counter().fit(past).predict(days[-9:])


def test_later_hours_of_the_same_day_follow_no_holiday():
    days = pd.bdate_range("2024-05-01", "2024-06-12").drop(pd.Timestamp("2024-05-27"))
    hours = pd.DatetimeIndex([day + pd.Timedelta(hours=h) for day in days for h in range(9, 17)])
    model = counter().fit(pd.Series(0.0, hours[:-16]))
    assert model.predict(hours[-13:-8]).tolist() == pytest.approx(range(4, 9))
    with warns_of(calendar="counts as step 9"):
        model.predict(hours[-8:])
