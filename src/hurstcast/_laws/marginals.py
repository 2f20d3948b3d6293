"""Predictive laws: one for each row of a forecast."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from hurstcast._typing import FloatArray, IntArray

_BLOCK_CELLS = 50_000


@dataclass(frozen=True, eq=False)
class Marginals(ABC):
    """The laws of several values. Each array field has one entry, or row, for each.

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
        width = 1e-4 * np.diff(self.quantile(np.array([[0.01, 0.99]]))) + 1e-300
        rise = self.cdf(values + width) - self.cdf(values - width)
        return np.log(np.maximum(rise / (2 * width), np.finfo(float).tiny))

    def take(self, rows: IntArray) -> Self:
        """The laws of some rows."""
        return replace(self, **{name: array[rows] for name, array in self._arrays().items()})

    def _arrays(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True, eq=False)
class Normal(Marginals):
    """Normal laws. A variance of zero gives a point mass."""

    def quantile(self, levels: FloatArray) -> FloatArray:
        spread = np.sqrt(self.variance)[:, None]
        return self.mean[:, None] + spread * np.where(spread > 0, ndtri(levels), 0.0)

    def cdf(self, values: FloatArray) -> FloatArray:
        spread, distance = np.sqrt(self.variance)[:, None], values - self.mean[:, None]
        return np.where(spread > 0, ndtr(distance / np.where(spread > 0, spread, 1)), distance >= 0)

    def log_density(self, values: FloatArray) -> FloatArray:
        return normal_log_density(values - self.mean[:, None], np.sqrt(self.variance)[:, None])


@dataclass(frozen=True, eq=False)
class Assorted(Marginals):
    """Laws of different families: row i is row `place[i]` of `parts[source[i]]`."""

    parts: tuple[Marginals, ...]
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
    spreads = np.maximum(spreads, 1e-150)
    return -((distances / spreads).clip(-1e150, 1e150) ** 2) / 2 - np.log(
        spreads * np.sqrt(2 * np.pi)
    )


def with_atom(laws: Marginals, values: FloatArray, logs: FloatArray, floor: float) -> FloatArray:
    """The log densities `logs` above the floor. At the floor, the logarithm of its mass."""
    if (values > floor).all():
        return logs
    mass = np.where(values == floor, laws.cdf(np.array([[floor]])), 0.0)
    return np.where(values > floor, logs, np.log(np.maximum(mass, np.finfo(float).tiny)))


def in_blocks(
    laws: Marginals, function: Callable[[Marginals, slice], FloatArray], width: int
) -> FloatArray:
    """`function` of the laws and their rows, so few at a time that its working space stays small.

    `width` is how many values it evaluates for each row.
    """
    n, block = len(laws.mean), 1 + _BLOCK_CELLS // width
    if n <= block:
        return function(laws, slice(n))
    parts = [slice(start, min(start + block, n)) for start in range(0, n, block)]
    return np.concatenate([function(laws.take(np.r_[part]), part) for part in parts])


def concatenate(parts: Sequence[Marginals]) -> Marginals:
    """The rows of all the parts in turn."""
    first = parts[0]
    if len(parts) == 1:
        return first
    shapes = {name: array.shape[1:] for name, array in first._arrays().items()}
    alike = len(shapes) == len(fields(first)) and all(
        type(part) is type(first)
        and all(getattr(part, name).shape[1:] == shape for name, shape in shapes.items())
        for part in parts
    )

    def joined(name: str) -> FloatArray:
        return np.concatenate([getattr(part, name) for part in parts])

    if alike:
        return type(first)(*map(joined, shapes))
    lengths = [len(part.mean) for part in parts]
    source = np.repeat(np.arange(len(parts)), lengths)
    place = np.concatenate([np.arange(length) for length in lengths])
    return Assorted(
        joined("mean"), joined("variance"), tuple(parts), source, place, joined("point")
    )
