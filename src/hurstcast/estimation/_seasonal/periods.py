"""Finding the periods of a series' seasons, or that it has none.

The series is prewhitened, and `period_priors` gives a few periods with their prior odds. For each,
`spectral_lines` gives a Bayes factor for lines in the spectrum at its harmonics. The period with
the highest posterior odds is accepted if they are high enough, unless a `wandering` cycle could
have made its lines. Its season is then subtracted, and the search is repeated for another.

Two kinds of series get a second look if that finds nothing. One with an episode far from its usual
level is searched without it, and a very short one gets the exact test of `few_cycles`.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import binary_opening

from hurstcast._linalg.convolution import lagged_products
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._gaps import interpolated, on_time_grid
from hurstcast.estimation._seasonal.exact_period import exact_period
from hurstcast.estimation._seasonal.few_cycles import exact_log_bayes_factor, has_few_cycles
from hurstcast.estimation._seasonal.period_priors import (
    DAILY_PERIODS,
    MIN_PERIOD_RATIO,
    PriorOdds,
    off_calendar_shortlist,
    prior_odds,
    shortlist,
    whole_multiple,
)
from hurstcast.estimation._seasonal.profile import fit_season
from hurstcast.estimation._seasonal.spectral_lines import MIN_VALUES_FOR_SEASON, log_bayes_factor
from hurstcast.estimation._seasonal.wandering import PeriodKind, may_be_a_wandering_cycle

# The numbers in this file are round ones, chosen by judgement. Lower thresholds find more weak
# seasons, but also more false ones. The tests hold the false ones to 5% of series without a season.

_MIN_ODDS = 12.0  # the posterior odds that a first season needs
_MIN_ODDS_OF_FURTHER = 100.0  # those that a later one needs, since it may be a remnant of the first
_MIN_ODDS_AT_SECOND_LOOK = 100.0  # so that looking twice adds few false seasons
_MAX_SEASONS = 3  # enough for a day, a week and a year

# Only the latest values are searched, which bounds the work.
_N_RECENT_VALUES = 6000
_N_RECENT_CYCLES = 4  # of the calendar's longest period, if that makes more values

# A multiple of a period is preferred to it only if the log odds of its further harmonics are at
# least the period's own log odds over this.
_MULTIPLE_EVIDENCE_DIVISOR = 5

# An episode is a run of values that are all far from the usual level.
_EPISODE_MIN_VALUES = 3  # shorter runs are outliers, which the prewhitening clips
_EPISODE_DISTANCE = 4.0  # in median distances from that level; 2.7 standard deviations if normal
_N_LEVEL_BLOCKS = 4  # whose medians give the level, which so ignores an eighth of the series

# What makes a line tall, in the quick screen for a strong season.
_TALL_LINE_SHARE = 0.08  # its least share of all the power
_TALL_LINE_RATIO = 12.0  # its least ratio to the median power of its neighbours
_TALL_LINE_NEIGHBOURS = 6  # the ordinates on either side that count as neighbours


def find_periods(
    values: FloatArray, clock: IntArray, calendar_periods: Sequence[float] | None
) -> tuple[float, ...]:
    """Return the periods of a series' seasons in increasing order, or () if it has none.

    `values` may hold NaN, and `clock` has their times. `calendar_periods` are those that the
    series' dates suggest, and any other then needs far stronger evidence. If they are None, as for
    a series without dates, any period may be found. If they are empty, none is.
    """
    periods: list[float] = []
    while len(periods) < _MAX_SEASONS:
        if periods:
            if not prior_odds(len(values), calendar_periods, periods):
                break  # no period is left to test, so the season need not be fitted
            values = values - fit_season(values, clock, periods[-1]).at(clock)
        grid, _ = on_time_grid(values, clock)
        period, _ = best_period(grid, calendar_periods, periods)
        if period is None:
            break
        periods.append(period)
    return tuple(sorted(periods))


def best_period(
    grid: FloatArray, calendar_periods: Sequence[float] | None, known_periods: Sequence[float] = ()
) -> tuple[float | None, float]:
    """Return the likeliest period and its log posterior odds, or (None, −∞) if none is likely.

    `grid` is evenly spaced, with NaN in its gaps, and the seasons of the `known_periods` have been
    subtracted from it. `calendar_periods` are as in `find_periods`.
    """
    longest_period = int(max(calendar_periods or [0]))
    grid = grid[-max(_N_RECENT_VALUES, _N_RECENT_CYCLES * longest_period) :]
    whitened = _prewhitened(grid)
    if whitened is None:
        return None, -math.inf
    period, log_odds = _best_by_lines(grid, whitened, calendar_periods, known_periods)
    if period is not None:
        return period, log_odds

    if not known_periods:
        period, log_odds = _best_of_few_cycles(grid, calendar_periods)
    if log_odds < math.log(_MIN_ODDS_AT_SECOND_LOOK) and (in_episode := _episodes(grid)).any():
        grid = np.where(in_episode, np.nan, grid)
        if (whitened := _prewhitened(grid)) is not None:
            period, log_odds = _best_by_lines(grid, whitened, calendar_periods, known_periods)
    is_likely = log_odds >= math.log(_MIN_ODDS_AT_SECOND_LOOK)
    return (period, log_odds) if is_likely else (None, -math.inf)


def _best_of_few_cycles(
    grid: FloatArray, calendar_periods: Sequence[float] | None
) -> tuple[float | None, float]:
    """Return the likeliest period of which a short series has few cycles, and its log odds.

    The result is (None, −∞) if there is no such period. Without dates only a year of months is
    tried, since two swings of a wandering cycle often repeat at one of the shorter periods.
    """
    periods = (12,) if calendar_periods is None else calendar_periods
    log_odds = {
        period: exact_log_bayes_factor(grid, int(period)) + math.log(prior)
        for period, prior in prior_odds(len(grid) - 1, periods, ()).items()
        if has_few_cycles(len(grid), period)
    }
    return max(log_odds.items(), key=lambda item: item[1], default=(None, -math.inf))


def _episodes(grid: FloatArray) -> BoolArray:
    """Return which values of an evenly spaced series are in a run far from its usual level."""
    rows = np.flatnonzero(~np.isnan(grid))
    blocks = np.array_split(rows, _N_LEVEL_BLOCKS)
    centres, medians = np.transpose([(block.mean(), np.median(grid[block])) for block in blocks])
    distances = np.abs(grid[rows] - np.interp(rows, centres, medians))
    is_far = distances > _EPISODE_DISTANCE * np.median(distances)
    in_episode = np.zeros(len(grid), dtype=bool)
    in_episode[rows] = binary_opening(is_far, np.ones(_EPISODE_MIN_VALUES))
    return in_episode


def _best_by_lines(
    grid: FloatArray,
    whitened: FloatArray,
    calendar_periods: Sequence[float] | None,
    known_periods: Sequence[float],
) -> tuple[float | None, float]:
    """Return what `best_period` does, from the lines in the spectrum of the `whitened` grid."""
    is_first = not known_periods
    priors = usual_priors = prior_odds(len(whitened), calendar_periods, known_periods)
    if calendar_periods is None:
        priors = shortlist(whitened, priors, allow_uncommon=is_first)
    elif calendar_periods and is_first:
        priors = off_calendar_shortlist(whitened) | priors
    log_odds = {
        period: log_bayes_factor(whitened, period, known_periods) + math.log(prior)
        for period, prior in priors.items()
    }
    min_log_odds = math.log(_MIN_ODDS if is_first else _MIN_ODDS_OF_FURTHER)
    usual_kind: PeriodKind = "common" if calendar_periods is None else "calendar"
    while max(log_odds.values(), default=-math.inf) >= min_log_odds:
        best = _likeliest(whitened, priors, log_odds, calendar_periods, known_periods)
        is_usual = best in usual_priors
        # Without dates, the period may be only near to the true one, or to a multiple of it.
        may_be_rough = calendar_periods is None and (is_first or not is_usual)
        period = exact_period(whitened, best, is_usual) if may_be_rough else best
        kind = usual_kind if period in usual_priors else "uncommon"
        if not may_be_a_wandering_cycle(grid, whitened, period, kind, known_periods):
            return period, log_odds[best]
        del log_odds[best]
    return None, -math.inf


def _likeliest(
    whitened: FloatArray,
    priors: PriorOdds,
    log_odds: dict[float, float],
    calendar_periods: Sequence[float] | None,
    known_periods: Sequence[float],
) -> float:
    """Return the period with the highest posterior `log_odds`, or a likely one that divides it."""
    best = max(log_odds, key=log_odds.__getitem__)
    # A multiple of the true period has all of its harmonics, and so scores well too. It must earn
    # its place by its further harmonics. A day within a week comes first in any case, since it has
    # more cycles from which to follow its drift.
    for period in sorted(log_odds, key=log_odds.__getitem__, reverse=True):
        multiple = whole_multiple(best, period, len(whitened))
        if multiple > 1 and log_odds[period] > math.log(_MIN_ODDS):
            is_separate = best >= MIN_PERIOD_RATIO * period
            is_season_within = is_separate and period in (calendar_periods or DAILY_PERIODS)
            further_log_odds = log_bayes_factor(whitened, best, [*known_periods, best / multiple])
            further_log_odds += math.log(priors[best] / priors[period])
            adds_little = further_log_odds < log_odds[period] / _MULTIPLE_EVIDENCE_DIVISOR
            if is_season_within or adds_little:
                best = period
    return best


def _prewhitened(grid: FloatArray) -> FloatArray | None:
    """Return a series with a flatter spectrum, mean 0 and variance 1.

    The linear trend and a first-order autoregression are taken out, outliers are winsorised, and
    gaps are set to 0. Taking out the autoregression costs the first value. The result is None if
    the series has too few values to show a season, or hardly varies.
    """
    is_observed = ~np.isnan(grid)
    if is_observed.sum() < MIN_VALUES_FOR_SEASON:
        return None
    time = np.arange(len(grid)) - np.flatnonzero(is_observed).mean()
    observed_time = time[is_observed]
    residuals = grid - grid[is_observed].mean()
    residuals -= time * (observed_time @ residuals[is_observed]) / (observed_time @ observed_time)

    changes = np.diff(residuals)
    changes = changes[~np.isnan(changes)]
    most_values_are_adjacent = 2 * len(changes) > is_observed.sum()
    if most_values_are_adjacent:
        variance = np.mean(residuals[is_observed] ** 2)
        autocorrelation = 1 - np.mean(changes**2) / (2 * variance + 1e-300)
        residuals = residuals[1:] - max(autocorrelation, 0.0) * residuals[:-1]
        is_observed = ~np.isnan(residuals)

    # Clip at twice the distance from the median to the quantiles at 2% and 98%.
    ordered = np.sort(residuals[is_observed])
    n_in_tail = len(ordered) // 50
    low, median, high = ordered[[n_in_tail, len(ordered) // 2, -1 - n_in_tail]]
    if high > low:
        residuals = residuals.clip(2 * low - median, 2 * high - median)

    spread = residuals[is_observed].std()
    exceeds_rounding_error = spread > 1e-12 * np.nanmax(np.abs(grid))
    if not exceeds_rounding_error:
        return None
    return np.where(is_observed, residuals - residuals[is_observed].mean(), 0.0) / spread


def may_have_strong_season(grid: FloatArray) -> bool:
    """Return whether a series may have a strong season, by a screen far cheaper than the search.

    `grid` is evenly spaced, with NaN in its gaps. A smooth season shows as one tall line in the
    spectrum, and a jagged one as changes that repeat.
    """
    recent = interpolated(grid[-_N_RECENT_VALUES:])
    centred = recent - recent.mean()
    if len(centred) < MIN_VALUES_FOR_SEASON:
        return False
    return _has_tall_line(centred) or _has_repeating_changes(centred)


def _has_tall_line(centred: FloatArray) -> bool:
    """Return whether one frequency, of three cycles or more, dominates the periodogram."""
    periodogram = np.abs(fft.rfft(centred)[1:]) ** 2
    peak = 2 + int(periodogram[2:].argmax())
    trend_power = periodogram[:2].max()  # at one and two cycles in the whole series
    # An ordinate's mean share is 2/n, so in a short series a line needs five times that.
    min_power = periodogram.sum() * max(_TALL_LINE_SHARE, 10 / len(centred))
    if not periodogram[peak] > max(min_power, trend_power):
        return False
    first, last = max(peak - _TALL_LINE_NEIGHBOURS, 0), peak + _TALL_LINE_NEIGHBOURS
    neighbours = np.sort(periodogram[first : last + 1])
    return bool(periodogram[peak] > _TALL_LINE_RATIO * neighbours[len(neighbours) // 2])


def _has_repeating_changes(centred: FloatArray) -> bool:
    """Return whether the autocorrelation of a series' changes rebounds by more than chance would.

    A rebound is measured from the lowest value at any shorter lag, or from zero if that is
    negative. Memory alone gives none, since its autocorrelation only falls.
    """
    n = len(centred)
    mean_change = (centred[-1] - centred[0]) / (n - 1)
    autocovariance = lagged_products(np.diff(centred) - mean_change, n // 2)
    lowest_before = np.maximum(np.minimum.accumulate(autocovariance[1:-1]), 0)
    rebounds = autocovariance[2:] - lowest_before
    # An autocorrelation's standard error is about 1/√n. The threshold is 4.2 of those, which eases
    # to 3.3 where it would pass 0.3. Below 0.15 a season is not strong, however sure it is.
    threshold = max(0.15, 3.3 / n**0.5, min(4.2 / n**0.5, 0.3))
    return bool(rebounds.max() > autocovariance[0] * threshold)
