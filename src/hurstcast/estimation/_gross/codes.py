"""Missing-value codes, such as −999 or 9999.

A code is known by how it lies among the other values, so that it is found in any unit. Only where
that does not tell, as among values in the millions, do the customary nines of −999 give it away.
Unlike other gross values, it may fill a long run or a good share of the rows.
"""

import numpy as np

from hurstcast._typing import FloatArray, IntArray

# These are round numbers, chosen by judgement.
_MAX_SHARE = 0.4  # of the values; any more are a state of the series
_MIN_OTHERS = 10  # distinct values beside a repeated extreme, or else it is one level of a few
_RANGES_APART = 3.0  # a repeated extreme is this many times the others' range away from them
_MAX_NEGATIVE_CODES = 2  # such as −999 and −9999 in one series
_TAIL_SHARE = 0.1  # of the values make the lower tail
_TAIL_LENGTHS_BELOW = 2.5  # a negative code is this many lengths of that tail below the least value
_MIN_HEAP = 3  # or else it occurs this often, and this many times as often as the least


def missing_value_codes(observed: FloatArray) -> FloatArray:
    """Return the distinct codes among the values `observed`, `(n,)`, which have no gaps.

    Zero is never a code, since it is a real value of most series.

    >>> missing_value_codes(np.append(np.arange(20.0), [-99, 9999, 9999])).tolist()
    [-99.0, 9999.0]
    """
    levels, counts = np.unique(observed, return_counts=True)
    if len(observed) <= _MIN_OTHERS:
        return levels[:0]
    is_code = np.zeros(len(levels), dtype=bool)
    # A code at one end can hide a code at the other, so the search goes on until it finds none.
    while (rest := np.flatnonzero(~is_code)).size > 1:
        found = _repeated_extremes(levels[rest], counts[rest])
        found = found or _stray_negatives(levels[rest], counts[rest])
        if (
            not found
            or counts[is_code].sum() + counts[rest[found]].sum() > _MAX_SHARE * counts.sum()
        ):
            break
        is_code[rest[found]] = True
    return levels[is_code]


def _repeated_extremes(levels: FloatArray, counts: IntArray) -> list[int]:
    """Return the positions of the lowest or highest of the sorted `levels`, if they are codes."""
    if len(levels) < _MIN_OTHERS + 2:
        return []
    reach = _RANGES_APART * (levels[-2] - levels[1])
    return [
        end
        for end, neighbour in ((0, 1), (-1, -2))
        if counts[end] > 1 and levels[end] != 0 and abs(levels[end] - levels[neighbour]) > reach
    ]


def _stray_negatives(levels: FloatArray, counts: IntArray) -> list[int]:
    """Return the positions of the negative `levels`, if they are codes in a non-negative series."""
    first = int(np.searchsorted(levels, 0.0))
    if not 0 < first <= _MAX_NEGATIVE_CODES or counts[first:].sum() < _MIN_OTHERS:
        return []
    # The lower tail runs from the least value to a low quantile. Among a few small counts, −1 is
    # just the next one down, so the tail also spans several distinct values.
    shares = np.cumsum(counts[first:]) / counts[first:].sum()
    top_of_tail = first + max(int(np.searchsorted(shares, _TAIL_SHARE)), _MIN_OTHERS - 1)
    has_many_levels = top_of_tail < len(levels)
    least, nearest = levels[first], levels[first - 1]
    tail_length = levels[min(top_of_tail, len(levels) - 1)] - least
    is_far_below = least - nearest > _TAIL_LENGTHS_BELOW * tail_length
    is_heaped = has_many_levels and counts[first - 1] >= _MIN_HEAP * counts[first]
    is_customary = set(f"{-nearest:g}".replace(".", "")) == {"9"} and nearest <= -99
    return list(range(first)) if is_far_below or is_heaped or is_customary else []
