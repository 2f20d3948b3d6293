"""The state of a fitted forecaster. A lone series is a panel of one."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hurstcast._models.fit import Fit
from hurstcast._panel.column import FittedColumn, Observations
from hurstcast._panel.io.container_info import ContainerInfo
from hurstcast._panel.io.encoding import Encoding
from hurstcast._panel.io.tables import Key, Table, describe, split
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray

Estimator = Callable[[list[Observations], list[str]], list[Fit]]
"""Fits many histories. The second argument names each, for messages."""

Pending = dict[Key, tuple[Timeline, list[Observations]]]
"""The new timeline of some series, and a history for each of their columns."""


@dataclass(frozen=True, eq=False)
class FittedSeries:
    """One series of the panel, with a track for each column."""

    timeline: Timeline
    tracks: tuple[FittedColumn, ...]


@dataclass(frozen=True, eq=False)
class Panel:
    """Fitted series by key. A panel never changes: an update makes a new one."""

    members: dict[Key, FittedSeries]
    index_names: tuple[Hashable, ...]
    columns: tuple[Hashable, ...]
    is_series: bool
    form: ContainerInfo
    encoding: Encoding
    needs_regressors: bool  # at every observed row and every forecast step

    def index_of(self, labels: dict[Key, pd.Index]) -> pd.Index:
        """The index of a table with these time labels for each series."""
        first, *others = labels.values()
        if len(self.index_names) == 1:
            return first
        if all(each is first for each in others):
            times = first[np.tile(np.arange(len(first)), len(labels))]
        else:
            times = first.append(others)
        lengths = [len(each) for each in labels.values()]
        keys = pd.MultiIndex.from_tuples(list(labels))
        levels = [keys.get_level_values(level).repeat(lengths) for level in range(keys.nlevels)]
        return pd.MultiIndex.from_arrays([*levels, times], names=self.index_names)

    def rewound(self, y: Table) -> "Panel":
        """The panel as it was when the last rows of `y`, which it has seen, were the newest."""
        pending = {}
        for key, labels, _ in split(y):
            timeline = self.members[key].timeline
            end = timeline.rows_of(timeline.comparable(labels, "y"))[-1] + 1
            if end < len(timeline.labels):
                earlier = replace(timeline, labels=timeline.labels[:end])
                pending[key] = earlier, self.cut(self.members[key], earlier)
        return self.having(pending, None) if pending else self

    def reestimated(self, estimate: Estimator) -> "Panel":
        """Estimate again wherever the history has changed since the last time."""
        pending = {
            key: (member.timeline, [track.history for track in member.tracks])
            for key, member in self.members.items()
        }
        return self.having(pending, estimate)

    @property
    def is_single(self) -> bool:
        """Whether there is just one column of a lone series."""
        return len(self.index_names) == 1 and len(self.columns) == 1

    @property
    def tracks(self) -> list[FittedColumn]:
        """All tracks, by series and then by column."""
        return [track for member in self.members.values() for track in member.tracks]

    @property
    def cutoff(self) -> pd.Index:
        """The latest label of any series."""
        timelines = {id(member.timeline): member.timeline for member in self.members.values()}
        return max(timelines.values(), key=lambda timeline: timeline.labels[-1]).cutoff

    def data(
        self, values_of: Callable[[FittedColumn], Any] = lambda track: track.history.values
    ) -> tuple[Table, pd.DataFrame | None]:
        """All of y that was seen, or other values for its rows; and its regressors."""
        members = self.members.values()
        index = self.index_of({key: each.timeline.labels for key, each in self.members.items()})
        values = np.hstack([list(map(values_of, each.tracks)) for each in members])
        y = pd.DataFrame(values.T, index, self.form.columns(self.columns))
        regressors = np.hstack([each.tracks[0].history.regressors for each in members])
        X = pd.DataFrame(regressors.T, index, self.encoding.names) if len(regressors) else None
        return y.iloc[:, 0] if self.is_series else y, X

    def member(self, key: Key) -> FittedSeries:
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
        if set(given) == set(self.columns):
            return y[list(self.columns)]
        numbered = tuple(range(len(self.columns)))
        if len(given) == len(numbered) and numbered in (given, self.columns):
            return y  # one side has no names
        raise ValueError(
            f"y has the columns {list(given)}, but the model was fitted on {list(self.columns)}"
        )

    def histories(
        self, timeline: Timeline, values: FloatArray, regressors: FloatArray, start: int
    ) -> list[Observations]:
        """One for each column of a series."""
        shared = Observations(
            values[0], regressors, self.encoding.names, start, self.needs_regressors
        )
        shared = timed(shared, timeline)
        return [shared, *(replace(shared, values=row) for row in values[1:])]

    def cut(self, member: FittedSeries, timeline: Timeline) -> list[Observations]:
        """The histories of a series on the first rows of its timeline."""
        first, end = member.tracks[0].history, len(timeline.labels)
        values = np.array([track.history.values[:end] for track in member.tracks])
        regressors = with_new_dummies(first.regressors[:, :end], len(self.encoding.terms))
        return self.histories(timeline, values, regressors, first.start)

    def having(self, pending: Pending, estimate: Estimator | None) -> "Panel":
        """Install new histories, estimating all that need it in one call."""
        fits = self._new_fits(pending, estimate) if estimate else {}
        members = dict(self.members)
        for key, (timeline, histories) in pending.items():
            tracks = []
            for column, history in enumerate(histories):
                if fit := fits.get((key, column)):
                    tracks.append(FittedColumn(history, fit, fit))
                else:
                    tracks.append(members[key].tracks[column].given(history))
            members[key] = FittedSeries(timeline, tuple(tracks))
        return replace(self, members=members)

    def _new_fits(self, pending: Pending, estimate: Estimator) -> dict[tuple[Key, int], Fit]:
        """By key and column, for each history that has not been estimated from."""
        stale = {}
        for key, (_, histories) in pending.items():
            member = self.members.get(key)
            for column, history in enumerate(histories):
                if member is None or not member.tracks[column].is_estimated_from(history):
                    stale[key, column] = history
        if not stale:
            return {}
        fits = estimate(list(stale.values()), [self.name_of(*place) for place in stale])
        return dict(zip(stale, fits, strict=True))


def with_new_dummies(regressors: FloatArray, count: int) -> FloatArray:
    """A category that is new did not occur before."""
    if count == len(regressors):
        return regressors
    return np.pad(regressors, ((0, count - len(regressors)), (0, 0)))


def timed(history: Observations, timeline: Timeline) -> Observations:
    """The history with the times of its rows. They count from the first row of the first fit."""
    clock, labels = timeline.clock, timeline.labels
    if clock.periods is None:
        return history
    times = None if clock.rule is None else clock.times(labels, labels[-history.start :][:1])
    return replace(history, clock=times, periods=clock.periods)
