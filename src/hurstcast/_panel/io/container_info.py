"""The form in which the user holds the data, and answers in that form."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to

from hurstcast._panel.io.tables import Table
from hurstcast._typing import FloatArray

INDEX_PREFIX = "__index__"
PANEL_LEVELS = ("instances", "timepoints")

_PANDAS = ("pd.Series", "pd.DataFrame", "pd-multiindex", "pd_multiindex_hier")
_LONGEST_DURATION = 9e12  # seconds


@dataclass(frozen=True, eq=False)
class ContainerInfo:
    """`container` is sktime's name for the type, and `conversion` its notes on a rare one."""

    container: str
    column_levels: tuple[Hashable, ...] = (None,)
    label_type: str | None = None  # "date", or a pyarrow type
    holds_durations: bool = False
    conversion: dict[str, Any] = field(default_factory=dict)

    def labels(self, times: pd.Index) -> pd.Index:
        """Time labels of the user's type."""
        if self.label_type is None:
            return times
        if self.label_type == "date" or self.label_type.startswith("date32"):
            times = pd.Index(times.date, name=times.name)
        return times if self.label_type == "date" else times.astype(self.label_type)

    def values(self, numbers: FloatArray) -> np.ndarray:
        """Values in the user's units."""
        if not self.holds_durations:
            return numbers
        return np.rint(1e6 * numbers.clip(-_LONGEST_DURATION, _LONGEST_DURATION)).astype("m8[us]")

    def columns(self, names: Sequence[Any], *levels: Sequence[Hashable]) -> pd.Index:
        """A column for each of the variables' `names`, and for each label of any further levels."""
        if len(self.column_levels) > 1:
            keys = [(*name, *rest) for name in names for rest in product(*levels)]
            level_names = list(self.column_levels) + [None] * len(levels)
            return pd.MultiIndex.from_tuples(keys, names=level_names)
        if not levels:
            return pd.Index(names, name=self.column_levels[0], tupleize_cols=False)
        every = tuple(map(tuple, (names, *levels)))
        types: Any = tuple(type(label) for level in every for label in level)
        return _product(every, types).copy()

    def restore(self, table: Table) -> Any:
        """A table of point forecasts in the user's container."""
        if self.container in _PANDAS:
            return table
        if self.container == "np.ndarray":
            return table.to_numpy(copy=True).reshape(len(table), -1)
        if self.container.startswith("pl."):
            return _to_polars(table, self.container)
        if self.container == "df-list":
            series = table.groupby(level=0, sort=False)
            return [frame.droplevel(0).rename_axis(None) for _, frame in series]
        if self.container == "numpy3D":
            shape = len(table.index.unique(level=0)), -1, table.shape[1]
            return table.to_numpy().reshape(shape).transpose(0, 2, 1).copy()
        return convert_to(table, self.container, store=self.conversion, store_behaviour="freeze")


@lru_cache(maxsize=32)
def _product(levels: tuple[tuple[Hashable, ...], ...], _types: object) -> pd.MultiIndex:
    """Uncached, it takes a quarter of a small forecast's time. The types tell 1 from 1.0."""
    return pd.MultiIndex.from_product([list(level) for level in levels])


def _to_polars(table: Table, container: str) -> Any:
    import polars

    if container == "pl.Series":
        return polars.Series(table.name, table.to_numpy())
    columns = {}
    for level, name in enumerate(table.index.names):
        labels = table.index.get_level_values(level)
        columns[f"{INDEX_PREFIX}{level if name is None else name}"] = labels.tolist()
    columns |= {str(name): column.to_numpy() for name, column in pd.DataFrame(table).items()}
    return polars.DataFrame(columns)
