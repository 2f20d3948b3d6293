"""Plots that check a fit: its one-step errors, and its covariance against that of the data."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from hurstcast._axes import Axes, axes_or_new, pyplot
from hurstcast._checks import check_choice, check_count
from hurstcast._linalg.convolution import lagged_products
from hurstcast._models.fit import Fit
from hurstcast._models.scores import autocorrelations, normal_scores
from hurstcast._models.wrappers.base import reported_values
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaussian.periodogram import periodogram
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.plotting._shared import label_axes, sample_times, single_column, title_for

_MAX_BARS = 80  # by judgement, more would run together at the default width of a figure
_MIN_SCORES = 3  # that is five observed values, because the first two have no score
_NORMAL_95 = 1.96  # a standard normal lies within this distance of zero 95% of the time
# The title of each kind of `plot_residuals`, in the order in which `plot_diagnostics` draws them.
_RESIDUAL_TITLES = {
    "series": "errors over time",
    "qq": "errors against the normal",
    "acf": "autocorrelation of the errors",
    "squared-acf": "autocorrelation of their squares",
}


def plot_diagnostics(forecaster: Forecaster) -> Any:
    """Plot all four checks of the one-step errors that `plot_residuals` offers, on a new figure.

    Parameters
    ----------
    forecaster : hurstcast forecaster
        A forecaster that was fitted to a single series, with at least five observed values.

    Returns
    -------
    matplotlib.figure.Figure
        Its axes show the kinds "series", "qq", "acf" and "squared-acf", in that order.
    """
    single_column(forecaster)  # an unsuitable forecaster is refused before a figure is opened
    figure, grid = pyplot().subplots(2, 2, figsize=(10, 6), layout="constrained")
    for ax, (kind, title) in zip(grid.ravel(), _RESIDUAL_TITLES.items(), strict=True):
        plot_residuals(forecaster, kind, ax).set_title(title, fontsize="medium")
    figure.suptitle(title_for(forecaster, "one-step errors, as normal scores"))
    return figure


def plot_residuals(forecaster: Forecaster, kind: str = "acf", ax: Axes = None) -> Axes:
    """Plot one check of the one-step errors, as normal scores.

    Parameters
    ----------
    forecaster : hurstcast forecaster
        A forecaster that was fitted to a single series, with at least five observed values.
    kind : {"series", "qq", "acf", "squared-acf"}
        "series" draws the scores over time, and "qq" against the quantiles of the normal
        distribution. "acf" draws their autocorrelations, which show memory that the model misses.
        "squared-acf" draws those of their squares, which show clustered volatility.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Notes
    -----
    The normal score of a value y is Φ⁻¹(F(y)), where F is its predictive distribution given the
    values before it. If the model is right the scores are independent standard normals, whether or
    not F is normal. The grey band holds about 95% of the autocorrelations of such scores.
    """
    check_choice("kind", kind, list(_RESIDUAL_TITLES))
    fit = single_column(forecaster).current
    ax = axes_or_new(ax)
    scores = normal_scores(fit)
    title = title_for(forecaster, _RESIDUAL_TITLES[kind])
    has_score = ~np.isnan(scores)
    n_scores = int(has_score.sum())
    if n_scores < _MIN_SCORES:
        raise ValueError("this plot needs five observed values; plot_forecast works on fewer")

    if kind == "series":
        times = sample_times(forecaster)
        ax.plot(times[has_score], scores[has_score], ".", markersize=3)
        return label_axes(ax, times.name or "time", "normal score", title)

    if kind == "qq":
        normal_quantiles = ndtri((np.arange(n_scores) + 0.5) / n_scores)
        ax.plot(normal_quantiles, np.sort(scores[has_score]), ".", markersize=3)
        ax.axline((0, 0), slope=1, color="0.3", linewidth=0.8)
        return label_axes(ax, "normal quantile", "normal score", title)

    n_lags = _n_lags_to_show(fit, n_scores)
    correlations = autocorrelations(scores**2 if kind == "squared-acf" else scores, n_lags)
    _draw_bars(ax, np.arange(1, n_lags + 1), correlations, color="C0", label=None)
    band = _NORMAL_95 / n_scores**0.5
    ax.axhspan(-band, band, color="0.9", zorder=0, label="95% band of chance")
    return label_axes(ax, "lag", "autocorrelation", title)


def _n_lags_to_show(fit: Fit, n_scores: int) -> int:
    """Return how many autocorrelations to draw: the customary 10 log₁₀ n, and at most n/2.

    There are more if that is needed to show two periods of a season that the model has, or of the
    first one that the calendar suggests.
    """
    fitted_periods = np.ravel(next(reported_values(fit, "sp"), 1))
    calendar_periods = fit.sample.periods or ()
    longest_period = max([*fitted_periods, *calendar_periods[:1]])
    wanted = max(10 * np.log10(n_scores), 2 * longest_period)
    return int(min(wanted, max(n_scores // 2, 2)))


def _draw_bars(
    ax: Axes, lags: IntArray, heights: FloatArray, color: str, label: str | None
) -> None:
    """Draw a bar at each lag, or a line through the heights if there are too many for bars."""
    if len(lags) > _MAX_BARS:
        ax.plot(lags, heights, color=color, linewidth=0.8, label=label)
    else:
        ax.bar(lags, heights, width=0.6, color=color, label=label)
        ax.locator_params(axis="x", integer=True)


def plot_autocovariance(forecaster: Forecaster, n_lags: int = 40, ax: Axes = None) -> Axes:
    """Plot the sample autocovariance against what the fitted model expects it to be.

    The series is the one that the model takes to be stationary, which the axis names. For a path,
    that is the increments.

    Parameters
    ----------
    forecaster : hurstcast forecaster
        A forecaster that was fitted to a single series, and whose model has a covariance.
    n_lags : int, at least 1
        The longest lag to show, if the series is long enough.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Notes
    -----
    Subtracting the sample mean biases the sample autocovariance low, and under long memory by a
    lot. So the model's autocovariance γ is lowered alike: for n values, the curve at lag k is
    (1 − k/n) (γ(k) − v), where v is the variance of the sample mean under the model.
    """
    centred, autocovariance, subject = _stationary_series(forecaster)
    n = len(centred)
    ax = axes_or_new(ax)
    lags = np.arange(min(check_count("n_lags", n_lags) + 1, n))
    taper = _triangular_taper(n)
    variance_of_mean = (2 * taper @ autocovariance - autocovariance[0]) / n
    expected = taper * (autocovariance - variance_of_mean)
    _draw_bars(ax, lags, lagged_products(centred, len(lags)) / n, color="silver", label="sample")
    ax.plot(lags, expected[lags], label="fitted")
    title = title_for(forecaster, "covariance")
    return label_axes(ax, "lag", f"autocovariance of {subject}", title)


def plot_spectrum(forecaster: Forecaster, ax: Axes = None) -> Axes:
    """Plot the periodogram, averaged in narrow bins, against its mean under the fitted model.

    The series is the one that the model takes to be stationary, which the axis names. Both axes are
    logarithmic, so long memory shows as a straight line that rises towards the low frequencies.

    Parameters
    ----------
    forecaster : hurstcast forecaster
        A forecaster that was fitted to a single series, and whose model has a covariance.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Notes
    -----
    For n values with the autocovariance γ, the mean of the periodogram at the angular frequency ω
    is the sum of (1 − |k|/n) γ(k) cos(kω) / 2π over |k| < n. Unlike the spectral density, it has
    the same leakage between frequencies as the periodogram.
    """
    centred, autocovariance, subject = _stationary_series(forecaster)
    binned = periodogram(centred)
    ax = axes_or_new(ax)
    tapered = _triangular_taper(len(centred)) * autocovariance
    expected = (2 * np.fft.rfft(tapered).real - tapered[0]) / (2 * np.pi)
    cycles_per_step = binned.frequencies / (2 * np.pi)
    ax.loglog(cycles_per_step, binned.power, ".", color="grey", label="periodogram")
    ax.loglog(np.fft.rfftfreq(len(centred))[1:], expected[1:], label="fitted")
    title = title_for(forecaster, "spectrum")
    return label_axes(ax, "frequency, in cycles per step", f"spectral density of {subject}", title)


def _triangular_taper(n: int) -> FloatArray:
    """Return 1 − k/n for each lag k below n: the number of pairs of values k apart, over n."""
    return 1 - np.arange(n) / n


def _stationary_series(forecaster: Forecaster) -> tuple[FloatArray, FloatArray, str]:
    """Return the series that the model takes to be stationary, its autocovariance, and its name.

    The series is centred, and the autocovariance is the model's. Both have the shape (n,).
    """
    stationary = single_column(forecaster).current.second_order()
    if stationary is None:
        raise ValueError(
            f"this fit of {type(forecaster).__name__} has no covariance to compare; check it with "
            "plot_diagnostics or plot_weights"
        )
    centred = stationary.values - stationary.values.mean()
    return centred, stationary.autocovariance, stationary.subject
