"""Requests that are too large, and comparisons in which one part is unusable."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.boxcox import LogTransformer

from hurstcast import FBMPredictor, HurstcastWarning
from hurstcast.datasets import load_series_a
from hurstcast.model_selection import backtest, compare, select_T
from hurstcast.transformers import FractionalDifferencer

Y = load_series_a()[:40]
NAIVE = {"naive": NaiveForecaster()}


def zeros(n_rows, n_columns):
    return pd.DataFrame(np.broadcast_to(0.0, (n_rows, n_columns)), copy=False)


@pytest.mark.parametrize(
    "call",
    [
        lambda: compare(NAIVE, Y, fh=10**12),
        lambda: compare(NAIVE, Y, fh=range(1, 10**30)),
        lambda: compare(NAIVE, Y, fh=[1, 10**12]),
        lambda: compare(NAIVE, zeros(20_000, 1), fh=9000, n_origins=9000),
        lambda: compare(NAIVE, zeros(100, 100_000), fh=10),
        lambda: backtest(NaiveForecaster(), zeros(1000, 100_000), n_test=900),
        lambda: backtest(NaiveForecaster(), zeros(1_500_000, 1), horizon=1_200_000),
        lambda: select_T(FBMPredictor(), Y, itertools.count(2), n_test=2),
        lambda: select_T(FBMPredictor(), zeros(1000, 100), range(2, 900), n_test=900),
        lambda: select_T(FBMPredictor(), zeros(100_000, 10), range(2, 900), "aic"),
    ],
)
def test_a_vast_request_is_refused(call):
    with pytest.raises(ValueError, match="above the limit"):
        call()


class LosesItsIntervals(NaiveForecaster):
    """Has no quantiles at the last origin."""

    def _predict_quantiles(self, fh, X, alpha):
        if self.cutoff[0] == 38:
            raise TypeError("no quantiles")
        return super()._predict_quantiles(fh, X, alpha)


def test_points_are_scored_without_intervals_unless_those_rank():
    models = {"peer": LosesItsIntervals()}
    with pytest.warns(HurstcastWarning, match="only its point forecasts.*no quantiles"):
        row = compare(models, Y, n_origins=3).table.loc["peer"]
    assert_allclose(row["mae"], Y.diff()[-3:].abs().mean())
    assert row[["pinball", "coverage"]].isna().all()
    with pytest.warns(HurstcastWarning, match="failed on 1 of 1 series, so its scores"):
        assert compare(models, Y, n_origins=3, criterion="pinball").table["failed"].item() == 1


@pytest.mark.parametrize("precision", [np.float64, np.float32])
@pytest.mark.parametrize("level", [0.0, 0.3, 3e8])
def test_rounding_error_is_no_scale(level, precision):
    flat = np.resize([level, level + float(np.spacing(precision(level + 0.3)))], 40)
    flat[-1] = 2 * level + 1
    with pytest.warns(HurstcastWarning, match="rounding error"):
        result = compare(NAIVE, pd.DataFrame({"y": Y, "flat": flat}), n_origins=1, coverage=None)
    changes = Y.diff().abs()
    assert_allclose(result.table["mase"], changes.iloc[-1] / changes[:-1].mean())


def test_small_changes_of_a_large_level_are_a_scale():
    found, expected = (compare(NAIVE, y, n_origins=2, coverage=None).table for y in (Y + 1e9, Y))
    assert_allclose(found["mase"], expected["mase"], rtol=1e-5)


def test_a_vast_window_is_the_whole_past():
    result = compare(NAIVE, Y, n_origins=2, window=10**30, coverage=None)
    assert_allclose(result.table["mae"], Y.diff()[-2:].abs().mean())


def test_keys_that_print_alike_are_refused():
    with pytest.raises(ValueError, match="rename one"):
        compare({(1,): NaiveForecaster(), "(1,)": NaiveForecaster("mean")}, Y)


def test_intervals_through_a_differencer_are_among_the_problems():
    pipeline = LogTransformer() * FractionalDifferencer(1) * NaiveForecaster()
    (message,) = compare({"piped": pipeline}, Y, fh=2, n_origins=1).problems["message"]
    assert "ARFIMAForecaster" in message
