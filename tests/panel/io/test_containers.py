"""Any way of holding the same data gives the same numbers, or advice that works."""

import inspect
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss

from hurstcast import FBMPredictor, HARForecaster, HurstcastWarning
from hurstcast.datasets import load_series_a
from hurstcast.processes import MM1Queue, OnOffQueue
from tests.roster import each_forecaster, sharing, tolerant

Y = load_series_a()
DAYS = pd.date_range("2024", periods=197, name="ds")

pytestmark = sharing


def framed(values, start):
    return pd.DataFrame(values.T, range(start, start + values.shape[1])).add_prefix("v")


# Each holds an array of (series, time) that starts at a given row.
CONTAINERS = {
    "frame": framed,
    "nullable frame": lambda *x: framed(*x).astype("Float64"),
    "pyarrow frame": lambda *x: framed(*x).astype("double[pyarrow]"),
    "two-level columns": lambda *x: pd.concat({"Close": framed(*x)}, axis=1),
    "panel": lambda *x: pd.concat(dict(framed(*x))).to_frame("v"),
    "panel as a series": lambda *x: pd.concat(dict(framed(*x))),
    "list of frames": lambda *x: [column.to_frame("v") for _, column in framed(*x).items()],
    "matrix": lambda values, _: values.T,
    "array of series": lambda values, _: values[:, None],
    "array of columns": lambda values, _: values[None],
    "polars": lambda *x: pl.from_pandas(framed(*x)),
    "lazy polars": lambda *x: pl.from_pandas(framed(*x)).lazy(),
}


def by_series(table, n_series):
    """Either the rows or the columns run over the series."""
    if table.index.nlevels > 1 and table.index.levshape[0] == n_series:
        return table.to_numpy().reshape(n_series, -1, 2)
    return table.to_numpy().reshape(len(table), n_series, 2).swapaxes(0, 1)


@each_forecaster
@tolerant
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@settings(max_examples=12, derandomize=True, database=None, deadline=None)
@given(kind=st.sampled_from(list(CONTAINERS)), n_series=st.integers(1, 2), gap=st.booleans())
def test_the_numbers_do_not_depend_on_the_container(make, kind, n_series, gap):
    values, hold = Y.to_numpy()[: 60 * n_series].reshape(n_series, 60).copy(), CONTAINERS[kind]
    values[0, 20] = np.nan if gap else 17.0
    forecaster = make().fit(hold(values[:, :50], 0)).update(hold(values[:, 50:], 50), None, False)
    assert forecaster.cutoff[0] == 59
    for row, found in zip(values, by_series(forecaster.predict_interval(3), n_series), strict=True):
        alone = make().fit(pd.Series(row[:50])).update(pd.Series(row), None, False)
        assert_allclose(found, alone.predict_interval(3), rtol=1e-6)


@pytest.mark.parametrize("kind", CONTAINERS)
def test_answers_keep_the_form_and_bad_values_are_caught(kind):
    values, hold = Y.to_numpy()[:180].reshape(2, 90).copy(), CONTAINERS[kind]
    forecaster = HARForecaster().fit(hold(values, 0))
    forecast = forecaster.predict(4)
    expected = hold(np.array([HARForecaster().fit(row).predict(4)[:, 0] for row in values]), 90)
    if "polars" in kind:
        assert forecast["__index__0"].to_list() == [90, 91, 92, 93]
        assert_allclose(forecast["v0", "v1"], expected.lazy().collect())
    else:
        assert type(forecast) is type(expected)
        assert_allclose(np.array(forecast, float), np.array(expected, float))
    if isinstance(expected, pd.DataFrame):
        assert forecast.index.equals(expected.index)
        pd.testing.assert_index_equal(forecast.columns, expected.columns)
    values[1, 5] = np.inf
    for call in (forecaster.fit, forecaster.update, forecaster.predict_residuals):
        with pytest.raises(ValueError, match="1 infinite value"):
            call(hold(values, 0))


def test_two_level_columns_head_every_table():
    y = pd.DataFrame({("Close", "A"): Y, ("Close", "B"): 2 * Y}).rename_axis(columns=["of", "id"])
    forecaster, alone = HARForecaster().fit(y, fh=2), HARForecaster().fit(2 * Y, fh=2)
    assert_allclose(forecaster.predict_interval()["Close"]["B"], alone.predict_interval())
    assert_allclose(forecaster.predict_var(cov=True)["Close"]["B"], alone.predict_var(cov=True))
    with pytest.warns(UserWarning, match="correlation"):
        assert forecaster.sample_paths(n_paths=3)["Close"]["B"].shape == (2, 3)
    for table in (
        forecaster.predict_var(),
        forecaster.predict_proba(),
        forecaster.sigma_.to_frame().T,
    ):
        pd.testing.assert_index_equal(table.columns, y.columns)


def test_a_polars_series_and_a_list_are_series():
    expected = HARForecaster().fit(Y).predict(2)
    assert_allclose(HARForecaster().fit(pl.Series(Y)).predict(2).to_numpy(), expected)
    assert_allclose(HARForecaster().fit(Y.tolist()).predict(2)[:, 0], expected)


def test_remembered_data_follow_an_update_without_labels():
    forecaster = HARForecaster().set_config(remember_data=True).fit(Y[:190].to_numpy())
    assert_allclose(forecaster.update(Y[190:].to_numpy())._y, Y)


DATED = (1000 * Y).round().set_axis(DAYS).rename("y")
PANEL = pd.concat({"a": DATED, "b": DATED}, names=["unique_id"]).to_frame()
FAULTY = {
    "a column of dates": DATED.reset_index(),
    "dates as text in a column": DATED.reset_index().astype({"ds": str}),
    "a long frame": PANEL.reset_index().sample(frac=1, random_state=0),
    "a long frame with more columns": PANEL.reset_index().assign(price=1.0),
    "a long frame of steps": PANEL.reset_index().assign(ds=np.tile(np.arange(197), 2)),
    "polars with dates": pl.from_pandas(DATED.reset_index()).cast({"ds": pl.Date}),
    "long polars": pl.from_pandas(PANEL.reset_index()),
    "a long frame with a text regressor": PANEL.reset_index().assign(promo=["a", "b"] * 197),
    "integer ids": PANEL.rename(index={"a": 1, "b": 2}).rename_axis(["sku", "ds"]).reset_index(),
    "days first": DATED.set_axis(DAYS.strftime("%d/%m/%Y")),
    "digits as labels": DATED.set_axis(np.arange(197).astype(str)),
    "thousands": DATED.map("{:,.0f}".format),
    "decimal commas": DATED.map("{:.1f}".format).str.replace(".", ","),
    "both marks": DATED.map("{:,.2f}".format).str.translate(str.maketrans(",.", ".,")),
    "currency": DATED.map("${:,.2f}".format),
    "a mark for missing": pd.concat([pd.Series({pd.Timestamp("2023-12-31"): "-"}), DATED]),
    "duplicates": DATED.iloc[[*range(197), 196]],
    "duplicates in a panel": PANEL.iloc[[*range(394), 393]],
    "descending": DATED[::-1],
    "descending in a panel": PANEL[::-1],
    "no label": pd.concat([DATED, pd.Series([1.0], pd.DatetimeIndex([None]))]),
    "dates as text": DATED.set_axis(DAYS.astype(str)),
    "dates with offsets": DATED.set_axis(DAYS.tz_localize("Europe/Oslo").astype(str)),
    "dates as text in a panel": PANEL.rename(index=str, level=1),
    "levels swapped": PANEL.swaplevel(),
    "fractions as labels": DATED.set_axis(np.arange(197) / 12),
    "a column twice": pd.concat([DATED, DATED], axis=1),
}


@pytest.mark.parametrize("fault", FAULTY)
def test_the_advice_works_when_followed(fault):
    y = FAULTY[fault]
    with pytest.raises(ValueError, match="`") as caught:
        HARForecaster().fit(y)
    mended = eval(re.search("`(.*)`", str(caught.value))[1], {"pd": pd, "y": y})
    forecasts = np.ravel(HARForecaster().fit(mended).predict(1))
    assert_allclose(forecasts, HARForecaster().fit(DATED).predict(1).item())


def test_a_long_frame_of_numbers_alone_gets_a_warning():
    y = pd.DataFrame({"unique_id": np.repeat([1, 2], 197), "ds": [*range(197)] * 2, "y": [*Y] * 2})
    with pytest.warns(HurstcastWarning) as caught:
        HARForecaster().fit(y)
    assert "y.set_index(['unique_id', 'ds'])" in str(caught[0].message)


@each_forecaster
@pytest.mark.parametrize("metric", [CRPS(), LogLoss()], ids=repr)
def test_a_panels_score_is_the_mean_of_its_series(make, metric):
    series = {"a": Y[:100], "b": 2 * Y[:100]}
    panel = pd.concat(series).to_frame()
    law = make().fit(panel.groupby(level=0).head(97)).predict_proba(3)
    each = [metric(y[97:].to_frame(), make().fit(y[:97]).predict_proba(3)) for y in series.values()]
    assert metric(panel.groupby(level=0).tail(3), law) == pytest.approx(np.mean(each))


@each_forecaster
def test_scikit_learn_and_inspect_can_read_it(make):
    with pytest.raises(ValueError, match="not fitted"):
        check_is_fitted(make())
    check_is_fitted(make().fit(Y))
    assert get_tags(make()).input_tags.allow_nan
    for cls in (make, MM1Queue, OnOffQueue, HurstcastWarning):
        assert f"class {cls.__name__}(" in inspect.getsource(cls)


def test_durations_cannot_update_numbers():
    with pytest.raises(ValueError, match="holds durations"):
        FBMPredictor().fit(Y).update(pd.to_timedelta(Y, "s"))


def test_the_advice_reads_the_first_of_each_month_as_such():
    y = Y.set_axis(pd.date_range("2001", periods=197, freq="MS").strftime("%d/%m/%Y"))
    with pytest.raises(ValueError, match="dayfirst=True"):
        HARForecaster().fit(y)


@pytest.mark.parametrize("kind", ["date", "milliseconds", "zoned", "int32"])
def test_polars_labels_keep_their_type(kind):
    polars = pytest.importorskip("polars")
    numbers = polars.Series(range(len(Y) + 2), dtype=polars.Int32)
    times = numbers.cast(polars.Date).cast(polars.Datetime("ms"))
    labels = {
        "date": numbers.cast(polars.Date),
        "milliseconds": times,
        "zoned": times.dt.replace_time_zone("Asia/Tokyo"),
        "int32": numbers,
    }[kind]
    frame = polars.DataFrame({"__index__time": labels[:-2], "y": Y.to_numpy()})
    joined = polars.concat([frame, HARForecaster().fit(frame).predict(2)])
    assert joined["__index__time"].equals(labels)
