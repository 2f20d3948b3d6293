"""The methods of searching a Gaussian likelihood, and the state and the result of a search.

A loss is a negative log likelihood, exact or in Whittle's approximation. A tolerance is the fall in
the loss that the optimiser may still expect when it stops. Stopping z standard errors from the
optimum leaves z²/2, so a tolerance of 5e-3 is a tenth of a standard error.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from hurstcast.estimation._gaussian.search_space import (
    EstimationProblem,
    GaussianEstimate,
    LocalOptimum,
    SearchSpace,
)

SearchMethod = Literal["whittle", "auto", "ml", "rough whittle", "rough"]
"""How far a search goes. Every search starts by minimising Whittle's contrast.

| Method | Goes on to restricted maximum likelihood (REML) | Precision |
|---|---|---|
| "whittle" | no | full |
| "auto" | up to 2,000 rows, unless there are very many gaps | full |
| "ml" | always | full |
| "rough whittle" | no | a tenth of a standard error |
| "rough" | up to 500 rows | a tenth of a standard error |

Under any method, a series without a usable periodogram is estimated by REML alone. "Rough" refers
to the precision and not to the paths: those methods serve the candidates of a combined forecast,
where a small error in one parameter is lost among the others.
"""

FinalStage = Literal["whittle", "ml"]
"""The stage that gave an estimate. Fits store it, and users see it as `method_`."""

# The most rows × missing values for which REML counts as cheap. Each missing value adds a regressor
# to the likelihood. This round number, chosen by judgement, trades time against precision.
_MAX_CHEAP_GAP_CELLS = 1_000_000


class Effort(NamedTuple):
    """The settings that a `SearchMethod` stands for.

    The default tolerances are round numbers chosen by judgement, far below a standard error.
    """

    max_rows_for_reml: float  # longer series keep Whittle's estimate
    start_tolerance: float = 1e-3  # for Whittle's stage, if it only supplies starts for REML
    whittle_tolerance: float = 1e-7  # for Whittle's stage, if it gives the final estimate
    reml_tolerance: float = 1e-5

    def includes_reml(self, problem: EstimationProblem) -> bool:
        """Return whether REML is to refine Whittle's estimate for this problem."""
        if self.max_rows_for_reml == math.inf:
            return True
        is_short = len(problem.values) <= self.max_rows_for_reml
        return is_short and problem.gap_cells <= _MAX_CHEAP_GAP_CELLS


# Beyond 2,000 rows the two estimates forecast alike. The limit of 500 gives up a little more
# precision for speed. Both are round numbers chosen by judgement.
EFFORTS: dict[SearchMethod, Effort] = {
    "whittle": Effort(0),
    "auto": Effort(2000),
    "ml": Effort(math.inf),
    "rough whittle": Effort(0, whittle_tolerance=5e-3),
    "rough": Effort(500, start_tolerance=5e-2, whittle_tolerance=5e-3, reml_tolerance=5e-3),
}


@dataclass(frozen=True, eq=False)
class Search:
    """The progress of estimation on one series. Optima are listed by rising penalised loss."""

    problem: EstimationProblem
    effort: Effort
    whittle_optima: tuple[LocalOptimum, ...]  # empty if the series has no usable periodogram
    reml_optima: tuple[LocalOptimum, ...] = ()  # empty until REML has run

    @property
    def needs_reml(self) -> bool:
        """Whether the method asks for REML, or Whittle's stage has given no estimate."""
        return not self.whittle_optima or self.effort.includes_reml(self.problem)

    @property
    def is_stuck_at_bounds(self) -> bool:
        """Whether REML has run, and has ended at a bound from every start."""
        return bool(self.reml_optima) and all(optimum.is_at_bound for optimum in self.reml_optima)


class OptimisationResult(NamedTuple):
    """The final estimate for one series.

    The `rivals` are the other local optima of the restricted likelihood that fit not significantly
    worse. Only their parameters are meaningful: their scales may be in other units.
    """

    space: SearchSpace  # the one of the problem's search spaces that fits best
    estimate: GaussianEstimate
    method: FinalStage
    rivals: tuple[LocalOptimum, ...] = ()
