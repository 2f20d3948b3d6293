"""A warning says when the steps that have no row may be zeros."""

import numpy as np
import pandas as pd
import pytest

from hurstcast import FBMPredictor
from hurstcast._panel.label_caveats import check_time_labels
from hurstcast._panel.time_index.timeline import Timeline
from tests.support import warns_of

N = 600
DAYS = pd.date_range("2023-01-01", periods=N)


def codes(y):
    return [caveat.code for caveat in check_time_labels(Timeline.of(y.index), y.to_numpy(float))]


def events(rate, index=DAYS):
    counts = pd.Series(np.random.default_rng(0).poisson(rate, N), index)
    return counts[counts > 0]


def test_the_cure_for_absent_zeros_gives_the_true_rate():
    forecaster = FBMPredictor(observed="increments")
    with warns_of(absent_zeros=r"6\d% of its steps have no row.*asfreq"):  # exp(-0.4) is 67%
        forecaster.fit(events(0.4))
    forecaster.fit(events(0.4).asfreq("D", fill_value=0))
    assert forecaster.predict(14).mean() == pytest.approx(0.4, abs=0.1)


@pytest.mark.parametrize("rate", [0.03, 0.4, 1.8])
@pytest.mark.parametrize("price", [1, 9.99])
def test_counts_and_their_takings_warn(rate, price):
    assert codes(price * events(rate)) == ["absent-zeros"]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2023", periods=N, freq="h"),
        pd.date_range("1970", periods=N, freq="MS"),
        DAYS.tz_localize("America/New_York"),
        DAYS.to_period(),
        pd.RangeIndex(N),
    ],
    ids=["hours", "months", "local days", "periods", "integers"],
)
def test_amounts_warn_on_any_grid(index):
    counts = events(0.5, index)
    assert codes(counts * np.random.default_rng(1).lognormal(size=len(counts))) == ["absent-zeros"]


def test_ordinary_gaps_do_not_warn():
    rng = np.random.default_rng(0)
    is_kept = rng.random(N) > 0.4
    with_zeros, large = rng.poisson(1, N), rng.poisson(60, N)
    price = 10 * np.exp(np.cumsum(rng.normal(0.003, 0.01, N)))
    for values in (with_zeros, large, price, rng.normal(size=N)):
        assert not codes(pd.Series(values, DAYS)[is_kept])
    assert not codes(pd.Series(1 + with_zeros, pd.bdate_range("2023", periods=N).tolist()))
    arrivals = DAYS[0] + pd.to_timedelta(rng.exponential(60, N).cumsum(), "s")
    assert not codes(pd.Series(rng.exponential(size=N), arrivals))
