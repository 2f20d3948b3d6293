"""A request for forecasts: which steps of which series, and the tables that answer it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TypeVar

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from hurstcast._checks import check_cells
from hurstcast._laws.marginals import Marginals, concatenate
from hurstcast._panel.inputs import Key, Table
from hurstcast._panel.panel import Panel
from hurstcast._panel.regressors import Regressors
from hurstcast._panel.timeline import Timeline
from hurstcast._panel.track import Track
from hurstcast._panel.workers import Workers
from hurstcast._typing import FloatArray, IntArray

Result = TypeVar("Result")
Task = tuple[Track, IntArray, FloatArray]
"""A track, the steps to forecast, and the regressors of the future."""


@dataclass(frozen=True, eq=False)
class Query:
    """The steps, and their labels, that are wanted of each series."""

    panel: Panel
    rows: dict[Key, tuple[IntArray, pd.Index]]
    X: pd.DataFrame | None
    workers: Workers

    @classmethod
    def of(
        cls, panel: Panel, fh: ForecastingHorizon, X: pd.DataFrame | None, workers: Workers
    ) -> "Query":
        """The same horizon for every series; if relative, from each one's own last row."""
        check_cells("the forecast", len(fh.to_pandas()) * len(panel.members) * len(panel.columns))
        timelines = {id(member.timeline): member.timeline for member in panel.members.values()}
        resolved = {number: _resolve(fh, timeline) for number, timeline in timelines.items()}
        rows = {key: resolved[id(member.timeline)] for key, member in panel.members.items()}
        return cls(panel, rows, X, workers)

    def points(self) -> FloatArray:
        """The point forecasts, in the order of the tasks."""
        return np.concatenate(
            self.workers.map(partial(_run, Track.point), self.tasks(), "forecast")
        )

    def marginals(self) -> Marginals:
        """The law of each row, in the order of the tasks."""
        return concatenate(
            self.workers.map(partial(_run, Track.marginals), self.tasks(), "forecast")
        )

    def quantiles(self, levels: Sequence[float]) -> FloatArray:
        """A column for each level of each variable."""
        return self.by_column(self.marginals().quantile(np.array([levels], dtype=np.float64)))

    def paths(self, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """A column for each path of each variable."""
        check_cells("the paths", n_paths * len(self.index) * len(self.panel.columns))
        draws = [track.paths(steps, known, n_paths, rng) for track, steps, known in self.tasks()]
        return self.by_column(np.concatenate(draws))

    def tasks(self) -> list[Task]:
        """The work to do, by column and then by series."""
        panel, futures = self.panel, {}
        regressors = Regressors(self.X, panel.regressor_names)
        for key, (steps, labels) in self.rows.items():
            if panel.needs_regressors and panel.regressor_names:
                futures[key] = regressors.ahead(key, panel.members[key].timeline, steps, labels)
            else:
                futures[key] = np.zeros((len(panel.regressor_names), max(steps[-1], 0)))
        return [
            (panel.members[key].tracks[column], steps, futures[key])
            for column in range(len(panel.columns))
            for key, (steps, _) in self.rows.items()
        ]

    @cached_property
    def index(self) -> pd.Index:
        """The row labels of the answer."""
        first, *others = (labels for _, labels in self.rows.values())
        if len(self.panel.index_names) == 1:
            return first
        if all(labels is first for labels in others):
            times = first[np.tile(np.arange(len(first)), len(self.rows))]
        else:
            times = first.append(others)
        lengths = [len(labels) for _, labels in self.rows.values()]
        keys = pd.MultiIndex.from_tuples(list(self.rows))
        levels = [keys.get_level_values(level).repeat(lengths) for level in range(keys.nlevels)]
        return pd.MultiIndex.from_arrays([*levels, times], names=self.panel.index_names)

    def by_column(self, values: FloatArray) -> FloatArray:
        """Rearrange rows that follow the order of the tasks, putting the columns side by side."""
        blocks = values.reshape(len(self.panel.columns), len(self.index), -1)
        return blocks.transpose(1, 0, 2).reshape(len(self.index), -1)

    def like_y(self, values: FloatArray) -> Table:
        """One number for each row of each task, in the shape of the fitted data."""
        if self.panel.is_series:
            return pd.Series(values, self.index, name=self.panel.columns[0])
        return pd.DataFrame(self.by_column(values), self.index, list(self.panel.columns))

    def covariances(self, names: Sequence[object]) -> pd.DataFrame:
        """Each series' matrix, stacked. With several variables, each has its own columns."""
        widest = max(len(steps) for steps, _ in self.rows.values())
        check_cells("the covariance", widest * len(self.index) * len(names))
        blocks = (track.covariance(steps, known) for track, steps, known in self.tasks())
        tables = [
            pd.concat(
                [pd.DataFrame(next(blocks), columns=labels) for _, labels in self.rows.values()]
            )
            for _ in names
        ]
        table = tables[0] if len(tables) == 1 else pd.concat(tables, axis=1, keys=names)
        return table.set_axis(self.index)


def _run(
    method: Callable[[Track, IntArray, FloatArray], Result], tasks: list[Task]
) -> list[Result]:
    return [method(*task) for task in tasks]


def column_labels(*levels: Sequence[Hashable]) -> pd.MultiIndex:
    """A cached `MultiIndex.from_product`, which takes a quarter of a small forecast's time."""
    return _product(
        tuple(map(tuple, levels)), tuple(type(label) for level in levels for label in level)
    ).copy()


@lru_cache(maxsize=32)
def _product(levels: tuple[tuple[Hashable, ...], ...], _types: object) -> pd.MultiIndex:
    return pd.MultiIndex.from_product(
        [list(level) for level in levels]
    )  # the types tell 1 from 1.0


def _resolve(fh: ForecastingHorizon, timeline: Timeline) -> tuple[IntArray, pd.Index]:
    wanted = fh.to_pandas()
    if fh.is_relative and wanted.dtype.kind in "iu":
        steps = wanted.to_numpy(dtype=np.intp)
        return steps, timeline.labels_at(steps)
    if fh.is_relative:
        wanted = pd.Index([timeline.labels[-1] + distance for distance in wanted])
    return timeline.steps_at(wanted), wanted.rename(timeline.labels.name)
