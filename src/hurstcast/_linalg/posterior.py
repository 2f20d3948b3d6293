"""Exact Gaussian conditioning on a series, for any stationary covariance."""

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hurstcast._checks import check_cells
from hurstcast._linalg.batched import regress
from hurstcast._linalg.convolution import convolve_valid
from hurstcast._linalg.forecast_errors import ForecastErrors, past_weights, responses
from hurstcast._linalg.gaps import Gaps
from hurstcast._linalg.levels import covariance_with_last
from hurstcast._linalg.one_step import one_step_errors
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray, IntArray

Autocovariance = Callable[[int], FloatArray]
"""Returns the autocovariance at the first so many lags, from 0."""

Regression = tuple[FloatArray, FloatArray, float]
"""One series' whitener, contrast and sum of squares, as in `Regressions`."""

_STEPWISE_ROWS = 64  # beyond this many new rows, solving afresh is faster


class _Lags:
    """An autocovariance, computed somewhat ahead so that updates and forecasts reuse it."""

    def __init__(self, autocovariance: Autocovariance) -> None:
        self._autocovariance, self._known = autocovariance, np.empty(0)

    def __call__(self, count: int) -> FloatArray:
        known = self._known
        if count > len(known):
            further = self._autocovariance(count + count // 16 + 32)[len(known) :]
            known = self._known = np.concatenate([known, further])
        return known[:count]


class Posterior:
    """What a series says about its future and about the unknown coefficients of its trend.

    Coefficients have flat priors, so they are estimated by generalised least squares and their
    uncertainty is in the forecasts. NaN marks a missing value. Variances are on the scale of
    `autocovariance`, which describes the increments if the trend is integrated.
    """

    def __init__(
        self,
        autocovariance: Autocovariance,
        trend: Trend,
        values: FloatArray,
        regressors: FloatArray | None = None,
        prediction: PredictionFilter | None = None,
    ) -> None:
        known = isinstance(autocovariance, _Lags)
        self._lags, self.trend = autocovariance if known else _Lags(autocovariance), trend
        rows = trend.stack(values, np.empty((0, len(values))) if regressors is None else regressors)
        self._origin = trend.origin(rows)
        self._rows: FloatArray = rows - self._origin
        self.size, self._earlier = len(values) - trend.integrated, prediction
        self._missing = np.flatnonzero(np.isnan(values))
        self._in_gaps: FloatArray = self._rows[:, self._missing]
        self._gaps = None
        if len(self._missing):
            self._gaps = Gaps(self._missing, self.prediction, self.autocovariance, trend.integrated)
            self._rows = self._gaps.fill(self._rows)

    @cached_property
    def prediction(self) -> PredictionFilter:
        """The filter that predicts a value from all the others."""
        prediction, lags = self._earlier, self.autocovariance
        if prediction is None or not 0 <= self.size - prediction.order <= _STEPWISE_ROWS:
            return PredictionFilter.solve(lags)
        while prediction.order < self.size:
            prediction = prediction.lengthened(lags)
        return prediction

    def replaced(self, values: FloatArray, regressors: FloatArray) -> "Posterior":
        """Condition on any other series, reusing the prediction filter if it is nearly as long."""
        return Posterior(self._lags, self.trend, values, regressors, self.prediction)

    def extended(self, values: FloatArray, regressors: FloatArray) -> "Posterior":
        """Condition on a longer series that starts with the present one, in O(n) a row."""
        known = self._rows.shape[-1]
        if self._gaps or len(values) - known > _STEPWISE_ROWS or np.isnan(values[known:]).any():
            return self.replaced(values, regressors)
        longer = copy.copy(self)
        for name in ("_regression", "_log_determinant"):
            vars(longer).pop(name, None)
        new = self.trend.stack(values[known:], regressors[:, known:], known) - self._origin
        longer._rows = np.concatenate([self._rows, new], axis=1)
        longer.size += new.shape[1]
        stationary, prediction = longer.stationary_rows, self.prediction
        solved = np.concatenate([self._solved, np.zeros_like(new)], axis=1)
        for size in range(self.size + 1, longer.size + 1):
            # Bordering the matrix by one row adds a rank-one term to its inverse.
            taps = prediction.coefficients[::-1].copy()
            surprise = stationary[:, :size] @ taps / prediction.variance
            solved[:, :size] += surprise[:, None] * taps
            prediction = prediction.lengthened(self._lags(size + 1))
        longer.adopt(prediction, solved)
        return longer

    @property
    def is_pending(self) -> bool:
        """Whether nothing has been solved yet. That happens on first use."""
        return self._earlier is None and "prediction" not in vars(self)

    def adopt(
        self, prediction: PredictionFilter, solved: FloatArray, regression: Regression | None = None
    ) -> None:
        """Take what was worked out elsewhere."""
        vars(self).update(prediction=prediction, _solved=solved)
        if regression:
            vars(self)["_regression"] = regression

    @property
    def autocovariance(self) -> FloatArray:
        """At lags 0 to `size`."""
        return self._lags(self.size + 1)

    @property
    def stationary_rows(self) -> FloatArray:
        """The series, and a row for each unknown coefficient. Each has `size` entries."""
        return self.trend.stationary(self._rows)

    def decorrelated(self, rows: FloatArray) -> FloatArray:
        """The residuals of the first of such rows, and the others made orthonormal."""
        return np.vstack([self._contrast @ rows, self._whitener @ rows[1:]])

    def forecast(self, horizon: int, regressors: FloatArray | None = None) -> FloatArray:
        """The conditional means of the next `horizon` values."""
        return self._contrast @ self._unexplained(horizon, regressors)

    def errors(self, horizon: int, regressors: FloatArray | None = None) -> ForecastErrors:
        """The covariance of the next `horizon` values about their conditional means."""
        response = self._responses(horizon)
        factor = self._whitener @ self._unexplained(horizon, regressors)[1:]
        if self._gaps:
            on_gaps = self._weights_of(self._missing, response)
            factor = np.vstack([factor, self._gaps.error_factor(on_gaps)])
        forward, backward = np.cumsum(response, axis=1) if self.trend.integrated else response
        return ForecastErrors(forward, backward, factor)

    def one_step(self) -> tuple[FloatArray, FloatArray]:
        """The mean and variance of each value, missing ones too, given the values before it.

        Coefficients are estimated from those values alone, as in a forecast. At the very start,
        where they do not yet determine a coefficient, its full-sample estimate stands in.
        """
        rows = self._rows.copy()
        known = ~np.isnan(self._in_gaps)
        rows[:, self._missing] = np.where(known, self._in_gaps, rows[:, self._missing])
        errors, variance = one_step_errors(
            self.autocovariance, self.decorrelated(rows), self._missing, self.trend.integrated
        )
        drift = (self.trend.drift or 0.0) * np.arange(len(errors))
        return rows[0] - errors + self._origin[0] + drift, variance

    def in_gaps(self, wants_variance: bool) -> tuple[FloatArray, FloatArray]:
        """The mean of each missing value given all the others, and its variance or else zero."""
        assert self._gaps is not None
        filled = self._rows[:, self._missing]
        unexplained = self._in_gaps[1:] - filled[1:]
        drift = (self.trend.drift or 0.0) * self._missing
        mean = filled[0] + self.coefficients @ unexplained + self._origin[0] + drift
        if not wants_variance:
            return mean, np.zeros(len(mean))
        return mean, self._gaps.variances() + ((self._whitener @ unexplained) ** 2).sum(axis=0)

    def weights(self, horizon: int) -> FloatArray:
        """The weight of each value in `forecast`, a row a step. For no gaps and no regressors."""
        through_trend = (self._whitener @ self._unexplained(horizon, None)[1:]).T @ (
            self._whitener @ self._solved[1:]
        )
        if self.trend.integrated:
            through_trend = -np.diff(through_trend, prepend=0.0, append=0.0)
        rows = np.arange(self._rows.shape[-1])
        return self._weights_of(rows, self._responses(horizon)).T - through_trend

    def noise_weights(self, horizon: int) -> FloatArray:
        """The weight of each of the `residuals` in the forecast of the stationary noise."""
        lags = np.arange(self.size, 0, -1)
        return past_weights(self.prediction, self._responses(horizon), lags).T

    def residuals(self) -> FloatArray:
        """The stationary noise at the estimated coefficients, with conditional means in gaps."""
        return self.trend.stationary(self._contrast @ self._rows)

    def level(self, variance: float, coefficients_known: bool = False) -> tuple[float, float]:
        """The estimate of an unknown mean, and its variance, for stationary noise.

        `variance` is that of the noise. It matters only if the noise was given by its increments.
        """
        if self.trend.has_constant:
            levels, error = self._origin[:, 0].copy(), 0.0
            levels[-1] = -1.0
        else:
            size = self.size
            cross = covariance_with_last(self._lags(size))
            on_increments = self.prediction.inverse()(cross)
            weights = np.diff(on_increments, prepend=0.0, append=1.0)
            levels = self._origin[:, 0] + self._rows @ weights
            error = max(variance - float(cross @ on_increments), 0.0)
            if self._gaps:
                error += (self._gaps.error_factor(weights[self._missing, None]) ** 2).sum()
        if not coefficients_known:
            error += ((self._whitener @ levels[1:]) ** 2).sum()
        return float(self._contrast @ levels), error

    @property
    def coefficients(self) -> FloatArray:
        """Estimates for the regressors, then for the drift and the constant where unknown."""
        return -self._contrast[1:]

    @property
    def coefficient_variances(self) -> FloatArray:
        """The variance of each of the `coefficients`."""
        return (self._whitener**2).sum(axis=0)

    @property
    def sum_of_squares(self) -> float:
        """That of the whitened residuals."""
        return self._regression[2]

    @property
    def degrees_of_freedom(self) -> int:
        """How many independent contrasts the observed values hold."""
        return self.size - len(self._missing) - len(self._whitener)

    def log_likelihood(self, scale: float = 1.0, restricted: bool = False) -> float:
        """The exact log likelihood, with the covariance multiplied by `scale`².

        The coefficients are at their estimates or, if `restricted`, integrated out.
        """
        count, log_determinant = self.degrees_of_freedom, self._log_determinant
        if restricted:
            log_determinant -= 2 * np.log(np.diag(self._whitener)).sum()
        else:
            count += len(self._whitener)
        quadratic = self.sum_of_squares / scale**2
        return -0.5 * (count * np.log(2 * np.pi * scale**2) + log_determinant + quadratic)

    @cached_property
    def _log_determinant(self) -> float:
        complete = self.prediction.log_determinant(self._lags(self.size))
        return complete + (self._gaps.log_determinant() if self._gaps else 0.0)

    @cached_property
    def _solved(self) -> FloatArray:
        """The stationary rows times the inverse of their covariance."""
        return self.prediction.inverse()(self.stationary_rows)

    @cached_property
    def _regression(self) -> Regression:
        found = regress(self.stationary_rows[None], self._solved[None])
        if not found.is_sound[0]:
            raise np.linalg.LinAlgError("the data do not determine the coefficients")
        return found.whiteners[0], found.contrasts[0], float(found.sums_of_squares[0])

    @property
    def _whitener(self) -> FloatArray:
        return self._regression[0]

    @property
    def _contrast(self) -> FloatArray:
        return self._regression[1]

    def _unexplained(self, horizon: int, regressors: FloatArray | None) -> FloatArray:
        """Each row's forecast from its own past, less the part of its future that is known."""
        projected = convolve_valid(self._lags(self.size + horizon)[1:], self._solved)
        if self.trend.integrated:
            projected = self._rows[:, -1:] + np.cumsum(projected, axis=1)
        regressors = np.empty((0, horizon)) if regressors is None else regressors
        known = self.trend.stack(np.zeros(horizon), regressors, self._rows.shape[-1])
        return projected - (known - self._origin)

    def _responses(self, horizon: int) -> FloatArray:
        return responses(self.prediction, self._lags(self.size + horizon))

    def _weights_of(self, rows: IntArray, response: FloatArray) -> FloatArray:
        """The weight of each of these rows at each step, were the coefficients known."""
        check_cells("the weights of past values", 8 * len(rows) * response.shape[-1])
        lags = self._rows.shape[-1] - rows
        weights = past_weights(self.prediction, response, lags)
        if self.trend.integrated:
            weights -= past_weights(self.prediction, response, lags - 1)
            weights = np.cumsum(weights, axis=1) + (lags == 1)[:, None]
        return weights
