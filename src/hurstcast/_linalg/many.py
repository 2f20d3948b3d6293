"""The engine with a leading axis for many series, each with its own covariance and length.

Arrays are padded to the longest series, and the `sizes` come in falling order.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hurstcast._linalg.convolution import Transform
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import BoolArray, FloatArray, IntArray

_FEWEST_TO_RECURSE = 8  # series; for fewer, the loop over the steps costs more than it saves
_LONGEST_TO_RECURSE = 700


class Filters(NamedTuple):
    """Each series' prediction filter, of the order of its size. A failed one's variance is NaN."""

    taps: FloatArray
    variances: FloatArray
    log_determinants: FloatArray


class Likelihoods(NamedTuple):
    """Negative restricted log likelihoods, at these scales, and their gradients by each lag."""

    losses: FloatArray
    scales: FloatArray
    gradients: FloatArray


def batches(keys: Sequence[Hashable], sizes: Sequence[int], most: int) -> Iterator[list[int]]:
    """The numbers of the items with each key, the largest first, in batches of a bounded size.

    Items are padded to the largest of their batch, so none in it is under half of that.
    """
    groups = defaultdict(list)
    for number in sorted(range(len(keys)), key=lambda number: -sizes[number]):
        groups[keys[number]].append(number)
    for group in groups.values():
        batch: list[int] = []
        for number in group:
            largest = sizes[batch[0]] if batch else 0
            if largest * len(batch) > most or largest > 2 * sizes[number]:
                yield batch
                batch = []
            batch.append(number)
        yield batch


def prediction_filters(lags: FloatArray, sizes: IntArray) -> Filters:
    """From autocovariances that reach the lag of each size."""
    if len(lags) >= _FEWEST_TO_RECURSE and sizes[0] <= _LONGEST_TO_RECURSE:
        return levinson(lags, sizes, np.empty((len(lags), 0, sizes[0])))[0]
    found = Filters(np.eye(1, lags.shape[1]).repeat(len(lags), 0), *np.full((2, len(lags)), np.nan))
    for row, size in enumerate(sizes.tolist()):
        with suppress(np.linalg.LinAlgError):
            one = PredictionFilter.solve(lags[row, : size + 1])
            found.log_determinants[row] = one.log_determinant(lags[row, :size])
            found.taps[row, : size + 1], found.variances[row] = one.coefficients, one.variance
    return found


def levinson(
    lags: FloatArray, sizes: IntArray, rows: FloatArray
) -> tuple[Filters, FloatArray, FloatArray]:
    """Durbin and Levinson's recursion, across the series at each step.

    It also gives the error of predicting each entry of a series' `rows` from those before it, and
    the variance of that error.
    """
    longest, backward = int(sizes[0]), lags[:, : sizes[0] + 1].T[::-1].copy()
    taps, variances = np.zeros((longest + 1, len(lags))), np.ones((longest + 1, len(lags)))
    taps[0], variances[0] = 1.0, lags[:, 0]
    reversed_rows = rows.transpose(1, 2, 0)[:, ::-1].copy()
    errors = np.zeros_like(reversed_rows)
    counts = np.searchsorted(-sizes, -np.arange(longest)).tolist()
    with np.errstate(all="ignore"):
        for step, count in enumerate(counts):
            known, start = taps[: step + 1, :count], longest - step - 1
            if len(errors):
                errors[:, step, :count] = np.einsum(
                    "ts,rts->rs", known, reversed_rows[:, start:, :count]
                )
            reflections = (
                np.einsum("ts,ts->s", known, backward[start:-1, :count]) / variances[step, :count]
            )
            taps[1 : step + 2, :count] -= reflections * known[::-1]
            variances[step + 1, :count] = variances[step, :count] * (1 - reflections**2)
        is_sound = (variances > 0).all(axis=0)
        is_inside = np.arange(longest + 1)[:, None] < sizes
        logs = np.log(np.where(is_inside, variances, 1.0)).sum(axis=0)
    last = np.where(is_sound, variances[sizes, np.arange(len(sizes))], np.nan)
    filters = Filters(np.where(is_sound, taps, np.eye(longest + 1, 1)).T, last, logs)
    return filters, errors.transpose(2, 0, 1), variances[:-1].T


def solve(filters: Filters, sizes: IntArray, rows: FloatArray) -> FloatArray:
    """Each series' rows times the inverse of its covariance, by Gohberg and Semencul."""
    n = rows.shape[-1]
    transform, places = Transform(2 * n), sizes[:, None] - np.arange(n)
    mirrored = np.take_along_axis(filters.taps, places.clip(0), axis=1)
    factors = transform.forward(np.stack([filters.taps[:, :n], mirrored]) * (places > 0))[
        :, :, None
    ]
    halves = transform.inverse(factors.conj() * transform.forward(rows))[..., :n]
    first, second = factors * transform.forward(halves)
    return (
        transform.inverse(first - second)[..., :n]
        * ((places > 0) / np.nan_to_num(filters.variances, nan=1.0)[:, None])[:, None]
    )


def restricted_likelihoods(
    lags: FloatArray, sizes: IntArray, rows: FloatArray, scales: FloatArray
) -> Likelihoods:
    """Of each series' first row, with a coefficient integrated out for each of its other rows.

    A scale of NaN is estimated. A covariance that is not positive definite has an infinite loss.
    """
    filters, n = prediction_filters(lags, sizes), rows.shape[-1]
    solved = solve(filters, sizes, rows)
    whiteners, is_sound = _whiteners(rows[:, 1:] @ solved[:, 1:].swapaxes(1, 2))
    design, solved_design = whiteners @ rows[:, 1:], whiteners @ solved[:, 1:]
    effects = (design @ solved[:, 0, :, None]).swapaxes(1, 2)
    residuals, solved_residuals = (
        rows[:, :1] - effects @ design,
        solved[:, :1] - effects @ solved_design,
    )
    squares, count = (
        np.maximum((residuals * solved_residuals).sum(axis=(1, 2)), 0.0),
        sizes - design.shape[1],
    )
    variances = np.where(np.isnan(scales), np.maximum(squares / count.clip(1), 1e-300), scales**2)
    log_determinants = filters.log_determinants - 2 * np.log(np.diagonal(whiteners, 0, 1, 2)).sum(
        axis=1
    )
    losses = (count * np.log(2 * np.pi * variances) + log_determinants + squares / variances) / 2
    is_sound &= ~np.isnan(filters.variances)

    # By a lag's covariance: that diagonal's sum in the inverse, less what the data put there.
    transform, lag = Transform(2 * n + 1), np.arange(n + 1)
    explained = np.concatenate(
        [solved_residuals / np.sqrt(variances)[:, None, None], solved_design], axis=1
    )
    plain, weighted = transform.forward(np.stack([filters.taps, lag * filters.taps]))
    spectra = [
        np.abs(plain) ** 2,
        plain * weighted.conj(),
        (np.abs(transform.forward(explained)) ** 2).sum(axis=1),
    ]
    alone, mixed, of_data = transform.inverse(np.stack(spectra))[..., :n]
    left = sizes[:, None] - lag[:n]
    gradients = ((left * alone - 2 * mixed) / filters.variances[:, None] - of_data) * (left > 0)
    gradients[:, 0] /= 2
    return Likelihoods(
        np.where(is_sound, losses, np.inf),
        np.sqrt(variances),
        np.where(is_sound[:, None], gradients, 0.0),
    )


def _whiteners(grams: FloatArray) -> tuple[FloatArray, BoolArray]:
    """The inverse of each Cholesky factor, and whether there is one."""
    try:
        return np.linalg.inv(np.linalg.cholesky(grams)), np.ones(len(grams), dtype=bool)
    except np.linalg.LinAlgError:
        if len(grams) == 1:
            return np.eye(grams.shape[1])[None], np.zeros(1, dtype=bool)
    parts = [_whiteners(gram[None]) for gram in grams]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
