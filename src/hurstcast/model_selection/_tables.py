"""Drawing up the tables of a `Comparison` from the forecasts of each model.

Every score is worked out for one series first, and then averaged over the series.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hurstcast._typing import FloatArray
from hurstcast.model_selection._comparison import Comparison
from hurstcast.model_selection._plan import BacktestPlan, Outcome
from hurstcast.model_selection._scores import (
    ORIGIN_AXIS,
    SERIES_AXIS,
    WITHIN_SERIES,
    Evaluation,
    as_losses,
    mean_of_present,
)
from hurstcast.model_selection._series import BacktestSeries
from hurstcast.model_selection._significance import holm_rejections, kupiec, lead_p_value

ScoreColumns = dict[str, FloatArray]
"""The values of each score, by the name of its column."""


@dataclass(frozen=True, eq=False)
class ComparisonBuilder:
    """Everything that the tables of a comparison are made from.

    Attributes
    ----------
    panel : list of BacktestSeries
        The series that were forecast.
    plan : BacktestPlan
        The origins and steps of the forecasts.
    evaluations, outcomes : dict
        By each model's name and in the same order: its forecasts beside the actual values, and its
        errors, warnings and time on each series.
    criteria : list of str
        The scores to show. The first one ranks.
    interval_levels : tuple of float
        The levels of the lower and upper end of the interval. It is empty if there is no interval.
    risk : float or None
        The level of the value at risk, if the data are returns.
    """

    panel: list[BacktestSeries]
    plan: BacktestPlan
    evaluations: dict[Any, Evaluation]
    outcomes: dict[Any, list[Outcome]]
    criteria: list[str]
    interval_levels: tuple[float, ...]
    risk: float | None

    def build(self) -> Comparison:
        """Return the comparison, with the best model first in each of its tables."""
        series_scores = {name: self._scores(name, WITHIN_SERIES) for name in self.evaluations}
        table = self._leaderboard(series_scores)
        ranking = table.index
        series_names = [series.name for series in self.panel]
        series_index = pd.Index(series_names, name="series", tupleize_cols=False)
        by_series = {name: pd.DataFrame(series_scores[name], series_index) for name in ranking}
        by_horizon = {name: self._scores_by_step(name) for name in ranking}
        cases = self._case_labels()
        forecasts = {name: cases.assign(**self._forecast_columns(name)) for name in ranking}
        return Comparison(
            table=table,
            by_series=pd.concat(by_series, names=["model"]),
            by_horizon=pd.concat(by_horizon, names=["model"]),
            forecasts=pd.concat(forecasts, names=["model"]).reset_index(0).reset_index(drop=True),
            problems=self._problems(ranking),
            criterion=self.criteria[0],
        )

    def _scores(self, name: Any, axis: tuple[int, ...]) -> ScoreColumns:
        """Return a model's scores and its shares of covered cases and breaches, over `axis`."""
        evaluation = self.evaluations[name]
        scores = {criterion: evaluation.score(criterion, axis) for criterion in self.criteria}
        if self.interval_levels:
            lower, upper = self.interval_levels
            is_covered = evaluation.is_below(upper, inclusive=True) - evaluation.is_below(lower)
            scores["coverage"] = mean_of_present(is_covered, axis)
        if self.risk:
            scores["breaches"] = mean_of_present(evaluation.is_below(self.risk), axis)
        return scores

    def _scores_by_step(self, name: Any) -> pd.DataFrame:
        """Return a model's scores with a row for each step, averaged over the series."""
        scores = self._scores(name, (ORIGIN_AXIS,))
        means = {column: mean_of_present(values, SERIES_AXIS) for column, values in scores.items()}
        return pd.DataFrame(means, pd.Index(self.plan.steps, name="step"))

    def _leaderboard(self, series_scores: dict[Any, ScoreColumns]) -> pd.DataFrame:
        """Return `Comparison.table`, from each model's scores of the shape `(n_series,)`."""
        criterion, outcomes = self.criteria[0], self.outcomes.values()
        rows = [
            {column: float(mean_of_present(values)) for column, values in scores.items()}
            for scores in series_scores.values()
        ]
        table = pd.DataFrame(rows, pd.Index(list(series_scores), name="model", tupleize_cols=False))
        n_failed = np.array([sum(bool(outcome.error) for outcome in row) for row in outcomes])
        losses = as_losses(table[criterion].to_numpy(), criterion)
        has_no_score = np.isnan(losses)
        order = np.lexsort((losses, n_failed, has_no_score))  # the last key sorts first
        leader = order[0]
        if self.risk:
            # Only the first step: later ones from neighbouring origins would count a breach twice.
            table["breaches_p"] = [
                kupiec(evaluation.is_below(self.risk)[..., 0], self.risk)
                for evaluation in self.evaluations.values()
            ]
        p_values = self._p_values(leader)
        table["p_value"] = p_values
        is_worse = holm_rejections(p_values) | (n_failed > n_failed[leader]) | has_no_score
        table["tied"] = ~is_worse
        table["seconds"] = [sum(outcome.seconds for outcome in row) for row in outcomes]
        table["failed"] = n_failed
        return table.iloc[order]

    def _p_values(self, leader: int) -> FloatArray:
        """Return each model's p-value against the one at position `leader`, which gets NaN."""
        losses = [evaluation.losses(self.criteria[0]) for evaluation in self.evaluations.values()]
        with np.errstate(invalid="ignore"):  # where both losses are infinite
            differences = [model_losses - losses[leader] for model_losses in losses]
        p_values = np.array([lead_p_value(excess, self.plan.overlap) for excess in differences])
        p_values[leader] = np.nan
        return p_values

    def _case_labels(self) -> pd.DataFrame:
        """Return the columns "series", "origin", "step" and "time", with a row for each case."""
        tables = []
        for series in self.panel:
            labels = series.y.index
            last_seen = np.repeat(self.plan.origins(len(labels)), len(self.plan.steps)) - 1
            steps = np.tile(self.plan.steps, self.plan.n_origins)
            columns = {
                "series": [series.name] * len(steps),
                "origin": labels[last_seen],
                "step": steps,
                "time": labels[last_seen + steps],
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def _forecast_columns(self, name: Any) -> dict[str, FloatArray]:
        """Return the observed values and a model's forecasts, in the order of `_case_labels`."""
        evaluation = self.evaluations[name]
        columns = {"observed": evaluation.actuals.observed, "forecast": evaluation.points}
        if self.interval_levels:
            columns["lower"], columns["upper"] = map(evaluation.quantile, self.interval_levels)
        if self.risk:
            columns["variance"] = evaluation.variances
            columns["value_at_risk"] = -evaluation.quantile(self.risk)
        return {column: values.ravel() for column, values in columns.items()}

    def _problems(self, ranking: pd.Index) -> pd.DataFrame:
        """Return `Comparison.problems`, with a row for each error and warning of the models."""
        rows = []
        for name in ranking:
            for series, outcome in zip(self.panel, self.outcomes[name], strict=True):
                if error := outcome.error:
                    rows.append((name, series.name, "error", f"{type(error).__name__}: {error}"))
                rows += [(name, series.name, "warning", str(caveat)) for caveat in outcome.warnings]
        return pd.DataFrame(rows, columns=["model", "series", "kind", "message"])
