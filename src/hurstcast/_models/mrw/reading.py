"""Reading a sample as returns or as a proxy, and making the signal that is forecast linearly."""

import math
from typing import NamedTuple

import numpy as np

from hurstcast._models.degenerate import baseline
from hurstcast._models.fit import Fit
from hurstcast._models.mrw.proxy import volatility_power
from hurstcast._models.sample import Sample
from hurstcast._models.tiny_values import baseline_if_too_few_logarithms, logarithms, tiny_threshold
from hurstcast._typing import FloatArray

_SAME_SIZE_TOLERANCE = 1e-9  # sizes that differ by this share of the range differ only by rounding


class SampleReading(NamedTuple):
    """A sample, what it is taken to hold, and the signal made from it.

    Attributes
    ----------
    sample
        The data as they were given.
    observed
        What they are: "volatility", "variance" or "returns".
    signal : (n_rows,)
        Log volatility for a proxy. For returns, their centred squares over the mean of those.
    squared_scale
        The squared scale of the signal, if it is given. For a proxy that is λ². The scale of
        squared returns is something else, and is never given.
    T
        The correlation length in steps, which may be infinite.
    tiny
        Values of a proxy up to this count as missing.
    """

    sample: Sample
    observed: str
    signal: FloatArray
    squared_scale: float | None
    T: float
    tiny: float = 0.0

    @property
    def scale(self) -> float | None:
        """The scale of the signal, if it is given."""
        return None if self.squared_scale is None else math.sqrt(self.squared_scale)

    @property
    def n_observed(self) -> int:
        """How many values of the signal are not missing."""
        return int(np.count_nonzero(~np.isnan(self.signal)))


def read_returns(sample: Sample, T: float) -> SampleReading | Fit:
    """Read a sample as returns, or return a baseline if their squares do not vary."""
    returns = sample.observed
    sizes = np.abs(returns - returns.mean())
    if np.ptp(sizes) <= _SAME_SIZE_TOLERANCE * np.ptp(returns):
        reason = "all returns have one size, so the forecast is their mean and variance"
        return baseline(sample, reason)
    squares = (sample.values - returns.mean()) ** 2 / returns.var()
    return SampleReading(sample, "returns", squares, None, T)


def read_proxy(
    sample: Sample, observed: str, T: float, lambda2: float | None, is_specified: bool
) -> SampleReading | Fit:
    """Read a sample as a proxy, or return a baseline if too few of its values have a logarithm.

    A model that `is_specified` estimates nothing, so it takes every positive value, however tiny,
    and needs only one.
    """
    values = sample.observed
    tiny = 0.0 if is_specified else tiny_threshold(values)
    is_enough_as_it_is = is_specified and values.max() > 0
    if not is_enough_as_it_is and (fallback := baseline_if_too_few_logarithms(sample, tiny)):
        return fallback
    log_volatility = logarithms(sample.values, tiny) / volatility_power(observed)
    return SampleReading(sample, observed, log_volatility, lambda2, T, tiny)
