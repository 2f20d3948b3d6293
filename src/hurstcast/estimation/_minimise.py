"""Minimisation over a box."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from hurstcast._typing import FloatArray

Loss = Callable[[float], float]
Objective = Callable[[FloatArray], tuple[float, Callable[[], FloatArray]]]
"""Returns the value at a point, and a function that computes the gradient there."""

_MAX_ITERATIONS = 100
_MAX_HALVINGS = 12
_LONGEST_STEP = 0.25  # of the box's width


def minimise(
    objective: Objective,
    start: FloatArray,
    information: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    tolerance: float,
) -> tuple[FloatArray, float]:
    """Projected BFGS that starts from the Fisher `information`, until the gain left is `tolerance`.

    SciPy's bounded methods cannot be given a starting Hessian. With one, a fit takes a third of
    the evaluations, each of which is a Toeplitz solve.
    """
    width = upper - lower
    point, curvature = start, information + np.diag(0.1 / width**2)
    value, gradient_at_point = objective(point)
    gradient = gradient_at_point()
    for _ in range(_MAX_ITERATIONS):
        step = _newton_step(curvature, gradient, point <= lower, point >= upper)
        if not -gradient @ step > 2 * tolerance:
            break
        step /= max(1.0, np.abs(step / width).max() / _LONGEST_STEP)
        for _ in range(_MAX_HALVINGS):
            trial = np.clip(point + step, lower, upper)
            trial_value, gradient_at_point = objective(trial)
            if trial_value < value:
                break
            step /= 3
        else:
            break
        trial_gradient = gradient_at_point()
        curvature = _updated(curvature, trial - point, trial_gradient - gradient)
        point, value, gradient = trial, trial_value, trial_gradient
    return point, value


def scan_and_refine(
    loss: Loss, grid: FloatArray, tolerance: float, rough: Loss | None = None
) -> float:
    """In one dimension: the best point of a grid, then Brent's search on either side of it.

    A cheaper, `rough` loss may do the scan. The grid is then walked downhill on the true one.
    """
    points = grid.tolist()
    at = cache(lambda number: loss(points[number]))
    best = min(
        range(len(points)), key=lambda number: rough(points[number]) if rough else at(number)
    )
    while True:
        left, right = max(best - 1, 0), min(best + 1, len(points) - 1)
        if (lowest := min((best, left, right), key=at)) == best:
            break
        best = lowest
    found = minimize_scalar(
        loss, bounds=(points[left], points[right]), options={"xatol": tolerance}
    )
    return float(found.x if found.fun < at(best) else points[best])


def _newton_step(
    curvature: FloatArray, gradient: FloatArray, at_lower: np.ndarray, at_upper: np.ndarray
) -> FloatArray:
    """The Newton step in those parameters that a bound does not block."""
    free = ~(at_lower & (gradient > 0) | at_upper & (gradient < 0))
    while True:
        step = np.zeros_like(gradient)
        step[free] = -np.linalg.solve(curvature[free][:, free], gradient[free])
        blocked = at_lower & (step < 0) | at_upper & (step > 0)
        if not blocked.any():
            return step
        free &= ~blocked


def _updated(curvature: FloatArray, move: FloatArray, change: FloatArray) -> FloatArray:
    """The BFGS update, with Powell's damping to keep the matrix positive definite."""
    expected = curvature @ move
    predicted, seen = move @ expected, move @ change
    if seen < 0.2 * predicted:
        share = 0.8 * predicted / (predicted - seen)
        change, seen = share * change + (1 - share) * expected, 0.2 * predicted
    return curvature + np.outer(change, change) / seen - np.outer(expected, expected) / predicted
