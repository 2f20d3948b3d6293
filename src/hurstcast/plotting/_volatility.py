"""Plots for volatility."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._axes import Axes, axes_or_new
from hurstcast._checks import check_count, check_number
from hurstcast._models.mrw.fit import VolatilityFit
from hurstcast.estimation import logvariogram
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._mrw import MRWVolatilityForecaster
from hurstcast.plotting._shared import fitted_column_of, labelled, sample_times, titled


def plot_volatility(
    forecaster: Forecaster, risk: float = 0.01, n_history: int = 1000, ax: Axes = None
) -> Axes:
    """Recent returns with their fitted volatility and value at risk, and the breaches marked.

    Each day's figures are forecasts from the days before it. For a proxy, the plot has its
    one-step forecasts and the bound that it should exceed with the chance `risk`.
    """
    fit = _volatility_fit(forecaster)
    risk = check_number("risk", risk, 0, 0.5)
    rows = np.arange(len(fit.sample.values))[-check_count("n_history", n_history) :]
    laws = fit.in_sample().take(rows)
    values = fit.sample.values[rows]
    if fit.observed == "returns":
        quantity, fitted_name, bound_name = "return", "volatility", "value at risk"
        fitted = laws.variance**0.5
        bound = laws.quantile(np.array([[risk]]))[:, 0]
        beyond = values < bound
    else:
        quantity, fitted_name, bound_name = fit.observed, "forecast", "upper bound"
        fitted = laws.point
        bound = laws.quantile(np.array([[1 - risk]]))[:, 0]
        beyond = values > bound
    times = sample_times(forecaster)[rows]
    ax = axes_or_new(ax)
    ax.plot(times, values, color="0.7", linewidth=0.5, label="observed")
    ax.plot(times, fitted, color="C0", linewidth=1, label=fitted_name)
    ax.plot(times, bound, color="C1", linewidth=1, label=f"{100 * risk:g}% {bound_name}")
    count = f"{beyond.sum()} breaches; {risk * np.count_nonzero(~np.isnan(values)):.0f} expected"
    ax.plot(times[beyond], values[beyond], "v", color="C3", markersize=4, label=count)
    title = titled(forecaster, "one step ahead")
    return labelled(ax, times.name or "time", quantity, title, n_columns=2)


def plot_logvariogram(volatility: ArrayLike, max_lag: int = 50, ax: Axes = None) -> Axes:
    """The logvariogram of a volatility proxy, and the line whose slope is 2λ²."""
    fitted = logvariogram(volatility, max_lag)
    ax = axes_or_new(ax)
    line = fitted.intercept + 2 * fitted.lambda2 * np.log(fitted.lags)
    ax.semilogx(fitted.lags, fitted.values, ".", color="grey", label="sample")
    ax.semilogx(fitted.lags, line, label=f"fitted: λ² = {fitted.lambda2:.3f}")
    return labelled(ax, "lag", "mean squared change of log volatility", "Logvariogram")


def plot_smile(
    forecaster: MRWVolatilityForecaster,
    spot: float = 100.0,
    maturities: Sequence[int] = (5, 20, 60),
    percent: bool = False,
    ax: Axes = None,
) -> Axes:
    """Implied volatility against strike, out to two standard deviations, for each maturity.

    Pass `percent=True` if the fitted data were in per cent.
    """
    _volatility_fit(forecaster)
    ax = axes_or_new(ax)
    for maturity in maturities:
        spread = forecaster.term_structure(maturity)["variance"].iloc[-1] ** 0.5
        moves = np.linspace(-2, 2, 41) * spread / (100 if percent else 1)
        smile = forecaster.smile(spot * (1 + moves[moves > -1]), spot, maturity, percent)
        ax.plot(smile.index, smile["implied_volatility"], label=f"{maturity} steps")
    quantity = "implied volatility per step, %" if percent else "implied volatility per step"
    return labelled(ax, "strike", quantity, titled(forecaster, "smile"))


def _volatility_fit(forecaster: Forecaster) -> VolatilityFit:
    fit = fitted_column_of(forecaster).current
    if not isinstance(fit, VolatilityFit):
        raise TypeError(
            "this plot needs an MRWVolatilityForecaster, fitted to data that vary; for other "
            "models use plot_forecast or plot_diagnostics"
        )
    return fit
