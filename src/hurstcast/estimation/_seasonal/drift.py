"""Carrying a drifting season on through the values that arrive after its fit.

Each new complete cycle shows how far the series departs from the last fitted profile. Those
departures are smoothed exponentially, phase by phase, and added to that profile to give the next
cycle's. A cycle's profile so depends on earlier cycles only, and no setting is estimated again.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from hurstcast._linalg.autoregression import apply_inverse_filter
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._seasonal.profile import Season

# If the time since the fit is more than this many steps for each row, the profile stays as it is,
# so that one remote date cannot fill the memory with cycles. A round number, chosen by judgement.
MAX_STEPS_PER_ROW = 100


def continue_drift(season: Season, values: FloatArray, clock: IntArray) -> Season:
    """Return the season with a profile added for each cycle since its fit, and for the next.

    `values` is the whole series, old rows and new, and `clock` has their times. The fitted profiles
    stay as they are. The season is returned unchanged if it does not drift, or if no new cycle is
    complete.
    """
    fit_end = round(season.start + len(season.profiles) * season.period)
    n_new_steps = int(clock[-1]) + 1 - fit_end
    has_new_cycle = n_new_steps >= season.period
    is_too_sparse = n_new_steps > MAX_STEPS_PER_ROW * len(clock)
    if season.kept is None or not has_new_cycle or is_too_sparse:
        return season
    last_profile = season.profiles[-1]
    n_phases = len(last_profile)
    adjusted = _cycle_table(values - season.at(clock), clock - fit_end, season.period, n_phases)
    levels = _cycle_means(adjusted)
    drift = _exponential_means(_detrended(adjusted, levels), season.decay)
    if np.isnan(adjusted).any():
        # The mean of part of a cycle holds some of the drift, so take that out and start again.
        # Row 2 is the first cycle whose profile has drifted.
        levels[2:] = _cycle_means(adjusted[2:] - drift[:-1])
        drift = _exponential_means(_detrended(adjusted, levels), season.decay)
    # The fitted profile is shrunk already, so only the drift from it is shrunk here.
    drift = fft.irfft(fft.rfft(drift) * season.kept, n_phases)
    # A cycle that ends with a gap was not yet complete when the next was forecast, so it counts
    # only for those after. Row k of the padded table is the drift after k cycles.
    observed_times = clock[~np.isnan(values)] - fit_end
    n_known = _n_cycles_known(observed_times, season.period, len(drift))
    drift = np.pad(drift, ((1, 0), (0, 0)))[n_known]
    # The first new cycle has no new cycle before it, so it keeps the last fitted profile.
    profiles = np.vstack([season.profiles, last_profile, last_profile + drift])
    return replace(season, profiles=profiles)


def _n_cycles_known(observed_times: IntArray, period: float, n_cycles: int) -> IntArray:
    """Return, for each cycle from time 0 on, how many were complete at the last value up to it."""
    next_starts = np.ceil(period * np.arange(1, n_cycles + 1))
    last_times = np.append(-1, observed_times)[np.searchsorted(observed_times, next_starts)]
    return np.maximum((last_times + 1) // period, 0).astype(np.intp)


def _cycle_table(values: FloatArray, times: IntArray, period: float, n_phases: int) -> FloatArray:
    """Lay out the cycle before time 0 and each complete one since, as `(1 + n_cycles, n_phases)`.

    Phases that fall between two times are interpolated linearly, but never from a value after the
    end of their own cycle. Gaps are NaN.
    """
    first_time = -int(np.ceil(period))
    n_cycles = int((times[-1] + 1) // period)
    is_used = times >= first_time
    grid = np.full(int(times.max()) + 1 - first_time, np.nan)
    grid[times[is_used] - first_time] = values[is_used]
    cycle_starts = np.arange(-1, n_cycles)[:, None] * period
    cycle_ends = np.ceil(cycle_starts + period) - 1
    cell_times = np.minimum(cycle_starts + np.arange(n_phases) * period / n_phases, cycle_ends)
    return np.interp(cell_times, first_time + np.arange(len(grid)), grid)


def _cycle_means(table: FloatArray) -> FloatArray:
    """Return the mean of each row of a table, as a column `(n_cycles, 1)`; NaN for an empty row."""
    counts = np.count_nonzero(~np.isnan(table), axis=1, keepdims=True)
    return np.nansum(table, axis=1, keepdims=True) / np.where(counts, counts, np.nan)


def _detrended(table: FloatArray, levels: FloatArray) -> FloatArray:
    """Return each cycle but the first, less the line through its level and the one before.

    `table` is `(n_cycles, n_phases)`, and `levels`, `(n_cycles, 1)`, are placed at mid-cycle.
    """
    n_phases = table.shape[1]
    trend_per_phase = np.nan_to_num(np.diff(levels, axis=0)) / n_phases
    phases_from_middle = np.arange(n_phases) - (n_phases - 1) / 2
    return table[1:] - levels[1:] - trend_per_phase * phases_from_middle


def _exponential_means(table: FloatArray, decay: float) -> FloatArray:
    """Smooth each column of a table `(n_cycles, n_phases)` exponentially, starting from zero.

    The recursion is mean ← decay × mean + (1 − decay) × value. A NaN leaves the mean as it is.
    """
    is_missing = np.isnan(table)
    # With each column's NaNs moved to its end, one linear filter serves all the columns.
    packed = np.take_along_axis(table, np.argsort(is_missing, axis=0, kind="stable"), axis=0)
    means = apply_inverse_filter(np.array([1.0, -decay]), (1 - decay) * np.nan_to_num(packed).T).T
    means_by_count = np.pad(means, ((1, 0), (0, 0)))  # row k is the mean after k values
    return np.take_along_axis(means_by_count, np.cumsum(~is_missing, axis=0), axis=0)
