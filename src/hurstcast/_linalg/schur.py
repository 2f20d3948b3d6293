"""The innovations of a stationary series in O(n log² n), by the doubling Schur algorithm.

A lattice filter keeps the forward and backward prediction errors at every time. Each of its stages
raises the order of prediction by one, using one reflection coefficient k:

    forward[t], backward[t] ← forward[t] − k backward[t − 1], backward[t − 1] − k forward[t].

The innovation at time t is the forward error there after t stages. Schur's algorithm runs the
autocovariance through the same lattice, and reads each k off its errors.

Stage by stage this takes O(n²). But any run of stages is a 2 × 2 matrix of polynomials in the lag
operator, so the first half of the stages can be applied to the second half of the data by FFT.
"""

import numpy as np

from hurstcast._linalg.convolution import convolve
from hurstcast._typing import FloatArray

_MAX_DIRECT_STAGES = 96
"""A run of at most this many stages is not halved again, as the FFTs would cost more than a loop.

It is a round number, chosen by judgement, and affects results only by rounding.
"""


def innovations(autocovariance: FloatArray, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the errors of predicting each entry of `rows` from all before it, and their variances.

    `rows` and the errors have shape (n_rows, n_values), where n_rows may be zero. The variances
    have shape (n_values,). `autocovariance` needs at least n_values lags, and `LinAlgError` is
    raised if it is not positive definite.
    """
    n = rows.shape[-1]
    signals = np.zeros((len(rows) + 1, n + 1))
    signals[0, :n], signals[1:, :n] = autocovariance[:n], rows
    first_columns = np.empty((2, len(signals), n))
    # Before the first stage, both the forward and the backward errors are the signals themselves.
    _run_stages(np.stack([signals, signals]), first_columns)
    forward, backward = first_columns
    return forward[1:], backward[0]  # the autocovariance's backward errors are the variances


def _run_stages(errors: FloatArray, first_columns: FloatArray) -> FloatArray:
    """Run `n_stages` lattice stages by halving, and return their matrix of polynomials.

    `errors` has shape (2, n_signals, n_stages + 1): the forward and backward errors of the
    autocovariance and then of the data. Each stage uses up one column. The first column before each
    stage is written to `first_columns`, of shape (2, n_signals, n_stages). The result has shape
    (2, 2, n_stages + 1), and is indexed by output, input and power of the lag operator.
    """
    n_stages = errors.shape[-1] - 1
    if n_stages <= _MAX_DIRECT_STAGES:
        return _run_stages_directly(errors, first_columns)
    half = n_stages // 2
    first_half = _run_stages(errors[..., : half + 1], first_columns[..., :half])
    # A convolution summed over the inputs is a matrix product of polynomials.
    errors_at_half = convolve(first_half[:, :, None], errors).sum(axis=1)[..., half : n_stages + 1]
    second_half = _run_stages(errors_at_half, first_columns[..., half:])
    return convolve(second_half[:, :, None], first_half).sum(axis=1)


def _run_stages_directly(errors: FloatArray, first_columns: FloatArray) -> FloatArray:
    """Run lattice stages one at a time, with the arguments and the result of `_run_stages`."""
    _, n_signals, width = errors.shape
    n_stages = width - 1
    # Here time comes before the signals, so that a shift in time is a contiguous slice. Two extra
    # signals carry unit impulses, which come out as the polynomials.
    lattice = np.zeros((2, 2 * n_stages + 1, n_signals + 2))
    lattice[:, :width, :n_signals] = errors.transpose(0, 2, 1)
    lattice[0, n_stages, n_signals] = lattice[1, n_stages, n_signals + 1] = 1.0
    forward, backward = lattice
    for stage in range(n_stages):
        variance = backward[0, 0]
        if not variance > 0:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        first_columns[0, :, stage] = forward[0, :n_signals]
        first_columns[1, :, stage] = backward[0, :n_signals]
        reflection = forward[1, 0] / variance
        later, earlier = forward[1:], backward[:-1]
        forward, backward = later - reflection * earlier, earlier - reflection * later
    return np.stack([forward[:, n_signals:].T, backward[:, n_signals:].T])
