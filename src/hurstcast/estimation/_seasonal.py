"""Preparing a series for estimation: its seasonal profile, and bridges over its gaps."""

import numpy as np

from hurstcast._linalg.convolution import convolve_valid
from hurstcast._typing import BoolArray, FloatArray, IntArray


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


def interpolated(values: FloatArray) -> FloatArray:
    """The series with straight lines across its gaps."""
    seen = np.flatnonzero(~np.isnan(values))
    return (
        values
        if len(seen) == len(values)
        else np.interp(np.arange(len(values)), seen, values[seen])
    )


def last_seen(values: FloatArray) -> IntArray:
    """For each row, the latest observed row up to it; 0 where there is none yet."""
    return np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))


def bridge_gaps(values: FloatArray) -> tuple[FloatArray, BoolArray]:
    """A complete series, and the rows whose one-step errors can be trusted.

    Gaps are bridged by straight lines, and the rows in and right after them are not trusted. If
    that leaves under half, the lines would pass for memory, so the gaps are closed up instead.
    """
    seen = ~np.isnan(values)
    trusted = seen & np.roll(seen, 1)
    return (
        (interpolated(values), trusted)
        if 2 * trusted.sum() >= len(values)
        else (values[seen], seen[seen])
    )
