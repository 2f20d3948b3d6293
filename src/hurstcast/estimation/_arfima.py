"""The families of ARFIMA(p, d, q), and the search among their orders and across d = ½."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.special import gamma

from hurstcast._linalg.autoregression import from_reflections, unfilter
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation._family import Family, Task
from hurstcast.estimation._likelihood import Found, choose_families, fit_gaussians
from hurstcast.estimation._shapes import Coefficients, Shape
from hurstcast.processes import ARFIMA

STATIONARY, INTEGRATED = (-0.49, 0.49), (0.5, 1.49)

_STEP = 1e-20
_FORGOTTEN = 30.0  # a filter starts so far out that its start has shrunk by e to this power
_SEARCHED_ORDERS = (0, 1, 2)
_LARGEST_REFLECTION = 0.995
_MOST_PERSISTENT = 0.999  # no root is nearer the unit circle, so covariances are quick to sum


@dataclass(frozen=True)
class ARFIMAShape(Shape):
    """The parameters are the partial autocorrelations of φ and of θ, then d unless it is given."""

    p: int
    q: int
    d: float | None

    def build(self, point: FloatArray) -> ARFIMA:
        """The process at one point."""
        ar = -from_reflections(point[: self.p])[1:] * _MOST_PERSISTENT ** np.arange(1, self.p + 1)
        ma = from_reflections(point[self.p : self.p + self.q])[1:]
        memory = float(point[-1]) if self.d is None else self.d
        return ARFIMA(memory, tuple(ar.tolist()), tuple(ma.tolist()))

    def increments(self, point: FloatArray) -> ARFIMA:
        """Its first differences."""
        return self.build(point).increments

    def table(self, frequencies: FloatArray) -> FloatArray:
        cosines = np.cos(np.outer(np.arange(max(self.p, self.q) + 1), frequencies))
        return np.vstack([cosines, -np.log(4 * np.sin(frequencies / 2) ** 2)])

    def coefficients(self, points: FloatArray, slopes: bool) -> Coefficients:
        """Those of |θ|², of 2π|φ|², and d."""
        p, q = self.p, self.q
        depth = 1 + points.shape[1] if slopes else 1
        above, below = np.zeros((2, len(points), depth, max(p, q) + 2))
        ma = _gains(points[:, p : p + q], 1.0, slopes)
        above[:, 0, : q + 1], above[:, 1 + p : 1 + p + q, : q + 1] = ma[:, 0], ma[:, 1:]
        below[:, : 1 + p, : p + 1] = 2 * np.pi * _gains(points[:, :p], _MOST_PERSISTENT, slopes)
        if self.d == 0:
            return Coefficients(above, below)
        memory = np.zeros((len(points), depth))
        memory[:, 0], memory[:, 1 + p + q :] = points[:, -1] if self.d is None else self.d, 1.0
        return Coefficients(above, below, memory)

    def lags(self, points: FloatArray, n_lags: int, of_increments: bool) -> FloatArray:
        """A cosine series times a spectrum averages neighbouring lags of its covariance."""
        ar = _gains(points[:, : self.p], _MOST_PERSISTENT, True)
        ma = _gains(points[:, self.p : self.p + self.q], 1.0, True)
        memories = (
            points[:, -1] if self.d is None else np.full(len(points), self.d)
        ) - of_increments
        filters = from_reflections(points[:, : self.p]) * _MOST_PERSISTENT ** np.arange(self.p + 1)
        once, by_memory, twice = _filtered(memories, filters, n_lags + self.p + self.q)
        with_ma = _times(ma, once)[..., :n_lags]
        by_ar = -_times(ar[:, 1:], _times(ma[:, :1], twice)[:, 0])
        by_d = _times(ma[:, : self.d is None], by_memory)[..., :n_lags]
        return np.concatenate([with_ma[:, :1], by_ar, with_ma[:, 1:], by_d], axis=1)


def _filtered(memories: FloatArray, filters: FloatArray, n_lags: int) -> FloatArray:
    """The covariances of ARFIMA(p, d, 0), their slopes by d, and the first filtered once more."""
    order, results = filters.shape[1] - 1, np.zeros((3, len(memories), n_lags))
    if not order:
        results[:2] = _fractional(memories, n_lags).swapaxes(0, 1)
        return results
    companions = np.eye(order, k=-1) - np.eye(order, 1) * filters[:, None, 1:]
    decays = np.abs(np.linalg.eigvals(companions)).max(axis=1).clip(0.1, _MOST_PERSISTENT)
    for row, reach in enumerate((order - _FORGOTTEN / np.log(decays)).astype(int).tolist()):
        lags, taps = _fractional(memories[row], n_lags + reach), filters[row]
        both_sides = np.concatenate([lags[:, reach:0:-1], lags], axis=1)
        once = unfilter(taps, unfilter(taps, both_sides)[:, ::-1])
        twice = unfilter(taps, unfilter(taps, once[0])[::-1])
        results[:2, row] = once[:, ::-1][:, reach : reach + n_lags]
        results[2, row] = twice[reach : reach + n_lags]
    return results


def _fractional(memory: FloatArray, n_lags: int) -> FloatArray:
    """The covariance of fractional noise, and its slope by d, exactly, by a complex step."""
    d, k = np.asarray(memory + 1j * _STEP)[..., None], np.arange(1.0, n_lags)
    variance = gamma(1 - 2 * d) / gamma(1 - d) ** 2
    lags = np.concatenate([variance, (k - 1 + d) / (k - d)], axis=-1).cumprod(axis=-1)
    return np.stack([lags.real, lags.imag / _STEP], axis=-2)


def _times(series: FloatArray, lags: FloatArray) -> FloatArray:
    """The covariances of each point's spectrum times each of its cosine series."""
    shifts = np.arange(series.shape[-1])[:, None]
    places = np.arange(lags.shape[-1] - len(shifts) + 1)
    return series @ (lags[:, np.abs(places - shifts)] + lags[:, places + shifts]) / 2


def _gains(reflections: FloatArray, radius: float, slopes: bool) -> FloatArray:
    """The cosine series of a filter's squared gain, and of its slopes."""
    order = reflections.shape[1]
    steps, products = _gain_tables(order, radius)
    # The taps are linear in each reflection, so a step of 1 gives their slope exactly.
    taps = from_reflections(reflections[:, None] + (steps if slopes else steps[:1]))
    taps[:, 1:] -= taps[:, :1]
    series = taps @ (taps[:, 0] @ products).reshape(-1, order + 1, order + 1)
    series[:, 1:] *= 2
    return series


@lru_cache(maxsize=16)
def _gain_tables(order: int, radius: float) -> tuple[FloatArray, FloatArray]:
    """No step, and one in each reflection; and what each product of two taps adds to each lag."""
    places = np.arange(order + 1)
    is_apart = np.abs(places[:, None] - places)[..., None] == places
    products = is_apart * radius ** (places[:, None] + places)[..., None]
    return np.eye(order + 1, order, -1), products.reshape(order + 1, -1)


@dataclass(frozen=True)
class ARFIMAProblem:
    """None marks an order or a parameter that is free."""

    p: int | None = None
    d: float | None = None
    q: int | None = None
    sigma: float | None = None
    mean: float | None = None

    def solve(self, series: Sequence[tuple[FloatArray, FloatArray]], method: str) -> list[Found]:
        """Estimate from the values and regressors of each series."""
        orders = self._orders(series)
        tasks = [
            Task([_family(self, p, q, each) for each in self._ranges], *data)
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
            most = max(int(np.count_nonzero(~np.isnan(values))) // 8, ps[0] + qs[0])
            tasks.append(
                Task([x for x in families if sum(families[x]) <= most], values, regressors)
            )
        return [families[family] for family in choose_families(tasks)]


@lru_cache(maxsize=256)
def _family(
    problem: ARFIMAProblem,
    p: int,
    q: int,
    memories: tuple[float, float],
    within: tuple[int, int] | None = None,
) -> Family:
    """As part of the orders `within`, it has only the starts that suffice to choose an order."""
    shape = ARFIMAShape(*(within or (p, q)), problem.d)
    is_free = np.concatenate([np.arange(shape.p) < p, np.arange(shape.q) < q])
    count = len(is_free) + (problem.d is None)

    def grid(first_ars: list[float], first_mas: list[float], shares: list[float]) -> FloatArray:
        starts = product(first_ars, first_mas, np.interp(shares, [0, 1], memories))
        rows = [[*a * np.eye(1, shape.p)[0], *b * np.eye(1, shape.q)[0], c] for a, b, c in starts]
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
    return Family(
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
