import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.stats import kurtosis, norm, skew, skewnorm
from sktime.performance_metrics.forecasting.probabilistic import CRPS

from hurstcast import HARForecaster, HurstcastWarning, MRWVolatilityForecaster
from hurstcast.estimation import logvariogram, range_volatility
from hurstcast.processes import MultifractalRandomWalk, implied_volatility
from hurstcast.processes._rough_volatility import RoughVolatility
from hurstcast.processes._smile import mixture_smile
from tests.roster import tolerant
from tests.support import assert_share, dense_forecast, reference_cases

PRICES = sp500.load().reset_index(drop=True)
RETURNS = np.log(PRICES["Close"]).diff()[1:1501]
RANGES = range_volatility(PRICES["High"], PRICES["Low"])[1:1501]
each_method = pytest.mark.parametrize("method", ["auto", "kriging", "kernel"])
each_input = pytest.mark.parametrize("y", [RETURNS, RANGES], ids=["returns", "proxy"])


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("mrw", "volatility_forecast"))
def test_the_papers_forecast_matches_reference(inputs, expected):
    sigma, fh = pd.Series(inputs["sigma"]), [inputs["n"]]
    make = MRWVolatilityForecaster(method="kernel", lambda2=inputs["lambda2"]).clone
    volatility = make().set_params(observed="volatility").fit(sigma, fh=fh)
    variance = make().set_params(observed="variance").fit(sigma**2, fh=fh)
    actual = [volatility.predict_quantiles(alpha=0.5), volatility.predict(), variance.predict()]
    assert_allclose(np.hstack([np.ravel(x) for x in actual]), list(expected.values()), rtol=1e-10)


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
    forecaster = MRWVolatilityForecaster(T, "variance", "kriging", hurst=hurst, window=window).fit(
        y, fh=4
    )
    semivariogram = RoughVolatility(
        forecaster.hurst_, forecaster.nugget_, T or np.inf
    ).semivariogram
    logs = np.log(y.to_numpy())[-window - 1 if window else 0 :]
    scale = forecaster.lambda2_ * (1 + 6 / 198)  # widened for the error of the estimates
    matrix = -4 * scale * toeplitz(semivariogram(len(logs) + 4))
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
    fits = [MRWVolatilityForecaster(T=None, hurst=None).fit(proxy) for proxy in proxies]
    estimated = np.array([(fit.lambda2_, fit.hurst_, fit.nugget_) for fit in fits])
    assert (abs(np.median(estimated, axis=0) - [0.02, 0.15, 3]) < 0.6 * estimated.std(axis=0)).all()
    stated = np.median([fit.summary().table["standard error"] for fit in fits], axis=0)
    assert_allclose(stated, estimated.std(axis=0), rtol=0.35)
    assert np.mean([logvariogram(proxy).lambda2 for proxy in proxies]) == pytest.approx(
        0.02, rel=0.1
    )


@pytest.mark.slow
def test_returns_get_a_mean_a_variance_and_a_value_at_risk_that_holds():
    paths = pd.DataFrame(0.1 + MultifractalRandomWalk(0.04, 500).simulate(3100, 40, 0).T)
    forecaster = MRWVolatilityForecaster().fit(paths[:3000])
    assert set(forecaster.observed_) == {"returns"}
    assert_allclose(forecaster.predict(2), [paths[:3000].mean()] * 2)
    assert forecaster.lambda2_.mean() == pytest.approx(0.04, rel=0.35)
    distribution = forecaster.update(paths, update_params=False).predict_proba(np.arange(-499, 1))
    levels = distribution.cdf(paths[-500:]).to_numpy().ravel()
    for level in (0.01, 0.05, 0.99):
        assert_share(levels < level, level)
    assert np.mean((paths[-500:] - 0.1) ** 2 / distribution.var()) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("method", ["kriging", "kernel"])
def test_the_distribution_of_returns_is_that_of_the_paths(method):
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


def test_the_default_forecasts_the_square_of_the_kriged_square_root():
    y = RANGES[:400] ** 2
    forecaster = MRWVolatilityForecaster().fit(y, fh=30)
    nugget = forecaster._panel.fitted_columns[0].current.root.nugget
    matrix = toeplitz(RoughVolatility(0.2, nugget, 250).autocovariance(430))
    roots, _ = dense_forecast(matrix, np.sqrt(y.to_numpy()), np.ones((430, 1)))
    spread = np.log1p(forecaster.predict_var().iloc[:, 0] / forecaster.predict() ** 2)
    factors = forecaster.predict() / (roots**2 * np.exp(spread / 4))
    assert_allclose(factors, factors.iloc[0], rtol=1e-8)
    assert np.mean(y[-300:] / forecaster.predict(np.arange(-299, 1))) == pytest.approx(1, abs=0.05)
    as_variance = MRWVolatilityForecaster(observed="variance").fit(y)
    assert_allclose(as_variance.predict_interval(30), forecaster.predict_interval(30), rtol=1e-5)


@tolerant
@pytest.mark.slow
def test_intervals_and_the_error_of_lambda2_cover_on_the_models_own_volatility():
    paths = pd.DataFrame(MultifractalRandomWalk(0.03, 500).simulate_volatility(250, 200, 2).T)
    forecaster = MRWVolatilityForecaster().fit(paths[:200])
    levels = forecaster.predict_proba([1, 10, 50]).cdf(paths.loc[[200, 209, 249]]).to_numpy()
    for step in levels:
        assert_share(abs(step - 0.5) < 0.4, 0.8)
    table = forecaster.summary().table
    assert np.mean(abs(table["lambda2"] - 0.03) < 1.96 * table["se(lambda2)"]) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "kriging"])
def test_lambda2_is_recovered_from_volatility_without_noise(method):
    paths = MultifractalRandomWalk(0.03, 2000).simulate_volatility(1000, 15, random_state=1)
    estimated = MRWVolatilityForecaster(method=method, hurst=0).fit(paths.T).lambda2_
    assert estimated.mean() == pytest.approx(0.03, rel=0.2)


@tolerant
def test_lambda2_from_returns_has_an_error_that_covers():
    paths = MultifractalRandomWalk(0.03, 500).simulate(400, 60, random_state=0)
    table = MRWVolatilityForecaster().fit(paths.T).summary().table
    assert np.mean(abs(table["lambda2"] - 0.03) < 1.96 * table["se(lambda2)"]) >= 0.9
    assert table["se(lambda2)"].median() < 2 * table["lambda2"].std()


@each_method
def test_tiny_values_count_as_missing(method):
    spoilt = RANGES.index % 40 == 7
    with pytest.warns(HurstcastWarning, match="38 values below"):
        forecaster = MRWVolatilityForecaster(method=method).fit(RANGES.mask(spoilt, 1e-9))
    expected = MRWVolatilityForecaster(method=method).fit(RANGES.mask(spoilt))
    assert_allclose(forecaster.predict_interval(3), expected.predict_interval(3))


@tolerant
@pytest.mark.slow
@pytest.mark.parametrize(("method", "zeros"), [("auto", 0.0), ("auto", 0.2), ("kriging", 0.0)])
def test_squared_returns_are_forecast_without_bias(method, zeros):
    rng = np.random.default_rng(0)
    squares = MultifractalRandomWalk(0.02, 200).simulate(1000, 8, rng).T ** 2
    squares[rng.random(squares.shape) < zeros] = 0.0
    forecaster = MRWVolatilityForecaster(observed="variance", method=method).fit(squares)
    forecasts = forecaster.predict(np.arange(-899, 1))
    assert np.mean(squares[100:] / forecasts) == pytest.approx(1, abs=0.07)


def test_skewed_returns_get_a_skewed_value_at_risk():
    rng, noise = np.random.default_rng(0), skewnorm(-3)
    volatility = MultifractalRandomWalk(0.02, 200).simulate_volatility(8000, random_state=rng)
    returns = volatility * (noise.rvs(8000, random_state=rng) - noise.mean())
    forecaster = MRWVolatilityForecaster().fit(returns)
    risks = forecaster.predict_quantiles(np.arange(-6999, 1), alpha=[0.01, 0.99]).to_numpy()
    assert_share(returns[1000:] < risks[:, 0], 0.01)
    assert_share(returns[1000:] > risks[:, 1], 0.01)
    estimated = forecaster.summary().table.loc["skewness", "estimate"]
    assert estimated == pytest.approx(noise.stats("s"), abs=0.2)


def test_leverage_skews_the_sum_of_a_path_and_each_return_keeps_its_distribution():
    returns = np.log(PRICES["Close"]).diff()[1:]
    plain = MRWVolatilityForecaster().fit(returns).sample_paths(10, 100_000, 0)
    forecaster = MRWVolatilityForecaster(leverage=True).fit(returns, fh=10)
    paths = forecaster.sample_paths(None, 100_000, 0)
    assert skew(paths.sum()) < skew(plain.sum()) - 0.2
    assert_share(forecaster.predict_quantiles(alpha=0.01).iloc[:, 0] > paths.T, 0.01)
    total = forecaster.term_structure(10)["variance"].iloc[-1]
    assert paths.sum().var() == pytest.approx(total, rel=0.02)


@pytest.mark.parametrize("observed", ["variance", "returns"])
def test_a_past_signal_helps_and_is_never_read_ahead(observed):
    rng = np.random.default_rng(0)
    volatility = MultifractalRandomWalk(0.05, 200).simulate_volatility(3001, random_state=rng)
    X = pd.DataFrame({"implied": volatility[1:] * rng.lognormal(0, 0.1, 3000)})
    noise = rng.standard_normal(3000)
    y = pd.Series(volatility[:-1] * noise)
    if observed == "variance":
        y = pd.Series(volatility[:-1] ** 2 * np.exp(0.4 * noise))
    method = "predict" if observed == "variance" else "predict_var"

    def loss(X):
        forecaster = MRWVolatilityForecaster(observed=observed, signals=X is not None)
        forecaster.fit(y[:2000], X).update(y[2000:], X, update_params=False)
        forecasts = np.ravel(getattr(forecaster, method)(np.arange(-999, 1)))
        ratios = volatility[2000:-1] ** 2 / forecasts
        return np.mean(ratios - np.log(ratios) - 1)

    assert loss(X) < 0.6 * loss(None)
    forecaster = MRWVolatilityForecaster(observed=observed, signals=True)
    alone = forecaster.clone().fit(y[:2000], X[:2000]).predict_interval(5)
    assert_allclose(forecaster.fit(y[:2000], X).predict_interval(5, X), alone, rtol=0)
    inside = forecaster.update(y[2000:2010], X, update_params=False).predict_interval([-9])
    assert_allclose(inside, alone[:1], rtol=1e-8)


def test_leverage_takes_the_first_column_and_signals_the_rest():
    X = pd.DataFrame({"returns": RETURNS, "volume": PRICES["Volume"][1:1501]})
    table = MRWVolatilityForecaster(leverage=True, signals=True).fit(RANGES, X).summary().table
    alone = MRWVolatilityForecaster(leverage=True).fit(RANGES, X[["returns"]]).summary().table
    assert table.index.tolist() == [*alone.index, "log X[volume]"]
    assert_allclose(table[:-1], alone)


@pytest.mark.parametrize(("variance", "excess"), [(1e-8, 0.0), (0.01, 1.5), (4.0, 60.0)])
def test_call_prices_allow_no_arbitrage(variance, excess):
    strikes = np.geomspace(1e-3, 1e4, 500)
    prices, volatilities = mixture_smile(strikes, 100, variance, excess)
    slopes = np.diff(prices) / np.diff(strikes)
    assert ((np.maximum(100 - strikes, 0) - 1e-12 <= prices) & (prices <= 100)).all()
    assert ((slopes >= -1 - 1e-8) & (slopes <= 0)).all()
    assert np.diff(slopes).min() > -1e-8
    assert ((volatilities > 0) & np.isfinite(volatilities)).all()


def test_the_smile_is_the_papers_near_the_money():
    strikes = [90, 95, 100, 105, 110]
    expected = implied_volatility(strikes, 100, 1, 0.06**2, 0.3)
    assert_allclose(mixture_smile(strikes, 100, 0.06**2, 0.3)[1], expected, rtol=0.005)


@pytest.mark.parametrize(
    ("y", "percent", "advice"),
    [
        (100 * RETURNS, False, "pass percent=True"),
        (RETURNS, True, "pass percent=False"),
        (RANGES**2, False, "looks like a variance"),
    ],
)
def test_pricing_in_the_wrong_units_gets_a_warning(y, percent, advice):
    forecaster = MRWVolatilityForecaster().fit(y)
    with pytest.warns(HurstcastWarning, match=advice):
        forecaster.smile([100], 100, 20, percent)


@pytest.mark.parametrize("unit", [1, 100])
def test_a_log_variance_read_as_returns_gets_a_warning(unit):
    with pytest.warns(HurstcastWarning, match="if it is a log variance"):
        MRWVolatilityForecaster().fit(2 * np.log(unit * RANGES))


@pytest.mark.parametrize(
    "parameters",
    [{"T": 0.5}, {"hurst": 0.7}, {"lambda2": 0.3}, {"window": 0}, {"observed": "price"}],
)
def test_an_invalid_parameter_is_named(parameters):
    with pytest.raises(ValueError, match=f"{next(iter(parameters))} must be"):
        MRWVolatilityForecaster(**parameters).fit(RANGES)


def stale_returns(share, seed):
    returns = MultifractalRandomWalk(0.03, T=500, sigma=0.01).simulate(1500, random_state=seed)
    return pd.Series(returns).mask(np.random.default_rng(seed).random(1500) < share, 0.0)


@pytest.mark.parametrize("seed", range(4))
def test_squared_returns_with_many_zeros_forecast_as_the_returns_do(seed):
    returns = stale_returns(0.45, seed)
    from_squares = MRWVolatilityForecaster().fit(returns**2).predict(1).item()
    from_returns = MRWVolatilityForecaster().fit(returns).predict_var(1).iloc[0, 0]
    assert 0.6 < from_squares / from_returns < 1.6


@pytest.mark.parametrize("share", [0.4, 0.6, 0.85])
@pytest.mark.parametrize("jitter", [0.0, 1.0])
@pytest.mark.parametrize(
    "forecaster", [HARForecaster(log=True), MRWVolatilityForecaster(method="kriging")], ids=str
)
def test_a_floor_under_most_values_counts_as_missing(forecaster, jitter, share):
    rng = np.random.default_rng(0)
    share = min(share, 0.7) if jitter else share  # untied, they must leave the top quarter alone
    is_floored = rng.random(len(RANGES)) < share
    is_floored[[0, -1]] = False  # NaN at either end is no part of the sample
    floors = 1e-12 * np.exp(jitter * rng.standard_normal(len(RANGES)))
    with pytest.warns(HurstcastWarning, match="counted as missing"):
        forecast = forecaster.clone().fit(RANGES.mask(is_floored, floors)).predict(3)
    assert_allclose(forecast, forecaster.clone().fit(RANGES.mask(is_floored)).predict(3))


WITH_SIGNALS = [MRWVolatilityForecaster(signals=True), HARForecaster(log=True, signals=True)]


@pytest.mark.parametrize("n_rows", [1, 3])
@pytest.mark.parametrize("forecaster", WITH_SIGNALS, ids=str)
def test_a_signal_that_has_only_just_moved_changes_little(forecaster, n_rows):
    flag = pd.DataFrame({"flag": 1.0 * (RANGES.index > 1500 - n_rows)}, RANGES.index)
    plain = forecaster.clone().set_params(signals=False).fit(RANGES).predict(20)
    assert_allclose(forecaster.clone().fit(RANGES, flag).predict(20), plain, rtol=0.4)


@pytest.mark.parametrize("forecaster", WITH_SIGNALS, ids=str)
def test_a_wild_signal_counts_as_a_large_one(forecaster):
    hint = RANGES.shift(-1) * np.exp(np.random.default_rng(0).normal(0, 0.5, len(RANGES)))
    fitted = forecaster.clone().fit(RANGES[:-1], hint[:-1].to_frame("hint"))
    wild = pd.DataFrame({"hint": 1e30}, RANGES.index[-1:])
    forecast = fitted.update(RANGES[-1:], wild, update_params=False).predict(1).item()
    assert RANGES[-20:].mean() < forecast < 2 * RANGES.max()


@pytest.mark.parametrize("forecaster", WITH_SIGNALS, ids=str)
def test_a_signal_under_other_labels_gets_a_warning(forecaster):
    days = pd.bdate_range("2001", periods=300)
    X = pd.DataFrame({"vix": RANGES.to_numpy()[1:301]}, days + pd.Timedelta(hours=16))
    with pytest.warns(HurstcastWarning, match=r"X\['vix'\] has 0 values at the labels of y"):
        forecaster.clone().fit(RANGES[:300].set_axis(days), X)
    assert not forecaster.clone().fit(RANGES[:300].set_axis(days), X.set_axis(days)).caveat_


def test_prices_in_place_of_returns_get_a_warning():
    with pytest.warns(HurstcastWarning, match="never negative, so leverage has no effect"):
        MRWVolatilityForecaster(leverage=True).fit(RANGES, PRICES[["Close"]][1:1501])
