"""Every use of sktime's and skpro's private API, beyond the hooks that their templates document.

These names can change in any release. `tests/forecasters/test_internals.py` says which one did.
"""

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from hurstcast._checks import check_horizon
from hurstcast._panel.inputs import Table
from hurstcast._saving.labels import pack_labels, unpack_labels
from hurstcast._saving.record import Record


class SktimeForecaster(BaseForecaster):
    """Turns sktime's private steps into hooks of our own, `_prepared` and `_roll`."""

    _y_metadata: dict[str, Any]
    _converter_store_y: dict[str, Any]

    def _prepared(self, y: Any, X: Any) -> tuple[Any, Any]:
        """The data as sktime's own checks should see them."""
        raise NotImplementedError

    def _roll(self, y: Table, cv: Any, X: Any, update_params: bool, keep: bool) -> Table:
        """The result of `update_predict`. The forecaster is to `keep` the new rows, or not."""
        raise NotImplementedError

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> tuple[Any, ...]:
        """Once fitted, answers keep the form of the fitted data."""
        y, X = self._prepared(y, X)
        if not self.is_fitted:
            return super()._check_X_y(X, y, **options)
        remembered = self._y_metadata, self._converter_store_y
        self._converter_store_y = {}
        try:
            return super()._check_X_y(X, y, **options)
        finally:
            self._y_metadata, self._converter_store_y = remembered

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon:
        if isinstance(fh, int | np.integer | range):  # before sktime lists every step
            check_horizon(len(fh) if isinstance(fh, range) else int(fh))
        return super()._check_fh(fh, pred_int)

    def _set_cutoff_from_y(self, y: Table) -> None:
        """Leave it to `set_cutoff`: sktime would move it back when old rows are repeated."""

    def _predict_moving_cutoff(
        self, y: Table, cv: Any, X: Any, update_params: bool, reset_forecaster: bool
    ) -> Table:
        return self._roll(y, cv, X, update_params, keep=not reset_forecaster)


def checked_data(forecaster: BaseForecaster, y: Any = None, X: Any = None) -> tuple[Any, Any]:
    """`y` and `X` as the forecaster's hooks receive them."""
    X, y, *_ = forecaster._check_X_y(X=X, y=y)
    return y, X


def checked_horizon(forecaster: BaseForecaster, fh: Any) -> ForecastingHorizon:
    """`fh`, which the forecaster remembers, or else the last one that it was given."""
    return forecaster._check_fh(fh)


def variable_names(forecaster: BaseForecaster) -> list[Any]:
    """What heads each variable's columns in a table of quantiles."""
    return list(forecaster._y_metadata["feature_names"])


def set_cutoff(forecaster: BaseForecaster, cutoff: pd.Index) -> None:
    """Set what the property `cutoff` reads."""
    forecaster._cutoff = cutoff


def read_state(forecaster: BaseForecaster) -> Record:
    """What sktime keeps on a forecaster beside its parameters, as part of the saved record."""
    parameters = forecaster.get_param_names()
    record = {
        "config": dict(forecaster._config_dynamic),
        "tags": {k: v for k, v in forecaster._tags_dynamic.items() if k != "sktime_version"},
        # What the user attached, and the data that sktime keeps under `remember_data`.
        "attributes": {
            name: value
            for name, value in vars(forecaster).items()
            if name in ("_y", "_X") or not (name.startswith("_") or name in parameters)
        },
    }
    if not forecaster.is_fitted:
        return record
    fh = forecaster._fh
    return record | {
        "fh": None if fh is None else (pack_labels(fh.to_pandas()), fh.is_relative),
        "mtype": forecaster._y_metadata["mtype"],
        "names": variable_names(forecaster),
        "conversion": {name: pack_labels(x) for name, x in forecaster._converter_store_y.items()},
    }


def write_state(forecaster: BaseForecaster, record: Record) -> None:
    """The inverse of `read_state`, for a new forecaster."""
    forecaster.set_config(**record["config"]).set_tags(**record["tags"])
    vars(forecaster).update(record["attributes"])
    if "fh" not in record:
        return
    if record["fh"] is not None:
        forecaster._fh = ForecastingHorizon(unpack_labels(record["fh"][0]), record["fh"][1])
    forecaster._y_metadata = {"mtype": record["mtype"], "feature_names": record["names"]}
    forecaster._converter_store_y = {k: unpack_labels(x) for k, x in record["conversion"].items()}
    forecaster._is_vectorized, forecaster._state = False, "fitted"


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
