"""Distributions that are moved, and stretched about their centre."""

from dataclasses import dataclass, replace

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._distributions.mixtures import NormalMixture
from hurstcast._distributions.pareto import ParetoSum
from hurstcast._typing import FloatArray


def shifted(
    laws: ForecastDistribution, shift: FloatArray, stretch: FloatArray | float = 1.0
) -> ForecastDistribution:
    """Those of point + `shift` + `stretch` × (x − point), in the same family where that can be."""
    mean = laws.mean + shift
    variance = laws.variance * np.square(stretch)
    by_row = np.reshape(stretch, (-1, 1))
    if isinstance(laws, Normal):
        return Normal(mean, variance)
    if isinstance(laws, NormalMixture):
        centres = mean[:, None] + by_row * (laws.centres - laws.mean[:, None])
        return NormalMixture(mean, variance, laws.weights, centres, by_row * laws.spreads)
    if isinstance(laws, ParetoSum):
        return replace(laws, mean=mean, variance=variance, sizes=by_row * laws.sizes)
    stretch = np.broadcast_to(stretch, mean.shape)
    offset = shift + (1 - stretch) * laws.point
    return Affine(offset + stretch * laws.mean, variance, laws, offset, stretch)


@dataclass(frozen=True, eq=False)
class Affine(ForecastDistribution):
    """Those of `offset` + `stretch` × x, where x has the `inner` ones."""

    inner: ForecastDistribution
    offset: FloatArray
    stretch: FloatArray

    @property
    def point(self) -> FloatArray:
        return self.offset + self.stretch * self.inner.point

    def quantile(self, levels: FloatArray) -> FloatArray:
        return self.offset[:, None] + self.stretch[:, None] * self.inner.quantile(levels)

    def cdf(self, values: FloatArray) -> FloatArray:
        return self.inner.cdf((values - self.offset[:, None]) / self.stretch[:, None])

    def log_density(self, values: FloatArray) -> FloatArray:
        stretch = self.stretch[:, None]
        return self.inner.log_density((values - self.offset[:, None]) / stretch) - np.log(stretch)
