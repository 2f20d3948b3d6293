"""The intermittency λ² from a volatility proxy (Duchon, Robert & Vargas)."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_count, check_series
from hurstcast._typing import FloatArray
from hurstcast.processes._rough_volatility import LOGVARIOGRAM_LAGS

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
    """

    lambda2: float
    intercept: float
    lags: FloatArray
    values: FloatArray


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
    if (fitted := fit_logvariogram(logs, check_count("max_lag", max_lag, 2))) is None:
        raise ValueError("volatility needs positive values at two or more distances up to max_lag")
    return fitted


def fit_logvariogram(logs: FloatArray, max_lag: int) -> Logvariogram | None:
    """From log volatility with gaps. None if fewer than two lags have a pair."""
    means = {}
    for lag in range(1, min(max_lag, len(logs) - 1) + 1):
        changes = logs[lag:] - logs[:-lag]
        if len(changes := changes[~np.isnan(changes)]):
            means[lag] = changes @ changes / len(changes)
    if len(means) < 2:
        return None
    lags, values = np.array(list(means), dtype=np.float64), np.array(list(means.values()))
    lambda2 = max(float(np.polyfit(2 * np.log(lags), values, 1)[0]), 0.0)
    return Logvariogram(lambda2, float(np.mean(values - 2 * lambda2 * np.log(lags))), lags, values)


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
    if (faulty := (lows <= 0) | (highs < lows) | np.isinf(highs)).any():
        raise ValueError(
            f"prices must be finite with 0 < low <= high; at position {faulty.argmax()} high is "
            f"{highs.flat[faulty.argmax()]:g} and low is {lows.flat[faulty.argmax()]:g}"
        )
    return np.log(np.divide(high, lows)) / np.sqrt(4 * np.log(2))  # type: ignore[call-overload]
