"""`ForecastRegressor`: an sktime forecaster behind scikit-learn's interface for regressors.

scikit-learn asks for a prediction for each row of `X`, and a forecaster needs a horizon. The work
here is to find the one from the other: by the labels of `X` if they say which rows are meant, and
else by taking its rows as the next ones.
"""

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
from hurstcast._panel.io.tables import format_label, is_time_index
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import BoolArray, FloatArray
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._har import HARForecaster
from hurstcast.forecasters._mrw import MRWVolatilityForecaster
from hurstcast.model_selection._parts import parts_of

_SPLIT_BY_TIME = "split with TimeSeriesSplit, and do not shuffle"  # advice in error messages

# The effects of a feature at two steps count as equal within this share of the forecasts. A round
# number, chosen by judgement to lie above rounding error and below any difference that matters.
_EFFECT_TOLERANCE = 1e-8


class ForecastRegressor(RegressorMixin, BaseEstimator):
    """A forecaster as a scikit-learn regressor, for `Pipeline`, `cross_val_score` and searches.

    `fit` takes rows in order of time, and `predict` forecasts the next `len(X)`. If `X` has pandas
    labels, those say which rows are meant instead: after a gap they get the right steps, fitted
    rows get their one-step forecasts, and shuffled or earlier rows are refused. Arrays cannot tell,
    so keep the labels through a pipeline with its `set_output(transform="pandas")`.

    A fitted row may come with other features, as in `permutation_importance` and
    `partial_dependence`. Its forecast then uses them, while the rows before it stay as they were
    fitted. That is refused if their effect is neither a fixed amount nor a fixed factor, or if
    they are past `signals`.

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
        """Fit a clone of the forecaster. A failed call changes nothing.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_regressors), or None
            The regressors, in order of time. There may be no columns.
        y : array-like of shape (n_rows,)
            The series.

        Returns
        -------
        self
        """
        if not isinstance(self.forecaster, BaseForecaster):
            raise TypeError(f"forecaster must be an sktime forecaster, got {self.forecaster!r}")
        if y is None:
            raise ValueError("ForecastRegressor requires y to be passed, but the target y is None")
        values = column_or_1d(y, dtype=np.float64, warn=True)
        fitted = copy.copy(self)  # takes the new state, until it is known that the fit succeeds
        if X is None:
            table = pd.DataFrame(index=range(len(values)))
        else:
            table = fitted._validated_frame(X, reset=True)
        if len(table) != len(values):
            raise ValueError(f"X has {len(table)} rows, but y has {len(values)}")
        given = [labels for labels in map(_time_labels, (X, y)) if labels is not None]
        if not all(labels.is_monotonic_increasing for labels in given):
            raise ValueError(f"the rows must be in order of time; {_SPLIT_BY_TIME}")
        labels = given[0] if given and given[0].is_unique else pd.RangeIndex(len(values))
        fitted._fitted_rows = table.set_axis(labels)
        regressors = fitted._regressors(fitted._fitted_rows)
        fitted.forecaster_ = self.forecaster.clone().fit(pd.Series(values, labels), regressors)
        self.__dict__ = dict(vars(fitted))
        return self

    def predict(self, X: Any) -> FloatArray:
        """Return a forecast for each row of `X`.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_regressors)
            The regressors of the rows to forecast. Without pandas labels, those are the rows that
            follow the fitted ones.

        Returns
        -------
        numpy.ndarray of shape (n_rows,)
        """
        check_is_fitted(self)
        table, labels = self._validated_frame(X, reset=False), _time_labels(X)
        if labels is None or self._are_default_labels(labels, table):
            return self._forecast_next(table)
        return self._forecast_at(labels, table)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.regressor_tags.poor_score = True
        return tags

    def _forecast_at(self, labels: pd.Index, table: pd.DataFrame) -> FloatArray:
        """Return forecasts for the rows of `table`, whose `labels` may repeat or be unsorted."""
        fitted_labels = self._fitted_rows.index
        try:
            is_later = labels > fitted_labels[-1]
        except TypeError:
            raise ValueError(
                f"X has labels of type {labels.dtype}, but the fitted rows had "
                f"{fitted_labels.dtype}; label both alike and without repeats, or pass an array"
            ) from None
        if not (is_later | labels.isin(fitted_labels)).all():
            raise ValueError(f"X has rows from before the end of the fitted ones; {_SPLIT_BY_TIME}")
        # The forecaster takes one row for each label, and knows the past only as it was fitted.
        table = table.set_axis(labels).set_axis(self._fitted_rows.columns, axis=1)
        later = table[is_later & ~labels.duplicated()]
        past = self._fitted_rows[fitted_labels.isin(labels)]
        known = pd.concat([part for part in (past, later) if len(part)]).sort_index()
        if labels.dtype.kind == "m":  # sktime takes durations only as distances from the last row
            horizon = ForecastingHorizon(known.index - fitted_labels[-1], is_relative=True)
        else:
            horizon = ForecastingHorizon(known.index, is_relative=False)
        positions = known.index.get_indexer(labels)
        forecasts, assumed = self._forecast(horizon, known)[positions], known.iloc[positions]
        is_changed = _differs_by_row(table, assumed)
        if (is_changed & ~is_later & (labels < labels.max())).any() and self._reads_past_features():
            raise ValueError(
                "X has other values than the fitted rows had, but this forecaster reads its "
                "signals from the past as it was fitted; fit it on this X instead"
            )
        if is_changed.any() and self._regressors(table) is not None:
            forecasts[is_changed] = self._with_other_features(
                forecasts[is_changed], assumed[is_changed], table[is_changed]
            )
        return forecasts

    def _reads_past_features(self) -> bool:
        """Return whether a row's features act on the forecasts of later rows, not on its own."""
        models = parts_of(self.forecaster_, (HARForecaster, MRWVolatilityForecaster)).values()
        return any(model.get_tag("capability:exogenous") for model in models)

    def _with_other_features(
        self, forecasts: FloatArray, old: pd.DataFrame, new: pd.DataFrame
    ) -> FloatArray:
        """Return what `forecasts`, `(n_rows,)`, become if each row has `new` features for `old`.

        The past of each row stays as it was. The effect of the change is read off forecasts of the
        future, where any forecaster takes new features. It carries over to another row only if it
        is the same at every step, as a difference or as a ratio, so each row is tried at two steps.
        """
        before, after = (self._forecast_next(pd.concat([rows, rows[::-1]])) for rows in (old, new))
        tolerance = _EFFECT_TOLERANCE * np.abs([before, after]).max()
        shifts = after - before
        if np.allclose(shifts, shifts[::-1], rtol=0, atol=tolerance):
            return forecasts + shifts[: len(forecasts)]
        if (before > 0).all():
            ratios = after / before
            if np.allclose(ratios, ratios[::-1], rtol=_EFFECT_TOLERANCE, atol=0):
                return forecasts * ratios[: len(forecasts)]
        raise ValueError(
            f"X has other values at {format_label(new.index[0])} than that row had before, and "
            "their effect on this forecaster depends on the step; pass rows that follow the "
            "fitted ones, each once"
        )

    def _forecast_next(self, table: pd.DataFrame) -> FloatArray:
        """Return forecasts for the rows of `table`, taken as those that follow the fitted ones."""
        following = Timeline.of(self._fitted_rows.index).following(len(table))
        return self._forecast(np.arange(1, len(table) + 1), table.set_axis(following))

    def _forecast(self, fh: Any, table: pd.DataFrame) -> FloatArray:
        """Return the point forecasts at the horizon `fh`, whose regressors are in `table`."""
        # A forecaster remembers its last horizon, and so does each part of a composite.
        has_no_parts = isinstance(self.forecaster_, Forecaster)
        model = copy.copy(self.forecaster_) if has_no_parts else copy.deepcopy(self.forecaster_)
        return np.array(model.predict(fh, self._regressors(table)), dtype=np.float64).ravel()

    def _validated_frame(self, X: Any, reset: bool) -> pd.DataFrame:
        """Return `X` as a frame, after recording its columns if `reset`, or else checking them."""
        if isinstance(X, pd.Series | pd.DataFrame):
            return validate_data(self, pd.DataFrame(X), reset=reset, skip_check_array=True)
        lenient = {"ensure_all_finite": "allow-nan", "ensure_min_features": 0}
        return pd.DataFrame(validate_data(self, X, reset=reset, **lenient))

    def _regressors(self, table: pd.DataFrame) -> pd.DataFrame | None:
        """Return `table` with the fitted column names, or None if it gives the model nothing."""
        if not (table.shape[1] and self.forecaster.get_tag("capability:exogenous")):
            return None
        return table.set_axis(self._fitted_rows.columns, axis=1)

    def _are_default_labels(self, labels: pd.Index, table: pd.DataFrame) -> bool:
        """Return whether `labels` are just the 0, 1, 2, … of a new frame, and name no fitted rows.

        If the fitted rows were numbered from 0 too, the values decide. `table` is taken for fitted
        rows if it repeats all of them, or repeats the first ones in a column that varies, or has
        all their values in another order, as `permutation_importance` makes it.
        """
        if not labels.equals(pd.RangeIndex(len(labels))):
            return False
        fitted_rows = self._fitted_rows
        if fitted_rows.index.dtype.kind not in "iu":
            return True
        if fitted_rows.index[0] != 0:
            return False  # then they are earlier rows, which `_forecast_at` refuses
        if _is_rearranged(table, fitted_rows):
            return False
        if not fitted_rows.iloc[: len(table)].equals(table):
            return True
        repeats_all_rows = len(table) == len(fitted_rows)
        has_varying_column = (table.nunique() > 1).any()
        return not (repeats_all_rows or has_varying_column)


def _differs_by_row(first: pd.DataFrame, second: pd.DataFrame) -> BoolArray:
    """Return whether each row of two frames of one shape differs. Missing values count as equal."""
    first_values, second_values = (
        frame.astype(object).where(frame.notna(), None).to_numpy() for frame in (first, second)
    )
    return np.any(first_values != second_values, axis=1)


def _is_rearranged(table: pd.DataFrame, original: pd.DataFrame) -> bool:
    """Return whether each column of `table` has the values that it has in `original`."""
    if table.shape != original.shape:
        return False
    return all(
        column.value_counts().to_dict() == other.value_counts().to_dict()
        for (_, column), (_, other) in zip(table.items(), original.items(), strict=True)
    )


def _time_labels(data: Any) -> pd.Index | None:
    """Return the index of pandas data if it can stand for time, and else None."""
    index = getattr(data, "index", None)  # arrays have none
    if isinstance(index, pd.MultiIndex):
        raise ValueError("ForecastRegressor takes one series; for a panel, use compare")
    if not isinstance(index, pd.Index):
        return None
    if index.inferred_type == "string":  # perhaps dates, as `read_csv` leaves them
        with suppress(ValueError):  # any other text is no time
            index = pd.to_datetime(index, format="ISO8601")
    index = plain_labels(index)[0]
    return index if is_time_index(index) else None
