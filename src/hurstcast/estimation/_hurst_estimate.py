"""The result of estimating the Hurst exponent."""

from dataclasses import dataclass


@dataclass(frozen=True)
class HurstEstimate:
    """An estimate of the Hurst exponent.

    Attributes
    ----------
    hurst : float
        H.
    sigma : float
        σ, the standard deviation of an increment over one unit of time.
    standard_error : float or None
        That of `hurst` if the series is fractional Brownian motion; None where theory has none.
    """

    hurst: float
    sigma: float
    standard_error: float | None
