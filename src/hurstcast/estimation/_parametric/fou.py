"""Fitting FOU(p): the two-step, Whittle and likelihood estimators behind one call."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain, product

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian import whittle
from hurstcast.estimation._gaussian.reml import OptimisationResult, fit_gaussians
from hurstcast.estimation._gaussian.search_space import (
    HURST_BOUNDS,
    EstimationProblem,
    SearchSpace,
    least_squares_residuals,
)
from hurstcast.estimation._parametric.fou_spectrum import FOUSpectrum, search_nodes
from hurstcast.estimation._parametric.fou_two_step import RateContrast, Weight, moment_rate
from hurstcast.estimation._quadratic_variation import check_filter, fit_quadratic_variation
from hurstcast.processes import FractionalOrnsteinUhlenbeck
from hurstcast.processes._exponential_sum import ExponentialSum, ExponentialSumIncrements
from hurstcast.processes._fou import sample_every

_TWO_STEP_BOUNDS = (0.01, 1.5)
_FASTEST_RATE = 50.0  # per step
_SLOWEST_RATE = 0.01  # per length of the sample
_LOG_NUGGET_BOUNDS = (-9.0, 9.0)
_N_BOOTSTRAP = 100


@dataclass(frozen=True)
class FOUEstimate:
    """H, σ and one rate for each multiplicity, and the method that gave them."""

    hurst: float
    sigma: float
    lambdas: tuple[float, ...]
    method: str
    nugget: float = 0.0


@dataclass(frozen=True, eq=False)
class FOUProblem:
    """What is to be estimated. None marks a parameter that is free."""

    multiplicities: tuple[int, ...] = (1,)
    step: float = 1.0
    hurst: float | None = None
    sigma: float | None = None
    lambdas: tuple[float | None, ...] = (None,)
    mean: float | None = None
    taps: FloatArray = field(default_factory=lambda: check_filter(None))
    weight: Weight | None = None
    bounds: tuple[float, float] | None = None
    nugget: float | None = 0.0

    def solve(self, values: FloatArray, regressors: FloatArray, method: str) -> FOUEstimate:
        """`solve_batched` for one series."""
        return self.solve_batched([(values, regressors)], method)[0]

    def solve_batched(
        self, series: Sequence[tuple[FloatArray, FloatArray]], method: str
    ) -> list[FOUEstimate]:
        """Estimate by `method`, or by likelihood if a series is too sparse or smooth for it."""
        if self.hurst and self.sigma and all(self.lambdas) and self.nugget is not None:
            rates = tuple(self._fixed_rates.tolist())
            return [FOUEstimate(self.hurst, self.sigma, rates, "fixed", self.nugget)] * len(series)
        quick: list[FOUEstimate | None] = [None] * len(series)
        if method in ("two-step", "moments"):
            noises = (least_squares_residuals(Trend(mean=self.mean), *each) for each in series)
            quick = [self._two_step(noise, method) for noise in noises]
            method = "auto"
        family = cache(self._family)
        tasks = [
            EstimationProblem([family(len(values))], values, regressors)
            for (values, regressors), done in zip(series, quick, strict=True)
            if not done
        ]
        found = iter(fit_gaussians(tasks, method))
        return [done or self._estimate(next(found)) for done in quick]

    def rate_bounds(self, n: int, method: str) -> tuple[float, float]:
        """The interval that `method` searches for each rate."""
        if self.bounds:
            return self.bounds
        if method == "two-step":
            return _TWO_STEP_BOUNDS
        return _SLOWEST_RATE / (n * self.step), _FASTEST_RATE / self.step

    def standard_errors(self, estimate: FOUEstimate, n: int) -> FloatArray:
        """For H, σ, each rate and the nugget, from `n` observed values. Zero for those fixed.

        The likelihood methods use the Fisher information. The two-step methods have no formula
        for a finite T, so they are run again on seeded simulations of the fitted model.
        """
        given = self.hurst, self.sigma, *self.lambdas, self.nugget
        free = np.array([value is None for value in given])
        if estimate.method in ("two-step", "moments"):
            return free * self._simulated_errors(estimate, n)
        logged = np.array([*estimate.lambdas, estimate.nugget or 1.0])
        per_step = np.append(logged[:-1] * self.step, logged[-1])
        point = np.array([estimate.hurst, *np.log(per_step)])
        searched = np.delete(free, 1)  # σ is not a parameter of the family
        found = whittle.standard_errors(self._family(n).build, point[searched], n, not self.sigma)
        errors = np.zeros(len(point))
        errors[searched] = found[:-1]
        return np.array([errors[0], found[-1] * estimate.sigma, *(errors[1:] * logged)])

    def sampled(
        self, hurst: float, rates: ArrayLike, nugget: float, n: float = 2e7
    ) -> ExponentialSum:
        """The series at σ = 1, accurate for `n` lags."""
        process = FractionalOrnsteinUhlenbeck(hurst, tuple(np.repeat(rates, self.multiplicities)))
        levels = sample_every(process, self.step, n)
        if not nugget:
            return levels
        return replace(levels, white=levels.white + nugget * self.step ** (2 * hurst))

    def _simulated_errors(self, estimate: FOUEstimate, n: int) -> FloatArray:
        rates = tuple(np.repeat(estimate.lambdas, self.multiplicities))
        process = FractionalOrnsteinUhlenbeck(estimate.hurst, rates, estimate.sigma)
        paths = (process.simulate(n, None, self.step, seed) for seed in range(_N_BOOTSTRAP))
        problem = replace(self, mean=None if self.mean is None else 0.0)
        again = [problem.solve(path, np.empty((0, n)), estimate.method) for path in paths]
        rows = [(each.hurst, each.sigma, *each.lambdas, 0) for each in again]
        return np.std(rows, axis=0, ddof=1)

    @property
    def _fixed_rates(self) -> FloatArray:
        return np.array([np.nan if rate is None else rate for rate in self.lambdas])

    def _estimate(self, found: OptimisationResult) -> FOUEstimate:
        hurst, rates, nugget = self._unpack(found.estimate.parameters)
        return FOUEstimate(hurst, found.estimate.scale, self._ordered(rates), found.method, nugget)

    def _two_step(self, noise: FloatArray, method: str) -> FOUEstimate | None:
        roughness = fit_quadratic_variation(noise, self.step, self.taps, self.hurst)
        if roughness is None:
            return None
        hurst, sigma = roughness[0], self.sigma or roughness[1]
        rates = self._fixed_rates
        bounds = self.rate_bounds(len(noise), method)
        if None in self.lambdas and method == "moments":
            rates[0] = np.clip(moment_rate(noise, hurst, sigma, self.multiplicities[0]), *bounds)
        elif None in self.lambdas:
            contrast = RateContrast(
                noise, self.step, hurst, sigma, self.multiplicities, self.weight
            )
            rates = contrast.best_rates(rates, bounds)
        return FOUEstimate(hurst, sigma, self._ordered(rates), method)

    def _family(self, n: int) -> SearchSpace:
        """Its parameters are H, then the logarithms of the rates per step and of the nugget."""

        def build(parameters: FloatArray) -> ExponentialSum:
            return self.sampled(*self._unpack(parameters), n)

        def increments(parameters: FloatArray) -> ExponentialSumIncrements:
            return ExponentialSumIncrements(build(parameters))

        low, high = (math.log(bound * self.step) for bound in self.rate_bounds(n, "ml"))
        n_rates = self.lambdas.count(None)
        ends = [] if self.hurst else [HURST_BOUNDS]
        ends += [(low, high)] * n_rates
        if self.nugget is None:
            ends.append(_LOG_NUGGET_BOUNDS)
        lower, upper = np.reshape(ends, (-1, 2)).T

        def grid(hursts: list[float], rates: list[float]) -> FloatArray:
            heads = [[] if self.hurst else [hurst] for hurst in hursts]
            log_rates = [math.log(rate) - 2.0 * np.arange(n_rates) for rate in rates]
            log_nuggets = [[-3.0], [0.0]] if self.nugget is None else [[]]
            rows = [list(chain(*parts)) for parts in product(heads, log_rates, log_nuggets)]
            return np.array(rows).clip(lower, upper)

        # Slow decay can come from a slow rate, or from a fast one with long memory.
        starts = [grid([0.15, 0.5, 0.8], [2 / n, 0.05, 0.4]), grid([0.6, 0.9], [1.0, 5.0])]
        plateau = np.where(lower == low, np.vstack(starts).min(axis=0), lower)
        trend = Trend(mean=self.mean)
        fixed_per_step = [rate * self.step for rate in self.lambdas if rate]
        rates = [math.exp(low), math.exp(high), *fixed_per_step]
        nodes = search_nodes(sum(self.multiplicities), min(rates), max(rates))
        given = self.multiplicities, self.step, self.hurst, self.lambdas, self.nugget
        family = SearchSpace(build, lower, upper, starts, trend, self.sigma, increments)
        return replace(family, plateau=plateau, shape=FOUSpectrum(nodes, *given))

    def _unpack(self, parameters: FloatArray) -> tuple[float, FloatArray, float]:
        logged = np.exp(parameters[1:] if self.hurst is None else parameters)
        rates = self._fixed_rates
        rates[np.isnan(rates)] = logged[: self.lambdas.count(None)] / self.step
        nugget = float(logged[-1]) if self.nugget is None else self.nugget
        return self.hurst or float(parameters[0]), rates, nugget

    def _ordered(self, rates: FloatArray) -> tuple[float, ...]:
        """Free rates of equal multiplicity can swap places; list them in increasing order."""
        ordered = rates.copy()
        for multiplicity in set(self.multiplicities):
            alike = np.isnan(self._fixed_rates) & (np.array(self.multiplicities) == multiplicity)
            ordered[alike] = np.sort(rates[alike])
        return tuple(ordered.tolist())
