"""Limiting gross outliers, so that one bad value or one break does not decide an estimate.

An error is gross if it is several times a high quantile of all the errors' sizes. To winsorise a
value is to move it in to that limit, rather than to drop it.
"""

import math

import numpy as np

from hurstcast._typing import FloatArray

# These are round numbers, chosen by judgement. Tighter limits would guard better against outliers,
# but would also cut into heavy tails and real changes of a season.
_REFERENCE_QUANTILE = 0.95  # of the sizes, so up to 5% of outliers cannot raise the limit much
_GROSS_MULTIPLE = 4.0  # of that quantile: about eight standard deviations of normal errors
_MIN_ERRORS = 10  # with fewer, no error counts as gross
_MIN_CYCLES = 3  # a median needs three values of a phase to outvote one
_MAX_GROWTH = 2.0  # a residual may be this multiple of the same phase's in an adjacent cycle


def gross_size(sizes: FloatArray) -> float:
    """Return the size beyond which an error is gross, given the absolute errors `sizes`.

    The result is infinite if the errors are too few to tell, or nearly all zero.
    """
    if len(sizes) < _MIN_ERRORS:
        return math.inf
    # The largest error is never the reference, since it may be the outlier.
    rank = min(int(_REFERENCE_QUANTILE * len(sizes)), len(sizes) - 2)
    reference = float(np.partition(sizes, rank)[rank])
    exceeds_rounding_error = reference > 1e-9 * sizes.max()
    return _GROSS_MULTIPLE * reference if exceeds_rounding_error else math.inf


def winsorise(grid: FloatArray, period: float) -> FloatArray:
    """Return a seasonal series with its gross outliers moved in towards its level and season.

    `grid` is evenly spaced, with NaN in its gaps. It is laid out as a table of cycles × phases.
    Tukey's median polish takes out a level for each cycle and an effect for each phase, and what is
    left is clipped at the gross size.
    """
    if len(grid) < _MIN_CYCLES * period:
        return grid
    steps_before_end = np.arange(len(grid))[::-1]
    cycles, phases = np.array(np.divmod(steps_before_end, period), dtype=np.intp)
    residuals = np.full((cycles[0] + 1, math.ceil(period)), np.nan)
    residuals[cycles, phases] = grid
    for _ in range(2):  # sweeps of the median polish
        residuals -= column_medians(residuals.T)[:, None]
        residuals -= column_medians(residuals)
    limit = gross_size(np.abs(residuals[~np.isnan(residuals)]))
    # A residual that an adjacent cycle shows too is a change in the season, and not an outlier.
    allowed = _MAX_GROWTH * np.pad(np.nan_to_num(residuals), ((1, 1), (0, 0)))
    upper = np.maximum(np.maximum(allowed[:-2], allowed[2:]), limit)
    lower = np.minimum(np.minimum(allowed[:-2], allowed[2:]), -limit)
    excess = residuals - residuals.clip(lower, upper)
    return grid - excess[cycles, phases]


def column_medians(table: FloatArray) -> FloatArray:
    """Return the median of each column of a table, ignoring NaNs; NaN for an empty column.

    This equals `np.nanmedian(table, axis=0)`, but one sort is quicker when the rows are few.
    """
    ordered = np.sort(table, axis=0)  # NaNs go last
    columns = np.arange(table.shape[1])
    counts = np.count_nonzero(~np.isnan(table), axis=0)
    return (ordered[counts // 2, columns] + ordered[(counts - 1) // 2, columns]) / 2
