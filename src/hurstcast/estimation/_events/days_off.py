"""Holidays that a series has shown only once, as it does in its second year.

One odd day is no evidence that it will come again. But if the widely kept holidays, such as
25 December and Good Friday, were like Sundays, then the series keeps holidays. Any other working
day that was like a Sunday is then more likely a holiday than an accident.
"""

import numpy as np
from scipy import special

from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._events.rules import (
    FAMILIES,
    WIDELY_KEPT,
    Rule,
    keys_of,
    prior_weights,
)

# The numbers below are round ones, chosen by judgement.
_FEWEST_DAYS = 330  # with fewer, no date comes again within a month of the end
_LEAST_SUNDAY_SHARE = 0.5  # a day off is nearer to a Sunday than to its own weekday
_LEAST_SIZE = 5.0  # and departs by so many times the usual departure
_FALSE_ALARM_RATE = 0.005  # of the test that the series keeps holidays
# A day fits several rules, such as a date and a Monday of its month. One must have this share of
# their prior weight.
_LEAST_CERTAINTY = 2 / 3


def find_days_off(
    days: IntArray,
    sizes: FloatArray,
    sunday_shares: FloatArray,
    is_explained: BoolArray,
) -> tuple[Rule, ...]:
    """Return a yearly rule for each day off whose rule has fallen on no other working day.

    All the arguments have an entry for each of the consecutive `days`. `sizes` are the departures
    over their usual size. `sunday_shares` say how far each goes towards a Sunday, and are NaN
    except on observed working days. A day that `is_explained` has an event already.
    """
    is_working = ~np.isnan(sunday_shares)
    is_off = (sunday_shares > _LEAST_SUNDAY_SHARE) & (np.abs(sizes) > _LEAST_SIZE)
    if len(days) < _FEWEST_DAYS or np.count_nonzero(is_off) < 2:
        return ()
    is_widely_kept = is_working & np.any([rule.holds_on(days) for rule in WIDELY_KEPT], axis=0)
    n_kept, chance = np.count_nonzero(is_off & is_widely_kept), is_off.sum() / is_working.sum()
    if n_kept < 2 or special.bdtrc(n_kept - 1, is_widely_kept.sum(), chance) > _FALSE_ALARM_RATE:
        return ()
    keys, rules = keys_of(int(days[0]), len(days)), []
    yearly = [row for row, family in enumerate(FAMILIES) if not Rule(family, 0).is_monthly]
    for day in np.flatnonzero(is_off & ~is_explained):
        weights = prior_weights()[yearly, keys[yearly, day]]
        row = yearly[weights.argmax()]
        is_only_one = np.count_nonzero(is_working & (keys[row] == keys[row, day])) == 1
        if is_only_one and weights.max() >= _LEAST_CERTAINTY * weights.sum():
            rules.append(Rule(FAMILIES[row], int(keys[row, day])))
    return tuple(rules)
