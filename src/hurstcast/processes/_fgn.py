"""Fractional Gaussian noise: the increments of fractional Brownian motion over unit steps.

The textbook formulas are awkward numerically. The autocovariance cancels at long lags, and the
spectral density is a slowly converging sum over aliases. Both are computed here from power series.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import binom, gamma, zeta

from hurstcast._checks import (
    check_frequencies,
    check_number,
    check_paths,
    check_result_length,
    make_generator,
)
from hurstcast._linalg.simulation import draw_stationary
from hurstcast._typing import FloatArray, Seed

# From this lag on the autocovariance comes from its series in 1/k, with these powers, highest
# first. Ten terms are accurate to 2e-15 there.
_FIRST_SERIES_LAG = 8.0
_COVARIANCE_POWERS = np.arange(20, 0, -2)
# The powers of ω/2π in the series for the aliases. As ω/2π ≤ ½, the first one left out is 1e-17.
_ALIAS_POWERS = np.arange(0, 56, 2)


@dataclass(frozen=True)
class FractionalGaussianNoise:
    """The stationary series of the increments of a fractional Brownian motion over unit steps.

    Parameters
    ----------
    hurst : float in (0, 1)
        H, the Hurst exponent. Above ½ the noise has long memory, at ½ it is white, and below ½ it
        is antipersistent.
    sigma : float, positive, default 1
        σ, the standard deviation.

    Notes
    -----
    The mean is zero, and the autocovariance at lag k is

        γ(k) = σ² (|k + 1|^2H − 2|k|^2H + |k − 1|^2H) / 2.

    References
    ----------
    Gripenberg & Norros (1996), On the prediction of fractional Brownian motion. *Journal of Applied
    Probability* 33, 400–410.

    Examples
    --------
    >>> FractionalGaussianNoise(hurst=0.7).autocovariance(3).round(4)
    array([1.    , 0.3195, 0.1888])
    """

    hurst: float
    sigma: float = 1.0

    def __post_init__(self) -> None:
        """Check the parameters."""
        check_number("hurst", self.hurst, 0, 1)
        check_number("sigma", self.sigma, 0)

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return the autocovariance at lags 0 to `n_lags` − 1.

        Parameters
        ----------
        n_lags : int, at least 0
            The number of lags, counting lag 0.

        Returns
        -------
        ndarray of shape (n_lags,)
            The autocovariance. Its first entry is the variance.
        """
        return self.covariance(np.arange(check_result_length("n_lags", n_lags, 0)))

    def covariance(self, lags: ArrayLike) -> FloatArray:
        """Return the covariance of two increments that lie any time apart.

        Parameters
        ----------
        lags : array-like of floats
            The differences in time. They need not be whole, and their sign does not matter.

        Returns
        -------
        ndarray of the same shape as `lags`
            The covariance at each lag.

        Notes
        -----
        The second difference that defines γ cancels at long lags. There it is replaced by the
        series σ² k^2H Σ binom(2H, 2j) k^(−2j), over j ≥ 1.
        """
        k, power = np.abs(np.asarray(lags, dtype=np.float64)), 2 * self.hurst
        long_lags = np.maximum(k, _FIRST_SERIES_LAG)
        inverse_square, correlation = long_lags**-2, np.zeros_like(long_lags)
        for coefficient in binom(power, _COVARIANCE_POWERS):  # Horner's scheme
            correlation += coefficient
            correlation *= inverse_square
        correlation *= long_lags**power

        is_short = k < _FIRST_SERIES_LAG
        short = k[is_short]
        mean_of_neighbours = ((short + 1) ** power + np.abs(short - 1) ** power) / 2
        correlation[is_short] = mean_of_neighbours - short**power
        return self.sigma**2 * correlation

    def spectral_density(self, frequencies: ArrayLike) -> FloatArray:
        """Return the spectral density.

        Parameters
        ----------
        frequencies : array-like of floats in (0, π]
            Angular frequencies, in radians per step.

        Returns
        -------
        ndarray of the same shape as `frequencies`
            The density, scaled so that its integral over (−π, π] is the variance.

        Notes
        -----
        With the sum taken over all whole k,

            f(ω) = σ² Γ(2H + 1) sin(πH) / 2π · 4 sin²(ω/2) · Σ |ω + 2πk|^(−2H − 1).
        """
        omega = check_frequencies(frequencies)
        density = fgn_spectra(np.array([self.hurst]), omega.ravel())
        return self.sigma**2 * density.reshape(omega.shape)

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw paths of the noise exactly, by circulant embedding.

        Parameters
        ----------
        n : int, at least 1
            The number of values in a path.
        n_paths : int, at least 1, optional
            The number of independent paths. By default one path is drawn.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            The seed or source of the random numbers.

        Returns
        -------
        ndarray of shape (n,), or (n_paths, n) if `n_paths` is given
            The values of the noise.
        """
        n, n_rows = check_paths(n, n_paths)
        paths = draw_stationary(self.autocovariance, n, n_rows, make_generator(random_state))
        return paths[0] if n_paths is None else paths


def fgn_spectra(hursts: FloatArray, frequencies: FloatArray) -> FloatArray:
    """Return the spectral density of fractional Gaussian noise with σ = 1, for each H of `hursts`.

    The frequencies lie in (0, π], and the result has shape `(n_hursts, n_frequencies)`.
    """
    constant = gamma(2 * hursts + 1) * np.sin(np.pi * hursts) / (2 * np.pi)
    difference_gain = 4 * np.sin(frequencies / 2) ** 2  # |1 − exp(iω)|²
    return constant[:, None] * difference_gain * sum_of_aliases(2 * hursts + 1, frequencies)


def sum_of_aliases(exponents: FloatArray, frequencies: FloatArray) -> FloatArray:
    """Return Σ |ω + 2πk|^(−s) over all whole k, for each exponent s > 1 and each ω in (0, π].

    The terms other than k = 0 add up to a power series in ω, which one matrix product evaluates.
    The result has shape `(n_exponents, n_frequencies)`.
    """
    coefficients = _alias_coefficients(exponents.astype(float).tobytes())
    powers = np.vander((frequencies / (2 * np.pi)) ** 2, len(_ALIAS_POWERS), increasing=True)
    return frequencies ** -exponents[:, None] + coefficients @ powers.T


@lru_cache(maxsize=4)  # series of many lengths ask for one grid of exponents
def _alias_coefficients(exponent_bytes: bytes) -> FloatArray:
    """Return the coefficients of the aliases' series in ω/2π, as `(n_exponents, n_powers)`.

    They come from expanding each |ω + 2πk|^(−s) by the binomial theorem, and summing over k ≠ 0.
    The exponents s come as the bytes of a float array, so that they can be a key of the cache.
    """
    s = np.frombuffer(exponent_bytes)[:, None]
    one_sided = binom(s + _ALIAS_POWERS - 1, _ALIAS_POWERS) * zeta(s + _ALIAS_POWERS)
    return 2 * (2 * np.pi) ** -s * one_sided
