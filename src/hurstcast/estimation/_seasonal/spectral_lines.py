"""The evidence for lines in a spectrum at the harmonics of one period, above its background."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from hurstcast._typing import FloatArray, IntArray

FEWEST_VALUES = 12

_MOST_HARMONICS = 48
_CLIP = 4.0  # the most that an ordinate counts for in the background, as a multiple of it
_SIGNALS = 4.0 ** np.arange(9)  # the powers that a line may have, over the background
_SIGNAL_CHANCES = 1 / np.arange(1, 10) / np.sum(1 / np.arange(1, 10))


def log_bayes_factor(flat: FloatArray, period: float, found: Sequence[float]) -> float:
    """Without a line, power over the background is F(2, ν), since the background is estimated."""
    n_cycles = int((len(flat) + 1) // period)
    n = round(n_cycles * period)
    power = np.abs(fft.rfft(flat[-n:], n)[1:]) ** 2
    is_free = np.arange(1, len(power) + 1) % n_cycles > 0
    numbers = np.arange(1, min(len(power) // n_cycles, _MOST_HARMONICS) + 1)
    for each in found:  # its lines were taken out
        numbers = numbers[np.abs(numbers * each / period - np.rint(numbers * each / period)) > 1e-6]
    if n < FEWEST_VALUES or not len(numbers):
        return -math.inf
    relative = power / smooth_background(power, is_free, n)
    lines = numbers * n_cycles - 1
    raised = _raised_background(relative[is_free], lines, numbers, n)
    ratios = (relative[lines] / raised)[:, None]
    half = min(0.4 * is_free.sum(), 30.0)  # ν/2
    logs = (half + 1) * (np.log1p(ratios / half) - np.log1p(ratios / (half * (1 + _SIGNALS))))
    factors = np.log(np.exp(logs - logs[:, -1:]) @ (_SIGNAL_CHANCES / (1 + _SIGNALS))) + logs[:, -1]
    factors *= np.where(2 * numbers == period, 0.5, 1.0)  # that harmonic has half the freedom
    chances = 0.9 / numbers**0.6
    return float(np.logaddexp(np.log(chances) + factors, np.log1p(-chances)).sum())


def _raised_background(
    others: FloatArray, lines: IntArray, numbers: IntArray, n: int
) -> FloatArray:
    """The factor by which a broad peak, as of a cycle that wanders, raises it around each line.

    `others` are the ordinates without a line, over the smooth background.
    """
    reach = int(np.clip(n // 50, 3, 15))
    around = np.abs((lines - numbers)[:, None] + np.arange(1 - reach, reach + 1))
    mirrored = np.minimum(around, 2 * len(others) - 1 - around)
    local = np.median(others[mirrored], axis=1) / math.log(2)  # the mean of an exponential
    local = np.maximum(local / (1 + 2 / reach**0.5), 1)
    # At the lowest frequencies it bends too fast for that, so the nearest ordinates count too.
    nearest = others[np.minimum(around[:, reach - 2 : reach + 2], len(others) - 1)].mean(axis=1)
    return np.where(lines < reach, np.maximum(local, nearest), local)


def smooth_background(power: FloatArray, used: np.ndarray, n: int) -> FloatArray:
    """A power law times a few cosines, fitted to the `used` ordinates; lines pull it up little."""
    power = power[used] + 1e-12 * n
    basis = _basis(n)
    known = basis[:, used]
    projection = np.linalg.solve(known @ known.T + 1e-9 * np.eye(len(known)), known)
    coefficients = projection @ (np.log(power) + np.euler_gamma)
    for _ in range(4):
        clipped = np.minimum(power * np.exp(-coefficients @ known), _CLIP) / -math.expm1(-_CLIP)
        coefficients += projection @ (clipped - 1)
    return np.exp(coefficients @ basis)


@lru_cache(maxsize=64)
def _basis(n: int) -> FloatArray:
    omega = 2 * np.pi * np.arange(1, n // 2 + 1) / n
    n_cosines = min(max(int(math.log2(n / 16)), 0), 4)
    return np.array([np.log(np.sin(omega / 2)), *(np.cos(k * omega) for k in range(n_cosines + 1))])
