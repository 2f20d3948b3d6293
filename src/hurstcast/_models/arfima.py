"""ARFIMA(p, d, q): choosing its orders, estimating it, and its fit."""

from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar

import numpy as np

from hurstcast._linalg.autoregression import from_reflections
from hurstcast._linalg.trend import Trend
from hurstcast._models.diagnosis import stationarity_caveat
from hurstcast._models.fit import Description, Sample
from hurstcast._models.gaussian.exact import GaussianFit, GaussianModel
from hurstcast._models.model import Model
from hurstcast._typing import FloatArray
from hurstcast.estimation._family import Family
from hurstcast.estimation._likelihood import choose_family, fit_gaussian
from hurstcast.estimation._whittle import standard_errors
from hurstcast.processes import ARFIMA

_SEARCHED_ORDERS = (0, 1, 2)
_STATIONARY, _INTEGRATED = (-0.49, 0.49), (0.5, 1.49)
_LARGEST_REFLECTION = 0.995
_MOST_PERSISTENT = 0.999  # no root is nearer the unit circle, so covariances are quick to sum
_LARGEST_GAIN = 1e7  # variance over that of the innovations; more would cost too many digits


@dataclass(frozen=True, eq=False)
class ARFIMAModel(Model):
    """None marks an order or a parameter that is free."""

    p: int | None = None
    d: float | None = None
    q: int | None = None
    method: str = "auto"
    sigma: float | None = None
    mean: float | None = None

    @property
    def trend(self) -> Trend:
        return Trend(mean=self.mean)

    def estimate_one(self, sample: Sample) -> "ARFIMAFit":
        family = self._best_family(sample)
        found, method = fit_gaussian(family, sample.values, sample.regressors, self.method)
        process = family.build(found.parameters)
        assert isinstance(process, ARFIMA)
        process = _solvable(process)
        caveat = stationarity_caveat(sample) if process.memory < 0.5 else ""
        if not caveat and self.d is None and process.memory in (_STATIONARY[0], _INTEGRATED[1]):
            advice = "difference y" if process.memory > 0 else "y may be over-differenced"
            caveat = f"the estimate of d is at its bound of {process.memory}; {advice}"
        fixed = {"memory": self.d, "sigma": self.sigma, "mean": self.mean}
        fields = vars(replace(process, sigma=found.scale))
        return ARFIMAFit(sample=sample, caveat=caveat, method=method, fixed=fixed, **fields)

    def _best_family(self, sample: Sample) -> Family:
        ps, qs = (_SEARCHED_ORDERS if order is None else [order] for order in (self.p, self.q))
        if self.d is not None:
            ranges = [_STATIONARY if self.d < 0.5 else _INTEGRATED]
        elif self._family(0, 0, _STATIONARY).suited_to(sample.values).trend.integrated:
            ranges = [_STATIONARY, _INTEGRATED]
        else:
            ranges = [_STATIONARY]
        shapes = [x for x in product(ps, qs, ranges) if 8 * (x[0] + x[1]) <= len(sample.observed)]
        shapes = shapes or [(ps[0], qs[0], each) for each in ranges]
        # An autoregressive root near 1 mimics a difference, so a difference must earn its place.
        costs = [p + q + (2.0 if each is _INTEGRATED else 0.0) for p, q, each in shapes]
        families = [self._family(*shape) for shape in shapes]
        return choose_family(families, costs, sample.values, sample.regressors)

    def _family(self, p: int, q: int, memories: tuple[float, float]) -> Family:
        """Its parameters are the partial autocorrelations of φ and of θ, then d unless given."""
        d = self.d

        def build(x: FloatArray) -> ARFIMA:
            ar = -from_reflections(x[:p])[1:] * _MOST_PERSISTENT ** np.arange(1, p + 1)
            ma = from_reflections(x[p : p + q])[1:]
            return ARFIMA(float(x[-1]) if d is None else d, tuple(ar.tolist()), tuple(ma.tolist()))

        def grid(first_ars: list[float], first_mas: list[float], shares: list[float]) -> FloatArray:
            starts = product(first_ars, first_mas, np.interp(shares, [0, 1], memories))
            rows = [[*a * np.eye(1, p)[0], *b * np.eye(1, q)[0], c] for a, b, c in starts]
            return np.unique(np.array(rows), axis=0)[:, : len(box)]

        box = [(-_LARGEST_REFLECTION, _LARGEST_REFLECTION)] * (p + q)
        if d is None:
            box.append(memories)
        starts = [grid([-0.3, 0.3], [-0.2, 0.2], [0.25, 0.6, 0.9])]
        if p:  # persistence can come from d, or from a root near 1
            starts.append(grid([0.7, 0.95], [0.0, 0.6, 0.85], [0.2, 0.5, 0.7]))
        lower, upper = np.reshape(box, (-1, 2)).T
        return Family(
            build,
            lower,
            upper,
            starts,
            self.trend,
            self.sigma,
            increments=lambda x: build(x).increments,
            has_variance=memories is _STATIONARY,
            has_peaks=p > 1,
            has_ridges=True,
        )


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
        (p, d, q), free = self.order, self.fixed["memory"] is None

        def build(x: FloatArray) -> ARFIMA:
            return ARFIMA(x[-1] if free else d, tuple(x[:p]), tuple(x[p : p + q]))

        point = np.array([*self.ar, *self.ma, d] if free else self.ar + self.ma)
        *errors, log_sigma = standard_errors(
            build, point, self.n_terms, self.fixed["sigma"] is None
        )
        names = [f"ar[{k + 1}]" for k in range(p)] + [f"ma[{k + 1}]" for k in range(q)]
        rows = {"memory": (d, errors[-1] if free else 0.0)}
        rows |= {name: (point[k], errors[k]) for k, name in enumerate(names)}
        rows |= {"sigma": (self.sigma, self.sigma * log_sigma)} | self._trend_parameters()
        return Description(
            f"ARFIMA({p}, {d:.2g}, {q})", rows, {"method": self.method, **self._criteria()}
        )


def _solvable(process: ARFIMA) -> ARFIMA:
    """Move roots inwards if they crowd the unit circle, as they do on data without noise."""
    while process.ar:
        stationary = process if process.memory < 0.5 else process.increments
        if 0 < stationary.autocovariance(1)[0] < _LARGEST_GAIN:
            break
        process = replace(process, ar=tuple(x * 0.995**k for k, x in enumerate(process.ar, 1)))
    return process
