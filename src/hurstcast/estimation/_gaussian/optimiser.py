"""Minimisation within bounds: many quasi-Newton searches at once, and a search in one dimension.

`minimise` runs a projected BFGS method. It advances all its searches together, so that the
objective is evaluated on one array of points, but no search depends on another. It starts from the
Fisher information, and so takes a third of the evaluations of SciPy's bounded methods.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from hurstcast._typing import BoolArray, FloatArray, IntArray

Objective = Callable[[FloatArray, IntArray], tuple[FloatArray, FloatArray]]
"""Takes the points (n_active, n_parameters) of the searches that are still active, and the rising
indices (n_active,) of those searches. Returns their losses and the gradients of those losses."""

# These safeguards are round numbers chosen by judgement. They trade time against reliability.
_MAX_STEPS = 150  # a search that has not converged by then returns its best point
_MAX_FAILURES = 12  # a search stops after this many steps in a row that do not lower its loss
_BACKTRACKING_FACTOR = 3  # each failure divides the next step by this
_MAX_STEP_SHARE = 0.25  # the longest step in any parameter, as a share of the box's width
# Added to the initial curvature, in units of 1 / width², so that it is positive definite.
_MIN_CURVATURE = 0.1

# The relative ridge that keeps a matrix solvable where its parameters differ vastly in scale.
_RIDGE = 1e-12


def minimise(
    objective: Objective,
    starts: FloatArray,
    information: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    tolerance: float,
) -> tuple[FloatArray, FloatArray]:
    """Run one bounded search from each start, and return the final points and their losses.

    The `starts` and the bounds have shape (n_searches, n_parameters). The `information`, of shape
    (n_searches, n_parameters, n_parameters), is the first guess at each Hessian. A search ends when
    a Newton step promises to lower its loss by no more than `tolerance`.
    """
    widths = np.where(upper > lower, upper - lower, 1.0)
    points, active = starts.copy(), np.arange(len(starts))
    curvature = information + np.eye(starts.shape[1]) * (_MIN_CURVATURE / widths**2)[:, None]
    losses, gradients = objective(points, active)
    n_failures = np.zeros(len(starts))
    for _ in range(_MAX_STEPS):
        # Propose a Newton step for each active search, and retire those that are done.
        point, gradient, low, high = points[active], gradients[active], lower[active], upper[active]
        step = _newton_steps(curvature[active], gradient, point <= low, point >= high)
        expected_gains = -(gradient * step).sum(axis=1) / 2
        continues = (expected_gains > tolerance) & (n_failures[active] < _MAX_FAILURES)
        if not continues.any():
            break

        # Shorten the steps that are too long or have failed, and try them.
        excess_length = np.abs(step / widths[active]).max(axis=1) / _MAX_STEP_SHARE
        backtracking = _BACKTRACKING_FACTOR ** n_failures[active]
        step /= (np.maximum(excess_length, 1.0) * backtracking)[:, None]
        active, trials = active[continues], np.clip(point + step, low, high)[continues]
        trial_losses, trial_gradients = objective(trials, active)
        is_lower = trial_losses < losses[active]
        n_failures[active] = np.where(is_lower, 0, n_failures[active] + 1)

        # Accept the steps that lowered the loss, and learn the curvature from them.
        moved = active[is_lower]
        new_points, new_gradients = trials[is_lower], trial_gradients[is_lower]
        curvature[moved] = _bfgs_update(
            curvature[moved], new_points - points[moved], new_gradients - gradients[moved]
        )
        points[moved], gradients[moved] = new_points, new_gradients
        losses[moved] = trial_losses[is_lower]
    return points, losses


def refine_grid_minimum(
    loss: Callable[[float], float],
    grid: FloatArray,
    scanned: FloatArray,
    tolerance: float,
    is_exact: bool = True,
) -> float:
    """Return the minimiser of a function of one variable, given its `scanned` values on a grid.

    Brent's method searches between the neighbours of the best grid point, to within `tolerance` in
    the variable. Unless the scan `is_exact`, the grid is first walked downhill on the true `loss`.
    """
    points, best = grid.tolist(), int(scanned.argmin())
    loss_at = cache(lambda index: scanned[index] if is_exact else loss(points[index]))
    while True:
        left, right = max(best - 1, 0), min(best + 1, len(points) - 1)
        lowest = min((best, left, right), key=loss_at)
        if lowest == best:
            break
        best = lowest
    brent = minimize_scalar(
        loss, bounds=(points[left], points[right]), options={"xatol": tolerance}
    )
    return float(brent.x if brent.fun < loss_at(best) else points[best])


def _newton_steps(
    curvature: FloatArray, gradient: FloatArray, at_lower: BoolArray, at_upper: BoolArray
) -> FloatArray:
    """Return each search's Newton step, which is zero in the parameters that a bound blocks.

    A parameter at a bound is blocked if the gradient or the step would take it outside. Blocking
    one changes the step in the others, so the step is solved again until none is newly blocked.
    """
    is_free = ~(at_lower & (gradient >= 0) | at_upper & (gradient <= 0))
    identity = np.eye(gradient.shape[1])
    curvature = curvature * (1 + _RIDGE * identity)
    while True:
        matrices = np.where(is_free[:, :, None] & is_free[:, None], curvature, identity)
        step = -np.linalg.solve(matrices, (gradient * is_free)[..., None])[..., 0]
        is_blocked = is_free & (at_lower & (step < 0) | at_upper & (step > 0))
        if not is_blocked.any():
            return step
        is_free &= ~is_blocked


def _bfgs_update(curvature: FloatArray, step: FloatArray, change: FloatArray) -> FloatArray:
    """Return each search's curvature matrix after a `step` that made its gradient `change`.

    With B the matrix, s the step and y the change, this is B + y yᵀ / sᵀy − Bs (Bs)ᵀ / sᵀBs.
    Powell's damping keeps it positive definite: where sᵀy is below 0.2 sᵀBs, his usual threshold,
    y is mixed with Bs until it reaches that.
    """
    expected_change = (curvature @ step[..., None])[..., 0]  # Bs
    predicted = np.maximum((step * expected_change).sum(axis=1), 1e-300)[:, None]  # sᵀBs
    observed = (step * change).sum(axis=1)[:, None]  # sᵀy
    # The floor only avoids dividing by zero: wherever it applies, the share is 1 anyway.
    shortfall = np.maximum(predicted - observed, 0.1 * predicted)
    share = np.minimum(0.8 * predicted / shortfall, 1.0)
    change = share * change + (1 - share) * expected_change
    observed = np.maximum(observed, 0.2 * predicted)
    added = change[:, :, None] * (change / observed)[:, None]
    removed = expected_change[:, :, None] * (expected_change / predicted)[:, None]
    return curvature + added - removed
