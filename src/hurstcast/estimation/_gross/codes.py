"""Missing-value codes, such as −999 or 9999.

A code is known by how it lies among the other values, so that it is found in any unit. Only where
that does not tell, as among values in the millions or at a level that could be real, such as a new
fixed price, do the customary nines of −999 give it away.
Unlike other gross values, it may fill a long run or a good share of the rows.
"""

import numpy as np

from hurstcast._typing import FloatArray, IntArray

# These are round numbers, chosen by judgement.
_MAX_SHARE = 0.4  # of the values; any more are a state of the series
_MIN_OTHERS = 10  # distinct values beside a repeated extreme, or else it is one level of a few
_RANGES_APART = 3.0  # a repeated extreme is this many times the others' range away from them
_VAST_MULTIPLE = 20.0  # of the others' largest size; a lesser positive code must be customary
_MAX_NEGATIVE_CODES = 2  # such as −999 and −9999 in one series
_TAIL_SHARE = 0.1  # of the values make the lower tail
_TAIL_LENGTHS_BELOW = 2.5  # a negative code is this many lengths of that tail below the least value
_MIN_HEAP = 3  # or else it occurs this often, and this many times as often as the least
_FLOOR_SHARE = 0.2  # of the values are, on average, below those that come next to a real floor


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
        if not found:
            found = _stray_negatives(levels[rest], counts[rest])
            found = [one for one in found if not _is_real_floor(observed, levels[rest[one]])]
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
    width = levels[-2] - levels[1]
    is_minus_nines = levels[0] < 0 and _is_customary(levels[0])
    reaches = (width if is_minus_nines else _RANGES_APART * width, _RANGES_APART * width)
    return [
        end
        for end, neighbour in ((0, 1), (-1, -2))
        if counts[end] > 1
        and abs(levels[end] - levels[neighbour]) > reaches[end]
        and not _could_be_real(levels[end], levels[neighbour])
    ]


def _could_be_real(extreme: float, nearest: float) -> bool:
    """Return whether a repeated extreme could be a level of the series, such as a capacity."""
    is_like_a_price = nearest / 2 <= extreme <= 2 * nearest  # prices end in nines too
    is_moderate = 0 <= extreme <= _VAST_MULTIPLE * abs(nearest)
    return is_like_a_price or (is_moderate and not _is_customary(extreme))


def _is_customary(value: float) -> bool:
    """Return whether a value is spelled with nines alone, as −99, 999.9 and 9999 are."""
    return abs(value) >= 99 and set(f"{abs(value):.10g}".replace(".", "")) == {"9"}


def _is_real_floor(observed: FloatArray, value: float) -> bool:
    """Return whether the series sinks to a repeated negative value, as solar power does at night.

    A code interrupts the series at any level, but the rows next to a floor are among the lowest.
    """
    is_value = observed == value
    others = np.sort(observed[observed >= 0])
    is_beside = np.convolve(is_value, [1, 0, 1], mode="same") > 0
    neighbours = observed[is_beside & (observed >= 0)]
    is_near = others[0] - value < others[len(others) // 2] - others[0]
    if is_value.sum() < _MIN_HEAP or _is_customary(value) or not (is_near and len(neighbours)):
        return False
    ranks = np.searchsorted(others, neighbours) + np.searchsorted(others, neighbours, side="right")
    return bool(ranks.mean() / 2 < _FLOOR_SHARE * len(others))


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
    return list(range(first)) if is_far_below or is_heaped or _is_customary(nearest) else []
