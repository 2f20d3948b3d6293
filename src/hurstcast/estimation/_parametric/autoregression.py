"""Burg's autoregression, with its order by AIC. Unlike statsmodels' version, it allows gaps."""

import math

import numpy as np

from hurstcast._typing import FloatArray

_LEAST_ERROR = 1e-8  # of the variance; it keeps a deterministic series solvable
# Two corrections of the mean's error have no limit near a unit root, so each has a cap. The caps
# and the reach are set on simulated queues.
_MOST_FOR_PERSISTENCE = 1.8
_MOST_FOR_SKEW = 3.0
_SKEW_REACH = 2.5  # standard errors


def burg(centred: FloatArray, order: int | None = None) -> FloatArray:
    """Reflection coefficients. They lie in (−1, 1), so their covariance is positive definite."""
    seen = ~np.isnan(centred)
    count = int(seen.sum())
    has_gaps = not seen.all()
    highest_order = int(min(10 * math.log10(count), count / 4)) if order is None else order
    forward = backward = np.where(seen, centred, 0.0)
    reflections = []
    criteria = [0.0]  # AIC at each order, less that at order 0
    error = 1.0
    for _ in range(highest_order):
        forward, backward = forward[1:], backward[:-1]
        if has_gaps:  # keep the windows that hold no gap
            seen = seen[1:] & seen[:-1]
            forward, backward = forward * seen, backward * seen
            count = int(seen.sum())
        energy = forward @ forward + backward @ backward
        if count < 4 or not energy > 0 or error <= _LEAST_ERROR:
            break
        largest = math.sqrt(1 - _LEAST_ERROR / 2 / error)
        reflection = min(max(2 * float(forward @ backward) / energy, -largest), largest)
        forward, backward = forward - reflection * backward, backward - reflection * forward
        error *= 1 - reflection**2
        reflections.append(reflection)
        criteria.append(criteria[-1] + count * math.log1p(-(reflection**2)) + 2)
    return np.array(reflections[: np.argmin(criteria) if order is None else order])


def persistence_error(taps: FloatArray, n: int) -> tuple[float, float]:
    """By how much the sum of the fitted weights falls short on average, and its standard error.

    The first is Kendall's (1 + 3φ)/n for one lag. The second is Bartlett's, which for the sum of p
    weights comes to Σ (p − 2k) aₖ × Σ aₖ / n over the taps a.
    """
    order = len(taps) - 1
    pull = float(taps.sum())
    variance = pull * float((order - 2 * np.arange(order + 1)) @ taps) / n
    bias = max(4 - 3 * pull, 0.0) / n if order else 0.0
    return bias, math.sqrt(max(variance, 0.0))


def mean_error(
    intercept_error: float, pull: float, bias: float, pull_error: float, headroom: float
) -> float:
    """A standard error for the mean such that ±1.96 of them reach the far end of its interval.

    The mean is an intercept over the `pull`, the sum of the taps, which is itself too high by
    `bias` and uncertain. Waits are worse: the mean, `headroom` above the floor, is inversely
    proportional to the spare capacity, so it is its reciprocal whose error is nearly normal.
    """
    error = intercept_error / max(pull - bias - pull_error, pull / _MOST_FOR_PERSISTENCE)
    if not headroom > 0:
        return error
    return error / max(1 - _SKEW_REACH * error / headroom, 1 / _MOST_FOR_SKEW)
