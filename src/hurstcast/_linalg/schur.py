"""The innovations of a stationary series in O(n log² n), by the doubling Schur algorithm."""

import numpy as np

from hurstcast._linalg.convolution import convolve
from hurstcast._typing import FloatArray

_LEAF_STEPS = 96


def innovations(autocovariance: FloatArray, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Errors of predicting each entry of `rows` from all before it, and their variances.

    The Durbin–Levinson lattice runs on the data, and on the autocovariance as one more row, which
    yields the reflection coefficients. Any run of lattice stages is a 2 × 2 matrix of polynomials,
    so the first half of the stages reaches the second half of the data by FFT.
    """
    n = rows.shape[-1]
    signals = np.zeros((len(rows) + 1, n + 1))
    signals[0, :n], signals[1:, :n] = autocovariance[:n], rows
    leading = np.empty((2, len(signals), n))
    _run_stages(np.stack([signals, signals]), leading)
    return leading[0, 1:], leading[1, 0]


def _run_stages(errors: FloatArray, leading: FloatArray) -> FloatArray:
    """Advance the forward and backward `errors` until one column is left.

    The first column before each stage is written to `leading`. Returns the polynomial matrix of
    the stages, indexed by output, input and power.
    """
    steps = errors.shape[-1] - 1
    if steps <= _LEAF_STEPS:
        return _run_stages_directly(errors, leading)
    half = steps // 2
    first = _run_stages(errors[..., : half + 1], leading[..., :half])
    advanced = convolve(first[:, :, None], errors).sum(axis=1)[..., half : steps + 1]
    second = _run_stages(advanced, leading[..., half:])
    return convolve(second[:, :, None], first).sum(axis=1)


def _run_stages_directly(errors: FloatArray, leading: FloatArray) -> FloatArray:
    _, n_rows, width = errors.shape
    steps = width - 1
    # Two extra rows carry unit impulses, which come out as the polynomials.
    padded = np.zeros((2, 2 * steps + 1, n_rows + 2))
    padded[:, :width, :n_rows] = errors.transpose(0, 2, 1)
    padded[0, steps, n_rows] = padded[1, steps, n_rows + 1] = 1.0
    forward, backward = padded
    for step in range(steps):
        if not backward[0, 0] > 0:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        leading[0, :, step], leading[1, :, step] = forward[0, :n_rows], backward[0, :n_rows]
        reflection = forward[1, 0] / backward[0, 0]
        later, earlier = forward[1:], backward[:-1]
        forward, backward = later - reflection * earlier, earlier - reflection * later
    return np.stack([forward[:, n_rows:].T, backward[:, n_rows:].T])
