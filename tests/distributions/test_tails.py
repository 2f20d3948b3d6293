"""Moments, shortfalls and totals of heavy tails agree with closed forms."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from skpro import distributions

from hurstcast import ARFIMAForecaster, FGPMForecaster, HARForecaster, WienerHopfQueuePredictor
from hurstcast._distributions.censored import Censored
from hurstcast._distributions.pareto import ParetoSum
from hurstcast._distributions.transformed import BackTransformed, ValueTransform
from hurstcast._panel import aggregates
from hurstcast.metrics import expected_shortfall
from hurstcast.processes import MM1Queue
from tests.roster import tolerant

NOISE = pd.Series(np.random.default_rng(3).standard_t(3, 200))
pytestmark = tolerant


def independent_pareto(alpha, shift=0.0, **settings):
    model = FGPMForecaster(tail_index=alpha, memory=0.0, location=0.0, scale=1.0, **settings)
    return model.fit(NOISE + shift)


def value(table):
    return np.asarray(table).item()


@pytest.mark.parametrize("alpha", [1.01, 1.3, 3.0])
@pytest.mark.parametrize("level", [1e-6, 0.05, 0.99])
def test_the_shortfall_of_a_pareto_tail(alpha, level):
    size = stats.genpareto(1 / alpha).isf(2 * min(level, 1 - level))
    expected = np.sign(level - 0.5) * (size + (alpha + size) / (alpha - 1))
    cell = independent_pareto(alpha).predict_proba(1).iat[0, 0]
    assert expected_shortfall(cell, level) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("freedom", [0.7, 1.0])
def test_a_tail_without_a_mean_has_no_shortfall_on_either_side(freedom):
    law = distributions.TDistribution(0.0, 2.0, freedom)
    assert [expected_shortfall(law, level) for level in (0.1, 0.9)] == [-np.inf, np.inf]


def test_a_wide_lognormal_is_not_taken_for_a_pareto_tail():
    expected = np.exp(4**2 / 2) * stats.norm.cdf(4 - stats.norm.ppf(0.9)) / 0.1
    found = expected_shortfall(distributions.LogNormal(0.0, 4.0), 0.9)
    assert found == pytest.approx(expected, rel=2e-3)


def test_means_reach_the_end_of_a_heavy_tail():
    half = Censored.of(ParetoSum.single(np.zeros(1), np.ones(1), 1.1))
    assert_allclose(half.mean, stats.genpareto(1 / 1.1).mean() / 2, rtol=3e-3)
    root = ParetoSum.single(np.zeros(1), np.ones(1), 2.2)
    square = BackTransformed.of(root, ValueTransform("sqrt"), 0.0, "mean")
    assert_allclose(square.mean, stats.genpareto(1 / 2.2).moment(2) / 2, rtol=3e-3)


@pytest.mark.parametrize("how", aggregates.AGGREGATIONS)
def test_an_aggregate_of_steps_without_a_variance_has_none(how):
    law = independent_pareto(1.7).predict_aggregate(3, how, n_paths=2000)
    assert value(law.var()) == np.inf
    assert np.isfinite(value(law.mean()))


def test_an_aggregate_of_steps_without_a_mean_has_none():
    model = independent_pareto(3.0, shift=20, transform="log")
    for how in ("sum", "mean", "max"):
        law = model.predict_aggregate(3, how, n_paths=2000)
        assert value(law.mean()) == value(expected_shortfall(law, 0.9)) == np.inf
        assert value(law.ppf(0)) == 0


def test_a_total_of_independent_heavy_steps_has_their_moments():
    law = independent_pareto(2.2).predict_aggregate(4)
    assert value(law.mean()) == pytest.approx(0, abs=1e-12)
    assert value(law.var()) == pytest.approx(4 * stats.genpareto(1 / 2.2).moment(2), rel=0.05)


def test_the_peak_of_independent_heavy_steps_has_their_tail():
    law = independent_pareto(1.3).predict_aggregate(2, "max")
    size = stats.genpareto(1 / 1.3)
    # The greater of two is half their distance, which is 4 ∫ F (1 − F) over the positive half.
    expected = size.mean() - stats.genpareto(1 / 2.6, scale=0.5).mean() / 2
    assert value(law.mean()) == pytest.approx(expected, rel=0.1)
    assert value(law.ppf(1 - 1e-7)) == pytest.approx(size.isf(1e-7), rel=0.25)


def test_the_energy_reaches_the_end_of_a_heavy_tail():
    law = independent_pareto(1.05).predict_proba(1)
    assert value(law.energy(0.0)) == pytest.approx(stats.genpareto(1 / 1.05).mean(), rel=2e-3)


def test_the_energy_does_not_depend_on_the_level():
    def energy(level):
        model = FGPMForecaster(tail_index=3.0, memory=0.0, location=level, scale=1.0)
        return value(model.fit(NOISE + level).predict_proba(1).energy())

    assert energy(1e9) == pytest.approx(energy(0.0), rel=1e-4)


def test_a_peak_beyond_its_paths_stays_near_its_steps():
    model = independent_pareto(8.0, shift=20, transform="log")
    # The greater of two independent steps is below x if both are.
    expected = value(model.predict_proba(1).ppf(np.sqrt(0.9999)))
    assert 1 / 30 < value(model.predict_aggregate(2, "max").ppf(0.9999)) / expected < 3
    assert value(model.predict_aggregate(2, "min", n_paths=2000).mean()) == np.inf


def test_a_peak_of_lognormal_steps_has_their_tail():
    y = pd.Series(np.exp(1.5 * np.random.default_rng(0).normal(size=2000)))
    model = ARFIMAForecaster(order=(0, 0, 0), transform="log").fit(y)
    step, peak = model.predict_proba(1), model.predict_aggregate(2, "max")
    # Far out, either of two independent steps may make the peak, so its tail is twice theirs.
    expected = value(expected_shortfall(step, 0.9995))
    assert value(expected_shortfall(peak, 0.999)) == pytest.approx(expected, rel=0.2)
    assert 0.8 < value(peak.ppf(1 - 1e-5)) / value(step.ppf(1 - 5e-6)) < 2  # beyond every path


def test_few_paths_give_an_aggregate_no_point_masses():
    law = independent_pareto(3.0).predict_aggregate(3, n_paths=20)
    assert not any(value(law.pmf(law.ppf(level))) for level in (0.01, 0.3, 0.5, 0.99))
    assert value(law.ppf(1)) == np.inf


def test_the_chance_that_no_call_waits():
    model = WienerHopfQueuePredictor(queue=MM1Queue(0.5), method="markov").fit(np.array([1.0, 0.0]))
    # From an empty queue, the next call does not wait with probability 1 / (1 + load).
    assert value(model.predict_aggregate(3).pmf(0)) == pytest.approx((1 / 1.5) ** 3, abs=0.006)


def test_many_paths_are_summarised_in_bounded_memory(monkeypatch):
    model = HARForecaster(log=True).fit(np.exp(NOISE / 3))
    expected = model.predict_aggregate(2, "max", n_paths=400_000, random_state=1)
    monkeypatch.setattr(aggregates, "_MAX_KEPT_DRAWS", 10_000)
    tracemalloc.start()
    law = model.predict_aggregate(2, "max", n_paths=400_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 400_000 / 2
    assert_allclose(law.quantile([0.01, 0.5, 0.99]), expected.quantile([0.01, 0.5, 0.99]), 0.01)
    assert_allclose(law.var(), expected.var(), rtol=0.03)
