"""Reading any supported container into a pandas table with checked time labels.

All of a forecaster's `y` and `X` come in this way. The result also notes the container that they
came in, so that answers can go back in the same.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert_to

from hurstcast._panel.io.container_info import (
    INDEX_PREFIX,
    PANEL_LEVELS,
    ContainerInfo,
    polars_type_name,
)
from hurstcast._panel.io.label_checks import check_labels
from hurstcast._panel.io.long_frames import check_not_long
from hurstcast._panel.io.numbers import as_numbers
from hurstcast._panel.io.tables import Table, UnreadableError


@dataclass(frozen=True, eq=False)
class InputTable:
    """The user's `y` or `X` as a pandas table, with a note of how it was given.

    Attributes
    ----------
    table : pandas.Series or pandas.DataFrame
        The data. The last level of the index has the time labels, and any others name the series.
    form : ContainerInfo
        The container that the data came in.
    is_labelled : bool
        False if that container had no labels, as an array has none. The rows of each series are
        then numbered from 0.
    """

    table: Table
    container_info: ContainerInfo
    is_labelled: bool = True

    def with_levels(self, names: Sequence[Hashable], name: str) -> "InputTable":
        """Return the table with the levels of its index in the order of `names`, those of y.

        Levels are matched by name, and any that cannot be keep their order. `name` is the argument
        that the table came from, for messages.
        """
        order = level_order(self.table.index.names, names)
        if not self.is_labelled or order is None:
            return self
        levels = [self.table.index.get_level_values(level) for level in order]
        index, _ = plain_labels(pd.MultiIndex.from_arrays(levels))
        has_other_time_level = order[-1] != len(order) - 1
        if has_other_time_level:
            check_labels(index, name, allows_ties=False)
        return replace(self, table=self.table.set_axis(index))

    def with_column_levels(self, names: Sequence[Hashable]) -> "InputTable":
        """Return the table with the levels of its columns in the order of `names`, likewise."""
        order = None if self.table.ndim == 1 else level_order(self.table.columns.names, names)
        if order is None:
            return self
        levels = [self.table.columns.get_level_values(level) for level in order]
        return replace(self, table=self.table.set_axis(pd.MultiIndex.from_arrays(levels), axis=1))


def level_order(given: Sequence[Hashable], wanted: Sequence[Hashable]) -> list[int] | None:
    """Return the position among the `given` names of each `wanted` level, or None if none moves.

    Levels whose names do not tell them apart keep their order.
    """
    given, wanted = list(given), list(wanted)
    if len(given) != len(wanted):
        return None
    shared = {
        name for name in wanted if name is not None and given.count(name) == wanted.count(name) == 1
    }
    others = (level for level, name in enumerate(given) if name not in shared)
    order = [given.index(name) if name in shared else next(others) for name in wanted]
    return None if order == sorted(order) else order


def read_y(y: Any, allows_ties: bool = False) -> InputTable:
    """Read the values to forecast as float64, with durations in seconds.

    `allows_ties` lets rows share a time stamp.
    """
    data = read_table(y, "y", allows_ties)
    dtypes = [data.table.dtype] if data.table.ndim == 1 else data.table.dtypes
    n_durations = sum(dtype.kind == "m" for dtype in dtypes)
    if 0 < n_durations < len(dtypes):
        raise UnreadableError(
            "y has columns of both durations and numbers; convert the durations: "
            "`y.apply(lambda c: c.dt.total_seconds() if c.dtype.kind == 'm' else c)`"
        )
    container_info = replace(data.container_info, holds_durations=n_durations > 0)
    return InputTable(as_numbers(data.table, "y"), container_info, data.is_labelled)


def read_table(container: Any, name: str, allows_ties: bool = False) -> InputTable:
    """Read any container as a table, and check its labels and columns. The values keep their types.

    `name` is the argument, such as "X", for messages. `allows_ties` lets rows share a time stamp.
    """
    data = _to_pandas(container, name, allows_ties)
    table = data.table
    if 0 in table.shape:
        raise ValueError(f"{name} is empty; pass at least one observed value")
    column_levels: tuple[Any, ...] = (None,)
    if table.ndim == 2:
        _check_unique_columns(table.columns, name)
        check_not_long(table, name, is_polars=data.container_info.container == "pl.DataFrame")
        column_levels = tuple(table.columns.names)
    index, label_type = plain_labels(table.index)
    check_labels(index, name, allows_ties)
    if index is not table.index:
        table = table.set_axis(index)
    label_type = label_type or data.container_info.label_type
    container_info = replace(
        data.container_info, column_levels=column_levels, label_type=label_type
    )
    return InputTable(table, container_info, data.is_labelled)


def _check_unique_columns(columns: pd.Index, name: str) -> None:
    """Refuse a frame in which two columns have the same name."""
    if columns.has_duplicates:
        label = columns[columns.duplicated()][0]
        raise ValueError(
            f"{name} has two columns named {label!r}; rename one, or drop it: "
            f"`{name}.loc[:, ~{name}.columns.duplicated()]`"
        )


def check_container(container: Any, name: str) -> None:
    """Refuse an object that is no supported container. Any pandas object or array passes."""
    if not isinstance(container, Table | np.ndarray):
        _to_pandas(container, name, allows_ties=True)


def plain_labels(index: pd.Index) -> tuple[pd.Index, str | None]:
    """Return the index with its time labels in a plain NumPy type, and the type to restore.

    Categorical, pyarrow, nullable and object labels are converted. The type to restore in answers
    is "date" for `datetime.date`, the name of a pyarrow type of time, or None. An index that needs
    no conversion is returned as the same object.
    """
    if isinstance(index, pd.MultiIndex):
        times, label_type = plain_labels(index.levels[-1])
        if times is not index.levels[-1]:
            index = index.set_levels(times, level=-1)
        return index, label_type
    if isinstance(index, pd.CategoricalIndex):
        return plain_labels(index.astype(index.categories.dtype))
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind in "mM":
        return pd.Index(_from_arrow(index), name=index.name), str(index.dtype)
    if index.dtype == object and pd.api.types.infer_dtype(index) == "date":
        return pd.DatetimeIndex(index), "date"
    if index.dtype == object:
        inferred = index.infer_objects()
        if inferred.dtype != object:
            return inferred, None
    is_nullable_integer = index.dtype.kind in "iu" and not isinstance(index.dtype, np.dtype)
    if is_nullable_integer and not index.hasnans:
        return index.astype(np.int64), None
    return index, None


def _from_arrow(index: pd.Index) -> pd.Series:
    """Convert pyarrow dates, times or durations to their NumPy type."""
    import pyarrow

    return pyarrow.array(index.array).to_pandas(date_as_object=False)


def _to_pandas(container: Any, name: str, allows_ties: bool) -> InputTable:
    """Convert a container to a pandas table according to its type, ready to be checked."""
    if isinstance(container, pd.Series):
        return InputTable(container, ContainerInfo("pd.Series"))
    if isinstance(container, pd.DataFrame) and not _is_nested(container):
        return InputTable(container, ContainerInfo("pd.DataFrame"))
    if isinstance(container, list | tuple) and len(container):
        if all(isinstance(item, Table) for item in container):
            return _from_frames(container, name, allows_ties)
        if all(isinstance(item, Real) for item in container):
            container = pd.Series(container).to_numpy()
    if isinstance(container, np.ndarray):
        return _from_array(container, name)
    if type(container).__module__.startswith("polars."):
        return _from_polars(container)
    return _through_sktime(container, name)


def _from_array(array: np.ndarray, name: str) -> InputTable:
    """Convert an array to a table with numbered rows. Masked values become NaN.

    The shape may be `(n_rows,)`, `(n_rows, n_columns)` or `(n_series, n_columns, n_rows)`.
    """
    if not 1 <= array.ndim <= 3:
        raise UnreadableError(
            f"{name} is an array of {array.ndim} dimensions; pass one of (time), (time, column) "
            "or (series, column, time)"
        )
    if np.ma.isMA(array):
        array = np.ma.filled(array.astype(float if array.dtype.kind in "biuf" else object), np.nan)
    if array.ndim < 3:
        has_one_column = array.ndim == 1 or array.shape[1] == 1
        table = pd.Series(array.ravel()) if has_one_column else pd.DataFrame(array).infer_objects()
        return InputTable(table, ContainerInfo("np.ndarray"), is_labelled=False)
    n_series, n_columns, n_rows = array.shape
    index = pd.MultiIndex.from_product([range(n_series), range(n_rows)], names=PANEL_LEVELS)
    rows = array.transpose(0, 2, 1).reshape(n_series * n_rows, n_columns)
    return InputTable(pd.DataFrame(rows, index), ContainerInfo("numpy3D"), is_labelled=False)


def _from_frames(frames: Any, name: str, allows_ties: bool) -> InputTable:
    """Stack a list of pandas tables into a panel, whose series are numbered from 0."""
    parts = [
        read_table(frame, f"{name}[{number}]", allows_ties) for number, frame in enumerate(frames)
    ]
    tables = [pd.DataFrame(part.table) for part in parts]
    for number, table in enumerate(tables):
        has_same_label_kind = table.index.dtype.kind == tables[0].index.dtype.kind
        has_same_columns = set(table.columns) == set(tables[0].columns)
        if not (table.index.nlevels == 1 and has_same_label_kind and has_same_columns):
            raise ValueError(
                f"{name}[{number}] must have the columns of {name}[0], and one level of labels of "
                "the same kind"
            )
    table = pd.concat(tables, keys=range(len(tables)), names=PANEL_LEVELS)
    # Stacking loses the categorical type of a column whose categories differ between the frames.
    categorical = [label for label, dtype in tables[0].dtypes.items() if dtype == "category"]
    table = table.astype(dict.fromkeys(categorical, "category"))
    return InputTable(
        table, ContainerInfo("df-list", label_type=parts[0].container_info.label_type)
    )


def _from_polars(frame: Any) -> InputTable:
    """Convert a polars Series, DataFrame or LazyFrame to a table.

    polars has no index. Columns whose names start with sktime's prefix become the labels, and
    without any such the rows are numbered.
    """
    if type(frame).__name__ == "Series":
        series = pd.Series(frame.to_numpy(), name=frame.name)
        return InputTable(series, ContainerInfo("pl.Series"), is_labelled=False)
    columns = frame.lazy().collect().get_columns()
    table = pd.DataFrame({column.name: _from_polars_column(column) for column in columns})
    levels = [label for label in table if label.startswith(INDEX_PREFIX)]
    if not levels:
        return InputTable(table, ContainerInfo("pl.DataFrame"), is_labelled=False)
    names = [label.removeprefix(INDEX_PREFIX) for label in levels]
    types = {column.name: column.dtype for column in columns}
    conversion = {"label_types": tuple(polars_type_name(types[level]) for level in levels)}
    container_info = ContainerInfo("pl.DataFrame", conversion=conversion)
    return InputTable(table.set_index(levels).rename_axis(names), container_info)


def _from_polars_column(column: Any) -> Any:
    """Return the values of a polars column for pandas, keeping categories and time zones."""
    if str(column.dtype).startswith(("Categorical", "Enum")):
        return pd.Categorical(column.to_list())
    zone = getattr(column.dtype, "time_zone", None)  # only polars' Datetime type has one
    if zone:
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone)
    return column.to_numpy()


def _through_sktime(container: Any, name: str) -> InputTable:
    """Let sktime convert a rarer container, such as a nested frame or xarray's, or refuse it."""
    scitypes = ["Series", "Panel", "Hierarchical"]
    is_known, _, metadata = check_is_scitype(container, scitypes, return_metadata=["mtype"])
    if not is_known or not len(container):
        raise UnreadableError(
            f"{name} has the unsupported type {type(container).__name__}, or is empty; pass a "
            "pandas or polars Series or DataFrame, a NumPy array, or a list of frames"
        )
    conversion: dict[str, Any] = {}
    pandas_types = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
    table = convert_to(container, pandas_types, metadata["scitype"], conversion, "reset")
    return InputTable(table, ContainerInfo(metadata["mtype"], conversion=conversion))


def _is_nested(frame: pd.DataFrame) -> bool:
    """Return whether a frame has sktime's nested layout, with a whole series in each cell."""
    return frame.size > 0 and isinstance(frame.iat[0, 0], pd.Series)
