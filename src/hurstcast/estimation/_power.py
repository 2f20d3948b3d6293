"""Whether a series' changes grow with its level, so that its square root is steadier."""

import numpy as np

from hurstcast._typing import FloatArray

_LEAST_GAIN = 0.01  # in log likelihood, for each value


def prefers_square_root(values: FloatArray, minds_skew: bool) -> bool:
    """By the likelihood of Laplace changes on either scale, for values without gaps.

    Skewed changes count in its favour only for a model that `minds_skew`. Logarithms often fit
    better still, but they extrapolate growth and widen the intervals, and so forecast worse. A zero
    rules both out: beside it they stretch the smallest steps the most.
    """
    if not values.min() > 0 or not np.ptp(values):
        return False
    changes, levels = np.diff(values), (values[1:] + values[:-1]) / 2
    if not minds_skew:  # compare each error with the level that was expected
        pull = min(np.mean(changes**2) / (2 * values.var()), 1.0)
        levels = values[:-1] + pull * (values.mean() - values[:-1])
        changes = values[1:] - levels
    sizes = np.abs(changes).mean() / (np.mean(np.abs(changes) / np.sqrt(levels)) + 1e-300)
    return bool(np.log(sizes) - np.log(levels).mean() / 2 > _LEAST_GAIN)
