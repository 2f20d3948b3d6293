"""The daily pattern of intraday bars, such as the high volatility of a market's open.

A value is taken to be the level of its day, combined with an effect of its time of day.

1. A quick test screens out the series that have no pattern, which so cost almost nothing.
2. The effects are estimated with a free level for each day, and smoothed over the time of day.
3. They are kept only if those of the even days improve one-step forecasts on the odd days, and the
   other way round.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from hurstcast._linalg.autoregression import apply_inverse_filter
from hurstcast._typing import BoolArray, DateArray, FloatArray, IntArray
from hurstcast.estimation._events.days import weekdays_of
from hurstcast.estimation._group_effects import (
    SECONDS_PER_DAY,
    group_effect,
    quick_errors,
    typical_spacing,
)

Quantity = Literal["returns", "sizes", "levels"]
"""What a series holds: returns, sizes such as variances, or levels that may be anything."""

CLOSED = 1e-9
"""The factor of a time at which the series is always zero. It leaves a forecast some spread."""

# The constants below are round numbers, chosen by judgement unless more is said.

_LONGEST_SPACING = 18 * 3600  # seconds; it admits a day of two bars, and no daily series
_SLOT_LENGTHS = (1800, 900, 600, 300, 120, 60)  # seconds, of the slots that a day is cut into
_FEWEST_DAYS, _FEWEST_VALUES = 4, 30  # each half of the days must show the pattern and its noise

# A day of the week is closed if it had only zeros so many times, and under this share of the other
# days did. Chance then closes one in under 1% of series.
_FEWEST_CLOSED_DAYS, _MOST_IDLE_SHARE = 3, 0.1

# The level of the screen's two tests: one of the slots, and one of so many parts of the day, which
# sees a smooth pattern in many noisy slots. At most about 1% of the series without a pattern pass.
_SCREEN_LEVEL, _N_PARTS_OF_DAY = 0.005, 8

_N_ROUNDS = 8  # of estimating the days' levels and the slots' effects in turn
# A size counts as at most this multiple of the one expected, so that a lone jump makes no pattern.
# A squared normal return passes it once in 600 times.
_LARGEST_RATIO = 10.0
_NOISIEST_FACTOR = 0.1  # the relative variance of a slot's mean size, above which slots are pooled

# The variances that are tried for the step from one slot's effect to the next, as multiples of the
# variance of an effect's estimate. They run from a constant to no smoothing at all.
_STEP_VARIANCES = np.geomspace(1e-4, 1e3, 15)
_LEAST_NOISE = 1e-12  # as a share of the effects' variance; keeps an exact pattern solvable

_DECAYS = (
    0.0,
    0.5,
    0.8,
    0.95,
    0.99,
)  # of the exponential smoothers whose forecasts judge a pattern
_LEAST_FORECAST = 0.02  # of a size, as a share of the median one, since QLIKE divides by it


@dataclass(frozen=True, eq=False)
class DailyPattern:
    """The map y = offset + factor × x at each time of day, where x has no daily pattern.

    Attributes
    ----------
    slot_length
        The seconds in each of the slots that the day is cut into.
    slots : (n_slots,)
        The numbers of the slots that had data, in increasing order. Others take after the nearest.
    offsets, factors : (n_slots,)
        The map in each of those slots.
    closed_weekdays
        The days of the week on which the series is zero throughout. Monday is 0.
    """

    slot_length: int
    slots: IntArray
    offsets: FloatArray
    factors: FloatArray
    closed_weekdays: tuple[int, ...] = ()

    def at(self, dates: DateArray) -> tuple[FloatArray, FloatArray]:
        """Return the offset and the factor at each of the dates."""
        days, slots = days_and_slots(dates, self.slot_length)
        nearest = np.searchsorted((self.slots[1:] + self.slots[:-1]) / 2, slots)
        offsets, factors = self.offsets[nearest], self.factors[nearest]
        if not self.closed_weekdays:
            return offsets, factors
        is_closed = np.isin(weekdays_of(days), self.closed_weekdays)
        return np.where(is_closed, 0.0, offsets), np.where(is_closed, CLOSED, factors)

    def removed_from(self, values: FloatArray, dates: DateArray) -> FloatArray:
        """Return x for each value y. It is NaN at the closed times, which say nothing about it."""
        offsets, factors = self.at(dates)
        return np.where(factors > CLOSED, (values - offsets) / factors, np.nan)


class _Layout(NamedTuple):
    """The day and the slot of each value, both numbered from 0 and of shape (n,)."""

    days: IntArray
    slots: IntArray
    n_slots: int

    def only(self, is_kept: BoolArray) -> "_Layout":
        """Return the layout of some of the values."""
        return _Layout(self.days[is_kept], self.slots[is_kept], self.n_slots)

    def day_means(self, values: FloatArray) -> FloatArray:
        """Return the mean of each value's day, of shape (n,)."""
        return np.bincount(self.days, values)[self.days] / np.bincount(self.days)[self.days]

    def slot_sums(self, values: FloatArray | BoolArray | None = None) -> FloatArray:
        """Return the sum of the values in each slot, or else their number: (n_slots,)."""
        return np.bincount(self.slots, values, self.n_slots).astype(float)

    def slot_means(self, values: FloatArray) -> FloatArray:
        """Return the mean of the values in each slot, or 0 for an empty one: (n_slots,)."""
        return self.slot_sums(values) / np.maximum(self.slot_sums(), 1)


def is_intraday(dates: DateArray) -> bool:
    """Return whether a day has several rows."""
    return len(dates) > 1 and typical_spacing(dates) <= _LONGEST_SPACING


def slot_length_for(dates: DateArray) -> int:
    """Return the seconds in a slot of the day: short enough to keep the rows apart."""
    longest = 1.1 * typical_spacing(dates)  # the margin allows for stamps that jitter
    return next((length for length in _SLOT_LENGTHS if length <= longest), _SLOT_LENGTHS[-1])


def fit_daily_pattern(
    values: FloatArray, dates: DateArray, quantity: Quantity
) -> DailyPattern | None:
    """Return the daily pattern of a series that may have gaps, or None if none forecasts better.

    Returns get a factor about their mean, and sizes a factor alone. Levels are taken as sizes if
    none is negative and their errors grow with them. Otherwise they get an offset, and a factor
    for their errors. The factors have a mean of 1, or for errors and returns a mean square of 1.
    """
    is_usable = values >= 0 if quantity == "sizes" else ~np.isnan(values)
    if np.count_nonzero(is_usable) < _FEWEST_VALUES or not is_intraday(dates):
        return None
    slot_length = slot_length_for(dates)
    if not is_usable.all():
        values, dates = values[is_usable], dates[is_usable]
    days, slots = days_and_slots(dates, slot_length)
    if closed_weekdays := _closed_weekdays(values, days):
        is_kept = ~np.isin(weekdays_of(days), closed_weekdays)
        values, days, slots = values[is_kept], days[is_kept], slots[is_kept]
    if days[-1] - days[0] + 1 < _FEWEST_DAYS:
        return None
    if not (closed_weekdays or _may_have_pattern(values, slots, quantity)):
        return None

    seen, slots = np.unique(slots, return_inverse=True)
    layout = _Layout(np.unique(days, return_inverse=True)[1], slots, len(seen))
    is_closed = (layout.slot_sums(values != 0) == 0) & (layout.slot_sums() >= _FEWEST_DAYS)
    # The models of sizes work with logarithms, and count any other zero as missing.
    is_open = values > 0 if quantity == "sizes" else ~is_closed[slots]
    if layout.days[-1] + 1 < _FEWEST_DAYS or np.count_nonzero(is_open) < _FEWEST_VALUES:
        return None
    fit_map = {"returns": _map_of_returns, "sizes": _map_of_sizes, "levels": _map_of_levels}
    offsets, factors = fit_map[quantity](values[is_open], layout.only(is_open))
    offsets, factors = np.where(is_closed, 0.0, offsets), np.where(is_closed, CLOSED, factors)
    if not (closed_weekdays or offsets.any()) and (factors == 1).all():
        return None
    return DailyPattern(slot_length, seen, offsets, factors, closed_weekdays)


def _closed_weekdays(values: FloatArray, days: IntArray) -> tuple[int, ...]:
    """Return the days of the week that have only zeros, if other days seldom do."""
    if values.all():
        return ()
    distinct, day_of_value = np.unique(days, return_inverse=True)
    weekdays, is_idle = weekdays_of(distinct), np.bincount(day_of_value, values != 0) == 0
    counts = np.bincount(weekdays)
    is_closed = (counts >= _FEWEST_CLOSED_DAYS) & (np.bincount(weekdays, is_idle) == counts)
    others = is_idle[~is_closed[weekdays]]
    if np.count_nonzero(others) >= _MOST_IDLE_SHARE * len(others):
        return ()
    return tuple(np.flatnonzero(is_closed).tolist())


def days_and_slots(dates: DateArray, slot_length: int) -> tuple[IntArray, IntArray]:
    """Return the number of each date's day, and of its slot in that day."""
    seconds = dates.view(np.int64) + slot_length // 4  # a stamp may come a little early
    days = seconds // SECONDS_PER_DAY
    return days, (seconds - days * SECONDS_PER_DAY) // slot_length


def _may_have_pattern(values: FloatArray, slots: IntArray, quantity: Quantity) -> bool:
    """Return whether the values, or the sizes of their errors, differ by the time of day."""
    if quantity == "returns":
        return _differ_by_time(np.abs(values - values.mean()), slots)
    if values.min() >= 0:  # square roots keep a few large variances from ruling the test
        return _differ_by_time(np.sqrt(values), slots)
    return _differ_by_time(values, slots) or _differ_by_time(np.abs(quick_errors(values)), slots)


def _differ_by_time(values: FloatArray, slots: IntArray) -> bool:
    """Return whether the values differ by slot, or else their means by the part of the day."""
    if _errors_differ(values, slots):
        return True
    first = slots.min()
    slots_per_part = (slots.max() - first) // _N_PARTS_OF_DAY
    if slots_per_part < 2:
        return False
    parts = (slots - first) // slots_per_part
    edges = np.concatenate([[0], np.flatnonzero(parts[1:] != parts[:-1]) + 1, [len(parts)]])
    means = np.add.reduceat(values, edges[:-1]) / (edges[1:] - edges[:-1])
    return _errors_differ(means, parts[edges[:-1]])


def _errors_differ(values: FloatArray, groups: IntArray) -> bool:
    """Return whether the quick one-step errors of the values differ between the groups."""
    errors = quick_errors(values)
    errors -= errors.sum() / len(errors)
    effect = group_effect(np.bincount(groups, errors), np.bincount(groups), float(errors @ errors))
    return effect.p_value < _SCREEN_LEVEL


# The offsets and factors of each kind of series, both of shape (n_slots,). They are 0 and 1 if no
# pattern forecasts better.


def _map_of_sizes(sizes: FloatArray, layout: _Layout) -> tuple[FloatArray, FloatArray]:
    """Return no offsets, and factors in proportion to the mean size in each slot."""
    return np.zeros(layout.n_slots), _useful_factors(sizes, layout)


def _map_of_returns(returns: FloatArray, layout: _Layout) -> tuple[FloatArray, FloatArray]:
    """Return the map that scales returns about their mean, by the volatility of each slot."""
    factors = np.sqrt(_useful_factors((returns - returns.mean()) ** 2, layout))
    # With these weights the adjusted returns have the same mean, so its forecast has no pattern.
    mean = np.average(returns, weights=1 / factors[layout.slots])
    return mean * (1 - factors), factors


def _map_of_levels(values: FloatArray, layout: _Layout) -> tuple[FloatArray, FloatArray]:
    """Return the map of sizes if that suits the errors, or else offsets and the errors' factors."""
    if values.min() >= 0:
        offsets, factors = _map_of_sizes(values, layout)
        by_row = factors[layout.slots]
        sizes = np.abs(quick_errors(values / by_row))
        # The Laplace likelihood of errors that grow with the factor, against that of even ones.
        if sizes.mean() * np.exp(np.log(by_row).mean()) <= (sizes * by_row).mean():
            return offsets, factors
    offsets = _useful_offsets(values, layout)
    remainder = values - offsets[layout.slots]
    factors = np.sqrt(_useful_factors(quick_errors(remainder) ** 2, layout))
    # Scaling a persistent series would scale its level with its errors, and put in a pattern.
    if _squared_error(remainder) < remainder.var() / 2:
        factors = np.ones(layout.n_slots)
    return offsets + remainder.mean() * (1 - factors), factors


# Judging a pattern by its forecasts


def _useful_factors(sizes: FloatArray, layout: _Layout) -> FloatArray:
    """Return each slot's factor if such factors lower the QLIKE of forecasts, and else ones."""
    if sizes.any():
        held_out = np.exp(_from_other_days(_log_factors, sizes, layout))
        if _qlike(sizes / held_out) + np.log(held_out).mean() < _qlike(sizes):
            factors = np.exp(_log_factors(sizes, layout))
            return factors / factors[layout.slots].mean()
    return np.ones(layout.n_slots)


def _useful_offsets(values: FloatArray, layout: _Layout) -> FloatArray:
    """Return each slot's offset if such offsets lower the error of forecasts, and else zeros."""
    held_out = _from_other_days(_offsets, values, layout)
    is_better = _squared_error(values - held_out) < _squared_error(values)
    return _offsets(values, layout) if is_better else np.zeros(layout.n_slots)


def _from_other_days(
    estimate: Callable[[FloatArray, _Layout], FloatArray], values: FloatArray, layout: _Layout
) -> FloatArray:
    """Return each value's effect, from the odd days if its own is even, and conversely."""
    is_even = np.unique(layout.days, return_inverse=True)[1] % 2 == 0
    from_even, from_odd = (
        estimate(values[half], layout.only(half)) for half in (is_even, ~is_even)
    )
    return np.where(is_even, from_odd[layout.slots], from_even[layout.slots])


def _smoothed_forecasts(values: FloatArray) -> FloatArray:
    """Return the one-step forecasts of exponential smoothing, as (n_decays, n)."""
    past = np.stack([np.append(values[0], values[:-1]), np.ones(len(values))])
    filtered = (apply_inverse_filter(np.array([1.0, -decay]), past) for decay in _DECAYS)
    return np.array([sums / weights for sums, weights in filtered])


def _squared_error(values: FloatArray) -> float:
    """Return the mean squared one-step error of the best exponential smoother."""
    return float(((values - _smoothed_forecasts(values)) ** 2).mean(axis=1).min())


def _qlike(sizes: FloatArray) -> float:
    """Return the mean QLIKE of the best exponential smoother, with less blame for vast ratios."""
    least = _LEAST_FORECAST * np.median(sizes[sizes > 0])
    forecasts = np.maximum(_smoothed_forecasts(sizes), least)
    ratios = sizes / forecasts
    capped = np.minimum(ratios, _LARGEST_RATIO)
    beyond = _LARGEST_RATIO * np.log(np.maximum(ratios / _LARGEST_RATIO, 1.0))
    return float((np.log(forecasts) + capped + beyond).mean(axis=1).min())


# Estimating the effects of the slots, as arrays of shape (n_slots,) with a mean of zero


def _log_factors(sizes: FloatArray, layout: _Layout) -> FloatArray:
    """Return the slots' effects in ln E size = the day's effect + the slot's, as in a gamma GLM.

    The logarithm of a noisy mean is far from normal, so such slots are pooled before the smoothing.
    """
    if not sizes.any():
        return np.zeros(layout.n_slots)
    is_on_active_day = layout.day_means(sizes) > 0
    sizes, layout = sizes[is_on_active_day], layout.only(is_on_active_day)
    n_positive = layout.slot_sums(sizes > 0)
    # Where most sizes are zero, the others are the larger for it.
    caps = (_LARGEST_RATIO * layout.slot_sums() / np.maximum(n_positive, 1))[layout.slots]
    factors = np.ones(layout.n_slots)
    for _ in range(_N_ROUNDS):
        adjusted = sizes / factors[layout.slots]
        ratios = np.minimum(adjusted / layout.day_means(adjusted), caps)
        factors *= np.where(n_positive > 0, layout.slot_means(ratios), 1.0)

    counts, noise = layout.slot_sums(), _noise_variance(ratios, layout)
    slots = np.flatnonzero(n_positive)
    width = max(math.ceil(noise / counts[slots].mean() / _NOISIEST_FACTOR), 1)
    pools = (np.arange(len(slots)) + width - 1) // width  # the open is a pool of its own
    pooled_counts = np.bincount(pools, counts[slots]).astype(float)
    centres, pooled_factors = (
        np.bincount(pools, counts[slots] * by_slot) / pooled_counts
        for by_slot in (slots, factors[slots])
    )
    smoothed = _smoothed(np.log(pooled_factors), pooled_counts, noise)
    return np.interp(np.arange(layout.n_slots), centres, smoothed)


def _offsets(values: FloatArray, layout: _Layout) -> FloatArray:
    """Return the slots' effects in value = the day's effect + the slot's, by least squares."""
    offsets = np.zeros(layout.n_slots)
    for _ in range(_N_ROUNDS):
        adjusted = values - offsets[layout.slots]
        residuals = adjusted - layout.day_means(adjusted)
        offsets += layout.slot_means(residuals)
    counts = layout.slot_sums()
    slots = np.flatnonzero(counts)
    if not len(slots):
        return offsets
    smoothed = _smoothed(offsets[slots], counts[slots], _noise_variance(residuals, layout))
    return np.interp(np.arange(layout.n_slots), slots, smoothed)


def _noise_variance(residuals: FloatArray, layout: _Layout) -> float:
    """Return the variance of the noise from the residuals' changes, which omit slow swings."""
    n_free = len(residuals) - int(np.count_nonzero(layout.slot_sums()))
    return float((np.diff(residuals) ** 2).sum() / (2 * max(n_free, 1)))


def _smoothed(raw: FloatArray, counts: FloatArray, noise: float) -> FloatArray:
    """Return the effects, smoothed as a random walk seen in noise, with the likeliest step size.

    Each `raw` effect is the mean of so many `counts` of values, with the variance `noise`. A step
    that stands out from the noise gets a variance of its own, so that a sharp peak stays sharp. The
    steps after the open and before the close, which are expected to be large, need only exceed
    their standard error.
    """
    if not np.ptp(raw):
        return np.zeros(len(raw))
    precisions: FloatArray = counts / max(noise, _LEAST_NOISE * float(raw.var()))
    by_chance = 1 / precisions[1:] + 1 / precisions[:-1]
    by_chance[1:-1] *= 2 * math.log(len(raw))  # the universal threshold, squared
    own_variances = np.maximum(np.diff(raw) ** 2 - by_chance, 0.0)
    candidates = [
        _local_level(raw, precisions, own_variances + common)
        for common in _STEP_VARIANCES / precisions.mean()
    ]
    _, levels = min(candidates, key=lambda candidate: candidate[0])
    return levels - np.average(levels, weights=counts)


def _local_level(
    raw: FloatArray, precisions: FloatArray, step_variances: FloatArray
) -> tuple[float, FloatArray]:
    """Return the deviance of a random walk that is seen as `raw`, and its posterior mean.

    `precisions`, of shape (n,), are those of the noise. `step_variances` has the shape (n − 1,).
    """
    links = np.concatenate([[0.0], 1 / step_variances, [0.0]])
    factor = cholesky_banded([-links[:-1], precisions + links[:-1] + links[1:]])
    levels = cho_solve_banded((factor, False), precisions * raw)
    squares = precisions @ (raw - levels) ** 2 + links[1:-1] @ np.diff(levels) ** 2
    return float(squares + 2 * np.log(factor[1]).sum() + np.log(step_variances).sum()), levels
