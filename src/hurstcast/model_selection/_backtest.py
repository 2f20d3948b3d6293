"""A rolling backtest of one forecaster, scored as a whole.

sktime scores each fold and averages the scores. On one-point folds that turns the RMSE into the
MAE, and Willmott's index into 0. Here the forecasts are pooled first.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from hurstcast._checks import check_count
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn
from hurstcast.metrics import WillmottIndex
from hurstcast.model_selection._rolling import POINT, Plan, roll
from hurstcast.model_selection._series import Series, split_series


def backtest(
    forecaster: BaseForecaster,
    y: pd.Series | pd.DataFrame,
    n_test: int = 50,
    horizon: int = 1,
    refit: bool = True,
    X: pd.DataFrame | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Forecast each of the last `n_test` values from what was known `horizon` steps before it.

    Parameters
    ----------
    forecaster : sktime forecaster
        It is cloned, not changed.
    y : pandas.Series or DataFrame
        A series or a panel. Its rows are taken as steps, whatever their labels. The forecaster sees
        its dates, unless it cannot work with them.
    n_test, horizon : int
        How many values to forecast, and from how far back.
    refit : bool
        Whether to estimate the parameters at every origin, or only at the first.
    X : pandas.DataFrame, optional
        Regressors for the rows of `y`.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    pandas.DataFrame
        The columns "observed" and "forecast", with the labels of the forecast rows. For a panel,
        those follow the keys of each series.

    Examples
    --------
    >>> from hurstcast import FOUForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> forecasts = backtest(FOUForecaster(T=11, order=2), load_series_a(), n_test=50)
    >>> pooled_scores(forecasts).round(3).to_dict()
    {'rmse': 0.308, 'mae': 0.237, 'w1': 0.475, 'w2': 0.628}
    """
    series = split_series(y, X, [forecaster])
    plan = plan_for(series, n_test, horizon, refit)
    (numbers,) = forecasts_of([forecaster], series, plan, progress)
    tables = {
        one.key: pd.DataFrame({"observed": one.y.iloc[-n_test:], "forecast": own}, dtype=np.float64)
        for one, own in zip(series, numbers[..., 0, POINT], strict=True)
    }
    if () in tables:
        return tables[()]
    names = list(getattr(getattr(y, "index", None), "names", [None]))[:-1]
    return pd.concat(tables, names=names + [None] * (len(series[0].key) - len(names)))


def plan_for(series: list[Series], n_test: int, horizon: int, refit: bool) -> Plan:
    """The plan that these arguments of `backtest` describe."""
    shortest = min(len(one.y) for one in series)
    horizon = check_count("horizon", horizon, 1, shortest - 1)
    n_test = check_count("n_test", n_test, 1, shortest - horizon)
    return Plan((horizon,), n_test, refit=int(bool(refit)))


def forecasts_of(
    forecasters: list[BaseForecaster], series: list[Series], plan: Plan, progress: bool
) -> FloatArray:
    """The outcomes' numbers by forecaster and series. Errors and warnings are passed on."""
    table = roll(forecasters, series, plan, progress)
    outcomes = [outcome for row in table for outcome in row]
    for outcome in outcomes:
        if outcome.error:
            raise outcome.error
    sources = defaultdict(list)
    for row in table:
        for one, outcome in zip(series, row, strict=True):
            for message in outcome.warnings:
                sources[message].append(one.name)
    for message, names in sources.items():
        count = len(set(names))
        where = f"series {names[0]}" + (f" and {count - 1} more" if count > 1 else "")
        warn("trend", f"{where}: {message}" if count < len(series) else message)
    return np.array([[outcome.numbers for outcome in row] for row in table])


def pooled_scores(results: pd.DataFrame) -> pd.Series:
    """The RMSE, MAE and Willmott indexes of all the forecasts of a backtest together.

    Parameters
    ----------
    results : pandas.DataFrame
        From `backtest`, or from sktime's `evaluate` with `return_data=True`. Rows whose observed
        value is missing are left out.

    Returns
    -------
    pandas.Series
        With the labels "rmse", "mae", "w1" and "w2".
    """
    observed, forecast = _pooled(results)
    seen = ~np.isnan(observed)
    if not seen.any():
        raise ValueError("the backtest has no observed value to score")
    observed, forecast = observed[seen], forecast[seen]
    errors = observed - forecast
    scores = {"rmse": np.sqrt(np.mean(errors**2)), "mae": np.mean(np.abs(errors))}
    scores |= {f"w{order}": WillmottIndex(order)(observed, forecast) for order in (1, 2)}
    return pd.Series(scores)


def _pooled(results: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """All the observed values, and their forecasts."""
    if {"observed", "forecast"} <= set(results.columns):
        return np.ravel(results["observed"]), np.ravel(results["forecast"])
    if not {"y_test", "y_pred"} <= set(results.columns):
        raise ValueError("results must come from backtest, or from evaluate with return_data=True")
    if any(fold is pd.NA for fold in results["y_pred"]):
        raise ValueError('a fold has no forecast; run evaluate with error_score="raise"')
    paired = map(_paired, results["y_pred"], results["y_test"])
    forecasts = [np.ravel(fold) for fold in paired]
    observed = [np.ravel(fold) for fold in results["y_test"]]
    return np.concatenate(observed), np.concatenate(forecasts)


def _paired(forecast: Any, observed: Any) -> Any:
    """The forecast with its columns, and its series, in the order of the observed values."""
    if np.ndim(forecast) == np.ndim(observed) == 2 and set(forecast) == set(observed):
        forecast = forecast[observed.columns]
    if forecast.index.nlevels > 1:  # by each row's place in its series, since times may be guesses
        forecast = forecast.set_axis(_places(forecast)).reindex(_places(observed))
    return forecast


def _places(table: Any) -> pd.MultiIndex:
    series = list(range(table.index.nlevels - 1))
    keys = [table.index.get_level_values(level) for level in series]
    return pd.MultiIndex.from_arrays([*keys, table.groupby(level=series).cumcount()])
