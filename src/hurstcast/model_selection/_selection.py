"""The choice of `T`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from tqdm import tqdm

from hurstcast._checks import check_choice
from hurstcast._warnings import warn
from hurstcast.model_selection._backtest import forecasts_of, plan_for
from hurstcast.model_selection._rolling import POINT, VARIANCE, Plan
from hurstcast.model_selection._scores import (
    CRITERIA,
    DECILES,
    Record,
    Truth,
    as_losses,
    mean,
    warn_of_unscored,
)
from hurstcast.model_selection._series import Series, split_series
from hurstcast.model_selection._targets import target_of

_INFORMATION_CRITERIA = ("aic", "bic")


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


def select_T(
    forecaster: BaseForecaster,
    y: pd.Series | pd.DataFrame,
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
    There is a warning if scores tie, or if the best `T` is at an edge of the grid.

    Parameters
    ----------
    forecaster : sktime forecaster
        One with a parameter `T`, or a pipeline that holds one.
    y : pandas.Series or DataFrame
        The series or panel to choose on. A panel gets one `T`, by the mean of its series' scores.
    grid : iterable
        The values of `T` to try.
    criterion : {"rmse", "mae", "w1", "w2", "mase", "rmsse", "pinball", "qlike", "aic", "bic"}
        The last two come from one fit to all of `y`, and the others score a `backtest`. Where a
        volatility model is given returns, all but "pinball" score its variance against their
        squares.
    n_test, horizon, refit, X, progress
        As for `backtest`.

    Examples
    --------
    >>> from hurstcast import FOUForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> select_T(FOUForecaster(order=2), load_series_a(), [5, 15, 60], "aic").best_T
    15
    """
    criterion = criterion.lower() if isinstance(criterion, str) else criterion
    check_choice("criterion", criterion, CRITERIA + _INFORMATION_CRITERIA)
    grid = list(grid)
    if not grid:
        raise ValueError("grid must hold at least one value of T")
    names = _names(forecaster.get_params(), "T")
    candidates = [forecaster.clone().set_params(**dict.fromkeys(names, T)) for T in grid]
    if criterion in _INFORMATION_CRITERIA:
        bar = tqdm(candidates, disable=not progress, unit="T")
        rows = [_information(candidate.fit(y, X)) for candidate in bar]
    else:
        series = split_series(y, X, [forecaster])
        plan = plan_for(series, n_test, horizon, refit)
        rows = _backtests(candidates, series, plan, criterion, progress)
    scores = pd.DataFrame(rows, pd.Index(grid, name="T"))
    losses = as_losses(scores[criterion].to_numpy(), criterion)
    best = int(np.argmin(np.where(np.isnan(losses), np.inf, losses)))
    if caveat := _caveat(grid, losses, best, criterion):
        warn("grid", caveat)
    winner = candidates[best]
    if not winner.is_fitted:
        winner = winner.fit(y, X)
    return Selection(grid[best], winner, scores, criterion)


def _information(forecaster: BaseForecaster) -> dict[str, float]:
    """Summed over the series of a panel."""
    fitted = forecaster.get_fitted_params()
    values = {key: fitted[_names(fitted, key)[0]] for key in _INFORMATION_CRITERIA}
    return {key: float(np.sum(np.ravel(each))) for key, each in values.items()}


def _backtests(
    candidates: list[BaseForecaster],
    series: list[Series],
    plan: Plan,
    criterion: str,
    progress: bool,
) -> list[dict[str, float]]:
    target = target_of(candidates, series, plan)
    levels = DECILES if criterion == "pinball" else ()
    is_squared = target == "returns" and not levels
    plan = replace(plan, levels=levels, wants_variance=is_squared)
    numbers = forecasts_of(candidates, series, plan, progress)
    if is_squared:
        numbers = (numbers[..., POINT] ** 2 + numbers[..., VARIANCE])[..., None]
        target = "squared returns"
    truth = Truth.of(series, plan, power=2 if is_squared else 1)
    if np.isnan(truth.observed).all():
        raise ValueError("the backtest has no observed value to score")
    warn_of_unscored(series, truth)
    columns = dict.fromkeys(["rmse", "mae", "w1", "w2", criterion])
    records = (Record(truth, each, levels, target) for each in numbers)
    return [{name: float(mean(each.score(name, (1, 2)))) for name in columns} for each in records]


def _caveat(grid: list[Any], losses: np.ndarray, best: int, criterion: str) -> str:
    if np.isnan(losses).all():
        return f"{criterion} is undefined on these data, so best_T is only the first; try another"
    is_tied = np.isclose(losses, losses[best], rtol=1e-9, atol=0)
    tied = set(compress(grid, is_tied))
    if len(tied) == len(set(grid)) > 1:
        is_backtest = criterion not in _INFORMATION_CRITERIA
        advice = "try other values" if is_backtest else "choose by a backtest"
        return f"{criterion} is the same for every T, so best_T is only the first; {advice}"
    if len(tied) > 1:
        return f"{criterion} is the same for {len(tied)} values of T; best_T is the first of them"
    if _is_at_an_edge(grid[best], grid):
        return f"the best T, {grid[best]}, is at the edge of the grid; extend the grid past it"
    return ""


def _is_at_an_edge(best: Any, grid: list[Any]) -> bool:
    """None stands beyond the largest number, and no T of a window is below 1."""
    numbers = {float(T) for T in grid if isinstance(T, Real)}
    if len(numbers) <= 2:
        return False
    is_lowest = best == min(numbers) and best != 1
    is_highest = best == max(numbers) and None not in grid
    return is_lowest or is_highest


def _names(parameters: dict[str, Any], wanted: str) -> list[str]:
    """The full names of the parameters called `wanted`, however deeply they are nested."""
    names = [name for name in parameters if name.rpartition("__")[2] == wanted]
    if not names:
        advice = "pass a hurstcast forecaster" if wanted == "T" else "choose by a backtest instead"
        raise ValueError(f"the forecaster has no {wanted}; {advice}")
    return names
