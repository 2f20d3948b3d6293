"""Plots of volatility: its one-step forecasts, its scaling, and the smile that it implies."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._axes import Axes, axes_or_new
from hurstcast._checks import check_count, check_number
from hurstcast._models.mrw.fit import VolatilityFit
from hurstcast._models.wrappers.time_of_day import without_daily_pattern
from hurstcast.estimation import logvariogram
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._mrw import MRWVolatilityForecaster
from hurstcast.plotting._shared import label_axes, sample_times, single_column, title_for

# The strikes of a smile, as distances from the spot in standard deviations of the return to
# maturity. The range is a round one, and the spacing is fine enough for a smooth curve.
_STANDARDISED_STRIKES = np.linspace(-2, 2, 41)


def plot_volatility(
    forecaster: Forecaster, risk: float = 0.01, n_history: int = 1000, ax: Axes = None
) -> Axes:
    """Plot recent returns with their fitted volatility and value at risk, and mark the breaches.

    Each row's figures are forecasts from the rows before it, with the fitted parameters. If the
    data are a proxy of volatility, the plot has their one-step forecasts and an upper bound
    instead. The legend compares the number of breaches with the number expected.

    Parameters
    ----------
    forecaster : MRWVolatilityForecaster
        A forecaster that was fitted to a single series.
    risk : float, strictly between 0 and 0.5
        The probability that a return falls below the value at risk, or a proxy exceeds its bound.
    n_history : int, at least 1
        How many of the latest rows to show.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    observed = _volatility_fit(forecaster).observed
    fit = single_column(forecaster).current  # with any pattern by time of day
    risk = check_number("risk", risk, 0, 0.5)
    rows = np.arange(len(fit.sample.values))[-check_count("n_history", n_history) :]
    one_step = fit.in_sample().take(rows)
    values = fit.sample.values[rows]
    if observed == "returns":
        quantity, fitted_name, bound_name = "return", "volatility", "value at risk"
        fitted = one_step.variance**0.5
        bound = one_step.quantile(np.array([[risk]]))[:, 0]
        is_breach = values < bound
    else:
        quantity, fitted_name, bound_name = observed, "forecast", "upper bound"
        fitted = one_step.point
        bound = one_step.quantile(np.array([[1 - risk]]))[:, 0]
        is_breach = values > bound
    n_expected = risk * np.count_nonzero(~np.isnan(values))
    tally = f"{is_breach.sum()} breaches; {n_expected:.0f} expected"

    times = sample_times(forecaster)[rows]
    ax = axes_or_new(ax)
    ax.plot(times, values, color="0.7", linewidth=0.5, label="observed")
    ax.plot(times, fitted, color="C0", linewidth=1, label=fitted_name)
    ax.plot(times, bound, color="C1", linewidth=1, label=f"{100 * risk:g}% {bound_name}")
    ax.plot(times[is_breach], values[is_breach], "v", color="C3", markersize=4, label=tally)
    title = title_for(forecaster, "one step ahead")
    return label_axes(ax, times.name or "time", quantity, title, n_legend_columns=2)


def plot_logvariogram(volatility: ArrayLike, max_lag: int = 50, ax: Axes = None) -> Axes:
    """Plot the logvariogram of a volatility proxy, with the line that estimates λ².

    The logvariogram is the mean squared change in log volatility over each lag. For a multifractal
    random walk it is a straight line in the logarithm of the lag, with the slope 2λ².

    Parameters
    ----------
    volatility : array-like of shape (n,)
        At least three equally spaced values of a proxy of volatility, not of variance. Values that
        are NaN, zero or negative are skipped.
    max_lag : int, at least 2
        The longest lag that is drawn and fitted.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    hurstcast.estimation.logvariogram : The estimate, without the plot.
    """
    estimate = logvariogram(volatility, max_lag)
    ax = axes_or_new(ax)
    line = estimate.intercept + 2 * estimate.lambda2 * np.log(estimate.lags)
    ax.semilogx(estimate.lags, estimate.values, ".", color="grey", label="sample")
    ax.semilogx(estimate.lags, line, label=f"fitted: λ² = {estimate.lambda2:.3f}")
    return label_axes(ax, "lag", "mean squared change of log volatility", "Logvariogram")


def plot_smile(
    forecaster: MRWVolatilityForecaster,
    spot: float = 100.0,
    maturities: Sequence[int] = (5, 20, 60),
    percent: bool = False,
    ax: Axes = None,
) -> Axes:
    """Plot implied volatility against the strike, with a curve for each maturity.

    The curves are those of `MRWVolatilityForecaster.smile`. Each covers the positive strikes within
    two standard deviations of the spot price.

    Parameters
    ----------
    forecaster : MRWVolatilityForecaster
        A forecaster that was fitted to a single series.
    spot : float, positive
        The present price.
    maturities : sequence of ints, each at least 1
        The times to expiry, in steps.
    percent : bool
        Whether the fitted data were in per cent rather than decimals.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _volatility_fit(forecaster)  # any other forecaster is refused before a figure is opened
    ax = axes_or_new(ax)
    for maturity in maturities:
        spread = forecaster.term_structure(maturity)["variance"].iloc[-1] ** 0.5
        returns = _STANDARDISED_STRIKES * spread / (100 if percent else 1)
        strikes = spot * (1 + returns[returns > -1])
        smile = forecaster.smile(strikes, spot, maturity, percent)
        ax.plot(smile.index, smile["implied_volatility"], label=f"{maturity} steps")
    quantity = "implied volatility per step, %" if percent else "implied volatility per step"
    return label_axes(ax, "strike", quantity, title_for(forecaster, "smile"))


def _volatility_fit(forecaster: Forecaster) -> VolatilityFit:
    """Return the fit of a volatility model to one series; refuse any other forecaster."""
    fit = without_daily_pattern(single_column(forecaster).current)
    if not isinstance(fit, VolatilityFit):
        raise TypeError(
            "this plot needs an MRWVolatilityForecaster, fitted to data that vary; for other "
            "models use plot_forecast or plot_diagnostics"
        )
    return fit
