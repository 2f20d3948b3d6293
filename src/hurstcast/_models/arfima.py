"""ARFIMA(p, d, q): its model and its fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hurstcast._linalg.trend import Trend
from hurstcast._models.checks import check_stationarity, nonstationarity
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.gaussian.exact import GaussianFit, GaussianModel
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaussian.search import OptimisationResult
from hurstcast.estimation._gaussian.whittle import standard_errors
from hurstcast.estimation._parametric.arfima import INTEGRATED, STATIONARY, ARFIMAProblem
from hurstcast.processes import ARFIMA

_AT_A_BOUND = {
    STATIONARY[0]: "y may be over-differenced, or a root near 1 has taken its place",
    STATIONARY[1]: "y may have no mean, so leave mean at None",
    INTEGRATED[1]: "difference y",
}
# The AIC admits a needless term when it is over √2 errors from zero. Then it is within 2.55 errors
# of zero 93% of the time, and within 1.96 only 68%.
_AFTER_CHOOSING = 1.3
_SHRINKAGE = 0.995  # of the roots, each time that they are moved inwards
_LARGEST_GAIN = 1e7  # variance over that of the innovations; more would cost too many digits


@dataclass(frozen=True, eq=False)
class ARFIMAModel(Model):
    """ARFIMA(p, d, q), by this `method`."""

    problem: ARFIMAProblem
    method: str = "auto"

    @property
    def trend(self) -> Trend:
        return Trend(mean=self.problem.mean)

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        series = [(sample.values, sample.regressors) for sample in samples]
        found = self.problem.solve(series, self.method)
        return list(map(self._assemble, samples, found))

    def _assemble(self, sample: Sample, found: OptimisationResult) -> Fit:
        given = self.problem
        process = found.space.build(found.estimate.parameters)
        assert isinstance(process, ARFIMA)
        process = _solvable(process)
        rivals = [space.build(estimate.parameters) for space, estimate in found.rivals]
        distances = [np.abs(_parameters(rival) - _parameters(process)) for rival in rivals]
        return ARFIMAFit(
            sample=sample,
            estimate_caveats=tuple(self._check_memory(sample, process.memory)),
            n_learned=len(sample.observed),
            memory=process.memory,
            ar=process.ar,
            ma=process.ma,
            sigma=found.estimate.scale,
            method=found.method,
            fixed={"memory": given.d, "sigma": given.sigma, "mean": given.mean},
            has_chosen_terms=(len(process.ar), len(process.ma)) != (given.p or 0, given.q or 0),
            reaches=np.max(distances, axis=0) if rivals else None,
        )

    def _check_memory(self, sample: Sample, memory: float) -> Iterator[Caveat]:
        """Warn if a stationary d does not suit the sample, or else if d is at a bound."""
        if memory < 0.5 and nonstationarity(sample):
            yield from check_stationarity(sample)
        elif self.problem.d is None and memory in _AT_A_BOUND:
            message = f"the estimate of d is at its bound of {memory}; {_AT_A_BOUND[memory]}"
            yield Caveat("at-bound", message)


@dataclass(frozen=True, eq=False, kw_only=True)
class ARFIMAFit(GaussianFit):
    """A fitted ARFIMA model."""

    kind: ClassVar[str] = "arfima"

    memory: float
    ar: tuple[float, ...]
    ma: tuple[float, ...]
    sigma: float
    method: str
    fixed: dict[str, float | None]  # the memory, sigma and mean that the user fixed
    has_chosen_terms: bool = False
    reaches: FloatArray | None = None  # from each coefficient, and d, to the farthest rival peak

    @property
    def order(self) -> tuple[int, float, int]:
        """(p, d, q)."""
        return len(self.ar), self.memory, len(self.ma)

    @property
    def n_estimated(self) -> int:
        """How many of the coefficients, d and σ were estimated."""
        return len(self.ar + self.ma) + [self.fixed["memory"], self.fixed["sigma"]].count(None)

    def _build(self) -> GaussianModel:
        process = ARFIMA(self.memory, self.ar, self.ma)
        if self.memory >= 0.5:
            return GaussianModel(process.increments, Trend(integrated=True), self.sigma)
        return GaussianModel(process, Trend(mean=self.fixed["mean"]), self.sigma)

    def describe(self) -> Description:
        p, d, q = self.order
        free = self.fixed["memory"] is None

        def build(point: FloatArray) -> ARFIMA:
            return ARFIMA(point[-1] if free else d, tuple(point[:p]), tuple(point[p : p + q]))

        point = np.array([*self.ar, *self.ma, d] if free else self.ar + self.ma)
        is_sigma_free = self.fixed["sigma"] is None
        *errors, log_sigma = standard_errors(build, point, self.n_terms, is_sigma_free)
        if self.has_chosen_terms:
            errors = [error * _AFTER_CHOOSING for error in errors]
        if self.reaches is not None:  # so that ±1.96 errors hold the rivals' intervals too
            errors = list(errors + self.reaches[: len(errors)] / 1.96)
        names = [f"ar[{k + 1}]" for k in range(p)] + [f"ma[{k + 1}]" for k in range(q)]
        rows = {"memory": (d, errors[-1] if free else 0.0)}
        rows |= {name: (point[k], errors[k]) for k, name in enumerate(names)}
        rows |= {"sigma": (self.sigma, self.sigma * log_sigma)}
        rows |= self._trend_parameters(rows["memory"][1])
        facts = {"method": self.method, **self.likelihood().as_facts()}
        return Description(f"ARFIMA({p}, {d:.2g}, {q})", rows, facts, shows_likelihood=True)


def _parameters(process: object) -> FloatArray:
    assert isinstance(process, ARFIMA)
    return np.array([*process.ar, *process.ma, process.memory])


def _solvable(process: ARFIMA) -> ARFIMA:
    """Move roots inwards if they crowd the unit circle, as they do on data without noise."""
    while process.ar:
        stationary = process if process.memory < 0.5 else process.increments
        if 0 < stationary.autocovariance(1)[0] < _LARGEST_GAIN:
            break
        ar = tuple(term * _SHRINKAGE**lag for lag, term in enumerate(process.ar, start=1))
        process = replace(process, ar=ar)
    return process
