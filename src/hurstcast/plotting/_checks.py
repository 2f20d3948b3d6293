"""Plots that check a fit."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from hurstcast._axes import Axes, axes_or_new, pyplot
from hurstcast._checks import check_choice, check_count
from hurstcast._linalg.convolution import lagged_products
from hurstcast._models.scores import autocorrelations, normal_scores
from hurstcast._models.wrappers.base import reported_values
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.periodogram import periodogram
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.plotting._shared import fitted_column_of, labelled, sample_times, titled

_MOST_BARS = 80
_SUBJECTS = {
    "series": "errors over time",
    "qq": "errors against the normal",
    "acf": "autocorrelation of the errors",
    "squared-acf": "autocorrelation of their squares",
}


def plot_diagnostics(forecaster: Forecaster) -> Any:
    """A figure with the four kinds of `plot_residuals`."""
    fitted_column_of(forecaster)
    grid = pyplot().subplots(2, 2, figsize=(10, 6), layout="constrained")[1]
    for ax, kind in zip(grid.ravel(), _SUBJECTS, strict=True):
        plot_residuals(forecaster, kind, ax).set_title(_SUBJECTS[kind], fontsize="medium")
    figure = grid[0, 0].figure
    figure.suptitle(titled(forecaster, "one-step errors, as normal scores"))
    return figure


def plot_residuals(forecaster: Forecaster, kind: str = "acf", ax: Axes = None) -> Axes:
    """Diagnostics of the one-step errors, as normal scores under the model's own distribution.

    If the model is right the scores are independent standard normals, whatever that is. `kind`
    is "series", "acf", "squared-acf" (for clustered volatility) or "qq".
    """
    check_choice("kind", kind, list(_SUBJECTS))
    fit = fitted_column_of(forecaster).current
    ax = axes_or_new(ax)
    scores = normal_scores(fit)
    title = titled(forecaster, _SUBJECTS[kind])
    seen = ~np.isnan(scores)
    n = int(seen.sum())
    if n < 3:  # the first two values have no score
        raise ValueError("this plot needs five observed values; plot_forecast works on fewer")
    if kind == "series":
        times = sample_times(forecaster)
        ax.plot(times[seen], scores[seen], ".", markersize=3)
        return labelled(ax, times.name or "time", "normal score", title)
    if kind == "qq":
        ax.plot(ndtri((np.arange(n) + 0.5) / n), np.sort(scores[seen]), ".", markersize=3)
        ax.axline((0, 0), slope=1, color="0.3", linewidth=0.8)
        return labelled(ax, "normal quantile", "normal score", title)
    # Far enough to show a season that the model has, or that the calendar suggests.
    periods = [*np.ravel(next(reported_values(fit, "sp"), 1)), *(fit.sample.periods or ())[:1]]
    n_lags = int(min(max(10 * np.log10(n), 2 * max(periods)), max(n // 2, 2)))
    values = autocorrelations(scores**2 if kind == "squared-acf" else scores, n_lags)
    _bars(ax, np.arange(1, n_lags + 1), values, "C0", None)
    ax.axhspan(-1.96 / n**0.5, 1.96 / n**0.5, color="0.9", zorder=0, label="95% band of chance")
    return labelled(ax, "lag", "autocorrelation", title)


def _bars(ax: Axes, lags: Any, values: FloatArray, color: str, label: str | None) -> None:
    """A line instead, where bars would run together."""
    if len(lags) > _MOST_BARS:
        ax.plot(lags, values, color=color, linewidth=0.8, label=label)
    else:
        ax.bar(lags, values, width=0.6, color=color, label=label)
        ax.locator_params(axis="x", integer=True)


def plot_autocovariance(forecaster: Forecaster, n_lags: int = 40, ax: Axes = None) -> Axes:
    """The sample autocovariance, against what the fitted model expects it to be.

    The sample one is biased low by its centring, and under long memory by a lot, so the model's is
    lowered alike. For a path, it is that of the increments.
    """
    noise, fitted, subject = _second_order(forecaster)
    n = len(noise)
    ax = axes_or_new(ax)
    lags = np.arange(min(check_count("n_lags", n_lags) + 1, n))
    overlap = 1 - np.arange(n) / n
    expected = overlap * (fitted - (2 * overlap @ fitted - fitted[0]) / n)
    _bars(ax, lags, lagged_products(noise, len(lags)) / n, "silver", "sample")
    ax.plot(lags, expected[lags], label="fitted")
    return labelled(ax, "lag", f"autocovariance of {subject}", titled(forecaster, "covariance"))


def plot_spectrum(forecaster: Forecaster, ax: Axes = None) -> Axes:
    """The periodogram, averaged in narrow bins, against its mean under the fitted model."""
    noise, fitted, subject = _second_order(forecaster)
    spectrum = periodogram(noise)
    ax = axes_or_new(ax)
    damped = (1 - np.arange(len(noise)) / len(noise)) * fitted
    expected = (2 * np.fft.rfft(damped).real - damped[0]) / (2 * np.pi)
    cycles = spectrum.frequencies / (2 * np.pi)
    ax.loglog(cycles, spectrum.power, ".", color="grey", label="periodogram")
    ax.loglog(np.fft.rfftfreq(len(noise))[1:], expected[1:], label="fitted")
    title = titled(forecaster, "spectrum")
    return labelled(ax, "frequency, in cycles per step", f"spectral density of {subject}", title)


def _second_order(forecaster: Forecaster) -> tuple[FloatArray, FloatArray, str]:
    """The centred series that the model takes to be stationary, its fitted covariance, its name."""
    found = fitted_column_of(forecaster).current.second_order()
    if found is None:
        raise ValueError(
            f"this fit of {type(forecaster).__name__} has no covariance to compare; check it with "
            "plot_diagnostics or plot_weights"
        )
    return found.values - found.values.mean(), found.autocovariance, found.subject
