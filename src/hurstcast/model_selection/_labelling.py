"""Choosing the labels that a forecaster is given in a backtest.

A backtest counts rows: step 2 is the second row after the origin, whatever its label. A forecaster
counts by labels, so it must get labels on which the two agree. Row numbers always do. But seasons
and features of the calendar need the dates, so those are kept wherever they can be.
"""

from typing import NamedTuple

import pandas as pd
from sktime.forecasting.base import BaseForecaster

from hurstcast._panel.io.containers import plain_labels
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast.model_selection._parts import parts_of


class Labelling(NamedTuple):
    """Labels for all the rows of a series, and a forecaster that is set up to count by them."""

    forecaster: BaseForecaster
    labels: pd.Index


def labellings(forecaster: BaseForecaster, index: pd.Index) -> list[Labelling]:
    """Return the labellings to try for a series with this index, in order of preference.

    - Anything but distinct times is replaced by row numbers.
    - Evenly spaced times are kept, and get their frequency.
    - Uneven times, such as trading days, become the `calendar` of hurstcast's forecasters, in a
      clone. A forecaster that holds none of those is first tried on row numbers.
    """
    numbered = Labelling(forecaster, pd.RangeIndex(len(index)))
    index = plain_labels(index)[0]
    if isinstance(index, pd.TimedeltaIndex) and parts_of(forecaster):
        index = pd.Timestamp(0) + index  # only dates can have a calendar
    if not (isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.is_unique):
        return [numbered]
    timeline = Timeline.of(index)
    if timeline.regular:
        return [Labelling(forecaster, timeline.with_frequency(index)), numbered]
    with_calendar = forecaster.clone()
    our_parts = parts_of(with_calendar).values()
    if not our_parts:
        return [numbered, Labelling(forecaster, index)]
    for part in our_parts:
        if part.calendar is None:
            is_periods = isinstance(index, pd.PeriodIndex)
            part.set_params(calendar=index.to_timestamp() if is_periods else index)
    return [Labelling(with_calendar, index), numbered]
