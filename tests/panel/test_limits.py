"""A request is refused before any work, or answered within the stated working space."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.split import ExpandingWindowSplitter

from hurstcast import FGPMForecaster, FOUForecaster, MRWVolatilityForecaster, _checks, processes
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


PROCESSES = [
    processes.ARFIMA(0.3, (0.5,)),
    processes.FractionalGaussianNoise(0.7),
    processes.FractionalOrnsteinUhlenbeck(0.7, (0.01,)),
    processes.MM1Queue(0.8),
    processes.OnOffQueue(0.4, 2, 4, 0.15),
]


def largest_answer(call, size):
    """The peak of the first request that is not refused, going down from this size."""
    while True:
        try:
            return peak_numbers(lambda size=size: call(size))
        except ValueError:
            size = int(size / 1.2)


@pytest.mark.parametrize("process", PROCESSES, ids=lambda process: type(process).__name__)
def test_a_process_keeps_to_the_limit(process, monkeypatch):
    monkeypatch.setattr(_checks, "MAX_CELLS", 1_000_000)
    for call in process.autocovariance, process.simulate, lambda size: process.simulate(50, size):
        largest_answer(call, 10**12)  # imports and cached tables do not grow with the request
        assert largest_answer(call, 10**12) < 1_100_000


@pytest.mark.slow
@pytest.mark.filterwarnings(r"ignore:.*\[correlated\]")
@pytest.mark.parametrize(
    "call",
    [
        lambda model, size: model.predict(size),
        lambda model, size: model.predict_proba(size),
        lambda model, size: model.predict_proba(size, marginal=False),
        lambda model, size: model.predict_var(size, cov=True),
        lambda model, size: model.sample_paths(20, size),
    ],
)
def test_a_panel_keeps_to_the_limit(call, monkeypatch):
    forecaster = FOUForecaster().fit(PANEL)
    call(forecaster, 1)
    monkeypatch.setattr(_checks, "MAX_CELLS", 1_000_000)
    assert largest_answer(lambda size: call(forecaster, size), 5000) < 1_100_000


def test_the_product_of_series_steps_and_paths_is_limited():
    panel = FOUForecaster().fit(pd.concat(dict.fromkeys(range(500), Y[:30]), axis=1))
    single = FOUForecaster().fit(Y)
    later = pd.Series(17.0, range(197, 40_000))
    for call in (
        lambda: panel.sample_paths([5000], n_paths=10),
        lambda: panel.predict_aggregate(100, "max", n_paths=10**6),
        lambda: single.predict_aggregate(1000, "max", n_paths=10**8),
        lambda: single.update_predict(later, ExpandingWindowSplitter([1, 2], initial_window=1)),
        lambda: MRWVolatilityForecaster().fit(Y).term_structure(10_000),
        lambda: single.predict(pd.RangeIndex(1, 10**10)),
        lambda: single.predict([10**30]),
        lambda: single.predict(range(1, 10**30)),
    ):
        assert peak_numbers(refusal(call)) < _checks.MAX_CELLS / 100


def test_an_exact_total_needs_no_paths():
    forecaster = FOUForecaster().fit(Y)
    exact = forecaster.predict_var(100, cov=True).sum().sum()
    assert_allclose(forecaster.predict_aggregate(100, n_paths=10**8).var(), exact)


@each_with_T
def test_a_window_longer_than_the_data_holds_all_of_them(make):
    if make is not FOUForecaster:  # whose T is no window
        assert_allclose(make(T=10**10).fit(Y).predict(2), make().fit(Y).predict(2), rtol=1e-3)


def test_point_forecasts_need_no_simulation():
    assert len(FGPMForecaster().fit(Y).predict(10**5)) == 10**5
