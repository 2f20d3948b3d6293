"""Plots of forecasts and fits. They need matplotlib, which the extra "plots" installs.

`plot_components` and `plot_diagnostics` return a new figure. The others draw on `ax`, or on a new
figure, and return the axes. Those that take a forecaster need one from this package that was
fitted to a single series.
"""

from hurstcast.plotting._components import plot_components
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
    "plot_components",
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
