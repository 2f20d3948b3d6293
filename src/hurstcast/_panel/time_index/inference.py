"""Working out the rule behind an index, holes and all.

Each candidate rule is charged for its own detail, for each run of slots that no row fills, and for
each row off its slots. The charges are lengths of a description, in nats, and the cheapest wins.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import entr

from hurstcast._panel.time_index.rules import LONGEST_ROLL, Cycle, Monthly, Rule, months_of
from hurstcast._panel.time_index.ticks import (
    DAY,
    HOUR,
    WEEK,
    day_starts,
    from_utc,
    to_ticks,
    weekdays,
)
from hurstcast._typing import IntArray

Candidate = tuple[Rule, float]

_RECENT_LABELS = 2000
_MOST_LABELS = 60_000  # five weeks of minutes
# One for each common schedule of clock changes.
_ZONES = ("America/New_York", "Europe/Berlin", "Australia/Sydney", "Pacific/Auckland")
_MOST_BROKEN = 0.6  # the share of rows after a hole or off their slot, beyond which it is no rule
_DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MEAN_MONTH = 30.44 * DAY
_LAST_WEEKS = 6
_FEWEST_JITTERED = 16
_MOST_JITTER = 0.25  # of a step
_ROUND_STEPS = (
    *(count * HOUR // unit for unit in (3600, 60) for count in (1, 2, 5, 10, 15, 20, 30)),
    *(count * HOUR for count in (1, 2, 3, 4, 6, 8, 12)),
    DAY,
    WEEK,
)

# The charges.
_ZONE = 5.0
_STRAY = 7.0
_MOVED = 3.0  # a row that is off its slot, but has it to itself
_WORKING_WEEKS = {(0, 1, 2, 3, 4): 0.0, (0, 1, 2, 3, 4, 5): 2.0, (0, 1, 2, 3, 6): 2.0}
_OTHER_WEEK = 6.0


def infer_rule(labels: pd.Index) -> Rule | None:
    """The rule that increasing labels follow, if there is one."""
    if len(labels) == 1:
        return typical_step(labels)
    rule, cost = _cheapest(labels)
    if rule and rule.closes and (recent := _since_opening_longer(rule, labels)) is not None:
        return _cheapest(recent)[0] or rule
    if cost > _ZONE and _may_be_local_times(labels):
        for zone in _ZONES:
            local, local_cost = _cheapest(from_utc(labels[-_MOST_LABELS:], zone))
            if local and local.wall and local_cost + _ZONE < cost:
                rule, cost = replace(local, zone=zone), local_cost + _ZONE
    return rule


def rough_rule(labels: pd.DatetimeIndex) -> Cycle | None:
    """Round and equal steps that times keep to but for some jitter, and a few holes or strays."""
    if len(labels) < _FEWEST_JITTERED:
        return None
    ticks = to_ticks(labels[-_RECENT_LABELS:], wall=True)
    gap = np.median(np.diff(ticks))
    step = min(_ROUND_STEPS, key=lambda each: abs(each - gap))
    angles = 2 * np.pi * (ticks % step) / step
    phase = np.angle(np.exp(1j * angles).mean())
    is_near = np.cos(angles - phase) > np.cos(2 * np.pi * _MOST_JITTER)
    if not (is_near.mean() > 0.95 and 0.8 < len(ticks) * step / (np.ptp(ticks) + step) < 1.01):
        return None
    return Cycle.even(step, round(phase / (2 * np.pi) * step), wall=True)


def _since_opening_longer(rule: Rule, labels: pd.Index) -> pd.Index | None:
    """The last weeks' labels, if many lie where the rule has no slot, as on new opening days."""
    ticks = rule.ticks_of(labels[-_MOST_LABELS:])
    recent = ticks[ticks > ticks[-1] - _LAST_WEEKS * WEEK]
    n_off = np.count_nonzero(np.abs(recent - rule.ticks(rule.slots(recent))) > HOUR)
    is_new = n_off >= max(_LAST_WEEKS - 1, len(recent) / 8) and len(recent) < len(ticks)
    return labels[-len(recent) :] if is_new else None


def _may_be_local_times(labels: pd.Index) -> bool:
    """Local times that are kept in UTC jump by an hour when their clocks change."""
    if not (isinstance(labels, pd.DatetimeIndex) and str(labels.tz) in ("None", "UTC")):
        return False
    times = np.unique(to_ticks(labels[-_RECENT_LABELS:], wall=True) % DAY)
    fills_the_day = not np.ptp(np.diff(times, append=times[0] + DAY))
    return bool(np.isin((times + HOUR) % DAY, times).any()) and not fills_the_day


def _is_dated(labels: pd.Index) -> bool:
    if isinstance(labels, pd.PeriodIndex):
        return labels.freqstr in ("D", "h", "min", "s")
    return isinstance(labels, pd.DatetimeIndex)


def _cheapest(labels: pd.Index) -> tuple[Rule | None, float]:
    is_dated = _is_dated(labels)
    plain = wall = to_ticks(labels[-_MOST_LABELS:], wall=False)
    if is_dated:
        wall = to_ticks(labels[-_MOST_LABELS:], wall=True)
        count = max(_RECENT_LABELS, int(np.sum(wall > wall[-1] - 5 * WEEK)))
        plain, wall = plain[-count:], wall[-count:]
    if not np.diff(plain).all():
        return None, 0.0
    candidates = _dated(plain, wall) if is_dated else _even(plain, wall=False)
    best, least = None, np.inf
    for rule, detail in candidates:
        cost, slack = _misfit(rule, wall if rule.wall else plain)
        if cost + detail < least:
            best, least = replace(rule, slack=max(slack, rule.slack)), cost + detail
    is_daily = best is not None and best.wall and np.ptp(wall % DAY) <= HOUR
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
        step = gaps[(len(gaps) - 1) // 2]
        if step == 0:
            shortest = gaps[gaps > 0][0]
            step = np.ceil(gaps.mean() / shortest) * shortest
    elif isinstance(labels, pd.TimedeltaIndex):
        step = pd.Timedelta(days=1) // pd.Timedelta(1, labels.unit)
    elif isinstance(labels, pd.PeriodIndex):
        step = labels.freq.n
    else:
        step = DAY if wall else 1
    return Cycle.even(int(step), ticks[-1], wall)


def _misfit(rule: Rule, ticks: IntArray) -> tuple[float, int]:
    """The charge for holes and strays, and the slack that the moved rows need."""
    slots = rule.slots(ticks)
    distances = np.abs(ticks - rule.ticks(slots))
    n_off = np.count_nonzero(distances)
    jumps = np.diff(slots)
    holes = jumps[jumps > 1] - 1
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
    reach = LONGEST_ROLL if isinstance(rule, Monthly) else 0
    return cost + _MOVED * n_off, max(int(distances.max()), reach)


def _dated(plain: IntArray, wall: IntArray) -> Iterator[Candidate]:
    """Of two that cost the same, the earlier wins."""
    gap = np.median(np.diff(wall))
    if gap >= 9 * DAY:
        yield from _monthly(wall, gap)
    if gap < DAY:  # hours run on through a clock change, unless the labels show otherwise
        yield from _even(plain, wall=False)
    if gap > 0:
        yield from _even(wall, wall=True)
    if 0 < gap <= 5 * DAY and (gap >= DAY or np.ptp(np.diff(plain))):
        yield from _weekly(wall)
    if gap >= DAY or not gap:
        yield from _even(plain, wall=False)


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
                rule = Cycle(length=WEEK, offsets=(day_starts(days)[:, None] + times).ravel())
                yield rule, detail + lead + _WORKING_WEEKS.get(days, _OTHER_WEEK)
        # Hours that differ by day, as when a market opens on Sunday evening.
        if len(times) > 1 and ticks[-1] - ticks[0] > 2 * WEEK:
            offsets = _usual(ticks % WEEK)[-1]
            breaks = np.count_nonzero(np.diff(offsets, append=offsets[0] + WEEK) != _mode(gaps))
            yield Cycle(length=WEEK, offsets=offsets), 2.0 * breaks * np.log(WEEK / gaps.min())


def _monthly(ticks: IntArray, gap: float) -> Iterator[Candidate]:
    months = months_of(ticks)
    days = ticks // DAY - months.astype("datetime64[M]").astype("datetime64[D]").astype(int) + 1
    time = _mode(ticks % DAY)
    if gap < 20 * DAY:  # several days a month
        usual = _usual(np.where(months_of(ticks + DAY) > months, 31, days))[-1]
        if len(usual) <= 3:
            yield Monthly(every=1, first=0, days=tuple(usual.tolist()), time=time), 0.0
        return
    usual_months = max(_mode(np.rint(np.diff(ticks) / _MEAN_MONTH).astype(int)), 1)
    common_months = int(np.gcd.reduce(np.diff(months))) or 1
    for day, roll in _days_and_rolls(ticks, days):
        slack = LONGEST_ROLL if roll else 0
        detail = 0.0 if roll is None or day in (1, 31) else 1.0
        for every in {usual_months, common_months}:
            first = _mode(months % every)
            rule = Monthly(every=every, first=first, days=(day,), time=time, roll=roll, slack=slack)
            yield rule, detail


def _days_and_rolls(ticks: IntArray, days: IntArray) -> list[tuple[int, str | None]]:
    """The ways to pick one day of each month that may have given these `days`."""
    day = _mode(days)
    weekday = _DAY_NAMES[_mode(weekdays(ticks))]
    week = _mode((days + 6) // 7)
    fixed = [(31, None), (int(days.max()), None), (day, None)]
    working = [(31, "backward"), (1, "forward"), (day, "forward"), (day, "backward")]
    by_weekday = [(7 * week, weekday), (31, weekday)]
    return list(dict.fromkeys([*fixed, *working, *by_weekday]))


def _usual(values: IntArray) -> list[IntArray]:
    """The different values; then, if some are rare, only the others."""
    found, counts = np.unique(values, return_counts=True)
    common = found[4 * counts > counts.max()]
    return [found] if len(common) == len(found) else [found, common]


def _mode(values: IntArray) -> int:
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()])
