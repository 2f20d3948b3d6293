"""Prediction filters, regressions and likelihoods for a batch of series, as one array.

For a short series, NumPy's cost for each call outweighs the arithmetic. So these functions have a
leading axis for the series, each of which has its own covariance and length. They share these
arguments:

- `sizes`, of shape (n_series,): the length of each series, in falling order.
- `autocovariances`, of shape (n_series, longest + 1): lags 0 to at least each series' size.
- `rows`, of shape (n_series, n_rows, longest): each series' values, followed by one row for each
  unknown regression coefficient, all padded with zeros at the end.

A series whose covariance is not positive definite raises no error, which would lose the whole
batch. It is marked in the result instead.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from hurstcast._linalg.convolution import RealFFT
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import BoolArray, FloatArray, IntArray

# The next three are round numbers, chosen by judgement, at which one method overtakes another in
# speed. They affect results only by rounding, or within the tolerance of the log determinant.

MAX_BATCHED_LEVINSON_SIZE = 700
"""The longest series for `levinson`, which takes O(n²) time.

It equals the order at which `PredictionFilter.solve` gives up Levinson's recursion for one series.
"""

_MIN_SERIES_FOR_LEVINSON = 8
"""With fewer series, the Python loop over time in `levinson` costs more than batching saves."""

_MIN_SERIES_FOR_COLUMN_ORDER = 24
"""From this many series on, NumPy's inner loops run across the series rather than along time."""

_MIN_VARIANCE = 1e-300
"""The floor on an estimated variance, near the smallest float, so that its logarithm is finite."""


class Filters(NamedTuple):
    """The prediction filter of each series in a batch, of order equal to that series' size.

    Attributes
    ----------
    coefficients : array of shape (n_series, longest + 1)
        The prediction-error filters, which start with 1 and are padded with zeros.
    variances : array of shape (n_series,)
        The variance of each filter's error; NaN if the covariance is not positive definite.
    log_determinants : array of shape (n_series,)
        The log determinant of each series' covariance matrix.
    """

    coefficients: FloatArray
    variances: FloatArray
    log_determinants: FloatArray


class Regressions(NamedTuple):
    """The generalised least squares regression of each series' first row y on its other rows X.

    Below, Σ is the series' covariance matrix and β the estimated coefficients.

    Attributes
    ----------
    whiteners : array of shape (n_series, n_rows − 1, n_rows − 1)
        The inverse W of the Cholesky factor of XΣ⁻¹Xᵀ, so that WᵀW is the covariance of β.
    contrasts : array of shape (n_series, n_rows)
        The vector (1, −β), whose product with the rows is the residuals r.
    sums_of_squares : array of shape (n_series,)
        The generalised residual sum of squares, rΣ⁻¹rᵀ.
    is_full_rank : array of shape (n_series,)
        Whether the data determine β. Where they do not, the other fields mean nothing.
    """

    whiteners: FloatArray
    contrasts: FloatArray
    sums_of_squares: FloatArray
    is_full_rank: BoolArray


class Likelihoods(NamedTuple):
    """The restricted (REML) likelihood of each series in a batch, as a loss to minimise.

    Attributes
    ----------
    losses : array of shape (n_series,)
        The negative restricted log likelihoods.
    scales : array of shape (n_series,)
        The scales, given or estimated, whose squares multiply the autocovariances.
    gradients : array of shape (n_series, longest)
        The derivative of each loss with respect to the autocovariance at each lag, from 0.
    """

    losses: FloatArray
    scales: FloatArray
    gradients: FloatArray


def stack_padded(arrays: Sequence[FloatArray], filler: float = 0.0) -> FloatArray:
    """Stack arrays of unequal shapes, filling each at its end up to the largest along each axis."""
    shapes = {array.shape for array in arrays}
    if len(shapes) == 1:
        return np.array(arrays)
    stack = np.full((len(arrays), *np.max(list(shapes), axis=0)), filler)
    for layer, array in zip(stack, arrays, strict=True):
        layer[tuple(map(slice, array.shape))] = array
    return stack


def levinson_is_faster(sizes: Sequence[int] | IntArray) -> bool:
    """Return whether `levinson` on a batch of these falling sizes beats a loop over its series."""
    return len(sizes) >= _MIN_SERIES_FOR_LEVINSON and sizes[0] <= MAX_BATCHED_LEVINSON_SIZE


def prediction_filters(autocovariances: FloatArray, sizes: IntArray) -> Filters:
    """Return each series' prediction filter, by `levinson` or one by one, whichever is faster.

    The log determinants may have only the accuracy that an optimiser needs.
    """
    n_series, n_lags = autocovariances.shape
    if levinson_is_faster(sizes):
        no_rows = np.empty((n_series, 0, sizes[0]))
        return levinson(autocovariances, sizes, no_rows)[0]
    coefficients = np.eye(1, n_lags).repeat(n_series, axis=0)
    variances, log_determinants = np.full((2, n_series), np.nan)
    for series, size in enumerate(sizes.tolist()):
        autocovariance = autocovariances[series, : size + 1]
        try:
            prediction = PredictionFilter.solve(autocovariance)
            log_determinants[series] = prediction.log_determinant(autocovariance[:size], rough=True)
        except np.linalg.LinAlgError:
            continue  # the variance stays NaN, which marks the failure
        coefficients[series, : size + 1] = prediction.coefficients
        variances[series] = prediction.variance
    return Filters(coefficients, variances, log_determinants)


def levinson(
    autocovariances: FloatArray, sizes: IntArray, rows: FloatArray
) -> tuple[Filters, FloatArray, FloatArray]:
    """Run the Durbin–Levinson recursion, raising the order of all the series' filters in step.

    Returns
    -------
    filters : Filters
        The final filter of each series.
    innovations : array of shape (n_series, n_rows, longest)
        The error of predicting each entry of `rows` from the entries before it.
    variances : array of shape (n_series, longest)
        The variances of the innovations. Entries beyond a series' size mean nothing.
    """
    n_series, longest = len(autocovariances), int(sizes[0])
    layout: Literal["C", "F"] = "F" if n_series >= _MIN_SERIES_FOR_COLUMN_ORDER else "C"
    # The autocovariance from lag 1 is filtered as an extra first row. Its "error" at each step is
    # the numerator of the next reflection coefficient.
    signals = np.concatenate([autocovariances[:, None, 1 : longest + 1], rows], axis=1)
    newest_first = signals[..., ::-1].copy(layout)
    errors = np.zeros(signals.shape, order="F")
    coefficients = np.zeros((n_series, longest + 1), order=layout)
    variances = np.ones((longest + 1, n_series))
    coefficients[:, 0], variances[0] = 1.0, autocovariances[:, 0]
    # The sizes fall, so the series that are longer than a given step are the first so many.
    n_active_by_step = np.searchsorted(-sizes, -np.arange(longest)).tolist()
    with np.errstate(all="ignore"):  # a series that fails is recognised by its variances
        for step, n_active in enumerate(n_active_by_step):
            current, variance = coefficients[:n_active, : step + 1], variances[step, :n_active]
            past = newest_first[:n_active, :, -1 - step :]
            # The axes are series, row and time.
            step_errors = np.einsum("st,srt->sr", current, past, out=errors[:n_active, :, step])
            numerators = step_errors[:, 0]
            reflections = numerators / variance
            coefficients[:n_active, 1 : step + 2] -= reflections[:, None] * current[:, ::-1]
            variances[step + 1, :n_active] = variance - reflections * numerators
        is_positive_definite = (variances > 0).all(axis=0)
        is_in_series = np.arange(longest + 1)[:, None] < sizes
        log_determinants = np.log(np.where(is_in_series, variances, 1.0)).sum(axis=0)
    final_variances = np.where(is_positive_definite, variances[sizes, np.arange(n_series)], np.nan)
    coefficients[~is_positive_definite, 1:] = 0.0
    filters = Filters(np.ascontiguousarray(coefficients), final_variances, log_determinants)
    return filters, errors[:, 1:], variances[:-1].T


def solve_covariances(filters: Filters, sizes: IntArray, rows: FloatArray) -> FloatArray:
    """Return each series' rows times the inverse of its covariance matrix, shaped like `rows`.

    This is the batched form of `PredictionFilter.inverse`, which states the Gohberg–Semencul
    formula (AAᵀ − BBᵀ) / variance.
    """
    longest = rows.shape[-1]
    transform = RealFFT(2 * longest)
    reversed_lags = sizes[:, None] - np.arange(longest)
    is_in_series = reversed_lags > 0
    reversed_coefficients = np.take_along_axis(filters.coefficients, reversed_lags.clip(0), axis=1)
    # The leading axis of these three arrays holds A and B.
    columns = np.stack([filters.coefficients[:, :longest], reversed_coefficients]) * is_in_series
    factors = transform.forward(columns[:, :, None])
    times_transposes = transform.inverse(factors.conj() * transform.forward(rows))[..., :longest]
    term_a, term_b = factors * transform.forward(times_transposes)
    precisions = is_in_series / np.where(filters.variances > 0, filters.variances, 1.0)[:, None]
    return transform.inverse(term_a - term_b)[..., :longest] * precisions[:, None]


def regress(rows: FloatArray, solved: FloatArray) -> Regressions:
    """Regress each series' first row on its other rows, by generalised least squares.

    `solved` is `rows` times the inverse of the covariance matrix, as from `solve_covariances`.
    """
    products = rows[:, 1:] @ solved.swapaxes(1, 2)
    with_values, grams = products[:, :, :1], products[:, :, 1:]  # XΣ⁻¹yᵀ and XΣ⁻¹Xᵀ
    whiteners, is_full_rank = _inverse_cholesky_factors(grams)
    contrasts = np.ones((len(rows), 1, rows.shape[1]))
    contrasts[:, :, 1:] = -(whiteners @ with_values).swapaxes(1, 2) @ whiteners
    sums_of_squares = ((contrasts @ rows) * (contrasts @ solved)).sum(axis=(1, 2))
    return Regressions(whiteners, contrasts[:, 0], np.maximum(sums_of_squares, 0.0), is_full_rank)


def restricted_likelihoods(
    autocovariances: FloatArray, sizes: IntArray, rows: FloatArray, scales: FloatArray
) -> Likelihoods:
    """Return the negative restricted log likelihood of each series, and its gradient.

    The regression coefficients are integrated out under a flat prior. In the notation of
    `Regressions`, with m degrees of freedom and the scale s, twice the loss is

        m ln(2πs²) + ln det Σ + ln det(XΣ⁻¹Xᵀ) + rΣ⁻¹rᵀ / s².

    `scales` has shape (n_series,), and NaN in it asks for the best s. A series whose Σ or XΣ⁻¹Xᵀ is
    not positive definite gets an infinite loss and a gradient of zero.
    """
    filters = prediction_filters(autocovariances, sizes)
    solved = solve_covariances(filters, sizes, rows)
    whiteners, contrasts, sums_of_squares, is_full_rank = regress(rows, solved)
    has_failed = ~is_full_rank | np.isnan(filters.variances)

    degrees_of_freedom = sizes - whiteners.shape[1]
    best_variances = np.maximum(sums_of_squares / degrees_of_freedom.clip(1), _MIN_VARIANCE)
    variances = np.where(np.isnan(scales), best_variances, scales**2)
    gram_log_determinants = -2 * np.log(np.diagonal(whiteners, axis1=1, axis2=2)).sum(axis=1)
    log_determinants = (
        degrees_of_freedom * np.log(2 * np.pi * variances)
        + filters.log_determinants
        + gram_log_determinants
    )
    losses = (log_determinants + sums_of_squares / variances) / 2

    solved_residuals = (contrasts / np.sqrt(variances)[:, None])[:, None] @ solved
    data_rows = np.concatenate([solved_residuals, whiteners @ solved[:, 1:]], axis=1)
    gradients = _loss_gradients(filters, sizes, data_rows)
    gradients[has_failed], losses[has_failed] = 0.0, np.inf
    return Likelihoods(losses, np.sqrt(variances), gradients)


def _loss_gradients(filters: Filters, sizes: IntArray, data_rows: FloatArray) -> FloatArray:
    """Return the derivatives of the restricted losses with respect to each autocovariance.

    The derivative with respect to the matrix Σ is (Σ⁻¹ − DᵀD) / 2. Here D is `data_rows`, of shape
    (n_series, n_rows, longest): rΣ⁻¹ / s on top of WXΣ⁻¹. The autocovariance at lag k fills the two
    diagonals ±k of Σ, so its derivative is the sum of one such diagonal of Σ⁻¹ − DᵀD.

    For a filter a of order n, that diagonal of Σ⁻¹ sums to Σⱼ (n − k − 2j) a[j] a[j + k] over the
    error variance. All these sums are correlations, which FFTs give for every k at once. The
    result has shape (n_series, longest).
    """
    longest = data_rows.shape[-1]
    transform, lag = RealFFT(2 * longest + 1), np.arange(longest + 1)
    filter_spectra, lag_weighted_spectra = transform.forward(
        np.stack([filters.coefficients, lag * filters.coefficients])
    )
    data_spectra = transform.forward(data_rows)
    precisions = 1 / filters.variances[:, None]
    scaled_spectra = precisions * filter_spectra
    data_power = (data_spectra * data_spectra.conj()).sum(axis=1)
    # The terms in 2j and those of the data are both subtracted, so they share one inverse FFT.
    subtracted_spectra = 2 * scaled_spectra * lag_weighted_spectra.conj() + data_power
    filter_products, subtracted = transform.inverse(
        np.stack([scaled_spectra * filter_spectra.conj(), subtracted_spectra])
    )[..., :longest]
    diagonal_lengths = sizes[:, None] - lag[:longest]
    gradients = (diagonal_lengths * filter_products - subtracted) * (diagonal_lengths > 0)
    gradients[:, 0] /= 2  # lag 0 fills only one diagonal
    return gradients


def _inverse_cholesky_factors(grams: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Return the inverse Cholesky factor of each matrix, and whether it is positive definite.

    `grams` has shape (n_series, k, k). A matrix that has no factor gets the identity.
    """
    if grams.shape[1] == 1:
        is_positive = grams > 0
        return np.where(is_positive, grams, 1.0) ** -0.5, is_positive[:, 0, 0]
    try:
        return np.tril(np.linalg.inv(np.linalg.cholesky(grams))), np.ones(len(grams), dtype=bool)
    except np.linalg.LinAlgError:
        if len(grams) == 1:
            return np.eye(grams.shape[1])[None], np.zeros(1, dtype=bool)
    # NumPy does not say which matrix of a stack failed, so each is tried alone.
    factors, flags = zip(*(_inverse_cholesky_factors(gram[None]) for gram in grams), strict=True)
    return np.concatenate(factors), np.concatenate(flags)
