"""`log_likelihood_` is that of the model that forecasts, whatever it is wrapped in."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from hurstcast import ARFIMAForecaster, FBMPredictor
from hurstcast.processes import ARFIMA
from tests.roster import tolerant

WAVE = np.sin(2 * np.pi * np.arange(300) / 12)
NOISE = ARFIMA(0.3).simulate(300, random_state=4)
POSITIVE = pd.Series(50 + 5 * WAVE + (1 + 0.8 * WAVE) * NOISE)
WITH_ZEROS = pd.Series(np.maximum(1 + WAVE + NOISE, 0))
SERIES = {"positive": POSITIVE, "zeros and gaps": WITH_ZEROS.mask(WITH_ZEROS.index % 17 == 3)}

pytestmark = tolerant


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("transform", [None, "sqrt", "log"])
@pytest.mark.parametrize("observed", ["increments", "path"])
def test_it_is_the_sum_of_the_one_step_densities(name, transform, observed):
    y = SERIES[name]
    forecaster = FBMPredictor(observed=observed, sp=12, transform=transform).fit(y)
    densities = forecaster.predict_proba(range(-299, 1)).log_pdf(y.fillna(1).to_frame())
    covered = densities[y.notna()][int(observed == "path") :]
    # Only the forecasts allow for the error of the mean and the profile, which costs a few units.
    # Leaving out the seasonal spread would cost 80.
    assert forecaster.log_likelihood_ == pytest.approx(covered.sum().item(), abs=10)


@pytest.mark.parametrize("transform", ["sqrt", "log"])
def test_with_zeros_it_is_a_censored_normal_likelihood(transform):
    y = WITH_ZEROS.to_numpy()
    forecaster = ARFIMAForecaster(order=(0, 0, 0), mean=0.2, transform=transform).fit(y)
    offset = y[y > 0].min() / 2
    x = np.sqrt(y) if transform == "sqrt" else np.log(y + offset)
    slopes = 1 / (2 * x[y > 0]) if transform == "sqrt" else np.exp(-x[y > 0])
    normal = norm(0.2, forecaster.sigma_)
    expected = normal.logcdf(x[y == 0]).sum() + (normal.logpdf(x[y > 0]) + np.log(slopes)).sum()
    assert forecaster.log_likelihood_ == pytest.approx(expected, rel=1e-9)


def test_the_least_positive_value_counts_only_by_its_own_jacobian():
    is_least = WITH_ZEROS.index == WITH_ZEROS[WITH_ZEROS > 0].idxmin()
    forecaster = ARFIMAForecaster(order=(0, 0, 0), transform="sqrt")
    small, tiny = (forecaster.fit(WITH_ZEROS.mask(is_least, x)).aic_ for x in (1e-6, 1e-12))
    assert small - tiny == pytest.approx(np.log(1e6), abs=0.02)


@pytest.mark.parametrize("transform", [None, "sqrt", "log"])
@pytest.mark.parametrize(("observed", "n_densities"), [("increments", 300), ("path", 299)])
def test_each_density_has_one_jacobian_term(transform, observed, n_densities):
    forecaster = FBMPredictor(observed=observed, transform=transform)
    small, large = (forecaster.fit(POSITIVE * unit).log_likelihood_ for unit in (1, 1000))
    assert (small - large) / np.log(1000) == pytest.approx(n_densities, abs=0.01)


@pytest.mark.parametrize("transform", [None, "sqrt", "log"])
@pytest.mark.parametrize("observed", ["increments", "path"])
@pytest.mark.parametrize("first", [0.0, 1.0])
def test_a_change_of_unit_moves_every_criterion_alike(transform, observed, first):
    y = WITH_ZEROS.mask(WITH_ZEROS.index == 0, first)
    forecaster = FBMPredictor(observed=observed, transform=transform)
    small, large = (forecaster.fit(y * unit).aic_ for unit in (1, 1000))
    assert_allclose(large - small, 2 * len(y) * np.log(1000), atol=0.05)
