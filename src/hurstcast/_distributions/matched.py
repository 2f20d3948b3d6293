"""Distributions of waiting times, adjusted to have a given mean.

The queue forecaster takes the form of its distribution from one source, and its mean from the
linear forecast. A shift would reconcile them, but would change the chance of no wait. So the waits
x ≥ 0 go through the increasing map

    stretch × x² / (x + cut),

which keeps zero at zero. A stretch above 1 raises the mean. A positive cut lowers it: it takes
about that much off a long wait, but makes no wait zero. So the chance of no wait stays, and the
upper tail never gets lighter.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hurstcast._distributions.base import MAX_DISTANCE, TINY, ForecastDistribution, map_row_blocks
from hurstcast._distributions.quadrature import logit_quadrature
from hurstcast._typing import FloatArray

# The rule for moments of the positive waits. It can be coarse, as only ratios of its results are
# used, and it reaches further into the upper tail, which carries the mean. Chosen by judgement.
_LEVELS, _WEIGHTS = logit_quadrature(-5, 8, 40)
# The lowest mean allowed, as a share of the unadjusted one, since a mean of zero would leave no
# room for any wait. It is a round number chosen by judgement.
_MIN_RELATIVE_MEAN = 0.01
# The Newton steps towards the cut. A few are enough, because the stretch makes up any difference.
_NEWTON_STEPS = 5


@dataclass(frozen=True, eq=False)
class MeanMatchedWaits(ForecastDistribution):
    """The distributions of `stretch` × x² / (x + `cut`), for waits x ≥ 0.

    Attributes
    ----------
    inner : ForecastDistribution
        The distributions of x.
    points : ndarray of shape (n_rows,)
        The point forecasts. They are also the means, unless they are close to zero.
    cut, stretch : ndarray of shape (n_rows,)
        The parameters of each row's map. The cut is at least 0, and is in the units of x.
    """

    inner: ForecastDistribution
    points: FloatArray
    cut: FloatArray
    stretch: FloatArray

    @classmethod
    def of(cls, inner: ForecastDistribution, points: FloatArray) -> Self:
        """Adjust the `inner` distributions so that their means are `points`, `(n_rows,)`."""
        means = np.maximum(points, _MIN_RELATIVE_MEAN * inner.mean)
        solutions = map_row_blocks(
            inner, lambda block, rows: _match_means(block, means[rows]), len(_LEVELS)
        )
        cut, stretch, variance = solutions.T
        return cls(means, variance, inner, points, cut, stretch)

    @property
    def point(self) -> FloatArray:
        return self.points

    def adjust_waits(self, waits: FloatArray) -> FloatArray:
        """Map waits drawn from `inner`, of shape `(n_rows, n_values)`, to adjusted waits."""
        return self.stretch[:, None] * _shortened(waits, self.cut[:, None])

    def support(self) -> FloatArray:
        ends = self.inner.support()
        is_finite = np.isfinite(ends)
        return np.where(is_finite, self.adjust_waits(np.where(is_finite, ends, 0.0)), ends)

    def tail_indices(self) -> FloatArray:
        return self.inner.tail_indices()

    def quantile(self, levels: FloatArray) -> FloatArray:
        return self.adjust_waits(self.inner.quantile(levels))

    def cdf(self, values: FloatArray) -> FloatArray:
        return self.inner.cdf(self._to_inner(values))

    def log_density(self, values: FloatArray) -> FloatArray:
        waits = self._to_inner(values)
        positive_waits = np.maximum(waits, TINY)
        share_kept = positive_waits / (positive_waits + self.cut[:, None])
        jacobian = np.maximum(self.stretch[:, None] * share_kept * (2 - share_kept), TINY)
        # The point mass at zero is a probability, and takes no Jacobian.
        return self.inner.log_density(waits) - np.where(values > 0, np.log(jacobian), 0.0)

    def _to_inner(self, values: FloatArray) -> FloatArray:
        """Invert `adjust_waits` by the positive root of a quadratic. Values up to 0 are kept."""
        half = values.clip(0, MAX_DISTANCE) / self.stretch[:, None] / 2
        waits = half + np.sqrt(half) * np.sqrt(half + 2 * self.cut[:, None])
        return np.where(values <= 0, values, waits)


def _shortened(waits: FloatArray, cut: FloatArray) -> FloatArray:
    """Return x² / (x + `cut`) for the waits x, which is 0 for no wait even if the cut is 0."""
    return waits * (waits / (waits + cut + TINY))


def _match_means(inner: ForecastDistribution, means: FloatArray) -> FloatArray:
    """Find the map that gives each row of `inner` its mean in `means`.

    The result has the shape `(n_rows, 3)`: the cut, the stretch, and the variance after the map.
    """
    no_wait_chance = inner.cdf(np.zeros((1, 1)))
    unit = np.where(inner.mean > 0, inner.mean, 1.0)
    # The quantiles given that there is a wait, in units of the mean, and safe to divide by.
    levels = no_wait_chance + (1 - no_wait_chance) * _LEVELS
    waits = np.maximum(inner.quantile(levels) / unit[:, None], 1e-100)
    relative_means = np.where(means > 0, means / unit, 1.0)
    target = relative_means * (waits @ _WEIGHTS)

    # Newton's method on the reciprocal of the mean, which is nearly linear in the cut.
    cut = np.zeros(len(means))
    for _ in range(_NEWTON_STEPS):
        shares_kept = waits / (waits + cut[:, None])
        mean = (waits * shares_kept) @ _WEIGHTS
        fall_per_cut = shares_kept**2 @ _WEIGHTS  # minus the derivative of the mean
        cut = np.maximum(cut + mean * (mean / target - 1) / fall_per_cut, 0.0)

    before_and_after = np.stack([waits, _shortened(waits, cut[:, None])])
    grid_means = before_and_after @ _WEIGHTS
    grid_variances = (before_and_after - grid_means[..., None]) ** 2 @ _WEIGHTS
    # The variances with the zeros included, but for a factor that cancels in their ratio.
    variance_before, variance_after = grid_variances + no_wait_chance[:, 0] * grid_means**2
    stretch = target / grid_means[1]
    variance = inner.variance * stretch**2 * (variance_after + TINY) / (variance_before + TINY)
    return np.column_stack([cut * unit, stretch, variance])
