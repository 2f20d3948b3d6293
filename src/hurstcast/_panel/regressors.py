"""Lining `X` up with the rows of `y` and with the steps of a forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hurstcast._panel.containers import Data
from hurstcast._panel.encoding import Encoding
from hurstcast._panel.labels.timeline import Timeline
from hurstcast._panel.tables import Key, describe, split
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast._warnings import warn


class Regressors:
    """The encoded columns of `X`, for the series with these `keys`.

    Labelled rows are matched by label. Others are read in order, from the first row that they are
    passed for; or from the first row of all, if they start with all the regressors seen so far.
    An `X` of one series serves every series of a panel.
    """

    def __init__(self, X: Data | None, encoding: Encoding, keys: Sequence[Key]) -> None:
        self._encoding, self._is_labelled = encoding, X is None or X.is_labelled
        self._series: dict[Key, tuple[pd.Index, FloatArray]] = {}
        if X is None or not encoding.terms:
            return
        parts = list(split(encoding.encode(X.table, len(keys) if X.table.index.nlevels > 1 else 1)))
        if not X.is_labelled and parts[0][0] and len(parts) != len(keys):
            raise ValueError(f"X has {len(parts)} series, but y has {len(keys)}")
        own = [key for key, _, _ in parts] if X.is_labelled or not parts[0][0] else keys
        self._series = {key: part[1:] for key, part in zip(own, parts, strict=True)}

    def along(
        self, key: Key, labels: pd.Index, timeline: Timeline, history: FloatArray | None = None
    ) -> tuple[FloatArray, BoolArray]:
        """The regressors at the labels of some rows of y, and which of those X has.

        In an update, `timeline` and `history` are those from before it.
        """
        own, values = self._of(key)
        if own is None or (self._is_labelled and own.equals(labels)):
            rows = np.arange(len(labels)) if own is not None else np.full(len(labels), -1)
        elif self._is_labelled:
            rows = timeline.comparable(own, "X").get_indexer(labels)
        elif history is None:
            rows = _first_rows(labels, len(own))
        else:
            n_seen = np.count_nonzero(labels <= timeline.labels[-1])
            rows = np.arange(len(labels))
            if starts_with(values, history) and len(own) >= history.shape[1] + len(labels) - n_seen:
                rows += history.shape[1] - n_seen
            elif len(own) < len(labels):  # only the new rows
                rows -= n_seen
        present = (rows >= 0) & (rows < values.shape[1])
        found = np.full((len(values), len(labels)), np.nan)
        found[:, present] = values[:, rows[present]]
        return found, present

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
        own, future = self._of(key)[0], steps > 0
        if own is None or not self._is_labelled or timeline.regular or timeline.is_given:
            return guessed
        own = timeline.comparable(own, "X")
        later = own[own > timeline.labels[-1]]
        if not len(later) or guessed[future].isin(later).all():
            return guessed
        counted, on_rule = timeline.count(later[: 10 * steps[-1]])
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
        return guessed[~future].append(later[rows].astype(guessed.dtype)).rename(guessed.name)

    def check_present(self, lacking: BoolArray, key: Key, labels: pd.Index) -> None:
        """Refuse regressors that are `lacking` at any of these labels."""
        if lacking.any():
            row = lacking.any(axis=0).argmax()
            column = self._encoding.terms[lacking[:, row].argmax()][0]
            raise ValueError(
                f"X is missing the regressor {column!r} at {describe((*key, labels[row]))}; pass X "
                "with a row for every observed row of y and a value for every forecast step, or "
                "fit without X"
            )

    def _of(self, key: Key) -> tuple[pd.Index | None, FloatArray]:
        nothing = None, np.empty((len(self._encoding.terms), 0))
        return self._series.get(key) or self._series.get(()) or nothing


def _first_rows(labels: pd.Index, n_rows: int) -> IntArray:
    """The rows of an unlabelled X that go with y in a fit."""
    is_numbered = (
        labels.dtype.kind in "iu" and labels[0] >= 0 and len(labels) <= labels[-1] < n_rows
    )
    if not is_numbered:
        return np.arange(len(labels))
    warn(
        f"X has no labels and more rows than y, so its rows are numbered from 0 and matched to the "
        f"labels of y, from {labels[0]}; pass X as a DataFrame with labels to be sure"
    )
    return labels.to_numpy(dtype=np.intp)


def starts_with(values: FloatArray, history: FloatArray) -> bool:
    """Whether `values` start with all the regressors seen so far."""
    known = ~np.isnan(history)
    start = values[: len(history), : history.shape[1]]
    return bool(start.shape == history.shape and known.any() and (start == history)[known].all())
