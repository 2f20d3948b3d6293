"""Lining `X` up with the rows of `y` and with the steps of a forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hurstcast._panel.io.containers import Data
from hurstcast._panel.io.encoding import Encoding
from hurstcast._panel.io.tables import Key, describe, split
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast._warnings import warn


class Regressors:
    """The encoded columns of `X`, for the series with these `keys`.

    Rows are matched by label, and an `X` of one series serves every series of a panel. Only for a
    forecast may `X` come without labels.
    """

    def __init__(self, X: Data | None, encoding: Encoding, keys: Sequence[Key]) -> None:
        self._encoding = encoding
        self._is_labelled = X is None or X.is_labelled
        self._series: dict[Key, tuple[pd.Index, FloatArray]] = {}
        if X is None or not encoding.terms:
            return
        n_series = len(keys) if X.table.index.nlevels > 1 else 1
        parts = list(split(encoding.encode(X.table, n_series)))
        own = [key for key, _, _ in parts] if X.is_labelled else keys
        self._series = {key: part[1:] for key, part in zip(own, parts, strict=True)}

    def along(self, key: Key, labels: pd.Index, timeline: Timeline) -> tuple[FloatArray, BoolArray]:
        """The regressors at these labels, and which of the labels X has."""
        own, values = self._of(key)
        if own is not None and own.equals(labels):
            return values, np.ones(len(labels), dtype=bool)
        found = np.full((len(values), len(labels)), np.nan)
        rows = np.full(len(labels), -1)
        if own is not None:
            rows = timeline.comparable(own, "X").get_indexer(labels)
            found[:, rows >= 0] = values[:, rows[rows >= 0]]
        return found, rows >= 0

    def ahead(
        self, key: Key, timeline: Timeline, history: FloatArray, steps: IntArray, labels: pd.Index
    ) -> FloatArray:
        """The regressors at steps 1 to the last of `steps`, at each of which they must be known."""
        own, values = self._of(key)
        wanted, labels = steps[steps > 0], labels[steps > 0]
        regressors = np.full((len(values), max(steps[-1], 0)), np.nan)
        if not len(wanted):
            return regressors
        if own is None or self._is_labelled:
            regressors[:, wanted - 1] = self.along(key, labels, timeline)[0]
        else:
            if starts_with(values, history) and len(own) >= history.shape[1] + len(wanted):
                values = values[:, history.shape[1] :]
            elif starts_with(values, history[:, steps[steps <= 0] - 1]):  # a row for each step
                values = values[:, len(steps) - len(wanted) :]
            if values.shape[1] == len(wanted):
                regressors[:, wanted - 1] = values
            else:
                regressors[:, : values.shape[1]] = values[:, : wanted[-1]]
        self.check_present(np.isnan(regressors[:, wanted - 1]), key, labels)
        return regressors

    def future_labels(
        self, key: Key, timeline: Timeline, steps: IntArray, guessed: pd.Index
    ) -> pd.Index:
        """The labels of these steps. Where X lacks a guessed one, its rows show the holidays."""
        own, _ = self._of(key)
        future = steps > 0
        if own is None or not self._is_labelled or timeline.regular or timeline.is_given:
            return guessed
        if timeline.rule and timeline.rule.wall and timeline.is_monthly:  # no month is a holiday
            return guessed
        own = timeline.comparable(own, "X")
        later = own[own > timeline.labels[-1]]
        if not len(later) or guessed[future].isin(later).all():
            return guessed
        counted, on_rule = timeline.steps_after_cutoff(later[: 10 * steps[-1]])
        if timeline.rule and on_rule.any():
            later, counted = later[: len(counted)][on_rule], counted[on_rule]
        if len(later) >= steps[-1]:
            rows = steps[future] - 1
        elif len(later) == future.sum():
            rows = np.arange(len(later))
        else:
            return guessed
        skipped = np.diff(counted[rows] - steps[future], prepend=0)
        if (skipped > 3 * timeline.longest_closure * np.diff(steps[future], prepend=0)).any():
            return guessed
        if (
            timeline.rule
            and not timeline.rule.has_closures
            and skipped.max() >= timeline.longest_gap
        ):
            warn(
                "calendar",
                "X lacks the next dates, so the forecast is for its rows from "
                f"{describe(later[0])}",
            )
        return guessed[~future].append(later[rows].astype(guessed.dtype)).rename(guessed.name)

    def check_present(self, lacking: BoolArray, key: Key, labels: pd.Index) -> None:
        """Refuse regressors that are `lacking` at any of these labels."""
        if lacking.any():
            row = lacking.any(axis=0).argmax()
            column, _ = self._encoding.terms[lacking[:, row].argmax()]
            raise ValueError(
                f"X is missing the regressor {column!r} at {describe((*key, labels[row]))}; pass X "
                "with a row for every observed row of y and a value for every forecast step, or "
                "fit without X"
            )

    def _of(self, key: Key) -> tuple[pd.Index | None, FloatArray]:
        nothing = None, np.empty((len(self._encoding.terms), 0))
        return self._series.get(key) or self._series.get(()) or nothing


def starts_with(values: FloatArray, history: FloatArray) -> bool:
    """Whether `values` start with all the regressors seen so far."""
    known = ~np.isnan(history)
    start = values[: len(history), : history.shape[1]]
    return bool(start.shape == history.shape and known.any() and (start == history)[known].all())
