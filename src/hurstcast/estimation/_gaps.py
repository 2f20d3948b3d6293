"""Bridges over the gaps of a series, for estimators that need it complete."""

import numpy as np

from hurstcast._typing import BoolArray, FloatArray, IntArray

_MOST_SPREAD = 10  # steps of the clock for each row


def interpolated(values: FloatArray) -> FloatArray:
    """The series with straight lines across its gaps."""
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) == len(values):
        return values
    return np.interp(np.arange(len(values)), seen, values[seen])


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
    if 2 * trusted.sum() >= len(values):
        return interpolated(values), trusted
    return values[seen], np.ones(seen.sum(), dtype=bool)


def on_clock(values: FloatArray, clock: IntArray) -> tuple[FloatArray, int]:
    """The values laid out by their time, with NaN where there is no row; and the first time.

    Rows before a vast hole are left out.
    """
    recent = clock >= clock[-1] - _MOST_SPREAD * len(clock)
    first = int(clock[recent].min())
    grid = np.full(int(clock.max()) - first + 1, np.nan)
    grid[clock[recent] - first] = values[recent]
    return grid, first
