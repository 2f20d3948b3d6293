"""Fitted fractional Brownian motion, with its two ways to forecast.

`FBMFit` conditions exactly on the sampled values. `FBMKernelFit` weighs the past increments by the
kernel of Gripenberg and Norros (1996, eq. 3.1), which is optimal for a continuously observed path.

Noise with strong memory is hard to tell from a rough path. If a fit to noise leaves that doubt, it
keeps its own point forecasts, and reports their mean squared errors over both readings.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.toeplitz import toeplitz_operator
from hurstcast._models.description import Description
from hurstcast._models.fit import Footprint
from hurstcast._models.gaussian.exact import TrendPlusNoise
from hurstcast._models.gaussian.windowed import WindowedFit, forecast_of_row
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray
from hurstcast.estimation._parametric.fbm import FBMProblem
from hurstcast.processes import FractionalGaussianNoise
from hurstcast.processes._fbm import step_weights

# A cautious count of the numbers held for each of the kernel's weights: the weights themselves, and
# the FFT buffers of their product with the covariance matrix.
_CELLS_PER_KERNEL_WEIGHT = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class FBMFit(WindowedFit):
    """Fractional Brownian motion, conditioned exactly on the values in the window.

    Attributes
    ----------
    hurst
        The Hurst exponent H.
    sigma
        The standard deviation of one increment.
    observed
        "path" if the series is the motion itself, and "increments" if it is the noise.
    estimator
        The estimator that gave H, or "fixed" if none was needed.
    problem
        The fields of the `FBMProblem` that was solved, which say what the user fixed.
    path_reading
        If the series was read as noise but may be a path: the probability of that as "weight", and
        the "hurst", "sigma" and "drift" of the path. Otherwise None.
    """

    kind: ClassVar[str] = "fbm"

    hurst: float
    sigma: float
    observed: str
    estimator: str
    problem: dict[str, Any]
    path_reading: dict[str, float] | None = None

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

    def _build(self) -> TrendPlusNoise:
        trend = FBMProblem(**self.problem).trend(self.observed == "path")
        if trend.drift is None and len(self.sample.observed) < 2:  # no increment to learn it from
            trend = replace(trend, drift=0.0)
        return TrendPlusNoise(FractionalGaussianNoise(self.hurst), trend, self.sigma)

    # Forecasts, over both readings

    def distribution(self, future: Future) -> ForecastDistribution:
        own = self._own_distribution(future)
        if self._as_path is None:
            return own
        return self._over_both_readings(own, self._as_path.distribution(future))

    def covariance(self, future: Future) -> FloatArray:
        matrix = self._own_covariance(future)
        if self._as_path is None:
            return matrix
        bias = self.point(future) - self._as_path.point(future)
        matrix *= 1 - self._path_weight
        matrix += self._path_weight * (self._as_path.covariance(future) + np.outer(bias, bias))
        return matrix

    def in_sample(self) -> ForecastDistribution:
        if self._as_path is None:
            return super().in_sample()
        own = replace(self, path_reading=None).in_sample()
        forecasts = self._over_both_readings(own, self._as_path.in_sample())
        forecasts.variance[0] = own.variance[0]  # a path says nothing of its first value
        return forecasts

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        own = super().in_gaps(sample, wants_variance)
        if self._as_path is None or not wants_variance:
            return own
        as_path = self._as_path.in_gaps(sample, wants_variance)
        assert own is not None
        assert as_path is not None
        return self._over_both_readings(own, as_path)

    def condition_on(self, sample: Sample) -> Self:
        """Return the fit conditioned on another sample, reusing what each reading has solved."""
        fit = super().condition_on(sample)
        if as_path := vars(self).get("_as_path"):
            vars(fit)["_as_path"] = as_path.condition_on(sample)  # fills the cached property
        return fit

    def posteriors(self) -> list[Posterior]:
        return super().posteriors() + (self._as_path.posteriors() if self._as_path else [])

    @property
    def footprint(self) -> Footprint:
        own = super().footprint
        return own if self.path_reading is None else own._replace(n_matrices=own.n_matrices + 2)

    def _own_distribution(self, future: Future) -> ForecastDistribution:
        """Return the result of `distribution`, were the series known to be as `observed` says."""
        return super().distribution(future)

    def _own_covariance(self, future: Future) -> FloatArray:
        """Return the result of `covariance`, were the series known to be as `observed` says."""
        return super().covariance(future)

    @property
    def _path_weight(self) -> float:
        """The probability that a series read as noise is a path."""
        return self.path_reading["weight"] if self.path_reading else 0.0

    @cached_property
    def _as_path(self) -> "FBMFit | None":
        """The exact fit that the `path_reading` stands for, on the same values, if there is one."""
        if self.path_reading is None:
            return None
        return FBMFit(
            sample=self.sample,
            window=self.window,
            n_learned=self.n_learned,
            has_lasting_allowance=True,
            hurst=self.path_reading["hurst"],
            sigma=self.path_reading["sigma"],
            observed="path",
            estimator="whittle",
            problem=self.problem | {"drift": self.path_reading["drift"]},
        )

    def _over_both_readings(
        self, own: ForecastDistribution, as_path: ForecastDistribution
    ) -> ForecastDistribution:
        """Return a normal distribution with its `own` means, and their mean squared errors."""
        error_if_path = as_path.variance + (own.mean - as_path.mean) ** 2
        weight = self._path_weight
        return Normal(own.mean, (1 - weight) * own.variance + weight * error_if_path)

    # Reports

    def describe(self) -> Description:
        hurst_error, sigma_error = FBMProblem(**self.problem).standard_errors(
            self.hurst, self.sigma, self.estimator, len(self.sample.observed)
        )
        trend = self._trend_parameters(hurst_error)
        # The mean of the increments is the drift of their path, and is shown under that name.
        drift = trend.pop("mean", None) or trend.pop("drift", (self.drift, 0.0))
        parameters = {
            "hurst": (self.hurst, hurst_error),
            "sigma": (self.sigma, sigma_error),
            "drift": drift,
            **trend,
        }
        facts = {
            "observed": self.observed,
            "estimator": self.estimator,
            **self.likelihood().as_facts(),
        }
        name = "Brownian motion" if self.observed == "path" else "Gaussian noise"
        return Description(f"fractional {name}", parameters, facts, shows_likelihood=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class FBMKernelFit(FBMFit):
    """Fractional Brownian motion, forecast with the weights of the continuous-time kernel.

    The forecast is the exact one plus a departure: the kernel's weights less the exact weights,
    applied to the residual increments, which are the increments less the drift. The exact
    forecast's error is independent of those residuals, so the departure's variance simply adds to
    it. Increments across a gap are replaced by their conditional means.
    """

    kind: ClassVar[str] = "fbm-kernel"

    @property
    def footprint(self) -> Footprint:
        for_weights = _CELLS_PER_KERNEL_WEIGHT * len(self.conditioned.values)
        inherited = super().footprint
        return inherited._replace(per_step=inherited.per_step + for_weights)

    def point(self, future: Future) -> FloatArray:
        """Return the kernel's forecasts, of shape (horizon,)."""
        return super().point(future) + self._departure(future.horizon) @ self.posterior.residuals()

    def _own_distribution(self, future: Future) -> ForecastDistribution:
        inherited = super()._own_distribution(future)  # the kernel's means, but exact variances
        departure = self._departure(future.horizon)
        added_variance = (self._times_residual_covariance(departure) * departure).sum(axis=1)
        return Normal(inherited.mean, inherited.variance + added_variance)

    def _own_covariance(self, future: Future) -> FloatArray:
        departure = self._departure(future.horizon)
        added_covariance = self._times_residual_covariance(departure) @ departure.T
        return super()._own_covariance(future) + added_covariance

    def weights(self, horizon: int) -> FloatArray:
        on_residuals = self._departure(horizon)
        # Every residual has the estimated drift taken off, which is itself a weighted sum.
        departure = on_residuals - np.outer(on_residuals.sum(axis=1), self._drift_weights)
        if self.model.trend.integrated:  # from weights on the increments to weights on the levels
            departure = -np.diff(departure, prepend=0.0, append=0.0)
        return super().weights(horizon) + departure

    def _in_first_window(self) -> ForecastDistribution:
        """Forecast each row alone, because the kernel changes with the length of the past."""
        forecasts = super()._in_first_window()
        n_observed_so_far = np.cumsum(~np.isnan(self.sample.values[:-1]))
        for row in np.flatnonzero(n_observed_so_far > 1) + 1:
            forecasts.mean[row], forecasts.variance[row] = forecast_of_row(self, int(row))
        return forecasts

    @cached_property
    def _drift_weights(self) -> FloatArray:
        """The weight of each increment in the generalised least-squares estimate of the drift.

        The shape is (n_increments,). All are zero if the drift was given.
        """
        prediction = self.posterior.prediction
        if self.problem["drift"] is not None or not prediction.order:
            return np.zeros(prediction.order)
        unnormalised = prediction.inverse()(np.ones(prediction.order))
        return unnormalised / unnormalised.sum()

    def _departure(self, horizon: int) -> FloatArray:
        """Return the kernel's weights less the exact ones, on the residual increments.

        The result has shape (horizon, n_increments), with the oldest increment first.
        """
        departure = self._last_departure.get(horizon)
        if departure is None:  # a local name keeps it, even if another thread clears the cache
            departure = self._compute_departure(horizon)
            self._last_departure.clear()
            self._last_departure[horizon] = departure
        return departure

    @cached_property
    def _last_departure(self) -> dict[int, FloatArray]:
        """A cache of one departure, by its horizon, so that a mean and its variance share it."""
        return {}

    def _compute_departure(self, horizon: int) -> FloatArray:
        """Return the result of `_departure`, without the cache."""
        n_increments = self.posterior.prediction.order
        if not n_increments:
            return np.empty((horizon, 0))
        kernel = step_weights(self.hurst, horizon, n_increments)[:, ::-1]
        departure = kernel - self.posterior.noise_weights(horizon)
        # The forecast of a path adds up those of its future increments.
        return np.cumsum(departure, axis=0) if self.model.trend.integrated else departure

    def _times_residual_covariance(self, weights: FloatArray) -> FloatArray:
        """Multiply `weights`, of shape (horizon, n_increments), by the residuals' covariance.

        That matrix is the increments' own, less the variance of the estimated drift in every entry.
        """
        if not weights.size:
            return weights
        times_covariance = toeplitz_operator(self.model.noise.autocovariance(weights.shape[-1]))
        drift_variance = self._drift_weights @ times_covariance(self._drift_weights)
        product = times_covariance(weights) - drift_variance * weights.sum(axis=1)[:, None]
        return self.sigma**2 * product
