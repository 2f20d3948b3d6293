"""Affine maps of distributions, which put a season or the effect of regressors back in."""

from dataclasses import dataclass, replace

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._distributions.mixtures import NormalMixture
from hurstcast._distributions.pareto import ParetoSum
from hurstcast._typing import FloatArray


def shifted(
    distribution: ForecastDistribution, shift: FloatArray, stretch: FloatArray | float = 1.0
) -> ForecastDistribution:
    """Stretch each distribution about its point forecast, and then move it by `shift`.

    The result is the distribution of point + `shift` + `stretch` × (x − point). `shift` has the
    shape `(n_rows,)`; `stretch` is positive, and is one number or has that shape too. A class that
    is closed under the map is kept, because later steps have exact formulas for it.
    """
    mean = distribution.mean + shift
    variance = distribution.variance * np.square(stretch)
    stretch_column = np.reshape(stretch, (-1, 1))
    if isinstance(distribution, Normal):
        return Normal(mean, variance)
    if isinstance(distribution, NormalMixture):
        deviations = distribution.centres - distribution.mean[:, None]
        centres = mean[:, None] + stretch_column * deviations
        spreads = stretch_column * distribution.spreads
        return NormalMixture(mean, variance, distribution.weights, centres, spreads)
    if isinstance(distribution, ParetoSum):
        sizes = stretch_column * distribution.sizes
        return replace(distribution, mean=mean, variance=variance, sizes=sizes)
    stretch = np.broadcast_to(stretch, mean.shape)
    offset = shift + (1 - stretch) * distribution.point
    return Affine(offset + stretch * distribution.mean, variance, distribution, offset, stretch)


@dataclass(frozen=True, eq=False)
class Affine(ForecastDistribution):
    """The distributions of `offset` + `stretch` × x.

    Attributes
    ----------
    inner : ForecastDistribution
        The distributions of x.
    offset, stretch : ndarray of shape (n_rows,)
        The intercept and the positive slope of each row's map.
    """

    inner: ForecastDistribution
    offset: FloatArray
    stretch: FloatArray

    @property
    def point(self) -> FloatArray:
        return self.offset + self.stretch * self.inner.point

    def support(self) -> FloatArray:
        return self.offset[:, None] + self.stretch[:, None] * self.inner.support()

    def tail_indices(self) -> FloatArray:
        return self.inner.tail_indices()

    def quantile(self, levels: FloatArray) -> FloatArray:
        return self.offset[:, None] + self.stretch[:, None] * self.inner.quantile(levels)

    def cdf(self, values: FloatArray) -> FloatArray:
        return self.inner.cdf((values - self.offset[:, None]) / self.stretch[:, None])

    def log_density(self, values: FloatArray) -> FloatArray:
        stretch = self.stretch[:, None]
        return self.inner.log_density((values - self.offset[:, None]) / stretch) - np.log(stretch)
