"""Telling long memory from what mimics it: short-term dependence, shifts of level, a trend.

All three raise the periodogram at low frequencies, and so the estimate of d. There is a function
for each, and one for short memory on several time scales. `memory_report` combines them into its
verdict.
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

# The test of a spectrum that levels off uses n to these powers of the frequencies, with a cap on
# the work, and seeks the corner and d on grids. They were chosen on simulations of fractional
# noise, ARFIMA(1, d, 0) and sums of two AR(1) series, with 1,000 to 50,000 values.
_NARROW_LEVELLING_EXPONENT, _WIDE_LEVELLING_EXPONENT = 0.5, 0.7
_MAX_LEVELLING_FREQUENCIES = 2000
_N_CORNERS = 10
_MEMORY_GRID = np.linspace(0.0, 1.5, 151)
# The 1% critical value on each band. The power law has its corner at the boundary, zero, so this is
# the 98% quantile of χ² with one degree of freedom.
_LEVELLING_CRITICAL_VALUE = 5.41
# On the narrow band a corner must also beat ARFIMA(1, d, 0) with at least this d, by this much in
# deviance. In simulations of d = 0.3 with φ = 0.9 or 0.97, that cut the false alarms from 13–53%
# to 7% or less.
_RIVAL_MIN_MEMORY, _RIVAL_MARGIN = 0.25, 2.71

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
    ar_gains = _ar_gains(frequencies)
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


def spectrum_levels_off(values: FloatArray) -> bool:
    """Return whether the spectrum of a prepared series is significantly flat near frequency zero.

    Short memory on several time scales can follow a power law over a wide band, but its spectrum
    levels off below the frequency of the slowest scale. So the power law λ^(−2d) is tested against
    the tempered one, (λ² + κ²)^(−d), which is flat below the corner κ.

    Long memory beside short-term dependence bends the spectrum too, and must not pass for a corner.
    On a wide band both spectra therefore have an AR(1) term. A narrow band shows a low corner best,
    but there that term could take the corner's place, so it is tried as a rival instead.
    """
    narrow, wide = (
        low_periodogram(values, min(int(len(values) ** exponent), _MAX_LEVELLING_FREQUENCIES))
        for exponent in (_NARROW_LEVELLING_EXPONENT, _WIDE_LEVELLING_EXPONENT)
    )
    wide_gains = _ar_gains(wide[0])
    wide_statistic = _deviance(*wide, wide_gains) - _tempered_deviance(*wide, wide_gains)
    if wide_statistic > _LEVELLING_CRITICAL_VALUE:
        return True
    no_filter = np.ones((1, len(narrow[0])))
    tempered = _tempered_deviance(*narrow, no_filter)
    beats_power_law = _deviance(*narrow, no_filter) - tempered > _LEVELLING_CRITICAL_VALUE
    rival = _deviance(*narrow, _ar_gains(narrow[0]), min_memory=_RIVAL_MIN_MEMORY)
    return beats_power_law and rival - tempered > _RIVAL_MARGIN


def _tempered_deviance(
    frequencies: FloatArray, periodogram: FloatArray, gains: FloatArray
) -> float:
    """Return the least `_deviance` over corners that span the band."""
    corners = np.geomspace(frequencies[0], frequencies[-1], _N_CORNERS)
    return min(_deviance(frequencies, periodogram, gains, corner) for corner in corners)


def _deviance(
    frequencies: FloatArray,
    periodogram: FloatArray,
    gains: FloatArray,
    corner: float = 0.0,
    min_memory: float = 0.0,
) -> float:
    """Return −2 times Whittle's log likelihood, up to a constant, at the best d and filter.

    The spectrum is (λ² + corner²)^(−d) with d ≥ `min_memory`, divided by a row of `gains`, which
    has the shape `(n_filters, n_frequencies)`.
    """
    # Each factor of the inverse spectrum gets a geometric mean of 1, to profile out the variance.
    prewhitened = periodogram * gains / np.exp(np.log(gains).mean(axis=1, keepdims=True))
    logs = np.log(frequencies**2 + corner**2)
    memories = _MEMORY_GRID[min_memory <= _MEMORY_GRID]
    inverse_power_laws = np.exp(np.outer(logs - logs.mean(), memories))
    return 2 * len(periodogram) * float(np.log((prewhitened @ inverse_power_laws).min()))


def _ar_gains(frequencies: FloatArray) -> FloatArray:
    """Return |1 − φ e^iω|² for each φ of the grid, with the shape `(n_grid, n_frequencies)`."""
    return 1 + _AR_GRID[:, None] ** 2 - 2 * np.outer(_AR_GRID, np.cos(frequencies))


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
