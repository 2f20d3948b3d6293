"""Filling the gaps of a series, for estimators that need it complete and evenly spaced.

A gap is either a NaN among the values, or a time that has no row at all. A series' `clock` gives
the time of each row in whole steps, so it shows gaps of the second kind.
"""

import numpy as np

from hurstcast._typing import BoolArray, FloatArray, IntArray

# The most time steps that `on_time_grid` lays out for each row, so that one remote date cannot fill
# the memory with NaN. A round number, chosen by judgement.
_MAX_STEPS_PER_ROW = 10


def interpolated(values: FloatArray) -> FloatArray:
    """Return the series with straight lines across its NaNs, and constants beyond its ends.

    A series without NaNs is returned itself, and not copied.

    >>> interpolated(np.array([1.0, np.nan, 3.0, np.nan]))
    array([1., 2., 3., 3.])
    """
    observed_rows = np.flatnonzero(~np.isnan(values))
    if len(observed_rows) == len(values):
        return values
    return np.interp(np.arange(len(values)), observed_rows, values[observed_rows])


def last_observed_rows(values: FloatArray) -> IntArray:
    """Return, for each row, the position of the latest value up to it that is not NaN.

    Rows before the first such value get 0. Indexing with the result fills gaps forwards.

    >>> last_observed_rows(np.array([5.0, np.nan, np.nan, 7.0])).tolist()
    [0, 0, 0, 3]
    """
    return np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))


def bridge_gaps(values: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Return a series without NaNs, and a mask of its rows whose one-step errors can be trusted.

    Gaps are bridged by straight lines, and the rows in and right after them are not trusted. If
    that leaves under half, the lines would pass for memory, so the missing rows are dropped
    instead. Both results are then shorter than `values`.
    """
    is_observed = ~np.isnan(values)
    is_trusted = is_observed & np.append(True, is_observed[:-1])
    if 2 * is_trusted.sum() >= len(values):
        return interpolated(values), is_trusted
    return values[is_observed], np.ones(is_observed.sum(), dtype=bool)


def on_time_grid(values: FloatArray, clock: IntArray) -> tuple[FloatArray, int]:
    """Return the values on an evenly spaced grid of times, and the time of its first cell.

    `clock` has the time of each value, and a time without a value gets NaN. Values that lie more
    than `_MAX_STEPS_PER_ROW * len(values)` steps before the last are left out.

    >>> on_time_grid(np.array([1.0, 2.0, 3.0]), np.array([4, 5, 7]))
    (array([ 1.,  2., nan,  3.]), 4)
    """
    is_recent = clock >= clock[-1] - _MAX_STEPS_PER_ROW * len(clock)
    first_time = int(clock[is_recent].min())
    grid = np.full(int(clock.max()) - first_time + 1, np.nan)
    grid[clock[is_recent] - first_time] = values[is_recent]
    return grid, first_time
