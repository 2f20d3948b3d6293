"""HAR imputes, and forecasts across gaps, with the model that it forecasts with."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import ArmaProcess

from hurstcast import HARForecaster
from hurstcast._models.har.gaps import gap_variances
from hurstcast._models.har.regression import error_filter
from hurstcast.processes import ARFIMA
from tests.roster import tolerant

LOGS = pd.Series(ARFIMA(0.0, (0.5, 0.1, 0.1)).simulate(240, random_state=2) / 2)
SIGNAL = pd.DataFrame({"x": LOGS.shift(-1, fill_value=0) + np.sin(np.arange(240.0) ** 2) / 3})

pytestmark = tolerant


def kriging(weights, values):
    """The mean and variance of each NaN of an autoregression with mean 0 and unit errors."""
    matrix, is_gap = toeplitz(ArmaProcess(weights).acovf(len(values))), np.isnan(values)
    across = matrix[~is_gap][:, is_gap]
    gains = np.linalg.solve(matrix[~is_gap][:, ~is_gap], across)
    return values[~is_gap] @ gains, matrix[0, 0] - (gains * across).sum(axis=0)


@pytest.mark.parametrize("lags", [(1,), (1, 5, 22), (2, 60)])
@pytest.mark.parametrize("share", [0.02, 0.6])
def test_the_banded_variances_are_those_of_dense_kriging(lags, share):
    weights = error_filter(lags, np.full(len(lags), 0.9 / len(lags)))
    is_gap = np.random.default_rng(0).random(200) < share
    is_gap[[0, -1]] = True
    _, expected = kriging(weights, np.where(is_gap, np.nan, 0.0))
    assert_allclose(gap_variances(weights, np.flatnonzero(is_gap), 200), expected)


def test_in_logarithms_a_gap_is_lognormal_under_the_fitted_regression():
    gaps = [40, 100, 101, 102, 230]
    logs = LOGS.mask(LOGS.index.isin([*gaps, 104]))
    y = np.exp(logs).mask(LOGS.index == 104, 0.0)  # a zero is a gap to the model, but is not filled
    forecaster = HARForecaster((1, 5), log=True).fit(y)
    coefficients = np.array(forecaster.coefficients_)
    level = forecaster.intercept_ / (1 - coefficients.sum())
    mean, variance = kriging(error_filter((1, 5), coefficients), logs.to_numpy() - level)
    mean, variance = np.delete([level + mean, forecaster.sigma_**2 * variance], 4, axis=1)
    expected = np.exp(mean + variance / 2)
    assert_allclose(forecaster.impute()[gaps], expected)
    assert_allclose(forecaster.impute(std=True)[gaps], expected * np.sqrt(np.expm1(variance)))
    assert forecaster.impute()[104] == 0


@pytest.mark.parametrize("log", [False, True])
def test_the_rows_after_the_last_value_are_imputed_by_their_forecasts(log):
    y = np.exp(LOGS)
    padded = HARForecaster(log=log).fit(y.reindex(range(243)))
    plain = HARForecaster(log=log).fit(y, fh=[1, 2, 3])
    assert_allclose(padded.impute()[-3:], plain.predict())
    assert_allclose(padded.impute(std=True)[-3:] ** 2, plain.predict_var().iloc[:, 0])


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("X", [None, SIGNAL], ids=["alone", "with a signal"])
def test_the_in_sample_forecast_after_a_gap_is_the_forecast_that_was_made(log, X):
    y = np.exp(LOGS)
    forecaster = HARForecaster(log=log, signals=X is not None).fit(y[:-7], X)
    before = forecaster.predict_interval([7])
    forecaster.update(y[-1:], X, update_params=False)
    assert_allclose(forecaster.predict_interval([0]), before, rtol=1e-6)


def test_zeros_at_the_end_are_steps_already_taken():
    y = np.exp(LOGS)
    forecaster = HARForecaster(log=True).fit(y[:-3])
    before = forecaster.predict_interval([4, 5])
    forecaster.update(0 * y[-3:], update_params=False)
    assert_allclose(forecaster.predict_interval([1, 2]), before, rtol=1e-6)
