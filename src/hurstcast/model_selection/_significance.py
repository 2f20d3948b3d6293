"""Whether a lead is real, and whether a value at risk is breached as often as it claims."""

import math

import numpy as np
from scipy import stats

from hurstcast._typing import BoolArray, FloatArray
from hurstcast.model_selection._scores import mean

_FEWEST_ORIGINS = 10  # for each that a forecast overlaps
_TOGETHER = 1.5


def diebold_mariano(differences: FloatArray, overlap: int = 1) -> float:
    """The two-sided p-value for a mean of zero, with Harvey et al.'s (1997) correction.

    The differences are correlated up to the lag `overlap` − 1. Where that gives a variance that is
    not positive, they are taken as uncorrelated, as in R's `dm.test`.
    """
    differences = differences[~np.isnan(differences)]
    if np.isinf(differences).any():
        return 0.0
    n = len(differences)
    if n <= overlap:
        return math.nan
    centred = differences - differences.mean()
    products = np.array([centred[lag:] @ centred[: n - lag] for lag in range(overlap)])
    products[1:] *= 2  # for the negative lags
    variance = products.sum() / n**2
    if variance <= 0:
        return diebold_mariano(differences) if overlap > 1 else float(differences.mean() == 0)
    correction = (n + 1 - 2 * overlap + overlap * (overlap - 1) / n) / n
    statistic = differences.mean() * math.sqrt(correction / variance)
    return float(2 * stats.t.sf(abs(statistic), n - 1))


def p_value(differences: FloatArray, overlap: int) -> float:
    """For differences in loss by series, origin and step.

    Averaging over the series at each origin allows for shocks that they share. With few origins
    and more series, the series stand in as independent trials, unless they plainly move together.
    """
    n_series, n_origins, _ = differences.shape
    over_time = diebold_mariano(mean(differences, (0, 2)), overlap)
    if n_origins >= _FEWEST_ORIGINS * overlap or n_series <= n_origins / overlap:
        return over_time
    over_series = diebold_mariano(mean(differences, (1, 2)))
    if n_origins > overlap and _move_together(mean(differences, 2)):
        return max(over_series, over_time)
    return over_series


def _move_together(rows: FloatArray) -> bool:
    """Whether their sum varies much more than that of independent rows would."""
    if np.isinf(rows).any():
        return False
    centred = np.nan_to_num(rows - mean(rows, 1)[:, None])
    return bool(np.sum(centred.sum(axis=0) ** 2) > _TOGETHER * np.sum(centred**2))


def are_rejected(p_values: FloatArray, level: float = 0.05) -> BoolArray:
    """By Holm's method, so that `level` bounds the chance of any false rejection."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    rejected = np.zeros(len(p_values), dtype=bool)
    rejected[order] = np.cumprod(p_values[order] < level / np.arange(len(order), 0, -1))
    return rejected


def kupiec(breaches: FloatArray, risk: float) -> float:
    """The p-value of Kupiec's (1995) test that each case is a breach with the chance `risk`."""
    n = np.count_nonzero(~np.isnan(breaches))
    if not n:
        return math.nan
    count = int(np.nansum(breaches))
    best, claimed = stats.binom.logpmf(count, n, [count / n, risk])
    return float(stats.chi2.sf(2 * (best - claimed), 1))
