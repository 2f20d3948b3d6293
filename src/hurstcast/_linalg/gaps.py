"""The law of the missing values of a Gaussian series, given the observed ones."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from hurstcast._linalg.conjugate_gradients import conjugate_gradients
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray, IntArray

_BANDWIDTH = 32
_EXACT_DETERMINANT_WORK = 30_000_000  # missing values × rows
_EXACT_DETERMINANT_GAPS = 4000
_NEGLIGIBLE_WEIGHT = 1e-7


class Gaps:
    """Solves with Q, the block of the complete series' precision matrix that the gaps span.

    Q⁻¹ is the covariance of the missing values given the rest. A product with Q takes a few FFTs.
    The same block for a short autoregression is banded, and serves as the preconditioner.
    """

    def __init__(
        self,
        positions: IntArray,
        prediction: PredictionFilter,
        autocovariance: FloatArray,
        integrated: bool,
    ) -> None:
        self.positions = positions
        self._integrated = integrated
        self._n_rows = prediction.order + integrated
        self._inverse = prediction.inverse()
        short = PredictionFilter.solve(autocovariance[: min(_BANDWIDTH, prediction.order) + 1])
        taps = np.convolve(short.coefficients, [1.0, -1.0] if integrated else [1.0])
        by_lag = np.append(np.correlate(taps, taps, "full")[len(taps) - 1 :], 0) / short.variance
        band = np.zeros((min(len(taps), len(positions)), len(positions)))
        for offset, diagonal in enumerate(band):
            lags = positions[offset:] - positions[: len(positions) - offset]
            diagonal[: len(lags)] = by_lag[np.minimum(lags, len(taps))]
        self._band = cholesky_banded(band, lower=True)

    def fill(self, rows: FloatArray) -> FloatArray:
        """Replace each row's entries in the gaps by their best prediction from the others."""
        filled = rows.copy()
        observed = np.delete(np.arange(self._n_rows), self.positions)
        for row in filled:
            row[self.positions] = np.interp(self.positions, observed, row[observed])
            row[self.positions] -= self._solve(self._precision(row)[self.positions])
        return filled

    def error_factor(self, weights: FloatArray) -> FloatArray:
        """F with FᵀF = WᵀQ⁻¹W: what the gaps add to the error of sums with weights W on them.

        Distant gaps weigh almost alike at every horizon, so W has low numerical rank, and few
        solves are needed.
        """
        basis, sizes, mixing = np.linalg.svd(weights, full_matrices=False)
        kept = sizes > _NEGLIGIBLE_WEIGHT
        basis = basis.T[kept]
        # A direction with little weight needs less accuracy, by the square of the ratio.
        slack = np.minimum((sizes[0] / sizes[kept]) ** 2, 1e12) / self._band[0, 0] ** 2
        solved = np.reshape(list(map(self._solve, basis, slack)), basis.shape)
        return np.linalg.cholesky(solved @ basis.T, upper=True) @ (sizes[kept, None] * mixing[kept])

    def variances(self) -> FloatArray:
        """The diagonal of Q⁻¹."""
        count = len(self.positions)
        units = (np.eye(1, count, place)[0] for place in range(count))
        if count <= _EXACT_DETERMINANT_GAPS:
            return np.linalg.inv(list(map(self._multiply, units))).diagonal()
        return np.array([self._solve(unit) @ unit for unit in units])

    def log_determinant(self) -> float:
        """The logarithm of det Q; with very many gaps in a long series, that of its band."""
        count = len(self.positions)
        if count > _EXACT_DETERMINANT_GAPS or count * self._n_rows > _EXACT_DETERMINANT_WORK:
            return float(2 * np.log(self._band[0]).sum())
        return float(np.linalg.slogdet([self._multiply(unit) for unit in np.eye(count)])[1])

    def _precision(self, row: FloatArray) -> FloatArray:
        if self._integrated:
            return -np.diff(self._inverse(np.diff(row)), prepend=0.0, append=0.0)
        return self._inverse(row)

    def _multiply(self, vector: FloatArray) -> FloatArray:
        row = np.zeros(self._n_rows)
        row[self.positions] = vector
        return self._precision(row)[self.positions]

    def _solve(self, rhs: FloatArray, energy: float | None = None) -> FloatArray:
        return conjugate_gradients(
            self._multiply, lambda vector: cho_solve_banded((self._band, True), vector), rhs, energy
        )
