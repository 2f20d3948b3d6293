"""In-sample errors: each value against its forecast from the values before it.

There are two stages. First every row, the series and each regressor, is predicted from its own past
as if it were noise. Then recursive least squares on those innovations accounts for the regression
coefficients, as they would have been estimated at each time.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from hurstcast._batching import equal_slices
from hurstcast._linalg.levels import semivariogram
from hurstcast._linalg.schur import innovations
from hurstcast._typing import FloatArray, IntArray

# All these constants are round numbers, chosen by judgement.

_BLOCK_LENGTH = 2000
"""How many values of a series with gaps are predicted by one dense factorisation.

A block also looks back on this many observed values before it, so the first two blocks are exact.
A longer block forgets less, but the time for each value grows with the square of its length.
"""

_CHUNK_CELLS = 1_000_000
"""About how many numbers the running sums of `regress_recursively` hold at a time: 8 MB."""

_RANK_TOLERANCE = 1e-12
"""An eigenvalue of a Gram matrix below this share of the largest is taken as rounding error."""


def one_step_errors(
    autocovariance: FloatArray, rows: FloatArray, missing: IntArray, integrated: bool
) -> tuple[FloatArray, FloatArray]:
    """Return the error and variance of each one-step forecast of `rows[0]`, both (n_values,).

    `rows` has shape (n_rows, n_values). The other rows are regressors, whose coefficients are
    estimated anew at each step. Entries at the positions `missing` are compared with their
    forecasts but never used. The first observed level of an integrated series has no forecast; it,
    and what precedes it, get an error of zero.
    """
    errors, variance = np.zeros_like(rows), np.full(rows.shape[-1], autocovariance[0])
    if len(missing):
        # For differences between levels, minus the semivariogram acts as an autocovariance.
        by_lag = -semivariogram(autocovariance) if integrated else autocovariance
        observed = np.delete(np.arange(rows.shape[-1]), missing)
        for block in equal_slices(rows.shape[-1], _BLOCK_LENGTH):
            n_before, n_up_to_end = np.searchsorted(observed, [block.start, block.stop])
            given = observed[max(n_before - _BLOCK_LENGTH, 0) : n_up_to_end]
            targets = np.arange(block.start, block.stop)
            if integrated:
                targets = targets[targets > observed[0]]
            if len(targets):
                errors[:, targets], variance[targets] = _innovations_across_gaps(
                    by_lag, rows, given, targets, integrated
                )
    elif integrated:
        errors[:, 1:], variance[1:] = innovations(autocovariance, np.diff(rows))
    else:
        errors, variance = innovations(autocovariance, rows)
    weights = 1 / variance
    weights[missing] = 0.0
    return regress_recursively(errors, variance, weights)


def _innovations_across_gaps(
    by_lag: FloatArray, rows: FloatArray, given: IntArray, targets: IntArray, integrated: bool
) -> tuple[FloatArray, FloatArray]:
    """Predict the rows at each of the positions `targets` from the `given` positions before it.

    `by_lag` is the autocovariance or, if `integrated`, minus the semivariogram. One Cholesky
    factorisation serves all the targets. Returns the errors, of shape (n_rows, n_targets), and
    their variances, of shape (n_targets,).
    """
    anchor = None
    if integrated:  # measure levels from the first one, which makes their variances finite
        anchor, given = given[0], given[1:]
        rows = rows - rows[:, anchor, None]

    def covariance(first: IntArray, second: IntArray) -> FloatArray:
        """Return the covariances of the values at two arrays of positions, which broadcast."""
        at_lag = by_lag[np.abs(first - second)]
        if anchor is None:
            return at_lag
        return at_lag - by_lag[first - anchor] - by_lag[second - anchor]

    if not len(given):
        return rows[:, targets], covariance(targets, targets)
    factor = cholesky(covariance(given[:, None], given), lower=True)
    shocks = solve_triangular(factor, rows[:, given].T, lower=True)
    loadings = solve_triangular(factor, covariance(given[:, None], targets), lower=True)
    loadings[given[:, None] >= targets] = 0.0  # a forecast may use only the shocks before it
    variance = covariance(targets, targets) - (loadings**2).sum(axis=0)
    return rows[:, targets] - shocks.T @ loadings, variance


def regress_recursively(
    errors: FloatArray, variance: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the recursive residuals of `errors[0]` on the other rows, and their variances.

    `errors`, of shape (n_rows, n_values), holds the innovations of a series and of its regressors.
    At each time, weighted least squares on the earlier columns estimates the coefficients. Their
    effect is taken off the series' error, and their uncertainty is added to its `variance`.
    `variance`, `weights` and both results have shape (n_values,).
    """
    residuals, variance = errors[0].copy(), variance.copy()
    n_regressors = len(errors) - 1
    if n_regressors == 0:
        return residuals, variance
    # Weighted sums over time of each regressor times each row: Xᵀy in column 0, and then XᵀX.
    total = np.zeros((n_regressors, len(errors)))
    for chunk in equal_slices(len(variance), 1 + _CHUNK_CELLS // total.size):
        design = errors[1:, chunk].T
        products = (weights[chunk, None] * design)[:, :, None] * errors[:, chunk].T[:, None, :]
        running_sums = np.cumsum(np.concatenate([total[None], products]), axis=0)
        sums_before, total = running_sums[:-1], running_sums[-1]
        gains = (_pseudo_inverses(sums_before[:, :, 1:]) @ design[:, :, None])[:, :, 0]
        residuals[chunk] -= (gains * sums_before[:, :, 0]).sum(axis=1)
        variance[chunk] += (gains * design).sum(axis=1)
    return residuals, variance


def _pseudo_inverses(grams: FloatArray) -> FloatArray:
    """Return the pseudo-inverse of each Gram matrix in a stack of shape (n_values, k, k).

    The earliest ones are singular, since too few values precede them to determine k coefficients.
    """
    if grams.shape[-1] == 1:
        return 1 / np.where(grams > 0, grams, np.inf)
    return np.linalg.pinv(grams, _RANK_TOLERANCE, hermitian=True)
