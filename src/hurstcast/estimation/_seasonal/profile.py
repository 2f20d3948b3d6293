"""Estimating the season of one period: a profile that may drift, and is shrunk where it is weak.

As in the classical decomposition, the series less a moving average of one period is laid out as a
table of cycles × phases. Each cycle's profile is a mean over all cycles, with weights that fall
geometrically with their distance from it. The rate of that fall is the one that best forecasts each
cycle from those before. Each harmonic of the profile is then shrunk by the share of its power that
is noise, as in a Wiener filter.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from hurstcast._linalg.autoregression import apply_inverse_filter
from hurstcast._linalg.convolution import convolve_valid
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaps import interpolated, on_time_grid
from hurstcast.estimation._outliers import winsorise
from hurstcast.estimation._seasonal.episode import without_episode

# These two belong to a recipe that was chosen on about 200 series from forecasting competitions.
_DECAYS = (1.0, 0.95, 0.9, 0.8, 0.7, 0.55, 0.4, 0.2)  # the values of `Season.decay` that are tried
_MIN_CYCLES_TO_DRIFT = 4  # with fewer cycles the season is fixed

# The next three are round numbers, chosen by judgement.
# The multiple of the noise that is taken off a harmonic's power. It is above 1 because that power
# is itself noisy. A higher one lets less noise into the profile, but loses more of a weak season.
_NOISE_MULTIPLE = 1.5
# A harmonic with this many times the noise's power is not averaged down by its weaker neighbours.
_STRONG_HARMONIC = 6.0
# The cap on the share of a residual's variance that its own profile is taken to have absorbed. The
# share is 1 for a single cycle, where the correction for it would be infinite.
_MAX_ABSORBED = 0.75

# The mean of ln(|error| + c) moves less than the errors' log scale does, by the factor
# E[|error| / (|error| + c)]. This is about the reciprocal of that factor, for normal errors and c
# half their mean size.
_LOG_SCALE_GAIN = 1.7


@dataclass(frozen=True, eq=False)
class Season:
    """The estimated season of one period. Fits save these fields by name.

    Attributes
    ----------
    period : float
        The length of a cycle, in time steps.
    start : float
        The time at which the first cycle begins.
    profiles : ndarray of shape (n_cycles, n_phases)
        The season's values in each cycle, at `ceil(period)` evenly spaced phases. The first row
        also serves all earlier times and the last all later ones, so a fixed season has one row.
    decay : float
        The factor by which a cycle's weight in a profile falls with each cycle of distance. It is 1
        for a fixed season, and lower for one that drifts faster.
    widening : float
        The factor on the size of forecast errors. It allows for the profile's own error, and for
        the share of each residual that its profile absorbed.
    n_parameters : float
        The effective number of parameters, after smoothing and shrinking.
    kept : ndarray of shape (n_phases // 2 + 1,) or None
        The shrinkage factor of each harmonic, from harmonic 0 on. None if the season is fixed.
    """

    period: float
    start: float
    profiles: FloatArray
    decay: float = 1.0
    widening: float = 1.0
    n_parameters: float = 0.0
    kept: FloatArray | None = None

    def at(self, clock: IntArray) -> FloatArray:
        """Return the season's value at each time in `clock`."""
        n_cycles, n_phases = self.profiles.shape
        cycles, phases = np.divmod(clock - self.start, self.period)
        rows = cycles.clip(0, n_cycles - 1).astype(np.intp)
        if n_phases == self.period:
            return self.profiles[rows, phases.astype(np.intp)]
        # With a fractional period, a time lies some fraction of the way from a column b to the next
        # one, c. Catmull and Rom's cubic interpolates there from the four columns a, b, c and d.
        column_before, fraction = np.divmod(phases * n_phases / self.period, 1)
        columns = (column_before.astype(np.intp) + np.arange(-1, 3)[:, None]) % n_phases
        a, b, c, d = self.profiles[rows, columns]
        cubic = 3 * (b - c) + d - a
        quadratic = 2 * a - 5 * b + 4 * c - d
        return b + fraction * (c - a + fraction * (quadratic + fraction * cubic)) / 2


def fit_season(
    values: FloatArray, clock: IntArray, period: float, decay: float | None = None
) -> Season:
    """Estimate the season of one period, whose profiles each have mean zero.

    `values` may hold NaN. `clock` has their times, which must span two periods. Without a
    `decay`, the one that forecasts best is used.
    """
    grid, first_time = on_time_grid(values - np.nanmedian(values), clock)
    grid = winsorise(without_episode(grid, period), period)
    # A line across a gap would cut through the season and bend the trend. So a rough season comes
    # first, and the trend is then taken from the series without it.
    rough_trend = _moving_average(interpolated(grid), period, extrapolate=False)
    rough_table, start = _cycle_table(grid - rough_trend, period)
    rough_means, _ = _phase_means(rough_table, decay=1.0)
    rough_season = Season(period, start, _filled_and_centred(rough_means[-1:]))
    adjusted = grid - rough_season.at(np.arange(len(grid)))
    trend = _moving_average(interpolated(adjusted), period, extrapolate=True)
    table, _ = _cycle_table(grid - trend, period)
    return _shrunk_season(
        table, period, start + first_time, decay or _best_decay(table), _NOISE_MULTIPLE
    )


def fit_seasonal_scale(errors: FloatArray, clock: IntArray, period: float) -> Season:
    """Estimate how the scale of some errors varies with the phase, as a fixed season of its log.

    The scale has a mean square of 1 over a cycle. The profile is shrunk harder than a season of the
    level, so that it is flat unless the errors clearly show a pattern.
    """
    sizes = np.abs(errors)
    log_sizes = np.log(sizes + np.nanmean(sizes) / 2 + 1e-300)  # the offset tames errors near zero
    grid, first_time = on_time_grid(log_sizes - np.nanmean(log_sizes), clock)
    table, start = _cycle_table(grid, period)
    season = _shrunk_season(
        table, period, start + first_time, decay=1.0, noise_multiple=2 * _NOISE_MULTIPLE
    )
    log_scales = _LOG_SCALE_GAIN * season.profiles
    log_scales -= np.log(np.mean(np.exp(2 * log_scales))) / 2
    return Season(period, season.start, log_scales, n_parameters=season.n_parameters)


def _moving_average(values: FloatArray, period: float, extrapolate: bool) -> FloatArray:
    """Return the centred moving average of one period, for a series without gaps.

    Near the ends, where the window does not fit, the result is NaN. With `extrapolate` it instead
    runs on in a straight line, at its slope over the nearest period.
    """
    half_width = math.ceil((period - 1) / 2)
    distances = np.abs(np.arange(-half_width, half_width + 1))
    window = np.clip(period / 2 + 0.5 - distances, 0, 1) / period  # its ends may count in part
    inside = convolve_valid(values, window[None])[0]
    if not extrapolate:
        return np.pad(inside, half_width, constant_values=np.nan)
    span = min(round(period), len(inside) - 1)
    steps_out = np.arange(1, half_width + 1)
    before = inside[0] + steps_out[::-1] * (inside[0] - inside[span]) / max(span, 1)
    after = inside[-1] + steps_out * (inside[-1] - inside[-1 - span]) / max(span, 1)
    return np.concatenate([before, inside, after])


def _cycle_table(grid: FloatArray, period: float) -> tuple[FloatArray, float]:
    """Lay out an evenly spaced series as `(n_cycles, n_phases)`, and return the table's start too.

    The last cycle ends with the series, so the start, as a position in `grid`, is zero or negative.
    A cell without a value is NaN. For a fractional period the cells lie between the values, and are
    interpolated by a cubic spline.
    """
    n_cycles, n_phases = math.ceil(len(grid) / period), math.ceil(period)
    start = len(grid) - n_cycles * period
    if n_phases == period:
        padded = np.concatenate([np.full(-int(start), np.nan), grid])
        return padded.reshape(n_cycles, n_phases), start
    from scipy.interpolate import CubicSpline  # slow to import

    observed = np.flatnonzero(~np.isnan(grid))
    if len(observed) < 2:
        return np.full((n_cycles, n_phases), np.nan), start
    cell_times = start + np.arange(n_cycles * n_phases) * period / n_phases
    missingness = np.interp(cell_times, np.arange(len(grid)), np.isnan(grid), left=1, right=1)
    is_nearest_observed = missingness <= 0.5
    cells = CubicSpline(observed, grid[observed])(cell_times.clip(observed[0], observed[-1]))
    return np.where(is_nearest_observed, cells, np.nan).reshape(n_cycles, n_phases), start


def _phase_means(table: FloatArray, decay: float) -> tuple[FloatArray, FloatArray]:
    """Return two weighted means of each cell's phase: over all cycles, and over the earlier ones.

    A cycle that is k rows from the cell has the weight `decay**k`. Both results have the table's
    shape, `(n_cycles, n_phases)`, and are NaN where no value has any weight to speak of.
    """
    is_observed = ~np.isnan(table)
    # Filtering the values gives the weighted sums, and filtering the mask gives the total weights.
    terms = np.stack([np.where(is_observed, table, 0.0).T, is_observed.T])
    recursion = np.array([1.0, -decay])
    forwards = apply_inverse_filter(recursion, terms)
    backwards = apply_inverse_filter(recursion, terms[..., ::-1])[..., ::-1]
    # Each direction includes the cell itself.
    sums, weights = (forwards + backwards - terms).transpose(0, 2, 1)
    past_sums, past_weights = (forwards - terms).transpose(0, 2, 1)
    means = np.where(weights > 1e-200, sums / np.maximum(weights, 1e-200), np.nan)
    # The past weights are what is left of a subtraction, so tiny ones are mostly rounding error.
    past_means = np.where(past_weights > 1e-12, past_sums / np.maximum(past_weights, 1e-12), np.nan)
    return means, past_means


def _filled_and_centred(profiles: FloatArray) -> FloatArray:
    """Return profiles `(n_cycles, n_phases)` with mean zero and no NaNs.

    A phase that is NaN in any profile is interpolated, in all of them, between its neighbours.
    """
    n_phases = profiles.shape[1]
    known = np.flatnonzero(~np.isnan(profiles).any(axis=0))
    if not len(known):
        return np.zeros_like(profiles)
    if len(known) < n_phases:
        phases = np.arange(n_phases)
        profiles = np.array(
            [np.interp(phases, known, row[known], period=n_phases) for row in profiles]
        )
    return profiles - profiles.mean(axis=1, keepdims=True)


def _n_observed_cycles(table: FloatArray) -> float:
    """Return how many cycles the observed cells of a table `(n_cycles, n_phases)` would fill."""
    return np.count_nonzero(~np.isnan(table)) / table.shape[1]


def _best_decay(table: FloatArray) -> float:
    """Return the decay that best forecasts a table's cycles, or 1 if they are too few to tell."""
    if _n_observed_cycles(table) < _MIN_CYCLES_TO_DRIFT:
        return 1.0
    return min(_DECAYS, key=partial(_forecast_loss, table))


def _forecast_loss(table: FloatArray, decay: float) -> float:
    """Return the loss of forecasting each cycle of a table by a weighted mean of those before.

    It is the sum of the errors' absolute changes from step to step. An error that persists costs
    little, because the model of the adjusted series will forecast it.
    """
    _, forecasts = _phase_means(table, decay)
    errors = (table - forecasts).ravel()
    return float(np.nansum(np.abs(np.diff(errors))))


def _shrunk_season(
    table: FloatArray, period: float, start: float, decay: float, noise_multiple: float
) -> Season:
    """Return the season of a detrended table `(n_cycles, n_phases)` that begins at time `start`.

    The phases are averaged over cycles at the given `decay`, and the harmonics are then shrunk for
    `noise_multiple` times their noise.
    """
    n_phases, n_observed_cycles = table.shape[1], _n_observed_cycles(table)
    means, _ = _phase_means(table, decay)
    profiles = _filled_and_centred(means)

    # A mean with weights w has Σw² times the variance of one value. A residual from it has
    # 1 − (2w₀ − Σw²) times that variance, where w₀ is the weight of the residual's own cycle.
    # The last profile is the one that forecasts, and the middle one stands for a typical residual.
    weights = _cycle_weights(table, decay, centres=[len(table) - 1, len(table) // 2])
    last_variance, middle_variance = (weights**2).sum(axis=1)
    self_weight = weights[1].max()
    absorbed = min(2 * self_weight - middle_variance, _MAX_ABSORBED)

    residual_power = (np.abs(fft.rfft(np.nan_to_num(table - profiles))) ** 2).sum(axis=0)
    noise_per_cycle = residual_power / (max(n_observed_cycles, 1) * (1 - absorbed))
    harmonics = fft.rfft(profiles)
    shrinkage = _shrinkage_factors(
        power=(np.abs(harmonics[-1]) ** 2)[1:],
        noise=_smoothed_over_harmonics(noise_per_cycle[1:]) * last_variance,
        noise_multiple=noise_multiple,
    )
    kept = np.append(0.0, shrinkage)  # harmonic 0 is the level, which is no part of a season
    profiles = fft.irfft(harmonics * kept, n_phases)

    # Only the share of the profile that survives shrinking adds error, or absorbs any.
    share_kept = float(kept[1:].mean())
    drifts = decay < 1
    return Season(
        period,
        start,
        profiles=profiles if drifts else profiles[-1:],
        decay=decay,
        widening=math.sqrt((1 + share_kept * last_variance) / (1 - share_kept * absorbed)),
        n_parameters=share_kept * (n_phases - 1) * n_observed_cycles * self_weight,
        kept=kept if drifts else None,
    )


def _cycle_weights(table: FloatArray, decay: float, centres: list[int]) -> FloatArray:
    """Return the weight of every cycle in the profiles of the cycles numbered `centres`.

    The result is `(n_centres, n_cycles)`, and each row sums to 1. A cycle with gaps counts in
    proportion to its observed phases.
    """
    distances = np.abs(np.arange(len(table)) - np.array(centres)[:, None])
    weights = decay**distances * (~np.isnan(table)).mean(axis=1)
    return weights / (weights.sum(axis=1, keepdims=True) + 1e-300)


def _shrinkage_factors(power: FloatArray, noise: FloatArray, noise_multiple: float) -> FloatArray:
    """Return max(0, 1 − noise_multiple × noise / power) for each harmonic, from the first on.

    The profile's `power` is first smoothed over harmonics, except where that would lower a strong
    one. `noise` is the power that the profile would have if there were no season.
    """
    smoothed = _smoothed_over_harmonics(power)
    is_strong = power > _STRONG_HARMONIC * noise
    power = np.where(is_strong, np.maximum(power, smoothed), smoothed)
    return np.maximum(1 - noise_multiple * noise / (power + 1e-300), 0)


def _smoothed_over_harmonics(power: FloatArray) -> FloatArray:
    """Return a moving average of the power at harmonics 1, 2, and so on.

    Higher harmonics are more alike, so the window grows: it reaches about a third of a harmonic's
    number to either side. The first harmonic is left as it is.
    """
    positions = np.arange(len(power))
    half_widths = (positions + 2) // 3
    starts = (positions - half_widths).clip(0)
    stops = (positions + half_widths + 1).clip(max=len(power))
    sums = np.concatenate([[0.0], np.cumsum(power)])
    return (sums[stops] - sums[starts]) / (stops - starts)
