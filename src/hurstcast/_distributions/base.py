"""Predictive laws: one for each row of a forecast."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from hurstcast._typing import FloatArray, IntArray

TINY = 1e-300
"""Stands for zero where a logarithm or a reciprocal is taken."""

NARROWEST, FARTHEST = 1e-150, 1e150
"""The limits of a spread and of a distance, within which either can be squared."""

_BLOCK_CELLS = 50_000


@dataclass(frozen=True, eq=False)
class ForecastDistribution(ABC):
    """The laws of several values. A field that is an array, or other laws, has a row for each.

    The functions take a matrix with a row for each law, or a single row for all.
    """

    mean: FloatArray
    variance: FloatArray

    @property
    def point(self) -> FloatArray:
        """The point forecasts."""
        return self.mean

    @abstractmethod
    def quantile(self, levels: FloatArray) -> FloatArray:
        """The quantile function."""

    @abstractmethod
    def cdf(self, values: FloatArray) -> FloatArray:
        """The distribution function."""

    def log_density(self, values: FloatArray) -> FloatArray:
        """The logarithm of the density. This one, from differences of `cdf`, fails in the tails."""
        width = 1e-4 * np.diff(self.quantile(np.array([[0.01, 0.99]]))) + TINY
        rise = self.cdf(values + width) - self.cdf(values - width)
        return np.log(np.maximum(rise / (2 * width), np.finfo(float).tiny))

    def take(self, rows: IntArray) -> Self:
        """The laws of some rows."""
        taken: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                taken[field.name] = value[rows]
            elif isinstance(value, ForecastDistribution):
                taken[field.name] = value.take(rows)
        return replace(self, **taken)


@dataclass(frozen=True, eq=False)
class Normal(ForecastDistribution):
    """Normal laws. A variance of zero gives a point mass."""

    def quantile(self, levels: FloatArray) -> FloatArray:
        spread = np.sqrt(self.variance)[:, None]
        return self.mean[:, None] + spread * np.where(spread > 0, ndtri(levels), 0.0)

    def cdf(self, values: FloatArray) -> FloatArray:
        spread = np.sqrt(self.variance)[:, None]
        distance = values - self.mean[:, None]
        return np.where(spread > 0, ndtr(distance / np.where(spread > 0, spread, 1)), distance >= 0)

    def log_density(self, values: FloatArray) -> FloatArray:
        return normal_log_density(values - self.mean[:, None], np.sqrt(self.variance)[:, None])


@dataclass(frozen=True, eq=False)
class Assorted(ForecastDistribution):
    """Laws of different families: row i is row `place[i]` of `parts[source[i]]`."""

    parts: tuple[ForecastDistribution, ...]
    source: IntArray
    place: IntArray
    points: FloatArray

    @property
    def point(self) -> FloatArray:
        return self.points

    def quantile(self, levels: FloatArray) -> FloatArray:
        return self._each("quantile", levels)

    def cdf(self, values: FloatArray) -> FloatArray:
        return self._each("cdf", values)

    def log_density(self, values: FloatArray) -> FloatArray:
        return self._each("log_density", values)

    def _each(self, function: str, arguments: FloatArray) -> FloatArray:
        results = np.array(np.broadcast_to(arguments, (len(self.mean), arguments.shape[-1])))
        order = np.argsort(self.source, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.source[order])) + 1):
            part = self.parts[self.source[rows[0]]].take(self.place[rows])
            results[rows] = getattr(part, function)(results[rows])
        return results


def normal_log_density(distances: FloatArray, spreads: FloatArray) -> FloatArray:
    """At these distances from the mean. It stays finite, however small a spread is."""
    spreads = np.maximum(spreads, NARROWEST)
    scores = (distances / spreads).clip(-FARTHEST, FARTHEST)
    return -(scores**2) / 2 - np.log(spreads * np.sqrt(2 * np.pi))


def with_atom(
    laws: ForecastDistribution, values: FloatArray, logs: FloatArray, floor: float
) -> FloatArray:
    """The log densities `logs` above the floor. At the floor, the logarithm of its mass."""
    if (values > floor).all():
        return logs
    mass = np.where(values == floor, laws.cdf(np.array([[floor]])), 0.0)
    return np.where(values > floor, logs, np.log(np.maximum(mass, np.finfo(float).tiny)))


def in_blocks(
    laws: ForecastDistribution,
    function: Callable[[ForecastDistribution, slice], FloatArray],
    width: int,
) -> FloatArray:
    """`function` of the laws and their rows, so few at a time that its working space stays small.

    `width` is how many values it evaluates for each row.
    """
    n = len(laws.mean)
    block = 1 + _BLOCK_CELLS // width
    if n <= block:
        return function(laws, slice(n))
    parts = [slice(start, min(start + block, n)) for start in range(0, n, block)]
    return np.concatenate([function(laws.take(np.r_[part]), part) for part in parts])


def concatenate(parts: Sequence[ForecastDistribution]) -> ForecastDistribution:
    """The rows of all the parts in turn."""
    first = parts[0]
    if len(parts) == 1:
        return first

    def joined(name: str) -> FloatArray:
        return np.concatenate([getattr(part, name) for part in parts])

    if _can_be_stacked(parts):
        return type(first)(*[joined(field.name) for field in fields(first)])
    lengths = [len(part.mean) for part in parts]
    return Assorted(
        mean=joined("mean"),
        variance=joined("variance"),
        parts=tuple(parts),
        source=np.repeat(np.arange(len(parts)), lengths),
        place=np.concatenate([np.arange(length) for length in lengths]),
        points=joined("point"),
    )


def _can_be_stacked(parts: Sequence[ForecastDistribution]) -> bool:
    """Whether they are of one family, whose fields are all arrays, and have equally long rows."""
    first = parts[0]
    names = [field.name for field in fields(first)]
    if not all(isinstance(getattr(first, name), np.ndarray) for name in names):
        return False
    if any(type(part) is not type(first) for part in parts):
        return False
    return all(len({getattr(part, name).shape[1:] for part in parts}) == 1 for name in names)
