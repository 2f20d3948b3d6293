"""The intermittency λ² from a proxy of volatility (Duchon, Robert & Vargas, 2012).

In the multifractal random walk, log volatility has the covariance λ² ln(T / lag). So its mean
squared change over j steps, the logvariogram, is a constant plus 2λ² ln j (their eq. 1.4), and λ²
is the slope of a regression. Independent noise in the proxy moves only the constant.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_count, check_series
from hurstcast._typing import FloatArray
from hurstcast.processes._rough_volatility import LOGVARIOGRAM_LAGS, RoughVolatility

Prices = TypeVar("Prices")

# The frequencies of the integral in the standard error: enough to follow the cosine of the longest
# lag, with a cap on the work. Both are round numbers chosen by judgement.
_FREQUENCIES_PER_LAG, _MAX_FREQUENCIES = 8, 2000
# The semivariogram of log volatility averaged over steps tends to λ² (ln j + 3/2).
_SEMIVARIOGRAM_CONSTANT = 1.5
# The lowest noise variance, in units of λ². It is negative for a proxy that is smoother than those
# averages. Their spectrum is at least 0.85 λ², so this bound keeps the total positive.
_MIN_NUGGET = -0.8
_ERROR_ITERATIONS = 3  # of the standard error as a function of itself; chosen by judgement


@dataclass(frozen=True, eq=False)
class Logvariogram:
    """The mean squared change of log volatility at each lag j, and the line `intercept` + 2λ² ln j.

    Attributes
    ----------
    lambda2 : float
        The intermittency λ², clipped at 0.
    intercept : float
        The height of the line at lag 1. It holds the proxy's measurement noise, and is no
        universal constant.
    lags, values : ndarray of shape (n_lags,)
        The points that the line was fitted to. A lag without a pair of values is left out.
    standard_error : float
        The standard error of λ². It includes the 11% or so by which λ² depends on whether the proxy
        averages volatility over a step or samples it, so it does not vanish on a long series.
    """

    lambda2: float
    intercept: float
    lags: FloatArray
    values: FloatArray
    standard_error: float = math.nan


def logvariogram(volatility: ArrayLike, max_lag: int = LOGVARIOGRAM_LAGS) -> Logvariogram:
    """Estimate λ² from a proxy of **volatility**; take the square root of a variance first.

    Parameters
    ----------
    volatility : array-like of shape (n,)
        At least three equally spaced values, in any unit. Values that are NaN, zero or negative
        are skipped.
    max_lag : int, at least 2
        The longest lag in the regression. Longer lags add noise: on six years of days with
        λ² = 0.02, a `max_lag` of 50 puts 98% of estimates within half of the truth, and 500 puts
        69% there.

    Returns
    -------
    Logvariogram

    Notes
    -----
    The mean of (ln x[i + j] − ln x[i])² over i is regressed on a constant and 2 ln j, by ordinary
    least squares. The slope is λ².

    References
    ----------
    Duchon, Robert & Vargas (2012), Forecasting volatility with the multifractal random walk model.
    *Mathematical Finance* 22, 83–108.

    Examples
    --------
    >>> from hurstcast.processes import MultifractalRandomWalk
    >>> walk = MultifractalRandomWalk(lambda2=0.03, T=1000)
    >>> round(logvariogram(walk.simulate_volatility(50_000, random_state=0)).lambda2, 2)
    0.03
    """
    values = check_series("volatility", volatility, 3)
    log_volatility = np.log(np.where(values > 0, values, np.nan))
    fitted = fit_logvariogram(log_volatility, check_count("max_lag", max_lag, 2))
    if fitted is None:
        raise ValueError("volatility needs positive values at two or more distances up to max_lag")
    return fitted


def fit_logvariogram(log_volatility: FloatArray, max_lag: int) -> Logvariogram | None:
    """Fit the logvariogram to log volatility of shape `(n,)`, in which NaN marks a gap.

    The result is None if fewer than two lags up to `max_lag` have a pair of observed values.
    """
    mean_square_by_lag = {}
    for lag in range(1, min(max_lag, len(log_volatility) - 1) + 1):
        changes = log_volatility[lag:] - log_volatility[:-lag]
        changes = changes[~np.isnan(changes)]
        if len(changes):
            mean_square_by_lag[lag] = changes @ changes / len(changes)
    if len(mean_square_by_lag) < 2:
        return None
    lags = np.array(list(mean_square_by_lag), dtype=np.float64)
    values = np.array(list(mean_square_by_lag.values()))
    lambda2 = max(float(np.polyfit(2 * np.log(lags), values, 1)[0]), 0.0)
    intercept = float(np.mean(values - 2 * lambda2 * np.log(lags)))
    n_observed = int(np.count_nonzero(~np.isnan(log_volatility)))
    error = _standard_error(lambda2, values.mean(), lags, n_observed)
    return Logvariogram(lambda2, intercept, lags, values, error)


def _standard_error(lambda2: float, mean_value: float, lags: FloatArray, n: int) -> float:
    """Return the standard error of λ², from `n` values whose logvariogram averages `mean_value`.

    It has two parts. One is sampling error: the slope is a weighted sum of the periodogram, whose
    terms are nearly independent, each with the square of the spectrum as its variance. The other
    is the difference between a proxy that averages volatility over a step and one that samples it.

    Both grow with λ², so they are worked out about one standard error above the estimate, lest a
    low estimate look precise.
    """
    mean_log_lag = np.log(lags).mean()
    centred_log_lags = np.log(lags) - mean_log_lag
    regression_weights = centred_log_lags / (2 * centred_log_lags @ centred_log_lags)

    n_frequencies = min(_FREQUENCIES_PER_LAG * int(lags[-1]), _MAX_FREQUENCIES)
    frequencies = np.pi * (np.arange(n_frequencies) + 0.5) / n_frequencies
    periodogram_weights = np.zeros(n_frequencies)
    for weight, lag in zip(regression_weights, lags, strict=True):
        periodogram_weights += 2 * weight * (1 - np.cos(lag * frequencies))
    # The spectrum of noiseless log volatility at λ² = 1, in units in which white noise has 1.
    unit_spectrum = 2 * np.pi * RoughVolatility(0.0, 0.0).spectral_density(frequencies)
    mean_n_pairs = max(n - lags.mean(), 1)

    # The sampled volatility of eq. 1.3 has ln(j + 1) in place of ln j, which lowers the slope.
    relative_bias = 1 - 2 * regression_weights @ np.log1p(lags)

    error = 0.0
    for _ in range(_ERROR_ITERATIONS):
        high_lambda2 = lambda2 + error
        nugget = mean_value / 2 - high_lambda2 * (mean_log_lag + _SEMIVARIOGRAM_CONSTANT)
        spectrum = high_lambda2 * unit_spectrum + max(nugget, _MIN_NUGGET * high_lambda2)
        sampling_variance = 2 * np.mean((periodogram_weights * spectrum) ** 2) / mean_n_pairs
        error = math.sqrt(sampling_variance + (relative_bias * high_lambda2) ** 2)
    return error


def range_volatility(high: Prices, low: Prices) -> Prices:
    """Estimate the volatility of each period from its highest and lowest price.

    It is ln(high / low) / √(4 ln 2), whose square is unbiased for the variance of a Brownian log
    price.

    Parameters
    ----------
    high, low : array-like or pandas object
        Finite prices of one shape, with 0 < low ≤ high. They are paired by position. NaN gives NaN.

    Returns
    -------
    ndarray or pandas object
        The standard deviation of the log return over each period. If `high` is a pandas object,
        the result keeps its labels.

    References
    ----------
    Parkinson (1980).

    Examples
    --------
    >>> range_volatility(np.array([102.0]), np.array([100.0])).round(4)
    array([0.0119])
    """
    highs, lows = np.asarray(high, dtype=np.float64), np.asarray(low, dtype=np.float64)
    if highs.shape != lows.shape:
        raise ValueError(f"high and low must have one shape; got {highs.shape} and {lows.shape}")
    is_invalid = (lows <= 0) | (highs < lows) | np.isinf(highs)
    if is_invalid.any():
        first = is_invalid.argmax()
        raise ValueError(
            f"prices must be finite with 0 < low <= high; at position {first} high is "
            f"{highs.flat[first]:g} and low is {lows.flat[first]:g}"
        )
    return np.log(np.divide(high, lows)) / np.sqrt(4 * np.log(2))  # type: ignore[call-overload]
