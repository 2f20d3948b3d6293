"""A dated series as a table of days × times of day, and its departures from ordinary days."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from hurstcast._typing import BoolArray, DateArray, FloatArray, IntArray
from hurstcast.estimation._group_effects import SECONDS_PER_DAY

MONDAY, FRIDAY, SUNDAY = 0, 4, 6
_THURSDAY = 3  # the weekday of day 0, which is 1 January 1970

# The numbers below are round ones, chosen by judgement.
_MOST_DAYS = 12 * 366  # only the latest days are used, which bounds the work
_MOST_SLOTS = 96  # finer data are averaged over quarters of an hour
_LEAST_SHARE_OF_DAY = 0.75  # a day with less than this share of the usual rows is not used
# The level is a median of so many days, which a break of ten days, as at Christmas, does not move.
_LEVEL_DAYS = 21
_SHAPE_WEEKS = 15  # a weekday's shape is a median of so many weeks, about a season of the year


class DayTable(NamedTuple):
    """A series with a row for each calendar day.

    Attributes
    ----------
    days : (n_days,)
        Consecutive days, counted from 1 January 1970.
    slots : (n_slots,)
        The time of day of each column, in seconds. Daily data have one.
    values : (n_days, n_slots)
        The mean of the values in each cell, or NaN. A day with few values has NaN throughout.
    """

    days: IntArray
    slots: FloatArray
    values: FloatArray


def day_numbers(dates: DateArray) -> IntArray:
    """Return the day of each date, counted from 1 January 1970."""
    return dates.astype("datetime64[D]").astype(np.intp)


def seconds_of_day(dates: DateArray) -> IntArray:
    """Return the time of day of each date, in seconds since midnight."""
    return dates.astype("datetime64[s]").astype(np.intp) % SECONDS_PER_DAY


def weekdays_of(days: IntArray) -> IntArray:
    """Return the weekday of each day number. Monday is 0."""
    return (days + _THURSDAY) % 7


def is_daily_or_finer(dates: DateArray) -> bool:
    """Return whether most rows are on the day of the row before, or on the next."""
    return bool(2 * np.count_nonzero(np.diff(day_numbers(dates)) <= 1) > len(dates) - 1)


def day_table(values: FloatArray, dates: DateArray) -> DayTable:
    """Lay out a series, which has at least one observed value, by its local dates and times."""
    days, is_observed = day_numbers(dates), ~np.isnan(values)
    is_used = is_observed & (days > days[is_observed].max() - _MOST_DAYS)
    values, days, seconds = values[is_used], days[is_used], seconds_of_day(dates[is_used])
    rows = days - days.min()
    rows_per_day = np.bincount(rows)
    usual_rows = np.median(rows_per_day[rows])
    if usual_rows == 1:  # daily data, even if the time of the reading varies
        slots, columns = np.zeros(1), np.zeros_like(rows)
    else:
        _, columns = np.unique(seconds * _MOST_SLOTS // SECONDS_PER_DAY, return_inverse=True)
        slots = np.bincount(columns, seconds) / np.bincount(columns)
    cells, n_cells = rows * len(slots) + columns, len(rows_per_day) * len(slots)
    counts = np.bincount(cells, minlength=n_cells)
    means = np.bincount(cells, values, n_cells) / np.where(counts, counts, np.nan)
    table = means.reshape(-1, len(slots))
    table[rows_per_day < _LEAST_SHARE_OF_DAY * usual_rows] = np.nan
    return DayTable(days.min() + np.arange(len(table)), slots, table)


def daily_means(table: DayTable) -> DayTable:
    """Return the table with one column. A missing cell does not bias the mean of its day."""
    if len(table.slots) == 1:
        return table
    centred = table.values - observed_means(table.values, axis=0)
    return DayTable(table.days, np.zeros(1), observed_means(centred, axis=1)[:, None])


def observed_means(values: FloatArray, axis: int) -> FloatArray:
    """Return the means without the NaNs. Unlike `np.nanmean`, it is silent if all are NaN."""
    counts = np.count_nonzero(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(counts, counts, np.nan)


def ordinary_days(table: DayTable, is_event: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Return the level, (n_days, 1), and the weekly shape, (n_days, n_slots), without events.

    Their sum is what each day would ordinarily have been. Both are running medians over the days
    that are not marked in `is_event`, so events that are not marked hardly move them either. The
    shape is NaN on a weekday that has no ordinary day.
    """
    is_ordinary = ~is_event & ~np.isnan(table.values).all(axis=1)
    shape = np.full_like(table.values, np.nan)
    if not is_ordinary.any():
        return shape[:, :1], shape
    means = daily_means(table).values
    # A median of whole weeks picks the same weekday throughout, so it serves as a first level.
    level = _running_medians(means, is_ordinary, _LEVEL_DAYS)
    detrended = table.values - level
    for first in range(min(7, len(shape))):
        if is_ordinary[first::7].any():
            weeks = _filled(detrended[first::7], is_ordinary[first::7])
            shape[first::7] = _running_medians(weeks, is_ordinary[first::7], _SHAPE_WEEKS)
    adjusted = observed_means(table.values - shape, axis=1)[:, None]
    return _running_medians(adjusted, is_ordinary, _LEVEL_DAYS), shape


def curved_level(values: FloatArray, level: FloatArray, is_ordinary: BoolArray) -> FloatArray:
    """Return a level, (n_days, 1), that follows a smooth peak, which a running median cuts off.

    `level` is that running median of `values`. It is smoothed, and the running median of what is
    then left is added back, as in Tukey's twicing. The result rounds off a step.
    """
    smooth = ndimage.uniform_filter1d(level, _LEVEL_DAYS, axis=0)
    return smooth + _running_medians(values - smooth, is_ordinary, _LEVEL_DAYS)


def _filled(weeks: FloatArray, is_used: BoolArray) -> FloatArray:
    """Return a table `(n_weeks, n_slots)` whose missing cells have the mean of their used rows."""
    if weeks.shape[1] == 1:
        return weeks
    return np.where(np.isnan(weeks), observed_means(weeks[is_used], axis=0), weeks)


def _running_medians(values: FloatArray, is_used: BoolArray, width: int) -> FloatArray:
    """Return the medians of an odd `width` of used rows around each row of `(n_rows, n_columns)`.

    The rows are mirrored at the ends. A row that is not used gets the mean of the two beside it.
    """
    used, half = values[is_used], width // 2
    positions = np.arange(-half, len(used) + half) % (2 * len(used))
    mirrored = used[np.minimum(positions, 2 * len(used) - 1 - positions)]
    medians = np.sort(sliding_window_view(mirrored, width, axis=0))[..., half]
    if len(used) == len(values):
        return medians
    n_so_far = np.cumsum(is_used)
    before, after = np.maximum(n_so_far - 1, 0), np.minimum(n_so_far - is_used, len(used) - 1)
    return (medians[before] + medians[after]) / 2
