"""Distributions built from normal ones: the lognormal, and finite mixtures of normals.

A mixture arises when several models are averaged, and when a normal return has a random
volatility, whose distribution is then replaced by a few weighted values.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, roots_hermitenorm

from hurstcast._distributions.base import (
    MIN_SPREAD,
    TINY,
    ForecastDistribution,
    Normal,
    normal_log_density,
)
from hurstcast._typing import FloatArray

_BELOW_ONE = 1 - 1e-16  # the largest float below 1, whose normal quantile is still finite
_BELOW_TINY = 1e-305  # lets a tail probability fall below the lowest level searched for, TINY
_MAX_SCORE = 1e3  # standard deviations: far past where a normal tail underflows, and safe to square

# The search for a quantile stops once a step is below this share of the standard deviation plus
# this share of the quantile. The first is chosen by judgement; the second is a few rounding errors.
_SPREAD_TOLERANCE, _RELATIVE_TOLERANCE = 1e-9, 1e-15
_MAX_NEWTON_STEPS = 100  # a safeguard: this many bisections would narrow a bracket 1e30-fold

# The values that stand for a lognormal scale. Each becomes a component of a mixture, so more of
# them reach further into the tails and take more time. The number is chosen by judgement.
_N_SCALES = 15


@dataclass(frozen=True, eq=False)
class LogNormal(ForecastDistribution):
    """The distributions of exp(x), for normal x.

    Attributes
    ----------
    log_mean, log_variance : ndarray of shape (n_rows,)
        The mean and variance of x.
    """

    log_mean: FloatArray
    log_variance: FloatArray

    @classmethod
    def of(cls, log_mean: FloatArray, log_variance: FloatArray) -> "LogNormal":
        """Build the distributions from the mean and variance of their logarithms."""
        mean = np.exp(log_mean + log_variance / 2)
        return cls(mean, mean**2 * np.expm1(log_variance), log_mean, log_variance)

    def support(self) -> FloatArray:
        return np.exp(Normal(self.log_mean, self.log_variance).support())

    def quantile(self, levels: FloatArray) -> FloatArray:
        return np.exp(Normal(self.log_mean, self.log_variance).quantile(levels))

    def cdf(self, values: FloatArray) -> FloatArray:
        logs = np.log(np.maximum(values, np.finfo(float).tiny))
        return Normal(self.log_mean, self.log_variance).cdf(logs) * (values > 0)

    def log_density(self, values: FloatArray) -> FloatArray:
        logs = np.log(np.maximum(values, np.finfo(float).tiny))
        log_densities = Normal(self.log_mean, self.log_variance).log_density(logs) - logs
        return np.where(values > 0, log_densities, -np.inf)


@dataclass(frozen=True, eq=False)
class NormalMixture(ForecastDistribution):
    """Finite mixtures of normal distributions.

    Attributes
    ----------
    weights, centres, spreads : ndarray of shape (n_rows, n_components)
        The probability, mean and standard deviation of each component. The weights of a row sum
        to 1, and the standard deviations are positive.
    """

    weights: FloatArray
    centres: FloatArray
    spreads: FloatArray

    @classmethod
    def of(cls, weights: FloatArray, centres: FloatArray, spreads: FloatArray) -> "NormalMixture":
        """Build the mixtures from three arrays that broadcast to `(n_rows, n_components)`."""
        weights, centres, spreads = np.broadcast_arrays(weights, centres, spreads)
        mean, variance = mixture_moments(weights, centres, spreads**2)
        return cls(mean, variance, weights, centres, np.maximum(spreads, MIN_SPREAD))

    def cdf(self, values: FloatArray) -> FloatArray:
        return self._weighted_sum(ndtr(self._scores(values)))

    def log_density(self, values: FloatArray) -> FloatArray:
        distances = values[..., None] - self.centres[:, None]
        by_component = normal_log_density(distances, self.spreads[:, None])
        return logsumexp(by_component, axis=-1, b=self.weights[:, None])

    def quantile(self, levels: FloatArray) -> FloatArray:
        """Return the quantiles, by Newton's method with bisection as a safeguard.

        The equation is solved on the probit scale, Φ⁻¹(cdf(x)) = Φ⁻¹(level), where it is linear
        for a single normal. The components' own quantiles bracket the root.
        """
        levels = np.broadcast_to(levels, (len(self.mean), levels.shape[-1]))
        target = ndtri(levels.clip(TINY, _BELOW_ONE))
        side = np.where(target > 0, -1.0, 1.0)  # work in the nearer tail, which keeps its digits
        component_quantiles = self.centres[:, None] + self.spreads[:, None] * target[..., None]
        low, high = component_quantiles.min(axis=-1), component_quantiles.max(axis=-1)
        spread = np.sqrt(self.variance)[:, None]
        guess = np.clip(self.mean[:, None] + spread * target, low, high)
        for _ in range(_MAX_NEWTON_STEPS):
            scores = self._scores(guess)
            tail = self._weighted_sum(ndtr(side[..., None] * scores))
            probit = side * ndtri(tail.clip(_BELOW_TINY, _BELOW_ONE))
            is_too_low = probit < target
            low, high = np.where(is_too_low, guess, low), np.where(is_too_low, high, guess)
            # The derivative of the probit is density / φ(probit), in which √2π cancels.
            density = self._weighted_sum(np.exp(-(scores**2) / 2) / self.spreads[:, None])
            newton = guess + (target - probit) * np.exp(-(probit**2) / 2) / (density + _BELOW_TINY)
            is_in_bracket = (low <= newton) & (newton <= high)
            previous, guess = guess, np.where(is_in_bracket, newton, (low + high) / 2)
            tolerance = _SPREAD_TOLERANCE * spread + _RELATIVE_TOLERANCE * np.abs(guess)
            if (np.abs(guess - previous) <= tolerance).all():
                break
        return np.where(levels <= 0, -np.inf, np.where(levels >= 1, np.inf, guess))

    def _scores(self, values: FloatArray) -> FloatArray:
        """Standardise the values by each component, to `(n_rows, n_values, n_components)`."""
        scores = (values[..., None] - self.centres[:, None]) / self.spreads[:, None]
        return scores.clip(-_MAX_SCORE, _MAX_SCORE)

    def _weighted_sum(self, by_component: FloatArray) -> FloatArray:
        """Average `(n_rows, n_values, n_components)` over the components, by their weights."""
        return np.einsum("rlc,rc->rl", by_component, self.weights)


def mixture_moments(
    weights: FloatArray, means: FloatArray, variances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the mean and variance of each row's mixture, both of shape `(n_rows,)`.

    The arguments describe the components, and have the shape `(n_rows, n_components)`.
    """
    # Summed about the first component, so that equal means come back to the last digit.
    mean = means[:, 0] + (weights * (means - means[:, :1])).sum(axis=1)
    return mean, (weights * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)


def lognormal_covariance(means: FloatArray, log_covariance: FloatArray) -> FloatArray:
    """Return the covariance matrix of jointly lognormal values.

    `means`, of shape `(n_steps,)`, are those of the values themselves. `log_covariance`, of shape
    `(n_steps, n_steps)`, is the covariance matrix of their logarithms.
    """
    return np.outer(means, means) * np.expm1(log_covariance)


def discretised_lognormal_scale(log_variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Replace a lognormal scale with mean square 1 by a few weighted values.

    `log_variance`, of shape `(n_rows,)`, is the variance of the scale's logarithm. The results are
    Gauss–Hermite weights, `(n_scales,)`, and the values, `(n_rows, n_scales)`. The values are
    normalised so that their weighted mean square is exactly 1.
    """
    nodes, weights = _hermite_rule()
    scales = np.exp(np.sqrt(log_variance)[:, None] * nodes)
    return weights, scales / np.sqrt(scales**2 @ weights)[:, None]


@cache
def _hermite_rule() -> tuple[FloatArray, FloatArray]:
    """Return the Gauss–Hermite nodes and weights for expectations under a standard normal."""
    nodes, weights = roots_hermitenorm(_N_SCALES)
    return nodes, weights / weights.sum()
