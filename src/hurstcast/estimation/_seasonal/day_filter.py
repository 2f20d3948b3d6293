"""A Kalman filter that follows the shape of each day of the week, one day at a time.

A day's values are turned into cosine coefficients. The first is the day's level, and later ones
are ever finer detail. Each coefficient has a state for each day of the week, and is observed with
noise. A state is a sum of three random walks: one that all days share, one for the kind of day
(working day or weekend), and one for that day alone. So a Tuesday teaches the filter about
Wednesdays too, and as far as the variances allow, about Sundays.

The coefficients are grouped into octaves, called bands, whose members share their variances. All
coefficients are in units of their band's noise on an ordinary day.
"""

from typing import NamedTuple

import numpy as np

from hurstcast._typing import BoolArray, FloatArray, IntArray

# A day's level that is further than this from its forecast, in standard deviations, may be a shift
# of the whole series. It is the customary limit of three.
_LEVEL_SHIFT_LIMIT = 3.0


class FilterState(NamedTuple):
    """What is known of the shapes. Leading axes, if any, hold filters that run side by side.

    Attributes
    ----------
    means : (..., n_phases, n_weekdays)
        The cosine coefficients of each day of the week.
    covariances : (..., n_bands, n_weekdays, n_weekdays)
        The covariance of their errors.
    """

    means: FloatArray
    covariances: FloatArray


def bands_of(n_phases: int) -> IntArray:
    """Return the band of each cosine coefficient of a day. The level has band 0 to itself.

    >>> bands_of(10).tolist()
    [0, 1, 1, 1, 2, 2, 2, 2, 3, 3]
    """
    return np.append(0, np.log2(np.arange(1, n_phases).clip(2)).astype(np.intp))


def band_means(values: FloatArray) -> FloatArray:
    """Return the mean of `(..., n_phases)` values in each band, as `(..., n_bands)`."""
    bands = bands_of(values.shape[-1])
    return values @ (np.eye(bands[-1] + 1)[bands] / np.bincount(bands))


def nested_covariance(variances: FloatArray, is_weekend: BoolArray) -> FloatArray:
    """Return the covariance between the days of the week, as `(..., n_weekdays, n_weekdays)`.

    `variances`, `(..., 3)`, are those of the common part, the kind's part and the day's own.
    """
    same_kind = is_weekend[:, None] == is_weekend
    shares = np.array([np.ones_like(same_kind), same_kind, np.eye(len(is_weekend))])
    return np.tensordot(variances, shares, axes=1)


def after_day(
    state: FilterState,
    weekday: int,
    coefficients: FloatArray,
    weight: float,
    step_covariances: FloatArray,
    bands: IntArray,
) -> FilterState:
    """Return the state for the next day, after one with these `coefficients`, `(n_phases,)`.

    The day's noise has the variance 1 / `weight`, so a weight of 0 skips it. `step_covariances`
    are those of the states' daily change, and `bands` are from `bands_of`.
    """
    means, covariances = state
    innovations = coefficients - means[..., weekday]
    if weight:
        # A shift of level is common to all days, and must not be credited to this one.
        level_variance = covariances[..., 0, weekday, weekday] + 1
        shift_variance = innovations[..., 0] ** 2 - _LEVEL_SHIFT_LIMIT**2 * level_variance
        covariances = covariances.copy()
        covariances[..., 0, :, :] += np.maximum(shift_variance, 0)[..., None, None]
    with_day = covariances[..., weekday]
    gains = weight * with_day / (weight * with_day[..., weekday, None] + 1)
    return FilterState(
        means + gains[..., bands, :] * innovations[..., None],
        covariances - gains[..., None] * with_day[..., None, :] + step_covariances,
    )


def forecasts_of_days(
    prior: FilterState,
    weekdays: IntArray,
    coefficients: FloatArray,
    weights: FloatArray,
    step_covariances: FloatArray,
) -> FilterState:
    """Return the state before each day and after the last, along a first axis of `n_days + 1`.

    `coefficients` are `(n_days, n_phases)`, and `weekdays` and `weights` are `(n_days,)`.
    """
    bands, states = bands_of(coefficients.shape[1]), [prior]
    for weekday, observed, weight in zip(weekdays, coefficients, weights, strict=True):
        states.append(after_day(states[-1], weekday, observed, weight, step_covariances, bands))
    return FilterState(*map(np.array, zip(*states, strict=True)))
