"""The spectra and covariances of ARFIMA(p, d, q) at many points at once, with their slopes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gamma

from hurstcast._linalg.autoregression import from_reflections, unfilter
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.batched_spectrum import BatchedSpectrum, Coefficients
from hurstcast.processes import ARFIMA

_STEP = 1e-20  # the imaginary one, which gives a slope
_FORGOTTEN = 30.0  # a filter starts so far out that its start has shrunk by e to this power
_MOST_PERSISTENT = 0.999  # no root is nearer the unit circle, so covariances are quick to sum


@dataclass(frozen=True)
class ARFIMASpectrum(BatchedSpectrum):
    """The parameters are the partial autocorrelations of φ and of θ, then d unless it is given."""

    p: int
    q: int
    d: float | None

    def build(self, point: FloatArray) -> ARFIMA:
        """The process at one point."""
        ar = -from_reflections(point[: self.p])[1:] * _MOST_PERSISTENT ** np.arange(1, self.p + 1)
        ma = from_reflections(point[self.p : self.p + self.q])[1:]
        memory = float(point[-1]) if self.d is None else self.d
        return ARFIMA(memory, tuple(ar.tolist()), tuple(ma.tolist()))

    def increments(self, point: FloatArray) -> ARFIMA:
        """Its first differences."""
        return self.build(point).increments

    def table(self, frequencies: FloatArray) -> FloatArray:
        cosines = np.cos(np.outer(np.arange(max(self.p, self.q) + 1), frequencies))
        return np.vstack([cosines, -np.log(4 * np.sin(frequencies / 2) ** 2)])

    def coefficients(self, points: FloatArray, slopes: bool) -> Coefficients:
        """Those of |θ|², of 2π|φ|², and d."""
        p, q = self.p, self.q
        depth = 1 + points.shape[1] if slopes else 1
        above, below = np.zeros((2, len(points), depth, max(p, q) + 2))
        ma = _gains(points[:, p : p + q], 1.0, slopes)
        above[:, 0, : q + 1] = ma[:, 0]
        above[:, 1 + p : 1 + p + q, : q + 1] = ma[:, 1:]
        below[:, : 1 + p, : p + 1] = 2 * np.pi * _gains(points[:, :p], _MOST_PERSISTENT, slopes)
        if self.d == 0:
            return Coefficients(above, below)
        memory = np.zeros((len(points), depth))
        memory[:, 0] = points[:, -1] if self.d is None else self.d
        memory[:, 1 + p + q :] = 1.0
        return Coefficients(above, below, memory)

    def lags(self, points: FloatArray, n_lags: int, of_increments: bool) -> FloatArray:
        """A cosine series times a spectrum averages neighbouring lags of its covariance."""
        ar = _gains(points[:, : self.p], _MOST_PERSISTENT, True)
        ma = _gains(points[:, self.p : self.p + self.q], 1.0, True)
        memories = points[:, -1] if self.d is None else np.full(len(points), self.d)
        if of_increments:
            memories = memories - 1
        filters = from_reflections(points[:, : self.p]) * _MOST_PERSISTENT ** np.arange(self.p + 1)
        once, by_memory, twice = _filtered(memories, filters, n_lags + self.p + self.q)
        with_ma = _times(ma, once)[..., :n_lags]
        by_ar = -_times(ar[:, 1:], _times(ma[:, :1], twice)[:, 0])
        parts = [with_ma[:, :1], by_ar, with_ma[:, 1:]]
        if self.d is None:
            parts.append(_times(ma[:, :1], by_memory)[..., :n_lags])
        return np.concatenate(parts, axis=1)


def _filtered(memories: FloatArray, filters: FloatArray, n_lags: int) -> FloatArray:
    """The covariances of ARFIMA(p, d, 0), their slopes by d, and the first filtered once more."""
    order = filters.shape[1] - 1
    results = np.zeros((3, len(memories), n_lags))
    if not order:
        results[:2] = _fractional(memories, n_lags).swapaxes(0, 1)
        return results
    companions = np.eye(order, k=-1) - np.eye(order, 1) * filters[:, None, 1:]
    decays = np.abs(np.linalg.eigvals(companions)).max(axis=1).clip(0.1, _MOST_PERSISTENT)
    reaches = (order - _FORGOTTEN / np.log(decays)).astype(int)
    for row, reach in enumerate(reaches.tolist()):
        lags, taps = _fractional(memories[row], n_lags + reach), filters[row]
        both_sides = np.concatenate([lags[:, reach:0:-1], lags], axis=1)
        once = unfilter(taps, unfilter(taps, both_sides)[:, ::-1])
        twice = unfilter(taps, unfilter(taps, once[0])[::-1])
        results[:2, row] = once[:, ::-1][:, reach : reach + n_lags]
        results[2, row] = twice[reach : reach + n_lags]
    return results


def _fractional(memory: FloatArray, n_lags: int) -> FloatArray:
    """The covariance of fractional noise, and its slope by d, exactly, by a complex step."""
    d = np.asarray(memory + 1j * _STEP)[..., None]
    k = np.arange(1.0, n_lags)
    variance = gamma(1 - 2 * d) / gamma(1 - d) ** 2
    lags = np.concatenate([variance, (k - 1 + d) / (k - d)], axis=-1).cumprod(axis=-1)
    return np.stack([lags.real, lags.imag / _STEP], axis=-2)


def _times(series: FloatArray, lags: FloatArray) -> FloatArray:
    """The covariances of each point's spectrum times each of its cosine series."""
    shifts = np.arange(series.shape[-1])[:, None]
    places = np.arange(lags.shape[-1] - len(shifts) + 1)
    return series @ (lags[:, np.abs(places - shifts)] + lags[:, places + shifts]) / 2


def _gains(reflections: FloatArray, radius: float, slopes: bool) -> FloatArray:
    """The cosine series of a filter's squared gain, and of its slopes."""
    order = reflections.shape[1]
    steps, products = _gain_tables(order, radius)
    # The taps are linear in each reflection, so a step of 1 gives their slope exactly.
    taps = from_reflections(reflections[:, None] + (steps if slopes else steps[:1]))
    taps[:, 1:] -= taps[:, :1]
    series = taps @ (taps[:, 0] @ products).reshape(-1, order + 1, order + 1)
    series[:, 1:] *= 2
    return series


@lru_cache(maxsize=16)
def _gain_tables(order: int, radius: float) -> tuple[FloatArray, FloatArray]:
    """No step, and one in each reflection; and what each product of two taps adds to each lag."""
    places = np.arange(order + 1)
    is_apart = np.abs(places[:, None] - places)[..., None] == places
    products = is_apart * radius ** (places[:, None] + places)[..., None]
    return np.eye(order + 1, order, -1), products.reshape(order + 1, -1)
