"""The interface of a predictive distribution, the normal distribution, and ways to join and split.

One object holds the marginal distributions of many forecasts, one in each row, so that a method
evaluates all of them as one array. It says nothing about the dependence between the rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from hurstcast._batching import equal_slices
from hurstcast._typing import FloatArray, IntArray

TINY = 1e-300
"""Stands for zero where a logarithm or a reciprocal is taken: it is near the smallest float."""

MIN_SPREAD, MAX_DISTANCE = 1e-150, 1e150
"""The limits of a spread and of a distance, within which the square of either is still a float."""

# The results worked out in one block. A larger block needs more working space, and a smaller one
# more calls from Python. It is a round number chosen by judgement.
_BLOCK_CELLS = 50_000
# Half the step of a numerical derivative of the CDF, as a share of the central 98% interval. It
# trades rounding error against curvature, and is a round number chosen by judgement.
_DERIVATIVE_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class ForecastDistribution(ABC):
    """The marginal distributions of `n_rows` forecasts.

    `quantile`, `cdf` and `log_density` take an array of shape `(n_rows, n_values)`, or of shape
    `(1, n_values)` to use the same arguments for all rows. They return `(n_rows, n_values)`.
    They need be right only for finite floats within the `support`, and for levels strictly between
    0 and 1. Any other argument of a user's is settled in `contract`, alike for every class.

    In a subclass, each field that is an array or another `ForecastDistribution` must have one row
    for each forecast, since `take` and `concatenate` rely on that. A field of any other type is
    shared by all the rows.

    Attributes
    ----------
    mean, variance : ndarray of shape (n_rows,)
        The moments of each row. Heavy tails can make them infinite.
    """

    mean: FloatArray
    variance: FloatArray

    @property
    def point(self) -> FloatArray:
        """The point forecasts, of shape `(n_rows,)`. By default they are the means."""
        return self.mean

    def support(self) -> FloatArray:
        """Return the lowest and the highest possible value of each row, of shape `(n_rows, 2)`.

        By default any value is possible, unless the variance is zero.
        """
        return np.where(self.variance[:, None] == 0, self.mean[:, None], [-np.inf, np.inf])

    def tail_indices(self) -> FloatArray:
        """Return the Pareto index of each row's lower and upper tail, of shape `(n_rows, 2)`.

        A tail has the moments of every order below its index. By default it has all of them.
        """
        return np.full((len(self.mean), 2), np.inf)

    @abstractmethod
    def quantile(self, levels: FloatArray) -> FloatArray:
        """Return the quantiles at `levels`, which lie in [0, 1]."""

    @abstractmethod
    def cdf(self, values: FloatArray) -> FloatArray:
        """Return the probability of an outcome no greater than each of the `values`."""

    def log_density(self, values: FloatArray) -> FloatArray:
        """Return the logarithm of the density at `values`.

        Where a floor holds a point mass, the result at the floor is the logarithm of that mass.
        This default differentiates `cdf` numerically, so it has no accuracy far in the tails.
        """
        step = _DERIVATIVE_STEP * np.diff(self.quantile(np.array([[0.01, 0.99]]))) + TINY
        rise = self.cdf(values + step) - self.cdf(values - step)
        return np.log(np.maximum(rise / (2 * step), np.finfo(float).tiny))

    def take(self, rows: IntArray) -> Self:
        """Return the distributions at the positions `rows`, which may repeat."""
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
    """Normal distributions. A variance of zero gives a point mass."""

    def quantile(self, levels: FloatArray) -> FloatArray:
        spread = np.sqrt(self.variance)[:, None]
        return self.mean[:, None] + spread * np.where(spread > 0, ndtri(levels), 0.0)

    def cdf(self, values: FloatArray) -> FloatArray:
        spread = np.sqrt(self.variance)[:, None]
        has_spread = spread > 0
        distance = values - self.mean[:, None]
        scores = distance / np.where(has_spread, spread, 1)
        return np.where(has_spread, ndtr(scores), distance >= 0)

    def log_density(self, values: FloatArray) -> FloatArray:
        return normal_log_density(values - self.mean[:, None], np.sqrt(self.variance)[:, None])


@dataclass(frozen=True, eq=False)
class Concatenated(ForecastDistribution):
    """Rows from several distributions whose fields cannot be stacked into common arrays.

    Attributes
    ----------
    parts : tuple of ForecastDistribution
        The distributions that the rows come from. They may be of different classes.
    part_index, row_in_part : ndarray of shape (n_rows,)
        Row i is row `row_in_part[i]` of `parts[part_index[i]]`.
    points : ndarray of shape (n_rows,)
        The point forecasts.
    """

    parts: tuple[ForecastDistribution, ...]
    part_index: IntArray
    row_in_part: IntArray
    points: FloatArray

    @property
    def point(self) -> FloatArray:
        return self.points

    def support(self) -> FloatArray:
        return self._evaluate_by_part(lambda part, _: part.support(), np.zeros((1, 2)))

    def tail_indices(self) -> FloatArray:
        return self._evaluate_by_part(lambda part, _: part.tail_indices(), np.zeros((1, 2)))

    def quantile(self, levels: FloatArray) -> FloatArray:
        return self._evaluate_by_part(lambda part, x: part.quantile(x), levels)

    def cdf(self, values: FloatArray) -> FloatArray:
        return self._evaluate_by_part(lambda part, x: part.cdf(x), values)

    def log_density(self, values: FloatArray) -> FloatArray:
        return self._evaluate_by_part(lambda part, x: part.log_density(x), values)

    def _evaluate_by_part(
        self,
        evaluate: Callable[[ForecastDistribution, FloatArray], FloatArray],
        arguments: FloatArray,
    ) -> FloatArray:
        """Call `evaluate` once for each part, on its rows of `arguments`, and keep the order."""
        # The results overwrite a copy of the arguments, a part at a time.
        table = np.broadcast_to(arguments, (len(self.mean), arguments.shape[-1])).astype(float)
        order = np.argsort(self.part_index, kind="stable")
        part_starts = np.flatnonzero(np.diff(self.part_index[order])) + 1
        for rows in np.split(order, part_starts):
            part = self.parts[self.part_index[rows[0]]]
            table[rows] = evaluate(part.take(self.row_in_part[rows]), table[rows])
        return table


def normal_log_density(distances: FloatArray, spreads: FloatArray) -> FloatArray:
    """Return the normal log density at `distances` from the mean, given standard deviations.

    The two arrays broadcast. The result stays finite, however small a standard deviation is.
    """
    spreads = np.maximum(spreads, MIN_SPREAD)
    scores = (distances / spreads).clip(-MAX_DISTANCE, MAX_DISTANCE)
    return -(scores**2) / 2 - np.log(spreads * np.sqrt(2 * np.pi))


def tail_indices_above(distribution: ForecastDistribution, floor: float) -> FloatArray:
    """Return the tail indices, `(n_rows, 2)`, once any value below `floor` is raised to it."""
    return np.where([floor > -np.inf, False], np.inf, distribution.tail_indices())


def log_density_with_atom(
    distribution: ForecastDistribution, values: FloatArray, log_densities: FloatArray, floor: float
) -> FloatArray:
    """Complete the `log_densities` at `values`, for a distribution with a point mass at `floor`.

    Above the floor they are unchanged. At the floor the result is the logarithm of the mass, which
    stays finite if the mass underflows. Below the floor it is −∞.
    """
    is_above = values > floor
    if is_above.all():
        return log_densities
    log_mass = np.log(np.maximum(distribution.cdf(np.array([[floor]])), np.finfo(float).tiny))
    return np.where(is_above, log_densities, np.where(values == floor, log_mass, -np.inf))


def map_row_blocks(
    distribution: ForecastDistribution,
    function: Callable[[ForecastDistribution, slice], FloatArray],
    width: int,
) -> FloatArray:
    """Apply `function` to a few rows at a time, so that its working space stays small.

    It receives the distributions of a block and the slice of their rows, and returns an array with
    a row for each. `width` is how many values it evaluates for one row. The results are stacked.
    """
    n_rows = len(distribution.mean)
    block_size = 1 + _BLOCK_CELLS // width
    if n_rows <= block_size:
        return function(distribution, slice(n_rows))
    blocks = equal_slices(n_rows, block_size)
    return np.concatenate([function(distribution.take(np.r_[rows]), rows) for rows in blocks])


def concatenate(parts: Sequence[ForecastDistribution]) -> ForecastDistribution:
    """Return one distribution that has the rows of all the `parts` in turn.

    If their fields can be stacked it is of the same class, and is evaluated in a single call.
    """
    first = parts[0]
    if len(parts) == 1:
        return first
    if _can_be_stacked(parts):
        stacked = [np.concatenate(_field_values(parts, field.name)) for field in fields(first)]
        return type(first)(*stacked)
    lengths = [len(part.mean) for part in parts]
    return Concatenated(
        mean=np.concatenate([part.mean for part in parts]),
        variance=np.concatenate([part.variance for part in parts]),
        parts=tuple(parts),
        part_index=np.repeat(np.arange(len(parts)), lengths),
        row_in_part=np.concatenate([np.arange(length) for length in lengths]),
        points=np.concatenate([part.point for part in parts]),
    )


def _can_be_stacked(parts: Sequence[ForecastDistribution]) -> bool:
    """Return whether the parts are of one class, with only arrays for fields, of equal widths."""
    first = parts[0]
    names = [field.name for field in fields(first)]
    if not all(isinstance(getattr(first, name), np.ndarray) for name in names):
        return False
    if any(type(part) is not type(first) for part in parts):
        return False
    row_shapes = ({array.shape[1:] for array in _field_values(parts, name)} for name in names)
    return all(len(shapes) == 1 for shapes in row_shapes)


def _field_values(parts: Sequence[ForecastDistribution], name: str) -> list[FloatArray]:
    """Return the array that each part holds in its dataclass field `name`."""
    return [getattr(part, name) for part in parts]
