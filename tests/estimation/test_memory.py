import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hurstcast.datasets import load_series_a
from hurstcast.estimation import memory_dfa, memory_gph, memory_local_whittle
from hurstcast.processes import ARFIMA
from tests.support import assert_share

Y = load_series_a()
each_estimator = pytest.mark.parametrize("estimate", [memory_local_whittle, memory_gph, memory_dfa])


@pytest.mark.parametrize(("bandwidth", "expected"), [(30, 0.4394668), (60, 0.4250670)])
def test_local_whittle_matches_pyelw(bandwidth, expected):
    assert memory_local_whittle(Y, bandwidth).memory == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("bandwidth", "expected"),
    [(None, (0.541173775629, 0.230447549590)), (40, (0.5806434401097, 0.1198888193830))],
)
def test_gph_matches_rs_fdgph(bandwidth, expected):
    estimated = memory_gph(Y, bandwidth)
    assert_allclose([estimated.memory, estimated.standard_error], expected)


@pytest.mark.parametrize(
    ("estimate", "d"),
    [(memory_gph, 0.3)]
    + [(x, d) for x in (memory_local_whittle, memory_dfa) for d in (0, 0.3, 1.3)],
)
def test_intervals_cover(estimate, d):
    low, high = estimate(ARFIMA(d).simulate(1000, 200, random_state=1)).interval
    assert_share((low < d) & (d < high), 0.95)


@each_estimator
def test_many_series_equal_one_at_a_time_in_any_unit(estimate):
    padded = np.r_[np.nan, Y[:150], np.full(46, np.nan)]
    estimated = estimate([1e9 * Y, np.ones(197), padded]).memory
    assert_allclose(estimated, [estimate(Y).memory, np.nan, estimate(Y[:150]).memory])


@each_estimator
@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y[:20], "needs 32"),
        (np.arange(99), "on a line"),
        (np.ones((99, 3)), "pass y.T"),
        (Y / 0, "infinite"),
    ],
)
def test_bad_series_are_named(estimate, y, message):
    with pytest.raises(ValueError, match=message):
        estimate(y)


@each_estimator
def test_long_gaps_in_white_noise_do_not_pass_for_memory(estimate):
    rows = ARFIMA(0.0).simulate(1000, 100, random_state=0)
    rows[:, np.arange(1000) % 200 > 169] = np.nan
    low, high = estimate(rows).interval
    assert_share((low < 0) & (0 < high), 0.95)


def test_long_gaps_leave_a_smooth_path_smooth():
    rows = ARFIMA(1.3).simulate(1000, 50, random_state=0)
    rows[:, 400:550] = np.nan
    assert memory_local_whittle(rows).memory.mean() == pytest.approx(1.3, abs=0.05)


def test_a_panel_or_a_dated_table_is_not_misread():
    panel = pd.concat({"a": Y, "b": 2 * Y})
    with pytest.raises(ValueError, match="unstack"):
        memory_local_whittle(panel)
    assert_allclose(memory_local_whittle(panel.unstack()).memory, memory_local_whittle(Y).memory)
    with pytest.raises(ValueError, match="a time in each row"):
        memory_local_whittle(pd.DataFrame(np.eye(50), pd.date_range("2020", periods=50)))
