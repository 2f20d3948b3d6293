"""Estimating fractional Brownian motion, as a path or through its increments.

Unless the user has said which it is, each series is first classified as a path or as increments.
`FBMProblem` then estimates H and σ. This file turns the estimates into fits, with their caveats.
A series that is read as noise, but may well be a path, is estimated in both ways.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from hurstcast._batching import map_where
from hurstcast._linalg.trend import Trend
from hurstcast._models.checks import leaves_dependence_unexplained, nonstationarity
from hurstcast._models.fbm.fit import FBMFit, FBMKernelFit
from hurstcast._models.fit import Fit
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.regression import FixedRegression
from hurstcast._models.wrappers.selection import independent_regressors, with_all_regressors
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS, least_squares_residuals
from hurstcast.estimation._parametric.fbm import Classification, FBMEstimate, FBMProblem, is_adrift
from hurstcast.processes import FractionalGaussianNoise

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
        path_readings = map_where(
            self._path_readings,
            list(zip(reduced, classifications, strict=True)),
            where=lambda pair: self._needs_path_reading(*pair),
            otherwise=lambda _: None,
        )
        fits = map(self._as_fit, reduced, are_paths, estimates, path_readings)
        return list(map(with_all_regressors, fits, samples, kept))

    def _classify(self, samples: list[Sample]) -> list[Classification]:
        """Return for each sample whether it is a path and, if not, how likely it is to be one."""
        if self.observed != "auto":
            return [Classification(self.observed == "path")] * len(samples)
        series = [(sample.values, sample.regressors) for sample in samples]
        return self.problem.classify_as_paths(series)

    @property
    def _path_problem(self) -> FBMProblem:
        """The problem of reading apparent noise as a path, which has no drift unless one is given.

        A series with a drift to speak of would have been classified as a path.
        """
        return replace(self.problem, drift=self.problem.drift or 0.0, estimator="whittle")

    def _needs_path_reading(self, sample: Sample, classification: Classification) -> bool:
        """Return whether noise may be a path, with another H and the same regressors."""
        if not classification.path_weight or self.problem.hurst:
            return False
        kept = independent_regressors(sample, self._path_problem.trend(is_path=True))
        return len(sample.with_regressors(kept).regressors) == len(sample.regressors)

    def _path_readings(
        self, doubtful: list[tuple[Sample, Classification]]
    ) -> list[dict[str, float] | None]:
        """Return the field `path_reading` of each sample's fit."""
        series = [(sample.values, sample.regressors) for sample, _ in doubtful]
        estimates = self._path_problem.solve(series, [True] * len(series))
        return [
            {
                "weight": classification.path_weight,
                "hurst": estimate.hurst,
                "sigma": estimate.sigma,
                "drift": self.problem.drift or 0.0,
            }
            for (_, classification), estimate in zip(doubtful, estimates, strict=True)
        ]

    def _as_fit(
        self,
        sample: Sample,
        is_path: bool,
        estimate: FBMEstimate,
        path_reading: dict[str, float] | None,
    ) -> Fit:
        """Return the fit with this estimate, inside a fixed regression if it needs one."""
        fields: dict[str, Any] = {
            "hurst": estimate.hurst,
            "sigma": estimate.sigma,
            "observed": "path" if is_path else "increments",
            "estimator": estimate.estimator,
            "problem": dict(vars(self.problem)),
            "n_learned": len(sample.observed),
            "has_lasting_allowance": is_path and not self.problem.hurst,
            "path_reading": path_reading,
        }
        caveats = (
            *self._check_drift(sample, is_path, estimate),
            *self._check_hurst(sample, is_path, estimate.hurst),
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

    def _check_hurst(self, sample: Sample, is_path: bool, hurst: float) -> Iterator[Caveat]:
        """Warn if the estimate of H is at a bound, and the data lie significantly beyond it."""
        if self.problem.hurst or hurst not in HURST_BOUNDS:
            return
        trend, noise = self.problem.trend(is_path), FractionalGaussianNoise(hurst)
        # The periodogram does not show a wrong drift, which also takes H to its upper bound.
        may_be_adrift = self.problem.drift is not None and hurst == HURST_BOUNDS[1]
        if may_be_adrift or leaves_dependence_unexplained(sample, trend, noise):
            advice = _advice_at_bound(sample, hurst, is_path)
            yield Caveat("at-bound", f"the estimate of hurst is at its bound of {hurst}: {advice}")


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
