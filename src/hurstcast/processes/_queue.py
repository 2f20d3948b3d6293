"""Waiting times in a single-server queue that serves in order of arrival."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from hurstcast._checks import check_cells, check_count, check_number, check_paths, make_generator
from hurstcast._linalg.autoregression import unfilter
from hurstcast._typing import FloatArray, Seed
from hurstcast.processes._lindley import LindleyGrid, moments
from hurstcast.processes._saved import SavedByName


class MarkovQueue(SavedByName):
    """What follows from the laws of the `interarrival` and `service` times."""

    interarrival: Any
    service: Any

    @property
    def load(self) -> float:
        """ρ, the share of time that the server is busy."""
        return moments(self.service)[0] / moments(self.interarrival)[0]

    @property
    def mean(self) -> float:
        """The mean wait in the long run."""
        return float(self._grid.stationary @ self._grid.nodes)

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance of waits 0 to `n_lags` − 1 calls apart, in the long run."""
        return self._grid.autocovariance(check_count("n_lags", n_lags, 0))

    def expected_wait(self, last_wait: float, horizon: int) -> FloatArray:
        """The mean wait of each of the next `horizon` calls: the best of all forecasts."""
        offset, masses, _ = self._laws(last_wait, horizon)
        return offset + self._grid.spacing * (masses @ np.arange(masses.shape[1]))

    def probability_of_no_wait(self, last_wait: float, horizon: int) -> FloatArray:
        """For each of the next `horizon` calls."""
        _, _, levels = self._laws(last_wait, horizon)
        return levels[:, 0]

    def simulate(
        self,
        n: int,
        n_paths: int | None = None,
        last_wait: float | None = None,
        random_state: Seed = None,
    ) -> FloatArray:
        """Draw the waits of `n` calls, in the long run or after a call that waited `last_wait`.

        With `n_paths`, one path a row.
        """
        n, count = check_paths(n, n_paths)
        rng = make_generator(random_state)
        if last_wait is None:
            start = rng.choice(self._grid.nodes, (count, 1), p=self._grid.stationary)
        else:
            start = np.full((count, 1), check_number("last_wait", last_wait, 0, ends="[)"))
        service = _draw(self.service, (count, n), rng)
        interarrival = _draw(self.interarrival, (count, n), rng)
        walk = start + np.cumsum(service - interarrival, axis=1)
        waits = walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0.0)
        return waits[0] if n_paths is None else waits

    @cached_property
    def _grid(self) -> LindleyGrid:
        return LindleyGrid.of(self.interarrival, self.service)

    def _laws(self, last_wait: float, horizon: int) -> tuple[float, FloatArray, FloatArray]:
        horizon = check_count("horizon", horizon)
        check_cells("the laws of the waits", 8 * horizon * self._grid.size)
        return self._grid.laws(check_number("last_wait", last_wait, 0, ends="[)"), horizon)

    def _check_load(self) -> None:
        if not self.load < 1:
            raise ValueError(
                f"the load (mean service time over mean interarrival time) is {self.load:.4g}, but "
                "must be below 1, or the queue grows without limit"
            )


@dataclass(frozen=True)
class GIG1Queue(MarkovQueue):
    """A queue with independent interarrival and service times of any law: GI/G/1.

    Its waits follow Lindley's recursion, which is solved on a grid to about four digits.

    Parameters
    ----------
    interarrival, service : frozen SciPy distribution, or a number for a constant time
        An exponential `interarrival` gives M/G/1. The service time needs a third moment.

    Examples
    --------
    >>> from scipy import stats
    >>> round(GIG1Queue(interarrival=stats.expon(scale=1.25), service=1.0).mean, 3)
    2.0
    """

    interarrival: Any
    service: Any

    def __post_init__(self) -> None:
        for name, time in (("interarrival", self.interarrival), ("service", self.service)):
            if not isinstance(getattr(time, "dist", None), stats.rv_continuous):
                check_number(f"{name}, unless a frozen continuous SciPy distribution,", time, 0)
            elif not (time.support()[0] >= 0 and math.isfinite(time.var())):
                raise ValueError(f"{name} times must be non-negative and have a finite variance")
        self._check_load()
        if _support(self.service)[1] <= _support(self.interarrival)[0]:
            raise ValueError("no service outlasts an interarrival time, so no call ever waits")
        if not (np.isscalar(self.service) or math.isfinite(self.service.stats("s"))):
            raise ValueError("service times need a third moment, or the waits have no variance")


def _draw(time: Any, shape: tuple[int, int], rng: np.random.Generator) -> FloatArray:
    return np.full(shape, time) if np.isscalar(time) else time.rvs(shape, rng)


def _support(time: Any) -> tuple[float, float]:
    return time.support() if hasattr(time, "support") else (time, time)


@dataclass(frozen=True)
class MM1Queue(MarkovQueue):
    """A queue with Poisson arrivals and exponential service, M/M/1, solved exactly.

    Parameters
    ----------
    arrival_rate, service_rate : positive floats
        λ and μ, with λ < μ.

    Examples
    --------
    >>> queue = MM1Queue(arrival_rate=0.5, service_rate=1.0)
    >>> queue.autocovariance(2).round(3)
    array([3.   , 2.333])
    >>> queue.probability_of_no_wait(last_wait=0.0, horizon=1).round(3)
    array([0.667])
    """

    arrival_rate: float
    service_rate: float = 1.0

    def __post_init__(self) -> None:
        arrival_rate = check_number("arrival_rate", self.arrival_rate, 0)
        service_rate = check_number("service_rate", self.service_rate, 0)
        object.__setattr__(self, "interarrival", stats.expon(scale=1 / arrival_rate))
        object.__setattr__(self, "service", stats.expon(scale=1 / service_rate))
        self._check_load()

    @property
    def load(self) -> float:
        """ρ, the share of time that the server is busy."""
        return self.arrival_rate / self.service_rate

    @property
    def mean(self) -> float:
        """The mean wait in the long run."""
        return self.load / (self.service_rate - self.arrival_rate)

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance of waits 0 to `n_lags` − 1 calls apart, by Daley's (1968) integral."""
        n_lags = check_count("n_lags", n_lags, 0)
        rho = self.load
        n_nodes = math.ceil(max(20 / (1 - rho), 64))
        angles = np.pi * np.arange(1, n_nodes + 1) / (n_nodes + 1)
        top = 4 * rho / (1 + rho) ** 2
        decay = ((1 - rho) / (1 + rho)) ** 2 + top * np.sin(angles / 2) ** 2
        rates = -np.log1p(-decay)
        weights = np.sin(angles) ** 2 * (1 - decay) / decay**3
        weights *= self.mean**2 * (2 - rho) / rho / weights.sum()
        width = math.isqrt(n_lags) + 1  # each lag is two digits of this base
        powers = np.outer(np.arange(width), rates)
        coarse = np.exp(-np.minimum(width * powers, 200))  # so that no product underflows
        fine = np.exp(-np.minimum(powers, 200))
        return ((coarse * weights) @ fine.T).ravel()[:n_lags]

    def expected_wait(self, last_wait: float, horizon: int) -> FloatArray:
        """The mean wait of each of the next `horizon` calls: the best of all forecasts."""
        # Each call adds a service and takes away a gap. If it finds the queue empty, the idle time,
        # which is exponential, is given back.
        idle = self.probability_of_no_wait(last_wait, horizon) / self.arrival_rate
        return last_wait + np.cumsum(idle + 1 / self.service_rate - 1 / self.arrival_rate)

    def probability_of_no_wait(self, last_wait: float, horizon: int) -> FloatArray:
        """For each of the next `horizon` calls."""
        horizon = check_count("horizon", horizon, 1, 10_000)
        arrivals = self.arrival_rate * check_number("last_wait", last_wait, 0, ends="[)")
        meanwhile = stats.poisson.pmf(np.arange(horizon), arrivals)
        stay = 1 / (1 + self.load)
        found = np.zeros(horizon + 1)
        answer = np.empty(horizon)
        for call in range(horizon):
            # How many are present just after this call's predecessor, once the last wait is over.
            present = np.concatenate([[0.0], found[:-1]])
            present[call + 1] += meanwhile[call]
            reached = unfilter(np.array([1.0, -stay]), present[::-1])[::-1]
            found = np.concatenate([reached[:1], (1 - stay) * reached[1:]])
            answer[call] = found[0]
        return answer
