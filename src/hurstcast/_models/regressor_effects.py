"""A quick removal of the regressors' effect, for looking at a sample before any model is fitted."""

import numpy as np

from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray


def without_regressor_effects(sample: Sample, periods: tuple[float, ...] = ()) -> FloatArray:
    """Return the values less the `rough_effects` of the regressors, of shape (n_rows,)."""
    if not len(sample.regressors):
        return sample.values
    effects, _ = rough_effects(sample, periods)
    return sample.values - effects @ sample.regressors


def rough_effects(sample: Sample, periods: tuple[float, ...]) -> tuple[FloatArray, bool]:
    """Return each regressor's effect, and whether those that have one are independent.

    The effect comes from least squares on the changes, which a trend or long memory hardly
    disturbs. The mean change at each phase of the `periods` is removed first, so that the
    regressors are not credited with a season. One that is all season, or a straight line, gets an
    effect of exactly 0.
    """
    is_missing = np.isnan(sample.values)
    stacked = np.vstack([sample.values, np.where(is_missing, np.nan, sample.regressors)])
    scales = np.nanstd(stacked, axis=1, keepdims=True) + 1e-300
    observed_rows = np.flatnonzero(~is_missing)
    changes = np.diff(stacked[:, observed_rows] / scales)  # those of y, then of each regressor
    sizes_before = np.sqrt((changes**2).mean(axis=1))
    for period in periods:
        phases = (sample.times[observed_rows[1:]] % period).astype(np.intp)
        counts = np.bincount(phases).clip(1)
        changes = np.array([row - (np.bincount(phases, row) / counts)[phases] for row in changes])
    # A season or a straight line leaves only rounding, on which an effect would be vast.
    changes[changes.std(axis=1) < 1e-6 * sizes_before] = 0.0
    changes -= changes.mean(axis=1, keepdims=True)
    effects, _, rank, _ = np.linalg.lstsq(changes[1:].T, changes[0], rcond=1e-6)
    varies = changes[1:].any(axis=1)
    return varies * effects * scales[0] / scales[1:, 0], bool(rank == varies.sum())
