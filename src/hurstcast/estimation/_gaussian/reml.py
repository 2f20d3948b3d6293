"""The second stage of estimation: restricted maximum likelihood (REML), from Whittle's optima.

The restricted likelihood is the exact Gaussian likelihood with the unknown mean, drift and
regression coefficients integrated out. A missing value is treated as one more coefficient. The
engine gives the loss and its gradient by each autocovariance, and the chain rule takes that to the
parameters.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hurstcast._batching import similar_batches
from hurstcast._linalg.batched import restricted_likelihoods, stack_padded
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaussian.optimiser import minimise
from hurstcast.estimation._gaussian.search import Search
from hurstcast.estimation._gaussian.search_space import (
    EstimationProblem,
    GaussianEstimate,
    LocalOptimum,
    SearchSpace,
    penalised_loss,
)

# These four are round numbers chosen by judgement.
# The most rows × missing values that REML accepts. One array of that size takes 160 MB.
_MAX_GAP_CELLS = 20_000_000
# Whittle's contrast misjudges the difference in loss between two optima by less than this. A wider
# margin would send more starts to REML.
_WHITTLE_ERROR_MARGIN = 4.0
# Two optima are the same one if no parameter differs by more than this.
_SAME_OPTIMUM_DISTANCE = 0.05
# The size of a batch's regression rows. Larger batches need fewer calls, but more memory.
_BATCH_CELLS = 100_000


class _RemlRun(NamedTuple):
    """One maximisation of the restricted likelihood: one series, from one start."""

    search: Search
    start: LocalOptimum
    space: SearchSpace  # the start's search space, differenced if the series is persistent
    rows: FloatArray  # (1 + n_coefficients, n_values): the series, then the regression's design

    @classmethod
    def of(cls, search: Search, start: LocalOptimum) -> "_RemlRun":
        """Set up the run of a search from one of its starts."""
        space = start.space.differenced_if_persistent(search.problem.values)
        return cls(search, start, space, _regression_rows(space.trend, search.problem))

    @property
    def batch_key(self) -> Hashable:
        """What runs must have in common to be evaluated as one array."""
        space = self.space
        return space.spectrum or space, space.is_differenced, len(self.rows), self.search.effort


def refine_by_reml(searches: list[Search]) -> list[Search]:
    """Maximise the restricted likelihood from each search's next starts, and add the optima.

    The first call on a search uses its promising starts, and a second call uses the rest.
    """
    runs = [_RemlRun.of(search, start) for search in searches for start in _next_starts(search)]
    optima = {search: list(search.reml_optima) for search in searches}
    keys, sizes = [run.batch_key for run in runs], [run.rows.size for run in runs]
    for positions in similar_batches(keys, sizes, _BATCH_CELLS):
        batch = [runs[position] for position in positions]
        for run, estimate in zip(batch, _maximise(batch), strict=True):
            optima[run.search].append(LocalOptimum(run.start.space, estimate))
    return [replace(search, reml_optima=_best_first(optima[search])) for search in searches]


def _best_first(optima: list[LocalOptimum]) -> tuple[LocalOptimum, ...]:
    """Return the optima in order of rising penalised loss."""
    return tuple(sorted(optima, key=lambda optimum: penalised_loss(*optimum)))


def _next_starts(search: Search) -> list[LocalOptimum]:
    """Return the promising starts or, once those are used, Whittle's other interior optima."""
    _check_gaps_are_affordable(search)
    promising = _promising_starts(search)
    if not search.reml_optima:
        return promising
    untried = [optimum for optimum in search.whittle_optima if optimum not in promising]
    return [optimum for optimum in untried if not optimum.is_at_bound]


def _check_gaps_are_affordable(search: Search) -> None:
    """Raise a ValueError if a regressor for each missing value would take too much memory."""
    gap_cells = search.problem.gap_cells
    if gap_cells <= _MAX_GAP_CELLS:
        return
    advice = "resample the series to a longer step"
    if search.whittle_optima:
        advice = 'use method="whittle"'
    raise ValueError(
        f"the exact likelihood takes at most {_MAX_GAP_CELLS:,} rows × missing values, "
        f"and this series has {gap_cells:,}; {advice}"
    )


def _promising_starts(search: Search) -> list[LocalOptimum]:
    """Return Whittle's best optimum and, on ridges, the distinct ones that are nearly as good."""
    if not search.whittle_optima:
        return [_default_start(search.problem.spaces[0])]
    best, *others = search.whittle_optima
    starts = [best]
    if not search.problem.has_ridges:
        return starts
    loss_limit = penalised_loss(*best) + _WHITTLE_ERROR_MARGIN
    for other in others:
        is_nearly_as_good = other.estimate.loss + other.space.penalty < loss_limit
        is_distinct = min(_distance(other, start) for start in starts) > _SAME_OPTIMUM_DISTANCE
        if is_nearly_as_good and is_distinct:
            starts.append(other)
    return starts


def _default_start(space: SearchSpace) -> LocalOptimum:
    """Return the middle one of the first group of starts, with unit scale and information."""
    group = space.starts[0]
    point = group[len(group) // 2]
    return LocalOptimum(space, GaussianEstimate(point, 1.0, np.eye(len(point))))


def _distance(first: LocalOptimum, second: LocalOptimum) -> float:
    """Return the largest difference between two optima in any one parameter."""
    return np.abs(first.estimate.parameters - second.estimate.parameters).max(initial=0)


def _regression_rows(trend: Trend, problem: EstimationProblem) -> FloatArray:
    """Return the series and then a row for each unknown coefficient, differenced if integrated.

    A gap is filled with an arbitrary value and gets an indicator row. Integrating out the
    coefficient of that row is the same as not observing the value.
    """
    values, regressors, is_missing = problem.values, problem.regressors, np.isnan(problem.values)
    if is_missing.any():
        indicators = np.arange(len(values)) == np.flatnonzero(is_missing)[:, None]
        regressors = np.vstack([np.where(is_missing, 0.0, regressors), indicators])
        values = np.where(is_missing, values[~is_missing][0], values)
    rows = trend.stack(values, regressors)
    return trend.stationary(rows - trend.origin(rows))


def _maximise(runs: list[_RemlRun]) -> list[GaussianEstimate]:
    """Return the estimate at which each run ends. The runs share a key, and the longest is first.

    An estimate keeps the information matrix of its start.
    """
    shared_space, tolerance = runs[0].space, runs[0].search.effort.reml_tolerance
    lengths = np.array([run.rows.shape[1] for run in runs])
    rows = stack_padded([run.rows for run in runs])
    fixed_scales = np.array([run.space.scale or np.nan for run in runs])
    # The scale is profiled out of the loss, so the objective records it at each run's best point.
    best_scales = np.array([run.start.estimate.scale for run in runs])
    best_losses = np.full(len(runs), np.inf)

    def objective(points: FloatArray, active: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the losses of the `active` runs, and their gradients by the parameters."""
        longest = int(lengths[active[0]])
        covariances = shared_space.autocovariances(points, longest + 1)
        likelihoods = restricted_likelihoods(
            covariances[:, 0], lengths[active], rows[active, :, :longest], fixed_scales[active]
        )
        is_best = likelihoods.losses < best_losses[active]
        best_scales[active[is_best]] = likelihoods.scales[is_best]
        best_losses[active[is_best]] = likelihoods.losses[is_best]
        jacobians = covariances[:, 1:, :longest]
        return likelihoods.losses, (jacobians @ likelihoods.gradients[..., None])[..., 0]

    starts = np.array([run.start.estimate.parameters for run in runs])
    information = np.array([run.start.estimate.information for run in runs])
    lower, upper = np.array([(run.space.lower, run.space.upper) for run in runs]).swapaxes(0, 1)
    ends, losses = minimise(objective, starts, information, lower, upper, tolerance)
    return list(map(GaussianEstimate, ends, best_scales.tolist(), information, losses.tolist()))
