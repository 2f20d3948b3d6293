"""The order of fractional integration, by least absolute innovations, and a seasonal profile."""

import numpy as np

from hurstcast._linalg.convolution import convolve_causal, convolve_valid
from hurstcast._typing import FloatArray
from hurstcast.estimation._tail import scan_and_refine
from hurstcast.processes._fgpm import memory_filter

ORDER_BOUNDS = (-0.45, 1.49)

_BURN_IN = 10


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
    centred, rows = interpolated(values - centre), np.flatnonzero(seen & np.roll(seen, 1))
    rows = rows[min(_BURN_IN, len(rows) // 4) :]

    def innovations(d: float) -> tuple[float, FloatArray]:
        taps = memory_filter(d, len(values), T)
        filtered = convolve_causal(taps, centred)[rows]
        if location is not None or d >= 0.5:  # a motion hardly depends on its location
            return 0.0, filtered
        gains = np.cumsum(taps)[np.minimum(rows, len(taps) - 1)]
        shift = _weighted_median(filtered / gains, gains)
        return shift, filtered - shift * gains

    if order is None:
        grid = np.linspace(*ORDER_BOUNDS, 11)
        order = scan_and_refine(lambda d: float(np.abs(innovations(d)[1]).mean()), grid, 2e-4)
    shift, errors = innovations(order)
    return order, centre + shift, errors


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
