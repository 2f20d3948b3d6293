"""HAR's forecasts do not run away, and keeping them so leaves healthy fits alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima_process import ArmaProcess

from hurstcast import HARForecaster, HurstcastWarning
from hurstcast._models.har.regression import error_filter
from hurstcast.processes import ARFIMA
from tests.roster import tolerant

STEPS = np.arange(1, 201)


def shocks(n, n_series, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).standard_normal((n, n_series)))


def ending_in_a_surge(n, n_series):
    return shocks(n, n_series).add(np.r_[np.zeros(n - 3), 10, 20, 30], axis=0)


@tolerant
@pytest.mark.parametrize("n", [30, 70, 120])
def test_the_mean_of_a_geometric_random_walk_stays_near_the_data(n):
    y = np.exp(0.04 * shocks(n, 60, seed=n).cumsum())
    forecaster = HARForecaster(log=True).fit(y)
    is_warned = forecaster.caveat_.str.contains("far beyond").to_numpy()
    assert is_warned.mean() < 0.05
    assert (forecaster.predict(STEPS).max() / y.max())[~is_warned].max() < 3


@tolerant
@pytest.mark.parametrize("y", [shocks(70, 25).cumsum(), ending_in_a_surge(100, 10)])
def test_without_a_drift_the_autoregression_is_stable_and_as_wide_as_the_data(y):
    forecaster = HARForecaster().fit(y)
    fits = zip(forecaster.lags_, forecaster.coefficients_, forecaster.sigma_, strict=True)
    for column, (lags, coefficients, sigma) in enumerate(fits):
        weights = error_filter(lags, np.array(coefficients))
        assert np.abs(np.roots(weights)).max() < 1
        if "continues" not in forecaster.caveat_.iloc[column]:
            # The limit is 6 with least squares' own errors, which the damping enlarges.
            assert sigma**2 * ArmaProcess(weights).acovf(1)[0] < 12 * y[column].var()


@tolerant
@pytest.mark.parametrize(
    "logs",
    [1.5 * shocks(20, 40), 0.25 * shocks(100, 30).cumsum(), 0.1 * ending_in_a_surge(100, 10)],
    ids=["short and wide", "wandering", "surging"],
)
def test_a_mean_far_above_the_data_is_warned_of(logs):
    forecaster = HARForecaster(log=True).fit(np.exp(logs))
    is_far = (forecaster.predict(STEPS).max() > 5 * np.exp(logs).max()).to_numpy()
    assert forecaster.caveat_[is_far].str.contains("far above|far beyond").all()


def test_a_significant_drift_is_continued_with_a_warning():
    y = (1 + 0.3 * shocks(150, 1)[0]).cumsum()
    with pytest.warns(HurstcastWarning, match="which the regression continues"):
        forecaster = HARForecaster().fit(y)
    assert_allclose(forecaster.predict([10]), y.iloc[-1] + 10, atol=2)


@tolerant
def test_healthy_series_are_seldom_warned_of():
    ar = tuple(0.35 * (k < 1) + 0.35 / 5 * (k < 5) + 0.2 / 22 for k in range(22))
    y = pd.DataFrame(ARFIMA(0.0, ar).simulate(100, 200, random_state=8).T)
    assert (HARForecaster().fit(y).caveat_ != "").mean() <= 0.03
