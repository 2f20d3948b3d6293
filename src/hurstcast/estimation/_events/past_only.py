"""What a row would have been on an ordinary day, judged from the rows before it alone."""

import numpy as np

from hurstcast._typing import BoolArray, DateArray, FloatArray, IntArray
from hurstcast.estimation._group_effects import SECONDS_PER_DAY

# Round numbers: the fewest of which a median withstands two odd weeks, or one odd day.
_N_WEEKS, _N_DAYS = 5, 3
_MOST_ROWS_OF_DAY = 8  # that are read for the level, which bounds the work


def ordinary_forecasts(
    values: FloatArray, dates: DateArray, is_event: BoolArray, rows_per_day: int
) -> FloatArray:
    """Return a robust forecast of each row that `is_event`, or NaN if too little precedes it.

    It is the median of the last weeks at the same time of the week, plus the median by which the
    last days exceeded theirs. Only rows outside the events count.
    """
    n_rows = len(values)
    is_ordinary = ~is_event & ~np.isnan(values)
    time_of_week = dates.astype("datetime64[s]").astype(np.int64) % (7 * SECONDS_PER_DAY)
    keys = time_of_week * n_rows + np.arange(n_rows)  # they sort by time of week, and then by row
    ordinary_keys = np.sort(keys[is_ordinary])
    weekly = _medians_before(
        values[ordinary_keys % n_rows],
        stops=np.searchsorted(ordinary_keys, keys),
        starts=np.searchsorted(ordinary_keys, time_of_week * n_rows),
        lags=np.arange(1, _N_WEEKS + 1),
    )
    known = np.flatnonzero(is_ordinary & ~np.isnan(weekly))
    stride = -(-rows_per_day // _MOST_ROWS_OF_DAY)
    stops = np.searchsorted(known, np.flatnonzero(is_event))
    lags = np.arange(1, _N_DAYS * rows_per_day + 1, stride)
    excess = _medians_before((values - weekly)[known], stops, np.zeros_like(stops), lags)
    return weekly[is_event] + excess


def _medians_before(
    values: FloatArray, stops: IntArray, starts: IntArray, lags: IntArray
) -> FloatArray:
    """Return the median of the values at these lags before each stop; NaN if one is too early."""
    medians = np.full(len(stops), np.nan)
    has_enough = stops - lags[-1] >= starts
    medians[has_enough] = np.median(values[stops[has_enough, None] - lags], axis=1)
    return medians
