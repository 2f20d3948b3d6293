"""How a series is built from stationary noise, and the regression that this implies."""

from dataclasses import dataclass

import numpy as np

from hurstcast._typing import FloatArray


@dataclass(frozen=True)
class Trend:
    """y[t] = mean + drift · t + regressors · coefficients + noise[t].

    A `mean` or `drift` of None is unknown. If `integrated`, it is the increments of the noise that
    are stationary, and the mean drops out.
    """

    integrated: bool = False
    mean: float | None = None
    drift: float | None = 0.0

    @property
    def has_constant(self) -> bool:
        """Whether the regression has a row of ones, which then comes last."""
        return self.mean is None and not self.integrated

    def stack(self, values: FloatArray, regressors: FloatArray, start: int = 0) -> FloatArray:
        """The values less their known drift, then one row for each unknown coefficient."""
        time = np.arange(start, start + len(values), dtype=np.float64)
        rows = [values - self.drift * time if self.drift else values, *regressors]
        if self.drift is None:
            rows.append(time)
        if self.has_constant:
            rows.append(np.ones(len(values)))
        return np.array(rows)

    def origin(self, rows: FloatArray) -> FloatArray:
        """A column to subtract from the rows: the known mean, or else their first observation.

        An unknown mean absorbs the shift, which keeps a large offset out of the arithmetic.
        """
        origin = np.zeros((len(rows), 1))
        if self.mean is None or self.integrated:
            shifted = len(rows) - self.has_constant
            origin[:shifted, 0] = rows[:shifted, np.isnan(rows[0]).argmin()]
        else:
            origin[0] = self.mean
        return origin

    def stationary(self, rows: FloatArray) -> FloatArray:
        """The rows on the scale where the noise is stationary."""
        return np.diff(rows) if self.integrated else rows
