"""Finding the recurring days on which a series departs from its ordinary days.

Each day's departure is ranked among all of them, so neither heavy tails nor one gross value can
make an event. A rule's p-value says how unlikely its days' ranks are by chance. Nothing is found
unless Simes's test rejects that all the rules are idle. Rules are then accepted one at a time, at a
false discovery rate, and each must have forecast its own later days from its earlier ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._events.days import (
    DayTable,
    curved_level,
    daily_means,
    ordinary_days,
    weekdays_of,
)
from hurstcast.estimation._events.days_off import find_days_off
from hurstcast.estimation._events.rules import (
    BY_DAY,
    BY_WEEKDAY,
    BY_WORKING_DAY,
    FAMILIES,
    N_KEYS,
    Rule,
    keys_of,
    prior_weights,
)

FEWEST_DAYS = 59  # in fewer, hardly any day of the month has come twice

# The numbers below are round ones, chosen by judgement.
_FALSE_ALARM_RATE = 0.02  # the most that a series without events risks of getting any
_FALSE_DISCOVERY_RATE = 0.05  # the share of false rules among those of a series that has events
_NEIGHBOUR_P_VALUE = 0.02  # what suffices for the day beside an event, since breaks last
_MOST_RULES = 60
_LEAST_ORDINARY_SHARE = 0.5  # of the days, which the events are measured against
_SCALE_DAYS = 91  # the size of the departures is measured over so many days around each


class _Candidates(NamedTuple):
    """Rules to test, and a pair of entries for each day on which one of them holds."""

    codes: IntArray  # (n_rules,): the position of each rule in the flattened `prior_weights`
    rule_of_pair: IntArray
    day_of_pair: IntArray


class _Departures(NamedTuple):
    """How each day differs from an ordinary one. Each field has the shape (n_days,)."""

    sizes: FloatArray  # the departure over its usual size, or NaN
    scales: FloatArray  # that usual size
    is_working: BoolArray  # whether its weekday is unlike a Sunday; always, if there is no weekend
    sunday_shares: FloatArray  # how far it goes towards a Sunday; NaN unless it is a working day


def find_rules(table: DayTable, is_holiday: BoolArray) -> tuple[Rule, ...]:
    """Return the rules that a series follows, the clearest first, leaving out known holidays."""
    if len(table.days) < FEWEST_DAYS:
        return ()
    table = daily_means(table)
    departures = _departures(table, is_holiday)
    rules: tuple[Rule, ...] = ()
    if _has_events(table.days, departures, is_holiday):
        rules = _search(table.days, departures, is_holiday)
        # A long break bends the level that it is measured from, so look again without those found.
        departures = _departures(table, is_holiday | _any_holds(rules, table.days))
        rules = _best_search(table.days, departures, is_holiday)
    if is_holiday.any():  # the user has named the days off
        return rules
    is_explained = _any_holds([rule for rule in rules if not rule.is_monthly], table.days)
    return rules + find_days_off(
        table.days, departures.sizes, departures.sunday_shares, is_explained
    )


def _any_holds(rules: Sequence[Rule], days: IntArray) -> BoolArray:
    """Return whether any of the rules holds on each of the days."""
    holds = np.zeros(len(days), dtype=bool)
    for rule in rules:
        holds |= rule.holds_on(days)
    return holds


def _has_events(days: IntArray, measured: _Departures, is_holiday: BoolArray) -> bool:
    """Return whether Simes's test rejects that every rule is idle."""
    departures = np.where(is_holiday, np.nan, measured.sizes)
    if np.count_nonzero(np.abs(departures) > 0) < 2:
        return False
    codes, rule_of_pair, day_of_pair = _candidates(days)
    p_values = _p_values(departures, measured.is_working, rule_of_pair, day_of_pair, len(codes))
    return _n_discoveries(p_values / prior_weights().ravel()[codes], _FALSE_ALARM_RATE) > 0


def _best_search(days: IntArray, measured: _Departures, is_holiday: BoolArray) -> tuple[Rule, ...]:
    """Return the rules with the lowest BIC, among those of a free search and of narrower ones.

    A run of days in each month can be counted in several ways, and a free search mixes them: the
    first working day is always among the first three days. So each way is also tried alone.
    """
    searches = [_search(days, measured, is_holiday)]
    monthly = [rule for rule in searches[0] if rule.is_monthly]
    if len(monthly) < 2 or all(rule.family in BY_DAY for rule in monthly):
        return searches[0]
    for others in BY_WORKING_DAY + BY_WEEKDAY, BY_DAY + BY_WEEKDAY:
        searches.append(_search(days, measured, is_holiday, left_out=others))
    is_known = ~np.isnan(measured.sizes) & ~is_holiday
    sizes = measured.sizes[is_known]

    def criterion(rules: tuple[Rule, ...]) -> float:
        """Return the BIC of a regression of the departures on a constant and the rules' days."""
        design = np.array([np.ones(len(days)), *(rule.holds_on(days) for rule in rules)])
        design = design[:, is_known].T
        errors = sizes - design @ np.linalg.lstsq(design, sizes, rcond=None)[0]
        deviance = len(sizes) * np.log(errors @ errors + 1e-9 * (sizes @ sizes))
        return round(float(deviance + len(rules) * np.log(len(sizes))), 3)

    return min(searches, key=criterion)


def _search(
    days: IntArray, measured: _Departures, is_holiday: BoolArray, left_out: tuple[str, ...] = ()
) -> tuple[Rule, ...]:
    """Return the rules that explain the departures, but none from the families `left_out`."""
    departures, is_working = np.where(is_holiday, np.nan, measured.sizes), measured.is_working
    if np.count_nonzero(np.abs(departures) > 0) < 2:
        return ()
    candidates = _candidates(days)
    weights = prior_weights().ravel()[candidates.codes]
    rules = [Rule(FAMILIES[code // N_KEYS], code % N_KEYS) for code in candidates.codes.tolist()]
    _, rule_of_pair, day_of_pair = candidates
    is_neighbour = np.zeros(len(rules), dtype=bool)
    tried = np.array([rule.family in left_out for rule in rules])
    is_taken = np.zeros(len(departures), dtype=bool)
    accepted: list[Rule] = []
    while len(accepted) < _MOST_RULES:
        p_values = _p_values(departures, is_working, rule_of_pair, day_of_pair, len(rules))
        # A day of the month is no reason to expect holidays, so only the yearly rules are counted.
        n_yearly = sum(not rule.is_monthly for rule in accepted)
        n_further = _n_discoveries((p_values / weights)[~tried], _FALSE_DISCOVERY_RATE)
        level = _FALSE_DISCOVERY_RATE * (n_yearly + max(n_further, 1))
        passes = ~tried & (p_values < np.where(is_neighbour, _NEIGHBOUR_P_VALUE, level * weights))
        if not passes.any():
            break
        best = int(np.where(passes, p_values / weights, np.inf).argmin())
        rule, rows = rules[best], day_of_pair[rule_of_pair == best]
        tried[best] = True
        leaves_too_little = is_taken.sum() + len(rows) > (1 - _LEAST_ORDINARY_SHARE) * len(is_taken)
        working_rows = rows[is_working[rows]]
        helps = _forecasts_better(departures[rows]) or _forecasts_better(departures[working_rows])
        if rule in accepted or leaves_too_little or not helps:
            continue
        accepted.append(rule)
        is_taken[rows] = True
        if rule.is_monthly:  # a yearly event may come on top, as 1 January does on the 1st
            for part in working_rows, rows[~is_working[rows]]:
                known = part[~np.isnan(departures[part])]
                scales = measured.scales[known]
                effect = np.median(departures[known] * scales) if len(known) else 0.0
                departures[known] = np.round(departures[known] - effect / scales, 4)
        else:
            departures[rows] = np.nan
        for n_days in (-1, 1):
            neighbour = rule.moved(n_days, example=int(days[rows[0]]))
            its_rows = np.flatnonzero(neighbour.holds_on(days))
            rule_of_pair = np.append(rule_of_pair, np.full(len(its_rows), len(rules)))
            day_of_pair = np.append(day_of_pair, its_rows)
            rules.append(neighbour)
            weights = np.append(weights, weights[best])
            is_neighbour, tried = np.append(is_neighbour, True), np.append(tried, False)
    return tuple(accepted)


def _departures(table: DayTable, is_event: BoolArray) -> _Departures:
    """Return the departures of a daily table from its ordinary days, those outside `is_event`.

    Their usual size follows the weekday and the time of year, or else the days of a stormy season
    would outrank the others every year. A departure under a third of a day's usual change is taken
    as zero, so that the slight misfit of the level to a smooth curve does not count.
    """
    level, shape = (part[:, 0] for part in ordinary_days(table, is_event))
    adjusted = table.values[:, 0] - shape
    weekdays, is_known = weekdays_of(table.days), ~np.isnan(adjusted)
    rows = np.flatnonzero(is_known & ~is_event)
    if len(rows) < 2:
        unknown = np.full(len(level), np.nan)
        return _Departures(unknown, unknown, is_known, unknown)
    # One level misses peaks and the other steps, so a day counts as far as it is outside both.
    curved = curved_level(adjusted[:, None], level[:, None], is_known & ~is_event)[:, 0]
    departures = adjusted - adjusted.clip(np.minimum(level, curved), np.maximum(level, curved))
    changes = np.abs(np.diff(adjusted[rows]))
    rounding = 1e-9 * np.nanmax(np.abs(table.values))
    least_departure = max(np.median(changes) / 3, rounding)
    # Rounding must not break ties, or the ranks would depend on the unit.
    departures[np.abs(departures) <= least_departure * (1 + 1e-6)] = 0.0
    sizes = np.abs(departures[rows])
    sizes = np.minimum(sizes, np.sort(sizes)[-1 - len(sizes) // 20])  # events must not set them
    sizes += sizes.mean() / 10 + rounding + 1e-300
    counts = np.bincount(weekdays[rows], minlength=7)
    by_weekday = (np.bincount(weekdays[rows], sizes / sizes.mean(), 7) + 10) / (counts + 10)
    by_date = ndimage.uniform_filter1d(sizes / by_weekday[weekdays[rows]], _SCALE_DAYS)
    scales = by_weekday[weekdays] * np.interp(np.arange(len(level)), rows, by_date)

    # A working day is one that differs from a Sunday by more than the noise, and by more than half
    # as much as the weekday that differs most.
    week = np.bincount(weekdays[rows], shape[rows], 7) / np.where(counts, counts, np.nan)
    from_sunday = np.nan_to_num(np.abs(week - week[-1]))
    has_weekend = from_sunday.max() > 2 * sizes.mean()
    is_working = (from_sunday > from_sunday.max() / 2) | ~has_weekend
    gaps = np.where(is_working & has_weekend, week[-1] - week, np.nan)[weekdays]
    return _Departures(
        np.round(departures / scales, 6), scales, is_working[weekdays], departures / gaps
    )


def _candidates(days: IntArray) -> _Candidates:
    """Return the rules with a prior weight that hold on at least two of these consecutive days."""
    codes = keys_of(int(days[0]), len(days)) + N_KEYS * np.arange(len(FAMILIES))[:, None]
    weights = prior_weights().ravel()
    is_tried = (weights > 0) & (np.bincount(codes.ravel(), minlength=len(weights)) >= 2)
    families, rows = np.nonzero(is_tried[codes])
    positions = np.cumsum(is_tried) - 1
    return _Candidates(np.flatnonzero(is_tried), positions[codes[families, rows]], rows)


def _p_values(
    departures: FloatArray,
    is_working: BoolArray,
    rule_of_pair: IntArray,
    day_of_pair: IntArray,
    n_rules: int,
) -> FloatArray:
    """Return the p-value of each rule, of shape (n_rules,), from the ranks of its days.

    It is the least of several, times their number. They look for high days and for low ones, on all
    days and on working days alone, since a holiday may not show on a weekend. Fisher's method sees
    a small effect on many days, and the least extreme rank sees a large one on few.
    """
    is_known = ~np.isnan(departures)
    ordered = np.sort(departures[is_known])
    n_as_low = np.searchsorted(ordered, departures, "right")
    n_as_high = len(ordered) - np.searchsorted(ordered, departures, "left")
    n_days, ranks = len(ordered), np.array([n_as_low, n_as_high])
    subsets = [is_known] if is_working[is_known].all() else [is_known, is_known & is_working]
    least = np.ones(n_rules)
    for subset in subsets:
        is_used = subset[day_of_pair]
        rules, days = rule_of_pair[is_used], day_of_pair[is_used]
        counts = np.bincount(rules, minlength=n_rules)
        totals, mildest = np.zeros(n_rules), np.full(n_rules, n_days)
        for of_pairs in ranks[:, days]:
            highest = np.zeros(n_rules, dtype=np.intp)
            np.maximum.at(highest, rules, of_pairs)
            mildest = np.minimum(mildest, highest)
            totals = np.maximum(totals, np.bincount(rules, np.log(n_days / of_pairs), n_rules))
        by_fisher = special.gammaincc(counts.clip(1), totals)
        # The chance that so many days, drawn without replacement, all rank that high.
        log_factorials = special.gammaln(np.arange(1, n_days + 2))
        log_chance = log_factorials[mildest] - log_factorials[mildest - counts]
        log_chance -= log_factorials[n_days] - log_factorials[n_days - counts]
        both = np.minimum(by_fisher, np.exp(log_chance))
        least = np.where(counts >= 2, np.minimum(least, both), least)
    # The tests on the two subsets mostly agree, so together they count as one and a half.
    return least * (4 if len(subsets) == 1 else 6)


def _n_discoveries(weighted_p_values: FloatArray, rate: float) -> int:
    """Return how many rules Benjamini and Hochberg's procedure accepts at this rate."""
    ranks = np.arange(1, len(weighted_p_values) + 1)
    return int(ranks[np.sort(weighted_p_values) <= rate * ranks].max(initial=0))


def _forecasts_better(departures: FloatArray) -> bool:
    """Return whether the median of a rule's earlier days forecasts each later one better than 0."""
    known = departures[~np.isnan(departures)]
    if len(known) < 2:
        return False
    is_earlier = np.tri(len(known) - 1, dtype=bool)
    forecasts = np.nanmedian(np.where(is_earlier, known[:-1], np.nan), axis=1)
    return bool(np.abs(known[1:] - forecasts).sum() < np.abs(known[1:]).sum())
