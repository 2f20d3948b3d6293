"""Distributions censored at zero, for series that cannot be negative.

The probability of a negative value becomes a point mass at zero. It is not spread over the
positive values, as it would be by truncation, so the positive quantiles do not change.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hurstcast._batching import equal_slices
from hurstcast._distributions.base import (
    TINY,
    ForecastDistribution,
    log_density_with_atom,
    tail_indices_above,
)
from hurstcast._distributions.quadrature import MOMENT_LEVELS, MOMENT_WEIGHTS, beyond_the_rule
from hurstcast._typing import FloatArray

# The rows whose quantiles are held at once. It bounds the working space, and is a round number
# chosen by judgement.
_ROWS_PER_BATCH = 5000


@dataclass(frozen=True, eq=False)
class Censored(ForecastDistribution):
    """The distributions of max(0, x), where x has the distributions `uncensored`."""

    uncensored: ForecastDistribution

    @classmethod
    def of(cls, uncensored: ForecastDistribution) -> Self:
        """Censor the distributions, and work out their new moments.

        The known moments are corrected by what censoring does to a grid of quantiles. So the error
        of the grid mostly cancels, and an infinite variance stays infinite.
        """
        mean, variance = uncensored.mean.copy(), uncensored.variance.copy()
        lowest_quantiles = uncensored.quantile(MOMENT_LEVELS[None, :1])[:, 0]
        affected_rows = np.flatnonzero(lowest_quantiles < 0)
        for batch in equal_slices(len(affected_rows), _ROWS_PER_BATCH):
            rows = affected_rows[batch]
            affected = uncensored.take(rows)
            quantiles = affected.quantile(MOMENT_LEVELS[None])
            before_and_after = np.stack([quantiles, np.maximum(quantiles, 0.0)])
            grid_means = before_and_after @ MOMENT_WEIGHTS
            grid_variances = (before_and_after - grid_means[..., None]) ** 2 @ MOMENT_WEIGHTS
            mean_before, mean_after = grid_means
            variance_before, variance_after = np.maximum(grid_variances, TINY)
            far_below_zero = beyond_the_rule(np.minimum(quantiles, 0.0), affected.tail_indices())
            mean[rows] = np.maximum(mean[rows] + mean_after - mean_before - far_below_zero, 0.0)
            variance[rows] *= variance_after / variance_before
        return cls(mean, variance, uncensored)

    @property
    def point(self) -> FloatArray:
        return np.maximum(self.uncensored.point, 0.0)

    def support(self) -> FloatArray:
        return np.maximum(self.uncensored.support(), 0.0)

    def tail_indices(self) -> FloatArray:
        return tail_indices_above(self.uncensored, 0.0)

    def quantile(self, levels: FloatArray) -> FloatArray:
        return np.maximum(self.uncensored.quantile(levels), 0.0)

    def cdf(self, values: FloatArray) -> FloatArray:
        return self.uncensored.cdf(values) * (values >= 0)

    def log_density(self, values: FloatArray) -> FloatArray:
        return log_density_with_atom(self, values, self.uncensored.log_density(values), 0.0)


def censored(distribution: ForecastDistribution, floor: float) -> ForecastDistribution:
    """Return the distribution censored at a `floor` of zero, or unchanged if the floor is −∞."""
    return Censored.of(distribution) if floor == 0 else distribution
