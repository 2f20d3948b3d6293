"""Updates merge by label."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hurstcast import HurstcastWarning
from hurstcast.datasets import load_series_a
from tests.roster import each_forecaster, sharing

Y = load_series_a().set_axis(pd.period_range("2020-01-01", periods=197, freq="D"))
each_mode = pytest.mark.parametrize("refit", [False, True], ids=["frozen", "refit"])

pytestmark = sharing


def after(make, refit, *chunks):
    """Forecasts after a fit to rows 20 to 149 and these updates, with a forecast after each."""
    forecaster = make().fit(Y[20:150], fh=3)
    for chunk in chunks:
        forecaster.predict()
        forecaster.update(chunk, update_params=refit)
    return forecaster.predict_interval()


def assert_same(first, second):
    pd.testing.assert_frame_equal(first, second, rtol=1e-9)


@each_forecaster
@each_mode
def test_rows_already_seen_change_nothing(make, refit):
    assert_same(
        after(make, refit, Y[20:150], Y[30:40], Y[:0].reindex(Y.index[149:150])), after(make, refit)
    )
    assert_same(
        after(make, refit, Y[20:160], Y[155:170], Y[169:170]), after(make, refit, Y[150:170])
    )


@each_forecaster
@each_mode
def test_revised_rows_replace_the_old(make, refit):
    wrong = Y[150:160] + 1
    assert_same(after(make, refit, wrong, Y[150:160]), after(make, refit, Y[150:160]))
    assert (after(make, refit, Y[149:150] + 0.5) > after(make, refit)).all(axis=None)


@each_forecaster
@each_mode
def test_skipped_rows_are_missing_until_they_arrive(make, refit):
    gappy = Y[150:170].mask(Y.index[150:170] < Y.index[160])
    assert_same(after(make, refit, Y[160:170]), after(make, refit, gappy))
    assert_same(after(make, refit, Y[160:170], Y[150:160]), after(make, refit, Y[150:170]))


@each_forecaster
def test_earlier_rows_extend_the_history(make):
    assert_same(after(make, True, Y[:20]), make().fit(Y[:150]).predict_interval(3))


@each_forecaster
@each_mode
def test_an_array_continues_the_series(make, refit):
    assert_same(
        after(make, refit, Y[150:151].to_numpy(), Y[151:154].to_numpy()),
        after(make, refit, Y[150:154]),
    )


@each_forecaster
def test_missing_new_rows_only_move_the_origin(make):
    forecaster = make().fit(Y[:150])
    expected = forecaster.predict([3, 4])
    assert_allclose(forecaster.update(Y[150:152] * np.nan).predict(2), expected)


@each_forecaster
def test_an_update_that_fails_late_is_undone(make):
    forecaster = make().fit(Y[:150], fh=3)
    before = forecaster.predict()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(HurstcastWarning, match="constant"):
            forecaster.update(0 * Y + 1)
    with pytest.raises(ValueError, match="convert its index to match"):
        forecaster.update(Y.reset_index(drop=True))
    pd.testing.assert_series_equal(forecaster.predict(), before)


@each_forecaster
def test_a_degenerate_start_recovers(make):
    with pytest.warns(HurstcastWarning):
        forecaster = make().fit(Y[:2])
    assert forecaster.update(Y[2:50], update_params=False).predict(1).item() == pytest.approx(
        Y[:50].mean()
    )
    assert_same(forecaster.update(Y[50:]).predict_interval(3), make().fit(Y).predict_interval(3))
