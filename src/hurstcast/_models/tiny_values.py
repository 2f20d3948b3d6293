"""Values too small to have a useful logarithm, which the models of logarithms count as missing.

A zero has no logarithm. A value such as 1e-12 among values near 1 has one, but it would swamp the
variance of all the others, and it nearly always stands for a zero.
"""

import math
from collections.abc import Iterator

import numpy as np

from hurstcast._checks import counted
from hurstcast._models.baseline import Baseline
from hurstcast._models.degenerate import baseline, degenerate_fit
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

# A tiny value is at least _TINY_RATIO times below the median. In logarithms it is also at least
# _TINY_DEPTH times as far from the median as the upper quartile is, which for a lognormal series is
# 5.4 standard deviations. The ratio is a round number that spares a steady series' ordinary dips.
_TINY_RATIO = 30.0
_TINY_DEPTH = 8.0  # distances from the median to the upper quartile
_VAST_RATIO = 1e5  # a round number beyond any quiet spell: values this far down never set the fence
_FEWEST_KEPT = 20  # top values to start from, since a few spikes would make all others look tiny


def tiny_threshold(values: FloatArray) -> float:
    """Return the largest value that counts as a zero.

    The fence is set by the genuine values only. So those that lie vastly below the highest quarter
    are left out of its calculation, and so are ties at the lowest value.
    """
    logs = np.sort(np.log(values[values > 0]))
    if not len(logs):
        return 0.0
    # Start from the highest quarter, and take in lower values until only vastly lower ones remain.
    first = max(min(3 * len(logs) // 4, len(logs) - _FEWEST_KEPT), 0)
    while (n_vast := int(np.searchsorted(logs, _lower_fence(logs[first:], _VAST_RATIO)))) < first:
        first = n_vast
    n_lowest = int(np.searchsorted(logs, logs[0], "right"))
    if 1 < n_lowest < len(logs):
        first = max(first, n_lowest)
    return math.exp(_lower_fence(logs[first:], _TINY_RATIO))


def logarithms(values: FloatArray, tiny: float) -> FloatArray:
    """Return the logarithms of the values, with NaN for those up to `tiny`."""
    return np.log(np.where(values > tiny, values, np.nan))


def baseline_if_too_few_logarithms(sample: Sample, tiny: float) -> Baseline | None:
    """Return a baseline if nothing can be estimated from the values above `tiny`, or else None."""
    if degenerate_fit(Sample.of(sample.values[sample.values > tiny])) is None:
        return None
    reason = "y has too few different positive values for logarithms, so the forecast is its mean"
    return baseline(sample, reason, keeps_sign=True)


def check_unusable_values(sample: Sample, tiny: float) -> Iterator[Caveat]:
    """Warn of the values up to `tiny`, which count as missing. A negative `tiny` keeps zeros."""
    unusable = sample.values[sample.values <= tiny]
    if not len(unusable):
        return
    count = len(unusable)
    advice = "if they are real, choose a model of levels or of returns"
    if tiny < 0:
        finding, advice = f"{counted(count, 'negative value')},", "check the data"
    elif unusable.max() > 0:
        finding = f"{counted(count, 'value')} below {tiny:.2g}, far under the rest and so"
    else:
        finding = f"{counted(count, 'zero or negative value')}, without a logarithm and so"
    yield Caveat("unusable-values", f"y has {finding} counted as missing; {advice}")


def _lower_fence(sorted_logs: FloatArray, min_ratio: float) -> float:
    """Return the log value below which an observation is an outlier on the low side.

    Only the upper half of the data sets the spread, so that values near zero cannot widen it. The
    fence lies at least `min_ratio` times below the median.
    """
    ranks = np.array([0.5, 0.75]) * (len(sorted_logs) - 1)
    median, upper_quartile = np.interp(ranks, np.arange(len(sorted_logs)), sorted_logs)
    return float(median - max(_TINY_DEPTH * (upper_quartile - median), math.log(min_ratio)))
