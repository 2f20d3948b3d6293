"""Solving many posteriors as one array. Each ends as it would have alone, up to rounding."""

from collections.abc import Sequence

import numpy as np

from hurstcast._batching import similar_batches
from hurstcast._linalg.batched import (
    LONGEST_TO_RECURSE,
    Filters,
    levinson,
    padded,
    recursion_pays,
    regress,
    solve,
)
from hurstcast._linalg.one_step import regress_recursively
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray

_BATCH_CELLS = 60_000


def solve_batched(posteriors: Sequence[Posterior]) -> None:
    """Those that gain nothing by it are left to solve themselves."""
    short = [each for each in posteriors if each.is_pending and 0 < each.size <= LONGEST_TO_RECURSE]
    for numbers in similar_batches(
        [None] * len(short), [each.size for each in short], _BATCH_CELLS
    ):
        batch = [short[number] for number in numbers]
        sizes = np.array([each.size for each in batch])
        if recursion_pays(sizes):
            lags = padded([each.autocovariance for each in batch])
            _hand_out(batch, levinson(lags, sizes, np.empty((len(batch), 0, sizes[0])))[0])


def one_step_errors_batched(posteriors: Sequence[Posterior]) -> list[FloatArray]:
    """The values less the means of `one_step`, for complete series of a few thousand at most."""
    errors = {}
    sizes = [each.size for each in posteriors]
    for numbers in similar_batches([None] * len(sizes), sizes, _BATCH_CELLS):
        batch = [posteriors[number] for number in numbers]
        rows = [each.stationary_rows for each in batch]
        lags = padded([each.autocovariance for each in batch])
        filters, innovations, variances = levinson(lags, np.take(sizes, numbers), padded(rows))
        _hand_out(batch, filters)
        for place, each in enumerate(batch):
            own = each.decorrelated(innovations[place, : len(rows[place]), : each.size])
            variance = variances[place, : each.size]
            found = regress_recursively(own, variance, 1 / variance)[0]
            errors[each] = np.append(0.0, found) if each.trend.integrated else found
    return [errors[each] for each in posteriors]


def _hand_out(batch: list[Posterior], filters: Filters) -> None:
    """Finish the work from the filters on. A posterior for which it fails will say so itself."""
    rows = [each.stationary_rows for each in batch]
    depths = np.array([len(each) for each in rows])
    is_usable = filters.variances > 0
    for depth in np.unique(depths[is_usable]):
        places = np.flatnonzero(is_usable & (depths == depth))
        sizes = np.array([batch[place].size for place in places])
        stack = padded([rows[place] for place in places])
        solved = solve(Filters(*(field[places] for field in filters)), sizes, stack)
        found = regress(stack, solved)
        for row in np.flatnonzero(found.is_sound):
            place, size = places[row], sizes[row]
            prediction = PredictionFilter(filters.taps[place, : size + 1], filters.variances[place])
            regression = found.whiteners[row], found.contrasts[row], found.sums_of_squares[row]
            batch[place].adopt(prediction, solved[row, :, :size], regression)
