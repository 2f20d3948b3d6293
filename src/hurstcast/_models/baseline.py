"""The least-squares fit that serves a series from which no model can be estimated.

Such a series is very short, all but constant, a straight line, or fully explained by its
regressors. `degenerate.py` recognises these cases.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._distributions.censored import censored
from hurstcast._distributions.covariance import with_variances
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaps import interpolated


class _CentredRegression(NamedTuple):
    """The least-squares fit of a centred series on centred predictors."""

    predictor_means: FloatArray  # (n_predictors, 1), over the observed rows
    coefficients: FloatArray  # (n_predictors,)
    sigma: float  # the standard deviation of the errors


@dataclass(frozen=True, eq=False, kw_only=True)
class Baseline(Fit):
    """A regression with independent normal errors, on a constant, a line or the regressors.

    It keeps no estimates, and so is fitted afresh to whatever sample it is conditioned on. Its
    forecasts allow for the error in the mean, but not for that in any slope.

    Attributes
    ----------
    shape
        What the series is regressed on: "constant", "line" or "regression".
    keeps_sign
        Whether forecasts are cut off at zero if no value of the sample is negative.
    """

    kind: ClassVar[str] = "baseline"

    shape: str = "constant"
    keeps_sign: bool = False

    def distribution(self, future: Future) -> ForecastDistribution:
        return censored(self._uncensored(len(self.sample.values), future.regressors), self._floor)

    def covariance(self, future: Future) -> FloatArray:
        variance_of_mean = self.sigma**2 / self._n_observed
        uncensored = variance_of_mean + self.sigma**2 * np.eye(future.horizon)
        return with_variances(uncensored, self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        noise = rng.standard_normal((n_paths, future.horizon))
        noise += rng.standard_normal((n_paths, 1)) / self._n_observed**0.5  # the mean's error
        means = self._uncensored(len(self.sample.values), future.regressors).mean
        return np.maximum(means + self.sigma * noise, self._floor)

    def in_sample(self) -> ForecastDistribution:
        """Return distributions about the fitted values, which use later rows too."""
        return censored(self._uncensored(0, np.nan_to_num(self.sample.regressors)), self._floor)

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        """Fill each gap by a straight line between its neighbours, with this fit's variance."""
        mean = interpolated(sample.values)[np.isnan(sample.values)]
        return Normal(mean, np.full(len(mean), self.sigma**2))

    def describe(self) -> Description:
        parameters = {"mean": (self.mean, math.nan), "sigma": (self.sigma, math.nan)}
        return Description(f"least squares fallback ({self.shape})", parameters)

    @property
    def mean(self) -> float:
        """The mean of the observed values; exactly their value if all are equal."""
        observed = self.sample.observed
        return float(observed[0] + np.mean(observed - observed[0])) if len(observed) else math.nan

    @property
    def sigma(self) -> float:
        """The standard deviation of the errors."""
        return self._regression.sigma

    @property
    def _floor(self) -> float:
        """The value at which forecasts are cut off."""
        return self.sample.floor if self.keeps_sign else -math.inf

    @property
    def _n_observed(self) -> int:
        """The number of observed values, but at least 1, so that it can be divided by."""
        return max(len(self.sample.observed), 1)

    def _predictors(self, first_row: int, regressors: FloatArray) -> FloatArray:
        """Return what the rows from `first_row` on are regressed on, as (n_predictors, n_rows).

        `regressors` has shape (n_regressors, n_rows), and so gives the number of rows.
        """
        if self.shape == "line":
            return np.arange(first_row, first_row + regressors.shape[-1], dtype=np.float64)[None]
        return regressors if self.shape == "regression" else regressors[:0]

    @cached_property
    def _regression(self) -> _CentredRegression:
        """The least-squares fit to the observed values."""
        centred = self.sample.observed - self.mean
        if not len(centred):
            return _CentredRegression(np.empty((0, 1)), np.empty(0), math.nan)
        predictors = self._predictors(0, self.sample.regressors)[:, ~np.isnan(self.sample.values)]
        predictor_means = predictors.mean(axis=1, keepdims=True)
        design = predictors - predictor_means
        coefficients = np.linalg.lstsq(design.T, centred)[0]
        residuals = centred - coefficients @ design
        degrees_of_freedom = max(len(centred) - 1 - len(coefficients), 1)
        sigma = math.sqrt(residuals @ residuals / degrees_of_freedom)
        return _CentredRegression(predictor_means, coefficients, sigma)

    def _uncensored(self, first_row: int, regressors: FloatArray) -> ForecastDistribution:
        """Return the normal distribution of each row from `first_row` on, without the floor."""
        predictor_means, coefficients, sigma = self._regression
        design = self._predictors(first_row, regressors) - predictor_means
        mean = self.mean + coefficients @ design
        variance = sigma**2 * (1 + 1 / self._n_observed)
        return Normal(mean, np.full_like(mean, variance))
