"""Rolling backtests that are scored as a whole, and the choice of `T`.

sktime scores each fold and averages the scores. On one-point folds that turns the RMSE into the
MAE, and Willmott's index into 0. These functions pool the forecasts first.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from tqdm import tqdm

import hurstcast
from hurstcast._checks import check_choice, check_count
from hurstcast._panel.containers import plain_labels
from hurstcast._panel.labels.timeline import Timeline
from hurstcast._warnings import warn
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.metrics import WillmottIndex

__all__ = ["Selection", "all_forecasters", "backtest", "pooled_scores", "select_T"]


@dataclass(frozen=True, eq=False)
class Selection:
    """The result of `select_T`.

    Attributes
    ----------
    best_T : float or None
        The first value of the grid with the best score.
    best_forecaster : sktime forecaster
        A clone with that value, fitted on all of `y`.
    scores : pandas.DataFrame
        A row for each value of the grid.
    criterion : str
        The column of `scores` that decided.
    """

    best_T: float | None
    best_forecaster: BaseForecaster
    scores: pd.DataFrame
    criterion: str


def all_forecasters() -> dict[str, type[BaseForecaster]]:
    """The package's forecasters by name, for a sweep or for sktime's `craft`.

    Later releases may add to it.

    Examples
    --------
    >>> from sktime.registry import craft
    >>> craft("FOUForecaster(T=11)", safe=True, namespace_plugin=all_forecasters())
    FOUForecaster(T=11)
    """
    exported = {name: getattr(hurstcast, name) for name in hurstcast.__all__}
    return {name: cls for name, cls in exported.items() if issubclass(cls, BaseForecaster)}


def backtest(
    forecaster: BaseForecaster,
    y: pd.Series,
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
    y : pandas.Series
        Its rows are taken as steps, whatever their labels. The forecaster sees its dates, unless
        it cannot work with them.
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
        The columns "observed" and "forecast", with the labels of the forecast rows.

    Examples
    --------
    >>> from hurstcast import FOUForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> forecasts = backtest(FOUForecaster(T=11, order=2), load_series_a(), n_test=50)
    >>> pooled_scores(forecasts).round(3).to_dict()
    {'rmse': 0.308, 'mae': 0.237, 'w1': 0.475, 'w2': 0.628}
    """
    if np.ndim(y) == 2 and np.shape(y)[1] == 1:
        y = pd.DataFrame(y).iloc[:, 0]
    if np.ndim(y) != 1 or (y := pd.Series(y)).index.nlevels > 1:
        raise ValueError("y must be a single series; backtest each series of a panel in turn")
    allows_ties = any(part._allows_ties for part in _ours(forecaster))
    if not (y.index.is_monotonic_increasing and (y.index.is_unique or allows_ties)):
        raise ValueError("y must have increasing labels; sort it and drop duplicates")
    y = y.dt.total_seconds() if y.dtype.kind == "m" else y
    horizon = check_count("horizon", horizon, 1, len(y) - 1)
    n_test = check_count("n_test", n_test, 1, len(y) - horizon)
    if isinstance(X, pd.Series | pd.DataFrame):
        X = X.reindex(y.index)
    table = None if X is None else pd.DataFrame(X).iloc[: len(y)]

    def run(model: BaseForecaster, labels: pd.Index) -> pd.DataFrame:
        regressors = None if table is None else table.set_axis(labels[: len(table)])
        first = len(y) - n_test - horizon + 1
        origins = tqdm(range(first, first + n_test), disable=not progress, unit="origin")
        forecasts = _forecasts(model, y.set_axis(labels), regressors, origins, horizon, refit)
        columns = {"observed": y.iloc[-n_test:], "forecast": forecasts}
        return pd.DataFrame(columns, dtype=np.float64)

    errors = []
    for model, labels in _labellings(forecaster, y.index):
        try:
            return run(model, labels)
        except Exception as error:  # sktime's estimators refuse labels in many ways
            errors.append(error)
    raise errors[0]


def _labellings(
    forecaster: BaseForecaster, index: pd.Index
) -> list[tuple[BaseForecaster, pd.Index]]:
    """Clones, each with labels on which it will count rows as steps; the likeliest first."""
    numbered = forecaster.clone(), pd.RangeIndex(len(index))
    index = plain_labels(index)[0]
    if not (isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.is_unique):
        return [numbered]
    timeline, dated = Timeline.of(index), forecaster.clone()
    if timeline.regular:
        return [(dated, timeline.with_frequency(index)), numbered]
    ours = _ours(dated)
    for part in ours:
        if part.calendar is None:
            part.set_params(calendar=index if index.dtype.kind == "M" else index.to_timestamp())
    return [(dated.clone(), index), numbered] if ours else [numbered, (dated, index)]


def _ours(forecaster: BaseForecaster) -> list[Forecaster]:
    parts = [forecaster, *forecaster.get_params().values()]
    return [part for part in parts if isinstance(part, Forecaster)]


def _forecasts(
    model: BaseForecaster,
    y: pd.Series,
    X: pd.DataFrame | None,
    origins: Iterable[int],
    horizon: int,
    refit: bool,
) -> list[float]:
    def regressors(start: int, stop: int) -> pd.DataFrame | None:
        return None if X is None else X.iloc[start:stop]

    forecasts: list[float] = []
    for seen in origins:
        if refit or not forecasts:
            model.fit(y.iloc[:seen], regressors(0, seen), fh=[horizon])
        else:
            model.update(y.iloc[seen - 1 : seen], regressors(seen - 1, seen), False)
        forecasts.append(model.predict(X=regressors(seen, seen + horizon)).iloc[0])
    return forecasts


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
    if {"observed", "forecast"} <= set(results.columns):
        columns = [results["observed"]], [results["forecast"]]
    elif {"y_test", "y_pred"} <= set(results.columns):
        if any(fold is pd.NA for fold in results["y_pred"]):
            raise ValueError('a fold has no forecast; run evaluate with error_score="raise"')
        columns = results["y_test"], list(map(_paired, results["y_pred"], results["y_test"]))
    else:
        raise ValueError("results must come from backtest, or from evaluate with return_data=True")
    observed, forecast = (np.concatenate([np.ravel(part) for part in parts]) for parts in columns)
    seen = ~np.isnan(observed)
    if not seen.any():
        raise ValueError("the backtest has no observed value to score")
    observed, forecast = observed[seen], forecast[seen]
    errors = observed - forecast
    scores = {"rmse": np.sqrt(np.mean(errors**2)), "mae": np.mean(np.abs(errors))}
    scores |= {f"w{order}": WillmottIndex(order)(observed, forecast) for order in (1, 2)}
    return pd.Series(scores)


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


def select_T(
    forecaster: BaseForecaster,
    y: pd.Series,
    grid: Iterable[float | None],
    criterion: str = "rmse",
    n_test: int = 50,
    horizon: int = 1,
    refit: bool = True,
    X: pd.DataFrame | None = None,
    progress: bool = False,
) -> Selection:
    """Choose `T` by a pooled backtest or by an information criterion.

    The best score is optimistic. To judge the choice, pass only the data before your test period.

    Parameters
    ----------
    forecaster : sktime forecaster
        One with a parameter `T`, or a pipeline that holds one.
    y : pandas.Series
        The data to choose on.
    grid : iterable
        The values of `T` to try.
    criterion : {"rmse", "mae", "w1", "w2", "aic", "bic"}
        The first four score a `backtest`. The last two come from one fit to all of `y`.
    n_test, horizon, refit, X, progress
        As for `backtest`.

    Examples
    --------
    >>> from hurstcast import FOUForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> select_T(FOUForecaster(order=2), load_series_a(), [5, 11, 15], "aic").best_T
    15
    """
    criterion = criterion.lower() if isinstance(criterion, str) else criterion
    check_choice("criterion", criterion, ("rmse", "mae", "w1", "w2", "aic", "bic"))
    if not (grid := list(grid)):
        raise ValueError("grid must hold at least one value of T")
    names = _names(forecaster.get_params(), "T")
    candidates = [forecaster.clone().set_params(**dict.fromkeys(names, T)) for T in grid]
    rows = []
    for candidate in tqdm(candidates, disable=not progress, unit="T"):
        if criterion in ("aic", "bic"):
            fitted = candidate.fit(y, X).get_fitted_params()
            rows.append({key: fitted[_names(fitted, key)[0]] for key in ("aic", "bic")})
        else:
            rows.append(dict(pooled_scores(backtest(candidate, y, n_test, horizon, refit, X))))
    scores = pd.DataFrame(rows, pd.Index(grid, name="T"))
    losses = scores[criterion].to_numpy() * (-1 if criterion in ("w1", "w2") else 1)
    if len(set(grid)) > 1 and np.isclose(losses, losses[0], rtol=1e-9, atol=0).all():
        advice = "choose by a backtest" if criterion in ("aic", "bic") else "try other values"
        warn(f"{criterion} is the same for every T, so best_T is only the first; {advice}")
    best = int(np.argmin(np.nan_to_num(losses, nan=np.inf)))
    winner = candidates[best]
    return Selection(
        grid[best], winner if winner.is_fitted else winner.fit(y, X), scores, criterion
    )


def _names(parameters: dict[str, Any], wanted: str) -> list[str]:
    """The full names of the parameters called `wanted`, however deeply they are nested."""
    names = [name for name in parameters if name.rpartition("__")[2] == wanted]
    if not names:
        cure = "pass a hurstcast forecaster" if wanted == "T" else "choose by a backtest instead"
        raise ValueError(f"the forecaster has no {wanted}; {cure}")
    return names
