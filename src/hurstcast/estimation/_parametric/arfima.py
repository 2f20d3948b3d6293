"""Estimating ARFIMA(p, d, q): its search spaces, the choice of orders, and the search across d = ½.

The process is stationary for d < ½. For d ≥ ½ only its increments are, so the two ranges of d are
separate search spaces that compete for each series. Free orders are first chosen by a penalised
Whittle loss, and the chosen model is then estimated from more starts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple, cast

import numpy as np

from hurstcast._batching import map_where
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.fit import choose_spaces, fit_gaussians
from hurstcast.estimation._gaussian.search import OptimisationResult, SearchMethod
from hurstcast.estimation._gaussian.search_space import (
    EstimationProblem,
    SearchSpace,
    ValuesAndRegressors,
)
from hurstcast.estimation._parametric.arfima_spectrum import ARFIMASpectrum

# The two ranges of d. Each stops 0.01 short of where the variance of the levels or of the
# increments becomes infinite, and the first also of d = −½, where the process is not invertible.
STATIONARY, INTEGRATED = (-0.49, 0.49), (0.5, 1.49)

# These four are round numbers chosen by judgement.
# The values tried for a free p or q. More would cost time, and invite overfitting.
_SEARCHED_ORDERS = (0, 1, 2)
# Orders are tried only if the series has this many observed values for each AR or MA term.
_MIN_VALUES_PER_TERM = 8
# The bound on each partial autocorrelation. At 1 a root would lie on the unit circle.
_MAX_PARTIAL_AUTOCORRELATION = 0.995
# A root near 1 mimics a difference or undoes one. So with any AR or MA term, the integrated range
# must gain this much log likelihood over the stationary one.
_DIFFERENCING_PENALTY = 2.0


class _StartGrid(NamedTuple):
    """A group of starts: every combination of these values, with all later AR and MA terms zero."""

    ar: list[float]  # the first partial autocorrelation of φ
    ma: list[float]  # the first partial autocorrelation of θ; equal to `ar`, it cancels it
    memory_shares: list[float]  # how far d is along its range, from 0 to 1


# A grid for each kind of local optimum that the likelihood is apt to have, placed by judgement.
_WEAK_ARMA = _StartGrid([-0.3, 0.3], [-0.2, 0.2], [0.25, 0.6, 0.9])
_AR_ROOT_NEAR_ONE = _StartGrid([0.7, 0.95], [0.0, 0.6, 0.85], [0.2, 0.5, 0.7])
_PATH_UNDER_NOISE = _StartGrid([0.0, 0.5], [0.6, 0.9], [0.25, 0.5, 0.8])
_ROOTS_CANCEL_NEAR_MINUS_ONE = _StartGrid([-0.95, -0.8], [-0.95, -0.8, -0.6], [0.25, 0.6, 0.9])
_ROOTS_CANCEL_NEAR_ONE = _StartGrid([0.85, 0.97], [0.8, 0.97], [0.25, 0.6, 0.9])


class _Solved(NamedTuple):
    """A problem whose spaces are the ranges of d, and its best estimate so far."""

    problem: EstimationProblem
    result: OptimisationResult

    @property
    def is_stopped_by_stationarity(self) -> bool:
        """Whether d is at the top of the stationary range, though it is allowed to go higher."""
        may_be_integrated = len(self.problem.spaces) > 1
        return may_be_integrated and self.result.estimate.parameters[-1] == STATIONARY[1]

    def continued_as_integrated(self) -> EstimationProblem:
        """Return the problem of going on from this estimate, just across d = ½."""
        start = np.append(self.result.estimate.parameters[:-1], INTEGRATED[0])
        integrated = replace(self.problem.spaces[1], starts=[start[None]])
        return replace(self.problem, spaces=[integrated])


@dataclass(frozen=True)
class ARFIMAProblem:
    """The orders and parameters of ARFIMA(p, d, q) that are fixed. None marks one that is free."""

    p: int | None = None  # the autoregressive order
    d: float | None = None  # the memory parameter
    q: int | None = None  # the moving-average order
    sigma: float | None = None  # the standard deviation of the innovations
    mean: float | None = None  # fixing it keeps a free d in the stationary range

    def solve(self, series: Sequence[ValuesAndRegressors], method: str) -> list[OptimisationResult]:
        """Return the estimate for each series. The `method` is one of `SearchMethod`."""
        search_method = cast(SearchMethod, method)
        problems = []
        for (p, q), (values, regressors) in zip(self._choose_orders(series), series, strict=True):
            spaces = [_search_space(self, p, q, d_range) for d_range in self._d_ranges]
            problems.append(EstimationProblem(spaces, values, regressors))

        def fit_as_integrated(stopped: list[_Solved]) -> list[OptimisationResult]:
            continued = [solved.continued_as_integrated() for solved in stopped]
            return fit_gaussians(continued, search_method)

        # An optimum that the stationary range cuts off lies beyond it, whatever the penalty there.
        return map_where(
            fit_as_integrated,
            list(map(_Solved, problems, fit_gaussians(problems, search_method))),
            where=lambda solved: solved.is_stopped_by_stationarity,
            otherwise=lambda solved: solved.result,
        )

    @property
    def _d_ranges(self) -> list[tuple[float, float]]:
        """The ranges of d that the fixed parameters allow."""
        if self.d is None and self.mean is None:
            return [STATIONARY, INTEGRATED]
        is_integrated = self.d is not None and self.d >= INTEGRATED[0]
        return [INTEGRATED if is_integrated else STATIONARY]

    def _choose_orders(self, series: Sequence[ValuesAndRegressors]) -> list[tuple[int, int]]:
        """Return (p, q) for each series: as fixed, or with the least penalised Whittle loss."""
        if self.p is not None and self.q is not None:
            return [(self.p, self.q)] * len(series)
        ar_orders = _SEARCHED_ORDERS if self.p is None else (self.p,)
        ma_orders = _SEARCHED_ORDERS if self.q is None else (self.q,)
        largest_orders, min_terms = (ar_orders[-1], ma_orders[-1]), ar_orders[0] + ma_orders[0]
        orders_of = {
            _search_space(self, p, q, d_range, largest_orders): (p, q)
            for p, q, d_range in product(ar_orders, ma_orders, self._d_ranges)
        }
        problems = []
        for values, regressors in series:
            n_observed = int(np.count_nonzero(~np.isnan(values)))
            max_terms = max(n_observed // _MIN_VALUES_PER_TERM, min_terms)
            spaces = [space for space, (p, q) in orders_of.items() if p + q <= max_terms]
            problems.append(EstimationProblem(spaces, values, regressors))
        return [orders_of[space] for space in choose_spaces(problems)]


@lru_cache(maxsize=256)
def _search_space(
    problem: ARFIMAProblem,
    p: int,
    q: int,
    d_range: tuple[float, float],
    largest_orders: tuple[int, int] | None = None,
) -> SearchSpace:
    """Return the search space of ARFIMA(p, d, q), with the parameters of `ARFIMASpectrum`.

    To choose among orders, pass the `largest_orders` tried. The model is then written as the
    largest with some terms held at zero, so that all orders are searched in one batch, and it has
    only the starts that suffice for that choice.
    """
    is_choosing_orders = largest_orders is not None
    is_integrated = d_range == INTEGRATED
    spectrum = ARFIMASpectrum(*(largest_orders or (p, q)), problem.d)
    is_free_term = np.concatenate([np.arange(spectrum.p) < p, np.arange(spectrum.q) < q])
    n_parameters = len(is_free_term) + (problem.d is None)  # d comes last, and is dropped if fixed

    def start_points(grid: _StartGrid) -> FloatArray:
        """Return the distinct points of a grid, as (n_candidates, n_parameters)."""
        first_ar, first_ma = np.eye(1, spectrum.p)[0], np.eye(1, spectrum.q)[0]
        combinations = product(grid.ar, grid.ma, np.interp(grid.memory_shares, [0, 1], d_range))
        rows = np.array([[*(ar * first_ar), *(ma * first_ma), d] for ar, ma, d in combinations])
        return np.unique((rows * np.append(is_free_term, 1))[:, :n_parameters], axis=0)

    grids = [_WEAK_ARMA]
    if p:  # persistence can come from d, or from a root near 1
        grids.append(_AR_ROOT_NEAR_ONE)
    if q and is_integrated and problem.d is None:
        grids.append(_PATH_UNDER_NOISE)
    if p and q and not is_choosing_orders:
        grids += [_ROOTS_CANCEL_NEAR_MINUS_ONE, _ROOTS_CANCEL_NEAR_ONE]

    # The AIC charges 1 a term. A pair of roots that nearly cancel can chase a chance peak of the
    # periodogram anywhere, so each pair of an AR and an MA term is charged 1 more.
    order_penalty = p + q + min(p, q)
    has_doubtful_difference = is_integrated and p + q > 0
    return SearchSpace(
        build=spectrum.build,
        lower=np.append(-_MAX_PARTIAL_AUTOCORRELATION * is_free_term, d_range[0])[:n_parameters],
        upper=np.append(_MAX_PARTIAL_AUTOCORRELATION * is_free_term, d_range[1])[:n_parameters],
        starts=list(map(start_points, grids)),
        trend=Trend(mean=problem.mean),
        scale=problem.sigma,
        increments=spectrum.increments,
        has_variance=not is_integrated,
        has_sharp_peaks=spectrum.p > 1 or is_choosing_orders,
        has_ridges=True,
        spectrum=spectrum,
        penalty=order_penalty + (_DIFFERENCING_PENALTY if has_doubtful_difference else 0.0),
    )
