"""Burg's autoregression, with its order by AIC. Unlike statsmodels' version, it allows gaps."""

import math

import numpy as np

from hurstcast._typing import FloatArray

_LEAST_ERROR = 1e-8  # of the variance; it keeps a deterministic series solvable


def burg(centred: FloatArray, order: int | None = None) -> FloatArray:
    """Reflection coefficients. They lie in (−1, 1), so their covariance is positive definite."""
    seen = ~np.isnan(centred)
    count, has_gaps = int(seen.sum()), not seen.all()
    forward = backward = np.where(seen, centred, 0.0)
    reflections, criteria, error = [], [0.0], 1.0
    for _ in range(int(min(10 * math.log10(count), count / 4)) if order is None else order):
        forward, backward = forward[1:], backward[:-1]
        if has_gaps:  # keep the windows that hold no gap
            seen = seen[1:] & seen[:-1]
            forward, backward, count = forward * seen, backward * seen, int(seen.sum())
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
