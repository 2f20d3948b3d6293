"""The engine with a leading axis for many series, each with its own covariance and length.

Arrays are padded to the longest series, and the `sizes` come in falling order.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from hurstcast._linalg.convolution import Transform
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import BoolArray, FloatArray, IntArray

_FEWEST_TO_RECURSE = 8  # series; for fewer, the loop over the steps costs more than it saves
LONGEST_TO_RECURSE = 700
_MANY = 24


class Filters(NamedTuple):
    """Each series' prediction filter, of the order of its size. A failed one's variance is NaN."""

    taps: FloatArray
    variances: FloatArray
    log_determinants: FloatArray


class Regressions(NamedTuple):
    """Generalised least squares of each series' first row on its others.

    A whitener is the inverse Cholesky factor of the other rows' Gram matrix. A contrast turns the
    rows into residuals.
    """

    whiteners: FloatArray
    contrasts: FloatArray
    sums_of_squares: FloatArray
    is_sound: BoolArray


class Likelihoods(NamedTuple):
    """Negative restricted log likelihoods, at these scales, and their gradients by each lag."""

    losses: FloatArray
    scales: FloatArray
    gradients: FloatArray


def padded(arrays: Sequence[FloatArray], filler: float = 0.0) -> FloatArray:
    """The arrays stacked, filled up to the largest along each axis."""
    shapes = {each.shape for each in arrays}
    if len(shapes) == 1:
        return np.array(arrays)
    stack = np.full((len(arrays), *np.max(list(shapes), axis=0)), filler)
    for place, each in zip(stack, arrays, strict=True):
        place[tuple(map(slice, each.shape))] = each
    return stack


def recursion_pays(sizes: Sequence[int] | IntArray) -> bool:
    """Whether `levinson` beats solving for each series alone."""
    return len(sizes) >= _FEWEST_TO_RECURSE and sizes[0] <= LONGEST_TO_RECURSE


def prediction_filters(lags: FloatArray, sizes: IntArray) -> Filters:
    """From autocovariances that reach the lag of each size."""
    if recursion_pays(sizes):
        return levinson(lags, sizes, np.empty((len(lags), 0, sizes[0])))[0]
    found = Filters(np.eye(1, lags.shape[1]).repeat(len(lags), 0), *np.full((2, len(lags)), np.nan))
    for row, size in enumerate(sizes.tolist()):
        with suppress(np.linalg.LinAlgError):
            one = PredictionFilter.solve(lags[row, : size + 1])
            found.log_determinants[row] = one.log_determinant(lags[row, :size], for_search=True)
            found.taps[row, : size + 1], found.variances[row] = one.coefficients, one.variance
    return found


def levinson(
    lags: FloatArray, sizes: IntArray, rows: FloatArray
) -> tuple[Filters, FloatArray, FloatArray]:
    """Durbin and Levinson's recursion, across the series at each step.

    It also gives the error of predicting each entry of a series' `rows` from those before it, and
    the variance of that error.
    """
    longest = int(sizes[0])
    # NumPy's inner loops should run along the longer axis: the series if they are many.
    order: Literal["C", "F"] = "F" if len(lags) >= _MANY else "C"
    # The lags run as one more row, whose errors give the reflection coefficients.
    signals = np.concatenate([lags[:, None, 1 : longest + 1], rows], axis=1)
    backward = signals[..., ::-1].copy(order)
    errors = np.zeros(signals.shape, order="F")
    taps = np.zeros((len(lags), longest + 1), order=order)
    variances = np.ones((longest + 1, len(lags)))
    taps[:, 0], variances[0] = 1.0, lags[:, 0]
    counts = np.searchsorted(-sizes, -np.arange(longest)).tolist()
    with np.errstate(all="ignore"):
        for step, count in enumerate(counts):
            known, variance = taps[:count, : step + 1], variances[step, :count]
            past = backward[:count, :, -1 - step :]
            error = np.einsum("st,srt->sr", known, past, out=errors[:count, :, step])[:, 0]
            reflections = error / variance
            taps[:count, 1 : step + 2] -= reflections[:, None] * known[:, ::-1]
            variances[step + 1, :count] = variance - reflections * error
        is_sound = (variances > 0).all(axis=0)
        is_inside = np.arange(longest + 1)[:, None] < sizes
        logs = np.log(np.where(is_inside, variances, 1.0)).sum(axis=0)
    last = np.where(is_sound, variances[sizes, np.arange(len(sizes))], np.nan)
    taps[~is_sound, 1:] = 0.0
    return Filters(np.ascontiguousarray(taps), last, logs), errors[:, 1:], variances[:-1].T


def solve(filters: Filters, sizes: IntArray, rows: FloatArray) -> FloatArray:
    """Each series' rows times the inverse of its covariance, by Gohberg and Semencul."""
    n = rows.shape[-1]
    transform, places = Transform(2 * n), sizes[:, None] - np.arange(n)
    is_inside = places > 0
    mirrored = np.take_along_axis(filters.taps, places.clip(0), axis=1)
    columns = np.stack([filters.taps[:, :n], mirrored]) * is_inside
    factors = transform.forward(columns[:, :, None])
    halves = transform.inverse(factors.conj() * transform.forward(rows))[..., :n]
    first, second = factors * transform.forward(halves)
    precisions = is_inside / np.where(filters.variances > 0, filters.variances, 1.0)[:, None]
    return transform.inverse(first - second)[..., :n] * precisions[:, None]


def regress(rows: FloatArray, solved: FloatArray) -> Regressions:
    """From each series' rows, and those times the inverse of its covariance."""
    grams = rows[:, 1:] @ solved.swapaxes(1, 2)
    whiteners, is_sound = _whiteners(grams[:, :, 1:])
    contrasts = np.ones((len(rows), 1, rows.shape[1]))
    contrasts[:, :, 1:] = -(whiteners @ grams[:, :, :1]).swapaxes(1, 2) @ whiteners
    squares = ((contrasts @ rows) * (contrasts @ solved)).sum(axis=(1, 2))
    return Regressions(whiteners, contrasts[:, 0], np.maximum(squares, 0.0), is_sound)


def restricted_likelihoods(
    lags: FloatArray, sizes: IntArray, rows: FloatArray, scales: FloatArray
) -> Likelihoods:
    """Of each series' first row, with a coefficient integrated out for each of its other rows.

    A scale of NaN is estimated. A covariance that is not positive definite has an infinite loss.
    """
    filters = prediction_filters(lags, sizes)
    solved = solve(filters, sizes, rows)
    whiteners, contrasts, squares, is_sound = regress(rows, solved)
    is_sound &= ~np.isnan(filters.variances)
    counts = sizes - whiteners.shape[1]
    variances = np.where(np.isnan(scales), np.maximum(squares / counts.clip(1), 1e-300), scales**2)
    of_design = -2 * np.log(np.diagonal(whiteners, 0, 1, 2)).sum(axis=1)
    log_determinants = counts * np.log(2 * np.pi * variances) + filters.log_determinants + of_design
    losses = (log_determinants + squares / variances) / 2

    residuals = (contrasts / np.sqrt(variances)[:, None])[:, None] @ solved
    explained = np.concatenate([residuals, whiteners @ solved[:, 1:]], axis=1)
    gradients = _gradients(filters, sizes, explained)
    gradients[~is_sound], losses[~is_sound] = 0.0, np.inf
    return Likelihoods(losses, np.sqrt(variances), gradients)


def _gradients(filters: Filters, sizes: IntArray, explained: FloatArray) -> FloatArray:
    """By a lag's covariance: that diagonal's sum in the inverse, less what the data put there."""
    n = explained.shape[-1]
    transform, lag = Transform(2 * n + 1), np.arange(n + 1)
    plain, weighted = transform.forward(np.stack([filters.taps, lag * filters.taps]))
    of_data = transform.forward(explained)
    precisions = 1 / filters.variances[:, None]
    of_filter = precisions * plain
    others = 2 * of_filter * weighted.conj() + (of_data * of_data.conj()).sum(axis=1)
    alone, rest = transform.inverse(np.stack([of_filter * plain.conj(), others]))[..., :n]
    left = sizes[:, None] - lag[:n]
    gradients = (left * alone - rest) * (left > 0)
    gradients[:, 0] /= 2
    return gradients


def _whiteners(grams: FloatArray) -> tuple[FloatArray, BoolArray]:
    """The inverse of each Cholesky factor, and whether there is one."""
    if grams.shape[1] == 1:
        is_sound = grams > 0
        return np.where(is_sound, grams, 1.0) ** -0.5, is_sound[:, 0, 0]
    try:
        return np.tril(np.linalg.inv(np.linalg.cholesky(grams))), np.ones(len(grams), dtype=bool)
    except np.linalg.LinAlgError:
        if len(grams) == 1:
            return np.eye(grams.shape[1])[None], np.zeros(1, dtype=bool)
    parts = [_whiteners(gram[None]) for gram in grams]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
