"""Covariances that are sums of complex exponentials, on a fixed lattice of decay rates.

The FOU process takes this form when its spectral density is integrated numerically (see `_fou`).
Each exponential has a closed form for its sampled spectrum and for its increments, so the sum has
too. A model's parameters enter only through the weights. The expensive tables depend on the
lattice alone, and are shared by all the evaluations of a fit, each of which is then a small matrix
product.

Only real parts are needed. Re Σ a·b is the real dot product of a with the conjugate of b, when each
is viewed as alternating real and imaginary parts. The tables that are "conjugated and viewed as
real" are stored for that product, which takes half the work of a complex one.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from hurstcast._batching import equal_slices
from hurstcast._typing import ComplexArray, FloatArray

# Smaller entries of the tables are set to zero, because subnormal numbers slow matrix products
# down. It is a round number far below anything that could affect a sum.
_NEGLIGIBLE = 1e-40
# A table of every exponential at every lag takes memory, but is quicker for many rows of weights.
# It is used from this many rows on, a number chosen by judgement.
_MIN_ROWS_FOR_TABLE = 24
# The most lags for which that table is used: a round number that bounds its memory.
_MAX_LAGS_IN_TABLE = 1000
# Lags or frequencies that are evaluated as one array: a round number that bounds the memory.
_POINTS_PER_BATCH = 1000


@dataclass(frozen=True)
class Lattice:
    """The complex decay rates exp(k · spacing − iπ/4), for whole k from `first` to `last`.

    Attributes
    ----------
    spacing : float
        The distance between the logarithms of neighbouring rates.
    first, last : int
        The k of the slowest rate and of the fastest. Both are included.
    """

    spacing: float
    first: int
    last: int

    def logarithms(self) -> FloatArray:
        """Return the logarithm of each rate's modulus, with shape `(n_rates,)`."""
        return self.spacing * np.arange(self.first, self.last + 1, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class ExponentialSum:
    """The series with autocovariance Re Σ weight · exp(−rate · lag), plus white noise.

    Attributes
    ----------
    lattice : Lattice
        The decay rates.
    weights : complex ndarray of shape (..., n_rates)
        The weight of each rate. Leading axes hold a batch of series, which only `variance` and
        `autocovariance` accept.
    white : float, or ndarray with the leading axes of `weights`
        The variance of the white noise.
    """

    lattice: Lattice
    weights: ComplexArray
    white: Any

    @property
    def variance(self) -> Any:
        """The variance of the series, or of each series of a batch."""
        return self.weights.real.sum(axis=-1) + self.white

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return the autocovariance at lags 0 to `n_lags` − 1, with shape `(..., n_lags)`."""
        covariance = _sum_at_whole_lags(self.lattice, self.weights, n_lags)
        covariance[..., :1] += np.expand_dims(self.white, -1)
        return covariance

    def covariance(self, lags: FloatArray) -> FloatArray:
        """Return the autocovariance at a vector of lags, which need not be whole.

        Each lag must be zero or at least one, since the white noise may stand for exponentials
        that vanish only by lag 1.
        """
        rates = _rates(self.lattice)
        batches = np.array_split(lags, 1 + len(lags) // _POINTS_PER_BATCH)
        sums = [(np.exp(-np.outer(batch, rates)) @ self.weights).real for batch in batches]
        return np.concatenate(sums) + self.white * (lags == 0)

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """Return the spectral density at a vector of angular frequencies in (0, π]."""
        sums = [
            (exponential_spectra(self.lattice, frequencies[batch].tobytes()) @ self.weights).real
            for batch in equal_slices(len(frequencies), _POINTS_PER_BATCH)
        ]
        return (np.concatenate([np.empty(0), *sums]) + self.white) / (2 * np.pi)


@dataclass(frozen=True, eq=False)
class ExponentialSumIncrements:
    """The first differences of an `ExponentialSum`.

    Differencing the autocovariance itself would lose most of its digits near a unit root. Here each
    exponential is differenced in closed form, so nothing cancels.

    Attributes
    ----------
    levels : ExponentialSum
        The series before differencing.
    """

    levels: ExponentialSum

    @property
    def variance(self) -> Any:
        """The variance of an increment, 2 (γ(0) − γ(1)) for the autocovariance γ of the levels."""
        levels = self.levels
        return 2 * ((levels.weights @ _one_step_decay(levels.lattice)).real + levels.white)

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return the autocovariance at lags 0 to `n_lags` − 1, with shape `(..., n_lags)`."""
        lattice, weights, white = self.levels.lattice, self.levels.weights, self.levels.white
        # At lag k ≥ 1 each exponential gives −(1 − exp(−rate))² exp(−rate · (k − 1)).
        differenced = weights * _one_step_decay(lattice) ** 2
        from_lag_one = -_sum_at_whole_lags(lattice, differenced, max(n_lags - 1, 1))
        from_lag_one[..., 0] -= white
        return np.concatenate([self.variance[..., None], from_lag_one], axis=-1)[..., :n_lags]

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """Return the spectral density at a vector of angular frequencies in (0, π]."""
        return 4 * np.sin(frequencies / 2) ** 2 * self.levels.spectral_density(frequencies)


@lru_cache(maxsize=4)
def exponential_spectra(lattice: Lattice, frequency_bytes: bytes) -> ComplexArray:
    """Return the Fourier transform of each exponential, with shape `(n_frequencies, n_rates)`.

    The transform is Σ exp(−rate · |k| + ikω) over all whole k. The frequencies ω come as the bytes
    of a float array, so that they can be a key of the cache.
    """
    decay = _one_step_decay(lattice)
    difference_gain = 4 * np.sin(np.frombuffer(frequency_bytes) / 2) ** 2  # |1 − exp(iω)|²
    return decay * (2 - decay) / (decay**2 + difference_gain[:, None] * (1 - decay))


def _sum_at_whole_lags(lattice: Lattice, weights: ComplexArray, n_lags: int) -> FloatArray:
    """Return Re Σ weight · exp(−rate · k) for k from 0 to `n_lags` − 1.

    Writing k = width · i + j, with a width near √n_lags, splits each exponential into a factor for
    i and one for j. Two small tables and one matrix product then give all the lags. `weights` has
    shape `(..., n_rates)` and the result `(..., n_lags)`.
    """
    width = 2 ** ((max(n_lags, 1).bit_length() + 1) // 2)
    coarse, fine = _factor_tables(lattice, width)
    batch_shape, n_rates = weights.shape[:-1], coarse.shape[1]

    has_many_rows = weights.size >= _MIN_ROWS_FOR_TABLE * n_rates
    if has_many_rows and n_lags <= _MAX_LAGS_IN_TABLE:
        real_weights = np.ascontiguousarray(weights).view(np.float64)
        sums = real_weights.reshape(-1, 2 * n_rates) @ _full_table(lattice, width)[:n_lags].T
        return sums.reshape(*batch_shape, n_lags)

    n_blocks = (n_lags + width - 1) // width
    at_block_starts = (coarse[:n_blocks] * weights[..., None, :]).view(np.float64)
    sums = at_block_starts.reshape(-1, 2 * n_rates) @ fine
    return sums.reshape(*batch_shape, -1)[..., :n_lags]


@lru_cache(maxsize=8)
def _rates(lattice: Lattice) -> ComplexArray:
    """Return the complex decay rates of a lattice, with shape `(n_rates,)`."""
    return np.exp(lattice.logarithms() - 0.25j * np.pi)


@lru_cache(maxsize=8)
def _one_step_decay(lattice: Lattice) -> ComplexArray:
    """Return 1 − exp(−rate) for each rate: the share of an exponential that one step removes."""
    return -np.expm1(-_rates(lattice))


@lru_cache(maxsize=6)
def _factor_tables(lattice: Lattice, width: int) -> tuple[ComplexArray, FloatArray]:
    """Return two tables of exp(−rate · lag), whose products give every lag below `width`².

    The coarse one has lags 0, width, 2 · width, … and shape `(width, n_rates)`. The fine one has
    lags 0, 1, 2, …; it is conjugated and viewed as real, with shape `(2 * n_rates, width)`.
    """
    exponents = -np.outer(np.arange(width), _rates(lattice))
    coarse, fine = np.exp(width * exponents), np.exp(exponents)
    for table in (coarse, fine):
        table[np.abs(table) < _NEGLIGIBLE] = 0
    return coarse, fine.conj().view(np.float64).T


@lru_cache(maxsize=4)
def _full_table(lattice: Lattice, width: int) -> FloatArray:
    """Return exp(−rate · lag) at every lag below `width`².

    The table is conjugated and viewed as real, with shape `(width**2, 2 * n_rates)`.
    """
    coarse, fine = _factor_tables(lattice, width)
    table = coarse[:, None].conj() * np.ascontiguousarray(fine.T).view(np.complex128)
    return table.reshape(width**2, -1).view(np.float64)
