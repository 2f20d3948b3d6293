"""Option prices from the variance and kurtosis of a return (Duchon, Robert & Vargas, section 4)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from hurstcast._checks import check_array, check_number
from hurstcast._typing import FloatArray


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
    return np.sqrt(variance / check_number("maturity", maturity, 0)) * (
        1 + kurtosis / 24 * (z**2 - 1)
    )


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
