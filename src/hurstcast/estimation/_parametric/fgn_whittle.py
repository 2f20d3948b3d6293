"""Whittle's estimate of fractional Gaussian noise, for many complete series of one length.

The model has one parameter besides its scale, so it needs no general optimiser. The spectra on a
grid of H are tabulated once, and one matrix product gives every series' contrast on that grid. The
same table tells whether a series fits better as a path of fractional Brownian motion.

As in `whittle_contrast`, I is the periodogram and f the spectral density at unit scale.
"""

from functools import lru_cache

import numpy as np
from scipy.special import expit, logit

from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.periodogram import Periodogram, frequency_bins, periodogram
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS
from hurstcast.processes._fgn import fgn_spectra

# The grid of H is even on the logit scale, where the contrast is smoothest. Its 99 points, a number
# chosen by judgement, are 0.094 apart.
_LOGIT_GRID = np.linspace(logit(HURST_BOUNDS[0]), logit(HURST_BOUNDS[1]), 99)
_HURST_GRID = expit(_LOGIT_GRID)
# The spacing of the central differences in the Newton step, on the logit scale. It is a round
# number between the spacing of the grid and the reach of rounding errors.
_DIFFERENCE_STEP = 1e-3
_MAX_NEWTON_STEP = 0.1  # about one spacing of the grid
_NEIGHBOURS = np.array([-1, 0, 1])


def fit_fgn_batched(
    noise: FloatArray, is_mean_known: bool = False
) -> tuple[FloatArray, FloatArray]:
    """Return H and σ, each (n_series,), for complete, centred noise (n_series, n_values).

    A parabola through the best three points of the grid comes close to the minimum, and one Newton
    step finishes. If the noise was centred on a known mean, its sum is informative too, and counts
    as half an ordinate at frequency zero.
    """
    n = noise.shape[-1]
    weight_at_zero = 0.5 if is_mean_known else 0.0
    binned = periodogram(noise)
    with_zero = Periodogram(
        frequencies=np.append(binned.frequencies, 0.0),
        counts=np.append(binned.counts, weight_at_zero),
        power=np.column_stack([binned.power, noise.sum(axis=1) ** 2 / (2 * np.pi * n)]),
    )
    return _newton_step(with_zero, _logits_from_grid(with_zero, n), n)


def _logits_from_grid(with_zero: Periodogram, n: int) -> FloatArray:
    """Return logit H for each series, interpolated between the best points of the grid.

    The last bin of the periodogram is at frequency zero, and the series have `n` values.
    """
    inverse_spectra, log_sums = _tabulated_spectra(n)
    at_zero = _expected_power_at_zero(_HURST_GRID, n)
    contrasts = _profiled_contrasts(
        with_zero,
        np.column_stack([inverse_spectra, 1 / at_zero]),
        log_sums + with_zero.counts[-1] * np.log(at_zero),
    )
    best = contrasts.argmin(axis=1).clip(1, len(_HURST_GRID) - 2)
    around_best = np.take_along_axis(contrasts, best[:, None] + _NEIGHBOURS, axis=1)
    offsets = _offset_of_minimum(around_best, _LOGIT_GRID[1] - _LOGIT_GRID[0])
    return (_LOGIT_GRID[best] + offsets).clip(_LOGIT_GRID[0], _LOGIT_GRID[-1])


def _newton_step(
    with_zero: Periodogram, logits: FloatArray, n: int
) -> tuple[FloatArray, FloatArray]:
    """Return H and σ for each series, after one Newton step on the contrast from its logit H.

    The last bin of the periodogram is at frequency zero, and the series have `n` values.
    """
    trials = expit(logits[:, None] + _DIFFERENCE_STEP * _NEIGHBOURS)  # (n_series, 3)
    spectra = fgn_spectra(trials.ravel(), with_zero.frequencies[:-1]).reshape(*trials.shape, -1)
    spectra = np.dstack([spectra, _expected_power_at_zero(trials, n)])
    shares = with_zero.counts / with_zero.counts.sum()
    log_variances = np.log((with_zero.power[:, None] / spectra) @ shares)
    contrasts = log_variances + np.log(spectra) @ shares
    step = _offset_of_minimum(contrasts, _DIFFERENCE_STEP).clip(-_MAX_NEWTON_STEP, _MAX_NEWTON_STEP)
    hursts = expit(logits + step).clip(*HURST_BOUNDS)

    # The parabola through the three values of ln σ² gives it at the new H.
    below, middle, above = log_variances.T
    x = (logit(hursts) - logits) / _DIFFERENCE_STEP
    log_variance = middle + x * (above - below) / 2 + x**2 * (above - 2 * middle + below) / 2
    return hursts, np.exp(log_variance / 2)


def path_advantage(centred: FloatArray, hurst: float | None, drift: float | None) -> FloatArray:
    """Return the log likelihood that each series gains if read as a path and not as noise.

    The series are complete and centred, of shape (n_series, n_values). Each reading takes its best
    H of the grid, or the nearest to a fixed `hurst`. If the `drift` is None, the path takes the
    better of no drift and a fitted one, for which it pays the BIC's penalty.
    """
    n = centred.shape[-1]
    inverse_spectra, log_sums = _tabulated_spectra(n)
    if hurst is not None:
        nearest = [np.abs(_HURST_GRID - hurst).argmin()]
        inverse_spectra, log_sums = inverse_spectra[nearest], log_sums[nearest]
    binned = periodogram(centred)
    noise_loss = _profiled_contrasts(binned, inverse_spectra, log_sums).min(axis=1)

    # The spectrum of a path is that of its increments, over the squared gain of a difference.
    difference_gain = 4 * np.sin(binned.frequencies / 2) ** 2
    path_inverse_spectra = inverse_spectra * difference_gain
    path_log_sums = log_sums - binned.counts @ np.log(difference_gain)

    def loss_as_path(levels: Periodogram) -> FloatArray:
        return _profiled_contrasts(levels, path_inverse_spectra, path_log_sums).min(axis=1)

    time = np.arange(n) - (n - 1) / 2
    drifts = centred @ time / (time @ time) if drift is None else np.full(len(centred), drift)
    path_loss = loss_as_path(periodogram(centred - np.outer(drifts, time)))
    if drift is None:
        path_loss = np.minimum(path_loss + np.log(n) / 2, loss_as_path(binned))
    return noise_loss - path_loss


def _expected_power_at_zero(hursts: FloatArray, n: int) -> FloatArray:
    """Return the mean periodogram at frequency zero: the sum of n values has variance n^2H."""
    return n ** (2 * hursts - 1) / (2 * np.pi)


@lru_cache(maxsize=32)
def _tabulated_spectra(n: int) -> tuple[FloatArray, FloatArray]:
    """Return 1/f, as (n_grid, n_bins), and Σ ln f, as (n_grid,), for series of length `n`."""
    _, frequencies, counts = frequency_bins(n)
    spectra = fgn_spectra(_HURST_GRID, frequencies)
    return 1 / spectra, np.log(spectra) @ counts


def _profiled_contrasts(
    binned: Periodogram, inverse_spectra: FloatArray, log_sums: FloatArray
) -> FloatArray:
    """Return the contrasts at the best scale, up to a constant, as (n_series, n_spectra)."""
    ratio_sums = (binned.power * binned.counts) @ inverse_spectra.T  # Σ I / f
    return binned.counts.sum() * np.log(np.maximum(ratio_sums, 1e-300)) + log_sums


def _offset_of_minimum(values: FloatArray, spacing: float) -> FloatArray:
    """Return how far the minimum of the parabola through three values lies from the middle one.

    The `values` have shape (n_series, 3). If they are not convex, a floor on the curvature gives a
    long step downhill, which the caller must limit.
    """
    below, middle, above = values.T
    curvature = np.maximum(below - 2 * middle + above, 1e-300 + 1e-6 * abs(below - above))
    return spacing * (below - above) / (2 * curvature)
