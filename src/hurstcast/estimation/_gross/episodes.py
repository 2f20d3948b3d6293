"""Gross episodes: a spike, or a spell in which a series jumps far away and then comes back.

A large jump from which the series does not come back is a shift of level, and its values are real.
At either end of the series that cannot be known for the first few values, which count as gross.
"""

import math
from typing import NamedTuple

import numpy as np

from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._gross.jumps import (
    MIN_JUMPS,
    MIN_RATIO,
    Jumps,
    gross_limit,
    gross_ratio,
    jumps_with_period,
    quantile_of,
)
from hurstcast.estimation._gross.recurrence import Schedule, evenly_spaced

MAX_UNCONFIRMED = 2
"""The most values at an end of a series that can be gross. One more makes them a new level."""

# A jump is large if it is this multiple of the upper quartile of the sizes: 5.2 standard deviations
# of normal jumps. Only so many of the largest are followed up, which bounds the time.
_LARGE_MULTIPLE, _MAX_LARGE = 4.5, 300

# These are round numbers, chosen by judgement.
_BACK_SHARE = 0.2  # the series is back once it is within this share of its furthest departure,
_BACK_MULTIPLE = 2.5  # or within this multiple of the upper quartile of the jumps
_LONGEST_SHARE = 1 / 8  # of the values: a longer episode is two shifts of level,
_LONGEST_IN_SHORT_SERIES = 12  # unless it has this many values or fewer
_VAST_MULTIPLE = 2.0  # a value this far past the gross ratio need not be gross in logarithms too
_RETURN_ROWS = 3  # within so many rows, an episode must make half of its way back
_MAX_ACCELERATION = 3.0  # a jump of up to this multiple of the shift before it carries that on
_UNFINISHED_SHARE = 0.7  # an unfinished period has less than this share of the expected value
_NEW_LEVEL_SHARE = 0.25  # of the values: a level with fewer adds little to the ordinary jumps
_MAX_GROSS_SHARE = 0.25  # of the values, in all the episodes together
_MAX_LASTING_JUMPS = 4  # with more gross jumps to levels that last, to switch is the series' nature


class _Episode(NamedTuple):
    """The rows from `first` up to `stop`, and the largest jump into, within or out of them.

    A shift of level has no rows. It has one jump, as has an episode at an end; any other has two.
    """

    first: int
    stop: int
    size: float
    n_jumps: int


def most_gross_episodes(n_values: int) -> int:
    """Return how many episodes can be gross. If more stand out, bursts are the series' nature."""
    return 2 + int(math.sqrt(n_values) / 2)


def in_gross_episodes(
    observed: FloatArray,
    times: IntArray,
    jumps: Jumps,
    schedule: Schedule,
    is_expected: BoolArray,
) -> BoolArray:
    """Return which values are in a gross episode, of shape (n,).

    Parameters
    ----------
    observed, times : (n,)
        The values without their gaps, and their times in steps.
    jumps
        The changes into those values.
    schedule
        The cycles on which a peak may recur.
    is_expected : (n,)
        Where the series is known to be unusual, as on a holiday.
    """
    is_gross = _in_episodes_of(jumps, times, schedule, is_expected)
    # Logarithms shrink the peaks of a skewed series, as they should, but a vast spike with them.
    high = quantile_of(observed, 1 - most_gross_episodes(len(observed)) / len(observed))
    if jumps.of_values is not None and observed.max() > _VAST_MULTIPLE * MIN_RATIO * high:
        is_peak = _in_episodes_of(jumps.of_values, times, schedule, is_expected)
        others = np.sort(observed[~is_peak & (observed > 0)])[::-1]
        if len(others) >= MIN_JUMPS:
            is_gross |= is_peak & (observed > _VAST_MULTIPLE * gross_ratio(others) * others[0])
    if not (is_gross[-1] or is_expected[-1]) and jumps.adjusted[-1] < 0:
        is_unfinished = _is_unfinished(observed[~is_gross], times[~is_gross], jumps.period)
        is_gross[-1] = is_unfinished and not schedule.has_echoes(len(observed) - 1, jumps.adjusted)
    return is_gross


def _is_unfinished(observed: FloatArray, times: IntArray, period: int) -> bool:
    """Return whether the last of some positive values looks like the total of part of a period.

    It must lack a large share of what was expected, far more than any other value did. That is so
    common a fault of a last row that no allowance is made for a heavy tail or a short series.
    """
    if observed[:-1].min() <= 0 or observed[-1] < 0 or times[-1] - times[-2] != 1:
        return False
    # A last value of zero, from a period that has hardly begun, counts as a tenth of the least.
    logs = np.log(np.maximum(observed, observed[:-1].min() / 10))
    changes = jumps_with_period(logs, times - times.min(), period).adjusted
    if np.count_nonzero(changes) <= MIN_JUMPS:
        return False
    fall = -changes[-1]
    return bool(fall > max(-math.log(_UNFINISHED_SHARE), MIN_RATIO * np.abs(changes[:-1]).max()))


def _in_episodes_of(
    jumps: Jumps, times: IntArray, schedule: Schedule, is_expected: BoolArray
) -> BoolArray:
    """Return which values are in a gross episode on the scale of these jumps."""
    n = len(times)
    is_gross = np.zeros(n, dtype=bool)
    if np.count_nonzero(jumps.adjusted) <= MIN_JUMPS:
        return is_gross
    # A jump across a gap may be as large as a random walk's.
    scales = np.sqrt(np.maximum(np.diff(times, prepend=times[0]), 1))
    sizes = np.abs(jumps.adjusted) / scales
    quartile = quantile_of(sizes[sizes > 0], 0.75)
    episodes = _large_episodes(jumps.adjusted, sizes, quartile * scales)
    if not episodes:
        return is_gross

    ordinary = sizes.copy()
    for first, stop, *_ in episodes:
        ordinary[first : stop + 1] = 0.0
    ordinary = ordinary[ordinary > 0]
    largest_ordinary = ordinary.max(initial=0.0)  # no episode below it can be gross
    unexplained = [
        one
        for one in episodes
        if one.size <= largest_ordinary or not _is_explained(one, jumps, schedule, is_expected)
    ]
    spells = _gross_spells(unexplained, ordinary, most_gross_episodes(n))
    recurs = evenly_spaced(times[[one.first for one in spells]], times[0], times[-1])
    for spell, is_recurring in zip(spells, recurs, strict=True):
        is_gross[spell.first : spell.stop] = not is_recurring
    is_gross &= ~is_expected
    return is_gross & (is_gross.mean() <= _MAX_GROSS_SHARE)


def _is_noise_of_new_level(size: float, earlier: list[_Episode], n: int) -> bool:
    """Return whether a jump of this `size` is small beside a recent shift of level, among n values.

    Noise often grows with the level, and the ordinary jumps are mostly those of the old one.
    """
    return any(
        n - _NEW_LEVEL_SHARE * n <= one.first == one.stop and one.size > MIN_RATIO * size
        for one in earlier
    )


def _gross_spells(episodes: list[_Episode], ordinary: FloatArray, most: int) -> list[_Episode]:
    """Return the episodes, `most` at most, that stand apart from the others and `ordinary` jumps.

    Shifts of level are left out of the result, since they have no rows.
    """
    # An episode has a jump in and a jump out, just as a lesser peak has among the ordinary ones.
    sizes = np.repeat([one.size for one in episodes], [one.n_jumps for one in episodes] or 0)
    limit = gross_limit(np.append(ordinary, sizes), 2 * most)
    gross = [one for one in episodes if one.size > limit]
    lasting = [one for one in gross if not 0 < one.stop - one.first <= MAX_UNCONFIRMED]
    if sum(one.n_jumps for one in lasting) > _MAX_LASTING_JUMPS:
        limit = MIN_RATIO * max(one.size for one in lasting)
    spells = [one for one in gross if one.size > limit and one.stop > one.first]
    return spells if len(spells) <= most else []


def _large_episodes(jumps: FloatArray, sizes: FloatArray, quartiles: FloatArray) -> list[_Episode]:
    """Return the episodes and shifts of level that begin with a large jump, in order.

    Each argument is `(n,)`: the jump into each row, its size on a common scale, and the upper
    quartile of the ordinary jumps there.
    """
    n = len(jumps)
    longest = max(int(_LONGEST_SHARE * n), min(_LONGEST_IN_SHORT_SERIES, n // 4))
    large_rows = np.flatnonzero(np.abs(jumps) > _LARGE_MULTIPLE * quartiles)
    large_rows = np.sort(large_rows[np.argsort(-sizes[large_rows], kind="stable")[:_MAX_LARGE]])
    episodes: list[_Episode] = []
    for row in large_rows.tolist():
        if episodes and row <= episodes[-1].stop:
            continue
        noise = _BACK_MULTIPLE * quartiles[row]
        length = _n_rows_away(jumps[row : row + longest + 1], noise)
        first, stop = row, row + (length or 0)
        if _is_noise_of_new_level(sizes[row], episodes, n):
            stop = row
        elif row <= MAX_UNCONFIRMED and not (length and length <= MAX_UNCONFIRMED):
            first, stop = 0, row
        elif length is None and n - row <= MAX_UNCONFIRMED and not _goes_on(jumps, row, episodes):
            stop = n
        size = float(sizes[first : stop + 1].max())
        episodes.append(_Episode(first, stop, size, n_jumps=2 if 0 < first < stop < n else 1))
    return episodes


def _goes_on(jumps: FloatArray, row: int, earlier: list[_Episode]) -> bool:
    """Return whether the jump into `row` carries on a shift just before it, as in a steep climb."""
    if not earlier:
        return False
    first, stop, *_ = earlier[-1]
    is_recent_shift = first == stop and row - first <= MAX_UNCONFIRMED
    return is_recent_shift and bool(0 < jumps[row] / jumps[first] <= _MAX_ACCELERATION)


def _n_rows_away(jumps: FloatArray, noise: float) -> int | None:
    """Return how many rows pass before the first of these `jumps` is undone, or None if it is not.

    The series must come back, and not merely wander back: at least half of the way must be made in
    a few rows. A departure within the `noise` is none.
    """
    towards = -np.sign(jumps[0]) * jumps
    departures = -np.cumsum(towards)
    furthest = np.maximum.accumulate(departures)
    # The end of a spike on top of a new level does not undo the shift to that level.
    near = np.minimum(_BACK_SHARE * furthest, departures[0] / 2)
    is_back = departures <= np.maximum(near, noise)
    length = int(is_back.argmax())
    if not length:
        return None
    quickest_return = np.convolve(towards[1 : length + 1], np.ones(_RETURN_ROWS)).max()
    return length if quickest_return > departures[0] / 2 else None


def _is_explained(
    episode: _Episode, jumps: Jumps, schedule: Schedule, is_expected: BoolArray
) -> bool:
    """Return whether an episode is expected, or its first jump recurs.

    A new peak of the season is not yet in the usual changes, but has echoes in the plain ones.
    """
    first, stop = episode.first, episode.stop
    if stop > first and is_expected[first:stop].mean() >= 0.5:
        return True
    row = first or stop
    is_plain_jump = jumps.plain[row] / jumps.adjusted[row] >= 0.5  # and not a peak that is absent
    return schedule.has_echoes(row, jumps.adjusted) or (
        is_plain_jump and schedule.has_echoes(row, jumps.plain)
    )
