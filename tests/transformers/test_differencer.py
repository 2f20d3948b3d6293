import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.special import binom
from sktime.forecasting.naive import NaiveForecaster
from sktime.utils.estimator_checks import check_estimator

from hurstcast import HurstcastWarning
from hurstcast.datasets import load_series_a
from hurstcast.processes import ARFIMA
from hurstcast.transformers import FractionalDifferencer

Y = load_series_a()


@pytest.mark.parametrize("d", [-0.3, 0.4, 1, 1.3])
def test_differences_match_the_binomial_series_and_invert(d):
    differencer, lags = FractionalDifferencer(d).fit(Y[:150]), np.arange(197)
    expected = np.tril(toeplitz((-1.0) ** lags * binom(d, lags))) @ (Y - differencer.level_)
    found = differencer.transform(Y)
    assert_allclose(found, expected, atol=1e-11)
    assert_allclose(differencer.transform(Y[150:]), expected[150:], atol=1e-11)
    for rows in (slice(None), slice(40, 60), slice(150, None)):
        assert_allclose(differencer.inverse_transform(found[rows]), Y[rows])


def test_the_order_is_estimated():
    y = pd.Series(ARFIMA(0.8).simulate(5000, random_state=0))
    assert FractionalDifferencer().fit(y).d_ == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("index", [Y.index, pd.date_range("2020", periods=197)])
@pytest.mark.parametrize("update_params", [True, False])
def test_a_pipeline_keeps_the_level_after_an_update(index, update_params):
    y = (Y + np.arange(197)).set_axis(index)
    pipeline = (FractionalDifferencer(1) * NaiveForecaster()).fit(y[:150])
    for end in (170, 197):
        pipeline.update(y[150:end], update_params=update_params)
        last, change = y.iloc[end - 1], y.diff().iloc[end - 1]
        assert_allclose(pipeline.predict([1, 2]), [last + change, last + 2 * change])
    with pytest.warns(HurstcastWarning, match="forecast every step"):
        assert_allclose(pipeline.predict([3]), last + 3 * change)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")  # its series are very short
def test_the_differencer_passes_sktimes_checks():
    results = check_estimator(FractionalDifferencer, verbose=False)
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


def test_a_far_step_on_trading_days_is_not_taken_for_the_next():
    days = pd.bdate_range("2020", periods=313).delete([20, 90, 200])
    differencer = FractionalDifferencer(1).fit(pd.Series(np.arange(300.0), days[:300]))
    with pytest.warns(HurstcastWarning, match="guessed"):
        assert_allclose(differencer.inverse_transform(pd.Series([1.0], days[-1:])), 309)
