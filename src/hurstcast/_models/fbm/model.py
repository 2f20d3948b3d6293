"""Estimating fractional Brownian motion, as a path or through its increments.

Unless the user has said which it is, each series is first classified as a path or as increments.
`FBMProblem` then estimates H and σ. This file turns the estimates into fits, with their caveats.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hurstcast._linalg.trend import Trend
from hurstcast._models.checks import nonstationarity
from hurstcast._models.fbm.fit import FBMFit, FBMKernelFit
from hurstcast._models.fit import Fit
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.regression import FixedRegression
from hurstcast._models.wrappers.selection import independent_regressors, with_all_regressors
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS, least_squares_residuals
from hurstcast.estimation._parametric.fbm import FBMEstimate, FBMProblem, is_adrift

# A close call between noise and a path gets a warning only if the noise has an H above this. With
# less memory it forecasts like the very rough path that it resembles. Chosen by judgement.
_MIN_HURST_FOR_CLOSE_CALL = 0.7

# The estimators that remove any drift themselves, so that a wrong one does not show in their H.
_BLIND_TO_DRIFT = ("rescaled-range", "quadratic-variation")


@dataclass(frozen=True, eq=False)
class FBMModel(Model):
    """The settings of fractional Brownian motion.

    Attributes
    ----------
    problem
        The parameters that are fixed, and the estimator of H.
    observed
        Whether the series is a "path" or its "increments". "auto" decides for each series.
    method
        How to forecast: "exact" makes an `FBMFit`, and "kernel" an `FBMKernelFit`.
    T
        How many past increments a forecast conditions on. None means all of them.
    """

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
        classifications = self._classify(samples)
        are_paths = [is_path for is_path, _ in classifications]
        # A path has a drift of its own, which a regressor may repeat.
        kept = list(map(independent_regressors, samples, map(self.problem.trend, are_paths)))
        reduced = list(map(Sample.with_regressors, samples, kept))
        series = [(sample.values, sample.regressors) for sample in reduced]
        estimates = self.problem.solve(series, are_paths)
        fits = map(self._as_fit, reduced, classifications, estimates)
        return list(map(with_all_regressors, fits, samples, kept))

    def _classify(self, samples: list[Sample]) -> list[tuple[bool, bool]]:
        """Return for each sample whether it is a path, and whether that was a close call."""
        if self.observed != "auto":
            return [(self.observed == "path", False)] * len(samples)
        series = [(sample.values, sample.regressors) for sample in samples]
        return self.problem.classify_as_paths(series)

    def _as_fit(
        self, sample: Sample, classification: tuple[bool, bool], estimate: FBMEstimate
    ) -> Fit:
        """Return the fit with this estimate, inside a fixed regression if it needs one."""
        is_path, is_close_call = classification
        fields: dict[str, Any] = {
            "hurst": estimate.hurst,
            "sigma": estimate.sigma,
            "observed": "path" if is_path else "increments",
            "estimator": estimate.estimator,
            "problem": dict(vars(self.problem)),
            "n_learned": len(sample.observed),
        }
        caveats = (
            *self._check_drift(sample, is_path, estimate),
            *self._check_hurst(sample, is_path, is_close_call, estimate.hurst),
        )
        window = None if self.T is None else self.T + int(is_path)  # T increments span T + 1 levels
        fit_class = FBMKernelFit if self.method == "kernel" else FBMFit
        fit = fit_class(sample=sample, estimate_caveats=caveats, window=window, **fields)
        is_exact_on_all_rows = fit_class is FBMFit and window is None
        if is_exact_on_all_rows or not len(sample.regressors):
            return fit
        # A window or the kernel cannot estimate a regression, so an exact fit does that first.
        pilot = FBMFit(sample=sample, window=None, **fields)
        return FixedRegression.from_pilot(pilot, inner=fit).condition_on(sample)

    def _check_drift(
        self, sample: Sample, is_path: bool, estimate: FBMEstimate
    ) -> Iterator[Caveat]:
        """Warn if the data contradict a given drift, and the estimate of H cannot show that."""
        if estimate.estimator not in _BLIND_TO_DRIFT or self.problem.drift is None:
            return
        trend = self.problem.trend(is_path)
        noise = least_squares_residuals(trend, sample.values, sample.regressors)
        if is_adrift(noise, estimate.hurst, estimate.sigma):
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
        elif is_close_call and not is_path and hurst > _MIN_HURST_FOR_CLOSE_CALL:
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
