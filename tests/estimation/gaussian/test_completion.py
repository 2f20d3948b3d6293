import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import convolution_matrix, toeplitz

from hurstcast import ARFIMAForecaster, FBMPredictor, FOUForecaster
from hurstcast._linalg.trend import Trend
from hurstcast.estimation._gaussian.completion import (
    _draw_gaps,
    _normal_matrix,
    completed_residuals,
)
from hurstcast.processes import FractionalBrownianMotion


@pytest.mark.parametrize("rows", [[7], [0, 1, 5, 6, 8, 15, 18, 19]])
def test_the_banded_normal_matrix_matches_dense_algebra(rows):
    weights = np.random.default_rng(0).normal(size=5)
    jacobian = convolution_matrix(weights[::-1], 20, "valid")[:, rows]
    dense, bands = jacobian.T @ jacobian, _normal_matrix(weights, np.array(rows), 16)
    for offset, band in enumerate(bands[: len(rows)]):
        assert_allclose(band[: len(rows) - offset], np.diag(dense, offset), atol=1e-12)


def test_draws_have_the_conditional_moments_of_an_autoregression():
    rng, rows = np.random.default_rng(0), np.array([3, 4, 5, 8])
    values, error_filter = rng.normal(size=12), np.array([-0.8, 1.0])
    draws = np.array([_draw_gaps(values, rows, error_filter, 1.0, rng)[rows] for _ in range(2000)])
    precision = np.linalg.inv(toeplitz(0.8 ** np.arange(12) / (1 - 0.8**2)))
    covariance = np.linalg.inv(precision[np.ix_(rows, rows)])
    mean = values[rows] - covariance @ precision[rows] @ values
    assert_allclose(draws.mean(axis=0), mean, atol=0.08)
    assert_allclose(np.cov(draws.T), covariance, atol=0.12)


def test_the_filled_increments_of_a_path_add_up_across_a_gap():
    path = FractionalBrownianMotion(0.3).simulate(300, random_state=0)
    gapped = np.where((np.arange(300) > 99) & (np.arange(300) < 120), np.nan, path)
    increments = completed_residuals(Trend(integrated=True), gapped, np.empty((0, 300)))
    assert_allclose(increments[:99], np.diff(path)[:99])
    assert increments[99:120].sum() == pytest.approx(path[120] - path[99])


def test_the_filling_follows_a_change_of_units():
    rng, no_regressors = np.random.default_rng(0), np.empty((0, 300))
    values = rng.normal(size=300).cumsum()
    values[1:-1][rng.random(298) < 0.4] = np.nan
    filled = completed_residuals(Trend(), values, no_regressors)
    assert np.isfinite(filled).all()
    assert_allclose(completed_residuals(Trend(), 7 - 50 * values, no_regressors), -50 * filled)


@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")
@pytest.mark.parametrize(
    ("forecaster", "move_for_one_gap"),
    [
        (ARFIMAForecaster(order=(1, None, 0), method="whittle"), 0.1),
        (ARFIMAForecaster(method="whittle"), 0.5),  # two peaks of its likelihood are nearly level
        (FOUForecaster(method="whittle"), 0.1),
        (FBMPredictor(drift=0.0), 0.1),
    ],
)
def test_gaps_do_not_make_the_forecast_of_a_trend_revert(forecaster, move_for_one_gap):
    rng, rows = np.random.default_rng(3), np.arange(600)
    y, chance = 0.08 * rows + 0.6 * rng.normal(size=600), rng.random(600)
    gaps = {
        "none": rows < 0,
        "one": rows == 200,
        "second": rows == 1,
        "block": (rows > 150) & (rows < 200),
        "weekends": rows % 7 > 4,
        "half": (chance < 0.5) & (rows > 0) & (rows < 597),
    }
    table = pd.DataFrame({name: np.where(is_gap, np.nan, y) for name, is_gap in gaps.items()})
    points = forecaster.fit(table).predict([10]).iloc[0]
    moves = abs(points - points["none"]) / forecaster.predict_var([10]).iloc[0, 0] ** 0.5
    assert moves[["one", "second"]].max() < move_for_one_gap
    assert moves.max() < 2  # a reversion to the mean would be over 20


@pytest.mark.parametrize("hurst", [0.2, 0.8])
def test_filling_a_third_of_a_path_does_not_bias_its_roughness(hurst):
    paths = FractionalBrownianMotion(hurst).simulate(800, 20, random_state=0).T
    paths[1:-1][np.random.default_rng(0).random((798, 20)) < 1 / 3] = np.nan
    fit = FBMPredictor(observed="path").fit(pd.DataFrame(paths))
    assert np.mean(fit.hurst_) == pytest.approx(hurst, abs=0.02)
