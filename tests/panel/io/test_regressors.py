"""X is matched to y by label, or once by position, whatever it holds."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sktime.split import ExpandingWindowSplitter

from hurstcast import FBMPredictor, FOUForecaster, HARForecaster, HurstcastWarning
from tests.roster import REGRESSING, sharing
from tests.support import warns_of

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2024", periods=200)
X = pd.DataFrame({"x": 3 * RNG.standard_normal(200)}, DAYS)
NOISE = pd.Series(RNG.standard_normal(200), DAYS).ewm(alpha=0.4).mean() / 10
Y = 20 + 5 * X["x"] + NOISE
EFFECTS = np.array([0, 10, -10, 10, 0, -10, 3])

pytestmark = sharing


@pytest.mark.parametrize("make", REGRESSING)
@pytest.mark.parametrize("has_weekends", [True, False])
def test_a_forecast_uses_the_regressors_of_its_own_label(make, has_weekends):
    open_days = DAYS[DAYS.dayofweek < 5].delete([30, 102])
    known = X if has_weekends else X.loc[open_days]
    forecast = make().fit(Y[open_days[:100]], known).predict(8, known)
    assert_allclose(forecast, Y[forecast.index], atol=0.3)
    if not has_weekends:  # then X shows the holiday
        assert forecast.index.equals(open_days[100:108])


def test_rows_of_X_from_another_time_are_not_taken_for_the_next():
    forecaster = FOUForecaster().fit(Y[:100].drop(DAYS[50]), X)
    with pytest.raises(ValueError, match="missing the regressor 'x' at 2024-04-10"):
        forecaster.predict(3, X[150:])


@pytest.mark.parametrize("hold", [np.array, pl.from_pandas], ids=["array", "polars"])
@pytest.mark.parametrize("y", [Y, Y.to_numpy()], ids=["dated", "array"])
def test_rows_without_labels_are_placed_once(hold, y):
    def model():
        return FOUForecaster().fit(y[:110], hold(X[:110]))

    expected = FOUForecaster().fit(Y[:120], X).predict(3, X)
    forecasts = [
        model().update_predict_single(y[110:120], 3, hold(X[110:])),
        model().update_predict_single(y[110:120], 3, hold(X)),
        model().update(y[110:120], hold(X[110:120])).predict(3, hold(X[120:123])),
        model().update(y[110:120], hold(X)).predict(3, hold(X)),
        FOUForecaster().fit_predict(y[:120], hold(X), 3),
    ]
    for forecast in forecasts:
        assert_allclose(np.ravel(forecast), expected)
    with pytest.raises(ValueError, match="missing the regressor"):
        model().update_predict_single(y[110:120], 3, hold(X[110:120]))
    cv = ExpandingWindowSplitter(1, initial_window=1)
    assert_allclose(model().update_predict(y[110:120], cv, hold(X[110:120])), Y[111:120], atol=0.3)


def test_an_array_may_overlap_the_rows_already_seen():
    def results(rows):
        model = FOUForecaster().fit(Y[:100], rows(0, 100))
        return [
            model.update_predict(Y[98:105], X=rows(0, 200), update_params=False),
            model.predict_residuals(Y[95:103], rows(95, 103)),
            model.predict([-1, 0, 1, 2], rows(98, 102)),
            model.update_predict_single(Y[95:105], [1, 2], rows(0, 107)),
            model.update(Y[108:115], rows(0, 115)).predict_residuals(),
        ]

    arrays, frames = results(lambda a, b: X.to_numpy()[a:b]), results(lambda a, b: X[a:b])
    for found, expected in zip(arrays, frames, strict=True):
        assert_allclose(found, expected)


def test_a_matrix_is_not_shared_out_among_the_series_by_guesswork():
    y = pd.concat({"a": Y, "b": 2 * Y}).to_frame()
    with pytest.raises(ValueError, match="X has no labels and holds 1 series, but y has 2"):
        FOUForecaster().fit(y, X).predict(3, np.zeros((6, 1)))


def test_an_array_may_hold_just_the_steps_asked_for():
    forecaster = FOUForecaster().fit(Y[:100], X)
    assert_allclose(
        forecaster.predict([2, 9], X.to_numpy()[[101, 108]]), forecaster.predict([2, 9], X)
    )


def test_a_panel_takes_its_regressors_in_any_form():
    y, each = pd.concat({"a": Y, "b": 2 * Y}).to_frame(), pd.concat({"a": X, "b": X})
    past, cube = y.groupby(level=0).head(150), np.stack([X.T, X.T])
    expected = FOUForecaster().fit(past, each).predict(3, each)
    for first, later in [
        (X, X),
        (cube[..., :150], cube[..., 150:]),
        (np.vstack([X[:150]] * 2), each),
    ]:
        assert_allclose(FOUForecaster().fit(past, first).predict(3, later), expected)


@pytest.mark.parametrize("make", REGRESSING)
@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(DAYS.dayofweek, range(9)),
        DAYS.day_name(),
        DAYS.day_name().astype("string[pyarrow]"),
    ],
    ids=["categorical", "text", "pyarrow"],
)
def test_categories_are_dummies(make, column):
    y, categories = Y + EFFECTS[DAYS.dayofweek], X.assign(day=column)
    dummies = pd.concat([X, pd.get_dummies(DAYS.dayofweek, drop_first=True).set_axis(DAYS)], axis=1)
    forecast = make().fit(y[:150], categories).predict_interval(3, categories[150:153])
    assert_allclose(forecast, make().fit(y[:150], dummies).predict_interval(3, dummies), atol=1e-3)


def test_a_new_category_gets_a_warning_until_it_is_estimated():
    events = X.assign(event=np.where(DAYS.day == 9, "sale", "none"))
    events.iloc[[150, 160], 1] = "strike"
    y = Y + 4 * (events["event"] == "sale") - 9 * (events["event"] == "strike")
    forecaster = FOUForecaster().fit(y[:150], events[:150])
    with pytest.warns(HurstcastWarning, match="'strike', which the model has not seen.*'none'"):
        assert_allclose(forecaster.predict(1, events), Y[150:151], atol=0.3)
    with warns_of(spike="the value 4 rows before"):  # the strike, whose effect is not yet known
        assert len(forecaster.update(y[150:155], events, False).predict(2, events)) == 2
    assert_allclose(forecaster.update(y[155:160], events).predict(1, events), y[160:161], atol=0.3)


@pytest.mark.parametrize("make", REGRESSING)
def test_a_row_whose_regressor_is_nan_is_a_gap(make):
    rows = np.isin(np.arange(200), [0, 40, 149])
    forecaster, gappy = (
        make().fit(Y[:150], X[~rows].reindex(DAYS)),
        make().fit(Y.mask(rows)[:150], X),
    )
    assert_allclose(forecaster.predict_interval(3, X), gappy.predict_interval(3, X))
    assert forecaster.predict_residuals().isna().tolist() == rows[:150].tolist()
    assert_allclose(
        forecaster.update(Y[:150], X).predict(3, X), make().fit(Y[:150], X).predict(3, X)
    )


def test_losing_many_rows_or_all_to_nan_is_reported():
    with pytest.warns(HurstcastWarning, match="50 of 200 observed rows count as gaps.*'x'"):
        FOUForecaster().fit(Y, X.shift(50).where(lambda x: x.isna(), X))
    with pytest.raises(ValueError, match="NaN at every observed row of y, most in 'z'"):
        FOUForecaster().fit(Y, X.assign(z=np.nan))


def test_a_column_is_dropped_only_in_the_series_where_it_is_constant():
    y = pd.concat({"north": Y, "south": 20 + NOISE}).to_frame()
    each = pd.concat({"north": X, "south": 0 * X})
    with pytest.warns(HurstcastWarning, match="series south: dropped 'x'"):
        forecaster = FOUForecaster().fit(y, each)
    assert_allclose(np.concatenate(forecaster.regressor_coefficients_.tolist()), [5, 0], atol=0.01)


def test_time_is_dropped_beside_the_drift_of_a_path():
    path, time = NOISE.cumsum(), X.assign(x=np.arange(200.0))
    with pytest.warns(HurstcastWarning, match="dropped 'x'"):
        forecast = FBMPredictor().fit(path[:190], time).predict(2, time)
    assert_allclose(forecast, FBMPredictor().fit(path[:190]).predict(2))


def test_too_many_regressors_are_named_as_the_cause():
    with pytest.warns(HurstcastWarning, match="X has 250 regressors, too many for 200"):
        FOUForecaster().fit(Y, RNG.standard_normal((200, 250)))


def test_numbers_with_stray_text_are_not_taken_for_categories():
    with pytest.raises(ValueError, match=r"X\['x'\] has text .*'n/a' at 2024-01-04"):
        FOUForecaster().fit(Y, X.astype(object).mask(X.eq(X.iloc[3]), "n/a"))


@pytest.mark.parametrize(("make", "in_fit"), [(HARForecaster, X), (FOUForecaster, None)])
def test_a_model_that_ignores_X_says_so_once(make, in_fit):
    def use():
        forecaster = make().fit(NOISE[:150], in_fit).update(NOISE[150:], X)
        return forecaster.predict(2, X), forecaster.predict_interval(2, X)

    with pytest.warns(HurstcastWarning, match="X is ignored") as caught:
        use()
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("other", "further"), [(None, {"lost_rows": "event=sale.*fill or drop"}), ("sale", {})]
)
def test_a_column_with_one_category_is_not_dropped_silently(other, further):
    rng = np.random.default_rng(0)
    is_sale = rng.random(200) < 0.2
    X = pd.DataFrame({"event": np.where(is_sale, "sale", other)})
    with warns_of(dropped_regressor="event=sale.*constant", **further):
        FBMPredictor().fit(pd.Series(80 * is_sale + rng.standard_normal(200)), X)
