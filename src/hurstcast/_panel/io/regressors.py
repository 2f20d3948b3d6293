"""Lining the regressors `X` up with the rows of `y`, and with the steps of a forecast.

A step counts rows from the cutoff, the last label of `y`: step 0 is that row, and step 1 is the
first forecast. A timeline holds the labels of `y`, and the rule that says which come next.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hurstcast._panel.io.containers import InputTable
from hurstcast._panel.io.encoding import Encoding
from hurstcast._panel.io.tables import Key, format_label, split_by_series
from hurstcast._panel.time_index.timeline import UNUSUAL_SKIP_FACTOR, Timeline
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast._warnings import warn

# How many future rows of X are examined for each step of a forecast. It is a round number that
# bounds the work on a long X, and leaves room for rows that y would not have, such as weekends.
_ROWS_EXAMINED_PER_STEP = 10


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

        A timeline that was inferred cannot know the coming holidays. So if `X` lacks a guessed
        label, its own future rows are taken for steps 1, 2 and so on, provided that it has enough
        of them and skips no more than a holiday plausibly would.
        """
        x_labels, _ = self._labels_and_values(key)
        if x_labels is None or not self._is_labelled or not _may_have_holidays(timeline):
            return guessed
        is_future = steps > 0
        future_steps = steps[is_future]
        x_labels = timeline.comparable(x_labels, "X")
        later = x_labels[x_labels > timeline.labels[-1]]
        if not len(later) or guessed[is_future].isin(later).all():
            return guessed

        examined = later[: _ROWS_EXAMINED_PER_STEP * steps[-1]]
        steps_by_rule, is_on_rule = timeline.steps_after_cutoff(examined)
        if timeline.rule and is_on_rule.any():  # leave out rows that y would not have
            later, steps_by_rule = examined[is_on_rule], steps_by_rule[is_on_rule]
        if len(later) >= steps[-1]:  # X has a row for every step up to the last
            rows = future_steps - 1
        elif len(later) == len(future_steps):  # X has rows only for the steps asked for
            rows = np.arange(len(later))
        else:
            return guessed

        # How many of the rule's steps X skips on the way from each asked step to the next.
        n_skipped = np.diff(steps_by_rule[rows] - future_steps, prepend=0)
        max_skipped_per_step = UNUSUAL_SKIP_FACTOR * timeline.longest_closure
        if (n_skipped > max_skipped_per_step * np.diff(future_steps, prepend=0)).any():
            return guessed
        expects_every_step = timeline.rule is not None and not timeline.rule.has_closures
        if expects_every_step and n_skipped.max() >= timeline.longest_gap:
            warn(
                "calendar",
                "X lacks the next dates, so the forecast is for its rows from "
                f"{format_label(later[0])}",
            )
        return guessed[~is_future].append(later[rows].astype(guessed.dtype)).rename(guessed.name)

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


def _may_have_holidays(timeline: Timeline) -> bool:
    """Return whether some of the labels that a timeline expects next may turn out to be closed."""
    if timeline.regular or timeline.is_given:
        return False
    steps_by_months = timeline.rule is not None and timeline.rule.wall and timeline.is_monthly
    return not steps_by_months  # no whole month is a holiday
