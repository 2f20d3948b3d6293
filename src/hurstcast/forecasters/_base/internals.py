"""Every use of sktime's and skpro's private API, beyond the hooks that their templates document.

These names can change in any release. `tests/forecasters/test_internals.py` says which one did.
"""

from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from hurstcast._panel.io.containers import InputTable
from hurstcast._panel.io.horizon import read_horizon
from hurstcast._panel.io.tables import Table
from hurstcast._panel.panel import Panel
from hurstcast._saving.labels import pack, unpack
from hurstcast._saving.plain import Record


class SktimeForecaster(BaseForecaster):
    """Replaces sktime's reading of the data, and its loop for `update_predict`, by two hooks."""

    def _read(self, y: Any, X: Any) -> tuple[InputTable | None, InputTable | None]:
        """The data as the other hooks receive them."""
        raise NotImplementedError

    def _update_predict_windows(
        self, y: InputTable, cv: Any, X: Any, update_params: bool, keep: bool
    ) -> Table:
        """The result of `update_predict`. The forecaster is to `keep` the new rows, or not."""
        raise NotImplementedError

    def _check_X_y(self, X: Any = None, y: Any = None, **_: Any) -> tuple[Any, ...]:
        y, X = self._read(y, X)
        return X, y, None, None  # neither needs sktime to split it

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon:
        return super()._check_fh(read_horizon(fh), pred_int)

    def _update_y_X(self, y: InputTable, X: InputTable | None = None) -> None:
        """Leave it to `set_seen`: sktime would move the cutoff back when old rows are repeated."""

    def _predict_moving_cutoff(
        self, y: InputTable, cv: Any, X: Any, update_params: bool, reset_forecaster: bool
    ) -> Table:
        return self._update_predict_windows(y, cv, X, update_params, keep=not reset_forecaster)


def checked_horizon(forecaster: BaseForecaster, fh: Any) -> ForecastingHorizon:
    """`fh`, which the forecaster remembers, or else the last one that it was given."""
    return forecaster._check_fh(fh)


def set_seen(forecaster: BaseForecaster, panel: Panel) -> None:
    """Leave what sktime's own code expects after a fit, with the data if `remember_data` asks."""
    forecaster._cutoff = panel.cutoff
    mtype = "pd.Series" if panel.is_series else "pd.DataFrame"
    forecaster._y_metadata = {"mtype": mtype, "feature_names": list(panel.columns)}
    if forecaster.get_config()["remember_data"]:
        forecaster._y, forecaster._X = panel.data()


def read_state(forecaster: BaseForecaster) -> Record:
    """What sktime keeps on a forecaster beside its parameters, as part of the saved record."""
    parameters = forecaster.get_param_names()
    tags = dict(forecaster._tags_dynamic)
    tags.pop("sktime_version", None)
    attached = {
        name: value
        for name, value in vars(forecaster).items()
        if not (name.startswith("_") or name in parameters)
    }
    record = {"config": dict(forecaster._config_dynamic), "tags": tags, "attributes": attached}
    if not forecaster.is_fitted:
        return record
    fh = forecaster._fh
    return record | {"fh": None if fh is None else (pack(fh.to_pandas()), fh.is_relative)}


def write_state(forecaster: BaseForecaster, record: Record) -> None:
    """The inverse of `read_state`, for a new forecaster."""
    forecaster.set_config(**record["config"]).set_tags(**record["tags"])
    vars(forecaster).update(record["attributes"])
    if "fh" not in record:
        return
    if record["fh"] is not None:
        values, is_relative = record["fh"]
        forecaster._fh = ForecastingHorizon(unpack(values), is_relative)
    forecaster._is_vectorized = False
    forecaster._state = "fitted"


def error_metric_base() -> Any:
    """The class that sktime's metrics of point forecasts derive from. It is slow to import."""
    from sktime.performance_metrics.forecasting._base import BaseForecastingErrorMetric

    return BaseForecastingErrorMetric


def weighted_rows(metric: Any, table: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    """The table times the sample weights among a metric's `options`, if there are any."""
    return metric._get_weighted_df(table, **options)


def across_columns(metric: Any, scores: Table) -> Any:
    """Combine the scores of several variables as the metric's `multioutput` says."""
    return metric._handle_multioutput(scores, metric.multioutput)


class SubsetByCells:
    """Lets skpro index a distribution whose `cells` point into its `laws`."""

    laws: Any
    cells: Any

    def _subset_params(self, rowidx: Any, colidx: Any, **_: Any) -> dict[str, Any]:
        cells = self.cells if rowidx is None else self.cells[rowidx]
        return {"laws": self.laws, "cells": cells if colidx is None else cells[..., colidx]}
