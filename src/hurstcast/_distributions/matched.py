"""Distributions of waits, bent to have a given mean."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hurstcast._distributions.base import FARTHEST, TINY, ForecastDistribution, in_blocks
from hurstcast._distributions.quadrature import level_rule
from hurstcast._typing import FloatArray

_LEVELS, _WEIGHTS = level_rule(-5, 8, 40)
_SMALLEST_SHARE = 0.01  # of the inner mean; a mean of zero would leave no room for any wait
_NEWTON_STEPS = 5


@dataclass(frozen=True, eq=False)
class Matched(ForecastDistribution):
    """Those of `stretch` × x² / (x + `cut`), where x ≥ 0 has the `inner` ones.

    A stretch raises the mean. A cut lowers it: it takes about that much off a long wait, but makes
    no wait zero. So the chance of no wait stays, and the upper tail never gets lighter.
    """

    inner: ForecastDistribution
    points: FloatArray
    cut: FloatArray
    stretch: FloatArray

    @classmethod
    def of(cls, inner: ForecastDistribution, points: FloatArray) -> Self:
        """The distributions whose means are `points`."""
        means = np.maximum(points, _SMALLEST_SHARE * inner.mean)
        parts = in_blocks(inner, lambda laws, rows: _solve(laws, means[rows]), len(_LEVELS))
        cut, stretch, variance = parts.T
        return cls(means, variance, inner, points, cut, stretch)

    @property
    def point(self) -> FloatArray:
        return self.points

    def bend(self, waits: FloatArray) -> FloatArray:
        """Turn draws of the inner distributions, a row each, into draws of these."""
        return self.stretch[:, None] * _lowered(waits, self.cut[:, None])

    def quantile(self, levels: FloatArray) -> FloatArray:
        return self.bend(self.inner.quantile(levels))

    def cdf(self, values: FloatArray) -> FloatArray:
        return self.inner.cdf(self._unbend(values))

    def log_density(self, values: FloatArray) -> FloatArray:
        waits = self._unbend(values)
        positive = np.maximum(waits, TINY)
        share = positive / (positive + self.cut[:, None])
        slopes = np.maximum(self.stretch[:, None] * share * (2 - share), TINY)
        return self.inner.log_density(waits) - np.where(values > 0, np.log(slopes), 0.0)

    def _unbend(self, values: FloatArray) -> FloatArray:
        half = values.clip(0, FARTHEST) / self.stretch[:, None] / 2
        waits = half + np.sqrt(half) * np.sqrt(half + 2 * self.cut[:, None])
        return np.where(values <= 0, values, waits)


def _lowered(waits: FloatArray, cut: FloatArray) -> FloatArray:
    return waits * (waits / (waits + cut + TINY))


def _solve(laws: ForecastDistribution, means: FloatArray) -> FloatArray:
    """The cut, stretch and variance of each row."""
    atom = laws.cdf(np.zeros((1, 1)))
    unit = np.where(laws.mean > 0, laws.mean, 1.0)
    waits = np.maximum(laws.quantile(atom + (1 - atom) * _LEVELS) / unit[:, None], 1e-100)
    relative_means = np.where(means > 0, means / unit, 1.0)
    target = relative_means * (waits @ _WEIGHTS)
    cut = np.zeros(len(means))
    for _ in range(_NEWTON_STEPS):  # on the reciprocal of the mean, which is nearly linear
        shares = waits / (waits + cut[:, None])
        mean = (waits * shares) @ _WEIGHTS
        slope = shares**2 @ _WEIGHTS
        cut = np.maximum(cut + mean * (mean / target - 1) / slope, 0.0)
    both = np.stack([waits, _lowered(waits, cut[:, None])])
    centres = both @ _WEIGHTS
    before, after = (both - centres[..., None]) ** 2 @ _WEIGHTS + atom[:, 0] * centres**2
    stretch = target / centres[1]
    variance = laws.variance * stretch**2 * (after + TINY) / (before + TINY)
    return np.column_stack([cut * unit, stretch, variance])
