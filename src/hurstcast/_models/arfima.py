"""ARFIMA(p, d, q), the fractionally integrated ARMA process: its model and its fit.

`ARFIMAProblem` chooses the orders and estimates the parameters. Below d = ½ the series is
stationary, and is forecast about a mean. From there on it is forecast through its increments.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hurstcast._linalg.trend import Trend
from hurstcast._models.checks import (
    check_stationarity,
    leaves_dependence_unexplained,
    may_revert,
    nonstationarity,
    reversion_rate,
)
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.gaussian.exact import GaussianFit, TrendPlusNoise
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaussian.search import OptimisationResult
from hurstcast.estimation._gaussian.whittle import standard_errors
from hurstcast.estimation._parametric.arfima import INTEGRATED, STATIONARY, ARFIMAProblem
from hurstcast.processes import ARFIMA

# What an estimate of d at each bound of its search means for the user.
_ADVICE_AT_BOUND = {
    STATIONARY[0]: "y may be over-differenced, or a root near 1 has taken its place",
    STATIONARY[1]: "y may have no mean, so leave mean at None",
    INTEGRATED[1]: "difference y",
}

# The factor on the standard errors if the data chose the orders. The AIC admits a needless term
# when it is over √2 errors from zero. Then it is within 1.3 × 1.96 = 2.55 errors of zero 93% of the
# time, and within 1.96 only 68%.
_SELECTION_WIDENING = 1.3
_NORMAL_95 = 1.96  # the standard errors to either side of a 95% interval

# These two are round numbers chosen by judgement.
_MAX_VARIANCE_RATIO = 1e7  # of the series to its innovations; more would cost too many digits
_ROOT_SHRINKAGE = 0.995  # the factor on the inverse AR roots, each time that the ratio is above it


@dataclass(frozen=True, eq=False)
class ARFIMAModel(Model):
    """The settings of ARFIMA(p, d, q).

    Attributes
    ----------
    problem
        The orders and parameters that are fixed.
    method
        How far the likelihood is searched: one of `SearchMethod`.
    """

    problem: ARFIMAProblem
    method: str = "auto"

    @property
    def trend(self) -> Trend:
        return Trend(mean=self.problem.mean)

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        series = [(sample.values, sample.regressors) for sample in samples]
        results = self.problem.solve(series, self.method)
        return list(map(self._as_fit, samples, results))

    def _as_fit(self, sample: Sample, result: OptimisationResult) -> Fit:
        """Return the fit that the result of the likelihood search stands for."""
        given = self.problem
        process = result.space.build(result.estimate.parameters)
        assert isinstance(process, ARFIMA)
        process = _well_conditioned(process)
        rivals = [space.build(estimate.parameters) for space, estimate in result.rivals]
        distances = [np.abs(_parameters(rival) - _parameters(process)) for rival in rivals]
        return ARFIMAFit(
            sample=sample,
            estimate_caveats=tuple(self._check_memory(sample, process)),
            n_learned=len(sample.observed),
            has_lasting_allowance=given.d is None and process.memory >= 0.5,
            memory=process.memory,
            ar=process.ar,
            ma=process.ma,
            sigma=result.estimate.scale,
            method=result.method,
            fixed={"memory": given.d, "sigma": given.sigma, "mean": given.mean},
            has_chosen_terms=(len(process.ar), len(process.ma)) != (given.p or 0, given.q or 0),
            reaches=np.max(distances, axis=0) if rivals else None,
        )

    def _check_memory(self, sample: Sample, process: ARFIMA) -> Iterator[Caveat]:
        """Warn if a stationary d does not suit the sample, or else if a bound has held d back."""
        memory = process.memory
        if memory < 0.5 and self._fails_to_revert(sample):
            yield from check_stationarity(sample)
        elif self.problem.d is None and memory in _ADVICE_AT_BOUND:
            # Chance and AR roots often take d to its lower bound, and the fit is none the worse.
            is_lowest = memory == STATIONARY[0]
            if is_lowest and not leaves_dependence_unexplained(sample, self.trend, process):
                return
            message = f"the estimate of d is at its bound of {memory}; {_ADVICE_AT_BOUND[memory]}"
            yield Caveat("at-bound", message)

    def _fails_to_revert(self, sample: Sample) -> bool:
        """Return whether the sample contradicts a stationary estimate.

        If d was free to pass ½, the likelihood has already weighed a unit root against slow
        reversion, and only a series that shows no reversion at all overrules it.
        """
        finding = nonstationarity(sample)
        could_difference = self.problem.d is None and self.problem.mean is None
        if finding == "may have a unit root" and could_difference:
            return not may_revert(reversion_rate(sample), len(sample.observed))
        return finding is not None


@dataclass(frozen=True, eq=False, kw_only=True)
class ARFIMAFit(GaussianFit):
    """A fitted ARFIMA model.

    Attributes
    ----------
    memory
        The order d of fractional integration.
    ar, ma
        The autoregressive and moving-average coefficients, from lag 1 on.
    sigma
        The standard deviation of the innovations.
    method
        What gave the estimate: "whittle" or "ml".
    fixed
        The user's value for each of "memory", "sigma" and "mean", or None if it was left free.
    has_chosen_terms
        Whether any AR or MA term is there because the data chose it.
    reaches : (p + q + 1,), optional
        For each AR and MA coefficient and then d, the greatest distance to its value at a rival:
        another local optimum of the likelihood that is nearly as good. None if there is no rival.
    """

    kind: ClassVar[str] = "arfima"

    memory: float
    ar: tuple[float, ...]
    ma: tuple[float, ...]
    sigma: float
    method: str
    fixed: dict[str, float | None]
    has_chosen_terms: bool = False
    reaches: FloatArray | None = None

    @property
    def order(self) -> tuple[int, float, int]:
        """The orders (p, d, q)."""
        return len(self.ar), self.memory, len(self.ma)

    @property
    def n_estimated(self) -> int:
        """How many of the coefficients, d and σ were estimated."""
        return len(self.ar + self.ma) + [self.fixed["memory"], self.fixed["sigma"]].count(None)

    def _build(self) -> TrendPlusNoise:
        process = ARFIMA(self.memory, self.ar, self.ma)
        if self.memory >= 0.5:
            return TrendPlusNoise(process.increments, Trend(integrated=True), self.sigma)
        return TrendPlusNoise(process, Trend(mean=self.fixed["mean"]), self.sigma)

    def describe(self) -> Description:
        p, d, q = self.order
        errors, log_sigma_error = self._standard_errors()
        memory_error = errors[-1] if self.fixed["memory"] is None else 0.0
        parameters = {"memory": (d, memory_error)}
        parameters |= {f"ar[{k + 1}]": (self.ar[k], errors[k]) for k in range(p)}
        parameters |= {f"ma[{k + 1}]": (self.ma[k], errors[p + k]) for k in range(q)}
        parameters["sigma"] = self.sigma, self.sigma * log_sigma_error
        parameters |= self._trend_parameters(memory_error)
        facts = {"method": self.method, **self.likelihood().as_facts()}
        return Description(f"ARFIMA({p}, {d:.2g}, {q})", parameters, facts, shows_likelihood=True)

    def _standard_errors(self) -> tuple[list[float], float]:
        """Return the standard errors of the AR and MA coefficients and a free d, and that of log σ.

        They come from the Fisher information. All but the last are then widened for the choice of
        the orders, and for rival optima.
        """
        p, d, q = self.order
        is_d_free, is_sigma_free = self.fixed["memory"] is None, self.fixed["sigma"] is None

        def process_at(point: FloatArray) -> ARFIMA:
            """Return the process with these values of the free parameters."""
            return ARFIMA(point[-1] if is_d_free else d, tuple(point[:p]), tuple(point[p : p + q]))

        estimate = np.array([*self.ar, *self.ma, d] if is_d_free else self.ar + self.ma)
        *errors, log_sigma_error = standard_errors(
            process_at, estimate, self.n_terms, is_sigma_free
        )
        if self.has_chosen_terms:
            errors = [error * _SELECTION_WIDENING for error in errors]
        if self.reaches is not None:  # so that each 95% interval holds those of the rivals too
            errors = list(errors + self.reaches[: len(errors)] / _NORMAL_95)
        return errors, log_sigma_error


def _parameters(process: object) -> FloatArray:
    """Return the AR coefficients, the MA coefficients and d of an ARFIMA process, as one array."""
    assert isinstance(process, ARFIMA)
    return np.array([*process.ar, *process.ma, process.memory])


def _well_conditioned(process: ARFIMA) -> ARFIMA:
    """Return the process with its AR roots far enough from the unit circle to forecast accurately.

    Roots crowd the circle when the data have no noise. Any other process is returned unchanged.
    """
    while process.ar:
        stationary = process if process.memory < 0.5 else process.increments
        variance_ratio = stationary.autocovariance(1)[0]
        if 0 < variance_ratio < _MAX_VARIANCE_RATIO:
            break
        ar = tuple(term * _ROOT_SHRINKAGE**lag for lag, term in enumerate(process.ar, start=1))
        process = replace(process, ar=ar)
    return process
