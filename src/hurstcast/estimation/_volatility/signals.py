"""Past signals, such as the VIX: what they add, at each step, to a series' own history."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hurstcast._typing import BoolArray, FloatArray
from hurstcast.estimation._gaps import last_seen

STEPS = (1, 2, 3, 5, 10, 20, 40)
"""The steps that get a regression of their own."""

_FADED_BY = 120  # steps
_ROWS_PER_COEFFICIENT = 4
_LEAST_VARIANCE = 0.5  # of whitened news, on the rows that have an outcome

LARGEST_NEWS = 5.0
"""In standard deviations. A regression says little about what lies far beyond its data."""


@dataclass(frozen=True, eq=False)
class Signals:
    """A signal's news is the part of it that the series' own recent means do not explain.

    The error at each step is regressed on the news at the origin, so no future value is needed.
    """

    is_logged: BoolArray
    loadings: FloatArray  # of each signal on a constant and the own means
    whitener: FloatArray  # makes the news uncorrelated, with unit variance
    effects: FloatArray  # of the whitened news; a row for each of the STEPS
    explained: FloatArray  # the share of the error's variance, at each of the STEPS
    reach: float  # the largest whitened news that counts in full

    def news(self, signals: FloatArray, own: FloatArray) -> FloatArray:
        """At each origin. A missing signal brings none."""
        values = _transformed(signals, self.is_logged)
        news = self.whitener @ np.nan_to_num(values - self.loadings @ _with_constant(own))
        return news.clip(-self.reach, self.reach)

    def by_step(self, news: FloatArray, horizon: int) -> tuple[FloatArray, FloatArray]:
        """From one origin's news: the shift of each step, and the share of its variance left."""
        explained = spread_over(self.explained, horizon) if news.any() else np.zeros(horizon)
        return spread_over(self.effects @ news, horizon), 1 - explained

    def one_step(self, news: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Likewise for each row, from the news of the row before."""
        earlier = np.pad(news[:, :-1], ((0, 0), (1, 0)))
        return self.effects[0] @ earlier, 1 - self.explained[0] * earlier.any(axis=0)

    @property
    def coefficients(self) -> FloatArray:
        """The one-step effect of each signal, or of its logarithm."""
        return self.effects[0] @ self.whitener


def fit_signals(signals: FloatArray, own: FloatArray, errors: FloatArray, logs: bool) -> Signals:
    """`errors` has a row for each of the STEPS, and a column for each origin.

    With `logs`, signals that are always positive enter by their logarithms.
    """
    is_logged = np.array([logs and not (signal <= 0).any() for signal in signals])
    values = _transformed(signals, is_logged)
    design = _with_constant(own)
    loadings, spreads = _loadings(values, design)
    residuals = np.nan_to_num(values - loadings @ design) / spreads[:, None]
    has_news = np.asarray(residuals.any(axis=0))
    rotation = _whitening(residuals @ residuals.T / max(has_news.sum(), 1))
    news = rotation @ residuals
    effects, explained = _effects(news, has_news, errors)
    reach = float(np.abs(news).max(initial=LARGEST_NEWS))
    return Signals(is_logged, loadings, rotation / spreads, effects, explained, reach)


def trailing_means(values: FloatArray, spans: Sequence[int]) -> FloatArray:
    """A row for each span. The value before a gap fills it, and the first stands in for earlier."""
    first = values[np.isnan(values).argmin()]
    filled = np.nan_to_num(values[last_seen(values)] - first)
    reach = max(spans, default=0)
    sums = np.cumsum(np.concatenate([np.zeros(reach), filled]))
    means = [(sums[reach:] - sums[reach - span : -span]) / span for span in spans]
    return first + np.reshape(means, (len(spans), len(values)))


def spread_over(at_steps: FloatArray, horizon: int) -> FloatArray:
    """What is known at the `STEPS`, at steps 1 to `horizon`. Beyond them it fades to zero."""
    return np.interp(np.log(np.arange(1, horizon + 1)), np.log([*STEPS, _FADED_BY]), [*at_steps, 0])


def _loadings(values: FloatArray, design: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each signal's regression on the design, and its spread: infinite if it cannot be used."""
    loadings = np.zeros((len(values), len(design)))
    spreads = np.full(len(values), np.inf)
    for number, signal in enumerate(values):
        rows = ~np.isnan(signal + design.sum(axis=0))
        if rows.sum() >= _ROWS_PER_COEFFICIENT * len(design) and np.ptp(signal[rows]) > 0:
            loadings[number] = _regress(design[1:, rows], signal[rows])
            spreads[number] = signal[rows].std()
    return loadings, spreads


def _whitening(covariance: FloatArray) -> FloatArray:
    """A row for each principal axis along which the signals vary, scaled to unit variance."""
    variances, axes = np.linalg.eigh(covariance)
    distinct = variances > 1e-10
    return axes[:, distinct].T / np.sqrt(variances[distinct, None])


def _effects(
    news: FloatArray, has_news: BoolArray, errors: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The slopes and the share explained at each of the STEPS; zero where the rows are too few."""
    effects = np.zeros((len(STEPS), len(news)))
    explained = np.zeros(len(STEPS))
    for number, (step, error) in enumerate(zip(STEPS, errors, strict=True)):
        rows = has_news & ~np.isnan(error)
        # Errors that overlap hold fewer independent values.
        count = rows.sum() / (1 + (step - 1) / 2)
        if len(news) and count >= _ROWS_PER_COEFFICIENT * (len(news) + 1):
            effects[number], explained[number] = _shrunk(news[:, rows], error[rows], count)
    return effects, explained


def _shrunk(news: FloatArray, errors: FloatArray, count: float) -> tuple[FloatArray, float]:
    """The slopes and the share explained, less what chance would give in `count` values."""
    centred = news - news.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred @ centred.T / len(errors))
    # A signal that only just began to vary would otherwise get a vast slope.
    covariances = axes.T @ centred @ errors / len(errors)
    slopes = axes @ (covariances / np.maximum(variances, _LEAST_VARIANCE))
    share = min(float(np.var(slopes @ news) / max(errors.var(), 1e-300)), 1 - 1e-6)
    chance = (1 - share) * len(news) / (count - len(news) - 1)
    if share <= chance:
        return np.zeros(len(news)), 0.0
    return slopes * (1 - chance / share), max(share - 2 * chance, 0.0)


def _regress(features: FloatArray, target: FloatArray) -> FloatArray:
    """The intercept, then the slopes."""
    centres = features.mean(axis=1)
    slopes = np.linalg.lstsq(features.T - centres, target - target.mean(), 1e-10)[0]
    return np.concatenate([[target.mean() - slopes @ centres], slopes])


def _transformed(signals: FloatArray, is_logged: BoolArray) -> FloatArray:
    return np.where(is_logged[:, None], np.log(np.where(signals > 0, signals, np.nan)), signals)


def _with_constant(rows: FloatArray) -> FloatArray:
    return np.vstack([np.ones(rows.shape[-1]), rows])
