"""Asking a question writes no fitted state, so threads can share a forecaster."""

import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveVariance

from hurstcast import FBMPredictor, HARForecaster
from hurstcast.datasets import load_series_a
from tests.roster import FORECASTERS, each_of

Y = load_series_a()


@pytest.fixture
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


class KernelFBM(FBMPredictor):
    def __init__(self):
        super().__init__(T=20, method="kernel", observed="increments")


@each_of([*FORECASTERS, KernelFBM])
@pytest.mark.usefixtures("frequent_switches")
def test_each_thread_gets_the_answer_to_its_own_horizon(make):
    horizons = [[1], [0, 2], [3, 40], [-5], [2, 3, 9], [90]] * 3
    alone, shared = make().fit(Y), make().fit(Y)
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(shared.predict_interval, horizons))
    for fh, answer in zip(horizons, answers, strict=True):
        pd.testing.assert_frame_equal(answer, alone.predict_interval(fh), rtol=1e-9)


@pytest.mark.parametrize("level", [0.5, 2.0], ids=["answered", "refused"])
def test_a_question_neither_sees_nor_undoes_an_update_that_lands_meanwhile(level):
    forecaster = HARForecaster().fit(Y[:150])

    class UpdatesWhenRead(list):
        def __iter__(self):
            forecaster.update(Y[150:160], update_params=False)
            return super().__iter__()

    with pytest.raises(ValueError, match="alpha") if level > 1 else contextlib.nullcontext():
        assert list(forecaster.predict_quantiles(1, alpha=UpdatesWhenRead([level])).index) == [150]
    assert list(forecaster.predict(1).index) == [160]


def test_a_forecaster_stays_usable_while_it_is_fitted_again():
    forecaster, seen = HARForecaster().fit(Y[:150]), []

    class AsksWhenRead(list):
        def __len__(self):
            seen.append(forecaster.predict([1]).index[0])
            return super().__len__()

    assert forecaster.fit(Y, fh=AsksWhenRead([1])) is forecaster
    assert set(seen) == {150}
    assert list(forecaster.predict().index) == [197]


def test_only_an_answered_horizon_is_remembered():
    forecaster = HARForecaster().fit(Y)
    forecaster.predict([2, 4])
    with pytest.raises(ValueError, match="limit"):
        forecaster.sample_paths([20_000])
    assert list(forecaster.predict().index) == [198, 200]


def test_sktimes_naive_variance_treats_each_series_of_a_panel_alone():
    panel = pd.concat({"a": Y[:25], "b": 10 * Y[:25]}).to_frame()
    wrapper = NaiveVariance(HARForecaster((1,)), initial_window=20)
    alone = wrapper.clone().fit(Y[:25]).predict_var([1]).iloc[0, 0]
    assert_allclose(np.ravel(wrapper.fit(panel).predict_var([1])), [alone, 100 * alone])
