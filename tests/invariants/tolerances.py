"""How closely two routes to one answer must agree, and why they need not agree exactly.

Differences are measured in the spread of the forecast, so that a tolerance means the same on any
series. Never widen one to make a scenario pass: mend the fault, or exclude the case in its law
and say why it is no fault.
"""

import numpy as np

ROUNDING = 1e-6
"""In spreads, for the same parameters by other arithmetic.

The engine's solves stop at a relative residual of 1e-12, and the covariance matrix of a smooth
series of these lengths has a condition number of up to about 1e6.
"""

OPTIMISER = 1e-2
"""In spreads, for parameters that come from two searches.

A search stops once it expects to gain under 1e-5 in log likelihood, which is √(2e-5) = 0.0045
standard errors from the optimum. Two can stop on opposite sides, and the part of a forecast's
spread that is due to its parameters is less than the whole.
"""

QUEUE_GRID = 1e-3
"""In spreads, for a known queue's wait, which is exact one step after a row in the sample.

A forecast ahead interpolates it on the grid of Lindley's recursion instead. The largest
difference measured was 1e-4.
"""

RESOLUTION = 1e-11
"""As a share of a number itself, for forecasts with next to no spread.

A double has a relative error of 1e-16, and this allows for 1e5 operations that each add as much.
"""

MONTE_CARLO = 6.5
"""In standard errors, for an estimate from random paths.

A normal error is larger with a chance of 8e-11. The skew of the counts and moments used here
raises that at most a hundredfold. So with under 100 comparisons a scenario, fewer than one in 500
runs of 2,000 scenarios fails by chance.
"""


class Violation(AssertionError):
    """Two routes gave different answers."""


def require(holds, message):
    """Raise a violation unless the condition holds everywhere."""
    if not np.all(holds):
        raise Violation(message)


def require_equal(what, first, second):
    """Require two lists of labels, or two texts, to be the same."""
    require(first == second, f"{what}: {first!r} against {second!r}")


def require_close(what, first, second, allowed):
    """Require two arrays to be within `allowed` of each other. NaN is close to nothing."""
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    require_equal(f"{what}, shapes", first.shape, second.shape)
    with np.errstate(invalid="ignore"):  # equal infinities have no difference
        allowed = allowed + RESOLUTION * np.minimum(np.abs(first), np.abs(second))
        is_close = (first == second) | (np.abs(first - second) <= allowed)
    if not is_close.all():
        with np.errstate(all="ignore"):
            excess = np.nan_to_num(np.abs(first - second) / allowed, nan=np.inf)
        worst = np.unravel_index(np.argmax(np.where(is_close, 0, excess)), first.shape)
        raise Violation(
            f"{what}: {first[worst]:.10g} against {second[worst]:.10g} at "
            f"{list(map(int, worst))}, where {allowed[worst]:.2g} is allowed"
        )


def require_quantiles_of(what, draws, quantiles, levels, n_behind_quantiles=np.inf):
    """Require draws, (n_rows, n_draws), to have these quantiles, (n_rows, n_levels).

    With a point mass at a quantile, its level lies between the shares below it and up to it.
    `n_behind_quantiles` is the number of paths that the quantiles come from, if they are simulated.
    """
    levels, draws, quantiles = np.array(levels), draws[:, None, :], quantiles[:, :, None]
    rounding = RESOLUTION * np.abs(quantiles)
    below = np.mean(draws < quantiles - rounding, axis=-1)
    up_to = np.mean(draws <= quantiles + rounding, axis=-1)
    variance = levels * (1 - levels) * (1 / draws.shape[-1] + 1 / n_behind_quantiles)
    shares = np.clip(levels, below, up_to)
    require_close(
        what, shares, np.broadcast_to(levels, shares.shape), MONTE_CARLO * np.sqrt(variance)
    )
