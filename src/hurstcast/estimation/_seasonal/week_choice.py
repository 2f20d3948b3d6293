"""Whether a series gets a weekly shape, judged by forecasts of its own last weeks."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._outliers import column_medians
from hurstcast.estimation._seasonal.period_priors import DAILY_PERIODS
from hurstcast.estimation._seasonal.profile import Season, fit_season
from hurstcast.estimation._seasonal.week import WeeklyShape, day_table

# These are round numbers, chosen by judgement.
_MIN_STEPS_PER_DAY = 3  # with fewer, a day has no shape to speak of
_N_TRIAL_WEEKS = 8  # the latest, which are each forecast from the days before them
_N_TRAINING_WEEKS = 26  # the most that the plain profiles are fitted to in a trial, to bound work
# The t statistic by which days that differ must beat days that are alike, for a week that was not
# otherwise found. The tests hold false weeks to 3% of series with a daily season alone.
_MIN_T_STATISTIC = 3.0


def day_and_week(
    periods: Sequence[float], calendar_periods: Sequence[float] | None
) -> tuple[int, int] | None:
    """Return the steps in a day and in a week, if a series has either among its `periods`.

    They are those of its calendar, whose week may have five or six open days. Without a calendar
    they are the usual ones.

    >>> day_and_week([168], None), day_and_week([7], (7, 365.25))
    ((24, 168), None)
    """
    usual = [(day, 7 * day) for day in DAILY_PERIODS]
    for day, week in usual if calendar_periods is None else pairwise(calendar_periods):
        is_a_week = float(day).is_integer() and week / day in (5, 6, 7)
        if is_a_week and day >= _MIN_STEPS_PER_DAY and (day in periods or week in periods):
            return int(day), int(week)
    return None


def beats_profiles(
    shape: WeeklyShape, values: FloatArray, clock: IntArray, profiles: Sequence[Season]
) -> bool:
    """Return whether the shape forecasts the last weeks better than these plain `profiles` do.

    They are fitted again before each trial week, with the same decays. Under three weeks of data,
    no trial has the two cycles that a profile of the week needs. It is then fitted to the trial's
    week too, and the errors are widened for that.
    """
    table, origins, forecasts = _trials(shape, values, clock)
    day, n_weekdays = shape.filter.means.shape
    week = day * n_weekdays
    n_full_trials = np.count_nonzero(origins >= 2 * n_weekdays)
    origins, forecasts = origins[: n_full_trials or 1], forecasts[: n_full_trials or 1]
    rivals, widening = np.zeros_like(forecasts), 1.0
    for origin, rival in zip(origins, rivals, strict=True):
        known = table[: origin + n_weekdays].ravel()[-(_N_TRAINING_WEEKS + 1) * week :]
        times = np.arange(week - len(known), week)  # the trial begins at time 0
        for period, decay in [(profile.period, profile.decay) for profile in profiles]:
            must_see_trial = period == week and not n_full_trials
            rows = slice(None if must_see_trial else -week)
            if np.count_nonzero(~np.isnan(known[rows])) < period:
                continue
            season = fit_season(known[rows], times[rows], period, decay)
            known = known - season.at(times)
            rival += season.at(times[-week:]).reshape(rival.shape)
            widening *= season.widening if must_see_trial else 1.0
    actual = table[origins[:, None] + np.arange(n_weekdays)]
    ours, theirs = (np.nansum(np.abs(_errors(actual, each))) for each in (forecasts, rivals))
    rounding_error = 1e-9 * np.nansum(np.abs(actual - shape.filter.level))
    return bool(ours + rounding_error < widening * theirs)


def days_differ(shape: WeeklyShape, values: FloatArray, clock: IntArray) -> bool:
    """Return whether the shapes forecast the last weeks clearly better than their mean day does.

    It is a Diebold–Mariano test on each day's relative gain in absolute error, so that no one day
    decides. Persistent errors are largely forecast by the model of the adjusted series, so an AR(1)
    is taken out of them first.
    """
    table, origins, forecasts = _trials(shape, values, clock)
    actual = table[origins[:, None] + np.arange(forecasts.shape[1])]
    ours = _errors(actual, forecasts)
    alike = ours + (forecasts - forecasts.mean(axis=1, keepdims=True)).reshape(ours.shape)
    persistence = np.nansum(ours[:, 1:] * ours[:, :-1]) / (np.nansum(ours**2) + 1e-300)

    def daily_losses(errors: FloatArray) -> FloatArray:
        """Return each day's total absolute error, less the part that persists."""
        by_day = errors.reshape(-1, actual.shape[2])
        return np.nansum(np.abs(by_day[:, 1:] - persistence * by_day[:, :-1]), axis=1)

    our_losses, alike_losses = daily_losses(ours), daily_losses(alike)
    is_scored = alike_losses > 1e-6 * np.nanstd(table)  # neither a gap nor mere rounding
    gains = (alike_losses - our_losses)[is_scored] / (alike_losses + our_losses)[is_scored]
    if len(gains) < 2:
        return False
    return bool(gains.mean() * np.sqrt(len(gains)) > _MIN_T_STATISTIC * gains.std(ddof=1))


def _trials(
    shape: WeeklyShape, values: FloatArray, clock: IntArray
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Return the table of days, the first day of each trial week, and the shape's forecasts.

    The table is without the series' slope. The forecasts are `(n_trials, n_weekdays, n_phases)`.
    The latest trial comes first, and each has at least a week before it.
    """
    n_days, (day, n_weekdays) = shape.filter.n_days, shape.filter.means.shape
    times = clock - int(shape.season.start)
    table = day_table(values - shape.filter.slope * times, times, day, n_days)
    origins = np.arange(n_days - n_weekdays, n_weekdays - 1, -n_weekdays)[:_N_TRIAL_WEEKS]
    weekdays = (origins[:, None] + np.arange(n_weekdays)) % n_weekdays
    return table, origins, shape.forecasts[origins[:, None], :, weekdays]


def _errors(actual: FloatArray, forecasts: FloatArray) -> FloatArray:
    """Return the errors of each trial less their median, as `(n_trials, n_steps)`.

    The level of a week is for the model of the adjusted series to forecast.
    """
    errors = (actual - forecasts).reshape(len(actual), actual.shape[1] * actual.shape[2])
    return errors - column_medians(errors.T)[:, None]
