"""The fractional Brownian traffic model of Gripenberg & Norros (1996)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_count, check_number, check_series
from hurstcast._linalg.posterior import Posterior
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray, Seed
from hurstcast.processes._fgn import FractionalGaussianNoise


@dataclass(frozen=True)
class FractionalTraffic:
    """Arrivals in (s, t] of m (t − s) + √(mα) (Z(t) − Z(s)), for a standard motion Z.

    The model is Gaussian, so a count can be negative unless m is large against α.

    Parameters
    ----------
    hurst : float in (0, 1)
        H.
    rate : positive float
        m, the mean number of arrivals in a slot.
    peakedness : positive float
        α, the variance of a slot's count over its mean.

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
        check_number("hurst", self.hurst, 0, 1)
        check_number("rate", self.rate, 0)
        check_number("peakedness", self.peakedness, 0)

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw the counts of `n` slots. With `n_paths`, one path a row."""
        return self.rate + self._noise.simulate(n, n_paths, random_state)

    def forecast_total(self, counts: ArrayLike, horizon: int) -> tuple[float, float]:
        """The mean and variance of all arrivals in the next `horizon` slots.

        It conditions exactly on `counts`, oldest first, in which NaN marks a slot not seen.
        """
        horizon = check_count("horizon", horizon)
        values = check_series("counts", counts, 1)
        posterior = Posterior(self._noise.autocovariance, Trend(mean=self.rate), values)
        variance = posterior.errors(horizon).accumulated().variance()[-1]
        return float(posterior.forecast(horizon).sum()), float(variance)

    def overflow_probability(self, bandwidth: float, buffer: float) -> float:
        """Norros's (1994) formula for the share of time that the backlog exceeds `buffer`.

        `bandwidth` is how many arrivals are served in a slot. The formula, exp(−z²/2), is exact
        for H = ½ in continuous time. Otherwise it has only the right logarithm for large buffers:
        the true probability is at least the normal tail beyond z.
        """
        spare = self._spare(bandwidth) ** self.hurst
        room = check_number("buffer", buffer, 0, ends="[)") ** (1 - self.hurst)
        return math.exp(-((spare * room / self._scale) ** 2) / 2)

    def buffer(self, bandwidth: float, probability: float) -> float:
        """The buffer at which `overflow_probability` is `probability`."""
        room = self._needed(probability) / self._spare(bandwidth) ** self.hurst
        with np.errstate(over="ignore"):  # to infinity
            return float(np.power(room, 1 / (1 - self.hurst)))

    def bandwidth(self, buffer: float, probability: float) -> float:
        """The bandwidth at which `overflow_probability` is `probability`."""
        spare = self._needed(probability) / check_number("buffer", buffer, 0) ** (1 - self.hurst)
        return float(self.rate + spare ** (1 / self.hurst))

    def _spare(self, bandwidth: float) -> float:
        bandwidth = check_number("bandwidth, which must exceed the rate,", bandwidth, self.rate)
        return bandwidth - self.rate

    def _needed(self, probability: float) -> float:
        probability = check_number("probability", probability, 0, 1)
        return self._scale * math.sqrt(-2 * math.log(probability))

    @property
    def _scale(self) -> float:
        """Z is the spare bandwidth to the power H, times the buffer to 1 − H, over this."""
        hurst = self.hurst
        return float(self._noise.sigma * hurst**hurst * (1 - hurst) ** (1 - hurst))

    @property
    def _noise(self) -> FractionalGaussianNoise:
        return FractionalGaussianNoise(self.hurst, math.sqrt(self.rate * self.peakedness))
