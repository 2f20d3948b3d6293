"""Telling long memory from what mimics it: short-term dependence, shifts of level, a trend.

All three raise the periodogram at low frequencies, and so the estimate of d. There is a function
for each, and `memory_report` combines them into its verdict.
"""

import numpy as np

from hurstcast._typing import FloatArray
from hurstcast.estimation._low_frequencies import low_periodogram, whittle_memory
from hurstcast.estimation._memory import (
    WHITTLE_BANDWIDTH_EXPONENT,
    SeriesMemoryEstimate,
    prepare_memory_series,
)

Z_ONE_SIDED_95 = 1.645  # the normal quantile for a one-sided test at 5%

# The AR(1) coefficients φ that are tried, from −0.5 to 0.98. They crowd towards 1, where the
# spectrum changes fastest with φ. The range and the number are chosen by judgement.
_AR_GRID = 1 - np.geomspace(1.5, 0.02, 30)
# Telling φ from d needs a wide band: n to this power of the frequencies, with a cap on the work.
# Both are chosen by judgement.
_AR_BANDWIDTH_EXPONENT, _MAX_AR_FREQUENCIES = 0.8, 20_000

# Memory d − 1 with φ near 1 has almost the same spectrum as memory d with φ near 0, so the
# likelihood often has a second, mirror peak. These three are round numbers chosen by judgement.
_MIRROR_MEMORY = -0.25  # a peak is taken for a mirror if its d is below this,
_MIRROR_AR = 0.7  # and its φ above this;
_MIRROR_PENALTY = 5.0  # it must then win by this much in log likelihood

# The settings of the test follow Qu (2011).
_QU_BANDWIDTH_EXPONENT = 0.7  # it uses n to this power of the frequencies
_QU_LONG_SERIES = 500  # from this length on, fewer of the lowest frequencies are trimmed
# The share of the frequencies that is trimmed, and the 5% critical value that goes with it.
_QU_SHORT_SETTINGS, _QU_LONG_SETTINGS = (0.05, 1.155), (0.02, 1.252)

# The squared t statistic that marks a trend. Five standard errors are asked for, by judgement,
# since the spectrum that gives them is itself estimated.
_MIN_TREND_T_SQUARED = 25.0


def local_whittle_with_ar1(values: FloatArray, is_path: bool) -> SeriesMemoryEstimate:
    """Estimate d together with an AR(1) coefficient, which absorbs short-term dependence.

    This is Whittle's estimate of ARFIMA(1, d, 0) on a wide band of low frequencies. d is profiled
    out at each φ of a grid. `values` is a `prepare_memory_series` series; if it `is_path`, the fit
    is to its differences, and 1 is added to d.
    """
    n_differences = int(is_path)
    n_frequencies = min(int(len(values) ** _AR_BANDWIDTH_EXPONENT), _MAX_AR_FREQUENCIES)
    frequencies, periodogram = low_periodogram(np.diff(values, n_differences), n_frequencies)
    # The spectrum is |1 − e^iω|^(−2d) / |1 − φ e^iω|². `ar_gains` is `(n_grid, n_frequencies)`.
    log_difference_gain = np.log(2 * np.sin(frequencies / 2))
    ar_gains = 1 + _AR_GRID[:, None] ** 2 - 2 * np.outer(_AR_GRID, np.cos(frequencies))
    memories = np.array(
        [whittle_memory(log_difference_gain, periodogram * gain) for gain in ar_gains]
    )
    inverse_spectra = ar_gains * np.exp(2 * np.outer(memories, log_difference_gain))
    # Minus the Whittle log likelihood, with the variance profiled out.
    losses = len(periodogram) * (
        np.log(inverse_spectra @ periodogram) - np.log(inverse_spectra).mean(axis=1)
    )

    is_peak = (np.diff(losses, prepend=np.inf) <= 0) & (np.diff(losses, append=np.inf) >= 0)
    is_mirror = (memories + n_differences < _MIRROR_MEMORY) & (_AR_GRID > _MIRROR_AR)
    best = np.argmin(np.where(is_peak, losses + _MIRROR_PENALTY * is_mirror, np.inf))

    # The Fisher information comes from the derivatives of the log inverse spectrum in d and φ.
    ar_derivative = 2 * (_AR_GRID[best] - np.cos(frequencies)) / ar_gains[best]
    jacobian = np.array([2 * log_difference_gain, ar_derivative])
    variance = np.linalg.inv(len(periodogram) * np.cov(jacobian))[0, 0]
    return SeriesMemoryEstimate(float(memories[best] + n_differences), float(variance**0.5))


def qu_test(values: FloatArray) -> tuple[float, float]:
    """Return Qu's (2011) statistic against spurious long memory, and its 5% critical value.

    `values` is a complete series. The statistic is the largest partial sum of the local Whittle
    score, taken from the lowest frequency upwards. Under true long memory the sums stay near zero.
    Shifts of level raise only the very lowest frequencies, which makes them drift.
    """
    frequencies, periodogram = low_periodogram(values, int(len(values) ** _QU_BANDWIDTH_EXPONENT))
    centred_logs = np.log(frequencies) - np.log(frequencies).mean()
    d = whittle_memory(centred_logs, periodogram)
    whitened = periodogram * np.exp(2 * d * centred_logs)
    scores = centred_logs * (whitened / whitened.mean() - 1)
    partial_sums = np.cumsum(scores) / np.linalg.norm(centred_logs)
    is_long = len(values) >= _QU_LONG_SERIES
    trimmed_share, critical_value = _QU_LONG_SETTINGS if is_long else _QU_SHORT_SETTINGS
    first = max(int(trimmed_share * len(frequencies)) - 1, 0)
    return float(np.abs(partial_sums[first:]).max()), critical_value


def detrended_if_significant(values: FloatArray) -> FloatArray | None:
    """Return the series less its least-squares line, or None if memory could explain the slope.

    `values` has NaN for gaps. The result keeps them, and is in arbitrary units. It is None too if
    the series cannot be `prepare_memory_series`.

    A line has nearly all its power at the lowest frequencies. So the variance of the slope is taken
    to be the spectrum of the residuals at the first Fourier frequency, as a power law gives it.
    """
    if prepare_memory_series(values) is None:
        return None
    is_observed = ~np.isnan(values)
    unit_line = np.arange(len(values)) - np.flatnonzero(is_observed).mean()
    unit_line /= np.linalg.norm(unit_line[is_observed])
    centred = values - values[is_observed].mean()
    centred /= np.abs(centred[is_observed]).max() or 1.0
    slope = unit_line[is_observed] @ centred[is_observed]
    residuals = centred - slope * unit_line

    n = int(is_observed.sum())
    n_frequencies = int(n**WHITTLE_BANDWIDTH_EXPONENT)
    frequencies, periodogram = low_periodogram(residuals[is_observed], n_frequencies)
    log_frequencies = np.log(frequencies / frequencies[0])
    # The highest d that is plausible: the upper end of a one-sided 95% interval. It is kept from
    # going below 0, where the line would draw its power from all frequencies.
    margin = Z_ONE_SIDED_95 * 0.5 / (log_frequencies.std() * len(log_frequencies) ** 0.5)
    d = max(whittle_memory(log_frequencies, periodogram) + margin, 0.0)
    slope_variance = np.mean(periodogram * np.exp(2 * d * log_frequencies)) / n
    return residuals if slope**2 > _MIN_TREND_T_SQUARED * slope_variance else None
