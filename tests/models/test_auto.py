import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import toeplitz

from hurstcast import AutoLongMemoryForecaster
from hurstcast.estimation._parametric.combination import combination_weights
from hurstcast.processes import ARFIMA, FractionalGaussianNoise, MultifractalRandomWalk
from tests.support import assert_share, dense_forecast


@pytest.mark.parametrize(
    "process", [FractionalGaussianNoise(0.85), ARFIMA(0, (0.8,)), ARFIMA(0.2, (1.0, -0.6))]
)
@pytest.mark.slow
def test_it_forecasts_nearly_as_well_as_the_true_model(process):
    matrix, excess = toeplitz(process.autocovariance(610)), []
    for path in process.simulate(600, 20, random_state=0):
        best, covariance = dense_forecast(matrix, path, np.ones((610, 1)))
        excess.append(
            (AutoLongMemoryForecaster().fit(path).predict(10).ravel() - best) ** 2
            / np.diag(covariance)
        )
    assert np.mean(excess, axis=0).max() < 0.03


def test_gaussian_data_get_normal_errors_and_the_right_candidate():
    forecaster = AutoLongMemoryForecaster().fit(
        ARFIMA(0.2, (1.0, -0.6)).simulate(2000, random_state=0)
    )
    summary = forecaster.summary()
    assert sum(forecaster.weights_.values()) == pytest.approx(1)
    assert summary.table["estimate"].to_dict() == forecaster.weights_
    assert forecaster.weights_["ARFIMA(5, d, 0)"] > 0.99
    assert ("mixture" in summary, "GARCH" in summary) == (False, False)


def test_each_horizon_has_its_own_weights():
    """The first model's errors are smaller, but it lets them add up."""
    rng = np.random.default_rng(0)
    errors = rng.standard_normal(2000) * np.array([[1.0], [1.05]])
    responses = np.stack([np.ones(32), 0.9 ** np.arange(32)])
    weights = combination_weights(errors, responses, np.ones(2))
    assert weights[0, 0] > 0.99 > 0.01 > weights[3, 0]


def test_skewed_errors_get_a_skewed_distribution_that_the_paths_follow():
    shocks = np.random.default_rng(0).exponential(size=3000)
    y = pd.Series(shocks).ewm(alpha=0.5).mean()
    forecaster = AutoLongMemoryForecaster(point="mean").fit(y, fh=[1, 2, 9])
    levels = [0.05, 0.5, 0.95]
    quantiles = forecaster.predict_quantiles(alpha=levels).to_numpy()
    assert_allclose(
        quantiles[0], y.iloc[-1] / 2 + stats.expon.ppf(levels) / 2, rtol=0.05, atol=0.05
    )
    paths = forecaster.sample_paths(n_paths=50_000, random_state=0).T
    for column, level in enumerate(levels):
        assert_share(paths < quantiles[:, column], level)
    assert_allclose(forecaster.predict_proba().mean().iloc[:, 0], forecaster.predict())
    assert_allclose(paths.cov(), forecaster.predict_var(cov=True), atol=0.03)


@pytest.mark.slow
def test_intervals_follow_the_volatility():
    walk = MultifractalRandomWalk(0.06, T=300)
    y, volatility = (
        pd.Series(draw(6000, random_state=1)) for draw in (walk.simulate, walk.simulate_volatility)
    )
    forecaster = AutoLongMemoryForecaster().fit(y[:2000]).update(y, update_params=False)
    distribution = forecaster.predict_proba(np.arange(-3999, 1))
    inside = abs(distribution.cdf(y[2000:].to_frame()).iloc[:, 0] - 0.5) < 0.4
    assert inside.mean() == pytest.approx(0.8, abs=0.025)
    assert stats.spearmanr(distribution.var().iloc[:, 0], volatility[2000:]).statistic > 0.5


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_a_seasonal_period(noise):
    season = np.resize([3.0, 0, -1, 5, 2], 310)
    y = pd.Series(season + noise * FractionalGaussianNoise(0.7).simulate(310, random_state=0))
    forecaster = AutoLongMemoryForecaster(sp=5).fit(y[:283]).update(y[283:300], update_params=False)
    assert_allclose(forecaster.predict(10), season[300:], atol=noise + 1e-4)
    assert forecaster.predict_residuals().std() < 1.2 * noise + 1e-4


def test_the_rows_after_a_break_decide_the_weights():
    for seed in range(3):
        noise = 0.01 * np.random.default_rng(seed).standard_normal(320)
        y = pd.Series(np.repeat([1000.0, 100.0], [300, 20]) * (1 + noise))
        assert_allclose(AutoLongMemoryForecaster().fit(y).predict(1), 100, rtol=0.07)


def turbulent(n_rows, spell, seed=0):
    """White noise that is four times as large in the rows `spell`."""
    y = pd.Series(np.random.default_rng(seed).standard_normal(n_rows))
    y.iloc[spell] *= 4
    return y


SERIES_WITH_A_WILD_END = {
    "noise": lambda: turbulent(260, slice(-25, None)),
    "walk": lambda: turbulent(260, slice(-25, None)).cumsum(),
    "short": lambda: turbulent(22, slice(-10, None)),
    "counts": lambda: np.floor(turbulent(260, slice(-25, None)) ** 2 / 2),
    "days": lambda: (
        (turbulent(260, slice(-25, None)) + np.resize([9, 0, 0, 0, 0, 0, -9], 260))
        .set_axis(pd.date_range("2021", periods=260))
        .add(50)
    ),
}


@pytest.mark.parametrize("name", SERIES_WITH_A_WILD_END)
def test_rows_in_and_after_a_gap_keep_the_forecasts_made_for_them(name):
    y = SERIES_WITH_A_WILD_END[name]()
    y.iloc[[5, -5, -4, -3, -2]] = np.nan
    forecaster = AutoLongMemoryForecaster().fit(y.iloc[:-5])
    levels = [0.02, 0.5, 0.9]
    ahead = forecaster.predict_quantiles([1, 2, 3, 4, 5], alpha=levels)
    forecaster.update(y.iloc[-5:], update_params=False)
    in_sample = forecaster.predict_quantiles([-4, -3, -2, -1, 0], alpha=levels)
    assert_allclose(in_sample, ahead, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", SERIES_WITH_A_WILD_END)
def test_missing_last_rows_are_imputed_by_their_forecasts(name):
    y = SERIES_WITH_A_WILD_END[name]()
    y.iloc[[0, 5, -3, -2, -1]] = np.nan
    forecaster = AutoLongMemoryForecaster().fit(y.iloc[:-3])
    points, variances = forecaster.predict([1, 2, 3]), forecaster.predict_var([1, 2, 3])
    forecaster.update(y.iloc[-3:], update_params=False)
    assert_allclose(forecaster.impute().iloc[-3:], points, atol=1e-8)
    assert_allclose(forecaster.impute(std=True).iloc[-3:] ** 2, variances.iloc[:, 0], rtol=1e-6)


def test_imputation_errors_follow_the_volatility_around_each_gap():
    y = turbulent(600, np.r_[:100, 300:400])
    calm, wild = [200, 201, 500, 598], [0, 50, 350, 351]
    y.iloc[calm + wild] = np.nan
    errors = AutoLongMemoryForecaster().fit(y).impute(std=True)
    assert_allclose(errors[calm], 1, rtol=0.35)
    assert_allclose(errors[wild], 4, rtol=0.35)


def test_the_covariance_is_that_of_the_paths_where_the_candidates_disagree():
    y = pd.Series(ARFIMA(0, (0.6,)).simulate(60, random_state=1))
    forecaster = AutoLongMemoryForecaster().fit(y, fh=np.arange(1, 41))
    matrix = forecaster.predict_var(cov=True).to_numpy()
    paths = forecaster.sample_paths(n_paths=40_000, random_state=0).to_numpy()
    for contrast in np.ones(40), np.r_[np.zeros(38), -1, 1], np.r_[1, np.zeros(38), -1]:
        assert contrast @ matrix @ contrast == pytest.approx((contrast @ paths).var(), rel=0.05)


def test_a_walks_first_error_stays_whole_in_later_steps_as_its_volatility_fades():
    y = turbulent(1500, np.r_[300:320, 800:820, 1490:1500]).cumsum()
    matrix = AutoLongMemoryForecaster().fit(y).predict_var(np.arange(1, 21), cov=True).to_numpy()
    assert matrix[-1, -1] < 0.8 * 20 * matrix[0, 0]
    assert_allclose(matrix[0], matrix[0, 0], rtol=0.08)


@pytest.mark.slow
def test_far_intervals_of_a_reverting_series_are_not_widened_by_candidates_that_wander():
    process = ARFIMA(0, (0.5,))
    paths = pd.DataFrame(process.simulate(200, 40, random_state=0).T)
    bounds = AutoLongMemoryForecaster().fit(paths).predict_quantiles([50], alpha=[0.1, 0.9])
    # So far ahead, the series has forgotten its past and has its stationary distribution.
    levels = stats.norm.cdf(bounds.to_numpy().reshape(-1, 2) / process.autocovariance(1) ** 0.5)
    assert np.diff(levels).mean() == pytest.approx(0.8, abs=0.03)
