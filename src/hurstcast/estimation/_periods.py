"""Finding the periods of a series' seasons, or that it has none.

A season is a set of lines in the spectrum, at the harmonics of its period. Over whole cycles they
fall on Fourier frequencies, and the other frequencies give the background, which takes in memory
of any kind. Each period gets a Bayes factor for lines above that background, and prior odds.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from hurstcast._linalg.convolution import lagged_products
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import interpolated, on_clock
from hurstcast.estimation._season import fit_season

# The prior odds of the periods that calendars make.
_COMMON = {4: 1.0, 12: 1.0, 7: 0.5, 24: 0.5, 365.25 / 7: 0.3, 52: 0.2, 365.25: 0.3, 5: 0.1}
_COMMON |= dict.fromkeys((48, 96, 144, 168, 288, 336), 0.1)
_DAYS = (24, 48, 96, 144, 288)  # periods that are likely to have a week too
_ODDS, _ODDS_OF_ANOTHER = 12.0, 100.0  # the posterior odds that a first and a further season need
_OTHER = 0.002  # divided by the period if it is whole, and else by the length of the series
_LONGEST = 2000
_MOST_HARMONICS = 48
_MOST_PERIODS = 3
_RECENT = 6000
_FEWEST_VALUES = 12
_OVERSAMPLING = 4
_N_PROPOSED = 3
_NESTED = 5  # a period this many times as long as another is a season of its own
_CLIP = 4.0
_TALL = 12.0  # how far a strong season's line stands above the median of its neighbours
_SIGNALS = 4.0 ** np.arange(9)  # the powers that a line may have, over the background
_SIGNAL_CHANCES = 1 / np.arange(1, 10) / np.sum(1 / np.arange(1, 10))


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
    if np.count_nonzero(~np.isnan(grid)) < _FEWEST_VALUES or (flat := _flattened(grid)) is None:
        return None, -math.inf
    priors = _priors(len(flat), candidates, found)
    if candidates is None:
        priors = _proposed(flat, priors, is_first=not found)
    odds = {each: _log_factor(flat, each, found) + math.log(priors[each]) for each in priors}
    best = max(odds, key=odds.__getitem__, default=None)
    if best is None or odds[best] < math.log(_ODDS_OF_ANOTHER if found else _ODDS):
        return None, -math.inf
    # A multiple of a period must earn its place by its other lines. A day within a week comes first
    # in any case, since it has more cycles to drift with.
    for each in sorted(odds, key=odds.__getitem__, reverse=True):
        count = _multiple(best, each, len(flat))
        if count > 1 and odds[each] > math.log(_ODDS):
            is_day = best >= _NESTED * each and each in (candidates or _DAYS)
            further = _log_factor(flat, best, [*found, best / count]) + math.log(
                priors[best] / priors[each]
            )
            if is_day or further < odds[each] / 5:
                best = each
    return best, odds[best]


def may_be_strong(grid: FloatArray) -> bool:
    """A quick look for a strong season: a tall line, or changes that come back after a while."""
    centred = interpolated(grid[-_RECENT:])
    n, centred = len(centred), centred - centred.mean()
    if n < _FEWEST_VALUES:
        return False
    power = np.abs(fft.rfft(centred)[1:]) ** 2
    peak = 2 + int(power[2:].argmax())
    if power[peak] > max(power.sum() * max(0.08, 10 / n), power[:2].max()):
        around = np.sort(power[max(peak - 6, 0) : peak + 7])
        if power[peak] > _TALL * around[len(around) // 2]:
            return True
    lags = lagged_products(np.diff(centred) - (centred[-1] - centred[0]) / (n - 1), n // 2)
    return bool(
        (lags[2:] - np.maximum(np.minimum.accumulate(lags[1:-1]), 0)).max()
        > lags[0] * max(0.15, 3.3 / n**0.5, min(4.2 / n**0.5, 0.3))
    )


def _multiple(longer: float, period: float, n: int) -> int:
    """How many periods make the longer one, as far as `n` values can tell; 0 if no whole number."""
    count = round(longer / period)
    return count if abs(longer / period - count) * n / longer < 0.3 else 0


def _priors(
    n: int, candidates: Sequence[float] | None, found: Sequence[float]
) -> dict[float, float]:
    """Those of the given or the common periods that fit twice into the series."""
    priors = dict.fromkeys(candidates, 1.0) if candidates is not None else dict(_COMMON)
    if candidates is None:
        priors |= {7 * each: 0.5 for each in found if each in _DAYS}
    return {
        period: odds
        for period, odds in priors.items()
        if (2 if candidates or period <= 24 or period > 365 else 3) * period <= n + 1
        and all(max(period, each) >= _NESTED * min(period, each) for each in found)
    }


def _flattened(grid: FloatArray) -> FloatArray | None:
    """Less its trend and its first-order autoregression, with outliers drawn in and gaps at 0."""
    seen = ~np.isnan(grid)
    time = np.arange(len(grid)) - np.flatnonzero(seen).mean()
    centred = grid - grid[seen].mean()
    centred -= time * (time[seen] @ centred[seen]) / (time[seen] @ time[seen])
    steps = np.diff(centred)
    if 2 * len(steps := steps[~np.isnan(steps)]) > seen.sum():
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
    n, size = len(flat), _OVERSAMPLING * len(flat)
    power = np.abs(fft.rfft(flat, size)) ** 2
    ordinates = power[_OVERSAMPLING::_OVERSAMPLING]
    background = _smooth_fit(ordinates, np.ones(len(ordinates), dtype=bool), n)
    ratios = power / background[(np.arange(len(power)) // _OVERSAMPLING - 1).clip(0)]
    others = {}
    if is_first:
        others = {whole: _OTHER / whole for whole in range(2, min(n // 3, _LONGEST) + 1)}
    periods = np.array(list(others | priors), dtype=np.float64)
    cycles = np.arange(1, 9) / periods[:, None]
    at = ratios[np.rint(cycles * size).astype(np.intp).clip(max=len(ratios) - 1)]
    evidence = np.where(cycles <= 0.5, 10 * np.log1p(at / 10) - 1.5, 0.0).cumsum(axis=1).max(axis=1)
    evidence += np.log(list((others | priors).values()))
    everything, is_common = list((others | priors).items()), np.isin(periods, list(priors))
    chosen: dict[float, float] = {}
    for group in (is_common, ~is_common):
        order = np.argsort(-np.where(group, evidence, -np.inf))[:_N_PROPOSED]
        chosen |= dict(everything[i] for i in order if group[i] and evidence[i] > -3)
    chosen |= {day: priors[day] for day in _DAYS if 7 * day in chosen and day in priors}
    first = 4 * _OVERSAMPLING
    if is_first and len(ratios) > first + 1 and ratios[first:-1].max() > 10:
        peak = first + int(ratios[first:-1].argmax())
        below, top, above = np.log(power[peak - 1 : peak + 2] + 1e-300)
        shift = np.clip((below - above) / (2 * min(below - 2 * top + above, -1e-12)), -0.5, 0.5)
        period = float(size / (peak + shift))
        # It may be a harmonic of a common period, or a whole period that drifts a little.
        multiples = {each: _multiple(each, period, n) for each in chosen}
        if not any(count == 1 or (count and each in priors) for each, count in multiples.items()):
            chosen[round(period, 3)] = _OTHER / n
    return chosen


def _log_factor(flat: FloatArray, period: float, found: Sequence[float]) -> float:
    """Without a line, power over the background is F(2, ν), since the background is estimated."""
    n_cycles = int((len(flat) + 1) // period)
    n = round(n_cycles * period)
    power = np.abs(fft.rfft(flat[-n:], n)[1:]) ** 2
    is_free = np.arange(1, len(power) + 1) % n_cycles > 0
    numbers = np.arange(1, min(len(power) // n_cycles, _MOST_HARMONICS) + 1)
    for each in found:  # its lines were taken out
        numbers = numbers[np.abs(numbers * each / period - np.rint(numbers * each / period)) > 1e-6]
    if n < _FEWEST_VALUES or not len(numbers):
        return -math.inf
    relative, lines = power / _smooth_fit(power, is_free, n), numbers * n_cycles - 1
    # A broad peak, as of a cycle that wanders, raises the background around it.
    others, reach = relative[is_free], int(np.clip(n // 50, 3, 15))
    around = np.abs((lines - numbers)[:, None] + np.arange(1 - reach, reach + 1))
    local = np.median(others[np.minimum(around, 2 * len(others) - 1 - around)], axis=1) / math.log(
        2
    )
    local = np.maximum(local / (1 + 2 / reach**0.5), 1)
    # At the lowest frequencies it bends too fast for that, so the nearest ordinates count too.
    nearest = others[np.minimum(around[:, reach - 2 : reach + 2], len(others) - 1)].mean(axis=1)
    ratios = (relative[lines] / np.where(lines < reach, np.maximum(local, nearest), local))[:, None]
    half = min(0.4 * is_free.sum(), 30.0)  # ν/2
    logs = (half + 1) * (np.log1p(ratios / half) - np.log1p(ratios / (half * (1 + _SIGNALS))))
    factors = np.log(np.exp(logs - logs[:, -1:]) @ (_SIGNAL_CHANCES / (1 + _SIGNALS))) + logs[:, -1]
    factors *= np.where(2 * numbers == period, 0.5, 1.0)  # that harmonic has half the freedom
    chances = 0.9 / numbers**0.6
    return float(np.logaddexp(np.log(chances) + factors, np.log1p(-chances)).sum())


def _smooth_fit(power: FloatArray, used: np.ndarray, n: int) -> FloatArray:
    """A power law times a few cosines, fitted to the `used` ordinates; lines pull it up little."""
    basis, power = _basis(n), power[used] + 1e-12 * n
    known = basis[:, used]
    projection = np.linalg.solve(known @ known.T + 1e-9 * np.eye(len(known)), known)
    coefficients = projection @ (np.log(power) + np.euler_gamma)
    for _ in range(4):
        clipped = np.minimum(power * np.exp(-coefficients @ known), _CLIP) / -math.expm1(-_CLIP)
        coefficients += projection @ (clipped - 1)
    return np.exp(coefficients @ basis)


@lru_cache(maxsize=64)
def _basis(n: int) -> FloatArray:
    omega = 2 * np.pi * np.arange(1, n // 2 + 1) / n
    n_cosines = min(max(int(math.log2(n / 16)), 0), 4)
    return np.array([np.log(np.sin(omega / 2)), *(np.cos(k * omega) for k in range(n_cosines + 1))])
