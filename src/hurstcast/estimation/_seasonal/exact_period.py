"""Sharpening a rough period to the exact one that a strong cycle shows.

The search for a season asks only whether there are lines in the spectrum, and a period that slips
a fifth of a cycle over the series still has them. But its profile is then out of phase at the end
of the series, where forecasts start. Least squares on sinusoids places a strong line far more
finely than the spacing of the Fourier frequencies.
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from hurstcast._typing import FloatArray

# These are round numbers, chosen by judgement.
_MAX_HARMONICS = 24  # that are fitted, which bounds the work
_MIN_VALUES_PER_HARMONIC = 10  # with fewer, the BIC would be too ready to see a gain
_MAX_SLIP = 0.5  # in cycles of the strongest harmonic over the series; more would be another line
_SLIP_TOLERANCE = 1e-4  # to which that slip is found
_MIN_BIC_GAIN = 10.0  # that a fractional period needs; it is about odds of 150 to 1
_ROUNDING_LOSS = 1.0  # of BIC, which keeps a rounded period within a standard error
_MAX_DECIMALS = 6  # of a period; they place even the shortest cycle over thousands of rows


def exact_period(whitened: FloatArray, rough_period: float, is_usual: bool) -> float:
    """Return a period near the rough one, or near a part of it, if it fits far better.

    Otherwise the result is `rough_period`. `whitened` is evenly spaced, and is 0 in its gaps. The
    periods are compared by the BIC of a regression on their harmonics.

    A period that `is_usual`, such as 168, is exact if it is right at all. It gives way only to a
    shorter cycle that happens to lie near one of its harmonics, as 9.87 does near the 17th.
    """
    times = np.flatnonzero(whitened)
    values, n = whitened[times], len(times)
    n_harmonics = min(int(rough_period // 2), _MAX_HARMONICS, n // _MIN_VALUES_PER_HARMONIC)
    if not n_harmonics:
        return rough_period
    harmonics = np.arange(1, n_harmonics + 1)

    def bic(frequencies: FloatArray) -> float:
        """Return the BIC of sinusoids with these frequencies, in cycles a step, and a constant."""
        angles = 2 * np.pi * np.outer(times, frequencies)
        design = np.column_stack([np.ones(n), np.cos(angles), np.sin(angles)])
        residuals = values - design @ np.linalg.lstsq(design, values)[0]
        return n * math.log(residuals @ residuals + 1e-300) + design.shape[1] * math.log(n)

    amplitudes = np.abs(values @ np.exp(2j * np.pi * np.outer(times, harmonics / rough_period)))
    strongest = int(harmonics[amplitudes.argmax()])
    if is_usual and (strongest == 1 or rough_period % strongest == 0):
        return rough_period

    def frequency_at(slip: float) -> float:
        """Return the frequency that gains `slip` cycles on the strongest harmonic in all."""
        return strongest / rough_period + slip / len(whitened)

    search = minimize_scalar(
        lambda slip: bic(np.array([frequency_at(slip)])),
        bounds=(-_MAX_SLIP, _MAX_SLIP),
        options={"xatol": _SLIP_TOLERANCE},
    )
    line = frequency_at(search.x)
    # The frequency is one more parameter.
    fractional_bic = bic(harmonics * line / strongest) + math.log(n)
    is_far_better = bic(harmonics / rough_period) - fractional_bic > _MIN_BIC_GAIN
    if not (is_far_better and line < 0.5):
        return rough_period
    # The rough period may have been found because it holds several of the true cycles.
    bic_of_line = bic(harmonics[: n_harmonics // strongest] * line) + math.log(n)
    if bic_of_line <= fractional_bic:
        period, harmonics = 1 / line, harmonics[: n_harmonics // strongest]
    elif is_usual:
        return rough_period
    else:
        period = strongest / line

    # Keep no more digits than the data support. A whole period saves the BIC a parameter.
    if bic(harmonics / round(period)) <= min(bic_of_line, fractional_bic):
        return round(period)
    exact_bic = bic(harmonics / period)
    roundings = (round(float(period), decimals) for decimals in range(1, _MAX_DECIMALS + 1))
    good_enough = (each for each in roundings if bic(harmonics / each) < exact_bic + _ROUNDING_LOSS)
    return next(good_enough, float(period))
