"""The fit of any Gaussian model: it names its noise and trend, and the engine does the rest."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hurstcast._laws.marginals import Marginals, Normal
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.simulation import draw_correlated
from hurstcast._linalg.trend import Trend
from hurstcast._models.fit import POINT_SIZE, Fit, Future, Sample, SecondOrder
from hurstcast._typing import FloatArray
from hurstcast.processes._stationary import StationaryProcess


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
    """Exact conditioning of a `GaussianModel` on the sample."""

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
    def step_size(self) -> int:
        return POINT_SIZE + 8 * (
            len(self.conditioned.values)
            - len(self.conditioned.observed)
            + len(self.sample.regressors)
        )

    def given(self, sample: Sample) -> Self:
        """The same parameters on another sample. Appended rows cost O(n) each."""
        fit = super().given(sample)
        if "posterior" in vars(self) and fit.model.trend == self.model.trend:
            rows, old = fit.conditioned, self.posterior
            condition = old.extended if rows.starts_with(self.conditioned) else old.replaced
            vars(fit)["posterior"] = condition(rows.values, rows.regressors)
        return fit

    def point(self, future: Future) -> FloatArray:
        """The conditional means."""
        return self.posterior.forecast(future.horizon, future.regressors)

    def marginals(self, future: Future) -> Marginals:
        variance = self.posterior.errors(future.horizon, future.regressors).variance()
        return Normal(self.point(future), self.model.scale**2 * variance)

    def covariance(self, future: Future) -> FloatArray:
        matrix = self.posterior.errors(future.horizon, future.regressors).covariance()
        matrix *= self.model.scale**2
        return matrix

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return self.point(future) + draw_correlated(self.covariance(future), n_paths, rng)

    def in_sample(self) -> Marginals:
        mean, variance = self._whole.one_step()
        if self.model.variance is not None:  # increments say nothing of the first value
            effect = self.regressor_coefficients @ self.sample.regressors[:, 0]
            mean[0], variance[0] = self.mean + effect, self.model.variance
        return Normal(mean, self.model.scale**2 * variance)

    def second_order(self) -> SecondOrder:
        """The noise, with conditional means in its gaps."""
        noise = self._whole.residuals()
        lags = self.model.scale**2 * self.model.noise.autocovariance(len(noise))
        return SecondOrder(noise, lags, "changes in y" if self.model.trend.integrated else "y")

    @property
    def mean(self) -> float:
        """The mean, given or estimated. A model that is not stationary has none."""
        return self._mean_and_variance[0]

    @property
    def regressor_coefficients(self) -> FloatArray:
        """The estimated effect of each regressor."""
        return self.posterior.coefficients[: len(self.sample.regressors)]

    @cached_property
    def log_likelihood(self) -> float:
        """The exact log likelihood; for a path, that of its increments."""
        if self.model.scale == 0:
            return math.inf
        value = self._whole.log_likelihood(self.model.scale)
        if self.model.variance is None:
            return float(value)
        # The increments lack one term: the density of the mean's estimate, at its peak.
        unexplained = self._whole.level(self.model.variance, coefficients_known=True)[1]
        return float(value) - math.log(2 * math.pi * self.model.scale**2 * unexplained) / 2

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self._n_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return math.log(self.n_terms) * self._n_parameters - 2 * self.log_likelihood

    @property
    def n_terms(self) -> int:
        """How many values, or increments of a path, the likelihood covers."""
        is_path = self.model.trend.integrated and self.model.variance is None
        return max(len(self.sample.observed) - is_path, 1)

    @cached_property
    def _whole(self) -> Posterior:
        """The model given all of the sample."""
        return self.posterior if self.conditioned is self.sample else self._condition(self.sample)

    def _condition(self, sample: Sample) -> Posterior:
        lags = self.model.noise.autocovariance
        return Posterior(lags, self.model.trend, sample.values, sample.regressors)

    def _trend_parameters(self) -> dict[str, tuple[float, float]]:
        """The mean, drift and coefficients with their standard errors, for `describe`."""
        names = [f"X[{name}]" for name in self.sample.regressor_names]
        if self.model.trend.drift is None:
            names.append("drift")
        errors = self.model.scale * np.sqrt(self.posterior.coefficient_variances)
        rows = dict(zip(names, zip(self.posterior.coefficients, errors, strict=True), strict=False))
        if self.model.trend.drift:
            rows["drift"] = self.model.trend.drift, 0.0
        mean, variance = self._mean_and_variance
        return rows if math.isnan(mean) else {"mean": (mean, math.sqrt(variance)), **rows}

    def _criteria(self) -> dict[str, object]:
        """The likelihood and the information criteria, for `describe`."""
        return {"log likelihood": self.log_likelihood, "AIC": self.aic, "BIC": self.bic}

    @property
    def _n_parameters(self) -> int:
        hidden_mean = self.model.variance is not None
        return self.n_estimated + len(self.posterior.coefficients) + hidden_mean

    @cached_property
    def _mean_and_variance(self) -> tuple[float, float]:
        trend = self.model.trend
        if trend.integrated and self.model.variance is None:
            return math.nan, math.nan
        if trend.mean is not None:
            return trend.mean, 0.0
        mean, variance = self.posterior.level(self.model.variance or 0.0)
        return float(mean), float(variance) * self.model.scale**2
