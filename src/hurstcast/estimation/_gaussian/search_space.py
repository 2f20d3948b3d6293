"""A parametric family of Gaussian models, in the form that the estimators search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.batched_spectrum import BatchedSpectrum, lags_one_by_one
from hurstcast.processes._stationary import StationaryProcess

HURST_BOUNDS = (0.01, 0.99)

SIGNIFICANT = 1.92  # the gain in log likelihood that a 5% likelihood ratio test asks for


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """The models `trend` + scale × `build(parameters)`, with parameters in a box.

    `starts` has a matrix for each peak that the likelihood may have, with one candidate a row.
    A `scale` of None is estimated. `increments` may build the first differences of the same
    processes, whose covariance is more accurate near a unit root, and is the only one
    unless the levels `has_variance`. A `shape` gives the same processes at many points at once.
    """

    build: Callable[[FloatArray], StationaryProcess]
    lower: FloatArray
    upper: FloatArray
    starts: Sequence[FloatArray]
    trend: Trend
    scale: float | None = None
    increments: Callable[[FloatArray], StationaryProcess] | None = None
    has_variance: bool = True
    plateau: FloatArray | None = None  # below this the likelihood is too flat to start a search
    has_peaks: bool = False  # whether the spectrum can be sharp away from frequency zero
    has_ridges: bool = False  # whether parameters can all but cancel, as AR and MA roots do
    shape: BatchedSpectrum | None = None
    cost: float = 0.0  # added to the loss, against the other families of a task
    is_differenced: bool = False  # whether `build` has been replaced by `increments`

    def lags(self, points: FloatArray, n_lags: int) -> FloatArray:
        """The autocovariances at many points, with their slopes."""
        if self.shape is None:
            return lags_one_by_one(self.build, points, n_lags)
        return self.shape.lags(points, n_lags, self.is_differenced)

    def handicapped(self, estimate: "GaussianEstimate") -> float:
        """The loss by which searches are compared.

        One that ran into a bound found no peak, so it must win by a significant margin.
        """
        return estimate.loss + self.cost + (SIGNIFICANT if self.is_cut_off(estimate) else 0.0)

    def is_cut_off(self, estimate: "GaussianEstimate") -> bool:
        """Whether a parameter is at its upper bound, or a ridge's last one at its lower."""
        point = estimate.parameters
        is_out = point >= self.upper
        is_out[-1:] |= self.has_ridges & (point[-1:] <= self.lower[-1:])
        return bool((is_out & (self.upper > self.lower)).any())

    def suited_to(self, values: FloatArray) -> "SearchSpace":
        """The equivalent family of increments, if there is one and neighbours correlate above ½."""
        if self.increments is None or not self.trend.has_constant:
            return self
        steps = np.diff(values)
        steps = steps[~np.isnan(steps)]
        enough = len(steps) >= max(np.count_nonzero(~np.isnan(values)) / 4, 4)
        if self.has_variance and not (enough and np.mean(steps**2) < np.nanvar(values)):
            return self
        trend = replace(self.trend, integrated=True)
        return replace(self, build=self.increments, trend=trend, is_differenced=True)


@dataclass(frozen=True, eq=False)
class GaussianEstimate:
    """A member of a family, the information matrix of its parameters, and the loss there."""

    parameters: FloatArray
    scale: float
    information: FloatArray
    loss: float = 0.0


@dataclass(frozen=True, eq=False)
class EstimationProblem:
    """A series, and the families to search for it. Their losses must be comparable."""

    families: Sequence[SearchSpace]
    values: FloatArray
    regressors: FloatArray


def least_squares_residuals(trend: Trend, values: FloatArray, regressors: FloatArray) -> FloatArray:
    """The stationary noise as ordinary least squares sees it. Gaps stay NaN."""
    rows = trend.stack(values, regressors)
    rows = trend.stationary(rows - trend.origin(rows))
    seen = ~np.isnan(rows[0])
    if len(rows) == 1 or not seen.any():
        return rows[0]
    known = rows if seen.all() else rows[:, seen]
    if len(rows) == 2:
        return rows[0] - rows[1] * (known[0] @ known[1]) / (known[1] @ known[1] or 1.0)
    sizes = np.abs(known[1:]).max(axis=1)
    sizes[sizes == 0] = 1.0
    return rows[0] - (np.linalg.lstsq(known[1:].T / sizes, known[0])[0] / sizes) @ rows[1:]


def follows_a_line(centred: FloatArray) -> bool:
    """Whether a line explains over 60% of the variance, which is rare in a stationary series."""
    time = np.flatnonzero(~np.isnan(centred))
    values, time = centred[time], time - time.mean()
    return bool((time @ values) ** 2 > 0.6 * (values @ values) * (time @ time))
