"""Estimators that turn a NumPy array into model parameters."""

from hurstcast.estimation._hurst_estimate import HurstEstimate
from hurstcast.estimation._quadratic_variation import hurst_quadratic_variation

__all__ = ["HurstEstimate", "hurst_quadratic_variation"]
