"""Positive definite Toeplitz matrices, through the prediction filter that determines them."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_toeplitz

from hurstcast._linalg.conjugate_gradients import Operator, conjugate_gradients
from hurstcast._linalg.convolution import Transform
from hurstcast._linalg.schur import innovations
from hurstcast._typing import FloatArray

_DIRECT_ORDER = 700  # Levinson's O(n²) recursion wins up to about here
_COARSENING = 4
_MAX_CEPSTRUM = 2**21


@dataclass(frozen=True, eq=False)
class PredictionFilter:
    """The best linear prediction of a stationary series from its last `order` values.

    The prediction error is Σ coefficients[k] x[t − k], with coefficients[0] = 1.
    """

    coefficients: FloatArray
    variance: float

    def __post_init__(self) -> None:
        if not self.variance > 0:
            raise np.linalg.LinAlgError("the covariance is not positive definite")

    @property
    def order(self) -> int:
        """How many past values the prediction uses."""
        return len(self.coefficients) - 1

    @classmethod
    def solve(cls, autocovariance: FloatArray) -> "PredictionFilter":
        """Solve the Yule–Walker equations for lags 0..order, in O(n log n) time and O(n) memory.

        Conjugate gradients start from a shorter filter, whose squared gain, the reciprocal of a
        spectrum close to the true one, also preconditions them. Unlike T. Chan's circulant, this
        stays good near a unit root and near a zero of the spectrum.
        """
        order = len(autocovariance) - 1
        column, rhs = autocovariance[:-1], autocovariance[1:]
        if order <= _DIRECT_ORDER:
            weights = solve_toeplitz(column, rhs, check_finite=False) if order else rhs
        else:
            coarse = cls.solve(autocovariance[: order // _COARSENING + 1])
            multiply = multiplication(column)
            weights = -coarse._padded(order)[1:]
            weights += conjugate_gradients(
                multiply, coarse._whitening(order), rhs - multiply(weights), coarse.variance
            )
        return cls(np.concatenate([[1.0], -weights]), float(autocovariance[0] - weights @ rhs))

    def lengthened(self, autocovariance: FloatArray) -> "PredictionFilter":
        """The filter of the next order: one Durbin–Levinson step, O(n)."""
        backward = self.coefficients[::-1]
        reflection = float(backward @ autocovariance[1 : self.order + 2]) / self.variance
        coefficients = self._padded(self.order + 1)
        coefficients[1:] -= reflection * backward
        return PredictionFilter(coefficients, self.variance * (1 - reflection**2))

    def inverse(self) -> Operator:
        """Multiplication by the inverse covariance of `order` values, by Gohberg and Semencul."""
        n, transform = self.order, Transform(2 * self.order)
        factors = [
            transform.forward(taps[:n]) for taps in (self.coefficients, self.coefficients[::-1])
        ]
        transposes = [factor.conj() for factor in factors]

        def apply(rows: FloatArray) -> FloatArray:
            spectrum = transform.forward(rows)
            first, second = (
                factor * transform.forward(transform.inverse(transpose * spectrum)[..., :n])
                for factor, transpose in zip(factors, transposes, strict=True)
            )
            first -= second
            return transform.inverse(first)[..., :n] / self.variance

        return apply

    def log_determinant(self, autocovariance: FloatArray, for_search: bool = False) -> float:
        """The log determinant of the covariance of `order` values. A search needs fewer digits.

        That matrix is also the covariance of the filter's autoregression, for which Szegő's
        strong limit n ln v + Σ k c², over the cepstrum c, holds exactly. When a root lies so near
        the unit circle that the sum has not converged, Schur's algorithm takes over.
        """
        n = self.order
        shortest, tolerance = (6 * n + 512, 1e-6) if for_search else (16 * n + 256, 1e-8)
        for length in (shortest, 3 * shortest, 9 * shortest):
            if length > _MAX_CEPSTRUM:
                break
            transform = Transform(length)
            response, half = transform.forward(self.coefficients), transform.size // 2
            cepstrum = transform.inverse(np.log(response.real**2 + response.imag**2))[:half]
            terms = np.arange(half) * cepstrum**2
            if terms[3 * half // 4 :].sum() < tolerance:
                return float(n * np.log(self.variance) + terms.sum())
        return float(np.log(innovations(autocovariance, np.empty((0, n)))[1]).sum())

    def _whitening(self, n: int) -> Operator:
        """`inverse`, less its corrections at the two ends, at a fifth of the cost."""
        transform = Transform(n + self.order)
        gain = np.abs(transform.forward(self.coefficients)) ** 2 / self.variance
        return lambda vector: transform.inverse(gain * transform.forward(vector))[:n]

    def _padded(self, order: int) -> FloatArray:
        return np.concatenate([self.coefficients, np.zeros(order - self.order)])


def multiplication(column: FloatArray) -> Operator:
    """Multiplication by the symmetric Toeplitz matrix with this first column."""
    n, transform = len(column), Transform(2 * len(column))
    spectrum = 2 * transform.forward(column).real - column[0]
    return lambda rows: transform.inverse(spectrum * transform.forward(rows))[..., :n]
