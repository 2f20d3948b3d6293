"""The order of fractional integration, by least absolute innovations."""

import math
from functools import lru_cache

import numpy as np

from hurstcast._linalg.batched import padded
from hurstcast._linalg.convolution import Transform, convolve_causal
from hurstcast._typing import BoolArray, ComplexArray, FloatArray
from hurstcast.estimation._gaps import bridge_gaps
from hurstcast.estimation._gaussian.optimiser import refine
from hurstcast.processes._fgpm import memory_filter

ORDER_BOUNDS = (-0.45, 1.49)

_GRID = np.linspace(*ORDER_BOUNDS, 11)
_BURN_IN = 10
_SCANNED = 2000  # rows that suffice to find where the search should start
_MOST_SORTED = 20_000


def fit_memory(
    values: FloatArray, T: int | None, order: float | None, location: float | None
) -> tuple[float, float, FloatArray]:
    """The order D and the location m of (1 − B)^D (y − m) = ε, and the innovations to trust.

    Absolute errors keep outliers from ruling the fit.
    """
    centre = float(np.nanmedian(values)) if location is None else location
    centred, trusted = bridge_gaps(values - centre)
    whole = _Innovations(centred, trusted, T, location is None)
    if order is None:
        recent = whole
        if len(centred) > _SCANNED:
            recent = _Innovations(centred[-_SCANNED:], trusted[-_SCANNED:], T, location is None)
        losses = recent.losses_on_grid()
        order = refine(whole.loss, _GRID, losses, 2e-4, is_exact=recent is whole)
    shift, errors = whole(order)
    return order, centre + shift, errors


def memory_errors(
    innovations: FloatArray, order: float, T: int | None, is_free: tuple[bool, bool]
) -> tuple[float, float]:
    """Standard errors of D and m; `is_free` says which were estimated, and the others get zero.

    From order ½ on the series hardly depends on m, whose error is then NaN.
    """
    n = len(innovations)
    lags = np.arange(1, min(T or n, n) + 1)
    slopes = convolve_causal(np.append(0.0, 1 / lags), innovations)
    gains = np.cumsum(memory_filter(order, n + _BURN_IN, T))
    gains = gains[np.minimum(np.arange(n) + _BURN_IN, len(gains) - 1)]
    is_order_free, is_location_free = is_free
    if is_order_free and is_location_free and order < 0.5:
        slopes, gains = _apart_from(slopes, gains), _apart_from(gains, slopes)
    order_error = 0.0
    if is_order_free:
        order_error = min(_sign_error(innovations, slopes), ORDER_BOUNDS[1] - ORDER_BOUNDS[0])
    if not is_location_free:
        return order_error, 0.0
    if order >= 0.5:
        return order_error, math.nan
    location_error = _sign_error(innovations, gains) or math.nan
    if order > 0:  # the unseen past looks like a shift of the level (Adenstedt's variance)
        location_error *= math.gamma(1 - 2 * order) / math.gamma(1 - order) ** 2
    return order_error, location_error


def _apart_from(values: FloatArray, other: FloatArray) -> FloatArray:
    return values - other * (other @ values) / (other @ other or 1.0)


def _sign_error(innovations: FloatArray, slopes: FloatArray) -> float:
    """A standard error such that ±1.96 of them reach both ends of a parameter's 95% interval.

    The interval holds the values at which the signs of the innovations are still unrelated to
    their `slopes` in it. That needs no density, and holds when a few outliers decide the estimate.
    """
    useful = np.abs(slopes) > 1e-9 * np.abs(slopes).max()
    if not useful.any():
        return math.nan
    weights, changes = np.abs(slopes[useful]), innovations[useful] / slopes[useful]
    ranks = np.argsort(changes)
    cumulative = np.cumsum(weights[ranks]) - weights[ranks] / 2
    reach = 1.96 / 2 * math.sqrt(weights @ weights) * np.array([-1, 1])
    ends = np.interp(weights.sum() / 2 + reach, cumulative, changes[ranks])
    return float(np.abs(ends).max()) / 1.96


class _Innovations:
    """The trusted innovations of one series at any order, with the best shift of its location."""

    def __init__(
        self, centred: FloatArray, trusted: BoolArray, T: int | None, shifts: bool
    ) -> None:
        rows = np.flatnonzero(trusted) if trusted.any() else np.arange(len(trusted))
        self._rows = rows[min(_BURN_IN, len(rows) // 4) :]
        self._T = T
        self._shifts = shifts
        self._n = len(centred)
        self._transform = Transform(2 * len(centred))
        self._spectrum = self._transform.forward(centred)

    def __call__(self, order: float) -> tuple[float, FloatArray]:
        taps = memory_filter(order, self._n, self._T)
        filtered = self._transform.inverse(self._spectrum * self._transform.forward(taps))
        return self._shifted(order, taps, filtered[self._rows])

    def loss(self, order: float) -> float:
        return float(np.abs(self(order)[1]).sum()) / len(self._rows)

    def losses_on_grid(self) -> FloatArray:
        """`loss` at each order of the grid."""
        taps, spectra = _grid_filters(self._n, self._T)
        filtered = self._transform.inverse(self._spectrum * spectra)[:, self._rows]
        errors = [each for _, each in map(self._shifted, _GRID, taps, filtered)]
        return np.abs(errors).mean(axis=1)

    def _shifted(
        self, order: float, taps: FloatArray, errors: FloatArray
    ) -> tuple[float, FloatArray]:
        if not self._shifts or order >= 0.5:  # a motion hardly depends on its location
            return 0.0, errors
        gains = taps.cumsum().take(self._rows, mode="clip")
        shift = _weighted_median(errors / gains, gains)
        return shift, errors - shift * gains


@lru_cache(maxsize=4)
def _grid_filters(n: int, T: int | None) -> tuple[list[FloatArray], ComplexArray]:
    taps = [memory_filter(order, n, T) for order in _GRID]
    return taps, Transform(2 * n).forward(padded(taps))


def _weighted_median(values: FloatArray, weights: FloatArray) -> float:
    return _weighted_select(values, weights, weights.sum() / 2)


def _weighted_select(values: FloatArray, weights: FloatArray, target: float) -> float:
    """The least value at which the weights reach `target`. Only those near it are sorted."""
    if len(values) > _MOST_SORTED:
        stride = len(values) // (_MOST_SORTED // 4)
        some, their_weights = values[::stride], weights[::stride]
        shares = target / weights.sum() + np.array([-0.03, 0.03])
        low, high = (_weighted_select(some, their_weights, x * their_weights.sum()) for x in shares)
        near = np.flatnonzero((low <= values) & (values <= high))
        rest = target - float(weights @ (values < low))
        if 0 < rest <= weights[near].sum():
            values, weights, target = values[near], weights[near], rest
    order = values.argsort()
    place = int(weights[order].cumsum().searchsorted(target))
    return float(values[order[min(place, len(order) - 1)]])
