"""The distribution of a total, mean, peak or trough over several steps."""

import math

import numpy as np

from hurstcast._laws.marginals import Marginals, Normal
from hurstcast._laws.tabulated import Tabulated, thinned_tables
from hurstcast._models.fit import Future
from hurstcast._panel.track import Track
from hurstcast._typing import IntArray

HOWS = ("sum", "mean", "max", "min")

_BATCH_CELLS = 4_000_000


def aggregate(
    track: Track, steps: IntArray, later: Future, how: str, n_paths: int, rng: np.random.Generator
) -> Marginals:
    """Exact for a sum of normal values, and else from paths."""
    if how in ("sum", "mean") and _is_normal(laws := track.marginals(steps, later)):
        share = 1 / len(steps) if how == "mean" else 1.0
        mean, variance = laws.mean.sum(), track.covariance(steps, later).sum()
        return Normal(np.array([share * mean]), np.array([share**2 * variance]))
    n_batches = math.ceil(n_paths * track.horizon(steps) / _BATCH_CELLS) or 1
    batches = (track.paths(steps, later, -(-n_paths // n_batches), rng) for _ in range(n_batches))
    draws = np.concatenate([getattr(paths, how)(axis=0) for paths in batches])[None]
    centre = np.median(draws, axis=1)
    tables = thinned_tables(draws - centre)
    return Tabulated.of(centre, centre, np.zeros(1, dtype=np.intp), tables, -np.inf)


def _is_normal(laws: Marginals) -> bool:
    """Whether they are, but for a floor that is out of reach."""
    if isinstance(laws, Normal):
        return True
    if not np.isfinite(laws.variance).all():
        return False
    levels = Normal(np.zeros(1), np.ones(1)).cdf(scores := np.array([[-5.0, -1.0, 2.0]]))
    spreads = np.sqrt(laws.variance)[:, None]
    gaps = laws.quantile(levels) - laws.mean[:, None] - spreads * scores
    return bool((np.abs(gaps) <= 1e-5 * spreads).all())
