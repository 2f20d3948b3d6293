"""The least-squares fit that serves a series from which no model can be estimated.

Such a series is very short, all but constant, a straight line, or fully explained by its
regressors. `degenerate.py` recognises these cases.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._distributions.censored import censored
from hurstcast._distributions.covariance import covariance_above, with_variances
from hurstcast._linalg.one_step import regress_recursively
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
    n_learned
        How many observed values it was first fitted to. Any others came with updates. 0, as in
        saved formats 1 and 2, counts them all as fitted.
    """

    kind: ClassVar[str] = "baseline"

    shape: str = "constant"
    keeps_sign: bool = False
    n_learned: int = 0

    def distribution(self, future: Future) -> ForecastDistribution:
        return censored(self._uncensored(len(self.sample.values), future.regressors), self._floor)

    def covariance(self, future: Future) -> FloatArray:
        variance_of_mean = self.sigma**2 / self._n_observed
        uncensored = variance_of_mean + self.sigma**2 * np.eye(future.horizon)
        means = self._uncensored(len(self.sample.values), future.regressors).mean
        matrix = covariance_above(self._floor, means, uncensored)
        return with_variances(matrix, self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        noise = rng.standard_normal((n_paths, future.horizon))
        noise += rng.standard_normal((n_paths, 1)) / self._n_observed**0.5  # the mean's error
        means = self._uncensored(len(self.sample.values), future.regressors).mean
        return np.maximum(means + self.sigma * noise, self._floor)

    def in_sample(self) -> ForecastDistribution:
        """Return distributions about the fitted values, and forecasts of the rows of updates.

        The fitted values use all the rows that were fitted, which may be too few to forecast each
        other. A row that came with an update is forecast from the rows before it.
        """
        values, regressors = self.sample.values, np.nan_to_num(self.sample.regressors)
        if not 0 < self.n_learned < len(self.sample.observed):
            return censored(self._uncensored(0, regressors), self._floor)
        n_fitted = np.flatnonzero(~np.isnan(values))[self.n_learned - 1] + 1
        fitted_rows = replace(Sample.of(values[:n_fitted]), regressors=regressors[:, :n_fitted])
        first_fit = replace(self, sample=fitted_rows)
        return censored(first_fit._refitted_at_each_row(values, regressors), self._floor)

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

    def _refitted_at_each_row(self, values: FloatArray, regressors: FloatArray) -> Normal:
        """Return the uncensored distribution of each row of a series that extends the sample.

        Recursive least squares corrects this fit for each further value. The square of each
        standardised error is what its row adds to the residual sum of squares.
        """
        fitted, is_observed = self._uncensored(0, regressors), ~np.isnan(values)
        residuals = np.nan_to_num(values - fitted.mean)
        design = self._predictors(0, regressors) - self._regression.predictor_means
        sizes = design.std(axis=1, keepdims=True)
        ones = np.ones(len(values))
        rows = np.vstack([residuals, ones, design / np.where(sizes > 0, sizes, 1.0)])
        errors, error_variances = regress_recursively(rows, ones, ones * is_observed)

        is_later = np.arange(len(values)) >= len(self.sample.values)
        squares = np.where(is_later, errors**2 / error_variances, residuals**2) * is_observed
        squares_before = np.append(0.0, np.cumsum(squares)[:-1])
        n_before = np.maximum(np.cumsum(is_observed) - is_observed, 1)
        variance = squares_before / np.maximum(n_before - 1 - len(design), 1) * (1 + 1 / n_before)
        return Normal(
            fitted.mean + np.where(is_later, residuals - errors, 0.0),
            np.where(is_later, variance, fitted.variance),
        )

    def _uncensored(self, first_row: int, regressors: FloatArray) -> ForecastDistribution:
        """Return the normal distribution of each row from `first_row` on, without the floor."""
        predictor_means, coefficients, sigma = self._regression
        design = self._predictors(first_row, regressors) - predictor_means
        mean = self.mean + coefficients @ design
        variance = sigma**2 * (1 + 1 / self._n_observed)
        return Normal(mean, np.full_like(mean, variance))
