"""Distributions of positive values, such as variances, whose logarithm may be skewed to the left.

A model of log volatility gives a mean and a variance of the logarithm. If its errors are normal,
the value is lognormal. But the logarithm of a squared return has a long left tail, and a lognormal
would then overstate the mean and the upper quantiles. The generalised gamma distribution, that of
scale × G^power for a gamma variable G, allows for this. Its shape follows from the third cumulant
of the logarithm, its power from the variance, and its scale from the mean, since the cumulants of
ln G are the polygamma functions of the shape.

Several steps ahead are joined by a Gaussian copula, with the correlations of the logarithms.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from hurstcast._distributions.base import TINY, ForecastDistribution
from hurstcast._distributions.covariance import with_variances
from hurstcast._distributions.mixtures import LogNormal, lognormal_covariance
from hurstcast._linalg.simulation import draw_correlated
from hurstcast._typing import FloatArray

# The grid on which a skewness is turned into a shape. The skewness of ln G runs from about −1.96,
# close to its limit of −2, to −0.003, which is all but lognormal.
_SHAPE_GRID = np.geomspace(0.1, 1e5, 400)
# The cap on the logarithm of a mean, and half that on the variance of a logarithm. A lognormal
# variance is then below exp(4 × 170), and floats end at about exp(709).
_MAX_LOG_MEAN = 170.0
_MAX_EXPONENT = 700.0  # exp overflows soon after
_MAX_SCORE = 8  # the normal CDF rounds to 1 soon after

# The terms of Mehler's expansion, and the Gauss–Hermite nodes that give their coefficients. They
# trade accuracy at high correlations against time, and are chosen by judgement.
_HERMITE_TERMS, _HERMITE_NODES = 12, 40

# Errors count as skewed only on clear evidence, as the lognormal is simpler and has exact formulas.
# All four thresholds are round numbers chosen by judgement.
_MIN_ERRORS = 20  # fewer say little about a third moment
_MIN_ERROR_SPREAD = 1e-3  # with a smaller standard deviation the skewness has no practical effect
_MIN_SKEWNESS = 0.3  # the skewness must be this far below zero,
_MIN_STANDARD_ERRORS = 2.5  # and this many of its standard errors below zero


@dataclass(frozen=True, eq=False)
class GeneralisedGamma(ForecastDistribution):
    """The distributions of exp(`log_scale`) × G^`power`, where G is a standard gamma variable.

    A squared normal has shape ½ and power 1. The limit of a large shape is lognormal.

    Attributes
    ----------
    log_scale : ndarray of shape (n_rows,)
        The logarithm of the factor in front.
    shape, power : ndarray of shape (n_rows,)
        The shape parameter of G, and its exponent. Both are positive.
    """

    log_scale: FloatArray
    shape: FloatArray
    power: FloatArray

    def support(self) -> FloatArray:
        return np.tile([0.0, np.inf], (len(self.mean), 1))

    def quantile(self, levels: FloatArray) -> FloatArray:
        gamma_quantiles = np.maximum(special.gammaincinv(self.shape[:, None], levels), TINY)
        logs = self.log_scale[:, None] + self.power[:, None] * np.log(gamma_quantiles)
        return np.exp(logs) * (levels > 0)

    def cdf(self, values: FloatArray) -> FloatArray:
        return special.gammainc(self.shape[:, None], np.exp(self._to_log_g(values))) * (values > 0)

    def log_density(self, values: FloatArray) -> FloatArray:
        shape = self.shape[:, None]
        log_g = self._to_log_g(values)
        # The density of ln G, divided by the derivative of the value with respect to ln G.
        log_jacobian = np.log(self.power[:, None]) + np.log(np.maximum(values, TINY))
        log_densities = shape * log_g - np.exp(log_g) - special.gammaln(shape) - log_jacobian
        return np.where(values > 0, log_densities, -np.inf)

    def _to_log_g(self, values: FloatArray) -> FloatArray:
        """Return the ln G that gives each of the values."""
        logs = np.log(np.maximum(values, TINY)) - self.log_scale[:, None]
        return np.minimum(logs / self.power[:, None], _MAX_EXPONENT)


def positive_distribution(
    log_of_mean: FloatArray, log_variance: FloatArray, cumulant: float
) -> ForecastDistribution:
    """Return generalised gamma distributions, or lognormal ones if `cumulant` is zero.

    Parameters
    ----------
    log_of_mean : ndarray of shape (n_rows,)
        The logarithm of the mean, which exceeds the mean of the logarithm by `mean_correction`.
    log_variance : ndarray of shape (n_rows,)
        The variance of the logarithm.
    cumulant : float
        The third cumulant of the logarithm, at most 0. It is the same for all rows, so the
        skewness fades as the variance grows with the horizon.
    """
    log_of_mean = np.minimum(log_of_mean, _MAX_LOG_MEAN)
    log_variance = np.minimum(log_variance, 2 * _MAX_LOG_MEAN)
    if not cumulant:
        return LogNormal.of(log_of_mean - log_variance / 2, log_variance)
    shape, power = _shape_and_power(log_variance, cumulant)
    log_first_moment = _log_gamma_moment(shape, power)
    log_second_moment = _log_gamma_moment(shape, 2 * power)
    mean = np.exp(log_of_mean)
    variance = mean**2 * np.expm1(np.maximum(log_second_moment - 2 * log_first_moment, 0.0))
    return GeneralisedGamma(mean, variance, log_of_mean - log_first_moment, shape, power)


def mean_correction(log_variance: FloatArray, cumulant: float) -> FloatArray:
    """Return ln E y − E ln y, given the variance and the third cumulant of ln y."""
    if not cumulant:
        return log_variance / 2
    return _gamma_mean_correction(*_shape_and_power(log_variance, cumulant))


def fit_cumulant(errors: FloatArray) -> float:
    """Estimate the third cumulant of forecast errors on the log scale, `(n_errors,)` with NaN.

    The result is zero unless the errors are clearly skewed to the left. Otherwise it is not the
    sample cumulant, but the one that gives exp(error) its sample mean, so that mean forecasts
    come out unbiased.
    """
    errors = errors[~np.isnan(errors)]
    if len(errors) < _MIN_ERRORS:
        return 0.0
    spread = errors.std()
    if spread < _MIN_ERROR_SPREAD:
        return 0.0
    errors = errors - errors.mean()
    skewness = np.mean((errors / spread) ** 3)
    standard_error = math.sqrt(6 / len(errors))  # of the skewness of a normal sample
    if skewness > -max(_MIN_SKEWNESS, _MIN_STANDARD_ERRORS * standard_error):
        return 0.0
    corrections = _gamma_mean_correction(_SHAPE_GRID, _power_for_spread(_SHAPE_GRID, spread))
    sample_correction = special.logsumexp(errors) - math.log(len(errors))
    return float(np.interp(sample_correction, corrections, _grid_skewnesses()) * spread**3)


def positive_paths(
    marginals: ForecastDistribution,
    log_covariance: FloatArray,
    n_paths: int,
    rng: np.random.Generator,
) -> FloatArray:
    """Draw paths of shape `(n_paths, n_steps)`, with `marginals` from `positive_distribution`.

    Their normal scores have the correlations of `log_covariance`, the covariance matrix of the
    logarithms, of shape `(n_steps, n_steps)`.
    """
    noise = draw_correlated(log_covariance, n_paths, rng)
    if isinstance(marginals, LogNormal):
        return np.exp(marginals.log_mean + noise)
    noise /= np.sqrt(np.diag(log_covariance))  # to normal scores, in place
    return _quantiles_at_scores(marginals, noise.T).T


def positive_covariance(marginals: ForecastDistribution, log_covariance: FloatArray) -> FloatArray:
    """Return the covariance matrix of the draws of `positive_paths`, `(n_steps, n_steps)`.

    It is exact for lognormal marginals. Otherwise it comes from Mehler's expansion: functions f and
    g of two normal scores with correlation ρ have the covariance Σ E[f He_k] E[g He_k] ρ^k / k!,
    summed over the Hermite polynomials He_k with k ≥ 1.
    """
    if isinstance(marginals, LogNormal):
        return lognormal_covariance(marginals.mean, np.minimum(log_covariance, 2 * _MAX_LOG_MEAN))
    nodes, weights = special.roots_hermitenorm(_HERMITE_NODES)
    weighted_values = _quantiles_at_scores(marginals, nodes[None]) * weights / weights.sum()
    correlation = with_variances(log_covariance, np.ones(len(log_covariance)))
    matrix = np.zeros_like(correlation)
    for order in range(_HERMITE_TERMS, 0, -1):  # Horner's scheme in ρ
        coefficients = weighted_values @ special.eval_hermitenorm(order, nodes)
        matrix += np.outer(coefficients, coefficients / math.factorial(order))
        matrix *= correlation
    # The terms left out matter most on the diagonal, where ρ = 1, but the variances are known.
    np.fill_diagonal(matrix, np.maximum(np.diag(matrix), marginals.variance))
    return with_variances(matrix, marginals.variance)


def _quantiles_at_scores(marginals: ForecastDistribution, scores: FloatArray) -> FloatArray:
    """Return the quantiles at the levels Φ(`scores`), for standard normal scores."""
    return marginals.quantile(special.ndtr(scores.clip(-_MAX_SCORE, _MAX_SCORE)))


def _shape_and_power(log_variance: FloatArray, cumulant: float) -> tuple[FloatArray, FloatArray]:
    """Return the shape and power that give ln(G^power) this variance and third cumulant.

    A skewness beyond the range of the grid gets the shape at its nearer end.
    """
    spread = np.sqrt(np.maximum(log_variance, 1e-20))  # positive, since its cube is a divisor
    shape = np.exp(np.interp(cumulant / spread**3, _grid_skewnesses(), np.log(_SHAPE_GRID)))
    return shape, _power_for_spread(shape, spread)


def _power_for_spread(shape: FloatArray, spread: FloatArray | float) -> FloatArray:
    """Return the power that gives ln(G^power) the standard deviation `spread`."""
    return spread / np.sqrt(special.polygamma(1, shape))


def _log_gamma_moment(shape: FloatArray, power: FloatArray) -> FloatArray:
    """Return ln E G^`power`, for a standard gamma variable G of this `shape`."""
    return special.gammaln(shape + power) - special.gammaln(shape)


def _gamma_mean_correction(shape: FloatArray, power: FloatArray) -> FloatArray:
    """Return ln E y − E ln y for y = G^`power`, where G is gamma with this `shape`."""
    return _log_gamma_moment(shape, power) - power * special.digamma(shape)


@cache
def _grid_skewnesses() -> FloatArray:
    """Return the skewness of ln G at each shape of `_SHAPE_GRID`. It rises with the shape."""
    return special.polygamma(2, _SHAPE_GRID) / special.polygamma(1, _SHAPE_GRID) ** 1.5
