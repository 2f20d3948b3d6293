"""Forecasts of a fitted HAR model.

The regression is an autoregression whose order is its longest lag. Treating it as a stationary
Gaussian process lets the engine condition exactly on a series with gaps. `HARAutoregression` does
that with the coefficients taken as known, and `HARFit` adds their bias and their sampling error.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._linalg.autoregression import apply_inverse_filter, to_reflections
from hurstcast._linalg.trend import Trend
from hurstcast._models.description import Description
from hurstcast._models.fit import Footprint
from hurstcast._models.gaussian.exact import TrendPlusNoise
from hurstcast._models.gaussian.filtered import FilteredFit
from hurstcast._models.har.regression import error_filter
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._volatility.signals import trailing_means
from hurstcast.processes._autoregression import Autoregression


@dataclass(frozen=True, eq=False, kw_only=True)
class HARAutoregression(FilteredFit):
    """A HAR model whose parameters are taken as known.

    Attributes
    ----------
    level
        The mean that the series reverts to.
    lags
        How many past values each mean covers.
    coefficients
        The weight of each of those means.
    sigma
        The standard deviation of the one-step errors.
    """

    level: float
    lags: tuple[int, ...]
    coefficients: tuple[float, ...]
    sigma: float

    @property
    def intercept(self) -> float:
        """The constant of the regression."""
        return self.level * (1 - sum(self.coefficients))

    def _build(self) -> TrendPlusNoise:
        reflections = to_reflections(error_filter(self.lags, np.array(self.coefficients)))
        variance = 1 / np.prod(1 - reflections**2)  # that of the series, if its errors have 1
        noise = Autoregression(reflections, variance)
        return TrendPlusNoise(noise, Trend(mean=self.level), self.sigma)

    def in_sample(self) -> ForecastDistribution:
        padded, rows = self._padded_values()
        return FilteredFit.in_sample(replace(self, sample=Sample.of(padded))).take(rows)

    def _padded_values(self) -> tuple[FloatArray, IntArray]:
        """Return the series with a full past put before it, and the rows that are the series' own.

        The first value stands in for that past. Near a unit root the mean could be far from it.
        """
        values, n_padding = self.sample.values, max(self.lags, default=1)
        padded = np.concatenate([np.full(n_padding, self.sample.observed[0]), values])
        return padded, n_padding + np.arange(len(values))

    def _description(
        self, intercept_error: float, standard_errors: tuple[float, ...], variance_inflation: float
    ) -> Description:
        """Return the content of `summary()`, given the errors of the intercept and coefficients.

        The standard error of σ is that of normal data, with its square times `variance_inflation`.
        """
        parameters = {"intercept": (self.intercept, intercept_error)}
        for lag, value, error in zip(self.lags, self.coefficients, standard_errors, strict=True):
            parameters[f"mean of {lag}"] = value, error
        n_rows = max(len(self.sample.observed) - max(self.lags, default=0), 1)
        parameters["sigma"] = self.sigma, self.sigma * math.sqrt(variance_inflation / (2 * n_rows))
        return Description("HAR", parameters)


@dataclass(frozen=True, eq=False, kw_only=True)
class HARFit(HARAutoregression):
    """A HAR model estimated by least squares, whose intervals allow for the error in that.

    Point forecasts use the estimates as they are. Their errors are those of the autoregression
    with the bias-corrected coefficients, plus the effect of the estimates' error on the forecasts,
    by the delta method.

    Attributes
    ----------
    standard_errors
        The root mean square error of each coefficient. It includes the bias, without which
        intervals cover too seldom, and assumes a constant variance.
    centre
        The mean of the values that were regressed. The trailing means are measured from it.
    estimation_error : (1 + n_lags, 1 + n_lags)
        A factor F, such that FᵀF is the covariance matrix of the estimates: first the fitted value
        when all the means are at `centre`, then the coefficients.
    corrected_coefficients
        The coefficients less the bias of least squares.
    variance_inflation
        The variance of a new one-step error, over `sigma` squared. It is above 1 because `sigma`
        was estimated, and from the residuals of the fit.
    """

    kind: ClassVar[str] = "har"

    standard_errors: tuple[float, ...]
    centre: float
    estimation_error: FloatArray
    corrected_coefficients: tuple[float, ...]
    variance_inflation: float

    @property
    def footprint(self) -> Footprint:
        for_gradient = 4 * (len(self.lags) + 2)  # a cautious count of `_error_factor`'s arrays
        return Footprint(super().footprint.per_step + for_gradient, n_matrices=3)

    def distribution(self, future: Future) -> ForecastDistribution:
        point = self.point(future)
        variance = self._bias_corrected.distribution(future).variance
        return Normal(point, variance + (self._error_factor(point) ** 2).sum(axis=0))

    def covariance(self, future: Future) -> FloatArray:
        factor = self._error_factor(self.point(future))
        return self._bias_corrected.covariance(future) + factor.T @ factor

    def in_sample(self) -> ForecastDistribution:
        if_known = super().in_sample()
        padded, rows = self._padded_values()
        factor = self.estimation_error @ self._design(padded)[:, rows - 1]
        variance = self.variance_inflation * if_known.variance + (factor**2).sum(axis=0)
        return Normal(if_known.mean, variance)

    def describe(self) -> Description:
        # The intercept is the fitted value when all the means are zero.
        design_at_zero = np.array([1.0, *np.full(len(self.lags), -self.centre)])
        sampling_error = float(np.linalg.norm(self.estimation_error @ design_at_zero))
        bias = self.centre * (sum(self.corrected_coefficients) - sum(self.coefficients))
        intercept_error = math.hypot(sampling_error, bias)
        return self._description(intercept_error, self.standard_errors, self.variance_inflation)

    @cached_property
    def _bias_corrected(self) -> HARAutoregression:
        """The best guess at the true process, which sets the spread of the future errors."""
        return HARAutoregression(
            sample=self.sample,
            window=self.window,
            level=self.level,
            lags=self.lags,
            coefficients=self.corrected_coefficients,
            sigma=self.sigma * math.sqrt(self.variance_inflation),
        )

    def _design(self, values: FloatArray) -> FloatArray:
        """Return what the value after each row is regressed on, as (1 + n_lags, n_rows)."""
        return np.vstack([np.ones(len(values)), trailing_means(values - self.centre, self.lags)])

    def _error_factor(self, point: FloatArray) -> FloatArray:
        """Return F, such that FᵀF is the covariance that the estimates bring to the forecasts.

        `point` holds the forecasts, and F has shape (1 + n_lags, horizon). An error in an estimate
        enters at each step through that step's means, and the autoregression carries it onwards.
        """
        past_and_future = np.concatenate([self.conditioned.values, point])
        design = self._design(past_and_future)[:, -len(point) - 1 : -1]
        corrected_filter = error_filter(self.lags, np.array(self.corrected_coefficients))
        gradient = apply_inverse_filter(corrected_filter, design)
        return self.estimation_error @ gradient
