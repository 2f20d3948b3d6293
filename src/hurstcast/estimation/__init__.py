"""Estimators that turn a NumPy array into model parameters.

- The Hurst exponent H of fractional Brownian motion: `hurst_whittle`, `hurst_likelihood` and
  `hurst_rescaled_range` take its increments, and `hurst_quadratic_variation` takes its path.
- The memory d, without a model: `memory_local_whittle`, `memory_gph` and `memory_dfa`.
- The intermittency λ² of volatility: `logvariogram`, for a proxy such as `range_volatility`.
- The index of a heavy tail: `fit_tail`, and `chi_square_test` to check the fit.
"""

from hurstcast.estimation._fgn import hurst_likelihood, hurst_whittle
from hurstcast.estimation._hurst_estimate import HurstEstimate
from hurstcast.estimation._logvariogram import Logvariogram, logvariogram, range_volatility
from hurstcast.estimation._memory import (
    MemoryEstimate,
    memory_dfa,
    memory_gph,
    memory_local_whittle,
)
from hurstcast.estimation._quadratic_variation import hurst_quadratic_variation
from hurstcast.estimation._rescaled_range import hurst_rescaled_range
from hurstcast.estimation._tail import ChiSquareTest, TailEstimate, chi_square_test, fit_tail

__all__ = [
    "ChiSquareTest",
    "HurstEstimate",
    "Logvariogram",
    "MemoryEstimate",
    "TailEstimate",
    "chi_square_test",
    "fit_tail",
    "hurst_likelihood",
    "hurst_quadratic_variation",
    "hurst_rescaled_range",
    "hurst_whittle",
    "logvariogram",
    "memory_dfa",
    "memory_gph",
    "memory_local_whittle",
    "range_volatility",
]
