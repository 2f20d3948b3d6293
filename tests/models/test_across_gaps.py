"""The queue, fGPm and MRW forecasters answer questions about gaps from the fit that forecasts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from hurstcast import FGPMForecaster, MRWVolatilityForecaster, WienerHopfQueuePredictor
from hurstcast.processes import FractionalParetoMotion, MM1Queue, MultifractalRandomWalk
from tests.roster import tolerant

N_ROWS, N_STEPS = 240, 5
LEVELS = [0.05, 0.5, 0.9]

QUEUE = MM1Queue(0.7)
WAITS = QUEUE.simulate(N_ROWS, random_state=0)
NOISE = FractionalParetoMotion(0.25, 3.0).simulate_noise(N_ROWS, random_state=0)
PRICES = 100 + np.cumsum(NOISE) / 5
IS_ACTIVE = np.random.default_rng(0).random(N_ROWS) < 0.5
RAIN = np.abs(NOISE) * IS_ACTIVE
STALE_PRICES = 100 + np.cumsum(NOISE * IS_ACTIVE) / 5
WALK = MultifractalRandomWalk(0.03, T=500)
RETURNS = WALK.simulate(N_ROWS, random_state=0)
VOLATILITY = WALK.simulate_volatility(N_ROWS, random_state=0)
RETURNS_AND_SIGNAL = pd.DataFrame({"returns": RETURNS, "signal": np.roll(VOLATILITY, -1)})

CASES = {
    "queue": (WienerHopfQueuePredictor(), WAITS, None),
    "queue, signed": (WienerHopfQueuePredictor(T=4), NOISE, None),
    "queue, known": (WienerHopfQueuePredictor(queue=QUEUE), WAITS, None),
    "queue, markov": (WienerHopfQueuePredictor(queue=QUEUE, method="markov"), WAITS, None),
    "fGPm": (FGPMForecaster(), NOISE, None),
    "fGPm, smooth": (FGPMForecaster(memory=1.4), PRICES, None),
    "fGPm, season": (FGPMForecaster(sp=12), NOISE + 9 * np.sin(np.arange(N_ROWS) / 1.91), None),
    "fGPm, zeros": (FGPMForecaster(), RAIN, None),
    "fGPm, iteration": (FGPMForecaster(method="iteration"), PRICES, None),
    "fGPm, stale": (FGPMForecaster(method="iteration"), STALE_PRICES, None),
    "MRW": (MRWVolatilityForecaster(), VOLATILITY, None),
    "MRW, kernel": (MRWVolatilityForecaster(method="kernel"), VOLATILITY, None),
    "MRW, leverage": (MRWVolatilityForecaster(leverage=True), RETURNS, None),
    "MRW, signals": (
        MRWVolatilityForecaster(leverage=True, signals=True),
        VOLATILITY,
        RETURNS_AND_SIGNAL,
    ),
}
each_case = pytest.mark.parametrize(("model", "values", "X"), CASES.values(), ids=CASES)


def with_gaps(values, rows):
    """Return the values as a series, with NaN at these rows and at five earlier gaps."""
    y = pd.Series(values, copy=True)
    y.iloc[[50, 51, 80, 120, 150, 151, 152, 190, *rows]] = np.nan
    return y


def rows_of(X, rows):
    return None if X is None else X[rows]


@tolerant
@each_case
def test_rows_in_and_after_a_gap_have_the_forecasts_made_before_it(model, values, X):
    y, earlier, later = with_gaps(values, range(-N_STEPS, -1)), np.s_[:-N_STEPS], np.s_[-N_STEPS:]
    model = model.clone().fit(y[earlier], rows_of(X, earlier))
    points, quantiles = model.predict(N_STEPS), model.predict_quantiles(N_STEPS, alpha=LEVELS)
    model.update(y[later], rows_of(X, later), update_params=False)
    steps = np.arange(1 - N_STEPS, 1)
    # The iteration simulates its first step, which in the sample is exact. With 10,000 paths, two
    # standard errors of its outer quantiles come to about 3% of the distance between them.
    error = 0.03 * np.ptp(quantiles.iloc[0]) if model.method == "iteration" else 1e-7
    assert_allclose(model.predict(steps), points, rtol=0, atol=error)
    assert_allclose(model.predict_quantiles(steps, alpha=LEVELS), quantiles, rtol=0, atol=error)


@tolerant
@each_case
def test_imputing_the_last_gap_is_forecasting_it(model, values, X):
    y, earlier = with_gaps(values, [0, *range(-N_STEPS, 0)]), np.s_[:-N_STEPS]
    before = model.clone().fit(y[earlier], rows_of(X, earlier))
    after = model.clone().fit(y, X)
    assert_allclose(after.impute()[-N_STEPS:], before.predict(N_STEPS))
    assert_allclose(after.impute(std=True)[-N_STEPS:] ** 2, before.predict_var(N_STEPS).iloc[:, 0])


@pytest.mark.parametrize("method", ["linear", "markov"])
def test_a_known_queue_fills_a_gap_by_its_own_covariance(method):
    y = with_gaps(WAITS, [0])
    model = WienerHopfQueuePredictor(queue=QUEUE, method=method).fit(y)
    missing, covariance = y.isna().to_numpy(), toeplitz(QUEUE.autocovariance(N_ROWS))
    cross = covariance[missing][:, ~missing]
    weights = np.linalg.solve(covariance[~missing][:, ~missing], cross.T).T
    means = QUEUE.mean + weights @ (y.dropna() - QUEUE.mean)
    variances = covariance[0, 0] - (weights * cross).sum(axis=1)
    assert_allclose(model.impute()[missing], np.maximum(means, 0), rtol=1e-6)
    assert_allclose(model.impute(std=True)[missing] ** 2, variances, rtol=1e-6)


def test_imputed_volatility_has_errors_of_the_stated_size():
    truth = pd.DataFrame(WALK.simulate_volatility(300, 20, random_state=1).T)
    is_missing = np.arange(300) % 10 == 4
    y = truth.copy()
    y[is_missing] = np.nan
    model = MRWVolatilityForecaster(method="kriging").fit(y)
    scores = ((truth - model.impute()) / model.impute(std=True))[is_missing].to_numpy()
    assert abs(scores.mean()) < 3 / np.sqrt(scores.size)
    assert scores.std() == pytest.approx(1, abs=0.1)
