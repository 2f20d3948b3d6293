import pickle

import ciw
import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.stattools import acovf

from hurstcast import WienerHopfQueuePredictor
from hurstcast.processes import MM1Queue, MMcQueue

QUEUE = MMcQueue(2.1, 1.0, 3)


def test_one_server_gives_daleys_covariance():
    assert_allclose(MMcQueue(0.8, 1.1).autocovariance(200), MM1Queue(0.8, 1.1).autocovariance(200))


def test_erlangs_c_has_its_textbook_values():
    assert MMcQueue(1.0, 1.0, 2).wait_probability == pytest.approx(1 / 3)
    assert MMcQueue(2.0, 1.0, 3).wait_probability == pytest.approx(4 / 9)


@pytest.mark.slow
def test_waits_match_ciw():
    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(2.1)],
        service_distributions=[ciw.dists.Exponential(1.0)],
        number_of_servers=[3],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(60_000)
    waits = np.array([x.waiting_time for x in sorted(simulation.get_all_records())])
    assert_allclose([np.mean(waits > 0), waits.mean()], [QUEUE.wait_probability, QUEUE.mean], 0.05)
    assert_allclose(acovf(waits, nlag=10), QUEUE.autocovariance(11), rtol=0.15)


@pytest.mark.slow
def test_simulation_starts_in_the_long_run_and_has_the_covariance():
    paths = QUEUE.simulate(8, 30_000, random_state=0)
    assert_allclose(paths.mean(axis=0), QUEUE.mean, rtol=0.03)
    assert_allclose(np.cov(paths.T)[0], QUEUE.autocovariance(8), rtol=0.06)


def test_the_predictor_takes_the_queue_and_saves_it():
    waits = QUEUE.simulate(300, random_state=0)
    predictor = pickle.loads(pickle.dumps(WienerHopfQueuePredictor(2, QUEUE).fit(waits)))
    c = QUEUE.autocovariance(3)
    assert_allclose(predictor.predictor_coefficients(), np.linalg.solve([c[:2], c[1::-1]], c[1:]))
    assert_allclose(
        WienerHopfQueuePredictor(queue=QUEUE).fit(waits).predict([500]), QUEUE.mean, 1e-3
    )
    with pytest.raises(ValueError, match="must be below 1"):
        MMcQueue(3.0, 1.0, 3)


def test_a_whole_number_of_servers_may_be_a_float():
    rounded_up = MMcQueue(2.1, 1.0, np.ceil(2.1))
    assert_allclose(rounded_up.simulate(50, random_state=0), QUEUE.simulate(50, random_state=0))
