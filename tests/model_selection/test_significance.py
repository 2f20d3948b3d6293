import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstcast.model_selection._significance import (
    diebold_mariano,
    holm_rejections,
    kupiec,
    lead_p_value,
)
from tests.support import assert_share


def test_kupiecs_test_has_the_published_region():
    """Jorion's table accepts 7 to 19 breaches in 252 days at 5%."""
    accepted = [k for k in range(30) if kupiec(1.0 * (np.arange(252) < k), 0.05) > 0.05]
    assert accepted == list(range(7, 20))


@pytest.mark.parametrize(
    ("overlap", "power", "expected"),
    [
        (1, 1, 0.0798947247698),
        (1, 2, 0.03054686359),
        (3, 1, 4.18795451854e-05),
        (3, 2, 0.000682391864065),
        (6, 2, 0.03054686359),  # where the variance is negative
    ],
)
def test_diebold_mariano_matches_rs_dm_test(overlap, power, expected):
    """The figures are from forecast 8.20."""
    t = np.arange(1, 61)
    first, second = (
        np.sin(1.7 * t) + 0.3 * np.cos(t / 3),
        1.2 * np.cos(0.9 * t) + 0.4 * np.sin(t / 5),
    )
    assert_allclose(diebold_mariano(abs(first) ** power - abs(second) ** power, overlap), expected)


@pytest.mark.parametrize(
    ("n_series", "n_origins", "step"), [(1, 100, 1), (1, 200, 4), (9, 60, 2), (40, 2, 4)]
)
@pytest.mark.slow
def test_equally_good_forecasters_differ_one_time_in_twenty(n_series, n_origins, step):
    shocks = np.random.default_rng(0).normal(size=(1000, 2, n_series, n_origins + step - 1))
    if n_origins > 2:
        shocks += shocks[:, :, :1]  # which the series share
    errors = np.lib.stride_tricks.sliding_window_view(shocks, step, axis=-1).sum(axis=-1)
    gaps = abs(errors[:, 0]) - abs(errors[:, 1])
    assert_share(np.array([lead_p_value(gap[..., None], step) < 0.05 for gap in gaps]), 0.05)


def test_holms_method_stops_at_the_first_acceptance():
    assert holm_rejections(np.array([0.04, np.nan, 0.01, 0.03])).tolist() == [
        False,
        False,
        True,
        False,
    ]


def test_shocks_that_series_share_do_not_pass_for_evidence():
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((400, 1, 23)) + rng.standard_normal((400, 8, 23))
    windows = np.lib.stride_tricks.sliding_window_view(shocks, 3, axis=2)
    assert np.mean([lead_p_value(each, 3) < 0.05 for each in windows]) < 0.12  # 0.32 if independent
