"""Waiting times in a queue with several servers, M/M/c.

A customer is a "call", and its wait is the time from its arrival to the start of its service. With
several servers the waits alone are not a Markov chain, but the number of calls that each arrival
finds in the system is. The mean and the autocovariance of the waits both come from that chain.
"""

import heapq
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import softmax

from hurstcast._checks import (
    check_cells,
    check_count,
    check_number,
    check_paths,
    check_result_length,
    make_generator,
)
from hurstcast._typing import FloatArray, Seed
from hurstcast.processes._saved import SavedByName

# The chain is cut off at the line whose log probability is this: about the precision of a float.
_LOG_NEGLIGIBLE = -36
# Once the autocorrelation is below this round number, that of all longer lags is taken as zero.
_NEGLIGIBLE_CORRELATION = 1e-12
# The chain has a state for each number of busy servers. The limit is a round number for memory.
_MAX_SERVERS = 1_000_000


@dataclass(frozen=True)
class MMcQueue(SavedByName):
    """M/M/c: a queue with Poisson arrivals, exponential service and c servers that share one line.

    Parameters
    ----------
    arrival_rate : float, positive and below `servers` · `service_rate`
        λ, the mean number of arrivals in a unit of time.
    service_rate : float, positive, default 1
        μ, one over the mean time that one server takes for a call.
    servers : int, from 1 to 1,000,000, default 1
        c, the number of servers.

    Notes
    -----
    Calls are served in order of arrival. With a = λ/μ and the load ρ = a/c, the share of calls that
    must wait is Erlang's

        C = L / (L + Σ a^k / k!),  over 0 ≤ k < c,  where L = a^c / (c! (1 − ρ)).

    Their waits are exponential with rate cμ − λ.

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
        """Check the parameters, and that the servers can keep up."""
        check_number("arrival_rate", self.arrival_rate, 0)
        check_number("service_rate", self.service_rate, 0)
        check_count("servers", self.servers, 1, _MAX_SERVERS)
        if not self.load < 1:
            raise ValueError(
                f"the load λ / cμ is {self.load:.4g}, but must be below 1, or the queue grows "
                "without limit"
            )

    @property
    def load(self) -> float:
        """ρ = λ / cμ, the share of time that a server is busy."""
        return self.arrival_rate / self._capacity

    @property
    def wait_probability(self) -> float:
        """The share of calls that must wait, which is Erlang's C."""
        return float(self._busy_probabilities[-1])

    @property
    def mean(self) -> float:
        """The mean wait in the long run, C / (cμ − λ), counting the calls that do not wait."""
        return self.wait_probability / (self._capacity - self.arrival_rate)

    def autocovariance(self, n_lags: int) -> FloatArray:
        """Return the long-run covariance of waits that lie 0 to `n_lags` − 1 calls apart.

        Parameters
        ----------
        n_lags : int, at least 0
            The number of lags, counting lag 0.

        Returns
        -------
        ndarray of shape (n_lags,)
            The autocovariance. Its first entry is the variance.

        Notes
        -----
        A call that needs r departures waits for an Erlang time. Weighting that distribution by the
        wait gives the one for r + 1 departures, times r / cμ. So a call's wait enters the
        covariance as if the call had found one more present, and the Markov chain of the number
        that each call finds settles the rest.
        """
        covariance = np.zeros(check_result_length("n_lags", n_lags, 0))
        rho = self.load
        n_states = self.servers + 2 + math.ceil(_LOG_NEGLIGIBLE / math.log(rho))
        check_cells("the states of the queue", 8 * n_states)
        n_present = np.arange(n_states)
        departures_needed = np.maximum(n_present - self.servers + 1, 0)

        # These are the probabilities of the states in which a call waits; the rest get no weight.
        line_length = np.maximum(departures_needed - 1, 0)
        probabilities = self.wait_probability * (1 - rho) * rho**line_length
        weights = np.roll(probabilities * departures_needed, 1) / self._capacity

        # With j present, the odds of a departure against an arrival are odds[j]. So the mean h of a
        # function g at the next arrival solves (1 + odds[j]) h[j] − odds[j] h[j − 1] = g[j].
        odds = np.minimum(n_present, self.servers) * self.service_rate / self.arrival_rate
        bands = np.array([1 + odds, -np.roll(odds, -1)])

        # The expected centred wait `lag` calls after one that found each number present.
        expected = departures_needed / self._capacity - self.mean
        for lag in range(len(covariance)):
            covariance[lag] = weights @ expected
            if covariance[lag] < _NEGLIGIBLE_CORRELATION * covariance[0]:
                break
            at_next_arrival = solve_banded((1, 0), bands, expected, check_finite=False)
            expected = np.append(at_next_arrival[1:], at_next_arrival[-1])  # the call itself joins
        return covariance

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw the waits of consecutive calls, from a queue that starts in its long-run state.

        Parameters
        ----------
        n : int, at least 1
            The number of calls in a path.
        n_paths : int, at least 1, optional
            The number of independent paths. By default one path is drawn.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            The seed or source of the random numbers.

        Returns
        -------
        ndarray of shape (n,), or (n_paths, n) if `n_paths` is given
            The waits.
        """
        n, n_rows = check_paths(n, n_paths)
        rng = make_generator(random_state)
        waits = np.array([self._draw_path(n, rng) for _ in range(n_rows)])
        return waits[0] if n_paths is None else waits

    @property
    def _capacity(self) -> float:
        """The rate cμ at which calls depart while every server is busy."""
        return self.servers * self.service_rate

    @cached_property
    def _busy_probabilities(self) -> FloatArray:
        """The probability that a call finds 0, 1, …, c servers busy, with shape `(c + 1,)`."""
        successive_ratios = self.arrival_rate / self.service_rate / np.arange(1, self.servers + 1)
        successive_ratios[-1] /= 1 - self.load  # the last state includes every length of line
        return softmax(np.append(0.0, np.cumsum(np.log(successive_ratios))))

    def _draw_path(self, n: int, rng: np.random.Generator) -> list[float]:
        """Draw the waits of `n` calls, each of which takes the server that is free soonest."""
        free_at = sorted(self._draw_times_until_free(rng).tolist())  # a sorted list is a heap
        gaps = rng.exponential(1 / self.arrival_rate, n - 1)
        arrivals = np.append(0.0, np.cumsum(gaps)).tolist()
        services = rng.exponential(1 / self.service_rate, n).tolist()
        waits = []
        for arrival, service in zip(arrivals, services, strict=True):
            wait = max(free_at[0] - arrival, 0.0)
            heapq.heapreplace(free_at, arrival + wait + service)
            waits.append(wait)
        return waits

    def _draw_times_until_free(self, rng: np.random.Generator) -> FloatArray:
        """Draw how long each server needs for the calls that an arrival finds, in the long run."""
        servers = int(self.servers)  # which may be a whole float
        n_busy = rng.choice(servers + 1, p=self._busy_probabilities)
        times = rng.exponential(1 / self.service_rate, servers)
        times[min(n_busy, servers - 1) :] = 0.0
        if n_busy == servers:  # one server comes free after the call's wait, and the others later
            times += rng.exponential(1 / (self._capacity - self.arrival_rate))
        return times
