import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hurstcast import AutoLongMemoryForecaster, FBMPredictor
from hurstcast.processes import FractionalGaussianNoise

N = 150
STEPS = [1, 2, 3]


def white_noise_regression():
    """Return y and two correlated regressors, which leave their range after `N` rows."""
    rng = np.random.default_rng(3)
    X = pd.DataFrame(rng.standard_normal((N + 3, 2)) @ [[1, 0.6], [0, 1]] + 20, columns=["a", "b"])
    X.iloc[N:] += np.array([[40, 0], [30, -30], [0, 0]])
    return X @ [1.5, -2] + 2 * rng.standard_normal(N + 3), X


def least_squares_covariance(X, variance):
    """Return the covariance of the errors of least squares at the rows from `N` on."""
    design = np.column_stack([np.ones(len(X)), X])
    past, future = design[:N], design[N:]
    return variance * (np.eye(len(future)) + future @ np.linalg.solve(past.T @ past, future.T))


@pytest.mark.parametrize("settings", [{"T": N}, {"method": "kernel"}])
def test_known_white_noise_has_the_covariance_of_least_squares(settings):
    y, X = white_noise_regression()
    predictor = FBMPredictor(observed="increments", hurst=0.5, sigma=2.0, **settings)
    predictor.fit(y[:N], X[:N], fh=STEPS)
    expected = least_squares_covariance(X, 4.0)
    assert_allclose(predictor.predict_var(X=X, cov=True), expected, rtol=1e-6)
    assert_allclose(predictor.predict_var(X=X).iloc[:, 0], np.diag(expected), rtol=1e-6)


@pytest.mark.parametrize("observed", ["increments", "path"])
def test_a_window_of_all_the_rows_agrees_with_the_exact_regression(observed):
    y, X = white_noise_regression()
    y[[40, 41, N - 2]] = np.nan
    exact, windowed = (
        FBMPredictor(T, observed, hurst=0.7, sigma=2.0).fit(y[:N], X[:N], fh=STEPS)
        for T in (None, N)
    )
    assert_allclose(windowed.predict_var(X=X, cov=True), exact.predict_var(X=X, cov=True))
    assert_allclose(windowed.impute(std=True), exact.impute(std=True))
    effects = ["X[a]", "X[b]"]
    assert_allclose(windowed.summary().table.loc[effects], exact.summary().table.loc[effects])


@pytest.mark.parametrize("forecaster", [AutoLongMemoryForecaster(regress=True), FBMPredictor(30)])
def test_every_kind_of_forecast_allows_for_the_coefficients(forecaster):
    y, X = white_noise_regression()
    forecaster = forecaster.clone().fit(y[:N], X[:N])
    residuals = y[:N] - X[:N] @ forecaster.regressor_coefficients_
    matrix = forecaster.predict_var(STEPS, X, cov=True).to_numpy()
    expected = least_squares_covariance(X, residuals.var(ddof=3))
    assert_allclose(np.diag(matrix), np.diag(expected), rtol=0.15)
    assert matrix.sum() == pytest.approx(expected.sum(), rel=0.15)

    paths = forecaster.sample_paths(STEPS, 20_000, random_state=0, X=X)
    assert paths.sum().var() == pytest.approx(matrix.sum(), rel=0.04)
    assert_allclose(paths.var(axis=1), np.diag(matrix), rtol=0.04)

    forecaster.update(y[N:].where(y.index[N:] == N + 2), X[N:], update_params=False)
    assert_allclose(forecaster.predict_var([-2, -1, 0]).iloc[:, 0], np.diag(matrix), rtol=1e-6)
    assert_allclose(forecaster.impute(std=True)[N : N + 2] ** 2, np.diag(matrix)[:2], rtol=0.05)


@pytest.mark.slow
def test_intervals_cover_far_outside_the_range_of_a_regressor():
    x = np.append(np.random.default_rng(0).standard_normal(100), 50)
    noise = FractionalGaussianNoise(0.7).simulate(101, 400, random_state=0)
    y, X = pd.DataFrame((3 * x + noise).T), pd.DataFrame({"x": x})
    predictor = FBMPredictor(20, "increments").fit(y[:100], X[:100])
    levels = predictor.predict_proba([1], X).cdf(y[100:]).to_numpy()
    assert np.mean(abs(levels - 0.5) < 0.4) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("is_walk", [False, True])
def test_a_wandering_regressor_is_not_credited_with_a_trend(is_walk):
    rng = np.random.default_rng(0)
    x, shocks = rng.standard_normal(N).cumsum(), rng.standard_normal((N, 20))
    line = np.arange(N)
    y = (2 * x + 0.3 * line)[:, None] + (shocks.cumsum(axis=0) if is_walk else shocks)
    forecaster = AutoLongMemoryForecaster(sp=1, transform=None, regress=True)
    found = np.concatenate(
        list(forecaster.fit(pd.DataFrame(y), pd.DataFrame(x)).regressor_coefficients_)
    )
    # Least squares on the true model, which for a walk is one of the changes.
    design = np.column_stack([x, line, np.ones(N)])
    if is_walk:
        design, y = np.diff(design[:, :2], axis=0), np.diff(y, axis=0)
    standard_error = np.linalg.inv(design.T @ design)[0, 0] ** 0.5
    assert np.abs(found - np.linalg.lstsq(design, y)[0][0]).mean() < standard_error / 2


def test_a_regressor_that_is_itself_a_line_keeps_its_effect():
    X = pd.DataFrame({"day": np.arange(N, dtype=float)})
    y = 0.3 * X["day"] + np.random.default_rng(0).standard_normal(N)
    found = AutoLongMemoryForecaster(regress=True).fit(y, X).regressor_coefficients_
    assert_allclose(found, np.polyfit(X["day"], y, 1)[0], rtol=0.01)


@pytest.mark.parametrize("forecaster", [AutoLongMemoryForecaster(regress=True), FBMPredictor()])
def test_a_regressors_own_season_is_no_evidence_of_its_effect(forecaster):
    rng, angles = np.random.default_rng(0), np.arange(N + 3) * np.pi / 6
    X = pd.DataFrame({"x": 4 * np.sin(angles) + rng.standard_normal(N + 3)})
    X.iloc[N] += 50
    y = 2 * X["x"] + 8 * np.sin(angles + 0.5) + rng.standard_normal(N + 3)
    forecaster = forecaster.clone().set_params(sp=12).fit(y[:N], X[:N])
    with_months = np.hstack([X, np.eye(12)[np.arange(N + 3) % 12, 1:]])
    expected = np.sqrt(np.diag(least_squares_covariance(with_months, 1.0)))
    errors = np.sqrt(forecaster.predict_var(STEPS, X).to_numpy().ravel())
    assert_allclose(errors, expected, rtol=0.25)
    points = forecaster.predict(STEPS, X)
    assert (abs(points - y[N:]) < 3 * expected).all()

    restored = pickle.loads(pickle.dumps(forecaster))
    restored.update(y[N:].where(y.index[N:] == N + 2), X[N:], update_params=False)
    assert_allclose(restored.predict([-2, -1, 0]), points)
