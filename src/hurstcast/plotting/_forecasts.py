"""Plots of a forecast, and of what it is made from."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hurstcast._axes import Axes, axes_or_new
from hurstcast._checks import check_count
from hurstcast._models.fit import Fit
from hurstcast._models.mrw.fit import VolatilityFit
from hurstcast._models.sample import Future
from hurstcast._models.wrappers.logarithmic import LogarithmicFit
from hurstcast._models.wrappers.transform import TransformedFit
from hurstcast._panel.io.containers import plain_labels, read_y
from hurstcast._typing import FloatArray, IntArray, Seed
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.plotting._shared import fitted_column_of, labelled, times_of, titled

_FADING = np.array([0.88, 0.53, 0.29])  # the red, green and blue that a band takes out of white
_NUDGE = 1e-5  # standard deviations


def plot_forecast(
    forecaster: Forecaster,
    horizon: int = 20,
    coverage: float | Sequence[float] = (0.5, 0.8, 0.95),
    n_history: int = 100,
    n_paths: int = 3,
    X: pd.DataFrame | None = None,
    random_state: Seed = 0,
    ax: Axes = None,
    actual: Any = None,
) -> Axes:
    """The last `n_history` values, then a fan of intervals, the forecast and some sample paths.

    `actual` adds what really happened: a series with labels, or an array of the next values.
    """
    history = fitted_column_of(forecaster).observations.values[
        -check_count("n_history", n_history) :
    ]
    past = times_of(forecaster._panel.series_by_key[()].timeline.labels[-len(history) :])
    model = copy.deepcopy(forecaster)  # a forecaster remembers its last horizon
    shares = sorted(np.ravel(coverage).tolist(), reverse=True)
    bounds = model.predict_interval(check_count("horizon", horizon), X, shares)
    future = times_of(plain_labels(bounds.index)[0])
    ax = axes_or_new(ax)
    ax.plot(past, history, color="black", linewidth=1, label="observed")
    _draw_fan(ax, future, _numbers(bounds), shares)
    marker = "_" if len(future) == 1 else ""
    if check_count("n_paths", n_paths, 0):
        paths = _numbers(model.sample_paths(horizon, n_paths, random_state, X))
        lines = ax.plot(future, paths, color="C1", linewidth=0.7, marker=marker)
        lines[0].set_label("sample paths")
    points = _numbers(model.predict(horizon, X))[:, -1]
    name = forecaster._panel.columns[0]
    ax.plot(future, points, color="navy", marker=marker, label="forecast")
    if actual is not None:
        outcomes = _outcomes(actual, name, bounds.index)
        ax.plot(future[: len(outcomes)], outcomes, "k.", markersize=4, label="what happened")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.3 * (high - low))  # room for the legend
    quantity = name if isinstance(name, str) else "value"
    return labelled(ax, past.name or "time", quantity, titled(forecaster, "forecast"), n_columns=3)


def _draw_fan(ax: Axes, times: pd.Index, bounds: FloatArray, shares: list[float]) -> None:
    """A band for each share, widest and palest first. Each has two columns of `bounds`."""
    for rank, share in enumerate(shares):
        lower, upper = bounds[:, 2 * rank : 2 * rank + 2].T
        tint = 1 - (rank + 1) / (len(shares) + 2) * _FADING
        label = f"{100 * share:g}% interval"
        if len(times) == 1:  # a band would have no width
            ax.vlines(times, lower, upper, color=tint, linewidth=8, label=label)
        else:
            ax.fill_between(times, lower, upper, color=tint, linewidth=0, label=label)


def plot_weights(
    forecaster: Forecaster, horizons: Sequence[int] = (1, 5), n_lags: int = 30, ax: Axes = None
) -> Axes:
    """How much the point forecast at each horizon moves with each recent value.

    For a linear model these are its prediction weights; otherwise, its slopes at the present data.
    For a volatility model, or under a transform, they are on the scale that the model forecasts,
    which the axis names.
    """
    fit, scale = _on_its_own_scale(fitted_column_of(forecaster).current)
    ax = axes_or_new(ax)
    steps = [check_count("horizons", step) for step in horizons]
    lags = np.arange(1, min(check_count("n_lags", n_lags), len(fit.sample.values)) + 1)
    slopes = _slopes(fit, lags, max(steps))
    for step in steps:
        ax.plot(lags, slopes[:, step - 1], ".-", label=f"{step} ahead")
    ax.axhline(0, color="grey", linewidth=0.5)
    quantity = f"weight in the forecast{scale}"
    title = titled(forecaster, "weights")
    return labelled(ax, "steps back (1 is the newest value)", quantity, title)


def _slopes(fit: Fit, lags: IntArray, horizon: int) -> FloatArray:
    """Those of the point forecasts, with a row for each lag and a column for each step."""
    sample = fit.sample
    future = Future(np.repeat(sample.regressors[:, -1:], horizon, axis=1))
    nudge = _NUDGE * (np.nanstd(sample.values) or 1.0)
    base = fit.point(future)
    changes = []
    for lag in lags:
        nudged = sample.values.copy()
        nudged[-lag] += nudge
        changes.append(fit.condition_on(replace(sample, values=nudged)).point(future) - base)
    return np.array(changes) / nudge


def _on_its_own_scale(fit: Fit) -> tuple[Fit, str]:
    """The fit within any transform, and the words that name its scale."""
    if isinstance(fit, VolatilityFit):
        if fit.observed == "returns":
            return fit.driver, " of squared returns"
        return fit.driver, " of log y" if fit.driver is fit.signal else " of √y"
    if isinstance(fit, LogarithmicFit):
        return fit.inner, " of log y"
    if isinstance(fit, TransformedFit):
        return fit.inner, {None: "", "sqrt": " of √y", "log": " of log y"}[fit.transform]
    return fit, ""


def _outcomes(actual: Any, name: Any, labels: pd.Index) -> FloatArray:
    """The values of the column `name` at the forecast's labels, or else the first few."""
    if np.ndim(actual) == 2 and np.shape(actual)[1] > 1:
        if name not in getattr(actual, "columns", ()):
            raise ValueError("actual has several columns; pass only the one that was forecast")
        actual = actual[name]
    if isinstance(actual, pd.Series | pd.DataFrame):
        if not labels.isin(actual.index).any():
            raise ValueError("actual has none of the forecast's labels; pass an array instead")
        actual = actual.reindex(labels)
    return _numbers(actual)[: len(labels), -1]


def _numbers(table: Any) -> FloatArray:
    """Any answer of a forecaster's as a matrix, with durations in seconds."""
    return pd.DataFrame(read_y(table).table).to_numpy()
