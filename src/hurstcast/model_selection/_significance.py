"""Tests of whether a lead is real, and of whether a value at risk is breached as it claims.

A lead is tested by Diebold and Mariano's (1995) t-test on the differences between two forecasters'
losses. Holm's method then allows for testing the leader against several others. Breaches are
tested by Kupiec's (1995) likelihood ratio.
"""

import math

import numpy as np
from scipy import stats

from hurstcast._typing import BoolArray, FloatArray
from hurstcast.model_selection._scores import (
    SERIES_AXIS,
    STEP_AXIS,
    WITHIN_SERIES,
    mean_of_present,
)

# With this many origins for each one that a forecast overlaps, the test over time is trusted by
# itself. Fewer estimate its variance poorly. A round number, chosen by judgement.
_TRUSTED_ORIGINS_PER_OVERLAP = 10

# Series are taken to move together if the variance of their sum is this many times the sum of their
# variances. The ratio is 1 for independent series. A lower limit costs power, and a higher one lets
# shared shocks pass for evidence. A round number, chosen by judgement.
_COMOVEMENT_VARIANCE_RATIO = 1.5


def diebold_mariano(differences: FloatArray, overlap: int = 1) -> float:
    """Return the two-sided p-value for a mean of zero in loss differences of the shape `(n,)`.

    The differences may be correlated up to the lag `overlap` − 1. Where that gives a variance that
    is not positive, they are taken as uncorrelated, as in R's `dm.test`. The statistic has Harvey
    et al.'s (1997) correction for small samples. Missing differences are left out, an infinite one
    gives 0, and too few give NaN.
    """
    differences = differences[~np.isnan(differences)]
    if np.isinf(differences).any():
        return 0.0
    n = len(differences)
    if n <= overlap:
        return math.nan
    centred = differences - differences.mean()
    lagged_products = np.array([centred[lag:] @ centred[: n - lag] for lag in range(overlap)])
    lagged_products[1:] *= 2  # for the negative lags
    variance_of_mean = lagged_products.sum() / n**2
    if variance_of_mean <= 0:
        if overlap > 1:
            return diebold_mariano(differences)
        return float(differences.mean() == 0)  # the differences are constant
    correction = (n + 1 - 2 * overlap + overlap * (overlap - 1) / n) / n
    statistic = differences.mean() * math.sqrt(correction / variance_of_mean)
    return float(2 * stats.t.sf(abs(statistic), n - 1))


def lead_p_value(differences: FloatArray, overlap: int) -> float:
    """Return the p-value for equal accuracy on a panel, from the differences in each case's loss.

    `differences` has the shape `(n_series, n_origins, n_steps)`. The usual test is over time, on
    their mean at each origin, which allows for shocks that the series share. With few origins and
    more series, the test is over the series, as independent trials. If those plainly move together,
    the larger of the two p-values counts.
    """
    n_series, n_origins, _ = differences.shape
    over_time = diebold_mariano(mean_of_present(differences, (SERIES_AXIS, STEP_AXIS)), overlap)
    has_enough_origins = n_origins >= _TRUSTED_ORIGINS_PER_OVERLAP * overlap
    has_few_series = n_series <= n_origins / overlap
    if has_enough_origins or has_few_series:
        return over_time
    over_series = diebold_mariano(mean_of_present(differences, WITHIN_SERIES))
    can_test_over_time = n_origins > overlap
    if can_test_over_time and _move_together(mean_of_present(differences, STEP_AXIS)):
        return max(over_series, over_time)
    return over_series


def _move_together(differences: FloatArray) -> bool:
    """Return whether the rows of `(n_series, n_origins)` differences are clearly correlated."""
    if np.isinf(differences).any():
        return False
    centred = np.nan_to_num(differences - mean_of_present(differences, 1)[:, None])
    variation_of_sum, sum_of_variations = np.sum(centred.sum(axis=0) ** 2), np.sum(centred**2)
    return bool(variation_of_sum > _COMOVEMENT_VARIANCE_RATIO * sum_of_variations)


def holm_rejections(p_values: FloatArray, level: float = 0.05) -> BoolArray:
    """Return which hypotheses Holm's method rejects; `level` bounds the chance of any false one.

    Of m p-values, the smallest must be under level/m, the next under level/(m − 1), and so on,
    until one is not. A p-value of NaN is no test: it is not counted, and not rejected.
    """
    n_tests = np.count_nonzero(~np.isnan(p_values))
    order = np.argsort(p_values)[:n_tests]  # NaN sorts last
    is_small = p_values[order] < level / np.arange(n_tests, 0, -1)
    rejected = np.zeros(len(p_values), dtype=bool)
    rejected[order] = np.logical_and.accumulate(is_small)
    return rejected


def kupiec(breaches: FloatArray, risk: float) -> float:
    """Return the p-value of Kupiec's (1995) test that each case is a breach with the chance `risk`.

    `breaches` has any shape, with 1 for a breach, 0 for none, and NaN for a case to leave out.
    """
    n_cases = np.count_nonzero(~np.isnan(breaches))
    if not n_cases:
        return math.nan
    n_breaches = int(np.nansum(breaches))
    at_observed_rate, at_risk = stats.binom.logpmf(
        n_breaches, n_cases, [n_breaches / n_cases, risk]
    )
    return float(stats.chi2.sf(2 * (at_observed_rate - at_risk), df=1))
