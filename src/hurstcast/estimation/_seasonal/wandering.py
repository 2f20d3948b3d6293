"""Telling a season from a cycle of wandering length, such as that of sunspots.

Such a cycle keeps its phase for a few swings only, so a fixed profile soon forecasts peaks where
there are troughs. In the spectrum it makes one peak, a few ordinates wide, whose highest ordinate
can pass for the line of a season. A true line is sharper, or has others at the period's harmonics,
or has a sinusoid that forecasts far better than an autoregression alone.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from hurstcast._typing import FloatArray
from hurstcast.estimation._gaps import interpolated
from hurstcast.estimation._seasonal.spectral_lines import lone_peak

PeriodKind = Literal["calendar", "common", "uncommon"]
"""Whether a period is in the series' calendar, is common in series without dates, or neither."""

# These are round numbers, chosen on simulated second-order autoregressions, on monthly sunspots,
# and on the competition series, whose seasons they must keep.

# The sharpness that a lone peak needs to be a line. A real season that changes in size is blurred
# too, so little is asked where it would be a coincidence for a cycle to have the peak's length.
_MIN_SHARPNESS: dict[PeriodKind, float] = {"calendar": 7.0, "common": 20.0, "uncommon": 100.0}
_N_EXPECTED_HARMONICS = 2  # of a usual period: load has two peaks a year, to heat and to cool
_LONGEST_TRUSTED_PERIOD = 24  # a usual period up to this has few harmonics, and is never doubted
_MAX_SWINGS = 50  # a cycle that keeps its phase through so many does not wander
_BLOCKS_PER_SWING = 8  # at most, in the regression that gives a blurred peak a second chance
_MIN_DEVIANCE = 25.0  # in that regression; a wandering cycle that passes for a line has about 10


def may_be_a_wandering_cycle(
    grid: FloatArray,
    whitened: FloatArray,
    period: float,
    kind: PeriodKind,
    known_periods: Sequence[float],
) -> bool:
    """Return whether a cycle of wandering length could have made the lines of a period.

    `grid` is evenly spaced, with NaN in its gaps, and `whitened` and `known_periods` are as in
    `log_bayes_factor`.
    """
    if kind != "uncommon" and period <= _LONGEST_TRUSTED_PERIOD:
        return False
    peak = lone_peak(whitened, period, known_periods)
    if peak is None or peak.harmonic * len(grid) / period >= _MAX_SWINGS:
        return False
    # The high harmonics of a long period lie so close together that any cycle is near to one.
    is_expected = peak.harmonic <= _N_EXPECTED_HARMONICS
    is_sharp = peak.sharpness > _MIN_SHARPNESS[kind if is_expected else "uncommon"]
    return not (is_sharp or _sinusoid_deviance(grid, period / peak.harmonic) > _MIN_DEVIANCE)


def _sinusoid_deviance(grid: FloatArray, length: float) -> float:
    """Return twice the log likelihood that a sinusoid of this length adds to an AR(2) with a line.

    That autoregression is Yule's model of a wandering cycle. It is fitted to the means of blocks,
    since over single steps the noise would hide a slow cycle from it.
    """
    block_size = math.ceil(length / _BLOCKS_PER_SWING)
    recent = interpolated(grid)[len(grid) % block_size :]
    means = (recent - recent.mean()).reshape(-1, block_size).mean(axis=1) / recent.std()
    times = np.arange(2, len(means))
    angles = 2 * np.pi * times * block_size / length
    columns = [np.ones(len(times)), times, means[1:-1], means[:-2], np.cos(angles), np.sin(angles)]

    def log_squared_error(n_columns: int) -> float:
        """Return the log of the residual sum of squares of a regression on the first columns."""
        design = np.column_stack(columns[:n_columns])
        residuals = means[2:] - design @ np.linalg.lstsq(design, means[2:])[0]
        return math.log(residuals @ residuals + 1e-300)

    return (len(times) - len(columns)) * (log_squared_error(4) - log_squared_error(6))
