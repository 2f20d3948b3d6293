"""The periodogram near frequency zero, and the power law that long memory gives it there.

A series with memory d has a spectrum proportional to frequency^(−2d) near zero. The local Whittle
method (Robinson, 1995) takes the periodogram there for independent exponential variables with
those means, and maximises their likelihood.
"""

import numpy as np
from scipy import fft
from scipy.optimize import brentq

from hurstcast._typing import FloatArray

# The range in which d is sought: from differenced white noise to twice integrated white noise.
_MEMORY_BOUNDS = (-1.0, 2.0)


def low_periodogram(values: FloatArray, n_frequencies: int) -> tuple[FloatArray, FloatArray]:
    """Return the first Fourier frequencies above zero, in radians a step, and |FFT|² at each.

    Both have the shape `(n_frequencies,)`, or are shorter if fewer frequencies lie below π. The
    periodogram is not divided by the length, and is kept positive so that it has a logarithm.
    """
    n_frequencies = min(n_frequencies, (len(values) - 1) // 2)
    periodogram = np.abs(fft.rfft(values)[1 : n_frequencies + 1]) ** 2
    return 2 * np.pi * np.arange(1, n_frequencies + 1) / len(values), periodogram + 1e-300


def whittle_memory(log_frequencies: FloatArray, periodogram: FloatArray) -> float:
    """Return the d in [−1, 2] under which a spectrum c × frequency^(−2d) is likeliest.

    Both arrays have the shape `(n_frequencies,)`. The constant c is profiled out, so the units of
    neither the frequencies nor the periodogram matter.
    """
    centred = log_frequencies - log_frequencies.mean()

    def score(d: float) -> float:
        """Return a positive multiple of the derivative of the loss, which rises with d."""
        return float(centred @ (periodogram * np.exp(2 * d * centred)))

    low, high = _MEMORY_BOUNDS
    if score(low) > 0:
        return low
    if score(high) < 0:
        return high
    return brentq(score, low, high)


def whittle_memory_error(log_frequencies: FloatArray) -> float:
    """Return the standard error of `whittle_memory`, from its Fisher information.

    With m frequencies it tends to Robinson's 1 / (2√m), but it is larger when m is small.
    """
    return float(0.5 / (log_frequencies.std() * len(log_frequencies) ** 0.5))
