"""FOU(p), the iterated fractional Ornstein–Uhlenbeck process: its model and its fit.

The process is fractional Brownian motion passed through p Ornstein–Uhlenbeck operators, each with a
rate λ of mean reversion. It runs in continuous time, and the series samples it at equal steps.
`FOUProblem` estimates the parameters, and the fit conditions exactly on the sampled values.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from hurstcast._batching import map_batches
from hurstcast._linalg.trend import Trend
from hurstcast._models.checks import (
    check_stationarity,
    leaves_dependence_unexplained,
    may_revert,
    nonstationarity,
)
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.gaussian.exact import GaussianFit, TrendPlusNoise
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS
from hurstcast.estimation._parametric.fou import FOUEstimate, FOUProblem
from hurstcast.processes._exponential_sum import ExponentialSumIncrements
from hurstcast.processes._fou import is_persistent


@dataclass(frozen=True, eq=False)
class FOUModel(Model):
    """The settings of FOU(p).

    Attributes
    ----------
    problem
        The structure of the model, and the parameters that are fixed.
    T
        The time that each sample covers, which then sets its step. None takes the problem's step.
    method
        The estimator: "two-step", "moments" or one of `SearchMethod`.
    """

    problem: FOUProblem
    T: float | None = None
    method: str = "auto"

    @property
    def is_specified(self) -> bool:
        given = self.problem
        return None not in (given.hurst, given.sigma, *given.lambdas, given.nugget)

    @property
    def trend(self) -> Trend:
        return Trend(mean=self.problem.mean)

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        return map_batches(self._estimate_at_one_step, samples, key=self._time_step)

    def _time_step(self, sample: Sample) -> float:
        """Return the time between two rows of the sample, in the model's own unit."""
        return self.T / len(sample.values) if self.T else self.problem.step

    def _estimate_at_one_step(self, samples: list[Sample]) -> list[Fit]:
        """Return the fits to samples that share a time step, and so can be searched as a batch."""
        problem = replace(self.problem, step=self._time_step(samples[0]))
        series = [(sample.values, sample.regressors) for sample in samples]
        estimates = problem.solve_batched(series, self.method)
        return [
            FOUFit(
                sample=sample,
                estimate_caveats=_check_estimate(sample, problem, estimate),
                n_learned=len(sample.observed),
                problem=dict(vars(problem)),
                **vars(estimate),
            )
            for sample, estimate in zip(samples, estimates, strict=True)
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class FOUFit(GaussianFit):
    """A fitted FOU(p) model.

    Attributes
    ----------
    hurst, sigma
        H and the scale σ of the driving fractional Brownian motion.
    lambdas
        The distinct rates of mean reversion, per unit of time.
    nugget
        The variance of white measurement noise, over that of one step of the motion.
    method
        What gave the estimate: "two-step", "moments", "whittle", "ml" or "fixed".
    problem
        The fields of the `FOUProblem` that was solved. They give the step, how often each rate is
        repeated, and what the user fixed.
    """

    kind: ClassVar[str] = "fou"

    hurst: float
    sigma: float
    lambdas: tuple[float, ...]
    nugget: float
    method: str
    problem: dict[str, Any]

    @property
    def n_estimated(self) -> int:
        """How many of H, σ, the rates and the nugget were estimated."""
        given = self.problem
        return [given["hurst"], given["sigma"], *given["lambdas"], given["nugget"]].count(None)

    def _build(self) -> TrendPlusNoise:
        levels = FOUProblem(**self.problem).sampled_process(self.hurst, self.lambdas, self.nugget)
        if self.problem["mean"] is None and is_persistent(levels):
            # Near a unit root, conditioning on the increments loses fewer digits.
            increments, variance = ExponentialSumIncrements(levels), float(levels.variance)
            return TrendPlusNoise(increments, Trend(integrated=True), self.sigma, variance)
        return TrendPlusNoise(levels, Trend(mean=self.problem["mean"]), self.sigma)

    def describe(self) -> Description:
        problem = FOUProblem(**self.problem)
        estimate = FOUEstimate(self.hurst, self.sigma, self.lambdas, self.method, self.nugget)
        errors = problem.standard_errors(estimate, len(self.sample.observed))
        names = ["hurst", "sigma", *(f"lambda[{i}]" for i in range(len(self.lambdas))), "nugget"]
        values = self.hurst, self.sigma, *self.lambdas, self.nugget
        parameters = dict(zip(names, zip(values, errors, strict=True), strict=True))
        if problem.nugget == 0:
            del parameters["nugget"]
        return Description(
            f"FOU({sum(problem.multiplicities)})",
            parameters | self._trend_parameters(),
            {"method": self.method, "time per step": problem.step, **self.likelihood().as_facts()},
            shows_likelihood=True,
        )


def _check_estimate(
    sample: Sample, problem: FOUProblem, estimate: FOUEstimate
) -> tuple[Caveat, ...]:
    """Warn of a trend, or else of an estimate at its bound, which a trend would explain."""
    if estimate.method == "fixed":
        return ()
    finding = nonstationarity(sample)
    is_only_slow = finding == "may have a unit root" and _may_revert(sample, problem, estimate)
    if finding and not is_only_slow:
        return tuple(check_stationarity(sample))
    return tuple(_check_bounds(sample, problem, estimate))


def _may_revert(sample: Sample, problem: FOUProblem, estimate: FOUEstimate) -> bool:
    """Return whether the likelihood, free to let the rates go to zero, leaves room for reversion.

    The fastest rate decides, since the model is a fractional Brownian path only if all vanish.
    """
    are_rates_free = not problem.bounds and not any(problem.lambdas)
    if not are_rates_free or estimate.method not in ("whittle", "ml"):
        return False
    return may_revert(max(estimate.lambdas) * problem.step, len(sample.values))


def _rate_bounds_reached(problem: FOUProblem, estimate: FOUEstimate, n_rows: int) -> list[float]:
    """Return the bounds at which an estimated rate has stopped, the lower one first.

    The default lower bound does not count. There the model is fractional Brownian motion for all
    purposes, and a lower rate would forecast the same.
    """
    low, high = problem.rate_bounds(n_rows, estimate.method)
    bounds = (low, high) if problem.bounds else (high,)
    pairs = zip(estimate.lambdas, problem.lambdas, strict=True)
    free_rates = [rate for rate, given in pairs if not given]
    return [bound for bound in bounds if any(math.isclose(rate, bound) for rate in free_rates)]


def _is_misfit(sample: Sample, problem: FOUProblem, estimate: FOUEstimate) -> bool:
    """Return whether the estimate leaves some of the sample's dependence unexplained."""
    process = problem.sampled_process(estimate.hurst, estimate.lambdas, estimate.nugget)
    return leaves_dependence_unexplained(sample, Trend(mean=problem.mean), process)


def _check_bounds(sample: Sample, problem: FOUProblem, estimate: FOUEstimate) -> Iterator[Caveat]:
    """Warn if a bound has held back the estimate of H or of a rate, and say what that means."""
    reached = _rate_bounds_reached(problem, estimate, len(sample.values))
    # Otherwise the rates were searched as far as the sample can tell them apart.
    can_widen_bounds = problem.bounds or estimate.method == "two-step"
    hurst = math.nan if problem.hurst else estimate.hurst  # NaN is at neither bound
    if hurst >= HURST_BOUNDS[1] and _is_misfit(sample, problem, estimate):
        yield Caveat(
            "at-bound",
            f"the estimate of hurst is at its bound of {hurst}: y is very smooth or persistent; "
            "if it has a trend, difference or detrend it, or else use AutoLongMemoryForecaster",
        )
    elif reached and can_widen_bounds:
        message = f"an estimated rate is at its bound of {reached[0]:g}; widen bounds or change T"
        yield Caveat("at-bound", message)
    elif reached or hurst <= HURST_BOUNDS[0]:
        yield Caveat(
            "at-bound",
            f"the estimate of {'a rate' if reached else 'hurst'} is at its bound: neighbouring "
            "values are too unlike for a continuous path; use AutoLongMemoryForecaster",
        )
