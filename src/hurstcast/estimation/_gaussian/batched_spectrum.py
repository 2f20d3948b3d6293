"""Spectra and covariances at many points of a family at once, with their slopes.

A result has a row for each point. Along its second axis come the value, and then the derivative by
each parameter.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hurstcast._typing import FloatArray
from hurstcast.processes._stationary import StationaryProcess

_DIFFERENCE = 1e-6


class Coefficients(NamedTuple):
    """Those of the spectra (numerator · table) / (denominator · table) × exp(memory × last row)."""

    numerator: FloatArray
    denominator: FloatArray | None = None
    memory: FloatArray | None = None


@dataclass(frozen=True)
class BatchedSpectrum:
    """Series whose families have equal shapes are searched together.

    The spectra come from `coefficients` times a `table` of the frequencies, so series of different
    lengths share all but that product.
    """

    def table(self, frequencies: FloatArray) -> FloatArray:
        """A column for each frequency."""
        raise NotImplementedError

    def coefficients(self, points: FloatArray, slopes: bool) -> Coefficients:
        """What to multiply the table by."""
        raise NotImplementedError

    def lags(self, points: FloatArray, n_lags: int, of_increments: bool) -> FloatArray:
        """The autocovariances of the series or of its increments, with their slopes."""
        raise NotImplementedError


@dataclass(frozen=True)
class VarianceComponents(BatchedSpectrum):
    """A sum of independent parts. The parameters are the log variances of all but the first."""

    count: int

    def at(self, variances: list[float], of_increments: bool = False) -> StationaryProcess:
        """The sum with these variances."""
        raise NotImplementedError

    def table(self, frequencies: FloatArray) -> FloatArray:
        return self._parts(lambda variances: self.at(variances).spectral_density(frequencies))

    def coefficients(self, points: FloatArray, slopes: bool) -> Coefficients:
        return Coefficients(self._variances(points, slopes))

    def _variances(self, points: FloatArray, slopes: bool) -> FloatArray:
        pattern = np.eye(self.count + 1 if slopes else 1, self.count + 1)
        pattern[0] = 1.0
        return np.exp(np.column_stack([np.zeros(len(points)), points]))[:, None] * pattern

    def lags(self, points: FloatArray, n_lags: int, of_increments: bool) -> FloatArray:
        parts = self._parts(lambda x: self.at(x, of_increments).autocovariance(n_lags))
        return self._variances(points, True) @ parts

    def _parts(self, function: Callable[[list[float]], FloatArray]) -> FloatArray:
        parts = np.array(list(map(function, np.eye(self.count + 1, self.count, -1).tolist())))
        parts[1:] -= parts[0]
        return parts


def logarithms(spectra: FloatArray) -> FloatArray:
    """Turn spectra and their slopes into those of their logarithms, in place."""
    np.maximum(spectra[:, 0], 1e-300, out=spectra[:, 0])
    spectra[:, 1:] /= spectra[:, :1]
    np.log(spectra[:, 0], out=spectra[:, 0])
    return spectra


def differences(
    function: Callable[[FloatArray], FloatArray], points: FloatArray, slopes: bool = True
) -> FloatArray:
    """A function that takes points and gives a row for each, with its forward differences."""
    count = points.shape[1] if slopes else 0
    shifted = points[:, None] + _DIFFERENCE * np.eye(count + 1, points.shape[1], -1)
    results = function(shifted.reshape(len(points) * (count + 1), points.shape[1]))
    results = results.reshape(len(points), count + 1, -1)
    results[:, 1:] = (results[:, 1:] - results[:, :1]) / _DIFFERENCE
    return results


def spectra_one_by_one(
    build: Callable[[FloatArray], StationaryProcess],
    points: FloatArray,
    frequencies: FloatArray,
    slopes: bool = True,
) -> FloatArray:
    """The log spectra of a family that has no shape."""
    return differences(
        lambda rows: np.log([build(x).spectral_density(frequencies) for x in rows]), points, slopes
    )


def lags_one_by_one(
    build: Callable[[FloatArray], StationaryProcess], points: FloatArray, n_lags: int
) -> FloatArray:
    """The autocovariances of a family that has no quicker way."""
    return differences(
        lambda rows: np.array([build(x).autocovariance(n_lags) for x in rows]), points
    )
