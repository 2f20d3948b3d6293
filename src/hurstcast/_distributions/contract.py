"""Quantiles, probabilities and densities at any argument, by the same rules for every class.

The rules are SciPy's. A missing argument gives NaN, and so does a level outside [0, 1]. The levels
0 and 1 give the ends of the support, beyond which the density is zero.

Each function takes floats of shape `(n_rows, n_values)` or `(1, n_values)`, and returns
`(n_rows, n_values)`. A row whose mean is NaN has no forecast, and gives NaN throughout.
"""

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._typing import BoolArray, FloatArray

# A rise of the CDF from one float to the next is a point mass if it is too large for rounding, and
# exceeds the rise over this many floats to either side. Both numbers are chosen by judgement.
_MIN_POINT_MASS = 1e-9
_NEIGHBOURING_FLOATS = 10_000


def quantile(distribution: ForecastDistribution, levels: FloatArray) -> FloatArray:
    """Return the quantiles at `levels`."""
    is_interior = (levels > 0) & (levels < 1)
    quantiles = distribution.quantile(np.where(is_interior, levels, 0.5))
    if is_interior.all():  # the usual case, which saves working out the support
        return np.where(_is_missing(distribution, levels), np.nan, quantiles)
    lowest, highest = np.hsplit(distribution.support(), 2)
    return np.select(
        [_is_missing(distribution, levels), is_interior, levels == 0, levels == 1],
        [np.nan, quantiles, lowest, highest],
        default=np.nan,
    )


def cdf(distribution: ForecastDistribution, values: FloatArray) -> FloatArray:
    """Return the probability of an outcome no greater than each of the `values`."""
    lowest, highest = np.hsplit(distribution.support(), 2)
    is_below = (values < lowest) | np.isneginf(values)
    return np.select(
        [_is_missing(distribution, values), is_below, values >= highest],
        [np.nan, 0.0, 1.0],
        default=distribution.cdf(_finite(values)).clip(0, 1),
    )


def point_mass(distribution: ForecastDistribution, values: FloatArray) -> FloatArray:
    """Return the probability of exactly each of the `values`: the jump of the CDF there."""
    at_value = cdf(distribution, values)
    jump = at_value - cdf(distribution, np.nextafter(_finite(values), -np.inf))
    is_jump = (jump > _MIN_POINT_MASS) & np.isfinite(values)
    if is_jump.any():  # a CDF also rises in visible steps if its level dwarfs its spread
        reach = _NEIGHBOURING_FLOATS * np.spacing(np.abs(_finite(values)))
        nearby = cdf(distribution, values + reach) - cdf(distribution, values - reach)
        is_jump &= jump > nearby - jump
    return np.select([np.isnan(at_value), is_jump], [np.nan, jump], default=0.0)


def log_density(distribution: ForecastDistribution, values: FloatArray) -> FloatArray:
    """Return the log density at `values`, or the log probability of one that has a point mass."""
    lowest, highest = np.hsplit(distribution.support(), 2)
    is_impossible = (values < lowest) | (values > highest) | np.isinf(values)
    masses = point_mass(distribution, values)
    return np.select(
        [_is_missing(distribution, values), is_impossible, masses > 0],
        [np.nan, -np.inf, np.log(np.maximum(masses, _MIN_POINT_MASS))],
        default=distribution.log_density(_finite(values)),
    )


def _is_missing(distribution: ForecastDistribution, arguments: FloatArray) -> BoolArray:
    """Return where the argument or the forecast itself is missing."""
    return np.isnan(arguments) | np.isnan(distribution.mean)[:, None]


def _finite(values: FloatArray) -> FloatArray:
    """Return the values with 0 in place of NaN and infinities, whose results are set by rule."""
    return np.where(np.isfinite(values), values, 0.0)
