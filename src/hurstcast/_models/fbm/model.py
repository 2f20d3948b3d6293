"""Estimating fractional Brownian motion, as a path or through its increments."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from hurstcast._linalg.trend import Trend
from hurstcast._models.checks import nonstationarity
from hurstcast._models.fbm.fit import FBMFit, FBMKernelFit
from hurstcast._models.fit import Fit
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.regression import FixedRegression
from hurstcast._models.wrappers.selection import (
    independent_regressors,
    with_all_regressors,
)
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS, least_squares_residuals
from hurstcast.estimation._parametric.fbm import FBMProblem, is_adrift

_PATH_LIKE = 0.7  # noise with less memory forecasts like the very rough path that it resembles
_BLIND_TO_DRIFT = ("rescaled-range", "quadratic-variation")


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
            readings = self.problem.classify_as_paths(series)
        paths = [is_path for is_path, _ in readings]
        # A path has a drift of its own, which a regressor may repeat.
        kept = list(map(independent_regressors, samples, map(self.problem.trend, paths)))
        reduced = list(map(Sample.with_regressors, samples, kept))
        estimates = self.problem.solve([(each.values, each.regressors) for each in reduced], paths)
        fits = map(self._assemble, reduced, readings, estimates)
        return list(map(with_all_regressors, fits, samples, kept))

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
        caveats = (
            *self._check_drift(sample, is_path, hurst, sigma, estimator),
            *self._check_hurst(sample, is_path, is_close, hurst),
        )
        kind = FBMKernelFit if self.method == "kernel" else FBMFit
        fit = kind(sample=sample, estimate_caveats=caveats, **fields)
        if not len(sample.regressors) or (kind is FBMFit and self.T is None):
            return fit
        # A window or the kernel cannot estimate a regression, so all the rows do that first.
        whole = replace(FBMFit(sample=sample, **fields), window=None)
        regression = FixedRegression(
            sample=sample, regressor_coefficients=whole.regressor_coefficients, inner=fit
        )
        return regression.condition_on(sample)

    def _check_drift(
        self, sample: Sample, is_path: bool, hurst: float, sigma: float, estimator: str
    ) -> Iterator[Caveat]:
        """Warn if the data contradict a given drift, and the estimate of H cannot show that."""
        if estimator not in _BLIND_TO_DRIFT or self.problem.drift is None:
            return
        trend = self.problem.trend(is_path)
        noise = least_squares_residuals(trend, sample.values, sample.regressors)
        if is_adrift(noise, hurst, sigma):
            yield Caveat(
                "model-mismatch",
                "y is far from the given drift, which this estimator ignores; pass drift=None",
            )

    def _check_hurst(
        self, sample: Sample, is_path: bool, is_close_call: bool, hurst: float
    ) -> Iterator[Caveat]:
        """Warn if the estimate of H is at a bound, or else if y might as well be a path."""
        if self.problem.hurst:
            return
        if hurst in HURST_BOUNDS:
            advice = _advice_at_bound(sample, hurst, is_path)
            yield Caveat("at-bound", f"the estimate of hurst is at its bound of {hurst}: {advice}")
        elif is_close_call and not is_path and hurst > _PATH_LIKE:
            yield Caveat(
                "close-call",
                "y was read as stationary noise, but a rough path fits about as well and has wider "
                'intervals; if you know which it is, pass observed="increments" or observed="path"',
            )


def _advice_at_bound(sample: Sample, hurst: float, is_path: bool) -> str:
    """Say what an estimate of H at its upper or lower bound means, and what to do."""
    if is_path and hurst > 0.5:
        return "y is smoother than any fractional Brownian path; difference or detrend it"
    if is_path:
        return 'y is noise about a line; detrend it, and pass observed="increments"'
    if hurst < 0.5:
        return "y may have been differenced once too often"
    if nonstationarity(sample):
        return 'y has a trend or unit root; difference it, or pass observed="path"'
    return "y is smoother than fractional noise; use AutoLongMemoryForecaster"
