"""A request is refused before any work, or answered within the stated working space."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hurstcast import FGPMForecaster, FOUForecaster, _checks
from hurstcast.datasets import load_series_a
from tests.roster import each_forecaster, each_with_T, sharing

Y = load_series_a()
LEVELS = (np.arange(1, 1000) / 1000).tolist()
PANEL = pd.concat(dict.fromkeys(range(40), Y[:30])).to_frame()

pytestmark = sharing


def peak_numbers(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 8
    finally:
        tracemalloc.stop()


def refusal(call):
    def refused():
        with pytest.raises(ValueError, match="limit"):
            call()

    return refused


@each_forecaster
@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.predict_quantiles(10**6, alpha=LEVELS),
        lambda model: model.predict_interval(10**6, coverage=LEVELS),
        lambda model: model.predict_proba(10**6, marginal=False),
        lambda model: model.predict_proba(100).sample(10**8),
        lambda model: model.predict_proba(100).quantile(LEVELS * 1000),
        lambda model: model.update(pd.Series([17.0], [900_000])),
    ],
)
def test_a_vast_request_is_refused_before_any_work(make, call):
    forecaster = make().fit(Y)
    assert peak_numbers(refusal(lambda: call(forecaster))) < _checks.MAX_CELLS / 10


def test_far_steps_of_a_panel_far_dates_and_wide_regressors_are_refused():
    panel, dated = FOUForecaster().fit(PANEL), FOUForecaster()
    dated.fit(Y.set_axis(pd.bdate_range("2000", periods=197)))
    ids = pd.DataFrame({"id": np.arange(5000).astype(str)}).radd("row ")
    for call in (
        lambda: panel.predict([10**6]),
        lambda: dated.predict(pd.DatetimeIndex(np.array(["9000-01-01"], "datetime64[s]"))),
        lambda: FOUForecaster().fit(pd.Series(np.sin(np.arange(5000))), ids),
    ):
        assert peak_numbers(refusal(call)) < _checks.MAX_CELLS / 100


@each_forecaster
@pytest.mark.parametrize(
    "call",
    [
        lambda model, size: model.predict(size),
        lambda model, size: model.predict_interval(size),
        lambda model, size: model.predict_var(size, cov=True),
        lambda model, size: model.sample_paths(20, size),
    ],
)
def test_the_largest_request_that_is_answered_keeps_to_the_limit(make, call, monkeypatch):
    """With a limit a hundred times smaller. Blocks of a fixed size come on top of it."""
    forecaster, size = make().fit(Y), 2**17
    call(forecaster, 1)
    monkeypatch.setattr(_checks, "MAX_CELLS", 2_000_000)
    while True:
        try:
            peak = peak_numbers(lambda size=size: call(forecaster, size))
            break
        except ValueError:
            size = int(size / 1.3)
    assert peak < 3_000_000


@each_with_T
def test_a_window_longer_than_the_data_holds_all_of_them(make):
    if make is not FOUForecaster:  # whose T is no window
        assert_allclose(make(T=10**10).fit(Y).predict(2), make().fit(Y).predict(2), rtol=1e-3)


def test_point_forecasts_need_no_simulation():
    assert len(FGPMForecaster().fit(Y).predict(10**5)) == 10**5
