"""The generalized Pareto and double Pareto laws, with the parameters of Song et al. (2022)."""

from typing import Any

import numpy as np
from scipy.stats import rv_continuous

from hurstcast._typing import FloatArray


def pareto_size(log_tail: Any, alpha: Any) -> FloatArray:
    """The value that a standard Pareto variable exceeds with probability exp(`log_tail`)."""
    return alpha * np.expm1(-log_tail / alpha)


def pareto_log_tail(size: Any, alpha: Any) -> FloatArray:
    """The inverse of `pareto_size`."""
    return -alpha * np.log1p(size / alpha)


def double_pareto_quantile(levels: FloatArray, alpha: Any) -> FloatArray:
    """At unit scale."""
    return np.sign(levels - 0.5) * pareto_size(np.log(2 * np.minimum(levels, 1 - levels)), alpha)


def double_pareto_variance(alpha: float) -> float:
    """At unit scale; infinite for α ≤ 2."""
    return 2 * alpha**2 / ((alpha - 1) * (alpha - 2)) if alpha > 2 else np.inf


def draw_double_pareto(alpha: Any, size: Any, rng: Any) -> FloatArray:
    """Standard draws. One Laplace variable gives both the sign and the size."""
    laplace = rng.laplace(size=size)
    return np.copysign(pareto_size(-np.abs(laplace), alpha), laplace)


class _GeneralizedPareto(rv_continuous):
    """The generalized Pareto law, with tail index `alpha` > 0, location μ and scale δ.

    Its survival function is (1 + (x − μ) / (αδ))^(−α), for x ≥ μ. It is SciPy's `genpareto` with
    c = 1/α, and has all the methods of a SciPy distribution. See `hurstcast.estimation.fit_tail`.
    """

    def _logpdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return -(1 + alpha) * np.log1p(x / alpha)

    def _pdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return np.exp(self._logpdf(x, alpha))

    def _cdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return -np.expm1(pareto_log_tail(x, alpha))

    def _sf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return np.exp(pareto_log_tail(x, alpha))

    def _ppf(self, q: FloatArray, alpha: FloatArray) -> FloatArray:
        return pareto_size(np.log1p(-q), alpha)

    def _isf(self, q: FloatArray, alpha: FloatArray) -> FloatArray:
        return pareto_size(np.log(q), alpha)

    def _munp(self, n: int, alpha: FloatArray) -> FloatArray:
        return _absolute_moment(n, alpha)

    def _stats(self, alpha: FloatArray) -> tuple[Any, ...]:
        mean, square = _absolute_moment(1, alpha), _absolute_moment(2, alpha)
        return mean, square - np.where(alpha > 2, mean, 0.0) ** 2, None, None


class _DoublePareto(rv_continuous):
    """The generalized double Pareto law: a generalized Pareto size, with a random sign, about μ.

    Its density is (1 + |x − μ| / (αδ))^(−1 − α) / 2δ. The variance is infinite for α ≤ 2. As α
    grows it tends to the Laplace law, so it is never Gaussian. It has all the methods of a SciPy
    distribution. See `hurstcast.estimation.fit_tail`.
    """

    def _logpdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return -(1 + alpha) * np.log1p(np.abs(x) / alpha) - np.log(2)

    def _pdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        return np.exp(self._logpdf(x, alpha))

    def _cdf(self, x: FloatArray, alpha: FloatArray) -> FloatArray:
        tail = np.exp(pareto_log_tail(np.abs(x), alpha)) / 2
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
        return np.where(alpha > n, 0.0, np.nan) if n % 2 else _absolute_moment(n, alpha)

    def _stats(self, alpha: FloatArray) -> tuple[Any, ...]:
        return self._munp(1, alpha), _absolute_moment(2, alpha), None, None


def _absolute_moment(n: int, alpha: FloatArray) -> FloatArray:
    finite = np.where(alpha > n, alpha, n + 1.0)
    moment = np.prod([k * finite / (finite - k) for k in range(1, int(n) + 1)], axis=0)
    return np.where(alpha > n, moment, np.inf)


generalized_pareto = _GeneralizedPareto(a=0.0, name="generalized_pareto")
"""The generalized Pareto law, as a SciPy distribution with the tail index as its shape."""

double_pareto = _DoublePareto(name="double_pareto")
"""The generalized double Pareto law, likewise."""
