"""The iterated fractional Ornstein–Uhlenbeck model, and its fit."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from hurstcast._linalg.trend import Trend
from hurstcast._models.diagnosis import stationarity_caveat
from hurstcast._models.fit import Description, Fit, Sample
from hurstcast._models.gaussian.exact import GaussianFit, GaussianModel
from hurstcast._models.model import Model
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS
from hurstcast.estimation._parametric.fou import FOUEstimate, FOUProblem
from hurstcast.processes._exponential_sum import ExponentialSumIncrements
from hurstcast.processes._fou import is_persistent


@dataclass(frozen=True, eq=False)
class FOUModel(Model):
    """With a `T`, each sample covers [0, T], which sets the step of its problem."""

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
        groups = defaultdict(list)
        for sample in samples:
            step = self.T / len(sample.values) if self.T else self.problem.step
            groups[step].append(sample)
        fits: dict[Sample, Fit] = {}
        for step, group in groups.items():
            problem = replace(self.problem, step=step)
            series = [(sample.values, sample.regressors) for sample in group]
            estimates = problem.solve_batched(series, self.method)
            for sample, estimate in zip(group, estimates, strict=True):
                fits[sample] = self._assemble(sample, problem, estimate)
        return [fits[sample] for sample in samples]

    def _assemble(self, sample: Sample, problem: FOUProblem, estimate: FOUEstimate) -> Fit:
        caveat = "" if estimate.method == "fixed" else stationarity_caveat(sample)
        caveat = caveat or _caveat(problem, estimate, len(sample.values))
        return FOUFit(
            sample=sample,
            caveat=caveat,
            n_learned=len(sample.observed),
            problem=dict(vars(problem)),
            **vars(estimate),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class FOUFit(GaussianFit):
    """A fitted FOU(p) model."""

    kind: ClassVar[str] = "fou"

    hurst: float
    sigma: float
    lambdas: tuple[float, ...]
    nugget: float
    method: str
    problem: dict[str, Any]  # the fields of the FOUProblem that was solved

    @property
    def n_estimated(self) -> int:
        """How many of H, σ, the rates and the nugget were estimated."""
        given = self.problem
        return [given["hurst"], given["sigma"], *given["lambdas"], given["nugget"]].count(None)

    def _build(self) -> GaussianModel:
        levels = FOUProblem(**self.problem).sampled(self.hurst, self.lambdas, self.nugget)
        if self.problem["mean"] is None and is_persistent(levels):
            increments, variance = ExponentialSumIncrements(levels), float(levels.variance)
            return GaussianModel(increments, Trend(integrated=True), self.sigma, variance)
        return GaussianModel(levels, Trend(mean=self.problem["mean"]), self.sigma)

    def describe(self) -> Description:
        problem = FOUProblem(**self.problem)
        estimate = FOUEstimate(self.hurst, self.sigma, self.lambdas, self.method, self.nugget)
        errors = problem.standard_errors(estimate, len(self.sample.observed))
        names = ["hurst", "sigma", *(f"lambda[{i}]" for i in range(len(self.lambdas)))]
        if problem.nugget != 0:
            names.append("nugget")
        values = zip((self.hurst, self.sigma, *self.lambdas, self.nugget), errors, strict=True)
        return Description(
            f"FOU({sum(problem.multiplicities)})",
            dict(zip(names, values, strict=False)) | self._trend_parameters(),
            {"method": self.method, "time per step": problem.step, **self._criteria()},
        )


def _caveat(problem: FOUProblem, estimate: FOUEstimate, n: int) -> str:
    """What an estimate at its bound says about the data.

    The default lower bound of a rate is no cause for a warning. There the model is fractional
    Brownian motion for all purposes, and a lower rate would forecast the same.
    """
    low, high = problem.rate_bounds(n, estimate.method)
    ends = (low, high) if problem.bounds else (high,)
    pairs = zip(estimate.lambdas, problem.lambdas, strict=True)
    rates = [rate for rate, given in pairs if not given]
    reached = [end for end in ends if any(math.isclose(rate, end) for rate in rates)]
    hurst = math.nan if problem.hurst else estimate.hurst
    if hurst >= HURST_BOUNDS[1]:
        return (
            f"the estimate of hurst is at its bound of {hurst}: y is very smooth or persistent; "
            "if it has a trend, difference or detrend it"
        )
    if reached and (problem.bounds or estimate.method == "two-step"):
        return f"an estimated rate is at its bound of {reached[0]:g}; widen bounds or change T"
    if reached or hurst <= HURST_BOUNDS[0]:
        return (
            f"the estimate of {'a rate' if reached else 'hurst'} is at its bound: neighbouring "
            "values are too unlike for a continuous path; FBMPredictor may suit y better"
        )
    return ""
