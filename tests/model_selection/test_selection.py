import numpy as np
import pandas as pd
import pytest
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.transformations.boxcox import LogTransformer

from hurstcast import (
    ARFIMAForecaster,
    FBMPredictor,
    FOUForecaster,
    HurstcastWarning,
    MRWVolatilityForecaster,
)
from hurstcast.datasets import load_series_a
from hurstcast.metrics import QLIKE
from hurstcast.model_selection import select_T
from hurstcast.processes import MultifractalRandomWalk

Y = load_series_a()


@pytest.mark.parametrize("criterion", ["rmse", "mae", "w1", "W2", "aic", "bic"])
@pytest.mark.filterwarnings("ignore:the best T")
@pytest.mark.slow
def test_select_T_takes_the_best_score(criterion):
    selection = select_T(FOUForecaster(order=2), Y, [5, 11, 15], criterion, n_test=10)
    scores = selection.scores[criterion.lower()]
    assert selection.best_T == (scores.idxmax() if criterion[0] in "wW" else scores.idxmin())
    assert scores.nunique() == 3
    alone = FOUForecaster(T=selection.best_T, order=2).fit(Y)
    pd.testing.assert_series_equal(selection.best_forecaster.predict(2), alone.predict(2))


@pytest.mark.parametrize("criterion", ["rmse", "aic"])
def test_select_T_reaches_into_a_pipeline(criterion):
    selection = select_T(LogTransformer() * FOUForecaster(order=2), Y, [5, 11], criterion, n_test=5)
    assert selection.best_T == selection.best_forecaster.forecaster_.T
    assert selection.scores[criterion].nunique() == 2


def test_a_criterion_that_ignores_T_gets_a_warning():
    with pytest.warns(HurstcastWarning, match="aic is the same for every T"):
        select_T(FBMPredictor(), load_series_a(), [5, 100], "aic")


@pytest.mark.parametrize("transform", [None, "log"])
def test_criteria_rank_paths_and_stationary_models_alike_in_any_unit(transform):
    models = FBMPredictor(observed="path"), ARFIMAForecaster((0, 1, 1)), FOUForecaster()
    fits = [
        [x.clone().set_params(transform=transform).fit(unit * load_series_a()) for x in models]
        for unit in (1e-3, 1e3)
    ]
    small, large = np.array([[(fit.aic_, fit.bic_) for fit in row] for row in fits])
    np.testing.assert_allclose(large - small, 2 * 197 * np.log(1e6), atol=1e-3)


@pytest.mark.filterwarnings("ignore::hurstcast.HurstcastWarning")
@pytest.mark.parametrize("criterion", ["rmse", "qlike"])
def test_select_T_scores_the_variance_of_returns(criterion):
    y = pd.Series(MultifractalRandomWalk(0.05, T=200).simulate(400, random_state=0))
    scores = select_T(MRWVolatilityForecaster(), y, [5, 200], criterion, n_test=6).scores[criterion]
    model = MRWVolatilityForecaster(T=200)
    fits = [model.clone().fit(y[:n]) for n in range(394, 400)]
    variances = np.ravel([fit.predict_var(1).iloc[0] + fit.predict(1).iloc[0] ** 2 for fit in fits])
    metric = QLIKE() if criterion == "qlike" else MeanSquaredError(square_root=True)
    assert scores[200] == pytest.approx(metric(y.to_numpy()[394:] ** 2, variances))
    assert scores[5] != scores[200]


@pytest.mark.parametrize(
    ("grid", "message"),
    [([3, 4, 5], "the best T, 5, is at the edge"), ([3, 500, None], "for 2 values")],
)
def test_select_T_warns_of_an_edge_or_a_tie(grid, message):
    with pytest.warns(HurstcastWarning, match=message):
        select_T(FBMPredictor(observed="path"), Y, grid, horizon=5)


def test_select_T_says_when_its_criterion_is_undefined():
    y = pd.Series([1.0] * 30 + [2.0])
    with pytest.warns(HurstcastWarning) as caught:
        select_T(FBMPredictor(), y, [5, 10], "mase", n_test=1)
    assert any("mase is undefined" in str(each.message) for each in caught)
