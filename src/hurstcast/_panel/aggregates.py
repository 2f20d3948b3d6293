"""The distribution of a total, mean, peak or trough over several future steps.

If each step's forecast is normal, the steps are taken to be jointly normal. Their sum is then
normal too, and its variance is the sum of all the entries of their covariance matrix. In every
other case, the aggregate of each of many sample paths is worked out, and its quantiles tabulated.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._distributions.tabulated import Tabulated, tabulate_quantiles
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
_MAX_FLOOR_BIAS = 0.1  # the share that the floor at zero may add to a total without a warning

# A distribution counts as normal if its quantiles at a few standard scores are the normal ones. The
# scores and the tolerance are chosen by judgement.
_NORMALITY_SCORES = (-5.0, -1.0, 2.0)  # the first is far in the lower tail, where a floor shows
_NORMALITY_TOLERANCE = 1e-5  # in standard deviations


def aggregate(
    task: ForecastTask, how: str, n_paths: int, rng: np.random.Generator
) -> ForecastDistribution:
    """Return the distribution, in one row, of an aggregate of the task's steps.

    `how` is one of `AGGREGATIONS`. The result is exact for the sum or mean of normal forecasts, and
    otherwise comes from about `n_paths` sample paths.
    """
    column, steps, future = task
    is_linear = how in ("sum", "mean")
    if is_linear:
        by_step = column.distribution(steps, future)
        if _is_normal(by_step):
            weight = 1 / len(steps) if how == "mean" else 1.0
            mean, variance = by_step.mean.sum(), column.covariance(steps, future).sum()
            return Normal(np.array([weight * mean]), np.array([weight**2 * variance]))
        if _is_raised_by_floor(by_step):
            warn(
                "biased-mean",
                f"y is often near zero, and cutting the paths off there raises their {how} by over "
                f"{_MAX_FLOOR_BIAS:.0%}, so it may be too high; forecast a series of totals "
                "instead",
            )
    return _empirical_distribution(_simulate_aggregates(task, how, n_paths, rng))


def _simulate_aggregates(
    task: ForecastTask, how: str, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """Return the aggregate of each of at least `n_paths` paths, drawn in equal batches."""
    column, steps, future = task
    n_batches = max(math.ceil(n_paths * column.horizon(steps) / _PATH_BATCH_CELLS), 1)
    batch_size = math.ceil(n_paths / n_batches)
    batches = (column.paths(steps, future, batch_size, rng) for _ in range(n_batches))
    return np.concatenate([_REDUCTIONS[how](paths, axis=0) for paths in batches])


def _empirical_distribution(draws: FloatArray) -> Tabulated:
    """Return the distribution of draws of shape (n_draws,), with their median as its point."""
    one_row = draws[None]
    median = np.median(one_row, axis=1)
    return Tabulated.of(
        points=median,
        shift=median,
        table_index=np.zeros(1, dtype=np.intp),
        tables=tabulate_quantiles(one_row - median),
        floor=-np.inf,
    )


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
