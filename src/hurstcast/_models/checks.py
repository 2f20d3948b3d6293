"""Checks of a sample that several models share.

Each check is a pure function that yields a `Caveat` if something is wrong, and nothing otherwise.
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from hurstcast._checks import counted
from hurstcast._linalg.trend import Trend
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaussian.completion import completed_residuals
from hurstcast.estimation._gaussian.search_space import follows_a_line, least_squares_residuals
from hurstcast.estimation._gaussian.whittle import misfit_p_values
from hurstcast.processes._stationary import StationaryProcess

# With fewer values the standard error of a memory parameter is above 0.2, which is a large part of
# its range.
FEWEST_TO_TRUST = 16

# A spike is one value that accounts for this share of the squared changes. Both numbers are round
# ones, chosen so that Gaussian series of this length practically never reach the share.
_SPIKE_SHARE = 0.8
_FEWEST_FOR_A_SPIKE = 30  # observed values

# Growth is taken to be exponential if the series has tripled, and its logarithm keeps this close
# to a line: the spread about the line is at most this share of the spread along it. It is a round
# number, at which the line explains 94% of the variance.
_GROWTH_SCATTER = 0.25

# A random walk of n values has n(1 − ρ) below this in 99 samples of 100, where ρ is its first
# autocorrelation. It is the 1% point of Dickey and Fuller's test with a constant.
_DICKEY_FULLER = 20.7
_SLOW_REVERSION = 0.15  # 1 − ρ must be below this too, or many short series would be suspect

# A stationary series that reverts slowly looks like a random walk. A model that serves both reports
# a unit root only if the estimated rate per step is below the first of these, and two standard
# errors below the second. Both are round numbers, chosen on simulations so that under 3% of the
# fits warn if the true rate is 0.05 or more.
_NEGLIGIBLE_RATE, _PLAUSIBLE_RATE = 0.01, 0.05

# A trend is steady if a line explains this share of the variance of the means of so many blocks. In
# simulations of 50 to 500 values, a line in white noise passed 99% of the time, and a persistent
# HAR or FOU process about 2%.
_N_BLOCKS, _STEADY_R_SQUARED = 8, 0.9

# The level of each test of whether a fit leaves dependence unexplained: the customary 5%.
_SIGNIFICANCE_LEVEL = 0.05


def check_length(sample: Sample) -> Iterator[Caveat]:
    """Warn if the sample allows an estimate, but is too short to rely on it."""
    n_observed = len(sample.observed)
    if n_observed < FEWEST_TO_TRUST:
        yield Caveat(
            "short",
            f"y has only {counted(n_observed, 'observed value')}, so the fit is unreliable; pass a "
            "longer series",
        )


def check_signal_coverage(sample: Sample) -> Iterator[Caveat]:
    """Warn if a past signal is all but absent, as it is when its labels are not those of y."""
    counts = np.count_nonzero(~np.isnan(sample.regressors), axis=1)
    if len(counts) and counts.min() < min(FEWEST_TO_TRUST, len(sample.observed) / 2):
        yield Caveat(
            "ignored-regressors",
            f"X[{sample.regressor_names[counts.argmin()]!r}] has {counted(counts.min(), 'value')} "
            "at the labels of y, too few to use; give X the same labels as y",
        )


def check_spike(values: FloatArray) -> Iterator[Caveat]:
    """Warn if one value, unlike both its neighbours, makes up nearly all of the changes."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < _FEWEST_FOR_A_SPIKE:
        return
    changes = np.diff(values[rows])
    # A jump that is undone at once gives the sum of both squared changes; a level shift gives 0.
    reversals = -2 * changes[:-1] * changes[1:]
    if reversals.max() > _SPIKE_SHARE * (changes @ changes):
        n_later = rows[-1] - rows[reversals.argmax() + 1]
        yield Caveat(
            "spike",
            f"the value {n_later} rows before the last observed one is far from all others, and "
            "distorts the fit; if it is an error, set it to NaN",
        )


def check_growth(sample: Sample) -> Iterator[Caveat]:
    """Warn if the logarithm is far nearer a rising line than the square root is."""
    values = sample.observed
    if len(values) < FEWEST_TO_TRUST or values.min() <= 0 or values[-1] <= 3 * values[0]:
        return
    rows, roots = np.flatnonzero(~np.isnan(sample.values)), np.sqrt(values)
    lines = np.polynomial.polynomial.polyfit(rows, np.transpose([np.log(roots), roots]), 1)
    line_of_logs, line_of_roots = np.polynomial.polynomial.polyval(rows, lines)
    # Both scatters are relative errors of the square root, so they can be compared.
    scatter_of_logs = np.std(np.log(roots) - line_of_logs)
    scatter_of_roots = np.std(1 - line_of_roots / roots)
    if scatter_of_logs <= min(_GROWTH_SCATTER * np.std(line_of_logs), scatter_of_roots / 2):
        yield Caveat(
            "growth",
            "y grows by a steady share, so the forecast may lag; if that goes on, use "
            'transform="log"',
        )


def check_stationarity(sample: Sample) -> Iterator[Caveat]:
    """Warn the user of a mean-reverting model if the sample plainly does not revert."""
    if finding := nonstationarity(sample):
        yield Caveat(
            "trend",
            f"y {finding}, but this model reverts to a mean; difference or detrend y, or use "
            "AutoLongMemoryForecaster",
        )


def nonstationarity(sample: Sample) -> Literal["has a trend", "may have a unit root"] | None:
    """Say how y, less its regression, fails to revert to a mean. None means that it may revert."""
    noise = least_squares_residuals(Trend(), sample.values, sample.regressors)
    if follows_a_line(noise) and _is_steady(noise):
        return "has a trend"
    noise = noise[~np.isnan(noise)]
    increments = np.diff(noise)
    # The sum of the squared increments is about 2(1 − ρ) times the sum of squares.
    slowest_stationary = min(_SLOW_REVERSION, _DICKEY_FULLER / len(noise))
    if increments @ increments < 2 * (noise @ noise) * slowest_stationary:
        return "may have a unit root"
    return None


def may_revert(rate: float, n_values: int) -> bool:
    """Return whether an estimated rate of reversion per step leaves room for a stationary series.

    From n values, the estimate of a rate λ has a variance of about 2λ / n.
    """
    rate_error = math.sqrt(2 * _PLAUSIBLE_RATE / n_values)
    return rate >= min(_NEGLIGIBLE_RATE, _PLAUSIBLE_RATE - 2 * rate_error)


def reversion_rate(sample: Sample) -> float:
    """Return about 1 − ρ, where ρ is the first autocorrelation of y less its regression."""
    noise = least_squares_residuals(Trend(), sample.values, sample.regressors)
    noise = noise[~np.isnan(noise)]
    increments = np.diff(noise)
    return float(increments @ increments / (2 * (noise @ noise)))


def _is_steady(noise: FloatArray) -> bool:
    """Return whether the means of consecutive blocks keep close to a line, or move only one way.

    Averaging takes the noise off a real trend, but leaves the swings of a persistent series that
    follows a line by chance. With fewer values than blocks, each value is a block.
    """
    rows = np.flatnonzero(~np.isnan(noise))
    blocks = np.array_split(rows, min(_N_BLOCKS, len(rows)))
    times, means = np.transpose([(block.mean(), noise[block].mean()) for block in blocks])
    is_monotone = abs(np.sign(np.diff(means)).sum()) == len(means) - 1
    return bool(is_monotone or np.corrcoef(times, means)[0, 1] ** 2 > _STEADY_R_SQUARED)


def leaves_dependence_unexplained(sample: Sample, trend: Trend, process: StationaryProcess) -> bool:
    """Return whether the sample, less its trend, differs from the process at long or short lags.

    On a short series an estimate often reaches its bound by chance, and the fit is then as good as
    any. This tells those cases from the ones in which the data lie beyond the bound. If the trend
    is integrated, the `process` is that of the increments. A sample that allows no test fails it.
    """
    noise = completed_residuals(trend, sample.values, sample.regressors)
    p_values = misfit_p_values(noise[~np.isnan(noise)], process)
    return p_values is None or min(p_values) < _SIGNIFICANCE_LEVEL
