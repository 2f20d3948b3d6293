"""Linear interpolation in many tables at once, which `np.interp` cannot do."""

import numpy as np

from hurstcast._typing import FloatArray, IntArray


def interpolate_rows(
    knots: FloatArray,
    heights: FloatArray,
    table_index: IntArray,
    x: FloatArray,
    knot_shift: FloatArray | float = 0.0,
) -> tuple[IntArray, FloatArray]:
    """Interpolate row i of `x` linearly in table `table_index[i]`.

    The function is constant beyond the outer knots. Where knots coincide it jumps, and at the jump
    it takes the later height, as a CDF does.

    Parameters
    ----------
    knots, heights : ndarray of shape (n_tables, n_knots)
        The points of each table. The knots never decrease along a row.
    table_index : ndarray of shape (n_rows,)
    x : ndarray of shape (n_rows, n_values) or (1, n_values)
    knot_shift : float or ndarray of shape (n_rows, 1)
        What each row adds to the knots. Taking it off x instead could round x across a jump.

    Returns
    -------
    segment : ndarray of shape (n_rows, n_values)
        The position of the knot that starts the segment in which each x lies.
    interpolated : ndarray of shape (n_rows, n_values)
    """
    tables = table_index[:, None]
    n_knots = knots.shape[-1]
    # A binary search for the last knot at or below x, which settles one bit in each pass.
    segment = np.zeros((len(table_index), x.shape[-1]), dtype=np.intp)
    for bit in reversed(range((n_knots - 1).bit_length())):
        trial = np.minimum(segment + 2**bit, n_knots - 2)
        segment = np.where(knots[tables, trial] + knot_shift <= x, trial, segment)
    left, right = knots[tables, segment] + knot_shift, knots[tables, segment + 1] + knot_shift
    share = (x.clip(left, right) - left) / np.where(right > left, right - left, 1)
    share = np.where(x >= right, 1.0, share)
    low, high = heights[tables, segment], heights[tables, segment + 1]
    return segment, low + share * (high - low)
