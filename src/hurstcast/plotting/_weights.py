"""The plot of how a point forecast depends on the recent values.

The weights are found by finite differences, so the same code serves every model, linear or not.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hurstcast._axes import Axes, axes_or_new
from hurstcast._checks import MAX_HORIZON, check_count
from hurstcast._models.fit import Fit
from hurstcast._models.mrw.fit import VolatilityFit
from hurstcast._models.sample import Future
from hurstcast._models.wrappers.logarithmic import LogarithmicFit
from hurstcast._models.wrappers.time_of_day import without_daily_pattern
from hurstcast._models.wrappers.transform import TransformedFit
from hurstcast._panel.limits import check_table
from hurstcast._typing import FloatArray, IntArray
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.plotting._shared import label_axes, single_column, title_for

# The step of the finite differences, in standard deviations of the series. It is a round number: a
# larger one would feel the curvature of a nonlinear model, and a smaller one the rounding errors.
_RELATIVE_PERTURBATION = 1e-5


def plot_weights(
    forecaster: Forecaster, horizons: Sequence[int] = (1, 5), n_lags: int = 30, ax: Axes = None
) -> Axes:
    """Plot how much the point forecast at each horizon moves with each recent value.

    Parameters
    ----------
    forecaster : hurstcast forecaster
        A forecaster that was fitted to a single series.
    horizons : sequence of ints, each at least 1
        The steps ahead. Each gets a line.
    n_lags : int, at least 1
        How many of the latest values to show, if the series has so many.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Notes
    -----
    The weights are the derivatives of the forecast at the present data, with the parameters held
    fixed. For a linear model they are its prediction weights. For a volatility model, or under a
    transform, they are on the scale that the model forecasts, which the axis names.
    """
    fit, scale_suffix = _fit_on_model_scale(
        without_daily_pattern(single_column(forecaster).current)
    )
    ax = axes_or_new(ax)
    steps = [check_count("horizons", step, 1, MAX_HORIZON) for step in horizons]
    lags = np.arange(1, min(check_count("n_lags", n_lags), len(fit.sample.values)) + 1)
    check_table(len(lags), max(steps))
    jacobian = _forecast_jacobian(fit, lags, max(steps))
    for step in steps:
        ax.plot(lags, jacobian[:, step - 1], ".-", label=f"{step} ahead")
    ax.axhline(0, color="grey", linewidth=0.5)
    quantity = f"weight in the forecast{scale_suffix}"
    title = title_for(forecaster, "weights")
    return label_axes(ax, "steps back (1 is the newest value)", quantity, title)


def _forecast_jacobian(fit: Fit, lags: IntArray, horizon: int) -> FloatArray:
    """Return the derivative of each step's point forecast by each past value: (n_lags, horizon).

    Lag 1 is the newest value. Any regressors stay at their last values.
    """
    sample = fit.sample
    future = Future(np.repeat(sample.regressors[:, -1:], horizon, axis=1))
    perturbation = _RELATIVE_PERTURBATION * (np.nanstd(sample.values) or 1.0)
    unperturbed_forecast = fit.point(future)
    changes = []
    for lag in lags:
        values = sample.values.copy()
        values[-lag] += perturbation
        forecast = fit.condition_on(replace(sample, values=values)).point(future)
        changes.append(forecast - unperturbed_forecast)
    return np.array(changes) / perturbation


def _fit_on_model_scale(fit: Fit) -> tuple[Fit, str]:
    """Return the fit inside any transform, and the words that name its scale in an axis label."""
    if isinstance(fit, VolatilityFit):
        if fit.observed == "returns":
            return fit.driver, " of squared returns"
        is_on_log_scale = fit.driver is fit.signal
        return fit.driver, " of log y" if is_on_log_scale else " of √y"
    if isinstance(fit, LogarithmicFit):
        return fit.inner, " of log y"
    if isinstance(fit, TransformedFit):
        return fit.inner, {None: "", "sqrt": " of √y", "log": " of log y"}[fit.transform]
    return fit, ""
