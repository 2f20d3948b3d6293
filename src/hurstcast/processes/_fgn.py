"""Fractional Gaussian noise."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import binom, gamma, zeta

from hurstcast._checks import (
    check_count,
    check_frequencies,
    check_number,
    check_paths,
    make_generator,
)
from hurstcast._linalg.simulation import draw_stationary
from hurstcast._typing import FloatArray, Seed

_ALIAS_POWERS = np.arange(0, 56, 2)


@dataclass(frozen=True)
class FractionalGaussianNoise:
    """Unit-step increments of a fractional Brownian motion.

    Parameters
    ----------
    hurst : float in (0, 1)
        H. Above ½ the noise has long memory; below, it is antipersistent.
    sigma : positive float
        σ, the standard deviation.

    Notes
    -----
    The covariance at lag k is σ² (|k + 1|^2H − 2|k|^2H + |k − 1|^2H) / 2.

    Examples
    --------
    >>> FractionalGaussianNoise(hurst=0.7).autocovariance(3).round(4)
    array([1.    , 0.3195, 0.1888])
    """

    hurst: float
    sigma: float = 1.0

    def __post_init__(self) -> None:
        check_number("hurst", self.hurst, 0, 1)
        check_number("sigma", self.sigma, 0)

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance at lags 0 to `n_lags` − 1."""
        return self.covariance(np.arange(check_count("n_lags", n_lags, 0)))

    def covariance(self, lags: ArrayLike) -> FloatArray:
        """The covariance at any lags."""
        k, power = np.abs(np.asarray(lags, dtype=np.float64)), 2 * self.hurst
        # The second difference cancels at long lags, so there it is expanded in 1/k².
        far = np.maximum(k, 8.0)
        inverse_square, series = far**-2, np.zeros_like(far)
        for coefficient in binom(power, np.arange(20, 0, -2)):
            series += coefficient
            series *= inverse_square
        series *= far**power
        near = k[k < 8]
        series[k < 8] = ((near + 1) ** power + np.abs(near - 1) ** power) / 2 - near**power
        return self.sigma**2 * series

    def spectral_density(self, frequencies: ArrayLike) -> FloatArray:
        """The density at frequencies in (0, π]. Its integral over (−π, π] is σ²."""
        omega = check_frequencies(frequencies)
        density = noise_spectra(np.array([self.hurst]), omega.ravel())
        return self.sigma**2 * density.reshape(omega.shape)

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw `n` values exactly. With `n_paths`, one path a row."""
        n, count = check_paths(n, n_paths)
        paths = draw_stationary(self.autocovariance, n, count, make_generator(random_state))
        return paths[0] if n_paths is None else paths


def noise_spectra(hursts: FloatArray, frequencies: FloatArray) -> FloatArray:
    """The density of standard noise, with a row for each H."""
    level = gamma(2 * hursts + 1) * np.sin(np.pi * hursts) / (2 * np.pi)
    chord = 4 * np.sin(frequencies / 2) ** 2
    return level[:, None] * chord * sum_of_aliases(2 * hursts + 1, frequencies)


def sum_of_aliases(exponents: FloatArray, frequencies: FloatArray) -> FloatArray:
    """Σ |ω + 2πk|^(−s) over all k, with a row for each exponent s > 1.

    The terms other than k = 0 are a power series in ω, which one matrix product sums.
    """
    s, series = exponents[:, None], _alias_series(exponents.astype(float).tobytes())
    powers = np.vander((frequencies / (2 * np.pi)) ** 2, len(_ALIAS_POWERS), increasing=True)
    return frequencies**-s + series @ powers.T


@lru_cache(maxsize=4)  # series of many lengths ask for one grid of exponents
def _alias_series(exponents: bytes) -> FloatArray:
    s = np.frombuffer(exponents)[:, None]
    terms = binom(s + _ALIAS_POWERS - 1, _ALIAS_POWERS) * zeta(s + _ALIAS_POWERS)
    return 2 * (2 * np.pi) ** -s * terms
