"""Preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from hurstcast._typing import FloatArray

Operator = Callable[[FloatArray], FloatArray]

_TOLERANCE = 1e-12
_MAX_ITERATIONS = 2000


def conjugate_gradients(
    multiply: Operator, precondition: Operator, rhs: FloatArray, energy: float | None = None
) -> FloatArray:
    """Solve A x = rhs for a positive definite A.

    SciPy's solver stops on the size of the residual, which says little about an ill-conditioned
    system. This one stops on rᵀM⁻¹r, which estimates the error eᵀAe: for a predictor, its excess
    mean squared error. It is compared with `energy`, by default its value at x = 0.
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
        solution += error / curvature * direction
        residual -= error / curvature * image
        preconditioned = precondition(residual)
        previous, error = error, residual @ preconditioned
        direction = preconditioned + error / previous * direction
    raise np.linalg.LinAlgError("the covariance is too close to singular to solve with")
