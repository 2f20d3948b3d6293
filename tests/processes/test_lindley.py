import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hurstcast.processes import GIG1Queue, MM1Queue
from tests.support import flat, reference_table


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
