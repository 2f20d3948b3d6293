"""The generalized Pareto and double Pareto distributions, parametrised as in Song et al. (2022).

A standard Pareto variable, with location 0, scale 1 and tail index α, exceeds x ≥ 0 with
probability (1 + x/α)^(−α). A standard double Pareto variable is such a variable with a random sign.

The plain functions serve the forecasters, which cannot afford SciPy's checks of arguments. The two
classes wrap them as SciPy distributions. Their methods are the hooks of `rv_continuous`, written
for the standard distribution; SciPy applies the location and scale.
"""

from typing import Any

import numpy as np
from scipy.stats import rv_continuous

from hurstcast._typing import FloatArray


def pareto_inverse_log_survival(log_survival: Any, alpha: Any) -> FloatArray:
    """Return the value that a standard Pareto variable exceeds with this log probability."""
    return alpha * np.expm1(-log_survival / alpha)


def pareto_log_survival(x: Any, alpha: Any) -> FloatArray:
    """Return the log probability that a standard Pareto variable exceeds `x` ≥ 0."""
    return -alpha * np.log1p(x / alpha)


def double_pareto_quantile(levels: FloatArray, alpha: Any) -> FloatArray:
    """Return the quantiles of the standard double Pareto distribution at probabilities `levels`."""
    both_tails = 2 * np.minimum(levels, 1 - levels)
    return np.sign(levels - 0.5) * pareto_inverse_log_survival(np.log(both_tails), alpha)


def double_pareto_variance(alpha: float) -> float:
    """Return the variance of the standard double Pareto distribution; it is infinite for α ≤ 2."""
    return 2 * alpha**2 / ((alpha - 1) * (alpha - 2)) if alpha > 2 else np.inf


def draw_double_pareto(alpha: Any, size: Any, rng: Any) -> FloatArray:
    """Draw an array of shape `size` from the standard double Pareto distribution.

    One Laplace variable gives both the sign and the magnitude, since minus its absolute value is
    distributed as the logarithm of a uniform probability.
    """
    laplace = rng.laplace(size=size)
    return np.copysign(pareto_inverse_log_survival(-np.abs(laplace), alpha), laplace)


class _GeneralizedPareto(rv_continuous):
    """The generalized Pareto distribution, with all the methods of a SciPy distribution.

    Parameters
    ----------
    alpha : float, positive
        α, the tail index. Moments of order α and above are infinite.
    loc : float, default 0
        μ, the lower end of the support.
    scale : float, positive, default 1
        δ, the scale.

    See Also
    --------
    hurstcast.estimation.fit_tail : Estimates the parameters.

    Notes
    -----
    The survival function is (1 + (x − μ) / (αδ))^(−α), for x ≥ μ. This is SciPy's `genpareto` with
    c = 1/α.

    References
    ----------
    Song, Duan, Chen, Zio, Yan & Cai (2022), Finite iterative forecasting model based on fractional
    generalized Pareto motion.

    Examples
    --------
    >>> round(float(generalized_pareto(alpha=2).sf(2.0)), 3)
    0.25
    """

    def _logpdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return -(1 + alpha) * np.log1p(x / alpha)

    def _pdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return np.exp(self._logpdf(x, alpha))

    def _cdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return -np.expm1(pareto_log_survival(x, alpha))

    def _sf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return np.exp(pareto_log_survival(x, alpha))

    def _ppf(self, q: FloatArray, alpha: FloatArray) -> FloatArray:
        return pareto_inverse_log_survival(np.log1p(-q), alpha)

    def _isf(self, q: FloatArray, alpha: FloatArray) -> FloatArray:
        return pareto_inverse_log_survival(np.log(q), alpha)

    def _munp(self, n: int, alpha: FloatArray) -> FloatArray:
        """Return the moment of order `n` about zero."""
        return _absolute_moment(n, alpha)

    def _stats(self, alpha: FloatArray) -> tuple[Any, ...]:
        """Return the mean and variance, and leave the skewness and kurtosis to SciPy."""
        mean, mean_square = _absolute_moment(1, alpha), _absolute_moment(2, alpha)
        # Where the variance is infinite the mean is left out, since ∞ − ∞ would give NaN.
        return mean, mean_square - np.where(alpha > 2, mean, 0.0) ** 2, None, None


class _DoublePareto(rv_continuous):
    """The generalized double Pareto distribution, with all the methods of a SciPy distribution.

    It is symmetric about μ, and the distance from μ has the generalized Pareto distribution.

    Parameters
    ----------
    alpha : float, positive
        α, the tail index. The variance is infinite for α ≤ 2.
    loc : float, default 0
        μ, the median.
    scale : float, positive, default 1
        δ, the scale.

    See Also
    --------
    hurstcast.estimation.fit_tail : Estimates the parameters.

    Notes
    -----
    The density is (1 + |x − μ| / (αδ))^(−1 − α) / 2δ. As α grows it tends to the Laplace
    distribution, so it is never Gaussian.

    References
    ----------
    Song, Duan, Chen, Zio, Yan & Cai (2022), Finite iterative forecasting model based on fractional
    generalized Pareto motion.

    Examples
    --------
    >>> double_pareto(alpha=2).ppf([0.125, 0.5, 0.875]).round(3)
    array([-2.,  0.,  2.])
    """

    def _logpdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return -(1 + alpha) * np.log1p(np.abs(x) / alpha) - np.log(2)

    def _pdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return np.exp(self._logpdf(x, alpha))

    def _cdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        tail = np.exp(pareto_log_survival(np.abs(x), alpha)) / 2
        return np.where(x < 0, tail, 1 - tail)

    def _sf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return self._cdf(-x, alpha)

    def _ppf(self, q: FloatArray, alpha: FloatArray) -> FloatArray:
        return double_pareto_quantile(q, alpha)

    def _isf(self, q: FloatArray, alpha: FloatArray) -> FloatArray:
        return -self._ppf(q, alpha)

    def _rvs(self, alpha: FloatArray, size: Any = None, random_state: Any = None) -> FloatArray:
        return draw_double_pareto(alpha, size, random_state)

    def _munp(self, n: int, alpha: FloatArray) -> FloatArray:
        """Return the moment of order `n` about zero. An odd one is zero if it exists, else NaN."""
        return np.where(alpha > n, 0.0, np.nan) if n % 2 else _absolute_moment(n, alpha)

    def _stats(self, alpha: FloatArray) -> tuple[Any, ...]:
        """Return the mean and variance, and leave the skewness and kurtosis to SciPy."""
        return self._munp(1, alpha), _absolute_moment(2, alpha), None, None


def _absolute_moment(n: int, alpha: FloatArray) -> FloatArray:
    """Return E|X|ⁿ for either standard distribution: Π kα / (α − k) over k ≤ n, or ∞ if α ≤ n."""
    is_finite = alpha > n
    safe_alpha = np.where(is_finite, alpha, n + 1.0)  # any value that avoids dividing by zero
    moment = np.prod([k * safe_alpha / (safe_alpha - k) for k in range(1, int(n) + 1)], axis=0)
    return np.where(is_finite, moment, np.inf)


generalized_pareto = _GeneralizedPareto(a=0.0, name="generalized_pareto")
"""The generalized Pareto distribution of Song et al. (2022), as a SciPy distribution.

`generalized_pareto(alpha, loc, scale)` has the survival function (1 + (x − μ) / (αδ))^(−α) for
x ≥ μ, where α > 0 is the tail index, μ the location and δ > 0 the scale.
"""

double_pareto = _DoublePareto(name="double_pareto")
"""The generalized double Pareto distribution of Song et al. (2022), as a SciPy distribution.

`double_pareto(alpha, loc, scale)` has the density (1 + |x − μ| / (αδ))^(−1 − α) / 2δ, where α > 0
is the tail index, μ the median and δ > 0 the scale.
"""
