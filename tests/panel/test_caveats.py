"""Warnings have codes, are never lost or stale, and give advice that works."""

import pickle
import re
import warnings
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hurstcast import (
    ARFIMAForecaster,
    AutoLongMemoryForecaster,
    FBMPredictor,
    FGPMForecaster,
    FOUForecaster,
    HARForecaster,
    HurstcastWarning,
    MRWVolatilityForecaster,
    WienerHopfQueuePredictor,
)
from hurstcast._warnings import Code
from hurstcast.processes import MM1Queue
from tests.roster import tolerant
from tests.saved import FOLDER
from tests.support import warns_of

CYCLICAL = lfilter([1], [1, -1.2, 0.7], np.random.default_rng(0).normal(size=300))


def noise(n, pull=0.6, seed=0):
    return pd.Series(lfilter([1], [1, -pull], np.random.default_rng(seed).normal(size=n)))


def rising(n):
    return 20 + 0.5 * np.arange(n) + 0.3 * noise(n, 0)


def codes(forecaster):
    return re.findall(r"\[([a-z-]+)\](?:\.|$)", forecaster.caveat_)


def revise(forecaster, row, value):
    return forecaster.update(pd.Series([value], [row]), update_params=False)


def test_the_manual_lists_every_code_once():
    text = (Path(__file__).parents[2] / "docs" / "warnings.md").read_text("utf-8")
    assert sorted(re.findall(r"^\| `([a-z-]+)` \|", text, re.MULTILINE)) == list(get_args(Code))


def test_a_filter_silences_one_kind_and_leaves_the_other():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", r".*\[dropped-lag\]", HurstcastWarning)
        forecaster = HARForecaster().fit(rising(60))
    assert [pickle.loads(pickle.dumps(each.message)).code for each in caught] == ["trend"]
    assert codes(forecaster) == ["dropped-lag", "trend"]


def test_a_panel_gets_one_warning_for_each_code():
    parts = {"a": noise(80), "b": rising(80), "c": 0 * noise(80), "d": 2 * rising(80)}
    with warns_of(trend="series b: .*2 of 4 series", degenerate="series c: y is constant"):
        FOUForecaster().fit(pd.concat(parts).to_frame())


@tolerant
@pytest.mark.parametrize(
    ("forecaster", "y", "expected"),
    [
        (HARForecaster(log=True), rising(300).mask(lambda y: y.index == 100, 0), "unusable-values"),
        (MRWVolatilityForecaster(), rising(300).mask(lambda y: y.index == 9, 0), "unusable-values"),
        (FOUForecaster(), rising(12), "short"),
        (FOUForecaster(sp=200), rising(300), "season-skipped"),
        (FOUForecaster(transform="log"), rising(300) - 50, "transform"),
    ],
)
def test_no_other_problem_hides_a_trend(forecaster, y, expected):
    assert sorted(codes(forecaster.fit(y))) == sorted(["trend", expected])


@tolerant
def test_an_update_keeps_the_warnings_about_the_parameters():
    forecaster = FOUForecaster(transform="log").fit(rising(300))
    with warns_of(unusable_values="without a logarithm"):
        assert codes(revise(forecaster, 300, 0.0)) == ["unusable-values", "trend"]


@pytest.mark.parametrize(
    "forecaster",
    [FOUForecaster(transform="log"), HARForecaster(log=True), MRWVolatilityForecaster()],
    ids=repr,
)
def test_a_warning_about_the_data_comes_and_goes_with_its_row(forecaster):
    forecaster.fit(np.exp(0.2 * noise(200)))
    for row in (200, 201):
        with warns_of(unusable_values="y has 1 "):
            revise(forecaster, row, 0.0)
        assert revise(forecaster, row, 1.0).caveat_ == ""


def test_a_corrected_spike_is_remembered_until_the_parameters_are_estimated_again():
    y = noise(150, 0.2)
    with warns_of(spike="79 rows before"):
        forecaster = FBMPredictor(observed="increments").fit(y.mask(y.index == 70, 90.0))
    assert "80 rows before" in revise(forecaster, 150, 0.0).caveat_
    assert "estimated from data with a spike" in revise(forecaster, 70, y[70]).caveat_
    assert forecaster.update(y).caveat_ == ""


@tolerant
@pytest.mark.parametrize(("start", "code"), [(np.ones(30), "degenerate"), (noise(10), "short")])
def test_a_warning_about_too_little_data_does_not_outlive_them(start, code):
    forecaster = ARFIMAForecaster((0, None, 0)).fit(pd.Series(start))
    assert revise(forecaster, len(start), 1.0).caveat_.startswith("y ")
    later = noise(200)[len(start) + 1 :]
    assert "update_params=True" in forecaster.update(later, update_params=False).caveat_
    assert codes(forecaster) == [code]
    assert forecaster.update(later).caveat_ == ""


@tolerant
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "forecaster",
    [
        FOUForecaster(transform="log"),
        FBMPredictor(T=20, sp=4, transform="sqrt"),
        HARForecaster(log=True),
        MRWVolatilityForecaster(),
        FGPMForecaster(),
        WienerHopfQueuePredictor(queue=MM1Queue(0.5)),
        pytest.param(AutoLongMemoryForecaster(regress=True), marks=pytest.mark.slow),
    ],
    ids=lambda forecaster: type(forecaster).__name__,
)
def test_after_any_updates_the_caveats_are_those_of_the_loaded_model(forecaster, seed):
    rng = np.random.default_rng(seed)
    n = [3, 12, 60, 120][seed]
    X = pd.DataFrame({"x": np.where(rng.random(200) < 0.09, np.nan, rng.normal(size=200))})
    X = X if forecaster.get_tag("capability:exogenous") else None
    forecaster.fit(np.exp(0.3 * noise(n, seed=seed)), X)
    for _ in range(15):
        row = int(rng.integers(n - 3, n + 3))
        n = max(n, row + 1)
        value = rng.choice([0.0, 1e-9, np.nan, 500.0, *rng.lognormal(0, 0.3, 4)])
        forecaster.update(pd.Series([value], [row]), X, update_params=rng.random() < 0.15)
        assert forecaster.caveat_ == pickle.loads(pickle.dumps(forecaster)).caveat_


@pytest.mark.parametrize(
    ("forecaster", "y"),
    [
        (FOUForecaster(), rising(200)),
        (FOUForecaster(), CYCLICAL),
        (FBMPredictor(), CYCLICAL),
        (FBMPredictor(), CYCLICAL.clip(-1.0)),
        (HARForecaster(), noise(300, 1.0)),
        (ARFIMAForecaster((0, 0.0, 0)), rising(200)),
    ],
)
def test_advice_to_change_the_forecaster_ends_at_one_that_has_no_complaint(forecaster, y):
    with pytest.warns(HurstcastWarning) as caught:
        forecaster.fit(y)
    named = set(re.findall(r"\w+(?:Forecaster|Predictor)", str(caught[0].message)))
    assert named == {"AutoLongMemoryForecaster"}
    assert AutoLongMemoryForecaster().fit(y).caveat_ == ""


@pytest.mark.parametrize("make", [AutoLongMemoryForecaster, HARForecaster, MRWVolatilityForecaster])
def test_the_advice_for_an_ignored_X_makes_the_forecaster_use_it(make):
    y, X = np.exp(0.3 * noise(200)), noise(200, seed=1).to_frame("x")
    with pytest.warns(HurstcastWarning, match="X is ignored") as caught:
        make().fit(y, X)
    (name,) = re.findall(r"pass (\w+)=True", str(caught[0].message))
    assert "X[x]" in make(**{name: True}).fit(y, X).summary()


def test_a_summary_suggests_a_season_only_where_there_is_one_to_set():
    waits = np.exp(0.47 * noise(2000, 0.95))
    assert "autocorrelated" in (text := WienerHopfQueuePredictor(T=1).fit(waits).summary())
    assert "season" not in text


@pytest.mark.parametrize(
    ("name", "expected"),
    [("format-2/dropped-regressor", "dropped-regressor"), ("format-1/FBMPredictor", None)],
)
def test_an_old_model_keeps_its_warnings_and_gets_their_codes(name, expected):
    forecaster = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    assert codes(forecaster) == ([expected] if expected else [])
