"""Candidates that follow a trend: the Theta method, and a damped trend.

Both are exponential smoothing in structural form: a random walk, plus white noise, plus either a
fixed drift or a slope that reverts to zero. The likelihood gives the variances of those parts.
"""

from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np

from hurstcast._linalg.trend import Trend
from hurstcast._models.fit import Fit
from hurstcast._models.gaussian.exact import GaussianFit, TrendPlusNoise
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.batched_spectrum import VarianceComponents
from hurstcast.estimation._gaussian.fit import fit_gaussians
from hurstcast.estimation._gaussian.search import SearchMethod
from hurstcast.estimation._gaussian.search_space import EstimationProblem, SearchSpace
from hurstcast.processes._damped_trend import DampedTrendIncrements

# The logarithms of variances over that of the random walk's step, all placed by judgement. At the
# bounds one part has about a thousand times the variance of another.
_LOG_VARIANCE_BOUNDS = (-7.0, 7.0)
_STARTING_LOG_NOISES, _STARTING_LOG_SLOPES = (-2.0, 1.0, 4.0), (-4.0, -1.0, 2.0)
# The Theta method's slope has no variance, so any valid damping will do for it.
_UNUSED_DAMPING = 0.5


@dataclass(frozen=True, eq=False)
class TrendModel(Model):
    """Exponential smoothing, with a slope that fades by the factor `damping` a step.

    With no `damping` it is the Theta method: its drift is half of the series' least-squares slope
    (Hyndman & Billah, 2003).
    """

    damping: float | None
    method: SearchMethod = "auto"

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        n_parameters = 1 if self.damping is None else 2
        spectrum = _TrendSpectrum(n_parameters, self.damping or _UNUSED_DAMPING)
        grid = np.array(list(product(_STARTING_LOG_NOISES, _STARTING_LOG_SLOPES)))
        starts = [grid[:, :n_parameters]]
        lower, upper = (np.full(n_parameters, bound) for bound in _LOG_VARIANCE_BOUNDS)
        drifts = [0.0 if self.damping else _least_squares_slope(sample) / 2 for sample in samples]
        problems = []
        for sample, drift in zip(samples, drifts, strict=True):
            trend = Trend(integrated=True, drift=drift)
            space = SearchSpace(spectrum.build, lower, upper, starts, trend, spectrum=spectrum)
            problems.append(EstimationProblem([space], sample.values, sample.regressors))
        estimates = [result.estimate for result in fit_gaussians(problems, self.method)]
        fits: list[Fit] = []
        for sample, drift, estimate in zip(samples, drifts, estimates, strict=True):
            process = spectrum.build(estimate.parameters)
            fits.append(TrendFit(sample=sample, drift=drift, sigma=estimate.scale, **vars(process)))
        return fits


def _least_squares_slope(sample: Sample) -> float:
    """Return the slope per step of the least-squares line through the observed values."""
    time = np.flatnonzero(~np.isnan(sample.values))
    time = time - time.mean()
    centred = sample.observed - sample.observed.mean()
    return float(time @ centred / (time @ time))


@dataclass(frozen=True)
class _TrendSpectrum(VarianceComponents):
    """The increments of a random walk, plus noise and, with two parameters, a damped slope."""

    damping: float  # the factor by which the slope fades at each step

    def process(self, variances: list[float], of_increments: bool = False) -> DampedTrendIncrements:
        """Return the increments in either case, because the trend is integrated already."""
        slope = variances[1] if len(variances) > 1 else 0.0
        return DampedTrendIncrements(variances[0], slope, self.damping)

    def build(self, log_variances: FloatArray) -> DampedTrendIncrements:
        """Return the process at one point of the search space."""
        return self.process(np.exp(log_variances).tolist())


@dataclass(frozen=True, eq=False, kw_only=True)
class TrendFit(GaussianFit):
    """A fitted `TrendModel`."""

    kind: ClassVar[str] = "trend"

    noise: float  # the variance of the white noise, over that of the random walk's step
    slope: float  # the variance of the slope, in the same unit; zero for the Theta method
    damping: float  # the factor by which the slope fades at each step
    drift: float  # the fixed change per step; zero for a damped trend
    sigma: float  # the standard deviation of the random walk's step

    @property
    def n_estimated(self) -> int:
        """Three parameters: the scale, the noise, and the slope's variance or the drift."""
        return 3

    def _build(self) -> TrendPlusNoise:
        increments = DampedTrendIncrements(self.noise, self.slope, self.damping)
        return TrendPlusNoise(increments, Trend(integrated=True, drift=self.drift), self.sigma)
