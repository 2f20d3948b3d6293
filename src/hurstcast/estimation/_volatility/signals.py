"""Correcting forecasts by past signals: other series, such as the VIX, known up to the origin.

A model already uses the series' own history, so only the rest of a signal can help. Each signal is
therefore regressed on trailing means of the series, and the residuals are whitened. These are the
*orthogonalised signals*. The model's forecast errors at each of several steps are regressed on
their values at the forecast's origin, so no future value of a signal is needed. The coefficients
are shrunk by the share of their fit that chance would give.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hurstcast._typing import BoolArray, FloatArray
from hurstcast.estimation._gaps import last_observed_rows

# The constants in this file are round numbers, chosen by judgement.

STEPS = (1, 2, 3, 5, 10, 20, 40)
"""The forecast steps that get a regression of their own. Those between are interpolated."""

MAX_ORTHOGONALISED_SIGNAL = 5.0
"""The size, in standard deviations, up to which an orthogonalised signal always counts in full.

A regression says little about what lies far beyond its data, so larger values may be clipped.
"""

_ZERO_EFFECT_STEP = 120  # the forecast step at which the effects have faded to nothing
_MIN_ROWS_PER_COEFFICIENT = 4  # with fewer independent rows, a regression is not fitted

# The floor on the variance of the orthogonalised signals, in any direction, over the origins that
# have an outcome. Over all origins it is 1. Without the floor, a signal that has only just begun to
# vary would get a vast coefficient.
_MIN_VARIANCE = 0.5

_RANK_TOLERANCE = 1e-10  # a direction with a relative size below this is taken for collinearity


@dataclass(frozen=True, eq=False)
class Signals:
    """The fitted effects of some past signals on a model's forecasts. Fits save these by name.

    Attributes
    ----------
    is_logged : ndarray of shape (n_signals,)
        Whether each signal enters by its logarithm.
    loadings : ndarray of shape (n_signals, 1 + n_spans)
        Each signal's regression coefficients on a constant and the series' trailing means.
    whitener : ndarray of shape (n_components, n_signals)
        The matrix that turns the residuals of those regressions into uncorrelated components with
        unit variance. There are fewer components than signals if some are collinear or unusable.
    effects : ndarray of shape (len(STEPS), n_components)
        The regression coefficients of the forecast error on the components, at each of `STEPS`.
    explained : ndarray of shape (len(STEPS),)
        The share of the error's variance that the components explain, at each of `STEPS`.
    reach : float
        The size at which a component is clipped. None in the fitted data was larger.
    """

    is_logged: BoolArray
    loadings: FloatArray
    whitener: FloatArray
    effects: FloatArray
    explained: FloatArray
    reach: float

    def orthogonalise(self, signals: FloatArray, series_means: FloatArray) -> FloatArray:
        """Return the orthogonalised signals at each origin, as `(n_components, n_origins)`.

        `signals` is `(n_signals, n_origins)`, and the series' trailing means are
        `(n_spans, n_origins)`. A missing signal is taken to be just what those means predict.
        """
        values = _with_logarithms(signals, self.is_logged)
        residuals = np.nan_to_num(values - self.loadings @ _with_constant(series_means))
        return (self.whitener @ residuals).clip(-self.reach, self.reach)

    def correction_by_step(
        self, orthogonalised: FloatArray, horizon: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return the shift of each step's forecast, and the share of its error variance left.

        `orthogonalised`, `(n_components,)`, holds the orthogonalised signals at the origin. If they
        are all zero the signals are missing, and explain nothing. Both results are `(horizon,)`.
        """
        has_signal = orthogonalised.any()
        explained = (
            interpolate_signal_steps(self.explained, horizon) if has_signal else np.zeros(horizon)
        )
        return interpolate_signal_steps(self.effects @ orthogonalised, horizon), 1 - explained

    def correction_in_sample(self, orthogonalised: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the shift of each row's one-step forecast, and the share of its variance left.

        `orthogonalised` is `(n_components, n_rows)`, and each row is forecast from the signals of
        the row before. Both results are `(n_rows,)`.
        """
        at_origins = np.pad(orthogonalised[:, :-1], ((0, 0), (1, 0)))
        return self.effects[0] @ at_origins, 1 - self.explained[0] * at_origins.any(axis=0)

    @property
    def coefficients(self) -> FloatArray:
        """The one-step effect of a unit of each signal, or of its logarithm; `(n_signals,)`."""
        return self.effects[0] @ self.whitener


def fit_signals(
    signals: FloatArray, series_means: FloatArray, errors: FloatArray, logs: bool
) -> Signals:
    """Estimate what some past signals add to a model's forecasts.

    Parameters
    ----------
    signals : ndarray of shape (n_signals, n_origins)
        The signals at each forecast origin, with NaN where one is missing.
    series_means : ndarray of shape (n_spans, n_origins)
        Trailing means of the series itself, which stand for what the model knows already.
    errors : ndarray of shape (len(STEPS), n_origins)
        The model's error from each origin at each of `STEPS`, with NaN where there is no outcome.
    logs : bool
        Whether the signals that are always positive enter by their logarithms.
    """
    is_logged = np.array([logs and not (signal <= 0).any() for signal in signals])
    values = _with_logarithms(signals, is_logged)
    design = _with_constant(series_means)
    loadings, scales = _regress_signals(values, design)
    residuals = np.nan_to_num(values - loadings @ design) / scales[:, None]
    has_signal = np.asarray(residuals.any(axis=0))
    whitening = _whitening_matrix(residuals @ residuals.T / max(has_signal.sum(), 1))
    orthogonalised = whitening @ residuals
    effects, explained = _regress_errors(orthogonalised, has_signal, errors)
    limit = float(np.abs(orthogonalised).max(initial=MAX_ORTHOGONALISED_SIGNAL))
    return Signals(is_logged, loadings, whitening / scales, effects, explained, reach=limit)


def trailing_means(values: FloatArray, spans: Sequence[int]) -> FloatArray:
    """Return the mean of the last `span` values up to each row, as `(n_spans, n_values)`.

    A gap is filled with the value before it, and the time before the first value with that value.

    >>> trailing_means(np.array([2.0, 4.0, np.nan, 8.0]), [2])
    array([[2., 3., 4., 6.]])
    """
    first_value = values[np.isnan(values).argmin()]
    # Measured from the first value, whatever comes before it is zero.
    filled = np.nan_to_num(values[last_observed_rows(values)] - first_value)
    longest = max(spans, default=0)
    sums = np.cumsum(np.concatenate([np.zeros(longest), filled]))
    means = [(sums[longest:] - sums[longest - span : -span]) / span for span in spans]
    return first_value + np.reshape(means, (len(spans), len(values)))


def interpolate_signal_steps(at_steps: FloatArray, horizon: int) -> FloatArray:
    """Interpolate a quantity, given at each of `STEPS`, to forecast steps 1 to `horizon`.

    It is linear in the log of the step, and fades to zero beyond the last of `STEPS`.
    """
    knots = np.log([*STEPS, _ZERO_EFFECT_STEP])
    return np.interp(np.log(np.arange(1, horizon + 1)), knots, [*at_steps, 0])


def _regress_signals(signals: FloatArray, design: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each signal's regression coefficients on a design, and its standard deviation.

    `design`, `(n_terms, n_origins)`, begins with a row of ones. The results are
    `(n_signals, n_terms)` and `(n_signals,)`. A signal that is constant or too seldom observed gets
    an infinite standard deviation, so that dividing by it removes the signal.
    """
    loadings = np.zeros((len(signals), len(design)))
    scales = np.full(len(signals), np.inf)
    for row, signal in enumerate(signals):
        is_complete = ~np.isnan(signal + design.sum(axis=0))
        has_enough_rows = is_complete.sum() >= _MIN_ROWS_PER_COEFFICIENT * len(design)
        if has_enough_rows and np.ptp(signal[is_complete]) > 0:
            loadings[row] = _least_squares(design[1:, is_complete], signal[is_complete])
            scales[row] = signal[is_complete].std()
    return loadings, scales


def _whitening_matrix(covariance: FloatArray) -> FloatArray:
    """Return the principal axes of a covariance matrix, scaled to give unit variance.

    The result is `(n_components, n_signals)`, without the axes along which nothing varies.
    """
    variances, axes = np.linalg.eigh(covariance)
    varies = variances > _RANK_TOLERANCE
    return axes[:, varies].T / np.sqrt(variances[varies, None])


def _regress_errors(
    orthogonalised: FloatArray, has_signal: BoolArray, errors: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the `effects` and `explained` of a `Signals`; zero at a step with too few origins.

    `orthogonalised` is `(n_components, n_origins)` and `errors` is `(len(STEPS), n_origins)`. Only
    the origins that `has_signal` marks are used.
    """
    n_components = len(orthogonalised)
    effects = np.zeros((len(STEPS), n_components))
    explained = np.zeros(len(STEPS))
    for row, (step, step_errors) in enumerate(zip(STEPS, errors, strict=True)):
        is_used = has_signal & ~np.isnan(step_errors)
        # Errors several steps ahead overlap, and so hold fewer independent values.
        n_effective = is_used.sum() / (1 + (step - 1) / 2)
        if n_components and n_effective >= _MIN_ROWS_PER_COEFFICIENT * (n_components + 1):
            effects[row], explained[row] = _shrunk_regression(
                orthogonalised[:, is_used], step_errors[is_used], n_effective
            )
    return effects, explained


def _shrunk_regression(
    regressors: FloatArray, errors: FloatArray, n_effective: float
) -> tuple[FloatArray, float]:
    """Return regression coefficients and R², both less what chance would give.

    `regressors` is `(n_components, n_origins)`, and `errors`, `(n_origins,)`, is worth
    `n_effective` independent values. The coefficients are multiplied by adjusted R² over R², which
    is 1 − 1/F, as in the James–Stein estimator.
    """
    n_components = len(regressors)
    centred = regressors - regressors.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred @ centred.T / len(errors))
    covariances = axes.T @ centred @ errors / len(errors)
    coefficients = axes @ (covariances / np.maximum(variances, _MIN_VARIANCE))
    fitted_variance = np.var(coefficients @ regressors)
    r_squared = min(float(fitted_variance / max(errors.var(), 1e-300)), 1 - 1e-6)
    by_chance = (1 - r_squared) * n_components / (n_effective - n_components - 1)
    if r_squared <= by_chance:
        return np.zeros(n_components), 0.0
    # Out of sample, chance counts twice: the fit to it is lost, and the coefficients' errors add as
    # much variance again.
    return coefficients * (1 - by_chance / r_squared), max(r_squared - 2 * by_chance, 0.0)


def _least_squares(features: FloatArray, target: FloatArray) -> FloatArray:
    """Regress a target on features `(n_features, n_rows)`; return the intercept, then the rest."""
    means = features.mean(axis=1)
    coefficients = np.linalg.lstsq(features.T - means, target - target.mean(), _RANK_TOLERANCE)[0]
    return np.concatenate([[target.mean() - coefficients @ means], coefficients])


def _with_logarithms(signals: FloatArray, is_logged: BoolArray) -> FloatArray:
    """Take logarithms of the rows that `is_logged` marks, with NaN for a value not above zero."""
    return np.where(is_logged[:, None], np.log(np.where(signals > 0, signals, np.nan)), signals)


def _with_constant(features: FloatArray) -> FloatArray:
    """Return the features `(n_features, n_rows)` below a row of ones."""
    return np.vstack([np.ones(features.shape[-1]), features])
