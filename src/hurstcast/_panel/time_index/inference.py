"""Inferring the rule behind an index that may have holes and stray rows.

A rule is a pattern of slots, the times at which rows are expected. It is chosen by minimum
description length. Each rule that `candidates` proposes pays for its own complexity, for each hole
(a run of slots that no row fills), and for each row that is off its slot. The costs are in nats,
and the cheapest rule wins. So trading days get a rule of weekdays, which pays only for the
holidays, and not a daily rule, which would pay for every weekend too.

Labels are handled as ticks, that is, as integers. Wall ticks are microseconds of local time, and
plain ticks are the integers that the index stores.

The costs and limits here are round numbers, chosen by judgement.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import entr

from hurstcast._panel.time_index.candidates import calendar_candidates, even_candidates
from hurstcast._panel.time_index.rules import MAX_MONTHLY_SHIFT, Cycle, Monthly, Rule
from hurstcast._panel.time_index.ticks import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    WEEK,
    from_utc,
    time_zone_of,
    to_ticks,
)
from hurstcast._typing import IntArray

# Only the latest labels are read, which bounds the time taken and forgets an old schedule.
_RECENT_LABELS = 2000  # about eight years of trading days
_RECENT_SPAN = 5 * WEEK  # read instead if it has more labels, so that a weekly pattern can show
MAX_LABELS = 60_000
"""The most labels that are read to find a rule, which is enough for five weeks of minutes."""

# Higher costs favour a rule that explains every row, and lower ones a simple rule with exceptions.
_STRAY_COST = 7.0  # for a row that is on no slot
_MOVED_COST = 3.0  # for a row that is off its slot but has it to itself, as after a holiday
_ZONE_COST = 5.0  # for supposing that labels stored in UTC follow the local time of some zone

_MAX_EXCEPTION_SHARE = 0.6  # a rule with more holes and strays per row than this is rejected

# The zones that are tried: one for each common schedule of daylight saving.
_ZONES = ("America/New_York", "Europe/Berlin", "Australia/Sydney", "Pacific/Auckland")

# Times that only jitter about a round step. These limits keep random times from passing for such.
_MIN_JITTERED_LABELS = 16  # fewer may lie near a grid by chance
_MAX_JITTER = 0.25  # of a step, either way; half of all random times would lie so near
_MIN_SHARE_NEAR_SLOT = 0.95  # allows a few strays
_MIN_ROWS_PER_SLOT, _MAX_ROWS_PER_SLOT = 0.8, 1.01  # allow some holes, but hardly any extra rows
_ROUND_STEPS = (
    *(count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 5, 10, 15, 20, 30)),
    *(count * HOUR for count in (1, 2, 3, 4, 6, 8, 12)),
    DAY,
    WEEK,
)


def rule_and_cost(labels: pd.Index) -> tuple[Rule | None, float]:
    """Return the one rule that best describes increasing labels, and its cost in nats.

    The rule is None if they are tied or too irregular.
    """
    if len(labels) == 1:
        return typical_step_rule(labels), 0.0
    rule, cost = _cheapest_rule(labels)
    if cost > _ZONE_COST and _may_be_local_times_in_utc(labels):
        for zone in _ZONES:
            local_rule, local_cost = _cheapest_rule(from_utc(labels[-MAX_LABELS:], zone))
            if local_rule and local_rule.wall and local_cost + _ZONE_COST < cost:
                rule, cost = replace(local_rule, zone=zone), local_cost + _ZONE_COST
    return rule, cost


def jittered_rule(labels: pd.DatetimeIndex) -> Cycle | None:
    """Return the round, even step about which times jitter, or None if there is none.

    A sensor that reports roughly every ten minutes has no exact rule, but this one is good enough
    to keep a daily season in phase.
    """
    if len(labels) < _MIN_JITTERED_LABELS:
        return None
    ticks = to_ticks(labels[-_RECENT_LABELS:], wall=True)
    spacing = np.median(np.diff(ticks))
    step = min(_ROUND_STEPS, key=lambda round_step: abs(round_step - spacing))
    # The position of a time within a step wraps around, so the slots lie at the circular mean.
    angles = 2 * np.pi * (ticks % step) / step
    mean_angle = np.angle(np.exp(1j * angles).mean())
    is_near_slot = np.cos(angles - mean_angle) > np.cos(2 * np.pi * _MAX_JITTER)
    rows_per_slot = len(ticks) * step / (np.ptp(ticks) + step)
    keeps_to_slots = is_near_slot.mean() > _MIN_SHARE_NEAR_SLOT
    if not (keeps_to_slots and _MIN_ROWS_PER_SLOT < rows_per_slot < _MAX_ROWS_PER_SLOT):
        return None
    return Cycle.even(step, round(mean_angle / (2 * np.pi) * step), wall=True)


def typical_step_rule(labels: pd.Index) -> Cycle:
    """Return even steps from the last label, with which to continue labels that follow no rule.

    The step is the median spacing. If most labels are tied, it is the mean spacing, rounded up to a
    multiple of the shortest. With no spacing to go by, it is one day, one period or 1.
    """
    recent = labels[-_RECENT_LABELS:]
    # Times that share one time of day keep it, so they are continued in wall time.
    wall = isinstance(labels, pd.DatetimeIndex) and not np.ptp(to_ticks(recent, wall=True) % DAY)
    ticks = to_ticks(recent, wall)
    spacings = np.sort(np.diff(ticks))
    if spacings.any():
        step = spacings[(len(spacings) - 1) // 2]  # the lower median, which is a whole number
        if step == 0:
            shortest = spacings[spacings > 0][0]
            step = np.ceil(spacings.mean() / shortest) * shortest
    elif isinstance(labels, pd.TimedeltaIndex):
        step = pd.Timedelta(days=1) // pd.Timedelta(1, labels.unit)
    elif isinstance(labels, pd.PeriodIndex):
        step = labels.freq.n
    else:
        step = DAY if wall else 1
    return Cycle.even(int(step), ticks[-1], wall)


def _cheapest_rule(labels: pd.Index) -> tuple[Rule | None, float]:
    """Return the candidate rule that describes the latest labels most briefly, and its cost.

    The rule is None if labels are tied, or if every candidate has too many exceptions.
    """
    is_on_calendar = _may_follow_calendar(labels)
    plain_ticks = wall_ticks = to_ticks(labels[-MAX_LABELS:], wall=False)
    if is_on_calendar:
        wall_ticks = to_ticks(labels[-MAX_LABELS:], wall=True)
        n_recent = max(_RECENT_LABELS, int(np.sum(wall_ticks > wall_ticks[-1] - _RECENT_SPAN)))
        plain_ticks, wall_ticks = plain_ticks[-n_recent:], wall_ticks[-n_recent:]
    has_ties = not np.diff(plain_ticks).all()
    if has_ties:
        return None, 0.0

    if is_on_calendar:
        candidates = calendar_candidates(plain_ticks, wall_ticks)
    else:
        candidates = even_candidates(plain_ticks, wall=False)
    best, best_cost = None, np.inf
    for rule, complexity in candidates:
        cost, slack = misfit(rule, wall_ticks if rule.wall else plain_ticks, _MAX_EXCEPTION_SHARE)
        if cost + complexity < best_cost:
            best, best_cost = replace(rule, slack=max(slack, rule.slack)), cost + complexity

    has_one_time_of_day = best is not None and best.wall and np.ptp(wall_ticks % DAY) <= HOUR
    if best and has_one_time_of_day and time_zone_of(labels) is not None:
        best = replace(best, slack=max(best.slack, HOUR))  # daylight saving may skip that time
    return best, best_cost


def misfit(rule: Rule, ticks: IntArray, max_exception_share: float) -> tuple[float, int]:
    """Return the cost in nats of the rule's exceptions at these ticks, and the slack that it needs.

    The cost is infinite if there are over `max_exception_share` exceptions per row. The slack is
    how many ticks a row may lie from its slot, and is 0 unless holidays seem to have moved rows.
    """
    slots = rule.nearest_slots(ticks)
    distances = np.abs(ticks - rule.slot_ticks(slots))
    n_off_slot = np.count_nonzero(distances)
    jumps = np.diff(slots)
    hole_lengths = jumps[jumps > 1] - 1

    # A daily, weekly or monthly row may be moved. A more frequent one is on time, or is a stray.
    is_monthly = isinstance(rule, Monthly)
    is_infrequent = is_monthly or (isinstance(rule, Cycle) and rule.length >= DAY)
    no_slot_is_shared = bool((jumps > 0).all())
    rows_may_move = is_infrequent and not rule.has_closures and no_slot_is_shared
    n_exceptions = len(hole_lengths) + (0 if rows_may_move and is_monthly else n_off_slot)
    if n_exceptions > max_exception_share * len(ticks):
        return np.inf, 0

    # Saying which rows follow a hole costs their binary entropy. Then each hole has a length.
    hole_share = len(hole_lengths) / len(ticks)
    positions_cost = len(ticks) * (entr(hole_share) + entr(1 - hole_share))
    holes_cost = positions_cost + np.sum(1 + np.log(hole_lengths))
    if not (rows_may_move and n_off_slot):
        return holes_cost + _STRAY_COST * n_off_slot, 0
    min_slack = MAX_MONTHLY_SHIFT if is_monthly else 0
    return holes_cost + _MOVED_COST * n_off_slot, max(int(distances.max()), min_slack)


def _may_be_local_times_in_utc(labels: pd.Index) -> bool:
    """Return whether the labels may be local times that were stored in UTC.

    Those shift by an hour with daylight saving, so some times of day occur an hour apart. That
    shows nothing if the times are spread evenly over the whole day.
    """
    if not (isinstance(labels, pd.DatetimeIndex) and str(labels.tz) in ("None", "UTC")):
        return False
    times = np.unique(to_ticks(labels[-_RECENT_LABELS:], wall=True) % DAY)
    some_are_an_hour_apart = bool(np.isin((times + HOUR) % DAY, times).any())
    are_spread_evenly = not np.ptp(np.diff(times, append=times[0] + DAY))
    return some_are_an_hour_apart and not are_spread_evenly


def _may_follow_calendar(labels: pd.Index) -> bool:
    """Return whether the labels are times, or periods short enough to skip nights or weekends."""
    if isinstance(labels, pd.PeriodIndex):
        return labels.freqstr in ("D", "h", "min", "s")
    return isinstance(labels, pd.DatetimeIndex)
