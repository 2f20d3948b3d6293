"""A mean that rare errors of the logarithm decide is named, and an ordinary one is not."""

import numpy as np
import pandas as pd

from hurstcast import AutoLongMemoryForecaster, FOUForecaster
from tests.support import warns_of


def test_a_mean_above_its_own_upper_quantile_is_named():
    y = pd.Series(np.exp(np.random.default_rng(0).normal(0, 6, 300)))
    forecaster = FOUForecaster(hurst=0.5, transform="log", point="mean")
    with warns_of(biased_mean="99% quantile"):
        forecaster.fit(y)
    assert forecaster.predict(1).item() > forecaster.predict_quantiles(1, alpha=0.99).iloc[0, 0]


def test_an_ordinary_lognormal_mean_is_not():
    y = pd.Series(np.exp(np.random.default_rng(0).normal(0, 1, 300)))
    assert not AutoLongMemoryForecaster(transform="log", point="mean").fit(y).caveat_
