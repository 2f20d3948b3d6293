"""Forecasts of a positive series that approach zero without reaching it.

A model with normal errors, even of the square root, puts some probability below zero, and a hard
floor turns that into a chance of exactly zero. Here each value u below a positive knee c is bent to
c² / (2c − u) instead. That curve leaves the straight line smoothly at the knee, and takes zero to
half of it. Everything above the knee is left as it is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hurstcast._distributions.base import (
    MAX_DISTANCE,
    TINY,
    ForecastDistribution,
    map_row_blocks,
)
from hurstcast._distributions.transformed import BackTransformed
from hurstcast._typing import FloatArray

_NEGLIGIBLE_CHANCE = 1e-14  # of a value below the knee; it changes no moment beyond rounding error

# A Gauss–Legendre rule on each half of (0, 1), since a square root has a corner at the middle. With
# 12 nodes on each, what the bend adds to a moment is right to about a thousandth of itself.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_NODES, _WEIGHTS = np.append(_NODES + 1, _NODES + 3) / 4, np.tile(_WEIGHTS, 2) / 4


def bent(values: FloatArray, knees: FloatArray) -> FloatArray:
    """Return the values with those below their knee bent. A knee of zero is a hard floor."""
    shares = knees / np.maximum(2 * knees - values, np.maximum(knees, TINY))
    return np.where(values >= knees, values, knees * shares)


def _unbent(values: FloatArray, knees: FloatArray) -> FloatArray:
    """Return the inverse of `bent`. Zero, and anything less, comes from far below the knee."""
    ratios = knees / np.maximum(values, np.maximum(knees / MAX_DISTANCE, TINY))
    return np.where(values >= knees, values, knees * (2 - ratios))


@dataclass(frozen=True, eq=False)
class SoftFloored(BackTransformed):
    """Distributions in the user's units, bent below a knee instead of being cut off at zero.

    Attributes
    ----------
    knees : ndarray of shape (n_rows,)
        Where the bend begins. A row whose knee is zero keeps the hard floor.
    """

    knees: FloatArray

    @classmethod
    def softening(cls, hard: BackTransformed, knees: FloatArray) -> Self:
        """Replace the floor at zero of distributions that are not on the scale of a logarithm."""
        fields = hard.inner, hard.scale, hard.floor, hard.centre, knees
        mean, variance = hard.mean.copy(), hard.variance.copy()
        chances = hard.cdf(knees[:, None])[:, 0]
        rows = np.flatnonzero((knees > 0) & (chances > _NEGLIGIBLE_CHANCE) & np.isfinite(mean))
        if len(rows):
            affected = cls(mean, variance, *fields).take(rows)
            gains = map_row_blocks(affected, _gains_in_moments, len(_NODES))
            mean[rows] += gains[:, 0]
            variance[rows] = np.maximum(variance[rows] + gains[:, 1] - gains[:, 0] ** 2, 0.0)
        return cls(mean, variance, *fields)

    def support(self) -> FloatArray:
        ends = self.inner.support()
        return np.where(np.isposinf(ends), np.inf, self._from_inner(ends))

    def quantile(self, levels: FloatArray) -> FloatArray:
        return self._from_inner(self.inner.quantile(levels))

    def cdf(self, values: FloatArray) -> FloatArray:
        knees = self.knees[:, None]
        is_possible = np.where(knees > 0, values > 0, values >= 0)
        return self.inner.cdf(self.scale.forward(_unbent(values, knees))) * is_possible

    def log_density(self, values: FloatArray) -> FloatArray:
        knees = self.knees[:, None]
        is_bent = (values > 0) & (values < knees)
        log_densities = np.where((knees > 0) & (values <= 0), -np.inf, super().log_density(values))
        if not is_bent.any():
            return log_densities
        # Any valid value can stand in for those that are not bent.
        valid = np.where(is_bent, values, knees + 1)
        unbent = _unbent(valid, knees)
        log_slopes = 2 * (np.log(np.maximum(knees, TINY)) - np.log(valid))
        of_unbent = self.inner.log_density(self.scale.forward(unbent))
        of_bent = of_unbent + self.scale.log_jacobian(unbent) + log_slopes
        return np.where(is_bent, of_bent, log_densities)

    def _from_inner(self, values: FloatArray) -> FloatArray:
        """Take values, `(n_rows, n_values)`, from the scale of the transform to the user's."""
        return bent(self.scale.inverse(values, -np.inf), self.knees[:, None])


def _gains_in_moments(block: ForecastDistribution, _: slice) -> FloatArray:
    """Return what the bend adds to E y and to E (y − m)², as two columns.

    `block` still has the mean m of the hard floor. For any g, E g(y) is g(0) + ∫ g′(y) P(Y > y) dy,
    and the bend changes that probability only below the knee.
    """
    assert isinstance(block, SoftFloored)
    knees = block.knees[:, None]
    values = knees * _NODES
    raised = knees * (block.inner.cdf(block.scale.forward(values)) - block.cdf(values))
    slopes = 2 * (values - block.mean[:, None])
    return np.column_stack([raised @ _WEIGHTS, (slopes * raised) @ _WEIGHTS])
