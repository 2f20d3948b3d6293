"""Forecasts from runs of consecutive origins, by any sktime forecaster.

The general way is to step through the origins of a series, fitting or updating at each. When one
of hurstcast's forecasters is to be fitted at every origin, there is a faster way to the same
numbers: the past of each origin becomes one series of a panel, and a single batched fit estimates
them all, apart from each other.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat, collecting
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.model_selection._labelling import labellings
from hurstcast.model_selection._pipelines import check_pipeline_labels
from hurstcast.model_selection._plan import FIRST_QUANTILE, POINT, VARIANCE, BacktestPlan, Outcome
from hurstcast.model_selection._series import BacktestSeries

_DATA_ERRORS = (ValueError, ArithmeticError)
"""What hurstcast's forecasters raise on data that they cannot fit. `LinAlgError` is among them."""


class OriginRun(NamedTuple):
    """A series, and some consecutive origins in it. The forecaster is fitted at the first."""

    series: BacktestSeries
    origins: range


def forecast_runs(
    forecaster: BaseForecaster, runs: list[OriginRun], plan: BacktestPlan
) -> list[Outcome]:
    """Return the outcome of each run, from one batched fit if that is possible."""
    began = time.perf_counter()
    outcomes = None
    if isinstance(forecaster, Forecaster) and plan.refit_every == 1:
        outcomes = _forecast_batched(forecaster, runs, plan)
    if outcomes is None:
        outcomes = [_forecast_stepwise(forecaster, run, plan) for run in runs]
    for outcome in outcomes:
        outcome.seconds = (time.perf_counter() - began) / len(runs)
    return outcomes


def _forecast_batched(
    forecaster: Forecaster, runs: list[OriginRun], plan: BacktestPlan
) -> list[Outcome] | None:
    """Return the outcome of each run, from one fit to a panel with a series for each origin.

    The result is None if the runs cannot share a panel, or if the forecaster refuses their data.
    The caller then takes them one by one, which shows the series that is at fault.
    """
    preferred = [labellings(forecaster, run.series.y.index)[0] for run in runs]
    model, first_labels = preferred[0]
    are_labelled_alike = all(
        other is model and labels.dtype == first_labels.dtype for other, labels in preferred
    )
    # A panel shares its list of categories, which would then include those of the future.
    if not are_labelled_alike or any(_has_categories(run.series.X) for run in runs):
        return None
    labelled = [
        OriginRun(run.series.with_labels(labelling.labels), run.origins)
        for run, labelling in zip(runs, preferred, strict=True)
    ]
    y, X_past, X_future = _panel_of_origins(labelled, plan)
    try:
        with collecting() as issued:
            model = model.clone().fit(y, X_past, fh=list(plan.steps))
            forecasts = _predict_statistics(model, X_future, plan)
    except _DATA_ERRORS:
        return None
    forecasts = forecasts.reshape(-1, len(plan.steps), plan.n_statistics)
    run_starts = np.cumsum([len(run.origins) for run in runs])[:-1]
    run_warnings = _warnings_by_run(issued, _caveats_by_column(model), runs)
    return [
        Outcome(run_forecasts, warnings=caveats)
        for run_forecasts, caveats in zip(
            np.split(forecasts, run_starts), run_warnings, strict=True
        )
    ]


def _has_categories(X: pd.DataFrame | None) -> bool:
    """Return whether any regressor is something other than floats or integers."""
    return X is not None and any(dtype.kind not in "fiu" for dtype in X.dtypes)


def _panel_of_origins(
    runs: list[OriginRun], plan: BacktestPlan
) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DataFrame | None]:
    """Return the past `y`, the past `X` and the future `X`, as panels with a series an origin."""
    y, X_past, X_future = [], [], []
    for series, origins in runs:
        for origin in origins:
            start = plan.window_start(origin)
            y.append(series.y.iloc[start:origin])
            if series.X is not None:
                X_past.append(series.regressors(start, origin))
                X_future.append(series.regressors(origin, origin + plan.steps[-1]))
    if not X_past:
        return _stack(y).to_frame(), None, None
    return _stack(y).to_frame(), _stack(X_past), _stack(X_future)


def _stack(tables: list[Any]) -> Any:
    """Join pandas series or frames into one panel, in which they have the keys 0, 1, 2, …."""
    keys = np.arange(len(tables)).repeat([len(table) for table in tables])
    joined = pd.concat(tables)
    return joined.set_axis(pd.MultiIndex.from_arrays([keys, joined.index]))


def _caveats_by_column(fitted: Forecaster) -> list[tuple[Caveat, ...]]:
    """Return the caveats of each column of each series that a forecaster was fitted on."""
    return [column.caveats for column in fitted._panel.fitted_columns]


def _warnings_by_run(
    issued: list[Caveat], by_origin: list[tuple[Caveat, ...]], runs: list[OriginRun]
) -> Iterator[list[Caveat]]:
    """Yield the warnings of each run of a batched fit.

    The fit has `issued` one summary for each code among the caveats of its origins. Each run gets
    the caveats of its own origins instead. Any other warning is general, and goes to every run.
    """
    summarised_codes = {caveat.code for caveats in by_origin for caveat in caveats}
    general = [caveat for caveat in issued if caveat.code not in summarised_codes]
    remaining = iter(by_origin)
    for run in runs:
        run_caveats = islice(remaining, len(run.origins))
        yield general + [caveat for caveats in run_caveats for caveat in caveats]


def _forecast_stepwise(forecaster: BaseForecaster, run: OriginRun, plan: BacktestPlan) -> Outcome:
    """Return the outcome of one run. If only its intervals fail, the point forecasts are kept."""
    outcome = _try_labellings(forecaster, run, plan)
    points_plan = replace(plan, levels=(), wants_variance=False)
    if not outcome.error or plan == points_plan:
        return outcome
    points = _try_labellings(forecaster, run, points_plan)
    if points.error:
        return outcome
    forecasts = outcome.forecasts.copy()
    forecasts[..., POINT] = points.forecasts[..., POINT]
    return Outcome(forecasts, interval_error=outcome.error, warnings=points.warnings)


def _try_labellings(forecaster: BaseForecaster, run: OriginRun, plan: BacktestPlan) -> Outcome:
    """Return the outcome of one run, under the first labelling that the forecaster accepts.

    If it accepts none, the forecasts are NaN and the outcome holds the first error.
    """
    errors: list[Exception] = []
    for model, labels in labellings(forecaster, run.series.y.index):
        labelled = OriginRun(run.series.with_labels(labels), run.origins)
        try:
            with collecting() as caveats:
                forecasts = np.array(list(_step_through(model.clone(), labelled, plan)))
        except Exception as error:
            # The forecaster can be anyone's, so its error can be of any type, and one failure must
            # not end a comparison. If no labelling works, the outcome carries it to the user.
            errors.append(error)
            continue
        if errors and isinstance(model, Forecaster):
            message = f"the rows were numbered, since the labels failed: {errors[0]}"
            caveats.append(Caveat("calendar", message))
        caveats += _check_pipeline(model, labelled, plan)
        return Outcome(forecasts, warnings=caveats)
    missing = np.full((len(run.origins), len(plan.steps), plan.n_statistics), np.nan)
    return Outcome(missing, error=errors[0])


def _check_pipeline(model: BaseForecaster, run: OriginRun, plan: BacktestPlan) -> list[Caveat]:
    """Return a caveat if a pipeline miscounts the rows that this run fits on and forecasts."""
    labels, first, last = run.series.y.index, run.origins[0], run.origins[-1]
    past, future = labels[plan.window_start(first) : first], labels[first : last + plan.steps[-1]]
    return check_pipeline_labels(model, past, future)


def _step_through(
    model: BaseForecaster, run: OriginRun, plan: BacktestPlan
) -> Iterator[FloatArray]:
    """Fit or update `model` at each origin, and yield its forecast, `(n_steps, n_statistics)`."""
    series, origins = run
    origins_per_fit = plan.refit_every or len(origins)
    for number, origin in enumerate(origins):
        is_refit = number % origins_per_fit == 0
        start = plan.window_start(origin) if is_refit else origin - plan.stride
        y, X = series.y.iloc[start:origin], series.regressors(start, origin)
        if is_refit:
            model.fit(y, X, fh=list(plan.steps))
        else:
            model.update(y, X, update_params=False)
        yield _predict_statistics(model, series.regressors(origin, origin + plan.steps[-1]), plan)


def _predict_statistics(
    model: BaseForecaster, X: pd.DataFrame | None, plan: BacktestPlan
) -> FloatArray:
    """Return a fitted model's point forecasts, with the variances and quantiles of the plan.

    The shape is `(n_series * n_steps, n_statistics)`. A model without intervals gives only points.
    """
    points = np.ravel(model.predict(X=X)).astype(np.float64)
    statistics = np.full((len(points), plan.n_statistics), np.nan)
    statistics[:, POINT] = points
    if model.get_tag("capability:pred_int"):
        if plan.wants_variance:
            statistics[:, VARIANCE] = np.ravel(model.predict_var(X=X))
        if plan.levels:
            statistics[:, FIRST_QUANTILE:] = model.predict_quantiles(X=X, alpha=list(plan.levels))
    return statistics
