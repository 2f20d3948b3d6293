"""Whittle's estimate of H for many series at once, read as noise or as a path."""

from functools import lru_cache

import numpy as np
from scipy.special import expit, logit

from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.periodogram import Periodogram, frequency_bins, periodogram
from hurstcast.estimation._gaussian.search_space import HURST_BOUNDS
from hurstcast.processes._fgn import noise_spectra

_LOGITS = np.linspace(logit(HURST_BOUNDS[0]), logit(HURST_BOUNDS[1]), 99)
_GRID = expit(_LOGITS)  # the contrast is smoothest on the logit scale
_PROBE = 1e-3  # the spacing of the Newton step's differences, on the logit scale


def fit_noise(noise: FloatArray, has_mean: bool = False) -> tuple[FloatArray, FloatArray]:
    """H and σ for each row of complete, centred noise.

    With one parameter, a table of spectra finds the minimum to a parabola's accuracy in one matrix
    product, and one Newton step finishes it. If the noise `has_mean` zero by assumption, its sum
    counts as half an ordinate, at frequency zero.
    """
    n = noise.shape[-1]
    inverses, log_sums = _table(n)
    weight = 0.5 if has_mean else 0.0
    spectrum = periodogram(noise)
    frequencies = spectrum.frequencies
    spectrum = Periodogram(
        np.append(frequencies, 0.0),
        np.append(spectrum.counts, weight),
        np.column_stack([spectrum.power, noise.sum(axis=1) ** 2 / (2 * np.pi * n)]),
    )

    def at_zero(hursts: FloatArray) -> FloatArray:
        return n ** (2 * hursts - 1) / (2 * np.pi)

    inverses = np.column_stack([inverses, 1 / at_zero(_GRID)])
    contrasts = _profile(spectrum, inverses, log_sums + weight * np.log(at_zero(_GRID)))
    best = contrasts.argmin(axis=1).clip(1, len(_GRID) - 2)
    around = np.take_along_axis(contrasts, best[:, None] + np.array([-1, 0, 1]), axis=1)
    rough = (_LOGITS[best] + _vertex(around, _LOGITS[1] - _LOGITS[0])).clip(*_LOGITS[[0, -1]])

    probes = expit(rough[:, None] + _PROBE * np.array([-1, 0, 1]))
    shapes = noise_spectra(probes.ravel(), frequencies).reshape(*probes.shape, -1)
    shapes = np.dstack([shapes, at_zero(probes)])
    shares = spectrum.counts / spectrum.counts.sum()
    log_variances = np.log((spectrum.power[:, None] / shapes) @ shares)
    step = _vertex(log_variances + np.log(shapes) @ shares, _PROBE).clip(-0.1, 0.1)
    final = expit(rough + step).clip(*HURST_BOUNDS)
    below, at, above = log_variances.T
    moved = (logit(final) - rough) / _PROBE
    log_variance = at + moved * (above - below) / 2 + moved**2 * (above - 2 * at + below) / 2
    return final, np.exp(log_variance / 2)


def path_advantage(centred: FloatArray, hurst: float | None, drift: float | None) -> FloatArray:
    """How much better each row's periodogram fits a motion than noise, in log likelihood.

    The motion has this `drift`, or pays for one of its own.
    """
    n = centred.shape[-1]
    inverses, log_sums = _table(n)
    if hurst is not None:
        nearest = [np.abs(_GRID - hurst).argmin()]
        inverses, log_sums = inverses[nearest], log_sums[nearest]
    spectrum = periodogram(centred)
    time = np.arange(n) - (n - 1) / 2
    chord = 4 * np.sin(spectrum.frequencies / 2) ** 2
    of_path = inverses * chord, log_sums - spectrum.counts @ np.log(chord)
    slopes = centred @ time / (time @ time) if drift is None else np.full(len(centred), drift)
    as_path = _profile(periodogram(centred - np.outer(slopes, time)), *of_path).min(axis=1)
    if drift is None:
        as_path = np.minimum(as_path + np.log(n) / 2, _profile(spectrum, *of_path).min(axis=1))
    return _profile(spectrum, inverses, log_sums).min(axis=1) - as_path


@lru_cache(maxsize=32)
def _table(n: int) -> tuple[FloatArray, FloatArray]:
    """1/f at each bin, and Σ ln f, for each H of the grid."""
    _, frequencies, counts = frequency_bins(n)
    spectra = noise_spectra(_GRID, frequencies)
    return 1 / spectra, np.log(spectra) @ counts


def _profile(spectrum: Periodogram, inverses: FloatArray, log_sums: FloatArray) -> FloatArray:
    """The contrast of each row under each spectrum, up to a constant."""
    weighted = (spectrum.power * spectrum.counts) @ inverses.T
    return spectrum.counts.sum() * np.log(np.maximum(weighted, 1e-300)) + log_sums


def _vertex(values: FloatArray, spacing: float) -> FloatArray:
    """How far the minimum of the parabola through three values lies from the middle one."""
    below, at, above = values.T
    curvature = np.maximum(below - 2 * at + above, 1e-300 + 1e-6 * abs(below - above))
    return spacing * (below - above) / (2 * curvature)
