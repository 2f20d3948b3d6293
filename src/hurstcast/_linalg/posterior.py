"""Exact Gaussian conditioning on a series, for any stationary covariance.

This is kriging in time. With y the values, X the rows of the trend, Σ the covariance matrix of the
noise, and c the covariances of its past with a future value whose trend row is x, the forecast is

    βx + (y − βX) Σ⁻¹ c,

where β is the generalised least squares estimate. `toeplitz` supplies Σ⁻¹, `gaps` deals with
missing values, and `forecast_errors` gives the covariance of the errors.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hurstcast._checks import check_cells
from hurstcast._linalg.batched import regress
from hurstcast._linalg.convolution import convolve_valid
from hurstcast._linalg.forecast_errors import ForecastErrors, error_responses, past_weights
from hurstcast._linalg.gaps import Gaps
from hurstcast._linalg.levels import covariance_with_last
from hurstcast._linalg.one_step import one_step_errors
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray, IntArray

Autocovariance = Callable[[int], FloatArray]
"""A function that takes `n_lags` and returns the autocovariance at lags 0 to n_lags − 1."""

_MAX_STEPWISE_VALUES = 64
"""Beyond about this many new values, solving afresh beats a Durbin–Levinson step for each."""

_CELLS_PER_WEIGHT = 8
"""A rough count of the numbers that the FFTs in `past_weights` hold for each weight returned."""


class Regression(NamedTuple):
    """The generalised least squares fit of one series. `Regressions` has the formulas.

    Attributes
    ----------
    whitener : array of shape (n_coefficients, n_coefficients)
        A lower triangular W such that WᵀW is the covariance of the coefficients β.
    contrast : array of shape (n_coefficients + 1,)
        The vector (1, −β), whose product with the rows is the residuals.
    sum_of_squares : float
        The sum of the squares of the whitened residuals.
    """

    whitener: FloatArray
    contrast: FloatArray
    sum_of_squares: float


class _CachedAutocovariance:
    """An autocovariance, computed somewhat ahead so that updates and forecasts reuse it."""

    def __init__(self, autocovariance: Autocovariance) -> None:
        self._compute = autocovariance
        self._cached = np.empty(0)

    def __call__(self, n_lags: int) -> FloatArray:
        """Return the autocovariance at lags 0 to n_lags − 1, as a view of the cache."""
        cached = self._cached
        if n_lags > len(cached):
            spare = n_lags // 16 + 32  # by judgement: cheap, yet enough for a short horizon
            further = self._compute(n_lags + spare)[len(cached) :]
            cached = self._cached = np.concatenate([cached, further])
        return cached[:n_lags]


class Posterior:
    """What a series says about its future and about the unknown coefficients of its trend.

    Coefficients have flat priors, so they are estimated by generalised least squares and their
    uncertainty is in the forecasts. Variances are on the scale of `autocovariance`.

    A series without gaps is solved only on first use, so that `solve_batched` can first solve many
    as one array. A covariance that is not positive definite raises `LinAlgError` then.

    Parameters
    ----------
    autocovariance : callable
        The autocovariance of the noise or, if the trend is integrated, of its increments.
    trend : Trend
        How the series is built from the noise.
    values : array of shape (n_values,)
        The series. NaN marks a missing value.
    regressors : array of shape (n_regressors, n_values), optional
        Further rows with unknown coefficients.
    earlier_filter : PredictionFilter, optional
        A filter for the same autocovariance. It is reused if its order is `size` or a little less.

    Attributes
    ----------
    size : int
        The length of the stationary series: n_values, or one less if the trend is integrated.
    """

    def __init__(
        self,
        autocovariance: Autocovariance,
        trend: Trend,
        values: FloatArray,
        regressors: FloatArray | None = None,
        earlier_filter: PredictionFilter | None = None,
    ) -> None:
        if not isinstance(autocovariance, _CachedAutocovariance):
            autocovariance = _CachedAutocovariance(autocovariance)
        self.trend = trend
        self.size = len(values) - trend.integrated
        self._autocovariance = autocovariance
        self._earlier_filter = earlier_filter
        rows = trend.stack(values, np.empty((0, len(values))) if regressors is None else regressors)
        self._origin = trend.origin(rows)
        # The rows, of shape (n_rows, n_values), are measured from the origin. Where a value is
        # missing, every row is filled in, and what the rows held there is kept apart.
        self._rows: FloatArray = rows - self._origin
        self._missing = np.flatnonzero(np.isnan(values))
        self._unfilled_in_gaps: FloatArray = self._rows[:, self._missing]
        self._gaps = None
        if len(self._missing):
            self._gaps = Gaps(self._missing, self.prediction, self.autocovariance, trend.integrated)
            self._rows = self._gaps.fill(self._rows)

    @cached_property
    def prediction(self) -> PredictionFilter:
        """The filter that predicts the stationary noise from its last `size` values."""
        prediction, autocovariance = self._earlier_filter, self.autocovariance
        if prediction is None or not 0 <= self.size - prediction.order <= _MAX_STEPWISE_VALUES:
            return PredictionFilter.solve(autocovariance)
        while prediction.order < self.size:
            prediction = prediction.raise_order(autocovariance)
        return prediction

    def with_new_series(self, values: FloatArray, regressors: FloatArray) -> "Posterior":
        """Condition on any other series, reusing the prediction filter if it is nearly as long."""
        return Posterior(self._autocovariance, self.trend, values, regressors, self.prediction)

    def with_appended_values(self, values: FloatArray, regressors: FloatArray) -> "Posterior":
        """Condition on a longer series that starts with the present one, in O(n) a new value.

        `values` and `regressors` cover the whole of the longer series. With gaps, or with many new
        values, it is conditioned on from the start. This posterior stays as it is.
        """
        n_old = self._rows.shape[-1]
        has_gaps = self._gaps is not None or np.isnan(values[n_old:]).any()
        if has_gaps or len(values) - n_old > _MAX_STEPWISE_VALUES:
            return self.with_new_series(values, regressors)
        longer = copy.copy(self)
        for stale_cache in ("_regression", "_log_determinant"):
            vars(longer).pop(stale_cache, None)
        new_rows = self.trend.stack(values[n_old:], regressors[:, n_old:], n_old) - self._origin
        longer._rows = np.concatenate([self._rows, new_rows], axis=1)
        longer.size += new_rows.shape[1]
        stationary, prediction = longer.stationary_rows, self.prediction
        solved = np.concatenate([self._solved, np.zeros_like(new_rows)], axis=1)
        for size in range(self.size + 1, longer.size + 1):
            # Bordering the covariance matrix by one value adds a rank-one term to its inverse: the
            # outer product of the reversed filter with itself, over the error variance.
            reversed_filter = prediction.coefficients[::-1].copy()
            scaled_innovations = stationary[:, :size] @ reversed_filter / prediction.variance
            solved[:, :size] += scaled_innovations[:, None] * reversed_filter
            prediction = prediction.raise_order(self._autocovariance(size + 1))
        longer.store_solution(prediction, solved)
        return longer

    @property
    def is_pending(self) -> bool:
        """Whether the prediction filter has yet to be solved for, with no earlier one to reuse."""
        return self._earlier_filter is None and "prediction" not in vars(self)

    def store_solution(
        self, prediction: PredictionFilter, solved: FloatArray, regression: Regression | None = None
    ) -> None:
        """Fill the caches with results that were worked out elsewhere, such as in a batch.

        `solved` is the `stationary_rows` times the inverse of their covariance matrix.
        """
        vars(self).update(prediction=prediction, _solved=solved)
        if regression is not None:
            vars(self)["_regression"] = regression

    @property
    def autocovariance(self) -> FloatArray:
        """The autocovariance of the stationary noise at lags 0 to `size`."""
        return self._autocovariance(self.size + 1)

    @property
    def stationary_rows(self) -> FloatArray:
        """The series and a row for each coefficient, differenced if integrated: (n_rows, size)."""
        return self.trend.stationary(self._rows)

    def orthogonalise(self, rows: FloatArray) -> FloatArray:
        """Return the residuals in place of the first row, and the other rows made orthonormal.

        `rows`, of shape (n_rows, n), are this series' rows or a linear function of each, such as
        its innovations. The full-sample regression supplies both maps, so a later regression on
        part of the result is well conditioned, and estimates departures from the `coefficients`.
        """
        return np.vstack([self._contrast @ rows, self._whitener @ rows[1:]])

    def forecast(self, horizon: int, regressors: FloatArray | None = None) -> FloatArray:
        """Return the conditional means of the next `horizon` values.

        `regressors` holds their future values, of shape (n_regressors, horizon).
        """
        return self._contrast @ self._forecasts_less_known(horizon, regressors)

    def errors(self, horizon: int, regressors: FloatArray | None = None) -> ForecastErrors:
        """Return the covariance of the next `horizon` values about their conditional means.

        `regressors` holds their future values, of shape (n_regressors, horizon).
        """
        responses = self._error_responses(horizon)
        factor = self._whitener @ self._forecasts_less_known(horizon, regressors)[1:]
        if self._gaps is not None:
            gap_weights = self._weights_at(self._missing, responses)
            factor = np.vstack([factor, self._gaps.error_factor(gap_weights)])
        forward, backward = np.cumsum(responses, axis=1) if self.trend.integrated else responses
        return ForecastErrors(forward, backward, factor)

    def one_step(self) -> tuple[FloatArray, FloatArray]:
        """Return the mean and variance of each value, missing ones too, given the values before it.

        Both have shape (n_values,). Coefficients are estimated from those earlier values alone, as
        in a forecast. At the very start, where they do not yet determine a coefficient, its
        full-sample estimate is used.
        """
        # The forecast of a missing value needs the true regressors there, not the filled ones.
        rows = self._rows.copy()
        is_known = ~np.isnan(self._unfilled_in_gaps)
        rows[:, self._missing] = np.where(is_known, self._unfilled_in_gaps, rows[:, self._missing])
        errors, variance = one_step_errors(
            self.autocovariance, self.orthogonalise(rows), self._missing, self.trend.integrated
        )
        known_drift = (self.trend.drift or 0.0) * np.arange(len(errors))
        return rows[0] - errors + self._origin[0] + known_drift, variance

    def in_gaps(self, wants_variance: bool) -> tuple[FloatArray, FloatArray]:
        """Return the mean and variance of each missing value, given all the observed ones.

        Both have shape (n_missing,), and the series must have a gap. The variances are slow to
        compute, so they are zero unless `wants_variance`.
        """
        assert self._gaps is not None
        filled = self._rows[:, self._missing]
        regressor_errors = self._unfilled_in_gaps[1:] - filled[1:]
        known_drift = (self.trend.drift or 0.0) * self._missing
        mean = filled[0] + self.coefficients @ regressor_errors + self._origin[0] + known_drift
        if not wants_variance:
            return mean, np.zeros(len(mean))
        from_coefficients = ((self._whitener @ regressor_errors) ** 2).sum(axis=0)
        return mean, self._gaps.variances() + from_coefficients

    def weights(self, horizon: int) -> FloatArray:
        """Return the weight of each value in the `forecast` of each step: (horizon, n_values).

        The series must have no gaps and no regressors. The weights include a value's effect through
        the estimates of the mean and the drift.
        """
        whitened_future = self._whitener @ self._forecasts_less_known(horizon, None)[1:]
        through_trend = whitened_future.T @ (self._whitener @ self._solved[1:])
        if self.trend.integrated:  # from weights on the increments to weights on the levels
            through_trend = -np.diff(through_trend, prepend=0.0, append=0.0)
        positions = np.arange(self._rows.shape[-1])
        return self._weights_at(positions, self._error_responses(horizon)).T - through_trend

    def noise_weights(self, horizon: int) -> FloatArray:
        """Return the weight of each of the `residuals` in the forecasts of the stationary noise.

        The result has shape (horizon, size), with the oldest residual first.
        """
        lags = np.arange(self.size, 0, -1)
        return past_weights(self.prediction, self._error_responses(horizon), lags).T

    def residuals(self) -> FloatArray:
        """Return the stationary noise at the estimated coefficients, of shape (size,).

        Gaps hold their conditional means.
        """
        return self.trend.stationary(self._contrast @ self._rows)

    def level(self, variance: float, coefficients_known: bool = False) -> tuple[float, float]:
        """Return the estimate of the unknown mean of a stationary series, and its variance.

        Near a unit root, a stationary series may be given by its increments, with an integrated
        trend. The mean is then no coefficient of the regression. It is estimated as the last value
        less the prediction of its noise from the increments, and only this case needs `variance`,
        that of the noise. With `coefficients_known`, the error in the coefficients is left out.
        """
        # Each row gets a level, such that the regression's contrast of the levels is the mean.
        if self.trend.has_constant:
            row_levels, error_variance = self._origin[:, 0].copy(), 0.0
            row_levels[-1] = -1.0  # the contrast holds minus the constant
        else:
            covariances = covariance_with_last(self._autocovariance(self.size))
            increment_weights = self.prediction.inverse()(covariances)
            value_weights = np.diff(increment_weights, prepend=0.0, append=1.0)
            row_levels = self._origin[:, 0] + self._rows @ value_weights
            error_variance = max(variance - float(covariances @ increment_weights), 0.0)
            if self._gaps is not None:
                gap_weights = value_weights[self._missing, None]
                error_variance += (self._gaps.error_factor(gap_weights) ** 2).sum()
        if not coefficients_known:
            error_variance += ((self._whitener @ row_levels[1:]) ** 2).sum()
        return float(self._contrast @ row_levels), error_variance

    @property
    def coefficients(self) -> FloatArray:
        """The estimates for the regressors, then for the drift and the constant where unknown.

        The constant is measured from `Trend.origin`, so use `level` for the mean.
        """
        return -self._contrast[1:]

    @property
    def coefficient_variances(self) -> FloatArray:
        """The variance of each of the `coefficients`."""
        return (self._whitener**2).sum(axis=0)

    @property
    def coefficient_error_factor(self) -> FloatArray:
        """A square matrix F for which FᵀF is the covariance matrix of the `coefficients`."""
        return self._whitener

    @property
    def sum_of_squares(self) -> float:
        """The generalised residual sum of squares, rΣ⁻¹rᵀ for the `residuals` r."""
        return self._regression.sum_of_squares

    @property
    def degrees_of_freedom(self) -> int:
        """The number of observed values, less one if integrated and one for each coefficient."""
        return self.size - len(self._missing) - len(self._whitener)

    def log_likelihood(self, scale: float = 1.0, restricted: bool = False) -> float:
        """Return the exact log likelihood, with the covariance multiplied by `scale`².

        The coefficients are at their estimates or, if `restricted`, integrated out (REML). For an
        integrated series it is the likelihood of the changes between observed values.
        """
        n_terms, log_determinant = self.degrees_of_freedom, self._log_determinant
        if restricted:  # add ln det(XΣ⁻¹Xᵀ)
            log_determinant -= 2 * np.log(np.diag(self._whitener)).sum()
        else:
            n_terms += len(self._whitener)
        quadratic = self.sum_of_squares / scale**2
        return -0.5 * (n_terms * np.log(2 * np.pi * scale**2) + log_determinant + quadratic)

    @cached_property
    def _log_determinant(self) -> float:
        """The log determinant of the covariance matrix of what was observed."""
        complete = self.prediction.log_determinant(self._autocovariance(self.size))
        return complete + (0.0 if self._gaps is None else self._gaps.log_determinant())

    @cached_property
    def _solved(self) -> FloatArray:
        """The stationary rows times the inverse of their covariance matrix: (n_rows, size)."""
        return self.prediction.inverse()(self.stationary_rows)

    @cached_property
    def _regression(self) -> Regression:
        """The regression of the series on its other rows, computed as a batch of one."""
        batch = regress(self.stationary_rows[None], self._solved[None])
        if not batch.is_full_rank[0]:
            raise np.linalg.LinAlgError("the data do not determine the coefficients")
        return Regression(batch.whiteners[0], batch.contrasts[0], float(batch.sums_of_squares[0]))

    @property
    def _whitener(self) -> FloatArray:
        """The triangular W for which WᵀW is the covariance matrix of the `coefficients`."""
        return self._regression.whitener

    @property
    def _contrast(self) -> FloatArray:
        """The vector (1, −coefficients), whose product with the rows is the residuals."""
        return self._regression.contrast

    def _forecasts_less_known(self, horizon: int, regressors: FloatArray | None) -> FloatArray:
        """Forecast each row as if it were noise, and subtract the known part of its future.

        The result has shape (n_rows, horizon). Its first row is the forecast of the series if all
        the coefficients were zero. Each other row is minus the derivative of that forecast with
        respect to one coefficient. So the regression's contrast of the rows is the full forecast.
        """
        forecasts = convolve_valid(self._autocovariance(self.size + horizon)[1:], self._solved)
        if self.trend.integrated:
            forecasts = self._rows[:, -1:] + np.cumsum(forecasts, axis=1)
        regressors = np.empty((0, horizon)) if regressors is None else regressors
        # With zeros as the future values, the subtraction restores the origin and the known drift.
        known = self.trend.stack(np.zeros(horizon), regressors, self._rows.shape[-1])
        return forecasts - (known - self._origin)

    def _error_responses(self, horizon: int) -> FloatArray:
        """Return the stationary noise's `error_responses`, of shape (2, horizon)."""
        return error_responses(self.prediction, self._autocovariance(self.size + horizon))

    def _weights_at(self, positions: IntArray, responses: FloatArray) -> FloatArray:
        """Return the forecast weights of the values at `positions`, were the coefficients known.

        `responses` comes from `_error_responses`. The result has shape (n_positions, horizon).
        """
        n_weights = len(positions) * responses.shape[-1]
        check_cells("the weights of past values", _CELLS_PER_WEIGHT * n_weights)
        lags = self._rows.shape[-1] - positions
        weights = past_weights(self.prediction, responses, lags)
        if self.trend.integrated:
            # A level ends one increment and starts the next. A future level is the newest level
            # plus the sum of the future increments.
            weights -= past_weights(self.prediction, responses, lags - 1)
            weights = np.cumsum(weights, axis=1) + (lags == 1)[:, None]
        return weights
