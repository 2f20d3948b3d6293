import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from hurstcast.processes import (
    FractionalTraffic,
)
from tests.support import assert_share, reference_cases


@pytest.mark.parametrize(("inputs", "expected"), reference_cases("fbm", "traffic_forecast"))
def test_traffic_forecast_matches_reference(inputs, expected):
    traffic = FractionalTraffic(inputs["H"], inputs["m"], inputs["a_traffic"])
    found = traffic.forecast_total(inputs["past"], inputs["horizon"])
    assert_allclose(found, [expected["mean"], expected["variance"]], rtol=1e-10)


@pytest.mark.slow
def test_traffic_totals_cover_in_simulation():
    traffic, hits = FractionalTraffic(0.85, 100, 2), []
    for counts in traffic.simulate(60, 1000, random_state=0):
        mean, variance = traffic.forecast_total(counts[:50], 10)
        hits.append(abs(counts[50:].sum() - mean) < 1.2816 * variance**0.5)
    assert_share(hits, 0.8)


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.85])
def test_overflow_is_that_of_the_likeliest_time_scale_and_inverts(hurst):
    traffic = FractionalTraffic(hurst, rate=100, peakedness=4)
    z = optimize.minimize_scalar(lambda u: (50 + 12 * np.exp(u)) / (20 * np.exp(hurst * u))).fun
    chance = traffic.overflow_probability(112, 50)
    assert_allclose(chance, np.exp(-(z**2) / 2))
    assert_allclose([traffic.buffer(112, chance), traffic.bandwidth(50, chance)], [50, 112])
    with pytest.raises(ValueError, match="must exceed the rate"):
        traffic.buffer(100, 0.01)


def test_a_buffer_beyond_all_floats_is_infinite():
    assert FractionalTraffic(0.99, 1e6, 1e6).buffer(1.001e6, 1e-9) == np.inf
