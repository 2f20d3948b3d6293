import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hurstcast.processes import GIG1Queue, MM1Queue, OnOffQueue
from tests.support import assert_share, flat, reference_cases, reference_table


def on_off_constants(p, m, s2, a):
    queue = OnOffQueue(p, m, s2, a)
    first, second = queue.predictor_coefficients(1, 2)
    b = a * (second / first + first / second)
    return queue.mean, queue.autocovariance(1)[0], b, second / first, queue.error_variances(1)[0]


def on_off_predictors(p, m, s2, a, h):
    queue = OnOffQueue(p, m, s2, a)
    means = np.array([queue.expected_wait(wait, h)[-1] for wait in (1, 0)])
    error = queue.autocovariance(1)[0] - [p, 1 - p] @ (means - queue.mean) ** 2
    return [*queue.predictor_coefficients(h, 4), queue.error_variances(h)[-1], *means, error]


def mm1_markov(arrival_rate, service_rate, last_wait, h):
    queue = MM1Queue(arrival_rate, service_rate)
    return queue.expected_wait(last_wait, h)[-1], queue.probability_of_no_wait(last_wait, h)[-1]


def integrated_correlation(load):
    lags = MM1Queue(load).autocovariance(5000)
    return 2 * lags.sum() / lags[0] - 1


EXACT = {
    "onoff_constants": on_off_constants,
    "onoff_autocovariance_lags_0_to_3": lambda **x: OnOffQueue(*x.values()).autocovariance(4),
    "onoff_spectral_density": lambda t, **x: OnOffQueue(*x.values()).spectral_density(t),
    "onoff_wold_gamma_0_to_3": lambda **x: OnOffQueue(*x.values()).wold_coefficients(4),
    "onoff_predictors": on_off_predictors,
    "mm1_autocovariance": lambda lags, **rates: MM1Queue(**rates).autocovariance(101)[lags],
    "mm1_sum_of_autocorrelations_over_all_integer_lags": integrated_correlation,
    "mm1_markov_predictor": mm1_markov,
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("queue", EXACT))
def test_reference_values(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-10)


def on_grid(queue, last_wait, h):
    lags, grid = queue.autocovariance(h + 1), queue._grid
    expected = next(x for step, x in enumerate(grid.expectations(grid.nodes)) if step == h)
    return [
        queue.mean,
        *lags[[0, 1, h]],
        queue.expected_wait(last_wait, h)[-1],
        queue.probability_of_no_wait(last_wait, h)[-1],
        lags[0] - grid.stationary @ (expected - queue.mean) ** 2,
        queue.probability_of_no_wait(0, 1000)[-1],
    ]


GRID = {
    "md1_lindley_grid_limit": lambda arrival_rate, service_time, **x: on_grid(
        GIG1Queue(stats.expon(scale=1 / arrival_rate), service_time), **x
    ),
    "dm1_lindley_grid_limit": lambda interarrival_time, service_rate, **x: on_grid(
        GIG1Queue(interarrival_time, stats.expon(scale=1 / service_rate)), **x
    ),
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("queue", GRID))
def test_lindley_grid_matches_reference(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-3)


@pytest.mark.parametrize("load", [0.1, 0.6, 0.9])
@pytest.mark.slow
def test_the_grid_reproduces_the_exact_mm1(load):
    exact = MM1Queue(2 * load, 2.0)
    grid = GIG1Queue(exact.interarrival, exact.service)
    assert_allclose(grid.autocovariance(300), exact.autocovariance(300), 1e-3, 1e-7)
    for wait in (0.0, 1.3, 1e9):
        assert_allclose(grid.expected_wait(wait, 30), exact.expected_wait(wait, 30), rtol=1e-3)
        no_wait = exact.probability_of_no_wait(wait, 30)
        assert_allclose(grid.probability_of_no_wait(wait, 30), no_wait, atol=1e-3)


@pytest.mark.parametrize("service", [stats.lognorm(0.8, scale=0.5), stats.uniform(0, 1.4)])
def test_mg1_has_the_pollaczek_khinchine_mean(service):
    expected = service.moment(2) / (2 * (1 - service.mean()))
    assert GIG1Queue(stats.expon(), service).mean == pytest.approx(expected, rel=1e-3)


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
    ("inputs", "expected"), reference_cases("queue", "onoff_renewal_gap_pmf_1_to_4")
)
def test_gaps_between_calls_that_wait(inputs, expected):
    waits = OnOffQueue(inputs["p"], 1, 0, inputs["a"]).simulate(200_000, random_state=0)
    gaps = np.diff(np.flatnonzero(waits))
    for gap, probability in enumerate(expected, start=1):
        assert_share(gaps == gap, probability)


@pytest.mark.parametrize(
    ("inputs", "expected"), reference_cases("queue", "onoff_upper_bounds_on_a")
)
def test_the_decay_has_two_limits(inputs, expected):
    assert OnOffQueue(*inputs.values(), expected["spectral"] - 1e-9).spectral_density(0) > 0
    with pytest.raises(ValueError, match="not positive definite"):
        OnOffQueue(*inputs.values(), expected["spectral"] + 1e-9)
    assert len(OnOffQueue(*inputs.values(), expected["renewal"] - 1e-9).simulate(5)) == 5
    with pytest.raises(ValueError, match="no process is known"):
        OnOffQueue(*inputs.values(), expected["renewal"] + 1e-9).simulate(5)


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
