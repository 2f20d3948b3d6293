"""The evidence that a series has a season of one period, from the lines in its spectrum.

A season puts narrow peaks, or lines, in the spectrum at the harmonics of its period. When the
series is cut to whole cycles, they fall on Fourier frequencies. The periodogram at the other
frequencies gives a smooth background, which takes in memory of any kind. Each harmonic's power over
that background gives a Bayes factor for a line there, and the harmonics are treated as independent.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from hurstcast._typing import BoolArray, FloatArray, IntArray

# The numbers in this file are round ones, chosen by judgement. The tests of `find_periods` check
# their joint effect: how often a season is found in series with one, and in series without.

MIN_VALUES_FOR_SEASON = 12
"""The fewest values in which a season is sought. Fewer leave too little for a background."""

_MAX_HARMONICS = 48  # higher ones are not examined: they are seldom strong, and each costs time

# The prior of a line's power, as a multiple of the background: 1, 4, 16 and so on, with
# probabilities in proportion to 1, 1/2, 1/3 and so on.
_LINE_POWERS = 4.0 ** np.arange(9)
_LINE_POWER_PRIOR = 1 / np.arange(1, 10) / np.sum(1 / np.arange(1, 10))

# The prior probability that a season has a line at its first harmonic.
_FIRST_LINE_PROBABILITY = 0.9
# At harmonic k that is divided by this power of k, so a smooth season loses little for lacking the
# high harmonics.
_LINE_PROBABILITY_EXPONENT = 0.6

# The background is taken to be as precise as a mean of some number of ordinates. A lower number
# asks more of a line before it counts.
_EFFECTIVE_SHARE = 0.4  # that number, as a share of the ordinates between the lines
_MAX_EFFECTIVE_ORDINATES = 30.0  # its cap, since no smooth curve fits a real spectrum exactly

_MAX_RELATIVE_POWER = 4.0  # the most that an ordinate counts for in the background, over it
_N_SCORING_STEPS = 4  # of the background's fit, which starts near its solution
_MAX_COSINES = 4  # in the log background; with more it could follow the lines themselves

_PEAK_WIDTH = 0.35  # of a wandering cycle's peak, to either side, as a share of its frequency
_FURTHER_LINES_EVIDENCE = 5.0  # the log Bayes factor from which lines outside that peak count


class LonePeak(NamedTuple):
    """The one peak in the spectrum on which the evidence for a season rests."""

    harmonic: int  # the number of the harmonic at its top, where 1 is the period itself
    sharpness: float  # the power there, over the mean of the two ordinates on either side


class _Lines(NamedTuple):
    """What the spectrum shows at the harmonics of a period. Each array is `(n_harmonics,)`."""

    harmonics: IntArray  # their numbers, where 1 is the period itself
    log_factors: FloatArray  # what each adds to the log Bayes factor of the season
    sharpness: FloatArray  # as in `LonePeak`


def log_bayes_factor(whitened: FloatArray, period: float, known_periods: Sequence[float]) -> float:
    """Return the log Bayes factor for a season of this period, against no such season.

    `whitened` is an evenly spaced series with mean 0, variance 1 and no NaNs. Harmonics that the
    period shares with any of the `known_periods` do not count. The result is −∞ if none is left, or
    if the series is too short.
    """
    lines = _lines(whitened, period, known_periods)
    return -math.inf if lines is None else float(lines.log_factors.sum())


def lone_peak(
    whitened: FloatArray, period: float, known_periods: Sequence[float]
) -> LonePeak | None:
    """Return the peak at a period's strongest line, or None if the period has lines elsewhere too.

    A lopsided cycle also has a peak at twice its frequency, so lines there do not count. The
    arguments are those of `log_bayes_factor`.
    """
    lines = _lines(whitened, period, known_periods)
    if lines is None:
        return None
    strongest = lines.log_factors.argmax()
    ratios = lines.harmonics / lines.harmonics[strongest]
    is_elsewhere = np.minimum(np.abs(ratios - 1), np.abs(ratios - 2)) > _PEAK_WIDTH
    if lines.log_factors[is_elsewhere].sum() > _FURTHER_LINES_EVIDENCE:
        return None
    return LonePeak(int(lines.harmonics[strongest]), float(lines.sharpness[strongest]))


def _lines(whitened: FloatArray, period: float, known_periods: Sequence[float]) -> _Lines | None:
    """Examine each harmonic as `log_bayes_factor` describes, or return None if there is none."""
    n_cycles = int((len(whitened) + 1) // period)  # the last cycle may lack one value
    n = round(n_cycles * period)
    periodogram = np.abs(fft.rfft(whitened[-n:], n)[1:]) ** 2
    harmonics = _new_harmonics(period, len(periodogram) // n_cycles, known_periods)
    if n < MIN_VALUES_FOR_SEASON or not len(harmonics):
        return None

    # Harmonic k is Fourier frequency number k × n_cycles, and the periodogram starts at number 1.
    line_positions = harmonics * n_cycles - 1
    is_background = np.arange(1, len(periodogram) + 1) % n_cycles > 0
    relative_power = periodogram / smooth_background(periodogram, is_background, n)
    excess = _local_excess(relative_power[is_background], line_positions, harmonics, n)
    n_effective = min(_EFFECTIVE_SHARE * is_background.sum(), _MAX_EFFECTIVE_ORDINATES)
    log_factors = _line_log_bayes_factors(relative_power[line_positions] / excess, n_effective)
    is_nyquist = 2 * harmonics == period  # that ordinate has one degree of freedom, and not two
    log_factors *= np.where(is_nyquist, 0.5, 1.0)

    # With probability p a harmonic has a line, so it contributes p × factor + (1 − p).
    probabilities = _FIRST_LINE_PROBABILITY / harmonics**_LINE_PROBABILITY_EXPONENT
    log_factors = np.logaddexp(np.log(probabilities) + log_factors, np.log1p(-probabilities))

    just_below = line_positions - harmonics  # among the ordinates between the lines
    beside = relative_power[is_background].take(just_below[:, None] + np.arange(-1, 3), mode="clip")
    sharpness = relative_power[line_positions] / (beside.mean(axis=1) + 1e-12)
    return _Lines(harmonics, log_factors, sharpness)


def _new_harmonics(period: float, n_harmonics: int, known_periods: Sequence[float]) -> IntArray:
    """Return the numbers of a period's first harmonics, less those of any known period."""
    harmonics = np.arange(1, min(n_harmonics, _MAX_HARMONICS) + 1)
    for known_period in known_periods:
        number_in_known = harmonics * known_period / period
        harmonics = harmonics[np.abs(number_in_known - np.rint(number_in_known)) > 1e-6]
    return harmonics


def _line_log_bayes_factors(relative_power: FloatArray, n_effective: float) -> FloatArray:
    """Return the log Bayes factor for a line at each ordinate, from its power over the background.

    The background is estimated, as if from m = `n_effective` ordinates. So without a line the
    relative power x has an F(2, 2m) distribution, with the density (1 + x/m)^−(m + 1). A line of
    power s stretches that distribution by 1 + s. The ratio of the two densities is averaged over
    the prior of s.
    """
    x, m, stretches = relative_power[:, None], n_effective, 1 + _LINE_POWERS
    log_ratios = (m + 1) * (np.log1p(x / m) - np.log1p(x / (m * stretches)))
    # The last column is the largest, and is taken out of the sum so that nothing overflows.
    scaled_ratios = np.exp(log_ratios - log_ratios[:, -1:])
    return np.log(scaled_ratios @ (_LINE_POWER_PRIOR / stretches)) + log_ratios[:, -1]


def _local_excess(
    between_lines: FloatArray, line_positions: IntArray, harmonics: IntArray, n: int
) -> FloatArray:
    """Return the factor, at least 1, by which the smooth background is too low around each line.

    This keeps a broad peak, as of a cycle that wanders, from passing for a line. `between_lines` is
    the periodogram of `n` values over the smooth background, without the harmonics' ordinates.
    `line_positions` are the places of the `harmonics` in the whole periodogram.
    """
    n_a_side = int(np.clip(n // 50, 3, 15))
    last = len(between_lines) - 1
    just_below = line_positions - harmonics  # the place in `between_lines` before each line
    # The windows are reflected at both ends of the spectrum.
    windows = np.abs(just_below[:, None] + np.arange(1 - n_a_side, n_a_side + 1))
    reflected = np.minimum(windows, 2 * last + 1 - windows)
    # The ordinates are exponential, so their median is ln 2 times their mean. Its relative standard
    # error is about 1/√n_a_side, and two of those are put down to chance.
    local_mean = np.median(between_lines[reflected], axis=1) / math.log(2)
    excess = np.maximum(local_mean / (1 + 2 / n_a_side**0.5), 1)
    # At the lowest frequencies a spectrum bends too fast for that, so the four nearest count too.
    nearest = np.minimum(windows[:, n_a_side - 2 : n_a_side + 2], last)
    nearest_mean = between_lines[nearest].mean(axis=1)
    return np.where(line_positions < n_a_side, np.maximum(excess, nearest_mean), excess)


def smooth_background(periodogram: FloatArray, is_used: BoolArray, n: int) -> FloatArray:
    """Fit a smooth spectrum to the ordinates that `is_used` marks, and return it at all of them.

    `periodogram`, `(n // 2,)`, is that of `n` values with variance 1, without frequency zero. The
    log spectrum is a long-memory term plus a few cosines. A regression of the log periodogram gives
    the start for Fisher scoring of Whittle's likelihood. There each ordinate is capped, so that
    lines pull the fit up little.
    """
    power = periodogram[is_used] + 1e-12 * n  # never zero, for the logarithm
    basis = _log_spectrum_basis(n)
    design = basis[:, is_used]
    least_squares = np.linalg.solve(design @ design.T + 1e-9 * np.eye(len(design)), design)
    # A standard exponential X has E[ln X] = −γ, and E[min(X, c)] = 1 − exp(−c).
    coefficients = least_squares @ (np.log(power) + np.euler_gamma)
    capped_mean = -math.expm1(-_MAX_RELATIVE_POWER)
    for _ in range(_N_SCORING_STEPS):
        capped = np.minimum(power * np.exp(-coefficients @ design), _MAX_RELATIVE_POWER)
        coefficients += least_squares @ (capped / capped_mean - 1)
    return np.exp(coefficients @ basis)


@lru_cache(maxsize=64)
def _log_spectrum_basis(n: int) -> FloatArray:
    """Return ln sin(ω/2), 1, cos ω, cos 2ω, ... at the positive Fourier frequencies of `n` values.

    The result is `(2 + n_cosines, n // 2)`. There is one cosine from 32 values on, and one more for
    each doubling.
    """
    omega = 2 * np.pi * np.arange(1, n // 2 + 1) / n
    n_cosines = min(max(int(math.log2(n / 16)), 0), _MAX_COSINES)
    return np.array([np.log(np.sin(omega / 2)), *(np.cos(k * omega) for k in range(n_cosines + 1))])
