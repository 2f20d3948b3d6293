"""Plots of forecasts and fits. They need matplotlib, which the extra "plots" installs.

Every function but `plot_diagnostics` draws on `ax`, or on a new figure, and returns the axes. Those
that take a forecaster need one from this package that was fitted to a single series.
"""

from hurstcast.plotting._diagnostics import (
    plot_autocovariance,
    plot_diagnostics,
    plot_residuals,
    plot_spectrum,
)
from hurstcast.plotting._forecasts import plot_forecast
from hurstcast.plotting._searches import plot_scores
from hurstcast.plotting._volatility import plot_logvariogram, plot_smile, plot_volatility
from hurstcast.plotting._weights import plot_weights

__all__ = [
    "plot_autocovariance",
    "plot_diagnostics",
    "plot_forecast",
    "plot_logvariogram",
    "plot_residuals",
    "plot_scores",
    "plot_smile",
    "plot_spectrum",
    "plot_volatility",
    "plot_weights",
]
