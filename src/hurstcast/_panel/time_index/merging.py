"""Where the rows of an update fit in among those already seen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hurstcast._panel.limits import check_skipped
from hurstcast._panel.time_index.calendars import Calendar
from hurstcast._panel.time_index.timeline import Timeline, numbered
from hurstcast._typing import FloatArray, IntArray

_LONGEST_HOLIDAY = 10  # steps
_ENOUGH_LABELS = 64  # to keep a rule for as long as new labels follow it


class Merge(NamedTuple):
    """The timeline with the new labels too, and where the old and the new rows lie on it."""

    timeline: Timeline
    old_rows: IntArray
    new_rows: IntArray


def merge(timeline: Timeline, new: pd.Index, calendar: Calendar | None, n_series: int) -> Merge:
    """Match unique labels. `n_series` is how many series the update may lengthen."""
    old = timeline.labels
    n_past = new.searchsorted(old[-1], side="right")
    old_rows = np.arange(len(old))
    past_rows = timeline.rows_of(new[:n_past])
    if (past_rows < 0).any():
        labels = old.union(new[:n_past]).rename(old.name)
        timeline, rows, new_rows = merge(Timeline.of(labels, calendar), new, calendar, n_series)
        return Merge(timeline, rows[labels.get_indexer(old)], new_rows)
    later = new[n_past:]
    if not len(later):
        return Merge(timeline, old_rows, past_rows)
    steps, on_rule = timeline.count(later)
    follows = on_rule.all() and (np.diff(steps) > 0).all()
    ranks = _with_gaps(timeline, steps) if follows else np.arange(1, len(later) + 1)
    if ranks[-1] > len(later):
        check_skipped(int(ranks[-1]) - len(later), len(old) + len(later), n_series, later[-1])
        later = timeline.following(int(ranks[-1])).delete(ranks - 1).union(later)
    labels = old.append(later).rename(old.name)
    is_settled = timeline.rule and len(old) >= _ENOUGH_LABELS and steps[-1] == len(later)
    if labels.dtype == old.dtype and follows and (timeline.regular or is_settled):
        longer = replace(timeline, labels=labels)
    else:
        longer = Timeline.of(labels, calendar)
    return Merge(longer, old_rows, np.concatenate([past_rows, len(old) - 1 + ranks]))


def _with_gaps(timeline: Timeline, steps: IntArray) -> IntArray:
    """The rows, from 1, of new labels at these steps. A skipped step is a gap or a holiday."""
    ranks = np.arange(1, len(steps) + 1)
    if steps[-1] <= len(steps):
        return ranks
    if timeline.regular:
        return steps
    if timeline.rule and steps[0] > max(_LONGEST_HOLIDAY, 3 * timeline.longest_closure):
        return ranks + steps[0] - 1
    return ranks


def merge_tied(
    timeline: Timeline,
    old: FloatArray,
    new: pd.Index,
    values: FloatArray,
    calendar: Calendar | None,
) -> Merge:
    """Match calls that may share a time stamp, by their place among those that do.

    An update may start in the middle of such a group. Its first rows are then repeats as far as
    they have the values that the group ends with, and new calls from there on.
    """
    labels = timeline.labels
    known, given = old[:, labels == new[0]], values[:, new == new[0]]
    n_known = known.shape[1]
    overlap = min(n_known, given.shape[1])
    while overlap and new[0] == labels[-1]:
        if np.array_equal(known[:, -overlap:], given[:, :overlap], equal_nan=True):
            break
        overlap -= 1
    before, after = numbered(labels), numbered(new, n_known - overlap)
    both = before.union(after).sort_values()
    merged = Timeline.of(both.get_level_values(0).rename(labels.name), calendar)
    return Merge(merged, both.get_indexer(before), both.get_indexer(after))
