"""Fractionally integrated ARMA processes (Granger & Joyeux, 1980; Hosking, 1981)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import (
    check_count,
    check_frequencies,
    check_number,
    check_paths,
    make_generator,
)
from hurstcast._linalg.autoregression import persistence, unfilter
from hurstcast._linalg.simulation import draw_stationary
from hurstcast._typing import FloatArray, Seed

_LONGEST_REACH = 2**20


@dataclass(frozen=True)
class ARFIMA:
    """The series with φ(B) (1 − B)^d x = θ(B) ε, where B is the backshift.

    Parameters
    ----------
    memory : float below 1.5
        d. The series has long memory for 0 < d < ½. From ½ on only its `increments` are stationary.
    ar, ma : tuples of floats
        φ(B) = 1 − Σ ar[k] B^(k + 1) and θ(B) = 1 + Σ ma[k] B^(k + 1), as in statsmodels. R's
        fracdiff gives `ma` the opposite sign.
    sigma : positive float
        The standard deviation of ε.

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
        check_number("memory", self.memory, high=1.5)
        check_number("sigma", self.sigma, 0)
        for name in ("ar", "ma"):
            given = getattr(self, name)
            terms = [given] if np.isscalar(given) else given
            object.__setattr__(self, name, tuple(check_number(name, x) for x in terms))

    @property
    def increments(self) -> "ARFIMA":
        """The first differences."""
        return ARFIMA(self.memory - 1, self.ar, self.ma, self.sigma)

    def spectral_density(self, frequencies: ArrayLike) -> FloatArray:
        """The density at frequencies in (0, π]."""
        z = np.exp(1j * check_frequencies(frequencies))
        ar, ma = (np.polyval(taps, z) for taps in self._filters)
        return (
            self.sigma**2 / (2 * np.pi) * np.abs(ma / ar) ** 2 * np.abs(1 - z) ** (-2 * self.memory)
        )

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance at lags 0 to `n_lags` − 1, for d < ½.

        That of fractional noise is filtered forwards and backwards, from far enough out that the
        start is forgotten. Unlike Sowell's formula, this allows repeated roots.
        """
        d, (ar, ma) = check_number("memory", self.memory, high=0.5), self._filters
        if (decay := persistence(ar)) >= 1:
            raise ValueError(
                f"ar must be stationary, with roots outside the unit circle; got {self.ar}"
            )
        reach = (
            len(ma) + len(ar) + (min(int(-45 / math.log(decay)), _LONGEST_REACH) if decay else 0)
        )
        k = np.arange(1.0, check_count("n_lags", n_lags, 0) + reach + 1)
        variance = self.sigma**2 * math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2
        lags = np.cumprod(np.concatenate([[variance], (k - 1 + d) / (k - d)]))
        both_sides = np.concatenate([lags[reach:0:-1], lags])
        both_sides = np.convolve(both_sides, np.correlate(ma, ma, "full"), "same")
        if self.ar:
            both_sides = unfilter(ar, unfilter(ar, both_sides)[::-1])[::-1]
        return both_sides[reach : reach + n_lags]

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw `n` values exactly, from zero if d ≥ ½. With `n_paths`, one path a row."""
        if self.memory >= 0.5:
            return np.cumsum(self.increments.simulate(n, n_paths, random_state), axis=-1)
        n, count = check_paths(n, n_paths)
        paths = draw_stationary(self.autocovariance, n, count, make_generator(random_state))
        return paths[0] if n_paths is None else paths

    @property
    def _filters(self) -> tuple[FloatArray, FloatArray]:
        return np.array([1.0, *(-x for x in self.ar)]), np.array([1.0, *self.ma])
