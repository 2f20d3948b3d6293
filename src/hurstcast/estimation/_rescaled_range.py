"""Hurst's rescaled range."""

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_series
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._hurst_estimate import HurstEstimate


def hurst_rescaled_range(increments: ArrayLike) -> HurstEstimate:
    """Estimate H by R/S analysis of **increments**, not of a path.

    It is the slope of ln(R/S) on ln(block size), over disjoint blocks of 8, 16, … up to half the
    series, so it needs 32 values. Blocks with a NaN are skipped. It tolerates infinite variance,
    and then targets d + ½ rather than d + 1/α. It is biased towards about 0.7, is not confined to
    (0, 1), and has no standard error in theory: prefer `hurst_whittle` for Gaussian data.
    Short-term dependence and shifts raise it; `hurstcast.diagnostics.memory_report` tests for them.

    Examples
    --------
    >>> white = np.random.default_rng(0).standard_normal(10_000)
    >>> round(hurst_rescaled_range(white).hurst, 1)
    0.6
    """
    values = check_series("increments", increments, 32)
    hurst = rescaled_range_slope(values)
    if hurst is None:
        raise ValueError("increments need blocks of 8 and of 16 values that vary and have no gap")
    return HurstEstimate(hurst, float(np.nanstd(values)), None)


def rescaled_range_slope(values: FloatArray) -> float | None:
    """The estimate, or None if fewer than two block sizes can be used."""
    sizes, ranges = mean_rescaled_ranges(values)
    return float(np.polyfit(np.log(sizes), np.log(ranges), 1)[0]) if len(sizes) > 1 else None


def mean_rescaled_ranges(values: FloatArray) -> tuple[IntArray, FloatArray]:
    """The usable block sizes, and the mean of R/S at each."""
    means = {}
    for size in 2 ** np.arange(3, (len(values) // 2).bit_length()):
        blocks = values[: len(values) // size * size].reshape(-1, size)
        blocks = blocks[np.ptp(blocks, axis=1) > 0]
        if len(blocks):
            sums = np.cumsum(blocks - blocks.mean(axis=1, keepdims=True), axis=1)
            means[size] = np.mean(np.ptp(sums, axis=1) / blocks.std(axis=1))
    return np.array(list(means), dtype=np.intp), np.array(list(means.values()))
