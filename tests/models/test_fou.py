import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from scipy.stats import iqr
from statsmodels.tsa.arima.model import ARIMA

from hurstcast import FOUForecaster
from hurstcast.datasets import load_series_a
from hurstcast.model_selection import backtest, pooled_scores
from hurstcast.processes import FractionalOrnsteinUhlenbeck
from tests.roster import tolerant
from tests.support import assert_share, dense_forecast, dense_regression, reference_cases

Y = load_series_a()


def covariance_of(forecaster, n, step=1.0):
    process = FractionalOrnsteinUhlenbeck(forecaster.hurst_, forecaster.lambdas_, forecaster.sigma_)
    return toeplitz(process.autocovariance(n, step))


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("fou", "forecast"))
def test_forecast_matches_reference(inputs, expected):
    order = (1,) * len(inputs["rates"])
    given = {"hurst": inputs["H"], "sigma": inputs["sigma"], "mean": inputs["mean"]}
    forecaster = FOUForecaster(order=order, lambdas=inputs["rates"], **given).fit(Y[:40], fh=3)
    assert_allclose(forecaster.predict(), expected["mean"], rtol=1e-9)
    assert_allclose(forecaster.predict_var(cov=True), expected["covariance"], rtol=1e-9)


@pytest.mark.parametrize(
    ("order", "published"),
    [
        ((1, 1), (0.6263, 0.3076, 0.4743, 0.2372)),
        ((1, 1, 1), (0.6260, 0.3076, 0.4743, 0.2371)),
        ((1, 1, 1, 1), (0.6244, 0.3074, 0.4733, 0.2369)),
        (2, (0.6247, 0.3086, 0.4712, 0.2393)),
        (3, (0.6277, 0.3078, 0.4750, 0.2373)),
        (4, (0.6264, 0.3076, 0.4742, 0.2372)),
    ],
)
def test_kalemkerian_series_a_table(order, published):
    scores = pooled_scores(backtest(FOUForecaster(T=11, order=order), Y))
    assert_allclose(scores[["w2", "rmse", "w1", "mae"]], published, atol=0.005)


@pytest.mark.parametrize("rate", [0.3, 1e-3], ids=["levels", "increments"])
@pytest.mark.parametrize("gaps", [[], [3, 50, 51, 52, 195]])
def test_everything_reported_matches_dense_algebra(rate, gaps):
    y = Y.mask(Y.index.isin(gaps))
    X = pd.DataFrame({"wave": np.sin(np.arange(202) / 3)})
    forecaster = FOUForecaster(hurst=0.6, sigma=0.4, lambdas=rate).fit(y, X[:197], fh=5)
    matrix, design = covariance_of(forecaster, 202), X.assign(one=1.0).to_numpy()
    mean, covariance = dense_forecast(matrix, y.to_numpy(), design)
    estimates, uncertainty, likelihood, _ = dense_regression(matrix, y.to_numpy(), design)

    assert_allclose(forecaster.predict(X=X), mean, rtol=1e-9)
    assert_allclose(forecaster.predict_var(X=X, cov=True), covariance, rtol=1e-7)
    assert_allclose([*forecaster.regressor_coefficients_, forecaster.mean_], estimates, rtol=1e-7)
    errors = forecaster.summary().table.loc[["X[wave]", "mean"], "standard error"]
    assert_allclose(errors**2, np.diag(uncertainty), rtol=1e-7)
    assert_allclose(forecaster.aic_, 2 * 2 - 2 * likelihood, rtol=1e-8)
    assert_allclose(forecaster.bic_, 2 * np.log(y.count()) - 2 * likelihood, rtol=1e-8)
    one_step, variance = dense_forecast(matrix[:101, :101], y.to_numpy()[:100], design[:101])
    assert_allclose(forecaster.predict_residuals()[100], y[100] - one_step, rtol=1e-6)
    assert_allclose(forecaster.predict_var([-96]), variance, rtol=1e-7)


def test_with_hurst_one_half_it_is_statsmodels_ar1():
    forecaster = FOUForecaster(hurst=0.5, mean=17).fit(Y)
    peer = ARIMA(Y - 17, order=(1, 0, 0), trend="n").fit()
    assert_allclose(np.exp(-forecaster.lambdas_[0]), peer.params["ar.L1"], atol=1e-3)
    assert_allclose([forecaster.aic_, forecaster.bic_], [peer.aic, peer.bic], atol=1e-3)
    assert_allclose(
        forecaster.predict_interval(5), peer.get_forecast(5).conf_int(alpha=0.1) + 17, atol=1e-3
    )


@pytest.mark.parametrize("n", [147, 170, 197])
def test_ml_does_not_stall_where_a_slow_rate_makes_the_likelihood_flat(n):
    assert 0.01 < FOUForecaster().fit(Y[:n]).lambdas_[0] < 0.02  # by a profile over the rate


@pytest.mark.parametrize("gaps", [[], range(5, 150, 4)])
def test_ml_finds_the_maximum_of_the_dense_restricted_likelihood(gaps):
    values = FractionalOrnsteinUhlenbeck(0.6, (0.4,)).simulate(150, random_state=3)
    values[list(gaps)] = np.nan

    def loss(parameters):
        hurst, rate, sigma = parameters
        matrix = toeplitz(FractionalOrnsteinUhlenbeck(hurst, (rate,), sigma).autocovariance(150))
        return -dense_regression(matrix, values, np.ones((150, 1)))[3]

    best = minimize(loss, [0.6, 0.4, 1], bounds=[(0.01, 0.99), (1e-3, 9), (0.1, 9)])
    fit = FOUForecaster(method="ml").fit(values)
    assert loss([fit.hurst_, *fit.lambdas_, fit.sigma_]) < best.fun + 1e-3


@tolerant
@pytest.mark.parametrize(
    ("method", "n", "missing"), [("ml", 1000, 0), ("whittle", 5000, 0), ("whittle", 5000, 0.1)]
)
@pytest.mark.parametrize(("hurst", "rate", "order"), [(0.3, 0.1, 1), (0.7, 0.2, 1), (0.6, 0.1, 2)])
@pytest.mark.slow
def test_simulated_parameters_are_recovered(method, n, missing, hurst, rate, order):
    paths = 5 + FractionalOrnsteinUhlenbeck(hurst, (rate,) * order, 2).simulate(
        n, 80, random_state=1
    )
    paths[np.random.default_rng(2).random(paths.shape) < missing] = np.nan
    fits = [FOUForecaster(order=order, method=method).fit(path) for path in paths]
    estimates = np.array([(fit.hurst_, fit.sigma_, *fit.lambdas_) for fit in fits])
    # The likelihood can have a second peak near H = 1, so compare medians and quartiles.
    spread = iqr(estimates, axis=0, scale="normal")
    assert (np.abs(np.median(estimates, axis=0) - [hurst, 2, rate]) < 0.6 * spread).all()
    if not missing:
        stated = np.median([fit.summary().table["standard error"][:3] for fit in fits], axis=0)
        assert_allclose(stated, spread, rtol=0.35)


@tolerant
@pytest.mark.slow
def test_intervals_cover_with_estimated_parameters():
    paths = FractionalOrnsteinUhlenbeck(0.7, (0.3,)).simulate(410, 600, random_state=4)
    hits = []
    for path in paths:
        bounds = FOUForecaster().fit(path[:400]).predict_interval([1, 10], coverage=[0.8, 0.95])
        bounds, truth = bounds.to_numpy(), path[[400, 409], None]
        hits.append((bounds[:, ::2] < truth) & (truth < bounds[:, 1::2]))
    assert_share(np.array(hits)[..., 0], 0.8)
    assert_share(np.array(hits)[..., 1], 0.95)


@tolerant
@pytest.mark.parametrize("method", ["two-step", "moments", "whittle", "ml"])
@pytest.mark.parametrize(
    ("name", "value"), [("hurst", 0.3), ("sigma", 0.6), ("lambdas", (0.2,)), ("mean", 17.0)]
)
def test_any_parameter_can_be_held_fixed(method, name, value):
    forecaster = FOUForecaster(T=12, method=method, **{name: value}).fit(Y)
    assert forecaster.get_fitted_params()[name] == value
    assert forecaster.aic_ == pytest.approx(2 * 3 - 2 * forecaster.log_likelihood_)
    errors = forecaster.summary().table["standard error"]
    assert errors.index[errors == 0].tolist() == [name.replace("lambdas", "lambda[0]")]


@tolerant
@pytest.mark.parametrize("method", ["two-step", "whittle", "ml"])
def test_one_of_several_rates_can_be_held_fixed(method):
    forecaster = FOUForecaster(T=5, order=(1, 2), lambdas=(0.7, None), method=method).fit(Y)
    assert forecaster.lambdas_[0] == 0.7 != forecaster.lambdas_[1]


@pytest.mark.parametrize("method", ["moments", "whittle", "ml"])
def test_T_is_only_a_unit_of_time_except_in_the_two_step_fit(method):
    y = FractionalOrnsteinUhlenbeck(0.4, (0.2,)).simulate(300, random_state=0)
    first, second = (FOUForecaster(T=T, method=method).fit(y) for T in (3, 30))
    assert_allclose(first.predict_interval(5), second.predict_interval(5), rtol=1e-5)
    assert_allclose(first.lambdas_, 10 * np.array(second.lambdas_), rtol=1e-4)


@tolerant
def test_auto_chooses_the_method_by_T_and_by_length():
    long = FractionalOrnsteinUhlenbeck(0.4, (0.2,)).simulate(3000, random_state=0)
    assert FOUForecaster(T=11).fit(Y).method_ == "two-step"
    assert FOUForecaster().fit(Y).method_ == "ml"
    assert FOUForecaster().fit(long).method_ == "whittle"


def test_100_000_points_need_little_memory():
    y = FractionalOrnsteinUhlenbeck(0.7, (0.1,)).simulate(100_000, random_state=0)
    tracemalloc.start()
    forecaster = FOUForecaster().fit(y)
    forecaster.predict_interval(20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert forecaster.hurst_ == pytest.approx(0.7, abs=0.015)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"hurst": 1.2}, r"hurst must be a number in \(0, 1\); got 1.2"),
        ({"hurst": 0}, r"hurst must be a number in \(0, 1\)"),
        ({"T": 0}, r"T must be a number in \(0, inf\)"),
        ({"T": "long"}, r"T must be a number in \(0, inf\)"),
        ({"order": 0}, "order must be a whole number from 1 to 100"),
        ({"order": 1.5}, "order must be a whole number from 1 to 100"),
        ({"order": ()}, "order must be a whole number from 1 to 100"),
        ({"order": (60, 60)}, "order must be a whole number from 1 to 100"),
        ({"sigma": -1}, r"sigma must be a number in \(0, inf\)"),
        ({"lambdas": -1}, r"lambdas must be a number in \(0, inf\)"),
        ({"lambdas": (1, 2)}, "lambdas must have one entry for each distinct rate"),
        ({"method": "best"}, "method must be one of 'auto', "),
        ({"method": "moments", "order": (1, 1)}, "needs an integer order"),
        ({"bounds": (2, 1)}, "bounds must be"),
        ({"T": 5, "weight": np.negative}, "weight must be finite, non-negative"),
        ({"mean": np.inf}, "mean must be a number"),
    ],
)
def test_an_invalid_parameter_is_named_with_its_range(parameters, message):
    with pytest.raises(ValueError, match=message):
        FOUForecaster(**parameters).fit(Y)
