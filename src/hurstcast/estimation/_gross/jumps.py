"""The jumps of a series from one value to the next, and which of them are beyond its own tail.

Jumps suit every kind of series. A trend, a random walk and long memory all have small ones, and the
last value has one just as the others do.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._outliers import column_medians

MIN_JUMPS = 10
"""With fewer jumps that are not zero, nothing is known of their tail."""

# A size is gross if it is MIN_RATIO times the next one down. Under a Pareto tail with the index
# 1/γ, the logarithm of that ratio is exponential with the mean γ, and is above 7γ once in 1,100
# times. So the logarithm must be larger by _TAIL_MULTIPLE times the excess of γ over the normal's.
MIN_RATIO, _TAIL_MULTIPLE = 2.0, 7.0
# A few sizes can hide a heavy tail, so with n of them the logarithm must be larger by this over n.
# It is a round number, at which real yearly and quarterly series lose nothing by the screening.
_SHORTNESS_ALLOWANCE = 12.0
_TAIL_SHARE, _MIN_TAIL, _MAX_TAIL = 0.1, 12, 100  # the sizes that Hill's estimate of γ uses

# These are round numbers, chosen by judgement.
_MIN_CYCLES, _MAX_CYCLES = 3, 7  # the cycles whose median is the usual change at a phase
_MIN_CORRELATION = 0.2  # of the changes a period apart
_MIN_SCORE, _MIN_SCORE_OF_ANY_LAG = 2.0, 3.2  # √n times that, for a known period and for any other
_BULK_QUANTILE = 0.9  # what lies beyond is clipped or left out, since it may be gross
_MIN_GROWTH = 1.5  # the values must vary by this factor before their logarithms are tried
_ROUNDING = 1e-12  # a jump below this share of the value is zero
_MAX_STEPS_PER_VALUE = 10  # a sparser series is not searched for a season


def quantile_of(sizes: FloatArray, level: float) -> float:
    """Return the order statistic nearest below a quantile, far quicker than `np.quantile`."""
    rank = int(level * (len(sizes) - 1))
    return float(np.partition(sizes, rank)[rank])


class Jumps(NamedTuple):
    """The change into each of n values, on a scale where changes are of a like size throughout.

    Attributes
    ----------
    plain : (n,)
        The changes. The first is 0.
    adjusted : (n,)
        The same, less the usual change at that phase of the season, or less the drift.
    period
        The period of that season, or 1 if there is none.
    of_values
        If these are the jumps of the logarithms, those of the values themselves.
    """

    plain: FloatArray
    adjusted: FloatArray
    period: int
    of_values: "Jumps | None" = None


def measure_jumps(
    observed: FloatArray, times: IntArray, periods: tuple[float, ...] | None
) -> Jumps:
    """Return the jumps of the values, or of their logarithms if those are more alike.

    `observed`, `(n,)`, has no gaps, and `times` are its times in steps. The season's period is the
    strongest of `periods`, or of all whole numbers if that is None.
    """
    cells = times - times.min()
    is_sparse = cells.max() >= _MAX_STEPS_PER_VALUE * len(observed)
    period = 1 if is_sparse else _strongest_period(_changes_by_cell(observed, cells), periods)
    jumps = jumps_with_period(observed, cells, period)
    low, high = (quantile_of(observed, level) for level in (1 - _BULK_QUANTILE, _BULK_QUANTILE))
    moves = np.abs(jumps.plain[jumps.plain != 0])
    if low < 0 or high < _MIN_GROWTH * low or not len(moves):
        return jumps
    # With a typical change added, values at or near zero are not far out on the logarithmic scale.
    # The logarithm goes on as a straight line below zero.
    offset = quantile_of(moves, 0.5)
    shifted = np.maximum(observed, 0.0) + offset
    of_logs = jumps_with_period(np.log(shifted) + np.minimum(observed, 0.0) / offset, cells, period)
    in_units_of_y = _spread(of_logs.adjusted) * math.exp(np.log(shifted).mean())
    has_many_zeros = low == 0
    prefers_logs = has_many_zeros or in_units_of_y < _spread(jumps.adjusted)
    return of_logs._replace(of_values=jumps) if prefers_logs else jumps


def _spread(jumps: FloatArray) -> float:
    """Return the mean size of the jumps, with the largest ones clipped."""
    sizes = np.abs(jumps)
    return float(np.minimum(sizes, quantile_of(sizes, _BULK_QUANTILE)).mean())


def jumps_with_period(observed: FloatArray, cells: IntArray, period: int) -> Jumps:
    """Return the jumps of values in these `cells` of an evenly spaced grid, counted from 0."""
    plain, steps = np.diff(observed), np.diff(cells)
    if period == 1:
        expected = steps * quantile_of(plain / np.maximum(steps, 1), 0.5)
    else:
        usual = _usual_changes(_changes_by_cell(observed, cells), period)
        expected = np.where(steps == 1, usual[cells[1:]], np.diff(usual.cumsum()[cells]))
    is_rounding = np.abs(plain - expected) <= _ROUNDING * np.abs(observed[1:])
    adjusted = np.where(is_rounding, 0.0, plain - expected)
    return Jumps(np.append(0.0, plain), np.append(0.0, adjusted), period)


def _changes_by_cell(observed: FloatArray, cells: IntArray) -> FloatArray:
    """Return the change into each cell of the grid, or NaN if it or the one before is empty."""
    changes, is_one_step = np.full(cells.max() + 1, np.nan), np.diff(cells) == 1
    changes[cells[1:][is_one_step]] = np.diff(observed)[is_one_step]
    return changes


def _strongest_period(changes: FloatArray, periods: tuple[float, ...] | None) -> int:
    """Return the lag at which the clipped `changes`, with NaN in gaps, correlate most, or 1."""
    is_known = ~np.isnan(changes)
    known, longest = changes[is_known], len(changes) // _MIN_CYCLES
    if len(known) < MIN_JUMPS:
        return 1
    lags = np.arange(2, longest + 1) if periods is None else np.rint(periods).astype(np.intp)
    lags = lags[(lags >= 2) & (lags <= longest)]
    centred = np.where(is_known, changes - quantile_of(known, 0.5), 0.0)
    limit = quantile_of(np.abs(centred[is_known]), _BULK_QUANTILE)
    if not (len(lags) and limit):
        return 1
    n_points = fft.next_fast_len(len(changes) + longest + 1, real=True)
    spectrum = fft.rfft(np.clip(centred / limit, -1, 1), n_points)
    covariances = fft.irfft(np.abs(spectrum) ** 2, n_points)
    if periods is None:  # the changes of a smooth series correlate at every short lag
        lags = lags[covariances[lags] > covariances[lags - 1]]
    score = _MIN_SCORE_OF_ANY_LAG if periods is None else _MIN_SCORE
    least = max(_MIN_CORRELATION, score / math.sqrt(len(known)))
    lags = lags[covariances[lags] > least * covariances[0]]
    return int(lags[covariances[lags].argmax()]) if len(lags) else 1


def _usual_changes(changes: FloatArray, period: int) -> FloatArray:
    """Return, for each of the `changes`, the median of those at its phase in the nearest cycles.

    Where too few are known to outvote a gross one, zeros make up the number.
    """
    n_cycles = -(-len(changes) // period)
    n_padded = n_cycles * period - len(changes)
    table = np.append(np.full(n_padded, np.nan), changes).reshape(n_cycles, period)
    width = min(n_cycles, _MAX_CYCLES)
    firsts = np.clip(np.arange(n_cycles) - width // 2, 0, n_cycles - width)
    windows = table[np.arange(width)[:, None] + firsts].reshape(width, -1)
    n_known = np.count_nonzero(~np.isnan(windows), axis=0)
    zeros = np.where(n_known <= np.arange(_MIN_CYCLES)[:, None], 0.0, np.nan)
    return column_medians(np.vstack([windows, zeros]))[n_padded:]


def gross_limit(sizes: FloatArray, most_gross: int) -> float:
    """Return the largest of the positive `sizes` that is not gross, or infinity if none is gross.

    At most `most_gross` of them are. They must stand apart from the rest by a gap that the tail of
    the rest does not explain, so the heavier that tail, the wider the gap.

    >>> sizes = np.arange(1.0, 41.0)
    >>> gross_limit(sizes, 3), gross_limit(np.append(sizes, [300, 2000]), 3)
    (inf, 40.0)
    """
    most_gross = min(most_gross, len(sizes) - MIN_JUMPS)
    if most_gross < 1:
        return math.inf
    ordered = np.sort(sizes)[::-1]
    is_apart = ordered[:most_gross] > MIN_RATIO * ordered[1 : most_gross + 1]
    for n_gross in np.flatnonzero(is_apart)[::-1] + 1:
        if ordered[n_gross - 1] > gross_ratio(ordered[n_gross:]) * ordered[n_gross]:
            return float(ordered[n_gross])
    return math.inf


def gross_ratio(decreasing: FloatArray) -> float:
    """Return how many times the largest of these positive sizes a gross one must be."""
    allowance = _TAIL_MULTIPLE * _excess_tail_weight(decreasing)
    return MIN_RATIO * math.exp(min(allowance + _SHORTNESS_ALLOWANCE / len(decreasing), 100.0))


def _excess_tail_weight(decreasing: FloatArray) -> float:
    """Return how far Hill's estimate of γ is above that from as many sizes of normal errors."""
    n = len(decreasing)
    n_tail = min(max(int(_TAIL_SHARE * n), _MIN_TAIL), _MAX_TAIL, n - 2)
    of_normal = -special.ndtri((np.arange(n_tail + 1) + 0.5) / (2 * n))
    logs = np.log(decreasing[: n_tail + 1] / of_normal)
    return max(float(logs[:-1].mean() - logs[-1]), 0.0)
