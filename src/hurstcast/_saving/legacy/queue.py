"""The linear queue fit of format 1, which resampled whole runs of training errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.censored import censored
from hurstcast._distributions.covariance import with_variances
from hurstcast._distributions.tabulated import Tabulated, tabulate_draws
from hurstcast._linalg.autoregression import apply_inverse_filter
from hurstcast._models.fit import Footprint
from hurstcast._models.queue.linear import LinearFit, LinearPredictor
from hurstcast._models.queue.waits import WaitsFit
from hurstcast._models.sample import Future
from hurstcast._saving.plain import Record
from hurstcast._typing import FloatArray, IntArray

# The values of format 1, on which the forecasts of its files depend.
_MIN_ERRORS = 40  # with fewer training errors, the errors are normal
_MIN_GROUP_SIZE = 300  # the rows are divided only into groups of at least this many
_MAX_GROUPS = 8  # and into no more groups than this

# For each kind of fit, the fields that have other names in format 3.
_RENAMED_FIELDS = {
    LinearPredictor.kind: {"lags": "autocovariance"},
    WaitsFit.kind: {"slope_bias": "persistence_bias", "slope_error": "persistence_error"},
}


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupedErrorsFit(LinearFit):
    """A linear forecast of waits, whose errors are those that followed similar forecasts.

    The training rows are grouped by their one-step forecast. Each row in the group of the present
    forecast supplies one scenario: the innovations from that row on, and which of those calls did
    not wait. With too few innovations the errors are normal, and any floor censors them.
    """

    kind: ClassVar[str] = "queue-linear"

    @property
    def footprint(self) -> Footprint:
        n_scenarios = self._groups.shape[1]
        per_step = self.predictor.footprint.per_step + 12 * n_scenarios
        return Footprint(per_step, per_distribution=20, n_matrices=3)

    def distribution(self, future: Future) -> ForecastDistribution:
        floor = self.sample.floor
        if self._has_few_errors:
            return censored(self.predictor.distribution(future), floor)
        forecasts, errors = self._scenarios(future)
        points, steps = np.maximum(forecasts, floor), np.arange(future.horizon)
        return Tabulated.of(points, forecasts, steps, tabulate_draws(errors.T), floor)

    def covariance(self, future: Future) -> FloatArray:
        if self._has_few_errors:
            matrix = self.predictor.covariance(future)
        else:
            forecasts, errors = self._scenarios(future)
            matrix = np.atleast_2d(np.cov(np.maximum(forecasts + errors, self.sample.floor).T))
        return with_variances(matrix, self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        if self._has_few_errors:
            return np.maximum(self.predictor.paths(future, n_paths, rng), self.sample.floor)
        forecasts, errors = self._scenarios(future)
        return np.maximum(forecasts + rng.choice(errors, n_paths), self.sample.floor)

    def in_sample(self) -> ForecastDistribution:
        normal, floor = self.predictor.in_sample(), self.sample.floor
        if self._has_few_errors:
            return censored(normal, floor)
        errors = self._mark_zeros_or_centre(self.innovations[self._groups], self._groups, axis=1)
        points, groups = np.maximum(normal.mean, floor), self._group_of(normal.mean)
        return Tabulated.of(points, normal.mean, groups, tabulate_draws(errors), floor)

    @property
    def _has_few_errors(self) -> bool:
        """Whether the training errors are too few to resample."""
        return len(self.innovations) < _MIN_ERRORS

    @cached_property
    def _groups(self) -> IntArray:
        """The training rows by rising forecast, of shape (n_groups, group_size).

        The oldest rows are left out, so that the groups have one size.
        """
        n = len(self.forecasts)
        n_groups = int(np.clip(n // _MIN_GROUP_SIZE, 1, _MAX_GROUPS))
        rows = np.arange(n % n_groups, n)
        if n_groups > 1:
            standardised = (self.forecasts[rows] - self.mean) / self.error_variance**0.5
            # They are rounded, so that equal forecasts keep their order in any unit.
            rows = rows[np.argsort(standardised.round(6), kind="stable")]
        return rows.reshape(n_groups, -1)

    def _group_of(self, forecasts: FloatArray) -> IntArray:
        """Return the group of each forecast. One that ties with an edge joins the lower group."""
        edges = self.forecasts[self._groups[1:, 0]] + 1e-6 * self.error_variance**0.5
        return np.searchsorted(edges, forecasts)

    def _scenarios(self, future: Future) -> tuple[FloatArray, FloatArray]:
        """Return the linear forecasts, (horizon,), and their errors, (n_scenarios, horizon).

        A scenario that reaches the last training row continues from the first.
        """
        forecasts = self.predictor.point(future)
        origins = self._groups[self._group_of(forecasts[:1])[0]]
        rows = (origins[:, None] + np.arange(future.horizon)) % len(self.innovations)
        coefficients = self.predictor.prediction.coefficients
        errors = apply_inverse_filter(coefficients, self.innovations[rows])
        return forecasts, self._mark_zeros_or_centre(errors, rows, axis=0)

    def _mark_zeros_or_centre(self, errors: FloatArray, rows: IntArray, axis: int) -> FloatArray:
        """Return the `errors` of these training `rows`, with −∞ where a call did not wait.

        If the series has no such calls, the errors are centred along `axis` instead.
        """
        if self.has_zero_waits:
            return np.where(self.zeros[rows], -np.inf, errors)
        return errors - errors.mean(axis=axis, keepdims=True)


def from_format_2(kind: str, fields: Record) -> tuple[str, Record]:
    """Give the fields of the queue's fits the names that they have in format 3."""
    new_names = _RENAMED_FIELDS.get(kind, {})
    return kind, {new_names.get(name, name): value for name, value in fields.items()}
