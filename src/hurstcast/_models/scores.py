"""A fit's one-step errors as normal scores, and the Ljung–Box test of their independence.

The normal score of a value is Φ⁻¹(F(value)), where F is the distribution function of its one-step
forecast. If the model is right, the scores are independent standard normals, whatever shape its
forecast distributions have. So the same residual checks serve every model.
"""

import numpy as np
from scipy.special import chdtrc, ndtri

from hurstcast._linalg.convolution import lagged_products
from hurstcast._models.fit import Fit
from hurstcast._typing import FloatArray

# All of these constants are round numbers chosen by judgement.
_N_UNSCORED = 2  # the first values, which have too little past to be forecast from
_MIN_PROBABILITY = 1e-12  # the distance kept from 0 and 1, so that scores stay within about ±7
_MIN_SCORES_TO_TEST = 30  # with fewer, the χ² distribution of the statistic is a poor guide
_MAX_ROWS_TESTED = 2000  # bounds the time that a summary spends on in-sample forecasts
_MAX_LAGS = 20  # more would dilute a correlation at the first few lags
_MIN_SCORES_PER_LAG = 5  # so that a short series is tested at fewer lags


def normal_scores(fit: Fit) -> FloatArray:
    """Return the normal score of each row of a fit's sample, of shape (n_rows,).

    Gaps and the first two observed values get NaN. A value that has a probability of its own, such
    as a wait of zero, gets a random point of that jump in F. The seed is fixed.
    """
    rows = np.flatnonzero(~np.isnan(fit.sample.values))[_N_UNSCORED:]
    scores = np.full(len(fit.sample.values), np.nan)
    if len(rows):
        forecasts, values = fit.in_sample().take(rows), fit.sample.values[rows, None]
        below, at_or_below = forecasts.cdf(np.hstack([np.nextafter(values, -np.inf), values])).T
        share_of_jump = np.random.default_rng(0).random(len(rows))
        probabilities = below + share_of_jump * (at_or_below - below)
        scores[rows] = ndtri(probabilities.clip(_MIN_PROBABILITY, 1 - _MIN_PROBABILITY))
    return scores


def autocorrelations(values: FloatArray, n_lags: int) -> FloatArray:
    """Return the sample autocorrelations at lags 1 to `n_lags`. A gap counts as the mean."""
    products = lagged_products(np.nan_to_num(values - np.nanmean(values)), n_lags + 1)
    return products[1:] / (products[0] or 1.0)


def ljung_box(fit: Fit) -> tuple[int, float, float] | None:
    """Test a fit's recent normal scores, and their squares, for autocorrelation.

    Return the number of lags tested, the p-value of the scores and that of their squares, or None
    if there are too few scores. Correlated squares point to a changing variance.
    """
    fit = on_recent_rows(fit, _MAX_ROWS_TESTED)
    n_scores = len(fit.sample.observed) - _N_UNSCORED
    if n_scores < _MIN_SCORES_TO_TEST:
        return None
    scores = normal_scores(fit)
    n_lags = min(n_scores // _MIN_SCORES_PER_LAG, _MAX_LAGS)
    return n_lags, _p_value(scores, n_scores, n_lags), _p_value(scores**2, n_scores, n_lags)


def on_recent_rows(fit: Fit, n_rows: int) -> Fit:
    """Return the fit conditioned on no more than its last `n_rows` rows.

    A regressor could be constant in those rows, so a fit with any regressors keeps all its rows.
    """
    sample = fit.sample
    first = len(sample.values) - n_rows
    if first <= 0 or len(sample.regressors):
        return fit
    first += int(np.isnan(sample.values[first:]).argmin())  # a sample cannot start with a gap
    return fit.condition_on(sample.cut(first))


def _p_value(values: FloatArray, n: int, n_lags: int) -> float:
    """Return the p-value of the Ljung–Box statistic, for values of which `n` are not NaN."""
    n_pairs = n - np.arange(1, n_lags + 1)
    statistic = n * (n + 2) * np.sum(autocorrelations(values, n_lags) ** 2 / n_pairs)
    return float(chdtrc(n_lags, statistic))
