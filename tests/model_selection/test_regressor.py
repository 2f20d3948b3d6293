import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.inspection import partial_dependence, permutation_importance
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from sktime.transformations.boxcox import LogTransformer

import hurstcast as hc
from hurstcast.datasets import load_series_a
from hurstcast.model_selection import ForecastRegressor, search_space
from tests.roster import each_forecaster, tolerant

Y = load_series_a()
X = pd.DataFrame({"wave": np.sin(np.arange(197))})
pytestmark = tolerant

# scikit-learn's checks that do not suit a forecaster.
NOT_FOR_ORDERED_ROWS = {
    "check_methods_sample_order_invariance": "a row's place is its step",
    "check_estimators_empty_data_messages": "an X without columns still counts the rows",
    "check_regressor_data_not_an_array": "a frame's labels show that it holds the fitted rows",
    "check_estimators_pickle": "it leaves out regressors at the steps to forecast",
    "check_methods_subset_invariance": "a row's place is its step",
}


@each_forecaster
@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame, lambda x: x.reset_index(drop=True)])
def test_the_regressor_gives_the_forecasters_numbers(make, wrap):
    found = ForecastRegressor(make()).fit(wrap(X[:90]), Y[:90]).predict(wrap(X[90:95]))
    known = X if make().get_tag("capability:exogenous") else None
    assert_allclose(found, make().fit(Y[:90], known).predict(5, known))


@pytest.mark.parametrize("labels", [Y.index, pd.bdate_range("2020", periods=199).delete([9, 70])])
def test_rows_after_a_gap_get_their_own_steps(labels):
    y, known = Y.set_axis(labels), X.set_axis(labels)
    regressor = ForecastRegressor(hc.FOUForecaster()).fit(known[:180], y[:180])
    expected = hc.FOUForecaster().fit(y[:180], known).predict([4, 5, 6], known)
    assert_allclose(regressor.predict(known[183:186]), expected)
    assert_allclose(regressor.predict(known[183:186][::-1]), expected[::-1])
    assert_allclose(
        y[:180] - regressor.predict(known[:180]), regressor.forecaster_.predict_residuals()
    )
    assert_allclose(regressor.predict(known[180:184].reset_index(drop=True))[3], expected.iloc[0])


@pytest.mark.parametrize("shuffle", [False, True])
def test_folds_that_ignore_time_are_refused(shuffle):
    folds = KFold(3, shuffle=shuffle, random_state=0 if shuffle else None)
    with pytest.raises(ValueError, match="split with TimeSeriesSplit"):
        cross_val_score(ForecastRegressor(hc.HARForecaster()), X, Y, cv=folds, error_score="raise")


def test_a_failed_fit_changes_nothing():
    regressor = ForecastRegressor(hc.FOUForecaster()).fit(X[:100], Y[:100])
    before = regressor.predict(X[100:103])
    with pytest.raises(ValueError, match="in order of time"):
        regressor.fit(X.assign(other=1.0)[::-1], Y[::-1])
    assert_allclose(pickle.loads(pickle.dumps(regressor)).predict(X[100:103]), before)


def test_scikit_learn_searches_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), ForecastRegressor(hc.FBMPredictor()))
    folds, scoring = TimeSeriesSplit(2, test_size=5), "neg_mean_absolute_error"
    search = GridSearchCV(pipeline, search_space(pipeline, Y), cv=folds, scoring=scoring).fit(X, Y)
    best = search.best_estimator_[-1].forecaster
    errors = [best.fit(Y[:n], X).predict(5, X) - Y[n : n + 5] for n in (187, 192)]
    assert_allclose(-search.best_score_, np.abs(errors).mean())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("model", [hc.FBMPredictor(), hc.HARForecaster()], ids=str)
@pytest.mark.slow
def test_the_regressor_passes_scikit_learns_checks(model):
    results = check_estimator(ForecastRegressor(model), expected_failed_checks=NOT_FOR_ORDERED_ROWS)
    assert sum(result["status"] == "passed" for result in results) > 35


@pytest.mark.parametrize(
    "labels", [pd.date_range("2020", periods=197).date, pd.to_timedelta(range(197), unit="h")]
)
def test_plain_dates_and_durations_show_gaps_and_shuffling(labels):
    y, rows = Y.set_axis(labels), pd.DataFrame(index=labels)
    regressor = ForecastRegressor(hc.FOUForecaster()).fit(rows[:190], y[:190])
    assert_allclose(regressor.predict(rows[195:]), hc.FOUForecaster().fit(Y[:190]).predict([6, 7]))
    with pytest.raises(ValueError, match="order of time"):
        regressor.fit(rows[::-1], y[::-1])


def test_labels_of_another_kind_are_named():
    regressor = ForecastRegressor(hc.FOUForecaster()).fit(pd.DataFrame(index=Y.index), Y)
    with pytest.raises(ValueError, match="label both alike"):
        regressor.predict(pd.DataFrame(index=pd.date_range("2020", periods=3)))


def test_dates_as_text_show_a_gap():
    days = pd.date_range("2020", periods=len(Y))
    forecasts = []
    for labels in (days, days.strftime("%Y-%m-%d")):
        X, y = pd.DataFrame(index=labels), Y.set_axis(labels)
        forecasts.append(
            ForecastRegressor(hc.FOUForecaster()).fit(X[:100], y[:100]).predict(X[130:])
        )
    assert_allclose(*forecasts)


def regression(labels):
    rng = np.random.default_rng(0)
    features = pd.DataFrame(rng.normal(size=(197, 2)), labels, ["strong", "idle"])
    return features, 2 * features["strong"] + Y.to_numpy()


@pytest.mark.parametrize("transform", [None, "log"])
@pytest.mark.parametrize("labels", [Y.index + 1, pd.date_range("2020", periods=197)])
def test_other_features_on_fitted_and_repeated_rows_are_used(labels, transform):
    features, y = regression(labels)
    target = np.exp(y / 10) if transform else y
    regressor = ForecastRegressor(hc.FOUForecaster(transform=transform))
    regressor.fit(features[:190], target[:190])
    rows = features.iloc[[50, 120, 120, 190, 190]]
    bump = np.array([1.0, 0, -2, 0, 3])
    old, new = (regressor.predict(rows.assign(strong=rows["strong"] + b)) for b in (0, bump))
    # The coefficient is the effect of one unit on a forecast of the next row.
    ahead = [regressor.forecaster_.predict(1, features[190:191].add([b, 0])).item() for b in (0, 1)]
    link = np.log if transform else np.asarray
    assert_allclose(link(new) - link(old), bump * np.diff(link(ahead)), atol=1e-9)


@pytest.mark.parametrize("labels", [Y.index, pd.date_range("2020", periods=197)])
def test_scikit_learns_inspection_finds_the_effects(labels):
    features, y = regression(labels)
    regressor = ForecastRegressor(hc.FOUForecaster()).fit(features, y)
    importance = permutation_importance(regressor, features, y, n_repeats=2, random_state=0)
    assert importance.importances_mean[0] > 1
    assert abs(importance.importances_mean[1]) < 0.002
    curve = partial_dependence(regressor, features, ["strong"], grid_resolution=3)
    assert_allclose(np.diff(curve["average"][0]) / np.diff(curve["grid_values"][0]), 2, rtol=0.03)


def test_an_effect_that_depends_on_the_step_is_refused():
    features, y = regression(Y.index + 1)
    regressor = ForecastRegressor(hc.FOUForecaster(transform="sqrt")).fit(features, y)
    with pytest.raises(ValueError, match="depends on the step"):
        regressor.predict(features + 1)


def test_other_past_signals_are_refused():
    features, y = regression(Y.index + 1)
    regressor = ForecastRegressor(hc.HARForecaster(signals=True)).fit(features, y)
    assert np.isfinite(regressor.predict(features[100:])).all()
    with pytest.raises(ValueError, match="signals from the past"):
        regressor.predict(features[100:] + 1)


def test_a_forecast_leaves_the_parts_of_a_pipeline_unchanged():
    regressor = ForecastRegressor(LogTransformer() * hc.HARForecaster()).fit(X, Y)
    regressor.predict(X[:3] + 1)
    with pytest.raises(ValueError, match="fh"):
        regressor.forecaster_.forecaster_.predict()
