"""The floor at zero survives rounding errors, and does not make a forecast certain."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from hurstcast import AutoLongMemoryForecaster, FBMPredictor
from hurstcast._distributions.base import Normal
from hurstcast._models.floor import lift_to_floor
from tests.roster import tolerant

COUNTS = pd.Series(np.random.default_rng(3).poisson(1.2, 120).astype(float))
FIRST_ZERO = COUNTS.index == COUNTS.idxmin()
FALLING = pd.Series(np.linspace(80, 2, 50) + np.random.default_rng(3).uniform(0, 3, 50))

pytestmark = tolerant


@pytest.mark.parametrize("error", [-1e-16, -1e-7])
@pytest.mark.parametrize("make", [AutoLongMemoryForecaster, lambda: FBMPredictor(transform="sqrt")])
def test_a_rounding_error_below_zero_is_a_zero(make, error):
    rounded, exact = make().fit(COUNTS.mask(FIRST_ZERO, error)), make().fit(COUNTS)
    assert_allclose(rounded.predict_interval(2), exact.predict_interval(2))
    rounded.update(pd.Series({120: error}), update_params=False)
    exact.update(pd.Series({120: 0.0}), update_params=False)
    assert_allclose(rounded.predict_interval(2), exact.predict_interval(2))


def test_a_real_negative_value_removes_the_floor():
    forecaster = AutoLongMemoryForecaster().fit(COUNTS.mask(FIRST_ZERO, -0.01))
    assert forecaster.predict_quantiles(1, alpha=0.001).iloc[0, 0] < -0.1


def test_only_a_forecast_whose_upper_quartile_is_below_the_floor_is_lifted():
    means = np.array([3.0, -1.0, -10.0])
    lift = lift_to_floor(Normal(means, np.full(3, 4.0)), 0.0)
    assert_allclose(lift, [0, 0, 10 - 2 * norm.ppf(0.75)])


@pytest.mark.parametrize("make", [AutoLongMemoryForecaster, lambda: FBMPredictor(transform="sqrt")])
def test_a_series_that_falls_to_zero_keeps_an_interval(make):
    forecaster = make().fit(FALLING, fh=[30])
    lower, upper = forecaster.predict_interval(coverage=0.8).iloc[0]
    assert lower == forecaster.predict().item() == 0 < upper
    draws = np.ravel(forecaster.sample_paths(None, 20_000, 0))
    assert np.mean(draws > upper) == pytest.approx(0.1, abs=0.01)
    assert draws.mean() == pytest.approx(forecaster.predict_proba().mean().iloc[0, 0], rel=0.06)


def test_lifted_paths_have_the_forecasts_covariance():
    forecaster = FBMPredictor(transform="sqrt").fit(FALLING, fh=[29, 30])
    draws = forecaster.sample_paths(None, 20_000, 0)
    assert_allclose(np.cov(draws), forecaster.predict_var(cov=True), rtol=0.15)
