"""Estimating the memory of fractional generalized Pareto motion, by least absolute deviations.

The model is (1 − B)^D (y − m) = ε, where B is the backshift, D the order of fractional integration,
m the location, and ε are independent innovations with heavy tails. D and m minimise the mean of
|ε|, so that outliers do not rule the fit. For a given D the best m is a weighted median. D is found
on a grid, and refined by Brent's method.

Throughout, `T` is the number of steps that the filter (1 − B)^D looks back, or None for all.
"""

import math
from functools import lru_cache

import numpy as np

from hurstcast._linalg.batched import stack_padded
from hurstcast._linalg.convolution import RealFFT, convolve_causal
from hurstcast._typing import BoolArray, ComplexArray, FloatArray
from hurstcast.estimation._gaps import bridge_gaps
from hurstcast.estimation._gaussian.optimiser import refine_grid_minimum
from hurstcast.processes._fgpm import memory_filter

ORDER_BOUNDS = (-0.45, 1.49)
"""The range of D: from just above −1/2, where a noise stops being invertible, to just below 3/2,
where a motion's increments stop being stationary."""

WHOLE_ORDERS = (0.0, 1.0)
"""The orders at which an innovation is the value less m, or the change. These are worked out
directly, since the rounding of an FFT would part the values that are tied."""

_NONSTATIONARY_ORDER = 0.5  # from this order on the series is a motion, and hardly depends on m
_NORMAL_QUANTILE = 1.96  # the half-width of a 95% interval, in standard errors
_ROUNDING_OF_A_SUM = 1e-10  # as a share of it: above the error of a million terms, below one term

# These are round numbers, chosen by judgement.
_ORDER_GRID = np.linspace(*ORDER_BOUNDS, 11)  # the orders that are scanned for a start
_ORDER_TOLERANCE = 2e-4  # of the search, and well below the order's usual standard error
_BURN_IN = 10  # the first innovations are left out, since the filter has too little past for them
_MAX_SCANNED_ROWS = 2000  # the latest rows, which suffice to find where the search should start

# These two affect only the speed of a weighted quantile, and not its value.
_MAX_SORTED = 20_000  # with more values than this, a subsample first brackets the quantile
_BRACKET_SHARE = 0.03  # of the total weight, that the bracket holds on either side


def fit_memory(
    values: FloatArray, T: int | None, order: float | None, location: float | None
) -> tuple[float, float, FloatArray]:
    """Return the order D, the location m and the innovations ε of (1 − B)^D (y − m) = ε.

    `order` and `location` are estimated if they are None, and otherwise held fixed. From order 1/2
    on, the estimate of the location is the median. `values` may hold NaN. The innovations leave out
    a burn-in and the rows that gaps spoil.
    """
    fits_location = location is None
    centre = float(np.nanmedian(values)) if location is None else location
    centred, is_trusted = bridge_gaps(values - centre)
    whole = _FractionalDifferences(centred, is_trusted, T, fits_location)
    if order is None:
        scanned = whole
        if len(centred) > _MAX_SCANNED_ROWS:
            recent = slice(-_MAX_SCANNED_ROWS, None)
            scanned = _FractionalDifferences(centred[recent], is_trusted[recent], T, fits_location)
        losses = scanned.losses_on_grid()
        order = refine_grid_minimum(
            whole.loss, _ORDER_GRID, losses, _ORDER_TOLERANCE, is_exact=scanned is whole
        )
    shift, innovations = whole.shift_and_innovations(order)
    return order, centre + shift, innovations


def memory_standard_errors(
    innovations: FloatArray, order: float, T: int | None, is_free: tuple[bool, bool]
) -> tuple[float, float]:
    """Return the standard errors of the order D and the location m, from a fit's innovations.

    `is_free` says which of the two were estimated, and one that was not gets zero. From order 1/2
    on the series hardly depends on m, whose standard error is then NaN.
    """
    is_order_free, is_location_free = is_free
    is_stationary = order < _NONSTATIONARY_ORDER
    by_order, by_location = _innovation_derivatives(innovations, order, T)
    if is_order_free and is_location_free and is_stationary:
        # Each parameter is determined only by the part of its effect that the other cannot mimic.
        by_order, by_location = (
            _orthogonal_part(by_order, by_location),
            _orthogonal_part(by_location, by_order),
        )
    order_error = 0.0
    if is_order_free:
        whole_range = ORDER_BOUNDS[1] - ORDER_BOUNDS[0]
        order_error = min(_sign_test_error(innovations, by_order), whole_range)
    if not is_location_free:
        return order_error, 0.0
    if not is_stationary:
        return order_error, math.nan
    location_error = _sign_test_error(innovations, by_location) or math.nan
    if order > 0:  # the unseen past looks like a shift of the level (Adenstedt's variance)
        location_error *= math.gamma(1 - 2 * order) / math.gamma(1 - order) ** 2
    return order_error, location_error


def order_score(innovations: FloatArray, order: float, T: int | None) -> float:
    """Return the sign test's statistic for the hypothesis that `order` is the true D.

    It is about standard normal if that is so, and positive if a higher order would fit better.
    """
    derivatives, _ = _innovation_derivatives(innovations, order, T)
    return float(np.sign(innovations) @ derivatives / (np.linalg.norm(derivatives) or 1.0))


def _innovation_derivatives(
    innovations: FloatArray, order: float, T: int | None
) -> tuple[FloatArray, FloatArray]:
    """Return how fast each innovation falls as D rises, and as m rises; `(n_innovations,)` each.

    The first is −ln(1 − B) ε, which is Σ ε[t − k] / k. The second is the sum of the filter's
    coefficients as far as they reach at that row.
    """
    n = len(innovations)
    lags = np.arange(1, min(T or n, n) + 1)
    by_order = convolve_causal(np.append(0.0, 1 / lags), innovations)
    step_response = np.cumsum(memory_filter(order, n + _BURN_IN, T))
    by_location = step_response[np.minimum(np.arange(n) + _BURN_IN, len(step_response) - 1)]
    return by_order, by_location


def _orthogonal_part(vector: FloatArray, other: FloatArray) -> FloatArray:
    """Return a vector less its projection on another, which may be zero."""
    return vector - other * (other @ vector) / (other @ other or 1.0)


def _sign_test_error(innovations: FloatArray, derivatives: FloatArray) -> float:
    """Return a standard error such that ±1.96 of them reach both ends of a 95% interval.

    `derivatives` are those of the innovations in one parameter. The interval inverts a sign test:
    it holds the parameter's values at which the signs of the innovations are still unrelated to the
    derivatives. That needs no density, and holds when a few outliers decide the estimate. The
    result is NaN if no innovation depends on the parameter.
    """
    is_informative = np.abs(derivatives) > 1e-9 * np.abs(derivatives).max()
    if not is_informative.any():
        return math.nan
    weights = np.abs(derivatives[is_informative])
    # To first order, each innovation changes its sign when the parameter moves by this much.
    crossings = innovations[is_informative] / derivatives[is_informative]
    ascending = np.argsort(crossings)
    weight_below = np.cumsum(weights[ascending]) - weights[ascending] / 2
    # With random signs, the weight below the true value has mean Σw / 2 and variance Σw² / 4.
    margins = _NORMAL_QUANTILE / 2 * math.sqrt(weights @ weights) * np.array([-1, 1])
    ends = np.interp(weights.sum() / 2 + margins, weight_below, crossings[ascending])
    return float(np.abs(ends).max()) / _NORMAL_QUANTILE


class _FractionalDifferences:
    """The innovations of one series at any order. Its Fourier transform is taken only once.

    Parameters
    ----------
    centred : ndarray of shape (n_rows,)
        The series less a first guess at its location, without NaNs.
    is_trusted : ndarray of shape (n_rows,)
        The rows whose innovations count, apart from a burn-in.
    T : int or None
        The number of steps that the filter looks back.
    fits_location : bool
        Whether the location is shifted from that guess to its best value at each order.
    """

    def __init__(
        self, centred: FloatArray, is_trusted: BoolArray, T: int | None, fits_location: bool
    ) -> None:
        rows = np.flatnonzero(is_trusted) if is_trusted.any() else np.arange(len(is_trusted))
        self._rows = rows[min(_BURN_IN, len(rows) // 4) :]  # a short series keeps three quarters
        self._centred = centred
        self._T = T
        self._fits_location = fits_location
        self._n = len(centred)
        self._transform = RealFFT(2 * len(centred))
        self._spectrum = self._transform.forward(centred)

    def shift_and_innovations(self, order: float) -> tuple[float, FloatArray]:
        """Return the best shift of the location at this order, and the innovations that count."""
        coefficients = memory_filter(order, self._n, self._T)
        if order in WHOLE_ORDERS:
            filtered = np.diff(self._centred, prepend=0.0) if order else self._centred
        else:
            spectrum = self._spectrum * self._transform.forward(coefficients)
            filtered = self._transform.inverse(spectrum)
        return self._shift_location(order, coefficients, filtered[self._rows])

    def loss(self, order: float) -> float:
        """Return the mean absolute innovation at this order."""
        _, innovations = self.shift_and_innovations(order)
        return float(np.abs(innovations).sum()) / len(self._rows)

    def losses_on_grid(self) -> FloatArray:
        """Return the loss at each order of `_ORDER_GRID`, filtering for all of them at once."""
        filters, filter_spectra = _grid_filters(self._n, self._T)
        filtered = self._transform.inverse(self._spectrum * filter_spectra)[:, self._rows]
        shifted = map(self._shift_location, _ORDER_GRID, filters, filtered)
        return np.abs([innovations for _, innovations in shifted]).mean(axis=1)

    def _shift_location(
        self, order: float, coefficients: FloatArray, filtered: FloatArray
    ) -> tuple[float, FloatArray]:
        """Return the best shift of the location, and the innovations that it leaves.

        `filtered` is the series after the filter with these `coefficients`, at the rows that count.
        A shift s lowers it by s × c, where c is the filter's response to a constant. So the sum of
        |filtered − s × c| is least at the median of filtered / c, weighted by c.
        """
        if not self._fits_location or order >= _NONSTATIONARY_ORDER:
            return 0.0, filtered
        step_response = coefficients.cumsum().take(self._rows, mode="clip")
        shift = _weighted_median(filtered / step_response, step_response)
        return shift, filtered - shift * step_response


@lru_cache(maxsize=4)
def _grid_filters(n: int, T: int | None) -> tuple[list[FloatArray], ComplexArray]:
    """Return the filter for `n` rows at each order of `_ORDER_GRID`, and their Fourier transforms.

    They are cached because the series of a panel often have the same length.
    """
    filters = [memory_filter(order, n, T) for order in _ORDER_GRID]
    return filters, RealFFT(2 * n).forward(stack_padded(filters))


def _weighted_median(values: FloatArray, weights: FloatArray) -> float:
    """Return the least value at which the cumulative weight reaches half of the total.

    An even number of equal weights reaches exactly half. The target is a hair lower, so that
    rounding, which changes with the unit of the data, does not choose between two values.
    """
    return _weighted_select(values, weights, weights.sum() * (0.5 - _ROUNDING_OF_A_SUM))


def _weighted_select(values: FloatArray, weights: FloatArray, target: float) -> float:
    """Return the least value such that the weights of the values up to it reach `target`.

    For a long array, a subsample brackets the answer, and only the values in the bracket are
    sorted. If the bracket misses, all are sorted, so the result is always exact.
    """
    if len(values) > _MAX_SORTED:
        stride = len(values) // (_MAX_SORTED // 4)
        subsample, subsample_weights = values[::stride], weights[::stride]
        shares = target / weights.sum() + np.array([-_BRACKET_SHARE, _BRACKET_SHARE])
        low, high = (
            _weighted_select(subsample, subsample_weights, share * subsample_weights.sum())
            for share in shares
        )
        bracket = np.flatnonzero((low <= values) & (values <= high))
        target_in_bracket = target - float(weights @ (values < low))
        if 0 < target_in_bracket <= weights[bracket].sum():
            values, weights, target = values[bracket], weights[bracket], target_in_bracket
    ascending = values.argsort()
    rank = int(weights[ascending].cumsum().searchsorted(target))
    return float(values[ascending[min(rank, len(ascending) - 1)]])
