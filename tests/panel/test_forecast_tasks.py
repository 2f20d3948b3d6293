"""The way that a panel's forecasts are batched and cached does not change them."""

import gc
import tracemalloc

import numpy as np
from numpy.testing import assert_allclose

from hurstcast import FBMPredictor
from tests.roster import sharing, tolerant

pytestmark = [tolerant, sharing]


def test_a_panel_too_large_to_cache_forecasts_alike_and_keeps_little(monkeypatch):
    values = np.random.default_rng(0).standard_normal((20, 400))
    values[:, 5:-5:3] = np.nan
    kept, forecasts = [], []
    for limit in (10**9, 10**5):
        monkeypatch.setattr("hurstcast._panel.forecast_tasks._MAX_CACHED_CELLS", limit)
        forecaster = FBMPredictor(hurst=0.7, sigma=1.0).fit(values[:, None])
        tracemalloc.start()
        forecasts.append(forecaster.predict(3))
        gc.collect()
        kept.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert_allclose(*forecasts, atol=1e-8)
    assert kept[1] < kept[0] / 3
