import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstcast.processes import OnOffQueue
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


QUANTITIES = {
    "onoff_constants": on_off_constants,
    "onoff_autocovariance_lags_0_to_3": lambda **x: OnOffQueue(*x.values()).autocovariance(4),
    "onoff_spectral_density": lambda t, **x: OnOffQueue(*x.values()).spectral_density(t),
    "onoff_wold_gamma_0_to_3": lambda **x: OnOffQueue(*x.values()).wold_coefficients(4),
    "onoff_predictors": on_off_predictors,
}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("queue", QUANTITIES))
def test_reference_values(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-10)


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
