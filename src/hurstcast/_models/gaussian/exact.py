"""The fit of any Gaussian model: it names its noise and trend, and the engine does the rest."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._linalg.batched import MAX_BATCHED_LEVINSON_SIZE
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.simulation import draw_correlated
from hurstcast._linalg.trend import Trend
from hurstcast._models.checks import check_spike
from hurstcast._models.description import Likelihood, SecondOrder
from hurstcast._models.fit import POINT_FORECAST_CELLS, Fit, Footprint
from hurstcast._models.regressor_effects import without_regressor_effects
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.processes._stationary import StationaryProcess

_ALLOWED_UP_TO = (100, 190)  # values; between them the allowance fades, as it stops mattering


@dataclass(frozen=True)
class GaussianModel:
    """`trend` + `scale` × `noise`.

    A stationary model may give the increments of its noise, for accuracy near a unit root. It then
    states the `variance` of the noise, which they leave open.
    """

    noise: StationaryProcess
    trend: Trend
    scale: float
    variance: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class GaussianFit(Fit):
    """Exact conditioning of a `GaussianModel` on the sample.

    `n_learned` is how many values the parameters were estimated from. If they are few, the spread
    of the forecasts allows for that.
    """

    n_learned: int = 0

    @abstractmethod
    def _build(self) -> GaussianModel:
        """The model that the parameters define."""

    @property
    def n_estimated(self) -> int:
        """How many parameters of the noise, its scale included, were estimated."""
        return 0

    @property
    def conditioned(self) -> Sample:
        """The part of the sample that forecasts condition on."""
        return self.sample

    @cached_property
    def model(self) -> GaussianModel:
        """The model that the parameters define."""
        return self._build()

    @cached_property
    def posterior(self) -> Posterior:
        """The model given the values that forecasts condition on."""
        return self._condition(self.conditioned)

    @property
    def footprint(self) -> Footprint:
        # Each gap and each regressor adds a row to the factors of the forecast errors.
        n_gaps = len(self.conditioned.values) - len(self.conditioned.observed)
        return Footprint(POINT_FORECAST_CELLS + 8 * (n_gaps + len(self.sample.regressors)))

    def check_data(self) -> Iterator[Caveat]:
        """Warn of a spike, which a Gaussian estimate cannot withstand. Given parameters can."""
        if self.n_estimated:
            yield from check_spike(without_regressor_effects(self.sample))

    def condition_on(self, sample: Sample) -> Self:
        """The same parameters on another sample. Appended rows cost O(n) each."""
        fit = super().condition_on(sample)
        if "posterior" in vars(self) and fit.model.trend == self.model.trend:
            rows, old = fit.conditioned, self.posterior
            condition = (
                old.with_appended_values
                if rows.starts_with(self.conditioned)
                else old.with_new_series
            )
            vars(fit)["posterior"] = condition(rows.values, rows.regressors)
        return fit

    def posteriors(self) -> list[Posterior]:
        return [self.posterior] if len(self.conditioned.values) <= MAX_BATCHED_LEVINSON_SIZE else []

    def point(self, future: Future) -> FloatArray:
        """The conditional means."""
        return self.posterior.forecast(future.horizon, future.regressors)

    def distribution(self, future: Future) -> ForecastDistribution:
        errors = self.posterior.errors(future.horizon, future.regressors)
        variance = errors.variance() * self._allowance(errors.noise_variances())
        return Normal(self.point(future), self.model.scale**2 * variance)

    def covariance(self, future: Future) -> FloatArray:
        errors = self.posterior.errors(future.horizon, future.regressors)
        matrix = errors.covariance()
        factors = self.model.scale * np.sqrt(self._allowance(errors.noise_variances()))
        matrix *= factors
        matrix *= factors[:, None]
        return matrix

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return self.point(future) + draw_correlated(self.covariance(future), n_paths, rng)

    def in_sample(self) -> ForecastDistribution:
        mean, variance = self._whole.one_step()
        if self.model.variance is not None:  # increments say nothing of the first value
            effect = self.regressor_coefficients @ self.sample.regressors[:, 0]
            mean[0], variance[0] = self.mean + effect, self.model.variance
        return Normal(mean, self.model.scale**2 * self._allowance(np.ones(1)) * variance)

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        mean, variance = self._condition(sample).in_gaps(wants_variance)
        return Normal(mean, self.model.scale**2 * variance)

    def second_order(self) -> SecondOrder:
        """The noise, with conditional means in its gaps."""
        noise = self._whole.residuals()
        lags = self.model.scale**2 * self.model.noise.autocovariance(len(noise))
        return SecondOrder(noise, lags, is_differenced=self.model.trend.integrated)

    @property
    def mean(self) -> float:
        """The mean, given or estimated. A model that is not stationary has none."""
        return self._mean_and_variance[0]

    @property
    def regressor_coefficients(self) -> FloatArray:
        """The estimated effect of each regressor."""
        return self.posterior.coefficients[: len(self.sample.regressors)]

    @cached_property
    def _log_likelihood(self) -> float:
        """The exact log likelihood; for a path, that of its increments."""
        if self.model.scale == 0:
            return math.inf
        value = self._whole.log_likelihood(self.model.scale)
        if self.model.variance is None:
            return float(value)
        # The increments lack one term: the density of the mean's estimate, at its peak.
        unexplained = self._whole.level(self.model.variance, coefficients_known=True)[1]
        return float(value) - math.log(2 * math.pi * self.model.scale**2 * unexplained) / 2

    def likelihood(self) -> Likelihood:
        """Return the exact likelihood, with the terms that the information criteria add to it.

        In the criteria, a path's first value counts as a normal draw with the variance of the
        series. So every model is judged on all the values, and a change of unit moves all alike.
        """
        first_value_deviance = 0.0
        if self._is_path and (variance := float(self.sample.observed.var())):
            first_value_deviance = math.log(2 * math.pi * variance) + 1
        return Likelihood(
            self._log_likelihood, self._n_parameters, self.n_terms, first_value_deviance
        )

    @property
    def n_terms(self) -> int:
        """How many values, or increments of a path, the likelihood covers."""
        return max(len(self.sample.observed) - self._is_path, 1)

    @property
    def _is_path(self) -> bool:
        return self.model.trend.integrated and self.model.variance is None

    @cached_property
    def _whole(self) -> Posterior:
        """The model given all of the sample."""
        return self.posterior if self.conditioned is self.sample else self._condition(self.sample)

    def _condition(self, sample: Sample) -> Posterior:
        lags = self.model.noise.autocovariance
        return Posterior(lags, self.model.trend, sample.values, sample.regressors)

    def _allowance(self, variances: FloatArray) -> FloatArray:
        """The factor on each step's variance for the error in the parameters, from the noise's.

        At the first step it is that of Akaike's final prediction error. The memory then multiplies
        the logarithm of the variance's growth, and its estimate has the variance 0.6 / n. That
        makes a scale mixture, and the constant gives a normal law nearly its 80% and 95% intervals.
        """
        n, count = self.n_learned, self.n_estimated
        if not (n and count and n < _ALLOWED_UP_TO[1]):
            return np.ones(len(variances))
        ratios = np.arange(1, len(variances) + 1) if self._is_path else variances / variances[0]
        growth = np.log(ratios)
        of_memory = 0.8 * growth.clip(0, math.log(n)) ** 2 * (count > 1)
        return np.exp(np.interp(n, _ALLOWED_UP_TO, [1, 0]) * (2 * count + of_memory) / n)

    def _trend_parameters(self, memory_error: float = 0.0) -> dict[str, tuple[float, float]]:
        """The mean, drift and coefficients with their standard errors, for `describe`.

        The error of a mean or a drift goes as n to the power of the memory, so it is averaged over
        the error in that.
        """
        widening = math.exp(
            min(float(np.nan_to_num(memory_error)) * math.log(self.n_terms), 1.0) ** 2
        )
        names = [f"X[{name}]" for name in self.sample.regressor_names]
        if self.model.trend.drift is None:
            names.append("drift")
        errors = self.model.scale * np.sqrt(self.posterior.coefficient_variances)
        errors[len(self.sample.regressors) :] *= widening
        rows = dict(zip(names, zip(self.posterior.coefficients, errors, strict=True), strict=False))
        if self.model.trend.drift:
            rows["drift"] = self.model.trend.drift, 0.0
        mean, variance = self._mean_and_variance
        if math.isnan(mean):
            return rows
        return {"mean": (mean, widening * math.sqrt(variance)), **rows}

    @property
    def _n_parameters(self) -> int:
        hidden_mean = self.model.variance is not None
        return self.n_estimated + len(self.posterior.coefficients) + hidden_mean

    @cached_property
    def _mean_and_variance(self) -> tuple[float, float]:
        trend = self.model.trend
        if self._is_path:
            return math.nan, math.nan
        if trend.mean is not None:
            return trend.mean, 0.0
        mean, variance = self.posterior.level(self.model.variance or 0.0)
        return float(mean), float(variance) * self.model.scale**2
