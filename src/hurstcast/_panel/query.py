"""A request for forecasts: which steps of which series, and the tables that answer it."""

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from hurstcast._distributions.base import ForecastDistribution, concatenate, map_row_blocks
from hurstcast._linalg.batched_posteriors import solve_batched
from hurstcast._models.fit import without_caches
from hurstcast._models.sample import Future
from hurstcast._panel import unlabelled
from hurstcast._panel.aggregates import aggregate
from hurstcast._panel.column import FittedColumn
from hurstcast._panel.io.containers import InputTable
from hurstcast._panel.io.regressors import Regressors
from hurstcast._panel.io.tables import Key, Table
from hurstcast._panel.limits import Answer, check_request, check_table
from hurstcast._panel.panel import Panel
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._panel.workers import Workers
from hurstcast._typing import FloatArray, IntArray

Result = TypeVar("Result")
ForecastTask = tuple[FittedColumn, IntArray, Future]
"""A track, the steps to forecast, and what is known of the future."""

_MOST_TO_CACHE = 50_000_000  # numbers
_CACHED_FOR_A_FIT, _CACHED_FOR_A_ROW, _CACHED_FOR_A_GAP = 10_000, 2, 60  # numbers, as measured
_SOLVED_TOGETHER = 250  # series
_FEWEST_PATHS = 100  # that must fit in memory at a time
_BATCH_SIZE = 2_000_000  # numbers of working space, for series that are evaluated together


@dataclass(frozen=True, eq=False)
class Query:
    """The steps, and their labels, that are wanted of each series."""

    panel: Panel
    rows: dict[Key, tuple[IntArray, pd.Index]]
    regressors: Regressors | None
    workers: Workers

    @classmethod
    def of(
        cls, panel: Panel, fh: ForecastingHorizon, X: InputTable | None, workers: Workers
    ) -> "Query":
        """The same horizon for every series; if relative, from each one's own last row."""
        timelines = {
            id(fitted_series.timeline): fitted_series.timeline
            for fitted_series in panel.series_by_key.values()
        }
        check_table(len(fh.to_pandas()) * len(panel.series_by_key), len(panel.columns))
        resolved = {number: _resolve(fh, timeline) for number, timeline in timelines.items()}
        rows = {
            key: resolved[id(fitted_series.timeline)]
            for key, fitted_series in panel.series_by_key.items()
        }
        return cls.at(panel, rows, X, workers, are_steps=_holds_steps(fh))

    @classmethod
    def at(
        cls,
        panel: Panel,
        rows: dict[Key, tuple[IntArray, pd.Index]],
        X: InputTable | None,
        workers: Workers,
        are_steps: bool = False,
    ) -> "Query":
        """If the user asked for steps, not labels, X may correct the labels that we guessed."""
        if not (panel.needs_regressors and panel.encoding.terms):
            return cls(panel, rows, None, workers)
        X = unlabelled.as_meant(panel, X)
        if X and not X.is_labelled:
            unlabelled.check_shape(X, len(rows))
        regressors = Regressors(X, panel.encoding, list(rows))
        if are_steps:
            rows = {
                key: (
                    steps,
                    regressors.future_labels(key, panel.series_by_key[key].timeline, steps, at),
                )
                for key, (steps, at) in rows.items()
            }
        return cls(panel, rows, regressors, workers)

    def points(self) -> FloatArray:
        """The point forecasts, in the order of the tasks."""
        return np.concatenate(self._map(partial(_run, FittedColumn.point), "points"))

    def distribution(self) -> ForecastDistribution:
        """The distribution of each row, in the order of the tasks."""
        return concatenate(self._map(partial(_run, FittedColumn.distribution), "distribution"))

    def evaluate(self, function: str, arguments: Sequence[float] = ()) -> FloatArray:
        """The "quantile" or "cdf" of each row at these arguments, or else its "variance"."""
        run = partial(_evaluate, function, np.array([arguments], dtype=np.float64))
        return _stacked(self._map(run, "quantiles", max(len(arguments), 1)))

    def paths(self, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """A row of paths for each row of each task."""
        tasks = self._tasks("paths", n_paths)
        return _stacked(
            [
                fitted_column.paths(steps, known, n_paths, rng)
                for fitted_column, steps, known in tasks
            ]
        )

    def aggregates(self, how: str, n_paths: int, rng: np.random.Generator) -> ForecastDistribution:
        """One distribution for each task."""
        if any(steps[0] < 1 for steps, _ in self.rows.values()):
            raise ValueError("fh must lie in the future; add what was observed to the result")
        tasks = self._tasks("paths", _FEWEST_PATHS)
        return concatenate([aggregate(*task, how, n_paths, rng) for task in tasks])

    def covariances(self) -> pd.DataFrame:
        """Each series' matrix, stacked. With several variables, each has its own columns."""
        container_info, names = self.panel.container_info, self._names
        blocks = (FittedColumn.covariance(*task) for task in self._tasks("covariance"))
        labels = [container_info.labels(labels) for _, labels in self.rows.values()]
        tables = [
            pd.concat([pd.DataFrame(next(blocks), columns=each, copy=False) for each in labels])
            for _ in names
        ]
        table = tables[0] if len(tables) == 1 else pd.concat(tables, axis=1, keys=names)
        return table.set_axis(self.index)

    @cached_property
    def index(self) -> pd.Index:
        """The row labels of the answer."""
        container_info = self.panel.container_info
        return self.panel.index_of(
            {key: container_info.labels(at) for key, (_, at) in self.rows.items()}
        )

    @property
    def last_index(self) -> pd.Index:
        """The label of each series' last row."""
        return self.index[np.cumsum([len(steps) for steps, _ in self.rows.values()]) - 1]

    def columns(self, *levels: Sequence[Hashable]) -> pd.Index:
        """Those of a table with these further levels under each variable."""
        return self.panel.container_info.columns(self._names, *levels)

    def table(self, values: np.ndarray, columns: pd.Index) -> pd.DataFrame:
        """Rows that follow the order of the tasks, with the variables side by side."""
        blocks = values.reshape(len(self.panel.columns), len(self.index), -1)
        beside = blocks.transpose(1, 0, 2).reshape(len(self.index), -1)
        return pd.DataFrame(beside, self.index, columns, copy=False)

    def like_y(self, values: np.ndarray) -> Table:
        """One value for each row of each task, in the shape of the fitted data."""
        if self.panel.is_series:
            return pd.Series(values.ravel(), self.index, name=self.panel.columns[0])
        return self.table(values, self.panel.container_info.columns(self.panel.columns))

    @property
    def _names(self) -> list[Hashable]:
        return [0 if name is None else name for name in self.panel.columns]

    def _map(
        self, function: Callable[[list[ForecastTask]], list[Result]], answer: Answer, width: int = 1
    ) -> list[Result]:
        return self.workers.without_cluster().map(function, self._tasks(answer, width), "forecast")

    def _tasks(self, answer: Answer, width: int = 1) -> list[ForecastTask]:
        """The work to do, by column and then by series."""
        series_by_key = self.panel.series_by_key
        columns = range(len(self.panel.columns))
        places = [
            (key, series_by_key[key].fitted_columns[column])
            for column in columns
            for key in self.rows
        ]
        check_request(
            [(fitted_column, self.rows[key][0]) for key, fitted_column in places], answer, width
        )
        futures = {
            key: Future(self._future_regressors(key), self._future_times(key)) for key in self.rows
        }
        return [(fitted_column, self.rows[key][0], futures[key]) for key, fitted_column in places]

    def _future_times(self, key: Key) -> IntArray | None:
        steps, labels = self.rows[key]
        fitted_series = self.panel.series_by_key[key]
        timeline, observations = (
            fitted_series.timeline,
            fitted_series.fitted_columns[0].observations,
        )
        if observations.clock is None:
            return None
        wanted = steps[steps > 0]
        if not len(wanted):
            return observations.clock[:0]
        later = timeline.comparable(labels[steps > 0], "fh")
        times = timeline.clock.times(later, timeline.labels[-1:])
        assert times is not None
        # Only a step that was asked for needs its exact time.
        between = np.interp(np.arange(1, wanted[-1] + 1), np.append(0, wanted), np.append(0, times))
        return observations.clock[-1] + np.rint(between).astype(np.intp)

    def _future_regressors(self, key: Key) -> FloatArray:
        steps, labels = self.rows[key]
        fitted_series = self.panel.series_by_key[key]
        if self.regressors is None:
            return np.zeros((len(self.panel.encoding.terms), max(steps[-1], 0)))
        observations = fitted_series.fitted_columns[0].observations.regressors
        return self.regressors.for_forecast(
            key, fitted_series.timeline, observations, steps, labels
        )


def _run(
    method: Callable[[FittedColumn, IntArray, Future], Result], tasks: list[ForecastTask]
) -> list[Result]:
    return [method(*task) for task in _each(tasks)]


def _each(tasks: list[ForecastTask]) -> Iterator[ForecastTask]:
    """The tasks, with the engine's work done for many at a time.

    In a large panel a copy of each fit does the work, so that what it caches is not kept.
    """
    is_large = (
        len(tasks) > 1
        and _cache_size([fitted_column for fitted_column, _, _ in tasks]) > _MOST_TO_CACHE
    )
    for start in range(0, len(tasks), _SOLVED_TOGETHER):
        batch = deque(tasks[start : start + _SOLVED_TOGETHER])
        if is_large:
            batch = deque(
                (
                    replace(fitted_column, current=without_caches(fitted_column.current)),
                    steps,
                    later,
                )
                for fitted_column, steps, later in batch
            )
        if len(batch) > 1:
            solve_batched(
                [
                    each
                    for fitted_column, _, _ in batch
                    for each in fitted_column.current.posteriors()
                ]
            )
        while batch:
            yield batch.popleft()


def _cache_size(fitted_columns: list[FittedColumn]) -> int:
    """About how many numbers the fits would keep after a forecast."""
    n_rows = sum(len(fitted_column.observations.values) for fitted_column in fitted_columns)
    n_gaps = sum(
        int(np.count_nonzero(np.isnan(fitted_column.observations.values)))
        for fitted_column in fitted_columns
    )
    n_parts = (
        max(
            len(fitted_column.current.posteriors())
            for fitted_column in (fitted_columns[0], fitted_columns[-1])
        )
        or 1
    )
    of_values = _CACHED_FOR_A_ROW * n_rows + _CACHED_FOR_A_GAP * n_gaps
    return _CACHED_FOR_A_FIT * len(fitted_columns) + n_parts * of_values


def _evaluate(function: str, arguments: FloatArray, tasks: list[ForecastTask]) -> list[FloatArray]:
    """Several series at a time, since that is quicker, but never all of a large panel."""
    if function == "variance":
        return [FittedColumn.distribution(*task).variance for task in _each(tasks)]
    results: list[FloatArray] = []
    batch, size = [], 0
    for number, (fitted_column, steps, later) in enumerate(_each(tasks), start=1):
        batch.append(fitted_column.distribution(steps, later))
        size += (
            max(fitted_column.horizon(steps), len(steps)) * fitted_column.current.footprint.per_step
        )
        if size > _BATCH_SIZE or number == len(tasks):
            results += _evaluate_together(function, arguments, batch)
            batch, size = [], 0
    return results


def _evaluate_together(
    function: str, arguments: FloatArray, batch: list[ForecastDistribution]
) -> list[FloatArray]:
    def evaluate(laws: ForecastDistribution, _rows: object) -> FloatArray:
        return getattr(laws, function)(arguments)

    values = map_row_blocks(concatenate(batch), evaluate, arguments.size)
    edges = np.cumsum([len(laws.mean) for laws in batch[:-1]], dtype=int)
    return np.split(values, edges)


def _stacked(parts: list[FloatArray]) -> FloatArray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _holds_steps(fh: ForecastingHorizon) -> bool:
    return bool(fh.is_relative and fh.to_pandas().dtype.kind in "iu")


def _resolve(fh: ForecastingHorizon, timeline: Timeline) -> tuple[IntArray, pd.Index]:
    wanted = fh.to_pandas()
    if _holds_steps(fh):
        steps = wanted.to_numpy(dtype=np.intp)
        return steps, timeline.labels_at(steps)
    if fh.is_relative:
        wanted = timeline.labels_after(wanted)
    return timeline.steps_at(wanted), timeline.with_frequency(wanted.rename(timeline.labels.name))
