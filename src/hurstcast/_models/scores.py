"""One-step errors as normal scores, and a test of them."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtri

from hurstcast._linalg.convolution import lagged_products
from hurstcast._models.fit import Fit
from hurstcast._typing import FloatArray

_FEWEST_TO_TEST = 30
_MOST_TESTED = 2000
_MOST_LAGS = 20
_N_UNSCORED = 2  # the first values, which have too little past to be forecast from


def normal_scores(fit: Fit) -> FloatArray:
    """Independent standard normals if the model is right. NaN in gaps, and for the first two."""
    rows = np.flatnonzero(~np.isnan(fit.sample.values))[_N_UNSCORED:]
    scores = np.full(len(fit.sample.values), np.nan)
    if len(rows):
        laws, values = fit.in_sample().take(rows), fit.sample.values[rows, None]
        below, through = laws.cdf(np.hstack([np.nextafter(values, -np.inf), values])).T
        share = np.random.default_rng(0).random(len(rows))  # of the mass of an atom, as at no wait
        scores[rows] = ndtri((below + share * (through - below)).clip(1e-12, 1 - 1e-12))
    return scores


def autocorrelations(values: FloatArray, n_lags: int) -> FloatArray:
    """From lag 1 on. A gap counts as the mean."""
    products = lagged_products(np.nan_to_num(values - np.nanmean(values)), n_lags + 1)
    return products[1:] / (products[0] or 1.0)


def ljung_box(fit: Fit) -> tuple[int, float, float] | None:
    """The lags tested, and the p-values for the recent scores and for their squares."""
    fit = _on_recent_rows(fit)
    n = len(fit.sample.observed) - _N_UNSCORED
    if n < _FEWEST_TO_TEST:
        return None
    scores = normal_scores(fit)
    n_lags = min(n // 5, _MOST_LAGS)
    return n_lags, _p_value(scores, n, n_lags), _p_value(scores**2, n, n_lags)


def _on_recent_rows(fit: Fit) -> Fit:
    """A regressor could be constant in the recent rows, so a fit with any keeps all of them."""
    sample = fit.sample
    first = len(sample.values) - _MOST_TESTED
    if first <= 0 or len(sample.regressors):
        return fit
    first += int(np.isnan(sample.values[first:]).argmin())
    recent = replace(
        sample,
        values=sample.values[first:],
        regressors=sample.regressors[:, first:],
        start=sample.start + first,
        clock=None if sample.clock is None else sample.clock[first:],
    )
    return fit.condition_on(recent)


def _p_value(values: FloatArray, n: int, n_lags: int) -> float:
    """Ljung and Box's, for values of which `n` are not NaN."""
    n_pairs = n - np.arange(1, n_lags + 1)
    statistic = n * (n + 2) * np.sum(autocorrelations(values, n_lags) ** 2 / n_pairs)
    return float(chdtrc(n_lags, statistic))
