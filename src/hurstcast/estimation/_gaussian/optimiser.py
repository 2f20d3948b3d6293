"""Minimisation over a box."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from hurstcast._typing import BoolArray, FloatArray, IntArray

Loss = Callable[[float], float]
Objective = Callable[[FloatArray, IntArray], tuple[FloatArray, FloatArray]]
"""Takes points and the searches that they belong to, a row each; returns values and gradients."""

_MAX_EVALUATIONS = 150
_MAX_FAILURES = 12
_LONGEST_STEP = 0.25  # of the box's width


def minimise(
    objective: Objective,
    starts: FloatArray,
    information: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    tolerance: float,
) -> tuple[FloatArray, FloatArray]:
    """Many searches at once, a row each, until the gain left in each is `tolerance`.

    Each is a projected BFGS that starts from its Fisher `information`, which takes a third of the
    evaluations of SciPy's bounded methods. No search depends on the others.
    """
    widths = np.where(upper > lower, upper - lower, 1.0)
    points, rows = starts.copy(), np.arange(len(starts))
    curvature = information + np.eye(starts.shape[1]) * (0.1 / widths**2)[:, None]
    values, gradients = objective(points, rows)
    n_failures = np.zeros(len(rows))  # each cuts the next step to a third
    for _ in range(_MAX_EVALUATIONS):
        point, gradient, low, high = points[rows], gradients[rows], lower[rows], upper[rows]
        step = _newton_steps(curvature[rows], gradient, point <= low, point >= high)
        gains = -(gradient * step).sum(axis=1) / 2
        goes_on = (gains > tolerance) & (n_failures[rows] < _MAX_FAILURES)
        if not goes_on.any():
            break
        length = np.abs(step / widths[rows]).max(axis=1) / _LONGEST_STEP
        step /= (np.maximum(length, 1.0) * 3 ** n_failures[rows])[:, None]
        rows, trials = rows[goes_on], np.clip(point + step, low, high)[goes_on]
        trial_values, trial_gradients = objective(trials, rows)
        is_lower = trial_values < values[rows]
        n_failures[rows] = np.where(is_lower, 0, n_failures[rows] + 1)
        moved, trials, trial_gradients = rows[is_lower], trials[is_lower], trial_gradients[is_lower]
        changes = trial_gradients - gradients[moved]
        curvature[moved] = _updated(curvature[moved], trials - points[moved], changes)
        points[moved], gradients[moved] = trials, trial_gradients
        values[moved] = trial_values[is_lower]
    return points, values


def refine(
    loss: Loss, grid: FloatArray, scanned: FloatArray, tolerance: float, is_exact: bool = True
) -> float:
    """In one dimension: Brent's search on either side of the best point of a scanned grid.

    Unless the scan `is_exact`, the grid is first walked downhill on the true loss.
    """
    points, best = grid.tolist(), int(scanned.argmin())
    at = cache(lambda number: scanned[number] if is_exact else loss(points[number]))
    while True:
        left, right = max(best - 1, 0), min(best + 1, len(points) - 1)
        if (lowest := min((best, left, right), key=at)) == best:
            break
        best = lowest
    found = minimize_scalar(
        loss, bounds=(points[left], points[right]), options={"xatol": tolerance}
    )
    return float(found.x if found.fun < at(best) else points[best])


def _newton_steps(
    curvature: FloatArray, gradient: FloatArray, at_lower: BoolArray, at_upper: BoolArray
) -> FloatArray:
    """The Newton step in those parameters that a bound does not block."""
    free = ~(at_lower & (gradient >= 0) | at_upper & (gradient <= 0))
    # The ridge keeps a matrix solvable where its parameters differ vastly in scale.
    identity = np.eye(gradient.shape[1])
    curvature = curvature * (1 + 1e-12 * identity)
    while True:
        matrices = np.where(free[:, :, None] & free[:, None], curvature, identity)
        step = -np.linalg.solve(matrices, (gradient * free)[..., None])[..., 0]
        blocked = free & (at_lower & (step < 0) | at_upper & (step > 0))
        if not blocked.any():
            return step
        free &= ~blocked


def _updated(curvature: FloatArray, move: FloatArray, change: FloatArray) -> FloatArray:
    """The BFGS update, with Powell's damping to keep the matrices positive definite."""
    expected = (curvature @ move[..., None])[..., 0]
    predicted = np.maximum((move * expected).sum(axis=1), 1e-300)[:, None]
    seen = (move * change).sum(axis=1)[:, None]
    share = np.minimum(0.8 * predicted / np.maximum(predicted - seen, 0.1 * predicted), 1.0)
    change, seen = share * change + (1 - share) * expected, np.maximum(seen, 0.2 * predicted)
    gained = change[:, :, None] * (change / seen)[:, None]
    return curvature + gained - expected[:, :, None] * (expected / predicted)[:, None]
