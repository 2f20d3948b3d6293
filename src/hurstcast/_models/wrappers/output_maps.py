"""How a wrapper takes the forecasts of its inner model back to its own scale."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.shifted import shifted
from hurstcast._models.fit import Fit
from hurstcast._models.sample import Future
from hurstcast._typing import FloatArray


class OutputMap(ABC):
    """A map from the inner model's values to the wrapper's, at one set of rows.

    The methods are the forms that a forecast takes. Those that get the `inner` fit are used only
    for future rows, and `future` is then as that fit takes it.
    """

    @abstractmethod
    def distribution(self, inner: ForecastDistribution) -> ForecastDistribution:
        """Return the distribution of each row, from the inner model's."""

    def point(self, inner: Fit, future: Future) -> FloatArray:
        """Return the point forecasts, of shape (horizon,). Override it if there is a shortcut."""
        return self.distribution(inner.distribution(future)).point

    @abstractmethod
    def covariance(self, inner: Fit, future: Future) -> FloatArray:
        """Return the covariance matrix of the future values, of shape (horizon, horizon)."""

    @abstractmethod
    def paths(
        self, inner: Fit, future: Future, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        """Return joint draws of the future values, of shape (n_paths, horizon)."""

    @property
    def needs_variance(self) -> bool:
        """Whether the point forecast depends on the inner variance, as a lognormal mean does."""
        return False


class Identity(OutputMap):
    """Leaves the inner model's forecasts as they are."""

    def distribution(self, inner: ForecastDistribution) -> ForecastDistribution:
        return inner

    def point(self, inner: Fit, future: Future) -> FloatArray:
        return inner.point(future)

    def covariance(self, inner: Fit, future: Future) -> FloatArray:
        return inner.covariance(future)

    def paths(
        self, inner: Fit, future: Future, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        return inner.paths(future, n_paths, rng)


@dataclass(frozen=True, eq=False)
class Shift(OutputMap):
    """Moves each forecast, and may widen or narrow its error.

    An inner value x with the point forecast p becomes p + `offset` + `error_scale` × (x − p).

    Attributes
    ----------
    offset : (n_rows,)
        What is added to each forecast.
    error_scale : (n_rows,), optional
        The factor on each forecast error. None leaves the errors as they are.
    """

    offset: FloatArray
    error_scale: FloatArray | None = None

    def distribution(self, inner: ForecastDistribution) -> ForecastDistribution:
        return shifted(inner, self.offset, 1.0 if self.error_scale is None else self.error_scale)

    def point(self, inner: Fit, future: Future) -> FloatArray:
        return inner.point(future) + self.offset

    def covariance(self, inner: Fit, future: Future) -> FloatArray:
        matrix = inner.covariance(future)
        if self.error_scale is None:
            return matrix
        return matrix * np.outer(self.error_scale, self.error_scale)

    def paths(
        self, inner: Fit, future: Future, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        paths = inner.paths(future, n_paths, rng)
        if self.error_scale is None:
            return paths + self.offset
        point = inner.point(future)
        return point + self.offset + (paths - point) * self.error_scale
