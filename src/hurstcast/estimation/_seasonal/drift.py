"""A drifting season goes on drifting after the rows that it was fitted to."""

from dataclasses import replace

import numpy as np
from scipy import fft

from hurstcast._linalg.autoregression import unfilter
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._seasonal.profile import Season

_MOST_SPREAD = 100  # times for each row; beyond that the profile stays as it is


def continued(season: Season, values: FloatArray, clock: IntArray) -> Season:
    """The season with a profile for each later cycle, from the complete cycles before it.

    Each is the last one moved towards the cycle just seen, at the season's own rate and with its
    own shrinking. Earlier profiles stay as they are.
    """
    end = round(season.start + len(season.profiles) * season.period)
    span = int(clock[-1]) + 1 - end
    if season.kept is None or not season.period <= span <= _MOST_SPREAD * len(clock):
        return season
    latest = season.profiles[-1]
    table = _by_cycle(values - season.at(clock), clock - end, season.period, len(latest))
    levels = _means(table)
    moves = _followed(_detrended(table, levels), season.decay)
    if np.isnan(table).any():  # the mean of part of a cycle holds some of the season's own move
        levels[2:] = _means(table[2:] - moves[:-1])
        moves = _followed(_detrended(table, levels), season.decay)
    # The fitted profile is shrunk already, so only what departs from it is shrunk now.
    moves = fft.irfft(fft.rfft(moves) * season.kept, len(latest))
    return replace(season, profiles=np.vstack([season.profiles, latest, latest + moves]))


def _by_cycle(values: FloatArray, times: IntArray, period: float, n_phases: int) -> FloatArray:
    """The cycle before time 0 and each complete one since. None reads a row after its own end."""
    first, n_cycles = -int(np.ceil(period)), int((times[-1] + 1) // period)
    grid = np.full(int(times.max()) + 1 - first, np.nan)
    grid[times[times >= first] - first] = values[times >= first]
    starts = np.arange(-1, n_cycles)[:, None] * period
    phases = starts + np.arange(n_phases) * period / n_phases
    phases = np.minimum(phases, np.ceil(starts + period) - 1)
    return np.interp(phases, first + np.arange(len(grid)), grid)


def _means(table: FloatArray) -> FloatArray:
    """A column with each cycle's mean; NaN for an empty one."""
    counts = np.count_nonzero(~np.isnan(table), axis=1, keepdims=True)
    return np.nansum(table, axis=1, keepdims=True) / np.where(counts, counts, np.nan)


def _detrended(table: FloatArray, levels: FloatArray) -> FloatArray:
    """Each cycle but the first, less the line through its level and the one before."""
    n_phases = table.shape[1]
    slopes = np.nan_to_num(np.diff(levels, axis=0)) / n_phases
    return table[1:] - levels[1:] - slopes * (np.arange(n_phases) - (n_phases - 1) / 2)


def _followed(departures: FloatArray, decay: float) -> FloatArray:
    """Each phase's exponential mean so far, from zero. It stands still in a gap."""
    missing = np.isnan(departures)
    seen_first = np.take_along_axis(departures, np.argsort(missing, axis=0, kind="stable"), axis=0)
    means = unfilter(np.array([1.0, -decay]), (1 - decay) * np.nan_to_num(seen_first).T).T
    return np.take_along_axis(np.pad(means, ((1, 0), (0, 0))), np.cumsum(~missing, axis=0), axis=0)
