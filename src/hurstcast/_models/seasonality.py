"""Looking at a sample for seasons: its periods in steps, and a season that a model leaves out."""

from collections.abc import Iterator

import numpy as np

from hurstcast._models.fit import Fit
from hurstcast._models.regressor_effects import without_regressor_effects
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.transform import TransformedFit
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaps import on_time_grid
from hurstcast.estimation._seasonal.periods import best_period, may_have_strong_season
from hurstcast.estimation._seasonal.profile import fit_season

# Two counts of the rows in a year agree if they are this close. It allows for the 250 to 253 days
# of trading years, yet tells them from the 261 weekdays.
_YEAR_TOLERANCE = 0.015

# A season is worth a warning if its log odds are above _STRONG_LOG_ODDS, and it explains over
# _STRONG_SHARE of the variance of the values or of their changes. Both are round numbers, set high
# so that a series without a season is very seldom warned of.
_STRONG_LOG_ODDS = 12.0
_STRONG_SHARE = 0.2  # of the variance
_FEW_CYCLES = 6  # a few swings of a wandering series can pass for a season, so the odds are doubled


def period_in_steps(period: float, sample: Sample) -> float:
    """Return the user's period on the sample's clock.

    That changes only a year of trading days, such as 252. The clock counts holidays too, so on it
    a year is the calendar's 260.9 weekdays.
    """
    if sample.clock is None or not sample.periods:
        return period
    steps_per_year = sample.periods[-1]
    n_steps = sample.clock[-1] - sample.clock[0] + 1
    rows_per_year = steps_per_year * len(sample.clock) / n_steps
    is_a_calendar_year = not float(steps_per_year).is_integer()  # a day or a week is whole
    matches_rows_per_year = abs(period / rows_per_year - 1) < _YEAR_TOLERANCE
    calendar_year_is_longer = steps_per_year / period - 1 > _YEAR_TOLERANCE
    if is_a_calendar_year and matches_rows_per_year and calendar_year_is_longer:
        return steps_per_year
    return period


def check_season_left_out(fit: Fit) -> Iterator[Caveat]:
    """Warn if a fit without a season was made to a strongly seasonal series."""
    sample = fit.inner.sample if isinstance(fit, TransformedFit) else fit.sample
    period = _strong_period(sample)
    if period is not None:
        yield Caveat(
            "season",
            f"y has a strong season, which this model leaves out; pass sp={period:.5g} or "
            'sp="auto"',
        )


def _strong_period(sample: Sample) -> float | None:
    """Return the period of a season that is both beyond doubt and large, or None."""
    values, times = without_regressor_effects(sample), sample.times
    evenly_spaced = values if sample.clock is None else on_time_grid(values, times)[0]
    if sample.periods == () or not may_have_strong_season(evenly_spaced):
        return None
    period, log_odds = best_period(evenly_spaced, sample.periods)
    if period is None:
        return None
    has_few_cycles = len(evenly_spaced) < _FEW_CYCLES * period
    if log_odds < _STRONG_LOG_ODDS * (2 if has_few_cycles else 1):
        return None
    centred = values - np.nanmean(values)
    adjusted = centred - fit_season(centred, times, period).at(times)
    for remainder, whole in (adjusted, centred), (np.diff(adjusted), np.diff(centred)):
        if np.nansum(remainder**2) < (1 - _STRONG_SHARE) * np.nansum(whole**2):
            return period
    return None
