"""The intermittency λ² from a volatility proxy (Duchon, Robert & Vargas)."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_count, check_series
from hurstcast._typing import FloatArray
from hurstcast.processes._rough_volatility import LOGVARIOGRAM_LAGS, RoughVolatility

Prices = TypeVar("Prices")


@dataclass(frozen=True, eq=False)
class Logvariogram:
    """The mean squared change of log volatility at each lag j, and the line `intercept` + 2λ² ln j.

    Attributes
    ----------
    lambda2 : float
        λ², clipped at 0.
    intercept : float
        It holds the proxy's measurement noise, and is no universal constant.
    lags, values : ndarray
        The points that the line was fitted to.
    standard_error : float
        That of λ². It includes the 11% or so by which λ² depends on whether the proxy averages
        volatility over a step or samples it, so it does not vanish on a long series.
    """

    lambda2: float
    intercept: float
    lags: FloatArray
    values: FloatArray
    standard_error: float = math.nan


def logvariogram(volatility: ArrayLike, max_lag: int = LOGVARIOGRAM_LAGS) -> Logvariogram:
    """Estimate λ² from a proxy of **volatility**; take the square root of a variance first.

    Values that are NaN, zero or negative are skipped. Longer lags add noise: on six years of days,
    `max_lag` = 50 puts 98% of estimates within half of the truth, and 500 puts 69% there.

    Examples
    --------
    >>> from hurstcast.processes import MultifractalRandomWalk
    >>> walk = MultifractalRandomWalk(lambda2=0.03, T=1000)
    >>> round(logvariogram(walk.simulate_volatility(50_000, random_state=0)).lambda2, 2)
    0.03
    """
    values = check_series("volatility", volatility, 3)
    logs = np.log(np.where(values > 0, values, np.nan))
    fitted = fit_logvariogram(logs, check_count("max_lag", max_lag, 2))
    if fitted is None:
        raise ValueError("volatility needs positive values at two or more distances up to max_lag")
    return fitted


def fit_logvariogram(logs: FloatArray, max_lag: int) -> Logvariogram | None:
    """From log volatility with gaps. None if fewer than two lags have a pair."""
    means = {}
    for lag in range(1, min(max_lag, len(logs) - 1) + 1):
        changes = logs[lag:] - logs[:-lag]
        changes = changes[~np.isnan(changes)]
        if len(changes):
            means[lag] = changes @ changes / len(changes)
    if len(means) < 2:
        return None
    lags = np.array(list(means), dtype=np.float64)
    values = np.array(list(means.values()))
    lambda2 = max(float(np.polyfit(2 * np.log(lags), values, 1)[0]), 0.0)
    intercept = float(np.mean(values - 2 * lambda2 * np.log(lags)))
    error = _standard_error(lambda2, values.mean(), lags, int(np.count_nonzero(~np.isnan(logs))))
    return Logvariogram(lambda2, intercept, lags, values, error)


def _standard_error(lambda2: float, height: float, lags: FloatArray, n: int) -> float:
    """The slope is a weighted sum of the periodogram, whose terms are nearly independent.

    The error grows with λ², so it is worked out about one error above the estimate, lest a low
    estimate look precise. `height` is the mean of the logvariogram.
    """
    centred = np.log(lags) - np.log(lags).mean()
    weights = centred / (2 * centred @ centred)
    count = min(8 * int(lags[-1]), 2000)
    frequencies = np.pi * (np.arange(count) + 0.5) / count
    gain = np.zeros(count)
    for weight, lag in zip(weights, lags, strict=True):
        gain += 2 * weight * (1 - np.cos(lag * frequencies))
    shape = 2 * np.pi * RoughVolatility(0.0, 0.0).spectral_density(frequencies)
    # The slope of (1.3), whose kernel has ln(j + 1), falls short of 1 by this much.
    shortfall = 1 - 2 * weights @ np.log1p(lags)
    error = 0.0
    for _ in range(3):
        scale = lambda2 + error
        noise = max(height / 2 - scale * (np.log(lags).mean() + 1.5), -0.8 * scale)
        sampling = 2 * np.mean((gain * (scale * shape + noise)) ** 2) / max(n - lags.mean(), 1)
        error = math.sqrt(sampling + (shortfall * scale) ** 2)
    return error


def range_volatility(high: Prices, low: Prices) -> Prices:
    """Parkinson's (1980) volatility of each period from its highest and lowest price.

    It is ln(high / low) / √(4 ln 2), whose square is unbiased for the variance of a Brownian log
    price. Arrays give an array, and pandas objects keep their labels.

    Examples
    --------
    >>> range_volatility(np.array([102.0]), np.array([100.0])).round(4)
    array([0.0119])
    """
    highs, lows = np.asarray(high, dtype=np.float64), np.asarray(low, dtype=np.float64)
    if highs.shape != lows.shape:
        raise ValueError(f"high and low must have one shape; got {highs.shape} and {lows.shape}")
    faulty = (lows <= 0) | (highs < lows) | np.isinf(highs)
    if faulty.any():
        first = faulty.argmax()
        raise ValueError(
            f"prices must be finite with 0 < low <= high; at position {first} high is "
            f"{highs.flat[first]:g} and low is {lows.flat[first]:g}"
        )
    return np.log(np.divide(high, lows)) / np.sqrt(4 * np.log(2))  # type: ignore[call-overload]
