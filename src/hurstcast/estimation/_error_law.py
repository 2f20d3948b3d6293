"""How real one-step errors depart from independent normal ones: in volatility, and in shape.

Each departure is kept only if it pays its way by the BIC, so Gaussian data get normal intervals.
"""

import math
from itertools import product

import numpy as np

from hurstcast._linalg.autoregression import unfilter
from hurstcast._typing import FloatArray

_REACTIONS = (0.02, 0.05, 0.1, 0.2)
_PERSISTENCES = (0.8, 0.9, 0.95, 0.99)  # any higher, and a quiet spell leaves no variance
_LARGEST_SQUARE = 25.0  # an outlier says no more about volatility than five standard deviations
_DEGREES = 6.0  # of the Student law that scores a volatility model
_PRIOR = 3.0  # values of a standard normal, added to each component
_ITERATIONS = 40


def relative_variances(errors: FloatArray, reaction: float, persistence: float) -> FloatArray:
    """GARCH(1,1) for errors with mean square 1: the variance of each, and then of the next.

    An error of NaN counts as a typical one.
    """
    surprises = np.nan_to_num(np.minimum(errors**2, _LARGEST_SQUARE) - 1)
    excess = unfilter(np.array([1.0, reaction - persistence]), reaction * surprises)
    return 1 + np.concatenate([[0.0], excess])


def fit_volatility(errors: FloatArray) -> tuple[float, float]:
    """The reaction and persistence of `relative_variances`, from a grid; zeros if it has none."""
    seen = ~np.isnan(errors)
    squares, cost = errors[seen] ** 2, math.log(max(seen.sum(), 2))

    def loss(pair: tuple[float, float]) -> float:
        variances = relative_variances(errors, *pair)[:-1][seen]
        tails = (_DEGREES + 1) * np.log1p(squares / ((_DEGREES - 2) * variances))
        return float(np.sum(np.log(variances) + tails)) / 2 + cost * (pair[0] > 0)

    return min([(0.0, 0.0), *product(_REACTIONS, _PERSISTENCES)], key=loss)


def fit_shape(errors: FloatArray) -> FloatArray:
    """The weights, means and spreads, a row each, of a normal mixture with mean 0.

    Three components allow skew and heavy tails. They are fitted by expectation–maximisation.
    """
    normal, z = np.array([[1.0], [0.0], [1.0]]), errors[~np.isnan(errors)]
    if len(z) < 30 or not z.std() > 0:
        return normal
    unit = float(np.sqrt(np.mean(z**2)))
    z = (z - z.mean()) / z.std()
    weights, means, spreads = np.array([[0.45, 0.45, 0.1], [-0.3, 0.3, 0.0], [0.7, 0.7, 2.0]])[
        ..., None
    ]
    for _ in range(_ITERATIONS):
        densities = weights / spreads * np.exp(-(((z - means) / spreads) ** 2) / 2) + 1e-300
        shares = densities / densities.sum(axis=0)
        counts = shares.sum(axis=1, keepdims=True) + _PRIOR
        weights, means = counts / counts.sum(), (shares @ z)[:, None] / counts
        spreads = np.sqrt(
            ((shares * (z - means) ** 2).sum(axis=1, keepdims=True) + _PRIOR) / counts
        )
    if np.log(densities.sum(axis=0)).sum() + len(z) / 2 < math.log(len(z)):
        return normal
    means -= np.sum(weights * means)
    return np.hstack([weights, unit * means, unit * spreads]).T
