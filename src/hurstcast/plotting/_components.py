"""The plot of the parts that a forecaster splits its series into."""

from typing import Any

import numpy as np

from hurstcast._axes import pyplot
from hurstcast._models.fit import Fit
from hurstcast._models.wrappers.base import WrappedFit, layers_of, reported_values
from hurstcast._models.wrappers.transform import TransformedFit
from hurstcast._typing import FloatArray
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.plotting._shared import label_axes, sample_times, single_column, title_for

_WIDTH, _HEIGHT_OF_A_PART, _HEIGHT_OF_TITLES = 9.0, 1.6, 0.8  # in inches, chosen by eye


def plot_components(forecaster: Forecaster) -> Any:
    """Plot the level, each season, the calendar's events and the regressors, one above the other.

    Parameters
    ----------
    forecaster : hurstcast forecaster
        A forecaster that was fitted to a single series.

    Returns
    -------
    matplotlib.figure.Figure
        It has axes for the level, and for each other part that the forecaster has found.

    Notes
    -----
    The level is what the other parts leave, noise included, and is what the model itself
    forecasts. The parts add up to the series. Under a transform they add up to its square root or
    logarithm, as the title then says.
    """
    parts, scale = _components(single_column(forecaster).current)
    times = sample_times(forecaster)
    size = _WIDTH, _HEIGHT_OF_TITLES + _HEIGHT_OF_A_PART * len(parts)
    figure, grid = pyplot().subplots(
        len(parts), sharex=True, squeeze=False, figsize=size, layout="constrained"
    )
    for ax, (name, values) in zip(grid[:, 0], parts.items(), strict=True):
        ax.plot(times, values, linewidth=0.8)
        is_lowest = ax is grid[-1, 0]
        label_axes(ax, (times.name or "time") if is_lowest else "", scale, name)
    figure.suptitle(title_for(forecaster, f"the parts of {scale}"))
    return figure


def _components(fit: Fit) -> tuple[dict[str, FloatArray], str]:
    """Return each part of the series by name, of shape (n_rows,), and the name of their scale."""
    whole, scale = fit.sample.values, "y"
    parts: dict[str, FloatArray] = {}
    for layer in layers_of(fit):
        if isinstance(layer, TransformedFit) and layer.transform:
            whole = layer.inner.sample.values
            scale = {"sqrt": "√y", "log": "log y"}[layer.transform]
        if isinstance(layer, WrappedFit):
            parts |= layer.components()
    coefficients = next(reported_values(fit, "regressor_coefficients"), ())
    if len(coefficients) and len(coefficients) == len(fit.sample.regressors):
        parts["regressors"] = coefficients @ fit.sample.regressors
    return {"level": whole - np.sum(list(parts.values()), axis=0), **parts}, scale
