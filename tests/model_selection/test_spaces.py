import numpy as np
import optuna
import pandas as pd
import pytest
from sklearn.model_selection import (
    ParameterGrid,
)
from sktime.forecasting.compose import MultiplexForecaster
from sktime.forecasting.model_selection import (
    ForecastingGridSearchCV,
    ForecastingOptunaSearchCV,
    ForecastingRandomizedSearchCV,
)
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.difference import Differencer

import hurstcast as hc
from hurstcast.datasets import load_series_a
from hurstcast.model_selection import search_space
from tests.roster import each_forecaster, tolerant

Y = load_series_a()
X = pd.DataFrame({"wave": np.sin(np.arange(197))})
FOLDS = ExpandingWindowSplitter(1, 195)
pytestmark = tolerant


def assert_every_point_fits(model, y):
    for point in ParameterGrid(search_space(model, y)):
        forecasts = model.clone().set_params(**point).fit(y[: 2 * len(y) // 3]).predict([1, 2])
        assert np.isfinite(forecasts).all(axis=None), point


@each_forecaster
@pytest.mark.parametrize("y", [Y, Y[:12], (Y[:60] - 17).clip(0)], ids=["long", "short", "zeros"])
def test_every_point_of_a_space_fits(make, y):
    assert_every_point_fits(make(), y)


@pytest.mark.parametrize(
    "model",
    [
        hc.FOUForecaster(lambdas=0.2, nugget=None),
        hc.FOUForecaster(method="moments"),
        hc.ARFIMAForecaster((0, 0.2, 0), mean=17),
        hc.MRWVolatilityForecaster(method="kernel"),
        hc.FGPMForecaster(method="iteration"),
        Differencer() * hc.HARForecaster(),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_space_respects_what_was_given(model):
    assert_every_point_fits(model, Y[:80])


def test_a_space_is_set_by_the_shortest_series():
    panel = pd.concat({"a": Y, "b": Y[:40]})
    assert search_space(hc.FGPMForecaster(), panel) == {"T": [None, 10, 13, 16, 20]}
    with pytest.raises(ValueError, match="one of hurstcast's"):
        search_space(NaiveForecaster(), Y)


@pytest.mark.slow
def test_sktimes_searches_choose_among_all_the_models():
    members = [("fbm", hc.FBMPredictor()), ("har", hc.HARForecaster()), ("last", NaiveForecaster())]
    model = MultiplexForecaster(members)
    space = search_space(model, Y)
    assert [grid["selected_forecaster"] for grid in space] == [["fbm"], ["har"], ["last"]]
    options = {"error_score": "raise", "backend": None}
    grid = ForecastingGridSearchCV(model, FOLDS, space, **options).fit(Y)
    random = ForecastingRandomizedSearchCV(model, FOLDS, space, 4, random_state=0, **options).fit(Y)
    assert len(grid.cv_results_) == len(ParameterGrid(space))
    assert grid.best_score_ <= random.best_score_


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_optuna_searches_a_space():
    space = search_space(hc.FBMPredictor(), Y)
    choices = {name: optuna.distributions.CategoricalDistribution(space[name]) for name in space}
    search = ForecastingOptunaSearchCV(hc.FBMPredictor(), FOLDS, choices, n_evals=3).fit(Y)
    assert search.best_params_ in ParameterGrid(space)
