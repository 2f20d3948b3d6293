"""Fractionally integrated ARMA processes (Granger & Joyeux, 1980; Hosking, 1981).

The spectral density has a closed form. The autocovariance is found by passing that of fractional
noise, ARFIMA(0, d, 0), through the ARMA filters.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import (
    check_frequencies,
    check_number,
    check_paths,
    check_result_length,
    make_generator,
)
from hurstcast._linalg.autoregression import apply_inverse_filter, spectral_radius
from hurstcast._linalg.simulation import draw_stationary
from hurstcast._typing import FloatArray, Seed

# The autoregressive filter has forgotten its start when its response has fallen to exp(−45), or
# 3e-20. That is below the precision of a float, with a margin chosen by judgement.
_LOG_FORGOTTEN = -45
# The most lags spent on forgetting the start. It is a round number that bounds the memory taken by
# a root very near the unit circle, at a cost in accuracy there.
_MAX_BURN_IN = 2**20


@dataclass(frozen=True)
class ARFIMA:
    """An autoregressive, fractionally integrated, moving-average process with mean zero.

    Parameters
    ----------
    memory : float, below 1.5
        d, the order of integration. The series has long memory for 0 < d < ½. From ½ on, only its
        `increments` are stationary.
    ar : tuple of floats, default ()
        The coefficients of φ(B) = 1 − Σ ar[k] B^(k + 1). The autocovariance and simulation need
        the roots of φ to lie outside the unit circle.
    ma : tuple of floats, default ()
        The coefficients of θ(B) = 1 + Σ ma[k] B^(k + 1), as in statsmodels. R's fracdiff gives
        them the opposite sign.
    sigma : float, positive, default 1
        σ, the standard deviation of the innovations ε.

    Notes
    -----
    With B the backshift operator and ε Gaussian white noise, the series x satisfies

        φ(B) (1 − B)^d x = θ(B) ε.

    References
    ----------
    Granger & Joyeux (1980); Hosking (1981).

    Examples
    --------
    >>> ARFIMA(memory=0.25, ar=(0.5,)).autocovariance(3).round(3)
    array([2.423, 1.849, 1.411])
    """

    memory: float
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    sigma: float = 1.0

    def __post_init__(self) -> None:
        """Check the parameters, and store `ar` and `ma` as tuples of floats."""
        check_number("memory", self.memory, high=1.5)
        check_number("sigma", self.sigma, 0)
        for name in ("ar", "ma"):
            value = getattr(self, name)
            coefficients = [value] if np.isscalar(value) else value
            object.__setattr__(self, name, tuple(check_number(name, x) for x in coefficients))

    @property
    def increments(self) -> "ARFIMA":
        """The process of the first differences, which has d − 1 in place of d."""
        return ARFIMA(self.memory - 1, self.ar, self.ma, self.sigma)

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
        With z = exp(iω), the density is σ² |θ(z) / φ(z)|² |1 − z|^(−2d) / 2π.
        """
        z = np.exp(1j * check_frequencies(frequencies))
        ar, ma = (np.polyval(coefficients, z) for coefficients in self._polynomials)
        arma_density = self.sigma**2 / (2 * np.pi) * np.abs(ma / ar) ** 2
        return arma_density * np.abs(1 - z) ** (-2 * self.memory)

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

        Raises
        ------
        ValueError
            If the process is not stationary: d ≥ ½, or φ has a root in or on the unit circle.

        Notes
        -----
        Fractional noise has γ(0) = σ² Γ(1 − 2d) / Γ(1 − d)² and
        γ(k) = γ(k − 1) (k − 1 + d) / (k − d). That sequence is filtered forwards and backwards,
        from far enough out that the start is forgotten. Unlike Sowell's formula, this allows
        repeated roots.
        """
        d = check_number("memory", self.memory, high=0.5)
        ar, ma = self._polynomials
        if (decay := spectral_radius(ar)) >= 1:
            raise ValueError(
                f"ar must be stationary, with roots outside the unit circle; got {self.ar}"
            )
        burn_in = min(int(_LOG_FORGOTTEN / math.log(decay)), _MAX_BURN_IN) if decay else 0
        margin = len(ma) + len(ar) + burn_in  # extra lags at each end, which filtering spoils

        n_lags = check_result_length("n_lags", n_lags, 0)
        k = np.arange(1.0, n_lags + margin + 1)
        noise_variance = self.sigma**2 * math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2
        noise_covariance = np.cumprod(np.concatenate([[noise_variance], (k - 1 + d) / (k - d)]))

        two_sided = np.concatenate([noise_covariance[margin:0:-1], noise_covariance])
        two_sided = np.convolve(two_sided, np.correlate(ma, ma, "full"), "same")
        if self.ar:
            forwards = apply_inverse_filter(ar, two_sided)
            two_sided = apply_inverse_filter(ar, forwards[::-1])[::-1]
        return two_sided[margin : margin + n_lags]

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw Gaussian paths with exactly this covariance.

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
            The values. For d ≥ ½ they are the running sum, from zero, of stationary `increments`.
        """
        if self.memory >= 0.5:
            return np.cumsum(self.increments.simulate(n, n_paths, random_state), axis=-1)
        n, n_rows = check_paths(n, n_paths)
        paths = draw_stationary(self.autocovariance, n, n_rows, make_generator(random_state))
        return paths[0] if n_paths is None else paths

    @property
    def _polynomials(self) -> tuple[FloatArray, FloatArray]:
        """The coefficients of φ(B) and of θ(B), each starting with the 1 at lag 0."""
        return np.array([1.0, *(-x for x in self.ar)]), np.array([1.0, *self.ma])
