"""Estimators that turn a NumPy array into model parameters."""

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
