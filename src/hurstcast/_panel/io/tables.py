"""Tables of the user's data, and their split into single series.

A table is a pandas Series or DataFrame whose last index level has the time labels. In a panel, the
levels before it hold the key that names each series.
"""

from collections.abc import Hashable, Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from hurstcast._typing import FloatArray, IntArray

Key = tuple[Hashable, ...]
"""Names a series within a panel. A lone series has the empty key."""

Table: TypeAlias = pd.Series | pd.DataFrame


class UnreadableError(TypeError, ValueError):
    """Data of the wrong kind. sktime expects a TypeError for that, and pandas a ValueError."""


def split_by_series(table: Table) -> Iterator[tuple[Key, pd.Index, FloatArray]]:
    """Yield the key, the time labels and the values of each series, in order of first appearance.

    The values are a copy, of shape `(n_columns, n_rows)`. Series with the same labels share one
    index object, so that callers can do the work on those labels once.
    """
    values = np.array(table.to_numpy(dtype=np.float64).reshape(len(table), -1).T, order="C")
    index = table.index
    if not isinstance(index, pd.MultiIndex):
        yield (), index, values
        return
    order, starts = group_rows_by_series(index)
    ends = [*starts[1:], len(order)]
    times, time_codes = index.levels[-1], index.codes[-1][order]
    values = values[:, order]
    labels_by_codes: dict[bytes, pd.Index] = {}
    for first_row, start, end in zip(index[order[starts]], starts, ends, strict=True):
        codes = time_codes[start:end]
        labels = labels_by_codes.get(codes.tobytes())
        if labels is None:
            labels = labels_by_codes[codes.tobytes()] = _take_keeping_frequency(times, codes)
        yield first_row[:-1], labels, values[:, start:end]


def group_rows_by_series(index: pd.MultiIndex) -> tuple[IntArray, IntArray]:
    """Return the order that brings each series' rows together, and where each series then starts.

    The shapes are `(n_rows,)` and `(n_series,)`. Within a series, the rows keep their order.
    """
    series_numbers = np.zeros(len(index), dtype=np.intp)
    for level, codes in zip(index.levels[:-1], index.codes[:-1], strict=True):
        n_codes = len(level) + 1  # a missing key has the code −1
        series_numbers = pd.factorize(series_numbers * n_codes + codes)[0]
    order = np.argsort(series_numbers, kind="stable")
    return order, np.flatnonzero(np.diff(series_numbers[order], prepend=-1))


def _take_keeping_frequency(times: pd.Index, positions: IntArray) -> pd.Index:
    """Return `times` at these positions, by a slice if possible, since a slice keeps the `freq`."""
    if (np.diff(positions) == 1).all():
        return times[int(positions[0]) : int(positions[-1]) + 1]
    return times.take(positions)


def is_time_index(labels: pd.Index) -> bool:
    """Return whether an index can label time: it holds integers, dates, periods or durations."""
    return labels.dtype.kind in "iumM" or isinstance(labels, pd.PeriodIndex)


def format_label(label: object) -> str:
    """Format a label, or a tuple of labels, for a message. Midnight is shown as a bare date."""
    if isinstance(label, tuple):
        return ", ".join(map(format_label, label))
    if isinstance(label, pd.Timestamp):
        wall_time = label.tz_localize(None)  # daylight saving may leave a day without a midnight
        if wall_time == wall_time.normalize():
            return str(label.date())
    return str(label)
