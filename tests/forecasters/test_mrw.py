import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.stats import kurtosis, norm
from sktime.performance_metrics.forecasting.probabilistic import CRPS

from hurstcast import HurstcastWarning, MRWVolatilityForecaster
from hurstcast.estimation import logvariogram, range_volatility
from hurstcast.processes import MultifractalRandomWalk
from hurstcast.processes._rough_volatility import RoughVolatility
from tests.forecasters.roster import tolerant
from tests.support import assert_share, dense_forecast, reference_cases

PRICES = sp500.load().reset_index(drop=True)
RETURNS = np.log(PRICES["Close"]).diff()[1:1501]
RANGES = range_volatility(PRICES["High"], PRICES["Low"])[1:1501]
each_method = pytest.mark.parametrize("method", ["kriging", "kernel"])
each_input = pytest.mark.parametrize("y", [RETURNS, RANGES], ids=["returns", "proxy"])


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("mrw", "volatility_forecast"))
def test_the_papers_forecast_matches_reference(inputs, expected):
    sigma, fh = pd.Series(inputs["sigma"]), [inputs["n"]]
    make = MRWVolatilityForecaster(method="kernel", lambda2=inputs["lambda2"]).clone
    volatility = make().set_params(observed="volatility").fit(sigma, fh=fh)
    variance = make().set_params(observed="variance").fit(sigma**2, fh=fh)
    found = [volatility.predict_quantiles(alpha=0.5), volatility.predict(), variance.predict()]
    assert_allclose(np.hstack([np.ravel(x) for x in found]), list(expected.values()), rtol=1e-10)


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("mrw", "forecast_variance"))
def test_the_term_structure_matches_reference(inputs, expected):
    forecaster = MRWVolatilityForecaster(None, "volatility", "kernel", inputs["lambda2"])
    terms = forecaster.fit(np.array(inputs["sigma"])).term_structure(inputs["steps"])
    assert_allclose(terms["variance"].iloc[-1], expected, rtol=1e-10)


def test_a_finite_T_uses_the_kernel_K_LT_and_ends_at_the_mean():
    logs, walk = np.log(RANGES[:250].to_numpy()), MultifractalRandomWalk(0.02, T=1000)
    forecaster = MRWVolatilityForecaster(1000, method="kernel", lambda2=0.02).fit(RANGES[:250])
    centre = logs.mean() + walk.cell_weights(20, 250, 250) @ (logs[::-1] - logs.mean())
    expected = [
        centre + 0.01 * walk.residual_variance(20, 250),
        logs.mean() + 0.01 * np.log(1000),
    ]
    assert_allclose(np.log(forecaster.predict([20, 1000])), expected, rtol=1e-10)


@pytest.mark.parametrize(("T", "window"), [(None, None), (30, None), (None, 50), (400, 50)])
@pytest.mark.parametrize("hurst", [0.0, 0.1, None])
def test_kriging_matches_dense_algebra(T, window, hurst):
    y = RANGES[:200].mask(np.isin(np.arange(200), [7, 190])) ** 2
    forecaster = MRWVolatilityForecaster(T, "variance", hurst=hurst, window=window).fit(y, fh=4)
    semivariogram = RoughVolatility(
        forecaster.hurst_, forecaster.nugget_, T or np.inf
    ).semivariogram
    logs = np.log(y.to_numpy())[-window - 1 if window else 0 :]
    matrix = -4 * forecaster.lambda2_ * toeplitz(semivariogram(len(logs) + 4))
    mean, covariance = dense_forecast(matrix, logs, np.ones((len(matrix), 1)))
    assert_allclose(forecaster.predict(), np.exp(mean + np.diag(covariance) / 2), rtol=1e-8)
    upper = np.exp(mean + norm.ppf(0.99) * np.sqrt(np.diag(covariance)))
    assert_allclose(forecaster.predict_quantiles(alpha=0.99).iloc[:, 0], upper, rtol=1e-8)


@each_method
@pytest.mark.parametrize(("T", "window"), [(None, None), (30, None), (None, 20), (40, 25)])
def test_in_sample_forecasts_are_those_from_each_origin(method, T, window):
    y = RANGES[:120].mask(np.isin(np.arange(120), [7, 70])).reset_index(drop=True)
    forecaster = MRWVolatilityForecaster(T, method=method, window=window).fit(y[:17])
    forecasts = [
        forecaster.update(y[:row], update_params=False).predict(1).iloc[0] for row in range(17, 120)
    ]
    inside = forecaster.update(y, update_params=False).predict(np.arange(-102, 1))
    assert_allclose(inside, forecasts, rtol=1e-8)


@each_method
@each_input
@pytest.mark.parametrize("leverage", [False, True])
@pytest.mark.filterwarnings("ignore:X is ignored")
def test_per_cent_and_decimals_give_the_same_forecast(method, y, leverage):
    forecaster = MRWVolatilityForecaster(method=method, leverage=leverage)
    decimals = forecaster.clone().fit(y, RETURNS.to_frame())
    percent = forecaster.fit(100 * y, 100 * RETURNS.to_frame())
    assert_allclose(percent.predict_interval(20), 100 * decimals.predict_interval(20), rtol=1e-6)
    prices = decimals.smile([95, 100], 100, 20)["call_price"]
    assert_allclose(
        percent.smile([95, 100], 100, 20, percent=True)["call_price"], prices, rtol=1e-6
    )


@tolerant
@pytest.mark.slow
def test_the_parameters_of_a_noisy_proxy_are_recovered():
    rng, truth = np.random.default_rng(0), RoughVolatility(0.15, 3.0, T=3000)
    factor = np.linalg.cholesky(0.02 * toeplitz(truth.autocovariance(1500)))
    proxies = np.exp(rng.standard_normal((40, 1500)) @ factor.T)
    fits = [MRWVolatilityForecaster(hurst=None).fit(proxy) for proxy in proxies]
    found = np.array([(fit.lambda2_, fit.hurst_, fit.nugget_) for fit in fits])
    assert (abs(np.median(found, axis=0) - [0.02, 0.15, 3]) < 0.6 * found.std(axis=0)).all()
    stated = np.median([fit.summary().table["standard error"] for fit in fits], axis=0)
    assert_allclose(stated, found.std(axis=0), rtol=0.35)
    assert np.mean([logvariogram(proxy).lambda2 for proxy in proxies]) == pytest.approx(
        0.02, rel=0.1
    )


def test_returns_get_a_mean_a_variance_and_a_value_at_risk_that_holds():
    paths = pd.DataFrame(0.1 + MultifractalRandomWalk(0.04, 500).simulate(3100, 40, 0).T)
    forecaster = MRWVolatilityForecaster().fit(paths[:3000])
    assert set(forecaster.observed_) == {"returns"}
    assert_allclose(forecaster.predict(2), [paths[:3000].mean()] * 2)
    assert forecaster.lambda2_.mean() == pytest.approx(0.04, rel=0.35)
    law = forecaster.update(paths, update_params=False).predict_proba(np.arange(-499, 1))
    levels = law.cdf(paths[-500:]).to_numpy().ravel()
    for level in (0.01, 0.05, 0.99):
        assert_share(levels < level, level)
    assert np.mean((paths[-500:] - 0.1) ** 2 / law.var()) == pytest.approx(1, abs=0.1)


@each_method
def test_the_law_of_returns_is_that_of_the_paths(method):
    forecaster = MRWVolatilityForecaster(method=method).fit(RETURNS, fh=10)
    paths = forecaster.sample_paths(n_paths=200_000, random_state=0)
    lowest = forecaster.predict_quantiles(alpha=0.001).iloc[:, 0]
    assert_share(lowest > paths.T, 0.001)
    assert (lowest < norm.ppf(0.001) * forecaster.predict_var().iloc[:, 0] ** 0.5).all()
    terms = forecaster.term_structure(10).iloc[-1]
    assert paths.sum().var() == pytest.approx(terms["variance"], rel=0.015)
    assert kurtosis(paths.sum()) == pytest.approx(terms["excess_kurtosis"], rel=0.1)
    outcome = pd.DataFrame({"Close": 0.02}, paths.index)
    sampled = abs(paths - 0.02).mean(axis=1) - abs(paths.diff(axis=1)).mean(axis=1) / 2
    assert CRPS()(outcome, forecaster.predict_proba()) == pytest.approx(sampled.mean(), rel=0.005)


def test_the_smile_of_a_fitted_model_prices_like_its_paths():
    forecaster = MRWVolatilityForecaster().fit(RETURNS, fh=10)
    paths = forecaster.sample_paths(n_paths=200_000, random_state=0)
    terms = forecaster.term_structure(10).iloc[-1]
    strikes = 100 * (1 + np.array([-2, 0, 2]) * terms["variance"] ** 0.5)
    final = 100 * (1 + (paths.sum() - forecaster.predict().sum()).to_numpy())
    prices = np.maximum(final[:, None] - strikes, 0).mean(axis=0)
    assert_allclose(forecaster.smile(strikes, 100, 10)["call_price"], prices, atol=0.03 * prices[1])


@each_input
def test_leverage_raises_the_forecast_after_a_fall_and_never_reads_ahead(y):
    def variance_after(last_return, later_returns):
        returns = RETURNS.copy()
        returns.iloc[1400 - 1], returns.iloc[1400:] = last_return, later_returns
        series = returns if y is RETURNS else y
        forecaster = MRWVolatilityForecaster(leverage=True).fit(series[:1399], returns.to_frame())
        forecaster.update(series[1399:1400], returns.to_frame(), update_params=False)
        return forecaster.predict_var(3, X=returns.to_frame()).iloc[:, 0].to_numpy()

    assert (variance_after(-0.03, 0.0) > 1.05 * variance_after(0.03, 0.0)).all()
    assert_allclose(variance_after(-0.03, 0.5), variance_after(-0.03, 0.0), rtol=0)


def test_leverage_on_a_proxy_asks_for_returns():
    with pytest.raises(ValueError, match="needs the returns as the one column of X"):
        MRWVolatilityForecaster(leverage=True).fit(RANGES)


@each_method
def test_values_without_a_logarithm_count_as_missing(method):
    spoilt, gappy = RANGES.copy(), RANGES.copy()
    spoilt[[50, 900, 1499]], gappy[[50, 900, 1499]] = [0, -1e-5, 0], np.nan
    with pytest.warns(HurstcastWarning, match="2 zero or negative values"):
        forecaster = MRWVolatilityForecaster(method=method).fit(spoilt[:1000])
    with pytest.warns(HurstcastWarning, match="3 zero or negative values"):
        forecaster.update(spoilt, update_params=False)
    expected = MRWVolatilityForecaster(method=method).fit(gappy[:1000]).update(gappy, None, False)
    assert_allclose(forecaster.predict(3), expected.predict(3))


def test_zero_returns_are_harmless():
    tiny, zero = (RETURNS.mask(RETURNS.abs() < 0.002, value) for value in (1e-12, 0.0))
    variances = [MRWVolatilityForecaster().fit(y).predict_var(5) for y in (tiny, zero, RETURNS)]
    assert_allclose(variances[1], variances[0], rtol=1e-6)
    assert_allclose(variances[1], variances[2], rtol=0.02)


@pytest.mark.parametrize(
    "parameters",
    [{"T": 0.5}, {"hurst": 0.7}, {"lambda2": 0.3}, {"window": 0}, {"observed": "price"}],
)
def test_an_invalid_parameter_is_named(parameters):
    with pytest.raises(ValueError, match=f"{next(iter(parameters))} must be"):
        MRWVolatilityForecaster(**parameters).fit(RANGES)
