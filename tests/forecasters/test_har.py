import numpy as np
import pytest
from arch.data import sp500
from arch.univariate import HARX
from numpy.testing import assert_allclose
from statsmodels.tsa.arima.model import ARIMA

from hurstcast import HARForecaster, HurstcastWarning
from hurstcast.estimation import range_volatility

PRICES = sp500.load().reset_index(drop=True)[:1500]
Y = 100 * range_volatility(PRICES["High"], PRICES["Low"])


@pytest.mark.parametrize("lags", [(1, 5, 22), (2, 10), (1,)])
@pytest.mark.parametrize("log", [False, True])
def test_it_is_archs_harx(lags, log):
    ours = HARForecaster(lags, log).fit(Y, fh=30)
    theirs = HARX(np.log(Y) if log else Y, lags=list(lags), rescale=False).fit(cov_type="classic")
    assert_allclose(
        [ours.intercept_, *ours.coefficients_, ours.sigma_**2], theirs.params, rtol=1e-9
    )
    assert_allclose(ours.summary().table["standard error"][1:-1], theirs.std_err[1:-1], rtol=1e-8)
    forecast = theirs.forecast(horizon=30)
    mean, variance = forecast.mean.iloc[-1], forecast.variance.iloc[-1]
    fitted = (np.log(Y) if log else Y) - theirs.resid
    if log:
        mean, variance = (
            np.exp(mean + variance / 2),
            np.exp(2 * mean + variance) * np.expm1(variance),
        )
        fitted = np.exp(fitted + theirs.params["sigma2"] / 2)
    assert_allclose(ours.predict(), mean, rtol=1e-9)
    assert_allclose(ours.predict_var().iloc[:, 0], variance, rtol=1e-9)
    assert_allclose(ours.predict(range(-1000, 1)), fitted[-1001:], rtol=1e-9)


def test_gaps_are_conditioned_on_as_by_a_kalman_filter():
    y = Y[:300].mask(Y.index[:300].isin([280, 296, 297]))
    ours = HARForecaster((1, 3)).fit(y)
    day, three_days = ours.coefficients_
    ar = [day + three_days / 3, three_days / 3, three_days / 3]
    theirs = ARIMA(y, order=(3, 0, 0)).filter(
        [ours.intercept_ / (1 - sum(ar)), *ar, ours.sigma_**2]
    )
    assert_allclose(ours.predict_interval(5), theirs.get_forecast(5).conf_int(alpha=0.1))


def test_paths_and_covariance_in_logarithms_agree():
    forecaster = HARForecaster(log=True).fit(Y, fh=4)
    assert_allclose(
        np.cov(forecaster.sample_paths(None, 200_000, 0)),
        forecaster.predict_var(cov=True),
        atol=1e-3,
    )


def test_zeros_count_as_missing_in_logarithms():
    with pytest.warns(HurstcastWarning, match="1 zero or negative value,"):
        forecaster = HARForecaster(log=True).fit(Y.mask(Y.index == 1490, 0))
    assert_allclose(
        forecaster.predict(3), HARForecaster(log=True).fit(Y.mask(Y.index == 1490)).predict(3)
    )


def test_a_lag_too_long_for_the_data_is_left_out():
    with pytest.warns(HurstcastWarning, match=r"only \(1, 5\) were used"):
        forecaster = HARForecaster().fit(Y[:40])
    assert_allclose(forecaster.predict(3), HARForecaster((1, 5)).fit(Y[:40]).predict(3))


@pytest.mark.parametrize("lags", [(), (1, 1), (0, 5), (1, 10**6), "daily"])
def test_invalid_lags_are_named(lags):
    with pytest.raises(ValueError, match="lags must be"):
        HARForecaster(lags).fit(Y)


def test_a_leading_zero_is_dropped_in_logarithms():
    with pytest.warns(HurstcastWarning, match="zero or negative"):
        forecaster = HARForecaster(log=True).fit(Y.mask(Y.index < 2, 0))
    assert_allclose(forecaster.predict(3), HARForecaster(log=True).fit(Y[2:]).predict(3))


@pytest.mark.parametrize("lags", [(1, 5, 22), (1, 5, 22, 250)])
@pytest.mark.parametrize("log", [False, True])
def test_an_explosive_series_is_damped_and_has_sane_residuals(lags, log):
    y = 1.003 ** np.arange(1000) * np.random.default_rng(0).lognormal(0, 1e-3, 1000)
    with pytest.warns(HurstcastWarning, match="difference"):
        forecaster = HARForecaster(lags, log).fit(y)
    assert np.abs(forecaster.predict_residuals() / y).max() < 0.3
    assert forecaster.predict(1).item() == pytest.approx(y[-1], rel=0.02)
