"""Distributions on the scale of a square root or logarithm, taken back to the user's units.

The inverse transform is increasing, so quantiles and probabilities pass straight through it. The
moments do not. They have closed forms if the distribution on the transformed scale is normal or a
mixture of normals, and are otherwise integrals of the quantile function.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr

from hurstcast._distributions.base import (
    MAX_DISTANCE,
    MIN_SPREAD,
    TINY,
    ForecastDistribution,
    Normal,
    log_density_with_atom,
    map_row_blocks,
    tail_indices_above,
)
from hurstcast._distributions.censored import censored
from hurstcast._distributions.mixtures import NormalMixture, mixture_moments
from hurstcast._distributions.quadrature import MOMENT_LEVELS, moments_of_quantiles
from hurstcast._typing import FloatArray

_MAX_LOG_VALUE = 340.0  # its exponential can still be squared, as floats end at about exp(709)
_MAX_SCORE = 37  # standard deviations: the normal density underflows soon after
_FAR_SCORE = 8  # standard deviations: the normal tail beyond is below 1e-15, and can be ignored


@dataclass(frozen=True)
class ValueTransform:
    """The transform from the user's units to the scale that a model works on.

    Attributes
    ----------
    name : {None, "sqrt", "log"}
        None leaves the values as they are. The square root keeps their sign, so that it can be
        undone for any forecast.
    offset : float
        What is added before the logarithm, so that zeros have one. It is 0 for the other two.
    """

    name: str | None = None
    offset: float = 0.0

    @property
    def is_log(self) -> bool:
        """Whether the transform is the logarithm."""
        return self.name == "log"

    @property
    def is_sqrt(self) -> bool:
        """Whether the transform is the signed square root."""
        return self.name == "sqrt"

    def forward(self, values: FloatArray) -> FloatArray:
        """Transform values in the user's units. A value without a logarithm gives −∞."""
        if self.is_log:
            with np.errstate(divide="ignore"):
                return np.log(np.maximum(values + self.offset, 0.0))
        if self.is_sqrt:
            return np.copysign(np.sqrt(np.abs(values)), values)
        return values

    def log_jacobian(self, values: FloatArray) -> FloatArray:
        """Return the log Jacobian: the logarithm of the derivative of `forward` at each value."""
        logs = np.log(np.maximum(np.abs(values + self.offset), TINY))
        if self.is_log:
            return -logs
        if self.is_sqrt:
            return -logs / 2 - math.log(2)
        return 0 * logs

    def inverse(self, values: FloatArray, floor: float) -> FloatArray:
        """Take transformed values back to the user's units, and raise any below `floor` to it."""
        if self.is_log:
            values = np.exp(np.minimum(values, _MAX_LOG_VALUE)) - self.offset
        elif self.is_sqrt:
            values = values * np.abs(values)
        return np.maximum(values, floor)


@dataclass(frozen=True, eq=False)
class BackTransformed(ForecastDistribution):
    """The distributions of `scale.inverse(x, floor)`: forecasts in the user's units.

    Attributes
    ----------
    inner : ForecastDistribution
        The distributions of x, on the transformed scale.
    scale : Scale
        The transform that is undone.
    floor : float
        The lowest possible value: 0, which then holds a point mass, or −∞.
    centre : {"mean", "median", "auto"}
        What the point forecast is. With "auto" it is the point forecast of x, taken back.
    """

    inner: ForecastDistribution
    scale: ValueTransform
    floor: float
    centre: str

    @classmethod
    def of(
        cls, inner: ForecastDistribution, scale: ValueTransform, floor: float, centre: str
    ) -> Self:
        """Take the `inner` distributions back to the user's units, and work out their moments."""
        if isinstance(inner, Normal | NormalMixture):
            mean, variance = _moments_of_normal_mixture(inner, scale, floor)
        elif scale.name is None:
            floored = censored(inner, floor)
            mean, variance = floored.mean, floored.variance
        else:
            mean, variance = _moments_by_quadrature(inner, scale, floor)
        return cls(mean, variance, inner, scale, floor, centre)

    @cached_property
    def point(self) -> FloatArray:
        if self.centre == "median":
            return map_row_blocks(self, lambda block, _: block.quantile(np.array([[0.5]])), 1)[:, 0]
        if self.centre == "mean":
            return self.mean
        return self.scale.inverse(self.inner.point, self.floor)

    def support(self) -> FloatArray:
        ends = self.inner.support()
        return np.where(np.isposinf(ends), np.inf, self.scale.inverse(ends, self.floor))

    def tail_indices(self) -> FloatArray:
        return _tail_indices(self.inner, self.scale, self.floor)

    def quantile(self, levels: FloatArray) -> FloatArray:
        return self.scale.inverse(self.inner.quantile(levels), self.floor)

    def cdf(self, values: FloatArray) -> FloatArray:
        transformed = self.scale.forward(values).clip(min=-MAX_DISTANCE)
        return self.inner.cdf(transformed) * (values >= self.floor)

    def log_density(self, values: FloatArray) -> FloatArray:
        # Any valid value can stand in at and below the floor, where the result is replaced.
        valid = np.where(values > self.floor, values, self.floor + 1)
        inner_log_densities = self.inner.log_density(self.scale.forward(valid))
        log_densities = inner_log_densities + self.scale.log_jacobian(valid)
        has_no_atom = self.scale.is_log and not self.scale.offset  # exp(x) is never zero
        if has_no_atom:
            return np.where(values > 0, log_densities, -np.inf)
        return log_density_with_atom(self, values, log_densities, self.floor)


def _tail_indices(inner: ForecastDistribution, scale: ValueTransform, floor: float) -> FloatArray:
    """Return the indices of the two tails of `scale.inverse(x, floor)`, of shape `(n_rows, 2)`.

    A square halves the index of a Pareto tail, and an exponential leaves it no moment at all.
    """
    indices = tail_indices_above(inner, floor)
    if scale.is_log:
        return np.where(np.isfinite(indices), [np.inf, 0.0], np.inf)
    return indices / 2 if scale.is_sqrt else indices


def _moments_of_normal_mixture(
    inner: Normal | NormalMixture, scale: ValueTransform, floor: float
) -> tuple[FloatArray, FloatArray]:
    """Return the exact mean and variance of `scale.inverse(x, floor)`, both `(n_rows,)`.

    A normal x is treated as a mixture with one component.
    """
    if isinstance(inner, Normal):
        spreads = np.sqrt(inner.variance)[:, None]
        weights, centres = np.ones_like(spreads), inner.mean[:, None]
    else:
        weights, centres, spreads = inner.weights, inner.centres, inner.spreads
    spreads = np.maximum(spreads, MIN_SPREAD)
    if scale.is_log:
        means, variances = _exponential_moments(centres, spreads, scale.offset)
    else:
        means, variances = _power_moments(centres, spreads, 2 if scale.is_sqrt else 1, floor)
    mean, variance = mixture_moments(weights, means, variances)
    return np.maximum(mean, floor), variance


def _power_moments(
    centres: FloatArray, spreads: FloatArray, power: int, floor: float
) -> tuple[FloatArray, FloatArray]:
    """Return the mean and variance of max(sign(x) |x|^`power`, `floor`), for a power of 1 or 2.

    x is normal, with the means `centres` and the standard deviations `spreads`. The floor is 0
    or −∞.
    """
    mean, mean_square = _positive_part_moments(centres, spreads, power)
    keeps_negatives = floor < 0
    if keeps_negatives:
        mean_below, mean_square_below = _positive_part_moments(-centres, spreads, power)
        mean, mean_square = mean - mean_below, mean_square + mean_square_below
    # Far from zero, E y² − (E y)² would lose its digits. But there x never changes sign, so the
    # variance is that of x or of x² itself.
    is_far = (np.abs(centres) if keeps_negatives else centres) > _FAR_SCORE * spreads
    far_variance = spreads**2 * (4 * centres**2 + 2 * spreads**2) if power == 2 else spreads**2
    return mean, np.where(is_far, far_variance, np.maximum(mean_square - mean**2, 0.0))


def _exponential_moments(
    centres: FloatArray, spreads: FloatArray, offset: float
) -> tuple[FloatArray, FloatArray]:
    """Return the mean and variance of max(exp(x) − `offset`, 0).

    x is normal, with the means `centres` and the standard deviations `spreads`.
    """
    # The two caps keep the second moment of exp(x) finite.
    log_variances = np.minimum(spreads**2, _MAX_LOG_VALUE / 4)
    lognormal_mean = np.exp(np.minimum(centres + log_variances / 2, _MAX_LOG_VALUE / 2))
    if not offset:
        return lognormal_mean, lognormal_mean**2 * np.expm1(log_variances)
    # The partial moments of exp(x) of orders 0, 1 and 2, over its values above the offset.
    score = (centres - math.log(offset)) / spreads
    chance = ndtr(score)
    first = lognormal_mean * ndtr(score + spreads)
    second = lognormal_mean**2 * np.exp(log_variances) * ndtr(score + 2 * spreads)
    mean = first - offset * chance
    mean_square = second - offset * (2 * first - offset * chance)
    return mean, np.maximum(mean_square - mean**2, 0.0)


def _positive_part_moments(
    centres: FloatArray, spreads: FloatArray, power: int
) -> tuple[FloatArray, FloatArray]:
    """Return M_k = E max(x, 0)^k for k = `power` and for twice that.

    x is normal, with the means μ in `centres` and the standard deviations σ in `spreads`.
    Integration by parts gives M_{k+1} = μ M_k + k σ² M_{k−1}, where M_0 = P(x > 0).
    """
    z = (centres / spreads).clip(-_MAX_SCORE, _MAX_SCORE)
    moments = [ndtr(z), centres * ndtr(z) + spreads * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)]
    for k in range(1, 2 * power):
        moments.append(centres * moments[k] + k * spreads**2 * moments[k - 1])
    return np.maximum(moments[power], 0.0), moments[2 * power]


def _moments_by_quadrature(
    inner: ForecastDistribution, scale: ValueTransform, floor: float
) -> tuple[FloatArray, FloatArray]:
    """Return the mean and variance of `scale.inverse(x, floor)` from a grid of its quantiles.

    Both have the shape `(n_rows,)`. Pareto tails can make them infinite.
    """

    def block_moments(block: ForecastDistribution, _: slice) -> FloatArray:
        """Return the mean and variance of each row of the block, as two columns."""
        quantiles = scale.inverse(block.quantile(MOMENT_LEVELS[None]), floor)
        return np.transpose(moments_of_quantiles(quantiles, _tail_indices(block, scale, floor)))

    mean, variance = map_row_blocks(inner, block_moments, len(MOMENT_LEVELS)).T
    return mean, variance
