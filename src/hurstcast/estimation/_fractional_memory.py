"""The order of fractional integration, by least absolute innovations, and a seasonal profile."""

import numpy as np

from hurstcast._linalg.convolution import Transform, convolve_valid
from hurstcast._typing import BoolArray, FloatArray
from hurstcast.estimation._minimise import scan_and_refine
from hurstcast.processes._fgpm import memory_filter

ORDER_BOUNDS = (-0.45, 1.49)

_BURN_IN = 10
_SCANNED = 2000  # rows that suffice to find where the search should start


def seasonal_profile(values: FloatArray, period: int) -> FloatArray:
    """The centred mean of each phase, about a moving average of one period. Needs two periods.

    Without that detrending, a drifting level would put a jump at the forecast origin.
    """
    level = np.nanmedian(values)
    window = np.convolve(np.ones(period), [0.5, 0.5] if period % 2 == 0 else [1.0]) / period
    trend = convolve_valid(interpolated(values - level), window[None])[0]
    rows = len(window) // 2 + np.arange(len(trend))
    deviations = values[rows] - level - trend
    seen = ~np.isnan(deviations)
    phases = rows[seen] % period
    profile = np.bincount(phases, deviations[seen], period) / np.bincount(
        phases, None, period
    ).clip(1)
    return profile - profile.mean()


def fit_memory(
    values: FloatArray, T: int | None, order: float | None, location: float | None
) -> tuple[float, float, FloatArray]:
    """The order D and the location m of (1 − B)^D (y − m) = ε, and the innovations to trust.

    Absolute errors keep outliers from ruling the fit. Gaps are bridged by straight lines, and the
    innovations in and right after them are left out. If that leaves under half of the rows, the
    lines would pass for memory, so the gaps are closed up instead.
    """
    seen = ~np.isnan(values)
    if 2 * np.count_nonzero(seen & np.roll(seen, 1)) < len(values):
        values, seen = values[seen], seen[seen]
    centre = float(np.nanmedian(values)) if location is None else location
    centred, trusted = interpolated(values - centre), seen & np.roll(seen, 1)
    whole = _Innovations(centred, trusted, T, location is None)
    if order is None:
        recent = _Innovations(centred[-_SCANNED:], trusted[-_SCANNED:], T, location is None)
        order = scan_and_refine(whole.loss, np.linspace(*ORDER_BOUNDS, 11), 2e-4, recent.loss)
    shift, errors = whole(order)
    return order, centre + shift, errors


class _Innovations:
    """The trusted innovations of one series at any order, with the best shift of its location."""

    def __init__(
        self, centred: FloatArray, trusted: BoolArray, T: int | None, shifts: bool
    ) -> None:
        rows = np.flatnonzero(trusted) if trusted.any() else np.arange(len(trusted))
        self._rows, self._T, self._shifts = rows[min(_BURN_IN, len(rows) // 4) :], T, shifts
        self._n, self._transform = len(centred), Transform(2 * len(centred))
        self._spectrum = self._transform.forward(centred)

    def __call__(self, order: float) -> tuple[float, FloatArray]:
        taps = memory_filter(order, self._n, self._T)
        filtered = self._transform.inverse(self._spectrum * self._transform.forward(taps))[
            self._rows
        ]
        if not self._shifts or order >= 0.5:  # a motion hardly depends on its location
            return 0.0, filtered
        gains = np.cumsum(taps)[np.minimum(self._rows, len(taps) - 1)]
        shift = _weighted_median(filtered / gains, gains)
        return shift, filtered - shift * gains

    def loss(self, order: float) -> float:
        return float(np.abs(self(order)[1]).mean())


def interpolated(values: FloatArray) -> FloatArray:
    """The series with straight lines across its gaps."""
    seen = np.flatnonzero(~np.isnan(values))
    return (
        values
        if len(seen) == len(values)
        else np.interp(np.arange(len(values)), seen, values[seen])
    )


def _weighted_median(values: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])
