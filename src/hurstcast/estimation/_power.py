"""Whether a series' changes grow with its level, so that its square root is steadier."""

import numpy as np

from hurstcast._linalg.convolution import lagged_products
from hurstcast._typing import BoolArray, FloatArray

_LEAST_GAIN = 0.01  # in log likelihood, for each value
_FEWEST_VALUES = 24
_LEAST_SHARE = 0.05
_REGULAR = 0.7  # a correlation


def prefers_square_root(values: FloatArray, minds_skew: bool) -> bool:
    """By the likelihood of Laplace changes on either scale, for values without gaps.

    Skewed changes count in its favour only for a model that `minds_skew`. Logarithms often fit
    better still, but they extrapolate growth and widen the intervals, and so forecast worse.

    Beside a zero both stretch the smallest steps the most, so stray zeros rule them out. Zeros that
    recur, as in a dry season or at night, are the extreme of a spread that falls with the level.
    """
    if not np.ptp(values):
        return False
    if not values.min() > 0:
        return _are_regular(values == 0)
    changes, levels = np.diff(values), (values[1:] + values[:-1]) / 2
    if not minds_skew:  # compare each error with the level that was expected
        pull = min(np.mean(changes**2) / (2 * values.var()), 1.0)
        levels = values[:-1] + pull * (values.mean() - values[:-1])
        changes = values[1:] - levels
    sizes = np.abs(changes).mean() / (np.mean(np.abs(changes) / np.sqrt(levels)) + 1e-300)
    return bool(np.log(sizes) - np.log(levels).mean() / 2 > _LEAST_GAIN)


def _are_regular(is_zero: BoolArray) -> bool:
    """Whether the zeros are many, and recur at some lag after leaving off."""
    n, share = len(is_zero), float(is_zero.mean())
    if n < _FEWEST_VALUES or not _LEAST_SHARE <= share <= 1 - _LEAST_SHARE:
        return False
    products = lagged_products(is_zero - share, n // 2 + 1) / (n - np.arange(n // 2 + 1))
    correlations = products / products[0]
    has_left_off = np.minimum.accumulate(correlations) < 0
    return bool((correlations * has_left_off).max() > _REGULAR)
