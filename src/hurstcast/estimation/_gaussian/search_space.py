"""How a Gaussian model and a series are described to the estimators.

A `SearchSpace` is a set of models whose parameters lie in a box. An `EstimationProblem` pairs a
series with the spaces to search, and a `LocalOptimum` is a place at which a search has ended. A
loss is always a negative log likelihood, exact or approximate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.batched_spectrum import (
    BatchedSpectrum,
    autocovariances_one_by_one,
)
from hurstcast.processes._stationary import StationaryProcess

ValuesAndRegressors = tuple[FloatArray, FloatArray]
"""A series (n_values,), with NaN for gaps, and its regressors (n_regressors, n_values)."""

# Estimates of H stay a little inside (0, 1), at whose ends the covariances degenerate.
HURST_BOUNDS = (0.01, 0.99)

# The gain in log likelihood that a likelihood ratio test of one parameter needs at the 5% level:
# half of 3.84, the 95% quantile of χ² with one degree of freedom.
SIGNIFICANT_GAIN = 1.92

# Gaps can leave few neighbouring pairs. Their correlation is trusted only if there are this many,
# and this many for each observed value. Both are round numbers chosen by judgement.
_MIN_PAIRS, _MIN_PAIRS_PER_VALUE = 4, 0.25
# The share of the variance that a line must explain to count as a trend. A lower one would take
# more stationary series with long memory for trends. It is a round number chosen by judgement.
_MIN_TREND_R_SQUARED = 0.6


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """The models `trend` + scale × `build(parameters)`, with the parameters in a box.

    Attributes
    ----------
    build : callable
        Turns a point of shape (n_parameters,) into the process at unit scale.
    lower, upper : arrays of shape (n_parameters,)
        The box. A parameter with equal bounds is held at that value.
    starts : sequence of arrays of shape (n_candidates, n_parameters)
        A group of candidates for each local optimum that the likelihood may have. One search sets
        out from the best candidate of each group.
    trend : Trend
        The mean and drift, and whether it is the increments that `build` describes.
    scale : float or None
        The fixed scale, or None to estimate it.
    increments : callable or None
        Builds the first differences of the same process, whose covariance is more accurate near a
        unit root.
    has_variance : bool
        Whether the levels have a finite variance. If not, only `increments` has a covariance.
    lower_for_starts : array of shape (n_parameters,) or None
        Replaces `lower` while Whittle's stage looks for starts for REML. Below it the likelihood is
        so flat that a search would not move.
    has_sharp_peaks : bool
        Whether the spectrum can be sharp away from frequency zero, and so needs fine bins.
    has_ridges : bool
        Whether parameters can all but cancel, as autoregressive and moving-average roots do.
    spectrum : BatchedSpectrum or None
        Computes the same processes at many points at once. Without it they are built one by one.
    penalty : float
        Added to the loss when this space competes with others for the same series.
    is_differenced : bool
        Whether `build` has been replaced by `increments`.
    """

    build: Callable[[FloatArray], StationaryProcess]
    lower: FloatArray
    upper: FloatArray
    starts: Sequence[FloatArray]
    trend: Trend
    scale: float | None = None
    increments: Callable[[FloatArray], StationaryProcess] | None = None
    has_variance: bool = True
    lower_for_starts: FloatArray | None = None
    has_sharp_peaks: bool = False
    has_ridges: bool = False
    spectrum: BatchedSpectrum | None = None
    penalty: float = 0.0
    is_differenced: bool = False

    def autocovariances(self, points: FloatArray, n_lags: int) -> FloatArray:
        """Return autocovariances and their Jacobians, as (n_points, 1 + n_parameters, n_lags)."""
        if self.spectrum is None:
            return autocovariances_one_by_one(self.build, points, n_lags)
        return self.spectrum.autocovariances(points, n_lags, self.is_differenced)

    def is_at_bound(self, point: FloatArray) -> bool:
        """Return whether a search that ended at `point` was stopped by a bound that matters.

        Every upper bound matters. Of the lower bounds only that of the last parameter does, and
        only with ridges: it is where a ridge leaves the box, as when a root near 1 replaces d.
        """
        is_stopped = point >= self.upper
        is_stopped[-1:] |= self.has_ridges & (point[-1:] <= self.lower[-1:])
        is_free = self.upper > self.lower
        return bool((is_stopped & is_free).any())

    def differenced_if_persistent(self, values: FloatArray) -> "SearchSpace":
        """Return the equivalent space of increments if it suits the series, or else this space.

        Differencing loses nothing if the mean is unknown. It is done if the levels have no
        variance, or if neighbouring values have a correlation above ½.
        """
        if self.increments is None or not self.trend.has_constant:
            return self
        if self.has_variance and not neighbours_correlate(values):
            return self
        trend = replace(self.trend, integrated=True)
        return replace(self, build=self.increments, trend=trend, is_differenced=True)


def neighbours_correlate(values: FloatArray) -> bool:
    """Return whether enough neighbouring pairs are observed, and they correlate above ½."""
    steps = np.diff(values)
    steps = steps[~np.isnan(steps)]
    n_observed = np.count_nonzero(~np.isnan(values))
    has_enough_pairs = len(steps) >= max(n_observed * _MIN_PAIRS_PER_VALUE, _MIN_PAIRS)
    # The mean squared step is 2 (1 − correlation) × the variance.
    return bool(has_enough_pairs and np.mean(steps**2) < np.nanvar(values))


@dataclass(frozen=True, eq=False)
class GaussianEstimate:
    """A point of a search space, with the scale and the loss that go with it."""

    parameters: FloatArray  # (n_parameters,)
    scale: float
    information: FloatArray  # (n_parameters, n_parameters): the curvature to start a search with
    loss: float = 0.0


def penalised_loss(space: SearchSpace, estimate: GaussianEstimate) -> float:
    """Return the loss by which the optima of one series are ranked.

    A search that ran into a bound has found no true optimum, so it must win significantly.
    """
    margin = SIGNIFICANT_GAIN if space.is_at_bound(estimate.parameters) else 0.0
    return estimate.loss + space.penalty + margin


class LocalOptimum(NamedTuple):
    """The estimate at which one search ended, and the space that it lies in."""

    space: SearchSpace
    estimate: GaussianEstimate

    @property
    def is_at_bound(self) -> bool:
        """Whether a bound stopped the search, in the sense of `SearchSpace.is_at_bound`."""
        return self.space.is_at_bound(self.estimate.parameters)


@dataclass(frozen=True, eq=False)
class EstimationProblem:
    """A series, and the spaces to search for its model."""

    spaces: Sequence[SearchSpace]  # their losses must be comparable
    values: FloatArray  # (n_values,), with NaN for gaps
    regressors: FloatArray  # (n_regressors, n_values)

    @property
    def has_ridges(self) -> bool:
        """Whether the likelihood has ridges. The spaces of one problem agree on this."""
        return self.spaces[0].has_ridges

    @property
    def gap_cells(self) -> int:
        """Rows × missing values: the size of the regressors with which REML treats the gaps."""
        return int(np.count_nonzero(np.isnan(self.values))) * len(self.values)


def least_squares_residuals(trend: Trend, values: FloatArray, regressors: FloatArray) -> FloatArray:
    """Return the series less its trend and regressors, as fitted by ordinary least squares.

    If the trend is integrated these are residuals of the increments, and there is one fewer. Gaps
    stay NaN. The `regressors` have shape (n_regressors, n_values).
    """
    rows = trend.stack(values, regressors)
    rows = trend.stationary(rows - trend.origin(rows))
    series, design = rows[0], rows[1:]
    is_observed = ~np.isnan(series)
    if len(design) == 0 or not is_observed.any():
        return series
    observed = rows if is_observed.all() else rows[:, is_observed]
    if len(design) == 1:  # usually just the mean, which needs no solver
        return series - design[0] * (observed[0] @ observed[1]) / (observed[1] @ observed[1] or 1.0)
    # Rows of equal magnitude keep the solver from taking a small regressor for zero.
    magnitudes = np.abs(observed[1:]).max(axis=1)
    magnitudes[magnitudes == 0] = 1.0
    coefficients = np.linalg.lstsq(observed[1:].T / magnitudes, observed[0])[0] / magnitudes
    return series - coefficients @ design


def follows_a_line(centred: FloatArray) -> bool:
    """Return whether a line explains most of the variance, which is rare in a stationary series."""
    time = np.flatnonzero(~np.isnan(centred))
    values, time = centred[time], time - time.mean()
    return bool((time @ values) ** 2 > _MIN_TREND_R_SQUARED * (values @ values) * (time @ time))
