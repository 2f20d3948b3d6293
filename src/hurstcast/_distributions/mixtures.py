"""Laws built from normal ones: exponentials and mixtures."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, roots_hermitenorm

from hurstcast._distributions.base import (
    NARROWEST,
    TINY,
    ForecastDistribution,
    Normal,
    normal_log_density,
)
from hurstcast._typing import FloatArray

_BELOW_ONE = 1 - 1e-16
_BELOW_TINY = 1e-305
_MOST_NEWTON_STEPS = 100


@dataclass(frozen=True, eq=False)
class LogNormal(ForecastDistribution):
    """The laws of exp(x), for normal x."""

    log_mean: FloatArray
    log_variance: FloatArray

    @classmethod
    def of(cls, mean: FloatArray, variance: FloatArray) -> "LogNormal":
        """From the mean and variance of the logarithm."""
        level = np.exp(mean + variance / 2)
        return cls(level, level**2 * np.expm1(variance), mean, variance)

    def quantile(self, levels: FloatArray) -> FloatArray:
        return np.exp(Normal(self.log_mean, self.log_variance).quantile(levels))

    def cdf(self, values: FloatArray) -> FloatArray:
        logs = np.log(np.maximum(values, np.finfo(float).tiny))
        return Normal(self.log_mean, self.log_variance).cdf(logs) * (values > 0)

    def log_density(self, values: FloatArray) -> FloatArray:
        logs = np.log(np.maximum(values, np.finfo(float).tiny))
        return Normal(self.log_mean, self.log_variance).log_density(logs) - logs


@dataclass(frozen=True, eq=False)
class NormalMixture(ForecastDistribution):
    """Mixtures of normal laws. `weights`, `centres` and `spreads` have a column for each."""

    weights: FloatArray
    centres: FloatArray
    spreads: FloatArray

    @classmethod
    def of(cls, weights: FloatArray, centres: FloatArray, spreads: FloatArray) -> "NormalMixture":
        """From the components, whose three arrays broadcast."""
        weights, centres, spreads = np.broadcast_arrays(weights, centres, spreads)
        mean, variance = mixture_moments(weights, centres, spreads**2)
        return cls(mean, variance, weights, centres, np.maximum(spreads, NARROWEST))

    def cdf(self, values: FloatArray) -> FloatArray:
        return self._mix(ndtr(self._standardised(values)))

    def log_density(self, values: FloatArray) -> FloatArray:
        each = normal_log_density(values[..., None] - self.centres[:, None], self.spreads[:, None])
        return logsumexp(each, axis=-1, b=self.weights[:, None])

    def quantile(self, levels: FloatArray) -> FloatArray:
        """By Newton's method on the probit scale, within the span of the components' quantiles."""
        levels = np.broadcast_to(levels, (len(self.mean), levels.shape[-1]))
        target = ndtri(levels.clip(TINY, _BELOW_ONE))
        side = np.where(target > 0, -1.0, 1.0)  # work in the nearer tail, which keeps its digits
        each = self.centres[:, None] + self.spreads[:, None] * target[..., None]
        low, high = each.min(axis=-1), each.max(axis=-1)
        spread = np.sqrt(self.variance)[:, None]
        guess = np.clip(self.mean[:, None] + spread * target, low, high)
        for _ in range(_MOST_NEWTON_STEPS):
            scores = self._standardised(guess)
            tail = self._mix(ndtr(side[..., None] * scores))
            probit = side * ndtri(tail.clip(_BELOW_TINY, _BELOW_ONE))
            low = np.where(probit < target, guess, low)
            high = np.where(probit < target, high, guess)
            density = self._mix(np.exp(-(scores**2) / 2) / self.spreads[:, None])
            newton = guess + (target - probit) * np.exp(-(probit**2) / 2) / (density + _BELOW_TINY)
            previous = guess
            guess = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
            if (np.abs(guess - previous) <= 1e-9 * spread + 1e-15 * np.abs(guess)).all():
                break
        return np.where(levels <= 0, -np.inf, np.where(levels >= 1, np.inf, guess))

    def _standardised(self, values: FloatArray) -> FloatArray:
        return ((values[..., None] - self.centres[:, None]) / self.spreads[:, None]).clip(-1e3, 1e3)

    def _mix(self, by_component: FloatArray) -> FloatArray:
        return np.einsum("rlc,rc->rl", by_component, self.weights)


def mixture_moments(
    weights: FloatArray, means: FloatArray, variances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The mean and variance of each row's mixture, from those of its components."""
    # Summed about the first component, so that equal means come back to the last digit.
    mean = means[:, 0] + (weights * (means - means[:, :1])).sum(axis=1)
    return mean, (weights * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)


def lognormal_covariance(means: FloatArray, of_logarithms: FloatArray) -> FloatArray:
    """The covariance matrix of lognormal values, from their means and that of their logarithms."""
    return np.outer(means, means) * np.expm1(of_logarithms)


def random_scales(dispersion: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Weights and values that stand for a lognormal scale with mean square 1; a row for each.

    `dispersion` is the variance of the scale's logarithm.
    """
    nodes, weights = _hermite_rule()
    scales = np.exp(np.sqrt(dispersion)[:, None] * nodes)
    return weights, scales / np.sqrt(scales**2 @ weights)[:, None]


@cache
def _hermite_rule() -> tuple[FloatArray, FloatArray]:
    nodes, weights = roots_hermitenorm(15)
    return nodes, weights / weights.sum()
