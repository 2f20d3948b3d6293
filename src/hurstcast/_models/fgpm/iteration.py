"""The difference scheme of Song et al. (2022), which forecasts by simulating relative changes.

With a step of 1, their eq. 26 is

    y(t + 1) = y(t) (1 + μ + δ w(t)),

where the w are independent double Pareto variables of scale 1. That is a geometric random walk: a
forecast depends on the last value alone, and H has no effect on it. The paper does not define its
most likely curve, so the point forecast here is by default the median of the paths at each step.

The scheme is kept to reproduce the paper. In trials on electricity load, wind and network traffic
the conditional forecaster had the lower pinball loss, and by far where the data come near zero.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hurstcast._checks import check_cells
from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.pareto import ParetoSum
from hurstcast._distributions.shifted import Affine
from hurstcast._distributions.tabulated import Tabulated, tabulate_draws
from hurstcast._models.across_gaps import steps_since_observed, with_rows_replaced
from hurstcast._models.fgpm.fit import ParetoFit
from hurstcast._models.fit import Footprint
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray, IntArray
from hurstcast.processes._pareto import (
    double_pareto_quantile,
    double_pareto_variance,
    draw_double_pareto,
)

_COPIES_OF_PATHS = 8  # a cautious count of the arrays of the paths' size that a simulation holds


@dataclass(frozen=True, eq=False, kw_only=True)
class IterationFit(ParetoFit):
    """The fit of the paper's scheme, with μ as `location`. Its `memory` is only reported.

    Attributes
    ----------
    stale_share
        The probability that a step leaves the value as it is, as with a price that is not traded.
        The other steps, called moves, have all the drift, and α and δ describe them alone. The
        paper's scheme is the case of 0.
    centre
        The point forecast: "mean" or "median".
    """

    kind: ClassVar[str] = "fgpm-iteration"
    method: ClassVar[str] = "iteration"

    stale_share: float = 0.0
    centre: str = "median"

    @property
    def footprint(self) -> Footprint:
        return Footprint(per_step=_COPIES_OF_PATHS * self.n_paths, n_matrices=4)

    def distribution(self, future: Future) -> ForecastDistribution:
        """Return the distribution of the simulated paths at each step, with exact moments."""
        draws = self.paths(future, self.n_paths, np.random.default_rng(self.seed)).T
        return self._tabulated(draws, *self._moments(np.arange(1, future.horizon + 1)))

    def covariance(self, future: Future) -> FloatArray:
        """Return Cov(y(s), y(t)) = Var y(s) × (1 + μ)^(t − s), where s is the earlier step."""
        if self._has_infinite_covariance:
            return np.full((future.horizon, future.horizon), np.inf)
        steps = np.arange(1, future.horizon + 1)
        _, variances = self._moments(steps)
        earlier_variances = variances[np.minimum.outer(steps, steps) - 1]
        return earlier_variances * (1 + self.location) ** np.abs(steps[:, None] - steps)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        n_cells = _COPIES_OF_PATHS * n_paths * future.horizon
        check_cells("the paths (n_paths × steps, and working space)", n_cells)
        shocks = self.scale * draw_double_pareto(self.tail_index, (future.horizon, n_paths), rng)
        if self.stale_share:
            is_stale = rng.random(shocks.shape) < self.stale_share
            # μ is taken off here because `iterate` adds it to every step.
            shocks = np.where(is_stale, 0.0, self._drift_of_a_move + shocks) - self.location
        return self.process.iterate(self.sample.values[-1], self.location, shocks.T)

    def in_sample(self) -> ForecastDistribution:
        """Return the distribution of each row, given the last observed value before it.

        The first row is predicted from itself. A forecast is proportional to the value at its
        origin, so one simulation from a value of 1 serves all the gaps, or from −1 where an update
        has brought negative values.
        """
        values = self.sample.values
        steps = steps_since_observed(values)
        previous = values[np.maximum(np.arange(len(values)) - steps, 0)]
        distribution = self._one_change_after(previous, steps)
        after_gaps = self._simulated_rows(steps)
        for sign in np.unique(np.sign(previous[after_gaps])):
            rows = after_gaps[np.sign(previous[after_gaps]) == sign]
            from_unit = replace(self, sample=Sample.of(np.array([sign])))
            unit = from_unit.distribution(Future.of(steps[rows].max())).take(steps[rows] - 1)
            sizes = np.maximum(np.abs(previous[rows]), np.finfo(float).tiny)
            scaled = Affine(sizes * unit.mean, sizes**2 * unit.variance, unit, 0 * sizes, sizes)
            distribution = with_rows_replaced(distribution, rows, scaled)
        return distribution

    def _one_change_after(self, previous: FloatArray, steps: IntArray) -> ForecastDistribution:
        """Return the distribution that follows each of the `previous` values, of shape (n_rows,).

        It is exact where `steps` is 1. Elsewhere it is that of one change, widened by the square
        root of the number of steps.
        """
        if self.stale_share:
            changes = self._change_distribution().take(np.zeros(len(steps), dtype=np.intp))
            stretch = np.maximum(np.abs(previous) * np.sqrt(steps), np.finfo(float).tiny)
            mean, variance = previous + stretch * changes.mean, stretch**2 * changes.variance
            return Affine(mean, variance, changes, previous, stretch)
        scales = self.scale * np.abs(previous) * np.sqrt(steps)
        return ParetoSum.single(previous * (1 + self.location) ** steps, scales, self.tail_index)

    @property
    def _drift_of_a_move(self) -> float:
        """The mean relative change of the steps that are not stale."""
        return self.location / (1 - self.stale_share)

    @property
    def _change_variance(self) -> float:
        """The variance of one relative change, which is a mixture of zero and a move."""
        of_a_move = double_pareto_variance(self.tail_index) * self.scale**2 if self.scale else 0.0
        return (1 - self.stale_share) * (of_a_move + self.stale_share * self._drift_of_a_move**2)

    def _change_distribution(self) -> ForecastDistribution:
        """Return the distribution of one relative change, stale or not, as a single row.

        It is tabulated from evenly spaced quantiles of a move, and zeros for the stale share.
        """
        n_moves = max(round(self.n_paths * (1 - self.stale_share)), 1)
        shocks = double_pareto_quantile((np.arange(n_moves) + 0.5) / n_moves, self.tail_index)
        changes = np.zeros((1, self.n_paths))
        changes[0, :n_moves] = self._drift_of_a_move + self.scale * shocks
        mean, variance = np.array([self.location]), np.array([self._change_variance])
        return self._tabulated(changes, mean, variance)

    def _moments(self, steps: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the variance of the value at each of these future steps.

        The changes are independent, so h steps multiply the mean by g^h and the mean square by
        (g² + v)^h, where g = 1 + μ and v is the variance of a change.
        """
        growth = 1 + self.location
        mean = self.sample.values[-1] * growth**steps
        return mean, mean**2 * np.expm1(steps * np.log1p(self._change_variance / growth**2))

    def _tabulated(self, draws: FloatArray, mean: FloatArray, variance: FloatArray) -> Tabulated:
        """Return the distribution of each row of `draws`, of shape (n_rows, n_draws).

        The moments, of shape (n_rows,), are passed in because those of heavy-tailed draws are
        unreliable. There is no floor: a path can change its sign.
        """
        return Tabulated(
            mean,
            variance,
            points=mean if self.centre == "mean" else np.median(draws, axis=1),
            shift=np.zeros(len(draws)),
            table_index=np.arange(len(draws)),
            tables=tabulate_draws(draws),
            floor=-math.inf,
            tail_index=self.tail_index,
        )
