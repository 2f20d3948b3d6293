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
_MAX_EXCEPTIONS_AFTER_NO_RULE = 0.1  # per row, which leaves room for holidays
_MAX_SPLITS = 2  # enough to find both ends of a spell of other spacing, and it bounds the time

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


def present_rule(labels: pd.Index, n_splits: int = _MAX_SPLITS) -> PresentRule:
    """Return the rule with which to continue increasing labels, and the row at which it began.

    The labels are split at a change point, and their parts in turn, up to `n_splits` times over.
    """
    overall, _ = rule_and_cost(labels)
    if not n_splits:
        return PresentRule(overall)
    return (
        _change_of_month_day(labels, overall)
        or change_of_rule(labels, overall or typical_step_rule(labels), n_splits)
        or _new_opening_times(labels, overall)
        or PresentRule(overall)
    )


def change_of_rule(
    labels: pd.Index, overall: Rule, n_splits: int = _MAX_SPLITS
) -> PresentRule | None:
    """Return the last of the rules that the labels follow in turn, or None if they follow one.

    `overall` is a rule for all the labels, whose exceptions show where to look. The earlier rows
    may follow no rule, as when occasional readings give way to daily ones.
    """
    recent = labels[-MAX_LABELS:]
    ticks = overall.ticks_of(recent)
    slots = overall.nearest_slots(ticks)
    jumps = np.diff(slots, prepend=slots[0] - 1)
    deviations = ticks - overall.slot_ticks(slots)
    follows_hole, is_off_slot = jumps > 1, deviations != 0
    is_uneven_step = (jumps != 1) | (np.diff(deviations, prepend=deviations[0]) != 0)
    evidence, row = max(map(_change_in_rate, (follows_hole, is_off_slot, is_uneven_step)))
    if evidence < np.log(len(recent)) + _MIN_RATE_EVIDENCE:
        return None
    earlier, later = recent[:row], recent[row:]
    new, row_in_later = present_rule(later, n_splits - 1)
    if new is None:
        return None
    if row_in_later:
        return PresentRule(new, len(labels) - len(later) + row_in_later)
    old, row_in_earlier = present_rule(earlier, n_splits - 1)
    earlier = earlier[row_in_earlier:]
    if old is None:  # then only the rate of exceptions can speak, so the new rule must have few
        has_changed = misfit(new, new.ticks_of(later), _MAX_EXCEPTIONS_AFTER_NO_RULE)[0] < np.inf
    else:
        # A short stretch fits some intricate rule by chance, so complexity is paid for.
        evidence_later = _cost(old, later) - rule_and_cost(later)[1]
        evidence_earlier = _cost(new, earlier) - _cost(old, earlier)
        has_changed = min(evidence_later, evidence_earlier) >= _MIN_RULE_EVIDENCE
    return PresentRule(new, len(labels) - len(later)) if has_changed else None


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
