"""Counts and stale prices come again as exactly those numbers, and so have point masses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hurstcast import FGPMForecaster
from hurstcast.metrics import expected_shortfall


@pytest.mark.parametrize(("rate", "lowest"), [(0.4, 0), (1.0, 0), (0.4, -3)])
@pytest.mark.parametrize("gap_share", [0, 0.1])
def test_counts_have_their_poisson_probabilities(rate, lowest, gap_share):
    rng = np.random.default_rng(0)
    y = pd.Series(lowest + rng.poisson(rate, 4000), dtype=float).mask(rng.random(4000) < gap_share)
    forecaster = FGPMForecaster().fit(y)
    law = forecaster.predict_proba([-2, 1, 5])
    for count in range(3):
        assert_allclose(law.cdf(lowest + count), stats.poisson.cdf(count, rate), atol=0.05)
        assert_allclose(law.pmf(lowest + count), stats.poisson.pmf(count, rate), atol=0.05)
    total = forecaster.predict_aggregate(3, "sum", n_paths=5000)
    assert_allclose(total.cdf(3 * lowest + 2), stats.poisson.cdf(2, 3 * rate), atol=0.05)


def test_a_stale_price_stays_exactly_as_it_is():
    rng = np.random.default_rng(0)
    changes = rng.normal(size=3000) * (rng.random(3000) < 0.4)
    prices = pd.Series(500 + changes.cumsum())
    law = FGPMForecaster().fit(prices).predict_proba([1, 2])
    assert_allclose(law.pmf(prices.iloc[-1]).iloc[:, 0], [0.6, 0.6**2], atol=0.05)


def test_the_shortfall_at_a_floor_is_not_minus_zero():
    counts = pd.Series(np.random.default_rng(0).poisson(0.4, 300), dtype=float)
    shortfall = expected_shortfall(FGPMForecaster().fit(counts).predict_proba(1))
    assert str(shortfall.iloc[0, 0]) == "0.0"
