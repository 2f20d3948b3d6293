import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.stats import multivariate_normal
from statsmodels.tsa.arima.model import ARIMA

from hurstcast import ARFIMAForecaster
from hurstcast.datasets import load_series_a
from hurstcast.processes import ARFIMA
from tests.roster import tolerant
from tests.support import assert_share, dense_path_forecast, reference_cases

Y = load_series_a()
pytestmark = tolerant


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("arfima", "fracdiff"))
def test_estimates_match_rs_fracdiff(inputs, expected):
    y = np.array(inputs["y"])
    fit = ARFIMAForecaster((inputs["p"], None, inputs["q"]), mean=y.mean()).fit(y)  # as R centres
    theirs = [expected["d"], *expected["ar"], *np.negative(expected["ma"]), expected["sigma"]]
    table = fit.summary().table[: len(theirs)]
    # fracdiff approximates the likelihood, which shows where d and a root near 1 trade off.
    assert (abs(table["estimate"] - theirs) < 0.3 * table["standard error"]).all()
    process = ARFIMA(theirs[0], expected["ar"], np.negative(expected["ma"]), theirs[-1])
    distribution = multivariate_normal(cov=toeplitz(process.autocovariance(len(y))))
    assert 0 <= fit.log_likelihood_ - distribution.logpdf(y - y.mean()) < 0.1


def test_series_a_matches_rs_fracdiff():
    assert ARFIMAForecaster((0, None, 0), mean=Y.mean()).fit(Y).memory_ == pytest.approx(
        0.40006, abs=5e-4
    )


@pytest.mark.parametrize(
    ("order", "mean"), [((1, 0, 1), 0.0), ((0, 1, 1), None), ((2, 1, 0), None)]
)
def test_whole_differences_give_statsmodels_arima(order, mean):
    y = (Y - 17).mask(Y.index.isin([50, 51, 120]))
    ours, theirs = ARFIMAForecaster(order, mean=mean).fit(y), ARIMA(y, order=order, trend="n").fit()
    assert_allclose([*ours.ar_, *ours.ma_, ours.sigma_**2], theirs.params, atol=1e-3)
    assert_allclose(
        ours.predict_interval(10), theirs.get_forecast(10).conf_int(alpha=0.1), atol=1e-3
    )
    first_value = order[1] * (np.log(2 * np.pi * y.var(ddof=0)) + 1)
    assert ours.aic_ == pytest.approx(theirs.aic + first_value, abs=1e-3)


def test_a_differenced_regression_matches_dense_algebra():
    X = pd.DataFrame({"wave": np.sin(np.arange(200))})
    fit = ARFIMAForecaster((1, 0.8, 0)).fit(Y, X, fh=3)
    matrix = toeplitz(ARFIMA(-0.2, fit.ar_, sigma=fit.sigma_).autocovariance(200))
    mean, covariance, _ = dense_path_forecast(matrix, Y.to_numpy(), X.to_numpy())
    assert_allclose(fit.predict(X=X), mean)
    assert_allclose(fit.predict_var(X=X, cov=True), covariance)


@pytest.mark.parametrize(("method", "n"), [("ml", 1000), ("whittle", 5000)])
@pytest.mark.parametrize(
    ("d", "ar", "ma"),
    [(0.3, (-0.4,), ()), (0.8, (), (0.5,)), (1.2, (), ()), (-0.2, (1.2, -0.8), ())],
)
@pytest.mark.slow
def test_parameters_are_recovered_with_their_errors(method, n, d, ar, ma):
    paths = ARFIMA(d, ar, ma, 2).simulate(n, 40, random_state=0)
    fits = [ARFIMAForecaster((len(ar), None, len(ma)), method).fit(path) for path in paths]
    estimates = np.array([(fit.memory_, *fit.ar_, *fit.ma_, fit.sigma_) for fit in fits])
    assert (abs(estimates.mean(axis=0) - [d, *ar, *ma, 2]) < 0.6 * estimates.std(axis=0)).all()
    assert_allclose(
        fits[0].summary().table["standard error"][: estimates.shape[1]],
        estimates.std(axis=0),
        rtol=0.35,
    )


@pytest.mark.parametrize(("ar", "ma"), [((), ()), ((1.0, -0.6), ()), ((), (0.7,))])
@pytest.mark.slow
def test_aic_mostly_finds_the_orders(ar, ma):
    orders = [
        ARFIMAForecaster().fit(path).order_[::2]
        for path in ARFIMA(0.25, ar, ma).simulate(3000, 20, 0)
    ]
    assert orders.count((len(ar), len(ma))) >= 10


@pytest.mark.parametrize("seed", [48, *range(5)])
@pytest.mark.slow
def test_no_point_of_a_grid_beats_the_estimate(seed):
    y = ARFIMA(0.3, (0.5,)).simulate(200, random_state=seed)

    def restricted(d, ar):
        root = cholesky(toeplitz(ARFIMA(d, (ar,)).autocovariance(200)), lower=True)
        z, one = solve_triangular(root, np.c_[y, np.ones(200)], lower=True).T
        squares = z @ z - (z @ one) ** 2 / (one @ one)
        return -99.5 * np.log(squares) - np.log(np.diag(root)).sum() - np.log(one @ one) / 2

    fit = ARFIMAForecaster((1, None, 0), "ml").fit(y)
    if fit.memory_ >= 0.5:  # where the stationary likelihood rose up to its bound
        assert_allclose(fit.memory_ + fit.ar_[0], 0.8, atol=0.15)
        return
    grid = [(d, total - d) for d in np.arange(-0.1, 0.49, 0.08) for total in (0.7, 0.8, 0.85)]
    assert restricted(fit.memory_, *fit.ar_) > max(restricted(*point) for point in grid)


@pytest.mark.parametrize(("process", "q"), [(ARFIMA(1.0, (), (-0.9,)), 1), (ARFIMA(0.55), 0)])
def test_the_search_crosses_a_half(process, q):
    paths = pd.DataFrame(process.simulate(300, 30, random_state=0).T)
    memories = np.ravel(ARFIMAForecaster((0, None, q)).fit(paths).memory_)
    assert np.median(memories) > 0.5
    assert 0.49 not in memories


@pytest.mark.slow
def test_intervals_cover():
    paths = pd.DataFrame(ARFIMA(0.3, (-0.4,)).simulate(410, 400, random_state=0).T)
    distribution = ARFIMAForecaster((1, None, 0)).fit(paths[:400]).predict_proba([1, 10])
    assert_share(abs(distribution.cdf(paths.loc[[400, 409]]).T - 0.5) < 0.4, 0.8)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"order": (1, 1)}, r"order must be \(p, d, q\)"),
        ({"order": (-1, 0, 0)}, "p of order must be a whole number from 0 to 50"),
        ({"order": (0, 0, 10**6)}, "q of order must be a whole number from 0 to 50"),
        ({"order": (0, 2, 0)}, r"d of order must be a number in \(-0.5, 1.5\)"),
        ({"order": (0, 1, 0), "mean": 0}, "has no mean"),
    ],
)
def test_an_invalid_parameter_is_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        ARFIMAForecaster(**parameters).fit(Y)


@pytest.mark.parametrize("order", [(2, None, 2), (5, None, 0), (5, 0.49, 0)])
@pytest.mark.parametrize("y", [np.sin(np.arange(60) / 3), np.exp(np.arange(200) / 80)])
def test_data_without_noise_keep_positive_variances(order, y):
    forecaster = ARFIMAForecaster(order, "whittle", sigma=1.0, mean=0.0).fit(y)
    assert (np.diff(forecaster.predict_var(200).iloc[:, 0], prepend=0) > -1e-3).all()


@tolerant
@pytest.mark.slow
def test_the_error_of_d_reaches_a_rival_peak():
    walks = ARFIMA(1.0, (), (-0.9,)).simulate(200, 60, random_state=0)
    rows = [ARFIMAForecaster((0, None, 1)).fit(y).summary().table.loc["memory"] for y in walks]
    estimates, errors = np.transpose(rows)
    assert np.mean(estimates < 0.5) > 0.25  # the stationary peak often wins
    assert np.mean(np.abs(estimates - 1) < 1.96 * errors) > 0.8
