"""The rows that a forecast is wanted for, and what is known of them in advance.

The user's horizon, `fh`, holds steps, labels or distances in time. For each series it is resolved
into both steps, which the fits need, and labels, which the answer needs. Step 0 is the last row of
the series, and step 1 is the first forecast.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from hurstcast._models.sample import Future
from hurstcast._panel import unlabelled
from hurstcast._panel.io.containers import InputTable
from hurstcast._panel.io.regressors import Regressors
from hurstcast._panel.io.tables import Key, format_label
from hurstcast._panel.panel import FittedSeries, Panel
from hurstcast._panel.time_index.ticks import local_dates
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import DateArray, IntArray
from hurstcast._warnings import warn


class WantedRows(NamedTuple):
    """The rows of one series that are to be forecast.

    Attributes
    ----------
    steps : (n_steps,)
        Increasing steps. Those up to 0 are rows that the series already has.
    labels : (n_steps,)
        The time label of each step.
    """

    steps: IntArray
    labels: pd.Index


def future_regressors(panel: Panel, X: InputTable | None, keys: list[Key]) -> Regressors | None:
    """Return `X` for a forecast of these series, or None if the model needs no future values."""
    if not (panel.needs_regressors and panel.encoding.terms):
        return None
    X = unlabelled.matched_to_panel(panel, X)
    if X is not None and not X.is_labelled:
        unlabelled.check_series_count(X, len(keys))
    return Regressors(X, panel.encoding, keys)


def resolve_horizon(
    panel: Panel, fh: ForecastingHorizon, regressors: Regressors | None
) -> dict[Key, WantedRows]:
    """Return the rows that `fh` asks of each series. A relative one counts from its own last row.

    The rows of X say which dates are open wherever they know better than the timeline, as after a
    holiday. Series that share a timeline share the work that does not depend on X.
    """
    entries = fh.to_pandas()
    timelines = {key: series.timeline for key, series in panel.series_by_key.items()}
    holds_steps = fh.is_relative and entries.dtype.kind in "iu"
    if holds_steps:
        steps = entries.to_numpy(dtype=np.intp)
        guessed = {id(timeline): timeline.labels_at(steps) for timeline in panel.timelines}
        labels = {key: guessed[id(timeline)] for key, timeline in timelines.items()}
        if regressors is not None:
            for key, timeline in timelines.items():
                labels[key] = regressors.future_labels(key, timeline, steps, labels[key])
        return {key: WantedRows(steps, labels[key]) for key in timelines}
    asked = {}
    for timeline in panel.timelines:
        times = timeline.labels_after(entries) if fh.is_relative else entries
        times = times.rename(timeline.labels.name)
        asked[id(timeline)] = timeline.with_frequency(times)
    labels = {key: asked[id(timeline)] for key, timeline in timelines.items()}
    return resolve_labels(panel, labels, regressors, "fh")


def resolve_labels(
    panel: Panel, labels_by_key: dict[Key, pd.Index], regressors: Regressors | None, name: str
) -> dict[Key, WantedRows]:
    """Return the rows with these increasing labels, past or future, of each of some series.

    `name` is the argument that the labels came from, for messages.
    """
    counted: dict[tuple[int, int], IntArray] = {}  # shared where timeline and labels both are
    rows_by_key, doubtful = {}, []
    for key, labels in labels_by_key.items():
        timeline = panel.series(key).timeline
        steps = None if regressors is None else _steps_by_X(regressors, key, timeline, labels, name)
        if steps is None:
            pair = id(timeline), id(labels)
            if pair not in counted:
                counted[pair] = timeline.steps_at(labels, name)
                if timeline.may_follow_a_holiday(counted[pair][counted[pair] > 0]):
                    doubtful.append(key)
            steps = counted[pair]
        rows_by_key[key] = WantedRows(steps, labels)
    if doubtful:
        _warn_of_late_start(rows_by_key[doubtful[0]], name)
    return rows_by_key


def _warn_of_late_start(rows: WantedRows, name: str) -> None:
    """Warn that a run of dates is counted by the rule, although a holiday may precede it."""
    first = int(np.searchsorted(rows.steps, 1))
    warn(
        "calendar",
        f"the future dates of {name} start at {format_label(rows.labels[first])}, which counts as "
        f"step {rows.steps[first]}. If it is the next row, after a holiday, pass a calendar or "
        "steps such as fh=[1, 2]",
    )


def known_future(panel: Panel, key: Key, rows: WantedRows, regressors: Regressors | None) -> Future:
    """Return the regressors and times of one series, from step 1 to the last that is wanted.

    `regressors` is None if the model needs no future values of X.
    """
    series = panel.series_by_key[key]
    if regressors is None:
        horizon = max(rows.steps[-1], 0)
        values = np.zeros((len(panel.encoding.terms), horizon))
    else:
        past = series.fitted_columns[0].observations.regressors  # all the columns share them
        values = regressors.for_forecast(key, series.timeline, past, rows.steps, rows.labels)
    return Future(values, _future_clock(series, rows), _future_dates(series.timeline, rows))


def _steps_by_X(
    regressors: Regressors, key: Key, timeline: Timeline, labels: pd.Index, name: str
) -> IntArray | None:
    """Return the steps of increasing labels, or None unless the rows of X count the future ones."""
    if timeline.regular:
        return None
    labels = timeline.comparable(labels, name)
    is_future = labels > timeline.labels[-1]
    future_steps = regressors.steps_of(key, timeline, labels[is_future])
    if future_steps is None:
        return None
    return np.concatenate([timeline.steps_at(labels[~is_future], name), future_steps])


def _future_clock(series: FittedSeries, rows: WantedRows) -> IntArray | None:
    """Return the time of each step from 1 to the last that is wanted, of shape (horizon,).

    The times continue the series' clock, which sets the phase of a season. If the series has no
    clock, the result is None.
    """
    timeline, past_clock = series.timeline, series.fitted_columns[0].observations.clock
    if past_clock is None:
        return None
    is_future = rows.steps > 0
    steps = rows.steps[is_future]
    if not len(steps):
        return past_clock[:0]
    labels = timeline.comparable(rows.labels[is_future], "fh")
    since_cutoff = timeline.clock.times(labels, timeline.labels[-1:])
    assert since_cutoff is not None
    # Only a step that was asked for needs its exact time, so the others are interpolated.
    every_step = np.arange(1, steps[-1] + 1)
    at_every_step = np.interp(every_step, np.append(0, steps), np.append(0, since_cutoff))
    return past_clock[-1] + np.rint(at_every_step).astype(np.intp)


def _future_dates(timeline: Timeline, rows: WantedRows) -> DateArray | None:
    """Return the local date and time of each step from 1 to the last that is wanted, or None.

    Only a step that was asked for needs its exact date, so the others are interpolated.
    """
    if timeline.dates is None:
        return None
    n_past = np.searchsorted(rows.steps, 1)
    steps, labels = rows.steps[n_past:], rows.labels[n_past:] if n_past else rows.labels
    if not len(steps):
        return timeline.dates[:0]
    dates = local_dates(timeline.comparable(labels, "fh"))
    assert dates is not None
    if len(steps) == steps[-1]:
        return dates
    seconds = np.append(timeline.dates[-1], dates).astype(np.int64)
    at_every_step = np.interp(np.arange(1, steps[-1] + 1), np.append(0, steps), seconds)
    return np.rint(at_every_step).astype(np.int64).astype(dates.dtype)
