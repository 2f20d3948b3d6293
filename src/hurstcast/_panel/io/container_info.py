"""Remembering the container that the user's data came in, so that answers come back in the same.

Inside the package, all data are pandas tables of floats. `ContainerInfo` keeps what that conversion
loses: the type of container, the type of the dates, and whether the values were durations.
"""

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
"""How sktime marks the columns of a polars frame that hold its labels."""

PANEL_LEVELS = ("instances", "timepoints")
"""The names that sktime gives to the index levels of a panel that came without any."""

_PANDAS_CONTAINERS = ("pd.Series", "pd.DataFrame", "pd-multiindex", "pd_multiindex_hier")
_MAX_SECONDS = 9e12  # just under the longest duration that 64 bits of microseconds can hold


@dataclass(frozen=True, eq=False)
class ContainerInfo:
    """What is needed to give answers in the user's container. Its fields are saved by name.

    Attributes
    ----------
    container : str
        The type of container, by sktime's name for it (its mtype), such as "pd.Series".
    column_levels : tuple
        The name of each level of the columns. Plain columns have one level.
    label_type : str or None
        The type of the time labels, if it had to be converted: "date" for `datetime.date`, or the
        name of a pyarrow type.
    holds_durations : bool
        True if the values were timedeltas, which the models see as seconds.
    conversion : dict
        What sktime stored when it converted a rarer container, and needs to convert back. For a
        polars frame, "label_types" names the type of each column of labels.
    """

    container: str
    column_levels: tuple[Hashable, ...] = (None,)
    label_type: str | None = None  # "date", or a pyarrow type
    holds_durations: bool = False
    conversion: dict[str, Any] = field(default_factory=dict)

    def labels(self, times: pd.Index) -> pd.Index:
        """Convert time labels back to the type that the user's labels had."""
        if self.label_type is None:
            return times
        if self.label_type == "date" or self.label_type.startswith("date32"):
            times = pd.Index(times.date, name=times.name)
        return times if self.label_type == "date" else times.astype(self.label_type)

    def values(self, numbers: FloatArray) -> np.ndarray:
        """Convert seconds back to timedeltas if the user gave those, and leave other numbers."""
        if not self.holds_durations:
            return numbers
        microseconds = np.rint(1e6 * numbers.clip(-_MAX_SECONDS, _MAX_SECONDS))
        return microseconds.astype("timedelta64[us]")

    def columns(self, names: Sequence[Any], *levels: Sequence[Hashable]) -> pd.Index:
        """Return the columns of an answer: each variable's name, crossed with any further levels.

        For intervals, say, the further levels are the coverages and `["lower", "upper"]`.
        """
        if len(self.column_levels) > 1:
            keys = [(*name, *rest) for name in names for rest in product(*levels)]
            level_names = list(self.column_levels) + [None] * len(levels)
            return pd.MultiIndex.from_tuples(keys, names=level_names)
        if not levels:
            return pd.Index(names, name=self.column_levels[0], tupleize_cols=False)
        all_levels = tuple(map(tuple, (names, *levels)))
        types: Any = tuple(type(label) for level in all_levels for label in level)
        return _cached_product(all_levels, types).copy()

    def restore(self, table: Table) -> Any:
        """Convert a pandas table, such as one of point forecasts, to the user's container."""
        if self.container in _PANDAS_CONTAINERS:
            return table
        if self.container == "np.ndarray":
            return table.to_numpy(copy=True).reshape(len(table), -1)
        if self.container.startswith("pl."):
            return _to_polars(table, self.container, self.conversion.get("label_types", ()))
        if self.container == "df-list":
            series = table.groupby(level=0, sort=False)
            return [frame.droplevel(0).rename_axis(None) for _, frame in series]
        if self.container == "numpy3D":
            n_series, n_columns = len(table.index.unique(level=0)), table.shape[1]
            return table.to_numpy().reshape(n_series, -1, n_columns).transpose(0, 2, 1).copy()
        return convert_to(table, self.container, store=self.conversion, store_behaviour="freeze")


@lru_cache(maxsize=32)
def _cached_product(levels: tuple[tuple[Hashable, ...], ...], _types: object) -> pd.MultiIndex:
    """Return the index of every combination of the levels' labels.

    Without the cache, this takes a quarter of a small forecast's time. `_types` has the type of
    each label, and serves only to keep 1 and 1.0 apart in the cache.
    """
    return pd.MultiIndex.from_product([list(level) for level in levels])


def polars_type_name(dtype: Any) -> str:
    """Return the name of a polars type, with any unit of time, such as "Date" or "Datetime ms"."""
    name = dtype.base_type().__name__
    return f"{name} {dtype.time_unit}" if name in ("Datetime", "Duration") else name


def _to_polars_labels(labels: pd.Index, type_name: str) -> Any:
    """Convert labels to a polars Series, of the named type if that can hold them."""
    import polars

    column = polars.Series(labels.tolist())
    name, _, unit = type_name.partition(" ")
    if unit:
        return column.dt.cast_time_unit(unit)
    if name.startswith(("Int", "UInt")) or name in ("Date", "Categorical"):
        converted = column.cast(getattr(polars, name), strict=False)
        has_overflowed = converted.null_count() > column.null_count()
        return column if has_overflowed else converted
    return column


def _to_polars(table: Table, container: str, label_types: Sequence[str]) -> Any:
    """Convert a table to a polars Series, or to a polars frame with its labels as columns.

    `label_types` names the polars type of each level of labels, or is empty if none is known.
    """
    import polars

    if container == "pl.Series":
        return polars.Series(table.name, table.to_numpy())
    columns = {}
    for level, name in enumerate(table.index.names):
        labels = table.index.get_level_values(level)
        type_name = label_types[level] if label_types else ""
        header = f"{INDEX_PREFIX}{level if name is None else name}"
        columns[header] = _to_polars_labels(labels, type_name)
    columns |= {str(name): column.to_numpy() for name, column in pd.DataFrame(table).items()}
    return polars.DataFrame(columns)
