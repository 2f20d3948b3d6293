"""Log spectra at many points, with the derivatives that Whittle's contrast needs.

`ExplicitLogSpectra` stores a derivative for every frequency. `FactoredLogSpectra` works from the
coefficients and basis of a `BatchedSpectrum`, and gets a gradient without forming those.
"""

from itertools import pairwise
from typing import Protocol

import numpy as np

from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaussian.batched_spectrum import SpectrumCoefficients

# Floors that keep logarithms finite. A filter's squared gain is a cosine series with terms of order
# 1, which can round to zero or below, so its floor is a little above the rounding error.
_MIN_SPECTRUM, _MIN_SQUARED_GAIN = 1e-300, 1e-14


class LogSpectra(Protocol):
    """The log spectral density ln f at many points of a search space."""

    values: FloatArray  # (n_points, n_frequencies)

    def jacobian(self) -> FloatArray:
        """Return the derivatives of ln f, as (n_points, n_parameters, n_frequencies)."""

    def gradients(self, weights: FloatArray) -> FloatArray:
        """Return the gradient of Σ weights × ln f at each point, as (n_points, n_parameters)."""


class ExplicitLogSpectra(LogSpectra):
    """Log spectra given with their Jacobian, as (n_points, 1 + n_parameters, n_frequencies)."""

    def __init__(self, values_and_jacobian: FloatArray) -> None:
        self.values, self._jacobian = values_and_jacobian[:, 0], values_and_jacobian[:, 1:]

    def jacobian(self) -> FloatArray:
        return self._jacobian

    def gradients(self, weights: FloatArray) -> FloatArray:
        return (self._jacobian @ weights[..., None])[..., 0]


class FactoredLogSpectra(LogSpectra):
    """Log spectra given by coefficients of a basis.

    There is one of the `bases`, of shape (n_basis, n_frequencies), for each grid of frequencies.
    `grid_of_point`, of shape (n_points,), says which basis each point uses.
    """

    def __init__(
        self, coefficients: SpectrumCoefficients, bases: list[FloatArray], grid_of_point: IntArray
    ) -> None:
        # Consecutive points with the same basis are multiplied by it as one matrix.
        changes = (np.flatnonzero(np.diff(grid_of_point)) + 1).tolist() if len(bases) > 1 else []
        self._stretches = [
            (slice(start, stop), bases[grid_of_point[start]])
            for start, stop in pairwise([0, *changes, len(grid_of_point)])
        ]
        self._coefficients = coefficients
        numerator, denominator, memory = coefficients
        floor = _MIN_SPECTRUM if denominator is None else _MIN_SQUARED_GAIN
        self._numerators = ratio = np.maximum(self._times_basis(numerator[:, 0]), floor)
        if denominator is not None:
            self._denominators = np.maximum(self._times_basis(denominator[:, 0]), floor)
            ratio = ratio / self._denominators
        self.values = np.log(ratio)
        if memory is not None:
            self._by_memory = bases[0][-1:]  # the derivative of ln f by the memory
            if len(bases) > 1:
                self._by_memory = np.array([basis[-1] for basis in bases])[grid_of_point]
            self.values += memory[:, :1] * self._by_memory

    def jacobian(self) -> FloatArray:
        numerator, denominator, memory = self._coefficients
        jacobian = self._times_basis(numerator[:, 1:]) / self._numerators[:, None]
        if denominator is not None:
            jacobian -= self._times_basis(denominator[:, 1:]) / self._denominators[:, None]
        if memory is not None:
            jacobian += memory[:, 1:, None] * self._by_memory[:, None]
        return jacobian

    def gradients(self, weights: FloatArray) -> FloatArray:
        numerator, denominator, memory = self._coefficients
        gradients = self._weighted_sums(numerator[:, 1:], weights / self._numerators)
        if denominator is not None:
            gradients -= self._weighted_sums(denominator[:, 1:], weights / self._denominators)
        if memory is not None:
            gradients += memory[:, 1:] * np.einsum("...f,...f", weights, self._by_memory)[:, None]
        return gradients

    def _times_basis(self, coefficients: FloatArray) -> FloatArray:
        """Turn coefficients (n_points, ..., n_basis) into values (n_points, ..., n_frequencies)."""
        parts = [coefficients[points] @ basis for points, basis in self._stretches]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _weighted_sums(self, derivatives: FloatArray, weights: FloatArray) -> FloatArray:
        """Return Σ weights × `_times_basis(derivatives)` over the frequencies.

        The weights meet the basis first, so the cost of that product is paid once for all the
        parameters. The result has shape (n_points, n_parameters).
        """
        sums = np.concatenate([weights[points] @ basis.T for points, basis in self._stretches])
        return np.einsum("rpk,rk->rp", derivatives, sums)
