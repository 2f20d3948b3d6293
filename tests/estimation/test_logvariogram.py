import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hurstcast.estimation import logvariogram, range_volatility
from hurstcast.processes import MultifractalRandomWalk
from tests.support import reference_cases


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("mrw", "logvariogram_fit"))
def test_logvariogram_matches_reference(inputs, expected):
    line = logvariogram(inputs["x"], inputs["J"])
    assert_allclose([line.intercept, line.lambda2], list(expected.values()), rtol=1e-10)


def test_noise_and_zeros_do_not_bias_lambda2():
    rng = np.random.default_rng(0)
    proxy = MultifractalRandomWalk(0.03, T=500).simulate_volatility(100_000, random_state=rng)
    proxy *= rng.lognormal(0, 0.3, len(proxy)) * (rng.random(len(proxy)) > 0.05)
    # The discrete kernel has ln(j + 1) where the regression has ln j.
    lags = np.arange(1, 51)
    expected = 0.03 * np.polyfit(np.log(lags), np.log(lags + 1), 1)[0]
    assert logvariogram(proxy).lambda2 == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("noise", [0.0, 0.3])
@pytest.mark.parametrize("n", [200, 1500])
def test_the_standard_error_covers(noise, n):
    rng = np.random.default_rng(0)
    paths = MultifractalRandomWalk(0.03, T=1000).simulate_volatility(n, 120, rng)
    lines = [logvariogram(path * rng.lognormal(0, noise, n)) for path in paths]
    misses, errors = np.transpose([(line.lambda2 - 0.03, line.standard_error) for line in lines])
    assert np.mean(abs(misses) < 1.96 * errors) >= 0.9
    assert np.median(errors) < 2 * np.sqrt(np.mean(misses**2))


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("mrw", "log_range_moments"))
def test_range_volatility_of_brownian_days(inputs, expected):
    steps = 500
    paths = np.random.default_rng(0).normal(0, steps**-0.5, (20_000, steps)).cumsum(axis=1)
    overshoot = 0.5826 / steps**0.5  # of a continuous extreme over a sampled one (Siegmund)
    high, low = paths.max(axis=1).clip(0) + overshoot, paths.min(axis=1).clip(None, 0) - overshoot
    volatility = range_volatility(np.exp(high), np.exp(low))
    assert np.mean(volatility**2) == pytest.approx(1, abs=0.015)
    logs = np.log(volatility * np.sqrt(4 * np.log(2)))
    assert_allclose([logs.mean(), logs.var()], list(expected.values()), rtol=0.025)


def test_range_volatility_keeps_labels_and_checks_prices():
    high, low = pd.Series([2.0, 3.0], ["a", "b"]), pd.Series([1.0, 3.0], ["a", "b"])
    assert range_volatility(high, low).to_dict() == pytest.approx(
        {"a": np.log(2) ** 0.5 / 2, "b": 0}
    )
    with pytest.raises(ValueError, match="at position 0 high is 1 and low is 2"):
        range_volatility(low, high)
