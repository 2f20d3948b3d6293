"""How uncertain an autoregression leaves the missing values of a series.

The precision matrix of an autoregression is banded. So the variances of its missing values take a
time that is linear in their number, where those of a general covariance take its square or cube.
"""

from itertools import pairwise

import numpy as np

from hurstcast._batching import equal_slices
from hurstcast._checks import check_cells
from hurstcast._typing import FloatArray, IntArray

# The fewest gaps that are solved as one block. A round number: with fewer, the time goes to the
# loop and not to the algebra.
_SMALLEST_BLOCK = 32


def gap_variances(error_filter: FloatArray, missing: IntArray, n_rows: int) -> FloatArray:
    """Return the variance of each missing value of a stationary autoregression, given all others.

    The one-step errors have a variance of 1. `missing` holds increasing rows, and the series must
    be at least twice as long as the order. The result is the diagonal of the inverse of the gaps'
    part of the precision matrix. That part is block tridiagonal, so one pass of elimination and one
    of back substitution give it.
    """
    order = len(error_filter) - 1
    # partial_sums[d, m] is the sum of a[k] a[k + d] over k up to m. Its last row, of zeros, serves
    # all distances d beyond the order.
    shifted_filters = np.lib.stride_tricks.sliding_window_view(
        np.pad(error_filter, (0, order + 1)), order + 1
    )
    partial_sums = np.cumsum(error_filter * shifted_filters, axis=1)

    def precision(first: slice, second: slice) -> FloatArray:
        """Return the precision matrix between two blocks of the gaps."""
        earlier = np.minimum.outer(missing[first], missing[second])
        later = np.maximum.outer(missing[first], missing[second])
        to_nearer_end = np.minimum(earlier, n_rows - 1 - later)
        return partial_sums[(later - earlier).clip(max=order + 1), to_nearer_end.clip(max=order)]

    n_within_reach = np.searchsorted(missing, missing + order, "right") - np.arange(len(missing))
    block_size = max(int(n_within_reach.max()), _SMALLEST_BLOCK)
    check_cells("the variances of the gaps", block_size * len(missing))
    blocks = list(equal_slices(len(missing), block_size))
    inverse_pivots = [np.linalg.inv(precision(blocks[0], blocks[0]))]
    for before, block in pairwise(blocks):
        coupling = precision(before, block)
        pivot = precision(block, block) - coupling.T @ inverse_pivots[-1] @ coupling
        inverse_pivots.append(np.linalg.inv(pivot))

    variances, covariance = np.empty(len(missing)), inverse_pivots.pop()
    variances[blocks[-1]] = np.diag(covariance)
    for after, block in pairwise(reversed(blocks)):
        inverse_pivot = inverse_pivots.pop()
        gain = inverse_pivot @ precision(block, after)
        covariance = inverse_pivot + gain @ covariance @ gain.T
        variances[block] = np.diag(covariance)
    return variances
