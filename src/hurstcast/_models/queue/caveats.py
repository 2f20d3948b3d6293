"""The warnings about waits that contradict what the user stated, or that do not settle.

A busy queue wanders for thousands of calls, and its averages are very skewed, so normal tests would
reject many of its own samples. A positive average is therefore compared with a gamma distribution
that has its mean and variance. The shape of that distribution, mean² / variance, is roughly the
number of independent busy periods that the sample can be expected to hold.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from hurstcast._models.checks import check_stationarity
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaussian.search_space import follows_a_line
from hurstcast.processes._many_servers import MMcQueue

# The constants are round numbers, chosen so that each check fires on under 3% of simulated M/M/1,
# M/M/c and on-off queues, at loads from 0.3 to 0.9.

_TAIL_PROBABILITY = 1e-5  # of a gamma distribution; it is tiny because the true tails are heavier
_MAX_STANDARD_ERRORS = 8.0  # by which a mean may differ from a given one
_MAX_ESTIMATED_ERRORS = 4.0  # the same for an estimated standard error, which is already cautious
_VARIANCE_TOLERANCE = 4.0  # a further factor by which the mean squared change may be off
_CHANGES_PER_SHAPE = 10.0  # squared changes are skewed and dependent, so this many count as one
_MAX_CHECKED_ROWS = 2000  # the latest rows, which bounds the cost of the check in an update

# The mean of a sample that spans a single busy period can be off by this factor, either way.
_MAX_MEAN_RATIO = 500.0

# A random walk of n values, less its line, has n(1 − ρ) below this in 99 samples of 100, where ρ is
# its first autocorrelation. It is the 1% point of Dickey and Fuller's test with a trend.
_DICKEY_FULLER_WITH_TREND = 29.4
_MAX_DRIFT_ERRORS = 2.5  # the standard errors by which the mean change may differ from zero
# The shortest of a sample of waits is at most this many root mean squared changes. In 50 M/M/1
# calls it is higher about once in 50 samples at a load of 0.9, and once in 7 at 0.95.
_MAX_HEIGHT = 25.0


def check_given_covariance(sample: Sample, process: Any, mean: float | None) -> Iterator[Caveat]:
    """Warn if the level of the sample, or the size of its changes, rules out the given moments.

    `process` is the user's queue or autocovariance, as an object with a method
    `autocovariance(n_lags)`. `mean` is None if it was estimated from the sample.
    """
    values = sample.values[-_MAX_CHECKED_ROWS:]
    rows = np.flatnonzero(~np.isnan(values))
    observed, covariances = values[rows], _autocovariance(process, len(values))
    actual = float(observed.mean())
    level = actual if mean is None else mean
    mean_variance = _variance_of_mean(covariances, len(observed))
    are_waits = sample.floor == 0 and level > 0
    shape = level**2 / mean_variance if are_waits else math.inf

    is_level_off = abs(actual - level) > _MAX_STANDARD_ERRORS * math.sqrt(mean_variance)
    if are_waits:
        low, high = _plausible_ratios(shape)
        can_be_all_zero = math.exp(-shape) > _TAIL_PROBABILITY  # a sample with no busy period
        is_level_off = actual > high * level or (actual < low * level and not can_be_all_zero)
    if is_level_off:
        yield _mean_caveat(actual, level)
        return

    changes = np.diff(observed)
    if not changes.any():
        return
    expected_square = 2 * float(np.mean(covariances[0] - covariances[np.diff(rows)]))
    ratio = float(np.mean(changes**2)) / expected_square
    _, high = _plausible_ratios(min(shape, len(changes) / _CHANGES_PER_SHAPE))
    # An idle spell may last long, so only the changes that are not zero can be too small.
    n_moves = np.count_nonzero(changes)
    low, _ = _plausible_ratios(n_moves / _CHANGES_PER_SHAPE)
    are_too_small = ratio * len(changes) / n_moves < low / _VARIANCE_TOLERANCE
    if are_too_small or ratio > high * _VARIANCE_TOLERANCE:
        yield Caveat(
            "model-mismatch",
            f"the changes of y are {math.sqrt(ratio):.3g} times as large as the given queue or "
            "autocovariance implies; check it and the unit of y, or leave it out",
        )


def check_given_mean(
    sample: Sample, mean: float, standard_error: float, mean_reversion: float
) -> Iterator[Caveat]:
    """Warn if the sample rules out a `mean` that was given without a covariance.

    `standard_error` is that of the sample's own mean, and `mean_reversion` is 1 − Σφ for the
    autoregression about it. A sample that may be a random walk says little about its mean.
    """
    actual = float(sample.observed.mean())
    may_wander = len(sample.observed) * mean_reversion < _DICKEY_FULLER_WITH_TREND
    if sample.floor == 0 and min(actual, mean) > 0:
        log_margin = math.log(_MAX_MEAN_RATIO)
        if not may_wander:
            log_margin = min(_MAX_ESTIMATED_ERRORS * standard_error / actual, log_margin)
        is_off = abs(math.log(actual / mean)) > log_margin
    else:
        are_waits = sample.observed.min() == 0 < actual  # so their mean must be positive
        is_off = are_waits or abs(actual - mean) > _MAX_STANDARD_ERRORS * standard_error
    if is_off:
        yield _mean_caveat(actual, mean)


def check_mean_is_used(mean: float | None, mean_of_queue: float) -> Iterator[Caveat]:
    """Warn of a `mean` that differs from the queue's, to which the Markov forecasts return."""
    if mean is not None and not math.isclose(mean, mean_of_queue, rel_tol=1e-3):
        yield Caveat(
            "model-mismatch",
            f'mean={mean:g} has no effect with method="markov", whose forecasts return to the '
            f'queue\'s mean of {mean_of_queue:.4g}; leave it out, or pass method="linear"',
        )


def check_settling(sample: Sample) -> Iterator[Caveat]:
    """Warn if the sample does not revert to a mean, in a way that a stable queue cannot explain.

    Within a busy period the waits are a random walk, so a unit root is no fault in them, unless
    they lie too far above zero for the queue to empty.
    """
    if not comes_near_empty(sample) or _has_steady_trend(sample):
        yield from check_stationarity(sample)


def comes_near_empty(sample: Sample) -> bool:
    """Return whether no value is negative, and the lowest is near enough to zero for a queue's."""
    usual_change = math.sqrt(np.mean(np.diff(sample.observed) ** 2))
    return bool(sample.floor == 0 and sample.observed.min() < _MAX_HEIGHT * usual_change)


def _has_steady_trend(sample: Sample) -> bool:
    """Return whether the sample follows a line more closely or steadily than a random walk does."""
    rows, observed = np.flatnonzero(~np.isnan(sample.values)), sample.observed
    if not follows_a_line(sample.values - observed.mean()):
        return False
    residuals = observed - np.polynomial.Polynomial.fit(rows, observed, 1)(rows)
    # The sum of the squared changes is about 2(1 − ρ) times the sum of squares.
    reversion = np.sum(np.diff(residuals) ** 2) / 2
    keeps_to_line = len(rows) * reversion > _DICKEY_FULLER_WITH_TREND * (residuals @ residuals)
    total_change, its_error = observed[-1] - observed[0], np.linalg.norm(np.diff(observed))
    return bool(keeps_to_line or abs(total_change) > _MAX_DRIFT_ERRORS * its_error)


def _autocovariance(process: Any, n_lags: int) -> FloatArray:
    """Return the autocovariance of the `process` at no more than `_MAX_CHECKED_ROWS` lags."""
    if isinstance(process, MMcQueue):
        return _autocovariance_of_many_servers(process)[:n_lags]
    return np.asarray(process.autocovariance(n_lags), dtype=float)


@lru_cache(maxsize=4)
def _autocovariance_of_many_servers(queue: MMcQueue) -> FloatArray:
    """Return all the lags that a check can need. Each costs a solve, so series share them."""
    return queue.autocovariance(_MAX_CHECKED_ROWS)


def _variance_of_mean(covariances: FloatArray, n_observed: int) -> float:
    """Return the variance of the mean of `n_observed` values, from the autocovariance at each lag.

    Where the values span more rows, it is the larger of the results for the two lengths.
    """
    lengths = {n_observed, len(covariances)}
    return max(
        float(2 * covariances[:n] @ (1 - np.arange(n) / n) - covariances[0]) / n for n in lengths
    )


def _plausible_ratios(shape: float) -> tuple[float, float]:
    """Return the two far quantiles of a gamma distribution with this shape and mean 1."""
    low, high = gammaincinv(shape, _TAIL_PROBABILITY), gammainccinv(shape, _TAIL_PROBABILITY)
    return float(low / shape), float(high / shape)


def _mean_caveat(actual: float, given: float) -> Caveat:
    """Return the warning that the mean of the sample is too far from the given one."""
    return Caveat(
        "model-mismatch",
        f"y averages {actual:.4g}, which contradicts the given or the queue's mean of {given:.4g}, "
        "to which the forecasts return; check it and the unit of y, or leave it out",
    )
