"""How a series is built from stationary noise, and the regression that this implies."""

from dataclasses import dataclass

import numpy as np

from hurstcast._typing import FloatArray


@dataclass(frozen=True)
class Trend:
    """The model y[t] = mean + drift · t + regressors · coefficients + noise[t], with t from 0.

    Attributes
    ----------
    integrated : bool
        Whether it is the increments of the noise that are stationary, rather than the noise itself.
        The mean then drops out.
    mean : float or None
        The known mean, or None if it is to be estimated.
    drift : float or None
        The known change in each step, or None if it is to be estimated.
    """

    integrated: bool = False
    mean: float | None = None
    drift: float | None = 0.0

    @property
    def has_constant(self) -> bool:
        """Whether the regression has a row of ones, which then comes last."""
        return self.mean is None and not self.integrated

    def stack(self, values: FloatArray, regressors: FloatArray, start: int = 0) -> FloatArray:
        """Return the rows of the regression, of shape (1 + n_coefficients, n_values).

        The first row is the `values` less their known drift. Then come the `regressors`, of shape
        (n_regressors, n_values), the time if the drift is unknown, and ones if `has_constant`.
        `start` is the time of the first value.
        """
        time = np.arange(start, start + len(values), dtype=np.float64)
        rows = [values - self.drift * time if self.drift else values, *regressors]
        if self.drift is None:
            rows.append(time)
        if self.has_constant:
            rows.append(np.ones(len(values)))
        return np.array(rows)

    def origin(self, rows: FloatArray) -> FloatArray:
        """Return the column, of shape (n_rows, 1), to subtract from the rows that `stack` gives.

        A known mean is taken off the series. Otherwise every row but the constant is measured from
        its entry at the first observed value. The unknown mean, or the differencing, cancels that
        shift, which keeps a large offset out of the arithmetic.
        """
        origin = np.zeros((len(rows), 1))
        if self.mean is None or self.integrated:
            n_shifted = len(rows) - self.has_constant
            first_observed = np.isnan(rows[0]).argmin()
            origin[:n_shifted, 0] = rows[:n_shifted, first_observed]
        else:
            origin[0] = self.mean
        return origin

    def stationary(self, rows: FloatArray) -> FloatArray:
        """Return the rows' increments if the noise is integrated, and else the rows themselves."""
        return np.diff(rows) if self.integrated else rows
