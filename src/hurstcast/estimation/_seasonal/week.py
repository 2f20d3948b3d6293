"""Estimating a shape for each day of the week, for a series with several values a day.

The series is laid out as a table of days × phases, and `day_filter` follows the shapes through it.
Everything is read from the values, so no dates are needed: a day begins at the quietest time of
night, and the weekend is the one or two days that differ most from the rest. An odd day, such as a
holiday, gets little weight.

A day's profile is the filter's forecast from the days before it. So what the profiles leave is a
true forecast error, and new days are treated as the training days were. Only the first weeks, which
have too little before them, also draw on the days after them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._gaps import interpolated, on_time_grid
from hurstcast.estimation._outliers import column_medians
from hurstcast.estimation._seasonal.day_filter import (
    FilterState,
    after_day,
    band_means,
    bands_of,
    forecasts_of_days,
    nested_covariance,
)
from hurstcast.estimation._seasonal.drift import MAX_STEPS_PER_ROW
from hurstcast.estimation._seasonal.profile import Season

# The variances of a day's change that are tried, for the common part, the kind's and the day's own.
# A variance q gives a memory of about 1/√q days, so they run from for ever to under two days.
_STEP_VARIANCES = np.array(
    [
        (common, kind, own)
        for common in (0, 0.003, 0.02, 0.1, 0.5)
        for kind, own in ((0, 0), (0.002, 0.0005), (0.008, 0.004), (0.03, 0.03))
    ]
)
# The rest are round numbers, chosen by judgement.
_N_SCORED_WEEKS = 26  # the latest, on which those variances are compared; it bounds the work
_N_STARTING_WEEKS = 3  # whose profiles also draw on later days
_ODD_DAY_RATIO = 2.0  # a day loses weight once its mean squared error is this multiple of the usual
_N_RECENT_DAYS = 14  # if most of these are odd, the series has changed, and they count in full
_MIN_PRIOR_VARIANCE = 0.01  # so that no difference between days is ruled out for good
_LEVEL_PRIOR_VARIANCE = 1e4  # wide enough to say nothing of the level
_MIN_NOISE_SHARE = 1e-10  # of the series' variance, which keeps the filter's digits


@dataclass(frozen=True, eq=False)
class WeekFilter:
    """What is needed to follow a weekly shape through new days. Fits save these fields by name.

    Attributes
    ----------
    n_days : int
        How many days the filter has seen, from the start of its `Season`.
    means, covariances : ndarray
        The `FilterState` after those days.
    step_covariances : ndarray of shape (n_bands, n_weekdays, n_weekdays)
        The covariance of the states' daily change.
    noise : ndarray of shape (n_phases,)
        The standard deviation of each cosine coefficient's noise, which is its unit in the filter.
    level, slope : float
        The straight line that is taken out first: its value at the start, and its change per step.
    usual_error : float
        The median over the training days of their mean squared error.
    recent_errors : ndarray of shape (n_recent_days,)
        The mean squared errors of the latest days.
    """

    n_days: int
    means: FloatArray
    covariances: FloatArray
    step_covariances: FloatArray
    noise: FloatArray
    level: float
    slope: float
    usual_error: float
    recent_errors: FloatArray


class WeeklyShape(NamedTuple):
    """An estimated weekly shape.

    Attributes
    ----------
    season
        The profiles, a row for each week. The last row has the latest shapes.
    filter
        What `follow_week` needs.
    forecasts : (n_days + 1, n_phases, n_weekdays)
        The shape of each day of the week, from the days before each day.
    """

    season: Season
    filter: WeekFilter
    forecasts: FloatArray


def fit_week(values: FloatArray, clock: IntArray, day: int, week: int) -> WeeklyShape | None:
    """Estimate the weekly shape of a series whose day and week have these numbers of steps.

    `values` may hold NaN, and `clock` has their times. The result is None if the series does not
    vary, or if it has too many gaps: apart from phases that no day has, nine tenths of the times
    of the week must have been observed, and half in two weeks running.
    """
    grid, first_time = on_time_grid(values, clock)
    weekly_changes = grid[week:] - grid[:-week]
    counts = np.bincount(np.flatnonzero(~np.isnan(grid)) % week, minlength=week)
    is_open = np.tile(counts.reshape(-1, day).any(axis=0), week // day)  # nights may have no values
    has_pairs = 2 * np.count_nonzero(~np.isnan(weekly_changes)) > is_open.sum()
    covers_each_day = 10 * np.mean(counts[is_open] == 0) < 1
    if not (has_pairs and covers_each_day and np.nanstd(grid) > 0):
        return None
    n_weekdays = week // day
    start = first_time - (-_quietest_phase(weekly_changes, day) % day)
    level, slope = float(np.nanmedian(grid)), _slope(grid, day, week)
    times = first_time - start + np.arange(len(grid))
    table = day_table(grid - level - slope * times, times, day, times[-1] // day + 1)
    days = np.arange(len(table))
    weekdays = days % n_weekdays
    least_noise = _MIN_NOISE_SHARE * float(np.nanvar(grid))

    # Medians give a first fit, which fills the gaps and shows the oddest days.
    running_level = _running_level(table, n_weekdays)
    expected = running_level + _median_shapes(table - running_level, n_weekdays)[weekdays]
    weights, _, _ = _day_weights(table - expected, least_noise)
    filled = _filled(table, expected)
    if not np.bincount(weekdays, weights).all():
        return None
    noise, prior, is_weekend = _prior(
        fft.dct(filled - running_level, norm="ortho"), weights, n_weekdays, least_noise
    )
    coefficients = fft.dct(filled, norm="ortho") / noise
    steps = _step_covariances(prior, weekdays, coefficients, weights, is_weekend)

    # Each day is then judged again, against the forecast of it from all the other days.
    from_others, _ = _from_other_days(prior, weekdays, coefficients, weights, steps)
    errors = table - _centred_shapes(from_others, noise)[days, :, weekdays]
    errors -= _running_level(errors, n_weekdays)
    weights, usual_error, day_errors = _day_weights(errors, least_noise)
    from_others, from_earlier = _from_other_days(prior, weekdays, coefficients, weights, steps)

    forecasts = _centred_shapes(from_earlier.means, noise)
    shapes = forecasts[days, :, weekdays]
    early = days[: _N_STARTING_WEEKS * n_weekdays]
    shapes[early] = _centred_shapes(from_others[early], noise)[early, :, weekdays[early]]
    n_parameters = 6 * len(steps)  # a band has three prior variances, and three of its change
    # Those were tuned on the same days. Akaike's final prediction error allows for that.
    widening = float(np.sqrt(1 + 2 * n_parameters / counts.sum()))
    season = Season(
        week,
        start,
        _weekly_profiles(shapes, forecasts[-1]),
        widening=widening,
        n_parameters=n_parameters,
    )
    week_filter = WeekFilter(
        n_days=len(table),
        means=from_earlier.means[-1].copy(),
        covariances=from_earlier.covariances[-1].copy(),
        step_covariances=steps,
        noise=noise,
        level=level,
        slope=slope,
        usual_error=usual_error,
        recent_errors=day_errors[-_N_RECENT_DAYS:],
    )
    return WeeklyShape(season, week_filter, forecasts)


def follow_week(season: Season, fitted: WeekFilter, values: FloatArray, clock: IntArray) -> Season:
    """Return the season with its shapes carried on through each complete day since its fit.

    `values` is the whole series, old rows and new, and `clock` has their times. A day's shape
    depends on earlier days only, and the fitted ones stay as they are.
    """
    day, n_weekdays = fitted.means.shape
    times = clock - int(season.start)
    n_new_days = int(times.max() + 1) // day - fitted.n_days
    if n_new_days < 1 or n_new_days * day > MAX_STEPS_PER_ROW * len(clock):
        return season
    detrended = values - fitted.level - fitted.slope * times
    table = day_table(detrended, times - fitted.n_days * day, day, n_new_days)
    state, bands = FilterState(fitted.means, fitted.covariances), bands_of(day)
    shapes = list(season.profiles.reshape(-1, day)[: fitted.n_days])
    recent_errors = fitted.recent_errors
    for number, observed in enumerate(table, start=fitted.n_days):
        weekday = number % n_weekdays
        expected = fft.idct(state.means[:, weekday] * fitted.noise, norm="ortho")
        shapes.append(expected - state.means[0].mean() * fitted.noise[0] / np.sqrt(day))
        recent_errors = np.append(recent_errors[1:], _row_means((observed - expected)[None] ** 2))
        usual_error = np.fmax(fitted.usual_error, column_medians(recent_errors[:, None]))
        weight = _weights(recent_errors[-1:], usual_error)[0] * np.mean(~np.isnan(observed))
        filled = _filled(observed[None], expected[None])[0]
        coefficients = fft.dct(filled, norm="ortho") / fitted.noise
        state = after_day(state, weekday, coefficients, weight, fitted.step_covariances, bands)
    latest = _centred_shapes(state.means, fitted.noise)
    return replace(season, profiles=_weekly_profiles(np.array(shapes), latest))


def day_table(values: FloatArray, times: IntArray, day: int, n_days: int) -> FloatArray:
    """Lay out the first `n_days` from time 0 as `(n_days, n_phases)`, with NaN in the gaps.

    A time that occurs twice, as when the clocks go back, gets its first value.
    """
    distinct, rows = np.unique(times, return_index=True)
    is_inside = (distinct >= 0) & (distinct < n_days * day)
    table = np.full(n_days * day, np.nan)
    table[distinct[is_inside]] = values[rows[is_inside]]
    return table.reshape(n_days, day)


def _quietest_phase(weekly_changes: FloatArray, day: int) -> int:
    """Return the phase of the day at which the series changes least from week to week.

    Days that begin there keep a late evening with the day that it belongs to.
    """
    rows = np.flatnonzero(~np.isnan(weekly_changes))
    totals = np.bincount(rows % day, np.abs(weekly_changes[rows]), minlength=day)
    counts = np.bincount(rows % day, minlength=day)
    means = totals / counts.clip(1)  # a phase without values is the quietest of all
    is_quietest = means <= means.min() * (1 + 1e-9)  # so that rounding does not break a tie
    return int(is_quietest.argmax())


def _slope(grid: FloatArray, day: int, week: int) -> float:
    """Return the change per step on which the daily and the weekly changes of a series agree.

    A shift of level in a short series misleads the second, and a weekly pattern the first.
    """
    slopes = [column_medians((grid[lag:] - grid[:-lag])[:, None])[0] / lag for lag in (day, week)]
    return float(np.median(np.nan_to_num([0.0, *slopes])))


def _row_means(table: FloatArray) -> FloatArray:
    """Return the mean of each row of a table without its NaNs, or NaN for an empty row."""
    counts = np.count_nonzero(~np.isnan(table), axis=1)
    return np.nansum(table, axis=1) / np.where(counts, counts, np.nan)


def _running_medians(values: FloatArray, n_before: int, n_after: int) -> FloatArray:
    """Return the median of each value and its neighbours, without their NaNs."""
    padded = np.pad(values, (n_before, n_after), constant_values=np.nan)
    return column_medians(sliding_window_view(padded, n_before + 1 + n_after).T)


def _running_level(table: FloatArray, n_weekdays: int) -> FloatArray:
    """Return the median of the daily means in the week around each day, as `(n_days, 1)`.

    It follows a shift of level at once, and ignores a holiday. A day with more gaps than most has
    no say, and the first and last days take the nearest whole week.
    """
    counts = np.count_nonzero(~np.isnan(table), axis=1)
    is_full_enough = counts >= np.median(counts[counts > 0])
    means = np.where(is_full_enough, _row_means(table), np.nan)
    medians = column_medians(sliding_window_view(means, n_weekdays).T)
    known = np.flatnonzero(~np.isnan(medians))
    return np.interp(np.arange(len(table)), known + n_weekdays // 2, medians[known])[:, None]


def _median_shapes(table: FloatArray, n_weekdays: int) -> FloatArray:
    """Return the median of each time of the week, as `(n_weekdays, n_phases)`.

    A time that was never observed gets the median of that phase over the other days. If they
    lack it too, it is interpolated.
    """
    shapes = np.array([column_medians(table[first::n_weekdays]) for first in range(n_weekdays)])
    shapes = np.where(np.isnan(shapes), column_medians(shapes), shapes)
    return np.array([interpolated(shape) for shape in shapes])


def _filled(table: FloatArray, expected: FloatArray) -> FloatArray:
    """Return a table with each gap given its expected value, plus its day's mean departure."""
    departures = np.nan_to_num(_row_means(table - expected))
    return np.where(np.isnan(table), expected + departures[:, None], table)


def _day_weights(errors: FloatArray, least_noise: float) -> tuple[FloatArray, float, FloatArray]:
    """Return the weight of each day of a table of errors, `(n_days, n_phases)`.

    The usual mean squared error of a day and that of each day are returned too.
    """
    day_errors = _row_means(errors**2)
    usual_error = max(float(np.nanmedian(day_errors)), least_noise)
    recent = _running_medians(day_errors, _N_RECENT_DAYS - 1, 0)
    recent[: _N_RECENT_DAYS // 2] = np.nan  # too few days to outvote an odd one
    weights = _weights(day_errors, np.fmax(usual_error, recent))
    return weights * np.mean(~np.isnan(errors), axis=1), usual_error, day_errors


def _weights(day_errors: FloatArray, usual_errors: FloatArray) -> FloatArray:
    """Return weights for days with these mean squared errors; 0 for NaN.

    They fall so fast that the odder a day is, the less it moves the shapes.
    """
    limits = _ODD_DAY_RATIO * usual_errors
    return np.nan_to_num((limits / np.maximum(day_errors, limits)) ** 2)


def _prior(
    coefficients: FloatArray, weights: FloatArray, n_weekdays: int, least_noise: float
) -> tuple[FloatArray, FilterState, BoolArray]:
    """Return the noise of each coefficient, the filter's first state, and the weekend's days.

    `coefficients`, `(n_days, n_phases)`, are of the days less their running level. The variances
    are estimated from their moments, as in a nested analysis of variance.
    """
    n_days, n_phases = coefficients.shape
    weekdays = np.arange(n_days) % n_weekdays
    membership = np.eye(n_weekdays)[weekdays].T * weights  # (n_weekdays, n_days)
    totals = membership.sum(axis=1)
    means = membership @ coefficients / totals[:, None]
    degrees_of_freedom = max(weights.sum() - ((membership**2).sum(axis=1) / totals).sum(), 1.0)
    squares = band_means(weights @ (coefficients - means[weekdays]) ** 2)
    noise = np.maximum(squares / degrees_of_freedom, least_noise)

    def squares_within_kinds(is_weekend: BoolArray) -> FloatArray:
        """Return the squared distance of the days' means from their kind's, by coefficient."""
        kinds = (means[is_weekend], means[~is_weekend])
        return np.sum([len(kind) * kind.var(axis=0) for kind in kinds], axis=0)

    week = np.arange(n_weekdays)
    weekends = [(week - first) % n_weekdays < length for length in (2, 1) for first in week]
    is_weekend = min(weekends, key=lambda days: squares_within_kinds(days).sum())
    within = band_means(squares_within_kinds(is_weekend)) / (n_weekdays - 2) / noise
    contrast = means[is_weekend].mean(axis=0) - means[~is_weekend].mean(axis=0)
    own = within - np.mean(1 / totals.clip(1))
    chance_contrast = within * (1 / is_weekend.sum() + 1 / (~is_weekend).sum())
    kind = (band_means(contrast**2) / noise - chance_contrast) / 2
    common = band_means(means.mean(axis=0) ** 2) / noise
    common[0] = _LEVEL_PRIOR_VARIANCE
    variances = np.column_stack([common, kind, own]).clip(_MIN_PRIOR_VARIANCE)
    state = FilterState(np.zeros((n_phases, n_weekdays)), nested_covariance(variances, is_weekend))
    return np.sqrt(noise)[bands_of(n_phases)], state, is_weekend


def _step_covariances(
    prior: FilterState,
    weekdays: IntArray,
    coefficients: FloatArray,
    weights: FloatArray,
    is_weekend: BoolArray,
) -> FloatArray:
    """Return the covariance of the states' daily change, as `(n_bands, n_weekdays, n_weekdays)`.

    A filter is run for each of `_STEP_VARIANCES`, and scored in each band by the absolute errors of
    its forecasts of the coming week. The result is a mean with Akaike-like weights, which is
    steadier than the best alone.
    """
    n_weekdays, bands = len(is_weekend), bands_of(coefficients.shape[1])
    scored = np.flatnonzero(weights)[-_N_SCORED_WEEKS * n_weekdays :]
    candidates = nested_covariance(_STEP_VARIANCES, is_weekend)[:, None]
    state = FilterState(*(np.repeat(part[None], len(candidates), axis=0) for part in prior))
    losses: FloatArray = np.zeros((len(candidates), len(bands)))
    for position, day in enumerate(scored):
        state = after_day(state, weekdays[day], coefficients[day], weights[day], candidates, bands)
        if position + 1 >= n_weekdays:
            ahead = slice(day + 1, day + 1 + n_weekdays)
            errors = state.means[..., weekdays[ahead]] - coefficients[ahead].T
            losses += np.abs(errors) @ weights[ahead]
    losses = band_means(losses) + 1e-6  # errors far below the noise are rounding, and tie
    # A Laplace likelihood is loss^−n. The forecasts overlap, so half of the days are counted.
    support = (losses.min(axis=0) / losses) ** (len(scored) / 2)
    step_sizes = (support / support.sum(axis=0)).T @ np.sqrt(_STEP_VARIANCES)
    return nested_covariance(step_sizes**2, is_weekend)


def _from_other_days(
    prior: FilterState,
    weekdays: IntArray,
    coefficients: FloatArray,
    weights: FloatArray,
    steps: FloatArray,
) -> tuple[FloatArray, FilterState]:
    """Return the means at each day from all other days, and the states from earlier days alone.

    The first, `(n_days, n_phases, n_weekdays)`, weighs a forward and a backward filter by their
    precision for that day. The second is as in `forecasts_of_days`.
    """
    forwards = forecasts_of_days(prior, weekdays, coefficients, weights, steps)
    backwards = forecasts_of_days(prior, weekdays[::-1], coefficients[::-1], weights[::-1], steps)
    days = np.arange(len(weekdays))
    before = forwards.covariances[days, :, weekdays, weekdays]
    after = backwards.covariances[days[::-1], :, weekdays, weekdays]
    share = (after / (before + after))[:, bands_of(coefficients.shape[1]), None]
    return share * forwards.means[:-1] + (1 - share) * backwards.means[days[::-1]], forwards


def _centred_shapes(means: FloatArray, noise: FloatArray) -> FloatArray:
    """Return the shapes that a filter's `means`, `(..., n_phases, n_weekdays)`, stand for.

    They have the same dimensions, and mean zero over the week.
    """
    shapes = fft.idct(means * noise[:, None], axis=-2, norm="ortho")
    return shapes - shapes.mean(axis=(-2, -1), keepdims=True)


def _weekly_profiles(shapes: FloatArray, latest: FloatArray) -> FloatArray:
    """Return a row for each week, from the `shapes` of the days so far, `(n_days, n_phases)`.

    The `latest` shapes, `(n_phases, n_weekdays)`, complete the last week and make one more.
    """
    n_weekdays = latest.shape[1]
    coming = np.arange(len(shapes), len(shapes) + -len(shapes) % n_weekdays + n_weekdays)
    return np.vstack([shapes, latest.T[coming % n_weekdays]]).reshape(-1, latest.size)
