"""Iterated fractional Ornstein–Uhlenbeck processes (Kalemkerian)."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gamma

from hurstcast._checks import (
    check_count,
    check_frequencies,
    check_number,
    check_paths,
    make_generator,
)
from hurstcast._linalg.simulation import draw_from_increments, draw_stationary
from hurstcast._typing import ComplexArray, FloatArray, Seed
from hurstcast.processes._exponential_sum import ExponentialSum, ExponentialSumIncrements, Lattice

MAX_ORDER = 100

_FASTEST_DECAY = 60.0  # faster terms have vanished by lag 1, and count as white noise


@dataclass(frozen=True)
class FractionalOrnsteinUhlenbeck:
    """FOU(p): p Ornstein–Uhlenbeck filters applied in turn to a fractional Brownian motion.

    Parameters
    ----------
    hurst : float in (0, 1)
        H, the roughness of the paths.
    lambdas : tuple of positive floats
        The rates λ, each listed as often as it is repeated. They may be equal or nearly so.
    sigma : positive float
        σ, the scale of the driving motion.

    Notes
    -----
    The spectral density, in continuous time, is

        f(x) = σ² Γ(2H + 1) sin(πH) |x|^(2p − 1 − 2H) / (2π Π (λ² + x²)).

    Only p = 1 with H > ½ has long memory. The closed form of the covariance overflows at long lags
    and cancels when rates are close. Here the Fourier integral of f is turned onto the ray
    x = exp(u + iπ/4), away from the poles, where the trapezoid rule in u is good to 1e-12 of the
    variance.

    Examples
    --------
    >>> FractionalOrnsteinUhlenbeck(hurst=0.5, lambdas=(0.8,)).autocovariance(3).round(4)
    array([0.625 , 0.2808, 0.1262])
    """

    hurst: float
    lambdas: tuple[float, ...] = (1.0,)
    sigma: float = 1.0

    def __post_init__(self) -> None:
        check_number("hurst", self.hurst, 0, 1)
        check_number("sigma", self.sigma, 0)
        rates = np.atleast_1d(np.asarray(self.lambdas, dtype=object))
        check_count("the number of lambdas", len(rates), 1, MAX_ORDER)
        object.__setattr__(self, "lambdas", tuple(check_number("lambdas", x, 0) for x in rates))

    def autocovariance(self, n_lags: int, step: float = 1.0) -> FloatArray:
        """The covariance at times 0, `step`, 2 · `step`, …, for `n_lags` of them."""
        n_lags = check_count("n_lags", n_lags, 0)
        return sample_every(self, step, n_lags).autocovariance(n_lags)

    def covariance(self, times: ArrayLike) -> FloatArray:
        """The covariance between values any `times` apart."""
        lags = np.abs(np.asarray(times, dtype=np.float64))
        if not np.isfinite(lags).all():
            raise ValueError("times must be finite")
        unit = lags[lags > 0].min(initial=1.0)
        sampled = sample_every(self, unit, lags.max(initial=unit) / unit)
        return sampled.covariance(lags.ravel() / unit).reshape(lags.shape)

    def spectral_density(self, frequencies: ArrayLike) -> FloatArray:
        """The density f in continuous time. Its integral over the real line is the variance."""
        x = np.abs(np.asarray(frequencies, dtype=np.float64))
        first, *others = self.lambdas
        with np.errstate(divide="ignore"):
            density = (
                self.sigma**2
                * _constant(self.hurst)
                * x ** (1 - 2 * self.hurst)
                / (first**2 + x**2)
            )
        if others:
            density = np.where(x == 0, 0.0, density)
        for rate in others:
            density *= x**2 / (rate**2 + x**2)
        return density

    def sampled_spectral_density(self, frequencies: ArrayLike, step: float = 1.0) -> FloatArray:
        """The aliased density of the values `step` apart, at frequencies in (0, π] per sample."""
        omega = check_frequencies(frequencies)
        sampled = sample_every(self, step, 1e7 / omega.min(initial=1.0))
        return sampled.spectral_density(omega.ravel()).reshape(omega.shape)

    def simulate(
        self, n: int, n_paths: int | None = None, step: float = 1.0, random_state: Seed = None
    ) -> FloatArray:
        """Draw `n` values, `step` apart, exactly. With `n_paths`, one path a row."""
        n, count = check_paths(n, n_paths)
        rng = make_generator(random_state)
        levels = sample_every(self, step, 32 * n)
        if n > 1 and is_persistent(levels):
            increments = ExponentialSumIncrements(levels).autocovariance
            paths = draw_from_increments(increments, levels.autocovariance(1)[0], n, count, rng)
        else:
            paths = draw_stationary(levels.autocovariance, n, count, rng)
        return paths[0] if n_paths is None else paths


def sample_every(
    process: FractionalOrnsteinUhlenbeck, step: float, longest_lag: float = 2e7
) -> ExponentialSum:
    """The process seen every `step`, as a series in discrete time, accurate up to `longest_lag`."""
    rates = Counter(rate * check_number("step", step, 0) for rate in process.lambdas)
    # Beyond these ends the integrand is geometric. Rounding the lower one lets nearby parameters
    # share a lattice.
    lowest = 5 * math.floor(math.log(min(1e-12 / max(longest_lag, 1), 1e-7 * min(rates))) / 5)
    nodes = rule(len(process.lambdas), 0.1, lowest, math.log(1e7 * max(rates)))
    unit = terms(nodes, np.array(process.hurst), np.array(list(rates)), tuple(rates.values()))
    scale = process.sigma**2 * step ** (2 * process.hurst)
    return summed(nodes, scale * unit)


def rule(order: int, spacing: float, lowest: float, highest: float) -> Lattice:
    """The nodes of the trapezoidal rule between these logarithms."""
    spacing /= 1 + (order - 1) // 20 + (order > 10)  # a pole of high order needs a finer rule
    last = max(math.ceil(math.log(_FASTEST_DECAY) / spacing) + 1, math.ceil(highest / spacing))
    return Lattice(spacing, round(lowest / spacing), last)


def slow_part(nodes: Lattice) -> Lattice:
    """The terms that last beyond lag 0."""
    return replace(nodes, last=math.ceil(math.log(_FASTEST_DECAY) / nodes.spacing))


def terms(
    nodes: Lattice, hurst: FloatArray, rates: FloatArray, multiplicities: tuple[int, ...]
) -> ComplexArray:
    """Each node's weight at unit steps and σ = 1. `rates` end in an axis of distinct ones."""
    u, spacing = nodes.logarithms(), nodes.spacing
    factor = 2 * spacing * _constant(hurst) * np.exp(-0.5j * np.pi * hurst)
    weights = factor[..., None] * np.exp(-2 * hurst[..., None] * u)
    inverse_square = -1j * np.exp(-2 * u)  # x⁻² on the ray
    for number, multiplicity in enumerate(multiplicities):
        pole = 1 + rates[..., number, None] ** 2 * inverse_square
        weights *= 1 / pole if multiplicity == 1 else (1 / pole) ** multiplicity
    weights[..., 0] /= -np.expm1(-2 * (sum(multiplicities) - hurst) * spacing)
    weights[..., -1] /= -np.expm1(-2 * hurst * spacing)
    return weights


def summed(nodes: Lattice, weights: ComplexArray) -> ExponentialSum:
    """The series with these weights. The fastest terms are white noise."""
    slow = slow_part(nodes)
    count = slow.last - slow.first + 1
    return ExponentialSum(slow, weights[..., :count], weights[..., count:].real.sum(axis=-1))


def is_persistent(levels: ExponentialSum) -> bool:
    """Whether neighbours are so alike that working with increments is the accurate way."""
    return bool(ExponentialSumIncrements(levels).variance < 0.02 * levels.variance)


def _constant(hurst: Any) -> Any:
    return gamma(2 * hurst + 1) * np.sin(np.pi * hurst) / (2 * np.pi)
