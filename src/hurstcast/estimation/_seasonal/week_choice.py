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
    they are the usual ones, and half a week counts too: a weekend can make its lines the tallest.

    >>> day_and_week([168], None), day_and_week([7], (7, 365.25))
    ((24, 168), None)
    """
    usual = [(day, 7 * day) for day in DAILY_PERIODS]
    for day, week in usual if calendar_periods is None else pairwise(calendar_periods):
        is_a_week = float(day).is_integer() and week / day in (5, 6, 7)
        signs = {day, week, week / 2} if calendar_periods is None else {day, week}
        if is_a_week and day >= _MIN_STEPS_PER_DAY and signs.intersection(periods):
            return int(day), int(week)
    return None


def beats_profiles(
    shape: WeeklyShape, values: FloatArray, clock: IntArray, profiles: Sequence[Season]
) -> bool:
    """Return whether the shape forecasts the last weeks better than these plain `profiles` do.

    The shape wins at once if the profiles miss the last two weeks by more even with hindsight, as
    they do after chasing a weekend or a holiday. Otherwise they are fitted again before each trial.
    """
    table, origins, forecasts = _trials(shape, values, clock)
    day, n_weekdays = shape.filter.means.shape
    actual = table[origins[:, None] + np.arange(n_weekdays)]

    def beats(rivals: FloatArray, widening: float = 1.0) -> bool:
        """Return whether the shape beats these forecasts of the latest trials."""
        seen = actual[: len(rivals)]
        ours, theirs = (_errors(seen, each) for each in (forecasts[: len(rivals)], rivals))
        rounding_error = 1e-9 * np.nansum(np.abs(seen - shape.filter.level))
        return bool(np.nansum(np.abs(ours)) + rounding_error < widening * np.nansum(np.abs(theirs)))

    coming = int(shape.season.start) + table.size + np.arange(n_weekdays * day)
    latest = np.sum([profile.at(coming) for profile in profiles], axis=0).reshape(n_weekdays, day)
    if beats(np.broadcast_to(latest, actual[:2].shape)):
        return True
    full_trials = origins[origins >= 2 * n_weekdays]
    trials = [
        _profile_forecast(table[: origin + n_weekdays], n_weekdays, profiles)
        for origin in (full_trials if len(full_trials) else origins)
    ]
    return beats(np.array([forecast for forecast, _ in trials]), widening=trials[0][1])


def _profile_forecast(
    table: FloatArray, n_weekdays: int, profiles: Sequence[Season]
) -> tuple[FloatArray, float]:
    """Forecast the last week of a table of days by profiles of the same periods and decays.

    Returns the forecast, `(n_weekdays, n_phases)`, and a factor for its errors. That is 1 unless
    the table has under three weeks. A profile of the week needs two cycles, so it is then fitted to
    the last week too, and the factor allows for that.
    """
    week = n_weekdays * table.shape[1]
    remainder = table.ravel()[-(_N_TRAINING_WEEKS + 1) * week :]
    times = np.arange(len(remainder))
    forecast, widening = np.zeros(week), 1.0
    for profile in profiles:
        must_see_last_week = profile.period == week and len(times) < 3 * week
        rows = slice(None if must_see_last_week else -week)
        if np.count_nonzero(~np.isnan(remainder[rows])) >= profile.period:
            season = fit_season(remainder[rows], times[rows], profile.period, profile.decay)
            remainder = remainder - season.at(times)
            forecast += season.at(times[-week:])
            widening *= season.widening if must_see_last_week else 1.0
    return forecast.reshape(n_weekdays, -1), widening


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
