"""Covariances that are sums of complex exponentials, on a fixed lattice of decay rates.

The lattice does not depend on a model's parameters, so the expensive tables are shared by all the
evaluations of a fit, each of which is then a small matrix product.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from hurstcast._typing import ComplexArray, FloatArray

_NEGLIGIBLE = 1e-40  # flushed to zero, because subnormal numbers slow matrix products down
_MANY_ROWS, _MOST_TABULATED = 24, 1000


@dataclass(frozen=True)
class Lattice:
    """The decay rates exp(k · spacing − iπ/4), for k from `first` to `last`."""

    spacing: float
    first: int
    last: int

    def logarithms(self) -> FloatArray:
        """The logarithm of each rate's modulus."""
        return self.spacing * np.arange(self.first, self.last + 1, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class ExponentialSum:
    """The series with covariance Re Σ weights · exp(−rate · lag), plus `white` at lag 0.

    For `autocovariance`, the weights may have a row for each of many series.
    """

    lattice: Lattice
    weights: ComplexArray
    white: Any

    @property
    def variance(self) -> Any:
        """The covariance at lag 0."""
        return self.weights.real.sum(axis=-1) + self.white

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance at lags 0 to `n_lags` − 1."""
        covariance = _evaluate(self.lattice, self.weights, n_lags)
        covariance[..., :1] += np.expand_dims(self.white, -1)
        return covariance

    def covariance(self, lags: FloatArray) -> FloatArray:
        """The covariance at any lags that are zero or at least one."""
        rates = _rates(self.lattice)
        parts = np.array_split(lags, 1 + len(lags) // 1000)
        smooth = [(np.exp(-np.outer(part, rates)) @ self.weights).real for part in parts]
        return np.concatenate(smooth) + self.white * (lags == 0)

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """The density at frequencies in (0, π]."""
        parts = [frequencies[start : start + 1000] for start in range(0, len(frequencies), 1000)]
        sums = [(spectra(self.lattice, part.tobytes()) @ self.weights).real for part in parts]
        return (np.concatenate([np.empty(0), *sums]) + self.white) / (2 * np.pi)


@dataclass(frozen=True, eq=False)
class ExponentialSumIncrements:
    """First differences of an `ExponentialSum`, taken term by term so that nothing cancels."""

    levels: ExponentialSum

    @property
    def variance(self) -> Any:
        """The covariance at lag 0."""
        return 2 * ((self.levels.weights @ _falls(self.levels.lattice)).real + self.levels.white)

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance at lags 0 to `n_lags` − 1."""
        lattice, weights, white = self.levels.lattice, self.levels.weights, self.levels.white
        fall = _falls(lattice)
        later = -_evaluate(lattice, weights * fall**2, max(n_lags - 1, 1))
        later[..., 0] -= white
        return np.concatenate([self.variance[..., None], later], axis=-1)[..., :n_lags]

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """The density at frequencies in (0, π]."""
        return 4 * np.sin(frequencies / 2) ** 2 * self.levels.spectral_density(frequencies)


def _evaluate(lattice: Lattice, weights: ComplexArray, n_lags: int) -> FloatArray:
    """Re Σ weights · exp(−rate · k) for k < n_lags, with k split into two digits of base √n."""
    width = 2 ** ((max(n_lags, 1).bit_length() + 1) // 2)
    coarse, fine = _powers(lattice, width)
    if weights.size >= _MANY_ROWS * coarse.shape[1] and n_lags <= _MOST_TABULATED:
        rows = np.ascontiguousarray(weights).view(np.float64)
        sums = rows.reshape(-1, len(fine)) @ _table(lattice, width)[:n_lags].T
        return sums.reshape(*weights.shape[:-1], n_lags)
    scaled = (coarse[: -(-n_lags // width)] * weights[..., None, :]).view(np.float64)
    return (scaled.reshape(-1, len(fine)) @ fine).reshape(*weights.shape[:-1], -1)[..., :n_lags]


@lru_cache(maxsize=8)
def _rates(lattice: Lattice) -> ComplexArray:
    return np.exp(lattice.logarithms() - 0.25j * np.pi)


@lru_cache(maxsize=8)
def _falls(lattice: Lattice) -> ComplexArray:
    """How much each term falls in one step."""
    return -np.expm1(-_rates(lattice))


@lru_cache(maxsize=6)
def _powers(lattice: Lattice, width: int) -> tuple[ComplexArray, FloatArray]:
    """Each term at lags 0, width, 2 · width, …; and at 0, 1, 2, …, laid out for a real product."""
    exponents = -np.outer(np.arange(width), _rates(lattice))
    coarse, fine = np.exp(width * exponents), np.exp(exponents)
    for table in (coarse, fine):
        table[np.abs(table) < _NEGLIGIBLE] = 0
    return coarse, fine.conj().view(np.float64).T


@lru_cache(maxsize=4)
def _table(lattice: Lattice, width: int) -> FloatArray:
    """Each term at every lag, laid out for a real product. For many rows that is quicker."""
    coarse, fine = _powers(lattice, width)
    table = coarse[:, None].conj() * np.ascontiguousarray(fine.T).view(np.complex128)
    return table.reshape(width**2, -1).view(np.float64)


@lru_cache(maxsize=4)
def spectra(lattice: Lattice, frequencies: bytes) -> ComplexArray:
    """Σ exp(−rate · |k| + ikω) over all k, for each frequency ω and rate."""
    fall = _falls(lattice)
    chord = 4 * np.sin(np.frombuffer(frequencies) / 2) ** 2
    return fall * (2 - fall) / (fall**2 + chord[:, None] * (1 - fall))
