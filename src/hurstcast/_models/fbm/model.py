"""Estimating fractional Brownian motion, as a path or through its increments."""

from dataclasses import dataclass, replace
from typing import Any

from hurstcast._linalg.trend import Trend
from hurstcast._models.diagnosis import nonstationarity
from hurstcast._models.fbm.fit import FBMFit, FBMKernelFit
from hurstcast._models.fit import Fit, Sample, joined
from hurstcast._models.model import Model
from hurstcast._models.wrappers.regression import FixedRegression
from hurstcast._models.wrappers.selection import independent, only, restored
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS, least_squares_residuals
from hurstcast.estimation._parametric.fbm import FBMProblem, is_adrift

_PATH_LIKE = 0.7  # noise with less memory forecasts like the very rough path that it resembles
_CLOSE_CALL = (
    "y was read as stationary noise, but a rough path fits about as well and has wider intervals; "
    'if you know which it is, pass observed="increments" or observed="path"'
)
_BLIND_TO_DRIFT = ("rescaled-range", "quadratic-variation")
_WRONG_DRIFT = "y is far from the given drift, which this estimator ignores; pass drift=None"


@dataclass(frozen=True, eq=False)
class FBMModel(Model):
    """`T` is how many increments a forecast conditions on."""

    problem: FBMProblem
    observed: str = "auto"
    method: str = "exact"
    T: int | None = None

    @property
    def is_specified(self) -> bool:
        return None not in (self.problem.hurst, self.problem.sigma)

    @property
    def trend(self) -> Trend:
        return self.problem.trend(self.observed == "path")

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        series = [(each.values, each.regressors) for each in samples]
        readings = [(self.observed == "path", False)] * len(samples)
        if self.observed == "auto":
            readings = self.problem.readings(series)
        paths = [is_path for is_path, _ in readings]
        # A path has a drift of its own, which a regressor may repeat.
        kept = list(map(independent, samples, map(self.problem.trend, paths)))
        reduced = list(map(only, samples, kept))
        estimates = self.problem.solve([(each.values, each.regressors) for each in reduced], paths)
        fits = map(self._assemble, reduced, readings, estimates)
        return list(map(restored, fits, samples, kept))

    def _assemble(
        self, sample: Sample, reading: tuple[bool, bool], estimate: tuple[float, float, str]
    ) -> Fit:
        is_path, is_close = reading
        hurst, sigma, estimator = estimate
        fields: dict[str, Any] = {
            "hurst": hurst,
            "sigma": sigma,
            "observed": "path" if is_path else "increments",
            "estimator": estimator,
            "problem": dict(vars(self.problem)),
            "n_learned": len(sample.observed),
            "window": None if self.T is None else self.T + int(is_path),
        }
        caveat = "" if self.problem.hurst else _caveat(sample, hurst, is_path)
        if is_close and not is_path and hurst > _PATH_LIKE and not self.problem.hurst:
            caveat = caveat or _CLOSE_CALL
        if estimator in _BLIND_TO_DRIFT and self.problem.drift is not None:
            trend = self.problem.trend(is_path)
            noise = least_squares_residuals(trend, sample.values, sample.regressors)
            caveat = joined(_WRONG_DRIFT, caveat) if is_adrift(noise, hurst, sigma) else caveat
        kind = FBMKernelFit if self.method == "kernel" else FBMFit
        if not len(sample.regressors) or (kind is FBMFit and self.T is None):
            return kind(sample=sample, caveat=caveat, **fields)
        whole = replace(FBMFit(sample=sample, **fields), window=None)
        inner = kind(sample=sample, **fields)
        return FixedRegression.of(inner, whole.regressor_coefficients, caveat)


def _caveat(sample: Sample, hurst: float, is_path: bool) -> str:
    if hurst not in HURST_BOUNDS:
        return ""
    if is_path and hurst > 0.5:
        advice = "y is smoother than any fractional Brownian path; difference or detrend it"
    elif is_path:
        advice = 'y is noise about a line; detrend it, and pass observed="increments"'
    elif hurst < 0.5:
        advice = "y may have been differenced once too often"
    elif nonstationarity(sample):
        advice = 'y has a trend or unit root; difference it, or pass observed="path"'
    else:
        advice = "y is smoother than fractional noise; FOUForecaster may suit it better"
    return f"the estimate of hurst is at its bound of {hurst}: {advice}"
