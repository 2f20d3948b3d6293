"""The one way in: any container becomes a checked pandas table, and a note of its form."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert_to

from hurstcast._panel.io.container_info import INDEX_PREFIX, PANEL_LEVELS, ContainerInfo
from hurstcast._panel.io.long_frames import check_not_long
from hurstcast._panel.io.numbers import as_numbers
from hurstcast._panel.io.tables import Table, UnreadableError, check_labels


@dataclass(frozen=True, eq=False)
class Data:
    """A table with valid labels. If the user gave none, its rows are numbered from 0."""

    table: Table
    form: ContainerInfo
    is_labelled: bool = True


def read_y(y: Any, allows_ties: bool = False) -> Data:
    """The values to forecast, as float64."""
    data = read(y, "y", allows_ties)
    dtypes = [data.table.dtype] if data.table.ndim == 1 else data.table.dtypes
    n_durations = sum(dtype.kind == "m" for dtype in dtypes)
    if 0 < n_durations < len(dtypes):
        raise UnreadableError(
            "y has columns of both durations and numbers; convert the durations: "
            "`y.apply(lambda c: c.dt.total_seconds() if c.dtype.kind == 'm' else c)`"
        )
    form = replace(data.form, holds_durations=n_durations > 0)
    return Data(as_numbers(data.table, "y"), form, data.is_labelled)


def read(container: Any, name: str, allows_ties: bool = False) -> Data:
    """Any container as a table. Its values keep their types."""
    data = _opened(container, name, allows_ties)
    table = data.table
    if 0 in table.shape:
        raise ValueError(f"{name} is empty; pass at least one observed value")
    column_levels: tuple[Any, ...] = (None,)
    if table.ndim == 2:
        if table.columns.has_duplicates:
            label = table.columns[table.columns.duplicated()][0]
            raise ValueError(
                f"{name} has two columns named {label!r}; rename one, or drop it: "
                f"`{name}.loc[:, ~{name}.columns.duplicated()]`"
            )
        check_not_long(table, name, data.form.container == "pl.DataFrame")
        column_levels = tuple(table.columns.names)
    index, label_type = plain_labels(table.index)
    check_labels(index, name, allows_ties)
    if index is not table.index:
        table = table.set_axis(index)
    label_type = label_type or data.form.label_type
    form = replace(data.form, column_levels=column_levels, label_type=label_type)
    return Data(table, form, data.is_labelled)


def check_container(container: Any, name: str) -> None:
    """Refuse what is no container, without looking at its contents."""
    if not isinstance(container, Table | np.ndarray):
        _opened(container, name, allows_ties=True)


def plain_labels(index: pd.Index) -> tuple[pd.Index, str | None]:
    """The index with NumPy-backed times, and the type that they had if it is worth restoring."""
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
    if index.dtype.kind in "iu" and not isinstance(index.dtype, np.dtype) and not index.hasnans:
        return index.astype(np.int64), None
    return index, None


def _from_arrow(index: pd.Index) -> pd.Series:
    import pyarrow

    return pyarrow.array(index.array).to_pandas(date_as_object=False)


def _opened(container: Any, name: str, allows_ties: bool) -> Data:
    if isinstance(container, pd.Series):
        return Data(container, ContainerInfo("pd.Series"))
    if isinstance(container, pd.DataFrame) and not _is_nested(container):
        return Data(container, ContainerInfo("pd.DataFrame"))
    if isinstance(container, list | tuple) and len(container):
        if all(isinstance(each, Table) for each in container):
            return _from_frames(container, name, allows_ties)
        if all(isinstance(each, Real) for each in container):
            container = pd.Series(container).to_numpy()
    if isinstance(container, np.ndarray):
        return _from_array(container, name)
    if type(container).__module__.startswith("polars."):
        return _from_polars(container)
    return _through_sktime(container, name)


def _from_array(array: np.ndarray, name: str) -> Data:
    if not 1 <= array.ndim <= 3:
        raise UnreadableError(
            f"{name} is an array of {array.ndim} dimensions; pass one of (time), (time, column) "
            "or (series, column, time)"
        )
    if np.ma.isMA(array):
        array = np.ma.filled(array.astype(float if array.dtype.kind in "biuf" else object), np.nan)
    if array.ndim < 3:
        is_single = array.ndim == 1 or array.shape[1] == 1
        table = pd.Series(array.ravel()) if is_single else pd.DataFrame(array).infer_objects()
        return Data(table, ContainerInfo("np.ndarray"), is_labelled=False)
    n_series, n_columns, n = array.shape
    index = pd.MultiIndex.from_product([range(n_series), range(n)], names=PANEL_LEVELS)
    rows = array.transpose(0, 2, 1).reshape(n_series * n, n_columns)
    return Data(pd.DataFrame(rows, index), ContainerInfo("numpy3D"), is_labelled=False)


def _from_frames(frames: Any, name: str, allows_ties: bool) -> Data:
    parts = [read(frame, f"{name}[{number}]", allows_ties) for number, frame in enumerate(frames)]
    tables = [pd.DataFrame(part.table) for part in parts]
    for number, table in enumerate(tables):
        alike = table.index.nlevels == 1 and table.index.dtype.kind == tables[0].index.dtype.kind
        if not (alike and set(table.columns) == set(tables[0].columns)):
            raise ValueError(
                f"{name}[{number}] must have the columns of {name}[0], and one level of labels of "
                "the same kind"
            )
    table = pd.concat(tables, keys=range(len(tables)), names=PANEL_LEVELS)
    categories = [label for label, dtype in tables[0].dtypes.items() if dtype == "category"]
    table = table.astype(dict.fromkeys(categories, "category"))  # lost if theirs differ
    return Data(table, ContainerInfo("df-list", label_type=parts[0].form.label_type))


def _from_polars(frame: Any) -> Data:
    """Columns whose names start with sktime's prefix are labels. Otherwise there are none."""
    if type(frame).__name__ == "Series":
        series = pd.Series(frame.to_numpy(), name=frame.name)
        return Data(series, ContainerInfo("pl.Series"), is_labelled=False)
    columns = frame.lazy().collect().get_columns()
    table = pd.DataFrame({column.name: _from_polars_column(column) for column in columns})
    levels = [label for label in table if label.startswith(INDEX_PREFIX)]
    if not levels:
        return Data(table, ContainerInfo("pl.DataFrame"), is_labelled=False)
    names = [label.removeprefix(INDEX_PREFIX) for label in levels]
    return Data(table.set_index(levels).rename_axis(names), ContainerInfo("pl.DataFrame"))


def _from_polars_column(column: Any) -> Any:
    if str(column.dtype).startswith(("Categorical", "Enum")):
        return pd.Categorical(column.to_list())
    zone = getattr(column.dtype, "time_zone", None)
    if zone:
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone)
    return column.to_numpy()


def _through_sktime(container: Any, name: str) -> Data:
    """The rarer containers that sktime knows, such as nested frames and xarray's."""
    scitypes = ["Series", "Panel", "Hierarchical"]
    is_known, _, found = check_is_scitype(container, scitypes, return_metadata=["mtype"])
    if not is_known or not len(container):
        raise UnreadableError(
            f"{name} has the unsupported type {type(container).__name__}, or is empty; pass a "
            "pandas or polars Series or DataFrame, a NumPy array, or a list of frames"
        )
    conversion: dict[str, Any] = {}
    tables = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
    table = convert_to(container, tables, found["scitype"], conversion, "reset")
    return Data(table, ContainerInfo(found["mtype"], conversion=conversion))


def _is_nested(frame: pd.DataFrame) -> bool:
    return frame.size > 0 and isinstance(frame.iat[0, 0], pd.Series)
