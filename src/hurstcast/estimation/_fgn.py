"""Likelihood estimators of the Hurst exponent H, from fractional Gaussian noise.

That noise is the increments of a fractional Brownian motion. Both estimators fit H and the scale σ
with an unknown mean, one by Whittle's approximation and one by the exact restricted likelihood.
"""

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_series
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast._warnings import warn
from hurstcast.estimation._gaussian.fit import fit_gaussian
from hurstcast.estimation._gaussian.search import SearchMethod
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS, SearchSpace
from hurstcast.estimation._gaussian.whittle import standard_errors
from hurstcast.estimation._hurst_estimate import HurstEstimate
from hurstcast.processes import FractionalGaussianNoise

# The fewest observed values accepted. Five give two periodogram ordinates, for the two parameters.
_MIN_VALUES = 5


def hurst_whittle(increments: ArrayLike) -> HurstEstimate:
    """Estimate H from the periodogram of **increments**, not of a path.

    It is nearly as precise as the likelihood, and much faster.

    Parameters
    ----------
    increments : array-like of shape (n_values,)
        At least 5 observed values, not all equal. The mean may be anything, and NaN marks a gap.

    Returns
    -------
    HurstEstimate
        H in [0.01, 0.99], the standard deviation σ of one increment, and the standard error of H
        from the Fisher information.

    Warns
    -----
    HurstcastWarning
        If H is at a bound, as it is when a path is passed in place of its increments.

    Notes
    -----
    The estimate minimises Σ (ln f + I / f) over the Fourier frequencies, where I is the periodogram
    and f is the spectral density of fractional Gaussian noise. With gaps, f is replaced by the mean
    of the periodogram under that pattern of gaps (Guillaumin et al., 2017).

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
    return _estimate_hurst(increments, "whittle")


def hurst_likelihood(increments: ArrayLike) -> HurstEstimate:
    """Estimate H by the exact restricted likelihood of **increments**, not of a path.

    Parameters
    ----------
    increments : array-like of shape (n_values,)
        At least 5 observed values, not all equal. The mean may be anything, and NaN marks a gap.

    Returns
    -------
    HurstEstimate
        H in [0.01, 0.99], the standard deviation σ of one increment, and the standard error of H
        from the Fisher information.

    Warns
    -----
    HurstcastWarning
        If H is at a bound, as it is when a path is passed in place of its increments.

    Notes
    -----
    The restricted likelihood integrates out the unknown mean, whose estimate would otherwise bias H
    downwards. The search starts from Whittle's estimate. Rows × missing values may be at most
    20 million; beyond that, use `hurst_whittle`.

    Like `hurst_whittle` it assumes fractional Gaussian noise;
    `hurstcast.diagnostics.memory_report` does not.

    Examples
    --------
    >>> noise = FractionalGaussianNoise(hurst=0.3).simulate(1000, random_state=0)
    >>> round(hurst_likelihood(noise).hurst, 1)
    0.3
    """
    return _estimate_hurst(increments, "ml")


def fgn_search_space(
    trend: Trend, hurst: float | None = None, sigma: float | None = None
) -> SearchSpace:
    """Return the search space of fractional Gaussian noise about a trend.

    Its one parameter is H, and it has none if `hurst` is fixed. A `sigma` of None is estimated.
    """

    def build(point: FloatArray) -> FractionalGaussianNoise:
        return FractionalGaussianNoise(hurst or float(point[0]))

    n_parameters = 1 if hurst is None else 0
    lower, upper = np.full(n_parameters, HURST_BOUNDS[0]), np.full(n_parameters, HURST_BOUNDS[1])
    starts = np.array([[0.2], [0.5], [0.8]])  # antipersistent, white and persistent noise
    return SearchSpace(build, lower, upper, [starts[:, :n_parameters]], trend, sigma)


def _estimate_hurst(increments: ArrayLike, method: SearchMethod) -> HurstEstimate:
    """Check the increments, fit fractional Gaussian noise, and warn if H is at a bound."""
    values: FloatArray = check_series("increments", increments, _MIN_VALUES)
    if np.nanmin(values) == np.nanmax(values):
        raise ValueError("increments are constant, so they have no Hurst exponent")
    space = fgn_search_space(Trend())
    estimate = fit_gaussian(space, values, np.empty((0, len(values))), method).estimate
    hurst = float(estimate.parameters[0])
    if hurst in HURST_BOUNDS:
        warn(
            "at-bound",
            f"the estimate of H is at its bound of {hurst}; check that these are increments",
        )
    n_observed = int(np.sum(~np.isnan(values)))
    errors = standard_errors(space.build, estimate.parameters, n_observed, free_scale=True)
    return HurstEstimate(hurst, estimate.scale, float(errors[0]))
