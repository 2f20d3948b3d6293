"""Estimators of H that take the increments of a fractional Brownian motion."""

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_series
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn
from hurstcast.estimation._gaussian.reml import fit_gaussian
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS, SearchSpace
from hurstcast.estimation._gaussian.whittle import standard_errors
from hurstcast.estimation._hurst_estimate import HurstEstimate
from hurstcast.processes import FractionalGaussianNoise


def hurst_whittle(increments: ArrayLike) -> HurstEstimate:
    """Estimate H from the periodogram of **increments**, not of a path.

    It is nearly as precise as the likelihood, and much faster. The mean may be anything, and NaN
    marks a gap.

    It assumes fractional Gaussian noise at every scale, so short-term dependence or a shift of
    level gives a high H with a small error. To ask whether there is long memory at all, use
    `hurstcast.diagnostics.memory_report`.

    Examples
    --------
    >>> noise = FractionalGaussianNoise(hurst=0.8).simulate(5000, random_state=0)
    >>> estimate = hurst_whittle(noise)
    >>> round(estimate.hurst, 1), round(estimate.standard_error, 3)
    (0.8, 0.009)
    """
    return _estimate(increments, "whittle")


def hurst_likelihood(increments: ArrayLike) -> HurstEstimate:
    """Estimate H by the exact restricted likelihood of **increments**, not of a path.

    The mean may be anything, and NaN marks a gap. Like `hurst_whittle` it assumes fractional
    Gaussian noise; `hurstcast.diagnostics.memory_report` does not.
    """
    return _estimate(increments, "ml")


def noise_family(
    trend: Trend, hurst: float | None = None, sigma: float | None = None
) -> SearchSpace:
    """Fractional Gaussian noise about a trend. Its one parameter is H, unless that is given."""

    def build(point: FloatArray) -> FractionalGaussianNoise:
        return FractionalGaussianNoise(hurst or float(point[0]))

    n_free = 1 if hurst is None else 0
    lower, upper = np.full(n_free, HURST_BOUNDS[0]), np.full(n_free, HURST_BOUNDS[1])
    starts = np.array([[0.2], [0.5], [0.8]])[:, :n_free]
    return SearchSpace(build, lower, upper, [starts], trend, sigma)


def _estimate(increments: ArrayLike, method: str) -> HurstEstimate:
    values: FloatArray = check_series("increments", increments, 5)
    if np.nanmin(values) == np.nanmax(values):
        raise ValueError("increments are constant, so they have no Hurst exponent")
    family = noise_family(Trend())
    found, _ = fit_gaussian(family, values, np.empty((0, len(values))), method)
    hurst = float(found.parameters[0])
    if hurst in HURST_BOUNDS:
        warn(
            "at-bound",
            f"the estimate of H is at its bound of {hurst}; check that these are increments",
        )
    count = int(np.sum(~np.isnan(values)))
    errors = standard_errors(family.build, found.parameters, count, True)
    return HurstEstimate(hurst, found.scale, float(errors[0]))
