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


def persistence(taps: FloatArray) -> float:
    """The factor by which the slowest mode shrinks in a step. It is below 1 if they are stable."""
    if len(taps) <= 2:
        return float(np.abs(taps[1:]).sum())
    return float(np.abs(np.roots(taps)).max())


def is_stable(taps: FloatArray, radius: float) -> bool:
    """Whether the `persistence` is below `radius`, without finding the roots."""
    with np.errstate(all="ignore"):
        return bool((np.abs(to_reflections(taps / radius ** np.arange(len(taps)))) < 1).all())


def from_reflections(reflections: FloatArray) -> FloatArray:
    """The taps with these partial autocorrelations. They are stable if all lie in (−1, 1)."""
    taps = np.zeros((*reflections.shape[:-1], reflections.shape[-1] + 1))
    taps[..., 0] = 1.0
    for k in range(1, taps.shape[-1]):
        taps[..., : k + 1] -= reflections[..., k - 1, None] * taps[..., k::-1]
    return taps


def to_reflections(taps: FloatArray) -> FloatArray:
    """The inverse of `from_reflections`, for stable taps."""
    reflections = np.empty(len(taps) - 1)
    for k in range(len(reflections), 0, -1):
        reflection = reflections[k - 1] = -taps[k]
        taps = (taps + reflection * taps[::-1])[:k] / (1 - reflection**2)
    return reflections
