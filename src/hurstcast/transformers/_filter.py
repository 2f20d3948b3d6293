"""The filter (1 − B)^d and its inverse, on rows that may skip steps.

With the backshift operator B, the filter is a binomial series in the past values, and its inverse
is the same series with −d. Both start from rest at the first row.

A skipped step has no difference of its own, so it repeats a neighbour's. For d ≥ 0 that is the next
one, which spreads a change evenly over the gap. For d < 0 the differences are running sums, and it
is the previous one. Either way each value depends on its own difference with a weight of at least
1, so that `difference` and `integrate` undo each other exactly.
"""

import numpy as np
from scipy.signal import convolve

from hurstcast._linalg.convolution import convolve_causal
from hurstcast._typing import FloatArray, IntArray
from hurstcast.processes._fgpm import fractional_weights


def apply_filter(values: FloatArray, d: float) -> FloatArray:
    """Apply (1 − B)^d to consecutive values of the shape `(n,)`, with zeros before the first."""
    if not len(values):
        return values
    return convolve_causal(fractional_weights(-d, len(values)), values)


def integrate(
    past: FloatArray, differences: FloatArray, positions: IntArray, d: float
) -> FloatArray:
    """Return the values, `(n_rows,)`, that follow the `past` values and have these `differences`.

    `positions` are the rows' increasing steps, counted from 0 for the one that follows the past.
    """
    steps = np.concatenate([np.arange(len(past)), len(past) + positions])
    known = np.concatenate([apply_filter(past, d), differences])
    all_steps = np.arange(steps[-1] + 1)
    if d >= 0:
        neighbours = np.searchsorted(steps, all_steps)
    else:
        neighbours = np.searchsorted(steps, all_steps, side="right") - 1
    return apply_filter(known[neighbours], -d)[steps[len(past) :]]


def difference(past: FloatArray, values: FloatArray, positions: IntArray, d: float) -> FloatArray:
    """Return the differences, `(n_rows,)`, that `integrate` turns into these `values`."""
    if positions[-1] < len(positions):  # no step is skipped
        return apply_filter(np.concatenate([past, values]), d)[len(past) :]
    # Forward substitution in the triangular system of `integrate`, by runs of consecutive rows.
    steps = len(past) + positions
    weights = fractional_weights(d, steps[-1] + 1)
    filled = np.zeros(len(weights))  # the difference of every step, skipped or not
    filled[: len(past)] = apply_filter(past, d)
    start = len(past)  # the first step whose difference is still unknown
    for run in np.split(np.arange(len(steps)), np.flatnonzero(np.diff(steps) > 1) + 1):
        first, last = steps[run[0]], steps[run[-1]]
        if d < 0:
            filled[start:first], start = filled[start - 1], first
        # What the run's values lack after the known differences. Its first row fixes the gap's.
        unexplained = values[run] - convolve(
            weights[first + 1 - start : last + 1], filled[:start], mode="valid"
        )
        cumulative = np.concatenate([[0.0], weights[: last + 1 - start].cumsum()])
        gap_weights = cumulative[first + 1 - start :] - cumulative[: len(run)]
        shared = unexplained[0] / gap_weights[0]
        filled[start : first + 1] = shared
        filled[first + 1 : last + 1] = apply_filter((unexplained - shared * gap_weights)[1:], d)
        start = last + 1
    return filled[steps]
