import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.special import binom
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.compose import ForecastingPipeline, TransformedTargetForecaster
from sktime.forecasting.conformal import ConformalIntervals
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import LogTransformer
from sktime.utils.estimator_checks import check_estimator

from hurstcast import FBMPredictor, HurstcastWarning
from hurstcast._warnings import collecting
from hurstcast.datasets import load_series_a
from hurstcast.processes import ARFIMA
from hurstcast.transformers import FractionalDifferencer

Y = load_series_a()


@pytest.mark.parametrize("d", [-0.3, 0.4, 1, 1.3])
def test_differences_match_the_binomial_series_and_invert(d):
    differencer, lags = FractionalDifferencer(d).fit(Y[:150]), np.arange(197)
    expected = np.tril(toeplitz((-1.0) ** lags * binom(d, lags))) @ (Y - differencer.level_)
    found = differencer.transform(Y)
    assert_allclose(found, expected, atol=1e-11)
    assert_allclose(differencer.transform(Y[150:]), expected[150:], atol=1e-11)
    for rows in (slice(None), slice(40, 60), slice(150, None)):
        assert_allclose(differencer.inverse_transform(found[rows]), Y[rows])


def test_the_order_is_estimated():
    y = pd.Series(ARFIMA(0.8).simulate(5000, random_state=0))
    assert FractionalDifferencer().fit(y).d_ == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("index", [Y.index, pd.date_range("2020", periods=197)])
@pytest.mark.parametrize("update_params", [True, False])
def test_a_pipeline_keeps_the_level_after_an_update(index, update_params):
    y = (Y + np.arange(197)).set_axis(index)
    pipeline = (FractionalDifferencer(1) * NaiveForecaster()).fit(y[:150])
    for end in (170, 197):
        pipeline.update(y[150:end], update_params=update_params)
        last, change = y.iloc[end - 1], y.diff().iloc[end - 1]
        assert_allclose(pipeline.predict([1, 2]), [last + change, last + 2 * change])
    with pytest.warns(HurstcastWarning, match="forecast every step"):
        assert_allclose(pipeline.predict([3]), last + 3 * change)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")  # its series are very short
def test_the_differencer_passes_sktimes_checks():
    results = check_estimator(FractionalDifferencer, verbose=False)
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


def test_a_far_step_on_trading_days_is_not_taken_for_the_next():
    days = pd.bdate_range("2020", periods=313).delete([20, 90, 200])
    differencer = FractionalDifferencer(1).fit(pd.Series(np.arange(300.0), days[:300]))
    with pytest.warns(HurstcastWarning, match="guessed"):
        assert_allclose(differencer.inverse_transform(pd.Series([1.0], days[-1:])), 309)


INDEXES = {
    "integers": Y.index,
    "even": pd.RangeIndex(0, 394, 2),
    "days": pd.date_range("2020", periods=197),
    "months": pd.period_range("2000", periods=197, freq="M"),
    "trading": pd.bdate_range("2020", periods=200).delete([20, 90, 170]),
    "arrivals": pd.Index(np.random.default_rng(0).integers(1, 90, 197).cumsum()),
}
MODEL = FBMPredictor(hurst=0.5, sigma=1.0, observed="increments")


def caveats_of(function, *arguments, **options):
    with collecting() as caveats:
        function(*arguments, **options)
    return [caveat.message for caveat in caveats]


@pytest.mark.parametrize("d", [-1, -0.3, 0, 0.4, 1, 2])
@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_rows_after_gaps_come_back(d, index):
    y = Y.set_axis(index)
    differencer = FractionalDifferencer(d).fit(y.iloc[:100])
    for rows in (y.iloc[130:], y.iloc[101::3], y.iloc[[100, 101, 150, 196]], y.iloc[90::2]):
        with collecting():
            back = differencer.inverse_transform(differencer.transform(rows))
        assert_allclose(back, rows, atol=1e-8)


def test_a_change_is_spread_over_a_gap():
    found = FractionalDifferencer(1).fit(Y[:100]).transform(Y[104:])
    assert_allclose(found, [(Y[104] - Y[99]) / 5, *np.diff(Y[104:])], atol=1e-12)


@pytest.mark.parametrize("d", [0.3, 1])
@pytest.mark.parametrize("n_columns", [1, 2])
def test_an_array_follows_the_fitted_rows_unless_it_repeats_them(d, n_columns):
    table = pd.DataFrame(np.transpose([Y, Y[::-1]])[:, :n_columns])
    array = table.to_numpy()
    expected = FractionalDifferencer(d).fit(table[:100]).transform(table).to_numpy()
    differencer = FractionalDifferencer(d).fit(array[:100])
    for rows in (slice(100, None), slice(100, 101), slice(50), slice(None)):
        assert_allclose(differencer.transform(array[rows]), expected[rows], atol=1e-11)
        assert_allclose(differencer.inverse_transform(expected[rows]), array[rows])
    differencer.update(array[100:120]).update(array[:150])
    assert_allclose(differencer.transform(array[150:]), expected[150:], atol=1e-11)


def test_rows_that_cannot_be_placed_are_warned_of():
    with pytest.warns(HurstcastWarning, match="joins it to level_"):
        FractionalDifferencer(1).fit(Y[:100]).transform(Y[100:].reset_index(drop=True))
    counts = FractionalDifferencer(1).fit(np.array([0.0, 0, 1, 0, 0, 3]))
    assert_allclose(counts.transform(np.zeros(2)).ravel(), [-3, 0], atol=1e-12)
    with pytest.warns(HurstcastWarning, match="equal the first fitted ones"):
        counts.transform(np.array([3.0, 3, 4]))


@pytest.mark.parametrize(
    "pipeline",
    [
        FractionalDifferencer(1) * NaiveForecaster("mean"),
        FractionalDifferencer(0.4) * MODEL,
        LogTransformer() * FractionalDifferencer(1) * NaiveForecaster(),
        FractionalDifferencer(1) * TabularToSeriesAdaptor(StandardScaler()) * MODEL,
    ],
)
@pytest.mark.parametrize("y", [Y, pd.concat({"a": Y, "b": Y + 1}).to_frame()], ids=["one", "panel"])
def test_quantiles_warn_beyond_one_step_and_points_do_not(pipeline, y):
    pipeline = pipeline.clone().fit(y)
    assert not caveats_of(pipeline.predict, [1, 2]) + caveats_of(pipeline.predict_interval, [1])
    for method in (pipeline.predict_interval, pipeline.predict_quantiles):
        (message,) = set(caveats_of(method, [1, 2]))
        assert "FractionalDifferencer" in message
        assert "ARFIMAForecaster" in message


def test_the_distribution_of_any_pipeline_warns():
    pipeline = TransformedTargetForecaster([FractionalDifferencer(1), MODEL]).fit(Y)
    with pytest.warns(HurstcastWarning, match="as if it were a path"):
        pipeline.predict_proba([1, 2]).ppf(0.9)
    with pytest.warns(HurstcastWarning, match="as if it were a path"):
        pipeline.predict_quantiles([1, 2], alpha=0.01)
    with pytest.warns(HurstcastWarning, match="as if it were a path"):
        (FractionalDifferencer(1) * NaiveForecaster()).fit(Y).predict_var([1, 2])


@pytest.mark.parametrize("forecaster", [MODEL, NaiveForecaster()])
def test_repeated_points_and_sample_paths_do_not_pass_for_quantiles(forecaster):
    pipeline = (FractionalDifferencer(1) * forecaster).fit(Y, fh=[1, 2])
    assert caveats_of(pipeline.predict_interval)
    assert not caveats_of(pipeline.predict) + caveats_of(pipeline.predict)
    differencer = FractionalDifferencer(1).fit(Y)
    paths = MODEL.clone().fit(differencer.transform(Y)).sample_paths(3, n_paths=4)
    assert not caveats_of(paths.apply, differencer.inverse_transform)


def test_intervals_that_no_differencer_inverts_do_not_warn():
    pipeline = FractionalDifferencer(1) * NaiveForecaster()
    conformal = ConformalIntervals(pipeline, initial_window=8).fit(Y[:12], fh=[1, 2])
    assert not caveats_of(conformal.predict_interval)
    X = Y[::-1].reset_index(drop=True).to_frame("x")
    on_regressors = ForecastingPipeline([FractionalDifferencer(1), MODEL]).fit(Y[:195], X[:195])
    assert not caveats_of(on_regressors.predict_interval, [1, 2], X[195:])


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_a_forecast_that_skips_steps_warns_on_any_index(index):
    pipeline = (FractionalDifferencer(1) * MODEL).fit(Y.set_axis(index))
    assert not caveats_of(pipeline.predict, [1, 2, 3])
    for steps in ([4], [1, 3]):
        (message,) = caveats_of(pipeline.predict, steps)
        assert "ARFIMAForecaster" in message


def test_in_sample_forecasts_are_right_alone_and_warn_together():
    pipeline = (FractionalDifferencer(1) * NaiveForecaster()).fit(Y)
    assert_allclose(pipeline.predict([-3]), 2 * Y[192] - Y[191])
    for steps in ([-2, -1, 0], [-9, -3], [0, 1]):
        with pytest.warns(HurstcastWarning, match="FractionalDifferencer.*ARFIMAForecaster"):
            pipeline.predict(steps)


def test_frames_that_share_an_index_but_cross_do_not_pass_for_quantiles():
    differencer = FractionalDifferencer(0.4).fit(Y[:150])
    path = differencer.transform(Y[150:]).to_frame()
    for scale in (1, 2, 2):
        assert not caveats_of(differencer.inverse_transform, scale * path)
