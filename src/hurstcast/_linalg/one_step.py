"""In-sample errors: each value against its forecast from the values before it."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from hurstcast._linalg.levels import semivariogram
from hurstcast._linalg.schur import innovations
from hurstcast._typing import FloatArray, IntArray

_BLOCK = 2000
_CHUNK_CELLS = 1_000_000


def one_step_errors(
    autocovariance: FloatArray, rows: FloatArray, missing: IntArray, integrated: bool
) -> tuple[FloatArray, FloatArray]:
    """The error and variance of each one-step forecast of `rows[0]`.

    The other rows are regressors, whose coefficients are estimated anew at each step. Entries at
    `missing` are compared with their forecasts but never used. The first observed level of an
    integrated series has no forecast; it, and what precedes it, get an error of zero.
    """
    observed = np.delete(np.arange(rows.shape[-1]), missing)
    errors, variance = np.zeros_like(rows), np.full(rows.shape[-1], autocovariance[0])
    if len(missing):
        by_lag = -semivariogram(autocovariance) if integrated else autocovariance
        for start in range(0, rows.shape[-1], _BLOCK):
            targets = np.arange(start, min(start + _BLOCK, rows.shape[-1]))
            earlier, end = np.searchsorted(observed, [start, start + _BLOCK])
            given = observed[max(earlier - _BLOCK, 0) : end]
            if integrated:
                targets = targets[targets > observed[0]]
            if len(targets):
                errors[:, targets], variance[targets] = _across_gaps(
                    by_lag, rows, given, targets, integrated
                )
    elif integrated:
        errors[:, 1:], variance[1:] = innovations(autocovariance, np.diff(rows))
    else:
        errors, variance = innovations(autocovariance, rows)
    weights = 1 / variance
    weights[missing] = 0.0
    return regress_recursively(errors, variance, weights)


def _across_gaps(
    by_lag: FloatArray, rows: FloatArray, given: IntArray, targets: IntArray, integrated: bool
) -> tuple[FloatArray, FloatArray]:
    """Predict each target from the `given` positions before it, by one dense factorisation."""
    anchor = None
    if integrated:  # measure levels from the first one, which makes their variances finite
        anchor, given = given[0], given[1:]
        rows = rows - rows[:, anchor, None]

    def covariance(first: IntArray, second: IntArray) -> FloatArray:
        plain = by_lag[np.abs(first - second)]
        return plain if anchor is None else plain - by_lag[first - anchor] - by_lag[second - anchor]

    if not len(given):
        return rows[:, targets], covariance(targets, targets)
    factor = cholesky(covariance(given[:, None], given), lower=True)
    shocks = solve_triangular(factor, rows[:, given].T, lower=True)
    loadings = solve_triangular(factor, covariance(given[:, None], targets), lower=True)
    loadings[given[:, None] >= targets] = 0.0
    variance = covariance(targets, targets) - (loadings**2).sum(axis=0)
    return rows[:, targets] - shocks.T @ loadings, variance


def regress_recursively(
    errors: FloatArray, variance: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Correct each error of row 0 by the regression on the other rows' earlier errors."""
    corrected, variance = errors[0].copy(), variance.copy()
    if len(errors) == 1:
        return corrected, variance
    total = np.zeros((len(errors) - 1, len(errors)))
    chunk = 1 + _CHUNK_CELLS // total.size
    for start in range(0, len(variance), chunk):
        part = slice(start, start + chunk)
        design = errors[1:, part].T
        products = (weights[part, None] * design)[:, :, None] * errors[:, part].T[:, None, :]
        sums = np.cumsum(np.concatenate([total[None], products]), axis=0)
        earlier, total = sums[:-1], sums[-1]
        gain = _pseudo_inverses(earlier[:, :, 1:]) @ design[:, :, None]
        corrected[part] -= (gain[:, :, 0] * earlier[:, :, 0]).sum(axis=1)
        variance[part] += (gain[:, :, 0] * design).sum(axis=1)
    return corrected, variance


def _pseudo_inverses(grams: FloatArray) -> FloatArray:
    if grams.shape[-1] == 1:
        return 1 / np.where(grams > 0, grams, np.inf)
    return np.linalg.pinv(grams, 1e-12, hermitian=True)
