"""Which periods are worth testing for a season, and their prior odds against none.

The periods that calendars make have high odds. Any other period is possible too, at low odds. A
full test costs a Fourier transform for each period, so one periodogram first gives a rough score to
all of them, and only the best few go on a shortlist.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from hurstcast._typing import FloatArray
from hurstcast.estimation._seasonal.spectral_lines import smooth_background

PriorOdds = dict[float, float]
"""Periods, each with its prior odds against no season."""

# The numbers in this file are round ones, chosen by judgement. Higher odds and longer shortlists
# find more weak seasons, but also more false ones. The tests of `find_periods` check both rates.

_COMMON_PERIODS: PriorOdds = {
    4: 1.0,  # quarters in a year
    12: 1.0,  # months in a year
    7: 0.5,  # days in a week
    24: 0.5,  # hours in a day
    365.25 / 7: 0.3,  # weeks in a year
    52: 0.2,  # whole weeks in a year
    365.25: 0.3,  # days in a year
    5: 0.1,  # working days in a week
    48: 0.1,  # half hours in a day
    96: 0.1,  # quarter hours in a day
    144: 0.1,  # ten-minute steps in a day
    168: 0.1,  # hours in a week
    288: 0.1,  # five-minute steps in a day
    336: 0.1,  # half hours in a week
}

DAILY_PERIODS = (24, 48, 96, 144, 288)
"""The common periods that are probably a day, so that a week of seven of them is likely too."""

MIN_PERIOD_RATIO = 5
"""Two periods are separate seasons only if one is this many times the other, as a working week is
to a day."""

_WEEK_ODDS = 0.5  # of a week, once its day is found
# The odds of any other period are this over the period if it is whole. For a fractional period they
# are this over the length of the series, since more values can tell more periods apart.
_UNCOMMON_ODDS = 0.002
_OFF_CALENDAR_FACTOR = 0.001  # a further factor on those odds, for a series with dates

_MAX_WHOLE_PERIOD = 2000  # the longest uncommon whole period that is scored, which bounds the work
_OVERSAMPLING = 4  # periodogram ordinates for each Fourier frequency, since lines fall between them
_N_SCORED_HARMONICS = 8  # the first harmonics of a period, which make its rough score
_N_SHORTLISTED = 3  # of the common periods, and as many again of the others
_MIN_ROUGH_LOG_ODDS = -3  # that a period needs to be shortlisted
_MAX_PHASE_SLIP = 0.3  # in cycles over the whole series, between periods that count as aligned

# What the tallest line in the spectrum needs, for its exact period to be shortlisted.
_TALLEST_LINE_MIN_CYCLES = 4  # in the whole series; a slower wave may be a trend
_TALLEST_LINE_MIN_POWER = 10  # as a multiple of the background

_OFF_CALENDAR_MIN_CYCLES = 6  # that a series with dates must hold of a period not in its calendar


def prior_odds(
    n: int, calendar_periods: Sequence[float] | None, known_periods: Sequence[float]
) -> PriorOdds:
    """Return the calendar's periods, or else the common ones, that `n` values could show.

    A period is left out if the series holds too few cycles of it, or if it is too near to one of
    the `known_periods` to be a separate season.
    """
    if calendar_periods is None:
        weeks = {7 * period: _WEEK_ODDS for period in known_periods if period in DAILY_PERIODS}
        priors = _COMMON_PERIODS | weeks
    else:
        priors = dict.fromkeys(calendar_periods, 1.0)

    def has_enough_cycles(period: float) -> bool:
        """Ask for two cycles, or three of an undated period above 24 steps and under a year."""
        min_cycles = 2 if calendar_periods or period <= 24 or period > 365 else 3
        return min_cycles * period <= n + 1

    def is_separate(period: float) -> bool:
        """Return whether the period is far shorter or far longer than every known one."""
        return all(
            max(period, known) >= MIN_PERIOD_RATIO * min(period, known) for known in known_periods
        )

    return {
        period: odds
        for period, odds in priors.items()
        if has_enough_cycles(period) and is_separate(period)
    }


def shortlist(whitened: FloatArray, common: PriorOdds, allow_uncommon: bool) -> PriorOdds:
    """Return the few periods whose harmonics stand out most in the periodogram of a series.

    `whitened` is evenly spaced, with mean 0, variance 1 and no NaNs. The periods come from those
    in `common`. With `allow_uncommon`, they also come from all whole periods with three cycles or
    more, and from the tallest line in the spectrum.
    """
    n = len(whitened)
    periodogram, relative_power = _oversampled_periodogram(whitened)
    whole_periods = range(2, min(n // 3, _MAX_WHOLE_PERIOD) + 1) if allow_uncommon else ()
    uncommon: PriorOdds = {period: _UNCOMMON_ODDS / period for period in whole_periods}
    priors = uncommon | common
    periods = list(priors)
    log_odds = _rough_log_bayes_factors(relative_power, periods, n) + np.log(list(priors.values()))

    chosen: PriorOdds = {}
    is_common = np.isin(periods, list(common))
    for in_group in (is_common, ~is_common):
        for position in np.argsort(-np.where(in_group, log_odds, -np.inf))[:_N_SHORTLISTED]:
            if in_group[position] and log_odds[position] > _MIN_ROUGH_LOG_ODDS:
                chosen[periods[position]] = priors[periods[position]]
    # A week brings its day with it, since the day is to be found first.
    chosen |= {day: common[day] for day in DAILY_PERIODS if 7 * day in chosen and day in common}

    tallest = _period_of_tallest_line(periodogram, relative_power, n) if allow_uncommon else None
    if tallest is not None:
        # The line may belong to a shortlisted period that drifts a little, or be a harmonic of a
        # common one.
        multiples = {period: whole_multiple(period, tallest, n) for period in chosen}
        is_explained = any(
            multiple == 1 or (multiple > 1 and period in common)
            for period, multiple in multiples.items()
        )
        if not is_explained:
            chosen[round(tallest, 3)] = _UNCOMMON_ODDS / n
    return chosen


def off_calendar_shortlist(whitened: FloatArray) -> PriorOdds:
    """Return whole periods, as of a rota, that a series with dates may have beside its calendar's.

    Their odds are so low that only strong evidence admits one. `whitened` is as in `shortlist`.
    """
    return {
        period: odds * _OFF_CALENDAR_FACTOR
        for period, odds in shortlist(whitened, {}, allow_uncommon=True).items()
        if isinstance(period, int) and _OFF_CALENDAR_MIN_CYCLES * period <= len(whitened)
    }


def whole_multiple(longer: float, shorter: float, n: int) -> int:
    """Return how many of the shorter period make the longer one, or 0 if no whole number does.

    The ratio need only be whole as far as `n` values can tell.

    >>> whole_multiple(168, 24, 1000), whole_multiple(365.25, 7, 1000)
    (7, 0)
    """
    multiple = round(longer / shorter)
    phase_slip = abs(longer / shorter - multiple) * n / longer
    return multiple if phase_slip < _MAX_PHASE_SLIP else 0


def _oversampled_periodogram(whitened: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the periodogram of a series on a fine grid, and its ratio to the smooth background.

    For n values, ordinate j is at j / (`_OVERSAMPLING` × n) cycles a step, from 0 up to 1/2.
    """
    n = len(whitened)
    periodogram = np.abs(fft.rfft(whitened, _OVERSAMPLING * n)) ** 2
    at_fourier = periodogram[_OVERSAMPLING::_OVERSAMPLING]
    background = smooth_background(at_fourier, np.ones(len(at_fourier), dtype=bool), n)
    fourier_below = (np.arange(len(periodogram)) // _OVERSAMPLING - 1).clip(0)
    return periodogram, periodogram / background[fourier_below]


def _rough_log_bayes_factors(
    relative_power: FloatArray, periods: list[float], n: int
) -> FloatArray:
    """Return a rough log Bayes factor for each period: the best total of its first k harmonics.

    `relative_power` is the oversampled periodogram of `n` values over its background.
    """
    harmonics = np.arange(1, _N_SCORED_HARMONICS + 1)
    frequencies = harmonics / np.array(periods, dtype=np.float64)[:, None]  # in cycles a step
    positions = np.rint(frequencies * (_OVERSAMPLING * n)).astype(np.intp)
    power = relative_power[positions.clip(max=len(relative_power) - 1)]
    # A harmonic scores its power, damped from about 10 on so that one line cannot decide. It costs
    # 1.5, which is more than the power of 1 that noise has on average.
    scores = 10 * np.log1p(power / 10) - 1.5
    return np.where(frequencies <= 0.5, scores, 0.0).cumsum(axis=1).max(axis=1)


def _period_of_tallest_line(
    periodogram: FloatArray, relative_power: FloatArray, n: int
) -> float | None:
    """Return the period of the line that stands highest over the background, or None if it is low.

    Both arrays come from `_oversampled_periodogram`, for `n` values. A parabola through the log
    power at the peak and its two neighbours places the line between the ordinates.
    """
    first = _TALLEST_LINE_MIN_CYCLES * _OVERSAMPLING
    searched = relative_power[first:-1]
    if not (len(searched) and searched.max() > _TALLEST_LINE_MIN_POWER):
        return None
    peak = first + int(searched.argmax())
    below, top, above = np.log(periodogram[peak - 1 : peak + 2] + 1e-300)
    curvature = min(below - 2 * top + above, -1e-12)
    shift = np.clip((below - above) / (2 * curvature), -0.5, 0.5)
    return float(_OVERSAMPLING * n / (peak + shift))
