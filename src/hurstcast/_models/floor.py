"""The floor at zero: which series have one, which keep clear of it, and forecasts far below it."""

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._typing import FloatArray

# A negative value within this share of a series' mean size is a zero with a rounding error. It is
# a round number, about eight times the precision of float32.
_ROUNDING_SHARE = 1e-6

# The most probability that a forecast may put below the floor. It is chosen by judgement: high
# enough to leave ordinary forecasts near zero alone, and low enough to give the usual intervals a
# width.
_MOST_BELOW_FLOOR = 0.75

# A series has kept clear of zero if so many of its lowest distinct values are nearer to each other
# than to zero. It is the least number that leaves out counts of 1 or 2, which may well fall to 0.
_N_LOWEST = 3


def without_rounding_below_zero(values: FloatArray) -> FloatArray:
    """Return the values with the negative ones set to zero, if all those are rounding errors.

    Otherwise the result is the same array. NaN marks a gap.
    """
    is_negative = values < 0
    if not is_negative.any():
        return values
    is_rounding = -values[is_negative].min() <= _ROUNDING_SHARE * np.nanmean(np.abs(values))
    return np.where(is_negative, 0.0, values) if is_rounding else values


def lift_to_floor(unfloored: ForecastDistribution, floor: float) -> FloatArray:
    """Return what to add to each row's forecast before it is cut off at the floor: (n_rows,).

    A model that knows of no floor carries a fall on through it, and cutting that forecast off would
    leave a certain zero. But the fall must end at the floor, and says nothing of what follows. So
    the forecast sinks only until its upper quartile reaches the floor, and keeps its spread. The
    point forecast and the median stay at the floor, and the lift is 0 for all other rows.
    """
    lift = np.zeros(len(unfloored.mean))
    rows = np.flatnonzero(unfloored.point < floor)
    if len(rows):
        sunk = unfloored.take(rows)
        upper_quartile = sunk.quantile(np.array([[_MOST_BELOW_FLOOR]]))[:, 0]
        lift[rows] = np.maximum(floor - np.maximum(upper_quartile, sunk.point), 0.0)
    return lift


def clearance(observed: FloatArray) -> float:
    """Return the least value of a series that has kept clear of zero, and 0 for any other."""
    lowest = np.unique(observed)[:_N_LOWEST]
    return float(lowest[0]) if lowest[-1] - lowest[0] < lowest[0] else 0.0
