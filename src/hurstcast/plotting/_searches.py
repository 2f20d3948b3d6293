"""The plot of a search."""

from numbers import Real
from typing import Any

import pandas as pd

from hurstcast._axes import Axes, axes
from hurstcast._checks import check_choice
from hurstcast.model_selection import Selection
from hurstcast.plotting._shared import labelled


def plot_scores(search: Any, criterion: str | None = None, ax: Axes = None) -> Axes:
    """Backtest scores against `T`, with the chosen value marked.

    `search` is the result of `hurstcast.model_selection.select_T`, or a fitted sktime search.
    `criterion` names the column of the former to show; by default, the one it chose by.
    """
    if isinstance(search, Selection):
        criterion = criterion or search.criterion
        check_choice("criterion", criterion, list(search.scores))
        grid, scores, best = list(search.scores.index), search.scores[criterion], search.best_T
        model = search.best_forecaster
    else:
        results, model = search.cv_results_, search.forecaster
        tried = [key for each in results["params"] for key in each]
        name = next((key for key in tried if key.rpartition("__")[2] == "T"), None)
        if name is None:
            raise ValueError(f"the search must be over T; it has {sorted(set(tried))}")
        results = results[[name in each for each in results["params"]]]
        grid, best = [each[name] for each in results["params"]], search.best_params_.get(name)
        scores = results.filter(like="mean_test_").iloc[:, 0]
        criterion = str(scores.name).removeprefix("mean_test_")
    names = [x if isinstance(x, str) else "None" if pd.isna(x) else "" for x in grid]
    table, ax = pd.DataFrame({"T": grid, "name": names, "score": scores.to_numpy()}), axes(ax)
    finite = table[table["name"] == ""].astype({"T": float}).sort_values("T")
    ax.plot(finite["T"], finite["score"], "o-", label="score")
    named = table[table["name"] != ""].drop_duplicates("name")
    for number, row in enumerate(named.itertuples()):
        ax.axhline(row.score, color=f"C{2 + number}", linestyle=":", label=f"T = {row.name}")
    if isinstance(best, Real):
        ax.axvline(best, color="C1", linestyle="--", label=f"chosen: T = {best:g}")
    title = f"{type(model).__name__}: choice of T"
    return labelled(ax, "T", criterion.upper() if len(criterion) <= 5 else criterion, title)
