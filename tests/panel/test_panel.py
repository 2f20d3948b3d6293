"""Several columns, panels and hierarchies equal fits to one series at a time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter

from hurstcast import FBMPredictor, HurstcastWarning
from hurstcast.datasets import load_series_a
from tests.roster import REGRESSING, each_forecaster, sharing, tolerant

Y = load_series_a().set_axis(pd.date_range("2020", periods=197, freq="D", name="day"))
SERIES = {
    "whole": Y,
    "early": 2 * Y[:120],
    "late": Y[77:] - 17,
    "gappy": Y[:120].mask(Y.index[:120].day == 9),
}
PANEL = pd.concat(SERIES, names=["site"]).to_frame()
pytestmark = [tolerant, sharing]


def results(forecaster, fh=(-1, 1, 4)):
    distribution = forecaster.predict_proba(list(fh))
    tables = [
        forecaster.predict(),
        forecaster.predict_interval(),
        forecaster.predict_var(),
        distribution.ppf(0.2),
    ]
    return pd.concat(tables, axis=1, ignore_index=True)


@each_forecaster
@pytest.mark.parametrize("levels", [1, 2], ids=["panel", "hierarchy"])
def test_series_of_unequal_lengths_and_cutoffs(make, levels):
    y = PANEL if levels == 1 else pd.concat({"north": PANEL}, names=["region"])
    forecaster = make().fit(y)
    expected = pd.concat({key: results(make().fit(x)) for key, x in SERIES.items()}, names=["site"])
    actual = results(forecaster)
    assert actual.index.names == y.index.names
    pd.testing.assert_frame_equal(
        actual if levels == 1 else actual.loc["north"], expected, rtol=1e-8
    )
    assert forecaster.sample_paths(2, 5, 0).shape == (8, 5)
    assert forecaster.predict_residuals().isna().equals(y.isna())
    assert len(forecaster.summary().table) == len(forecaster.caveat_) == 4
    assert forecaster.cutoff[0] == Y.index[-1]


@each_forecaster
def test_several_columns(make):
    y = pd.DataFrame(SERIES)
    forecaster = make().fit(y[:190]).update(y[190:].iloc[:, ::-1], update_params=False)
    for name, column in y.items():
        alone = make().fit(column[:190]).update(column[190:], update_params=False)
        assert_allclose(forecaster.predict(3)[name], alone.predict(3))
        assert_allclose(forecaster.predict_quantiles()[name], alone.predict_quantiles())
        assert_allclose(
            forecaster.predict_proba().ppf(0.9)[name], alone.predict_proba().ppf(0.9)[name]
        )
        assert_allclose(forecaster.predict_var(cov=True)[name], alone.predict_var(cov=True))
    assert forecaster.sample_paths(3, 5, 0)["late"].shape == (3, 5)


@each_forecaster
def test_rows_may_be_interleaved_and_updates_partial(make):
    by_day = PANEL.sort_index(level="day", sort_remaining=False)
    forecaster = (
        make().fit(by_day).update(pd.concat({"early": 2 * Y[120:125]}, names=["site"]).to_frame())
    )
    assert_allclose(
        forecaster.predict(2).loc["early"].iloc[:, 0], make().fit(2 * Y[:125]).predict(2)
    )
    assert_allclose(forecaster.predict(2).loc["whole"].iloc[:, 0], make().fit(Y).predict(2))
    with pytest.raises(ValueError, match="the series new, which the model was not fitted on"):
        forecaster.update(pd.concat({"new": Y}, names=["site"]).to_frame())


@each_forecaster
def test_degenerate_series_do_not_sink_the_rest(make):
    y = pd.concat({"flat": 0 * Y + 3, "fine": Y, "single": Y[:1], "empty": Y * np.nan}).to_frame()
    with pytest.warns(
        HurstcastWarning, match="series flat: y is constant.*3 of 4 series"
    ) as caught:
        forecaster = make().fit(y)
    assert len(caught) == 1
    actual = results(forecaster, [1, 2])
    assert_allclose(actual.loc["fine"], results(make().fit(Y), [1, 2]))
    assert_allclose(actual.loc[["flat", "single"], 0], [3, 3, 17, 17])
    assert actual.loc["empty"].isna().all(axis=None)


@each_forecaster
def test_evaluate_on_a_panel(make):
    y = pd.concat({"a": Y, "b": Y + 1}).to_frame()
    cv = ExpandingWindowSplitter(fh=1, initial_window=190, step_length=3)
    scores = [evaluate(make(), cv, data, strategy="update", return_data=True) for data in (y, Y)]
    assert_allclose(
        [x.iloc[0, 0] for x in scores[0]["y_pred"]], [x.iloc[0] for x in scores[1]["y_pred"]]
    )


@pytest.mark.parametrize("make", REGRESSING)
def test_each_series_has_its_own_regressors(make):
    y = pd.concat({"a": Y, "b": Y}).to_frame()
    X = pd.DataFrame({"x": np.random.default_rng(0).standard_normal(len(y))}, y.index)
    forecast = make().fit(y.groupby(level=0).head(190), X).predict(3, X)
    assert_allclose(
        forecast.loc["b"].iloc[:, 0], make().fit(Y[:190], X.loc["b"]).predict(3, X.loc["b"])
    )


def test_a_three_dimensional_array_is_a_panel():
    y = np.stack([Y, 2 * Y])[:, None]
    assert_allclose(FBMPredictor().fit(y).predict(2)[1, 0], 2 * FBMPredictor().fit(Y).predict(2))
