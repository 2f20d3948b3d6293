import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.date import DateTimeFeatures
from sktime.transformations.difference import Differencer

from hurstcast import (
    FBMPredictor,
    FOUForecaster,
)
from hurstcast.datasets import load_series_a
from hurstcast.model_selection import backtest, pooled_scores, select_T

Y = load_series_a()


@pytest.mark.parametrize("refit", [True, False])
def test_backtest_forecasts_from_the_right_origins(refit):
    y = Y.set_axis(pd.date_range("2020", periods=197, freq="2h"))
    fixed = FOUForecaster(hurst=0.5, sigma=1, lambdas=0.1, mean=0)
    results = backtest(fixed, y, n_test=10, horizon=3, refit=refit)
    np.testing.assert_allclose(results["forecast"], np.exp(-0.3) * y.shift(3)[-10:])
    pd.testing.assert_series_equal(results["observed"], y[-10:], check_names=False)
    assert not fixed.is_fitted


@pytest.mark.slow
def test_pooled_scores_agree_between_backtest_and_evaluate():
    cv = ExpandingWindowSplitter(fh=1, initial_window=147)
    theirs = pooled_scores(evaluate(NaiveForecaster(), cv, Y, return_data=True))
    pd.testing.assert_series_equal(pooled_scores(backtest(NaiveForecaster(), Y)), theirs)
    assert theirs[["rmse", "w2"]].tolist() == pytest.approx([0.3111, 0.7532], abs=5e-5)
    with pytest.raises(ValueError, match="return_data=True"):
        pooled_scores(evaluate(NaiveForecaster(), cv, Y[:150]))


def test_bad_requests_are_named():
    with pytest.raises(ValueError, match="n_test must be a whole number from 1 to 196"):
        backtest(NaiveForecaster(), Y, n_test=197)
    with pytest.raises(ValueError, match="criterion must be one of"):
        select_T(FOUForecaster(), Y, [1], "r2")
    with pytest.raises(ValueError, match="has no T"):
        select_T(NaiveForecaster(), Y, [1])


@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")
@pytest.mark.parametrize("holes", [[], [30, 190, 195]])
@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.filterwarnings("ignore:The copy keyword")  # in sktime
def test_backtest_keeps_the_dates_for_a_pipeline_that_needs_them(holes, refit):
    days = pd.date_range("2020", periods=200).delete(holes)[:197]
    y, X = Y.set_axis(days) + days.dayofweek, pd.DataFrame({"x": np.sin(np.arange(197))}, days)
    features = DateTimeFeatures(manual_selection=["day_of_week"], keep_original_columns=True)
    found = backtest(features ** FOUForecaster(), y, 8, 2, refit, X)
    numbered = X.assign(day=days.dayofweek).reset_index(drop=True)
    expected = backtest(FOUForecaster(), y.reset_index(drop=True), 8, 2, refit, numbered)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_backtest_numbers_the_rows_for_a_forecaster_that_cannot_count_their_dates():
    y = Y.set_axis(pd.bdate_range("2020", periods=200).delete([30, 190, 195]))
    for forecaster in (NaiveForecaster(), Differencer() * FOUForecaster(mean=0, hurst=0.1)):
        np.testing.assert_allclose(backtest(forecaster, y, 8), backtest(forecaster, Y, 8))


def test_pooled_scores_pair_columns_and_series_by_name():
    observed = pd.concat(dict.fromkeys("ba", pd.DataFrame({"v": [1.0, 2], "u": 5.0}))).cumsum()
    results = pd.DataFrame({"y_test": [None], "y_pred": [None]})
    results.at[0, "y_test"], results.at[0, "y_pred"] = (
        observed,
        observed.sort_index()[["u", "v"]] + 1,
    )
    assert pooled_scores(results)["rmse"] == 1


def test_a_panel_is_backtested_series_by_series():
    series = {"b": Y, "a": 100 * Y[:120]}
    panel = pd.concat(series, names=["plant", "time"])
    expected = {key: backtest(FOUForecaster(), y, 4, 2) for key, y in series.items()}
    pd.testing.assert_frame_equal(
        backtest(FOUForecaster(), panel, 4, 2), pd.concat(expected, names=["plant", "time"])
    )
    path = FBMPredictor(observed="path")
    scores = [select_T(path, y, [5, None], "mase", 6).scores for y in series.values()]
    pd.testing.assert_frame_equal(
        select_T(path, panel, [5, None], "mase", 6).scores, sum(scores) / 2
    )


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("2000", periods=120, freq="M"),
        pd.period_range("2000", periods=120, freq="h"),
        pd.timedelta_range(0, periods=120, freq="h"),
    ],
    ids=["months", "hours", "timedeltas"],
)
def test_an_absent_row_does_not_shift_the_season(labels):
    rng = np.random.default_rng(0)
    values = 10 * np.resize(rng.standard_normal(12), 120) + 0.3 * rng.standard_normal(120)
    y, forecaster = pd.Series(values, labels).drop(labels[[100]]), FBMPredictor(sp=12)
    fresh = [forecaster.fit(y.iloc[:seen]).predict(1).item() for seen in range(114, 119)]
    assert_allclose(backtest(forecaster, y, n_test=5).forecast, fresh, atol=1e-4)


def test_a_warning_names_its_series():
    y = pd.concat({"good": load_series_a(), "flat": load_series_a() * 0}).to_frame("y")
    with pytest.warns(UserWarning, match="^series flat: y is constant"):
        backtest(FOUForecaster(), y, n_test=3)
