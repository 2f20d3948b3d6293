"""The fitted attributes of a forecaster, such as `hurst_`, which are read from its fits on demand.

For one column of a lone series an attribute is a plain value. Otherwise it is a pandas Series, with
an entry for each series and column.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from sktime.exceptions import NotFittedError

from hurstcast._models.wrappers.base import reported_values
from hurstcast._panel.column import FittedColumn
from hurstcast._panel.panel import Panel
from hurstcast._warnings import as_text


class Fitted:
    """A descriptor that gives the fit's field or property `hurst` as the attribute `hurst_`.

    Parameters
    ----------
    neutral
        The value for a fit that has no such field, as when a baseline stood in for the model.
    can_be_fixed
        Whether a number that the user gave for the parameter of that name comes before `neutral`.
    """

    def __init__(self, neutral: object = math.nan, can_be_fixed: bool = True) -> None:
        self._neutral, self._can_be_fixed = neutral, can_be_fixed

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name.removesuffix("_")

    def __get__(self, forecaster: Any, owner: type) -> Any:
        if forecaster is None:
            return self
        if not forecaster.is_fitted:
            raise NotFittedError(f"{self._name}_ is known only after fit; call fit first")
        fixed = vars(forecaster).get(self._name) if self._can_be_fixed else None
        default = self._neutral if fixed is None or isinstance(fixed, str) else fixed
        panel = forecaster._panel
        values = [_copied(self._read(column, default)) for column in panel.fitted_columns]
        return values[0] if panel.is_single else self._by_column(values, column_labels(panel))

    def _by_column(self, values: list[object], labels: pd.Index) -> pd.Series:
        """Return the attribute of a panel, given its value for each column."""
        return pd.Series(values, labels)

    def _read(self, column: FittedColumn, default: object) -> object:
        """Return the attribute's value for one column, as it was last estimated."""
        return next(reported_values(column.estimated, self._name), default)


class FittedCriterion(Fitted):
    """`log_likelihood_`, `aic_` or `bic_`, in the units of y."""

    def _read(self, column: FittedColumn, default: object) -> object:
        likelihood = column.estimated.likelihood()
        return default if likelihood is None else getattr(likelihood, self._name)


class FittedCaveats(Fitted):
    """`caveat_`: the text of all the present caveats, which an update can change."""

    def _read(self, column: FittedColumn, default: object) -> object:
        return as_text(column.caveats)


class FittedOutliers(Fitted):
    """`outliers_`: the labels of the values that are set aside."""

    def _read(self, column: FittedColumn, default: object) -> object:
        return column.outliers

    def _by_column(self, values: list[object], labels: pd.Index) -> pd.Series:
        # Filled one by one, since NumPy would stack indexes of equal length into a table.
        entries = np.empty(len(values), dtype=object)
        for position, value in enumerate(values):
            entries[position] = value
        return pd.Series(entries, labels)


def column_labels(panel: Panel) -> pd.Index:
    """Return a label for each of the panel's fitted columns: its series' key, then its name."""
    keys, names = list(panel.series_by_key), list(panel.index_names[:-1])
    if len(panel.columns) > 1:
        columns = pd.MultiIndex.from_frame(panel.container_info.columns(panel.columns).to_frame())
        keys = [(*key, *column) for key in keys for column in columns]
        names += panel.container_info.column_levels
    index = pd.MultiIndex.from_tuples(keys, names=names)
    return index if index.nlevels > 1 else index.get_level_values(0)


def _copied(value: object) -> object:
    """Return a copy of a mutable value, so that the user cannot change a fit through it."""
    return value.copy() if isinstance(value, np.ndarray | dict) else value
