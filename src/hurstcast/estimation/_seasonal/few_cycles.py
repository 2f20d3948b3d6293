"""The evidence for a season in a series that holds only two or three short cycles of it.

Such a series has too few Fourier frequencies for a background spectrum, and what leaks from its
ends swamps them. But it is short enough for an exact likelihood. The series is taken to be a line,
plus a first-order autoregression, plus perhaps a profile of normal values that repeats. The line
and the scale are integrated out, and the other parameters are averaged over a grid.
"""

import numpy as np
from scipy.special import logsumexp

from hurstcast._typing import FloatArray

# These are round numbers, chosen by judgement. The values of each grid are equally likely.
_MAX_CYCLES = 4  # from this many on, the lines in the spectrum show a plain season
_MAX_VALUES = 60  # and so they do in a longer series, however few its cycles
_AUTOCORRELATIONS = np.array([-0.4, 0.0, 0.4, 0.7, 0.9, 0.99])  # of the noise
_PROFILE_VARIANCES = 4.0 ** np.arange(7)  # over the variance of the noise's innovations


def has_few_cycles(n: int, period: float) -> bool:
    """Return whether `n` values are few enough for `exact_log_bayes_factor` at this period."""
    return float(period).is_integer() and n < min(_MAX_CYCLES * period, _MAX_VALUES)


def exact_log_bayes_factor(grid: FloatArray, period: int) -> float:
    """Return the log Bayes factor for a season of this period, against no season.

    `grid` is evenly spaced, with NaN in its gaps. It must not lie on a line.
    """
    times = np.flatnonzero(~np.isnan(grid))
    # Contrasts are combinations of the values that no line alters: (n - 2, n), and orthonormal.
    line = np.column_stack([np.ones(len(times)), times])
    contrasts = np.linalg.qr(line, mode="complete").Q[:, 2:].T
    values = contrasts @ (grid[times] - np.nanmean(grid))
    lags = np.abs(times[:, None] - times)
    rho = _AUTOCORRELATIONS[:, None, None]
    noise = contrasts @ (rho**lags / (1 - rho**2)) @ contrasts.T
    # A profile is jagged, with independent phases, or smooth, with MacKay's periodic correlation.
    jagged, smooth = lags % period == 0, np.exp(np.cos(2 * np.pi * lags / period) - 1)
    profiles = contrasts @ np.array([jagged, smooth]) @ contrasts.T
    seasonal = np.multiply.outer(_PROFILE_VARIANCES, profiles)[:, :, None] + noise
    return _log_evidence(values, seasonal) - _log_evidence(values, noise)


def _log_evidence(values: FloatArray, covariances: FloatArray) -> float:
    """Return the log of the mean likelihood of normal values, up to a constant.

    `values` is `(n,)`, with mean zero. The mean is over the `covariances`, `(..., n, n)`, each of
    which holds up to a factor that has Jeffreys' prior.
    """
    values = values / np.abs(values).max()
    squares = np.linalg.solve(covariances, values) @ values
    deviances = np.linalg.slogdet(covariances).logabsdet + len(values) * np.log(squares)
    return float(logsumexp(-deviances / 2, b=1 / deviances.size))
