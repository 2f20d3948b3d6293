"""The fitted fGPm models: the conditional forecaster, and the paper's iteration."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.linalg import solve_triangular

from hurstcast._checks import check_cells
from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.censored import censored
from hurstcast._distributions.covariance import with_variances
from hurstcast._distributions.pareto import ParetoSum, draw_pareto_errors
from hurstcast._distributions.shifted import Affine
from hurstcast._distributions.tabulated import Tabulated, tabulate_draws
from hurstcast._linalg.autoregression import extrapolate, impulse_response
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._linalg.forecast_errors import ForecastErrors
from hurstcast._models.description import Description
from hurstcast._models.fallback_imputer import impute_by_fallback
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import last_observed_rows
from hurstcast.processes import FractionalParetoMotion
from hurstcast.processes._fgpm import fractional_weights, memory_filter
from hurstcast.processes._pareto import (
    double_pareto_quantile,
    double_pareto_variance,
    draw_double_pareto,
)

_GAPS_AT_ONCE = 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class ParetoFit(Fit):
    """What both methods estimate and report."""

    memory: float
    location: float
    tail_index: float
    scale: float
    standard_errors: dict[str, float]
    n_paths: int
    seed: int

    @property
    def process(self) -> FractionalParetoMotion:
        """The motion that y is, from order ½ on, or else is the increments of."""
        memory = self.memory - 1 if self.memory >= 0.5 else self.memory
        return FractionalParetoMotion(memory, self.tail_index)

    @property
    def hurst(self) -> float:
        """H, which is reported as 1 where it would be more."""
        return min(self.process.hurst, 1.0)

    @property
    def long_memory(self) -> bool:
        """Whether αH > 1."""
        return self.process.has_long_memory

    @property
    def has_variance(self) -> bool:
        return self.tail_index > 2

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution:
        return impute_by_fallback(self.sample, sample, wants_variance)

    def describe(self) -> Description:
        return Description(
            "fractional generalized Pareto motion",
            {name: (getattr(self, name), error) for name, error in self.standard_errors.items()},
            {
                "method": self.kind.removeprefix("fgpm-"),
                "hurst": self.hurst,
                "long memory (αH > 1)": self._verdict(),
                "variance": "finite" if self.has_variance else "infinite",
            },
            only_in_tables=("hurst",),
            intervals={"tail_index": self._tail_interval()},
        )

    def _verdict(self) -> str:
        """αH > 1 is d > 0, so a verdict needs d to lie outside its margin of error."""
        error = self.standard_errors.get("memory", 0.0)
        if math.isnan(error) or abs(self.process.memory) < 1.96 * error:
            return "unclear"
        return "yes" if self.long_memory else "no"

    def _tail_interval(self) -> tuple[float, float]:
        """It is 1/α whose estimate is nearly normal."""
        reach = 1.96 * self.standard_errors["tail_index"] / self.tail_index**2
        lightest = 1 / self.tail_index - reach
        return 1 / (1 / self.tail_index + reach), 1 / lightest if lightest > 0 else math.inf

    @property
    def _has_infinite_errors(self) -> bool:
        """Whether their variance is infinite."""
        return self.tail_index <= 2 and self.scale != 0


@dataclass(frozen=True, eq=False, kw_only=True)
class ConditionalFit(ParetoFit):
    """(1 − B)^memory (y − location) = ε, with everything at rest before the sample."""

    kind: ClassVar[str] = "fgpm-conditional"

    T: int | None
    widening: float = 1.0  # of the errors
    launch: int | None = None  # the series is at rest before this row of the first fit

    @property
    def footprint(self) -> Footprint:
        return Footprint(per_step=4 * self.n_paths, per_distribution=90, n_matrices=3)

    def point(self, future: Future) -> FloatArray:
        """The exact medians."""
        return np.maximum(self._centres(future.horizon), self.sample.floor)

    def distribution(self, future: Future) -> ForecastDistribution:
        centres, weights = self._centres(future.horizon), self._error_weights(future.horizon)
        laws = ParetoSum.simulated(centres, weights, self.tail_index, self.n_paths, self.seed)
        return censored(laws, self.sample.floor)

    def covariance(self, future: Future) -> FloatArray:
        if self._has_infinite_errors:
            return np.full((future.horizon, future.horizon), np.inf)
        weights = self._error_weights(future.horizon)
        shape = ForecastErrors(weights, 0 * weights, np.empty((0, len(weights)))).covariance()
        return with_variances(shape, self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        errors = draw_pareto_errors(
            self._error_weights(future.horizon), self.tail_index, n_paths, rng
        )
        return np.maximum(self._centres(future.horizon) + errors.T, self.sample.floor)

    def in_sample(self) -> ForecastDistribution:
        """The law of each value, given those before it. After a gap its scale is approximate."""
        n = len(self._deviations)
        predicted = self._deviations - convolve_causal(self._taps(n), self._deviations)
        ahead = _steps_since_seen(self.sample.values)
        scales = np.sqrt(np.cumsum(self._error_weights(ahead.max()) ** 2))[ahead - 1]
        laws = ParetoSum.single(self.location + predicted, scales, self.tail_index)
        return censored(laws, self.sample.floor)

    @cached_property
    def _deviations(self) -> FloatArray:
        """The sample less its location, with each gap filled by its own forecast.

        Above order 1 such forecasts would feed on each other and explode, so order 1 fills them.
        """
        n = len(self.sample.values)
        missing = np.flatnonzero(np.isnan(self.sample.values))
        deviations = np.nan_to_num(self.sample.values - self.location)
        if self.launch is not None:
            deviations[: max(self.launch - self.sample.start, 0)] = 0.0
        for start in range(0, len(missing), _GAPS_AT_ONCE):
            rows = missing[start : start + _GAPS_AT_ONCE]
            taps = memory_filter(min(self.memory, 1.0), n, self.T)
            among_gaps = np.append(taps, 0.0)[np.abs(rows[:, None] - rows).clip(max=len(taps))]
            innovations = convolve_causal(taps, deviations[: rows[-1] + 1])[rows]
            deviations[rows] = -solve_triangular(among_gaps, innovations, lower=True)
        return deviations

    def _taps(self, n: int) -> FloatArray:
        return memory_filter(self.memory, n, self.T)

    def _response(self, horizon: int) -> FloatArray:
        if self.T is None:
            return fractional_weights(self.memory, horizon)
        return impulse_response(self._taps(horizon + 1), horizon)

    def _error_weights(self, horizon: int) -> FloatArray:
        return self.scale * self.widening * self._response(horizon)

    def _centres(self, horizon: int) -> FloatArray:
        n = len(self._deviations)
        taps = self._taps(n + horizon)
        return self.location + extrapolate(taps, self._deviations, self._response(horizon))


@dataclass(frozen=True, eq=False, kw_only=True)
class IterationFit(ParetoFit):
    """Each value is the last times 1 + location + ε. The memory is reported, but has no effect.

    A `stale` share of the steps change nothing, and the others have all of the drift.
    """

    kind: ClassVar[str] = "fgpm-iteration"

    stale: float = 0.0

    @property
    def footprint(self) -> Footprint:
        return Footprint(per_step=8 * self.n_paths, n_matrices=4)

    def distribution(self, future: Future) -> ForecastDistribution:
        """The laws of the simulated paths, with their medians as the point forecasts."""
        paths = self.paths(future, self.n_paths, np.random.default_rng(self.seed)).T
        tables = tabulate_draws(paths)
        medians = np.median(paths, axis=1)
        steps = np.arange(future.horizon)
        shift = np.zeros(future.horizon)
        mean, variance = self._moments(steps + 1)
        return Tabulated(mean, variance, medians, shift, steps, tables, -math.inf, self.tail_index)

    def covariance(self, future: Future) -> FloatArray:
        if self._has_infinite_errors:
            return np.full((future.horizon, future.horizon), np.inf)
        steps = np.arange(1, future.horizon + 1)
        earlier = self._moments(steps)[1][np.minimum.outer(steps, steps) - 1]
        return earlier * (1 + self.location) ** np.abs(steps[:, None] - steps)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        check_cells("the paths (n_paths × steps, and working space)", 8 * n_paths * future.horizon)
        shocks = self.scale * draw_double_pareto(self.tail_index, (future.horizon, n_paths), rng)
        if self.stale:
            is_stale = rng.random(shocks.shape) < self.stale
            shocks = np.where(is_stale, 0.0, self._drift_of_a_move + shocks) - self.location
        return self.process.iterate(self.sample.values[-1], self.location, shocks.T)

    def in_sample(self) -> ForecastDistribution:
        """The law of each value, given the last one seen. After a gap it is approximate."""
        values, ahead = self.sample.values, _steps_since_seen(self.sample.values)
        last = values[np.maximum(np.arange(len(values)) - ahead, 0)]
        if self.stale:
            changes = self._one_change().take(np.zeros(len(last), dtype=np.intp))
            stretch = np.maximum(np.abs(last) * np.sqrt(ahead), np.finfo(float).tiny)
            mean, variance = last + stretch * changes.mean, stretch**2 * changes.variance
            return Affine(mean, variance, changes, last, stretch)
        scales = self.scale * np.abs(last) * np.sqrt(ahead)
        return ParetoSum.single(last * (1 + self.location) ** ahead, scales, self.tail_index)

    @property
    def _drift_of_a_move(self) -> float:
        return self.location / (1 - self.stale)

    @property
    def _change_variance(self) -> float:
        noise = double_pareto_variance(self.tail_index) * self.scale**2 if self.scale else 0.0
        return (1 - self.stale) * (noise + self.stale * self._drift_of_a_move**2)

    def _one_change(self) -> ForecastDistribution:
        """The distribution of one relative change, stale or not."""
        n_moves = max(round(self.n_paths * (1 - self.stale)), 1)
        shocks = double_pareto_quantile((np.arange(n_moves) + 0.5) / n_moves, self.tail_index)
        changes = np.zeros(self.n_paths)
        changes[:n_moves] = self._drift_of_a_move + self.scale * shocks
        mean, variance = np.array([[self.location], [self._change_variance]])
        median = np.median(changes, keepdims=True)
        shift, source = np.zeros(1), np.zeros(1, dtype=np.intp)
        tables = tabulate_draws(changes[None])
        return Tabulated(mean, variance, median, shift, source, tables, -math.inf, self.tail_index)

    def _moments(self, steps: IntArray) -> tuple[FloatArray, FloatArray]:
        growth = 1 + self.location
        mean = self.sample.values[-1] * growth**steps
        return mean, mean**2 * np.expm1(steps * np.log1p(self._change_variance / growth**2))


def _steps_since_seen(values: FloatArray) -> IntArray:
    """How far each row lies from the last observed one before it; 1 for the first."""
    return np.arange(len(values)) - np.concatenate([[-1], last_observed_rows(values)[:-1]])
