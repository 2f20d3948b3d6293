"""The Hurst exponent from the rescaled range, R/S.

In a block of increments, R is the range of the cumulative deviations from the block's mean, and S
is the standard deviation. The mean of R/S grows as the size of the block to the power H.
"""

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_series
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._hurst_estimate import HurstEstimate

_SMALLEST_BLOCK_LOG2 = 3  # blocks start at 8 values, by judgement: smaller ones add to the bias
_MIN_VALUES = 32  # a slope needs the sizes 8 and 16, and no block exceeds half of the series


def hurst_rescaled_range(increments: ArrayLike) -> HurstEstimate:
    """Estimate H by R/S analysis of **increments**, not of a path.

    The estimate is the slope of ln(R/S) on ln(block size), over disjoint blocks of 8, 16, … values,
    up to half the series.

    Parameters
    ----------
    increments : array-like of shape (n,)
        At least 32 observed values. Blocks that have a NaN or are constant are skipped.

    Returns
    -------
    HurstEstimate
        Its `sigma` is the sample standard deviation, and its `standard_error` is None.

    Notes
    -----
    The method tolerates infinite variance. With memory d and tail index α, it then targets d + ½
    rather than d + 1/α. It is biased towards about 0.7, is not confined to (0, 1), and has no
    standard error in theory: prefer `hurst_whittle` for Gaussian data. Short-term dependence and
    shifts of level raise it; `hurstcast.diagnostics.memory_report` tests for them.

    Examples
    --------
    >>> white = np.random.default_rng(0).standard_normal(10_000)
    >>> round(hurst_rescaled_range(white).hurst, 1)
    0.6
    """
    values = check_series("increments", increments, _MIN_VALUES)
    hurst = rescaled_range_slope(values)
    if hurst is None:
        raise ValueError("increments need blocks of 8 and of 16 values that vary and have no gap")
    return HurstEstimate(hurst, float(np.nanstd(values)), None)


def rescaled_range_slope(increments: FloatArray) -> float | None:
    """Return the slope of ln(R/S) on ln(block size), or None with fewer than two usable sizes."""
    sizes, ranges = mean_rescaled_ranges(increments)
    if len(sizes) < 2:
        return None
    return float(np.polyfit(np.log(sizes), np.log(ranges), 1)[0])


def mean_rescaled_ranges(increments: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the usable block sizes and the mean of R/S at each, both of shape `(n_sizes,)`.

    A size is usable if at least one of its blocks varies and has no NaN.
    """
    n = len(increments)
    mean_by_size = {}
    for size in 2 ** np.arange(_SMALLEST_BLOCK_LOG2, (n // 2).bit_length()):
        blocks = increments[: n // size * size].reshape(-1, size)
        blocks = blocks[np.ptp(blocks, axis=1) > 0]  # a NaN fails this test too
        if len(blocks):
            deviations = np.cumsum(blocks - blocks.mean(axis=1, keepdims=True), axis=1)
            mean_by_size[size] = np.mean(np.ptp(deviations, axis=1) / blocks.std(axis=1))
    return np.array(list(mean_by_size), dtype=np.intp), np.array(list(mean_by_size.values()))
