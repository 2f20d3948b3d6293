"""sktime's transformers that count by label, inside our backtests and searches."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.compose import MultiplexForecaster
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.compose import OptionalPassthrough
from sktime.transformations.detrend import ConditionalDeseasonalizer, Deseasonalizer, STLTransformer
from sktime.transformations.difference import Differencer

from hurstcast import FBMPredictor, HurstcastWarning
from hurstcast._warnings import collecting
from hurstcast.datasets import load_series_a
from hurstcast.model_selection import backtest, compare, select_T
from hurstcast.model_selection._pipelines import check_fitted_pipeline, check_pipeline_labels

Y = load_series_a()[:60] + np.resize([0.0, 3, 1, 5], 60)
DAYS = pd.period_range("2020", periods=120, freq="D")
EVERY_OTHER_DAY = DAYS[::2]
EARLY_HOLE, LATE_HOLE = DAYS[:61].delete(10), DAYS[:61].delete(58)
EVEN_NUMBERS = pd.RangeIndex(0, 120, 2)
MODEL = FBMPredictor(hurst=0.6, sigma=1.0, observed="increments")
DIFFERENCED, DESEASONALISED = Differencer() * MODEL, Deseasonalizer(sp=4) * MODEL


def pipeline_warnings(function, *arguments, **options):
    with collecting() as caveats:
        result = function(*arguments, **options)
    return result, [caveat.message for caveat in caveats if caveat.code == "pipeline"]


@pytest.mark.parametrize(
    ("pipeline", "labels", "is_trap"),
    [
        (DIFFERENCED, EVERY_OTHER_DAY, True),
        (DIFFERENCED, LATE_HOLE, True),
        (DIFFERENCED, EARLY_HOLE, False),
        (DESEASONALISED, EVERY_OTHER_DAY, True),
        (DESEASONALISED, EARLY_HOLE, True),
        (Differencer() * NaiveForecaster("mean"), EVERY_OTHER_DAY, True),
        (Deseasonalizer(sp=4) * NaiveForecaster("mean"), EARLY_HOLE, False),  # is given row numbers
        *(
            (pipeline, labels, False)
            for pipeline in (DIFFERENCED, DESEASONALISED)
            for labels in (
                EVEN_NUMBERS,
                pd.period_range("2020", periods=60, freq="2D"),
                EVERY_OTHER_DAY.to_timestamp(),
                LATE_HOLE.to_timestamp(),
            )
        ),
    ],
)
def test_backtest_warns_once_just_where_the_forecasts_are_wrong(pipeline, labels, is_trap):
    y = Y.set_axis(labels)
    result, messages = pipeline_warnings(backtest, pipeline, y, 4)
    advised, later_messages = pipeline_warnings(backtest, pipeline, y.reset_index(drop=True), 4)
    assert len(messages) == is_trap
    assert np.allclose(result["forecast"], advised["forecast"]) != is_trap
    assert not later_messages


@pytest.mark.parametrize(
    ("forecaster", "name"),
    [
        (ConditionalDeseasonalizer(sp=4) * MODEL, "ConditionalDeseasonalizer"),
        (STLTransformer(sp=4) * MODEL, "STLTransformer"),
        (OptionalPassthrough(Differencer()) * MODEL, "Differencer"),
        (LogTransformer() * Differencer() * MODEL, "Differencer"),
        (MultiplexForecaster([("a", DIFFERENCED), ("b", MODEL)]), "Differencer"),
    ],
)
def test_a_transformer_is_found_at_any_depth(forecaster, name):
    (caveat,) = check_pipeline_labels(forecaster, EVEN_NUMBERS[:50], EVEN_NUMBERS[50:])
    assert caveat.message.startswith(f"sktime's {name} needs")


@pytest.mark.parametrize("forecaster", [MODEL, LogTransformer() * MODEL, Differencer() ** MODEL])
def test_other_forecasters_and_transformers_of_X_are_safe(forecaster):
    assert not check_fitted_pipeline(forecaster, Y.set_axis(EVEN_NUMBERS))


def test_compare_lists_the_trap_under_its_model_and_series():
    y = pd.concat({"skips": Y.set_axis(EVERY_OTHER_DAY), "whole": Y.set_axis(DAYS[:60])})
    with collecting():
        result = compare({"piped": DIFFERENCED, "plain": MODEL}, y, n_origins=3, coverage=None)
    rows = result.problems[result.problems["message"].str.endswith("[pipeline]")]
    assert rows[["model", "series", "kind"]].to_numpy().tolist() == [["piped", "skips", "warning"]]


@pytest.mark.parametrize("criterion", ["rmse", "aic"])
@pytest.mark.parametrize("labels", [EVEN_NUMBERS, EVERY_OTHER_DAY, DAYS[:60], Y.index])
def test_select_T_warns_once_for_its_backtests_and_its_winner(criterion, labels):
    _, messages = pipeline_warnings(select_T, DIFFERENCED, Y.set_axis(labels), [5, 9], criterion, 2)
    assert len(messages) == (labels is EVEN_NUMBERS or labels is EVERY_OTHER_DAY)


def test_the_advice_mends_the_winner():
    y = Y.set_axis(EVEN_NUMBERS)
    with pytest.warns(HurstcastWarning, match=r"y.reset_index\(drop=True\).*\[pipeline\]"):
        select_T(DIFFERENCED, y, [20], "aic")
    winner = select_T(DIFFERENCED, y.reset_index(drop=True), [20], "aic").best_forecaster
    change = MODEL.clone().set_params(T=20).fit(Y.diff().fillna(0)).predict(1)
    assert_allclose(winner.predict(1), Y.iloc[-1] + change)
