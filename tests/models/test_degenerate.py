"""Valid but awkward data get a sensible forecast, and invalid data a clear error."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hurstcast import HurstcastWarning
from hurstcast._models.degenerate import baseline
from hurstcast._models.sample import Future, Sample
from hurstcast.datasets import load_series_a
from tests.roster import REGRESSING, SHIFTABLE, each_forecaster, sharing, tolerant

Y = load_series_a()
NOISE = pd.Series(np.random.default_rng(0).standard_normal(300))

pytestmark = sharing


def everything(forecaster, n):
    """The results of every method, from the first row to five steps ahead."""
    fh = np.arange(1 - n, 6)
    assert forecaster.summary()
    assert forecaster.get_fitted_params()
    assert not np.isnan(forecaster.predict_var(fh[-7:], cov=True)).any(axis=None)
    results = [
        forecaster.predict(fh),
        forecaster.predict_interval(fh),
        forecaster.predict_proba(fh).ppf(0.3),
        forecaster.sample_paths(fh, 3, 0),
    ]
    return np.column_stack(results)


def fit_with_one_warning(make, y, match=None):
    with pytest.warns(HurstcastWarning, match=match) as caught:
        forecaster = make().fit(y)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert forecaster.caveat_ == str(caught[0].message)
    return forecaster


@each_forecaster
@tolerant
@pytest.mark.parametrize(
    "gaps",
    [
        range(9),
        [50, 52, 195],
        range(40, 150),
        range(190, 197),
        range(1, 197, 2),
        np.arange(197)[np.arange(197) % 9 > 0],
    ],
    ids=["start", "inside", "long run", "end", "every other", "most"],
)
def test_gaps_stay_in_place(make, gaps):
    y = Y.mask(Y.index.isin(gaps))
    forecaster = make().fit(y)
    assert forecaster.predict(2).index.tolist() == [197, 198]
    assert_allclose(everything(forecaster, 197)[:, 0], 17, atol=1.6)
    assert np.isfinite(everything(forecaster, 197)).all()
    assert forecaster.predict_residuals().isna().equals(y.isna())
    first, last = y.first_valid_index(), y.last_valid_index()
    trimmed = make().fit(y.loc[first:last]).predict_interval([197 - last, 198 - last])
    pd.testing.assert_frame_equal(forecaster.predict_interval(2), trimmed, check_index_type=False)


@each_forecaster
@pytest.mark.parametrize("value", [0.0, 0.1, -3e12])
def test_a_constant_is_forecast_as_itself(make, value):
    forecaster = fit_with_one_warning(make, pd.Series([value] * 39 + [np.nan]), "constant")
    assert_allclose(everything(forecaster, 40), value, rtol=1e-15, atol=1e-50)
    assert (forecaster.predict([-3, 1]) == value).all()


@each_forecaster
@pytest.mark.parametrize("position", [0, 1, 20, 39])
def test_all_zeros_but_one(make, position):
    forecaster = fit_with_one_warning(make, pd.Series(5.0 * (np.arange(40) == position)))
    assert np.isfinite(everything(forecaster, 40)).all()
    assert forecaster.predict(5).between(0, 1).all()


@each_forecaster
def test_a_ramp_is_continued(make):
    forecaster = fit_with_one_warning(make, pd.Series(0.3 + 0.1 * np.arange(40)), "straight line")
    assert_allclose(everything(forecaster, 40).T - 0.1 * np.arange(45), 0.3, atol=1e-12)


@each_forecaster
@pytest.mark.parametrize("n", range(1, 16))
@pytest.mark.parametrize("y", [Y, NOISE], ids=["positive", "signed"])
def test_a_few_points(make, n, y):
    forecaster = fit_with_one_warning(make, y[:n], f"only {n} observed value")
    assert np.isfinite(everything(forecaster, n)).all()
    assert_allclose(forecaster.predict(3), y[:n].mean(), atol=2 * np.ptp(y[:n]))


PATTERNS = {
    "alternating": np.tile([1.0, 2.0], 40),
    "signs": np.tile([-1.0, 1.0], 40),
    "sine": 2 + np.sin(np.arange(300) / 5),
    "step": np.repeat([1.0, 2.0], 40),
    "parabola": np.arange(1.0, 81) ** 2,
    "explosive": 1.2 ** np.arange(80),
    "outlier": Y.mask(Y.index == 100, 1e9).to_numpy(),
    "rare counts": np.random.default_rng(0).poisson(0.05, 200),
    "two values": 3.0 * np.isin(np.arange(60), [10, 11]),
    "all negative": -Y.to_numpy(),
    "twice summed": NOISE.cumsum().cumsum().to_numpy(),
    "over-differenced": NOISE.diff().diff().to_numpy(),
}


@each_forecaster
@pytest.mark.parametrize("pattern", PATTERNS)
def test_strange_series_get_a_finite_forecast_and_no_warning_twice(make, pattern):
    y = pd.Series(PATTERNS[pattern])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HurstcastWarning)
        forecaster = make().fit(y)
    assert ". Also, ".join(str(warning.message) for warning in caught) == forecaster.caveat_
    assert len({warning.message.code for warning in caught}) == len(caught) <= 2
    assert np.isfinite(everything(forecaster, len(y))).all()
    assert_allclose(forecaster.predict(3), y.mean(), atol=3 * (y.max() - y.min()))


@each_forecaster
@pytest.mark.parametrize(
    "y", [50 + 0.1 * NOISE.index + NOISE, 50 + NOISE.cumsum()], ids=["trend", "unit root"]
)
def test_a_trend_or_unit_root_is_modelled_or_gets_the_cure(make, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HurstcastWarning)
        forecaster = make().fit(y)
    fitted = forecaster.get_fitted_params()
    integrated = fitted.get("observed") == "path" or fitted.get("memory", 0) >= 0.5
    integrated |= "fBm" in fitted.get("weights", ())
    assert integrated or "difference" in str(caught[0].message)
    assert fitted.get("hurst", 0) <= 1
    assert forecaster.predict(1).item() == pytest.approx(y[-5:].mean(), abs=3)


@each_forecaster
@pytest.mark.parametrize(
    "convert",
    [
        lambda y: y.astype("int32"),
        lambda y: y.astype("uint8"),
        lambda y: y.astype("Int64"),
        lambda y: y.astype("Float32"),
        lambda y: y.astype("float32"),
        lambda y: y.astype(object),
        lambda y: y.to_frame(),
        lambda y: y.to_numpy(),
        lambda y: y.to_numpy(dtype=int)[:, None],
    ],
)
def test_other_types_give_the_float64_forecast(make, convert):
    y = (10 * Y).round()
    forecaster = make().fit(convert(y[:190])).update(convert(y[190:]), update_params=False)
    expected = make().fit(y[:190]).update(y[190:], update_params=False)
    assert np.array_equal(np.ravel(forecaster.predict(3)), expected.predict(3))
    assert np.array_equal(forecaster.predict_interval(3), expected.predict_interval(3))
    assert type(forecaster.predict(3)) is type(convert(y))


@each_forecaster
def test_pandas_and_numpy_marks_for_missing_values(make):
    gappy = Y.mask(Y.index == 100)
    expected = make().fit(gappy).predict(2)
    for y in (
        gappy.astype("Float64"),
        gappy.astype(object).where(gappy.notna(), None),
        np.ma.masked_invalid(gappy),
    ):
        assert np.array_equal(np.ravel(make().fit(y).predict(2)), expected)


@each_forecaster
@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize("y", [Y, Y.diff()], ids=["positive", "signed"])
@tolerant
def test_units_only_rescale_the_forecast(make, unit, y):
    expected = make().fit(y).predict_interval([-5, 1, 9])
    assert_allclose(make().fit(unit * y).predict_interval([-5, 1, 9]) / unit, expected, rtol=1e-6)


@pytest.mark.parametrize("make", SHIFTABLE)
@pytest.mark.parametrize("offset", [-1e9, 1e9])
def test_an_offset_only_shifts_the_forecast(make, offset):
    expected = make().fit(Y).predict_interval([-5, 1, 9])
    assert_allclose(
        make().fit(Y + offset).predict_interval([-5, 1, 9]) - offset, expected, atol=1e-4
    )


DATED = Y.set_axis(pd.date_range("2020-01-01", periods=197))
INVALID = {
    "infinite": (
        DATED.mask(DATED.index >= "2020-07-13", -np.inf),
        r"3 infinite values \(first at 2020-07-13\); replace them with NaN",
    ),
    "text": (
        DATED.astype(str).mask(DATED.index >= "2020-03-16", "17,4"),
        r"text .* \(first '17,4' at 2020-03-16\); convert",
    ),
    "complex": (DATED + 1j, "non-numeric values"),
    "duplicates": (Y.iloc[[0, 1, 2, 2, 3]], r"duplicate labels \(first 2\); drop"),
    "descending": (DATED[::-1], r"descending labels \(first 2020-07-14, .*sort_index"),
    "unlabelled": (DATED[:2].set_axis(pd.to_datetime(["2020", None])), "no label in row 1"),
}


@each_forecaster
@pytest.mark.parametrize("call", ["fit", "update", "update_predict_single"])
@pytest.mark.parametrize("fault", INVALID)
def test_invalid_data_are_named_and_change_nothing(make, call, fault):
    forecaster = make().fit(DATED[:70], fh=2)
    before, (y, message) = forecaster.predict_interval(), INVALID[fault]
    with pytest.raises(ValueError, match=message):
        getattr(forecaster, call)(y)
    pd.testing.assert_frame_equal(forecaster.predict_interval(), before)
    assert forecaster.cutoff[0] == DATED.index[69]


@each_forecaster
@pytest.mark.parametrize(
    ("y", "message"),
    [
        (DATED * np.nan, "no observed value, only NaN from 2020-01-01 on; pass at least one"),
        (Y[:0], "empty"),
        (Y.set_axis(DATED.index.astype(str)), "convert dates with pandas.to_datetime"),
    ],
)
def test_nothing_to_fit_is_refused(make, y, message):
    forecaster = make()
    with pytest.raises((ValueError, TypeError), match=message):
        forecaster.fit(y)
    assert not forecaster.is_fitted


@each_forecaster
@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.predict(10**12),
        lambda model: model.predict([10**9]),
        lambda model: model.predict(range(1, 10**10)),
        lambda model: model.predict(pd.DatetimeIndex(np.array(["9999-01-01"], "datetime64[s]"))),
        lambda model: model.predict_var(100_000, cov=True),
        lambda model: model.sample_paths(10, n_paths=10**10),
        lambda model: model.sample_paths([50_000], n_paths=1),
    ],
)
def test_a_request_too_large_for_memory_states_the_limit(make, call):
    forecaster = make().fit(
        Y.set_axis(pd.date_range("2020", periods=197, freq="h", unit="s")), fh=2
    )
    with pytest.raises(ValueError, match=r"limit of [\d,]+|[\d,]+ steps, the limit"):
        call(forecaster)
    assert len(forecaster.predict()) == 2


@pytest.mark.parametrize("make", REGRESSING)
class TestRegressors:
    X = pd.DataFrame(np.random.default_rng(1).standard_normal((202, 2)), columns=["a", "b"])
    y = Y + (X @ [2, -1])[:197]

    def test_their_effect_is_found_whatever_their_units(self, make):
        forecaster = make().fit(self.y, self.X)
        assert_allclose(forecaster.regressor_coefficients_, [2, -1], atol=0.08)
        scaled = (self.X * [1e-9, 1] + [0, 1e6])[["b", "a"]]
        assert_allclose(
            make().fit(self.y, scaled).predict(5, scaled), forecaster.predict(5, self.X), 1e-6
        )
        as_arrays = make().fit(self.y.set_axis(DATED.index), self.X[:197].to_numpy())
        assert_allclose(
            as_arrays.predict(5, self.X[197:].to_numpy()), forecaster.predict(5, self.X)
        )

    def test_they_are_needed_only_where_y_is_observed_or_forecast(self, make):
        y, sparse = self.y.mask(Y.index.isin([9, 196])), self.X.drop([9, 196, 197])
        assert_allclose(
            make().fit(y, sparse).predict([2], sparse), make().fit(y, self.X).predict([2], self.X)
        )

    @pytest.mark.parametrize("extra", [1.0, 0.0, X["a"] - 3 * X["b"] + 5])
    def test_collinear_ones_are_dropped_by_name(self, make, extra):
        X = self.X.assign(c=extra)
        with pytest.warns(HurstcastWarning, match="dropped 'c' from X, as constant, or collinear"):
            forecaster = make().fit(self.y, X)
        without = make().fit(self.y, self.X)
        assert_allclose(forecaster.predict_interval(3, X), without.predict_interval(3, X))
        assert_allclose(forecaster.regressor_coefficients_, [*without.regressor_coefficients_, 0])

    def test_missing_ones_are_named(self, make):
        with pytest.raises(ValueError, match="missing the regressor 'a' at 30"):
            make().fit(self.y, self.X.drop(30))
        forecaster = make().fit(self.y[:190], self.X)
        with pytest.raises(ValueError, match="missing the regressor 'a' at 190"):
            forecaster.predict(1)
        with pytest.raises(ValueError, match="missing the regressor 'a' at 190"):
            forecaster.update(self.y)
        with pytest.raises(ValueError, match=r"lacks the columns \['b'\]"):
            forecaster.predict(1, self.X[["a"]])

    def test_an_exact_relation_is_continued(self, make):
        with pytest.warns(HurstcastWarning, match="X explains y exactly"):
            forecaster = make().fit(1 + 2 * self.X["a"][:197], self.X)
        assert_allclose(forecaster.predict(5, self.X), 1 + 2 * self.X["a"][197:])


@pytest.mark.parametrize("shape", ["constant", "line", "regression"])
def test_a_baseline_forecasts_each_updated_row_from_those_before_it(shape):
    rng = np.random.default_rng(0)
    values, regressors = rng.normal(size=12), rng.normal(size=(2, 12))
    values[[2, 8]] = np.nan

    def first(n_rows):
        return replace(Sample.of(values[:n_rows]), regressors=regressors[:, :n_rows])

    fit = baseline(first(6), "a test", shape)
    in_sample = fit.condition_on(first(12)).in_sample()
    np.testing.assert_allclose(in_sample.mean[:6], fit.in_sample().mean)
    for row in range(6, 12):
        future = replace(Future.of(1), regressors=regressors[:, row : row + 1])
        ahead = fit.condition_on(first(row)).distribution(future)
        assert in_sample.mean[row] == pytest.approx(ahead.mean[0])
        assert in_sample.variance[row] == pytest.approx(ahead.variance[0])
