"""Finding the periods of a series' seasons, or that it has none.

A season is a set of lines in the spectrum, at the harmonics of its period. Over whole cycles they
fall on Fourier frequencies, and the other frequencies give the background, which takes in memory
of any kind. Each period gets a Bayes factor for lines above that background, and prior odds.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from hurstcast._linalg.convolution import lagged_products
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import interpolated, on_clock
from hurstcast.estimation._seasonal.profile import fit_season
from hurstcast.estimation._seasonal.spectral_lines import (
    FEWEST_VALUES,
    log_bayes_factor,
    smooth_background,
)

# The prior odds of the periods that calendars make.
_COMMON = {4: 1.0, 12: 1.0, 7: 0.5, 24: 0.5, 365.25 / 7: 0.3, 52: 0.2, 365.25: 0.3, 5: 0.1}
_COMMON |= dict.fromkeys((48, 96, 144, 168, 288, 336), 0.1)
_DAYS = (24, 48, 96, 144, 288)  # periods that are likely to have a week too
_ODDS = 12.0  # the posterior odds that a first season needs
_ODDS_OF_ANOTHER = 100.0
_OTHER = 0.002  # divided by the period if it is whole, and else by the length of the series
_OFF_THE_CALENDAR = 0.001  # a further factor, for dated series
_LONGEST = 2000
_MOST_PERIODS = 3
_RECENT = 6000
_OVERSAMPLING = 4
_N_PROPOSED = 3  # of the common periods, and again of the others
_LEAST_EVIDENCE = -3  # the rough log odds that a period needs to be proposed
_NESTED = 5  # a period this many times as long as another is a season of its own
_TALL = 12.0  # how far a strong season's line stands above the median of its neighbours


def find_periods(
    values: FloatArray, clock: IntArray, candidates: Sequence[float] | None
) -> tuple[float, ...]:
    """The periods in increasing order. With no `candidates`, any period may be found."""
    found: list[float] = []
    while len(found) < _MOST_PERIODS:
        if found:
            if not _priors(len(values), candidates, found):
                break
            values = values - fit_season(values, clock, found[-1]).at(clock)
        period, _ = best_period(on_clock(values, clock)[0], candidates, found)
        if period is None:
            break
        found.append(period)
    return tuple(sorted(found))


def best_period(
    grid: FloatArray, candidates: Sequence[float] | None, found: Sequence[float] = ()
) -> tuple[float | None, float]:
    """The likeliest further period of evenly spaced values with gaps, and its log odds."""
    grid = grid[-max(_RECENT, 4 * int(max(candidates or [0]))) :]
    has_enough = np.count_nonzero(~np.isnan(grid)) >= FEWEST_VALUES
    flat = _flattened(grid) if has_enough else None
    if flat is None:
        return None, -math.inf
    priors = _priors(len(flat), candidates, found)
    if candidates is None:
        priors = _proposed(flat, priors, is_first=not found)
    elif candidates and not found:
        priors = _beside_the_calendar(flat) | priors
    odds = {each: log_bayes_factor(flat, each, found) + math.log(priors[each]) for each in priors}
    best = max(odds, key=odds.__getitem__, default=None)
    if best is None or odds[best] < math.log(_ODDS_OF_ANOTHER if found else _ODDS):
        return None, -math.inf
    # A multiple of a period must earn its place by its other lines. A day within a week comes first
    # in any case, since it has more cycles to drift with.
    for each in sorted(odds, key=odds.__getitem__, reverse=True):
        count = _multiple(best, each, len(flat))
        if count > 1 and odds[each] > math.log(_ODDS):
            is_day = best >= _NESTED * each and each in (candidates or _DAYS)
            log_prior = math.log(priors[best] / priors[each])
            further = log_bayes_factor(flat, best, [*found, best / count]) + log_prior
            if is_day or further < odds[each] / 5:
                best = each
    return best, odds[best]


def may_be_strong(grid: FloatArray) -> bool:
    """A quick look for a strong season: a tall line, or changes that come back after a while."""
    recent = interpolated(grid[-_RECENT:])
    centred = recent - recent.mean()
    n = len(centred)
    if n < FEWEST_VALUES:
        return False
    power = np.abs(fft.rfft(centred)[1:]) ** 2
    peak = 2 + int(power[2:].argmax())
    if power[peak] > max(power.sum() * max(0.08, 10 / n), power[:2].max()):
        around = np.sort(power[max(peak - 6, 0) : peak + 7])
        if power[peak] > _TALL * around[len(around) // 2]:
            return True
    lags = lagged_products(np.diff(centred) - (centred[-1] - centred[0]) / (n - 1), n // 2)
    rebounds = lags[2:] - np.maximum(np.minimum.accumulate(lags[1:-1]), 0)
    chance = max(0.15, 3.3 / n**0.5, min(4.2 / n**0.5, 0.3))
    return bool(rebounds.max() > lags[0] * chance)


def _multiple(longer: float, period: float, n: int) -> int:
    """How many periods make the longer one, as far as `n` values can tell; 0 if no whole number."""
    count = round(longer / period)
    return count if abs(longer / period - count) * n / longer < 0.3 else 0


def _priors(
    n: int, candidates: Sequence[float] | None, found: Sequence[float]
) -> dict[float, float]:
    """Those of the given or the common periods that fit often enough into the series."""
    if candidates is None:
        weeks = {7 * each: 0.5 for each in found if each in _DAYS}
        priors = _COMMON | weeks
    else:
        priors = dict.fromkeys(candidates, 1.0)

    def is_possible(period: float) -> bool:
        n_cycles = 2 if candidates or period <= 24 or period > 365 else 3
        if n_cycles * period > n + 1:
            return False
        return all(max(period, each) >= _NESTED * min(period, each) for each in found)

    return {period: odds for period, odds in priors.items() if is_possible(period)}


def _flattened(grid: FloatArray) -> FloatArray | None:
    """Less its trend and its first-order autoregression, with outliers drawn in and gaps at 0."""
    seen = ~np.isnan(grid)
    time = np.arange(len(grid)) - np.flatnonzero(seen).mean()
    centred = grid - grid[seen].mean()
    centred -= time * (time[seen] @ centred[seen]) / (time[seen] @ time[seen])
    steps = np.diff(centred)
    steps = steps[~np.isnan(steps)]
    if 2 * len(steps) > seen.sum():
        rho = 1 - np.mean(steps**2) / (2 * np.mean(centred[seen] ** 2) + 1e-300)
        centred = centred[1:] - max(rho, 0.0) * centred[:-1]
        seen = ~np.isnan(centred)
    ordered = np.sort(centred[seen])
    low, middle, high = ordered[[len(ordered) // 50, len(ordered) // 2, -1 - len(ordered) // 50]]
    if high > low:
        centred = centred.clip(2 * low - middle, 2 * high - middle)
    spread = centred[seen].std()
    if not spread > 1e-12 * np.nanmax(np.abs(grid)):
        return None
    return np.where(seen, centred - centred[seen].mean(), 0.0) / spread


def _proposed(flat: FloatArray, priors: dict[float, float], is_first: bool) -> dict[float, float]:
    """The few periods, common or not, whose harmonics stand out most in one periodogram."""
    n = len(flat)
    power = np.abs(fft.rfft(flat, _OVERSAMPLING * n)) ** 2
    ordinates = power[_OVERSAMPLING::_OVERSAMPLING]
    background = smooth_background(ordinates, np.ones(len(ordinates), dtype=bool), n)
    ratios = power / background[(np.arange(len(power)) // _OVERSAMPLING - 1).clip(0)]
    others: dict[float, float] = {}
    if is_first:
        others = {whole: _OTHER / whole for whole in range(2, min(n // 3, _LONGEST) + 1)}
    everything = others | priors
    periods = list(everything)
    evidence = _evidence(ratios, periods, n) + np.log(list(everything.values()))
    is_common = np.isin(periods, list(priors))
    chosen: dict[float, float] = {}
    for group in (is_common, ~is_common):
        for place in np.argsort(-np.where(group, evidence, -np.inf))[:_N_PROPOSED]:
            if group[place] and evidence[place] > _LEAST_EVIDENCE:
                chosen[periods[place]] = everything[periods[place]]
    chosen |= {day: priors[day] for day in _DAYS if 7 * day in chosen and day in priors}
    period = _period_of_tallest_line(power, ratios, n) if is_first else None
    if period is not None:
        # It may be a harmonic of a common period, or a whole period that drifts a little.
        multiples = {each: _multiple(each, period, n) for each in chosen}
        if not any(count == 1 or (count and each in priors) for each, count in multiples.items()):
            chosen[round(period, 3)] = _OTHER / n
    return chosen


def _beside_the_calendar(flat: FloatArray) -> dict[float, float]:
    """Whole periods with six cycles or more, as of a rota, that only strong evidence will admit."""
    return {
        period: odds * _OFF_THE_CALENDAR
        for period, odds in _proposed(flat, {}, is_first=True).items()
        if isinstance(period, int) and 6 * period <= len(flat)
    }


def _evidence(ratios: FloatArray, periods: list[float], n: int) -> FloatArray:
    """A rough log Bayes factor for each period, from the best run of its first harmonics."""
    cycles = np.arange(1, 9) / np.array(periods, dtype=np.float64)[:, None]
    places = np.rint(cycles * (_OVERSAMPLING * n)).astype(np.intp)
    gains = 10 * np.log1p(ratios[places.clip(max=len(ratios) - 1)] / 10) - 1.5
    return np.where(cycles <= 0.5, gains, 0.0).cumsum(axis=1).max(axis=1)


def _period_of_tallest_line(power: FloatArray, ratios: FloatArray, n: int) -> float | None:
    """From a parabola through its peak, if it has four cycles and is ten times the background."""
    first = 4 * _OVERSAMPLING
    if not (len(ratios) > first + 1 and ratios[first:-1].max() > 10):
        return None
    peak = first + int(ratios[first:-1].argmax())
    below, top, above = np.log(power[peak - 1 : peak + 2] + 1e-300)
    shift = np.clip((below - above) / (2 * min(below - 2 * top + above, -1e-12)), -0.5, 0.5)
    return float(_OVERSAMPLING * n / (peak + shift))
