import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstcast._linalg.batched_posteriors import one_step_errors_batched, solve_batched
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.trend import Trend
from tests.linalg.covariances import fractional

TRENDS = [Trend(), Trend(mean=0.5), Trend(drift=None), Trend(True), Trend(True, drift=None)]


def posteriors():
    """Of unequal lengths, memories and trends. The lone route is tested against dense algebra."""
    rng = np.random.default_rng(0)
    return [
        Posterior(fractional(memory), TRENDS[number % 5], rng.standard_normal(40 + number))
        for number, memory in enumerate(np.linspace(-0.3, 0.45, 20))
    ]


def assert_as_alone(batch):
    assert not any(each.is_pending for each in batch)
    for found, alone in zip(batch, posteriors(), strict=True):
        assert_allclose(found.forecast(5), alone.forecast(5), atol=1e-11)
        assert_allclose(found.errors(5).covariance(), alone.errors(5).covariance(), atol=1e-11)
        assert_allclose(found.log_likelihood(), alone.log_likelihood(), rtol=1e-11)


def test_posteriors_solved_together_are_those_solved_alone():
    batch = posteriors()
    solve_batched(batch)
    assert_as_alone(batch)


def test_one_step_errors_together_are_those_found_alone():
    batch = posteriors()
    found = one_step_errors_batched(batch)
    assert_as_alone(batch)
    rng = np.random.default_rng(0)
    for number, (errors, alone) in enumerate(zip(found, posteriors(), strict=True)):
        assert_allclose(errors, rng.standard_normal(40 + number) - alone.one_step()[0], atol=1e-9)


def test_an_impossible_covariance_fails_alone_and_only_when_used():
    batch = posteriors()
    impossible = Posterior(lambda n: np.arange(1.0, n + 1), Trend(), np.arange(50.0))
    solve_batched([impossible, *batch])
    assert_as_alone(batch)
    with pytest.raises(np.linalg.LinAlgError):
        impossible.forecast(1)
