"""Lining the regressors `X` up with the rows of `y`, and with the steps of a forecast.

A step counts rows from the cutoff, the last label of `y`: step 0 is that row, and step 1 is the
first forecast. A timeline holds the labels of `y`, and the rule that says which come next.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hurstcast._panel.io.containers import InputTable
from hurstcast._panel.io.encoding import Encoding
from hurstcast._panel.io.tables import Key, format_label, split_by_series
from hurstcast._panel.time_index.timeline import UNUSUAL_SKIP_FACTOR, Timeline
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast._warnings import warn

# X may have one hole, and one more in so many rows beyond y's own rate, and still be taken for a
# list of every coming row. That allows for Christmas and New Year, and is chosen by judgement.
_ROWS_PER_HOLE = 4


class _LaterRows(NamedTuple):
    """The rows of one series' X that come after the cutoff, and that y could have.

    Attributes
    ----------
    labels, steps_by_rule : (n_rows,)
        Their labels, and the step of each if there were no holiday.
    n_consecutive
        How many of the first ones are taken for the steps 1, 2, 3 and so on.
    """

    labels: pd.Index
    steps_by_rule: IntArray
    n_consecutive: int


class Regressors:
    """The columns of `X` as numbers, ready to be looked up for each series.

    Rows are matched by label, and an `X` of one series serves every series of a panel. Only for a
    forecast may `X` come without labels.

    Parameters
    ----------
    X : Data or None
        The user's regressors. With None, every look-up finds them missing.
    encoding : Encoding
        How the columns of `X` become regressors.
    keys : sequence of Key
        The series of `y`. An `X` without labels must have its series in this order.
    """

    def __init__(self, X: InputTable | None, encoding: Encoding, keys: Sequence[Key]) -> None:
        self._encoding = encoding
        self._is_labelled = X is None or X.is_labelled
        self._by_key: dict[Key, tuple[pd.Index, FloatArray]] = {}
        self._later: dict[tuple[int, int], _LaterRows] = {}  # by the ids of timeline and labels
        if X is None or not encoding.terms:
            return
        n_series = len(keys) if X.table.index.nlevels > 1 else 1
        series = list(split_by_series(encoding.encode(X.table, n_series)))
        x_keys = [key for key, _, _ in series] if X.is_labelled else keys
        for key, (_, labels, values) in zip(x_keys, series, strict=True):
            self._by_key[key] = labels, values

    def at_labels(
        self, key: Key, labels: pd.Index, timeline: Timeline
    ) -> tuple[FloatArray, BoolArray]:
        """Return one series' regressors at these labels, and which of the labels `X` has.

        The shapes are `(n_regressors, n_labels)` and `(n_labels,)`. Absent rows are NaN.
        """
        x_labels, values = self._labels_and_values(key)
        if x_labels is not None and x_labels.equals(labels):
            return values, np.ones(len(labels), dtype=bool)
        regressors = np.full((len(values), len(labels)), np.nan)
        if x_labels is None:
            return regressors, np.zeros(len(labels), dtype=bool)
        rows = timeline.comparable(x_labels, "X").get_indexer(labels)
        is_present = rows >= 0
        regressors[:, is_present] = values[:, rows[is_present]]
        return regressors, is_present

    def for_forecast(
        self, key: Key, timeline: Timeline, history: FloatArray, steps: IntArray, labels: pd.Index
    ) -> FloatArray:
        """Return one series' regressors for a forecast, with the shape `(n_regressors, last_step)`.

        `steps` and `labels` are the rows to forecast, and may include past ones. The result covers
        steps 1 to the last. It may be NaN at a step that was not asked for, but at any other that
        is an error. `history` has the regressors seen so far, as `(n_regressors, n_rows)`.
        """
        x_labels, values = self._labels_and_values(key)
        future_steps, labels = steps[steps > 0], labels[steps > 0]
        regressors = np.full((len(values), max(steps[-1], 0)), np.nan)
        if not len(future_steps):
            return regressors
        if x_labels is None or self._is_labelled:
            regressors[:, future_steps - 1] = self.at_labels(key, labels, timeline)[0]
        else:
            values = _without_past_rows(values, history, steps)
            has_only_asked_steps = values.shape[1] == len(future_steps)
            if has_only_asked_steps:
                regressors[:, future_steps - 1] = values
            else:  # its rows are steps 1, 2, 3 and so on
                regressors[:, : values.shape[1]] = values[:, : future_steps[-1]]
        self.check_present(np.isnan(regressors[:, future_steps - 1]), key, labels)
        return regressors

    def future_labels(
        self, key: Key, timeline: Timeline, steps: IntArray, guessed: pd.Index
    ) -> pd.Index:
        """Return the labels of these steps: those `guessed` from the timeline, or those of `X`.

        A timeline that was inferred cannot know the coming holidays. So the future rows of `X` are
        taken for steps 1, 2 and so on, provided that it has enough of them and skips no more than
        holidays plausibly would. `steps_of` is the inverse.
        """
        later, is_future = self._later_rows(key, timeline), steps > 0
        if later is None or not is_future.any():
            return guessed
        future_steps = steps[is_future]
        rows = future_steps - 1
        if steps[-1] > later.n_consecutive:  # X is no list of every row up to the last step
            if guessed[is_future].isin(later.labels).all():
                return guessed
            if len(later.labels) == len(future_steps):  # X has rows only for the steps asked for
                rows = np.arange(len(future_steps))
            elif len(later.labels) < steps[-1]:
                return guessed
            n_skipped = np.diff(later.steps_by_rule[rows] - future_steps, prepend=0)
            if (n_skipped > _longest_holiday(timeline) * np.diff(future_steps, prepend=0)).any():
                return guessed
        labels = later.labels[rows].astype(guessed.dtype)
        if labels.equals(guessed[is_future]):
            return guessed
        _warn_of_unusual_skip(timeline, later, rows, future_steps)
        return guessed[~is_future].append(labels).rename(guessed.name)

    def steps_of(self, key: Key, timeline: Timeline, labels: pd.Index) -> IntArray | None:
        """Return the steps of increasing labels after the cutoff, as the rows of `X` count them.

        Return None if `X` does not show that, so that the timeline must count them.
        """
        later = self._later_rows(key, timeline)
        if later is None or not len(labels):
            return None
        rows = later.labels[: later.n_consecutive].get_indexer(labels)
        if (rows < 0).any():
            return None
        # An X that was cut to the dates asked for lacks the others, whether or not they are closed.
        # Its holes are holidays only if it starts at the next step, and its holes are few.
        x_labels, _ = self._labels_and_values(key)
        is_cut_to_request = x_labels is not None and len(x_labels) == len(labels)
        n_skipped = later.steps_by_rule[-1] - len(labels)
        if is_cut_to_request and (later.steps_by_rule[0] > 1 or 2 * n_skipped >= len(labels)):
            return None
        _warn_of_unusual_skip(timeline, later, rows, rows + 1)
        return rows + 1

    def check_present(self, is_missing: BoolArray, key: Key, labels: pd.Index) -> None:
        """Raise an error that names the first missing regressor of this series, if there is one.

        `is_missing` has the shape `(n_regressors, n_labels)`, or `(1, n_labels)` for whole rows.
        """
        if is_missing.any():
            row = is_missing.any(axis=0).argmax()
            column, _ = self._encoding.terms[is_missing[:, row].argmax()]
            raise ValueError(
                f"X is missing the regressor {column!r} at {format_label((*key, labels[row]))}; "
                "pass X with a row for every observed row of y and a value for every forecast "
                "step, or fit without X"
            )

    def _later_rows(self, key: Key, timeline: Timeline) -> _LaterRows | None:
        """Return the future rows of one series' `X`, or None if they can show no holiday."""
        x_labels, _ = self._labels_and_values(key)
        if x_labels is None or not self._is_labelled or not _may_have_holidays(timeline.on_dates):
            return None
        pair = id(timeline), id(x_labels)
        if pair not in self._later:
            x_labels = timeline.comparable(x_labels, "X")
            later = x_labels[x_labels > timeline.labels[-1]]
            if not len(later):
                return None
            self._later[pair] = _counted(timeline, later)
        return self._later[pair]

    def _labels_and_values(self, key: Key) -> tuple[pd.Index | None, FloatArray]:
        """Return the labels of one series' `X`, and its values as `(n_regressors, n_rows)`.

        If `X` has nothing for the series, the labels are None and the values have no rows.
        """
        nothing = None, np.empty((len(self._encoding.terms), 0))
        return self._by_key.get(key) or self._by_key.get(()) or nothing


def starts_with_history(values: FloatArray, history: FloatArray) -> bool:
    """Return whether `values` begin by repeating `history`, the regressors seen so far.

    Both have a row for each regressor and a column for each time. NaN in `history` matches
    anything, but at least one number must match.
    """
    is_known = ~np.isnan(history)
    start = values[: len(history), : history.shape[1]]
    if start.shape != history.shape or not is_known.any():
        return False
    return bool((start == history)[is_known].all())


def _without_past_rows(values: FloatArray, history: FloatArray, steps: IntArray) -> FloatArray:
    """Return the future part of an unlabelled `X`, whose shape is `(n_regressors, n_rows)`.

    It may begin with the whole `history`, or with the past rows among the `steps` to forecast. Only
    the values can show that, since there are no labels.
    """
    past_steps = steps[steps <= 0]
    n_history, n_future = history.shape[1], len(steps) - len(past_steps)
    if starts_with_history(values, history) and values.shape[1] >= n_history + n_future:
        return values[:, n_history:]
    if starts_with_history(values, history[:, past_steps - 1]):
        return values[:, len(past_steps) :]
    return values


def _counted(timeline: Timeline, labels: pd.Index) -> _LaterRows:
    """Return the rows of X with these labels after the cutoff, and how many are consecutive steps.

    The answer does not depend on the horizon, so a step has one label however it is asked for.
    """
    steps, is_on_rule = timeline.steps_after_cutoff(labels)
    timeline = timeline.on_dates  # whose rule it is, if the labels are integers that spell dates
    if timeline.rule and is_on_rule.any():  # leave out rows that y would not have
        labels, steps = labels[is_on_rule], steps[is_on_rule]
    n_skipped = np.diff(steps, prepend=0) - 1
    is_too_long = n_skipped > _longest_holiday(timeline)
    n_rows = int(is_too_long.argmax()) if is_too_long.any() else len(labels)
    n_holes = np.count_nonzero(n_skipped[:n_rows] > 0)
    max_holes = 1 + n_rows * (1 / _ROWS_PER_HOLE + timeline.hole_share)
    is_selection = timeline.rule is not None and n_holes > max_holes  # every Friday, say
    return _LaterRows(labels, steps, 0 if is_selection else n_rows)


def _longest_holiday(timeline: Timeline) -> int:
    """Return the most steps of the timeline's rule that X may skip at once for a holiday."""
    return UNUSUAL_SKIP_FACTOR * timeline.on_dates.longest_closure


def _warn_of_unusual_skip(
    timeline: Timeline, later: _LaterRows, rows: IntArray, steps: IntArray
) -> None:
    """Warn if y never closes, yet these `rows` of X, as `steps`, skip more than y ever has."""
    timeline = timeline.on_dates
    if timeline.rule is None or timeline.rule.has_closures:
        return
    if steps[-1] <= later.n_consecutive:  # look at every step on the way, asked for or not
        rows, steps = np.arange(steps[-1]), np.arange(1, steps[-1] + 1)
    if np.diff(later.steps_by_rule[rows] - steps, prepend=0).max() >= timeline.longest_gap:
        warn(
            "calendar",
            "X lacks the next dates, so the forecast is for its rows from "
            f"{format_label(later.labels[0])}",
        )


def _may_have_holidays(timeline: Timeline) -> bool:
    """Return whether some of the labels that a timeline expects next may turn out to be closed."""
    if timeline.regular or timeline.is_given:
        return False
    steps_by_months = timeline.rule is not None and timeline.rule.wall and timeline.is_monthly
    return not steps_by_months  # no whole month is a holiday
