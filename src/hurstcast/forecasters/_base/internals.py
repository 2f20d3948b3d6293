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
    """sktime's base class, with its reading of the data and its `update_predict` loop replaced.

    A subclass supplies them as the hooks `_read` and `_update_predict_windows`. The other methods
    override private ones of sktime, and route its calls to our own code.
    """

    def _read(self, y: Any, X: Any) -> tuple[InputTable | None, InputTable | None]:
        """Return the user's y and X as the checked tables that the other hooks receive."""
        raise NotImplementedError

    def _update_predict_windows(
        self, y: InputTable, cv: Any, X: Any, update_params: bool, keep: bool
    ) -> Table:
        """Return the result of `update_predict`: a forecast after each window of the splitter `cv`.

        `keep` says whether the forecaster is left updated with the rows of `y`, or as it was.
        """
        raise NotImplementedError

    def _check_X_y(self, X: Any = None, y: Any = None, **_: Any) -> tuple[Any, ...]:
        """Return X and y as `_read` gives them, in place of sktime's checks and conversions."""
        y, X = self._read(y, X)
        return X, y, None, None  # neither needs sktime to split it

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon:
        """Put `fh` through our own reader before sktime checks and remembers it."""
        return super()._check_fh(read_horizon(fh), pred_int)

    def _update_y_X(self, y: InputTable, X: InputTable | None = None) -> None:
        """Do nothing, since `set_seen` keeps the cutoff and the remembered data up to date.

        sktime's version would move the cutoff back when an update repeats old rows.
        """

    def _predict_moving_cutoff(
        self, y: InputTable, cv: Any, X: Any, update_params: bool, reset_forecaster: bool
    ) -> Table:
        """Hand the loop of `update_predict` over to `_update_predict_windows`."""
        return self._update_predict_windows(y, cv, X, update_params, keep=not reset_forecaster)


def checked_horizon(forecaster: BaseForecaster, fh: Any) -> ForecastingHorizon:
    """Check `fh`, have the forecaster remember it, and return it. None means the last one given."""
    return forecaster._check_fh(fh)


def set_seen(forecaster: BaseForecaster, panel: Panel) -> None:
    """Set the private attributes that sktime's own code expects after a fit or an update.

    They are the cutoff, the kind and the columns of y, and the data if `remember_data` is set.
    """
    forecaster._cutoff = panel.cutoff
    mtype = "pd.Series" if panel.is_series else "pd.DataFrame"
    forecaster._y_metadata = {"mtype": mtype, "feature_names": list(panel.columns)}
    if forecaster.get_config()["remember_data"]:
        forecaster._y, forecaster._X = panel.data()


def read_state(forecaster: BaseForecaster) -> Record:
    """Return the part of the saved record that holds what sktime keeps beside the parameters.

    That is the configuration, the tags, and any public attributes that were set on the instance.
    The key "fh", for the remembered horizon, is there only if the forecaster is fitted.
    """
    parameters = forecaster.get_param_names()
    tags = dict(forecaster._tags_dynamic)
    tags.pop("sktime_version", None)  # the version that loads the record sets its own
    attributes = {
        name: value
        for name, value in vars(forecaster).items()
        if not (name.startswith("_") or name in parameters)
    }
    record = {"config": dict(forecaster._config_dynamic), "tags": tags, "attributes": attributes}
    if not forecaster.is_fitted:
        return record
    fh = forecaster._fh
    return record | {"fh": None if fh is None else (pack(fh.to_pandas()), fh.is_relative)}


def write_state(forecaster: BaseForecaster, record: Record) -> None:
    """Give a newly constructed forecaster the state that `read_state` recorded."""
    forecaster.set_config(**record["config"]).set_tags(**record["tags"])
    vars(forecaster).update(record["attributes"])
    is_fitted = "fh" in record
    if not is_fitted:
        return
    if record["fh"] is not None:
        values, is_relative = record["fh"]
        forecaster._fh = ForecastingHorizon(unpack(values), is_relative)
    forecaster._is_vectorized = False
    forecaster._state = "fitted"


def error_metric_base() -> Any:
    """Return the base class of sktime's metrics of point forecasts, which is slow to import."""
    from sktime.performance_metrics.forecasting._base import BaseForecastingErrorMetric

    return BaseForecastingErrorMetric


def weighted_rows(metric: Any, table: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    """Return the table times the sample weights among a metric's `options`, if there are any."""
    return metric._get_weighted_df(table, **options)


def across_columns(metric: Any, scores: Table) -> Any:
    """Combine the scores of several variables as the metric's `multioutput` says."""
    return metric._handle_multioutput(scores, metric.multioutput)


class SubsetByCells:
    """A mixin that lets skpro select rows and columns of a `PredictiveDistribution`.

    Attributes
    ----------
    marginals : ForecastDistribution
        The distributions, as a flat list of rows. Every selection shares it.
    cells : ndarray of int, of shape (n_times, n_variables)
        The row of that list for each entry of skpro's table.
    """

    marginals: Any
    cells: Any

    def _subset_params(self, rowidx: Any, colidx: Any, **_: Any) -> dict[str, Any]:
        """Return the constructor's arguments for these positions. None selects a whole axis."""
        cells = self.cells if rowidx is None else self.cells[rowidx]
        return {
            "marginals": self.marginals,
            "cells": cells if colidx is None else cells[..., colidx],
        }
