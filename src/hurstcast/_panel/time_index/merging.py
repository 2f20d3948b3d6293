"""Merging the labels of an update into a timeline, the labels seen so far with their rule.

A new label may repeat a row, fall between two rows, or come after the last. If later labels skip
some steps, those are either holidays, which get no row, or gaps, which get rows of missing values.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hurstcast._panel.limits import check_skipped
from hurstcast._panel.time_index.calendars import Calendar
from hurstcast._panel.time_index.integer_dates import encode_dates, read_dates
from hurstcast._panel.time_index.timeline import UNUSUAL_SKIP_FACTOR, Timeline, with_tie_numbers
from hurstcast._typing import FloatArray, IntArray

# On a timeline with holidays, an update that starts up to this many steps ahead leaves no gap.
# It is two weeks of trading days, chosen by judgement.
_MAX_HOLIDAY_STEPS = 10

# A rule that rests on this many labels is kept for as long as new labels follow it. With fewer it
# is inferred again, which is slower but can correct a wrong guess. Chosen by judgement.
_LABELS_TO_TRUST_RULE = 64


class Merge(NamedTuple):
    """The result of merging new labels into a timeline.

    Attributes
    ----------
    timeline : Timeline
        The old labels, the new ones, and those of any gaps between them.
    old_rows : array of shape (n_old,)
        The position in `timeline` of each old label.
    new_rows : array of shape (n_new,)
        The position in `timeline` of each new label. One that repeats an old label shares its row.
    """

    timeline: Timeline
    old_rows: IntArray
    new_rows: IntArray


def merge(timeline: Timeline, new: pd.Index, calendar: Calendar | None, n_series: int) -> Merge:
    """Merge the increasing, unique labels `new` into a timeline.

    `n_series` is how many series the update may lengthen, which limits the size of a gap.
    """
    old = timeline.labels
    n_past = new.searchsorted(old[-1], side="right")
    past, later = new[:n_past], new[n_past:]
    past_rows = timeline.rows_of(past)
    if (past_rows < 0).any():  # insert the past labels that have no row, and start again
        labels = old.union(past).rename(old.name)
        merged = merge(Timeline.of(labels, calendar), new, calendar, n_series)
        return merged._replace(old_rows=merged.old_rows[labels.get_indexer(old)])
    old_rows = np.arange(len(old))
    if not len(later):
        return Merge(timeline, old_rows, past_rows)
    longer, later_rows = _append(timeline, later, calendar, n_series)
    return Merge(longer, old_rows, np.concatenate([past_rows, later_rows]))


def _append(
    timeline: Timeline, later: pd.Index, calendar: Calendar | None, n_series: int
) -> tuple[Timeline, IntArray]:
    """Return the timeline with labels that come after its last, and the row of each of those."""
    old = timeline.labels
    steps, is_on_rule = timeline.steps_after_cutoff(later)
    skips_labels = steps[-1] > len(later)
    if skips_labels and (appended := _append_as_dates(timeline, later, n_series)):
        return appended
    follows_rule = is_on_rule.all() and (np.diff(steps) > 0).all()
    rows_ahead = _rows_ahead(timeline, steps) if follows_rule else np.arange(1, len(later) + 1)

    added = later
    n_gap_rows = int(rows_ahead[-1]) - len(later)
    if n_gap_rows > 0:
        check_skipped(n_gap_rows, len(old) + len(later), n_series, later[-1])
        gap_labels = timeline.following(int(rows_ahead[-1])).delete(rows_ahead - 1)
        added = gap_labels.union(later)
    labels = old.append(added).rename(old.name)

    is_rule_trusted = timeline.rule is not None and len(old) >= _LABELS_TO_TRUST_RULE
    fills_every_step = steps[-1] == len(added)
    keeps_rule = follows_rule and (timeline.regular or (is_rule_trusted and fills_every_step))
    if keeps_rule and labels.dtype == old.dtype:
        longer = replace(timeline, labels=labels)
    else:
        longer = Timeline.of(labels, calendar)
    return longer, len(old) - 1 + rows_ahead


def _append_as_dates(
    timeline: Timeline, later: pd.Index, n_series: int
) -> tuple[Timeline, IntArray] | None:
    """Return what `_append` does, if the old and new labels together are integers that spell dates.

    The old ones alone may not show it: 202401 to 202412 pass for a count, which 202501 would then
    seem to continue after a gap of 88 rows.
    """
    old = timeline.labels
    found = read_dates(old.append(later)) if timeline.on_dates.regular else None
    if found is None:
        return None
    unit, dates = found
    longer, rows = _append(Timeline.of(dates[: len(old)]), dates[len(old) :], None, n_series)
    labels = pd.Index(encode_dates(longer.labels, unit), name=old.name)
    return (Timeline.of(labels), rows) if labels.is_unique else None


def _rows_ahead(timeline: Timeline, steps: IntArray) -> IntArray:
    """Return how many rows after the last one to put new labels that lie at these `steps`.

    On a regular timeline, every skipped step is a gap and takes a row. On any other it is taken
    for a holiday and takes none, unless the update starts unusually far ahead.
    """
    consecutive = np.arange(1, len(steps) + 1)
    if steps[-1] <= len(steps):
        return consecutive
    if timeline.regular:
        return steps
    if timeline.rule:
        longest_holiday = max(_MAX_HOLIDAY_STEPS, UNUSUAL_SKIP_FACTOR * timeline.longest_closure)
        if steps[0] > longest_holiday:
            return consecutive + steps[0] - 1
    return consecutive


def merge_tied(
    timeline: Timeline,
    old_values: FloatArray,
    new: pd.Index,
    new_values: FloatArray,
    calendar: Calendar | None,
) -> Merge:
    """Merge labels that may be tied, as when several calls join a queue in the same second.

    Rows are matched by their label and their place among the rows that share it. An update may
    start in the middle of the last such group. Its first rows are then repeats as far as they have
    the values that the group ends with, and new rows from there on.

    `old_values` has the shape `(n_columns, n_old)`, and `new_values` has `(n_columns, n_new)`.
    """
    old = timeline.labels
    old_group, new_group = old_values[:, old == new[0]], new_values[:, new == new[0]]
    n_repeats = min(old_group.shape[1], new_group.shape[1])
    while n_repeats and new[0] == old[-1]:
        if np.array_equal(old_group[:, -n_repeats:], new_group[:, :n_repeats], equal_nan=True):
            break
        n_repeats -= 1
    old_pairs = with_tie_numbers(old)
    new_pairs = with_tie_numbers(new, first_number=old_group.shape[1] - n_repeats)
    pairs = old_pairs.union(new_pairs).sort_values()
    merged = Timeline.of(pairs.get_level_values(0).rename(old.name), calendar)
    return Merge(merged, pairs.get_indexer(old_pairs), pairs.get_indexer(new_pairs))
