"""A quick removal of the regressors' effect, for looking at a sample before any model is fitted."""

import numpy as np

from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray


def without_regressor_effects(sample: Sample, periods: tuple[float, ...] = ()) -> FloatArray:
    """Return the values less the effect of the regressors, of shape (n_rows,).

    The effect comes from least squares on the changes, which a trend or long memory hardly
    disturbs. The mean change at each phase of the `periods` is removed first, so that the
    regressors are not credited with a season.
    """
    if not len(sample.regressors):
        return sample.values
    is_missing = np.isnan(sample.values)
    stacked = np.vstack([sample.values, np.where(is_missing, np.nan, sample.regressors)])
    scales = np.nanstd(stacked, axis=1, keepdims=True) + 1e-300
    observed_rows = np.flatnonzero(~is_missing)
    changes = np.diff(stacked[:, observed_rows] / scales)  # those of y, then of each regressor
    spreads_before = changes.std(axis=1)
    for period in periods:
        phases = (sample.times[observed_rows[1:]] % period).astype(np.intp)
        counts = np.bincount(phases).clip(1)
        changes = np.array([row - (np.bincount(phases, row) / counts)[phases] for row in changes])
    # A regressor that is all season leaves only rounding, and the season takes its effect.
    changes[changes.std(axis=1) < 1e-6 * spreads_before] = 0.0
    changes -= changes.mean(axis=1, keepdims=True)
    effects = np.linalg.lstsq(changes[1:].T, changes[0], rcond=1e-6)[0]
    return sample.values - scales[0] * (effects @ (stacked[1:] / scales[1:]))
