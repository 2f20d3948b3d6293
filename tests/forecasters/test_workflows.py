"""sktime's pipelines, searches and backtests, end to end on Series A."""

import numpy as np
import optuna
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.compose import (
    EnsembleForecaster,
    ForecastingPipeline,
    MultiplexForecaster,
    TransformedTargetForecaster,
)
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import (
    ForecastingGridSearchCV,
    ForecastingOptunaSearchCV,
    ForecastingRandomizedSearchCV,
)
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.performance_metrics.forecasting.probabilistic import CRPS, PinballLoss
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import BoxCoxTransformer, LogTransformer
from sktime.transformations.detrend import Deseasonalizer, Detrender
from sktime.transformations.difference import Differencer

from hurstcast.datasets import load_series_a
from tests.roster import FORECASTERS, each_forecaster, each_with_T, sharing, tolerant

Y = load_series_a()
FOLDS = ExpandingWindowSplitter(fh=[1, 2], initial_window=150, step_length=15)
GRID = [1, 3, 12]
pytestmark = [tolerant, sharing, pytest.mark.slow]


@each_forecaster
@pytest.mark.parametrize(
    "transformer",
    [
        LogTransformer(),
        BoxCoxTransformer(),
        Detrender(),
        Differencer(),
        Deseasonalizer(sp=12),
        TabularToSeriesAdaptor(StandardScaler()),
    ],
    ids=lambda transformer: type(transformer).__name__,
)
def test_a_pipeline_equals_its_steps_by_hand(make, transformer):
    pipeline = TransformedTargetForecaster([transformer, make()]).fit(Y[:190], fh=3)
    step = transformer.clone()
    by_hand = step.inverse_transform(make().fit(step.fit_transform(Y[:190])).predict(3))
    assert_allclose(pipeline.predict(), by_hand)
    # sktime's Differencer loses the level in an update, whatever the forecaster.
    if isinstance(transformer, Differencer):
        pipeline.fit(Y)
    pipeline.update(Y[190:], update_params=False)
    interval = pipeline.predict_interval(3)
    assert interval.index.tolist() == [197, 198, 199]
    assert (interval.iloc[:, 0] < pipeline.predict()).all()
    assert (pipeline.predict() < interval.iloc[:, 1]).all()
    assert_allclose(pipeline.predict(), 17.3, atol=0.7)


@each_forecaster
def test_a_pipeline_on_the_regressors(make):
    X = pd.DataFrame({"wave": np.sin(np.arange(200))})
    pipeline = ForecastingPipeline([TabularToSeriesAdaptor(StandardScaler()), make()])
    forecast = pipeline.fit(Y, X[:197]).predict(3, X[197:])
    assert_allclose(forecast, make().fit(Y, X).predict(3, X), rtol=1e-6)


@each_with_T
def test_T_changes_the_forecasts(make):
    assert len({round(make(T=T).fit(Y).predict(2).sum(), 8) for T in GRID}) == len(GRID)


def optuna_search(forecaster, cv, grid, **options):
    space = {name: optuna.distributions.CategoricalDistribution(x) for name, x in grid.items()}
    sampler = optuna.samplers.RandomSampler(seed=0)
    return ForecastingOptunaSearchCV(forecaster, cv, space, n_evals=8, sampler=sampler, **options)


SEARCHES = {
    "grid": lambda *x, **options: ForecastingGridSearchCV(*x, backend=None, **options),
    "random": lambda *x, **options: ForecastingRandomizedSearchCV(
        *x, n_iter=3, random_state=0, backend=None, **options
    ),
    "optuna": optuna_search,
}


@each_with_T
@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.filterwarnings("ignore:ForecastingOptunaSearchCV is experimental")
@pytest.mark.parametrize("in_pipeline", [False, True])
def test_a_search_over_T_finds_the_best_backtest(make, search, in_pipeline):
    forecaster, name = make(), "T"
    if in_pipeline:
        forecaster, name = (
            TransformedTargetForecaster([("log", LogTransformer()), ("model", make())]),
            "model__T",
        )
    tuner = SEARCHES[search](
        forecaster, FOLDS, {name: GRID}, scoring=MeanSquaredError(), error_score="raise"
    )
    candidates = [forecaster.clone().set_params(**{name: T}) for T in GRID]
    losses = [
        evaluate(x, FOLDS, Y, scoring=MeanSquaredError()).iloc[:, 0].mean() for x in candidates
    ]
    assert tuner.fit(Y).best_params_ == {name: GRID[np.argmin(losses)]}
    assert_allclose(tuner.predict(2), candidates[np.argmin(losses)].fit(Y).predict(2))


def test_a_multiplexer_searches_all_models_on_the_loky_backend():
    models = MultiplexForecaster([(cls.__name__, cls()) for cls in FORECASTERS])
    grid = {"selected_forecaster": [cls.__name__ for cls in FORECASTERS]}
    serial, parallel = (
        ForecastingGridSearchCV(
            models, FOLDS, grid, backend=backend, backend_params={"n_jobs": 2}, error_score="raise"
        ).fit(Y)
        for backend in (None, "loky")
    )
    scores = serial.cv_results_.iloc[:, 0]
    assert scores.between(0.005, 0.03).all()
    assert_allclose(parallel.cv_results_.iloc[:, 0], scores)
    assert_allclose(parallel.predict_interval(2), serial.predict_interval(2))


def test_an_ensemble_averages_all_models():
    ensemble = EnsembleForecaster([(cls.__name__, cls()) for cls in FORECASTERS]).fit(Y[:190])
    each = [cls().fit(Y).predict(3) for cls in FORECASTERS]
    assert_allclose(ensemble.update(Y[190:]).predict(3), np.mean(each, axis=0))


@each_forecaster
@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
@pytest.mark.parametrize(
    "cv", [FOLDS, SlidingWindowSplitter([1, 2], 50, 70)], ids=["expanding", "sliding with gaps"]
)
def test_evaluate_forecasts_from_what_each_strategy_has_seen(make, strategy, cv):
    metrics = [MeanSquaredError(), PinballLoss(), CRPS()]
    results = evaluate(
        make(), cv, Y, None, strategy, metrics, return_data=True, error_score="raise"
    )
    assert (results.filter(like="test_") > 0).all(axis=None)
    windows = results["y_train"].tolist()
    seen = pd.concat(windows).groupby(level=0).last().reindex(range(windows[-1].index[-1] + 1))
    expected = make().fit({"refit": windows[-1], "update": seen}.get(strategy, windows[0]))
    if strategy == "no-update_params":
        expected.update(seen, update_params=False)
    assert_allclose(results["y_pred"].iloc[-1], expected.predict(2))
