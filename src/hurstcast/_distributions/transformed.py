"""Distributions on the scale of a transform, taken back to the user's units."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr

from hurstcast._distributions.base import (
    FARTHEST,
    NARROWEST,
    TINY,
    ForecastDistribution,
    Normal,
    in_blocks,
    with_atom,
)
from hurstcast._distributions.mixtures import NormalMixture, mixture_moments
from hurstcast._distributions.pareto import ParetoSum
from hurstcast._distributions.quadrature import LEVELS, WEIGHTS
from hurstcast._distributions.tabulated import censored
from hurstcast._typing import FloatArray

_LARGEST_EXPONENT = 340.0  # whose exponential can still be squared


@dataclass(frozen=True)
class Scale:
    """The scale that a model works on: that of the values, of their "sqrt", or of their "log".

    The logarithm is that of the values plus `offset`. The square root keeps their sign.
    """

    name: str | None = None
    offset: float = 0.0

    def forward(self, values: FloatArray) -> FloatArray:
        """From the user's units. A value without a logarithm gives −∞."""
        if self.name == "log":
            with np.errstate(divide="ignore"):
                return np.log(np.maximum(values + self.offset, 0.0))
        return np.copysign(np.sqrt(np.abs(values)), values) if self.name else values

    def log_slopes(self, values: FloatArray) -> FloatArray:
        """The logarithm of the derivative of `forward`."""
        logs = np.log(np.maximum(np.abs(values + self.offset), TINY))
        if self.name == "log":
            return -logs
        return -logs / 2 - math.log(2) if self.name else 0 * logs

    def inverse(self, values: FloatArray, floor: float) -> FloatArray:
        """To the user's units, and no lower than `floor`."""
        if self.name == "log":
            values = np.exp(np.minimum(values, _LARGEST_EXPONENT)) - self.offset
        elif self.name:
            values = values * np.abs(values)
        return np.maximum(values, floor)


@dataclass(frozen=True, eq=False)
class Rescaled(ForecastDistribution):
    """Those of `scale.inverse(x, floor)`, where x has the `inner` ones.

    The point forecast is the `centre`: "mean", "median", or for "auto" that of x, taken back.
    """

    inner: ForecastDistribution
    scale: Scale
    floor: float
    centre: str

    @classmethod
    def of(cls, inner: ForecastDistribution, scale: Scale, floor: float, centre: str) -> Self:
        """Work out the moments: exactly for mixtures of normals, and else from the quantiles."""
        if isinstance(inner, Normal):
            spreads = np.sqrt(inner.variance)[:, None]
            weights, centres = np.ones_like(spreads), inner.mean[:, None]
        elif isinstance(inner, NormalMixture):
            weights, centres, spreads = inner.weights, inner.centres, inner.spreads
        elif scale.name is None:
            cut = censored(inner, floor)
            return cls(cut.mean, cut.variance, inner, scale, floor, centre)
        else:
            mean, variance = _from_quantiles(inner, scale, floor)
            return cls(mean, variance, inner, scale, floor, centre)
        means, variances = _moments(centres, np.maximum(spreads, NARROWEST), scale, floor)
        mean, variance = mixture_moments(weights, means, variances)
        return cls(np.maximum(mean, floor), variance, inner, scale, floor, centre)

    @cached_property
    def point(self) -> FloatArray:
        if self.centre == "median":
            return in_blocks(self, lambda laws, _: laws.quantile(np.array([[0.5]])), 1)[:, 0]
        if self.centre == "mean":
            return self.mean
        return self.scale.inverse(self.inner.point, self.floor)

    def quantile(self, levels: FloatArray) -> FloatArray:
        return self.scale.inverse(self.inner.quantile(levels), self.floor)

    def cdf(self, values: FloatArray) -> FloatArray:
        return self.inner.cdf(self.scale.forward(values).clip(-FARTHEST)) * (values >= self.floor)

    def log_density(self, values: FloatArray) -> FloatArray:
        """At the floor it is that of the mass there."""
        inside = np.where(values > self.floor, values, self.floor + 1)
        logs = self.inner.log_density(self.scale.forward(inside)) + self.scale.log_slopes(inside)
        return with_atom(self, values, logs, self.floor)


def _moments(
    centres: FloatArray, spreads: FloatArray, scale: Scale, floor: float
) -> tuple[FloatArray, FloatArray]:
    """The mean and variance of `scale.inverse(x, floor)` for normal x."""
    if scale.name == "log":
        return _exponential_moments(centres, spreads, scale.offset)
    power = 2 if scale.name else 1
    first, second = _above_zero(centres, spreads, power)
    if floor < 0:
        below, below_squared = _above_zero(-centres, spreads, power)
        first, second = first - below, second + below_squared
    # Far from zero the difference of the moments would lose its digits.
    plain = spreads**2 * (4 * centres**2 + 2 * spreads**2) if scale.name else spreads**2
    is_far = (np.abs(centres) if floor < 0 else centres) > 8 * spreads
    return first, np.where(is_far, plain, np.maximum(second - first**2, 0.0))


def _exponential_moments(
    centres: FloatArray, spreads: FloatArray, offset: float
) -> tuple[FloatArray, FloatArray]:
    """The mean and variance of max(exp(x) − `offset`, 0) for normal x."""
    squares = np.minimum(spreads**2, _LARGEST_EXPONENT / 4)
    level = np.exp(np.minimum(centres + squares / 2, _LARGEST_EXPONENT / 2))
    if not offset:
        return level, level**2 * np.expm1(squares)
    # The moments of exp(x) of orders 0, 1 and 2, over the values above the offset.
    above = (centres - math.log(offset)) / spreads
    chance = ndtr(above)
    first = level * ndtr(above + spreads)
    second = level**2 * np.exp(squares) * ndtr(above + 2 * spreads)
    mean = first - offset * chance
    square = second - offset * (2 * first - offset * chance)
    return mean, np.maximum(square - mean**2, 0.0)


def _above_zero(
    centres: FloatArray, spreads: FloatArray, power: int
) -> tuple[FloatArray, FloatArray]:
    """E max(x, 0)^k for k = `power` and twice that, by the recursion for partial moments."""
    z = (centres / spreads).clip(-37, 37)  # beyond, the density underflows
    moments = [ndtr(z), centres * ndtr(z) + spreads * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)]
    for k in range(1, 2 * power):
        moments.append(centres * moments[k] + k * spreads**2 * moments[k - 1])
    return np.maximum(moments[power], 0.0), moments[2 * power]


def _from_quantiles(
    inner: ForecastDistribution, scale: Scale, floor: float
) -> tuple[FloatArray, FloatArray]:
    """Pareto tails leave some moments infinite, which no grid of quantiles can show."""

    def moments(laws: ForecastDistribution, _: slice) -> FloatArray:
        quantiles = scale.inverse(laws.quantile(LEVELS[None]), floor)
        mean = quantiles @ WEIGHTS
        return np.transpose([mean, (quantiles - mean[:, None]) ** 2 @ WEIGHTS])

    mean, variance = in_blocks(inner, moments, len(LEVELS)).T
    if isinstance(inner, ParetoSum):
        order = inner.tail_index / 2 if scale.name == "sqrt" else 0.0
        finite_below = np.where(inner.variance > 0, order, np.inf)
        mean = np.where(finite_below > 1, mean, np.inf)
        variance = np.where(finite_below > 2, variance, np.inf)
    return mean, variance
