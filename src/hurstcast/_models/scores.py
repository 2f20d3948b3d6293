"""One-step errors as normal scores, and a test of them."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtri

from hurstcast._linalg.convolution import lagged_products
from hurstcast._models.fit import Fit
from hurstcast._typing import FloatArray

_FEWEST_TO_TEST = 30
_MOST_TESTED = 2000


def normal_scores(fit: Fit) -> FloatArray:
    """Independent standard normals if the model is right. NaN in gaps, and for the first two."""
    rows = np.flatnonzero(~np.isnan(fit.sample.values))[2:]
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
    sample = fit.sample
    # A regressor could be constant in the recent rows, so then all the rows are used.
    if (first := len(sample.values) - _MOST_TESTED) > 0 and not len(sample.regressors):
        first += int(np.isnan(sample.values[first:]).argmin())
        clock = None if sample.clock is None else sample.clock[first:]
        recent = replace(
            sample, values=sample.values[first:], regressors=sample.regressors[:, first:]
        )
        fit = fit.given(replace(recent, start=sample.start + first, clock=clock))
    if (n := len(fit.sample.observed) - 2) < _FEWEST_TO_TEST:
        return None
    scores, lags = normal_scores(fit), np.arange(1, min(n // 5, 20) + 1)
    plain, squared = (
        float(
            chdtrc(
                len(lags), n * (n + 2) * np.sum(autocorrelations(x, len(lags)) ** 2 / (n - lags))
            )
        )
        for x in (scores, scores**2)
    )
    return len(lags), plain, squared
