"""The plot of a search."""

from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from hurstcast._axes import Axes, axes_or_new
from hurstcast._checks import check_choice
from hurstcast.model_selection import Selection
from hurstcast.plotting._shared import labelled, titled

_LONGEST_ACRONYM = 5


class _Search(NamedTuple):
    """The score of each value of `T` that was tried on a model."""

    model: Any
    criterion: str
    grid: list[Any]
    scores: pd.Series
    best: Any


def plot_scores(search: Any, criterion: str | None = None, ax: Axes = None) -> Axes:
    """Backtest scores against `T`, with the chosen value marked.

    `search` is the result of `hurstcast.model_selection.select_T`, or a fitted sktime search.
    `criterion` names the column of the former to show; by default, the one it chose by.
    """
    is_ours = isinstance(search, Selection)
    found = _of_selection(search, criterion) if is_ours else _of_sktime(search)
    names = list(map(_name, found.grid))
    table = pd.DataFrame({"T": found.grid, "name": names, "score": found.scores.to_numpy()})
    ax = axes_or_new(ax)
    finite = table[table["name"] == ""].astype({"T": float}).sort_values("T")
    ax.plot(finite["T"], finite["score"], "o-", label="score")
    named = table[table["name"] != ""].drop_duplicates("name")
    for number, row in enumerate(named.itertuples()):
        ax.axhline(row.score, color=f"C{2 + number}", linestyle=":", label=f"T = {row.name}")
    if isinstance(found.best, Real):
        ax.axvline(found.best, color="C1", linestyle="--", label=f"chosen: T = {found.best:g}")
    is_acronym = len(found.criterion) <= _LONGEST_ACRONYM
    quantity = found.criterion.upper() if is_acronym else found.criterion
    return labelled(ax, "T", quantity, titled(found.model, "choice of T"))


def _of_selection(search: Selection, criterion: str | None) -> _Search:
    criterion = criterion or search.criterion
    check_choice("criterion", criterion, list(search.scores))
    scores = search.scores[criterion]
    return _Search(search.best_forecaster, criterion, list(scores.index), scores, search.best_T)


def _of_sktime(search: Any) -> _Search:
    results = search.cv_results_
    tried = [key for each in results["params"] for key in each]
    name = next((key for key in tried if key.rpartition("__")[2] == "T"), None)
    if name is None:
        raise ValueError(f"the search must be over T; it has {sorted(set(tried))}")
    results = results[[name in each for each in results["params"]]]
    grid = [each[name] for each in results["params"]]
    scores = results.filter(like="mean_test_").iloc[:, 0]
    criterion = str(scores.name).removeprefix("mean_test_")
    return _Search(search.forecaster, criterion, grid, scores, search.best_params_.get(name))


def _name(T: Any) -> str:
    """That of a value with no place on the axis. A number has none."""
    if isinstance(T, str):
        return T
    return "None" if pd.isna(T) else ""
