"""Solving the posteriors of many short series as one array.

A `Posterior` solves its Toeplitz system on first use. For a panel it is faster to solve those of
similar length in batches beforehand, and hand each its solution. Every posterior then gives the
answers that it would have given alone, up to rounding.
"""

from collections.abc import Sequence

import numpy as np

from hurstcast._batching import map_batches, similar_batches
from hurstcast._linalg.batched import (
    MAX_BATCHED_LEVINSON_SIZE,
    Filters,
    levinson,
    levinson_is_faster,
    regress,
    solve_covariances,
    stack_padded,
)
from hurstcast._linalg.one_step import regress_recursively
from hurstcast._linalg.posterior import Posterior, Regression
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray

_BATCH_CELLS = 60_000
"""About how many values, series × length, go into one batch: half a megabyte for each array.

Larger batches make fewer NumPy calls, but fit the cache less well. A round number, by judgement.
"""


def solve_batched(posteriors: Sequence[Posterior]) -> None:
    """Solve, in place, those of the posteriors for which a batch is faster.

    The others are left to solve themselves on first use: the long ones, and those with too few
    others of a similar length.
    """
    pending = [
        posterior
        for posterior in posteriors
        if posterior.is_pending and 0 < posterior.size <= MAX_BATCHED_LEVINSON_SIZE
    ]
    all_sizes = [posterior.size for posterior in pending]
    for positions in similar_batches([None] * len(pending), all_sizes, _BATCH_CELLS):
        batch = [pending[position] for position in positions]
        sizes = np.array([posterior.size for posterior in batch])
        if levinson_is_faster(sizes):
            autocovariances = stack_padded([posterior.autocovariance for posterior in batch])
            no_rows = np.empty((len(batch), 0, sizes[0]))
            filters, _, _ = levinson(autocovariances, sizes, no_rows)
            _store_solutions(batch, filters)


def one_step_errors_batched(posteriors: Sequence[Posterior]) -> list[FloatArray]:
    """Return each series' values less the means of `Posterior.one_step`, of shape (n_values,).

    The series must have no gaps, and at most a few thousand values, since the time is O(n²). The
    same recursion gives the prediction filters, so the posteriors are solved in place as well.
    """
    return map_batches(
        _one_step_errors_of_batch,
        posteriors,
        size=lambda posterior: posterior.size,
        max_cells=_BATCH_CELLS,
    )


def _one_step_errors_of_batch(batch: list[Posterior]) -> list[FloatArray]:
    """Solve one batch of posteriors, given longest first, and return their one-step errors."""
    sizes = np.array([posterior.size for posterior in batch])
    rows = [posterior.stationary_rows for posterior in batch]
    autocovariances = stack_padded([posterior.autocovariance for posterior in batch])
    filters, innovations, variances = levinson(autocovariances, sizes, stack_padded(rows))
    _store_solutions(batch, filters)
    all_errors = []
    for series, posterior in enumerate(batch):
        unpadded = innovations[series, : len(rows[series]), : posterior.size]
        variance = variances[series, : posterior.size]
        errors, _ = regress_recursively(posterior.orthogonalise(unpadded), variance, 1 / variance)
        # The first value of an integrated series has no forecast, and counts as an error of zero.
        all_errors.append(np.append(0.0, errors) if posterior.trend.integrated else errors)
    return all_errors


def _store_solutions(batch: list[Posterior], filters: Filters) -> None:
    """Run the regressions of a batch, and give each posterior its filter and its regression.

    A posterior whose filter or regression failed is skipped. It raises the error itself when it is
    used, so the failure stays with its own series.
    """
    rows = [posterior.stationary_rows for posterior in batch]
    row_counts = np.array([len(series_rows) for series_rows in rows])
    has_filter = filters.variances > 0
    # Only regressions with the same number of coefficients can share an array.
    for n_rows in np.unique(row_counts[has_filter]):
        group = np.flatnonzero(has_filter & (row_counts == n_rows))
        sizes = np.array([batch[series].size for series in group])
        group_rows = stack_padded([rows[series] for series in group])
        group_filters = Filters(*(field[group] for field in filters))
        solved = solve_covariances(group_filters, sizes, group_rows)
        whiteners, contrasts, sums_of_squares, is_full_rank = regress(group_rows, solved)
        for i in np.flatnonzero(is_full_rank):
            series, size = group[i], sizes[i]
            batch[series].store_solution(
                PredictionFilter(
                    filters.coefficients[series, : size + 1], filters.variances[series]
                ),
                solved[i, :, :size],
                Regression(whiteners[i], contrasts[i], sums_of_squares[i]),
            )
