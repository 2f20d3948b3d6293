"""The contract that stationary processes meet."""

from typing import Protocol

from hurstcast._typing import FloatArray


class StationaryProcess(Protocol):
    """A centred stationary series in discrete time: all that the engine and estimators need."""

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance at lags 0 to `n_lags` − 1."""

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """The density at frequencies in (0, π]. Its integral over (−π, π] is the variance."""
