"""Estimating FOU(p), the iterated fractional Ornstein–Uhlenbeck process, by any of its methods.

Kalemkerian's methods, "two-step" and "moments", take H and σ from the quadratic variation, and then
the rates from `fou_two_step`. The methods of `SearchMethod` estimate all the parameters jointly, by
Whittle's contrast or the restricted likelihood of the sampled process.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain, product
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian import whittle
from hurstcast.estimation._gaussian.completion import completed_residuals
from hurstcast.estimation._gaussian.fit import fit_gaussians
from hurstcast.estimation._gaussian.search import OptimisationResult, SearchMethod
from hurstcast.estimation._gaussian.search_space import (
    HURST_BOUNDS,
    EstimationProblem,
    SearchSpace,
    ValuesAndRegressors,
)
from hurstcast.estimation._parametric.fou_spectrum import FOUSpectrum, search_nodes
from hurstcast.estimation._parametric.fou_two_step import RateContrast, Weight, moment_rate
from hurstcast.estimation._quadratic_variation import check_filter, fit_quadratic_variation
from hurstcast.processes import FractionalOrnsteinUhlenbeck
from hurstcast.processes._exponential_sum import ExponentialSum, ExponentialSumIncrements
from hurstcast.processes._fou import sample_every

_TWO_STEP_METHODS = ("two-step", "moments")

# Kalemkerian leaves the range of the rates open. With this one the two-step method reproduces the
# published forecasts of Series A.
_TWO_STEP_RATE_BOUNDS = (0.01, 1.5)
# The other methods search all the rates that a sample can tell apart. The limits are round numbers
# chosen by judgement.
_MAX_RATE_PER_STEP = 50.0  # an exponential decay this fast has vanished within one step
_MIN_RATE_PER_SAMPLE = 0.01  # one this slow loses only 1% over the whole sample
_LOG_NUGGET_BOUNDS = (-9.0, 9.0)  # from negligible noise to almost nothing but noise
# The simulations behind a two-step standard error. A hundred give it to about 7%.
_N_BOOTSTRAP = 100

# Starting values, placed by judgement. Each further free rate starts lower by this much in its
# logarithm, because a search cannot separate rates that start equal.
_LOG_RATE_SPACING = 2.0
_STARTING_LOG_NUGGETS = (-3.0, 0.0)


@dataclass(frozen=True)
class FOUEstimate:
    """The parameters of a fitted FOU(p) model. Saved fits store these fields by name."""

    hurst: float
    sigma: float  # the scale of the driving fractional Brownian motion
    lambdas: tuple[float, ...]  # one rate for each multiplicity, per unit of time
    method: str  # what gave the estimate: "two-step", "moments", "whittle", "ml" or "fixed"
    nugget: float = 0.0  # in the units of `FOUProblem.nugget`


@dataclass(frozen=True, eq=False)
class FOUProblem:
    """The structure of a FOU(p) model, its fixed parameters, and the options of its estimators.

    None marks a parameter that is free. Saved fits store these fields by name.

    Attributes
    ----------
    multiplicities : tuple of int
        How often each distinct rate is repeated. They add up to the order p.
    step : float
        Δ, the time between observations.
    hurst, sigma : float or None
        H and σ of the driving fractional Brownian motion.
    lambdas : tuple of float or None
        One rate for each multiplicity, per unit of time.
    mean : float or None
        The mean of the series.
    taps : array of shape (n_coefficients,)
        The coefficients of the filter from whose quadratic variation the two-step methods get H.
    weight : callable or None
        The weight of each frequency in the two-step contrast. None takes the default.
    bounds : pair of floats or None
        The range searched for each rate. None takes that of the method.
    nugget : float or None
        The variance of white measurement noise, over σ² Δ^2H, that of one step of the motion.
    """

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
        """Return the estimate for one series, as `solve_batched` does for many."""
        return self.solve_batched([(values, regressors)], method)[0]

    def solve_batched(
        self, series: Sequence[ValuesAndRegressors], method: str
    ) -> list[FOUEstimate]:
        """Return the estimate for each series, by "two-step", "moments" or a `SearchMethod`."""
        if self.hurst and self.sigma and all(self.lambdas) and self.nugget is not None:
            rates = tuple(self._fixed_rates.tolist())
            return [FOUEstimate(self.hurst, self.sigma, rates, "fixed", self.nugget)] * len(series)
        if method in _TWO_STEP_METHODS:
            return self._two_step_or_likelihood(series, method)
        space_for_length = cache(self._search_space)
        problems = [
            EstimationProblem([space_for_length(len(values))], values, regressors)
            for values, regressors in series
        ]
        results = fit_gaussians(problems, cast(SearchMethod, method))
        return list(map(self._as_estimate, results))

    def rate_bounds(self, n: int, method: str) -> tuple[float, float]:
        """Return the interval that `method` searches for each rate, on a series of `n` rows."""
        if self.bounds:
            return self.bounds
        if method == "two-step":
            return _TWO_STEP_RATE_BOUNDS
        return _MIN_RATE_PER_SAMPLE / (n * self.step), _MAX_RATE_PER_STEP / self.step

    def standard_errors(self, estimate: FOUEstimate, n: int) -> FloatArray:
        """Return the standard errors of H, σ, each rate and the nugget, from `n` observed values.

        A fixed parameter gets zero. The likelihood methods use the Fisher information. The two-step
        methods have no formula for a finite T, so they get a parametric bootstrap.
        """
        fixed = self.hurst, self.sigma, *self.lambdas, self.nugget
        is_free = np.array([value is None for value in fixed])
        if estimate.method in _TWO_STEP_METHODS:
            return is_free * self._bootstrap_errors(estimate, n)

        # The search space has H, and the logarithms of the rates per step and of the nugget.
        rates_and_nugget = np.array([*estimate.lambdas, estimate.nugget or 1.0])
        per_step = np.append(rates_and_nugget[:-1] * self.step, rates_and_nugget[-1])
        point = np.array([estimate.hurst, *np.log(per_step)])
        is_searched = np.delete(is_free, 1)  # σ is the scale, and not a parameter of the space
        *searched_errors, log_sigma_error = whittle.standard_errors(
            self._search_space(n).build, point[is_searched], n, free_scale=not self.sigma
        )
        errors = np.zeros(len(point))
        errors[is_searched] = searched_errors
        # By the delta method, the error of a positive parameter is its value × that of its log.
        sigma_error = log_sigma_error * estimate.sigma
        return np.array([errors[0], sigma_error, *(errors[1:] * rates_and_nugget)])

    def sampled_process(
        self, hurst: float, rates: ArrayLike, nugget: float, n: float = 2e7
    ) -> ExponentialSum:
        """Return the observed series at σ = 1: the process at every step, plus the nugget's noise.

        There is one of the `rates` for each multiplicity. The covariance is accurate up to lag `n`.
        """
        process = FractionalOrnsteinUhlenbeck(hurst, tuple(np.repeat(rates, self.multiplicities)))
        levels = sample_every(process, self.step, n)
        if not nugget:
            return levels
        return replace(levels, white=levels.white + nugget * self.step ** (2 * hurst))

    @property
    def _fixed_rates(self) -> FloatArray:
        """A new array of the rates, with NaN for those that are free."""
        return np.array([np.nan if rate is None else rate for rate in self.lambdas])

    def _two_step_or_likelihood(
        self, series: Sequence[ValuesAndRegressors], method: str
    ) -> list[FOUEstimate]:
        """Return two-step estimates, or those of "auto" for series too sparse or too smooth."""
        estimates = [self._two_step(values, regressors, method) for values, regressors in series]
        failed = [data for data, estimate in zip(series, estimates, strict=True) if not estimate]
        fallbacks = iter(self.solve_batched(failed, "auto"))
        return [estimate or next(fallbacks) for estimate in estimates]

    def _two_step(
        self, values: FloatArray, regressors: FloatArray, method: str
    ) -> FOUEstimate | None:
        """Return the "two-step" or "moments" estimate, or None if the quadratic variation fails."""
        # Gaps are filled, because the filters skip every run of values that has one, and the zeros
        # that would stand for them in the contrast pass for roughness.
        centred = completed_residuals(Trend(mean=self.mean), values, regressors)
        first_step = fit_quadratic_variation(centred, self.step, self.taps, self.hurst)
        if first_step is None:
            return None
        hurst, sigma = first_step[0], self.sigma or first_step[1]
        rates, has_free_rate = self._fixed_rates, None in self.lambdas
        bounds = self.rate_bounds(len(centred), method)
        if has_free_rate and method == "moments":
            rates[0] = np.clip(moment_rate(centred, hurst, sigma, self.multiplicities[0]), *bounds)
        elif has_free_rate:
            contrast = RateContrast(
                centred, self.step, hurst, sigma, self.multiplicities, self.weight
            )
            rates = contrast.best_rates(rates, bounds)
        return FOUEstimate(hurst, sigma, self._in_standard_order(rates), method)

    def _bootstrap_errors(self, estimate: FOUEstimate, n: int) -> FloatArray:
        """Return the spread of H, σ, each rate and the nugget over refits to seeded simulations."""
        rates = tuple(np.repeat(estimate.lambdas, self.multiplicities))
        process = FractionalOrnsteinUhlenbeck(estimate.hurst, rates, estimate.sigma)
        paths = (process.simulate(n, None, self.step, seed) for seed in range(_N_BOOTSTRAP))
        problem = replace(self, mean=None if self.mean is None else 0.0)
        refits = [problem.solve(path, np.empty((0, n)), estimate.method) for path in paths]
        rows = [(refit.hurst, refit.sigma, *refit.lambdas, 0) for refit in refits]
        return np.std(rows, axis=0, ddof=1)

    def _search_space(self, n: int) -> SearchSpace:
        """Return the search space for `n` rows of data, with the parameters of `FOUSpectrum`."""

        def build(parameters: FloatArray) -> ExponentialSum:
            return self.sampled_process(*self._unpack(parameters), n)

        def increments(parameters: FloatArray) -> ExponentialSumIncrements:
            return ExponentialSumIncrements(build(parameters))

        min_log_rate, max_log_rate = (
            math.log(bound * self.step) for bound in self.rate_bounds(n, "ml")
        )
        bounds = [] if self.hurst else [HURST_BOUNDS]
        bounds += [(min_log_rate, max_log_rate)] * self.lambdas.count(None)
        if self.nugget is None:
            bounds.append(_LOG_NUGGET_BOUNDS)
        lower, upper = np.reshape(bounds, (-1, 2)).T

        # Slow decay can come from a slow rate, or from a fast one with long memory.
        slow_rate = self._start_grid(hursts=[0.15, 0.5, 0.8], rates=[2 / n, 0.05, 0.4])
        long_memory = self._start_grid(hursts=[0.6, 0.9], rates=[1.0, 5.0])
        starts = [slow_rate.clip(lower, upper), long_memory.clip(lower, upper)]
        # At rates below the slowest start the likelihood is flat, so REML should not start there.
        is_rate = lower == min_log_rate
        lower_for_starts = np.where(is_rate, np.vstack(starts).min(axis=0), lower)

        fixed_per_step = [rate * self.step for rate in self.lambdas if rate]
        extreme_rates = [math.exp(min_log_rate), math.exp(max_log_rate), *fixed_per_step]
        nodes = search_nodes(sum(self.multiplicities), min(extreme_rates), max(extreme_rates))
        return SearchSpace(
            build=build,
            lower=lower,
            upper=upper,
            starts=starts,
            trend=Trend(mean=self.mean),
            scale=self.sigma,
            increments=increments,
            lower_for_starts=lower_for_starts,
            spectrum=FOUSpectrum(
                nodes, self.multiplicities, self.step, self.hurst, self.lambdas, self.nugget
            ),
        )

    def _start_grid(self, hursts: list[float], rates: list[float]) -> FloatArray:
        """Return every combination of these H, these first rates per step and the usual nuggets.

        Fixed parameters are left out, so the shape is (n_candidates, n_parameters).
        """
        offsets = _LOG_RATE_SPACING * np.arange(self.lambdas.count(None))
        hurst_parts = [[] if self.hurst else [hurst] for hurst in hursts]
        rate_parts = [math.log(rate) - offsets for rate in rates]
        nugget_parts = [[log] for log in _STARTING_LOG_NUGGETS] if self.nugget is None else [[]]
        combinations = product(hurst_parts, rate_parts, nugget_parts)
        return np.array([list(chain(*parts)) for parts in combinations])

    def _unpack(self, parameters: FloatArray) -> tuple[float, FloatArray, float]:
        """Return H, all the rates per unit of time, and the nugget, at a point of the search."""
        rates_and_nugget = np.exp(parameters[1:] if self.hurst is None else parameters)
        rates = self._fixed_rates
        rates[np.isnan(rates)] = rates_and_nugget[: self.lambdas.count(None)] / self.step
        nugget = float(rates_and_nugget[-1]) if self.nugget is None else self.nugget
        return self.hurst or float(parameters[0]), rates, nugget

    def _as_estimate(self, result: OptimisationResult) -> FOUEstimate:
        """Return the result of a search in the model's usual parameters."""
        hurst, rates, nugget = self._unpack(result.estimate.parameters)
        lambdas = self._in_standard_order(rates)
        return FOUEstimate(hurst, result.estimate.scale, lambdas, result.method, nugget)

    def _in_standard_order(self, rates: FloatArray) -> tuple[float, ...]:
        """Sort the free rates of each multiplicity, which could swap places in the same model."""
        ordered, is_free = rates.copy(), np.isnan(self._fixed_rates)
        for multiplicity in set(self.multiplicities):
            can_swap = is_free & (np.array(self.multiplicities) == multiplicity)
            ordered[can_swap] = np.sort(rates[can_swap])
        return tuple(ordered.tolist())
