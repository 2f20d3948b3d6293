"""A seasonal profile that a model subtracts before it fits, and adds back to its forecasts."""

import numpy as np

from hurstcast._models.fit import Sample
from hurstcast._typing import FloatArray
from hurstcast.estimation._seasonal import seasonal_profile


def fit_season(sample: Sample, period: int) -> tuple[FloatArray, float, str]:
    """The profile, the factor by which its own error widens the intervals, and any caveat."""
    if period == 1:
        return np.zeros(1), 1.0, ""
    if (cycles := len(sample.observed) / period) < 2:
        return np.zeros(1), 1.0, f"y has under two periods of sp={period}, so no profile was fitted"
    profile = np.roll(seasonal_profile(sample.values, period), sample.start)
    return profile, ((cycles + 1) / (cycles - 1)) ** 0.5, ""


def season_of(profile: FloatArray, sample: Sample, horizon: int = 0) -> FloatArray:
    """The profile at the rows of the sample, or else at the `horizon` steps after it."""
    first = sample.start + (len(sample.values) if horizon else 0)
    return profile[(first + np.arange(horizon or len(sample.values))) % len(profile)]
