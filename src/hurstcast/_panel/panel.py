"""The state of a fitted forecaster: a panel of series. A lone series is a panel of one."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hurstcast._panel.column import FittedColumn
from hurstcast._panel.io.container_info import ContainerInfo
from hurstcast._panel.io.encoding import Encoding
from hurstcast._panel.io.tables import Key, Table, format_label
from hurstcast._panel.time_index.timeline import Timeline

ColumnId = tuple[Key, int]
"""The key of a series, and the position of one of its columns."""


@dataclass(frozen=True, eq=False)
class FittedSeries:
    """One series of the panel: the labels of its rows, and the fitted state of each column of y."""

    timeline: Timeline
    fitted_columns: tuple[FittedColumn, ...]


@dataclass(frozen=True, eq=False)
class Panel:
    """Everything that a forecaster has learnt. It never changes: an update makes a new one.

    Attributes
    ----------
    series_by_key
        Each series, by its labels on the outer levels of y's index. A lone series has the key ().
    index_names
        The names of the levels of y's index. The last level is time.
    columns
        The names of y's columns.
    is_series
        Whether y was one-dimensional, so that forecasts are too.
    container_info
        The container that y came in, which answers are converted back to.
    encoding
        How the columns of X become regressors.
    needs_regressors
        Whether X must be known at every observed row and forecast step.
    """

    series_by_key: dict[Key, FittedSeries]
    index_names: tuple[Hashable, ...]
    columns: tuple[Hashable, ...]
    is_series: bool
    container_info: ContainerInfo
    encoding: Encoding
    needs_regressors: bool

    @property
    def is_single(self) -> bool:
        """Whether there is just one column of a lone series."""
        return len(self.index_names) == 1 and len(self.columns) == 1

    @property
    def fitted_columns(self) -> list[FittedColumn]:
        """Every column of every series, by series and then by column."""
        return [one for series in self.series_by_key.values() for one in series.fitted_columns]

    @property
    def timelines(self) -> list[Timeline]:
        """The distinct timelines. Series with the same labels share one."""
        all_series = self.series_by_key.values()
        return list({id(series.timeline): series.timeline for series in all_series}.values())

    @property
    def cutoff(self) -> pd.Index:
        """The latest label of any series, as an index of one."""
        return max(self.timelines, key=lambda timeline: timeline.labels[-1]).cutoff

    def series(self, key: Key) -> FittedSeries:
        """Return the series with this key, or raise an error if it was not fitted."""
        if key not in self.series_by_key:
            what = f"the series {format_label(key)}" if key else "a lone series"
            raise ValueError(f"y has {what}, which the model was not fitted on; fit it again")
        return self.series_by_key[key]

    def column(self, column_id: ColumnId) -> FittedColumn:
        """Return one column of one series."""
        key, position = column_id
        return self.series_by_key[key].fitted_columns[position]

    def name_of(self, column_id: ColumnId) -> str:
        """Return the words by which a message names a column; none if it is the only one."""
        key, position = column_id
        parts = [f"series {format_label(key)}"] if key else []
        if len(self.columns) > 1:
            parts.append(f"column {self.columns[position]}")
        return ", ".join(parts)

    def index_of(self, labels: dict[Key, pd.Index]) -> pd.Index:
        """Return the index of a table that has these time labels for each series."""
        first, *others = labels.values()
        if len(self.index_names) == 1:
            return first
        if all(other is first for other in others):  # far quicker than appending many indexes
            times = first[np.tile(np.arange(len(first)), len(labels))]
        else:
            times = first.append(others)
        lengths = list(map(len, labels.values()))
        keys = pd.MultiIndex.from_tuples(list(labels))
        levels = [keys.get_level_values(level).repeat(lengths) for level in range(keys.nlevels)]
        return pd.MultiIndex.from_arrays([*levels, times], names=self.index_names)

    def data(
        self, values_of: Callable[[FittedColumn], Any] = lambda column: column.observations.values
    ) -> tuple[Table, pd.DataFrame | None]:
        """Return all of y that was seen, and its regressors if it has any, as tables.

        `values_of` may give other values for each column's rows, such as imputed ones.
        """
        all_series = self.series_by_key.values()
        labels = {key: series.timeline.labels for key, series in self.series_by_key.items()}
        index = self.index_of(labels)
        values = np.hstack([list(map(values_of, series.fitted_columns)) for series in all_series])
        y = pd.DataFrame(values.T, index, self.container_info.columns(self.columns))
        regressors = np.hstack(
            [one.fitted_columns[0].observations.regressors for one in all_series]
        )
        X = pd.DataFrame(regressors.T, index, self.encoding.names) if len(regressors) else None
        return y.iloc[:, 0] if self.is_series else y, X

    def with_columns(self, y: Table) -> Table:
        """Return `y` with the fitted columns in their order. A single column may have any name."""
        given = (y.name,) if y.ndim == 1 else tuple(y.columns)
        if given == self.columns or len(given) == len(self.columns) == 1:
            return y
        if set(given) == set(self.columns):
            return y[list(self.columns)]
        numbered = tuple(range(len(self.columns)))
        one_side_has_no_names = len(given) == len(numbered) and numbered in (given, self.columns)
        if one_side_has_no_names:
            return y
        raise ValueError(
            f"y has the columns {list(given)}, but the model was fitted on {list(self.columns)}"
        )
