"""The result of a comparison, and how its tables are drawn up."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hurstcast._axes import Axes, axes
from hurstcast._typing import FloatArray
from hurstcast.model_selection._rolling import Outcome, Plan
from hurstcast.model_selection._scores import GAINS, Record, as_losses, mean
from hurstcast.model_selection._series import Series
from hurstcast.model_selection._significance import are_rejected, kupiec, p_value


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
        Each "error" and "warning", with its model, series and message.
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
        """Each model's score, best at the top. Those that tie with the best are filled."""
        ax, table = axes(ax), self.table
        places, scores = np.arange(len(table)), table[self.criterion].to_numpy()
        for is_tied, label in ((True, "the best, or tied with it"), (False, "worse, or failed")):
            rows = table["tied"].to_numpy() == is_tied
            if rows.any():
                style = {"c": "C0" if is_tied else "white", "edgecolors": "C0", "zorder": 2}
                ax.scatter(scores[rows], places[rows], label=label, **style)
        ax.set_yticks(places, list(map(str, table.index)))
        ax.set_ylim(len(table) - 0.5, -0.5)
        better = "higher" if self.criterion in GAINS else "lower"
        ax.set_xlabel(f"{self.criterion.upper()} ({better} is better)")
        ax.set_title("Backtest scores", fontsize="medium")
        ax.grid(axis="y", color="0.9")
        ax.legend(fontsize="small")
        return ax


@dataclass(frozen=True, eq=False)
class Scorer:
    """Draws up the tables. `bounds` are the levels of the interval, and `risk` that of a breach."""

    series: list[Series]
    plan: Plan
    criteria: list[str]  # the first one ranks
    bounds: tuple[float, ...]
    risk: float | None

    def comparison(
        self, records: dict[Any, Record], outcomes: dict[Any, list[Outcome]]
    ) -> Comparison:
        """Both arguments are by the models' names."""
        by_series = {name: self._scores(record, (1, 2)) for name, record in records.items()}
        table = self._leaderboard(by_series, records, outcomes)
        names = pd.Index([one.name for one in self.series], name="series", tupleize_cols=False)
        steps = pd.Index(self.plan.steps, name="step")
        shared = self._cases()
        series_tables, step_tables, forecasts = {}, {}, {}
        for name in table.index:
            series_tables[name] = pd.DataFrame(by_series[name], names)
            by_step = self._scores(records[name], (1,))
            averaged = {column: mean(scores, 0) for column, scores in by_step.items()}
            step_tables[name] = pd.DataFrame(averaged, steps)
            forecasts[name] = shared.assign(**self._forecasts(records[name]))
        problems = [
            (name, one.name, kind, message)
            for name in table.index
            for one, outcome in zip(self.series, outcomes[name], strict=True)
            for kind, message in _problems(outcome)
        ]
        return Comparison(
            table,
            pd.concat(series_tables, names=["model"]),
            pd.concat(step_tables, names=["model"]),
            pd.concat(forecasts, names=["model"]).reset_index(0).reset_index(drop=True),
            pd.DataFrame(problems, columns=["model", "series", "kind", "message"]),
            self.criteria[0],
        )

    def _scores(self, record: Record, axis: tuple[int, ...]) -> dict[str, FloatArray]:
        scores = {criterion: record.score(criterion, axis) for criterion in self.criteria}
        if self.bounds:
            inside = record.below(self.bounds[1], or_at=True) - record.below(self.bounds[0])
            scores["coverage"] = mean(inside, axis)
        if self.risk:
            scores["breaches"] = mean(record.below(self.risk), axis)
        return scores

    def _leaderboard(
        self,
        scores: dict[Any, dict[str, FloatArray]],
        records: dict[Any, Record],
        outcomes: dict[Any, list[Outcome]],
    ) -> pd.DataFrame:
        criterion = self.criteria[0]
        rows = [
            {column: float(mean(values)) for column, values in each.items()}
            for each in scores.values()
        ]
        table = pd.DataFrame(rows, pd.Index(list(scores), name="model", tupleize_cols=False))
        failed = np.array([sum(bool(one.error) for one in each) for each in outcomes.values()])
        losses = as_losses(table[criterion].to_numpy(), criterion)
        order = np.lexsort((losses, failed, np.isnan(losses)))
        leader = order[0]
        if self.risk:  # later steps from neighbouring origins would count a breach twice
            first_steps = (each.below(self.risk)[..., 0] for each in records.values())
            table["breaches_p"] = [kupiec(each, self.risk) for each in first_steps]
        p_values = self._p_values(list(records.values()), leader)
        table["p_value"] = p_values
        table["tied"] = ~are_rejected(p_values) & (failed <= failed[leader]) & ~np.isnan(losses)
        table["seconds"] = [sum(one.seconds for one in each) for each in outcomes.values()]
        table["failed"] = failed
        return table.iloc[order]

    def _p_values(self, records: list[Record], leader: int) -> FloatArray:
        """Of each record's losses against the leader's, which itself gets NaN."""
        losses = [record.losses(self.criteria[0]) for record in records]
        with np.errstate(invalid="ignore"):  # where both losses are infinite
            gaps = [each - losses[leader] for each in losses]
        p_values = np.array([p_value(gap, self.plan.overlap) for gap in gaps])
        p_values[leader] = np.nan
        return p_values

    def _cases(self) -> pd.DataFrame:
        steps = np.array(self.plan.steps)
        tables = []
        for one in self.series:
            last = np.repeat(self.plan.origins(len(one.y)), len(steps)) - 1
            ahead = np.resize(steps, len(last))
            labels = one.y.index
            columns = {"origin": labels[last], "step": ahead, "time": labels[last + ahead]}
            tables.append(pd.DataFrame({"series": [one.name] * len(last), **columns}))
        return pd.concat(tables, ignore_index=True)

    def _forecasts(self, record: Record) -> dict[str, FloatArray]:
        columns = {"observed": record.truth.observed, "forecast": record.points}
        if self.bounds:
            columns["lower"], columns["upper"] = map(record.quantile, self.bounds)
        if self.risk:
            columns["variance"] = record.variances
            columns["value_at_risk"] = -record.quantile(self.risk)
        return {name: values.ravel() for name, values in columns.items()}


def _problems(outcome: Outcome) -> list[tuple[str, str]]:
    error = outcome.error
    errors = [("error", f"{type(error).__name__}: {error}")] if error else []
    return errors + [("warning", message) for message in outcome.warnings]
