"""The spectra and autocovariances of FOU(p) at many points at once, with their Jacobians.

`processes._fou` writes the covariance as a quadrature: a weighted sum of complex exponentials, one
for each node x = exp(u + iπ/4). Only the weights depend on the parameters. The spectrum and the
autocovariance are linear in them, so the derivatives of the weights give both Jacobians.

Arrays follow the layout that `batched_spectrum` describes.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma

from hurstcast._typing import ComplexArray, FloatArray
from hurstcast.estimation._gaussian.batched_spectrum import BatchedSpectrum, SpectrumCoefficients
from hurstcast.processes._exponential_sum import (
    ExponentialSumIncrements,
    Lattice,
    exponential_spectra,
)
from hurstcast.processes._fou import (
    exponential_sum_from_weights,
    slow_nodes,
    trapezoid_nodes,
    trapezoid_weights,
)

# A search can use a coarser quadrature than a forecast. These round numbers, chosen by judgement,
# trade its speed against its accuracy; a test compares it with the full rule to 1e-6.
_SPACING_BY_ORDER = {1: 0.2, 2: 0.16}  # of the nodes in u, for low orders p
_FULL_SPACING = 0.1  # for higher orders, as in a forecast
_SLOW_RATE = 0.01  # per step; the nodes cover rates down to this, even if the search does not
_LOWER_MARGIN, _UPPER_MARGIN = 10, 7  # in u: below 2 ln(slowest rate), and above ln(fastest rate)
_LOWER_END_MULTIPLE = 8  # the lowest u is rounded down to a multiple of this


def search_nodes(order: int, slowest: float, fastest: float) -> Lattice:
    """Return quadrature nodes that are accurate enough to search between two rates per step.

    They are about half as many as a forecast uses. The lower end is rounded, so that series of
    about the same length have the same nodes, and can be searched in one batch.
    """
    lowest = 2 * math.log(min(slowest, _SLOW_RATE)) - _LOWER_MARGIN
    rounded_lowest = _LOWER_END_MULTIPLE * math.floor(lowest / _LOWER_END_MULTIPLE)
    spacing = _SPACING_BY_ORDER.get(order, _FULL_SPACING)
    return trapezoid_nodes(order, spacing, rounded_lowest, math.log(fastest) + _UPPER_MARGIN)


@dataclass(frozen=True)
class FOUSpectrum(BatchedSpectrum):
    """FOU(p) observed at regular steps, perhaps with measurement noise.

    The parameters are H, the logarithm of each rate per step, and the logarithm of the nugget. One
    that is fixed here, and not None, is left out.
    """

    nodes: Lattice  # of the quadrature
    multiplicities: tuple[int, ...]  # how often each distinct rate is repeated
    step: float  # Δ, the time between observations
    hurst: float | None
    lambdas: tuple[float | None, ...]  # the rates, per unit of time
    nugget: float | None  # the variance of the measurement noise, over Δ^2H

    def basis(self, frequencies: FloatArray) -> FloatArray:
        """Return two rows for each node that lasts beyond lag 0, and then one for white noise.

        The real part of weight × spectrum is a real dot product with the conjugate spectrum, so the
        two rows hold the real and the imaginary part of that.
        """
        node_spectra = (
            exponential_spectra(slow_nodes(self.nodes), frequencies.tobytes())
            .conj()
            .view(np.float64)
        )
        return np.vstack([node_spectra.T, np.ones(len(frequencies))]) / (2 * np.pi)

    def coefficients(self, points: FloatArray, with_jacobian: bool) -> SpectrumCoefficients:
        """Return the real and imaginary part of each weight, and then the white noise."""
        levels = exponential_sum_from_weights(self.nodes, self._weights(points, with_jacobian))
        parts = levels.weights.view(np.float64), levels.white[..., None]
        return SpectrumCoefficients(np.concatenate(parts, axis=-1))

    def autocovariances(self, points: FloatArray, n_lags: int, of_increments: bool) -> FloatArray:
        levels = exponential_sum_from_weights(self.nodes, self._weights(points, with_jacobian=True))
        process = ExponentialSumIncrements(levels) if of_increments else levels
        return process.autocovariance(n_lags)

    def _unpack(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return H, the rates per step, as (n_points, n_rates), and the nugget at each point."""
        n_points, columns = len(points), iter(points.T)
        hurst = next(columns) if self.hurst is None else np.full(n_points, float(self.hurst))
        rates = [
            np.exp(next(columns)) if rate is None else np.full(n_points, rate * self.step)
            for rate in self.lambdas
        ]
        is_nugget_free = self.nugget is None
        nugget = np.exp(next(columns)) if is_nugget_free else np.full(n_points, self.nugget, float)
        return hurst, np.transpose(rates), nugget

    def _weights(self, points: FloatArray, with_jacobian: bool) -> ComplexArray:
        """Return the weights of the nodes, as (n_points, 1 + n_parameters, n_nodes)."""
        hurst, rates, nugget = self._unpack(points)
        u = self.nodes.logarithms()
        n_rows = 1 + points.shape[1] if with_jacobian else 1
        weights = np.zeros((len(points), n_rows, len(u)), complex)
        step_variance = self.step ** (2 * hurst)
        weights[:, 0] = step_variance[:, None] * trapezoid_weights(
            self.nodes, hurst, rates, self.multiplicities
        )
        if with_jacobian:
            for row, log_derivative in enumerate(self._log_derivatives(hurst, rates, u), start=1):
                weights[:, row] = weights[:, 0] * log_derivative

        # The last node decays within a step, so it can carry the measurement noise.
        weights[:, 0, -1] += step_variance * nugget
        if with_jacobian and self.hurst is None:
            weights[:, 1, -1] += 2 * math.log(self.step) * step_variance * nugget
        if with_jacobian and self.nugget is None:
            weights[:, -1, -1] = step_variance * nugget
        return weights

    def _log_derivatives(
        self, hurst: FloatArray, rates: FloatArray, u: FloatArray
    ) -> list[ComplexArray]:
        """Return the derivatives of the log weights by H and by each log rate, if those are free.

        Each has shape (n_points, n_nodes). Up to a constant, the weight of the node at u is

            Γ(2H + 1) sin(πH) exp(−iπH/2) Δ^2H exp(−2Hu) / Π (1 + λ² / x²)^multiplicity.
        """
        derivatives = []
        if self.hurst is None:
            spacing, order = self.nodes.spacing, sum(self.multiplicities)
            shared = 2 * digamma(2 * hurst + 1) + np.pi / np.tan(np.pi * hurst) - 0.5j * np.pi
            by_hurst = shared[:, None] + 2 * (math.log(self.step) - u)
            # The end nodes also carry the geometric tails of the quadrature, which depend on H.
            by_hurst[:, 0] += 2 * spacing / np.expm1(2 * (order - hurst) * spacing)
            by_hurst[:, -1] -= 2 * spacing / np.expm1(2 * hurst * spacing)
            derivatives.append(by_hurst)
        for fixed, rate, count in zip(self.lambdas, rates.T, self.multiplicities, strict=True):
            if fixed is None:
                squared_nodes = 1j * np.exp(2 * u)
                derivatives.append(-2 * count / (1 + np.outer(rate**-2, squared_nodes)))
        return derivatives
