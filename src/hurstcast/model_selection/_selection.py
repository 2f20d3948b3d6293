"""`select_T`: choosing a forecaster's parameter `T` from a grid.

`T` has its own meaning in each model, such as the length of a window or of the correlation. Each
value gets a clone of the forecaster, which is scored by a pooled backtest or by AIC or BIC.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress, islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from tqdm import tqdm

from hurstcast._checks import MAX_CELLS, check_cells, check_choice
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat, warn
from hurstcast.model_selection._backtest import (
    check_single_step_lengths,
    run_backtests,
    single_step_plan,
)
from hurstcast.model_selection._pipelines import check_fitted_pipeline
from hurstcast.model_selection._plan import POINT, VARIANCE, BacktestPlan
from hurstcast.model_selection._scores import (
    CRITERIA,
    DECILES,
    WITHIN_SERIES,
    Actuals,
    Evaluation,
    as_losses,
    mean_of_present,
    warn_of_unscored_series,
)
from hurstcast.model_selection._series import (
    BacktestSeries,
    count_series,
    count_values,
    split_series,
)
from hurstcast.model_selection._targets import infer_target

_INFORMATION_CRITERIA = ("aic", "bic")

# Scores tie if they agree to this relative tolerance. It is a round number, chosen by judgement to
# lie above rounding error and below any difference that matters.
_TIE_TOLERANCE = 1e-9

# What a search holds, in numbers of eight bytes. Both are cautious round figures, by judgement.
_CELLS_PER_CANDIDATE = 2000  # a forecaster's clones, with their parameters and tags
_CELLS_PER_FITTED_VALUE = 4  # a fitted forecaster keeps each value, its time and its residual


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

    Returns
    -------
    Selection
        The best `T`, a forecaster fitted with it, and the scores of the whole grid.

    Examples
    --------
    >>> from hurstcast import FOUForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> select_T(FOUForecaster(order=2), load_series_a(), [5, 15, 60], "aic").best_T
    15
    """
    criterion = criterion.lower() if isinstance(criterion, str) else criterion
    check_choice("criterion", criterion, CRITERIA + _INFORMATION_CRITERIA)
    grid = _checked_grid(grid)
    names = _nested_names(forecaster.get_params(), "T")
    if criterion in _INFORMATION_CRITERIA:
        n_values = count_values(y, [forecaster])
        cells_per_fit = _CELLS_PER_CANDIDATE + _CELLS_PER_FITTED_VALUE * n_values
        check_cells(f"the fits for {len(grid):,} values of T", len(grid) * cells_per_fit)
    else:
        plan = single_step_plan(n_test, horizon, refit)
        plan = replace(plan, levels=DECILES if criterion == "pinball" else ())
        plan.check_size(len(grid), count_series(y, [forecaster]))
    candidates = [forecaster.clone().set_params(**dict.fromkeys(names, T)) for T in grid]
    already_warned: set[Caveat] = set()
    if criterion in _INFORMATION_CRITERIA:
        bar = tqdm(candidates, disable=not progress, unit="T")
        rows = [_information_criteria(candidate.fit(y, X)) for candidate in bar]
    else:
        panel = split_series(y, X, [forecaster])
        check_single_step_lengths(panel, plan)
        rows, already_warned = _backtest_scores(candidates, panel, plan, criterion, progress)
    scores = pd.DataFrame(rows, pd.Index(grid, name="T"))
    losses = as_losses(scores[criterion].to_numpy(), criterion)
    best = int(np.argmin(np.where(np.isnan(losses), np.inf, losses)))
    if message := _grid_warning(grid, losses, best, criterion):
        warn("grid", message)
    winner = candidates[best]
    if not winner.is_fitted:
        winner = winner.fit(y, X)
    # A backtest may number the rows, but the winner is fitted on the labels of y as they are.
    for caveat in check_fitted_pipeline(winner, y):
        if caveat not in already_warned:
            warn(caveat.code, caveat.message)
    return Selection(grid[best], winner, scores, criterion)


def _checked_grid(grid: Iterable[float | None]) -> list[float | None]:
    """Return the values of `grid`. Of one that is too long, or endless, only the start is read."""
    values = list(islice(grid, MAX_CELLS // _CELLS_PER_CANDIDATE + 1))
    if not values:
        raise ValueError("grid must hold at least one value of T")
    check_cells(f"a grid of {len(values):,} values or more", len(values) * _CELLS_PER_CANDIDATE)
    return values


def _information_criteria(forecaster: BaseForecaster) -> dict[str, float]:
    """Return the AIC and BIC of a fitted forecaster, each summed over the series of a panel."""
    fitted = forecaster.get_fitted_params()
    values = {key: fitted[_nested_names(fitted, key)[0]] for key in _INFORMATION_CRITERIA}
    return {key: float(np.sum(np.ravel(by_series))) for key, by_series in values.items()}


def _backtest_scores(
    candidates: list[BaseForecaster],
    panel: list[BacktestSeries],
    plan: BacktestPlan,
    criterion: str,
    progress: bool,
) -> tuple[list[dict[str, float]], set[Caveat]]:
    """Return each candidate's scores, averaged over the series, and the caveats warned of.

    A volatility model forecasts about zero for returns whatever its `T`, so there its forecast of
    the squared return is scored instead, except by the pinball loss.
    """
    target = infer_target(candidates, panel, plan)
    scores_squares = target == "returns" and criterion != "pinball"
    plan = replace(plan, wants_variance=scores_squares)
    forecasts, caveats = run_backtests(candidates, panel, plan, progress)
    if scores_squares:
        forecasts = (forecasts[..., POINT] ** 2 + forecasts[..., VARIANCE])[..., None]
        target = "squared returns"
    actuals = Actuals.of(panel, plan, power=2 if scores_squares else 1)
    if np.isnan(actuals.observed).all():
        raise ValueError("the backtest has no observed value to score")
    warn_of_unscored_series(panel, actuals)
    columns = dict.fromkeys(["rmse", "mae", "w1", "w2", criterion])
    rows = []
    for candidate_forecasts in forecasts:
        evaluation = Evaluation(actuals, candidate_forecasts, plan.levels, target)
        by_series = {name: evaluation.score(name, WITHIN_SERIES) for name in columns}
        rows.append({name: float(mean_of_present(scores)) for name, scores in by_series.items()})
    return rows, caveats


def _grid_warning(grid: list[Any], losses: FloatArray, best: int, criterion: str) -> str:
    """Return why the value at position `best` of the grid is a doubtful choice, or else ""."""
    if np.isnan(losses).all():
        return f"{criterion} is undefined on these data, so best_T is only the first; try another"
    is_tied = np.isclose(losses, losses[best], rtol=_TIE_TOLERANCE, atol=0)
    n_tied = len(set(compress(grid, is_tied)))
    if n_tied > 1 and n_tied == len(set(grid)):
        is_backtest = criterion not in _INFORMATION_CRITERIA
        advice = "try other values" if is_backtest else "choose by a backtest"
        return f"{criterion} is the same for every T, so best_T is only the first; {advice}"
    if n_tied > 1:
        return f"{criterion} is the same for {n_tied} values of T; best_T is the first of them"
    if _is_at_an_edge(grid[best], grid):
        return f"the best T, {grid[best]}, is at the edge of the grid; extend the grid past it"
    return ""


def _is_at_an_edge(best_T: Any, grid: list[Any]) -> bool:
    """Return whether `best_T` is the lowest or highest of a grid that could be extended past it.

    None stands beyond the largest number, and no window is shorter than 1. With two numbers or
    fewer, any choice would be at an edge, so none counts as one.
    """
    numbers = {float(T) for T in grid if isinstance(T, Real)}
    if len(numbers) <= 2:
        return False
    is_lowest = best_T == min(numbers) and best_T != 1
    is_highest = best_T == max(numbers) and None not in grid
    return is_lowest or is_highest


def _nested_names(parameters: dict[str, Any], wanted: str) -> list[str]:
    """Return the full names, such as "forecaster__T", of the parameters called `wanted`.

    Raise an error if there is none.
    """
    names = [name for name in parameters if name.rpartition("__")[2] == wanted]
    if not names:
        advice = "pass a hurstcast forecaster" if wanted == "T" else "choose by a backtest instead"
        raise ValueError(f"the forecaster has no {wanted}; {advice}")
    return names
