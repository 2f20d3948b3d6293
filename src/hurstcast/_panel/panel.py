"""The state of a fitted forecaster. A lone series is a panel of one."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hurstcast._models.fit import Fit, Sample
from hurstcast._panel.inputs import Key, Table, describe, split
from hurstcast._panel.regressors import Regressors, check_present
from hurstcast._panel.timeline import Timeline
from hurstcast._panel.track import History, Track
from hurstcast._typing import FloatArray, IntArray

Estimator = Callable[[list[Sample], list[str]], list[Fit]]
"""Fits many samples. The second argument names each, for messages."""


@dataclass(frozen=True, eq=False)
class Member:
    """One series of the panel, with a track for each column."""

    timeline: Timeline
    tracks: tuple[Track, ...]


@dataclass(frozen=True, eq=False)
class Panel:
    """Fitted series by key. A panel never changes: an update makes a new one."""

    members: dict[Key, Member]
    index_names: tuple[Hashable, ...]
    columns: tuple[Hashable, ...]
    is_series: bool
    regressor_names: tuple[Hashable, ...]
    needs_regressors: bool  # at every observed row and every forecast step

    @classmethod
    def fit(
        cls,
        y: Table,
        X: pd.DataFrame | None,
        estimate: Estimator,
        calendar: object,
        needs_regressors: bool,
    ) -> "Panel":
        """Estimate each column of each series."""
        columns = (y.name,) if y.ndim == 1 else tuple(y.columns)
        names = () if X is None else tuple(X.columns)
        panel = cls({}, tuple(y.index.names), columns, y.ndim == 1, names, needs_regressors)
        regressors = Regressors(X, names)
        shared: dict[int, Timeline] = {}
        pending = {}
        for key, labels, values in split(y):
            if id(labels) not in shared:
                shared[id(labels)] = Timeline.of(labels, calendar)
            timeline = shared[id(labels)]
            known = regressors.at(key, labels, timeline)
            pending[key] = timeline, panel._histories(key, timeline, values, known, 0)
        empty = [
            (key, i)
            for key, (_, hs) in pending.items()
            for i, h in enumerate(hs)
            if not h.span.stop
        ]
        if empty and (len(pending) == 1 or len(empty) == len(pending) * len(columns)):
            where = panel.name_of(*empty[0])
            raise ValueError(
                f"{where and where + ': '}y has no observed value, only NaN from "
                f"{describe(y.index[0])} on; pass at least one number"
            )
        return panel._with(pending, estimate)

    def updated(
        self, y: Table, X: pd.DataFrame | None, estimate: Estimator | None, calendar: object
    ) -> "Panel":
        """Merge rows by label, and estimate again if given an estimator. NaN erases nothing."""
        regressors, merges, pending = Regressors(X, self.regressor_names), {}, {}
        for key, labels, new in split(self.with_columns(y)):
            member = self.member(key)
            pair = id(member.timeline), id(labels)
            if pair not in merges:
                merges[pair] = member.timeline.merged(labels, calendar)
            timeline, old_rows, new_rows = merges[pair]
            size = len(timeline.labels)
            old = np.array([track.history.values for track in member.tracks])
            values = _overlaid(size, old, old_rows, new, new_rows)
            old, new = member.tracks[0].history.regressors, regressors.at(key, labels, timeline)
            known = _overlaid(size, old, old_rows, new, new_rows)
            start = member.tracks[0].history.start - int(old_rows[0])
            pending[key] = timeline, self._histories(key, timeline, values, known, start)
        return self._with(pending, estimate)

    def rewound(self, y: Table) -> "Panel":
        """The panel as it was when the last rows of `y`, which it has seen, were the newest."""
        pending = {}
        for key, labels, _ in split(y):
            timeline, tracks = self.members[key].timeline, self.members[key].tracks
            if labels[-1] < timeline.labels[-1]:
                end = timeline.labels.searchsorted(labels[-1], side="right")
                values = np.array([track.history.values[:end] for track in tracks])
                timeline = replace(timeline, labels=timeline.labels[:end])
                known, start = tracks[0].history.regressors[:, :end], tracks[0].history.start
                pending[key] = timeline, self._histories(key, timeline, values, known, start)
        return self._with(pending, None) if pending else self

    def reestimated(self, estimate: Estimator) -> "Panel":
        """Estimate again wherever the history has changed since the last time."""
        pending = {
            key: (member.timeline, [track.history for track in member.tracks])
            for key, member in self.members.items()
        }
        return self._with(pending, estimate)

    @property
    def is_single(self) -> bool:
        """Whether there is just one column of a lone series."""
        return len(self.index_names) == 1 and len(self.columns) == 1

    @property
    def tracks(self) -> list[Track]:
        """All tracks, by series and then by column."""
        return [track for member in self.members.values() for track in member.tracks]

    @property
    def cutoff(self) -> pd.Index:
        """The latest label of any series."""
        timelines = {id(member.timeline): member.timeline for member in self.members.values()}
        return max(timelines.values(), key=lambda timeline: timeline.labels[-1]).cutoff

    def member(self, key: Key) -> Member:
        """The series with this key, which must have been fitted."""
        if key not in self.members:
            what = f"the series {describe(key)}" if key else "a lone series"
            raise ValueError(f"y has {what}, which the model was not fitted on; fit it again")
        return self.members[key]

    def name_of(self, key: Key, column: int) -> str:
        """How a message refers to a track."""
        parts = [f"series {describe(key)}"] if key else []
        if len(self.columns) > 1:
            parts.append(f"column {self.columns[column]}")
        return ", ".join(parts)

    def with_columns(self, y: Table) -> Table:
        """`y` with the fitted columns in their order. A single column may have any name."""
        given = (y.name,) if y.ndim == 1 else tuple(y.columns)
        if given == self.columns or len(given) == len(self.columns) == 1:
            return y
        if set(given) != set(self.columns):
            raise ValueError(
                f"y has the columns {list(given)}, but the model was fitted on {list(self.columns)}"
            )
        return y[list(self.columns)]

    def _histories(
        self, key: Key, timeline: Timeline, values: FloatArray, regressors: FloatArray, start: int
    ) -> list[History]:
        if self.needs_regressors and len(regressors):
            observed = np.isnan(values).sum(axis=0) < len(values)
            check_present(regressors, observed, self.regressor_names, key, timeline.labels)
        names = tuple(map(str, self.regressor_names))
        return [History(row, regressors, names, start) for row in values]

    def _with(
        self, pending: dict[Key, tuple[Timeline, list[History]]], estimate: Estimator | None
    ) -> "Panel":
        """Install new histories, estimating all that need it in one call."""
        stale = {
            (key, column): history
            for key, (_, histories) in pending.items()
            for column, history in enumerate(histories)
            if estimate
            and not (
                key in self.members and self.members[key].tracks[column].is_estimated_from(history)
            )
        }
        fits = {}
        if estimate and stale:
            samples = [history.sample for history in stale.values()]
            found = estimate(samples, [self.name_of(*place) for place in stale])
            fits = dict(zip(stale, found, strict=True))
        members = dict(self.members)
        for key, (timeline, histories) in pending.items():
            tracks = [
                Track(history, fit, fit)
                if (fit := fits.get((key, column)))
                else members[key].tracks[column].given(history)
                for column, history in enumerate(histories)
            ]
            members[key] = Member(timeline, tuple(tracks))
        return replace(self, members=members)


def _overlaid(
    size: int, old: FloatArray, old_rows: IntArray, new: FloatArray, new_rows: IntArray
) -> FloatArray:
    merged = np.full((len(old), size), np.nan)
    if len(old):
        unmoved = old_rows[-1] == len(old_rows) - 1
        merged[:, slice(len(old_rows)) if unmoved else old_rows] = old
        merged[:, new_rows] = np.where(np.isnan(new), merged[:, new_rows], new)
    return merged
