"""Candidates that follow a trend: the Theta method, and a damped trend."""

from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np

from hurstcast._linalg.trend import Trend
from hurstcast._models.fit import Fit
from hurstcast._models.gaussian.exact import GaussianFit, GaussianModel
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.batched_spectrum import VarianceComponents
from hurstcast.estimation._gaussian.reml import fit_gaussians
from hurstcast.estimation._gaussian.search_space import EstimationProblem, SearchSpace
from hurstcast.processes._damped_trend import DampedTrendIncrements

_LOG_BOUNDS = (-7.0, 7.0)


@dataclass(frozen=True, eq=False)
class TrendModel(Model):
    """Exponential smoothing, with a slope that fades by the factor `damping` a step.

    With no `damping` it is the Theta method: its drift is half of the series' least-squares slope
    (Hyndman & Billah, 2003).
    """

    damping: float | None
    method: str = "auto"

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        shape = _TrendSpectrum(1 if self.damping is None else 2, self.damping or 0.5)
        starts = np.array(list(product([-2.0, 1.0, 4.0], [-4.0, -1.0, 2.0])))[:, : shape.count]
        lower, upper = np.full(shape.count, _LOG_BOUNDS[0]), np.full(shape.count, _LOG_BOUNDS[1])
        drifts = [0.0 if self.damping else _slope(sample) / 2 for sample in samples]
        tasks = []
        for sample, drift in zip(samples, drifts, strict=True):
            trend = Trend(integrated=True, drift=drift)
            family = SearchSpace(shape.build, lower, upper, [starts], trend, shape=shape)
            tasks.append(EstimationProblem([family], sample.values, sample.regressors))
        estimates = [found.estimate for found in fit_gaussians(tasks, self.method)]
        fits: list[Fit] = []
        for sample, drift, estimate in zip(samples, drifts, estimates, strict=True):
            process = shape.build(estimate.parameters)
            fits.append(TrendFit(sample=sample, drift=drift, sigma=estimate.scale, **vars(process)))
        return fits


def _slope(sample: Sample) -> float:
    time = np.flatnonzero(~np.isnan(sample.values))
    time = time - time.mean()
    centred = sample.observed - sample.observed.mean()
    return float(time @ centred / (time @ time))


@dataclass(frozen=True)
class _TrendSpectrum(VarianceComponents):
    """A random walk, noise and, if `count` is 2, a slope."""

    damping: float

    def at(self, variances: list[float], of_increments: bool = False) -> DampedTrendIncrements:
        slope = variances[1] if len(variances) > 1 else 0.0
        return DampedTrendIncrements(variances[0], slope, self.damping)

    def build(self, logs: FloatArray) -> DampedTrendIncrements:
        return self.at(np.exp(logs).tolist())


@dataclass(frozen=True, eq=False, kw_only=True)
class TrendFit(GaussianFit):
    """A fitted `TrendModel`."""

    kind: ClassVar[str] = "trend"

    noise: float
    slope: float
    damping: float
    drift: float
    sigma: float

    @property
    def n_estimated(self) -> int:
        """The scale, the noise, and the slope's variance or the drift."""
        return 3

    def _build(self) -> GaussianModel:
        increments = DampedTrendIncrements(self.noise, self.slope, self.damping)
        return GaussianModel(increments, Trend(integrated=True, drift=self.drift), self.sigma)
