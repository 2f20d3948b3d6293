"""Candidates that follow a trend: the Theta method, and a damped trend."""

from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np

from hurstcast._linalg.trend import Trend
from hurstcast._models.fit import Sample
from hurstcast._models.gaussian.exact import GaussianFit, GaussianModel
from hurstcast._models.model import Model
from hurstcast._typing import FloatArray
from hurstcast.estimation._family import Family
from hurstcast.estimation._likelihood import fit_gaussian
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

    def estimate_one(self, sample: Sample) -> "TrendFit":
        drift, damping, count = 0.0, self.damping or 0.5, 2
        if self.damping is None:
            time = np.flatnonzero(~np.isnan(sample.values))
            time, centred = time - time.mean(), sample.observed - sample.observed.mean()
            drift, count = float(time @ centred / (time @ time)) / 2, 1

        def build(logs: FloatArray) -> DampedTrendIncrements:
            noise, slope = np.append(np.exp(logs), 0.0)[:2].tolist()
            return DampedTrendIncrements(noise, slope, damping)

        starts = np.array(list(product([-2.0, 1.0, 4.0], [-4.0, -1.0, 2.0])))[:, :count]
        lower, upper = (np.full(count, bound) for bound in _LOG_BOUNDS)
        family = Family(build, lower, upper, [starts], Trend(integrated=True, drift=drift))
        found, _ = fit_gaussian(family, sample.values, sample.regressors, self.method)
        return TrendFit(
            sample=sample, drift=drift, sigma=found.scale, **vars(build(found.parameters))
        )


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
