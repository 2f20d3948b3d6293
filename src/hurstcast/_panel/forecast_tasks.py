"""Forecasting many columns quickly, in bounded memory.

A task is the forecast of one column of one series. Each function here that takes a list of tasks
returns a list with one result for each, so workers can run it on any part of a panel.

Two kinds of work are batched: the linear systems behind the fits, and the evaluation of their
predictive distributions. Neither takes the whole of a large panel at once.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hurstcast._batching import equal_slices
from hurstcast._distributions.base import ForecastDistribution, concatenate, map_row_blocks
from hurstcast._linalg.batched_posteriors import solve_batched
from hurstcast._models.fit import without_caches
from hurstcast._models.sample import Future
from hurstcast._panel.column import FittedColumn
from hurstcast._typing import FloatArray, IntArray

# A cell is one float64 number. These three are round numbers chosen by judgement, and each trades
# memory for speed.
_MAX_CACHED_CELLS = 50_000_000  # 400 MB: if the fits would keep more, they keep nothing
_TASKS_PER_SOLVE = 250  # the tasks whose linear systems are solved as one batch
_EVALUATION_CELLS = 2_000_000  # the working space that closes a batch of distributions

# About how many cells a fit keeps after a forecast, as measured.
_CACHED_CELLS_PER_FIT = 10_000  # whatever the length of the series
_CACHED_CELLS_PER_ROW = 2  # in each of its linear systems
_CACHED_CELLS_PER_GAP = 60  # more for each missing row, in each of its linear systems


class ForecastTask(NamedTuple):
    """The forecast that is wanted of one column of one series.

    Attributes
    ----------
    column
        The fitted column.
    steps : (n_steps,)
        The increasing steps to forecast, where 0 is the column's last row.
    future
        What is known of the steps from 1 to the last of those.
    """

    column: FittedColumn
    steps: IntArray
    future: Future


def forecast_points(tasks: list[ForecastTask]) -> list[FloatArray]:
    """Return the point forecasts of each task, of shape (n_steps,)."""
    return [column.point(steps, future) for column, steps, future in _solved(tasks)]


def forecast_distributions(tasks: list[ForecastTask]) -> list[ForecastDistribution]:
    """Return the predictive distribution of each task, with a row for each step."""
    return [column.distribution(steps, future) for column, steps, future in _solved(tasks)]


def forecast_variances(tasks: list[ForecastTask]) -> list[FloatArray]:
    """Return the predictive variances of each task, of shape (n_steps,)."""
    return [column.distribution(steps, future).variance for column, steps, future in _solved(tasks)]


def forecast_quantiles(levels: FloatArray, tasks: list[ForecastTask]) -> list[FloatArray]:
    """Return each task's (n_steps, n_levels) quantiles, for `levels` of shape (1, n_levels)."""
    return _evaluate(lambda distribution: distribution.quantile(levels), levels.size, tasks)


def forecast_cdf(values: FloatArray, tasks: list[ForecastTask]) -> list[FloatArray]:
    """Return each task's (n_steps, n_values) CDF, for `values` of shape (1, n_values)."""
    return _evaluate(lambda distribution: distribution.cdf(values), values.size, tasks)


def _evaluate(
    function: Callable[[ForecastDistribution], FloatArray], width: int, tasks: list[ForecastTask]
) -> list[FloatArray]:
    """Apply a function, which gives `width` numbers a row, to the distribution of each task.

    The distributions of several tasks are joined and evaluated as one, which is quicker. Each such
    batch is dropped before the next is built.
    """
    results: list[FloatArray] = []
    batch: list[ForecastDistribution] = []
    n_cells = 0
    for column, steps, future in _solved(tasks):
        batch.append(column.distribution(steps, future))
        n_cells += max(column.horizon(steps), len(steps)) * column.current.footprint.per_step
        if n_cells > _EVALUATION_CELLS:
            results += _evaluate_batch(function, width, batch)
            batch, n_cells = [], 0
    if batch:
        results += _evaluate_batch(function, width, batch)
    return results


def _evaluate_batch(
    function: Callable[[ForecastDistribution], FloatArray],
    width: int,
    batch: list[ForecastDistribution],
) -> list[FloatArray]:
    """Join the distributions, apply the function, and return the (n_steps, width) part of each."""
    values = map_row_blocks(concatenate(batch), lambda block, _rows: function(block), width)
    boundaries = np.cumsum([len(distribution.mean) for distribution in batch[:-1]], dtype=int)
    return np.split(values, boundaries)


def _solved(tasks: list[ForecastTask]) -> Iterator[ForecastTask]:
    """Yield the tasks in order, after solving the linear systems of their fits a batch at a time.

    A fit caches its solution, which speeds up the next forecast. If all those caches would be too
    large, the tasks get copies of the fits instead, and each cache goes when its task is done.
    """
    is_too_large_to_cache = len(tasks) > 1 and _cached_cells(tasks) > _MAX_CACHED_CELLS
    for part in equal_slices(len(tasks), _TASKS_PER_SOLVE):
        batch = deque(map(_with_copied_fit, tasks[part]) if is_too_large_to_cache else tasks[part])
        if len(batch) > 1:
            solve_batched([system for task in batch for system in task.column.current.posteriors()])
        while batch:
            yield batch.popleft()  # a plain loop would keep every copy until the batch ends


def _with_copied_fit(task: ForecastTask) -> ForecastTask:
    """Return the task with a copy of its fit, so that the stored panel gains no caches."""
    column = replace(task.column, current=without_caches(task.column.current))
    return task._replace(column=column)


def _cached_cells(tasks: list[ForecastTask]) -> int:
    """Return about how many numbers the fits of these tasks would keep after a forecast."""
    all_values = [task.column.observations.values for task in tasks]
    n_rows = sum(map(len, all_values))
    n_gaps = sum(int(np.count_nonzero(np.isnan(values))) for values in all_values)
    cells_per_system = _CACHED_CELLS_PER_ROW * n_rows + _CACHED_CELLS_PER_GAP * n_gaps
    # The first fit and the last stand for all in how many linear systems a fit has.
    n_systems = max(len(task.column.current.posteriors()) for task in (tasks[0], tasks[-1])) or 1
    return _CACHED_CELLS_PER_FIT * len(tasks) + n_systems * cells_per_system
