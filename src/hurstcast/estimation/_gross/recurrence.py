"""Telling a peak that comes back on a schedule, as on the 1st of each month, from an outlier."""

from dataclasses import dataclass

import numpy as np

from hurstcast._typing import BoolArray, FloatArray, IntArray

CALENDAR_CYCLES = ((1.0, 0.0), (7.0, 0.0), (30.44, 2.5), (91.31, 3.5), (365.25, 6.5))
"""The day, week, month, quarter and year in days, each with how far a peak may be from its place.

That allows for months of unequal length, for weekends, and for a holiday on a fixed weekday.
"""

# These are round numbers, chosen by judgement.
_N_CYCLES = 6  # the nearest cycles, in at least half of which a peak must come back
_MIN_ECHO = 1 / 3  # of its size
_MIN_EVENLY_SPACED = 3  # peaks that make a schedule of their own
_SPACING_TOLERANCE, _MAX_SPACING_ERROR = 0.1, 3  # as a share of the spacing, and in steps

_OFFSETS = np.outer(np.arange(1, _N_CYCLES + 1), [-1, 1]).ravel()  # in cycles, the nearest first


@dataclass(frozen=True, eq=False)
class Schedule:
    """The times of a series' values, and the cycles on which a peak may recur.

    Attributes
    ----------
    positions : (n,)
        The time of each value, in any unit. They never decrease.
    cycles : (n_cycles, 2)
        The length of each cycle, and how far a peak may be from its place in it, in that unit.
    """

    positions: FloatArray
    cycles: FloatArray

    def has_echoes(self, row: int, jumps: FloatArray) -> bool:
        """Return whether the jump into `row` comes back in some cycle.

        `jumps`, `(n,)`, has the jump into each value.
        """
        for length, tolerance in self.cycles.tolist():
            places = self.positions[row] + length * _OFFSETS
            firsts = np.searchsorted(self.positions, places - tolerance)
            stops = np.searchsorted(self.positions, places + tolerance, side="right")
            is_seen = (firsts < stops) & (stops > 1) & ((row < firsts) | (row >= stops))
            windows = list(zip(firsts[is_seen].tolist(), stops[is_seen].tolist(), strict=True))
            echoes = [
                (jumps[first:stop] / jumps[row]).max() > _MIN_ECHO
                for first, stop in windows[:_N_CYCLES]
            ]
            if echoes and 2 * sum(echoes) >= len(echoes):
                return True
        return False


def evenly_spaced(peak_times: IntArray, first: int, last: int) -> BoolArray:
    """Return which of the increasing `peak_times` keep to one spacing through most of a series.

    The series runs from the time `first` to `last`. No period need be known.

    >>> evenly_spaced(np.array([10, 60, 75, 110, 160]), 0, 199).tolist()
    [True, True, False, True, True]
    """
    best = np.zeros(len(peak_times), dtype=bool)
    distances = peak_times - peak_times[:, None]
    for spacing in np.unique(np.diff(np.unique(peak_times))).tolist():
        tolerance = min(int(_SPACING_TOLERANCE * spacing), _MAX_SPACING_ERROR)
        is_pair = np.abs(distances - spacing) <= tolerance
        is_member = is_pair.any(axis=0) | is_pair.any(axis=1)
        n_pairs, n_expected = is_pair.any(axis=0).sum(), (last - first) / spacing - 1
        is_schedule = n_pairs >= max(_MIN_EVENLY_SPACED - 1, 2 / 3 * n_expected)
        if is_schedule and is_member.sum() > max(best.sum(), len(peak_times) / 2):
            best = is_member
    return best
