"""The families of ARFIMA(p, d, q), and the search among their orders and across d = ½."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.reml import OptimisationResult, choose_families, fit_gaussians
from hurstcast.estimation._gaussian.search_space import EstimationProblem, SearchSpace
from hurstcast.estimation._parametric.arfima_spectrum import ARFIMASpectrum

STATIONARY, INTEGRATED = (-0.49, 0.49), (0.5, 1.49)

_SEARCHED_ORDERS = (0, 1, 2)
_VALUES_PER_TERM = 8  # the fewest, for an order to be tried
_LARGEST_REFLECTION = 0.995


@dataclass(frozen=True)
class ARFIMAProblem:
    """None marks an order or a parameter that is free."""

    p: int | None = None
    d: float | None = None
    q: int | None = None
    sigma: float | None = None
    mean: float | None = None

    def solve(
        self, series: Sequence[tuple[FloatArray, FloatArray]], method: str
    ) -> list[OptimisationResult]:
        """Estimate from the values and regressors of each series."""
        orders = self._orders(series)
        tasks = [
            EstimationProblem([_family(self, p, q, each) for each in self._ranges], *data)
            for (p, q), data in zip(orders, series, strict=True)
        ]
        results = fit_gaussians(tasks, method)
        # A peak that the stationary range cuts off lies beyond it, whatever a difference costs.
        stuck = [
            number
            for number, found in enumerate(results)
            if len(self._ranges) > 1 and found.estimate.parameters[-1] == STATIONARY[1]
        ]
        beyond = []
        for number in stuck:
            start = np.append(results[number].estimate.parameters[:-1], INTEGRATED[0])
            family = replace(tasks[number].families[1], starts=[start[None]])
            beyond.append(replace(tasks[number], families=[family]))
        for number, found in zip(stuck, fit_gaussians(beyond, method), strict=True):
            results[number] = found
        return results

    @property
    def _ranges(self) -> list[tuple[float, float]]:
        if self.d is None and self.mean is None:
            return [STATIONARY, INTEGRATED]
        return [INTEGRATED if self.d is not None and self.d >= 0.5 else STATIONARY]

    def _orders(self, series: Sequence[tuple[FloatArray, FloatArray]]) -> list[tuple[int, int]]:
        """By Whittle's AIC. All the orders are searched together, as the largest with zeros."""
        if self.p is not None and self.q is not None:
            return [(self.p, self.q)] * len(series)
        ps, qs = (_SEARCHED_ORDERS if order is None else [order] for order in (self.p, self.q))
        families = {
            _family(self, p, q, each, (ps[-1], qs[-1])): (p, q)
            for p, q, each in product(ps, qs, self._ranges)
        }
        tasks = []
        for values, regressors in series:
            most = max(int(np.count_nonzero(~np.isnan(values))) // _VALUES_PER_TERM, ps[0] + qs[0])
            affordable = [family for family, (p, q) in families.items() if p + q <= most]
            tasks.append(EstimationProblem(affordable, values, regressors))
        return [families[family] for family in choose_families(tasks)]


@lru_cache(maxsize=256)
def _family(
    problem: ARFIMAProblem,
    p: int,
    q: int,
    memories: tuple[float, float],
    within: tuple[int, int] | None = None,
) -> SearchSpace:
    """As part of the orders `within`, it has only the starts that suffice to choose an order."""
    shape = ARFIMASpectrum(*(within or (p, q)), problem.d)
    is_free = np.concatenate([np.arange(shape.p) < p, np.arange(shape.q) < q])
    count = len(is_free) + (problem.d is None)

    def grid(first_ars: list[float], first_mas: list[float], shares: list[float]) -> FloatArray:
        first_of_ar, first_of_ma = np.eye(1, shape.p)[0], np.eye(1, shape.q)[0]
        starts = product(first_ars, first_mas, np.interp(shares, [0, 1], memories))
        rows = [[*(ar * first_of_ar), *(ma * first_of_ma), d] for ar, ma, d in starts]
        return np.unique((np.array(rows) * np.append(is_free, 1))[:, :count], axis=0)

    starts = [grid([-0.3, 0.3], [-0.2, 0.2], [0.25, 0.6, 0.9])]
    if p:  # persistence can come from d, or from a root near 1
        starts.append(grid([0.7, 0.95], [0.0, 0.6, 0.85], [0.2, 0.5, 0.7]))
    if q and memories is INTEGRATED and problem.d is None:  # a path under noise
        starts.append(grid([0.0, 0.5], [0.6, 0.9], [0.25, 0.5, 0.8]))
    if p and q and not within:  # roots that nearly cancel, at either end
        starts.append(grid([-0.95, -0.8], [-0.95, -0.8, -0.6], [0.25, 0.6, 0.9]))
        starts.append(grid([0.85, 0.97], [0.8, 0.97], [0.25, 0.6, 0.9]))
    upper = np.append(_LARGEST_REFLECTION * is_free, memories[1])[:count]
    lower = np.append(-_LARGEST_REFLECTION * is_free, memories[0])[:count]
    # A root near 1 mimics a difference or undoes one, so then a difference must earn its place.
    is_doubtful = memories is INTEGRATED and p + q > 0
    return SearchSpace(
        shape.build,
        lower,
        upper,
        starts,
        Trend(mean=problem.mean),
        problem.sigma,
        shape.increments,
        has_variance=memories is STATIONARY,
        has_peaks=shape.p > 1 or within is not None,
        has_ridges=True,
        shape=shape,
        # A pair of roots that nearly cancel can chase a chance peak anywhere, so it costs more.
        cost=p + q + min(p, q) + (2.0 if is_doubtful else 0.0),
    )
