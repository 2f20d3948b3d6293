import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import SingleWindowSplitter
from sktime.utils.estimator_checks import check_estimator

from hurstcast import FOUForecaster, HurstcastWarning
from hurstcast.datasets import load_series_a
from hurstcast.metrics import QLIKE, WillmottIndex

Y = load_series_a()


@pytest.mark.parametrize(("order", "expected"), [(1, 1 - 3 / 5), (2, 1 - 5 / 13)])
def test_willmott_index_by_hand(order, expected):
    # The mean is 3. Errors: 1, 0, 2. Potential errors: 3, 0, 2.
    observed, forecast = pd.Series([1.0, 3.0, 5.0]), pd.Series([2.0, 3.0, 3.0])
    assert WillmottIndex(order)(observed, forecast) == pytest.approx(expected)


def test_willmott_index_of_the_last_value_on_series_a():
    assert WillmottIndex()(Y[-50:], Y.shift()[-50:]) == pytest.approx(0.7532, abs=5e-5)


def test_willmott_weights_count_like_repeats():
    observed, forecast = np.array([1.0, 3.0, 6.0]), np.array([2.0, 2.0, 4.0])
    weighted = WillmottIndex()(observed, forecast, sample_weight=[1, 1, 2])
    assert weighted == pytest.approx(
        WillmottIndex()(observed[[0, 1, 2, 2]], forecast[[0, 1, 2, 2]])
    )


def test_a_perfect_forecast_of_a_constant_scores_one():
    assert WillmottIndex()(np.ones(3), np.ones(3)) == 1


def test_a_single_point_gets_a_warning():
    with pytest.warns(HurstcastWarning, match="means nothing on one point"):
        assert WillmottIndex()(np.array([1.0]), np.array([1.1])) == 0


@pytest.mark.slow
def test_a_grid_search_takes_the_highest_index():
    search = ForecastingGridSearchCV(
        FOUForecaster(order=2), SingleWindowSplitter(range(1, 21)), {"T": [5, 11]}, WillmottIndex()
    ).fit(Y)
    scores = search.cv_results_["mean_test_WillmottIndex"]
    assert search.best_score_ == scores.max() > scores.min()


@pytest.mark.parametrize("metric", [WillmottIndex, QLIKE])
@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")  # it scores single points too
@pytest.mark.slow
def test_sktime_conformance(metric):
    assert set(check_estimator(metric, verbose=False).values()) == {"PASSED"}


def test_qlike_by_hand_and_free_of_units():
    observed, forecast = np.array([np.e, 1.0, np.nan]), np.array([1.0, 1.0, 5.0])
    assert QLIKE()(observed, forecast) == pytest.approx((np.e - 2) / 2)
    assert QLIKE()(1e-8 * observed, 1e-8 * forecast) == pytest.approx((np.e - 2) / 2)


def test_qlike_leaves_out_zero_outcomes_and_punishes_zero_forecasts():
    with pytest.warns(HurstcastWarning, match="leaves out 1 observed"):
        assert QLIKE()(np.array([0.0, 2.0]), np.array([1.0, 2.0])) == 0
    assert QLIKE()(np.array([1.0, 2.0]), np.array([0.0, 2.0])) == np.inf
