"""The check of the latest values against the model's own forecasts of them.

A forecast leans most on the last rows, and those are the likeliest to be wrong: a spike, a
missing-value code, or the total of a period that is not over. All three show as a one-step error
far beyond the tail of the model's other errors.
"""

from collections.abc import Iterator

import numpy as np

from hurstcast._models.baseline import Baseline
from hurstcast._models.fit import Fit, without_caches
from hurstcast._models.mrw.fit import VolatilityFit
from hurstcast._models.queue.linear import LinearFit
from hurstcast._models.queue.markov import MarkovFit
from hurstcast._models.queue.on_off import OnOffFit
from hurstcast._models.screening import Screen
from hurstcast._models.wrappers.base import layers_of
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._gross.episodes import MAX_UNCONFIRMED, most_gross_episodes
from hurstcast.estimation._gross.jumps import MIN_JUMPS, gross_limit, gross_ratio, quantile_of

# Bursts are what the models of volatility and of queues are for, and each has its own check of
# them. A baseline has a warning already.
_UNCHECKED = (VolatilityFit, LinearFit, MarkovFit, OnOffFit, Baseline)

# So many earlier gross errors are left out of the comparison: those of two spikes, each of which
# spoils the next forecast too. With more, the series is taken to come in bursts.
_MAX_EARLIER_GROSS = 4

_N_RECENT = 500  # the rows whose errors are compared: a round number that bounds the time

# Only the last errors are in question here, and a needless warning does less harm than a value that
# is set aside. So this share of a gross value's distance from the rest, in logarithms, is enough.
# In simulations it warns of under 1% of healthy series, with light tails or heavy ones.
_SHARE_OF_GROSS_GAP = 0.5

# The errors are worked out only if one of the last changes is over this multiple of the upper
# quartile of the changes. It is 4 standard deviations of normal ones, so few series pay for them.
_SUSPECT_MULTIPLE = 3.5


def check_latest_values(fit: Fit) -> Iterator[Caveat]:
    """Warn if the last values of the fit's sample are codes, or far from their forecasts."""
    model = layers_of(fit)[-1]
    if isinstance(model, _UNCHECKED):
        return
    if _ends_with_code(fit) or _ends_with_gross_error(model):
        yield Caveat(
            "latest-values",
            f"the last value, {fit.sample.values[-1]:.6g}, is far from the model's forecast, and "
            "sways the forecasts; if it is an outlier, a missing-value code or an unfinished "
            "period, set it to NaN",
        )


def _ends_with_code(fit: Fit) -> bool:
    """Return whether the sample ends with a missing-value code, however long the run of them."""
    observed = fit.sample.observed
    if len(observed) <= MIN_JUMPS:
        return False
    last = observed[-1]
    is_lone_negative = last < 0 and not ((observed < 0) & (observed != last)).any()
    is_repeated_extreme = last == observed[-2] and last in (observed.min(), observed.max())
    return bool((is_lone_negative or is_repeated_extreme) and last in Screen().codes(fit.sample))


def _ends_with_gross_error(model: Fit) -> bool:
    """Return whether one of the last errors is gross, and the series has not come back since.

    `model` is the innermost fit, whose sample is free of the seasons and events.
    """
    recent = model.sample.values[-_N_RECENT:]
    rows = np.flatnonzero(~np.isnan(recent))
    if not _may_have_left(recent[rows]):
        return False
    first = len(model.sample.values) - len(recent) + int(rows[0])
    on_recent = without_caches(model).condition_on(model.sample.cut(first))
    try:
        forecasts = on_recent.in_sample().point[rows - rows[0]]
    except np.linalg.LinAlgError:  # data without noise can leave no in-sample errors
        return False
    sizes = np.abs(recent[rows] - forecasts)[1:]
    earlier = np.sort(sizes[:-MAX_UNCONFIRMED])[::-1]
    earlier = earlier[earlier > 0]
    if len(earlier) < MIN_JUMPS:
        return False
    earlier = earlier[earlier <= gross_limit(earlier, _MAX_EARLIER_GROSS)]
    limit = earlier[0] * gross_ratio(earlier) ** _SHARE_OF_GROSS_GAP
    usual = np.median(recent[rows[-MIN_JUMPS - MAX_UNCONFIRMED :]])
    is_still_away = abs(recent[rows[-1]] - usual) > earlier[0]
    return bool(is_still_away and sizes[-MAX_UNCONFIRMED:].max() > limit)


def _may_have_left(observed: FloatArray) -> bool:
    """Return whether one of the last changes is large, and near the largest. It is a cheap test."""
    sizes = np.abs(np.diff(observed))
    moves = sizes[sizes > 0]
    if len(moves) <= MIN_JUMPS:
        return False
    latest = sizes[-MAX_UNCONFIRMED:].max()
    if latest <= _SUSPECT_MULTIPLE * quantile_of(moves, 0.75):
        return False
    return int(np.count_nonzero(moves > latest)) < 2 * most_gross_episodes(len(sizes))
