import pickle

import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hurstcast.processes import GIG1Queue, MM1Queue, OnOffQueue
from tests.support import flat, reference_table


def mm1_markov(arrival_rate, service_rate, last_wait, h):
    queue = MM1Queue(arrival_rate, service_rate)
    return queue.expected_wait(last_wait, h)[-1], queue.probability_of_no_wait(last_wait, h)[-1]


def integrated_correlation(load):
    lags = MM1Queue(load).autocovariance(5000)
    return 2 * lags.sum() / lags[0] - 1


EXACT = {
    "mm1_autocovariance": lambda lags, **rates: MM1Queue(**rates).autocovariance(101)[lags],
    "mm1_sum_of_autocorrelations_over_all_integer_lags": integrated_correlation,
    "mm1_markov_predictor": mm1_markov,
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("queue", EXACT))
def test_reference_values(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-10)


@pytest.mark.parametrize(
    "queue",
    [MM1Queue(0.6), GIG1Queue(stats.gamma(2), stats.weibull_min(1.5)), OnOffQueue(0.4, 2, 4, 0.15)],
)
@pytest.mark.slow
def test_simulated_waits_are_stationary_with_the_covariance(queue):
    centred = queue.simulate(4, 60_000, random_state=0) - queue.mean
    for terms, expected in [(centred, 0), (centred * centred[:, :1], queue.autocovariance(4))]:
        assert (abs(terms.mean(axis=0) - expected) < 3.5 * terms.std(axis=0) / 60_000**0.5).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MM1Queue(1.0, 1.0), "load .* is 1, but must be below 1"),
        (lambda: GIG1Queue(stats.expon(), 1.2), "load .* is 1.2, but must be below 1"),
        (lambda: GIG1Queue(stats.norm(5), 1), "interarrival times must be non-negative"),
        (lambda: GIG1Queue(9, stats.pareto(2.5)), "third moment"),
        (lambda: GIG1Queue(2, stats.uniform(0, 2)), "no call ever waits"),
        (lambda: GIG1Queue(2, "fast"), "service, unless a frozen continuous SciPy"),
    ],
)
def test_an_impossible_queue_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_pickle_leaves_out_the_grid():
    queue = MM1Queue(0.8)
    queue.simulate(1)
    assert len(pickle.dumps(queue)) < 200
    assert pickle.loads(pickle.dumps(queue)) == queue
