"""Arranging forecasts in the tables that sktime's users expect.

Forecasts are worked out as one long array, in *task order*: by column of y, then by series, then by
step. A table instead has a row for each step of each series, and the columns of y side by side.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hurstcast._panel.io.tables import Key, Table
from hurstcast._panel.panel import Panel
from hurstcast._panel.wanted_rows import WantedRows
from hurstcast._typing import FloatArray


@dataclass(frozen=True, eq=False)
class AnswerLayout:
    """The labels of an answer's rows and columns, and the ways to put numbers under them.

    In the shapes below, `n_rows` counts the wanted rows of all the series, and `n_columns` counts
    the columns of y.

    Attributes
    ----------
    panel
        The fitted state, which has the names and types of the user's labels.
    rows_by_key
        The wanted rows of each series, in the order of the answer.
    """

    panel: Panel
    rows_by_key: dict[Key, WantedRows]

    @cached_property
    def index(self) -> pd.Index:
        """The labels of the answer's rows, of length `n_rows`."""
        as_given = self.panel.container_info.labels
        labels = {key: as_given(rows.labels) for key, rows in self.rows_by_key.items()}
        return self.panel.index_of(labels)

    @property
    def last_index(self) -> pd.Index:
        """The label of the last wanted row of each series."""
        ends = np.cumsum([len(rows.steps) for rows in self.rows_by_key.values()])
        return self.index[ends - 1]

    def columns(self, *levels: Sequence[Hashable]) -> pd.Index:
        """Return the labels of the answer's columns: y's names, crossed with any further levels.

        For quantiles, say, the one further level holds their probabilities.
        """
        return self.panel.container_info.columns(self._column_names, *levels)

    def table(self, values: np.ndarray, columns: pd.Index) -> pd.DataFrame:
        """Return values in task order, (n_columns * n_rows, width), as (n_rows, n_columns * width).

        If the width is 1, `values` may be one-dimensional.
        """
        n_rows = len(self.index)
        by_column = values.reshape(len(self.panel.columns), n_rows, -1)
        side_by_side = by_column.transpose(1, 0, 2).reshape(n_rows, -1)
        return pd.DataFrame(side_by_side, self.index, columns, copy=False)

    def like_y(self, values: np.ndarray) -> Table:
        """Return n_columns * n_rows values in task order as a Series or a frame, as y was."""
        if self.panel.is_series:
            return pd.Series(values.ravel(), self.index, name=self.panel.columns[0])
        return self.table(values, self.panel.container_info.columns(self.panel.columns))

    def table_of_matrices(self, matrices: Iterator[FloatArray]) -> pd.DataFrame:
        """Return matrices of shape (n_steps, n_steps), which come in task order, as one table.

        The series are stacked, and a matrix's columns are labelled by time. Where the labels of two
        series differ, each has NaN under those of the other. If y has several columns, each of them
        heads its own block.
        """
        as_given, names = self.panel.container_info.labels, self._column_names
        labels_by_series = [as_given(rows.labels) for rows in self.rows_by_key.values()]
        blocks = []
        for _ in names:
            frames = (
                pd.DataFrame(next(matrices), columns=labels, copy=False)
                for labels in labels_by_series
            )
            blocks.append(pd.concat(frames))
        table = blocks[0] if len(blocks) == 1 else pd.concat(blocks, axis=1, keys=names)
        return table.set_axis(self.index)

    @property
    def _column_names(self) -> list[Hashable]:
        """The names of y's columns, with 0 for a Series that has no name, as in sktime."""
        return [0 if name is None else name for name in self.panel.columns]
