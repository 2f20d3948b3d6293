"""Option prices from the variance and kurtosis of a return (Duchon, Robert & Vargas, section 4)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, logsumexp, ndtr, roots_hermitenorm

from hurstcast._checks import check_array, check_number
from hurstcast._typing import FloatArray

_HERMITE_NODES = 41
_BISECTIONS = 60


def implied_volatility(
    strike: ArrayLike, spot: float, maturity: float, variance: float, excess_kurtosis: float
) -> FloatArray:
    """The smile: Bachelier implied volatility per unit of time, as a share of `spot`.

    `variance` and `excess_kurtosis` are those of the return over the whole `maturity`, in decimals.

    Notes
    -----
    With z = (strike − spot) / (spot √variance), it is √(variance / maturity) (1 + κ (z² − 1) / 24).
    The paper's (4.4) lacks the 24. The expansion is usable for |z| ≤ 2 and overstates the wings.

    Examples
    --------
    >>> implied_volatility([100, 110], 100, 0.08, 0.06**2, 0.52).round(4)
    array([0.2075, 0.2203])
    """
    spot, variance = check_number("spot", spot, 0), check_number("variance", variance, 0)
    kurtosis = check_number("excess_kurtosis", excess_kurtosis, 0, 24, "[)")
    z = (check_array("strike", strike, 0) - spot) / (spot * variance**0.5)
    level = np.sqrt(variance / check_number("maturity", maturity, 0))
    return level * (1 + kurtosis / 24 * (z**2 - 1))


def call_price(
    strike: ArrayLike, spot: float, maturity: float, volatility: ArrayLike
) -> FloatArray:
    """The Bachelier price of a call, without interest, at a volatility from `implied_volatility`.

    Examples
    --------
    >>> round(float(call_price(100, 100, 1.0, 0.2)), 3)
    7.979
    """
    spot, maturity = check_number("spot", spot, 0), check_number("maturity", maturity, 0)
    spread = spot * check_array("volatility", volatility, 0) * maturity**0.5
    z = (spot - check_array("strike", strike, 0)) / spread
    return spread * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))


def mixture_smile(
    strike: ArrayLike, spot: float, variance: float, excess_kurtosis: float
) -> tuple[FloatArray, FloatArray]:
    """Call prices, and the Bachelier volatility over the whole maturity that each implies.

    The price is a Brownian motion with a lognormal total variance, and stops if it reaches zero.
    That is a martingale which is never negative, so no strike allows an arbitrage.
    """
    spot = check_number("spot", spot, 0)
    moneyness = check_array("strike", strike, 0) / spot
    nodes, weights = roots_hermitenorm(_HERMITE_NODES)
    weights /= weights.sum()
    spreads = np.exp(np.sqrt(np.log1p(excess_kurtosis / 3)) / 2 * nodes)
    spreads *= np.sqrt(check_number("variance", variance, 0) / (weights @ spreads**2))
    distance = np.abs(moneyness - 1)
    free = _log_time_value(distance[..., None], spreads)
    reflected = _log_time_value(moneyness[..., None] + 1, spreads)
    stopped = free + np.log(np.maximum(-np.expm1(reflected - free), 1e-300))
    log_time_value = logsumexp(stopped, axis=-1, b=weights)
    prices = spot * (np.maximum(1 - moneyness, 0.0) + np.exp(log_time_value))
    return prices, _implied_spread(distance, log_time_value, 1e-9 * spreads[0], spreads[-1])


def _implied_spread(
    distance: FloatArray, target: FloatArray, least: float, most: float
) -> FloatArray:
    """The spread at which `_log_time_value` is `target`, by bisection of its logarithm."""
    low = np.full(distance.shape, np.log(least))
    high = np.full(distance.shape, np.log(most))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_cheap = _log_time_value(distance, np.exp(middle)) < target
        low = np.where(is_cheap, middle, low)
        high = np.where(is_cheap, high, middle)
    return np.exp(high)


def _log_time_value(distance: FloatArray, spread: FloatArray) -> FloatArray:
    """Ln E max(spread ε − distance, 0) for a normal ε, however far out."""
    z = np.minimum(distance / spread, 1e100)
    near, far = np.minimum(z, 1e3), np.maximum(z, 1e3)
    share = np.where(z < 1e3, 1 - near * np.sqrt(np.pi / 2) * erfcx(near / np.sqrt(2)), far**-2)
    return np.log(spread * share / np.sqrt(2 * np.pi)) - z**2 / 2
