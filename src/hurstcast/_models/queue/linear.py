"""The fitted linear predictor of waits: Gaussian in its weights, empirical in its errors."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from hurstcast._checks import MAX_HORIZON, check_count
from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.censored import censored
from hurstcast._distributions.covariance import with_variances
from hurstcast._distributions.tabulated import Tabulated, tabulate_draws
from hurstcast._linalg.autoregression import apply_inverse_filter, impulse_response
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.trend import Trend
from hurstcast._models.description import Description, SecondOrder
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.gaussian.exact import GaussianModel
from hurstcast._models.gaussian.filtered import FilteredFit
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._gaps import interpolated
from hurstcast.processes._autoregression import Autoregression

_MOST_ERRORS = 4000
_FEWEST_ERRORS = 40
_FEWEST_IN_A_GROUP = 300
_MOST_GROUPS = 8


@dataclass(frozen=True, eq=False)
class ListedCovariance:
    """A covariance that is zero after the listed lags."""

    lags: FloatArray

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance at lags 0 to `n_lags` − 1."""
        return np.concatenate([self.lags[:n_lags], np.zeros(max(n_lags - len(self.lags), 0))])


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearPredictor(FilteredFit):
    """The best linear predictor for a known mean, and one of three sources of the covariance."""

    kind: ClassVar[str] = "queue-predictor"

    level: float
    queue: Any = None
    lags: FloatArray | None = None
    reflections: FloatArray | None = None
    variance: float = math.nan

    def wold_coefficients(self, n: int) -> FloatArray:
        """The weights of a value on the last `n` orthonormal innovations, newest first."""
        prediction = replace(self, window=None).prediction
        return prediction.variance**0.5 * impulse_response(prediction.coefficients, n)

    def lag_weights(self, horizon: int) -> FloatArray:
        """The weights of the centred past, newest first, `horizon` steps ahead."""
        if self.window:
            return self._on_window().weights(horizon)[-1, ::-1]
        # The causal part of the Wold series shifted by the horizon, over that series.
        taps = self.prediction.coefficients
        shifted = self.wold_coefficients(horizon + len(taps))[horizon:]
        return np.convolve(taps, shifted)[: len(taps) - 1] / self.prediction.variance**0.5

    def error_variances(self, horizon: int) -> FloatArray:
        """The mean squared error at steps 1 to `horizon`, in theory."""
        if self.window:
            return self._on_window().errors(horizon).variance()
        return np.cumsum(self.wold_coefficients(horizon) ** 2)

    def _on_window(self) -> Posterior:
        zeros = np.zeros(check_count("T", self.window, 1, MAX_HORIZON))
        return Posterior(self.model.noise.autocovariance, Trend(mean=0.0), zeros)

    def _build(self) -> GaussianModel:
        noise: Any = self.queue
        if self.reflections is not None:
            noise = Autoregression(self.reflections, self.variance)
        elif self.lags is not None:
            noise = ListedCovariance(self.lags)
        return GaussianModel(noise, Trend(mean=self.level), 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearFit(Fit):
    """Forecasts whose errors replay those of the training data.

    New fits are of the subclass `WaitsFit`; the distributions here serve saved models.

    Errors are skewed, and depend on how busy the queue is. So the training origins are grouped by
    their forecast, and the group of the present forecast supplies the scenarios: the innovations
    that followed each of its origins, and which of those calls did not wait. With too few
    innovations the errors are normal.
    """

    kind: ClassVar[str] = "queue-linear"

    predictor: LinearPredictor
    innovations: FloatArray
    forecasts: FloatArray  # those that the innovations are the errors of
    zeros: BoolArray
    mean_error: float

    @classmethod
    def of(cls, predictor: LinearPredictor, mean_is_given: bool) -> Self:
        """Collect the most recent innovations."""
        sample = predictor.sample
        taps = predictor.prediction.coefficients
        values = sample.values[-_MOST_ERRORS - len(taps) :]
        seen = ~np.isnan(values)
        centred = interpolated(values - predictor.level)
        rows = np.flatnonzero(seen[1:] & seen[:-1])[-_MOST_ERRORS:] + 1
        innovations = convolve_causal(taps, centred)[rows]
        long_run = math.sqrt(predictor.prediction.variance / len(sample.observed)) / abs(taps.sum())
        return cls(
            sample=sample,
            predictor=predictor,
            innovations=innovations,
            forecasts=values[rows] - innovations,
            zeros=values[rows] == 0,
            mean_error=0.0 if mean_is_given else long_run,
        )

    @property
    def mean(self) -> float:
        """The mean wait."""
        return self.predictor.level

    @property
    def order(self) -> int:
        """How many past waits have a weight in the one-step forecast."""
        return self.predictor.prediction.order

    @property
    def error_variance(self) -> float:
        """The mean squared error one step ahead, in theory."""
        return self.predictor.prediction.variance

    @property
    def footprint(self) -> Footprint:
        per_step = self.predictor.footprint.per_step + 12 * self._groups.shape[1]
        return Footprint(per_step, per_distribution=20, n_matrices=3)

    def condition_on(self, sample: Sample) -> Self:
        return replace(self, sample=sample, predictor=self.predictor.condition_on(sample))

    def point(self, future: Future) -> FloatArray:
        """The linear forecasts."""
        return np.maximum(self.predictor.point(future), self.sample.floor)

    def distribution(self, future: Future) -> ForecastDistribution:
        if self._has_few_errors:
            return censored(self.predictor.distribution(future), self.sample.floor)
        centres, errors = self._scenarios(future)
        points = np.maximum(centres, self.sample.floor)
        steps = np.arange(future.horizon)
        return Tabulated.of(points, centres, steps, tabulate_draws(errors.T), self.sample.floor)

    def covariance(self, future: Future) -> FloatArray:
        if self._has_few_errors:
            shape = self.predictor.covariance(future)
        else:
            centres, errors = self._scenarios(future)
            shape = np.atleast_2d(np.cov(np.maximum(centres + errors, self.sample.floor).T))
        return with_variances(shape, self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        if self._has_few_errors:
            return np.maximum(self.predictor.paths(future, n_paths, rng), self.sample.floor)
        centres, errors = self._scenarios(future)
        return np.maximum(centres + rng.choice(errors, n_paths), self.sample.floor)

    def in_sample(self) -> ForecastDistribution:
        linear = self.predictor.in_sample()
        if self._has_few_errors:
            return censored(linear, self.sample.floor)
        errors = self._as_errors(self.innovations[self._groups], self._groups, axis=1)
        points = np.maximum(linear.mean, self.sample.floor)
        groups = self._group_of(linear.mean)
        return Tabulated.of(points, linear.mean, groups, tabulate_draws(errors), self.sample.floor)

    def second_order(self) -> SecondOrder:
        """That of the predictor."""
        return self.predictor.second_order()

    def describe(self) -> Description:
        queue = self.predictor.queue
        source = "given" if queue is None else type(queue).__name__
        error = 0.0
        if self.predictor.reflections is not None:
            source = "Burg"
            spread = np.std(self.innovations**2) if len(self.innovations) else math.nan
            error = float(spread) / len(self.sample.observed) ** 0.5
        # The error reaches the interval's far end. On the near side it is the reciprocal's.
        reach = 1.96 * self.mean_error
        lowest = self.mean - reach
        if self.sample.floor == 0 and self.mean > 0:
            lowest = self.mean * (self.mean + reach) / (self.mean + 2 * reach)
        return Description(
            "linear prediction",
            {"mean": (self.mean, self.mean_error), "error_variance": (self.error_variance, error)},
            {"covariance": source, "order": self.order},
            intervals={"mean": (lowest, self.mean + reach)},
        )

    @property
    def _has_few_errors(self) -> bool:
        return len(self.innovations) < _FEWEST_ERRORS

    @cached_property
    def _groups(self) -> IntArray:
        """The training rows by rising forecast, cut into groups of one size; a row each."""
        count = int(np.clip(len(self.forecasts) // _FEWEST_IN_A_GROUP, 1, _MOST_GROUPS))
        kept = np.arange(len(self.forecasts) % count, len(self.forecasts))
        if count > 1:  # rounded, so that equal forecasts keep their order in any unit
            relative = (self.forecasts[kept] - self.mean) / self.error_variance**0.5
            kept = kept[np.argsort(relative.round(6), kind="stable")]
        return kept.reshape(count, -1)

    def _group_of(self, forecasts: FloatArray) -> IntArray:
        edges = self.forecasts[self._groups[1:, 0]] + 1e-6 * self.error_variance**0.5
        return np.searchsorted(edges, forecasts)

    def _scenarios(self, future: Future) -> tuple[FloatArray, FloatArray]:
        """The linear forecasts, and their errors in each scenario; −∞ where a call did not wait."""
        centres = self.predictor.point(future)
        origins = self._groups[self._group_of(centres[:1])[0]]
        rows = (origins[:, None] + np.arange(future.horizon)) % len(self.innovations)
        errors = apply_inverse_filter(
            self.predictor.prediction.coefficients, self.innovations[rows]
        )
        return centres, self._as_errors(errors, rows, axis=0)

    def _as_errors(self, errors: FloatArray, rows: IntArray, axis: int) -> FloatArray:
        """Mark the calls that did not wait. If all wait, centre the law on the forecast instead."""
        if self.sample.floor == 0 and self.zeros.any():
            return np.where(self.zeros[rows], -np.inf, errors)
        return errors - errors.mean(axis=axis, keepdims=True)
