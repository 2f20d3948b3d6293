"""Positive definite Toeplitz matrices, through the prediction filter that determines them.

The covariance matrix of n values of a stationary series is Toeplitz. Once the Yule–Walker equations
of order n are solved, the resulting filter gives both products with the inverse of that matrix and
its determinant by FFT, so the matrix is never formed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_toeplitz

from hurstcast._linalg.conjugate_gradients import Operator, conjugate_gradients
from hurstcast._linalg.convolution import RealFFT
from hurstcast._linalg.schur import innovations
from hurstcast._typing import FloatArray

_MAX_LEVINSON_ORDER = 700
"""Up to about this order, Levinson's O(n²) recursion is faster than conjugate gradients."""

_COARSENING = 4
"""How many times shorter the filter is that starts and preconditions conjugate gradients.

A longer one saves iterations, but costs more to find. A round number, chosen by judgement.
"""

_MAX_CEPSTRUM_LENGTH = 2**21
"""The longest FFT for a log determinant. It bounds memory, by judgement, at 16 MB an array."""


@dataclass(frozen=True, eq=False)
class PredictionFilter:
    """The best linear prediction of a stationary series from its last `order` values.

    Attributes
    ----------
    coefficients : array of shape (order + 1,)
        The prediction error is Σ coefficients[k] x[t − k], with coefficients[0] = 1.
    variance : float
        The variance of that error. If it is not positive, `LinAlgError` is raised.
    """

    coefficients: FloatArray
    variance: float

    def __post_init__(self) -> None:
        """Refuse an error variance that no positive definite covariance can give."""
        if not self.variance > 0:
            raise np.linalg.LinAlgError("the covariance is not positive definite")

    @property
    def order(self) -> int:
        """How many past values the prediction uses."""
        return len(self.coefficients) - 1

    @classmethod
    def solve(cls, autocovariance: FloatArray) -> "PredictionFilter":
        """Solve the Yule–Walker equations, for an `autocovariance` of shape (order + 1,).

        Low orders use Levinson's recursion. High ones use conjugate gradients, in O(n log n) time
        and O(n) memory. They start from a shorter filter, whose squared gain, the reciprocal of a
        spectrum close to the true one, also preconditions them. Unlike T. Chan's circulant
        preconditioner, this stays good near a unit root and near a zero of the spectrum.
        """
        order = len(autocovariance) - 1
        column, rhs = autocovariance[:-1], autocovariance[1:]
        if order <= _MAX_LEVINSON_ORDER:
            weights = solve_toeplitz(column, rhs, check_finite=False) if order else rhs
        else:
            coarse = cls.solve(autocovariance[: order // _COARSENING + 1])
            multiply = toeplitz_operator(column)
            weights = -coarse._padded_coefficients(order)[1:]
            residual = rhs - multiply(weights)
            weights += conjugate_gradients(
                multiply, coarse._approximate_inverse(order), residual, energy=coarse.variance
            )
        return cls(np.concatenate([[1.0], -weights]), float(autocovariance[0] - weights @ rhs))

    def raise_order(self, autocovariance: FloatArray) -> "PredictionFilter":
        """Return the filter of the next order, by one Durbin–Levinson step in O(n).

        `autocovariance` must reach lag order + 1.
        """
        backward = self.coefficients[::-1]
        reflection = float(backward @ autocovariance[1 : self.order + 2]) / self.variance
        coefficients = self._padded_coefficients(self.order + 1)
        coefficients[1:] -= reflection * backward
        return PredictionFilter(coefficients, self.variance * (1 - reflection**2))

    def inverse(self) -> Operator:
        """Return a function that multiplies rows of shape (..., order) by their inverse covariance.

        By the Gohberg–Semencul formula, that inverse is (AAᵀ − BBᵀ) / variance. For a filter a of
        order n, A and B are lower triangular Toeplitz matrices with first columns a[0], ...,
        a[n − 1] and a[n], ..., a[1]. A product with either is a convolution.
        """
        n, transform = self.order, RealFFT(2 * self.order)
        columns = self.coefficients[:n], self.coefficients[::-1][:n]
        factors = [transform.forward(column) for column in columns]
        transposes = [factor.conj() for factor in factors]

        def apply(rows: FloatArray) -> FloatArray:
            """Return `rows` times (AAᵀ − BBᵀ) / variance."""
            spectrum = transform.forward(rows)
            term_a, term_b = (
                factor * transform.forward(transform.inverse(transpose * spectrum)[..., :n])
                for factor, transpose in zip(factors, transposes, strict=True)
            )
            term_a -= term_b
            return transform.inverse(term_a)[..., :n] / self.variance

        return apply

    def log_determinant(self, autocovariance: FloatArray, rough: bool = False) -> float:
        """Return the log determinant of the covariance matrix of n = `order` values.

        That matrix is also the covariance of the filter's autoregression, for which Szegő's strong
        limit n ln(variance) + Σ k c[k]², over the cepstrum c, holds exactly. When a root lies so
        near the unit circle that the sum has not converged, Schur's algorithm takes over; only that
        needs `autocovariance`, at lags 0 to n − 1. `rough` trades digits for speed, for optimisers.
        """
        n = self.order
        # The FFT must be long enough for the cepstrum to die out. Its first length, the two retries
        # and the tolerance on the last quarter of the terms are round numbers, set by judgement.
        shortest, tolerance = (6 * n + 512, 1e-6) if rough else (16 * n + 256, 1e-8)
        for length in (shortest, 3 * shortest, 9 * shortest):
            if length > _MAX_CEPSTRUM_LENGTH:
                break
            transform = RealFFT(length)
            response, n_terms = transform.forward(self.coefficients), transform.size // 2
            cepstrum = transform.inverse(np.log(response.real**2 + response.imag**2))[:n_terms]
            terms = np.arange(n_terms) * cepstrum**2
            has_converged = terms[3 * n_terms // 4 :].sum() < tolerance
            if has_converged:
                return float(n * np.log(self.variance) + terms.sum())
        _, variances = innovations(autocovariance, np.empty((0, n)))
        return float(np.log(variances).sum())

    def _approximate_inverse(self, n: int) -> Operator:
        """Return a preconditioner for `n` values: multiplication by the filter's squared gain.

        This is the inverse covariance of the filter's autoregression without its corrections at
        the two ends of the series, and costs about a fifth as much as `inverse`.
        """
        transform = RealFFT(n + self.order)
        gain = np.abs(transform.forward(self.coefficients)) ** 2 / self.variance
        return lambda vector: transform.inverse(gain * transform.forward(vector))[:n]

    def _padded_coefficients(self, order: int) -> FloatArray:
        """Return a copy of the coefficients, extended with zeros to shape (order + 1,)."""
        return np.concatenate([self.coefficients, np.zeros(order - self.order)])


def toeplitz_operator(column: FloatArray) -> Operator:
    """Return a function that multiplies rows of shape (..., n) by a symmetric Toeplitz matrix.

    `column`, of shape (n,), is the first column of the matrix. The matrix is embedded in a
    circulant one of at least twice the size, so a product takes two FFTs.
    """
    n, transform = len(column), RealFFT(2 * len(column))
    # The column and its mirror image have conjugate spectra, and share the entry at lag 0.
    eigenvalues = 2 * transform.forward(column).real - column[0]
    return lambda rows: transform.inverse(eigenvalues * transform.forward(rows))[..., :n]
