"""Spectra and autocovariances at many points of a search space at once, with their Jacobians.

A model supplies them in closed form by subclassing `BatchedSpectrum`. For one that does not, the
functions at the end build the processes one by one and take finite differences.

Points have shape (n_points, n_parameters). A result has shape (n_points, 1 + n_parameters, ...):
along its second axis comes the value, and then the derivative by each parameter. If the Jacobian is
not asked for, that axis has length 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hurstcast._typing import FloatArray
from hurstcast.processes._stationary import StationaryProcess

# The step of a forward difference, which balances truncation against rounding. It is a round number
# chosen by judgement, for parameters of order 1.
_DIFFERENCE_STEP = 1e-6


class SpectrumCoefficients(NamedTuple):
    """The coefficients that give spectra from a basis of functions of the frequency.

    The spectrum is (numerator @ basis) / (denominator @ basis) × exp(memory × basis[-1]). A part
    that is None is left out.
    """

    numerator: FloatArray  # (n_points, 1 + n_parameters, n_basis)
    denominator: FloatArray | None = None  # (n_points, 1 + n_parameters, n_basis)
    memory: FloatArray | None = None  # (n_points, 1 + n_parameters)


@dataclass(frozen=True)
class BatchedSpectrum:
    """A model's spectra and autocovariances, computed for many points as one array.

    A spectrum is split into a `basis` that depends only on the frequencies, and `coefficients` that
    depend only on the parameters, so series of different lengths share all but their product.
    Series whose search spaces have equal instances of this class are searched in one batch.
    """

    def basis(self, frequencies: FloatArray) -> FloatArray:
        """Return the basis functions at these frequencies, as (n_basis, n_frequencies)."""
        raise NotImplementedError

    def coefficients(self, points: FloatArray, with_jacobian: bool) -> SpectrumCoefficients:
        """Return the coefficients of the basis at each point."""
        raise NotImplementedError

    def autocovariances(self, points: FloatArray, n_lags: int, of_increments: bool) -> FloatArray:
        """Return the autocovariances of the series or of its increments, with their Jacobians.

        The shape is (n_points, 1 + n_parameters, n_lags).
        """
        raise NotImplementedError


@dataclass(frozen=True)
class VarianceComponents(BatchedSpectrum):
    """A sum of independent processes, of which only the variances are unknown.

    The first component has a fixed variance. The parameters are the log variances of the others.
    The basis has the spectrum of each component, so a subclass need only supply `process`.
    """

    n_parameters: int

    def process(self, variances: list[float], of_increments: bool = False) -> StationaryProcess:
        """Return the sum, or its increments, with these variances of the later components."""
        raise NotImplementedError

    def basis(self, frequencies: FloatArray) -> FloatArray:
        return self._by_component(lambda process: process.spectral_density(frequencies), False)

    def coefficients(self, points: FloatArray, with_jacobian: bool) -> SpectrumCoefficients:
        return SpectrumCoefficients(self._variances(points, with_jacobian))

    def autocovariances(self, points: FloatArray, n_lags: int, of_increments: bool) -> FloatArray:
        parts = self._by_component(lambda process: process.autocovariance(n_lags), of_increments)
        return self._variances(points, with_jacobian=True) @ parts

    def _variances(self, points: FloatArray, with_jacobian: bool) -> FloatArray:
        """Return the components' variances, as (n_points, 1 + n_parameters, n_components)."""
        n_components = self.n_parameters + 1
        # The derivative by a log variance is that variance for its component, and zero elsewhere.
        pattern = np.eye(n_components if with_jacobian else 1, n_components)
        pattern[0] = 1.0
        return np.exp(np.column_stack([np.zeros(len(points)), points]))[:, None] * pattern

    def _by_component(
        self, measure: Callable[[StationaryProcess], FloatArray], of_increments: bool
    ) -> FloatArray:
        """Return a spectrum or an autocovariance for each component alone, one in each row.

        The first component cannot be switched off, so it is subtracted from the other rows.
        """
        none_then_each = np.eye(self.n_parameters + 1, self.n_parameters, -1).tolist()
        parts = np.array([measure(self.process(row, of_increments)) for row in none_then_each])
        parts[1:] -= parts[0]
        return parts


def log_spectra_one_by_one(
    build: Callable[[FloatArray], StationaryProcess],
    points: FloatArray,
    frequencies: FloatArray,
    with_jacobian: bool = True,
) -> FloatArray:
    """Return the log spectrum of each `build(point)`, with a Jacobian by finite differences."""

    def log_spectra(rows: FloatArray) -> FloatArray:
        return np.log([build(point).spectral_density(frequencies) for point in rows])

    return _with_forward_differences(log_spectra, points, with_jacobian)


def autocovariances_one_by_one(
    build: Callable[[FloatArray], StationaryProcess], points: FloatArray, n_lags: int
) -> FloatArray:
    """Return the autocovariance of each `build(point)`, with a Jacobian by finite differences."""

    def autocovariances(rows: FloatArray) -> FloatArray:
        return np.array([build(point).autocovariance(n_lags) for point in rows])

    return _with_forward_differences(autocovariances, points, with_jacobian=True)


def _with_forward_differences(
    function: Callable[[FloatArray], FloatArray], points: FloatArray, with_jacobian: bool
) -> FloatArray:
    """Evaluate a function that gives a row for each point, and append its forward differences."""
    n_points, n_parameters = points.shape
    n_evaluations = 1 + n_parameters if with_jacobian else 1
    shifted = points[:, None] + _DIFFERENCE_STEP * np.eye(n_evaluations, n_parameters, -1)
    results = function(shifted.reshape(n_points * n_evaluations, n_parameters))
    results = results.reshape(n_points, n_evaluations, -1)
    results[:, 1:] = (results[:, 1:] - results[:, :1]) / _DIFFERENCE_STEP
    return results
