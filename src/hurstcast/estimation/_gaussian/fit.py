"""The pipeline that estimates any Gaussian model, on many series at once.

Whittle's approximation to the likelihood is cheap, so it is minimised from several starts to find
the local optima. Where the method asks for it, restricted maximum likelihood (REML) then refines
the promising ones. The best optimum is the estimate.

A *problem* is one series with the models to try on it. Each model is a *search space*: a box of
parameters, such as those of ARFIMA(1, d, 1). A *search* is the progress made on one problem. A
likelihood has *ridges* if parameters can all but cancel, as ARFIMA's AR and MA roots do.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hurstcast._batching import map_where
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.reml import refine_by_reml
from hurstcast.estimation._gaussian.search import (
    EFFORTS,
    Effort,
    OptimisationResult,
    Search,
    SearchMethod,
)
from hurstcast.estimation._gaussian.search_space import (
    SIGNIFICANT_GAIN,
    EstimationProblem,
    SearchSpace,
)
from hurstcast.estimation._gaussian.whittle import fit_whittle

# Penalties differ by whole units of log likelihood, so a hundredth is enough to rank the losses.
_EFFORT_TO_CHOOSE = Effort(max_rows_for_reml=0, whittle_tolerance=1e-2)
# A standardised series is rounded to this many decimals. That removes the errors near 1e-16 that a
# change of units leaves, and keeps more digits than any measured data have.
_STANDARDISED_DECIMALS = 10


def fit_gaussians(
    problems: Sequence[EstimationProblem], method: SearchMethod
) -> list[OptimisationResult]:
    """Return the best estimate for each problem, from among all its search spaces."""
    units = list(map(_unit_of_search, problems))
    rescaled = list(map(_rescaled, problems, units))

    searches = fit_whittle(rescaled, EFFORTS[method])
    searches = map_where(refine_by_reml, searches, where=lambda search: search.needs_reml)
    # That refined only the starts which Whittle's contrast favours. If they all ran to a bound, the
    # approximation has misled the search, and a second call refines the starts that are left.
    searches = map_where(refine_by_reml, searches, where=lambda search: search.is_stuck_at_bounds)

    return list(map(_result, searches, problems, units))


def fit_gaussian(
    space: SearchSpace, values: FloatArray, regressors: FloatArray, method: SearchMethod
) -> OptimisationResult:
    """Return the estimate for one series in one search space."""
    return fit_gaussians([EstimationProblem([space], values, regressors)], method)[0]


def choose_spaces(problems: Sequence[EstimationProblem]) -> list[SearchSpace]:
    """Return each problem's search space with the least penalised Whittle loss.

    With a `penalty` of 1 for each parameter, this is the choice by AIC. A series without a usable
    periodogram gets its first space.
    """
    return [
        search.whittle_optima[0].space if search.whittle_optima else search.problem.spaces[0]
        for search in fit_whittle(problems, _EFFORT_TO_CHOOSE)
    ]


def _unit_of_search(problem: EstimationProblem) -> float:
    """Return the standard deviation of the series if its likelihood has ridges, and otherwise 1."""
    if not problem.has_ridges:
        return 1.0
    return float(problem.values[~np.isnan(problem.values)].std()) or 1.0


def _rescaled(problem: EstimationProblem, unit: float) -> EstimationProblem:
    """Return a problem with ridges in rounded multiples of `unit`, and any other as it is.

    On a ridge of the likelihood the last bits of the data would steer the search. Rounded multiples
    of the standard deviation are the same whatever the units of the data, so the estimate is too.
    """
    if not problem.has_ridges:
        return problem
    spaces, first = problem.spaces, problem.spaces[0]
    # All the spaces share these settings. A fixed 0 is the same in any unit.
    has_fixed_value_in_units = any([first.trend.mean, first.trend.drift, first.scale])
    if has_fixed_value_in_units:
        spaces = [_rescaled_space(space, unit) for space in spaces]
    values = (problem.values / unit).round(_STANDARDISED_DECIMALS)
    return EstimationProblem(spaces, values, problem.regressors)


def _rescaled_space(space: SearchSpace, unit: float) -> SearchSpace:
    """Return the search space with any fixed mean, drift and scale divided by `unit`."""
    mean, drift, scale = (
        None if fixed is None else fixed / unit
        for fixed in (space.trend.mean, space.trend.drift, space.scale)
    )
    return replace(space, trend=replace(space.trend, mean=mean, drift=drift), scale=scale)


def _result(search: Search, original: EstimationProblem, unit: float) -> OptimisationResult:
    """Return the best optimum of a finished search, with its scale in the `original` units.

    Losses stay in the units of the search, since only their differences are used. A result of REML
    is labelled "ml", as the forecasters' parameter `method` calls it.
    """
    best, *others = search.reml_optima or search.whittle_optima[:1]
    rival_limit = best.estimate.loss + SIGNIFICANT_GAIN
    rivals = tuple(other for other in others if other.estimate.loss < rival_limit)
    space = original.spaces[search.problem.spaces.index(best.space)]
    estimate = replace(best.estimate, scale=space.scale or unit * best.estimate.scale)
    return OptimisationResult(space, estimate, "ml" if search.reml_optima else "whittle", rivals)
