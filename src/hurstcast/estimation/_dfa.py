"""Detrended fluctuation analysis of second order (Peng et al., 1994).

The cumulative sum of a series is cut into windows of one size, and a parabola is taken out of each.
The root mean square of what is left, the fluctuation, grows as the size to the power d + ½.
"""

import math
from functools import lru_cache

import numpy as np

from hurstcast._typing import FloatArray
from hurstcast.processes import ARFIMA

# The window sizes run in geometric progression from n/32, kept within these bounds, to n/4. Small
# windows are many, but feel short-term dependence. The numbers are chosen by judgement.
_SMALLEST_WINDOW_BOUNDS = (6, 20)
_N_WINDOW_SIZES = 14  # at most, since sizes that round to the same integer count once
# The regression weights each residual by the window size to this power, since a small size has
# more windows and so less noise. It is chosen by judgement.
_WEIGHT_EXPONENT = -0.25

# The paths simulated for the standard error. A round number, which gives it to about 7%.
_N_SIMULATED_PATHS = 100
# A longer series gets the error of this length, which bounds the time and errs on the high side.
# It is chosen by judgement.
_MAX_SIMULATED_LENGTH = 4096
_SIMULATED_MEMORY_BOUNDS = (-0.4, 1.4)  # within the range of ARFIMA


def dfa_memory(rows: FloatArray) -> FloatArray:
    """Return the estimate of d, `(n_series,)`, for complete series of shape `(n_series, n)`."""
    n_series, n = rows.shape
    sums = np.cumsum(rows - rows.mean(axis=1, keepdims=True), axis=1)
    low, high = _SMALLEST_WINDOW_BOUNDS
    smallest = min(max(n // 32, low), high)
    largest = max(n // 4, 2 * smallest)
    sizes = np.unique(np.geomspace(smallest, largest, _N_WINDOW_SIZES).astype(int))
    log_fluctuations = []
    for size in sizes:
        windows = sums[:, n % size :].reshape(n_series, -1, size)
        parabolas = np.linalg.qr(np.vander(np.linspace(-1, 1, size), 3))[0]  # an orthonormal basis
        mean_squares = np.mean((windows - windows @ parabolas @ parabolas.T) ** 2, axis=(1, 2))
        # White noise has the mean square 3 (s² − 9) / 70s at size s. Dividing by that takes out
        # both the ½ of the exponent and a bend at small sizes, so the slope is d itself.
        log_fluctuations.append(np.log(mean_squares * size / (size**2 - 9) + 1e-300) / 2)
    return np.polyfit(np.log(sizes), np.array(log_fluctuations), 1, w=sizes**_WEIGHT_EXPONENT)[0]


def dfa_error(n: int, d: float) -> float:
    """Return the root mean square error of `dfa_memory`, bias included, for `n` values of memory d.

    d is rounded to one decimal, so that similar series share a simulation.
    """
    low, high = _SIMULATED_MEMORY_BOUNDS
    return _simulated_error(min(n, _MAX_SIMULATED_LENGTH), round(min(max(d, low), high), 1))


@lru_cache(maxsize=64)
def _simulated_error(n: int, d: float) -> float:
    """Return the root mean square error of `dfa_memory` on seeded paths of ARFIMA(0, d, 0)."""
    paths = ARFIMA(d).simulate(n, _N_SIMULATED_PATHS, random_state=0)
    return math.sqrt(np.mean((dfa_memory(paths) - d) ** 2))
