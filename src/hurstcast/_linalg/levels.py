"""Covariances of a series' levels, from the autocovariance of its increments."""

import numpy as np

from hurstcast._typing import FloatArray


def semivariogram(increments: FloatArray) -> FloatArray:
    """Half the variance of x[t + k] − x[t], for k from 0 to `len(increments)`."""
    return np.concatenate([[0.0], np.cumsum(covariance_with_last(increments)[::-1])])


def covariance_with_last(increments: FloatArray) -> FloatArray:
    """The covariance of each increment, oldest first, with a stationary series' last level."""
    return (np.cumsum(increments) - increments[:1] / 2)[::-1]
