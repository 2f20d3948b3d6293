"""The plot of a search over `T`, by `select_T` or by sktime."""

from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from hurstcast._axes import Axes, axes_or_new
from hurstcast._checks import check_choice
from hurstcast.model_selection import Selection
from hurstcast.plotting._shared import label_axes, title_for

# A criterion with a name up to this long is written in capitals. "qlike" is the longest acronym.
_MAX_ACRONYM_LENGTH = 5


class _SearchScores(NamedTuple):
    """What the plot needs of a search, whichever tool ran it."""

    forecaster: Any  # the forecaster that was tuned, for the title
    criterion: str  # the name of the score
    grid: list[Any]  # the values of T that were tried: numbers, None or text such as "auto"
    scores: pd.Series  # the score of each of those, in the same order
    best_T: Any  # the value that was chosen


def plot_scores(search: Any, criterion: str | None = None, ax: Axes = None) -> Axes:
    """Plot the scores of a search against `T`, and mark the value that it chose.

    A value of `T` that is no number, such as None or "auto", is drawn as a horizontal line.

    Parameters
    ----------
    search : Selection or fitted sktime search
        The result of `hurstcast.model_selection.select_T`, or a search such as
        `ForecastingGridSearchCV` with `T` among its parameters.
    criterion : str, optional
        The column of `Selection.scores` to show. By default, the one that decided. It has no effect
        on an sktime search, whose first mean test score is shown.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(search, Selection):
        result = _read_selection(search, criterion)
    else:
        result = _read_sktime_search(search)
    names = list(map(_name_unless_number, result.grid))
    table = pd.DataFrame({"T": result.grid, "name": names, "score": result.scores.to_numpy()})
    is_number = table["name"] == ""

    ax = axes_or_new(ax)
    numbers = table[is_number].astype({"T": float}).sort_values("T")
    ax.plot(numbers["T"], numbers["score"], "o-", label="score")
    others = table[~is_number].drop_duplicates("name")
    for color, row in enumerate(others.itertuples(), start=2):  # C0 and C1 are taken
        ax.axhline(row.score, color=f"C{color}", linestyle=":", label=f"T = {row.name}")
    if isinstance(result.best_T, Real):
        label = f"chosen: T = {result.best_T:g}"
        ax.axvline(result.best_T, color="C1", linestyle="--", label=label)
    is_acronym = len(result.criterion) <= _MAX_ACRONYM_LENGTH
    quantity = result.criterion.upper() if is_acronym else result.criterion
    return label_axes(ax, "T", quantity, title_for(result.forecaster, "choice of T"))


def _read_selection(selection: Selection, criterion: str | None) -> _SearchScores:
    """Return the scores of `select_T` by `criterion`, or by the one that decided if it is None."""
    criterion = criterion or selection.criterion
    check_choice("criterion", criterion, list(selection.scores))
    scores = selection.scores[criterion]
    grid = list(scores.index)
    return _SearchScores(selection.best_forecaster, criterion, grid, scores, selection.best_T)


def _read_sktime_search(search: Any) -> _SearchScores:
    """Return the mean test scores of a fitted sktime search, for the trials that set `T`."""
    trials = search.cv_results_
    names = [name for parameters in trials["params"] for name in parameters]
    # Inside a pipeline the parameter has a prefix, as in "forecaster__T".
    name_of_T = next((name for name in names if name.rpartition("__")[2] == "T"), None)
    if name_of_T is None:
        raise ValueError(f"the search must be over T; it has {sorted(set(names))}")
    trials = trials[[name_of_T in parameters for parameters in trials["params"]]]
    grid = [parameters[name_of_T] for parameters in trials["params"]]
    scores = trials.filter(like="mean_test_").iloc[:, 0]
    criterion = str(scores.name).removeprefix("mean_test_")
    best_T = search.best_params_.get(name_of_T)
    return _SearchScores(search.forecaster, criterion, grid, scores, best_T)


def _name_unless_number(T: Any) -> str:
    """Return the legend's name for a value of `T`, or "" for a number, which goes on the axis."""
    if isinstance(T, str):
        return T
    return "None" if pd.isna(T) else ""
