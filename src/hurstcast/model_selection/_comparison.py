"""The result of `compare`: its tables, and a plot of the ranking."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hurstcast._axes import Axes, axes_or_new
from hurstcast.model_selection._scores import WILLMOTT_INDEXES


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`. It prints as its `table`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each name, best first. After the scores come "p_value", of the Diebold–Mariano
        test against the first row; "tied", true for the models that cannot be told from it;
        "seconds"; and "failed", a count of series. Models that failed on more series come last.
    by_series, by_horizon : pandas.DataFrame
        The scores of each model on each series, and at each step.
    forecasts : pandas.DataFrame
        A row for each model, series, origin and step. "origin" labels the last row that was seen.
    problems : pandas.DataFrame
        Each "error" and "warning", with its model, series and message. A warning's message ends
        with its code in square brackets.
    criterion : str
        The column that ranks.
    """

    table: pd.DataFrame
    by_series: pd.DataFrame
    by_horizon: pd.DataFrame
    forecasts: pd.DataFrame
    problems: pd.DataFrame
    criterion: str

    def __repr__(self) -> str:
        return str(self.table.to_string(float_format="{:.4g}".format))

    def _repr_html_(self) -> str:
        return str(self.table.to_html(float_format="{:.4g}".format))

    def plot(self, ax: Axes = None) -> Axes:
        """Draw each model's score, best at the top. The models that tie with the best are filled.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        ax, table = axes_or_new(ax), self.table
        ranks, scores = np.arange(len(table)), table[self.criterion].to_numpy()
        for is_tied, label in ((True, "the best, or tied with it"), (False, "worse, or failed")):
            rows = table["tied"].to_numpy() == is_tied
            if rows.any():
                style = {"c": "C0" if is_tied else "white", "edgecolors": "C0", "zorder": 2}
                ax.scatter(scores[rows], ranks[rows], label=label, **style)
        ax.set_yticks(ranks, list(map(str, table.index)))
        ax.set_ylim(len(table) - 0.5, -0.5)
        better = "higher" if self.criterion in WILLMOTT_INDEXES else "lower"
        ax.set_xlabel(f"{self.criterion.upper()} ({better} is better)")
        ax.set_title("Backtest scores", fontsize="medium")
        ax.grid(axis="y", color="0.9")
        ax.legend(fontsize="small")
        return ax
