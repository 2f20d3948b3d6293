"""Covariances of a series' levels x[t], from the autocovariance of its increments.

Near a unit root, the autocovariances of the levels are almost equal, and their differences are lost
to rounding. Summing up the autocovariance of the increments keeps those digits.
"""

import numpy as np

from hurstcast._typing import FloatArray


def semivariogram(increment_autocovariance: FloatArray) -> FloatArray:
    """Return half the variance of x[t + k] − x[t], for k from 0 to n_lags.

    `increment_autocovariance` has shape (n_lags,), and the result (n_lags + 1,).
    """
    rises = covariance_with_last(increment_autocovariance)[::-1]
    return np.concatenate([[0.0], np.cumsum(rises)])


def covariance_with_last(increment_autocovariance: FloatArray) -> FloatArray:
    """Return the covariance of each increment of a stationary series with its last level.

    The argument and the result have shape (n_increments,), and the oldest increment comes first.
    For the increment that ends k steps before the last level, it is γ(k) − γ(k + 1), where γ is the
    autocovariance of the levels. That is also the rise of the semivariogram from k to k + 1.
    """
    return (np.cumsum(increment_autocovariance) - increment_autocovariance[:1] / 2)[::-1]
