"""`outliers="auto"` and the check of the latest values, through the forecasters."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from hurstcast import (
    ARFIMAForecaster,
    AutoLongMemoryForecaster,
    FBMPredictor,
    FGPMForecaster,
    FOUForecaster,
    HARForecaster,
    HurstcastWarning,
)

pytestmark = pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")


def steady(n=200, seed=0):
    values = np.random.default_rng(seed).normal(100, 4, n)
    return pd.Series(values, pd.date_range("2023-01-01", periods=n))


def spoiled(y, values_by_row):
    y = y.copy()
    y.iloc[list(values_by_row)] = list(values_by_row.values())
    return y


def screening():
    return FOUForecaster(outliers="auto")


def quantiles(model, fh=(1, 2, 3)):
    return model.predict_quantiles(list(fh), alpha=[0.05, 0.5, 0.95])


def test_gross_values_count_as_gaps():
    y = spoiled(steady(), {0: 3, 50: 900, 120: -999, 121: -999, 199: 30})
    with pytest.warns(HurstcastWarning, match="ignores the last value.*latest-values"):
        model = AutoLongMemoryForecaster().fit(y)
    assert model.outliers_.equals(y.index[[0, 50, 120, 121, 199]])
    with_gaps = AutoLongMemoryForecaster(outliers="keep").fit(y.mask(y.index.isin(model.outliers_)))
    pd.testing.assert_frame_equal(quantiles(model), quantiles(with_gaps))
    assert with_gaps.outliers_.empty


def test_the_data_stay_as_they_were_given():
    y = spoiled(steady(), {50: 900, 51: np.nan, 199: -999})
    model = screening().fit(y)
    imputed, residuals = model.impute(), model.predict_residuals()
    np.testing.assert_array_equal(imputed[y.notna()], y.dropna())
    assert imputed.iloc[51] == pytest.approx(100, abs=5)
    np.testing.assert_allclose(residuals.iloc[[50, 199]], [800, -1099], atol=5)


def test_a_code_leaves_the_floor_at_zero():
    y = np.random.default_rng(0).poisson(0.7, 150).astype(float)
    y[[20, 21, 90]] = -999
    assert quantiles(AutoLongMemoryForecaster().fit(y)).min(axis=None) == 0


def test_a_collapse_does_not_hide_the_season():
    months = pd.period_range("2017-01", periods=84, freq="M")
    truth = pd.Series(500 + 60 * np.cos(np.pi * np.arange(84) / 6), months)
    y = (truth + np.random.default_rng(1).normal(0, 10, 84))[:72]
    y.iloc[39:44] *= 0.15
    model = AutoLongMemoryForecaster().fit(y)
    assert model.outliers_.equals(months[39:44])
    np.testing.assert_allclose(model.predict(12), truth[72:], atol=20)


@pytest.mark.parametrize("update_params", [False, True])
def test_a_shift_of_level_is_followed_from_its_third_row(update_params):
    y = 500 + (steady() - 100).cumsum()
    y.iloc[190:] += 300
    model = screening().fit(y[:190])
    for stop in 191, 192:
        model.update(y[:stop], update_params=update_params)
        assert model.predict(1).item() == pytest.approx(y.iloc[189], abs=20)
        assert "latest-values" in model.caveat_
    model.update(y[:193], update_params=update_params)
    assert model.predict(1).item() == pytest.approx(y.iloc[192], abs=60)
    assert "latest-values" not in model.caveat_
    assert len(model.outliers_) == (0 if update_params else 2)


def test_every_route_through_updates_sets_the_same_values_aside():
    y = spoiled(steady(), {30: 700, 160: 500, **dict.fromkeys(range(170, 176), -999), 199: 900})
    at_once = screening().fit(y[:150]).update(y[150:], update_params=False)
    assert at_once.outliers_.equals(y.index[[30, 160, *range(170, 176), 199]])
    by_row, ahead = screening().fit(y[:150]), []
    for row in range(150, 200):
        ahead.append(by_row.predict(1).item())
        by_row.update(y[row : row + 1], update_params=False)
    for other in by_row, pickle.loads(pickle.dumps(by_row)):
        assert other.outliers_.equals(at_once.outliers_)
        assert other.caveat_ == at_once.caveat_
        pd.testing.assert_frame_equal(quantiles(other), quantiles(at_once))
    np.testing.assert_allclose(at_once.predict(list(range(-49, 1))), ahead)
    assert by_row.update(y[-1:]).outliers_.equals(screening().fit(y).outliers_)


def test_a_revised_value_is_judged_again():
    y = steady()
    model = screening().fit(spoiled(y, {80: 900}))
    model.update(spoiled(y, {120: 900}), update_params=False)
    for one in model, pickle.loads(pickle.dumps(model)):
        assert one.outliers_.equals(y.index[[120]])


def test_each_series_of_a_panel_has_its_own_labels():
    y = pd.DataFrame({"a": spoiled(steady(), {7: 900}), "b": spoiled(steady(seed=1), {9: 900})})
    outliers = screening().fit(y).outliers_
    assert outliers["a"].equals(y.index[[7]])
    assert outliers["b"].equals(y.index[[9]])


def test_a_peak_that_a_regressor_explains_is_kept():
    y = spoiled(steady(), {40: 400, 95: 405, 170: 2000})
    X = pd.DataFrame({"promotion": y.between(300, 500).astype(float)})
    assert screening().fit(y, X).outliers_.equals(y.index[[170]])


def test_a_listed_holiday_is_kept():
    y = spoiled(steady(), {40: 10, 121: 12})
    model = FOUForecaster(holidays=y.index[[121]], outliers="auto").fit(y)
    assert pickle.loads(pickle.dumps(model)).outliers_.equals(y.index[[40]])


def test_peaks_at_the_given_period_are_kept():
    y = spoiled(steady(48), {10: 400, 34: 390}).to_numpy()
    assert FOUForecaster(sp=24, outliers="auto").fit(y).outliers_.empty


@pytest.mark.parametrize(
    "model",
    [
        FOUForecaster(),
        FBMPredictor(),
        ARFIMAForecaster(),
        FGPMForecaster(),
        HARForecaster(),
        AutoLongMemoryForecaster(outliers="keep"),
    ],
    ids=repr,
)
def test_a_kept_last_value_far_from_its_forecast_is_warned_of(model):
    y = steady()
    assert "latest-values" not in model.fit(y[:199]).caveat_
    with pytest.warns(HurstcastWarning, match="the last value, 30, .*latest-values"):
        model.update(0 * y[199:] + 30, update_params=False)
    assert "latest-values" not in model.update(y[199:], update_params=False).caveat_
    for ending in {199: 2000}, {198: 10, 199: 12}, dict.fromkeys(range(190, 200), -999):
        assert "latest-values" in model.fit(spoiled(y, ending)).caveat_


def test_an_unfinished_peak_is_warned_of_although_its_value_is_common():
    y = steady(210) + 300 * (np.arange(210) % 7 == 6)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        FOUForecaster(sp=7).fit(y)
    assert "latest-values" in FOUForecaster(sp=7).fit(spoiled(y, {209: 100})).caveat_


def test_promotions_of_unlike_sizes_are_kept_with_their_regressor():
    y = spoiled(steady(), {40: 400, 95: 220, 170: 2000})
    X = pd.DataFrame({"promotion": y.between(200, 500).astype(float)})
    assert screening().fit(y[:150], X[:150]).outliers_.empty
    assert screening().fit(y, X).outliers_.equals(y.index[[170]])
