import pickle

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from arch.univariate import HARX
from numpy.testing import assert_allclose
from scipy.stats import chi2, gengamma, moment, norm, t
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.arima.model import ARIMA

from hurstcast import HARForecaster, HurstcastWarning
from hurstcast._distributions.gamma import (
    positive_covariance,
    positive_distribution,
    positive_paths,
)
from hurstcast.estimation import range_volatility
from hurstcast.processes import ARFIMA
from tests.roster import tolerant

PRICES = sp500.load().reset_index(drop=True)[:1500]
Y = 100 * range_volatility(PRICES["High"], PRICES["Low"])


@pytest.mark.parametrize("lags", [(1, 5, 22), (2, 10), (1,)])
@pytest.mark.parametrize("log", [False, True])
def test_it_is_archs_harx(lags, log):
    ours = HARForecaster(lags, log).fit(Y, fh=30)
    theirs = HARX(np.log(Y) if log else Y, lags=list(lags), rescale=False).fit(cov_type="classic")
    assert_allclose(
        [ours.intercept_, *ours.coefficients_, ours.sigma_**2], theirs.params, rtol=1e-9
    )
    with_bias = ours.summary().table["standard error"].to_numpy()[1:-1] / theirs.std_err[1:-1]
    assert with_bias.between(1, 1.05).all()
    forecast = theirs.forecast(horizon=30)
    mean, variance = forecast.mean.iloc[-1], forecast.variance.iloc[-1]
    fitted = (np.log(Y) if log else Y) - theirs.resid
    to_model = np.log if log else np.asarray
    median, upper = to_model(ours.predict_quantiles(alpha=[0.5, norm.cdf(1)]).to_numpy()).T
    assert_allclose(median, mean, rtol=1e-9)
    widening = (upper - median) ** 2 / variance  # arch takes its estimates for the truth
    assert ((widening > 1) & (widening < 1.1)).all()
    inside = to_model(ours.predict_quantiles(range(-1000, 1), alpha=0.5).iloc[:, 0])
    assert_allclose(inside, fitted[-1001:], rtol=1e-9, atol=1e-12)
    expected = np.exp(median + (upper - median) ** 2 / 2) if log else mean
    assert_allclose(ours.predict(30), expected, rtol=1e-9)


def test_the_first_step_has_the_variance_of_a_regressions_forecast():
    y = Y[:100]
    means = add_constant(np.transpose([y.rolling(lag).mean() for lag in (1, 5, 22)]))
    theirs = OLS(y.to_numpy()[22:], means[21:-1]).fit()
    expected = theirs.get_prediction(means[-1:]).se_obs ** 2 * t(theirs.df_resid).var()
    assert_allclose(HARForecaster().fit(y).predict_var(1).iloc[0], expected, rtol=1e-9)


@tolerant
@pytest.mark.slow
@pytest.mark.parametrize(("n", "margin"), [(50, 0.08), (200, 0.03)])
def test_intervals_and_standard_errors_cover(n, margin):
    ar = [0.35 * (k < 1) + 0.35 / 5 * (k < 5) + 0.2 / 22 for k in range(22)]
    paths = pd.DataFrame(5 + ARFIMA(0.0, tuple(ar)).simulate(n + 50, 500, random_state=3).T)
    forecaster = HARForecaster().fit(paths[:n])
    levels = forecaster.predict_proba([1, 10, 50]).cdf(paths.loc[[n, n + 9, n + 49]]).to_numpy()
    for coverage in (0.8, 0.95):
        chance = 2 * np.sqrt(coverage * (1 - coverage) / 500)  # of the simulation itself
        covered = np.mean(abs(levels - 0.5) < coverage / 2, axis=1)
        assert_allclose(covered, coverage, atol=margin + chance)
    table = forecaster.summary().table
    truths = {"intercept": 0.5, "mean of 1": 0.35, "mean of 22": 0.2, "sigma": 1} if n > 50 else {}
    for name, truth in truths.items():
        assert np.mean(abs(table[name] - truth) < 1.96 * table[f"se({name})"]) >= 0.9


def test_tiny_values_count_as_missing_in_logarithms():
    spoilt = Y.index % 40 == 7
    with pytest.warns(HurstcastWarning, match="38 values below"):
        forecaster = HARForecaster(log=True).fit(Y.mask(spoilt, 1e-9))
    assert_allclose(forecaster.predict(3), HARForecaster(log=True).fit(Y.mask(spoilt)).predict(3))


@tolerant
def test_squared_normals_get_a_chi_square_distribution_in_logarithms():
    squares = np.random.default_rng(0).standard_normal(5000) ** 2
    forecaster = HARForecaster(log=True).fit(squares, fh=[60])
    assert forecaster.predict().item() == pytest.approx(1, abs=0.06)
    levels = [0.5, 0.9, 0.99]
    assert_allclose(forecaster.predict_quantiles(alpha=levels).iloc[0], chi2(1).ppf(levels), 0.1)


def test_the_skewed_distribution_is_scipys_and_its_paths_have_its_covariance():
    logs = np.array([[1.0, 0.5], [0.5, 1.5]])
    distributions = positive_distribution(np.log([2.0, 3.0]), np.diag(logs), -0.8)
    theirs = gengamma(
        distributions.shape, 1 / distributions.power, scale=np.exp(distributions.log_scale)
    )
    assert_allclose(theirs.stats(), [[2, 3], distributions.variance])
    values = np.array([[1e-6, 1.0, 500.0]])
    assert_allclose(distributions.log_density(values), theirs.logpdf(values.T).T)
    assert_allclose(distributions.cdf(values), theirs.cdf(values.T).T)
    paths = positive_paths(distributions, logs, 100_000, np.random.default_rng(0))
    assert_allclose(np.cov(paths.T), positive_covariance(distributions, logs), rtol=0.04)
    assert_allclose(moment(np.log(paths), 3), -0.8, rtol=0.1)


@pytest.mark.parametrize("log", [False, True])
def test_a_past_signal_is_a_lagged_regressor_and_is_never_read_ahead(log):
    noise = np.random.default_rng(0).lognormal(0, 0.2, 1500)
    X = pd.DataFrame({"implied": Y.shift(-1, fill_value=1.0) * noise})
    forecaster = HARForecaster(log=log, signals=True).fit(Y[:1400], X)
    to_model = np.log if log else np.asarray
    y, x = pd.Series(to_model(Y[:1400])), to_model(X["implied"][:1400])
    design = add_constant(np.transpose([*(y.rolling(lag).mean() for lag in (1, 5, 22)), x]))
    theirs = OLS(y.to_numpy()[22:], design[21:-1]).fit().get_prediction(design[-1:])
    ours = forecaster.predict_interval(3, X)
    assert_allclose(to_model(ours.iloc[0]), theirs.conf_int(True, 0.1)[0], atol=0.02)
    alone = HARForecaster(log=log, signals=True).fit(Y[:1400], X[:1400])
    assert_allclose(alone.predict_interval(3), ours, rtol=0)
    loaded = pickle.loads(pickle.dumps(forecaster.update(Y[1400:], X, update_params=False)))
    assert_allclose(loaded.predict_interval([-99]), ours[:1], rtol=1e-8)


@pytest.mark.parametrize("signal", [1.0, np.nan, Y], ids=["constant", "missing", "y itself"])
@pytest.mark.filterwarnings("ignore:.* has 0 values at the labels of y")
def test_a_signal_without_information_changes_nothing(signal):
    forecaster = HARForecaster(signals=True).fit(Y, pd.DataFrame({"x": signal}, Y.index))
    assert_allclose(forecaster.predict_interval(3), HARForecaster().fit(Y).predict_interval(3))


def test_gaps_are_conditioned_on_as_by_a_kalman_filter():
    y = Y[:300].mask(Y.index[:300].isin([280, 296, 297]))
    ours = HARForecaster((1, 3)).fit(y)
    day, three_days = ours.coefficients_
    ar = [day + three_days / 3, three_days / 3, three_days / 3]
    theirs = ARIMA(y, order=(3, 0, 0)).filter(
        [ours.intercept_ / (1 - sum(ar)), *ar, ours.sigma_**2]
    )
    assert_allclose(ours.predict(5), theirs.forecast(5))
    widening = ours.predict_var(5).iloc[:, 0] / theirs.get_forecast(5).var_pred_mean
    assert widening.between(1, 1.06).all()


def test_paths_and_covariance_in_logarithms_agree():
    forecaster = HARForecaster(log=True).fit(Y, fh=4)
    assert_allclose(
        np.cov(forecaster.sample_paths(None, 200_000, 0)),
        forecaster.predict_var(cov=True),
        atol=1e-3,
    )


def test_zeros_count_as_missing_in_logarithms():
    with pytest.warns(HurstcastWarning, match="1 zero or negative value,"):
        forecaster = HARForecaster(log=True).fit(Y.mask(Y.index == 1490, 0))
    assert_allclose(
        forecaster.predict(3), HARForecaster(log=True).fit(Y.mask(Y.index == 1490)).predict(3)
    )


def test_a_lag_too_long_for_the_data_is_left_out():
    with pytest.warns(HurstcastWarning, match=r"only \(1, 5\) were used"):
        forecaster = HARForecaster().fit(Y[:40])
    assert_allclose(forecaster.predict(3), HARForecaster((1, 5)).fit(Y[:40]).predict(3))


@pytest.mark.parametrize("lags", [(), (1, 1), (0, 5), (1, 10**6), "daily"])
def test_invalid_lags_are_named(lags):
    with pytest.raises(ValueError, match="lags must be"):
        HARForecaster(lags).fit(Y)


def test_a_leading_zero_is_dropped_in_logarithms():
    with pytest.warns(HurstcastWarning, match="zero or negative"):
        forecaster = HARForecaster(log=True).fit(Y.mask(Y.index < 2, 0))
    assert_allclose(forecaster.predict(3), HARForecaster(log=True).fit(Y[2:]).predict(3))


@pytest.mark.parametrize("lags", [(1, 5, 22), (1, 5, 22, 250)])
@pytest.mark.parametrize("log", [False, True])
def test_an_explosive_series_is_damped_and_has_sane_residuals(lags, log):
    y = 1.003 ** np.arange(1000) * np.random.default_rng(0).lognormal(0, 1e-3, 1000)
    with pytest.warns(HurstcastWarning, match="difference"):
        forecaster = HARForecaster(lags, log).fit(y)
    assert np.abs(forecaster.predict_residuals() / y).max() < 0.3
    assert forecaster.predict(1).item() == pytest.approx(y[-1], rel=0.02)


def test_the_caveats_of_an_update_are_kept_by_series():
    panel = pd.concat(dict.fromkeys("abc", Y[:200])).to_frame("y")
    later = pd.DataFrame({"y": [0.0, 1.0, 0.0]}, pd.MultiIndex.from_product([[*"abc"], [200]]))
    with pytest.warns(HurstcastWarning, match="see caveat_"):
        forecaster = HARForecaster(log=True).fit(panel).update(later, update_params=False)
    assert forecaster.caveat_.str.contains("counted as missing").tolist() == [True, False, True]


@tolerant
def test_a_long_quiet_spell_is_no_floor():
    noise = 0.25 * np.random.default_rng(0).standard_normal(400)
    y = pd.Series(np.repeat([100.0, 1.0], [100, 300]) * np.exp(noise))
    assert_allclose(HARForecaster(log=True).fit(y).predict(1), 1.0, rtol=0.3)
