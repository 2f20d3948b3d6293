"""Filled gaps agree with dense kriging, and observed values are left alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from hurstcast import (
    ARFIMAForecaster,
    FBMPredictor,
)
from hurstcast.datasets import load_series_a
from hurstcast.processes import ARFIMA
from tests.roster import each_forecaster, each_seasonal, sharing, tolerant

Y = load_series_a()
X = pd.DataFrame({"wave": np.sin(np.arange(210))})
GAPS = np.r_[0:2, 30, 60:75, 150, 152, 195:197]
HOLED = Y.mask(Y.index.isin(GAPS))
pytestmark = [tolerant, sharing]


@pytest.mark.parametrize("d", [0.3, 0.8])
def test_gaps_match_dense_kriging(d):
    model = ARFIMAForecaster((0, d, 0), sigma=0.3).fit(HOLED, X)
    matrix = toeplitz(ARFIMA(d - round(d), sigma=0.3).autocovariance(197))
    matrix = matrix.cumsum(0).cumsum(1) if d > 0.5 else matrix
    seen, design = HOLED.notna().to_numpy(), np.c_[X[:197], np.ones(197)]
    system = np.block([[matrix[seen][:, seen], design[seen]], [design[seen].T, np.zeros((2, 2))]])
    targets = np.vstack([matrix[seen][:, GAPS], design[GAPS].T])
    weights = np.linalg.solve(system, targets)
    assert_allclose(model.impute()[GAPS], HOLED[seen] @ weights[:-2])
    variances = matrix[GAPS, GAPS] - (weights * targets).sum(axis=0)
    assert_allclose(model.impute(std=True)[GAPS], np.sqrt(variances), rtol=1e-6)


@each_forecaster
def test_every_forecaster_fills_gaps_and_leaves_the_rest(make):
    y = pd.DataFrame({"a": HOLED, "flat": 0 * HOLED + 1, "whole": Y})
    model = make().fit(y := y.set_axis(pd.date_range("2020", periods=197)))
    filled, errors = model.impute(), model.impute(std=True)
    pd.testing.assert_frame_equal(filled.mask(y.isna()), y, check_freq=False)
    assert (filled["flat"] == 1).all()
    assert (errors["a"] > 0).equals(y["a"].isna())
    assert 0.5 < ((filled["a"] - filled["whole"]) / errors["a"]).iloc[GAPS].pow(2).mean() ** 0.5 < 2


@each_seasonal
def test_a_gap_follows_the_season(make):
    y = Y + 3 * np.sin(np.arange(197) * np.pi / 6)
    filled = make(sp=12, transform="sqrt").fit(y.mask(HOLED.isna())).impute()
    assert (filled - y).abs().max() < 1.5


def test_an_array_is_filled_as_an_array():
    filled = (
        FBMPredictor(observed="path", hurst=0.5, sigma=1)
        .fit(np.array([1, np.nan, np.nan, 4, 2]))
        .impute()
    )
    assert_allclose(filled, [[1], [2], [3], [4], [2]])
