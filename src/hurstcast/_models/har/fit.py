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
from hurstcast._models.har.gaps import gap_variances
from hurstcast._models.har.regression import error_filter
from hurstcast._models.origins import n_trailing_gaps, rows_forecast_across_gaps
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import last_observed_rows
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
    drift
        The series' mean change in a step if the regression follows a trend, and otherwise 0. It
        serves only the first in-sample forecasts.
    """

    level: float
    lags: tuple[int, ...]
    coefficients: tuple[float, ...]
    sigma: float
    drift: float = 0.0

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
        """Return the distribution of each row, given the rows before it.

        Only a forecast whose longest mean reaches back before the series uses the padding. It is
        no data, so it must not inform the gaps that later forecasts depend on.
        """
        padded, rows = self._padded_values()
        observed_rows, n_padding = np.flatnonzero(~np.isnan(self.sample.values)), rows[0]
        origins_with_full_past = observed_rows[observed_rows >= n_padding - 1]
        n_early = origins_with_full_past.min(initial=len(rows) - 1) + 1
        start = replace(self, sample=Sample.of(padded[: n_padding + n_early]))
        early = FilteredFit.in_sample(start).take(rows[:n_early])
        if n_early == len(rows):
            return early
        unpadded = super().in_sample()
        return Normal(
            np.concatenate([early.mean, unpadded.mean[n_early:]]),
            np.concatenate([early.variance, unpadded.variance[n_early:]]),
        )

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        """Return the engine's means, with variances from the banded precision matrix."""
        n_rows = len(sample.values)
        if not wants_variance or n_rows < 2 * max(self.lags, default=0):
            return super().in_gaps(sample, wants_variance)
        means, _ = self._posterior_given(sample).in_gaps(wants_variance=False)
        weights = error_filter(self.lags, np.array(self.coefficients))
        variances = gap_variances(weights, np.flatnonzero(np.isnan(sample.values)), n_rows)
        return Normal(means, self.sigma**2 * variances)

    def _padded_values(self) -> tuple[FloatArray, IntArray]:
        """Return the series with a full past put before it, and the rows that are the series' own.

        That past is the first value, carried back along any drift. Near a unit root the mean could
        be far from it.
        """
        values, n_padding = self.sample.values, max(self.lags, default=1)
        past = self.sample.observed[0] + self.drift * np.arange(-n_padding, 0)
        padded = np.concatenate([past, values])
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
    by the delta method and within a limit.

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
        return Normal(point, variance + (self._future_factor(point, variance) ** 2).sum(axis=0))

    def covariance(self, future: Future) -> FloatArray:
        matrix = self._bias_corrected.covariance(future)
        factor = self._future_factor(self.point(future), np.diag(matrix))
        return matrix + factor.T @ factor

    def in_sample(self) -> ForecastDistribution:
        """Return the distribution that each row had as a forecast from the last value before it."""
        if_known = super().in_sample()
        padded, rows = self._padded_values()
        factor = self.estimation_error @ self._design(padded)[:, rows - 1]
        if np.isnan(padded).any():
            variance = self._bias_corrected.in_sample().variance
        else:  # a one-step error is then the same whatever the coefficients
            variance = self.variance_inflation * if_known.variance
        filled, n_padding = padded[last_observed_rows(padded)], rows[0]
        for ahead in rows_forecast_across_gaps(self.sample.values):
            past = filled[ahead.start : ahead.start + n_padding]
            factor[:, ahead] = self._error_factor(past, if_known.mean[ahead], variance[ahead])
        return Normal(if_known.mean, variance + (factor**2).sum(axis=0))

    def describe(self) -> Description:
        # The intercept is the fitted value when all the means are zero.
        design_at_zero = np.array([1.0, *np.full(len(self.lags), -self.centre)])
        sampling_error = float(np.linalg.norm(self.estimation_error @ design_at_zero))
        bias = self.centre * (sum(self.corrected_coefficients) - sum(self.coefficients))
        intercept_error = math.hypot(sampling_error, bias)
        return self._description(intercept_error, self.standard_errors, self.variance_inflation)

    @property
    def long_run_variance(self) -> float:
        """The variance of a distant forecast's error, apart from that due to the estimates."""
        process = self._bias_corrected.model
        return float(process.scale**2 * process.noise.autocovariance(1)[0])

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

    def _future_factor(self, point: FloatArray, noise_variances: FloatArray) -> FloatArray:
        """Return the `_error_factor` of the steps after the sample, as (1 + n_lags, horizon).

        If the sample ends with gaps, the errors build up from the last observed value.
        """
        n_skipped = n_trailing_gaps(self.sample.values)
        if not n_skipped:
            return self._error_factor(self.conditioned.values, point, noise_variances)
        at_origin = replace(self, sample=Sample.of(self.sample.values[:-n_skipped]))
        skipped = Future.of(n_skipped)
        skipped_variances = at_origin._bias_corrected.distribution(skipped).variance
        factor = at_origin._future_factor(
            np.concatenate([at_origin.point(skipped), point]),
            np.concatenate([skipped_variances, noise_variances]),
        )
        return factor[:, n_skipped:]

    def _error_factor(
        self, past: FloatArray, point: FloatArray, noise_variances: FloatArray
    ) -> FloatArray:
        """Return F, such that FᵀF is the covariance that the estimates bring to the forecasts.

        `point` holds the forecasts that follow the values `past`, and `noise_variances` their
        variances if the parameters were known. F has shape (1 + n_lags, horizon). An error in an
        estimate enters at each step through that step's means, and the autoregression carries it
        onwards.

        That is exact at the first step. Later it is a linearisation, which near a unit root counts
        explosive coefficients as possible and grows without bound. So the estimates may at most
        double the variance, or multiply it by as much as they do at the first step.
        """
        design = self._design(np.concatenate([past, point]))[:, -len(point) - 1 : -1]
        factor = self.estimation_error @ apply_inverse_filter(self._corrected_filter, design)
        shares = (factor**2).sum(axis=0) / noise_variances
        largest_share = max(shares[0], 1.0)
        return factor * np.sqrt(largest_share / np.maximum(shares, largest_share))

    @cached_property
    def _corrected_filter(self) -> FloatArray:
        """The prediction-error filter of the bias-corrected coefficients."""
        return error_filter(self.lags, np.array(self.corrected_coefficients))
