"""Totals, means, peaks and troughs agree with dense algebra and with simulation."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import toeplitz

from hurstcast import (
    ARFIMAForecaster,
    FOUForecaster,
    HurstcastWarning,
    WienerHopfQueuePredictor,
)
from hurstcast.datasets import load_series_a
from hurstcast.metrics import expected_shortfall
from hurstcast.processes import ARFIMA, MM1Queue
from tests.roster import each_forecaster, sharing, tolerant
from tests.support import dense_forecast

Y = load_series_a()
X = pd.DataFrame({"wave": np.sin(np.arange(210))})
pytestmark = [tolerant, sharing]


@pytest.mark.parametrize(("how", "weight"), [("sum", 1), ("mean", 1 / 3)])
@pytest.mark.parametrize("shift", [0, -17])
def test_a_gaussian_total_matches_dense_algebra(how, weight, shift):
    model = ARFIMAForecaster((0, 0.3, 0), sigma=0.3).fit(Y + shift, X)
    matrix = toeplitz(ARFIMA(0.3, sigma=0.3).autocovariance(202))
    mean, errors = dense_forecast(matrix, Y.to_numpy() + shift, np.c_[X[:202], np.ones(202)])
    weights, distribution = (
        weight * np.array([0, 1, 1, 0, 1]),
        model.predict_aggregate([2, 3, 5], how, X),
    )
    expected = stats.norm(weights @ mean, np.sqrt(weights @ errors @ weights))
    assert_allclose(distribution.ppf(0.99), expected.ppf(0.99))
    assert_allclose(
        expected_shortfall(distribution, 0.9),
        expected.expect(lb=expected.ppf(0.9), conditional=True),
    )
    assert distribution.index.tolist() == [201]


@pytest.mark.parametrize("how", ["max", "min", "sum"])
@pytest.mark.slow
def test_peaks_and_shortfall_match_a_simulation_of_the_logarithms(how):
    model = FOUForecaster(hurst=0.5, sigma=0.3, lambdas=0.2, mean=0, transform="log").fit(Y / 10)
    shocks = (
        np.random.default_rng(1).normal(size=(12, 200_000)) * 0.3 * np.sqrt(-np.expm1(-0.4) / 0.4)
    )
    logs = [np.log(Y.iloc[-1] / 10)]
    for shock in shocks:
        logs.append(np.exp(-0.2) * logs[-1] + shock)
    draws, distribution = getattr(np.exp(logs[1:]), how)(axis=0), model.predict_aggregate(12, how)
    levels = [0.01, 0.5, 0.95]
    quantiles = np.quantile(draws, levels)
    assert_allclose(distribution.quantile(levels).iloc[0], quantiles, rtol=0.02)
    assert_allclose(
        expected_shortfall(distribution, 0.01), draws[draws < quantiles[0]].mean(), rtol=0.02
    )
    assert_allclose(
        expected_shortfall(distribution, 0.95), draws[draws > quantiles[2]].mean(), rtol=0.02
    )


def test_the_shortest_wait_keeps_its_atom():
    queue = MM1Queue(0.5)
    model = WienerHopfQueuePredictor(queue=queue, method="markov").fit(np.array([1.0, 0.0, 2.0]))
    expected = queue.probability_of_no_wait(2.0, 1)
    assert_allclose(model.predict_aggregate(1, "min").cdf(0.0).iloc[0], expected, atol=0.02)


@each_forecaster
def test_every_forecaster_aggregates_a_dated_panel(make):
    y = Y[:100].set_axis(pd.date_range("2020", periods=100))
    model = make().fit(pd.concat({"a": y, "b": y[:80] + 9}).to_frame("v"))
    distribution = model.predict_aggregate(4, "mean", n_paths=4000)
    assert distribution.index.equals(model.predict(4).index[[3, 7]])
    assert_allclose(distribution.ppf(0.5), model.predict(4).groupby(level=0).mean(), rtol=2e-3)
    with pytest.raises(ValueError, match="how must be one of"):
        model.predict_aggregate(4, "median")
    with pytest.raises(ValueError, match="in the future"):
        model.predict_aggregate([0, 1])


def test_a_total_that_the_floor_raises_gets_a_warning():
    counts = np.random.default_rng(0).poisson(0.1, 300).astype(float)
    with pytest.warns(HurstcastWarning, match="raises their sum"):
        FOUForecaster(transform="auto").fit(counts).predict_aggregate(30, n_paths=100)
    far_from_zero = FOUForecaster(transform="auto").fit(counts + 0.5)
    with warnings.catch_warnings(action="error"):
        far_from_zero.predict_aggregate(30, n_paths=100)
