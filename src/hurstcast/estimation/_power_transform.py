"""Whether a series' changes grow with its level, so that its square root is steadier."""

import numpy as np

from hurstcast._linalg.convolution import lagged_products
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import on_clock

_LEAST_GAIN = 0.01  # in log likelihood, for each value
_FEWEST_VALUES = 24
_LEAST_SHARE = 0.05
_REGULAR = 0.7  # a correlation


def prefers_square_root(values: FloatArray, clock: IntArray, minds_skew: bool) -> bool:
    """By the likelihood of Laplace changes on either scale.

    Skewed changes count in its favour only for a model that `minds_skew`. Logarithms often fit
    better still, but they extrapolate growth and widen the intervals, and so forecast worse.

    Beside a zero both stretch the smallest steps the most, so stray zeros rule them out. Zeros that
    recur, as in a dry season or at night, are the extreme of a spread that falls with the level.
    """
    if not np.nanmin(values) > 0:
        return _are_regular(on_clock(np.sign(values), clock)[0])
    values = values[~np.isnan(values)]
    if not np.ptp(values):
        return False
    changes, levels = np.diff(values), (values[1:] + values[:-1]) / 2
    if not minds_skew:  # compare each error with the level that was expected
        pull = min(np.mean(changes**2) / (2 * values.var()), 1.0)
        levels = values[:-1] + pull * (values.mean() - values[:-1])
        changes = values[1:] - levels
    sizes = np.abs(changes).mean() / (np.mean(np.abs(changes) / np.sqrt(levels)) + 1e-300)
    return bool(np.log(sizes) - np.log(levels).mean() / 2 > _LEAST_GAIN)


def _are_regular(signs: FloatArray) -> bool:
    """Whether the zeros are many, and recur at some lag after leaving off. NaN marks a gap."""
    seen = ~np.isnan(signs)
    count = np.count_nonzero(seen)
    if count < _FEWEST_VALUES or not _LEAST_SHARE <= np.nanmean(signs) <= 1 - _LEAST_SHARE:
        return False
    n_lags = len(signs) // 2 + 1
    pairs = np.maximum(lagged_products(seen.astype(np.float64), n_lags), count / 3)
    products = lagged_products(np.nan_to_num(signs - np.nanmean(signs)), n_lags) / pairs
    correlations = products / products[0]
    has_left_off = np.minimum.accumulate(correlations) < 0
    return bool((correlations * has_left_off).max() > _REGULAR)
