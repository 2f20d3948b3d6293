"""The fractional Brownian traffic model of Gripenberg & Norros (1996).

Counts of arrivals are a constant rate plus fractional Gaussian noise. The model forecasts their
total, and sizes a link or its buffer by Norros's (1994) formula for the probability of overflow.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import MAX_HORIZON, check_count, check_number, check_series
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray, Seed
from hurstcast.processes._fgn import FractionalGaussianNoise


@dataclass(frozen=True)
class FractionalTraffic:
    """Gaussian traffic with long memory, such as the packets that reach a link in each time slot.

    Parameters
    ----------
    hurst : float in (0, 1)
        H, the Hurst exponent. Above ½ the traffic is bursty at every time scale.
    rate : float, positive
        m, the mean number of arrivals in a slot.
    peakedness : float, positive, default 1
        α, the variance of a slot's count over its mean. The paper calls it a.

    Notes
    -----
    For a standard fractional Brownian motion Z, the number of arrivals in (s, t] is

        m (t − s) + √(mα) (Z(t) − Z(s)).

    The model is Gaussian, so a count can be negative unless m is large against α.

    References
    ----------
    Gripenberg & Norros (1996), On the prediction of fractional Brownian motion. *Journal of Applied
    Probability* 33, 400–410.

    Norros (1994), for the overflow of a buffer.

    Examples
    --------
    >>> traffic = FractionalTraffic(hurst=0.85, rate=100, peakedness=2)
    >>> mean, variance = traffic.forecast_total([103, 98, 110, 121, 95, 107], horizon=3)
    >>> round(mean, 1), round(variance, 1)
    (312.7, 730.7)
    """

    hurst: float
    rate: float
    peakedness: float = 1.0

    def __post_init__(self) -> None:
        """Check the parameters."""
        check_number("hurst", self.hurst, 0, 1)
        check_number("rate", self.rate, 0)
        check_number("peakedness", self.peakedness, 0)

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw the counts of consecutive slots.

        Parameters
        ----------
        n : int, at least 1
            The number of slots in a path.
        n_paths : int, at least 1, optional
            The number of independent paths. By default one path is drawn.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            The seed or source of the random numbers.

        Returns
        -------
        ndarray of shape (n,), or (n_paths, n) if `n_paths` is given
            The counts, which are neither rounded nor clipped at zero.
        """
        return self.rate + self._noise.simulate(n, n_paths, random_state)

    def forecast_total(self, counts: ArrayLike, horizon: int) -> tuple[float, float]:
        """Forecast the total of all arrivals in the next slots, by exact Gaussian conditioning.

        Parameters
        ----------
        counts : array-like of shape (n_slots,)
            The past counts, oldest first. NaN marks a slot that was not seen.
        horizon : int, at least 1
            The number of future slots.

        Returns
        -------
        mean : float
            The expected total.
        variance : float
            The variance of the total, given the counts.
        """
        horizon = check_count("horizon", horizon, 1, MAX_HORIZON)
        values = check_series("counts", counts, 1)
        posterior = Posterior(self._noise.autocovariance, Trend(mean=self.rate), values)
        variance = posterior.errors(horizon).accumulated().variance()[-1]
        return float(posterior.forecast(horizon).sum()), float(variance)

    def overflow_probability(self, bandwidth: float, buffer: float) -> float:
        """Return Norros's (1994) formula for the share of time that the backlog exceeds a buffer.

        Parameters
        ----------
        bandwidth : float, above `rate`
            C, the number of arrivals that can be served in a slot.
        buffer : float, at least 0
            x, the number of arrivals that can be held waiting.

        Returns
        -------
        float
            The approximate probability of overflow.

        Notes
        -----
        The formula is exp(−z²/2), with

            z = (C − m)^H x^(1 − H) / (√(mα) H^H (1 − H)^(1 − H)).

        It is exact for H = ½ in continuous time. Otherwise it has only the right logarithm for
        large buffers: the true probability is at least the normal tail beyond z.
        """
        bandwidth_factor = self._spare_bandwidth(bandwidth) ** self.hurst
        buffer_factor = check_number("buffer", buffer, 0, ends="[)") ** (1 - self.hurst)
        z = bandwidth_factor * buffer_factor / self._overflow_scale
        return math.exp(-(z**2) / 2)

    def buffer(self, bandwidth: float, probability: float) -> float:
        """Return the buffer at which `overflow_probability` takes a given value.

        Parameters
        ----------
        bandwidth : float, above `rate`
            The number of arrivals that can be served in a slot.
        probability : float in (0, 1)
            The acceptable probability of overflow.

        Returns
        -------
        float
            The size of the buffer, in arrivals. It is infinite if no float is large enough.
        """
        product = self._required_product(probability)
        buffer_factor = product / self._spare_bandwidth(bandwidth) ** self.hurst
        with np.errstate(over="ignore"):
            return float(np.power(buffer_factor, 1 / (1 - self.hurst)))

    def bandwidth(self, buffer: float, probability: float) -> float:
        """Return the bandwidth at which `overflow_probability` takes a given value.

        Parameters
        ----------
        buffer : float, positive
            The number of arrivals that can be held waiting.
        probability : float in (0, 1)
            The acceptable probability of overflow.

        Returns
        -------
        float
            The number of arrivals that must be served in a slot.
        """
        product = self._required_product(probability)
        bandwidth_factor = product / check_number("buffer", buffer, 0) ** (1 - self.hurst)
        return float(self.rate + bandwidth_factor ** (1 / self.hurst))

    def _spare_bandwidth(self, bandwidth: float) -> float:
        """Return C − m, the bandwidth beyond the mean rate, and check that there is some."""
        bandwidth = check_number("bandwidth, which must exceed the rate,", bandwidth, self.rate)
        return bandwidth - self.rate

    def _required_product(self, probability: float) -> float:
        """Return the (C − m)^H x^(1 − H) that gives this probability of overflow."""
        probability = check_number("probability", probability, 0, 1)
        return self._overflow_scale * math.sqrt(-2 * math.log(probability))

    @property
    def _overflow_scale(self) -> float:
        """√(mα) H^H (1 − H)^(1 − H), the denominator of z in `overflow_probability`."""
        hurst = self.hurst
        return float(self._noise.sigma * hurst**hurst * (1 - hurst) ** (1 - hurst))

    @property
    def _noise(self) -> FractionalGaussianNoise:
        """The process of the counts' deviations from the mean rate."""
        return FractionalGaussianNoise(self.hurst, math.sqrt(self.rate * self.peakedness))
