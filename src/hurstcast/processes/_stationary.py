"""The two methods through which the prediction engine and the estimators see a process."""

from typing import Protocol

from hurstcast._typing import FloatArray


class StationaryProcess(Protocol):
    """A stationary series in discrete time with mean zero, described by its second moments.

    They include any scale that the process has, so its variance need not be 1.
    """

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return the autocovariance at lags 0 to `n_lags` − 1, with shape `(n_lags,)`."""

    def spectral_density(self, frequencies: FloatArray) -> FloatArray:
        """Return the spectral density at angular frequencies in (0, π].

        The density is scaled so that its integral over (−π, π] is the variance. Frequency 0 is left
        out because long memory has a pole there.
        """
