"""Forecasts across gaps, for the models that are not conditioned by the Gaussian engine.

Two questions about gaps have a forecast for their answer. In the sample, a row that follows a
missing one is forecast from its *origin*, the last observed row before it. And the gap at the end
of a series has no other side, so imputing it is forecasting it.
"""

import numpy as np

from hurstcast._checks import MAX_CELLS
from hurstcast._distributions.base import ForecastDistribution, concatenate
from hurstcast._models.fit import Fit
from hurstcast._models.origins import n_trailing_gaps
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import last_observed_rows


def steps_since_observed(values: FloatArray) -> IntArray:
    """Return how far each row lies from the last observed row before it. The first row gets 1.

    >>> steps_since_observed(np.array([5.0, 6.0, np.nan, np.nan, 7.0]))
    array([1, 1, 1, 2, 3])
    """
    previous_observed = np.concatenate([[-1], last_observed_rows(values)[:-1]])
    return np.arange(len(values)) - previous_observed


def longest_horizon(fit: Fit) -> int:
    """Return how many steps of the fit's forecast distribution fit within the limit on memory."""
    return max(MAX_CELLS // fit.footprint.per_step, 1)


def with_rows_replaced(
    distribution: ForecastDistribution, rows: IntArray, replacement: ForecastDistribution
) -> ForecastDistribution:
    """Return the distributions, with those at the positions `rows` taken from `replacement`."""
    n_rows = len(distribution.mean)
    positions = np.arange(n_rows)
    positions[rows] = n_rows + np.arange(len(rows))
    return concatenate([distribution, replacement]).take(positions)


def with_last_gap_forecast(
    fit: Fit, whole: Sample, imputed: ForecastDistribution
) -> ForecastDistribution:
    """Return the `imputed` distributions, with the fit's forecasts for the gap that ends `whole`.

    `whole` is the fit's sample with any missing rows at either end, and `imputed` has a row for
    each of its missing values. Rows too far ahead to be forecast stay as they are.
    """
    n_ahead = n_trailing_gaps(whole.values) - n_trailing_gaps(fit.sample.values)
    horizon = min(n_ahead, longest_horizon(fit))
    if horizon < 1:
        return imputed
    rows = len(imputed.mean) - n_ahead + np.arange(horizon)
    return with_rows_replaced(imputed, rows, fit.distribution(Future.of(horizon)))
