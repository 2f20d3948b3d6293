"""The conditional forecaster of fractional generalized Pareto motion, which is the default.

The model is (1 − B)^D (y − m) = ε, where B is the backshift and the innovations ε are independent
and double Pareto. It is a discrete form of the motion in eq. 11 of Song et al. (2022), whose kernel
it matches at long lags. The paper does not forecast this way; its scheme is in `iteration.py`.

The series is taken to be at rest at m before the sample, so the past innovations are known exactly.
With ψ the coefficients of (1 − B)^(−D), the value h steps after row n is

    y(n + h) = m + Σ_{k ≥ h} ψ(k) ε(n + h − k) + Σ_{k < h} ψ(k) ε(n + h − k).

The first sum is known, and with m it is the centre of the forecast. The second is the error. It is
symmetric, so the centre is the median, even where heavy tails make an average of paths useless.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.linalg import solve_triangular

from hurstcast._batching import equal_slices
from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.censored import censored
from hurstcast._distributions.covariance import covariance_above, with_variances
from hurstcast._distributions.pareto import ParetoSum, draw_pareto_errors
from hurstcast._linalg.autoregression import extrapolate, impulse_response
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._linalg.forecast_errors import ForecastErrors
from hurstcast._models.across_gaps import steps_since_observed, with_rows_replaced
from hurstcast._models.fgpm.fit import ParetoFit
from hurstcast._models.fit import Footprint
from hurstcast._models.origins import rows_forecast_across_gaps
from hurstcast._models.sample import Future
from hurstcast._typing import FloatArray
from hurstcast.processes._fgpm import fractional_weights, memory_filter
from hurstcast.processes._pareto import double_pareto_variance

# The missing rows that one triangular system fills. A round number: each batch costs a matrix of
# its size squared, and one pass of the filter over the series.
_GAPS_PER_BATCH = 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class ConditionalFit(ParetoFit):
    """The fit of (1 − B)^`memory` (y − `location`) = ε. No forecast is below the sample's floor.

    Attributes
    ----------
    T
        How many steps the filter looks back. None means all.
    launch
        The row at which a constant start ends, counted as `Sample.start` is. The series is taken
        to be at rest before it. None means that there is no such start.
    """

    kind: ClassVar[str] = "fgpm-conditional"
    method: ClassVar[str] = "conditional"

    T: int | None
    launch: int | None = None

    @property
    def footprint(self) -> Footprint:
        """The memory for a few copies of the paths, and for two rows of 40 knots at each step."""
        return Footprint(per_step=4 * self.n_paths, per_distribution=90, n_matrices=3)

    def point(self, future: Future) -> FloatArray:
        """Return the medians, which are exact and need no simulation."""
        return np.maximum(self._centres(future.horizon), self.sample.floor)

    def distribution(self, future: Future) -> ForecastDistribution:
        centres, weights = self._centres(future.horizon), self._error_weights(future.horizon)
        unbounded = ParetoSum.simulated(centres, weights, self.tail_index, self.n_paths, self.seed)
        return censored(unbounded, self.sample.floor)

    def covariance(self, future: Future) -> FloatArray:
        """Return the exact variances, with the correlations that normal errors would give."""
        if self._has_infinite_covariance:
            return np.full((future.horizon, future.horizon), np.inf)
        weights = self._error_weights(future.horizon)
        # A series that starts at rest has no unknown past, so the errors are the moving average's.
        errors = ForecastErrors(weights, backward=0 * weights, factor=np.empty((0, len(weights))))
        matrix = errors.covariance()
        if self.scale:
            matrix *= double_pareto_variance(self.tail_index)
        matrix = covariance_above(self.sample.floor, self._centres(future.horizon), matrix)
        return with_variances(matrix, self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        weights = self._error_weights(future.horizon)
        errors = draw_pareto_errors(weights, self.tail_index, n_paths, rng)
        return np.maximum(self._centres(future.horizon) + errors.T, self.sample.floor)

    def in_sample(self) -> ForecastDistribution:
        """Return the distribution of each row, given the rows before it.

        The error depends only on the number of steps from the origin, so one simulation serves all
        the gaps. A row too far into a gap for that has a single innovation with the right variance.
        """
        centres = self._in_sample_centres(self._sample_innovations())
        steps = steps_since_observed(self.sample.values)
        weights = self._error_weights(steps.max())
        scales = np.sqrt(np.cumsum(weights**2))[steps - 1]
        unbounded: ForecastDistribution = ParetoSum.single(centres, scales, self.tail_index)
        rows = self._simulated_rows(steps)
        if len(rows):
            weights = weights[: steps[rows].max()]
            errors = ParetoSum.simulated(
                0 * weights, weights, self.tail_index, self.n_paths, self.seed
            )
            after_gaps = replace(errors.take(steps[rows] - 1), mean=centres[rows])
            unbounded = with_rows_replaced(unbounded, rows, after_gaps)
        return censored(unbounded, self.sample.floor)

    def _in_sample_centres(self, innovations: FloatArray) -> FloatArray:
        """Return the centre of each row's forecast from its origin, of shape (n_rows,).

        It is the row's value less the effects of the `innovations` since the origin. Up to order 1
        those of the missing rows are zero, so that only the row's own counts.
        """
        errors = innovations.copy()
        if self.memory > 1 and (spans := rows_forecast_across_gaps(self.sample.values)):
            response = self._impulse_response(max(span.stop - span.start for span in spans))
            for span in spans:
                errors[span] = convolve_causal(response[: span.stop - span.start], errors[span])
        return self.location + (self._deviations - errors)

    @cached_property
    def _deviations(self) -> FloatArray:
        """The sample less m, of shape (n_rows,), with each gap filled by its one-step forecast.

        Those forecasts are the values that make the innovations zero at the missing rows. Above
        order 1 they would feed on each other and explode, so the filter of order 1 is used there.
        """
        deviations = np.nan_to_num(self.sample.values - self.location)
        if self.launch is not None:
            deviations[: max(self.launch - self.sample.start, 0)] = 0.0
        missing = np.flatnonzero(np.isnan(self.sample.values))
        for batch in equal_slices(len(missing), _GAPS_PER_BATCH):
            rows = missing[batch]
            coefficients = memory_filter(min(self.memory, 1.0), len(deviations), self.T)
            # The innovations with these rows left at zero, and how each row's value changes them.
            innovations = convolve_causal(coefficients, deviations[: rows[-1] + 1])[rows]
            distances = np.abs(rows[:, None] - rows).clip(max=len(coefficients))
            effects = np.append(coefficients, 0.0)[distances]  # zero beyond the filter's reach
            deviations[rows] = -solve_triangular(effects, innovations, lower=True)
        return deviations

    def _sample_innovations(self) -> FloatArray:
        """Return ε = (1 − B)^D (y − m) at each row of the sample, of shape (n_rows,)."""
        return convolve_causal(self._differencing_filter(len(self._deviations)), self._deviations)

    def _differencing_filter(self, n_coefficients: int) -> FloatArray:
        """Return the first coefficients of (1 − B)^D, or fewer if `T` cuts the filter short."""
        return memory_filter(self.memory, n_coefficients, self.T)

    def _impulse_response(self, horizon: int) -> FloatArray:
        """Return ψ, the effect of a unit innovation 0 to `horizon` − 1 steps later."""
        if self.T is None:
            return fractional_weights(self.memory, horizon)
        return impulse_response(self._differencing_filter(horizon + 1), horizon)

    def _error_weights(self, horizon: int) -> FloatArray:
        """Return δψ, the weights of innovations of scale 1 in the errors, of shape (horizon,)."""
        return self.scale * self._impulse_response(horizon)

    def _centres(self, horizon: int) -> FloatArray:
        """Return the future values if every new innovation is zero, before the floor is applied."""
        coefficients = self._differencing_filter(len(self._deviations) + horizon)
        response = self._impulse_response(horizon)
        return self.location + extrapolate(coefficients, self._deviations, response)
