import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import SingleWindowSplitter
from statsmodels.tsa.stattools import acovf

from hurstcast import (
    FBMPredictor,
    FGPMForecaster,
    FOUForecaster,
    HARForecaster,
    MRWVolatilityForecaster,
    WienerHopfQueuePredictor,
    plotting,
)
from hurstcast.datasets import load_series_a
from hurstcast.model_selection import Selection, select_T
from hurstcast.processes import FractionalGaussianNoise, MM1Queue, MultifractalRandomWalk
from tests.models.wrappers.test_time_of_day import SHAPE, returns
from tests.roster import each_forecaster

matplotlib.use("Agg")
Y = load_series_a()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def drawn(ax, label):
    """The points of the line whose label starts so, on axes that are labelled."""
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return np.asarray(line.get_xdata()), np.asarray(line.get_ydata())


@each_forecaster
def test_the_fan_shows_history_forecast_and_intervals(make):
    forecaster = make().fit(Y.set_axis(pd.period_range("2001", periods=197, freq="M")), fh=2)
    _, given = pyplot.subplots()
    ax = plotting.plot_forecast(forecaster, 9, coverage=[0.5, 0.9], n_history=30, ax=given)
    assert ax is given
    assert len(forecaster.predict()) == 2
    assert_allclose(drawn(ax, "observed")[1], Y[-30:])
    assert_allclose(drawn(ax, "forecast")[1], forecaster.predict(9))
    assert (
        ax.collections[0].get_paths()[0].vertices[:, 1].max()
        == forecaster.predict_interval(9).max().max()
    )


@each_forecaster
def test_every_model_has_weights_and_diagnostics(make):
    forecaster = make().fit(Y)
    assert 0.7 < drawn(plotting.plot_weights(forecaster, n_lags=197), "1 ahead")[1].sum() < 1.1
    for kind in ("acf", "squared-acf", "qq"):
        assert plotting.plot_residuals(forecaster, kind).get_ylabel()
    assert plotting.plot_residuals(forecaster, "series").lines[
        0
    ].get_ydata().std() == pytest.approx(1, abs=0.12)
    if make is not FGPMForecaster:
        ax = plotting.plot_autocovariance(forecaster)
        assert drawn(ax, "fitted")[1][0] == pytest.approx(ax.patches[0].get_height(), rel=0.2)


def test_the_weights_are_the_predictors():
    predictor = WienerHopfQueuePredictor(T=8).fit(Y)
    weights = drawn(plotting.plot_weights(predictor, [3], 10), "3 ahead")[1]
    assert_allclose(weights, predictor.predictor_coefficients(3, 10), atol=1e-7)


def test_a_true_model_follows_the_sample_covariance_and_spectrum():
    y = FractionalGaussianNoise(0.85).simulate(20_000, random_state=0)
    forecaster = FBMPredictor().fit(y)
    ax = plotting.plot_autocovariance(forecaster, 10)
    assert_allclose([bar.get_height() for bar in ax.patches], acovf(y, nlag=10))
    assert_allclose(drawn(ax, "fitted")[1], acovf(y, nlag=10), atol=0.04)
    ax = plotting.plot_spectrum(forecaster)
    frequencies, power = drawn(ax, "periodogram")
    assert np.mean(power / np.interp(frequencies, *drawn(ax, "fitted"))) == pytest.approx(
        1, abs=0.06
    )


def test_scores_are_normal_even_with_an_atom():
    queue = MM1Queue(0.5)
    predictor = WienerHopfQueuePredictor(queue=queue, method="markov").fit(
        queue.simulate(5000, random_state=0)
    )
    scores = plotting.plot_residuals(predictor, "series").lines[0].get_ydata()
    assert_allclose([scores.mean(), scores.std()], [0, 1], atol=0.04)


def test_scores_against_T_from_either_search():
    selection = select_T(FOUForecaster(order=2), Y, [11, None, 5], "bic")
    ax = plotting.plot_scores(selection)
    assert_allclose(drawn(ax, "score"), [[5, 11], selection.scores["bic"].to_numpy()[[2, 0]]])
    assert drawn(ax, "T = None")[1][0] == selection.scores["bic"].iloc[1]
    search = ForecastingGridSearchCV(
        FBMPredictor(), SingleWindowSplitter(1), {"T": [5, 50]}, backend=None
    ).fit(Y)
    assert drawn(plotting.plot_scores(search), "chosen")[0][0] == search.best_params_["T"]


def test_the_logvariogram_and_the_smile():
    volatility = MultifractalRandomWalk(0.03, 500, 0.01).simulate_volatility(5000, random_state=0)
    ax = plotting.plot_logvariogram(volatility)
    assert_allclose(drawn(ax, "fitted: λ² = 0.0")[1], drawn(ax, "sample")[1], atol=0.02)
    strikes, smile = drawn(
        plotting.plot_smile(MRWVolatilityForecaster().fit(volatility)), "20 steps"
    )
    assert strikes[smile.argmin()] == 100


def test_what_cannot_be_plotted_is_named():
    with pytest.raises(TypeError, match="needs a hurstcast forecaster"):
        plotting.plot_forecast(NaiveForecaster().fit(Y))
    with pytest.raises(ValueError, match="single series"):
        plotting.plot_weights(FBMPredictor().fit(pd.DataFrame({"a": Y, "b": Y})))
    with pytest.raises(ValueError, match="no covariance"):
        plotting.plot_spectrum(FGPMForecaster().fit(Y))
    with pytest.raises(TypeError, match="use plot_forecast or plot_diagnostics"):
        plotting.plot_smile(FOUForecaster().fit(Y))


def test_what_happened_is_matched_by_label():
    y = Y.set_axis(pd.period_range("2001", periods=197, freq="M"))
    forecaster = FOUForecaster().fit(y[:190])
    for actual in (y, y[190:].to_numpy()):
        ax = plotting.plot_forecast(forecaster, 5, actual=actual)
        assert_allclose(drawn(ax, "what happened")[1], y[190:195])
    assert ax.get_title() == "FOUForecaster: forecast"


def test_diagnostics_have_dates_and_reach_the_season():
    y = Y.set_axis(pd.date_range("2020", periods=197))
    series, _, acf, _ = plotting.plot_diagnostics(FOUForecaster(sp=30).fit(y)).axes
    assert series.lines[0].get_xdata()[-1] == y.index[-1]
    heights = [bar.get_height() for bar in acf.containers[0]]
    expected = acovf(series.lines[0].get_ydata(), nlag=60)
    assert_allclose(heights, expected[1:] / expected[0], atol=1e-12)


def test_volatility_marks_the_breaches_and_weighs_squared_returns():
    y = pd.Series(MultifractalRandomWalk(0.05, 200, 0.01).simulate(600, random_state=0))
    forecaster = MRWVolatilityForecaster().fit(y)
    bound = forecaster.predict_quantiles(np.arange(-299, 1), alpha=0.05).iloc[:, 0]
    ax = plotting.plot_volatility(forecaster, 0.05, 300)
    assert_allclose(ax.lines[-1].get_ydata(), y[300:][y[300:] < bound])
    ax = plotting.plot_weights(forecaster, n_lags=600)
    weights = drawn(ax, "1 ahead")[1]
    assert "squared returns" in ax.get_ylabel()
    assert weights.sum() == pytest.approx(1)
    assert (np.diff(weights[:20]) < 0).all()


def test_one_step_and_one_coverage_are_visible():
    forecaster = FOUForecaster().fit(Y)
    ax = plotting.plot_forecast(forecaster, 1, coverage=0.995, n_paths=0)
    (bar,) = ax.collections
    assert bar.get_label() == "99.5% interval"
    assert bar.get_linewidth() > 0
    assert_allclose(
        bar.get_segments()[0][:, 1], forecaster.predict_interval(1, None, 0.995).iloc[0]
    )
    assert ax.lines[-1].get_marker()


def test_the_axis_has_local_times_and_durations_in_hours():
    hours = pd.date_range("2020", periods=197, freq="h", tz="Asia/Tokyo")
    ax = plotting.plot_forecast(FOUForecaster().fit(Y.set_axis(hours)), 3, n_history=6)
    ax.figure.canvas.draw()
    assert "04:00" in [label.get_text() for label in ax.get_xticklabels()]
    ax = plotting.plot_forecast(FOUForecaster().fit(Y.set_axis(hours - hours[0])), 2)
    assert_allclose(drawn(ax, "forecast")[0], [197, 198])
    assert ax.get_xlabel() == "time, in hours"


def test_what_happened_is_taken_from_the_column_that_was_forecast():
    forecaster, table = FOUForecaster().fit(Y[:190]), Y.to_frame().assign(other=0.0)
    ax = plotting.plot_forecast(forecaster, 5, actual=table)
    assert_allclose(drawn(ax, "what happened")[1], Y[190:195])
    with pytest.raises(ValueError, match="several columns"):
        plotting.plot_forecast(forecaster, 5, actual=table.to_numpy())


@pytest.mark.parametrize(
    ("model", "plain"),
    [(HARForecaster(log=True), HARForecaster()), (FOUForecaster(transform="log"), FOUForecaster())],
)
def test_weights_under_a_transform_are_on_its_scale(model, plain):
    ax = plotting.plot_weights(model.fit(np.exp(Y)))
    expected = drawn(plotting.plot_weights(plain.fit(Y)), "1 ahead")[1]
    assert_allclose(drawn(ax, "1 ahead")[1], expected, atol=1e-4)
    assert ax.get_ylabel().endswith("of log y")


def test_scores_show_a_T_that_is_no_number():
    scores = pd.DataFrame({"qlike": [3.0, 1.0, 2.0]}, pd.Index([20, "auto", None]))
    ax = plotting.plot_scores(Selection("auto", MRWVolatilityForecaster(), scores, "qlike"))
    assert [drawn(ax, x)[1][0] for x in ("score", "T = auto", "T = None")] == [3, 1, 2]


@pytest.mark.parametrize("resolution", ["us", "min"])
def test_what_happened_at_unforeseen_times_is_the_next_rows(resolution):
    seconds = np.random.default_rng(0).exponential(60, 210).cumsum()
    times = (pd.Timestamp("2024") + pd.to_timedelta(seconds, "s")).floor(resolution)
    waits = pd.Series(MM1Queue(0.8).simulate(210, random_state=0), times)
    forecaster = WienerHopfQueuePredictor(queue=MM1Queue(0.8)).fit(waits.iloc[:200])
    ax = plotting.plot_forecast(forecaster, horizon=6, actual=waits)
    (dots,) = (line for line in ax.lines if line.get_label() == "what happened")
    assert_allclose(dots.get_ydata(), waits.iloc[200:206])


def test_too_many_paths_are_refused():
    with pytest.raises(ValueError, match="limit of 10,000"):
        plotting.plot_forecast(FOUForecaster().fit(load_series_a()), n_paths=10**6)


def parts_drawn(forecaster):
    return {
        ax.get_title(): ax.lines[0].get_ydata() for ax in plotting.plot_components(forecaster).axes
    }


def test_the_components_are_the_true_ones_and_add_up():
    rng, days = np.random.default_rng(0), pd.date_range("2022", periods=500)
    X = pd.DataFrame({"price": rng.normal(size=500)}, days)
    week, event = 0.3 * np.cos(2 * np.pi * np.arange(500) / 7), 0.8 * (days.day == 1)
    logs = 3 + week + event + 0.2 * X["price"] + rng.normal(0, 0.02, 500)
    parts = parts_drawn(FOUForecaster(sp="auto", transform="log").fit(np.exp(logs), X))
    assert list(parts) == ["level", "events", "season 7", "regressors"]
    for found, true in zip(parts.values(), [3, event, week, 0.2 * X["price"]], strict=True):
        assert_allclose(found, true, atol=0.1)
    assert_allclose(sum(parts.values()), logs)


@each_forecaster
def test_a_series_without_other_parts_is_all_level(make):
    (level,) = parts_drawn(make().fit(Y)).values()
    assert_allclose(level, Y)


def test_bars_with_a_daily_pattern_can_be_plotted():
    forecaster = MRWVolatilityForecaster().fit(returns())
    _, volatility = drawn(plotting.plot_volatility(forecaster), "volatility")
    assert_allclose(volatility[-13:], 0.002 * SHAPE, rtol=0.3)
    assert len(plotting.plot_smile(forecaster).lines) == 3
    assert "squared returns" in plotting.plot_weights(forecaster).get_ylabel()
    assert list(parts_drawn(forecaster)) == ["level", "time of day"]
