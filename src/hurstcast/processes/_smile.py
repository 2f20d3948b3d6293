"""Option prices from the variance and kurtosis of a return.

Prices and implied volatilities are Bachelier's: the price itself, not its logarithm, is normal, and
there is no interest. `implied_volatility` is the expansion in the kurtosis from section 4 of
Duchon, Robert & Vargas (2012), which holds near the money. `mixture_smile` prices under a mixture
of normal distributions with that variance and kurtosis, and is free of arbitrage at every strike.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, logsumexp, ndtr, roots_hermitenorm

from hurstcast._checks import check_array, check_cells, check_number
from hurstcast._typing import FloatArray

# The number of normal components of the mixture, one for each Gauss–Hermite node. It is chosen by
# judgement: more would follow the lognormal variance further into its tail.
_HERMITE_NODES = 41
_CELLS_PER_STRIKE = 450  # the working space of one price of the mixture, as measured
# An implied standard deviation is sought from this share of the narrowest component's upwards. It
# is a generous round number, since stopping at zero takes most of the time value from low strikes.
_MIN_IMPLIED_SHARE = 1e-9
# Halving the bracket this often shrinks it by 1e-18, which reaches the precision of a float.
_BISECTIONS = 60
# From this many standard deviations on, the time value comes from its asymptote. The exact form
# loses about z² times the float precision, and the asymptote is off by 3/z². It is a round number.
_ASYMPTOTIC_Z = 1e3


def implied_volatility(
    strike: ArrayLike, spot: float, maturity: float, variance: float, excess_kurtosis: float
) -> FloatArray:
    """Return the volatility smile that the variance and kurtosis of a return imply.

    Parameters
    ----------
    strike : array-like of positive floats
        The strike prices.
    spot : float, positive
        The present price.
    maturity : float, positive
        The time to expiry, in any unit.
    variance : float, positive
        The variance of the return over the whole `maturity`, with returns in decimals.
    excess_kurtosis : float in [0, 24)
        κ, the excess kurtosis of that return.

    Returns
    -------
    ndarray of the same shape as `strike`
        The Bachelier implied volatility for one unit of time, as a share of `spot`.

    Notes
    -----
    With z = (strike − spot) / (spot √variance), the implied volatility is

        √(variance / maturity) (1 + κ (z² − 1) / 24).

    This is the paper's eq. 4.4, which as printed lacks the 24. The expansion is usable for |z| ≤ 2,
    and overstates the wings.

    References
    ----------
    Duchon, Robert & Vargas (2012), Forecasting volatility with the multifractal random walk model.
    *Mathematical Finance* 22, 83–108.

    Examples
    --------
    >>> implied_volatility([100, 110], 100, 0.08, 0.06**2, 0.52).round(4)
    array([0.2075, 0.2203])
    """
    spot, variance = check_number("spot", spot, 0), check_number("variance", variance, 0)
    kurtosis = check_number("excess_kurtosis", excess_kurtosis, 0, 24, "[)")
    z = (check_array("strike", strike, 0) - spot) / (spot * variance**0.5)
    flat_volatility = np.sqrt(variance / check_number("maturity", maturity, 0))
    return flat_volatility * (1 + kurtosis / 24 * (z**2 - 1))


def call_price(
    strike: ArrayLike, spot: float, maturity: float, volatility: ArrayLike
) -> FloatArray:
    """Return the Bachelier price of a European call, without interest.

    Parameters
    ----------
    strike : array-like of positive floats
        The strike prices.
    spot : float, positive
        The present price.
    maturity : float, positive
        The time to expiry, in any unit.
    volatility : array-like of positive floats
        The volatility for one such unit, as a share of `spot`, as from `implied_volatility`.

    Returns
    -------
    ndarray
        The prices, in the units of `spot`, with `strike` and `volatility` broadcast together.

    Notes
    -----
    With s = spot · volatility · √maturity and z = (spot − strike) / s, the price is
    s (z Φ(z) + φ(z)), where Φ and φ are the standard normal distribution function and density.

    Examples
    --------
    >>> round(float(call_price(100, 100, 1.0, 0.2)), 3)
    7.979
    """
    spot, maturity = check_number("spot", spot, 0), check_number("maturity", maturity, 0)
    price_std = spot * check_array("volatility", volatility, 0) * maturity**0.5
    z = (spot - check_array("strike", strike, 0)) / price_std
    return price_std * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))


def mixture_smile(
    strike: ArrayLike, spot: float, variance: float, excess_kurtosis: float
) -> tuple[FloatArray, FloatArray]:
    """Return call prices, and the Bachelier volatility over the whole maturity that each implies.

    The price is a Brownian motion whose total variance is lognormal, chosen to give the return this
    `variance` and `excess_kurtosis`. It stops if it reaches zero. That is a martingale which is
    never negative, so no strike allows an arbitrage. Both results have the shape of `strike`, and
    the volatility is a share of `spot`.
    """
    spot = check_number("spot", spot, 0)
    moneyness = check_array("strike", strike, 0) / spot
    check_cells("the smile", _CELLS_PER_STRIKE * moneyness.size)

    # If the log of the total variance has variance v, the kurtosis of the return is 3 exp(v).
    nodes, weights = roots_hermitenorm(_HERMITE_NODES)
    weights /= weights.sum()
    stds = np.exp(np.sqrt(np.log1p(excess_kurtosis / 3)) / 2 * nodes)
    stds *= np.sqrt(check_number("variance", variance, 0) / (weights @ stds**2))

    # By the reflection principle, stopping at zero takes off the value of the same call on a price
    # that starts at minus the spot. The floor only keeps the logarithm finite.
    distance = np.abs(moneyness - 1)
    log_unstopped = _log_time_value(distance[..., None], stds)
    log_reflected = _log_time_value(moneyness[..., None] + 1, stds)
    remaining_share = np.maximum(-np.expm1(log_reflected - log_unstopped), 1e-300)
    log_time_value = logsumexp(log_unstopped + np.log(remaining_share), axis=-1, b=weights)

    prices = spot * (np.maximum(1 - moneyness, 0.0) + np.exp(log_time_value))
    return prices, _implied_std(distance, log_time_value, _MIN_IMPLIED_SHARE * stds[0], stds[-1])


def _implied_std(
    distance: FloatArray, log_time_value: FloatArray, smallest: float, largest: float
) -> FloatArray:
    """Return the standard deviation at which each option has the given log time value.

    It is found between `smallest` and `largest`, by bisection of its logarithm.
    """
    low = np.full(distance.shape, np.log(smallest))
    high = np.full(distance.shape, np.log(largest))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_too_cheap = _log_time_value(distance, np.exp(middle)) < log_time_value
        low = np.where(is_too_cheap, middle, low)
        high = np.where(is_too_cheap, high, middle)
    return np.exp(high)


def _log_time_value(distance: FloatArray, std: FloatArray) -> FloatArray:
    """Return the log of an option's Bachelier price beyond its intrinsic value.

    That time value is E max(std · ε − distance, 0) for a standard normal ε, where `distance` lies
    between strike and spot. It equals std · φ(z) · (1 − z · Mills ratio) at z = distance / std, and
    its logarithm stays finite however far out the strike is.
    """
    z = np.minimum(distance / std, 1e100)  # so that z² cannot overflow
    moderate_z, large_z = np.minimum(z, _ASYMPTOTIC_Z), np.maximum(z, _ASYMPTOTIC_Z)
    exact = 1 - moderate_z * np.sqrt(np.pi / 2) * erfcx(moderate_z / np.sqrt(2))
    factor = np.where(z < _ASYMPTOTIC_Z, exact, large_z**-2)
    return np.log(std * factor / np.sqrt(2 * np.pi)) - z**2 / 2
