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
from hurstcast._panel.io.regressors import Regressors
from hurstcast._panel.io.tables import Key
from hurstcast._panel.panel import FittedSeries, Panel
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._typing import IntArray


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


def resolve_horizon(panel: Panel, fh: ForecastingHorizon) -> dict[Key, WantedRows]:
    """Return the rows that `fh` asks of each series. A relative one counts from its own last row.

    Series that share a timeline share the work, and the result.
    """
    by_timeline = {id(timeline): _resolve_on(timeline, fh) for timeline in panel.timelines}
    return {key: by_timeline[id(series.timeline)] for key, series in panel.series_by_key.items()}


def holds_steps(fh: ForecastingHorizon) -> bool:
    """Return whether the horizon counts steps, as opposed to giving labels or distances in time."""
    return bool(fh.is_relative and fh.to_pandas().dtype.kind in "iu")


def with_labels_of_regressors(
    panel: Panel, rows_by_key: dict[Key, WantedRows], regressors: Regressors
) -> dict[Key, WantedRows]:
    """Return the same steps, with the labels of X wherever it knows better, as after a holiday."""
    corrected = {}
    for key, (steps, guessed) in rows_by_key.items():
        timeline = panel.series_by_key[key].timeline
        corrected[key] = WantedRows(steps, regressors.future_labels(key, timeline, steps, guessed))
    return corrected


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
    return Future(values, _future_clock(series, rows))


def _resolve_on(timeline: Timeline, fh: ForecastingHorizon) -> WantedRows:
    """Return the steps and labels that `fh` stands for on one timeline."""
    entries = fh.to_pandas()
    if holds_steps(fh):
        steps = entries.to_numpy(dtype=np.intp)
        return WantedRows(steps, timeline.labels_at(steps))
    labels = timeline.labels_after(entries) if fh.is_relative else entries
    steps = timeline.steps_at(labels)
    return WantedRows(steps, timeline.with_frequency(labels.rename(timeline.labels.name)))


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
