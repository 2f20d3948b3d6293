"""The fan chart of a forecast."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hurstcast._axes import Axes, axes_or_new
from hurstcast._checks import check_count
from hurstcast._panel.io.containers import plain_labels, read_y
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import FloatArray, Seed
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.plotting._shared import (
    drawable_times,
    label_axes,
    observed_labels,
    single_column,
    title_for,
)

# The red, green and blue that a band at full strength takes out of white, which leaves the blue of
# matplotlib's first line.
_BAND_INK = np.array([0.88, 0.53, 0.29])
_MAX_PATHS = 10_000  # Matplotlib takes some seconds to draw so many lines
_LEGEND_ROOM = 0.3  # the share of its range that the y axis gains at the top, chosen by judgement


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
    """Plot the recent values, then the forecast with a fan of intervals and some sample paths.

    Parameters
    ----------
    forecaster : hurstcast forecaster
        A forecaster that was fitted to a single series.
    horizon : int, at least 1
        How many steps to forecast.
    coverage : float or sequence of floats, each between 0 and 1
        The probability of each prediction interval in the fan.
    n_history : int, at least 1
        How many of the latest rows to show before the forecast.
    n_paths : int from 0 to 10,000
        How many simulated paths of the future to draw.
    X : pandas.DataFrame, optional
        Future regressors, as for `predict`.
    random_state : int or numpy.random.Generator, optional
        The seed of the paths. None draws other paths each time.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.
    actual : pandas.Series, pandas.DataFrame or array-like, optional
        What really happened, to be drawn as dots. A pandas object is matched to the forecast by
        its labels, so it may be the whole series. If those follow no rule, as times of arrival do
        not, its rows after the cutoff are the steps. An array holds the values from step 1 on.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib import pyplot
    >>> from hurstcast import FOUForecaster, plotting
    >>> from hurstcast.datasets import load_series_a
    >>> y = load_series_a()
    >>> ax = plotting.plot_forecast(FOUForecaster().fit(y[:180]), horizon=17, actual=y)
    >>> ax.get_title()
    'FOUForecaster: forecast'
    >>> pyplot.close(ax.figure)
    """
    if check_count("n_paths", n_paths, 0) > _MAX_PATHS:
        raise ValueError(
            f"n_paths is {n_paths:,}, above the limit of {_MAX_PATHS:,} for a plot; the fan "
            "already shows their spread"
        )
    observations = single_column(forecaster).observations
    history = observations.values[-check_count("n_history", n_history) :]
    past_times = drawable_times(observed_labels(forecaster)[-len(history) :])
    name = forecaster._panel.columns[0]
    timeline = single_column(forecaster).timeline
    forecaster = copy.deepcopy(forecaster)  # the user's own must not remember this horizon
    coverages = sorted(np.ravel(coverage).tolist(), reverse=True)
    intervals = forecaster.predict_interval(check_count("horizon", horizon), X, coverages)
    future_times = drawable_times(plain_labels(intervals.index)[0])

    ax = axes_or_new(ax)
    ax.plot(past_times, history, color="black", linewidth=1, label="observed")
    _draw_fan(ax, future_times, _as_matrix(intervals), coverages)
    marker = "_" if len(future_times) == 1 else ""  # a line through one point would not show
    if n_paths:
        paths = _as_matrix(forecaster.sample_paths(horizon, n_paths, random_state, X))
        lines = ax.plot(future_times, paths, color="C1", linewidth=0.7, marker=marker)
        lines[0].set_label("sample paths")
    points = _as_matrix(forecaster.predict(horizon, X))[:, -1]
    ax.plot(future_times, points, color="navy", marker=marker, label="forecast")
    if actual is not None:
        outcomes = _outcomes(actual, name, intervals.index, timeline)
        ax.plot(future_times[: len(outcomes)], outcomes, "k.", markersize=4, label="what happened")

    low, high = ax.get_ylim()
    ax.set_ylim(low, high + _LEGEND_ROOM * (high - low))
    quantity = name if isinstance(name, str) else "value"
    title = title_for(forecaster, "forecast")
    return label_axes(ax, past_times.name or "time", quantity, title, n_legend_columns=3)


def _draw_fan(ax: Axes, times: pd.Index, bounds: FloatArray, coverages: list[float]) -> None:
    """Draw a band for each of the falling `coverages`, each darker than the one before.

    `bounds`, of shape (horizon, 2 * n_coverages), has each band's lower and then its upper edge.
    """
    for rank, coverage in enumerate(coverages):
        lower, upper = bounds[:, 2 * rank : 2 * rank + 2].T
        strength = (rank + 1) / (len(coverages) + 2)  # under 1, so that lines show on top
        tint = 1 - strength * _BAND_INK
        label = f"{100 * coverage:g}% interval"
        if len(times) == 1:  # a band would have no width
            ax.vlines(times, lower, upper, color=tint, linewidth=8, label=label)
        else:
            ax.fill_between(times, lower, upper, color=tint, linewidth=0, label=label)


def _outcomes(actual: Any, name: Any, labels: pd.Index, timeline: Timeline) -> FloatArray:
    """Return the values of `actual` at the forecast's `labels`, or an array's first values.

    From a table with several columns, they are those of the column `name`. If the labels of the
    `timeline` follow no rule, those of the forecast are guesses, so the next rows are taken.
    """
    has_several_columns = np.ndim(actual) == 2 and np.shape(actual)[1] > 1
    if has_several_columns:
        column_names = getattr(actual, "columns", ())  # the user's table may be a bare array
        if name not in column_names:
            raise ValueError("actual has several columns; pass only the one that was forecast")
        actual = actual[name]
    if isinstance(actual, pd.Series | pd.DataFrame):
        if timeline.rule is None:
            actual = actual.iloc[_count_rows_seen(actual.index, timeline) :]
            has_outcomes = len(actual) > 0
        else:
            has_outcomes = labels.isin(actual.index).any()
            actual = actual.reindex(labels)
        if not has_outcomes:
            raise ValueError("actual has none of the forecast's labels; pass an array instead")
        actual = actual.reset_index(drop=True)  # labels may be tied
    return _as_matrix(actual)[: len(labels), -1]


def _count_rows_seen(labels: pd.Index, timeline: Timeline) -> int:
    """Return how many of the increasing `labels` belong to rows that the timeline already has.

    Rows may share the last time stamp. As many of those count as seen as the timeline has.
    """
    labels, cutoff = timeline.comparable(plain_labels(labels)[0], "actual"), timeline.labels[-1]
    n_earlier, n_tied = np.count_nonzero(labels < cutoff), np.count_nonzero(labels == cutoff)
    return int(n_earlier + min(n_tied, np.count_nonzero(timeline.labels == cutoff)))


def _as_matrix(table: Any) -> FloatArray:
    """Return a series or table in any container as (n_rows, n_columns); durations in seconds."""
    return pd.DataFrame(read_y(table).table).to_numpy()
