"""One call for a fair comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from hurstcast._checks import check_choice, check_count, check_number, check_window, counted
from hurstcast._warnings import warn
from hurstcast.model_selection._comparison import Comparison, Scorer
from hurstcast.model_selection._rolling import Outcome, Plan, roll
from hurstcast.model_selection._scores import DECILES, Record, Truth, warn_of_unscored
from hurstcast.model_selection._series import Series, split_series
from hurstcast.model_selection._targets import target_of

_FEWEST_FOR_A_BAR = 500  # forecasts
_ORIGINS_PER_OVERLAP = 5
_MANY_SERIES = 10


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
    coverage : float or None
        That of the interval. None asks for no quantiles, which can be much quicker.
    risk : float
        The chance of breaching the value at risk.
    progress : bool, optional
        Whether to show a bar. By default there is one for 500 forecasts or more.
    backend, backend_params : optional
        As for sktime's `evaluate`: "loky", "threading", "dask" and so on.

    Returns
    -------
    Comparison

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
    series = split_series(y, X, models)
    plan = Plan(
        steps=_checked_steps(fh),
        n_origins=check_count("n_origins", n_origins),
        stride=check_count("stride", stride),
        window=check_window("window", window),
        refit=int(refit) if isinstance(refit, bool | np.bool_) else check_count("refit", refit, 0),
    )
    _check_lengths(series, plan)
    if target == "auto":
        target = target_of(models, series, plan)
    bounds = _interval_levels(coverage)
    risk = check_number("risk", risk, 0, 1)
    breach_level = risk if target == "returns" else None
    plan = replace(plan, levels=_levels(bounds, breach_level), wants_variance=target == "returns")
    criteria = _criteria(criterion, target, bool(bounds))
    _check_values(series)
    truth = Truth.of(series, plan, check_count("sp", sp))
    if np.isnan(truth.observed).all():
        raise ValueError("y has no observed value after the origins; drop the NaN at its end")
    warn_of_unscored(series, truth)
    if progress is None:
        progress = len(models) * len(series) * n_origins >= _FEWEST_FOR_A_BAR
    rolled = roll(models, series, plan, progress, backend, backend_params)
    names = [name if isinstance(name, str | Real) else str(name) for name in forecasters]
    outcomes = dict(zip(names, rolled, strict=True))
    records = {
        name: Record(truth, _usable(each, truth), plan.levels, target)
        for name, each in outcomes.items()
    }
    result = Scorer(series, plan, criteria, bounds, breach_level).comparison(records, outcomes)
    _warn_of(result, truth)
    _warn_of_few_origins(result.table.iloc[1:], plan, len(series))
    return result


def _checked_forecasters(forecasters: Any) -> list[BaseForecaster]:
    if not isinstance(forecasters, Mapping) or not forecasters:
        raise ValueError('forecasters must be a dict by name, such as {"FOU": FOUForecaster()}')
    for name, forecaster in forecasters.items():
        if not isinstance(forecaster, BaseForecaster):
            raise TypeError(f"{name!r} must be an instance of a forecaster, got {forecaster!r}")
    return list(forecasters.values())


def _checked_steps(fh: Any) -> tuple[int, ...]:
    if isinstance(fh, ForecastingHorizon):
        if not fh.is_relative:
            raise ValueError("fh must be steps from each origin, not fixed labels")
        fh = fh.to_pandas()
    if np.ndim(fh) == 0:
        return tuple(range(1, check_count("fh", fh) + 1))
    check_count("the length of fh", len(fh))
    return tuple(sorted({check_count("a step of fh", step) for step in fh}))


def _interval_levels(coverage: float | None) -> tuple[float, ...]:
    """Rounded, so that a level that is also a decile is asked for only once."""
    if coverage is None:
        return ()
    half = check_number("coverage", coverage, 0, 1) / 2
    return round(0.5 - half, 12), round(0.5 + half, 12)


def _levels(bounds: tuple[float, ...], breach_level: float | None) -> tuple[float, ...]:
    """Those of all the quantiles that the scores need."""
    levels = {*bounds, *DECILES} if bounds else set()
    if breach_level is not None:
        levels.add(breach_level)
    return tuple(sorted(levels))


def _subject(one: Series) -> str:
    return f"the series {one.name!r}" if one.key else "y"


def _check_lengths(series: list[Series], plan: Plan) -> None:
    shortest = min(series, key=lambda one: len(one.y))
    n_rows = len(shortest.y)
    first = plan.origins(n_rows)[0]
    if first < 1:
        raise ValueError(
            f"{_subject(shortest)} has {counted(n_rows, 'row')}, but these origins and steps need "
            f"{n_rows - first + 1}; lower n_origins, stride or fh"
        )


def _check_values(series: list[Series]) -> None:
    tables = [one.X for one in series if one.X is not None and one.X.size]
    if tables and all(table.isna().all(axis=None) for table in tables):
        raise ValueError("X has no value at any label of y; give it the same index as y")
    for one in series:
        is_infinite = np.isinf(one.values)
        if is_infinite.any():
            count = counted(int(is_infinite.sum()), "infinite value")
            raise ValueError(
                f"{_subject(one)} has {count} (first at "
                f"{one.y.index[is_infinite][0]}); replace them with NaN to treat them as missing"
            )


def _criteria(criterion: str | None, target: str, has_quantiles: bool) -> list[str]:
    """Those that apply, with the one that ranks first."""
    names = ["mase", "rmsse", "pinball", "rmse", "mae", "w1", "w2"]
    if target != "level":
        names.insert(1 if target == "positive" else 0, "qlike")
    if not has_quantiles:
        names.remove("pinball")
    first = criterion.lower() if isinstance(criterion, str) else criterion or names[0]
    if first in ("qlike", "pinball") and first not in names:
        advice = "say what y is with target" if first == "qlike" else "give a coverage"
        raise ValueError(f"to rank by {first}, {advice}")
    check_choice("criterion", first, names)
    return list(dict.fromkeys([first, *names]))


def _usable(outcomes: list[Outcome], truth: Truth) -> np.ndarray:
    """The numbers, with none for a series on which any forecast failed or is missing."""
    numbers = np.array([outcome.numbers for outcome in outcomes])
    for outcome, own, observed in zip(outcomes, numbers, truth.observed, strict=True):
        is_asked = ~np.isnan(own).all(axis=(0, 1))
        is_asked[0] = True
        if not outcome.error and np.isnan(own[~np.isnan(observed)][:, is_asked]).any():
            outcome.error = ValueError("a forecast is NaN")
        if outcome.error:
            own[:] = np.nan
    return numbers


def _warn_of(result: Comparison, truth: Truth) -> None:
    problems: pd.DataFrame = result.problems
    for name, rows in problems[problems["kind"] == "error"].groupby("model", sort=False):
        warn(
            "model-failed",
            f"{name!r} failed on {len(rows)} of {len(truth.observed)} series, so its scores cover "
            f"only the rest; see problems. The first error was {rows['message'].iloc[0]}",
        )
    count = int((np.isnan(truth.absolute_scale) & ~np.isnan(truth.observed)).sum())
    if count:
        warn(
            "not-scored",
            f"the scaled scores leave out {counted(count, 'case')} for every model, where y did "
            "not change before the origin, or had no more than sp rows",
        )


def _warn_of_few_origins(others: pd.DataFrame, plan: Plan, n_series: int) -> None:
    """`others` are the rows of the table after the best."""
    needed = _ORIGINS_PER_OVERLAP * plan.overlap
    is_beaten = ~others["tied"] & (others["failed"] == 0)
    if is_beaten.any() and plan.n_origins < needed and n_series < _MANY_SERIES:
        warn(
            "few-origins",
            f"with so few origins p_value is too small, and a lead may be chance; raise n_origins "
            f"to {needed} or more",
        )
    if (others["tied"] & others["p_value"].isna()).any():
        warn(
            "few-origins",
            "there are too few origins to test the lead, so p_value is NaN and even a far worse "
            "model counts as tied; raise n_origins above the last step of fh, or raise stride",
        )
