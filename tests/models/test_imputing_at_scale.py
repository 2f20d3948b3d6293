"""Imputing volatility across many gaps, and waits whose autocovariance is given only in part."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hurstcast import FOUForecaster, MRWVolatilityForecaster, WienerHopfQueuePredictor
from hurstcast._linalg.gaps import Gaps
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.trend import Trend
from hurstcast._models.mrw.gap_variances import local_kriging_variances
from hurstcast.processes import MM1Queue, MultifractalRandomWalk
from hurstcast.processes._rough_volatility import RoughVolatility


@pytest.mark.parametrize(
    ("hurst", "nugget", "highest_ratio"),
    [(0.0, 0.0, 1.01), (0.1, 2.0, 1.01), (0.0, 100.0, 1.01), (0.5, 0.1, 2.0)],
)
def test_local_kriging_variances_bound_the_exact_ones(hurst, nugget, highest_ratio):
    values = np.where(np.random.default_rng(0).random(1200) < 0.1, np.nan, 0.0)
    values[:3] = values[600:700] = np.nan
    process = RoughVolatility(hurst, nugget, 500.0)
    _, exact = Posterior(process.autocovariance, Trend(), values).in_gaps(wants_variance=True)
    local = local_kriging_variances(values, process.semivariogram(len(values)))
    assert (local >= exact - 1e-10).all()  # where the two are equal, rounding may favour either
    assert (local <= highest_ratio * exact).all()


@pytest.mark.parametrize(("observed", "power"), [("returns", 1), ("variance", 2)])
def test_imputing_volatility_takes_no_solve_for_each_gap(monkeypatch, observed, power):
    monkeypatch.delattr(Gaps, "variances")
    returns = pd.Series(MultifractalRandomWalk(0.03, T=500).simulate(4000, random_state=0))
    y = (returns**power).mask(np.random.default_rng(0).random(4000) < 0.2)
    assert MRWVolatilityForecaster(observed=observed).fit(y).impute().notna().all()


@pytest.mark.parametrize("n", [300, 3000])
def test_waits_are_imputed_when_the_autocovariance_covers_only_the_window(n):
    queue = MM1Queue(0.7, 1.0)
    waits = pd.Series(queue.simulate(n, random_state=0)).mask(np.isin(np.arange(n), [7, 8, 90]))
    predictor = WienerHopfQueuePredictor(T=5, autocovariance=queue.autocovariance(12)).fit(waits)
    assert_allclose(predictor.impute(), FOUForecaster(nugget=None).fit(waits).impute(), rtol=1e-6)
