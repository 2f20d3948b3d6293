"""Autoregressions, given by the coefficients of their prediction-error filter.

The `coefficients` a, of shape (order + 1,) and with a[0] = 1, define the autoregression
Σ a[k] x[t − k] = error[t]. The functions here run that equation forwards, test its stability, and
convert between the coefficients and the reflection coefficients (partial autocorrelations).
"""

import numpy as np

from hurstcast._linalg.convolution import convolve_causal, convolve_valid
from hurstcast._typing import FloatArray


def apply_inverse_filter(coefficients: FloatArray, errors: FloatArray) -> FloatArray:
    """Return the series whose prediction errors are `errors`, taking it as zero before its start.

    `errors` and the result have shape (..., n_values).
    """
    from scipy.signal import lfilter  # slow to import

    return lfilter([1.0], coefficients[: errors.shape[-1] + 1], errors)


def impulse_response(coefficients: FloatArray, n: int) -> FloatArray:
    """Return the first `n` weights of the autoregression's moving-average form, starting with 1."""
    unit_impulse = np.eye(1, n)[0]
    return apply_inverse_filter(coefficients, unit_impulse)


def extrapolate(coefficients: FloatArray, past: FloatArray, response: FloatArray) -> FloatArray:
    """Forecast an autoregression: continue `past` with all future errors set to zero.

    `past` has shape (n_values,) and is taken as zero before its start. `response` is the
    `impulse_response`; it and the result have shape (horizon,).
    """
    order = len(coefficients) - 1
    recent = past[len(past) - min(len(past), order) :]
    n_lags = len(recent) + len(response)
    zeros = np.zeros(max(n_lags - len(coefficients), 0))
    from_lag_one = np.concatenate([coefficients[1:n_lags], zeros])
    # The terms of each future equation that hold past values act as an error of the opposite sign.
    past_terms = convolve_valid(from_lag_one, recent[None])[0]
    return -convolve_causal(response, past_terms)


def spectral_radius(coefficients: FloatArray) -> float:
    """Return the spectral radius: the largest modulus among the inverse roots of the filter.

    It is the factor by which the slowest mode shrinks in one step, and is below 1 if the
    autoregression is stable.
    """
    if len(coefficients) <= 2:  # order 0 has no root, and that of order 1 is −a[1]
        return float(np.abs(coefficients[1:]).sum())
    return float(np.abs(np.roots(coefficients)).max())


def is_stable(coefficients: FloatArray, radius: float) -> bool:
    """Return whether the spectral radius is below `radius`, without finding the roots.

    This is the Schur–Cohn test. Dividing a[k] by radius^k scales the circle of that radius to the
    unit circle, and a filter is stable just if all its reflection coefficients lie in (−1, 1).
    """
    with np.errstate(all="ignore"):  # an unstable filter may divide by zero, and then fails below
        rescaled = coefficients / radius ** np.arange(len(coefficients))
        return bool((np.abs(to_reflections(rescaled)) < 1).all())


def from_reflections(reflections: FloatArray) -> FloatArray:
    """Return the filter coefficients that have these partial autocorrelations.

    This is Levinson's step-up recursion, from shape (..., order) to (..., order + 1). The filter
    is stable if all the `reflections` lie in (−1, 1).
    """
    coefficients = np.zeros((*reflections.shape[:-1], reflections.shape[-1] + 1))
    coefficients[..., 0] = 1.0
    for k in range(1, coefficients.shape[-1]):
        coefficients[..., : k + 1] -= reflections[..., k - 1, None] * coefficients[..., k::-1]
    return coefficients


def to_reflections(coefficients: FloatArray) -> FloatArray:
    """Return the partial autocorrelations of a stable autoregression, of shape (order,).

    This is Levinson's step-down recursion, the inverse of `from_reflections`.
    """
    reflections = np.empty(len(coefficients) - 1)
    for k in range(len(reflections), 0, -1):
        reflection = reflections[k - 1] = -coefficients[k]
        coefficients = (coefficients + reflection * coefficients[::-1])[:k] / (1 - reflection**2)
    return reflections
