"""Series A: choose T by grid search, then forecast the last 50 values one step ahead.

Every model is fitted again before each forecast, on the data up to its origin.
"""

import warnings

import pandas as pd
from sktime.forecasting.arima import StatsModelsARIMA
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import ExpandingWindowSplitter
from tqdm import tqdm

import hurstcast
from hurstcast import FOUForecaster
from hurstcast.datasets import load_series_a
from hurstcast.model_selection import all_forecasters, pooled_scores

N_TEST = 50
GRID = [3, 5, 7, 9, 11, 13, 15, 20, 25]
METRICS = ["w2", "rmse", "w1", "mae"]

# Kalemkerian's table, in the order of METRICS. Its T was chosen on the 50 scored values.
PUBLISHED_FOU = {
    (1, 1): (0.6263, 0.3076, 0.4743, 0.2372),
    (1, 1, 1): (0.6260, 0.3076, 0.4743, 0.2371),
    (1, 1, 1, 1): (0.6244, 0.3074, 0.4733, 0.2369),
    2: (0.6247, 0.3086, 0.4712, 0.2393),
    3: (0.6277, 0.3078, 0.4750, 0.2373),
    4: (0.6264, 0.3076, 0.4742, 0.2372),
}
PUBLISHED_ARMA = {
    "AR(7)": ((7, 0, 0), (0.6184, 0.2995, 0.4943, 0.2167)),
    "ARMA(1,1)": ((1, 0, 1), (0.5883, 0.3120, 0.4620, 0.2343)),
}


def last_folds(y, count):
    """One-step folds for the last `count` values."""
    return ExpandingWindowSplitter(fh=1, initial_window=len(y) - count)


def choose_T(training):
    """Search the grid for FOU(2) on the last 30 values of `training`."""
    search = ForecastingGridSearchCV(
        FOUForecaster(order=2),
        cv=last_folds(training, 30),
        param_grid={"T": GRID},
        scoring=MeanSquaredError(),
        error_score="raise",
        backend=None,
    )
    return search.fit(training).best_params_["T"]


def score(forecaster, y):
    """The pooled scores of the rolling backtest."""
    folds = evaluate(forecaster, last_folds(y, N_TEST), y, return_data=True, error_score="raise")
    return pooled_scores(folds)[METRICS]


def contestants(tuned_T):
    """Each row's name, forecaster and published scores."""
    for order, published in PUBLISHED_FOU.items():
        rates = f"one rate {order} times" if isinstance(order, int) else f"{len(order)} rates"
        yield f"FOU, {rates}, T=11", FOUForecaster(T=11, order=order), published
    for name, (order, published) in PUBLISHED_ARMA.items():
        yield name, StatsModelsARIMA(order=order, trend="c"), published
    yield f"FOU, one rate 2 times, tuned T={tuned_T}", FOUForecaster(T=tuned_T, order=2), None
    for name, make in all_forecasters().items():
        yield f"{name}()", make(), None
    yield "last value", NaiveForecaster(), None


def main():
    """Print our scores beside the published ones."""
    warnings.simplefilter("ignore", hurstcast.HurstcastWarning)  # the grid runs into the bounds
    y = load_series_a()
    rows = {}
    with tqdm(total=len(list(contestants(1))) + 1, desc="grid search", leave=False) as bar:
        tuned_T = choose_T(y.iloc[:-N_TEST])
        bar.update()
        for name, forecaster, published in contestants(tuned_T):
            bar.set_description(name)
            rows[name] = [*score(forecaster, y), *(published or [None] * len(METRICS))]
            bar.update()
    columns = pd.MultiIndex.from_product([["ours", "published"], [m.upper() for m in METRICS]])
    table = pd.DataFrame(rows.values(), list(rows), columns)
    print(f"Series A: one-step forecasts of the last {N_TEST} values.")
    print(f"The tuned T comes from a grid search on the {len(y) - N_TEST} values before them.\n")
    print(table.to_string(float_format="{:.4f}".format, na_rep=""))


if __name__ == "__main__":
    main()
