"""The spectra and autocovariances of ARFIMA(p, d, q) at many points at once, with their Jacobians.

At unit scale the spectral density is

    f(ω) = |θ(ω)|² / (2π |φ(ω)|²) × (2 sin(ω/2))^(−2d),

and the squared gains |θ|² and |φ|² are short cosine series. The autocovariance starts from that of
fractional noise. Running it through the filter 1/φ forwards and backwards divides the spectrum by
|φ|², and averaging neighbouring lags multiplies the spectrum by a cosine series.

Arrays follow the layout that `batched_spectrum` describes.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gamma

from hurstcast._linalg.autoregression import apply_inverse_filter, from_reflections
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.batched_spectrum import BatchedSpectrum, SpectrumCoefficients
from hurstcast.processes import ARFIMA

# Im g(d + ih) / h is the derivative of g with no cancellation, so any tiny step h will do.
_COMPLEX_STEP = 1e-20
# A recursive filter is started so far away that its start has shrunk by e to this power, or 1e-13.
_BURN_IN_LOG_DECAY = 30.0
# The inverse roots of φ are multiplied by this, which holds the burn-in to about 30,000 lags. It is
# a round number chosen by judgement: nearer 1 would allow more persistence, but take longer.
_MAX_ROOT_MODULUS = 0.999
# Smaller inverse roots are taken to be this large for the burn-in, which avoids ln 0.
_MIN_ROOT_MODULUS = 0.1


@dataclass(frozen=True)
class ARFIMASpectrum(BatchedSpectrum):
    """ARFIMA(p, d, q), in parameters for which a box holds only stable and invertible models.

    They are the p partial autocorrelations of φ, the q of θ, and then d unless it is fixed.
    """

    p: int  # the autoregressive order
    q: int  # the moving-average order
    d: float | None  # the fixed memory parameter, or None if it is free

    def build(self, point: FloatArray) -> ARFIMA:
        """Return the process at one point, of shape (n_parameters,)."""
        ar = -from_reflections(point[: self.p])[1:] * _MAX_ROOT_MODULUS ** np.arange(1, self.p + 1)
        ma = from_reflections(point[self.p : self.p + self.q])[1:]
        memory = float(point[-1]) if self.d is None else self.d
        return ARFIMA(memory, tuple(ar.tolist()), tuple(ma.tolist()))

    def increments(self, point: FloatArray) -> ARFIMA:
        """Return the first differences of the process at one point."""
        return self.build(point).increments

    def basis(self, frequencies: FloatArray) -> FloatArray:
        """Return cos kω for k up to max(p, q), and then −2 ln(2 sin(ω/2)), one in each row."""
        cosines = np.cos(np.outer(np.arange(max(self.p, self.q) + 1), frequencies))
        return np.vstack([cosines, -np.log(4 * np.sin(frequencies / 2) ** 2)])

    def coefficients(self, points: FloatArray, with_jacobian: bool) -> SpectrumCoefficients:
        """Return the cosine series of |θ|² and of 2π|φ|², and d."""
        p, q = self.p, self.q
        n_rows = 1 + points.shape[1] if with_jacobian else 1  # the value, by φ, by θ, by d
        numerator, denominator = np.zeros((2, len(points), n_rows, max(p, q) + 2))
        ma_gains = _squared_gains(points[:, p : p + q], 1.0, with_jacobian)
        numerator[:, 0, : q + 1] = ma_gains[:, 0]
        numerator[:, 1 + p : 1 + p + q, : q + 1] = ma_gains[:, 1:]
        ar_gains = _squared_gains(points[:, :p], _MAX_ROOT_MODULUS, with_jacobian)
        denominator[:, : 1 + p, : p + 1] = 2 * np.pi * ar_gains
        if self.d == 0:
            return SpectrumCoefficients(numerator, denominator)
        memory = np.zeros((len(points), n_rows))
        memory[:, 0] = points[:, -1] if self.d is None else self.d
        memory[:, 1 + p + q :] = 1.0
        return SpectrumCoefficients(numerator, denominator, memory)

    def autocovariances(self, points: FloatArray, n_lags: int, of_increments: bool) -> FloatArray:
        p, q = self.p, self.q
        ar_gains = _squared_gains(points[:, :p], _MAX_ROOT_MODULUS, with_jacobian=True)
        ma_gains = _squared_gains(points[:, p : p + q], 1.0, with_jacobian=True)
        memories = points[:, -1] if self.d is None else np.full(len(points), self.d)
        if of_increments:
            memories = memories - 1
        ar_filters = from_reflections(points[:, :p]) * _MAX_ROOT_MODULUS ** np.arange(p + 1)
        without_ma, by_memory, filtered_twice = _ar_filtered(memories, ar_filters, n_lags + p + q)

        value_and_by_ma = _times_cosine_series(ma_gains, without_ma)[..., :n_lags]
        # The derivative of 1 / |φ|² is minus that of |φ|², over |φ|⁴.
        twice_with_ma = _times_cosine_series(ma_gains[:, :1], filtered_twice)[:, 0]
        by_ar = -_times_cosine_series(ar_gains[:, 1:], twice_with_ma)
        parts = [value_and_by_ma[:, :1], by_ar, value_and_by_ma[:, 1:]]
        if self.d is None:
            parts.append(_times_cosine_series(ma_gains[:, :1], by_memory)[..., :n_lags])
        return np.concatenate(parts, axis=1)


def _ar_filtered(memories: FloatArray, ar_filters: FloatArray, n_lags: int) -> FloatArray:
    """Return three sets of autocovariances, as (3, n_points, n_lags).

    They are those of ARFIMA(p, d, 0), their derivatives by d, and those of the same process
    filtered by 1/φ once more. The last are left at zero if p = 0, when they are not needed.
    `memories` has each point's d, and `ar_filters`, of shape (n_points, p + 1), its φ.
    """
    order = ar_filters.shape[1] - 1
    results = np.zeros((3, len(memories), n_lags))
    if not order:
        results[:2] = _fractional_noise_autocovariance(memories, n_lags).swapaxes(0, 1)
        return results
    # The largest inverse root of φ, an eigenvalue of its companion matrix, sets the burn-in.
    companions = np.eye(order, k=-1) - np.eye(order, 1) * ar_filters[:, None, 1:]
    moduli = np.abs(np.linalg.eigvals(companions)).max(axis=1)
    moduli = moduli.clip(_MIN_ROOT_MODULUS, _MAX_ROOT_MODULUS)
    burn_ins = (order - _BURN_IN_LOG_DECAY / np.log(moduli)).astype(int)
    for row, burn_in in enumerate(burn_ins.tolist()):
        ar_filter, kept = ar_filters[row], slice(burn_in, burn_in + n_lags)
        one_sided = _fractional_noise_autocovariance(memories[row], n_lags + burn_in)
        two_sided = np.concatenate([one_sided[:, burn_in:0:-1], one_sided], axis=1)
        # Each pair of passes reverses the order of the lags.
        once_reversed = apply_inverse_filter(
            ar_filter, apply_inverse_filter(ar_filter, two_sided)[:, ::-1]
        )
        twice = apply_inverse_filter(
            ar_filter, apply_inverse_filter(ar_filter, once_reversed[0])[::-1]
        )
        results[:2, row] = once_reversed[:, ::-1][:, kept]
        results[2, row] = twice[kept]
    return results


def _fractional_noise_autocovariance(memory: FloatArray, n_lags: int) -> FloatArray:
    """Return the autocovariance of ARFIMA(0, d, 0) and its derivative by d, as (..., 2, n_lags).

    The variance is Γ(1 − 2d) / Γ(1 − d)², and lag k is (k − 1 + d) / (k − d) times the one before.
    """
    d = np.asarray(memory + 1j * _COMPLEX_STEP)[..., None]
    k = np.arange(1.0, n_lags)
    variance = gamma(1 - 2 * d) / gamma(1 - d) ** 2
    autocovariance = np.concatenate([variance, (k - 1 + d) / (k - d)], axis=-1).cumprod(axis=-1)
    return np.stack([autocovariance.real, autocovariance.imag / _COMPLEX_STEP], axis=-2)


def _times_cosine_series(cosine_series: FloatArray, autocovariances: FloatArray) -> FloatArray:
    """Return the autocovariances after each point's spectrum is multiplied by each cosine series.

    A factor cos kω turns γ(h) into (γ(h − k) + γ(h + k)) / 2. Series of shape (n_points, n_rows,
    order + 1) and autocovariances (n_points, n_lags) give (n_points, n_rows, n_lags − order).
    """
    k = np.arange(cosine_series.shape[-1])[:, None]
    h = np.arange(autocovariances.shape[-1] - len(k) + 1)
    return cosine_series @ (autocovariances[:, np.abs(h - k)] + autocovariances[:, h + k]) / 2


def _squared_gains(partials: FloatArray, modulus: float, with_jacobian: bool) -> FloatArray:
    """Return the cosine series of each filter's squared gain, as (n_points, 1 + order, order + 1).

    The filters have the partial autocorrelations `partials`, of shape (n_points, order), and their
    inverse roots are multiplied by `modulus`.
    """
    order = partials.shape[1]
    steps, product_weights = _squared_gain_tables(order, modulus)
    # A filter is linear in each partial autocorrelation, so a step of 1 gives the exact derivative.
    filters = from_reflections(partials[:, None] + (steps if with_jacobian else steps[:1]))
    filters[:, 1:] -= filters[:, :1]
    cosine_series = filters @ (filters[:, 0] @ product_weights).reshape(-1, order + 1, order + 1)
    cosine_series[:, 1:] *= 2  # the squared gain is quadratic in the filter
    return cosine_series


@lru_cache(maxsize=16)
def _squared_gain_tables(order: int, modulus: float) -> tuple[FloatArray, FloatArray]:
    """Return the two constant arrays that `_squared_gains` needs.

    The first, (order + 1, order), has a row of zeros and then a unit step in each parameter. The
    second, (order + 1, (order + 1)²), says at [i, (j, k)] how much the product of the filter's
    coefficients i and j adds to the term cos kω: modulus^(i + j) if |i − j| = k, and otherwise 0.
    """
    indices = np.arange(order + 1)
    is_k_apart = np.abs(indices[:, None] - indices)[..., None] == indices
    product_weights = is_k_apart * modulus ** (indices[:, None] + indices)[..., None]
    return np.eye(order + 1, order, -1), product_weights.reshape(order + 1, -1)
