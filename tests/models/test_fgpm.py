import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hurstcast import FGPMForecaster, HurstcastWarning
from hurstcast._linalg.autoregression import extrapolate, impulse_response
from hurstcast._models.fgpm.model import FGPMModel
from hurstcast._models.sample import Sample
from hurstcast._saving.legacy.fgpm import from_format_2
from hurstcast.datasets import load_series_a
from hurstcast.estimation._parametric.fgpm import _weighted_median
from hurstcast.processes import FractionalParetoMotion, double_pareto
from hurstcast.processes._fgpm import fractional_weights
from tests.roster import tolerant
from tests.support import assert_share, reference_cases, warns_of

Y = load_series_a()


def specified(memory, alpha=3.0, scale=1.0, location=0.0, **others):
    return FGPMForecaster(memory=memory, tail_index=alpha, scale=scale, location=location, **others)


@pytest.mark.parametrize(
    ("inputs", "expected"), reference_cases("fgpm", "fractional_forecast_zero_presample")
)
def test_forecast_matches_reference(inputs, expected):
    y = np.array(inputs["x"])
    if inputs["ar"]:  # the forecaster has no such factor, but its filters take any
        differencing = fractional_weights(-inputs["order_D"], 12)
        coefficients = np.convolve(differencing, [1, -inputs["ar"][0]])
        forecast = 5 + extrapolate(coefficients, y - 5, impulse_response(coefficients, 4))
    else:
        forecaster = specified(inputs["order_D"], location=inputs["location"]).fit(y)
        forecast = forecaster.predict(4).ravel()
        assert_allclose(forecaster.predict_residuals(), expected["innovations"], rtol=1e-10)
        covariance = specified(inputs["order_D"]).fit(-y).predict_var(4, cov=True)
        assert_allclose(covariance.iloc[0] / double_pareto.var(3), expected["impulse_response"])
    assert_allclose(forecast, expected["forecast"], rtol=1e-10)


@pytest.mark.parametrize(
    ("inputs", "expected"), reference_cases("fgpm", "two_step_error_quantile_of_e0_plus_psi1_e1")
)
def test_two_step_distribution_matches_reference(inputs, expected):
    forecaster = specified(inputs["psi1"], inputs["alpha"], inputs["delta"], -1).fit(-np.ones(3))
    level, q = forecaster.predict_proba([2]).cdf(expected - 1).iloc[0, 0], inputs["q"]
    assert level == pytest.approx(q, abs=4 * np.sqrt(q * (1 - q) / 20_000))


def test_the_first_step_is_exact_and_later_ones_ignore_the_horizon():
    forecaster, levels = FGPMForecaster().fit(Y - 17), [1e-9, 0.3, 0.999]
    exact = double_pareto(forecaster.tail_index_, forecaster.predict(1).iloc[0], forecaster.scale_)
    assert_allclose(forecaster.predict_quantiles(1, alpha=levels).iloc[0], exact.ppf(levels))
    assert_allclose(forecaster.predict_quantiles([7]), forecaster.predict_quantiles(500).iloc[[6]])
    assert_allclose(forecaster.predict_quantiles(9, alpha=0.5).iloc[:, 0], forecaster.predict(9))


@pytest.mark.parametrize(
    ("memory", "alpha", "motion"), [(0.1, 1.2, 0), (0.3, 1.8, 0), (0.25, 4, 1)]
)
@tolerant
@pytest.mark.slow
def test_simulated_parameters_are_recovered_with_their_errors(memory, alpha, motion):
    process = FractionalParetoMotion(memory, alpha, 2.0)
    paths = (process.simulate if motion else process.simulate_noise)(2000, 60, random_state=0)
    fits = [FGPMForecaster().fit(path) for path in paths]
    estimates = np.array([(fit.tail_index_, fit.scale_, fit.memory_) for fit in fits])
    assert (
        abs(np.median(estimates, axis=0) - [alpha, 2, memory + motion])
        < 0.6 * estimates.std(axis=0)
    ).all()
    stated = np.median([fit.summary().table["standard error"][:3] for fit in fits], axis=0)
    assert_allclose(stated, estimates.std(axis=0), rtol=0.4)
    assert all(fit.long_memory_ for fit in fits)
    assert "long memory (αH > 1) yes" in " ".join(fits[0].summary().split())


@pytest.mark.slow
def test_intervals_cover_when_the_variance_is_infinite():
    paths = pd.DataFrame(
        FractionalParetoMotion(0.25, 1.5).simulate_noise(510, 1000, random_state=0).T
    )
    forecaster = FGPMForecaster(n_paths=10_000).fit(paths[:500], fh=[1, 10])
    assert np.isinf(forecaster.predict_var().to_numpy()).mean() > 0.95
    levels = forecaster.predict_proba().cdf(paths.loc[[500, 509]]).T
    assert_share(abs(levels - 0.5) < 0.4, 0.8)
    assert_share(abs(levels - 0.5) < 0.495, 0.99)


@pytest.mark.parametrize("memory", [-0.3, 0.4, 0.9, 1.3])
def test_T_limits_the_memory_without_exploding(memory):
    forecaster, changed = specified(memory, location=17, T=5), Y.mask(Y.index < 192, 30.0)
    forecast = forecaster.fit(Y).predict(2000)
    assert_allclose(forecaster.fit(changed).predict(2000), forecast)
    assert (abs(forecast - 17) < 1).all()
    assert forecaster.fit(Y.mask(Y.index == 192, 30.0)).predict(1).iloc[0] != forecast.iloc[0]


@pytest.mark.parametrize("T", [None, 4])
def test_a_gap_is_filled_by_its_own_forecast(T):
    gappy, forecaster = Y.mask(Y.index.isin([100, 101, 194])), specified(0.4, 3, 0.1, 17, T=T)
    filled = gappy.copy()
    for row in (100, 101, 194):
        filled[row] = forecaster.fit(filled[:row]).predict(1).iloc[0]
    fh = [-95, -1, 1, 2]
    assert_allclose(forecaster.fit(gappy).predict(fh), forecaster.fit(filled).predict(fh))


@pytest.mark.parametrize("sp", [7, 12])
def test_a_seasonal_profile_is_found_under_a_trend_and_keeps_its_phase(sp):
    time = np.arange(700)
    season = 3 * np.sin(2 * np.pi * time / sp)
    y = pd.Series(season + 0.02 * time + np.random.default_rng(0).laplace(0, 0.1, 700))
    with pytest.warns(HurstcastWarning, match="has a trend, which this model lags"):
        forecaster = FGPMForecaster(sp=sp).fit(y[5:600].mask(y.index[5:600] < 8))
    forecaster.update(y[:680], update_params=False)
    assert_allclose(forecaster.predict(sp), y[680 : 680 + sp], atol=0.75)
    with warns_of(season_skipped="under two periods of sp=500", at_bound="very smooth"):
        FGPMForecaster(sp=500).fit(y)


def test_non_negative_data_get_a_non_negative_distribution():
    y = np.abs(FractionalParetoMotion(0.2, 4).simulate_noise(500, random_state=0))
    forecaster = FGPMForecaster().fit(y, fh=3)
    paths = forecaster.sample_paths(n_paths=200_000, random_state=0)
    assert forecaster.predict_quantiles(alpha=0.001).min().item() == 0 == paths.min().min()
    distribution = forecaster.predict_proba()
    assert_allclose((paths == 0).mean(axis=1), distribution.cdf(0).iloc[:, 0], atol=0.01)
    assert_allclose(paths.mean(axis=1), distribution.mean().iloc[:, 0], rtol=0.01)


def test_the_iteration_is_a_geometric_random_walk():
    rng = np.random.default_rng(0)
    y = pd.Series(100 * np.cumprod(1.001 + double_pareto(6, scale=0.004).rvs(5000, rng)))
    forecaster = FGPMForecaster(method="iteration").fit(y, fh=20)
    assert_allclose([forecaster.location_, forecaster.scale_], [0.001, 0.004], rtol=0.2)
    growth = double_pareto(forecaster.tail_index_, 1 + forecaster.location_, forecaster.scale_)
    paths = y.iloc[-1] * growth.rvs((100_000, 20), rng).cumprod(axis=1)
    assert_allclose(forecaster.predict(), np.median(paths, axis=0), rtol=1e-3)
    assert_allclose(
        forecaster.predict_quantiles(alpha=0.05).iloc[:, 0], np.quantile(paths, 0.05, axis=0), 2e-3
    )
    assert_allclose(forecaster.predict_var(cov=True), np.cov(paths.T), rtol=0.07)
    assert_allclose(forecaster.predict([0]), y.iloc[-2] * (1 + forecaster.location_))
    with pytest.raises(ValueError, match="needs positive data"):
        forecaster.fit(y - 200)


def test_the_seed_is_settled_at_fit():
    unseeded = FGPMForecaster(random_state=None).fit(Y, fh=3)
    assert_allclose(unseeded.predict_quantiles(), unseeded.predict_proba().quantile([0.05, 0.95]))
    first, second = (
        FGPMForecaster(random_state=seed).fit(Y).predict_quantiles([3]) for seed in (1, 2)
    )
    assert 0 < abs(first - second).max().max() < 0.05


@pytest.mark.parametrize(
    "parameters", [{"T": 0}, {"sp": 0}, {"tail_index": 1}, {"n_paths": 10**9}, {"random_state": -1}]
)
def test_an_invalid_parameter_is_named(parameters):
    with pytest.raises(ValueError, match=f"{next(iter(parameters))} must be"):
        FGPMForecaster(**parameters).fit(Y)


@pytest.mark.parametrize("parameters", [{}, {"T": 5}, {"tail_index": 3}])
@pytest.mark.parametrize("wet", [0.3, 0.7])
def test_rain_has_its_dry_days_and_its_downpours(wet, parameters):
    rng = np.random.default_rng(0)
    y = pd.Series((rng.random(2000) < wet) * rng.exponential(8, 2000))
    forecaster = FGPMForecaster(n_paths=5000, **parameters).fit(y, fh=[1, 10])
    assert_allclose(forecaster.predict_proba().cdf(0), 1 - wet, atol=0.06)
    assert_allclose(forecaster.predict_quantiles(alpha=0.95), 8 * np.log(wet / 0.05), rtol=0.15)


@pytest.mark.parametrize("parameters", [{}, {"sp": 5}, {"method": "iteration"}])
def test_stale_prices_keep_the_spread_of_their_moves(parameters):
    rng = np.random.default_rng(0)
    changes = (rng.random(2000) < 0.4) * rng.laplace(0, 0.001, 2000)
    y = pd.Series(100 * np.cumprod(1 + changes))
    forecaster = FGPMForecaster(n_paths=5000, **parameters).fit(y)
    widths = np.diff(forecaster.predict_interval([0, 1], coverage=0.9)).ravel()
    assert_allclose(widths, 2 * 0.1 * np.log(0.4 / 0.1), rtol=0.2)


@pytest.mark.parametrize(("before", "method"), [(0, "conditional"), (1, "iteration")])
def test_a_late_launch_is_forecast_as_if_the_series_began_there(before, method):
    live = np.random.default_rng(0).poisson(50, 80).astype(float)
    late, alone = (
        FGPMForecaster(method=method, n_paths=2000).fit(y).predict_interval([1, 5])
        for y in (np.r_[np.full(120, before), live], live)
    )
    assert_allclose(late, alone)


def test_a_launch_too_recent_to_trust_gets_a_warning():
    y = np.r_[np.zeros(100), np.random.default_rng(0).poisson(50, 12)]
    with pytest.warns(HurstcastWarning, match="after its constant start, y has only 12"):
        FGPMForecaster().fit(y)


@pytest.mark.parametrize("parameters", [{}, {"scale": 1.0}, {"method": "iteration", "location": 0}])
def test_a_tail_index_at_its_lower_bound_gets_a_warning(parameters):
    y = 1e6 + double_pareto(0.85).rvs(500, random_state=0).cumsum()
    with pytest.warns(HurstcastWarning, match="tail_index is at its bound of 1.05"):
        FGPMForecaster(**parameters).fit(y)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [1.5, 4])
def test_standard_errors_cover_on_200_values(alpha):
    truth = {"memory": 0.25, "location": 0.0, "tail_index": alpha, "scale": 1.0}
    model = FGPMModel(None, "conditional", None, 20, None, None, None, 0)
    paths = FractionalParetoMotion(0.25, alpha).simulate_noise(200, 200, 2000, random_state=0)
    rows = [model.estimate_one(Sample.of(y)).describe().parameters for y in paths]
    for name, value in truth.items():
        estimates, errors = np.transpose([row[name] for row in rows])
        stated = ~np.isnan(errors)
        if name == "location" and alpha < 2:
            assert stated.mean() < 0.1
            continue
        assert np.mean((abs(estimates - value) <= 1.96 * errors)[stated]) >= 0.9, name
        assert np.median(errors[stated]) < 2 * estimates.std(), name


RAIN = pd.Series(np.random.default_rng(0).gamma(0.7, 8, 500)).where(
    np.random.default_rng(1).random(500) < 0.4, 0.0
)


@tolerant
def test_a_long_pause_does_not_close_later_intervals():
    for seed in range(40):
        counts = np.random.default_rng(seed).poisson(50, 200)
        y = pd.Series(np.r_[counts[:100], np.zeros(300), counts[100:]])
        interval = FGPMForecaster(n_paths=500).fit(y).predict_interval([1], coverage=0.9)
        assert np.ptp(interval.to_numpy()) > 10  # that of the counts is 23 wide


def test_sparse_data_have_a_point_forecast_far_ahead():
    assert_allclose(FGPMForecaster().fit(RAIN).predict([20_000]), RAIN.median(), atol=0.05)


def test_sparse_data_with_a_given_heavy_tail_have_no_variance():
    forecaster = FGPMForecaster(tail_index=1.5).fit(RAIN)
    assert np.isinf(forecaster.predict_var(2)).all(axis=None)
    assert np.isinf(forecaster.predict_var(2, cov=True)).all(axis=None)


def test_a_memory_that_ties_hold_at_zero_claims_nothing():
    summary = FGPMForecaster().fit(RAIN).summary()
    assert np.isnan(summary.table.loc["memory"].iloc[1])
    assert "unclear" in summary


@pytest.mark.parametrize("kind", ["normal", "tied", "periodic"])
def test_the_weighted_median_of_a_long_series_is_numpys(kind):
    rng, n = np.random.default_rng(0), 100_000
    values = {
        "normal": rng.standard_normal(n),
        "tied": rng.poisson(1, n).astype(float),
        "periodic": np.resize([0.0, 1, 5, 7], n) + rng.random(n),  # which a stride misjudges
    }[kind]
    weights = np.arange(1, n + 1) ** -0.4
    expected = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
    assert _weighted_median(values, weights) == expected


@pytest.mark.parametrize(
    ("saved", "expected"),
    [
        (("fgpm-conditional", {"widening": 1.0}), ("fgpm-conditional", {})),
        (("fgpm-conditional", {"widening": 1.1}), ("fgpm-conditional-widened", {"widening": 1.1})),
        (("fgpm-sparse", {"widening": 1.0}), ("fgpm-sparse", {})),
        (("fgpm-iteration", {"stale": 0.6}), ("fgpm-iteration", {"stale_share": 0.6})),
        (("har", {"widening": 1.0}), ("har", {"widening": 1.0})),
    ],
)
def test_fits_of_format_2_get_their_present_kinds_and_fields(saved, expected):
    assert from_format_2(*saved) == expected
