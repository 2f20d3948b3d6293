"""The rows of an update reach the series and the times that the user meant, or it warns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hurstcast import FBMPredictor
from hurstcast.model_selection import backtest
from tests.support import warns_of

NAMES = ["store", "item", "time"]
INDEX = pd.MultiIndex.from_product([[1, 2], [1, 2], range(40)], names=NAMES)
RNG = np.random.default_rng(0)
Y = pd.DataFrame({"y": RNG.normal(size=160).cumsum()}, INDEX)
X = pd.DataFrame({"x": RNG.normal(size=160)}, INDEX)
TIME = INDEX.get_level_values("time")
WALK = pd.Series(RNG.normal(size=200).cumsum())


def last_value():
    """A random walk, whose forecast is the last value."""
    return FBMPredictor(observed="path", hurst=0.5, sigma=1.0, drift=0.0)


def reordered(table, order):
    return table.reorder_levels(order).sort_index()


@pytest.mark.parametrize("order", [["item", "store", "time"], ["time", "item", "store"]], ids=str)
def test_levels_of_y_are_matched_by_name(order):
    forecaster = last_value().fit(Y[TIME < 35])
    new = reordered(Y[TIME >= 35], order)
    residuals = forecaster.predict_residuals(new).sort_index()
    assert_allclose(residuals, Y[TIME >= 35] - Y[TIME == 34].to_numpy().repeat(5, axis=0))
    assert_allclose(forecaster.update(new, update_params=False).predict(1), Y[TIME == 39])


def test_levels_of_X_are_matched_by_name():
    swapped = reordered(X, ["item", "store", "time"])
    expected = last_value().fit(Y[TIME < 35], X).predict(3, X)
    pd.testing.assert_frame_equal(
        last_value().fit(Y[TIME < 35], swapped).predict(3, swapped), expected
    )


def test_levels_of_the_columns_are_matched_by_name():
    wide = Y["y"].unstack(["store", "item"])
    new = wide[35:].swaplevel(axis=1).sort_index(axis=1)
    forecaster = last_value().fit(wide[:35]).update(new, update_params=False)
    assert_allclose(forecaster.predict(1), wide[-1:])


@pytest.mark.parametrize(
    ("first_fitted", "labels"),
    [(0, range(10)), (0, range(1)), (0, range(1, 11)), (50, range(10)), (0, range(160))],
    ids=["from 0", "one row", "from 1", "before the history", "longer than the history"],
)
def test_a_batch_that_is_numbered_afresh_warns(first_fitted, labels):
    forecaster = last_value().fit(WALK[first_fitted:150])
    batch = pd.Series(WALK.to_numpy()[-len(labels) :], labels)
    with warns_of(ambiguous_input="start again.*after 149"):
        forecaster.update(batch, update_params=False)


def test_repeats_revisions_and_earlier_rows_do_not_warn():
    revised = WALK.mask(WALK.index % 10 == 0, 0.0)
    for rows in (WALK, WALK.astype("float32"), revised, WALK[140:] + 1):
        last_value().fit(WALK[:150]).update(rows, update_params=False)
    last_value().fit(WALK[50:]).update(WALK[:50], update_params=False)


def test_a_backtest_matches_the_levels_of_X_by_name():
    y, model = Y + 5 * X.to_numpy(), FBMPredictor(observed="path", hurst=0.5)
    found = backtest(model, y, X=X.swaplevel(0, 1).sort_index(), n_test=2)
    assert_allclose(found, backtest(model, y, X=X, n_test=2))


def test_a_score_matches_levels_and_columns_by_name():
    y = (Y + 100).assign(z=Y.y + 50)
    past, last = y[TIME < 39], y[TIME == 39]
    expected = np.abs(y[TIME == 38].to_numpy() / last.to_numpy() - 1).mean()
    shuffled = last.swaplevel(0, 1).sort_index()[["z", "y"]]
    assert last_value().fit(past).score(shuffled, fh=[1]) == pytest.approx(expected)


def test_revising_the_first_date_alone_does_not_warn():
    y = WALK.set_axis(pd.date_range("2020", periods=len(WALK)))
    forecaster = last_value().fit(y).update(y[:1] + 1, update_params=False)
    assert_allclose(forecaster.predict(1), y.iloc[-1])


def test_a_backtest_says_that_X_lacks_a_level():
    with pytest.raises(ValueError, match="give X all the levels of y, or time alone"):
        backtest(last_value(), Y, n_test=2, X=X.xs(1, level="item"))
