import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from hurstcast import FBMPredictor, HurstcastWarning
from hurstcast.estimation import hurst_likelihood, hurst_quadratic_variation, hurst_rescaled_range
from hurstcast.processes import FractionalBrownianMotion, FractionalGaussianNoise
from tests.support import assert_share, dense_regression, reference_cases, warns_of

each_reading = pytest.mark.parametrize("observed", ["path", "increments"])
each_method = pytest.mark.parametrize("method", ["exact", "kernel"])


def as_observed(increments, observed):
    return (
        np.r_[3.0, 3 + np.cumsum(increments)] if observed == "path" else np.array(increments, float)
    )


def total(predictor, increments, horizon):
    """The mean and variance of the sum of the next increments."""
    y = as_observed(increments, predictor.observed)
    mean, covariance = (
        predictor.fit(y, fh=horizon).predict(),
        predictor.predict_var(cov=True).values,
    )
    if predictor.observed == "path":
        return mean[-1, 0] - y[-1], covariance[-1, -1]
    return mean.sum(), covariance.sum()


@each_reading
@pytest.mark.parametrize(("inputs", "expected"), reference_cases("fbm", "discrete_predictor"))
def test_weights_in_a_window_match_reference(observed, inputs, expected):
    predictor = FBMPredictor(inputs["N"], observed, hurst=inputs["H"], sigma=1, drift=0)
    moments = np.array([total(predictor, unit, inputs["a"]) for unit in np.eye(8)[::-1]])
    assert_allclose(moments[:, 0], [*expected["weights"], 0, 0, 0], rtol=1e-10, atol=1e-14)
    assert_allclose(moments[:, 1], expected["error_variance"], rtol=1e-10)


@each_reading
@pytest.mark.parametrize(("inputs", "expected"), reference_cases("fbm", "discrete_unknown_drift"))
def test_unknown_drift_matches_reference(observed, inputs, expected):
    predictor = FBMPredictor(observed=observed, hurst=inputs["H"], sigma=1)
    assert_allclose(total(predictor, inputs["past"], inputs["a"]), list(expected.values()), 1e-10)


@each_reading
@pytest.mark.parametrize("hurst", [0.1, 0.5, 0.85])
@pytest.mark.parametrize("drift", [0.0, None])
def test_the_kernel_method_is_the_cell_weights_with_their_own_variance(observed, hurst, drift):
    past = np.random.default_rng(0).standard_normal(40)
    matrix = 4 * toeplitz(FractionalGaussianNoise(hurst).autocovariance(33))
    weights = FractionalBrownianMotion(hurst).cell_weights(3, 30)[::-1]
    if drift is None:
        solved = np.linalg.solve(matrix[:30, :30], np.ones(30))
        weights = weights + (3 - weights.sum()) * solved / solved.sum()
    error = np.r_[-weights, 1, 1, 1]
    predictor = FBMPredictor(30, observed, "kernel", hurst, 2, drift)
    expected = weights @ past[10:], error @ matrix @ error
    assert_allclose(total(predictor, past, 3), expected, rtol=1e-9, atol=1e-12)
    assert_allclose(predictor.predict_var()[0], np.diag(predictor.predict_var(cov=True)))


@pytest.mark.parametrize(
    ("hurst", "percent"), [(0.05, 5.64), (0.1, 2.46), (0.8, 0.07), (0.95, 0.25)]
)
def test_the_kernel_costs_little_more_than_exact_conditioning(hurst, percent):
    exact, kernel = (
        total(FBMPredictor(None, "increments", method, hurst, 1, 0), np.zeros(500), 1)[1]
        for method in ("exact", "kernel")
    )
    assert 100 * (kernel / exact - 1) == pytest.approx(percent, abs=0.006)


@each_reading
@each_method
@pytest.mark.parametrize("T", [None, 1, 12])
@pytest.mark.parametrize("drift", [0.3, None])
def test_in_sample_forecasts_are_those_from_each_origin(observed, method, T, drift):
    y = as_observed(np.random.default_rng(0).standard_normal(60), observed)
    y[[5, 30, 31]] = np.nan
    predictor = FBMPredictor(T, observed, method, 0.8, 1.5, drift)
    rows = np.array([2, 6, 13, 14, 25, 31, 33, 50, 59])
    inside = predictor.clone().fit(y).predict_interval(rows - len(y) + 1)
    assert_allclose(inside, [predictor.fit(y[:row]).predict_interval(1).iloc[0] for row in rows])


@each_reading
@pytest.mark.parametrize("hurst", [0.1, 0.3, 0.5, 0.7, 0.9])
def test_auto_tells_a_path_from_increments_and_recovers_the_parameters(observed, hurst):
    noise = 0.05 + FractionalGaussianNoise(hurst, 2).simulate(2000, 40, random_state=0)
    fits = [FBMPredictor().fit(as_observed(row, observed)) for row in noise]
    assert {fit.observed_ for fit in fits} == {observed}
    estimates = np.array([(fit.hurst_, fit.sigma_, fit.drift_) for fit in fits])
    assert (abs(estimates.mean(axis=0) - [hurst, 2, 0.05]) < 0.6 * estimates.std(axis=0)).all()
    assert_allclose(fits[0].summary().table["standard error"], estimates.std(axis=0), rtol=0.4)


@each_reading
@pytest.mark.parametrize("hurst", [0.25, 0.8])
@pytest.mark.slow
def test_intervals_cover(observed, hurst):
    noise = FractionalGaussianNoise(hurst).simulate(510, 1500, random_state=0)
    paths = pd.DataFrame([as_observed(row, observed) for row in noise]).T
    bounds = (
        FBMPredictor(observed=observed).fit(paths[:-10]).predict_interval([1, 10], coverage=0.8)
    )
    truth = paths.loc[bounds.index].to_numpy()
    assert_share(((bounds.values[:, ::2] < truth) & (truth < bounds.values[:, 1::2])).T, 0.8)


def test_each_estimator_is_the_public_function():
    noise = FractionalGaussianNoise(0.7).simulate(600, random_state=0)
    expected = {
        "ml": hurst_likelihood(noise),
        "quadratic-variation": hurst_quadratic_variation(noise.cumsum()),
        "rescaled-range": hurst_rescaled_range(noise),
    }
    for name, estimate in expected.items():
        predictor = FBMPredictor(estimator=name).fit(noise)
        assert predictor.hurst_ == pytest.approx(estimate.hurst)
        error = predictor.summary().table.loc["hurst", "standard error"]
        assert error == pytest.approx(estimate.standard_error or np.nan, nan_ok=True)


@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")
@pytest.mark.parametrize("gap", [0.0, np.nan])
@pytest.mark.parametrize("drift", [0.0, 1.0, 2.0])
def test_a_given_drift_counts_as_in_the_likelihood(drift, gap):
    y = 2.0 * np.arange(200) + FractionalBrownianMotion(0.4).simulate(200, random_state=0)
    y[70] += gap
    whittle, exact = (
        FBMPredictor(observed="path", drift=drift, estimator=name).fit(y).hurst_
        for name in ("whittle", "ml")
    )
    assert whittle == pytest.approx(exact, abs=0.04)


@pytest.mark.slow
def test_intervals_from_a_short_path_allow_for_its_parameters():
    paths = pd.DataFrame(FractionalBrownianMotion(0.7).simulate(100, 1500, random_state=0).T)
    fit = FBMPredictor(observed="path").fit(paths[:50])
    levels = fit.predict_proba([1, 50]).cdf(paths.loc[[50, 99]])
    assert_allclose((abs(levels - 0.5) < 0.4).mean(axis=1), 0.8, atol=0.035)


@pytest.mark.parametrize("T", [None, 20])
def test_likelihood_and_regression_match_dense_algebra(T):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"load": rng.standard_normal(103)})
    y = 2 * X["load"][:100] + FractionalGaussianNoise(0.7).simulate(100, random_state=rng)
    predictor = FBMPredictor(T, "increments", drift=0.1).fit(y, X)
    matrix = toeplitz(
        FractionalGaussianNoise(predictor.hurst_, predictor.sigma_).autocovariance(100)
    )
    estimates, _, likelihood, _ = dense_regression(matrix, y.to_numpy() - 0.1, X.to_numpy())
    assert_allclose(predictor.regressor_coefficients_, estimates)
    assert_allclose(predictor.log_likelihood_, likelihood)
    assert_allclose(predictor.aic_, 2 * 3 - 2 * likelihood)
    assert_allclose(predictor.predict(3, X + 1) - predictor.predict(3, X), estimates[0])


def test_a_path_read_as_increments_gets_the_cure():
    with warns_of(season="strong season", at_bound='pass observed="path"'):
        predictor = FBMPredictor(observed="increments").fit(np.arange(200) + np.sin(np.arange(200)))
    assert predictor.hurst_ == 0.99


@pytest.mark.parametrize(
    "parameters",
    [
        {"T": 0},
        {"T": 2.5},
        {"hurst": 1},
        {"observed": "level"},
        {"method": 1},
        {"estimator": "dfa"},
    ],
)
def test_an_invalid_parameter_is_named(parameters):
    with pytest.raises(ValueError, match=f"{next(iter(parameters))} must be"):
        FBMPredictor(**parameters).fit(np.ones(9))


@pytest.mark.parametrize("estimator", ["rescaled-range", "quadratic-variation"])
def test_an_estimator_that_cannot_see_a_wrong_drift_warns(estimator):
    y = pd.Series(2 + np.random.default_rng(0).standard_normal(200)).cumsum()
    predictor = FBMPredictor(observed="path", estimator=estimator, drift=0.0)
    with pytest.warns(HurstcastWarning, match="far from the given drift"):
        predictor.fit(y)
    assert not predictor.set_params(drift=2.0).fit(y).caveat_
