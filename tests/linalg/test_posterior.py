import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.trend import Trend
from hurstcast.processes import FractionalGaussianNoise
from tests.linalg.covariances import COVARIANCES, damped, fractional
from tests.support import dense_forecast, dense_path_forecast, dense_regression

HORIZON = 7
TRENDS = {
    "known mean": Trend(mean=0.0),
    "unknown mean": Trend(),
    "integrated": Trend(integrated=True),
    "integrated with drift": Trend(integrated=True, drift=None),
}
each_covariance = pytest.mark.parametrize("covariance", COVARIANCES.values(), ids=COVARIANCES)
each_trend = pytest.mark.parametrize("trend", TRENDS.values(), ids=TRENDS)
each_gaps = pytest.mark.parametrize("gaps", [False, True], ids=["complete", "gaps"])


def problem(covariance, trend, n, gaps, horizon=HORIZON):
    """A draw from the model with two regressors, and its dense covariance and design."""
    rng = np.random.default_rng(n)
    total = n + horizon
    matrix = toeplitz(covariance(total))
    regressors = rng.standard_normal((2, total))
    noise = np.linalg.cholesky(matrix) @ rng.standard_normal(total)
    values = ((noise.cumsum() if trend.integrated else noise) + [1, -2] @ regressors)[:n]
    if gaps:
        values[np.r_[0:2, 9, n // 3 : n // 2, n - 4, n - 1]] = np.nan
    columns = [*regressors]
    columns += [np.arange(total)] if trend.drift is None else []
    columns += [np.ones(total)] if trend.has_constant else []
    return values, regressors, matrix, np.transpose(columns)


def twin(trend, matrix, values, design):
    """The dense forecast, its covariance, and the results of the dense regression."""
    if trend.integrated:
        mean, errors, changes = dense_path_forecast(matrix, values, design)
        return mean, errors, dense_regression(*changes)
    return *dense_forecast(matrix, values, design), dense_regression(matrix, values, design)


@each_covariance
@each_trend
@each_gaps
@pytest.mark.parametrize("n", [30, 700])
def test_forecast_and_likelihood_match_dense_algebra(covariance, trend, gaps, n):
    values, regressors, matrix, design = problem(covariance, trend, n, gaps)
    posterior = Posterior(covariance, trend, values, regressors[:, :n])
    mean, expected, _ = twin(trend, matrix, values, design)
    errors = posterior.errors(HORIZON, regressors[:, n:])
    rtol = 1e-7
    spread = expected.max() ** 0.5

    assert_allclose(posterior.forecast(HORIZON, regressors[:, n:]), mean, atol=rtol * spread)
    assert_allclose(errors.covariance(), expected, atol=rtol * spread**2)
    assert_allclose(errors.variance(), np.diag(expected), rtol=rtol)
    estimates, uncertainty, full, restricted = twin(trend, 4 * matrix, values, design)[2]
    assert_allclose(posterior.coefficients[:2], estimates[:2], rtol=rtol)
    assert_allclose(4 * posterior.coefficient_variances[:2], np.diag(uncertainty)[:2], rtol=rtol)
    assert_allclose(posterior.log_likelihood(2.0, restricted=True), restricted, rtol=rtol)
    if not trend.integrated:
        assert_allclose(posterior.log_likelihood(2.0), full, rtol=rtol)


@each_trend
@each_gaps
def test_a_horizon_longer_than_the_series(trend, gaps):
    values, regressors, matrix, design = problem(fractional(0.3), trend, 30, gaps, horizon=200)
    posterior = Posterior(fractional(0.3), trend, values, regressors[:, :30])
    mean, expected, _ = twin(trend, matrix, values, design)
    assert_allclose(posterior.forecast(200, regressors[:, 30:]), mean, atol=1e-8)
    assert_allclose(posterior.errors(200, regressors[:, 30:]).covariance(), expected, atol=1e-6)


@each_covariance
@each_trend
@each_gaps
def test_in_sample_predictions_are_forecasts_from_each_origin(covariance, trend, gaps):
    n = 130
    values, regressors, matrix, design = problem(covariance, trend, n, gaps)
    mean, variance = Posterior(covariance, trend, values, regressors[:, :n]).one_step()
    assert np.isfinite(mean).all()
    assert (variance > 0).all()
    for t in (8, 9, 10, 50, 66, 100, n - 1):
        expected, spread, _ = twin(trend, matrix[: t + 1, : t + 1], values[:t], design[: t + 1])
        assert_allclose(mean[t], expected[0], atol=1e-6 * spread[0, 0] ** 0.5)
        assert_allclose(variance[t], spread[0, 0], rtol=1e-6)


@pytest.mark.parametrize("trend", [Trend(), Trend(integrated=True)])
@pytest.mark.slow
def test_in_sample_predictions_of_a_long_series_with_gaps_stay_close_to_exact(trend):
    rng = np.random.default_rng(1)
    values = rng.standard_normal(6500)
    values[rng.choice(6500, 100)] = np.nan
    mean, variance = Posterior(fractional(0.3), trend, values).one_step()
    for t, tolerance in [(3999, 1e-8), (4000, 0.02), (6499, 0.02)]:
        exact = Posterior(fractional(0.3), trend, values[:t])
        assert_allclose(mean[t], exact.forecast(1)[0], atol=tolerance)
        assert_allclose(variance[t], exact.errors(1).variance()[0], rtol=tolerance / 20)


@each_covariance
@each_trend
def test_extending_matches_dense_algebra(covariance, trend):
    values, regressors, matrix, design = problem(covariance, trend, 140, gaps=False)
    first = posterior = Posterior(covariance, trend, values[:20], regressors[:, :20])
    before = first.forecast(2, regressors[:, 20:22]), first.log_likelihood()
    for n in (21, 22, 100, 101, 140):
        posterior = posterior.with_appended_values(values[:n], regressors[:, :n])
    mean, expected, regression = twin(trend, matrix, values, design)
    assert_allclose(posterior.forecast(HORIZON, regressors[:, 140:]), mean, atol=1e-7)
    assert_allclose(
        posterior.errors(HORIZON, regressors[:, 140:]).covariance(), expected, 1e-6, 1e-9
    )
    assert_allclose(posterior.log_likelihood(restricted=True), regression[3], rtol=1e-7)
    assert_allclose(first.forecast(2, regressors[:, 20:22]), before[0], rtol=0)


@each_gaps
@pytest.mark.parametrize("differenced", [False, True])
def test_the_mean_is_the_same_from_levels_and_from_increments(gaps, differenced):
    covariance = damped(0.97)
    values, regressors, matrix, design = problem(covariance, Trend(), 60, gaps)
    values += 100

    def increments(n):
        levels = covariance(n + 1)
        return -np.diff(np.r_[levels[1], levels], 2)

    trend = Trend(integrated=differenced)
    posterior = Posterior(
        increments if differenced else covariance, trend, values, regressors[:, :60]
    )
    estimates, uncertainty, _, _ = dense_regression(matrix, values, design)
    assert_allclose(posterior.level(1.0), (estimates[-1], uncertainty[-1, -1]), rtol=1e-9)


def test_a_known_mean_and_drift_shift_the_forecast():
    values = np.random.default_rng(0).standard_normal(30)
    line = 5 + 0.25 * np.arange(33)
    plain = Posterior(fractional(0.3), Trend(mean=0.0), values)
    shifted = Posterior(fractional(0.3), Trend(mean=5.0, drift=0.25), values + line[:30])
    assert_allclose(shifted.forecast(3), plain.forecast(3) + line[30:])
    assert_allclose(shifted.one_step()[0], plain.one_step()[0] + line[:30])


def test_the_errors_of_a_path_of_one_value_are_those_of_the_motion_itself():
    autocovariance = FractionalGaussianNoise(0.7).autocovariance
    posterior = Posterior(autocovariance, Trend(integrated=True, drift=0.0), np.array([1.0]))
    times = np.arange(1.0, 6.0)
    expected = (times**1.4 + times[:, None] ** 1.4 - abs(times - times[:, None]) ** 1.4) / 2
    assert_allclose(posterior.errors(5).covariance(), expected)
