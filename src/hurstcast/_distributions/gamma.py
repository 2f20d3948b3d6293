"""Positive laws whose logarithm leans to the left, as that of a squared return does."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from hurstcast._distributions.base import TINY, ForecastDistribution
from hurstcast._distributions.mixtures import LogNormal, lognormal_covariance
from hurstcast._distributions.tabulated import with_variances
from hurstcast._linalg.simulation import draw_correlated
from hurstcast._typing import FloatArray

_SHAPES = np.geomspace(0.1, 1e5, 400)
_LARGEST_EXPONENT = 170.0  # so that a variance stays finite
_HERMITE_TERMS = 12
_HERMITE_NODES = 40
_FEWEST_ERRORS = 20
_LEAST_SPREAD = 1e-3
# Errors lean left if their skewness is below zero by this much, and by this many standard errors.
_LEAST_SKEWNESS = 0.3
_SIGNIFICANT = 2.5


@dataclass(frozen=True, eq=False)
class GeneralisedGamma(ForecastDistribution):
    """The laws of exp(`log_scale`) G^`power`, where G is gamma with this `shape`.

    A squared normal has shape ½ and power 1. The limit of a large shape is lognormal.
    """

    log_scale: FloatArray
    shape: FloatArray
    power: FloatArray

    def quantile(self, levels: FloatArray) -> FloatArray:
        gamma = np.maximum(special.gammaincinv(self.shape[:, None], levels), TINY)
        logs = self.log_scale[:, None] + self.power[:, None] * np.log(gamma)
        return np.exp(logs) * (levels > 0)

    def cdf(self, values: FloatArray) -> FloatArray:
        return special.gammainc(self.shape[:, None], np.exp(self._log_gamma(values))) * (values > 0)

    def log_density(self, values: FloatArray) -> FloatArray:
        shape = self.shape[:, None]
        logs = self._log_gamma(values)
        slope = np.log(self.power[:, None]) + np.log(np.maximum(values, TINY))
        density = shape * logs - np.exp(logs) - special.gammaln(shape) - slope
        return np.where(values > 0, density, -1e300)

    def _log_gamma(self, values: FloatArray) -> FloatArray:
        logs = np.log(np.maximum(values, TINY)) - self.log_scale[:, None]
        return np.minimum(logs / self.power[:, None], 700.0)  # exp overflows soon after


def positive_distribution(
    log_level: FloatArray, log_variance: FloatArray, cumulant: float
) -> ForecastDistribution:
    """The laws with mean exp(`log_level`), given the variance and third cumulant of the logarithm.

    They are lognormal if the cumulant is zero.
    """
    log_level = np.minimum(log_level, _LARGEST_EXPONENT)
    log_variance = np.minimum(log_variance, 2 * _LARGEST_EXPONENT)
    if not cumulant:
        return LogNormal.of(log_level - log_variance / 2, log_variance)
    shape, power = _shape_and_power(log_variance, cumulant)
    log_first = _log_moment(shape, power)
    log_second = _log_moment(shape, 2 * power)
    mean = np.exp(log_level)
    variance = mean**2 * np.expm1(np.maximum(log_second - 2 * log_first, 0.0))
    return GeneralisedGamma(mean, variance, log_level - log_first, shape, power)


def mean_correction(log_variance: FloatArray, cumulant: float) -> FloatArray:
    """The logarithm of the mean, less the mean of the logarithm."""
    if not cumulant:
        return log_variance / 2
    return _correction(*_shape_and_power(log_variance, cumulant))


def fit_cumulant(errors: FloatArray) -> float:
    """The third cumulant that gives exp(error) its sample mean; zero unless they lean left."""
    errors = errors[~np.isnan(errors)]
    if len(errors) < _FEWEST_ERRORS:
        return 0.0
    spread = errors.std()
    if spread < _LEAST_SPREAD:
        return 0.0
    errors = errors - errors.mean()
    skewness = np.mean((errors / spread) ** 3)
    if skewness > -max(_LEAST_SKEWNESS, _SIGNIFICANT * math.sqrt(6 / len(errors))):
        return 0.0
    corrections = _correction(_SHAPES, spread / np.sqrt(special.polygamma(1, _SHAPES)))
    observed = special.logsumexp(errors) - math.log(len(errors))
    return float(np.interp(observed, corrections, _skewnesses()) * spread**3)


def positive_paths(
    laws: ForecastDistribution, of_logarithms: FloatArray, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """Draws from `positive_distribution`, whose normal scores correlate as the logarithms do."""
    noise = draw_correlated(of_logarithms, n_paths, rng)
    if isinstance(laws, LogNormal):
        return np.exp(laws.log_mean + noise)
    noise /= np.sqrt(np.diag(of_logarithms))  # to normal scores, in place
    return _at_scores(laws, noise.T).T


def positive_covariance(laws: ForecastDistribution, of_logarithms: FloatArray) -> FloatArray:
    """The covariance matrix of `positive_paths`, by Mehler's expansion unless lognormal."""
    if isinstance(laws, LogNormal):
        return lognormal_covariance(laws.mean, np.minimum(of_logarithms, 2 * _LARGEST_EXPONENT))
    nodes, weights = special.roots_hermitenorm(_HERMITE_NODES)
    values = _at_scores(laws, nodes[None]) * weights / weights.sum()
    correlation = with_variances(of_logarithms, np.ones(len(of_logarithms)))
    matrix = np.zeros_like(correlation)
    for order in range(_HERMITE_TERMS, 0, -1):
        terms = values @ special.eval_hermitenorm(order, nodes)
        matrix += np.outer(terms, terms / math.factorial(order))
        matrix *= correlation
    np.fill_diagonal(matrix, np.maximum(np.diag(matrix), laws.variance))
    return with_variances(matrix, laws.variance)


def _at_scores(laws: ForecastDistribution, scores: FloatArray) -> FloatArray:
    return laws.quantile(special.ndtr(scores.clip(-8, 8)))  # beyond, a level would round to 1


def _shape_and_power(log_variance: FloatArray, cumulant: float) -> tuple[FloatArray, FloatArray]:
    spread = np.sqrt(np.maximum(log_variance, 1e-20))
    shape = np.exp(np.interp(cumulant / spread**3, _skewnesses(), np.log(_SHAPES)))
    return shape, spread / np.sqrt(special.polygamma(1, shape))


def _log_moment(shape: FloatArray, power: FloatArray) -> FloatArray:
    """The logarithm of the mean of G^`power`."""
    return special.gammaln(shape + power) - special.gammaln(shape)


def _correction(shape: FloatArray, power: FloatArray) -> FloatArray:
    return _log_moment(shape, power) - power * special.digamma(shape)


@cache
def _skewnesses() -> FloatArray:
    """That of ln G at each of the shapes."""
    return special.polygamma(2, _SHAPES) / special.polygamma(1, _SHAPES) ** 1.5
