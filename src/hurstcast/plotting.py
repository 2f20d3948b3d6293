"""Plots of forecasts and fits. They need matplotlib, which the extra "plots" installs.

Each draws on `ax`, or on a new figure, and returns the axes. Those that take a forecaster need one
of this package's, fitted to a single series.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from hurstcast._axes import Axes, axes
from hurstcast._checks import check_choice, check_count
from hurstcast._linalg.convolution import lagged_products
from hurstcast._models.fit import Future
from hurstcast._panel.containers import plain_labels, read_y
from hurstcast._panel.track import Track
from hurstcast._typing import FloatArray, Seed
from hurstcast.estimation import logvariogram
from hurstcast.estimation._periodogram import periodogram
from hurstcast.forecasters._base.forecaster import Forecaster
from hurstcast.forecasters._mrw import MRWVolatilityForecaster
from hurstcast.model_selection import Selection

__all__ = [
    "plot_autocovariance",
    "plot_forecast",
    "plot_logvariogram",
    "plot_residuals",
    "plot_scores",
    "plot_smile",
    "plot_spectrum",
    "plot_weights",
]


def plot_forecast(
    forecaster: Forecaster,
    horizon: int = 20,
    coverage: Sequence[float] = (0.5, 0.8, 0.95),
    n_history: int = 100,
    n_paths: int = 3,
    X: pd.DataFrame | None = None,
    random_state: Seed = 0,
    ax: Axes = None,
) -> Axes:
    """The last `n_history` values, then a fan of intervals, the forecast and some sample paths."""
    history = _track(forecaster).history.values[-check_count("n_history", n_history) :]
    past = _times(forecaster._panel.members[()].timeline.labels[-len(history) :])
    model = copy.deepcopy(forecaster)  # a forecaster remembers its last horizon
    shares = sorted(coverage, reverse=True)
    bounds = model.predict_interval(check_count("horizon", horizon), X, shares)
    future, ax = _times(plain_labels(bounds.index)[0]), axes(ax)
    ax.plot(past, history, color="black", linewidth=1, label="observed")
    for rank, share in enumerate(shares):
        lower, upper = _numbers(bounds)[:, 2 * rank : 2 * rank + 2].T
        tint = 1 - (rank + 1) / (len(shares) + 2) * np.array([0.88, 0.53, 0.29])
        ax.fill_between(
            future, lower, upper, color=tint, linewidth=0, label=f"{share:.0%} interval"
        )
    if check_count("n_paths", n_paths, 0):
        paths = _numbers(model.sample_paths(horizon, n_paths, random_state, X))
        ax.plot(future, paths, color="C1", linewidth=0.7)[0].set_label("sample paths")
    ax.plot(future, _numbers(model.predict(horizon, X))[:, -1], color="navy", label="forecast")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.2 * (high - low))  # room for the legend
    name = forecaster._panel.columns[0]
    return _label(ax, past.name or "time", name if isinstance(name, str) else "value", n_columns=3)


def plot_autocovariance(forecaster: Forecaster, n_lags: int = 40, ax: Axes = None) -> Axes:
    """The sample autocovariance, against what the fitted model expects it to be.

    The sample one is biased low by its centring, and under long memory by a lot, so the model's is
    lowered alike. For a path, it is that of the increments.
    """
    noise, fitted, subject = _second_order(forecaster)
    n, ax = len(noise), axes(ax)
    lags = np.arange(min(check_count("n_lags", n_lags) + 1, n))
    overlap = 1 - np.arange(n) / n
    expected = overlap * (fitted - (2 * overlap @ fitted - fitted[0]) / n)
    ax.bar(lags, lagged_products(noise, len(lags)) / n, color="silver", label="sample")
    ax.plot(lags, expected[lags], label="fitted")
    return _label(ax, "lag", f"autocovariance of {subject}")


def plot_spectrum(forecaster: Forecaster, ax: Axes = None) -> Axes:
    """The periodogram, averaged in narrow bins, against its mean under the fitted model."""
    noise, fitted, subject = _second_order(forecaster)
    spectrum, ax = periodogram(noise), axes(ax)
    damped = (1 - np.arange(len(noise)) / len(noise)) * fitted
    expected = (2 * np.fft.rfft(damped).real - damped[0]) / (2 * np.pi)
    cycles = spectrum.frequencies / (2 * np.pi)
    ax.loglog(cycles, spectrum.power, ".", color="grey", label="periodogram")
    ax.loglog(np.fft.rfftfreq(len(noise))[1:], expected[1:], label="fitted")
    return _label(ax, "frequency, in cycles per step", f"spectral density of {subject}")


def plot_weights(
    forecaster: Forecaster, horizons: Sequence[int] = (1, 5), n_lags: int = 30, ax: Axes = None
) -> Axes:
    """How much the point forecast at each horizon moves with each recent value.

    For a linear model these are its prediction weights; otherwise, its slopes at the present data.
    """
    fit, ax = _track(forecaster).current, axes(ax)
    values, steps = fit.sample.values, [check_count("horizons", step) for step in horizons]
    future = Future(np.repeat(fit.sample.regressors[:, -1:], max(steps), axis=1))
    lags = np.arange(1, min(check_count("n_lags", n_lags), len(values)) + 1)
    nudge, base = 1e-5 * (np.nanstd(values) or 1.0), fit.point(future)
    nudged = (values + nudge * (np.arange(len(values), 0, -1) == lag) for lag in lags)
    slopes = [fit.given(replace(fit.sample, values=x)).point(future) - base for x in nudged]
    for step in steps:
        ax.plot(lags, np.array(slopes)[:, step - 1] / nudge, ".-", label=f"{step} ahead")
    ax.axhline(0, color="grey", linewidth=0.5)
    return _label(ax, "steps back (1 is the newest value)", "weight in the forecast")


def plot_residuals(forecaster: Forecaster, kind: str = "acf", ax: Axes = None) -> Axes:
    """Diagnostics of the one-step errors, as normal scores under the model's own law.

    If the model is right the scores are independent standard normals, whatever its law is. `kind`
    is "series", "acf", "squared-acf" (for clustered volatility) or "qq".
    """
    from statsmodels.graphics.gofplots import qqplot  # slow to import
    from statsmodels.graphics.tsaplots import plot_acf

    check_choice("kind", kind, ("series", "acf", "squared-acf", "qq"))
    fit, ax = _track(forecaster).current, axes(ax)
    rows = np.flatnonzero(~np.isnan(fit.sample.values))[2:]
    laws, values = fit.in_sample().take(rows), fit.sample.values[rows, None]
    below, through = laws.cdf(np.hstack([np.nextafter(values, -np.inf), values])).T
    spread = np.random.default_rng(0).random(len(rows))  # over the mass of an atom, as at no wait
    scores = ndtri((below + spread * (through - below)).clip(1e-12, 1 - 1e-12))
    if kind == "series":
        ax.plot(rows, scores, ".", markersize=3)
        ax.set(xlabel="row", ylabel="normal score")
    elif kind == "qq":
        qqplot(scores, line="45", ax=ax, markersize=3)
        ax.set(xlabel="normal quantile", ylabel="normal score")
    else:
        squared = kind == "squared-acf"
        plot_acf(scores**2 if squared else scores, ax, zero=False, auto_ylims=True, title="")
        ax.set(xlabel="lag", ylabel=f"autocorrelation of {'squared ' * squared}scores")
    return ax


def plot_scores(search: Any, criterion: str | None = None, ax: Axes = None) -> Axes:
    """Backtest scores against `T`, with the chosen value marked.

    `search` is the result of `hurstcast.model_selection.select_T`, or a fitted sktime search.
    `criterion` names the column of the former to show; by default, the one it chose by.
    """
    if isinstance(search, Selection):
        criterion = criterion or search.criterion
        check_choice("criterion", criterion, list(search.scores))
        grid, scores, best = list(search.scores.index), search.scores[criterion], search.best_T
    else:
        results = search.cv_results_
        tried = [key for each in results["params"] for key in each]
        name = next((key for key in tried if key.rpartition("__")[2] == "T"), None)
        if name is None:
            raise ValueError(f"the search must be over T; it has {sorted(set(tried))}")
        results = results[[name in each for each in results["params"]]]
        grid, best = [each[name] for each in results["params"]], search.best_params_.get(name)
        scores = results.filter(like="mean_test_").iloc[:, 0]
        criterion = str(scores.name).removeprefix("mean_test_")
    table, ax = pd.Series(scores.to_numpy(), pd.Index(grid, dtype=float)), axes(ax)
    finite = table[table.index.notna()].sort_index()
    ax.plot(finite.index, finite, "o-", label="score")
    if len(finite) < len(table):
        ax.axhline(table[table.index.isna()].iloc[0], color="C2", linestyle=":", label="T = None")
    if best is not None:
        ax.axvline(best, color="C1", linestyle="--", label=f"chosen: T = {best:g}")
    return _label(ax, "T", criterion.upper() if len(criterion) <= 4 else criterion)


def plot_logvariogram(volatility: ArrayLike, max_lag: int = 50, ax: Axes = None) -> Axes:
    """The logvariogram of a volatility proxy, and the line whose slope is 2λ²."""
    fitted, ax = logvariogram(volatility, max_lag), axes(ax)
    line = fitted.intercept + 2 * fitted.lambda2 * np.log(fitted.lags)
    ax.semilogx(fitted.lags, fitted.values, ".", color="grey", label="sample")
    ax.semilogx(fitted.lags, line, label=f"fitted: λ² = {fitted.lambda2:.3f}")
    return _label(ax, "lag", "mean squared change of log volatility")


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
    ax = axes(ax)
    for maturity in maturities:
        spread = forecaster.term_structure(maturity)["variance"].iloc[-1] ** 0.5
        moves = np.linspace(-2, 2, 41) * spread / (100 if percent else 1)
        smile = forecaster.smile(spot * (1 + moves[moves > -1]), spot, maturity, percent)
        ax.plot(smile.index, smile["implied_volatility"], label=f"{maturity} steps")
    return _label(ax, "strike", f"implied volatility per step{', %' * percent}")


def _label(ax: Axes, x: object, y: str, n_columns: int = 1) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    ax.legend(fontsize="small", ncols=n_columns)
    return ax


def _track(forecaster: Forecaster) -> Track:
    if not isinstance(forecaster, Forecaster):
        raise TypeError(
            f"this plot needs a hurstcast forecaster, not a {type(forecaster).__name__}; pass the "
            "forecaster_ of a pipeline or the best_forecaster_ of a search"
        )
    forecaster.check_is_fitted()
    if not forecaster._panel.is_single:
        raise ValueError("this plot needs a forecaster that was fitted to a single series")
    return forecaster._panel.tracks[0]


def _numbers(table: Any) -> FloatArray:
    """Any answer of a forecaster's as a matrix, with durations in seconds."""
    return pd.DataFrame(read_y(table).table).to_numpy()


def _times(labels: pd.Index) -> pd.Index:
    return labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels


def _second_order(forecaster: Forecaster) -> tuple[FloatArray, FloatArray, str]:
    """The centred series that the model takes to be stationary, its fitted covariance, its name."""
    found = _track(forecaster).current.second_order()
    if found is None:
        raise ValueError(f"this fit of {type(forecaster).__name__} has no covariance to compare")
    return found.values - found.values.mean(), found.autocovariance, found.subject
