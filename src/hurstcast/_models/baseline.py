"""What to do with series that no model can be estimated from."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._distributions.censored import censored
from hurstcast._distributions.covariance import with_variances
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaps import interpolated


@dataclass(frozen=True, eq=False, kw_only=True)
class Baseline(Fit):
    """Least squares with independent errors: on a constant, a line, or the regressors.

    It has no parameters to keep, so it follows whatever sample it is given.
    """

    kind: ClassVar[str] = "baseline"

    shape: str = "constant"  # or "line", or "regression"
    keeps_sign: bool = False

    def distribution(self, future: Future) -> ForecastDistribution:
        return censored(self._laws(len(self.sample.values), future.regressors), self._floor)

    def covariance(self, future: Future) -> FloatArray:
        shared = self.sigma**2 / max(len(self.sample.observed), 1)
        shape = shared + self.sigma**2 * np.eye(future.horizon)
        return with_variances(shape, self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        noise = rng.standard_normal((n_paths, future.horizon))
        noise += rng.standard_normal((n_paths, 1)) / max(len(self.sample.observed), 1) ** 0.5
        centres = self._laws(len(self.sample.values), future.regressors).mean
        return np.maximum(centres + self.sigma * noise, self._floor)

    def in_sample(self) -> ForecastDistribution:
        """The fitted values."""
        return censored(self._laws(0, np.nan_to_num(self.sample.regressors)), self._floor)

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        """Straight lines between the neighbours, with this fit's spread."""
        mean = interpolated(sample.values)[np.isnan(sample.values)]
        return Normal(mean, np.full(len(mean), self.sigma**2))

    def describe(self) -> Description:
        parameters = {"mean": (self.mean, math.nan), "sigma": (self.sigma, math.nan)}
        return Description(f"least squares fallback ({self.shape})", parameters)

    @property
    def mean(self) -> float:
        """The mean of the observed values; exactly their value if all are equal."""
        observed = self.sample.observed
        return float(observed[0] + np.mean(observed - observed[0])) if len(observed) else math.nan

    @property
    def sigma(self) -> float:
        """The standard deviation of the errors."""
        return self._regression[2]

    @property
    def _floor(self) -> float:
        return self.sample.floor if self.keeps_sign else -math.inf

    def _design(self, start: int, regressors: FloatArray) -> FloatArray:
        if self.shape == "line":
            return np.arange(start, start + regressors.shape[-1], dtype=np.float64)[None]
        return regressors if self.shape == "regression" else regressors[:0]

    @cached_property
    def _regression(self) -> tuple[FloatArray, FloatArray, float]:
        """The centre of the design, its coefficients, and the spread of the residuals."""
        centred = self.sample.observed - self.mean
        if not len(centred):
            return np.empty((0, 1)), np.empty(0), math.nan
        design = self._design(0, self.sample.regressors)[:, ~np.isnan(self.sample.values)]
        centre = design.mean(axis=1, keepdims=True)
        slopes = np.linalg.lstsq((design - centre).T, centred)[0]
        residuals = centred - slopes @ (design - centre)
        freedom = max(len(centred) - 1 - len(slopes), 1)
        return centre, slopes, math.sqrt(residuals @ residuals / freedom)

    def _laws(self, start: int, regressors: FloatArray) -> ForecastDistribution:
        centre, slopes, sigma = self._regression
        mean = self.mean + slopes @ (self._design(start, regressors) - centre)
        inflation = 1 + 1 / max(len(self.sample.observed), 1)
        return Normal(mean, np.full_like(mean, sigma**2 * inflation))
