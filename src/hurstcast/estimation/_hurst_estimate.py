"""The result that all the estimators of the Hurst exponent return."""

from dataclasses import dataclass


@dataclass(frozen=True)
class HurstEstimate:
    """An estimate of the Hurst exponent and the scale of fractional Brownian motion.

    Attributes
    ----------
    hurst : float
        The exponent H. The increments are uncorrelated at ½, have long memory above it, and are
        negatively correlated below it.
    sigma : float
        σ, the standard deviation of an increment over one unit of time.
    standard_error : float or None
        The standard error of `hurst` if the series is fractional Brownian motion, or its
        increments. It is None for an estimator that has none in theory.
    """

    hurst: float
    sigma: float
    standard_error: float | None
