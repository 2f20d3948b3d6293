"""The distribution of a total, mean, peak or trough over several future steps.

If each step's forecast is normal, the steps are taken to be jointly normal. Their sum is then
normal too, and its variance is the sum of all the entries of their covariance matrix. In every
other case, the aggregate of each of many sample paths is worked out, and its quantiles tabulated.

No sample can show that a moment is infinite, so the aggregate takes its floor and the indices of
its tails from the distributions of the steps.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._distributions.quadrature import MOMENT_LEVELS, moments_of_quantiles
from hurstcast._distributions.tabulated import QuantileTables, Tabulated, tabulate_interpolated
from hurstcast._distributions.tails import pickands_shape
from hurstcast._distributions.transformed import BackTransformed
from hurstcast._panel.forecast_tasks import ForecastTask
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn

_REDUCTIONS: dict[str, Callable[..., FloatArray]] = {
    "sum": np.sum,
    "mean": np.mean,
    "max": np.max,
    "min": np.min,
}

AGGREGATIONS = tuple(_REDUCTIONS)
"""The values that the argument `how` may take."""

# These are round numbers, chosen by judgement.
_PATH_BATCH_CELLS = 4_000_000  # the path values drawn at once, which trades memory for speed
_MAX_KEPT_DRAWS = 2_000_000  # the aggregates held at once; more are summarised a group at a time
_MAX_FLOOR_BIAS = 0.1  # the share that the floor at zero may add to a total without a warning

# The shape of a tail that the steps do not settle is estimated from the quantiles that leave these
# shares outside. The estimate is capped, so that it cannot deny a moment that the steps have. The
# shares leave 100 of the default paths beyond them, and all are chosen by judgement.
_SHARES_FOR_SHAPE = np.array([0.002, 0.02, 0.2])
_MAX_SHAPE_WITH_VARIANCE = 0.45  # a variance needs a shape below ½
_MAX_SHAPE = 2.0

# A distribution counts as normal if its quantiles at a few standard scores are the normal ones. The
# scores and the tolerance are chosen by judgement.
_NORMALITY_SCORES = (-5.0, -1.0, 2.0)  # the first is far in the lower tail, where a floor shows
_NORMALITY_TOLERANCE = 1e-5  # in standard deviations


class _Summary(NamedTuple):
    """What is kept of the aggregates of a group of paths.

    Attributes
    ----------
    table
        Their quantiles, as one table.
    mean, variance
        Their sample moments. The variance is infinite if the steps have none.
    step_variance
        The sample variances of the steps of those paths, added up.
    """

    table: QuantileTables
    mean: float
    variance: float
    step_variance: float


def aggregate(
    task: ForecastTask, how: str, n_paths: int, rng: np.random.Generator
) -> ForecastDistribution:
    """Return the distribution, in one row, of an aggregate of the task's steps.

    `how` is one of `AGGREGATIONS`. The result is exact for one step and for the sum or mean of
    normal forecasts, and otherwise comes from about `n_paths` sample paths.
    """
    column, steps, future = task
    by_step = column.distribution(steps, future)
    is_linear = how in ("sum", "mean")
    if is_linear and _is_normal(by_step):
        weight = 1 / len(steps) if how == "mean" else 1.0
        mean, variance = by_step.mean.sum(), column.covariance(steps, future).sum()
        return Normal(np.array([weight * mean]), np.array([weight**2 * variance]))
    if is_linear and _is_raised_by_floor(by_step):
        warn(
            "biased-mean",
            f"y is often near zero, and cutting the paths off there raises their {how} by over "
            f"{_MAX_FLOOR_BIAS:.0%}, so it may be too high; forecast a series of totals instead",
        )
    if len(steps) == 1:
        return by_step
    return _simulated_distribution(task, by_step, how, n_paths, rng)


def needs_paths(task: ForecastTask, how: str) -> bool:
    """Return whether `aggregate` must draw sample paths, because it knows no exact result."""
    column, steps, future = task
    if len(steps) == 1:
        return False
    return how not in ("sum", "mean") or not _is_normal(column.distribution(steps, future))


def _simulated_distribution(
    task: ForecastTask,
    by_step: ForecastDistribution,
    how: str,
    n_paths: int,
    rng: np.random.Generator,
) -> Tabulated:
    """Return the distribution of the aggregate over paths whose steps follow `by_step`."""
    floor = float(_REDUCTIONS[how](by_step.support()[:, 0]))
    n_groups = math.ceil(n_paths / _MAX_KEPT_DRAWS)
    group_size = math.ceil(n_paths / n_groups)
    groups = [_summarise(task, by_step, how, floor, group_size, rng) for _ in range(n_groups)]
    tables, means, variances, step_variances = zip(*groups, strict=True)
    mean, variance = np.mean(means, keepdims=True), np.mean(variances, keepdims=True)
    table = _average_table(tables)
    lower_index, upper_index = _tail_indices(table, by_step, how)
    simulated = Tabulated(
        mean,
        variance,
        points=mean,
        shift=np.zeros(1),
        table_index=np.zeros(1, dtype=np.intp),
        tables=table,
        floor=floor,
        tail_index=upper_index,
        lower_tail_index=lower_index,
    )
    if how in ("sum", "mean"):
        mean = _REDUCTIONS[how](by_step.mean, keepdims=True)
        # Paths that miss or overdo a rare shock do so in the steps too, whose variances are known.
        if 0 < np.mean(step_variances) < np.inf:
            variance = variance * (by_step.variance.sum() / np.mean(step_variances))
    elif _has_no_moments(by_step, how):
        mean = variance = np.array([np.inf])
    elif np.isfinite(by_step.tail_indices()).any():  # sample moments of Pareto tails are unreliable
        quantiles = simulated.quantile(MOMENT_LEVELS[None])
        mean, variance = moments_of_quantiles(quantiles, simulated.tail_indices())
    median = simulated.quantile(np.array([[0.5]]))[0]
    return replace(simulated, mean=mean, variance=variance, points=median)


def _summarise(
    task: ForecastTask,
    by_step: ForecastDistribution,
    how: str,
    floor: float,
    n_paths: int,
    rng: np.random.Generator,
) -> _Summary:
    """Summarise the aggregates of at least `n_paths` paths, drawn in equal batches."""
    column, steps, future = task
    has_variance = np.isfinite(by_step.variance).all()
    n_batches = max(math.ceil(n_paths * column.horizon(steps) / _PATH_BATCH_CELLS), 1)
    batch_size = math.ceil(n_paths / n_batches)
    draws, sum_of_squares = np.empty((n_batches, batch_size)), 0.0
    for batch in draws:
        paths = column.paths(steps, future, batch_size, rng)
        batch[:] = _REDUCTIONS[how](paths, axis=0)
        if has_variance:
            sum_of_squares += float(np.square(paths - by_step.mean[:, None]).sum())
    table = tabulate_interpolated(draws.ravel(), floor)
    if not has_variance:
        return _Summary(table, draws.mean(), np.inf, np.inf)
    return _Summary(table, draws.mean(), draws.var(), sum_of_squares / draws.size)


def _average_table(tables: tuple[QuantileTables, ...]) -> QuantileTables:
    """Pool the tables of equally large groups, by averaging their quantiles above the floor."""
    values, levels = (np.concatenate(arrays) for arrays in zip(*tables, strict=True))
    mass_above_floor = 1 - levels[:, 0]
    weights = mass_above_floor / mass_above_floor.sum()
    return QuantileTables((weights @ values)[None], levels.mean(axis=0, keepdims=True))


def _tail_indices(table: QuantileTables, by_step: ForecastDistribution, how: str) -> list[float]:
    """Return the Pareto indices with which the aggregate's lower and upper tail leave its `table`.

    One extreme step makes an extreme total, so on each side the heaviest Pareto tail of a step
    decides. But a peak is low, or a trough high, only if all the steps are; and some tails, such as
    the lognormal, have no index that holds within reach. Those are estimated from the table.
    """
    values, levels = table.values[0], table.levels[0]
    levels_above_floor = (levels - levels[0]) / (1 - levels[0])
    sides = zip(
        (_SHARES_FOR_SHAPE, 1 - _SHARES_FOR_SHAPE),
        by_step.tail_indices().min(axis=0).tolist(),
        (how != "max", how != "min"),
        strict=True,
    )
    indices = []
    for far_levels, step_index, one_step_suffices in sides:
        if one_step_suffices and 0 < step_index < np.inf:
            indices.append(step_index)
            continue
        outer, middle, inner = np.interp(far_levels, levels_above_floor, values)
        log_ratio = math.log(_SHARES_FOR_SHAPE[1] / _SHARES_FOR_SHAPE[0])
        heaviest = (
            _MAX_SHAPE_WITH_VARIANCE if step_index > 2 else 1 / max(step_index, 1 / _MAX_SHAPE)
        )
        shape = min(float(pickands_shape(outer, middle, inner, log_ratio)), heaviest)
        indices.append(1 / shape if shape > 0 else np.inf)
    return indices


def _has_no_moments(by_step: ForecastDistribution, how: str) -> bool:
    """Return whether a peak or trough has an upper tail heavier than any Pareto tail.

    Such is the exponential of a Pareto variable. A trough has it only if all the steps do.
    """
    upper_indices = by_step.tail_indices()[:, 1]
    return bool((upper_indices.min() if how == "max" else upper_indices.max()) == 0)


def _is_raised_by_floor(distribution: ForecastDistribution) -> bool:
    """Return whether cutting the values off at zero adds much to the total of the rows' means.

    The means before and after the cut can be compared only if no transform lies between them.
    """
    if not isinstance(distribution, BackTransformed):
        return False
    is_transformed, has_no_floor = distribution.scale.name is not None, distribution.floor < 0
    if is_transformed or has_no_floor:
        return False
    total, uncut_total = distribution.mean.sum(), distribution.inner.mean.sum()
    return bool(uncut_total > 0 and total > (1 + _MAX_FLOOR_BIAS) * uncut_total)


def _is_normal(distribution: ForecastDistribution) -> bool:
    """Return whether every row is normal, apart from any floor that is too far off to matter."""
    if isinstance(distribution, Normal):
        return True
    if not np.isfinite(distribution.variance).all():
        return False
    scores = np.array([_NORMALITY_SCORES])
    spreads = np.sqrt(distribution.variance)[:, None]
    from_mean = distribution.quantile(ndtr(scores)) - distribution.mean[:, None]
    return bool((np.abs(from_mean - spreads * scores) <= _NORMALITY_TOLERANCE * spreads).all())
