"""How real one-step errors depart from independent normal ones: in volatility, and in shape.

Each departure is kept only if it pays its way by the BIC, so Gaussian data get normal intervals.
"""

from itertools import product

import numpy as np

from hurstcast._linalg.autoregression import unfilter
from hurstcast._typing import FloatArray

NORMAL = np.array([[1.0], [0.0], [1.0]])
"""The shape of normal errors."""

_REACTIONS = (0.02, 0.05, 0.1, 0.2)
_PERSISTENCES = (0.8, 0.9, 0.95, 0.99)  # any higher, and a quiet spell leaves no variance
_LARGEST_SQUARE = 25.0  # an outlier says no more about volatility than five standard deviations
_DEGREES = 6.0  # of the Student law that scores a volatility model
_PRIOR = 3.0  # values of a standard normal, added to each component
_ITERATIONS = 40
# The weights, means and variances that the components start from.
_START = np.array([[0.45, 0.45, 0.1], [-0.3, 0.3, 0.0], [0.49, 0.49, 4.0]])
_LEAST_EXPONENT = -600.0


def relative_variances(errors: FloatArray, reaction: float, persistence: float) -> FloatArray:
    """GARCH(1,1) for errors with mean square 1: the variance of each, and then of the next.

    An error of NaN counts as a typical one.
    """
    return _variances(_surprises(errors), reaction, persistence)


def fit_volatilities(errors: FloatArray) -> list[tuple[float, float]]:
    """For each row, the reaction and persistence of `relative_variances`; zeros if it has none."""
    seen, surprises = ~np.isnan(errors), _surprises(errors)
    squares = np.where(seen, errors, 0.0) ** 2 / (_DEGREES - 2)
    costs = np.log(np.maximum(seen.sum(axis=1), 2))
    pairs, losses = [(0.0, 0.0), *product(_REACTIONS, _PERSISTENCES)], []
    for reaction, persistence in pairs:
        variances = _variances(surprises, reaction, persistence)[:, :-1]
        terms = np.log(variances) + (_DEGREES + 1) * np.log1p(squares / variances)
        losses.append((terms * seen).sum(axis=1) / 2 + costs * (reaction > 0))
    return [pairs[best] for best in np.argmin(losses, axis=0)]


def fit_shapes(errors: FloatArray) -> list[FloatArray]:
    """For each row, the weights, means and spreads of a normal mixture with mean 0, a row each.

    Three components allow skew and heavy tails. They are fitted by expectation–maximisation.
    """
    seen = ~np.isnan(errors)
    counts = seen.sum(axis=1)
    units = np.sqrt(np.nanmean(errors**2, axis=1))
    centred = np.where(seen, errors - np.nanmean(errors, axis=1, keepdims=True), 0.0)
    z = centred / np.sqrt((centred**2).sum(axis=1) / counts)[:, None]
    powers = np.stack([seen, z, z**2], axis=1)
    weights, means, variances = np.repeat(_START[:, None], len(z), axis=1)
    for _ in range(_ITERATIONS):
        constants = np.log(weights / np.sqrt(variances)) - means**2 / (2 * variances)
        exponents = np.stack([constants, means / variances, -0.5 / variances], axis=2)
        densities = np.exp(np.maximum(exponents @ powers, _LEAST_EXPONENT))
        totals = densities.sum(axis=1, keepdims=True)
        sizes, sums, squares = (powers @ (densities / totals).swapaxes(1, 2)).swapaxes(0, 1)
        widened = sizes + _PRIOR
        weights, means = widened / widened.sum(axis=1, keepdims=True), sums / widened
        variances = (squares - 2 * means * sums + means**2 * sizes + _PRIOR) / widened
    pays = (np.log(totals[:, 0]) * seen).sum(axis=1) + counts / 2 >= np.log(counts)
    means -= (weights * means).sum(axis=1, keepdims=True)
    shapes = np.stack([weights, units[:, None] * means, units[:, None] * variances**0.5], axis=1)
    return [shape if is_kept else NORMAL for shape, is_kept in zip(shapes, pays, strict=True)]


def _surprises(errors: FloatArray) -> FloatArray:
    return np.where(np.isnan(errors), 0.0, np.minimum(errors**2, _LARGEST_SQUARE) - 1)


def _variances(surprises: FloatArray, reaction: float, persistence: float) -> FloatArray:
    variances = np.ones((*surprises.shape[:-1], surprises.shape[-1] + 1))
    variances[..., 1:] += unfilter(np.array([1.0, reaction - persistence]), reaction * surprises)
    return variances
