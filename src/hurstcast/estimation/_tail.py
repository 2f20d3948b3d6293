"""The index of a heavy tail, by maximum likelihood, and Pearson's test of the fit.

A generalized Pareto size y, with tail index α and scale δ, has the density
(1 + θy)^(−1 − α) / δ, where θ = 1 / (αδ). Given θ, the likeliest α is 1 / mean ln(1 + θy), so the
search is over θ alone (Davison, 1984; Grimshaw, 1993). This takes the place of eqs. 27–30 of Song
et al. (2022). A double Pareto value is such a size with a random sign, and is fitted alike.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from hurstcast._checks import check_count, check_number, check_series
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaussian.optimiser import refine_grid_minimum
from hurstcast.processes import double_pareto, generalized_pareto

TAIL_BOUNDS = (1.05, 100.0)
"""The range of α for forecasts: from a mean that barely exists, to all but exponential tails."""

# The range of ln θ for sizes with mean 1. The lower end is an exponential tail for any purpose,
# and the upper end stops exact zeros from sending θ to infinity. Both are chosen by judgement.
_LOG_THETA_BOUNDS = (-12.0, 8.0)
# The points scanned before Brent's search, and its tolerance in ln θ. Both are chosen by judgement.
_N_GRID_POINTS, _LOG_THETA_TOLERANCE = 9, 1e-8
_MIN_COUNT_PER_BIN = 5  # the usual rule for the chi-square approximation


@dataclass(frozen=True)
class TailEstimate:
    """A fitted generalized Pareto or double Pareto distribution.

    Attributes
    ----------
    tail_index : float
        α. Moments of order α and above are infinite. For tails no heavier than exponential, it
        ends at its upper bound.
    scale, location : float
        δ and μ.
    log_likelihood : float
        The log likelihood of the values that were fitted.
    two_sided : bool
        Whether the distribution is the double Pareto, which is symmetric about μ.
    """

    tail_index: float
    scale: float
    location: float
    log_likelihood: float
    two_sided: bool

    @property
    def law(self) -> Any:
        """The fitted distribution, as a frozen SciPy distribution."""
        distribution = double_pareto if self.two_sided else generalized_pareto
        return distribution(self.tail_index, self.location, self.scale)


@dataclass(frozen=True, eq=False)
class ChiSquareTest:
    """The result of `chi_square_test`.

    Attributes
    ----------
    statistic : float
        The sum over the bins of (count − expected count)² / expected count.
    p_value : float
        The chance of a statistic at least as large, if the values follow the distribution.
    critical_value : float
        The statistic above which the distribution is rejected at the 5% level.
    counts : ndarray of shape (n_bins,)
        How many values fell in each bin, from the lowest to the highest.
    """

    statistic: float
    p_value: float
    critical_value: float
    counts: IntArray


def fit_tail(
    values: ArrayLike,
    two_sided: bool = True,
    location: float | None = None,
    bounds: tuple[float, float] = (0.05, 1000.0),
) -> TailEstimate:
    """Fit the double Pareto or the generalized Pareto distribution by maximum likelihood.

    Parameters
    ----------
    values : array-like of shape (n,)
        At least three independent draws, not all equal. NaN is skipped.
    two_sided : bool
        True fits the symmetric double Pareto distribution, and False the generalized Pareto one,
        which starts at μ.
    location : float, optional
        μ, which is not fitted by likelihood. The default is the median, or the minimum for the
        one-sided distribution, where it may be no greater.
    bounds : (float, float)
        The range of the tail index, with 0 < low ≤ high.

    Returns
    -------
    TailEstimate

    Notes
    -----
    The distance |x − μ| exceeds y with probability (1 + y / (αδ))^(−α). The whole sample is fitted,
    not only its largest values.

    References
    ----------
    Davison (1984); Grimshaw (1993).

    Examples
    --------
    >>> draws = double_pareto(1.5, scale=2).rvs(20_000, random_state=0)
    >>> estimate = fit_tail(draws)
    >>> round(estimate.tail_index, 1), round(estimate.scale, 1)
    (1.5, 2.0)
    """
    values = check_series("values", values, 3)
    values = values[~np.isnan(values)]
    min_index = check_number("bounds", bounds[0], 0)
    max_index = check_number("bounds", bounds[1], min_index, ends="[)")
    if location is None:
        location = float(np.median(values) if two_sided else values.min())
    max_location = math.inf if two_sided else values.min()
    check_number("location", location, -math.inf, max_location, "(]")
    sizes = np.abs(values - location)
    if not sizes.any():
        raise ValueError("values are constant, so they have no tail")
    tail_index, scale = fit_pareto_sizes(sizes, min_index, max_index)
    estimate = TailEstimate(tail_index, scale, location, math.nan, two_sided)
    return replace(estimate, log_likelihood=float(estimate.law.logpdf(values).sum()))


def chi_square_test(
    values: ArrayLike, law: Any, n_bins: int = 10, n_fitted: int = 0
) -> ChiSquareTest:
    """Test whether independent values follow a distribution, by Pearson's chi-square test.

    Parameters
    ----------
    values : array-like of shape (n,)
        At least five for each bin. NaN is skipped.
    law : frozen SciPy distribution
        The continuous distribution to test, such as `TailEstimate.law`.
    n_bins : int, at least `n_fitted` + 2
        The number of bins. They have equal probability under `law`.
    n_fitted : int, at least 0
        How many parameters of `law` were estimated from these values. Each takes away one of the
        `n_bins` − 1 degrees of freedom, and the test is then approximate.

    Returns
    -------
    ChiSquareTest

    Examples
    --------
    Normal values do not pass for double Pareto ones:

    >>> values = np.random.default_rng(0).standard_normal(2000)
    >>> chi_square_test(values, fit_tail(values).law, n_fitted=3).p_value < 0.05
    True
    """
    min_bins = check_count("n_fitted", n_fitted, 0) + 2  # leaves one degree of freedom
    n_bins = check_count("n_bins", n_bins, min_bins)
    values = check_series("values", values, _MIN_COUNT_PER_BIN * n_bins)
    edges = law.ppf(np.arange(1, n_bins) / n_bins)
    counts = np.bincount(np.searchsorted(edges, values[~np.isnan(values)]), minlength=n_bins)
    result = stats.chisquare(counts, ddof=n_fitted)
    critical = stats.chi2.ppf(0.95, n_bins - 1 - n_fitted)
    return ChiSquareTest(float(result.statistic), float(result.pvalue), float(critical), counts)


def fit_pareto_sizes(
    sizes: FloatArray, min_index: float, max_index: float, scale: float | None = None
) -> tuple[float, float]:
    """Return the likeliest tail index α and scale δ of generalized Pareto sizes.

    `sizes`, of shape `(n,)`, are the distances from the location. α is kept between `min_index`
    and `max_index`. If `scale` is given, only α is fitted. Sizes that are all zero give the
    highest α, and a scale of zero unless one is given.
    """
    unit = float(sizes.mean())
    if not unit > 0:
        return max_index, scale or 0.0
    sizes = sizes / unit

    def loss_and_index(log_theta: float) -> tuple[float, float]:
        """Return minus the mean log likelihood at this ln θ, and the α that goes with it."""
        mean_log = float(np.log1p(math.exp(log_theta) * sizes).sum()) / len(sizes)
        if scale:
            alpha = unit / scale / math.exp(log_theta)
        else:
            alpha = min(max(1 / mean_log, min_index), max_index)
        return (1 + alpha) * mean_log - math.log(alpha) - log_theta, alpha

    def loss(log_theta: float) -> float:
        """Return minus the mean profile log likelihood."""
        return loss_and_index(log_theta)[0]

    low, high = _LOG_THETA_BOUNDS
    if scale:  # θ and α then determine each other
        low, high = math.log(unit / scale / max_index), math.log(unit / scale / min_index)
    elif min_index < 1:  # the mean may not exist, and the typical size is then far below the unit
        high -= math.log(np.median(sizes[sizes > 0]))
    grid = np.linspace(low, high, _N_GRID_POINTS)
    grid_losses = np.array([loss(log_theta) for log_theta in grid.tolist()])
    log_theta = refine_grid_minimum(loss, grid, grid_losses, _LOG_THETA_TOLERANCE)
    _, alpha = loss_and_index(log_theta)
    return alpha, scale or unit / (alpha * math.exp(log_theta))
