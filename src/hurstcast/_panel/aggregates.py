"""The distribution of a total, mean, peak or trough over several steps."""

import math

import numpy as np
from scipy.special import ndtr

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._distributions.tabulated import Tabulated, tabulate_quantiles
from hurstcast._distributions.transformed import BackTransformed
from hurstcast._models.sample import Future
from hurstcast._panel.column import FittedColumn
from hurstcast._typing import IntArray
from hurstcast._warnings import warn

HOWS = ("sum", "mean", "max", "min")

_BATCH_CELLS = 4_000_000
_MOST_RAISED = 0.1


def aggregate(
    fitted_column: FittedColumn,
    steps: IntArray,
    later: Future,
    how: str,
    n_paths: int,
    rng: np.random.Generator,
) -> ForecastDistribution:
    """Exact for a sum of normal values, and else from paths."""
    if how in ("sum", "mean"):
        laws = fitted_column.distribution(steps, later)
        if _is_normal(laws):
            share = 1 / len(steps) if how == "mean" else 1.0
            mean, variance = laws.mean.sum(), fitted_column.covariance(steps, later).sum()
            return Normal(np.array([share * mean]), np.array([share**2 * variance]))
        if _is_raised_by_floor(laws):
            warn(
                "biased-mean",
                f"y is often near zero, and cutting the paths off there raises their {how} by over "
                f"{_MOST_RAISED:.0%}, so it may be too high; forecast a series of totals instead",
            )
    n_batches = math.ceil(n_paths * fitted_column.horizon(steps) / _BATCH_CELLS) or 1
    batches = (
        fitted_column.paths(steps, later, -(-n_paths // n_batches), rng) for _ in range(n_batches)
    )
    draws = np.concatenate([getattr(paths, how)(axis=0) for paths in batches])[None]
    centre = np.median(draws, axis=1)
    tables = tabulate_quantiles(draws - centre)
    return Tabulated.of(centre, centre, np.zeros(1, dtype=np.intp), tables, -np.inf)


def _is_raised_by_floor(laws: ForecastDistribution) -> bool:
    """Whether cutting the values off at zero adds much to the mean that the model expects."""
    if not isinstance(laws, BackTransformed) or laws.scale.name or laws.floor < 0:
        return False
    return bool(laws.mean.sum() > (1 + _MOST_RAISED) * laws.inner.mean.sum() > 0)


def _is_normal(laws: ForecastDistribution) -> bool:
    """Whether they are, but for a floor that is out of reach."""
    if isinstance(laws, Normal):
        return True
    if not np.isfinite(laws.variance).all():
        return False
    scores = np.array([[-5.0, -1.0, 2.0]])
    levels = ndtr(scores)
    spreads = np.sqrt(laws.variance)[:, None]
    gaps = laws.quantile(levels) - laws.mean[:, None] - spreads * scores
    return bool((np.abs(gaps) <= 1e-5 * spreads).all())
