"""The scale on which a sample's day or week adds to its level, for `transform="auto"`.

A year is never used. On the competition series, a yearly season that grows with a trend is forecast
better by a drifting profile of the square root than by logarithms.
"""

import numpy as np

from hurstcast._models.sample import Sample
from hurstcast.estimation._gaps import on_time_grid
from hurstcast.estimation._power_transform import MIN_CYCLES_FOR_SCALE, additive_scale
from hurstcast.estimation._seasonal.period_priors import DAILY_PERIODS
from hurstcast.estimation._seasonal.periods import best_period, may_have_strong_season

_LONGEST_CYCLE = np.timedelta64(8, "D")  # a week, with room for a change of the clocks
# Without dates, a period with this many cycles is taken for a day or a week. It is a round number,
# above the count of years in most seasonal series.
_MIN_UNDATED_CYCLES = 50
_UNDATED_PERIODS = (5, 6, 7, 8, *DAILY_PERIODS, 168, 336)  # what a day or a week may then be


def scale_of_season(sample: Sample) -> str | None:
    """Return "log" or "sqrt" if the day or week of a sample calls for it clearly, and else None.

    The sample must have no negative values.
    """
    period = _undated_day_or_week(sample) if sample.periods is None else _day_or_week(sample)
    if period is None:
        return None
    return additive_scale(on_time_grid(sample.values, sample.times)[0], period)


def _day_or_week(sample: Sample) -> int | None:
    """Return the calendar's longest period, up to a week, of which the sample has enough cycles."""
    if sample.dates is None or not sample.periods:
        return None
    n_steps = int(sample.times[-1] - sample.times[0]) + 1
    step = (sample.dates[-1] - sample.dates[0]) / n_steps
    periods = [
        int(period)
        for period in sample.periods
        if float(period).is_integer()
        and period * step <= _LONGEST_CYCLE
        and MIN_CYCLES_FOR_SCALE * period <= n_steps
    ]
    return max(periods, default=None)


def _undated_day_or_week(sample: Sample) -> int | None:
    """Return the period of a strong season that looks like a day or a week, or None."""
    longest = len(sample.values) // _MIN_UNDATED_CYCLES
    if longest < min(_UNDATED_PERIODS) or not may_have_strong_season(sample.values):
        return None
    period, _ = best_period(sample.values, None)
    return int(period) if period in _UNDATED_PERIODS and period <= longest else None
