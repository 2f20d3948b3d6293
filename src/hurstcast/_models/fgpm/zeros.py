"""Recognising the series whose innovations are often zero, and those with a constant start.

Exact zeros let the Pareto likelihood grow without bound as the scale shrinks. A fit to all the
innovations of rain, counts or stale prices would therefore have a tiny scale and the heaviest tail
allowed. The tests here tell the model when to leave such innovations or rows out of that fit.

Song et al. (2022) do not treat such data. Every constant below is a round number, chosen by
judgement.
"""

import numpy as np

from hurstcast._typing import FloatArray
from hurstcast.estimation._tail import fit_pareto_sizes

# When a constant start counts as the time before a launch. With lower limits, an ordinary dry spell
# could pass for one.
_SHORTEST_CONSTANT_START = 10  # in observed values
_START_TO_SPELL_RATIO = 5  # it must be this many times as long as any later constant spell
_FEWEST_CHANGES_FOR_A_LAUNCH = 8  # with fewer, too little would be left to estimate from

_SPARSE_SHARE = 0.2  # a series is sparse if more than this share are zeros, or are tied

# In deciding whether a series is sparse, an innovation is zero below this share of the mean size.
# Continuous data hardly ever fall so low.
_STRICT_ZERO = 1e-3

# For a series known to be sparse the share is wider, as a little memory or season blurs its zeros.
_LOOSE_ZERO = 0.1

# A tail index below this is put down to innovations that are nearly zero, and not to a heavy tail.
_LOWEST_PLAUSIBLE_TAIL_INDEX = 0.7
_TRIAL_TAIL_BOUNDS = (0.05, 2.0)  # a range for the tail index that reaches well to either side


def launch_row(values: FloatArray) -> int:
    """Return the row that ends a long constant start, or 0 if there is none. NaN is skipped.

    Such a start is typical of a product's sales before its launch.

    >>> launch_row(np.concatenate([np.zeros(12), np.arange(1.0, 10)]))
    12
    """
    rows = np.flatnonzero(~np.isnan(values))
    spell_starts = np.flatnonzero(np.diff(values[rows])) + 1  # of every spell but the first
    if len(spell_starts) < _FEWEST_CHANGES_FOR_A_LAUNCH:
        return 0
    first_spell = spell_starts[0]
    longest_later_spell = np.diff(spell_starts, append=len(rows)).max()
    shortest_start = max(_SHORTEST_CONSTANT_START, _START_TO_SPELL_RATIO * longest_later_spell)
    return int(rows[first_spell]) if first_spell >= shortest_start else 0


def has_many_zeros(innovations: FloatArray) -> bool:
    """Return whether so many innovations are zero that a Pareto fit would be drawn to them."""
    sizes = np.abs(innovations)
    return bool(np.mean(sizes < _STRICT_ZERO * sizes.mean()) > _SPARSE_SHARE)


def is_sparse(values: FloatArray, innovations: FloatArray, tail_is_at_bound: bool) -> bool:
    """Return whether the innovations are often zero, or would be but for a little memory or season.

    `values` are the observed values of the series. `tail_is_at_bound` says whether a fit to all the
    innovations gave the lowest tail index allowed.
    """
    if has_many_zeros(innovations):
        return True
    often_falls_to_zero = values.min() == 0 and np.mean(values == 0) > _SPARSE_SHARE
    if often_falls_to_zero:
        return True
    if not tail_is_at_bound:
        return False
    # A heavy tail reaches the bound too. But it makes no ties, and stops not far beyond the bound.
    if max(_share_of_mode(values), _share_of_mode(np.diff(values))) > _SPARSE_SHARE:
        return True
    tail_index, _ = fit_pareto_sizes(np.abs(innovations), *_TRIAL_TAIL_BOUNDS)
    return tail_index < _LOWEST_PLAUSIBLE_TAIL_INDEX


def negligible_size(innovations: FloatArray) -> float:
    """Return the size up to which an innovation of a sparse series counts as zero."""
    return _LOOSE_ZERO * float(np.abs(innovations).mean())


def _share_of_mode(values: FloatArray) -> float:
    """Return the share of the values that equal the commonest one."""
    _, counts = np.unique(values, return_counts=True)
    return counts.max() / len(values)
