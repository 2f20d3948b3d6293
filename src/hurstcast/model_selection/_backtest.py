"""A rolling backtest of one forecaster, scored as a whole.

sktime scores each fold and averages the scores. On one-point folds that turns the RMSE into the
MAE, and Willmott's index into 0. Here the forecasts are pooled first.
"""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from hurstcast._checks import check_count
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat, warn
from hurstcast.metrics import WillmottIndex
from hurstcast.model_selection._jobs import forecast_from_origins
from hurstcast.model_selection._plan import POINT, BacktestPlan
from hurstcast.model_selection._series import BacktestSeries, count_series, split_series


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
        How many values to forecast, and from how far back. Each is at least 1, and their sum is at
        most the length of the shortest series.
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

    Notes
    -----
    An error of the forecaster is raised. Each of hurstcast's warnings is issued once, under its own
    code, however many origins and series it arose at.

    Examples
    --------
    >>> from hurstcast import FOUForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> forecasts = backtest(FOUForecaster(T=11, order=2), load_series_a(), n_test=50)
    >>> pooled_scores(forecasts).round(3).to_dict()
    {'rmse': 0.308, 'mae': 0.237, 'w1': 0.475, 'w2': 0.628}
    """
    plan = single_step_plan(n_test, horizon, refit)
    plan.check_size(1, count_series(y, [forecaster]))
    panel = split_series(y, X, [forecaster])
    check_single_step_lengths(panel, plan)
    (forecasts,), _ = run_backtests([forecaster], panel, plan, progress)
    tables = {}
    for series, points in zip(panel, forecasts[..., 0, POINT], strict=True):
        columns = {"observed": series.y.iloc[-plan.n_origins :], "forecast": points}
        tables[series.key] = pd.DataFrame(columns, dtype=np.float64)
    if () in tables:  # the key of a lone series
        return tables[()]
    key_names = list(y.index.names[:-1]) if isinstance(y, pd.Series | pd.DataFrame) else []
    n_unnamed = len(panel[0].key) - len(key_names)
    return pd.concat(tables, names=key_names + [None] * n_unnamed)


def single_step_plan(n_test: int, horizon: int, refit: bool) -> BacktestPlan:
    """Check these arguments of `backtest`, and return the plan that they describe."""
    horizon, n_test = check_count("horizon", horizon), check_count("n_test", n_test)
    return BacktestPlan(steps=(horizon,), n_origins=n_test, refit_every=int(bool(refit)))


def check_single_step_lengths(panel: list[BacktestSeries], plan: BacktestPlan) -> None:
    """Raise an error unless the shortest series has room for the horizon and the test values."""
    shortest = min(len(series.y) for series in panel)
    horizon = check_count("horizon", plan.steps[0], 1, shortest - 1)
    check_count("n_test", plan.n_origins, 1, shortest - horizon)


def run_backtests(
    forecasters: list[BaseForecaster],
    panel: list[BacktestSeries],
    plan: BacktestPlan,
    progress: bool,
) -> tuple[FloatArray, set[Caveat]]:
    """Backtest each forecaster, raise the first error, and issue each distinct warning once.

    Return the forecasts, `(n_forecasters, n_series, n_origins, n_steps, n_statistics)`, and the
    caveats that were warned of.
    """
    by_forecaster = forecast_from_origins(forecasters, panel, plan, progress)
    series_names: dict[Caveat, list[Hashable]] = defaultdict(list)
    for outcomes in by_forecaster:
        for series, outcome in zip(panel, outcomes, strict=True):
            if error := outcome.error or outcome.interval_error:
                raise error
            for caveat in outcome.warnings:
                series_names[caveat].append(series.name)
    for caveat, names in series_names.items():
        _warn_naming_series(caveat, names, len(panel))
    forecasts = [[outcome.forecasts for outcome in outcomes] for outcomes in by_forecaster]
    return np.array(forecasts), set(series_names)


def _warn_naming_series(caveat: Caveat, names: list[Hashable], n_series: int) -> None:
    """Issue a caveat of the series with these `names`, and name the first unless all have it."""
    n_affected = len(set(names))
    where = f"series {names[0]}" + (f" and {n_affected - 1} more" if n_affected > 1 else "")
    warn(caveat.code, f"{where}: {caveat.message}" if n_affected < n_series else caveat.message)


def pooled_scores(results: pd.DataFrame) -> pd.Series:
    """Return the RMSE, MAE and Willmott indexes of all the forecasts of a backtest together.

    Parameters
    ----------
    results : pandas.DataFrame
        From `backtest`, or from sktime's `evaluate` with `return_data=True`. Rows whose observed
        value is missing are left out.

    Returns
    -------
    pandas.Series
        With the labels "rmse", "mae", "w1" and "w2". The last two are Willmott's indexes of order
        1 and 2, as in `hurstcast.metrics.WillmottIndex`, on which higher is better.

    Examples
    --------
    >>> results = pd.DataFrame({"observed": [1.0, 2.0, 3.0], "forecast": [1.0, 2.0, 4.0]})
    >>> pooled_scores(results).round(3).to_dict()
    {'rmse': 0.577, 'mae': 0.333, 'w1': 0.8, 'w2': 0.923}
    """
    observed, forecast = _pooled(results)
    is_observed = ~np.isnan(observed)
    if not is_observed.any():
        raise ValueError("the backtest has no observed value to score")
    observed, forecast = observed[is_observed], forecast[is_observed]
    errors = observed - forecast
    scores = {"rmse": np.sqrt(np.mean(errors**2)), "mae": np.mean(np.abs(errors))}
    scores |= {f"w{order}": WillmottIndex(order)(observed, forecast) for order in (1, 2)}
    return pd.Series(scores)


def _pooled(results: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """Return the observed values of all folds and their forecasts, as two matching flat arrays."""
    if {"observed", "forecast"} <= set(results.columns):
        return np.ravel(results["observed"]), np.ravel(results["forecast"])
    if not {"y_test", "y_pred"} <= set(results.columns):
        raise ValueError("results must come from backtest, or from evaluate with return_data=True")
    if any(fold is pd.NA for fold in results["y_pred"]):
        raise ValueError('a fold has no forecast; run evaluate with error_score="raise"')
    aligned = map(_aligned_forecast, results["y_pred"], results["y_test"])
    forecasts = [np.ravel(fold) for fold in aligned]
    observed = [np.ravel(fold) for fold in results["y_test"]]
    return np.concatenate(observed), np.concatenate(forecasts)


def _aligned_forecast(forecast: Any, observed: Any) -> Any:
    """Return a fold's forecast with its columns and series in the order of its observed values."""
    are_frames = np.ndim(forecast) == np.ndim(observed) == 2
    if are_frames and set(forecast) == set(observed):
        forecast = forecast[observed.columns]
    if forecast.index.nlevels > 1:  # match by position, since a forecast's times may be guesses
        forecast = forecast.set_axis(_index_by_position(forecast))
        forecast = forecast.reindex(_index_by_position(observed))
    return forecast


def _index_by_position(panel: Any) -> pd.MultiIndex:
    """Return a pandas panel's index, with each time replaced by its position within its series."""
    key_levels = list(range(panel.index.nlevels - 1))
    keys = [panel.index.get_level_values(level) for level in key_levels]
    return pd.MultiIndex.from_arrays([*keys, panel.groupby(level=key_levels).cumcount()])
