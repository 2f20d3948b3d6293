"""The distribution of the missing values of a Gaussian series, given the observed ones.

Missing values break the Toeplitz structure of the observed values' covariance. So the engine works
with the complete series instead: it fills each gap with its conditional mean, and corrects
variances and likelihoods for the uncertainty that remains.
"""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from hurstcast._linalg.conjugate_gradients import conjugate_gradients
from hurstcast._linalg.toeplitz import PredictionFilter
from hurstcast._typing import FloatArray, IntArray

# All these constants are round numbers, chosen by judgement.

_PRECONDITIONER_ORDER = 32
"""The order of the autoregression that approximates Q. A higher one makes fewer, dearer steps."""

_MAX_DENSE_GAPS = 4000
"""The most missing values for which Q is formed as a matrix, which then takes 128 MB."""

_MAX_EXACT_DETERMINANT_WORK = 30_000_000
"""The limit on n_missing × n_values for an exact det Q, whose every column takes a few FFTs."""

_NEGLIGIBLE_WEIGHT = 1e-7
"""Singular values of the weights below this are dropped. They enter a variance squared."""

_MAX_SLACK = 1e12
"""The most by which a solve's target for its squared error is relaxed, which leaves six digits."""


class Gaps:
    """Solves with Q, the block of the complete series' precision matrix that the gaps span.

    Q has shape (n_missing, n_missing), and Q⁻¹ is the covariance of the missing values given the
    rest. A product with Q takes a few FFTs, so systems are solved by conjugate gradients. The same
    block for a short autoregression is banded, and serves as the preconditioner.

    Parameters
    ----------
    positions : array of shape (n_missing,)
        Where the values are missing, in rising order.
    prediction : PredictionFilter
        The filter of the complete series, whose order is the number of values or increments.
    autocovariance : array of shape (order + 1,)
        The autocovariance from which that filter was solved.
    integrated : bool
        Whether the filter and the autocovariance describe the increments of the series.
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
        self._n_values = prediction.order + integrated
        self._inverse_covariance = prediction.inverse()
        short_order = min(_PRECONDITIONER_ORDER, prediction.order)
        band = _banded_precision(positions, autocovariance[: short_order + 1], integrated)
        self._band_cholesky = cholesky_banded(band, lower=True)

    def fill(self, rows: FloatArray) -> FloatArray:
        """Return `rows` with each entry in a gap replaced by its best prediction from the others.

        `rows` has shape (n_rows, n_values). The best prediction is the one at which the precision
        matrix times the row vanishes in the gaps. It is found as a correction to a straight line.
        """
        filled = rows.copy()
        observed = np.delete(np.arange(self._n_values), self.positions)
        for row in filled:
            row[self.positions] = np.interp(self.positions, observed, row[observed])
            row[self.positions] -= self._solve(self._times_precision(row)[self.positions])
        return filled

    def error_factor(self, weights: FloatArray) -> FloatArray:
        """Return F with FᵀF = WᵀQ⁻¹W: the covariance that the gaps add to some weighted sums.

        W is `weights`, of shape (n_missing, n_sums): the weight of each missing value in each sum,
        such as the forecast of each step. F has shape (rank, n_sums). Distant gaps weigh almost
        alike at every step, so W has a low numerical rank, and few solves are needed.
        """
        left, singular_values, right = np.linalg.svd(weights, full_matrices=False)
        is_kept = singular_values > _NEGLIGIBLE_WEIGHT
        directions = left.T[is_kept]
        # A direction with little weight needs less accuracy, by the square of the ratio.
        slack = np.minimum((singular_values[0] / singular_values[is_kept]) ** 2, _MAX_SLACK)
        typical_precision = self._band_cholesky[0, 0] ** 2
        energies = slack / typical_precision
        solved = np.reshape(list(map(self._solve, directions, energies)), directions.shape)
        root = np.linalg.cholesky(solved @ directions.T, upper=True)
        return root @ (singular_values[is_kept, None] * right[is_kept])

    def variances(self) -> FloatArray:
        """Return the variance of each missing value given the rest: the diagonal of Q⁻¹."""
        n_missing = len(self.positions)
        unit_vectors = (np.eye(1, n_missing, position)[0] for position in range(n_missing))
        if n_missing <= _MAX_DENSE_GAPS:
            return np.linalg.inv(list(map(self._multiply, unit_vectors))).diagonal()
        return np.array([self._solve(unit) @ unit for unit in unit_vectors])

    def log_determinant(self) -> float:
        """Return ln det Q, which turns the complete series' log determinant into the observed's.

        With very many gaps in a long series, the banded approximation of Q is used instead.
        """
        n_missing = len(self.positions)
        is_too_large = n_missing > _MAX_DENSE_GAPS
        is_too_slow = n_missing * self._n_values > _MAX_EXACT_DETERMINANT_WORK
        if is_too_large or is_too_slow:
            return float(2 * np.log(self._band_cholesky[0]).sum())
        return float(np.linalg.slogdet([self._multiply(unit) for unit in np.eye(n_missing)])[1])

    def _times_precision(self, row: FloatArray) -> FloatArray:
        """Multiply a row of shape (n_values,) by the precision matrix of the complete series."""
        if self._integrated:  # the precision of the levels is DᵀΣ⁻¹D, where D takes differences
            return -np.diff(self._inverse_covariance(np.diff(row)), prepend=0.0, append=0.0)
        return self._inverse_covariance(row)

    def _multiply(self, vector: FloatArray) -> FloatArray:
        """Return Q times a vector of shape (n_missing,)."""
        row = np.zeros(self._n_values)
        row[self.positions] = vector
        return self._times_precision(row)[self.positions]

    def _precondition(self, vector: FloatArray) -> FloatArray:
        """Solve with the banded approximation of Q, for a vector of shape (n_missing,)."""
        return cho_solve_banded((self._band_cholesky, True), vector)

    def _solve(self, rhs: FloatArray, energy: float | None = None) -> FloatArray:
        """Return Q⁻¹ times `rhs`. `energy` sets the accuracy, as in `conjugate_gradients`."""
        return conjugate_gradients(self._multiply, self._precondition, rhs, energy)


def _banded_precision(
    positions: IntArray, autocovariance: FloatArray, integrated: bool
) -> FloatArray:
    """Return the precision matrix at `positions` of the autoregression with this autocovariance.

    Away from the ends of the series, the precision at a lag is the filter's lagged product with
    itself over the error variance, and vanishes beyond the order. The result is in SciPy's lower
    banded form, of shape (n_diagonals, n_missing).
    """
    prediction = PredictionFilter.solve(autocovariance)
    coefficients = np.convolve(prediction.coefficients, [1.0, -1.0] if integrated else [1.0])
    width, n_missing = len(coefficients), len(positions)
    products = np.correlate(coefficients, coefficients, "full")[width - 1 :]
    precision_by_lag = np.append(products, 0) / prediction.variance  # the zero serves longer lags
    band = np.zeros((min(width, n_missing), n_missing))
    for offset, diagonal in enumerate(band):
        lags = positions[offset:] - positions[: n_missing - offset]
        diagonal[: len(lags)] = precision_by_lag[np.minimum(lags, width)]
    return band
