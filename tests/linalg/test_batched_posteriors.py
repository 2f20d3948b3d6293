import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstcast._linalg.batched_posteriors import one_step_errors_batched, solve_batched
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.trend import Trend
from tests.linalg.covariances import fractional

TRENDS = [Trend(), Trend(mean=0.5), Trend(drift=None), Trend(True), Trend(True, drift=None)]


def posteriors():
    """Return unsolved posteriors of unequal lengths, memories and trends."""
    rng = np.random.default_rng(0)
    return [
        Posterior(fractional(memory), TRENDS[number % 5], rng.standard_normal(40 + number))
        for number, memory in enumerate(np.linspace(-0.3, 0.45, 20))
    ]


def assert_as_alone(batch):
    """Compare with posteriors solved alone, which test_posterior.py holds to dense algebra."""
    assert not any(posterior.is_pending for posterior in batch)
    for batched, alone in zip(batch, posteriors(), strict=True):
        assert_allclose(batched.forecast(5), alone.forecast(5), atol=1e-11)
        assert_allclose(batched.errors(5).covariance(), alone.errors(5).covariance(), atol=1e-11)
        assert_allclose(batched.log_likelihood(), alone.log_likelihood(), rtol=1e-11)


def test_posteriors_solved_in_a_batch_are_those_solved_alone():
    batch = posteriors()
    solve_batched(batch)
    assert_as_alone(batch)


def test_batched_one_step_errors_are_those_of_each_series_alone():
    batch = posteriors()
    batched_errors = one_step_errors_batched(batch)
    assert_as_alone(batch)
    rng = np.random.default_rng(0)
    for number, (errors, alone) in enumerate(zip(batched_errors, posteriors(), strict=True)):
        assert_allclose(errors, rng.standard_normal(40 + number) - alone.one_step()[0], atol=1e-9)


def test_an_impossible_covariance_fails_alone_and_only_when_used():
    batch = posteriors()
    impossible = Posterior(lambda n: np.arange(1.0, n + 1), Trend(), np.arange(50.0))
    solve_batched([impossible, *batch])
    assert_as_alone(batch)
    with pytest.raises(np.linalg.LinAlgError):
        impossible.forecast(1)
