"""A seasonal profile that may drift, and is shrunk where it is weak.

The series less a moving average of one period is laid out as cycles × phases. Each cycle's profile
is a mean over cycles, with weights that fall with their distance. Each of its harmonics is then
shrunk by the share of its power that is noise.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft

from hurstcast._linalg.autoregression import unfilter
from hurstcast._linalg.convolution import convolve_valid
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import interpolated, on_clock
from hurstcast.estimation._outliers import winsorise

_TOWERING = 6.0  # a harmonic with this many times the noise is not averaged down by its neighbours
_DECAYS = (1.0, 0.95, 0.9, 0.8, 0.7, 0.55, 0.4, 0.2)
_GAIN = 1.7  # a log scale moves this much more than the mean of ln(|error| + half the mean size)
_FEWEST_TO_DRIFT = 4  # cycles
_CAUTION = 1.5  # times the noise is taken off a harmonic's power, since that power is noisy too


@dataclass(frozen=True, eq=False)
class Season:
    """A row of `profiles` for each cycle from the time `start`. The first and last run on.

    `widening` is the factor on forecast errors for the profile's own error, and for the share of
    each residual that its profile absorbed.
    """

    period: float
    start: float
    profiles: FloatArray
    decay: float = 1.0
    widening: float = 1.0
    n_parameters: float = 0.0  # in effect, after smoothing and shrinking
    kept: FloatArray | None = None  # the share of each harmonic that shrinking left, if it drifts

    def at(self, clock: IntArray) -> FloatArray:
        """The season at these times."""
        n_cycles, n_phases = self.profiles.shape
        cycles, phases = np.divmod(clock - self.start, self.period)
        rows = cycles.clip(0, n_cycles - 1).astype(np.intp)
        if n_phases == self.period:
            return self.profiles[rows, phases.astype(np.intp)]
        below, share = np.divmod(phases * n_phases / self.period, 1)
        near = (below.astype(np.intp) + np.arange(-1, 3)[:, None]) % n_phases
        a, b, c, d = self.profiles[rows, near]  # Catmull and Rom's cubic
        cubic = 3 * (b - c) + d - a
        quadratic = 2 * a - 5 * b + 4 * c - d
        return b + share * (c - a + share * (quadratic + share * cubic)) / 2


def fit_season(values: FloatArray, clock: IntArray, period: float) -> Season:
    """The season of values at these times, which must span two periods."""
    grid, first = on_clock(values - np.nanmedian(values), clock)
    grid = winsorise(grid, period)
    n_cycles = math.ceil(len(grid) / period)
    season = Season(period, len(grid) - n_cycles * period, np.zeros((1, math.ceil(period))))
    # The moving average reaches across gaps and to the ends only once the season is roughly known.
    rough = _table(grid - _moving_average(interpolated(grid), period, True), season, n_cycles)
    known = replace(season, profiles=_centred(_means(rough, 1.0)[0][-1:])).at(np.arange(len(grid)))
    deviations = grid - _moving_average(interpolated(grid - known), period, False)
    season = _smoothed(_table(deviations, season, n_cycles), season, _DECAYS, _CAUTION)
    return replace(season, start=season.start + first)


def fit_spread(errors: FloatArray, clock: IntArray, period: float) -> Season:
    """A fixed profile of the logarithm of the errors' size, which is flat unless they show one."""
    sizes = np.abs(errors)
    logs = np.log(sizes + np.nanmean(sizes) / 2 + 1e-300)
    grid, first = on_clock(logs - np.nanmean(logs), clock)
    n_cycles = math.ceil(len(grid) / period)
    season = Season(period, len(grid) - n_cycles * period, np.zeros((1, math.ceil(period))))
    season = _smoothed(_table(grid, season, n_cycles), season, (1.0,), 2 * _CAUTION)
    profile = _GAIN * season.profiles
    profile -= np.log(np.mean(np.exp(2 * profile))) / 2
    return Season(period, season.start + first, profile)


def _moving_average(values: FloatArray, period: float, inside_only: bool) -> FloatArray:
    """Centred, over one period. Near the ends it runs on in a straight line, or is NaN."""
    reach = math.ceil((period - 1) / 2)
    window = np.clip(period / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1) / period
    inside = convolve_valid(values, window[None])[0]
    if inside_only:
        return np.pad(inside, reach, constant_values=np.nan)
    span, out = min(round(period), len(inside) - 1), np.arange(1, reach + 1)
    before = inside[0] + out[::-1] * (inside[0] - inside[span]) / max(span, 1)
    after = inside[-1] + out * (inside[-1] - inside[-1 - span]) / max(span, 1)
    return np.concatenate([before, inside, after])


def _table(deviations: FloatArray, season: Season, n_cycles: int) -> FloatArray:
    """Cycles × phases, ending at the last value. A fractional period is interpolated."""
    n_phases = season.profiles.shape[1]
    if n_phases == season.period:
        padded = np.concatenate([np.full(-int(season.start), np.nan), deviations])
        return padded.reshape(n_cycles, n_phases)
    from scipy.interpolate import CubicSpline  # slow to import

    seen = np.flatnonzero(~np.isnan(deviations))
    times = season.start + np.arange(n_cycles * n_phases) * season.period / n_phases
    if len(seen) < 2:
        return np.full((n_cycles, n_phases), np.nan)
    is_near = np.interp(times, np.arange(len(deviations)), np.isnan(deviations), 1, 1) <= 0.5
    table = CubicSpline(seen, deviations[seen])(times.clip(seen[0], seen[-1]))
    return np.where(is_near, table, np.nan).reshape(n_cycles, n_phases)


def _means(table: FloatArray, decay: float) -> tuple[FloatArray, FloatArray]:
    """For each cell: its phase's weighted mean, and that over the earlier cycles alone."""
    seen = ~np.isnan(table)
    both = np.stack([np.where(seen, table, 0.0).T, seen.T])
    taps = np.array([1.0, -decay])
    earlier, later = unfilter(taps, both), unfilter(taps, both[..., ::-1])[..., ::-1]
    sums, weights = (earlier + later - both).transpose(0, 2, 1)
    past_sums, past_weights = (earlier - both).transpose(0, 2, 1)
    means = np.where(weights > 1e-200, sums / np.maximum(weights, 1e-200), np.nan)
    past = np.where(past_weights > 1e-12, past_sums / np.maximum(past_weights, 1e-12), np.nan)
    return means, past


def _centred(profiles: FloatArray) -> FloatArray:
    """A phase that was never seen lies between its neighbours."""
    seen = np.flatnonzero(~np.isnan(profiles).any(axis=0))
    if not len(seen):
        return np.zeros_like(profiles)
    if len(seen) < (n_phases := profiles.shape[1]):
        phases = np.arange(n_phases)
        profiles = np.array(
            [np.interp(phases, seen, row[seen], period=n_phases) for row in profiles]
        )
    return profiles - profiles.mean(axis=1, keepdims=True)


def _smoothed(
    table: FloatArray, season: Season, decays: tuple[float, ...], caution: float
) -> Season:
    n_phases = table.shape[1]
    n_cycles = np.count_nonzero(~np.isnan(table)) / n_phases
    decay = 1.0
    if n_cycles >= _FEWEST_TO_DRIFT:
        decay = min(decays, key=partial(_forecast_loss, table))
    profiles = _centred(_means(table, decay)[0])
    distance = np.abs(np.arange(len(table)) - np.array([[len(table) - 1], [len(table) // 2]]))
    weights = decay**distance * (~np.isnan(table)).mean(axis=1)
    weights /= weights.sum(axis=1, keepdims=True) + 1e-300
    last_error, middle_error = (weights**2).sum(axis=1)
    absorbed = min(2 * weights[1].max() - middle_error, 0.75)
    residuals = np.nan_to_num(table - profiles)
    noise = (np.abs(fft.rfft(residuals)) ** 2).sum(axis=0) / (max(n_cycles, 1) * (1 - absorbed))
    spectra = fft.rfft(profiles)
    power = np.abs(spectra[-1]) ** 2
    noise, power = _neighbours(noise[1:]) * last_error, power[1:]
    smoothed = _neighbours(power)
    power = np.where(power > _TOWERING * noise, np.maximum(power, smoothed), smoothed)
    kept = np.append(0.0, np.maximum(1 - caution * noise / (power + 1e-300), 0))
    share = float(kept[1:].mean())
    widening = math.sqrt((1 + share * last_error) / (1 - share * absorbed))
    profiles = fft.irfft(spectra * kept, n_phases)
    return replace(
        season,
        profiles=profiles if decay < 1 else profiles[-1:],
        decay=decay,
        widening=widening,
        kept=kept if decay < 1 else None,
        n_parameters=share * (n_phases - 1) * n_cycles * weights[1].max(),
    )


def _forecast_loss(table: FloatArray, decay: float) -> float:
    """Of each cycle's forecast from those before. Errors that persist are left to the model."""
    return float(np.nansum(np.abs(np.diff((table - _means(table, decay)[1]).ravel()))))


def _neighbours(values: FloatArray) -> FloatArray:
    """Means over neighbouring harmonics. The higher ones, which are more alike, have more."""
    numbers, sums = np.arange(len(values)), np.concatenate([[0.0], np.cumsum(values)])
    reach = (numbers + 2) // 3
    low, high = (numbers - reach).clip(0), (numbers + reach + 1).clip(max=len(values))
    return (sums[high] - sums[low]) / (high - low)
