"""Series A: choose T by grid search, then forecast the last 50 values one step ahead.

Every model is fitted again before each forecast, on the data up to its origin.
"""

import warnings

import pandas as pd
from sktime.forecasting.arima import StatsModelsARIMA
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import ExpandingWindowSplitter
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import hurstcast
from hurstcast import FOUForecaster
from hurstcast.datasets import load_series_a
from hurstcast.model_selection import all_forecasters, compare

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
    # statsmodels reports on its starting values and its optimiser, at some origins of the ARMA.
    warnings.simplefilter("ignore", ConvergenceWarning)
    warnings.filterwarnings("ignore", "Non-(stationary|invertible) starting")
    y = load_series_a()
    tuned_T = choose_T(y.iloc[:-N_TEST])
    names, forecasters, published = zip(*contestants(tuned_T), strict=True)
    models = dict(zip(names, forecasters, strict=True))
    board = compare(models, y, 1, N_TEST, criterion="rmse", target="level", coverage=None).table
    theirs = pd.DataFrame([row or () for row in published], list(names), METRICS)
    table = pd.concat({"ours": board.loc[list(names), METRICS], "published": theirs}, axis=1)
    print(f"Series A: one-step forecasts of the last {N_TEST} values.")
    print(f"The tuned T comes from a grid search on the {len(y) - N_TEST} values before them.\n")
    print(table.rename(columns=str.upper, level=1).to_string(float_format="%.4f", na_rep=""))
    print("\nLeaderboard. p is the Diebold–Mariano test of squared errors against the best.\n")
    verdicts = board["tied"].map({True: "no", False: "yes"}).mask(board["p_value"].isna(), "")
    columns = {"RMSE": board["rmse"], "p": board["p_value"], "significantly worse": verdicts}
    print(pd.DataFrame(columns).to_string(float_format="%.4f", na_rep="", index_names=False))
    print(f'\n"Significantly" is at 5%, allowing for the {len(board) - 1} comparisons (Holm).')


if __name__ == "__main__":
    main()
