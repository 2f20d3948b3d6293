"""Corsi's heterogeneous autoregression, and its fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hurstcast._laws.marginals import Marginals
from hurstcast._linalg.autoregression import is_stable, to_reflections
from hurstcast._linalg.trend import Trend
from hurstcast._models.diagnosis import stationarity_caveat
from hurstcast._models.fit import Description, Fit, Sample
from hurstcast._models.gaussian.exact import GaussianModel
from hurstcast._models.gaussian.filtered import FilteredFit
from hurstcast._models.model import Model
from hurstcast._models.wrappers.logarithmic import fit_logarithms
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaps import last_seen
from hurstcast.processes._autoregression import Autoregression

_MOST_PERSISTENT = 0.9999


@dataclass(frozen=True, eq=False)
class HARModel(Model):
    """Least squares on the means of the last few values, or of their logarithms."""

    lags: tuple[int, ...]
    log: bool

    def estimate_one(self, sample: Sample) -> Fit:
        return fit_logarithms(sample, self._regress) if self.log else self._regress(sample)

    def _regress(self, sample: Sample) -> "HARFit":
        observed = sample.observed
        lags = [lag for lag in self.lags if 3 * lag <= len(observed)]
        centre, unit = observed.mean(), observed.std()
        values = (sample.values - centre) / unit
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[rows >= rows[0] + max(lags, default=0)]
        sums = np.concatenate([[0.0], np.cumsum(np.nan_to_num(values[last_seen(values)]))])
        design = np.array([np.ones(len(rows)), *((sums[rows] - sums[rows - k]) / k for k in lags)])
        inverse = np.linalg.pinv(design @ design.T, 1e-12, hermitian=True)
        estimates = inverse @ (design @ values[rows])
        variance = max(float(np.mean((values[rows] - estimates @ design) ** 2)), 1e-12)
        errors = np.sqrt(variance * np.diag(inverse))

        caveat, slopes = stationarity_caveat(sample), estimates[1:]
        if len(lags) < len(self.lags):
            caveat = f"y is too short for lags={self.lags}, so only {tuple(lags)} were used"
        if not _is_stationary(lags, slopes):
            slopes = _damp(lags, slopes)
            caveat = caveat or "the regression is explosive, so it was damped; difference y"
        # A damped regression keeps its fitted value at the recent level, not its intercept.
        intercept = estimates[0] + (estimates[1:] - slopes) @ design[1:, -1]
        return HARFit(
            sample=sample,
            caveat=caveat,
            window=None,
            level=float(centre + unit * intercept / (1 - slopes.sum())),
            lags=tuple(lags),
            coefficients=tuple(slopes.tolist()),
            sigma=float(unit * math.sqrt(variance)),
            standard_errors=tuple(errors[1:].tolist()),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class HARFit(FilteredFit):
    """The regression as a stationary autoregression, so that gaps are conditioned on exactly."""

    kind: ClassVar[str] = "har"

    level: float
    lags: tuple[int, ...]
    coefficients: tuple[float, ...]
    sigma: float
    standard_errors: tuple[float, ...]

    @property
    def intercept(self) -> float:
        """The constant of the regression."""
        return self.level * (1 - sum(self.coefficients))

    def in_sample(self) -> Marginals:
        """The first value stands in for earlier ones. Near a unit root the mean would not do."""
        values, reach = self.sample.values, max(self.lags, default=0)
        padded = Sample.of(np.concatenate([np.full(reach, self.sample.observed[0]), values]))
        return FilteredFit.in_sample(replace(self, sample=padded)).take(
            reach + np.arange(len(values))
        )

    def _build(self) -> GaussianModel:
        reflections = to_reflections(_taps(self.lags, np.array(self.coefficients)))
        noise = Autoregression(reflections, 1 / np.prod(1 - reflections**2))
        return GaussianModel(noise, Trend(mean=self.level), self.sigma)

    def describe(self) -> Description:
        """The parameters, for `summary()`. The standard errors assume a constant variance."""
        pairs = zip(self.coefficients, self.standard_errors, strict=True)
        rows = {f"mean of {lag}": pair for lag, pair in zip(self.lags, pairs, strict=True)}
        sigma = self.sigma, self.sigma / math.sqrt(2 * len(self.sample.observed))
        return Description("HAR", {"intercept": (self.intercept, math.nan), **rows, "sigma": sigma})


def _is_stationary(lags: Sequence[int], coefficients: FloatArray) -> bool:
    return is_stable(_taps(lags, coefficients), _MOST_PERSISTENT)


def _damp(lags: Sequence[int], coefficients: FloatArray) -> FloatArray:
    """Move towards a near random walk, which keeps the persistence, until stationary."""
    stable, unstable = 0.999 * np.eye(len(lags))[np.argmin(lags)], coefficients
    for _ in range(15):
        middle = (stable + unstable) / 2
        stable, unstable = (middle, unstable) if _is_stationary(lags, middle) else (stable, middle)
    return stable


def _taps(lags: Sequence[int], coefficients: FloatArray) -> FloatArray:
    taps = np.eye(1, max(lags, default=0) + 1)[0]
    for lag, coefficient in zip(lags, coefficients, strict=True):
        taps[1 : lag + 1] -= coefficient / lag
    return taps
