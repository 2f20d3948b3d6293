"""`compare`: a rolling backtest of several forecasters, with a ranking and a test of the lead.

This file checks the request and gives the warnings. `_jobs.py` makes the forecasts, `_scores.py`
scores them, and `_tables.py` draws up the result.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from hurstcast._checks import (
    MAX_HORIZON,
    check_choice,
    check_count,
    check_horizon,
    check_number,
    check_window,
    counted,
)
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat, warn
from hurstcast.model_selection._comparison import Comparison
from hurstcast.model_selection._jobs import forecast_from_origins
from hurstcast.model_selection._plan import POINT, VARIANCE, BacktestPlan, Outcome
from hurstcast.model_selection._scores import DECILES, Actuals, Evaluation, warn_of_unscored_series
from hurstcast.model_selection._series import BacktestSeries, count_series, split_series
from hurstcast.model_selection._tables import ComparisonBuilder
from hurstcast.model_selection._targets import infer_target

# From this many forecasts on, the wait is worth a progress bar. A round number, by judgement.
_MIN_FORECASTS_FOR_A_BAR = 500

# The test of a lead rejects too often with few origins, so there is a warning below these limits.
# Higher ones would also warn of sound results. Both are round numbers, chosen by judgement.
_MIN_ORIGINS_PER_OVERLAP = 5  # origins needed for each one that a forecast overlaps
_ENOUGH_SERIES = 10  # with this many, the test across the series makes up for few origins

# Levels are rounded to this many decimals. That removes only the error of floating point, so that
# an end of the interval that is also a decile is asked for once.
_LEVEL_DECIMALS = 12


def compare(
    forecasters: Mapping[Any, BaseForecaster],
    y: Any,
    fh: int | Sequence[int] = 1,
    n_origins: int = 20,
    X: Any = None,
    *,
    stride: int = 1,
    window: int | None = None,
    refit: bool | int = True,
    criterion: str | None = None,
    target: str = "auto",
    sp: int = 1,
    coverage: float | None = 0.9,
    risk: float = 0.01,
    progress: bool | None = None,
    backend: str | None = None,
    backend_params: dict[str, Any] | None = None,
) -> Comparison:
    """Backtest forecasters from the same origins, rank them, and test the leader's lead.

    Parameters
    ----------
    forecasters : dict
        Any sktime forecasters, by name. They are cloned, not changed. A name that is neither text
        nor a number is shown as text.
    y : pandas.Series or DataFrame
        A series or a panel. Each column counts as a series, and each row as a step.
    fh : int or list of ints
        The steps to score. An integer h means 1 to h.
    n_origins : int
        How many origins each series has. The last step from the last origin is its last row.
    X : pandas.DataFrame, optional
        Regressors for the rows of `y`. A forecast is given those of its own steps, so lag any that
        would not be known at the origin.
    stride : int
        The rows between origins.
    window : int, optional
        How many rows a fit sees. None means all those up to its origin.
    refit : bool or int
        True fits at every origin, k at every k-th, and False only at the first. In between, the
        forecaster is updated with the new rows and keeps its parameters. Some of sktime's own,
        such as `AutoETS`, ignore those rows, so they need True.
    criterion : {"mase", "rmsse", "pinball", "qlike", "rmse", "mae", "w1", "w2"}, optional
        The score that ranks. The default is "mase" for a level, and otherwise "qlike".
    target : {"auto", "level", "variance", "volatility", "returns"}
        What y is. The last three add QLIKE, and returns add the breaches of the value at risk.
        "auto" follows an `MRWVolatilityForecaster` among the forecasters, and is else "level".
        If that model's `observed` is "auto" too, QLIKE ranks only data that look like returns.
    sp : int
        The lag of the naive forecast whose errors, before each origin, scale the scores.
    coverage : float in (0, 1) or None
        The nominal coverage of the interval. None asks for no quantiles, which can be much quicker.
    risk : float in (0, 1)
        The chance of breaching the value at risk.
    progress : bool, optional
        Whether to show a bar. By default there is one for 500 forecasts or more.
    backend, backend_params : optional
        As for sktime's `evaluate`: "loky", "threading", "dask" and so on.

    Returns
    -------
    Comparison
        The ranking, the scores by series and by step, every forecast, and any problems.

    Notes
    -----
    A model that fails on a series is scored on the rest, ranked last, and named in a warning. If
    only its intervals fail, its point forecasts are still scored, unless the criterion needs more.
    The warnings of the forecasters are not issued, but listed in `problems`.

    References
    ----------
    Diebold & Mariano (1995) and Harvey et al. (1997), for the test of the lead. Kupiec (1995), for
    the test of the breaches. Patton (2011), for QLIKE.

    Examples
    --------
    >>> from sktime.forecasting.naive import NaiveForecaster
    >>> from hurstcast import FOUForecaster
    >>> from hurstcast.datasets import load_series_a
    >>> models = {"FOU": FOUForecaster(), "mean": NaiveForecaster("mean")}
    >>> result = compare(models, load_series_a(), fh=1, n_origins=50, coverage=None)
    >>> result.table["tied"].to_dict()
    {'FOU': True, 'mean': False}
    """
    models = _checked_forecasters(forecasters)
    check_choice("target", target, ("auto", "level", "variance", "volatility", "returns"))
    names = _model_names(forecasters)
    plan = BacktestPlan(
        steps=_checked_steps(fh),
        n_origins=check_count("n_origins", n_origins),
        stride=check_count("stride", stride),
        window=check_window("window", window),
        refit_every=_checked_refit(refit),
    )
    interval_levels = _interval_levels(coverage)
    plan = replace(plan, levels=_quantile_levels(interval_levels, None))
    plan.check_size(len(models), count_series(y, models))
    panel = split_series(y, X, models)
    _check_lengths(panel, plan)
    if target == "auto":
        target = infer_target(models, panel, plan)
    risk = check_number("risk", risk, 0, 1)
    breach_level = risk if target == "returns" else None
    levels = _quantile_levels(interval_levels, breach_level)
    plan = replace(plan, levels=levels, wants_variance=target == "returns")
    criteria = _criteria(criterion, target, has_quantiles=bool(interval_levels))
    _check_values(panel)
    actuals = Actuals.of(panel, plan, check_count("sp", sp))
    if np.isnan(actuals.observed).all():
        raise ValueError("y has no observed value after the origins; drop the NaN at its end")
    warn_of_unscored_series(panel, actuals)

    if progress is None:
        progress = len(models) * len(panel) * n_origins >= _MIN_FORECASTS_FOR_A_BAR
    by_model = forecast_from_origins(models, panel, plan, progress, backend, backend_params)
    ranks_by_intervals = criteria[0] == "pinball" or (criteria[0], target) == ("qlike", "returns")
    outcomes, evaluations = {}, {}
    for name, model_outcomes in zip(names, by_model, strict=True):
        outcomes[name] = [
            _void_if_incomplete(outcome, observed, ranks_by_intervals)
            for outcome, observed in zip(model_outcomes, actuals.observed, strict=True)
        ]
        forecasts = np.array([outcome.forecasts for outcome in outcomes[name]])
        evaluations[name] = Evaluation(actuals, forecasts, levels, target)

    result = ComparisonBuilder(
        panel, plan, evaluations, outcomes, criteria, interval_levels, breach_level
    ).build()
    _warn_of_failures(result.problems, len(panel))
    _warn_of_failed_intervals(outcomes)
    _warn_of_unscaled_cases(actuals)
    _warn_of_few_origins(result.table, plan, len(panel))
    return result


def _checked_forecasters(forecasters: Any) -> list[BaseForecaster]:
    """Return the values of `forecasters`, which must be a dict of sktime forecasters."""
    if not isinstance(forecasters, Mapping) or not forecasters:
        raise ValueError('forecasters must be a dict by name, such as {"FOU": FOUForecaster()}')
    for name, forecaster in forecasters.items():
        if not isinstance(forecaster, BaseForecaster):
            raise TypeError(f"{name!r} must be an instance of a forecaster, got {forecaster!r}")
    return list(forecasters.values())


def _model_names(forecasters: Mapping[Any, BaseForecaster]) -> list[Any]:
    """Return the label of each model in the tables, or raise an error if two would be the same."""
    keys_by_name: dict[Any, Any] = {}
    for key in forecasters:
        is_a_label = isinstance(key, str | Real) and not pd.isna(key)
        name = key if is_a_label else str(key)
        if name in keys_by_name:
            raise ValueError(
                f"the keys {keys_by_name[name]!r} and {key!r} of forecasters would both be shown "
                f"as {name}; rename one"
            )
        keys_by_name[name] = key
    return list(keys_by_name)


def _checked_steps(fh: Any) -> tuple[int, ...]:
    """Return the distinct steps of `fh` in increasing order. An integer h means 1 to h."""
    if isinstance(fh, ForecastingHorizon):
        if not fh.is_relative:
            raise ValueError("fh must be steps from each origin, not fixed labels")
        fh = fh.to_pandas()
    if not isinstance(fh, range) and np.ndim(fh) == 0:  # NumPy would write a range out in full
        last_step = check_count("fh", fh)
        check_horizon(last_step)
        return tuple(range(1, last_step + 1))
    steps = list(islice(fh, MAX_HORIZON + 1))
    if len(steps) > MAX_HORIZON:
        raise ValueError(f"the number of steps in fh is above the limit of {MAX_HORIZON:,}")
    check_count("the length of fh", len(steps))
    return tuple(sorted({check_count("a step of fh", step) for step in steps}))


def _checked_refit(refit: Any) -> int:
    """Return `refit` as the number of origins from one fit to the next; 0 means a single fit."""
    return int(refit) if isinstance(refit, bool | np.bool_) else check_count("refit", refit, 0)


def _interval_levels(coverage: float | None) -> tuple[float, ...]:
    """Return the levels of the two ends of the central interval, or none without a coverage."""
    if coverage is None:
        return ()
    half = check_number("coverage", coverage, 0, 1) / 2
    return round(0.5 - half, _LEVEL_DECIMALS), round(0.5 + half, _LEVEL_DECIMALS)


def _quantile_levels(
    interval_levels: tuple[float, ...], breach_level: float | None
) -> tuple[float, ...]:
    """Return the levels that the interval, the pinball loss and the value at risk need, sorted."""
    levels = {*interval_levels, *DECILES} if interval_levels else set()
    if breach_level is not None:
        levels.add(breach_level)
    return tuple(sorted(levels))


def _subject(series: BacktestSeries) -> str:
    """Return the words by which an error message refers to a series."""
    return f"the series {series.name!r}" if series.key else "y"


def _check_lengths(panel: list[BacktestSeries], plan: BacktestPlan) -> None:
    """Raise an error unless every series has a row before its first origin."""
    shortest = min(panel, key=lambda series: len(series.y))
    n_rows = len(shortest.y)
    first_origin = plan.origins(n_rows)[0]
    if first_origin < 1:
        raise ValueError(
            f"{_subject(shortest)} has {counted(n_rows, 'row')}, but these origins and steps need "
            f"{n_rows - first_origin + 1}; lower n_origins, stride or fh"
        )


def _check_values(panel: list[BacktestSeries]) -> None:
    """Raise an error if `X` matches none of the labels of `y`, or if `y` has an infinite value."""
    regressors = [series.X for series in panel if series.X is not None and series.X.size]
    if regressors and all(X.isna().all(axis=None) for X in regressors):
        raise ValueError("X has no value at any label of y; give it the same index as y")
    for series in panel:
        is_infinite = np.isinf(series.values)
        if is_infinite.any():
            count = counted(int(is_infinite.sum()), "infinite value")
            raise ValueError(
                f"{_subject(series)} has {count} (first at {series.y.index[is_infinite][0]}); "
                "replace them with NaN to treat them as missing"
            )


def _criteria(criterion: str | None, target: str, has_quantiles: bool) -> list[str]:
    """Return the scores that apply to this target, with the one that ranks first."""
    names = ["mase", "rmsse", "pinball", "rmse", "mae", "w1", "w2"]
    if target == "positive":  # these data may be no variance, so QLIKE does not rank by default
        names.insert(1, "qlike")
    elif target != "level":
        names.insert(0, "qlike")
    if not has_quantiles:
        names.remove("pinball")
    ranking = criterion.lower() if isinstance(criterion, str) else criterion or names[0]
    if ranking in ("qlike", "pinball") and ranking not in names:
        advice = "say what y is with target" if ranking == "qlike" else "give a coverage"
        raise ValueError(f"to rank by {ranking}, {advice}")
    check_choice("criterion", ranking, names)
    return list(dict.fromkeys([ranking, *names]))


def _void_if_incomplete(
    outcome: Outcome, observed: FloatArray, ranks_by_intervals: bool
) -> Outcome:
    """Return the outcome, but with an error and no forecasts if any forecast failed or is NaN.

    A model could otherwise gain by skipping the hard cases of a series. `observed` has the shape
    `(n_origins, n_steps)`, and a case without a value needs no forecast. A variance or quantile
    that is NaN in every case is one that the model does not offer, which is no failure.

    If only variances or quantiles failed, and the ranking does not rest on them, the point
    forecasts stay, and the outcome gets a warning in place of the error.
    """
    is_offered = np.array(~np.isnan(outcome.forecasts).all(axis=(0, 1)))
    is_offered[POINT] = True
    needed = outcome.forecasts[~np.isnan(observed)][:, is_offered]
    raised = outcome.error or outcome.interval_error
    if not raised and not np.isnan(needed).any():
        return outcome
    error = raised or ValueError("a forecast is NaN")
    if outcome.error or ranks_by_intervals or np.isnan(needed[:, POINT]).any():
        voided = np.full_like(outcome.forecasts, np.nan)
        return replace(outcome, forecasts=voided, error=error, interval_error=None)
    points_only = outcome.forecasts.copy()
    points_only[..., VARIANCE:] = np.nan
    caveat = Caveat("model-failed", f"its intervals failed with {type(error).__name__}: {error}")
    warnings = [*outcome.warnings, caveat]
    return replace(outcome, forecasts=points_only, interval_error=error, warnings=warnings)


def _warn_of_failures(problems: pd.DataFrame, n_series: int) -> None:
    """Warn once for each model that has an error in the table of problems."""
    for name, rows in problems[problems["kind"] == "error"].groupby("model", sort=False):
        warn(
            "model-failed",
            f"{name!r} failed on {len(rows)} of {n_series} series, so its scores cover "
            f"only the rest; see problems. The first error was {rows['message'].iloc[0]}",
        )


def _warn_of_failed_intervals(outcomes: dict[Any, list[Outcome]]) -> None:
    """Warn once for each model that has only point forecasts of a series, since the rest failed."""
    for name, by_series in outcomes.items():
        if errors := [outcome.interval_error for outcome in by_series if outcome.interval_error]:
            warn(
                "model-failed",
                f"the intervals of {name!r} failed on {len(errors)} of {len(by_series)} series, so "
                "there only its point forecasts are scored; see problems, or pass coverage=None. "
                f"The first error was {type(errors[0]).__name__}: {errors[0]}",
            )


def _warn_of_unscaled_cases(actuals: Actuals) -> None:
    """Warn of cases that have an observed value, but no naive error to scale their losses by."""
    count = int((np.isnan(actuals.absolute_scale) & ~np.isnan(actuals.observed)).sum())
    if count:
        warn(
            "not-scored",
            f"the scaled scores leave out {counted(count, 'case')} for every model, where y did "
            "not change before the origin by more than rounding error, or had no more than sp rows",
        )


def _warn_of_few_origins(table: pd.DataFrame, plan: BacktestPlan, n_series: int) -> None:
    """Warn if the ranking in `table` claims a lead on too few origins, or could not test one."""
    rivals = table.iloc[1:]
    n_needed = _MIN_ORIGINS_PER_OVERLAP * plan.overlap
    is_beaten = ~rivals["tied"] & (rivals["failed"] == 0)
    if is_beaten.any() and plan.n_origins < n_needed and n_series < _ENOUGH_SERIES:
        warn(
            "few-origins",
            f"with so few origins p_value is too small, and a lead may be chance; raise n_origins "
            f"to {n_needed} or more",
        )
    is_untested = rivals["tied"] & rivals["p_value"].isna()
    if is_untested.any():
        warn(
            "few-origins",
            "there are too few origins to test the lead, so p_value is NaN and even a far worse "
            "model counts as tied; raise n_origins above the last step of fh, or raise stride",
        )
