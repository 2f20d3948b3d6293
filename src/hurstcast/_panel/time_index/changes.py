"""Finding the row at which labels change their rule, as when months give way to days.

A rule is a pattern of slots, the times at which rows are expected. An exception is a row that is
off its slot, or that follows empty slots. Holidays and ordinary gaps scatter exceptions over the
whole history, whereas a change of rule crowds them into one end. So the likeliest change point in
the rate of exceptions is found first, which is quick. It is accepted only if the rows on either
side are described more briefly by a rule of their own than by that of the other side.

Evidence is in nats. The limits here are round numbers, chosen by judgement.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import entr

from hurstcast._panel.time_index.inference import (
    MAX_LABELS,
    misfit,
    rule_and_cost,
    typical_step_rule,
)
from hurstcast._panel.time_index.rules import LAST_DAY, Monthly, Rule
from hurstcast._panel.time_index.ticks import DAY, HOUR, WEEK, months_of, to_ticks
from hurstcast._typing import BoolArray, IntArray

_MIN_ROWS_ON_EACH_SIDE = 3  # two rows are evenly spaced whatever their labels
_MIN_RATE_EVIDENCE = 6.0  # beyond log(n_rows), which is the cost of naming the change point
_MIN_RULE_EVIDENCE = 8.0  # three monthly rows on another day give 9, and two empty weekends 7

# A schedule has gained opening times if, in the last few weeks, enough rows are off the old one.
_NEW_SCHEDULE_WEEKS = 6  # fewer would adapt sooner, but mistake a busy month for a new schedule
_MIN_NEW_ROWS = _NEW_SCHEDULE_WEEKS - 1  # one in nearly every week
_MIN_NEW_SHARE = 1 / 8  # a little under one day of the week


class PresentRule(NamedTuple):
    """The rule that the latest labels follow, and the row since which they have followed it.

    `rule` is None if there is no rule, and `first_row` is 0 if it has never changed.
    """

    rule: Rule | None
    first_row: int = 0


def present_rule(labels: pd.Index) -> PresentRule:
    """Return the rule with which to continue increasing labels, and the row at which it began."""
    overall, _ = rule_and_cost(labels)
    return (
        _change_of_month_day(labels, overall)
        or change_of_rule(labels, overall or typical_step_rule(labels))
        or _new_opening_times(labels, overall)
        or PresentRule(overall)
    )


def change_of_rule(labels: pd.Index, overall: Rule) -> PresentRule | None:
    """Return the later of two rules that the labels follow in turn, or None if there are not two.

    `overall` is a rule for all the labels, whose exceptions show where to look.
    """
    recent = labels[-MAX_LABELS:]
    ticks = overall.ticks_of(recent)
    slots = overall.nearest_slots(ticks)
    follows_hole = np.diff(slots, prepend=slots[0]) > 1
    is_off_slot = ticks != overall.slot_ticks(slots)
    evidence, row = max(map(_change_in_rate, (follows_hole, is_off_slot)))
    if evidence < np.log(len(recent)) + _MIN_RATE_EVIDENCE:
        return None
    earlier, later = recent[:row], recent[row:]
    (old, _), (new, new_cost) = rule_and_cost(earlier), rule_and_cost(later)
    if old is None or new is None:
        return None
    # A short stretch fits some intricate rule by chance, so each rule pays for its complexity.
    if _cost(old, later) - new_cost < _MIN_RULE_EVIDENCE:
        return None
    if _cost(new, earlier) - _cost(old, earlier) < _MIN_RULE_EVIDENCE:
        return None
    return PresentRule(new, len(labels) - len(later))


def _cost(rule: Rule, labels: pd.Index) -> float:
    """Return the cost in nats of the rule's exceptions at these labels, however many there are."""
    return misfit(rule, rule.ticks_of(labels), max_exception_share=np.inf)[0]


def _change_in_rate(is_event: BoolArray) -> tuple[float, int]:
    """Return the likeliest change point of Bernoulli trials, of shape (n_rows,).

    The result is its log likelihood ratio against a constant rate, and the first row after it.
    """
    n_rows, events = len(is_event), np.flatnonzero(is_event)
    rows = np.concatenate([events, events + 1])  # the likelihood peaks beside an event
    rows = rows[(rows >= _MIN_ROWS_ON_EACH_SIDE) & (rows <= n_rows - _MIN_ROWS_ON_EACH_SIDE)]
    if not len(rows):
        return 0.0, 0
    n_before = np.searchsorted(events, rows)
    costs = _entropy(n_before, rows) + _entropy(len(events) - n_before, n_rows - rows)
    return float(_entropy(len(events), n_rows) - costs.min()), int(rows[costs.argmin()])


def _entropy(n_events: IntArray | int, n_trials: IntArray | int) -> np.ndarray:
    """Return minus the maximised log likelihood of so many events in so many Bernoulli trials."""
    share = n_events / n_trials
    return n_trials * (entr(share) + entr(1 - share))


def _change_of_month_day(labels: pd.Index, overall: Rule | None) -> PresentRule | None:
    """Return the new rule if month starts have given way to month ends, or the reverse.

    The two lie a day apart, so by its cost such a row would pass for one that a holiday moved. But
    it names another month, so one row is enough.
    """
    if not (isinstance(overall, Monthly) and len(overall.days) == 1):
        return None
    ticks = to_ticks(labels, wall=True)
    months = months_of(ticks)
    is_start, is_end = months_of(ticks - DAY) < months, months_of(ticks + DAY) > months
    switches = np.flatnonzero(np.diff(is_end)) + 1
    if not (is_start | is_end).all() or len(switches) != 1 or switches[0] < _MIN_ROWS_ON_EACH_SIDE:
        return None
    day, first = LAST_DAY if is_end[-1] else 1, int(months[-1] % overall.every)
    return PresentRule(
        replace(overall, days=(day,), first=first, roll=None, slack=0), int(switches[0])
    )


def _new_opening_times(labels: pd.Index, overall: Rule | None) -> PresentRule | None:
    """Return the rule of the last weeks if many of their rows lie where `overall` has no slot.

    That happens when a shop starts to open on Sundays, say.
    """
    if overall is None or not overall.has_closures:
        return None
    ticks = overall.ticks_of(labels[-MAX_LABELS:])
    recent = ticks[ticks > ticks[-1] - _NEW_SCHEDULE_WEEKS * WEEK]
    distances = np.abs(recent - overall.slot_ticks(overall.nearest_slots(recent)))
    is_off_schedule = distances > HOUR  # an hour may be daylight saving
    many_are_off = is_off_schedule.sum() >= max(_MIN_NEW_ROWS, _MIN_NEW_SHARE * len(recent))
    has_older_labels = len(recent) < len(ticks)
    if not (many_are_off and has_older_labels):
        return None
    rule, _ = rule_and_cost(labels[-len(recent) :])
    first_row = len(labels) - len(recent) + int(is_off_schedule.argmax())
    return PresentRule(rule, first_row) if rule else None
