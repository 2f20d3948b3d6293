"""Periodograms reduced to a size that does not grow with the series."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from hurstcast._linalg.convolution import lagged_products
from hurstcast._typing import FloatArray, IntArray

_RELATIVE_WIDTH = 0.05
_FEWEST_BINS = 128
_FINE_BINS = 1024
_MAX_LAGS = 2048
_TAPERED_SHARE = 0.03  # at each end


@dataclass(frozen=True, eq=False)
class Periodogram:
    """Mean `power` in bins that hold `counts` independent ordinates each."""

    frequencies: FloatArray
    counts: FloatArray
    power: FloatArray


@dataclass(frozen=True, eq=False)
class GappedPeriodogram(Periodogram):
    """The periodogram of a series whose gaps were set to zero.

    That damps the covariance at each lag by the share of pairs seen. Damping the model's covariance
    alike keeps the fit unbiased, whatever the pattern of gaps (Guillaumin et al., 2017).
    """

    damping: FloatArray

    def expected(self, lags: FloatArray) -> FloatArray:
        """What `power` estimates under each row of autocovariances."""
        return _lag_spectrum(self.damping * lags)


def periodogram(noise: FloatArray, fine: bool = False) -> Periodogram:
    """The periodogram of a centred series, in which NaN marks a gap.

    Complete series of one length may be stacked in rows. `fine` bins resolve sharp peaks.
    """
    n = noise.shape[-1]
    seen = ~np.isnan(noise)
    if seen.all():
        return _binned(noise, fine)
    n_lags = min(n, _MAX_LAGS)
    window = (1 - np.arange(n_lags) / n_lags if n_lags < n else 1) / seen.sum()
    lags = window * lagged_products(np.where(seen, noise, 0.0), n_lags)
    power = np.maximum(_lag_spectrum(lags), 1e-15 * lags[0])
    return GappedPeriodogram(
        np.pi * np.arange(2, n_lags) / n_lags,
        np.full(len(power), seen.sum() / (2 * n_lags)),
        power,
        window * lagged_products(seen.astype(np.float64), n_lags),
    )


def _binned(noise: FloatArray, fine: bool) -> Periodogram:
    """A steep spectrum leaks from its peak into the other frequencies, which biases a fit.

    So a persistent series is flattened by its own first-order autoregression and tapered at the
    ends, and both gains are divided out. Plain differences would overshoot, and leak the other way.
    """
    n = noise.shape[-1]
    rho = 1 - np.sum(np.diff(noise) ** 2, axis=-1) / (2 * np.sum(noise**2, axis=-1) + 1e-300)
    rho = np.where(rho > 0.5, rho, 0.0)[..., None]
    gain = np.ones(1)
    if rho.any():
        from_end = np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5
        taper = np.sin(np.pi / 2 * np.minimum(from_end / (_TAPERED_SHARE * n), 1)) ** 2
        earlier = np.concatenate([noise[..., :1], noise[..., :-1]], axis=-1)
        noise = np.where(rho > 0, (noise - rho * earlier) * taper / np.mean(taper**2) ** 0.5, noise)
        gain = (1 - rho) ** 2 + 4 * rho * np.sin(np.pi * np.arange(1, (n + 1) // 2) / n) ** 2
    transform = fft.rfft(noise)[..., 1 : (n + 1) // 2]
    power = (transform.real**2 + transform.imag**2) / gain
    starts, frequencies, counts = frequency_bins(n, fine)
    sums = np.add.reduceat(power, starts, axis=-1)
    return Periodogram(frequencies, counts, sums / (2 * np.pi * n * counts))


@lru_cache(maxsize=64)
def frequency_bins(n: int, fine: bool = False) -> tuple[IntArray, FloatArray, FloatArray]:
    """Group the Fourier frequencies in (0, π): each bin's first index, mean frequency and size.

    Bins are narrow relative to their frequency, so a power law is nearly flat across each.
    """
    total = (n - 1) // 2
    edges = [0]
    while edges[-1] < total:
        width = min(_RELATIVE_WIDTH * edges[-1], total / (_FINE_BINS if fine else _FEWEST_BINS))
        edges.append(min(edges[-1] + max(int(width), 1), total))
    starts, counts = np.array(edges[:-1], dtype=np.intp), np.diff(edges).astype(np.float64)
    return starts, 2 * np.pi * (starts + (counts + 1) / 2) / n, counts


def _lag_spectrum(autocovariance: FloatArray) -> FloatArray:
    """The spectrum of a finite covariance, less the frequencies that centring disturbs."""
    padded = np.concatenate([autocovariance, 0 * autocovariance[..., :1]], axis=-1)
    return fft.dct(padded, type=1)[..., 2:-1] / (2 * np.pi)
