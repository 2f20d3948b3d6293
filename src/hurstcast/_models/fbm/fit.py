"""Fitted fractional Brownian motion: exact conditioning, and the paper's kernel."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._linalg.toeplitz import toeplitz_operator
from hurstcast._models.description import Description
from hurstcast._models.fit import Footprint
from hurstcast._models.gaussian.exact import GaussianModel
from hurstcast._models.gaussian.windowed import WindowedFit, forecast_of
from hurstcast._models.sample import Future
from hurstcast._typing import FloatArray
from hurstcast.estimation._parametric.fbm import FBMProblem
from hurstcast.processes import FractionalGaussianNoise
from hurstcast.processes._fbm import step_weights


@dataclass(frozen=True, eq=False, kw_only=True)
class FBMFit(WindowedFit):
    """Exact conditioning on the samples."""

    kind: ClassVar[str] = "fbm"

    hurst: float
    sigma: float
    observed: str
    estimator: str
    problem: dict[str, Any]  # the fields of the FBMProblem that was solved

    @property
    def n_estimated(self) -> int:
        """How many of H and σ were estimated."""
        return [self.problem["hurst"], self.problem["sigma"]].count(None)

    @property
    def drift(self) -> float:
        """The mean increment, given or estimated from the window."""
        trend = self.model.trend
        if not trend.integrated:
            return self.mean
        return float(self.posterior.coefficients[-1]) if trend.drift is None else trend.drift

    def _build(self) -> GaussianModel:
        trend = FBMProblem(**self.problem).trend(self.observed == "path")
        if trend.drift is None and len(self.sample.observed) < 2:  # no increment to learn it from
            trend = replace(trend, drift=0.0)
        return GaussianModel(FractionalGaussianNoise(self.hurst), trend, self.sigma)

    def describe(self) -> Description:
        problem = FBMProblem(**self.problem)
        count = len(self.sample.observed)
        errors = problem.standard_errors(self.hurst, self.sigma, self.estimator, count)
        hurst_error, sigma_error = errors
        trend = self._trend_parameters(hurst_error)
        drift = trend.pop("mean", None) or trend.pop("drift", (self.drift, 0.0))
        rows = {"hurst": (self.hurst, hurst_error), "sigma": (self.sigma, sigma_error)}
        rows |= {"drift": drift, **trend}
        facts = {
            "observed": self.observed,
            "estimator": self.estimator,
            **self.likelihood().as_facts(),
        }
        name = "Brownian motion" if self.observed == "path" else "Gaussian noise"
        return Description(f"fractional {name}", rows, facts, shows_likelihood=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class FBMKernelFit(FBMFit):
    """The paper's weights, as a departure from the exact ones that acts on the residual increments.

    The exact forecast's error is independent of those residuals, so the departure's variance simply
    adds to it. Increments across a gap are replaced by their conditional means.
    """

    kind: ClassVar[str] = "fbm-kernel"

    @property
    def footprint(self) -> Footprint:
        # The kernel's weights, and their product with the covariance, have a row for each step.
        return Footprint(super().footprint.per_step + 12 * len(self.conditioned.values))

    def point(self, future: Future) -> FloatArray:
        """The kernel's forecasts."""
        return super().point(future) + self._departure(future.horizon) @ self.posterior.residuals()

    def distribution(self, future: Future) -> ForecastDistribution:
        exact = super().distribution(future)
        departure = self._departure(future.horizon)
        added = (self._covaried(departure) * departure).sum(axis=1)
        return Normal(exact.mean, exact.variance + added)

    def covariance(self, future: Future) -> FloatArray:
        """The covariance matrix of the forecast errors."""
        departure = self._departure(future.horizon)
        return super().covariance(future) + self._covaried(departure) @ departure.T

    def weights(self, horizon: int) -> FloatArray:
        """The weight of each value of a complete window, oldest first, at each future step."""
        departure = self._departure(horizon)
        departure = departure - np.outer(departure.sum(axis=1), self._drift_weights)
        if self.model.trend.integrated:
            departure = -np.diff(departure, prepend=0.0, append=0.0)
        return super().weights(horizon) + departure

    def _in_first_window(self) -> ForecastDistribution:
        """The weights change with each length of the window, so every row is its own forecast."""
        laws = super()._in_first_window()
        for row in np.flatnonzero(np.cumsum(~np.isnan(self.sample.values[:-1])) > 1) + 1:
            laws.mean[row], laws.variance[row] = forecast_of(self, int(row))
        return laws

    @cached_property
    def _drift_weights(self) -> FloatArray:
        """The weight of each increment in the estimate of the drift; zero if that is known."""
        prediction = self.posterior.prediction
        if self.problem["drift"] is not None or not prediction.order:
            return np.zeros(prediction.order)
        solved = prediction.inverse()(np.ones(prediction.order))
        return solved / solved.sum()

    def _departure(self, horizon: int) -> FloatArray:
        """The kernel's weights less the exact ones: a row a step, oldest increment first."""
        if horizon not in self._departures:
            self._departures.clear()
            self._departures[horizon] = self._new_departure(horizon)
        return self._departures[horizon]

    @cached_property
    def _departures(self) -> dict[int, FloatArray]:
        """The last one, which a mean and its variance share."""
        return {}

    def _new_departure(self, horizon: int) -> FloatArray:
        size = self.posterior.prediction.order
        if not size:
            return np.empty((horizon, 0))
        kernel = step_weights(self.hurst, horizon, size)[:, ::-1]
        steps = kernel - self.posterior.noise_weights(horizon)
        return np.cumsum(steps, axis=0) if self.model.trend.integrated else steps

    def _covaried(self, weights: FloatArray) -> FloatArray:
        """`weights` times the covariance matrix of the residual increments."""
        if not weights.size:
            return weights
        multiply = toeplitz_operator(self.model.noise.autocovariance(weights.shape[-1]))
        estimate = self._drift_weights
        drift_variance = estimate @ multiply(estimate)
        return self.sigma**2 * (multiply(weights) - drift_variance * weights.sum(axis=1)[:, None])
