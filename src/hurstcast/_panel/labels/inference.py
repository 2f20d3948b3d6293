"""Working out the rule behind an index, holes and all.

Each candidate rule is charged for its own detail, for each run of slots that no row fills, and for
each row off its slots. The charges are lengths of a description, in nats, and the cheapest wins.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import entr

from hurstcast._panel.labels.rules import Cycle, Monthly, Rule, months_of
from hurstcast._panel.labels.ticks import DAY, HOUR, WEEK, from_utc, to_ticks, weekdays
from hurstcast._typing import IntArray

Candidate = tuple[Rule, float]

_RECENT_LABELS = 2000
_MOST_LABELS = 60_000  # five weeks of minutes
# One for each common schedule of clock changes.
_ZONES = ("America/New_York", "Europe/Berlin", "Australia/Sydney", "Pacific/Auckland")
_ZONE = 5.0
_STRAY = 7.0
_MOVED = 3.0  # a row that is off its slot, but has it to itself
_MOST_BROKEN = 0.6  # the share of rows after a hole or off their slot, beyond which it is no rule
_WORKING_WEEKS = {(0, 1, 2, 3, 4): 0.0, (0, 1, 2, 3, 4, 5): 2.0, (0, 1, 2, 3, 6): 2.0}
_DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def infer_rule(labels: pd.Index) -> Rule | None:
    """The rule that increasing labels follow, if there is one."""
    if len(labels) == 1:
        return typical_step(labels)
    rule, cost = _cheapest(labels)
    if cost > _ZONE and isinstance(labels, pd.DatetimeIndex) and str(labels.tz) in ("None", "UTC"):
        # Local times that are kept in UTC jump by an hour when their clocks change.
        times = np.unique(to_ticks(labels[-_RECENT_LABELS:], wall=True) % DAY)
        fills_the_day = not np.ptp(np.diff(times, append=times[0] + DAY))
        if np.isin((times + HOUR) % DAY, times).any() and not fills_the_day:
            for zone in _ZONES:
                local, local_cost = _cheapest(from_utc(labels[-_MOST_LABELS:], zone))
                if local and local.wall and local_cost + _ZONE < cost:
                    rule, cost = replace(local, zone=zone), local_cost + _ZONE
    return rule


def _cheapest(labels: pd.Index) -> tuple[Rule | None, float]:
    is_period = isinstance(labels, pd.PeriodIndex)
    is_dated = isinstance(labels, pd.DatetimeIndex)
    if is_period and labels.freqstr in ("D", "h", "min", "s"):
        is_dated = True
    ticks = {False: to_ticks(labels[-_MOST_LABELS:], wall=False)}
    if is_dated:
        wall = to_ticks(labels[-_MOST_LABELS:], wall=True)
        count = max(_RECENT_LABELS, int(np.sum(wall > wall[-1] - 5 * WEEK)))
        ticks = {False: ticks[False][-count:], True: wall[-count:]}
    if not np.diff(ticks[False]).all():
        return None, 0.0
    candidates = _dated(ticks[False], ticks[True]) if is_dated else _even(ticks[False], False)
    best, least = None, np.inf
    for rule, detail in candidates:
        cost, slack = _misfit(rule, ticks[rule.wall])
        if cost + detail < least:
            best, least = replace(rule, slack=max(slack, rule.slack)), cost + detail
    is_daily = best is not None and best.wall and np.ptp(ticks[True] % DAY) <= HOUR
    if best and is_daily and getattr(labels, "tz", None):  # midnight may not exist
        return replace(best, slack=max(best.slack, HOUR)), least
    return best, least


def typical_step(labels: pd.Index) -> Cycle:
    """For labels without a rule: their median distance, or their mean one if most are tied."""
    recent = labels[-_RECENT_LABELS:]
    wall = isinstance(labels, pd.DatetimeIndex) and not np.ptp(to_ticks(recent, wall=True) % DAY)
    ticks = to_ticks(recent, wall)
    gaps = np.sort(np.diff(ticks))
    if gaps.any():
        step = (
            gaps[(len(gaps) - 1) // 2]
            or np.ceil(gaps.mean() / gaps[gaps > 0][0]) * gaps[gaps > 0][0]
        )
    elif isinstance(labels, pd.TimedeltaIndex):
        step = pd.Timedelta(days=1) // pd.Timedelta(1, labels.unit)
    else:
        step = DAY if wall else labels.freq.n if isinstance(labels, pd.PeriodIndex) else 1
    return Cycle.even(int(step), ticks[-1], wall)


def _misfit(rule: Rule, ticks: IntArray) -> tuple[float, int]:
    """The charge for holes and strays, and the slack that the moved rows need."""
    slots = rule.slots(ticks)
    distances, jumps = np.abs(ticks - rule.ticks(slots)), np.diff(slots)
    n_off, holes = np.count_nonzero(distances), jumps[jumps > 1] - 1
    # A row a week or a month may move with a holiday. More frequent ones are on time, or strays.
    is_sparse = isinstance(rule, Monthly) or (isinstance(rule, Cycle) and rule.length >= DAY)
    are_moved = is_sparse and not rule.closes and bool((jumps > 0).all())
    broken = len(holes) + (0 if are_moved and isinstance(rule, Monthly) else n_off)
    if broken > _MOST_BROKEN * len(ticks):
        return np.inf, 0
    share = len(holes) / len(ticks)
    cost = len(ticks) * (entr(share) + entr(1 - share)) + np.sum(1 + np.log(holes))
    if not (are_moved and n_off):
        return cost + _STRAY * n_off, 0
    reach = 4 * DAY if isinstance(rule, Monthly) else 0
    return cost + _MOVED * n_off, max(int(distances.max()), reach)


def _dated(plain: IntArray, wall: IntArray) -> Iterator[Candidate]:
    """Of two that cost the same, the earlier wins."""
    gap = np.median(np.diff(wall))
    if gap >= 9 * DAY:
        yield from _monthly(wall, gap)
    if gap < DAY:  # hours run on through a clock change, unless the labels show otherwise
        yield from _even(plain, False)
    if gap > 0:
        yield from _even(wall, True)
    if 0 < gap <= 5 * DAY and (gap >= DAY or np.ptp(np.diff(plain))):
        yield from _weekly(wall)
    if gap >= DAY or not gap:
        yield from _even(plain, False)


def _even(ticks: IntArray, wall: bool) -> Iterator[Candidate]:
    gaps = np.diff(ticks)
    for step in sorted({_mode(gaps[gaps > 0]), int(np.gcd.reduce(gaps))}, reverse=True):
        yield Cycle.even(step, _mode(ticks % step), wall), 0.0


def _weekly(ticks: IntArray) -> Iterator[Candidate]:
    """Some times of day, on some days of the week."""
    for times in _usual(ticks % DAY):
        if 2 * len(times) > len(ticks):
            continue
        gaps = np.diff(times, append=times[0] + DAY)
        n_sessions = np.count_nonzero(gaps != _mode(gaps))
        detail = 2.0 * n_sessions * np.log(DAY / gaps.min())
        if n_sessions:
            yield Cycle(length=DAY, offsets=times), detail
        # With no weekend in sight, days and market hours are taken to skip it.
        lead = -0.5 if n_sessions or len(times) == 1 else 0.5
        for days in sorted({*map(tuple, _usual(weekdays(ticks))), *_WORKING_WEEKS}):
            if 1 < len(days) * len(times) and len(days) < 7:
                starts = np.sort((np.array(days) - 3) % 7) * DAY
                rule = Cycle(length=WEEK, offsets=(starts[:, None] + times).ravel())
                yield rule, detail + lead + _WORKING_WEEKS.get(days, 6.0)
        # Hours that differ by day, as when a market opens on Sunday evening.
        if len(times) > 1 and ticks[-1] - ticks[0] > 2 * WEEK:
            offsets = _usual(ticks % WEEK)[-1]
            breaks = np.count_nonzero(np.diff(offsets, append=offsets[0] + WEEK) != _mode(gaps))
            yield Cycle(length=WEEK, offsets=offsets), 2.0 * breaks * np.log(WEEK / gaps.min())


def _monthly(ticks: IntArray, gap: float) -> Iterator[Candidate]:
    months = months_of(ticks)
    days = ticks // DAY - months.astype("datetime64[M]").astype("datetime64[D]").astype(int) + 1
    time = _mode(ticks % DAY)
    if gap < 20 * DAY:
        usual = _usual(np.where(months_of(ticks + DAY) > months, 31, days))[-1]
        if len(usual) <= 3:
            yield Monthly(every=1, first=0, days=tuple(usual.tolist()), time=time), 0.0
        return
    day, every = _mode(days), max(_mode(np.rint(np.diff(ticks) / (30.44 * DAY)).astype(int)), 1)
    weekday, week = _DAY_NAMES[_mode(weekdays(ticks))], _mode((days + 6) // 7)
    choices = [(31, None), (int(days.max()), None), (day, None), (31, "backward"), (1, "forward")]
    choices += [(day, "forward"), (day, "backward"), (7 * week, weekday), (31, weekday)]
    for each, roll in dict.fromkeys(choices):
        for n_months in {every, int(np.gcd.reduce(np.diff(months))) or 1}:
            first, slack = _mode(months % n_months), 4 * DAY if roll else 0
            yield (
                Monthly(
                    every=n_months, first=first, days=(each,), time=time, roll=roll, slack=slack
                ),
                0.0 if roll is None or each in (1, 31) else 1.0,
            )


def _usual(values: IntArray) -> list[IntArray]:
    """The different values; then, if some are rare, only the others."""
    found, counts = np.unique(values, return_counts=True)
    common = found[4 * counts > counts.max()]
    return [found] if len(common) == len(found) else [found, common]


def _mode(values: IntArray) -> int:
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()])
