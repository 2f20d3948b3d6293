"""The base of every Gaussian fit: a subclass names its noise and trend, and the rest follows.

The engine's `Posterior` conditions the noise on the sample. It estimates any unknown mean, drift
and regression coefficients by generalised least squares, and counts their errors in the forecasts.
It works at a scale of 1 and takes the parameters of the noise as known. So this file applies the
scale, and widens the forecasts for the error in those parameters.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy.ndimage import distance_transform_cdt

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._linalg.batched import MAX_BATCHED_LEVINSON_SIZE
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.simulation import draw_correlated
from hurstcast._linalg.trend import Trend
from hurstcast._models.checks import check_spike
from hurstcast._models.description import Likelihood, SecondOrder, first_value_deviance
from hurstcast._models.fit import POINT_FORECAST_CELLS, Fit, Footprint
from hurstcast._models.origins import rows_forecast_across_gaps
from hurstcast._models.regressor_effects import without_regressor_effects
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.processes._stationary import StationaryProcess

# The allowance for estimated parameters counts in full up to the first of these numbers of values,
# and fades to nothing at the second, as it stops mattering. Both were chosen by judgement.
_FULL_ALLOWANCE_LENGTH, _NO_ALLOWANCE_LENGTH = 100, 190

# The weight of the error in the memory within that allowance. An estimate of the memory has a
# variance of about 0.6 / n, which makes the forecast error a scale mixture of normals. With this
# weight, one normal distribution has nearly the mixture's 80% and 95% intervals.
_MEMORY_ERROR_WEIGHT = 0.8

# After this many rows, further ones hardly change how the variance grows with the horizon, nor
# therefore the allowance. It is a round number, which bounds the work for a series with many gaps.
_SETTLED_LENGTH = 500

# Each gap and each regressor adds a row to the factors of the forecast errors. This is a cautious
# count of the numbers that such a row needs for each step.
_CELLS_PER_FACTOR_ROW = 8


@dataclass(frozen=True)
class TrendPlusNoise:
    """A Gaussian process with all its parameters settled: `trend` + `scale` × `noise`.

    Attributes
    ----------
    noise
        A stationary process. If the trend is integrated, it describes the series' increments.
    trend
        The mean or drift, each either known or left to be estimated.
    scale
        The factor on the noise.
    variance
        A stationary model may give the increments of its noise, for accuracy near a unit root. It
        then states here the variance of the noise itself, which the increments leave open.
        Otherwise this is None.
    """

    noise: StationaryProcess
    trend: Trend
    scale: float
    variance: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class GaussianFit(Fit):
    """A `TrendPlusNoise`, conditioned exactly on the sample.

    A subclass holds the parameters as fields, and implements `_build`. If it estimates any of
    them, it also states `n_estimated`.

    Attributes
    ----------
    n_learned
        How many observed values the parameters were estimated from. The fewer they are, the more
        the forecasts are widened for the error in the parameters. 0 turns that off.
    has_lasting_allowance
        Whether the allowance for the error in the memory holds at any length, and does not fade.
        It is for a path with an estimated memory, whose variance grows as a power of the horizon
        with that memory in the exponent.
    """

    n_learned: int = 0
    has_lasting_allowance: bool = False

    # What a subclass states

    @abstractmethod
    def _build(self) -> TrendPlusNoise:
        """Return the process that the parameters define."""

    @property
    def n_estimated(self) -> int:
        """How many parameters of the noise, its scale included, were estimated."""
        return 0

    @property
    def conditioned(self) -> Sample:
        """The part of the sample that forecasts condition on."""
        return self.sample

    # Conditioning

    @cached_property
    def model(self) -> TrendPlusNoise:
        """The result of `_build`, worked out once."""
        return self._build()

    @cached_property
    def posterior(self) -> Posterior:
        """The process at a scale of 1, given the values that forecasts condition on."""
        return self._posterior_given(self.conditioned)

    def condition_on(self, sample: Sample) -> Self:
        """Return the fit conditioned on another sample, reusing what has been solved already.

        If the sample only has more rows at its end, each of them costs O(n).
        """
        fit = super().condition_on(sample)
        has_cached_posterior = "posterior" in vars(self)
        if has_cached_posterior and fit.model.trend == self.model.trend:
            rows = fit.conditioned
            if rows.starts_with(self.conditioned):
                posterior = self.posterior.with_appended_values(rows.values, rows.regressors)
            else:
                posterior = self.posterior.with_new_series(rows.values, rows.regressors)
            vars(fit)["posterior"] = posterior  # fills the cached property
        return fit

    def posteriors(self) -> list[Posterior]:
        is_short = len(self.conditioned.values) <= MAX_BATCHED_LEVINSON_SIZE
        return [self.posterior] if is_short else []

    @cached_property
    def _full_posterior(self) -> Posterior:
        """The process given all of the sample, even if forecasts condition on only a part."""
        if self.conditioned is self.sample:
            return self.posterior
        return self._posterior_given(self.sample)

    def _posterior_given(self, sample: Sample) -> Posterior:
        """Return the process at a scale of 1, conditioned on this sample."""
        autocovariance = self.model.noise.autocovariance
        return Posterior(autocovariance, self.model.trend, sample.values, sample.regressors)

    @property
    def _is_path(self) -> bool:
        """Whether only the increments are stationary, so that the series has no mean."""
        return self.model.trend.integrated and self.model.variance is None

    # Forecasts

    def point(self, future: Future) -> FloatArray:
        """Return the conditional means, of shape (horizon,)."""
        return self.posterior.forecast(future.horizon, future.regressors)

    def distribution(self, future: Future) -> ForecastDistribution:
        errors = self.posterior.errors(future.horizon, future.regressors)
        variance = errors.variance() * self._estimation_allowance(errors.noise_variances())
        return Normal(self.point(future), self.model.scale**2 * variance)

    def covariance(self, future: Future) -> FloatArray:
        errors = self.posterior.errors(future.horizon, future.regressors)
        matrix = errors.covariance()
        factors = self.model.scale * np.sqrt(self._estimation_allowance(errors.noise_variances()))
        matrix *= factors
        matrix *= factors[:, None]
        return matrix

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return self.point(future) + draw_correlated(self.covariance(future), n_paths, rng)

    def in_sample(self) -> ForecastDistribution:
        mean, variance = self._full_posterior.one_step()
        if self.model.variance is not None:  # increments say nothing of the first value
            effect = self.regressor_coefficients @ self.sample.regressors[:, 0]
            mean[0], variance[0] = self.mean + effect, self.model.variance
        return Normal(mean, self.model.scale**2 * self._allowance_in_sample() * variance)

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        mean, variance = self._posterior_given(sample).in_gaps(wants_variance)
        if wants_variance and self._has_allowance:
            variance = variance * self._allowance_in_gaps(sample.values)
        return Normal(mean, self.model.scale**2 * variance)

    @property
    def footprint(self) -> Footprint:
        n_gaps = len(self.conditioned.values) - len(self.conditioned.observed)
        n_factor_rows = n_gaps + len(self.sample.regressors)
        return Footprint(POINT_FORECAST_CELLS + _CELLS_PER_FACTOR_ROW * n_factor_rows)

    @property
    def _has_allowance(self) -> bool:
        """Whether forecasts are widened for the error in the parameters."""
        is_in_force = self.has_lasting_allowance or self.n_learned < _NO_ALLOWANCE_LENGTH
        return bool(self.n_estimated and self.n_learned and is_in_force)

    def _estimation_allowance(self, noise_variances: FloatArray) -> FloatArray:
        """Return the factor on each step's variance that allows for the error in the parameters.

        `noise_variances` are those of the noise's forecast errors. They and the result have shape
        (horizon,).

        For k parameters and n values, the factor at the first step is exp(2k / n), which is about
        that of Akaike's final prediction error. At later steps the memory multiplies the logarithm
        of the variance's growth, so its error adds a term in the square of that logarithm.
        """
        n, n_parameters = self.n_learned, self.n_estimated
        horizon = len(noise_variances)
        if not self._has_allowance:
            return np.ones(horizon)
        # For a path, the growth is taken to be that of a random walk.
        growth = (
            np.arange(1, horizon + 1) if self._is_path else noise_variances / noise_variances[0]
        )
        log_growth = np.log(growth).clip(0, math.log(n))
        is_memory_estimated = n_parameters > 1  # a lone parameter is taken to be the scale
        memory_term = _MEMORY_ERROR_WEIGHT * log_growth**2 * is_memory_estimated
        share = np.interp(n, (_FULL_ALLOWANCE_LENGTH, _NO_ALLOWANCE_LENGTH), [1, 0])
        memory_share = 1.0 if self.has_lasting_allowance else share
        return np.exp((share * 2 * n_parameters + memory_share * memory_term) / n)

    def _allowance_in_sample(self) -> FloatArray:
        """Return the `_estimation_allowance` of each row of the sample, of shape (n_rows,).

        A row after a gap is forecast from the last observed one, and so from several steps away.
        """
        values = self.sample.values
        allowance = self._estimation_allowance(np.ones(1)).repeat(len(values))
        if not self._has_allowance:
            return allowance
        spans = rows_forecast_across_gaps(values)
        longest = max((span.stop - span.start for span in spans), default=0)

        @cache
        def after(n_rows: int) -> FloatArray:
            """Return the allowance of the steps that follow so many rows."""
            if self._is_path:  # its allowance depends on the step alone
                return self._estimation_allowance(np.ones(longest))
            errors = self._posterior_given(Sample.of(np.zeros(n_rows))).errors(longest)
            return self._estimation_allowance(errors.noise_variances())

        for span in spans:
            allowance[span] = after(min(span.start, _SETTLED_LENGTH))[: span.stop - span.start]
        return allowance

    def _allowance_in_gaps(self, values: FloatArray) -> FloatArray:
        """Return the `_estimation_allowance` of each missing value, of shape (n_missing,).

        It is that of a forecast as many steps ahead as the nearest observed value is away.
        """
        is_missing = np.isnan(values)
        steps = distance_transform_cdt(is_missing)[is_missing]
        horizon = int(steps.max(initial=1))
        if self._is_path:  # its allowance depends on the step alone
            return self._estimation_allowance(np.ones(horizon))[steps - 1]
        errors = self.posterior.errors(horizon, np.zeros((len(self.sample.regressors), horizon)))
        return self._estimation_allowance(errors.noise_variances())[steps - 1]

    # The estimated trend

    @property
    def mean(self) -> float:
        """The mean, given or estimated. It is NaN for a model that is not stationary."""
        return self._mean_and_variance[0]

    @property
    def regressor_coefficients(self) -> FloatArray:
        """The estimated effect of each regressor, of shape (n_regressors,)."""
        return self.posterior.coefficients[: len(self.sample.regressors)]

    @cached_property
    def _mean_and_variance(self) -> tuple[float, float]:
        """The mean and the variance of its estimate, which is 0 if the mean was given."""
        trend = self.model.trend
        if self._is_path:
            return math.nan, math.nan
        if trend.mean is not None:
            return trend.mean, 0.0
        mean, variance = self.posterior.level(self.model.variance or 0.0)
        return float(mean), float(variance) * self.model.scale**2

    def _trend_parameters(self, memory_error: float = 0.0) -> dict[str, tuple[float, float]]:
        """Return the mean, regression coefficients and drift, each with its standard error.

        The standard error of a mean or a drift is proportional to n to the power of the memory. So
        if the memory has the standard error `memory_error`, the root mean square over that error is
        larger by exp((`memory_error` × log n)²). This factor is capped at e.
        """
        error_of_log = float(np.nan_to_num(memory_error)) * math.log(self.n_terms)
        widening = math.exp(min(error_of_log, 1.0) ** 2)
        names = [f"X[{name}]" for name in self.sample.regressor_names]
        if self.model.trend.drift is None:
            names.append("drift")
        errors = self.model.scale * np.sqrt(self.posterior.coefficient_variances)
        errors[len(self.sample.regressors) :] *= widening
        estimates = zip(self.posterior.coefficients, errors, strict=True)
        # The last coefficient may be a constant, which has no name: the mean is shown instead.
        parameters = dict(zip(names, estimates, strict=False))
        if self.model.trend.drift:
            parameters["drift"] = self.model.trend.drift, 0.0
        mean, variance = self._mean_and_variance
        if math.isnan(mean):
            return parameters
        return {"mean": (mean, widening * math.sqrt(variance)), **parameters}

    # Reports

    def check_data(self) -> Iterator[Caveat]:
        """Warn of a spike, which distorts Gaussian estimates. It cannot harm given parameters."""
        if self.n_estimated:
            yield from check_spike(without_regressor_effects(self.sample))

    def second_order(self) -> SecondOrder:
        """Return the noise, with conditional means in its gaps, and its fitted autocovariance."""
        noise = self._full_posterior.residuals()
        autocovariance = self.model.scale**2 * self.model.noise.autocovariance(len(noise))
        return SecondOrder(noise, autocovariance, is_differenced=self.model.trend.integrated)

    def likelihood(self) -> Likelihood:
        """Return the exact likelihood, with the terms that the information criteria add to it.

        In the criteria, a path's first value counts as a normal draw with the variance of the
        series. So every model is judged on all the values, and a change of unit moves all alike.
        """
        return Likelihood(
            self._log_likelihood,
            self._n_parameters,
            self.n_terms,
            first_value_deviance(self.sample.observed) if self._is_path else 0.0,
            is_of_increments=self._is_path,
        )

    @property
    def n_terms(self) -> int:
        """How many values, or increments of a path, the likelihood covers."""
        return max(len(self.sample.observed) - self._is_path, 1)

    @property
    def _n_parameters(self) -> int:
        """How many parameters were estimated in all, those of the trend included."""
        # A stationary model given by its increments has a mean that is not among the coefficients.
        has_separate_mean = self.model.variance is not None
        return self.n_estimated + len(self.posterior.coefficients) + has_separate_mean

    @cached_property
    def _log_likelihood(self) -> float:
        """The exact log likelihood of the sample; for a path, that of its increments."""
        scale, variance = self.model.scale, self.model.variance
        if scale == 0:
            return math.inf
        log_likelihood = float(self._full_posterior.log_likelihood(scale))
        if variance is None:
            return log_likelihood
        # The increments lack one term: the density of the mean's estimate, at its peak.
        _, variance_of_mean = self._full_posterior.level(variance, coefficients_known=True)
        return log_likelihood - math.log(2 * math.pi * scale**2 * variance_of_mean) / 2
