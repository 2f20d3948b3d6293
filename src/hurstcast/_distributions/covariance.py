"""Making a covariance matrix of forecasts agree with their marginal distributions."""

import math
from collections.abc import Callable

import numpy as np

from hurstcast._typing import FloatArray

# The normal scores over which a function is integrated. Beyond them lies a chance of 1e-15, and
# their spacing of 0.025 is a round one that resolves the corner at a floor.
_SCORES = np.linspace(-8, 8, 641)

# The terms of Mehler's series that are summed. With this many, the correlation of two values that
# are cut off at their means is right to 1e-3.
_N_HERMITE_TERMS = 20


def with_variances(covariance: FloatArray, variances: FloatArray) -> FloatArray:
    """Return the matrix with the correlations of `covariance`, and `variances` on its diagonal.

    The shapes are `(n_steps, n_steps)` and `(n_steps,)`. A step that has no variance in
    `covariance` stays uncorrelated with the others.
    """
    spreads = np.sqrt(np.diag(covariance))
    factors = np.sqrt(variances) / np.where(spreads > 0, spreads, 1.0)
    matrix = covariance * np.outer(factors, factors)
    np.fill_diagonal(matrix, variances)
    return matrix


def can_reach(floor: float, means: FloatArray, covariance: FloatArray) -> bool:
    """Return whether any of some jointly normal values has a chance of being below the floor."""
    return bool((means + _SCORES[0] * np.sqrt(np.diag(covariance)) < floor).any())


def covariance_above(floor: float, means: FloatArray, covariance: FloatArray) -> FloatArray:
    """Return the covariance matrix of jointly normal values, once they are raised to the floor.

    A floor weakens correlations, since it hides how far below it two values fell together.
    """
    if not can_reach(floor, means, covariance):
        return covariance
    return covariance_of_function(lambda values: np.maximum(values, floor), means, covariance)


def covariance_of_function(
    function: Callable[[FloatArray], FloatArray], means: FloatArray, covariance: FloatArray
) -> FloatArray:
    """Return the covariance matrix of a `function` of each of some jointly normal values.

    The shapes are `(n_steps,)` and `(n_steps, n_steps)`. By Mehler's formula, two steps with the
    correlation ρ get the covariance Σ aₖ bₖ ρᵏ, where a and b are the function's coefficients in
    the orthonormal Hermite polynomials of each step's score. A last term takes the variance that
    the others leave.
    """
    weights = np.exp(-(_SCORES**2) / 2)
    weights /= weights.sum()
    values = function(means[:, None] + np.sqrt(np.diag(covariance))[:, None] * _SCORES)
    values = values - (values @ weights)[:, None]
    polynomials = [np.ones_like(_SCORES), _SCORES]
    for k in range(1, _N_HERMITE_TERMS):
        following = _SCORES * polynomials[k] - math.sqrt(k) * polynomials[k - 1]
        polynomials.append(following / math.sqrt(k + 1))
    coefficients = (weights * polynomials[1:]) @ values.T
    left_over = np.maximum(values**2 @ weights - (coefficients**2).sum(axis=0), 0.0)

    correlation = with_variances(covariance, np.ones(len(means)))
    matrix = np.zeros_like(correlation)
    for term in (np.sqrt(left_over), *coefficients[::-1]):  # Horner's rule
        matrix += np.outer(term, term)
        matrix *= correlation
    return matrix
