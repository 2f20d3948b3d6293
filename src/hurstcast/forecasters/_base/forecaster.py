"""The base class of all forecasters: sktime's interface on one side, `Fit` on the other."""

from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from hurstcast._checks import check_count, make_generator
from hurstcast._models.fit import Fit, Sample
from hurstcast._models.model import Model
from hurstcast._panel.caveats import warn_of_new_caveats, warn_once
from hurstcast._panel.inputs import Table, cleaned
from hurstcast._panel.panel import Panel
from hurstcast._panel.query import Query, column_labels
from hurstcast._panel.residuals import residuals
from hurstcast._panel.rolling import roll
from hurstcast._panel.spacing import check_calendar
from hurstcast._panel.workers import Workers
from hurstcast._typing import Seed
from hurstcast.forecasters._base import internals
from hurstcast.forecasters._base.persistence import PersistentForecaster, all_or_nothing
from hurstcast.forecasters._base.reporting import Fitted, Summary, summarise

_TABLES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_JOINT_PATHS = 1000


class Forecaster(PersistentForecaster):
    """A subclass stores its parameters, and checks them as it builds its `Model`."""

    _tags: ClassVar[dict[str, object]] = {
        "authors": "hurstcast developers",
        "maintainers": "hurstcast developers",
        "y_inner_mtype": ["pd.Series", *_TABLES],
        "X_inner_mtype": _TABLES,
        "X-y-must-have-same-index": False,
        "requires-fh-in-fit": False,
        "capability:categorical_in_X": False,
        "capability:exogenous": False,
        "capability:missing_values": True,
        "capability:multivariate": True,  # each column is modelled on its own
        "capability:pred_int": True,
        "capability:update": True,
    }
    _config: ClassVar[dict[str, object]] = {"progress": False}  # a bar for work on many series
    _test_parameters: ClassVar[tuple[dict[str, Any], ...]]

    calendar: object

    caveat_ = Fitted("")

    def _model(self) -> Model:
        """The model that the parameters describe. A ValueError names any invalid one."""
        raise NotImplementedError

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameters for sktime's conformance checks."""
        return [dict(parameters) for parameters in cls._test_parameters]

    # Methods beyond sktime's

    @all_or_nothing
    def sample_paths(
        self, fh: Any = None, n_paths: int = 1000, random_state: Seed = None, X: Any = None
    ) -> pd.DataFrame:
        """Draw joint paths of the future.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            The steps, as for `predict`.
        n_paths : int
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
        query = self._query(
            internals.checked_horizon(self, fh), internals.checked_data(self, X=X)[1]
        )
        paths = query.paths(n_paths, make_generator(random_state))
        columns = pd.RangeIndex(n_paths, name="path")
        if len(self._panel.columns) > 1:
            columns = pd.MultiIndex.from_product([self._panel.columns, columns])
        return pd.DataFrame(paths, query.index, columns)

    def summary(self) -> Summary:
        """Describe the fitted model: estimates, standard errors and any warning.

        Returns
        -------
        str
            Text to print. Its attribute `table` holds the numbers as a DataFrame.
        """
        self.check_is_fitted()
        return summarise(type(self).__name__, self._panel)

    # sktime's public methods, where they need more than its hooks allow

    fit = all_or_nothing(BaseForecaster.fit)
    predict = all_or_nothing(BaseForecaster.predict)
    predict_interval = all_or_nothing(BaseForecaster.predict_interval)
    predict_proba = all_or_nothing(BaseForecaster.predict_proba)
    predict_quantiles = all_or_nothing(BaseForecaster.predict_quantiles)
    predict_var = all_or_nothing(BaseForecaster.predict_var)

    @all_or_nothing
    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then forecast with the regressors in `X_pred`, or else in `X`."""
        return self.fit(y, X, fh).predict(fh, X if X_pred is None else X_pred)

    @all_or_nothing
    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Merge the rows of `y` into the history by label, and estimate again if `update_params`.

        A NumPy array continues the series. If the update fails, the forecaster stays as it was.
        """
        return super().update(y, X, update_params)

    @all_or_nothing
    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Update with `y`, then forecast from its end."""
        return self.update(y, X, update_params).predict(fh, X)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """`y` less its forecasts, which look one step ahead in the sample.

        By default `y` is all the data seen so far.
        """
        self.check_is_fitted()
        is_array = isinstance(y, np.ndarray)
        table = y if is_array else internals.checked_data(self, y)[0]
        ask = partial(
            Query, self._panel, X=internals.checked_data(self, X=X)[1], workers=self._workers
        )
        return residuals(self._panel, table, ask)

    # sktime's hooks

    def _fit(self, y: Table, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> Self:
        model = self._model()
        if self.calendar is not None:
            check_calendar(self.calendar)
        self._install(Panel.fit(y, X, self._estimate_all, self.calendar, model.needs_regressors))
        return self

    def _update(self, y: Table, X: pd.DataFrame | None = None, update_params: bool = True) -> Self:
        estimate = self._estimate_all if update_params else None
        panel = self._panel.updated(y, X, estimate, self.calendar)
        if not update_params:
            warn_of_new_caveats(self._panel, panel)
        self._install(panel)
        return self

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Table:
        return self._forecast(fh, X, self._panel)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        query, columns = self._query(fh, X), column_labels(internals.variable_names(self), alpha)
        return pd.DataFrame(query.quantiles(alpha), query.index, columns)

    def _predict_interval(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, coverage: list[float]
    ) -> pd.DataFrame:
        query = self._query(fh, X)
        levels = [0.5 + side * share / 2 for share in coverage for side in (-1, 1)]
        columns = column_labels(internals.variable_names(self), coverage, ["lower", "upper"])
        return pd.DataFrame(query.quantiles(levels), query.index, columns)

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        query, names = self._query(fh, X), internals.variable_names(self)
        if cov:
            return query.covariances(names)
        return pd.DataFrame(query.by_column(query.marginals().variance), query.index, names)

    def _predict_proba(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, marginal: bool = True
    ) -> Any:
        from hurstcast.forecasters._base import distribution  # slow to import

        query, columns = self._query(fh, X), pd.Index(internals.variable_names(self))
        if marginal:
            return distribution.marginal_distribution(query.marginals(), query.index, columns)
        paths = query.paths(_JOINT_PATHS, make_generator(0))
        paths = paths.reshape(len(query.index), len(columns), _JOINT_PATHS)
        return distribution.joint_distribution(paths, query.index, columns)

    def _roll(self, y: Table, cv: Any, X: Any, update_params: bool, keep: bool) -> Table:
        forecasts, panel = roll(
            self._panel,
            windows=(y.iloc[rows] for rows, _ in cv.split(y)),
            absorb=partial(Panel.updated, X=X, estimate=None, calendar=self.calendar),
            estimate=self._estimate_all if update_params else None,
            forecast=partial(self._forecast, cv.get_fh(), X),
        )
        if keep:
            self._install(panel)
        return forecasts

    def _get_fitted_params(self) -> dict[str, object]:
        owner = type(self)
        names = [name for name in dir(owner) if isinstance(getattr(owner, name, None), Fitted)]
        return {name.removesuffix("_"): getattr(self, name) for name in names}

    def _prepared(self, y: Any, X: Any) -> tuple[Any, Any]:
        X = cleaned(X, "X") if self.get_tag("capability:exogenous") else X
        y = cleaned(y, "y")
        if self.is_fitted:
            return self._continuation(y), self._continuation(X)
        is_matrix = isinstance(X, np.ndarray) and X.ndim < 3
        if is_matrix and isinstance(y, Table) and len(X) == len(y):
            X = pd.DataFrame(X, y.index)
        return y, X

    # Helpers

    def _continuation(self, data: Any) -> Any:
        """Label the rows of an array as the next ones of the fitted series."""
        if not (isinstance(data, np.ndarray) and data.ndim < 3 and () in self._panel.members):
            return data
        return pd.DataFrame(data, self._panel.members[()].timeline.following(len(data)))

    def _estimate_all(self, samples: list[Sample], names: list[str]) -> list[Fit]:
        fits = self._workers.map(self._model().estimate, samples, "fit")
        warn_once(fits, names)
        return fits

    def _query(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Query:
        return Query.of(self._panel, fh, X, self._workers)

    def _forecast(self, fh: ForecastingHorizon, X: pd.DataFrame | None, panel: Panel) -> Table:
        query = Query.of(panel, fh, X, self._workers)
        return query.like_y(query.points())

    @property
    def _workers(self) -> Workers:
        return Workers(self.get_config)
