import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting import (
    MeanAbsoluteScaledError,
    MeanSquaredScaledError,
)
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.difference import Differencer

from hurstcast import (
    FBMPredictor,
    FOUForecaster,
    HARForecaster,
    HurstcastWarning,
    MRWVolatilityForecaster,
)
from hurstcast.datasets import load_series_a
from hurstcast.metrics import QLIKE, WillmottIndex
from hurstcast.model_selection import compare
from hurstcast.model_selection._significance import (
    diebold_mariano,
)
from hurstcast.processes import MultifractalRandomWalk
from tests.roster import each_forecaster, tolerant

Y = load_series_a()
PANEL = pd.concat({"long": Y, "short": 1000 * Y[20:120]}, names=["plant", "time"])
X = pd.DataFrame({"wave": np.sin(np.arange(197))})


class Constant(NaiveForecaster):
    """Forecasts zero, and refuses large values."""

    def _fit(self, y, X, fh):
        if y.max() > 100:
            raise ArithmeticError("too large")
        return super()._fit(0 * y, X, fh)

    def _predict(self, fh, X=None):
        return pd.Series(0.0, fh.to_absolute_index(self.cutoff))


@tolerant
@pytest.mark.parametrize("window", [None, 80])
@pytest.mark.parametrize(("refit", "strategy"), [(True, "refit"), (False, "no-update_params")])
@pytest.mark.parametrize("model", [FOUForecaster(), LogTransformer() * FBMPredictor()], ids=str)
@pytest.mark.slow
def test_forecasts_and_scores_agree_with_evaluate(model, refit, strategy, window):
    if window:
        cv, skipped = SlidingWindowSplitter([1, 3], window, 2), 108
    else:
        cv, skipped = ExpandingWindowSplitter([1, 3], 188, 2), 0
    metrics = [MeanAbsoluteScaledError(), MeanSquaredScaledError()]
    folds = evaluate(model, cv, Y[skipped:], X[skipped:], strategy, metrics, return_data=True)
    result = compare({"m": model}, Y, [1, 3], 4, X, stride=2, window=window, refit=refit)
    forecasts, row = pd.concat(list(folds["y_pred"])), result.table.loc["m"]
    assert_allclose(result.forecasts["forecast"], forecasts, rtol=1e-6)
    assert result.forecasts["time"].tolist() == forecasts.index.tolist()
    assert result.forecasts["origin"].unique().tolist() == folds["cutoff"].tolist()
    assert_allclose([row["mase"], row["rmsse"] ** 2], folds.filter(like="test_").mean(), 1e-4)
    assert_allclose(row["w2"], WillmottIndex()(Y[forecasts.index].values, forecasts.values), 1e-4)


def test_pinball_and_coverage_are_those_of_the_quantiles():
    model = FOUForecaster(hurst=0.5, sigma=0.3, lambdas=0.5, mean=17)
    result = compare({"m": model}, Y, 1, 30, coverage=0.8, sp=2)
    forecast = stats.norm(17 + np.exp(-0.5) * (Y[166:196] - 17), 0.3 * np.sqrt(1 - np.exp(-1)))
    levels = np.arange(1, 10)[:, None] / 10
    misses = Y.to_numpy()[167:] - forecast.ppf(levels)
    scales = [Y[:n].diff(2).abs().mean() for n in range(167, 197)]
    pinball = np.maximum(levels * misses, (levels - 1) * misses) / scales
    covered = abs(forecast.cdf(Y[167:]) - 0.5) < 0.4
    assert_allclose(result.table[["pinball", "coverage"]], [[pinball.mean(), covered.mean()]])


@tolerant
def test_a_refit_at_every_third_origin_updates_in_between():
    found = compare({"m": FOUForecaster()}, Y, 1, 5, refit=3).forecasts["forecast"]
    fits = [FOUForecaster().fit(Y[:n]) for n in (192, 192, 192, 195, 195)]
    expected = [fit.update(Y[:n], None, False).predict(1) for n, fit in enumerate(fits, 192)]
    assert_allclose(found, np.ravel(expected))


@tolerant
@each_forecaster
def test_a_forecast_is_that_of_a_fresh_fit_whatever_comes_later(make):
    y = Y[:100].set_axis(pd.date_range("2020", periods=100))
    changed = y.mask(y.index > y.index[96], -50.0)
    found, other = (compare({"m": make()}, x, 2, 3).forecasts for x in (y, changed))
    columns = ["forecast", "lower", "upper"]
    assert_allclose(found[columns][:4], other[columns][:4], rtol=1e-6)
    fresh = make().fit(y[:97])
    assert_allclose(found[columns][2:4], np.c_[fresh.predict(2), fresh.predict_interval(2)], 1e-5)


def test_scaled_scores_weigh_series_alike_in_any_unit():
    models = {"mean": NaiveForecaster("mean"), "HAR": HARForecaster((1, 5))}
    result = compare(models, PANEL, 2, 5)
    alone = [compare(models, y, 2, 5).table for y in (Y, Y[20:120])]
    columns = ["mase", "rmsse", "pinball", "coverage"]
    pd.testing.assert_frame_equal(
        result.table[columns].sort_index(), sum(x[columns] for x in alone).sort_index() / 2
    )
    assert result.table["mase"].is_monotonic_increasing
    assert_allclose(result.by_series.loc[("HAR", "short"), "mase"], alone[1].loc["HAR", "mase"])
    assert_allclose(result.by_horizon.loc["HAR", "mase"].mean(), result.table.loc["HAR", "mase"])
    assert len(result.forecasts) == 2 * 2 * 5 * 2


def test_a_failure_is_reported_and_ranks_last():
    y = pd.DataFrame({"small": np.sin(np.arange(50.0)), "large": 1000 * Y[:50]})
    with pytest.warns(HurstcastWarning, match="'zero' failed on 1 of 2 series.*too large"):
        result = compare({"zero": Constant(), "last": NaiveForecaster()}, y, coverage=None)
    assert result.table["failed"].to_dict() == {"last": 0, "zero": 1}
    assert result.table.index[0] == "last"
    assert not result.table.loc["zero", "tied"]
    assert result.problems.iloc[0].tolist() == [
        "zero",
        "large",
        "error",
        "ArithmeticError: too large",
    ]


def test_a_series_without_a_scale_is_left_out_for_all_and_its_warning_kept():
    with pytest.warns(HurstcastWarning, match="leave out 3 cases"):
        result = compare({"m": FBMPredictor()}, pd.DataFrame({"a": Y, "flat": 1.0}), 1, 3)
    assert result.table.loc["m", "mase"] == result.by_series.loc[("m", "a"), "mase"]
    assert result.problems.query("series == 'flat'")["message"].str.contains(
        "constant"
    ).tolist() == [True]


@tolerant
def test_returns_are_scored_by_their_variance_and_value_at_risk():
    y = pd.Series(MultifractalRandomWalk(0.05, T=200).simulate(400, random_state=0))
    result = compare({"MRW": MRWVolatilityForecaster()}, y, 1, 40, refit=False, risk=0.2)
    rows, scores = result.forecasts, result.table.loc["MRW"]
    assert result.criterion == "qlike"
    expected = (rows["variance"] + rows["forecast"] ** 2).to_numpy()
    assert_allclose(scores["qlike"], QLIKE()(rows["observed"].to_numpy() ** 2, expected))
    assert scores["breaches"] == (rows["observed"] < -rows["value_at_risk"]).mean() > 0


def test_the_table_tests_the_errors_at_their_horizon():
    models = {"mean": NaiveForecaster("mean"), "last": NaiveForecaster()}
    result = compare(models, Y, [3], 40, criterion="rmse", coverage=None)
    squares = result.forecasts.eval("(observed - forecast) ** 2").to_numpy().reshape(2, -1)
    assert result.table["p_value"].iloc[1] == pytest.approx(
        diebold_mariano(np.diff(squares.T)[:, 0], 3)
    )


@pytest.mark.parametrize("backend", ["threading", pytest.param("dask", marks=pytest.mark.slow)])
def test_backends_give_the_same_forecasts(backend, capsys):
    models = {"FBM": FBMPredictor(), "last": NaiveForecaster()}
    found, expected = (
        compare(models, PANEL, 2, 12, refit=2, coverage=None, backend=each, progress=bool(each))
        for each in (backend, None)
    )
    pd.testing.assert_frame_equal(found.forecasts, expected.forecasts)
    assert "origin" in capsys.readouterr().err


def test_the_plot_has_a_point_for_each_model():
    result = compare({x: NaiveForecaster(x) for x in ("last", "mean")}, Y, coverage=None)
    ax = result.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == result.table.index.tolist()
    assert_allclose(
        np.vstack([x.get_offsets() for x in ax.collections])[:, 0], result.table["mase"]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forecasters": [FOUForecaster()]}, "must be a dict"),
        ({"forecasters": {"a": FOUForecaster}}, "must be an instance"),
        ({"fh": [0]}, "a step of fh"),
        (
            {"n_origins": 100},
            "the series 'short' has 100 rows, but these origins and steps need 101",
        ),
        ({"criterion": "qlike"}, "say what y is with target"),
        ({"criterion": "r2"}, "criterion must be one of"),
        ({"y": Y[::-1]}, "increasing labels"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare(**{"forecasters": {"a": FOUForecaster()}, "y": PANEL} | options)


def test_a_lead_that_cannot_be_tested_gets_a_warning():
    models = {"last": NaiveForecaster(), "mean": NaiveForecaster("mean")}
    with pytest.warns(HurstcastWarning, match="too few origins"):
        compare(models, Y + np.arange(197), fh=4, n_origins=3, coverage=None)


@pytest.mark.parametrize(
    ("y", "regressors", "message"),
    [
        (Y.mask(Y.index == 196, np.inf), None, r"1 infinite value \(first at 196\)"),
        (Y.mask(Y.index > 190), None, "no observed value after the origins"),
        (pd.DataFrame({"ds": pd.date_range("2020", periods=197), "y": Y}), None, "set_index"),
        (Y.set_axis(pd.date_range("2020", periods=197)), X, "X has no value at any label"),
    ],
)
def test_data_that_cannot_be_scored_are_refused(y, regressors, message):
    with pytest.raises(ValueError, match=message):
        compare({"FOU": FOUForecaster()}, y, 1, 3, regressors)


def white(sigma=1.0, drift=0.0):
    return FBMPredictor(hurst=0.5, drift=drift, sigma=sigma, observed="increments")


@tolerant
def test_only_returns_or_a_stated_proxy_are_ranked_by_qlike():
    returns = pd.Series(np.random.default_rng(0).standard_normal(200))

    def criterion(y, model):
        return compare({"a": model, "b": white()}, y, n_origins=3, coverage=None).criterion

    assert criterion(returns, MRWVolatilityForecaster()) == "qlike"
    assert criterion(Y, MRWVolatilityForecaster(observed="variance")) == "qlike"
    late = pd.DataFrame({"late": returns.abs()[194:], "whole": returns})
    assert criterion(late, MRWVolatilityForecaster()) == "qlike"
    assert criterion(Y, MRWVolatilityForecaster()) == "mase"
    assert criterion(Y - 17, MRWVolatilityForecaster()) == "mase"
    pipeline = Differencer() * MRWVolatilityForecaster(observed="returns")
    assert criterion(returns.cumsum(), pipeline) == "mase"


def test_zero_returns_count_against_too_high_a_variance():
    rng = np.random.default_rng(1)
    returns = pd.Series(rng.standard_normal(1100) * (rng.random(1100) > 0.4))
    models = {"true": white(0.6**0.5), "high": white(1.0)}
    table = compare(models, returns, 1, 1000, refit=False, target="returns", progress=False).table
    expected = np.log(1 / 0.6) + np.mean(returns[100:] ** 2) * (1 - 1 / 0.6)
    assert_allclose(table["qlike"]["high"] - table["qlike"]["true"], expected)


def test_a_lead_on_few_origins_gets_a_warning():
    with pytest.warns(HurstcastWarning, match="raise n_origins to 30 or more"):
        compare({"near": white(drift=17.0), "far": white()}, Y, fh=6, coverage=None)


def test_a_series_with_nothing_to_score_is_named():
    wide = pd.DataFrame({"a": Y, "b": Y[:150]})
    with pytest.warns(HurstcastWarning, match="1 of 2 series, such as 'b', have no value after"):
        compare({"FOU": FOUForecaster()}, wide, n_origins=5)


def test_any_key_names_a_model():
    result = compare({("a", 1): white(), None: white(drift=17.0), 3: white()}, Y, coverage=None)
    assert set(result.forecasts["model"]) == {"('a', 1)", "None", 3}
