"""`Query`, a request for forecasts from a fitted panel.

A forecaster builds a query from `fh` and `X`, asks it for one kind of forecast, and has it lay the
numbers out as a table. Each kind goes the same way: check the size of the work, make a task for
each column of each series, run the tasks, and join their results.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self, TypeVar

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from hurstcast._distributions.base import ForecastDistribution, concatenate
from hurstcast._models.wrappers.base import layers_of
from hurstcast._models.wrappers.events import EventsFit
from hurstcast._models.wrappers.season import SeasonalFit
from hurstcast._panel.aggregates import aggregate, needs_paths
from hurstcast._panel.dependence import check_independence
from hurstcast._panel.forecast_tasks import (
    ForecastTask,
    forecast_cdf,
    forecast_distributions,
    forecast_points,
    forecast_quantiles,
    forecast_variances,
)
from hurstcast._panel.io.containers import InputTable
from hurstcast._panel.io.regressors import Regressors
from hurstcast._panel.layout import AnswerLayout
from hurstcast._panel.limits import (
    AnswerKind,
    check_request,
    check_table,
    check_work,
    exceeds_work_limit,
)
from hurstcast._panel.panel import Panel
from hurstcast._panel.wanted_rows import future_regressors, known_future, resolve_horizon
from hurstcast._panel.workers import Workers
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat, warn

Result = TypeVar("Result")

# An aggregate draws its paths in batches, so only so many must fit in memory at once, however many
# are asked for. It is a round number chosen by judgement.
_MIN_PATHS_IN_MEMORY = 100

# skpro lists the labels of a panel as tuples, which take as much memory as a table with this many
# columns, as measured.
_SKPRO_LABEL_COLUMNS = 8


@dataclass(frozen=True, eq=False)
class Query(AnswerLayout):
    """The rows that are wanted of each series, and the ways to forecast them.

    Arrays and distributions come in task order: by column of y, then by series, then by step. Their
    length, `n_forecasts`, is the number of y's columns times the wanted rows of all the series. The
    methods of `AnswerLayout` turn the arrays into tables.

    Attributes
    ----------
    regressors
        The user's X, or None if the model needs no future values of it.
    workers
        Where the tasks are run.
    """

    regressors: Regressors | None
    workers: Workers

    @classmethod
    def of(
        cls, panel: Panel, fh: ForecastingHorizon, X: InputTable | None, workers: Workers
    ) -> Self:
        """Return the query for the horizon `fh` of every series."""
        check_table(len(fh.to_pandas()) * len(panel.series_by_key), len(panel.columns))
        regressors = future_regressors(panel, X, list(panel.series_by_key))
        return cls(panel, resolve_horizon(panel, fh, regressors), regressors, workers)

    # Forecasts of each step alone

    def points(self) -> FloatArray:
        """Return the point forecasts, of shape (n_forecasts,)."""
        return np.concatenate(self._run(forecast_points, "points"))

    def distribution(self) -> ForecastDistribution:
        """Return the predictive distribution, with a row for each forecast."""
        if len(self.panel.index_names) > 1:
            n_rows = sum(len(rows.steps) for rows in self.rows_by_key.values())
            check_table(n_rows, _SKPRO_LABEL_COLUMNS)
        return concatenate(self._run(forecast_distributions, "distribution"))

    def variances(self) -> FloatArray:
        """Return the predictive variances, of shape (n_forecasts,)."""
        return _stacked(self._run(forecast_variances, "quantiles"))

    def quantiles(self, levels: Sequence[float]) -> FloatArray:
        """Return the quantiles at these probabilities, of shape (n_forecasts, n_levels)."""
        at_levels = partial(forecast_quantiles, np.array([levels], dtype=np.float64))
        return _stacked(self._run(at_levels, "quantiles", len(levels)))

    def cdf(self, values: Sequence[float]) -> FloatArray:
        """Return the probability of at most each value, of shape (n_forecasts, n_values)."""
        at_values = partial(forecast_cdf, np.array([values], dtype=np.float64))
        return _stacked(self._run(at_values, "quantiles", len(values)))

    # Joint forecasts of the steps of each column

    def covariances(self) -> pd.DataFrame:
        """Return the covariance matrix of each column's forecast errors, all in one table."""
        tasks = self._checked_tasks("covariance")
        matrices = (column.covariance(steps, future) for column, steps, future in tasks)
        return self.table_of_matrices(matrices)

    def paths(self, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Return sample paths, of shape (n_forecasts, n_paths). Each task is drawn on its own."""
        tasks = self._checked_tasks("paths", n_paths)
        paths = [column.paths(steps, future, n_paths, rng) for column, steps, future in tasks]
        for caveat in check_independence(self.panel):
            warn(*caveat)
        return _stacked(paths)

    def aggregates(self, how: str, n_paths: int, rng: np.random.Generator) -> ForecastDistribution:
        """Return the distribution of the "sum", "mean", "max" or "min" over the wanted steps.

        It has a row for each task. Where it is not known exactly, it comes from `n_paths` paths.
        """
        if any(rows.steps[0] < 1 for rows in self.rows_by_key.values()):
            raise ValueError("fh must lie in the future; add what was observed to the result")
        tasks = self._checked_tasks("paths", _MIN_PATHS_IN_MEMORY)
        n_values = [n_paths * task.column.horizon(task.steps) for task in tasks]
        if exceeds_work_limit(sum(n_values), len(tasks)):  # unless enough of them are exact
            n_drawn = 0
            for task, n_own in zip(tasks, n_values, strict=True):
                n_drawn += n_own * needs_paths(task, how)
                check_work(f"the {how}", n_drawn, len(tasks))
        return concatenate([aggregate(task, how, n_paths, rng) for task in tasks])

    def _run(
        self,
        forecast: Callable[[list[ForecastTask]], list[Result]],
        kind: AnswerKind,
        width: int = 1,
    ) -> list[Result]:
        """Have the workers apply a batched function to the checked tasks, and keep their order."""
        tasks = self._checked_tasks(kind, width)
        return self.workers.without_cluster().map(forecast, tasks, "forecast")

    def _checked_tasks(self, kind: AnswerKind, width: int = 1) -> list[ForecastTask]:
        """Return the tasks, by column of y and then by series, unless the work is too large.

        `kind` and `width` describe the answer, as `check_request` explains.
        """
        panel = self.panel
        work = [
            (key, panel.column((key, position)), rows.steps)
            for position in range(len(panel.columns))
            for key, rows in self.rows_by_key.items()
        ]
        # A future takes memory for every step up to the last, so the check comes first.
        check_request([(column, steps) for _, column, steps in work], kind, width)
        futures = {
            key: known_future(panel, key, rows, self.regressors)
            for key, rows in self.rows_by_key.items()
        }
        tasks = [ForecastTask(column, steps, futures[key]) for key, column, steps in work]
        if (caveat := next(_check_horizons(tasks), None)) is not None:
            warn(*caveat)
        return tasks


def _check_horizons(tasks: list[ForecastTask]) -> Iterator[Caveat]:
    """Warn of each forecast past the user's last holiday, or that a change of the clocks moves."""
    for column, _, future in tasks:
        for layer in layers_of(column.current):
            if isinstance(layer, EventsFit | SeasonalFit):
                yield from layer.check_horizon(future)


def _stacked(parts: list[FloatArray]) -> FloatArray:
    """Join arrays along their first axis. A lone array, which may be large, is not copied."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
