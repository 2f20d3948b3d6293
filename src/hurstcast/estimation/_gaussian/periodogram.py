"""Periodograms, reduced to a size that hardly grows with the length of the series.

The ordinates of a complete series are averaged in narrow frequency bins. A series with gaps gets
the Fourier transform of a limited number of its sample autocovariances instead. Either way, an
evaluation of Whittle's contrast costs about the same for any long series.

Frequencies are in radians per step, and power is scaled as a density that integrates to the
variance over (−π, π).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from hurstcast._linalg.convolution import lagged_products
from hurstcast._typing import FloatArray, IntArray

# These four trade the cost of an evaluation against the bias from smoothing the spectrum. They are
# round numbers chosen by judgement. A test checks that the ordinary bins move an estimate of H by
# under 5% of its standard error.
_MAX_RELATIVE_WIDTH = 0.05  # of a bin, over its frequency
_MIN_BINS = 128  # no bin is wider than (0, π) divided by this, unless it has a single ordinate
_MIN_FINE_BINS = 1024  # takes the place of _MIN_BINS for spectra with sharp peaks
_MAX_LAGS = 2048  # the number of autocovariances kept for a series with gaps

# With gaps, taking out the mean disturbs this many of the lowest frequencies: those below 2π / n.
_N_DISTURBED_BY_CENTRING = 2

# A series is prewhitened if neighbours correlate above this: there, its differences vary less than
# its levels.
_PREWHITENING_CORRELATION = 0.5
# The share of the series that is tapered at each end. More would leak less but lose more data. It
# is a round number chosen by judgement.
_TAPERED_SHARE = 0.03
# Power below this share of the variance is rounding error, and may even be negative.
MIN_RELATIVE_POWER = 1e-15


@dataclass(frozen=True, eq=False)
class Periodogram:
    """A periodogram, averaged in frequency bins."""

    frequencies: FloatArray  # (n_bins,): the mean frequency of each bin
    counts: FloatArray  # (n_bins,): how many independent ordinates each bin is worth
    power: FloatArray  # (n_bins,) or (n_series, n_bins): the mean ordinate of each bin


@dataclass(frozen=True, eq=False)
class GappedPeriodogram(Periodogram):
    """The periodogram of a series whose gaps were set to zero.

    That damps the covariance at each lag by the share of pairs seen. Damping the model's covariance
    alike keeps the fit unbiased, whatever the pattern of gaps (Guillaumin et al., 2017).
    """

    damping: FloatArray  # (n_lags,): the expected sample autocovariance over the true one
    first_index: int  # the least k among the frequencies πk / n_lags

    def expected_power(self, autocovariances: FloatArray) -> FloatArray:
        """Return the mean of `power`, as (..., n_bins), under autocovariances (..., n_lags)."""
        return _spectrum_of(self.damping * autocovariances)[..., self.first_index :]


def periodogram(noise: FloatArray, fine: bool = False, keeps_mean: bool = False) -> Periodogram:
    """Return the periodogram of a centred series, in which NaN marks a gap.

    Complete series of one length may be stacked, as (n_series, n_values). `fine` bins resolve sharp
    peaks away from frequency zero. `keeps_mean` says that no estimated mean was taken out. With
    gaps the frequencies then start at zero, the only place where differences show a trend.
    """
    is_observed = ~np.isnan(noise)
    if is_observed.all():
        return _binned_periodogram(noise, fine)
    n_values, n_observed = noise.shape[-1], is_observed.sum()
    n_lags = min(n_values, _MAX_LAGS)
    # If lags are cut off, Bartlett's triangular window keeps the power from turning negative.
    window = 1 - np.arange(n_lags) / n_lags if n_lags < n_values else 1
    weights = window / n_observed
    autocovariance = weights * lagged_products(np.where(is_observed, noise, 0.0), n_lags)
    power = np.maximum(_spectrum_of(autocovariance), MIN_RELATIVE_POWER * autocovariance[0])
    counts = np.full(n_lags, n_observed / (2 * n_lags))
    counts[0] /= 2  # half of the bin at zero has negative frequencies
    first_index = 0 if keeps_mean else _N_DISTURBED_BY_CENTRING
    return GappedPeriodogram(
        frequencies=np.pi * np.arange(first_index, n_lags) / n_lags,
        counts=counts[first_index:],
        power=power[first_index:],
        first_index=first_index,
        damping=weights * lagged_products(is_observed.astype(np.float64), n_lags),
    )


def _binned_periodogram(noise: FloatArray, fine: bool) -> Periodogram:
    """Return the binned periodogram of complete, centred series of shape (..., n_values)."""
    n = noise.shape[-1]
    prewhitened, squared_gain = _prewhiten(noise)
    transform = fft.rfft(prewhitened)[..., 1 : (n + 1) // 2]
    power = (transform.real**2 + transform.imag**2) / squared_gain
    first_indices, frequencies, counts = frequency_bins(n, fine)
    sums = np.add.reduceat(power, first_indices, axis=-1)
    return Periodogram(frequencies, counts, sums / (2 * np.pi * n * counts))


def _prewhiten(noise: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Flatten the spectrum of each persistent series, and return the squared gain to divide out.

    A steep spectrum leaks from its peak into the other frequencies, which biases a fit. So a
    persistent series is filtered by its own first-order autoregression, and tapered at the ends.
    Plain differences would overshoot, and leak the other way. Other series are left as they are.
    The gain is given at the Fourier frequencies in (0, π).
    """
    n = noise.shape[-1]
    # The correlation of neighbours, from the mean squared step. Zero switches the filter off.
    rho = 1 - np.sum(np.diff(noise) ** 2, axis=-1) / (2 * np.sum(noise**2, axis=-1) + 1e-300)
    rho = np.where(rho > _PREWHITENING_CORRELATION, rho, 0.0)[..., None]
    if not rho.any():
        return noise, np.ones(1)
    distance_from_end = np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(distance_from_end / (_TAPERED_SHARE * n), 1)) ** 2
    lagged = np.concatenate([noise[..., :1], noise[..., :-1]], axis=-1)
    filtered = (noise - rho * lagged) * taper / np.mean(taper**2) ** 0.5
    squared_gain = (1 - rho) ** 2 + 4 * rho * np.sin(np.pi * np.arange(1, (n + 1) // 2) / n) ** 2
    return np.where(rho > 0, filtered, noise), squared_gain


@lru_cache(maxsize=64)
def frequency_bins(n: int, fine: bool = False) -> tuple[IntArray, FloatArray, FloatArray]:
    """Group the Fourier frequencies in (0, π) of a series of length `n` into bins.

    Return the index of each bin's first frequency, its mean frequency and its size, each of shape
    (n_bins,). Bins are narrow relative to their frequency, so a power law is nearly flat in each.
    """
    n_frequencies = (n - 1) // 2
    max_width = n_frequencies / (_MIN_FINE_BINS if fine else _MIN_BINS)
    edges = [0]
    while edges[-1] < n_frequencies:
        width = min(_MAX_RELATIVE_WIDTH * edges[-1], max_width)
        edges.append(min(edges[-1] + max(int(width), 1), n_frequencies))
    first_indices, counts = np.array(edges[:-1], dtype=np.intp), np.diff(edges).astype(np.float64)
    return first_indices, 2 * np.pi * (first_indices + (counts + 1) / 2) / n, counts


def _spectrum_of(autocovariance: FloatArray) -> FloatArray:
    """Return the spectrum of an autocovariance (..., n_lags) that is zero at all further lags.

    The frequencies are πk / n_lags for 0 ≤ k < n_lags.
    """
    extended = np.concatenate([autocovariance, 0 * autocovariance[..., :1]], axis=-1)
    return fft.dct(extended, type=1)[..., :-1] / (2 * np.pi)
