"""A forecaster in scikit-learn's clothes."""

import copy
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from hurstcast._panel.io.containers import plain_labels
from hurstcast._panel.io.tables import is_time
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray

_SPLIT_BY_TIME = "split with TimeSeriesSplit, and do not shuffle"


class ForecastRegressor(RegressorMixin, BaseEstimator):
    """A forecaster as a scikit-learn regressor, for `Pipeline`, `cross_val_score` and searches.

    `fit` takes rows in order of time, and `predict` forecasts the next `len(X)`. If `X` has pandas
    labels, those say which rows are meant instead: after a gap they get the right steps, fitted
    rows get their one-step forecasts, and shuffled or earlier rows are refused. Arrays cannot tell,
    so keep the labels through a pipeline with its `set_output(transform="pandas")`.

    Parameters
    ----------
    forecaster : sktime forecaster
        It is cloned. If it takes no regressors, `X` only counts the rows.

    Attributes
    ----------
    forecaster_ : sktime forecaster
        The fitted clone.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
    >>> from hurstcast import FOUForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> y, grid = load_series_a(), {"forecaster__order": [1, 2]}
    >>> search = GridSearchCV(ForecastRegressor(FOUForecaster()), grid, cv=TimeSeriesSplit(3))
    >>> search.fit(np.ones((len(y), 0)), y).predict(np.ones((2, 0))).shape
    (2,)
    """

    def __init__(self, forecaster: BaseForecaster) -> None:
        self.forecaster = forecaster

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to `y`, with the regressors in `X`. A failed call changes nothing."""
        if not isinstance(self.forecaster, BaseForecaster):
            raise TypeError(f"forecaster must be an sktime forecaster, got {self.forecaster!r}")
        if y is None:
            raise ValueError("ForecastRegressor requires y to be passed, but the target y is None")
        values = column_or_1d(y, dtype=np.float64, warn=True)
        fitted = copy.copy(self)
        table = pd.DataFrame(index=range(len(values))) if X is None else fitted._table(X, True)
        if len(table) != len(values):
            raise ValueError(f"X has {len(table)} rows, but y has {len(values)}")
        given = [labels for labels in map(_labels, (X, y)) if labels is not None]
        if not all(labels.is_monotonic_increasing for labels in given):
            raise ValueError(f"the rows must be in order of time; {_SPLIT_BY_TIME}")
        labels = given[0] if given and given[0].is_unique else pd.RangeIndex(len(values))
        fitted._fitted_rows = table.set_axis(labels)
        regressors = fitted._regressors(fitted._fitted_rows)
        fitted.forecaster_ = self.forecaster.clone().fit(pd.Series(values, labels), regressors)
        self.__dict__ = dict(vars(fitted))
        return self

    def predict(self, X: Any) -> FloatArray:
        """A forecast for each row of `X`."""
        check_is_fitted(self)
        table, labels = self._table(X, False), _labels(X)
        if labels is None or self._are_fresh_numbers(labels, table):
            following = Timeline.of(self._fitted_rows.index).following(len(table))
            return self._forecast(np.arange(1, len(table) + 1), table.set_axis(following))
        return self._forecast_at(labels, table)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.regressor_tags.poor_score = True
        return tags

    def _forecast_at(self, labels: pd.Index, table: pd.DataFrame) -> FloatArray:
        """For rows with these labels, which may repeat and be in any order."""
        seen = self._fitted_rows.index
        try:
            is_later = labels > seen[-1]
        except TypeError:
            raise ValueError(
                f"X has labels of type {labels.dtype}, but the fitted rows had {seen.dtype}; "
                "label both alike and without repeats, or pass an array"
            ) from None
        if not (is_later | labels.isin(seen)).all():
            raise ValueError(f"X has rows from before the end of the fitted ones; {_SPLIT_BY_TIME}")
        table = table.set_axis(labels)[~labels.duplicated()].sort_index()
        if labels.dtype.kind == "m":  # sktime takes durations only as distances from the last row
            horizon = ForecastingHorizon(table.index - seen[-1], is_relative=True)
        else:
            horizon = ForecastingHorizon(table.index, is_relative=False)
        return self._forecast(horizon, table)[table.index.get_indexer(labels)]

    def _forecast(self, fh: Any, table: pd.DataFrame) -> FloatArray:
        model = copy.copy(self.forecaster_)  # a forecaster remembers its last horizon
        return np.ravel(model.predict(fh, self._regressors(table)))

    def _table(self, X: Any, reset: bool) -> pd.DataFrame:
        if isinstance(X, pd.Series | pd.DataFrame):
            return validate_data(self, pd.DataFrame(X), reset=reset, skip_check_array=True)
        loose = {"ensure_all_finite": "allow-nan", "ensure_min_features": 0}
        return pd.DataFrame(validate_data(self, X, reset=reset, **loose))

    def _regressors(self, table: pd.DataFrame) -> pd.DataFrame | None:
        if not (table.shape[1] and self.forecaster.get_tag("capability:exogenous")):
            return None
        return table.set_axis(self._fitted_rows.columns, axis=1)

    def _are_fresh_numbers(self, labels: pd.Index, table: pd.DataFrame) -> bool:
        """Whether the labels are just those of a new frame, 0, 1, 2, …, and not of fitted rows."""
        if not labels.equals(pd.RangeIndex(len(labels))):
            return False
        seen = self._fitted_rows
        if seen.index.dtype.kind not in "iu":
            return True
        if seen.index[0] != 0:
            return False
        is_repeated = seen.iloc[: len(table)].equals(table)
        return not (is_repeated and (len(table) == len(seen) or (table.nunique() > 1).any()))


def _labels(data: Any) -> pd.Index | None:
    """The labels of pandas data, if they can be times."""
    index = getattr(data, "index", None)
    if isinstance(index, pd.MultiIndex):
        raise ValueError("ForecastRegressor takes one series; for a panel, use compare")
    if not isinstance(index, pd.Index):
        return None
    if index.inferred_type == "string":  # dates, as `read_csv` leaves them
        with suppress(ValueError):
            index = pd.to_datetime(index, format="ISO8601")
    index = plain_labels(index)[0]
    return index if is_time(index) else None
