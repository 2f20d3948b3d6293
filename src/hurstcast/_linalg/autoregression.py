"""Autoregressions, given by the coefficients of their prediction-error filter."""

import numpy as np

from hurstcast._linalg.convolution import convolve_causal, convolve_valid
from hurstcast._typing import FloatArray


def unfilter(taps: FloatArray, errors: FloatArray) -> FloatArray:
    """The series that `taps` turn into `errors`, from a start at rest. Time runs along the rows."""
    from scipy.signal import lfilter  # slow to import

    return lfilter([1.0], taps[: errors.shape[-1] + 1], errors)


def impulse_response(taps: FloatArray, n: int) -> FloatArray:
    """The first `n` moving-average weights."""
    return unfilter(taps, np.eye(1, n)[0])


def extrapolate(taps: FloatArray, past: FloatArray, response: FloatArray) -> FloatArray:
    """Continue `past`, which is zero before its start, with no further errors.

    `response` is the impulse response, and sets the horizon.
    """
    recent = past[len(past) - min(len(past), len(taps) - 1) :]
    reach = len(recent) + len(response)
    padded = np.concatenate([taps[1:reach], np.zeros(max(reach - len(taps), 0))])
    return -convolve_causal(response, convolve_valid(padded, recent[None])[0])
