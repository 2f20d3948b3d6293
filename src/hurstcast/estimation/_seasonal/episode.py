"""Finding one episode, such as some months of closure, that would distort a season's profile.

An episode is a run of values, of at most a cycle, that are all far from those at the same phase of
the neighbouring cycles. It begins or ends abruptly, and outweighs all other departures together.
So neither growth nor a series with heavy tails has one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hurstcast._typing import FloatArray
from hurstcast.estimation._outliers import column_medians

# These are round numbers, chosen by judgement.
_MIN_CYCLES = 3  # a median needs three values of a phase to outvote one
_MIN_VALUES = 3  # a shorter run is left to `winsorise`
_N_NEIGHBOURING_CYCLES = 5  # that a value is compared with, its own included
_GROSS_MULTIPLE = 6.0  # of the median change from cycle to cycle: nearly six standard deviations
_MIN_SHARE = 2 / 3  # of all squared departures. Above half, so that a run that recurs is kept.


def without_episode(grid: FloatArray, period: float) -> FloatArray:
    """Return an evenly spaced series with NaN in place of its episode, if it has one."""
    lag = round(period)
    if len(grid) < _MIN_CYCLES * lag:
        return grid
    changes = grid[lag:] - grid[:-lag]
    changes = changes[~np.isnan(changes)]
    if len(changes) < lag:
        return grid
    growth = np.median(changes)
    sizes = np.abs(changes - growth)
    limit = _GROSS_MULTIPLE * np.median(sizes)
    exceeds_rounding_error = limit > 1e-9 * sizes.max()
    if not exceeds_rounding_error or sizes.max() < limit:
        return grid

    rows = np.flatnonzero(~np.isnan(grid))
    departures = _departures(grid - growth * np.arange(len(grid)) / lag, lag)[rows]
    peak = int(np.abs(departures).argmax())
    is_ordinary = departures * np.sign(departures[peak]) <= limit
    first = np.flatnonzero(is_ordinary[:peak]).max(initial=-1) + 1
    stop = peak + np.append(is_ordinary[peak:], True).argmax()
    is_a_run = stop - first >= _MIN_VALUES and rows[stop - 1] - rows[first] < lag
    if not is_a_run:
        return grid
    is_abrupt = np.abs(np.diff(departures[max(first - 1, 0) : stop + 1])).max() > limit
    outweighs_the_rest = (departures[first:stop] ** 2).sum() > _MIN_SHARE * (departures**2).sum()
    if not (is_abrupt and outweighs_the_rest):
        return grid
    masked = grid.copy()
    masked[rows[first:stop]] = np.nan
    return masked


def _departures(grid: FloatArray, lag: int) -> FloatArray:
    """Return each value less the median of its phase over the nearest cycles of `lag` steps."""
    table = np.append(grid, np.full(-len(grid) % lag, np.nan)).reshape(-1, lag)
    width = min(_N_NEIGHBOURING_CYCLES, len(table))
    windows = sliding_window_view(table, width, axis=0)  # (n_windows, lag, width)
    medians = column_medians(windows.reshape(-1, width).T).reshape(-1, lag)
    nearest = (np.arange(len(table)) - width // 2).clip(0, len(medians) - 1)
    return (table - medians[nearest]).ravel()[: len(grid)]
