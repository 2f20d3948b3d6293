"""Lining `X` up with the rows of `y` and with the steps of a forecast."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from hurstcast._panel.inputs import Key, describe, split
from hurstcast._panel.timeline import Timeline
from hurstcast._typing import BoolArray, FloatArray, IntArray


class Regressors:
    """The columns `names` of `X`, by series. Whatever `X` lacks is NaN."""

    def __init__(self, X: pd.DataFrame | None, names: tuple[Hashable, ...]) -> None:
        self._names = names
        self._series: dict[Key, tuple[pd.Index, FloatArray]] = {}
        if X is None or not names:
            return
        unnamed = isinstance(X.columns, pd.RangeIndex) and len(X.columns) == len(names)
        if tuple(X.columns) != names and not unnamed:
            if lacking := [name for name in names if name not in X.columns]:
                raise ValueError(f"X lacks the columns {lacking}, which the model was fitted with")
            X = X[list(names)]
        self._series = {key: (labels, values) for key, labels, values in split(X)}

    def at(self, key: Key, labels: pd.Index, timeline: Timeline) -> FloatArray:
        """The regressors at these labels, one row each."""
        if key not in self._series:
            return np.full((len(self._names), len(labels)), np.nan)
        own, values = self._series[key]
        if own.equals(labels):
            return values
        rows = timeline.comparable(own, "X").get_indexer(labels)
        return np.where(rows >= 0, values[:, rows], np.nan)

    def ahead(self, key: Key, timeline: Timeline, steps: IntArray, labels: pd.Index) -> FloatArray:
        """The regressors at steps 1 to the last of `steps`, at each of which they must be known."""
        future = steps > 0
        found = self.at(key, labels[future], timeline)
        if key in self._series and not timeline.regular:
            # The labels may be guesses, so count the rows of X after the cutoff instead.
            own, values = self._series[key]
            later = values[:, timeline.comparable(own, "X") > timeline.labels[-1]]
            if later.shape[-1] >= steps[-1]:
                found = later[:, steps[future] - 1]
            elif later.shape[-1] == future.sum():
                found = later
        check_present(found, np.ones(future.sum(), dtype=bool), self._names, key, labels[future])
        regressors = np.full((len(self._names), max(steps[-1], 0)), np.nan)
        regressors[:, steps[future] - 1] = found
        return regressors


def check_present(
    regressors: FloatArray,
    needed: BoolArray,
    names: tuple[Hashable, ...],
    key: Key,
    labels: pd.Index,
) -> None:
    """Refuse regressors that are missing at a `needed` row."""
    lacking = np.isnan(regressors) & needed
    if lacking.any():
        row = lacking.any(axis=0).argmax()
        raise ValueError(
            f"X is missing the regressor {names[lacking[:, row].argmax()]!r} at "
            f"{describe((*key, labels[row]))}; pass X with a value for every observed row of y "
            "and every forecast step, or fit without X"
        )
