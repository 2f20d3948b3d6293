"""Preconditioned conjugate gradients, for matrices that are known only by their products."""

from collections.abc import Callable

import numpy as np

from hurstcast._typing import FloatArray

Operator = Callable[[FloatArray], FloatArray]
"""A matrix, given as the function that multiplies a vector by it."""

_TOLERANCE = 1e-12
"""The relative error, in the norm √(eᵀAe), at which to stop.

It is a round number a few digits above rounding error, so that a solution can count as exact.
"""

_MAX_ITERATIONS = 2000
"""A generous limit, set by judgement, that ends the search on a numerically singular matrix."""


def conjugate_gradients(
    multiply: Operator, precondition: Operator, rhs: FloatArray, energy: float | None = None
) -> FloatArray:
    """Solve A x = rhs for a positive definite A; `rhs` and the result have shape (n,).

    `multiply` applies A, and `precondition` applies M⁻¹, a cheap approximation of its inverse.

    SciPy's solver stops on the size of the residual r, which says little about an ill-conditioned
    system. This one stops on rᵀM⁻¹r, which estimates the error eᵀAe: for a predictor, its excess
    mean squared error. It is compared with `energy`, by default its value at x = 0.

    Raises `LinAlgError` if A is not positive definite, or too close to singular.
    """
    solution = np.zeros_like(rhs)
    residual = rhs.copy()
    direction = precondition(residual)
    error = residual @ direction
    target = _TOLERANCE**2 * (error if energy is None else energy)
    for _ in range(_MAX_ITERATIONS):
        if error <= target:
            return solution
        image = multiply(direction)
        curvature = direction @ image
        if not curvature > 0:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        step_length = error / curvature
        solution += step_length * direction
        residual -= step_length * image
        preconditioned = precondition(residual)
        previous_error, error = error, residual @ preconditioned
        direction = preconditioned + error / previous_error * direction
    raise np.linalg.LinAlgError("the covariance is too close to singular to solve with")
