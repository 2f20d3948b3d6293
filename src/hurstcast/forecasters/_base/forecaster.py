"""The base class of all forecasters: sktime's interface on one side, `Fit` on the other.

Every method follows one of two routes. `fit` and `update` read the user's data into a `Revision`,
estimate a `Fit` for each column of each series, warn of their caveats, and store the result as an
immutable `Panel`. The `predict` methods put a `Query` to that panel, and lay its answer out as
sktime expects. The mathematics is in `_models`, and the handling of labels in `_panel`.
"""

import inspect
from collections.abc import Sized
from functools import partial, wraps
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils import InputTags, Tags, TargetTags
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from hurstcast._checks import check_choice, check_count, make_generator
from hurstcast._models.fit import Fit
from hurstcast._models.fitting import Check, fit_samples
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._panel import unlabelled
from hurstcast._panel.aggregates import AGGREGATIONS
from hurstcast._panel.imputing import impute_column
from hurstcast._panel.io.containers import InputTable, check_container, read_table, read_y
from hurstcast._panel.io.tables import Table
from hurstcast._panel.limits import check_table
from hurstcast._panel.panel import ColumnId, Panel
from hurstcast._panel.query import Query
from hurstcast._panel.reading import read_fit, read_update
from hurstcast._panel.residuals import in_fitted_order, residuals
from hurstcast._panel.revision import Revision
from hurstcast._panel.rolling import check_rolling_table, forecasts_by_cutoff, rewound, unchanged
from hurstcast._panel.time_index.calendars import check_calendar
from hurstcast._panel.workers import Workers
from hurstcast._quantile_tables import marked_as_quantiles
from hurstcast._typing import Seed
from hurstcast._warnings import warn
from hurstcast.forecasters._base import internals
from hurstcast.forecasters._base.persistence import (
    PersistentForecaster,
    all_or_nothing,
    on_a_snapshot,
)
from hurstcast.forecasters._base.reporting import Fitted, FittedCaveats
from hurstcast.forecasters._base.summary import Summary, summarise

# The sample paths that make up the joint distribution of `predict_proba(marginal=False)`. More
# would resolve its tails better, but skpro holds them all in one table. A round number.
_JOINT_PATHS = 1000

# The range of `n_paths` in `predict_aggregate`. Fewer leave no path beyond a 95% quantile, and the
# upper limit, chosen by judgement, bounds the time and memory that a slip of the finger can cost.
_MIN_AGGREGATE_PATHS, _MAX_AGGREGATE_PATHS = 20, 10**8


class Forecaster(PersistentForecaster):
    """An sktime forecaster that fits one of our models to each column of each series.

    A subclass stores its parameters unchanged in `__init__`, as sktime demands, and checks them as
    it builds its `Model` in `_model`. It declares each fitted attribute as a `Fitted` descriptor.
    """

    _tags: ClassVar[dict[str, object]] = {
        "authors": "hurstcast developers",
        "maintainers": "hurstcast developers",
        # We read every container ourselves, panels included, so these two tags only inform the
        # wrappers that copy them. NaiveVariance does, and must hand over one series at a time.
        "y_inner_mtype": ["pd.Series", "pd.DataFrame"],
        "X_inner_mtype": "pd.DataFrame",
        "X-y-must-have-same-index": False,
        "requires-fh-in-fit": False,
        "capability:categorical_in_X": True,
        "capability:exogenous": False,
        "capability:missing_values": True,
        "capability:multivariate": True,  # each column is modelled on its own
        "capability:pred_int": True,
        "capability:update": True,
    }
    _config: ClassVar[dict[str, object]] = {"progress": False}  # a bar for work on many series
    _allows_ties: ClassVar[bool] = False  # True if rows may share a time stamp
    _parameter_for_X: ClassVar[str] = ""  # the setting that makes the forecaster use X, if any
    _test_parameters: ClassVar[tuple[dict[str, Any], ...]]  # what `get_test_params` returns
    _has_ignored_X = False  # True once the user has been warned that X is ignored

    calendar: object  # a parameter of every subclass

    caveat_ = FittedCaveats()

    def _model(self) -> Model:
        """Return the model that the parameters describe. A ValueError names any invalid one."""
        raise NotImplementedError

    def _sets_outliers_aside(self) -> bool:
        """Return whether gross values are to count as gaps."""
        return False

    def _checks(self) -> tuple[Check, ...]:
        """Return the checks of a finished fit that this forecaster adds to its model's own."""
        return ()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the sets of parameters on which sktime runs its conformance checks."""
        return [dict(parameters) for parameters in cls._test_parameters]

    # Methods beyond sktime's

    @on_a_snapshot
    def sample_paths(
        self, fh: Any = None, n_paths: int = 1000, random_state: Seed = None, X: Any = None
    ) -> pd.DataFrame:
        """Draw joint paths of the future.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            The steps, as for `predict`.
        n_paths : positive int
            How many paths to draw.
        random_state : int or numpy.random.Generator, optional
            Makes the draws repeatable.
        X : pandas.DataFrame, optional
            Future regressors, as for `predict`.

        Returns
        -------
        pandas.DataFrame
            The rows of `predict`, and a column for each path. If `y` had several columns, each
            of them heads its own paths.
        """
        self.check_is_fitted()
        n_paths = check_count("n_paths", n_paths)
        query = self._query(internals.checked_horizon(self, fh), self._read_regressors(X))
        paths = query.paths(n_paths, make_generator(random_state))
        columns = pd.RangeIndex(n_paths, name="path")
        if len(self._panel.columns) > 1:
            columns = query.columns(columns).set_names("path", level=-1)
        return query.table(self._panel.container_info.values(paths), columns)

    @on_a_snapshot
    def predict_aggregate(
        self,
        fh: Any = None,
        how: str = "sum",
        X: Any = None,
        n_paths: int = 50_000,
        random_state: Seed = 0,
    ) -> Any:
        """Return the distribution of a total, mean, peak or trough over the steps of `fh`.

        It is exact for the sum or mean of a Gaussian model, and otherwise comes from sample paths.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            The future steps, as for `predict`.
        how : {"sum", "mean", "max", "min"}
            How to combine them, in the units of y.
        X : pandas.DataFrame, optional
            Future regressors, as for `predict`.
        n_paths : int, at least 20
            How many sample paths to draw, if any are needed. A quantile needs a hundred paths or so
            beyond it.
        random_state : int, numpy.random.Generator or None
            Seeds those paths. By default the result is the same at every call.

        Returns
        -------
        skpro distribution
            With a row for each series, under the label of its last step.
        """
        from hurstcast.forecasters._base import distribution  # slow to import

        self.check_is_fitted()
        check_choice("how", how, AGGREGATIONS)
        n_paths = check_count("n_paths", n_paths, _MIN_AGGREGATE_PATHS, _MAX_AGGREGATE_PATHS)
        rng = make_generator(random_state)
        query = self._query(internals.checked_horizon(self, fh), self._read_regressors(X))
        aggregates = query.aggregates(how, n_paths, rng)
        return distribution.marginal_distribution(aggregates, query.last_index, query.columns())

    @on_a_snapshot
    def impute(self, std: bool = False) -> Any:
        """Return the data seen so far, with each gap filled from both sides.

        The fitted model is conditioned on all the other values. fGPm and the kernel method of the
        MRW can only look forwards, so they fill gaps as `FOUForecaster(nugget=None)` would. Missing
        rows after the last value get their forecasts.

        Parameters
        ----------
        std : bool
            Whether to give the standard error of each value instead. It is 0 where y was observed.

        Returns
        -------
        Series, DataFrame or array
            The same kind of container as y, with a row for every row seen.
        """
        self.check_is_fitted()
        container_info = self._panel.container_info
        table, _ = self._panel.data(
            lambda column: container_info.values(impute_column(column, std))
        )
        labels = table.index if table.index.nlevels > 1 else container_info.labels(table.index)
        return container_info.restore(table.set_axis(labels))

    @on_a_snapshot
    def summary(self) -> Summary:
        """Describe the fitted model: estimates with intervals, the sample, and tests of the errors.

        Returns
        -------
        str
            Text to print. Its attribute `table` holds the numbers as a DataFrame.
        """
        self.check_is_fitted()
        takes_a_season = "sp" in self.get_param_names()
        return summarise(type(self).__name__, self._panel, takes_a_season)

    # sktime's public methods, where they need more than its hooks allow

    fit = all_or_nothing(BaseForecaster.fit)
    predict_interval = on_a_snapshot(BaseForecaster.predict_interval)
    predict_proba = on_a_snapshot(BaseForecaster.predict_proba)
    predict_quantiles = on_a_snapshot(BaseForecaster.predict_quantiles)
    predict_var = on_a_snapshot(BaseForecaster.predict_var)

    @on_a_snapshot
    @wraps(BaseForecaster.predict)
    def predict(self, fh: Any = None, X: Any = None) -> Any:
        self.check_is_fitted()
        X = self._read_regressors(X)
        forecasts = self._predict(internals.checked_horizon(self, fh), X)
        return self._panel.container_info.restore(forecasts)

    @all_or_nothing
    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then forecast.

        Parameters
        ----------
        y, X
            The series and its regressors, as for `fit`.
        fh : int, list or ForecastingHorizon, optional
            The steps, as for `predict`.
        X_pred : pandas.DataFrame, optional
            Future regressors. By default they are looked up in `X`.

        Returns
        -------
        Series, DataFrame or array
            The point forecasts, as from `predict`.
        """
        return self.fit(y, X, fh).predict(fh, X if X_pred is None else X_pred)

    @all_or_nothing
    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Merge the rows of `y` into the data seen so far, by label.

        If the update fails, the forecaster is unchanged.

        Parameters
        ----------
        y : Series, DataFrame or array
            New or revised rows. Rows without labels continue the series.
        X : pandas.DataFrame, optional
            The regressors at those rows.
        update_params : bool
            Whether to estimate the parameters again. If not, forecasts still use the new rows.

        Returns
        -------
        self
        """
        return super().update(y, X, update_params)

    @wraps(BaseForecaster.update_predict)
    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        guard = on_a_snapshot if reset_forecaster else all_or_nothing
        return guard(BaseForecaster.update_predict)(self, y, cv, X, update_params, reset_forecaster)

    @all_or_nothing
    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Update with `y`, then forecast from its end.

        Parameters
        ----------
        y : Series, DataFrame or array
            New or revised rows, as for `update`.
        fh : int, list or ForecastingHorizon, optional
            The steps, as for `predict`.
        X : pandas.DataFrame, optional
            The regressors. Without labels it has the rows of `y` first, and then those of the
            forecast.
        update_params : bool
            Whether to estimate the parameters again.

        Returns
        -------
        Series, DataFrame or array
            The point forecasts, as from `predict`.
        """
        self.check_is_fitted()
        has_no_rows = y is None or (isinstance(y, Sized) and not len(y))
        if has_no_rows:
            return self.update(y, X, update_params).predict(fh, X)
        y, X = self._labelled(*self._read(y, X))
        self._update(y, X, update_params)
        forecasts = self._predict(internals.checked_horizon(self, fh), X)
        return self._panel.container_info.restore(forecasts)

    @on_a_snapshot
    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return `y` less its forecasts, which look one step ahead in the sample.

        Parameters
        ----------
        y : Series, DataFrame or array, optional
            By default it is all the data seen so far. Rows after the cutoff are compared with the
            forecasts from the cutoff.
        X : pandas.DataFrame, optional
            The regressors for any such later rows.

        Returns
        -------
        Series, DataFrame or array
            A residual for each value of `y`.
        """
        self.check_is_fitted()
        data, X = self._read(y, X)
        if data and data.is_labelled:
            data, X = self._labelled(data, X)
        errors = residuals(self._panel, data, X, self._workers)
        return errors.reshape(y.shape) if isinstance(y, np.ndarray) else errors

    @wraps(BaseForecaster.score)
    def score(self, y: Any, X: Any = None, fh: Any = None) -> float:
        self.check_is_fitted()
        if isinstance(y, pd.Series | pd.DataFrame):  # sktime pairs it with the forecast by position
            y = in_fitted_order(self._panel, y)
        return super().score(y, X, fh)

    # scikit-learn's hooks

    def __sklearn_is_fitted__(self) -> bool:
        """Tell scikit-learn's `check_is_fitted` whether `fit` has been called."""
        return bool(self.is_fitted)

    def __sklearn_tags__(self) -> Tags:
        """Tell scikit-learn's tools which inputs the forecaster accepts."""
        inputs = InputTags(one_d_array=True, allow_nan=True, categorical=True, string=True)
        return Tags(None, TargetTags(required=True, multi_output=True), input_tags=inputs)

    # sktime's hooks

    def _read(self, y: Any, X: Any) -> tuple[Any, InputTable | None]:
        """Return y and X as checked tables. An X that has no use becomes None, with one warning."""
        y = None if y is None else read_y(y, self._allows_ties)
        if X is None:
            return y, None
        if not self.get_tag("capability:exogenous"):
            check_container(X, "X")
            reason = "takes no regressors"
            if self._parameter_for_X:
                reason += f"; pass {self._parameter_for_X} to use them"
        elif self.is_fitted and not self._panel.encoding.columns:
            reason = "was fitted without regressors"
        else:
            return y, read_table(X, "X")
        if not self._has_ignored_X:
            self._has_ignored_X = True
            warn("ignored-regressors", f"X is ignored, because {self!r} {reason}")
        return y, None

    def _fit(self, y: InputTable, X: InputTable | None, fh: ForecastingHorizon | None) -> Self:
        model, calendar = self._model(), check_calendar(self.calendar)
        revision = self._screened(read_fit(y, X, calendar, model.needs_regressors))
        fits = self._estimate(revision.samples_to_estimate())
        panel = revision.applied(fits)
        revision.warn_of_caveats(panel, estimated=fits)
        self._store(panel)
        return self

    def _update(
        self, y: InputTable, X: InputTable | None = None, update_params: bool = True
    ) -> Self:
        y, X = self._labelled(y, X)
        revision = self._read_update(self._panel, y.table, X)
        if update_params:
            revision = self._screened(revision)
        fits = self._estimate(revision.samples_to_estimate()) if update_params else {}
        panel = revision.applied(fits)
        revision.warn_of_caveats(panel, estimated=fits)
        self._store(panel)
        return self

    def _predict(self, fh: ForecastingHorizon, X: InputTable | None) -> Table:
        return self._forecast(fh, X, self._panel)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: InputTable | None, alpha: list[float]
    ) -> pd.DataFrame:
        if not len(alpha):
            raise ValueError("alpha is empty; give at least one level")
        query = self._query(fh, X)
        quantiles = self._panel.container_info.values(query.quantiles(alpha))
        return marked_as_quantiles(query.table(quantiles, query.columns(alpha)))

    def _predict_interval(
        self, fh: ForecastingHorizon, X: InputTable | None, coverage: list[float]
    ) -> pd.DataFrame:
        if not len(coverage):
            raise ValueError("coverage is empty; give at least one probability")
        query = self._query(fh, X)
        # The lower and then the upper end of each central interval, as levels of quantiles.
        levels = [0.5 + side * share / 2 for share in coverage for side in (-1, 1)]
        quantiles = self._panel.container_info.values(query.quantiles(levels))
        columns = query.columns(coverage, ["lower", "upper"])
        return marked_as_quantiles(query.table(quantiles, columns))

    def _predict_var(
        self, fh: ForecastingHorizon, X: InputTable | None = None, cov: bool = False
    ) -> pd.DataFrame:
        query = self._query(fh, X)
        if cov:
            return query.covariances()
        return query.table(query.variances(), query.columns())

    def _predict_proba(
        self, fh: ForecastingHorizon, X: InputTable | None, marginal: bool = True
    ) -> Any:
        from hurstcast.forecasters._base import distribution  # slow to import

        query = self._query(fh, X)
        index, columns = query.index, query.columns()
        if marginal:
            return distribution.marginal_distribution(query.distribution(), index, columns)
        check_table(_JOINT_PATHS * len(index), 2 * len(columns))  # the paths, and skpro's copy
        paths = query.paths(_JOINT_PATHS, make_generator(0)).reshape(len(columns), len(index), -1)
        return distribution.joint_distribution(paths, index, columns)

    def _update_predict_windows(
        self, y: InputTable, cv: Any, X: InputTable | None, update_params: bool, keep: bool
    ) -> Table:
        """Return the forecasts from the end of each window that `cv` cuts from `y`.

        Two panels are in play. `panel` gathers every row seen, and `at_origin` is the one that
        forecasts. They differ if a window ends inside the data seen before, whose later rows must
        not inform its forecast.
        """
        y, X = self._labelled(y, X)
        panel, fh = self._panel, cv.get_fh()
        check_rolling_table(panel, len(y.table), cv.get_n_splits(y.table), len(fh))
        forecasts, cutoffs = [], []
        for rows, _ in cv.split(y.table):
            at_origin = panel
            if len(rows):
                window = y.table.iloc[rows]
                panel = self._read_update(panel, window, X).applied({})
                at_origin = rewound(panel, window, update_params)
                ends_at_last_row = at_origin is panel
                if update_params:
                    at_origin = self._estimated_again(at_origin)
                if ends_at_last_row:  # so the new parameters carry over to the next window
                    panel = at_origin
            forecasts.append(self._forecast(fh, X, at_origin))
            cutoffs.append(at_origin.cutoff[0])
        table = forecasts_by_cutoff(forecasts, cutoffs)
        if keep:
            self._store(panel)
        return table

    def _get_fitted_params(self) -> dict[str, object]:
        """Return the value of each `Fitted` attribute, by its name without the last underscore."""
        members = inspect.getmembers(type(self))
        names = [name for name, member in members if isinstance(member, Fitted)]
        return {name.removesuffix("_"): getattr(self, name) for name in names}

    # Helpers

    def _read_regressors(self, X: Any) -> InputTable | None:
        """Return the X of a forecast as a checked table, or None if it has no use."""
        return self._read(None, X)[1]

    def _labelled(
        self, y: InputTable, X: InputTable | None
    ) -> tuple[InputTable, InputTable | None]:
        """Return the y and X of an update with labels; rows without any continue their series.

        Tables that have labels keep them, so a second call changes nothing.
        """
        table = unlabelled.label_new_rows(self._panel, y)
        calendar = check_calendar(self.calendar)
        X = unlabelled.label_regressors(self._panel, X, table, calendar)
        return InputTable(table, y.container_info), X

    def _read_update(self, panel: Panel, y: Table, X: InputTable | None) -> Revision:
        """Return the revision that merges labelled rows into the panel."""
        return read_update(panel, y, X, check_calendar(self.calendar), self._allows_ties)

    def _screened(self, revision: Revision) -> Revision:
        """Return the revision ready for an estimate: with gross values set aside, if they are."""
        return revision.screened(self._model()) if self._sets_outliers_aside() else revision

    def _estimate(self, samples: dict[ColumnId, Sample]) -> dict[ColumnId, Fit]:
        """Return a checked fit to each sample, using the workers that the configuration names."""
        fit_batch = partial(fit_samples, self._model(), self._checks())
        fits = self._workers.map(fit_batch, list(samples.values()), "fit")
        return dict(zip(samples, fits, strict=True))

    def _estimated_again(self, panel: Panel) -> Panel:
        """Return the panel with new parameters wherever the data have changed, and warn of them."""
        revision = self._screened(unchanged(panel))
        fits = self._estimate(revision.samples_to_estimate())
        panel = revision.applied(fits)
        revision.warn_of_caveats(panel, estimated=fits)
        return panel

    def _query(
        self, fh: ForecastingHorizon, X: InputTable | None, panel: Panel | None = None
    ) -> Query:
        """Return the request for these steps of every series, by default of the stored panel."""
        return Query.of(panel or self._panel, fh, X, self._workers)

    def _forecast(self, fh: ForecastingHorizon, X: InputTable | None, panel: Panel) -> Table:
        """Return the point forecasts of this panel, as a table with the columns of y."""
        query = self._query(fh, X, panel)
        return query.like_y(panel.container_info.values(query.points()))

    @property
    def _workers(self) -> Workers:
        """The runner of work on many series, as `set_config` has set it up."""
        return Workers(self.get_config)
