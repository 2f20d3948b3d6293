import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import toeplitz

from hurstcast import (
    ARFIMAForecaster,
    FBMPredictor,
    FOUForecaster,
    HurstcastWarning,
    WienerHopfQueuePredictor,
)
from hurstcast.datasets import load_series_a
from hurstcast.metrics import expected_shortfall
from hurstcast.processes import ARFIMA, MM1Queue
from tests.roster import each_forecaster, each_seasonal, sharing, tolerant
from tests.support import dense_forecast

Y = load_series_a()
X = pd.DataFrame({"wave": np.sin(np.arange(210))})
GAPS = np.r_[0:2, 30, 60:75, 150, 152, 195:197]
HOLED = Y.mask(Y.index.isin(GAPS))
pytestmark = [tolerant, sharing]


@pytest.mark.parametrize(("how", "weight"), [("sum", 1), ("mean", 1 / 3)])
@pytest.mark.parametrize("shift", [0, -17])
def test_a_gaussian_total_matches_dense_algebra(how, weight, shift):
    model = ARFIMAForecaster((0, 0.3, 0), sigma=0.3).fit(Y + shift, X)
    matrix = toeplitz(ARFIMA(0.3, sigma=0.3).autocovariance(202))
    mean, errors = dense_forecast(matrix, Y.to_numpy() + shift, np.c_[X[:202], np.ones(202)])
    weights, law = weight * np.array([0, 1, 1, 0, 1]), model.predict_aggregate([2, 3, 5], how, X)
    expected = stats.norm(weights @ mean, np.sqrt(weights @ errors @ weights))
    assert_allclose(law.ppf(0.99), expected.ppf(0.99))
    assert_allclose(
        expected_shortfall(law, 0.9), expected.expect(lb=expected.ppf(0.9), conditional=True)
    )
    assert law.index.tolist() == [201]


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
    draws, law = getattr(np.exp(logs[1:]), how)(axis=0), model.predict_aggregate(12, how)
    levels = [0.01, 0.5, 0.95]
    quantiles = np.quantile(draws, levels)
    assert_allclose(law.quantile(levels).iloc[0], quantiles, rtol=0.02)
    assert_allclose(expected_shortfall(law, 0.01), draws[draws < quantiles[0]].mean(), rtol=0.02)
    assert_allclose(expected_shortfall(law, 0.95), draws[draws > quantiles[2]].mean(), rtol=0.02)


def test_the_shortest_wait_keeps_its_atom():
    queue = MM1Queue(0.5)
    model = WienerHopfQueuePredictor(queue=queue, method="markov").fit(np.array([1.0, 0.0, 2.0]))
    expected = queue.probability_of_no_wait(2.0, 1)
    assert_allclose(model.predict_aggregate(1, "min").cdf(0.0).iloc[0], expected, atol=0.02)


@each_forecaster
def test_every_forecaster_aggregates_a_dated_panel(make):
    y = Y[:100].set_axis(pd.date_range("2020", periods=100))
    model = make().fit(pd.concat({"a": y, "b": y[:80] + 9}).to_frame("v"))
    law = model.predict_aggregate(4, "mean", n_paths=4000)
    assert law.index.equals(model.predict(4).index[[3, 7]])
    assert_allclose(law.ppf(0.5), model.predict(4).groupby(level=0).mean(), rtol=2e-3)
    with pytest.raises(ValueError, match="how must be one of"):
        model.predict_aggregate(4, "median")
    with pytest.raises(ValueError, match="in the future"):
        model.predict_aggregate([0, 1])


@pytest.mark.parametrize("d", [0.3, 0.8])
def test_gaps_match_dense_kriging(d):
    model = ARFIMAForecaster((0, d, 0), sigma=0.3).fit(HOLED, X)
    matrix = toeplitz(ARFIMA(d - round(d), sigma=0.3).autocovariance(197))
    matrix = matrix.cumsum(0).cumsum(1) if d > 0.5 else matrix
    seen, design = HOLED.notna().to_numpy(), np.c_[X[:197], np.ones(197)]
    system = np.block([[matrix[seen][:, seen], design[seen]], [design[seen].T, np.zeros((2, 2))]])
    targets = np.vstack([matrix[seen][:, GAPS], design[GAPS].T])
    weights = np.linalg.solve(system, targets)
    assert_allclose(model.impute()[GAPS], HOLED[seen] @ weights[:-2])
    variances = matrix[GAPS, GAPS] - (weights * targets).sum(axis=0)
    assert_allclose(model.impute(std=True)[GAPS], np.sqrt(variances), rtol=1e-6)


@each_forecaster
def test_every_forecaster_fills_gaps_and_leaves_the_rest(make):
    y = pd.DataFrame({"a": HOLED, "flat": 0 * HOLED + 1, "whole": Y})
    model = make().fit(y := y.set_axis(pd.date_range("2020", periods=197)))
    filled, errors = model.impute(), model.impute(std=True)
    pd.testing.assert_frame_equal(filled.mask(y.isna()), y, check_freq=False)
    assert (filled["flat"] == 1).all()
    assert (errors["a"] > 0).equals(y["a"].isna())
    assert 0.5 < ((filled["a"] - filled["whole"]) / errors["a"]).iloc[GAPS].pow(2).mean() ** 0.5 < 2


@each_seasonal
def test_a_gap_follows_the_season(make):
    y = Y + 3 * np.sin(np.arange(197) * np.pi / 6)
    filled = make(sp=12, transform="sqrt").fit(y.mask(HOLED.isna())).impute()
    assert (filled - y).abs().max() < 1.5


def test_an_array_is_filled_as_an_array():
    filled = (
        FBMPredictor(observed="path", hurst=0.5, sigma=1)
        .fit(np.array([1, np.nan, np.nan, 4, 2]))
        .impute()
    )
    assert_allclose(filled, [[1], [2], [3], [4], [2]])


def test_a_total_that_the_floor_raises_gets_a_warning():
    counts = np.random.default_rng(0).poisson(0.1, 300).astype(float)
    with pytest.warns(HurstcastWarning, match="raises their sum"):
        FOUForecaster(transform="auto").fit(counts).predict_aggregate(30, n_paths=100)
    far_from_zero = FOUForecaster(transform="auto").fit(counts + 0.5)
    with warnings.catch_warnings(action="error"):
        far_from_zero.predict_aggregate(30, n_paths=100)
