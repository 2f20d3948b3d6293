"""Quick one-step errors, and the analysis of variance that tells whether groups of them differ.

These serve to screen every dated series for patterns of the calendar, so they must cost far less
than the quickest model does. Each takes a few passes over the data.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from hurstcast._typing import DateArray, FloatArray, IntArray

SECONDS_PER_DAY = 86_400

# The second regressor of the quick errors is the mean of so many past values. It is a round number:
# enough to average out noise, and few enough to follow a level that wanders.
_TRAILING_SPAN = 8
_RIDGE = 1e-9  # relative to their sums of squares, keeps two collinear regressors apart

# Errors are winsorised at this multiple of their mean size, which for normal errors is four
# standard deviations. A few gross values can then neither make a pattern nor hide one.
_LARGEST_ERROR = 5.0

_N_ROWS_FOR_SPACING = 200  # the latest rows, which tell the spacing; a round number


class GroupEffect(NamedTuple):
    """How much the means of some groups differ.

    Attributes
    ----------
    variance
        The variance of the group's mean over all the values, less what chance would give.
    p_value
        That of the F test, which takes the values to be independent.
    """

    variance: float
    p_value: float


def typical_spacing(dates: DateArray) -> int:
    """Return the median number of seconds between the latest of two or more dates."""
    seconds = dates[-_N_ROWS_FOR_SPACING:].view(np.int64)
    spacings = np.sort(seconds[1:] - seconds[:-1])
    return int(spacings[(len(spacings) - 1) // 2])


def quick_errors(values: FloatArray) -> FloatArray:
    """Return the errors of a regression on the last value and on the mean of the last few.

    `values`, of shape (n,), have no gaps. The errors have that shape too, and are `winsorised`.
    """
    n, span = len(values), _TRAILING_SPAN
    centred = values - values.sum() / n
    padded = np.concatenate([np.full(span, centred[0]), centred[:-1]])
    last, recent = padded[span - 1 :], np.convolve(padded, np.ones(span), "valid")
    last_squares, recent_squares = (1 + _RIDGE) * (last @ last), (1 + _RIDGE) * (recent @ recent)
    cross, with_last, with_recent = last @ recent, last @ centred, recent @ centred
    if not (last_squares and recent_squares):
        return winsorised(centred)
    # Solving two equations by elimination takes a fraction of the time of a call to LAPACK.
    slope = cross / last_squares
    on_recent = (with_recent - slope * with_last) / (recent_squares - slope * cross)
    on_last = with_last / last_squares - slope * on_recent
    return winsorised(centred - on_last * last - on_recent * recent)


def winsorised(errors: FloatArray) -> FloatArray:
    """Return errors without gaps in units of their mean size, with the largest ones cut back."""
    mean_size = np.abs(errors).sum() / len(errors)
    scaled = errors / (mean_size or 1.0)
    return np.maximum(np.minimum(scaled, _LARGEST_ERROR), -_LARGEST_ERROR)


def group_effect(
    sums: FloatArray | IntArray, counts: FloatArray | IntArray, squares: float
) -> GroupEffect:
    """Return the one-way analysis of variance of values whose overall mean is zero.

    `sums` and `counts` have an entry for each group, which may be empty. `squares` is the sum of
    the squares of all the values.
    """
    n_values, n_groups = int(counts.sum()), int(np.count_nonzero(counts))
    if not (1 < n_groups < n_values and squares > 0):
        return GroupEffect(0.0, 1.0)
    between = float(sums @ (sums / np.maximum(counts, 1)))
    noise = (squares - between) / (n_values - n_groups)
    by_chance = (n_groups - 1) * noise
    ratio = between / by_chance if by_chance > 0 else math.inf
    p_value = float(fdtrc(n_groups - 1, n_values - n_groups, ratio))
    return GroupEffect((between - by_chance) / n_values, p_value)
