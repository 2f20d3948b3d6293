"""`transform` and `point`, and series that rise or are never negative."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hurstcast import (
    AutoLongMemoryForecaster,
    FBMPredictor,
    FGPMForecaster,
    FOUForecaster,
    HurstcastWarning,
)
from hurstcast._distributions.base import Normal
from hurstcast._distributions.transformed import BackTransformed, ValueTransform
from hurstcast.metrics import expected_shortfall
from hurstcast.processes import FractionalGaussianNoise
from tests.roster import each_seasonal, sharing, tolerant
from tests.support import assert_share

NOISE = pd.Series(FractionalGaussianNoise(0.75).simulate(360, random_state=0))
SKEWED = np.exp(NOISE / 2)
RIVER = np.exp(1 + 2 * np.sin(2 * np.pi * NOISE.index / 12) + 0.7 * NOISE)
RISING = pd.Series([10.0, 12, 13, 15, 18, 19, 21, 24, 25, 27, 30, 31, 33, 36])
FUNCTIONS = {"log": (np.log, np.exp), "sqrt": (np.sqrt, lambda x: np.maximum(x, 0) ** 2)}

pytestmark = sharing


@each_seasonal
@pytest.mark.parametrize("transform", FUNCTIONS)
def test_forecasts_are_those_of_the_transformed_series_taken_back(make, transform):
    forward, back = FUNCTIONS[transform]
    forecaster = make(transform=transform).fit(SKEWED, fh=[-3, 1, 5])
    by_hand = make(transform=None).fit(forward(SKEWED) - 50, fh=[-3, 1, 5])
    levels = [0.01, 0.5, 0.9]
    quantiles = forecaster.predict_quantiles(alpha=levels)
    assert_allclose(quantiles, back(by_hand.predict_quantiles(alpha=levels) + 50), rtol=1e-3)
    assert_allclose(forecaster.predict(), quantiles.iloc[:, 1])
    assert_allclose(forecaster.predict_proba().cdf(quantiles.iloc[:, 2:].to_numpy()), 0.9)
    paths = forecaster.sample_paths(n_paths=20_000, random_state=0).T
    assert_share(paths < quantiles.iloc[:, 2], 0.9)
    assert forecaster.transform_ == transform


@each_seasonal
@pytest.mark.parametrize("transform", [None, "sqrt", "log"])
@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")
def test_the_mean_and_covariance_are_those_of_the_paths(make, transform):
    y = RIVER if transform else SKEWED
    forecaster = make(transform=transform, point="mean", sp=12).fit(y, fh=[1, 2, 3])
    if make is FGPMForecaster and transform == "log":  # a Pareto tail, exponentiated
        assert np.isinf(forecaster.predict_var()).all(axis=None)
        return
    paths, covariance = (
        forecaster.sample_paths(n_paths=200_000, random_state=0),
        forecaster.predict_var(cov=True),
    )
    assert_allclose(forecaster.predict(), paths.mean(axis=1), rtol=0.01)
    assert_allclose(covariance, np.cov(paths), atol=0.06 * covariance.max(axis=None))


@pytest.mark.parametrize(
    ("scale", "floor"),
    [
        (ValueTransform(), 0),
        (ValueTransform("sqrt"), 0),
        (ValueTransform("sqrt"), -np.inf),
        (ValueTransform("log"), 0),
        (ValueTransform("log", 0.4), 0),
    ],
)
@pytest.mark.parametrize("centre", [-1.0, 0.3, 9.0])
def test_moments_match_quadrature(scale, floor, centre):
    law = BackTransformed.of(Normal(np.array([centre]), np.array([0.64])), scale, floor, "mean")
    x = stats.norm(centre, 0.8)
    options = {"lb": centre - 9, "ub": centre + 9, "points": [0, np.log(0.4)], "epsabs": 1e-12}
    mean = x.expect(lambda z: scale.inverse(z, floor), **options)
    variance = x.expect(lambda z: (scale.inverse(z, floor) - mean) ** 2, **options)
    assert_allclose([law.mean[0], law.variance[0]], [mean, variance], rtol=1e-6)


def test_the_likelihood_is_in_the_units_of_y():
    logged, by_hand = (
        FOUForecaster(transform="log").fit(SKEWED),
        FOUForecaster().fit(np.log(SKEWED)),
    )
    assert logged.log_likelihood_ == pytest.approx(by_hand.log_likelihood_ - np.log(SKEWED).sum())
    assert logged.aic_ < FOUForecaster().fit(SKEWED).aic_ - 50


def test_auto_takes_the_square_root_where_changes_grow_with_the_level():
    y = pd.DataFrame(
        {"skewed": SKEWED, "plain": 10 + NOISE, "signed": NOISE, "zeros": SKEWED.round()}
    )
    chosen = FBMPredictor(transform="auto").fit(y).transform_
    assert chosen[chosen.notna()].to_dict() == {"skewed": "sqrt"}


def test_values_that_a_transform_cannot_take_get_a_warning():
    with pytest.warns(HurstcastWarning, match="negative values.*was not applied"):
        forecaster = FBMPredictor(transform="sqrt").fit(NOISE)
    assert_allclose(forecaster.predict_interval(2), FBMPredictor().fit(NOISE).predict_interval(2))
    with pytest.warns(HurstcastWarning, match="has zeros, so 0.5 was added"):
        assert (
            FBMPredictor(transform="log").fit(SKEWED.round()).predict_interval(1).min(axis=None)
            >= 0
        )
    forecaster = FBMPredictor(transform="log").fit(SKEWED[:-1])
    with pytest.warns(HurstcastWarning, match="1 value without a logarithm"):
        forecaster.update(0 * SKEWED[-1:], update_params=False)
    assert 0 < forecaster.predict(1).item() < 1


@each_seasonal
@tolerant
def test_a_river_does_not_run_backwards_and_is_sure_to_be_low_when_dry(make):
    forecaster = make(sp=12, transform="auto").fit(RIVER, fh=np.arange(-300, 13))
    bounds = forecaster.predict_interval(coverage=0.9).to_numpy()
    assert (
        min(bounds.min(), forecaster.sample_paths(n_paths=200, random_state=0).min(axis=None)) >= 0
    )
    assert bounds[-3, 1] < 3 < 25 < bounds[-9, 1]


@tolerant
@pytest.mark.parametrize(
    "y", [SKEWED.round(), np.maximum(40 - 3 * NOISE.index[:13] + NOISE[:13], 0), RISING[:3]]
)
def test_auto_is_never_negative_on_data_that_are_not(y):
    forecaster = AutoLongMemoryForecaster().fit(y, fh=12)
    tables = (
        forecaster.predict(),
        forecaster.predict_interval(coverage=0.999),
        forecaster.sample_paths(),
    )
    assert min(table.min(axis=None) for table in tables) >= 0


@tolerant
@pytest.mark.parametrize("make", [AutoLongMemoryForecaster, FBMPredictor])
@pytest.mark.parametrize("n", [6, 14])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_short_rise_or_fall_is_continued(make, n, sign):
    y = 100 + sign * RISING[:n]
    assert 4 < sign * (make().fit(y).predict([6]).item() - y.iloc[-1]) < 20


def test_a_season_may_grow_with_the_level():
    time = np.arange(132)
    y = (100 + 5 * time) * (1 + 0.4 * np.sin(2 * np.pi * time / 12)) * np.exp(NOISE[:132] / 100)
    forecast = AutoLongMemoryForecaster().fit(y[:120]).predict(12)
    assert np.ptp(forecast) > 0.85 * np.ptp(y[120:])  # the mean of all past years has 0.55 of it
    assert np.mean(np.abs(forecast / y[120:] - 1)) < 0.04


@tolerant
@pytest.mark.parametrize(("period", "n"), [(24, 360), (100, 310), (50, 137)])
def test_fbm_does_not_run_away_with_a_smooth_cycle(period, n):
    y = 10 * np.sin(2 * np.pi * np.arange(n) / period) + NOISE[:n] / 10
    assert FBMPredictor().fit(y).predict(2 * period).abs().max() < 13


def test_autos_summary_names_what_it_found():
    summary = " ".join(AutoLongMemoryForecaster().fit(RIVER).summary().split())
    for part in (
        "step 1 step 4 step 16",
        "damped trend",
        "season 12",
        "transform sqrt",
        "memory d",
    ):
        assert part in summary


def test_auto_is_sure_of_the_months_that_are_always_dry():
    is_dry = np.isin(np.arange(240) % 12, [5, 6, 7])
    rain = np.random.default_rng(0).gamma(3, 30, 240) * ~is_dry
    forecaster = AutoLongMemoryForecaster().fit(rain)
    upper = forecaster.predict_quantiles(12, alpha=0.975).to_numpy().ravel()
    assert upper[is_dry[:12]].max() < 6
    assert_allclose(np.median(upper[~is_dry[:12]]), stats.gamma.ppf(0.975, 3, scale=30), rtol=0.2)


def test_stray_zeros_rule_out_the_square_root():
    counts = np.random.default_rng(0).poisson(0.7, 240).astype(float)
    assert FBMPredictor(transform="auto").fit(counts).transform_ is None


@tolerant
def test_auto_takes_no_root_whose_square_would_have_no_mean():
    spiky = (1 + np.random.default_rng(0).pareto(1.3, 1000)) ** 2
    light = np.exp(NOISE.cumsum() / 20)
    assert FGPMForecaster(transform="sqrt").fit(spiky).tail_index_ < 2
    assert FBMPredictor(transform="auto").fit(spiky).transform_ == "sqrt"
    forecaster = FGPMForecaster(transform="auto")
    assert forecaster.fit(spiky).transform_ is None
    assert forecaster.fit(light).transform_ == "sqrt"


def test_a_tail_without_a_mean_has_an_infinite_shortfall():
    law = FGPMForecaster(transform="log").fit(SKEWED).predict_proba(2)
    assert np.isposinf(expected_shortfall(law, 0.99).to_numpy()).all()
    assert (expected_shortfall(law, 0.01) < law.ppf(0.01)).all(axis=None)


@pytest.mark.filterwarnings("error")
def test_means_that_the_floor_raises_get_a_warning():
    rng = np.random.default_rng(0)
    forecaster = FOUForecaster(transform="auto", point="mean")
    rare = pd.Series(rng.poisson(0.1, 300).astype(float))
    with pytest.warns(HurstcastWarning, match=r"add up to 1[5-9]\d% of their values"):
        forecaster.fit(rare)
    assert forecaster.predict(10).mean() > 1.4 * rare.mean()
    common = pd.Series(rng.poisson(2.0, 300).astype(float))
    assert_allclose(forecaster.fit(common).predict(10).mean(), 2.0, rtol=0.1)


@pytest.mark.parametrize("lose", [pd.Series.mask, lambda y, lost: y[~lost]])
def test_recurring_zeros_show_through_gaps(lose):
    rng = np.random.default_rng(0)
    sales = np.tile([5, 6, 7, 6, 5, 0, 0], 40) * rng.gamma(30, size=280)
    y = lose(pd.Series(sales, pd.date_range("2021-01-04", periods=280)), rng.random(280) < 0.2)
    assert FOUForecaster(sp=7, transform="auto").fit(y).transform_ == "sqrt"


def test_the_first_rows_of_a_regression_do_not_pass_for_a_bias():
    angles = 2 * np.pi * np.arange(300) / 52
    X = pd.DataFrame({"sin": np.sin(angles), "cos": np.cos(angles)})
    for seed in range(10):
        shocks = np.convolve(np.random.default_rng(seed).standard_normal(302), [0.5, 0.3, 0.2])
        y = np.exp(0.3 * X["sin"] + shocks[2:-2])
        assert not FOUForecaster(transform="log", point="mean").fit(y, X).caveat_


def test_steady_growth_gets_advice_that_works():
    y = pd.Series(100 * 1.05 ** np.arange(72) * np.exp(0.02 * NOISE[:72]))
    with pytest.warns(HurstcastWarning, match='steady share.*transform="log"'):
        AutoLongMemoryForecaster().fit(y[:60])
    forecast = AutoLongMemoryForecaster(transform="log").fit(y[:60]).predict(12)
    assert_allclose(forecast, y[60:], rtol=0.08)


def test_skewed_noise_does_not_pass_for_growth():
    panel = pd.DataFrame(np.random.default_rng(0).exponential(size=(100, 50)))
    assert not FBMPredictor(transform="auto").fit(panel).caveat_.str.contains("steady").any()


def test_a_floor_out_of_reach_keeps_the_variance_of_a_heavy_tail():
    given = {"memory": 0.0, "location": 1e4, "tail_index": 2.5, "scale": 1.0}
    forecaster = FGPMForecaster(point="mean", **given).fit(NOISE + 1e4)
    assert_allclose(forecaster.predict_var(1), 2 * 2.5**2 / (1.5 * 0.5), rtol=1e-6)


def test_a_skewed_regressor_is_no_reason_for_the_square_root():
    rng = np.random.default_rng(0)
    X, errors = pd.DataFrame({"x": rng.exponential(size=151)}), rng.standard_normal(150)
    X.iloc[150] = 20.0
    forecaster = FBMPredictor(transform="auto")
    straight = forecaster.clone().fit(10 + 5 * X["x"][:150] + errors, X[:150])
    assert_allclose(straight.predict(1, X), 10 + 5 * 20, rtol=0.05)
    squared = forecaster.clone().fit((5 + X["x"][:150] + 0.2 * errors) ** 2, X[:150])
    assert_allclose(squared.predict(1, X), (5 + 20) ** 2, rtol=0.1)
