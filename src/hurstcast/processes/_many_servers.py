"""Waiting times in a queue with several servers."""

import heapq
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import softmax

from hurstcast._checks import check_cells, check_count, check_number, check_paths, make_generator
from hurstcast._typing import FloatArray, Seed
from hurstcast.processes._saved import SavedByName

_LOG_NEGLIGIBLE = -36  # of the chance of the longest line that counts: about the float precision


@dataclass(frozen=True)
class MMcQueue(SavedByName):
    """Poisson arrivals, exponential service and c servers that share one line: M/M/c.

    Parameters
    ----------
    arrival_rate, service_rate : positive floats
        λ, and μ of one server, with λ < cμ.
    servers : positive int
        c.

    Examples
    --------
    >>> queue = MMcQueue(arrival_rate=10, service_rate=1, servers=12)
    >>> round(queue.wait_probability, 4), round(queue.mean, 4)
    (0.4494, 0.2247)
    """

    arrival_rate: float
    service_rate: float = 1.0
    servers: int = 1

    def __post_init__(self) -> None:
        check_number("arrival_rate", self.arrival_rate, 0)
        check_number("service_rate", self.service_rate, 0)
        check_count("servers", self.servers, 1, 1_000_000)
        if not self.load < 1:
            raise ValueError(
                f"the load λ / cμ is {self.load:.4g}, but must be below 1, or the queue grows "
                "without limit"
            )

    @property
    def load(self) -> float:
        """ρ, the share of time that a server is busy."""
        return self.arrival_rate / self._capacity

    @property
    def wait_probability(self) -> float:
        """The share of calls that must wait: Erlang's C."""
        return float(self._found[-1])

    @property
    def mean(self) -> float:
        """The mean wait in the long run, over all calls."""
        return self.wait_probability / (self._capacity - self.arrival_rate)

    def autocovariance(self, n_lags: int) -> FloatArray:
        """The covariance of waits 0 to `n_lags` − 1 calls apart, in the long run.

        A call that needs r departures waits for an Erlang time. Weighting that by its length gives
        the wait for r + 1, so the chain of the number that each call finds settles the covariance.
        """
        lags = np.zeros(check_count("n_lags", n_lags, 0))
        rho = self.load
        size = self.servers + 2 + math.ceil(_LOG_NEGLIGIBLE / math.log(rho))
        check_cells("the states of the queue", 8 * size)
        found = np.arange(size)
        needed = np.maximum(found - self.servers + 1, 0)
        chances = self.wait_probability * (1 - rho) * rho ** np.maximum(needed - 1, 0)
        weights = np.roll(chances * needed, 1) / self._capacity
        leaving = np.minimum(found, self.servers) * self.service_rate / self.arrival_rate
        band = np.array([1 + leaving, -np.roll(leaving, -1)])
        expected = needed / self._capacity - self.mean
        for lag in range(len(lags)):
            lags[lag] = weights @ expected
            if lags[lag] < 1e-12 * lags[0]:
                break
            at_next_arrival = solve_banded((1, 0), band, expected, check_finite=False)
            expected = np.append(at_next_arrival[1:], at_next_arrival[-1])
        return lags

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw the waits of `n` calls in the long run. With `n_paths`, one path a row."""
        n, count = check_paths(n, n_paths)
        rng = make_generator(random_state)
        waits = np.array([self._path(n, rng) for _ in range(count)])
        return waits[0] if n_paths is None else waits

    @property
    def _capacity(self) -> float:
        return self.servers * self.service_rate

    @cached_property
    def _found(self) -> FloatArray:
        """The chance that a call finds 0, 1, …, c servers busy."""
        ratios = self.arrival_rate / self.service_rate / np.arange(1, self.servers + 1)
        ratios[-1] /= 1 - self.load
        return softmax(np.append(0.0, np.cumsum(np.log(ratios))))

    def _path(self, n: int, rng: np.random.Generator) -> list[float]:
        servers = int(self.servers)  # which may be a whole float
        busy = rng.choice(servers + 1, p=self._found)
        free_at = rng.exponential(1 / self.service_rate, servers)
        free_at[min(busy, servers - 1) :] = 0.0
        if busy == servers:
            free_at += rng.exponential(1 / (self._capacity - self.arrival_rate))
        heap = sorted(free_at.tolist())
        gaps = rng.exponential(1 / self.arrival_rate, n - 1)
        arrivals = np.append(0.0, np.cumsum(gaps)).tolist()
        services = rng.exponential(1 / self.service_rate, n).tolist()
        waits = []
        for arrival, service in zip(arrivals, services, strict=True):
            waits.append(max(heap[0] - arrival, 0.0))
            heapq.heapreplace(heap, arrival + waits[-1] + service)
        return waits
