"""The queue, fGPm and MRW forecasters warn of data that contradict them, and seldom otherwise."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hurstcast import (
    FGPMForecaster,
    HurstcastWarning,
    MRWVolatilityForecaster,
    WienerHopfQueuePredictor,
)
from hurstcast._models.fgpm.sparse import SparseFit
from hurstcast._models.queue.markov import _geometric_approximation
from hurstcast._models.queue.model import QueueModel
from hurstcast._models.sample import Future, Sample
from hurstcast.processes import (
    FractionalParetoMotion,
    GIG1Queue,
    MM1Queue,
    MMcQueue,
    MultifractalRandomWalk,
    OnOffQueue,
)
from tests.roster import tolerant

QUEUE = MM1Queue(0.8)
GENERAL_QUEUE = GIG1Queue(stats.expon(), stats.uniform(0, 1.2))
WAITS = pd.Series(QUEUE.simulate(2000, random_state=1))
CALM_RETURNS = 0.001 * np.random.default_rng(1).standard_t(5, 600)
PARETO = FractionalParetoMotion(0.25, 1.5)
WALK = MultifractalRandomWalk(0.05, T=500)


@pytest.mark.parametrize("unit", [60, 1 / 60])
@pytest.mark.parametrize(
    ("queue", "method"),
    [
        (QUEUE, "linear"),
        (QUEUE, "markov"),
        (GENERAL_QUEUE, "markov"),
        (MMcQueue(2, 1, 3), "linear"),
        (OnOffQueue(0.4, 2, 4, 0.15), "markov"),
    ],
)
def test_waits_in_another_unit_than_the_queues_get_a_warning(queue, method, unit):
    waits = pd.Series(queue.simulate(600, random_state=0))
    model = WienerHopfQueuePredictor(queue=queue, method=method)
    assert not model.fit(waits).caveat_
    with pytest.warns(HurstcastWarning, match="unit of y"):
        model.fit(unit * waits)


def test_an_update_that_contradicts_the_queue_gets_a_warning():
    model = WienerHopfQueuePredictor(queue=QUEUE, method="markov").fit(WAITS[:500])
    with pytest.warns(HurstcastWarning, match="unit of y"):
        model.update(60 * WAITS[500:600], update_params=False)


def test_changes_that_contradict_a_given_autocovariance_get_a_warning():
    with pytest.warns(HurstcastWarning, match="times as large"):
        WienerHopfQueuePredictor(autocovariance=QUEUE.autocovariance(1000)).fit(60 * WAITS)


def test_the_geometric_screen_starts_like_the_queue_and_stays_below_it():
    screen = _geometric_approximation(GENERAL_QUEUE).autocovariance(40)
    exact = GENERAL_QUEUE.autocovariance(40)
    assert screen[:2] == pytest.approx(exact[:2])
    assert (screen[2:] < exact[2:]).all()


@pytest.mark.parametrize("mean", [0.0, 0.1, 240.0])
def test_a_mean_that_contradicts_the_waits_gets_a_warning(mean):
    with pytest.warns(HurstcastWarning, match="contradicts"):
        WienerHopfQueuePredictor(mean=mean).fit(WAITS)


def test_a_mean_that_the_markov_forecast_cannot_use_gets_a_warning():
    model = WienerHopfQueuePredictor(queue=QUEUE, method="markov", mean=4.0)  # ρ / (1 − ρ)
    assert not model.fit(WAITS).caveat_
    with pytest.warns(HurstcastWarning, match="mean=6 has no effect"):
        model.set_params(mean=6.0).fit(WAITS)


@pytest.mark.parametrize(("start", "drift"), [(0, 0.3), (500, 0)], ids=["overload", "far from 0"])
def test_a_walk_that_no_stable_queue_explains_gets_a_warning(start, drift):
    walk = start + np.random.default_rng(0).normal(drift, 1, 400).cumsum()
    with pytest.warns(HurstcastWarning, match="trend|unit root"):
        WienerHopfQueuePredictor().fit(pd.Series(np.abs(walk)))


@pytest.mark.slow
def test_intervals_from_50_calls_of_a_busy_queue_cover_far_ahead():
    rng, steps, inside = np.random.default_rng(0), np.array([0, 9, 49]), []
    for y in QUEUE.simulate(50, 400, random_state=0):
        fit = QueueModel(None, None, "linear", None, None).estimate_one(Sample.of(y))
        later = QUEUE.simulate(50, 50, y[-1], rng).T[steps]
        below = fit.distribution(Future.of(50)).take(steps).cdf(later)
        levels = below * np.where(later > 0, 1, rng.random(later.shape))  # spreads the atom at 0
        inside.append(np.mean(abs(levels - 0.5) < 0.4, axis=1))
    coverages = np.mean(inside, axis=0)
    assert ((coverages > 0.74) & (coverages < 0.85)).all()


@pytest.mark.parametrize("settings", [{}, {"leverage": True}, {"method": "kernel"}])
@pytest.mark.parametrize("shock", [[-0.2], [0.2], [-0.2, 0.1], [-0.2, *CALM_RETURNS[:100]]])
def test_a_vast_shock_to_returns_is_named(settings, shock):
    with pytest.warns(HurstcastWarning) as warned:
        MRWVolatilityForecaster(**settings).fit(pd.Series([*CALM_RETURNS, *shock]))
    assert "spike" in [warning.message.code for warning in warned]


def test_a_vast_shock_in_an_update_is_named():
    model = MRWVolatilityForecaster().fit(pd.Series(CALM_RETURNS))
    with pytest.warns(HurstcastWarning, match="the last value is far from all others"):
        model.update(pd.Series([-0.2], [len(CALM_RETURNS)]), update_params=False)


@tolerant
@pytest.mark.parametrize("seed", range(4))
def test_with_leverage_a_crash_raises_the_value_at_risk(seed):
    calm = 0.001 * np.random.default_rng(seed).standard_t(4, 1000)
    model = MRWVolatilityForecaster(leverage=True).fit(pd.Series([*calm, -0.2]))
    assert model.predict_quantiles(1, alpha=0.01).iloc[0, 0] < np.quantile(calm, 0.01)


@pytest.mark.parametrize(("given", "is_finite"), [(None, True), (1.5, False)])
def test_a_fit_to_many_zeros_has_a_variance_if_its_forecasts_do(given, is_finite):
    rng = np.random.default_rng(0)
    rain = rng.pareto(1.2, 500) * (rng.random(500) < 0.4)
    fit = FGPMForecaster(tail_index=given)._model().estimate_batch([Sample.of(rain)])[0]
    assert isinstance(fit, SparseFit)
    assert fit.tail_index < 2
    assert fit.has_variance == is_finite == np.isfinite(fit.distribution(Future.of(1)).variance[0])


@tolerant
@pytest.mark.parametrize("n", [50, 200])
@pytest.mark.parametrize(
    ("model", "simulate"),
    [
        (WienerHopfQueuePredictor(), MM1Queue(0.9).simulate),
        (WienerHopfQueuePredictor(mean=4.0), QUEUE.simulate),
        (WienerHopfQueuePredictor(queue=QUEUE, method="markov"), QUEUE.simulate),
        (FGPMForecaster(), PARETO.simulate_noise),
        (FGPMForecaster(), PARETO.simulate),
        (MRWVolatilityForecaster(), WALK.simulate),
        (MRWVolatilityForecaster(), WALK.simulate_volatility),
    ],
)
def test_at_most_3_in_100_of_a_models_own_series_get_a_warning(model, simulate, n):
    fitted = model.clone().fit(pd.DataFrame(simulate(n, 100, random_state=0).T))
    assert sum(map(bool, fitted.caveat_)) <= 3
