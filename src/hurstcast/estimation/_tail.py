"""The tail index, by profile likelihood (Davison, 1984; Grimshaw, 1993), and a test of the fit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from hurstcast._checks import check_count, check_number, check_series
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaussian.optimiser import refine
from hurstcast.processes import double_pareto, generalized_pareto

TAIL_BOUNDS = (1.05, 100.0)  # from a mean that barely exists, to tails that are exponential


@dataclass(frozen=True)
class TailEstimate:
    """A fitted generalized Pareto or double Pareto law.

    Attributes
    ----------
    tail_index, scale, location : float
        α, δ and μ. For tails no heavier than exponential, α ends at its upper bound.
    log_likelihood : float
    two_sided : bool
        Whether the law is the double one.
    """

    tail_index: float
    scale: float
    location: float
    log_likelihood: float
    two_sided: bool

    @property
    def law(self) -> Any:
        """The frozen SciPy distribution."""
        family = double_pareto if self.two_sided else generalized_pareto
        return family(self.tail_index, self.location, self.scale)


@dataclass(frozen=True, eq=False)
class ChiSquareTest:
    """The result of `chi_square_test`.

    Attributes
    ----------
    statistic, p_value : float
    critical_value : float
        The statistic above which the law is rejected at the 5% level.
    counts : ndarray
        How many values fell in each bin.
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
    """Fit the double Pareto law, or with `two_sided=False` the one-sided one.

    Parameters
    ----------
    values : array-like
        Independent draws. NaN is skipped.
    two_sided : bool
    location : float, optional
        μ. The default is the median, or the minimum for the one-sided law.
    bounds : (float, float)
        The range of the tail index.

    Examples
    --------
    >>> draws = double_pareto(1.5, scale=2).rvs(20_000, random_state=0)
    >>> estimate = fit_tail(draws)
    >>> round(estimate.tail_index, 1), round(estimate.scale, 1)
    (1.5, 2.0)
    """
    values = check_series("values", values, 3)
    values = values[~np.isnan(values)]
    low = check_number("bounds", bounds[0], 0)
    high = check_number("bounds", bounds[1], low, ends="[)")
    if location is None:
        location = float(np.median(values) if two_sided else values.min())
    check_number("location", location, -math.inf, math.inf if two_sided else values.min(), "(]")
    sizes = np.abs(values - location)
    if not sizes.any():
        raise ValueError("values are constant, so they have no tail")
    tail_index, scale = fit_sizes(sizes, low, high)
    law = TailEstimate(tail_index, scale, location, math.nan, two_sided).law
    return TailEstimate(tail_index, scale, location, float(law.logpdf(values).sum()), two_sided)


def chi_square_test(
    values: ArrayLike, law: Any, n_bins: int = 10, n_fitted: int = 0
) -> ChiSquareTest:
    """Pearson's test that independent `values` follow `law`, in bins of equal probability.

    Parameters
    ----------
    values : array-like
        At least five for each bin. NaN is skipped.
    law : frozen SciPy distribution
    n_bins : int
    n_fitted : int
        How many parameters of `law` were estimated from these values. The test is then approximate.
    """
    fewest_bins = check_count("n_fitted", n_fitted, 0) + 2
    n_bins = check_count("n_bins", n_bins, fewest_bins)
    values = check_series("values", values, 5 * n_bins)
    edges = law.ppf(np.arange(1, n_bins) / n_bins)
    counts = np.bincount(np.searchsorted(edges, values[~np.isnan(values)]), minlength=n_bins)
    result = stats.chisquare(counts, ddof=n_fitted)
    critical = stats.chi2.ppf(0.95, n_bins - 1 - n_fitted)
    return ChiSquareTest(float(result.statistic), float(result.pvalue), float(critical), counts)


def fit_sizes(
    sizes: FloatArray, low: float, high: float, scale: float | None = None
) -> tuple[float, float]:
    """α in [low, high] and δ for distances from the location. Given θ = 1/αδ, α is explicit."""
    unit = float(sizes.mean())
    if not unit > 0:
        return high, scale or 0.0
    sizes = sizes / unit

    def profile(log_theta: float) -> tuple[float, float]:
        mean_log = float(np.log1p(math.exp(log_theta) * sizes).sum()) / len(sizes)
        alpha = unit / scale / math.exp(log_theta) if scale else min(max(1 / mean_log, low), high)
        return (1 + alpha) * mean_log - math.log(alpha) - log_theta, alpha

    # Exact zeros would send θ to infinity. Without a mean, the typical size is far below it.
    ends = -12.0, 8.0 - (math.log(np.median(sizes[sizes > 0])) if low < 1 else 0.0)
    if scale:
        ends = math.log(unit / scale / high), math.log(unit / scale / low)
    grid = np.linspace(*ends, 9)
    scanned = np.array([profile(each)[0] for each in grid.tolist()])
    log_theta = refine(lambda x: profile(x)[0], grid, scanned, 1e-8)
    alpha = profile(log_theta)[1]
    return alpha, scale or unit / (alpha * math.exp(log_theta))
