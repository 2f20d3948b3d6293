"""Iterated fractional Ornstein–Uhlenbeck processes, FOU(p), after Kalemkerian.

The process is defined by its spectral density f, and its autocovariance is the Fourier integral of
f. The poles of f lie on the imaginary axis, so the path of integration can be turned onto the ray
x = exp(u + iπ/4), along which the integrand decays instead of oscillating:

    γ(t) = 2 Re ∫ exp(itx) f(x) x du.

The trapezoidal rule in u makes γ a sum of a few hundred complex exponentials in t, which is an
`ExponentialSum`. The functions after the class choose the rule's nodes and compute their weights.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gamma

from hurstcast._checks import (
    check_cells,
    check_count,
    check_frequencies,
    check_number,
    check_paths,
    check_result_length,
    make_generator,
)
from hurstcast._linalg.simulation import draw_from_increments, draw_stationary
from hurstcast._typing import ComplexArray, FloatArray, Seed
from hurstcast.processes._exponential_sum import ExponentialSum, ExponentialSumIncrements, Lattice

# The largest p. It is a round number, and the highest order that the tests hold to a closed form.
MAX_ORDER = 100

# The spacing in u. Against 120-digit values, 0.1 was good to 1e-12 of the variance, and 0.15 to
# 3e-11.
_NODE_SPACING = 0.1
# An exponential whose rate has this modulus falls to exp(−60/√2), or 4e-19, in one step. Faster
# ones have therefore vanished by lag 1, and count as white noise.
_FASTEST_DECAY = 60.0
# The nodes reach this factor below the smallest λ and above the largest. Beyond them the integrand
# is geometric, with a relative error of the order of the factor's square.
_BELOW_SLOWEST_RATE, _ABOVE_FASTEST_RATE = 1e-7, 1e7
# The slowest exponential stands for all slower ones, so it may lose only this share of its value
# over the longest lag. That matches the accuracy of the rule.
_MAX_SLOWEST_DECAY = 1e-12
# The lowest u is rounded down to a multiple of this, so that nearby parameters share a lattice and
# its cached tables. It is a round number that trades a few more nodes for fewer tables.
_LOWEST_NODE_MULTIPLE = 5
# Increments with less than this share of the variance of the levels mean an autocorrelation above
# 0.99 at lag 1. It is a round number chosen by judgement.
_PERSISTENT_VARIANCE_RATIO = 0.02


@dataclass(frozen=True)
class FractionalOrnsteinUhlenbeck:
    """FOU(p): p Ornstein–Uhlenbeck filters applied in turn to a fractional Brownian motion.

    It is a stationary Gaussian process in continuous time, with mean zero. FOU(1) with H = ½ is the
    ordinary Ornstein–Uhlenbeck process. Only p = 1 with H > ½ has long memory.

    Parameters
    ----------
    hurst : float in (0, 1)
        H, the Hurst exponent of the driving motion. The lower it is, the rougher are the paths.
    lambdas : tuple of 1 to 100 positive floats, default (1.0,)
        The rates λ of mean reversion, per unit of time, each listed as often as it is repeated.
        Their number is the order p. They may be equal or nearly so.
    sigma : float, positive, default 1
        σ, the scale of the driving motion.

    Notes
    -----
    The filter with rate λ takes y to ∫ exp(−λ(t − s)) dy(s), over s < t. The spectral density, in
    continuous time, is

        f(x) = σ² Γ(2H + 1) sin(πH) |x|^(2p − 1 − 2H) / (2π Π (λ² + x²)).

    The closed form of the covariance overflows at long lags and cancels when rates are close. Here
    the Fourier integral of f is turned onto the ray x = exp(u + iπ/4), away from the poles, where
    the trapezoidal rule in u is good to 1e-12 of the variance.

    References
    ----------
    Kalemkerian, a talk on iterated fractional Ornstein–Uhlenbeck processes.

    Examples
    --------
    >>> FractionalOrnsteinUhlenbeck(hurst=0.5, lambdas=(0.8,)).autocovariance(3).round(4)
    array([0.625 , 0.2808, 0.1262])
    """

    hurst: float
    lambdas: tuple[float, ...] = (1.0,)
    sigma: float = 1.0

    def __post_init__(self) -> None:
        """Check the parameters, and store `lambdas` as a tuple of floats."""
        check_number("hurst", self.hurst, 0, 1)
        check_number("sigma", self.sigma, 0)
        rates = np.atleast_1d(np.asarray(self.lambdas, dtype=object))
        check_count("the number of lambdas", len(rates), 1, MAX_ORDER)
        object.__setattr__(self, "lambdas", tuple(check_number("lambdas", x, 0) for x in rates))

    def autocovariance(self, n_lags: int, step: float = 1.0) -> FloatArray:
        """Return the autocovariance at times 0, `step`, 2 · `step`, and so on.

        Parameters
        ----------
        n_lags : int, at least 0
            The number of lags, counting lag 0.
        step : float, positive, default 1
            The time between observations.

        Returns
        -------
        ndarray of shape (n_lags,)
            The autocovariance. Its first entry is the variance.
        """
        n_lags = check_result_length("n_lags", n_lags, 0)
        return sample_every(self, step, n_lags).autocovariance(n_lags)

    def covariance(self, times: ArrayLike) -> FloatArray:
        """Return the covariance of two values that lie any time apart.

        Parameters
        ----------
        times : array-like of finite floats
            The differences in time. Their sign does not matter.

        Returns
        -------
        ndarray of the same shape as `times`
            The covariance at each difference.
        """
        lags = np.abs(np.asarray(times, dtype=np.float64))
        if not np.isfinite(lags).all():
            raise ValueError("times must be finite")
        step = lags[lags > 0].min(initial=1.0)  # so that no lag lies between 0 and 1 steps
        sampled = sample_every(self, step, lags.max(initial=step) / step)
        return sampled.covariance(lags.ravel() / step).reshape(lags.shape)

    def spectral_density(self, frequencies: ArrayLike) -> FloatArray:
        """Return the spectral density f of the process in continuous time.

        Parameters
        ----------
        frequencies : array-like of floats
            Angular frequencies, in radians per unit of time.

        Returns
        -------
        ndarray of the same shape as `frequencies`
            The density, whose integral over the real line is the variance.
        """
        x = np.abs(np.asarray(frequencies, dtype=np.float64))
        first_rate, *other_rates = self.lambdas
        scale = self.sigma**2 * _spectral_constant(self.hurst)
        with np.errstate(divide="ignore"):  # with long memory the density is infinite at zero
            density = scale * x ** (1 - 2 * self.hurst) / (first_rate**2 + x**2)
        if other_rates:  # a second filter makes it zero there
            density = np.where(x == 0, 0.0, density)
        for rate in other_rates:
            density *= x**2 / (rate**2 + x**2)
        return density

    def sampled_spectral_density(self, frequencies: ArrayLike, step: float = 1.0) -> FloatArray:
        """Return the spectral density of the series of values that lie `step` apart.

        Sampling folds every higher frequency of f into (0, π]. This density includes those aliases,
        so it is the one to compare with a periodogram.

        Parameters
        ----------
        frequencies : array-like of floats in (0, π]
            Angular frequencies, in radians per step.
        step : float, positive, default 1
            The time between observations.

        Returns
        -------
        ndarray of the same shape as `frequencies`
            The density, scaled so that its integral over (−π, π] is the variance.
        """
        omega = check_frequencies(frequencies)
        # The density at ω depends on lags well beyond 1/ω. The factor is a generous round number.
        sampled = sample_every(self, step, longest_lag=1e7 / omega.min(initial=1.0))
        return sampled.spectral_density(omega.ravel()).reshape(omega.shape)

    def simulate(
        self, n: int, n_paths: int | None = None, step: float = 1.0, random_state: Seed = None
    ) -> FloatArray:
        """Draw stationary paths exactly, with no error from discretising time.

        Parameters
        ----------
        n : int, at least 1
            The number of values in a path.
        n_paths : int, at least 1, optional
            The number of independent paths. By default one path is drawn.
        step : float, positive, default 1
            The time between values.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            The seed or source of the random numbers.

        Returns
        -------
        ndarray of shape (n,), or (n_paths, n) if `n_paths` is given
            The values of the process.
        """
        n, n_rows = check_paths(n, n_paths)
        rng = make_generator(random_state)
        # Circulant embedding pads the path to as much as 16 times its length, rounded up.
        levels = sample_every(self, step, longest_lag=32 * n)
        if n > 1 and is_persistent(levels):
            check_cells("the paths", 33 * n)  # the padded embedding, as measured
            increments = ExponentialSumIncrements(levels)
            variance = levels.autocovariance(1)[0]
            paths = draw_from_increments(increments.autocovariance, variance, n, n_rows, rng)
        else:
            paths = draw_stationary(levels.autocovariance, n, n_rows, rng)
        return paths[0] if n_paths is None else paths


def sample_every(
    process: FractionalOrnsteinUhlenbeck, step: float, longest_lag: float = 2e7
) -> ExponentialSum:
    """Return the series in discrete time that results from observing a process every `step`.

    Its autocovariance is accurate up to `longest_lag` steps. The default is a generous round
    number, since the count of nodes grows only with its logarithm.
    """
    multiplicities = Counter(rate * check_number("step", step, 0) for rate in process.lambdas)
    rates = list(multiplicities)  # the distinct ones, per step

    slowest = min(_MAX_SLOWEST_DECAY / max(longest_lag, 1), _BELOW_SLOWEST_RATE * min(rates))
    lowest = _LOWEST_NODE_MULTIPLE * math.floor(math.log(slowest) / _LOWEST_NODE_MULTIPLE)
    highest = math.log(_ABOVE_FASTEST_RATE * max(rates))
    nodes = trapezoid_nodes(len(process.lambdas), _NODE_SPACING, lowest, highest)

    weights = trapezoid_weights(
        nodes, np.array(process.hurst), np.array(rates), tuple(multiplicities.values())
    )
    scale = process.sigma**2 * step ** (2 * process.hurst)  # the driving motion is self-similar
    return exponential_sum_from_weights(nodes, scale * weights)


def trapezoid_nodes(order: int, spacing: float, lowest: float, highest: float) -> Lattice:
    """Return the nodes of the trapezoidal rule for FOU(`order`), from u = `lowest` to `highest`.

    The nodes go beyond `highest` if that is needed for the last one to count as white noise.
    """
    # A pole of high order needs a finer rule: half the spacing from order 11, a third from 21, a
    # quarter from 41, and so on. The tests hold orders 10, 11 and 100 to a closed form.
    spacing /= 1 + (order - 1) // 20 + (order > 10)
    last = max(_last_slow_node(spacing) + 1, math.ceil(highest / spacing))
    return Lattice(spacing, round(lowest / spacing), last)


def slow_nodes(nodes: Lattice) -> Lattice:
    """Return the nodes whose exponentials decay slowly enough to matter beyond lag 0."""
    return replace(nodes, last=_last_slow_node(nodes.spacing))


def trapezoid_weights(
    nodes: Lattice, hurst: FloatArray, rates: FloatArray, multiplicities: tuple[int, ...]
) -> ComplexArray:
    """Return the weight 2 · spacing · f(x) · x of each node x, for unit steps and σ = 1.

    `hurst` has any shape `(...)`, and `rates` holds the distinct λ, with shape `(..., n_distinct)`.
    `multiplicities` says how often each is repeated. The result has shape `(..., n_nodes)`.
    """
    u, spacing = nodes.logarithms(), nodes.spacing
    # f(x) x = constant · x^(−2H) / Π (1 + λ²/x²), at x = exp(u + iπ/4).
    factor = 2 * spacing * _spectral_constant(hurst) * np.exp(-0.5j * np.pi * hurst)
    weights = factor[..., None] * np.exp(-2 * hurst[..., None] * u)
    inverse_square = -1j * np.exp(-2 * u)  # x⁻²
    for position, multiplicity in enumerate(multiplicities):
        denominator = 1 + rates[..., position, None] ** 2 * inverse_square
        weights *= 1 / denominator if multiplicity == 1 else (1 / denominator) ** multiplicity
    # The weights go on like x^(2p − 2H) below the first node, and like x^(−2H) above the last. Each
    # end node takes the sum of its geometric series.
    weights[..., 0] /= -np.expm1(-2 * (sum(multiplicities) - hurst) * spacing)
    weights[..., -1] /= -np.expm1(-2 * hurst * spacing)
    return weights


def exponential_sum_from_weights(nodes: Lattice, weights: ComplexArray) -> ExponentialSum:
    """Return the series that has these `weights`, of shape `(..., n_nodes)`, on these nodes.

    The exponentials that have vanished by lag 1 are merged into its white noise.
    """
    slow = slow_nodes(nodes)
    n_slow = slow.last - slow.first + 1
    return ExponentialSum(slow, weights[..., :n_slow], weights[..., n_slow:].real.sum(axis=-1))


def is_persistent(levels: ExponentialSum) -> bool:
    """Return whether neighbouring values are so alike that increments give more accuracy."""
    increment_variance = ExponentialSumIncrements(levels).variance
    return bool(increment_variance < _PERSISTENT_VARIANCE_RATIO * levels.variance)


def _last_slow_node(spacing: float) -> int:
    """Return the index in a lattice of the last node that is not counted as white noise."""
    return math.ceil(math.log(_FASTEST_DECAY) / spacing)


def _spectral_constant(hurst: Any) -> Any:
    """Return Γ(2H + 1) sin(πH) / 2π, the constant of the density, for a number or an array H."""
    return gamma(2 * hurst + 1) * np.sin(np.pi * hurst) / (2 * np.pi)
