"""The intervals and warnings of the Gaussian models, on series of their own kind."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.stats import norm

from hurstcast import ARFIMAForecaster, FBMPredictor, FOUForecaster
from hurstcast.estimation._gaussian.whittle import misfit_p_values
from hurstcast.processes import (
    ARFIMA,
    FractionalBrownianMotion,
    FractionalGaussianNoise,
    FractionalOrnsteinUhlenbeck,
)
from tests.support import assert_share, warns_of

ignores_warnings = pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")
STEPS = np.array([1, 10, 50])


def share_warned(fit):
    return np.mean(np.ravel(fit.caveat_) != "")


@pytest.fixture(scope="module")
def close_call():
    """A rough path that is read as noise, though not with confidence."""
    return pd.Series(FractionalBrownianMotion(0.1).simulate(200, random_state=8))


@ignores_warnings
@pytest.mark.parametrize(
    ("hurst", "is_path", "n", "lowest", "highest"),
    [
        (0.7, True, 200, 0.77, 0.83),
        (0.1, True, 200, 0.77, 0.83),
        (0.8, False, 200, 0.77, 0.83),
        (0.7, True, 50, 0.74, 0.86),
    ],
)
def test_fbm_intervals_cover_and_fits_rarely_warn(hurst, is_path, n, lowest, highest):
    """Each interval counts with its probability under the true distribution given the past."""
    covariance = toeplitz(FractionalGaussianNoise(hurst).autocovariance(n + STEPS[-1]))
    factor = np.linalg.cholesky(covariance.cumsum(0).cumsum(1) if is_path else covariance)
    shocks = np.random.default_rng(n).normal(size=(n, 500))
    ahead = factor[n - 1 + STEPS]
    truth = norm(ahead[:, :n] @ shocks, np.linalg.norm(ahead[:, n:], axis=1, keepdims=True))
    fit = FBMPredictor().fit(pd.DataFrame(factor[:n, :n] @ shocks))
    ends = fit.predict_quantiles(STEPS, alpha=[0.1, 0.9]).to_numpy()
    coverage = (truth.cdf(ends[:, 1::2]) - truth.cdf(ends[:, ::2])).mean(axis=1)
    assert lowest <= coverage.min() <= coverage.max() <= highest
    assert share_warned(fit) <= 0.03


@ignores_warnings
@pytest.mark.parametrize(
    ("forecaster", "process"),
    [
        (FOUForecaster(), FractionalOrnsteinUhlenbeck(0.5, (0.1,))),
        (ARFIMAForecaster(order=(1, None, 0)), ARFIMA(0.3, (0.7,))),
    ],
)
def test_slow_reversion_is_rarely_taken_for_a_unit_root(forecaster, process):
    fit = forecaster.fit(pd.DataFrame(process.simulate(200, 70, random_state=0).T))
    assert share_warned(fit) <= 0.03


def test_a_walk_that_a_stationary_model_is_forced_on_warns():
    walk = np.random.default_rng(1).normal(size=200).cumsum()
    with warns_of(trend="reverts to a mean"):
        ARFIMAForecaster(order=(1, 0.0, 0)).fit(walk)


@pytest.mark.parametrize("settings", [{}, {"method": "kernel"}, {"T": 30}])
def test_a_close_call_mixes_the_errors_of_both_readings(close_call, settings):
    both = FBMPredictor(**settings).fit(close_call, fh=STEPS)
    noise = FBMPredictor(observed="increments", **settings).fit(close_call, fh=STEPS)
    n_increments = settings["T"] - 1 if "T" in settings else None  # on the same values
    path = FBMPredictor(n_increments, observed="path", drift=0.0).fit(close_call, fh=STEPS)
    assert_allclose(both.predict(), noise.predict())
    bias = noise.predict() - path.predict()
    as_noise, as_path, mixed = (fit.predict_var(cov=True).to_numpy() for fit in (noise, path, both))
    weights = (mixed - as_noise) / (as_path + np.outer(bias, bias) - as_noise)
    assert 0.1 < weights[0, 0] < 0.9
    assert_allclose(weights, weights[0, 0], rtol=1e-6)
    assert_allclose(np.ravel(both.predict_var()), np.diag(mixed))


def test_a_close_call_survives_saving_and_updates(close_call, tmp_path):
    fit = FBMPredictor().fit(close_call[:-2], fh=STEPS)
    fit.predict_var()
    fit.save(tmp_path / "fit")
    loaded = FBMPredictor.load_from_path(tmp_path / "fit.zip")
    for each in (fit, loaded):
        each.update(close_call[-2:], update_params=False)
    assert_allclose(loaded.predict_var(), fit.predict_var())


def test_the_in_sample_variance_of_a_close_call_is_that_of_its_forecast(close_call):
    fit = FBMPredictor().fit(close_call[:-1])
    forecast = fit.predict_var([1])
    fit.update(close_call[-1:], update_params=False)
    assert_allclose(fit.predict_var([0]), forecast)


@pytest.mark.parametrize(
    ("forecaster", "n"),
    [
        (FBMPredictor(), 200),
        (FBMPredictor(observed="path"), 200),
        (FOUForecaster(), 60),
        (ARFIMAForecaster(order=(0, None, 0)), 60),
    ],
)
def test_a_gap_at_the_end_is_imputed_with_the_error_of_a_forecast(close_call, forecaster, n):
    expected = np.ravel(forecaster.fit(close_call[:n]).predict_var(range(1, 6))) ** 0.5
    errors = forecaster.fit(close_call[:n].reindex(range(n + 5))).impute(std=True)
    assert_allclose(errors[n:], expected)


def test_the_tests_of_misfit_hold_their_level_and_find_a_wrong_model():
    process = FractionalGaussianNoise(0.7)
    series = process.simulate(300, 400, random_state=0)
    series -= series.mean(axis=1, keepdims=True)
    assert_share(np.array([misfit_p_values(noise, process) for noise in series]) < 0.05, 0.05)
    assert misfit_p_values(series[0], FractionalGaussianNoise(0.4)).memory < 0.001
    assert misfit_p_values(series[0], ARFIMA(0.2, (0.0, -0.4))).short_range < 0.001
