"""Waiting times in a single-server queue that serves in order of arrival.

A customer is a "call", and its wait is the time from its arrival to the start of its service. The
series is indexed by calls, not by clock time. By Lindley's recursion the waits are a Markov chain,
so the best forecast needs only the last one. `MarkovQueue` solves any such queue on a grid, and
`MM1Queue` replaces the results for which exact formulas exist.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from hurstcast._checks import (
    check_cells,
    check_count,
    check_number,
    check_paths,
    check_result_length,
    make_generator,
)
from hurstcast._linalg.autoregression import apply_inverse_filter
from hurstcast._typing import FloatArray, Seed
from hurstcast.processes._lindley import LindleyGrid, mean_and_variance
from hurstcast.processes._saved import SavedByName

# Daley's integral takes this many nodes, divided by 1 − ρ. That gave 1e-14 at lag 0, for loads up
# to 0.99.
_DALEY_NODES_FACTOR = 20
# The fewest nodes, which apply in lighter traffic: a round number that costs next to nothing.
_MIN_DALEY_NODES = 64
# Exponentials stop falling at exp(−200), a round number at which a product of two cannot underflow.
_MAX_DECAY_EXPONENT = 200
# The exact M/M/1 forecast takes time in proportion to the square of the horizon. The limit is a
# round number chosen by judgement.
_MAX_EXACT_HORIZON = 10_000


class MarkovQueue(SavedByName):
    """The base of the single-server queues, whose waits follow Lindley's recursion.

    Attributes
    ----------
    interarrival, service : frozen SciPy distribution, or a number for a constant time
        The time between arrivals and the time that a service takes. A subclass sets both.
    """

    interarrival: Any
    service: Any

    @property
    def load(self) -> float:
        """ρ, the share of time that the server is busy."""
        return mean_and_variance(self.service)[0] / mean_and_variance(self.interarrival)[0]

    @property
    def mean(self) -> float:
        """The mean wait in the long run."""
        return float(self._grid.stationary @ self._grid.nodes)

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
        """
        return self._grid.autocovariance(check_result_length("n_lags", n_lags, 0))

    def expected_wait(self, last_wait: float, horizon: int) -> FloatArray:
        """Return the mean wait of each of the next calls, given the last wait.

        No forecast from past waits has a smaller mean squared error.

        Parameters
        ----------
        last_wait : float, at least 0
            How long the latest call waited.
        horizon : int, at least 1
            The number of later calls.

        Returns
        -------
        ndarray of shape (horizon,)
            The conditional means.
        """
        offset, masses, _ = self._grid_distributions(last_wait, horizon)
        return offset + self._grid.spacing * (masses @ np.arange(masses.shape[1]))

    def probability_of_no_wait(self, last_wait: float, horizon: int) -> FloatArray:
        """Return the probability that each of the next calls is served at once.

        Parameters
        ----------
        last_wait : float, at least 0
            How long the latest call waited.
        horizon : int, at least 1
            The number of later calls.

        Returns
        -------
        ndarray of shape (horizon,)
            The conditional probabilities. They tend to the long-run share of calls with no wait.
        """
        _, _, cdf = self._grid_distributions(last_wait, horizon)
        return cdf[:, 0]

    def simulate(
        self,
        n: int,
        n_paths: int | None = None,
        last_wait: float | None = None,
        random_state: Seed = None,
    ) -> FloatArray:
        """Draw the waits of consecutive calls.

        Parameters
        ----------
        n : int, at least 1
            The number of calls in a path.
        n_paths : int, at least 1, optional
            The number of independent paths. By default one path is drawn.
        last_wait : float, at least 0, optional
            The wait of the call before the first. By default it is drawn from the long-run
            distribution, so that the paths are stationary.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            The seed or source of the random numbers.

        Returns
        -------
        ndarray of shape (n,), or (n_paths, n) if `n_paths` is given
            The waits.
        """
        n, n_rows = check_paths(n, n_paths)
        rng = make_generator(random_state)
        if last_wait is None:
            start = rng.choice(self._grid.nodes, (n_rows, 1), p=self._grid.stationary)
        else:
            start = np.full((n_rows, 1), check_number("last_wait", last_wait, 0, ends="[)"))
        service = _draw_times(self.service, (n_rows, n), rng)
        interarrival = _draw_times(self.interarrival, (n_rows, n), rng)
        # Lindley's recursion without a loop: the random walk, lifted by its deepest fall below 0.
        walk = start + np.cumsum(service - interarrival, axis=1)
        waits = walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0.0)
        return waits[0] if n_paths is None else waits

    @cached_property
    def _grid(self) -> LindleyGrid:
        """The Markov chain of the waits on a grid, which is built when it is first needed."""
        return LindleyGrid.for_queue(self.interarrival, self.service)

    def _grid_distributions(
        self, last_wait: float, horizon: int
    ) -> tuple[float, FloatArray, FloatArray]:
        """Return the offset, masses and cdf of the next waits on the grid, after checking the size.

        `LindleyGrid.distributions_after` describes the three results.
        """
        horizon = check_count("horizon", horizon)
        check_cells("the distributions of the waits", 8 * horizon * self._grid.size)
        last_wait = check_number("last_wait", last_wait, 0, ends="[)")
        return self._grid.distributions_after(last_wait, horizon)

    def _check_load(self) -> None:
        """Refuse a queue whose server cannot keep up."""
        if not self.load < 1:
            raise ValueError(
                f"the load (mean service time over mean interarrival time) is {self.load:.4g}, but "
                "must be below 1, or the queue grows without limit"
            )


@dataclass(frozen=True)
class GIG1Queue(MarkovQueue):
    """GI/G/1: a single-server queue with independent times of any distribution.

    Parameters
    ----------
    interarrival : frozen continuous SciPy distribution, or a positive number for a constant time
        The time between arrivals. It must be non-negative, with a finite variance. An exponential
        distribution gives the M/G/1 queue.
    service : frozen continuous SciPy distribution, or a positive number for a constant time
        The time that a service takes. It must be non-negative, with a finite third moment, and its
        mean must be below that of `interarrival`.

    Notes
    -----
    Calls are served in order of arrival, so their waits follow Lindley's recursion,

        next wait = max(0, wait + service − interarrival).

    It is solved on a grid, to about four digits.

    References
    ----------
    Syski, on the linear prediction of waiting times.

    Examples
    --------
    >>> from scipy import stats
    >>> round(GIG1Queue(interarrival=stats.expon(scale=1.25), service=1.0).mean, 3)
    2.0
    """

    interarrival: Any
    service: Any

    def __post_init__(self) -> None:
        """Check that the waits are stationary, with a positive and finite variance."""
        for name, time in (("interarrival", self.interarrival), ("service", self.service)):
            is_distribution = isinstance(getattr(time, "dist", None), stats.rv_continuous)
            if not is_distribution:
                check_number(f"{name}, unless a frozen continuous SciPy distribution,", time, 0)
            elif not (time.support()[0] >= 0 and math.isfinite(time.var())):
                raise ValueError(f"{name} times must be non-negative and have a finite variance")
        self._check_load()
        longest_service, shortest_gap = _support(self.service)[1], _support(self.interarrival)[0]
        if longest_service <= shortest_gap:
            raise ValueError("no service outlasts an interarrival time, so no call ever waits")
        has_third_moment = np.isscalar(self.service) or math.isfinite(self.service.stats("s"))
        if not has_third_moment:
            raise ValueError("service times need a third moment, or the waits have no variance")


def _draw_times(time: Any, shape: tuple[int, int], rng: np.random.Generator) -> FloatArray:
    """Draw an array of times from a SciPy distribution, or fill it with a constant."""
    return np.full(shape, time) if np.isscalar(time) else time.rvs(shape, rng)


def _support(time: Any) -> tuple[Any, Any]:
    """Return the smallest and largest value of a SciPy distribution or a constant."""
    return (time, time) if np.isscalar(time) else time.support()


@dataclass(frozen=True)
class MM1Queue(MarkovQueue):
    """M/M/1: a single-server queue with Poisson arrivals and exponential service, solved exactly.

    Parameters
    ----------
    arrival_rate : float, positive and below `service_rate`
        λ, the mean number of arrivals in a unit of time.
    service_rate : float, positive, default 1
        μ, one over the mean service time.

    Notes
    -----
    With the load ρ = λ/μ, a share ρ of the calls must wait. In the long run the waits have

        mean = ρ / (μ − λ),    variance = ρ (2 − ρ) / (μ − λ)².

    References
    ----------
    Daley (1968), for the covariance of the waits.

    Syski, on the linear prediction of waiting times.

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
        """Check the rates, and set the two exponential distributions."""
        arrival_rate = check_number("arrival_rate", self.arrival_rate, 0)
        service_rate = check_number("service_rate", self.service_rate, 0)
        object.__setattr__(self, "interarrival", stats.expon(scale=1 / arrival_rate))
        object.__setattr__(self, "service", stats.expon(scale=1 / service_rate))
        self._check_load()

    @property
    def load(self) -> float:
        """ρ = λ/μ, the share of time that the server is busy."""
        return self.arrival_rate / self.service_rate

    @property
    def mean(self) -> float:
        """The mean wait in the long run, ρ / (μ − λ)."""
        return self.load / (self.service_rate - self.arrival_rate)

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
        With A = 4ρ / (1 + ρ)², Daley (1968) shows that the covariance at lag n is proportional to

            ∫ t^(n + 1) √(t (A − t)) / (1 − t)³ dt,  over 0 < t < A.

        Gauss–Chebyshev quadrature, at t = A cos²(θ/2), makes that a sum of geometric sequences.
        """
        n_lags = check_result_length("n_lags", n_lags, 0)
        rho = self.load
        n_nodes = math.ceil(max(_DALEY_NODES_FACTOR / (1 - rho), _MIN_DALEY_NODES))
        angles = np.pi * np.arange(1, n_nodes + 1) / (n_nodes + 1)
        upper_limit = 4 * rho / (1 + rho) ** 2
        # Written in this way, 1 − t does not cancel in heavy traffic.
        one_minus_t = ((1 - rho) / (1 + rho)) ** 2 + upper_limit * np.sin(angles / 2) ** 2
        rates = -np.log1p(-one_minus_t)
        weights = np.sin(angles) ** 2 * (1 - one_minus_t) / one_minus_t**3
        variance = self.mean**2 * (2 - rho) / rho
        weights *= variance / weights.sum()

        # Writing each lag as width · i + j gives all the powers of t by one matrix product.
        width = math.isqrt(n_lags) + 1
        exponents = np.outer(np.arange(width), rates)
        coarse = np.exp(-np.minimum(width * exponents, _MAX_DECAY_EXPONENT))
        fine = np.exp(-np.minimum(exponents, _MAX_DECAY_EXPONENT))
        return ((coarse * weights) @ fine.T).ravel()[:n_lags]

    def expected_wait(self, last_wait: float, horizon: int) -> FloatArray:
        """Return the mean wait of each of the next calls, given the last wait.

        No forecast from past waits has a smaller mean squared error.

        Parameters
        ----------
        last_wait : float, at least 0
            How long the latest call waited.
        horizon : int, from 1 to 10,000
            The number of later calls.

        Returns
        -------
        ndarray of shape (horizon,)
            The conditional means.
        """
        # Each call adds a service and takes away a gap. If it finds the queue empty, the idle time,
        # which is exponential, is given back.
        mean_idle = self.probability_of_no_wait(last_wait, horizon) / self.arrival_rate
        return last_wait + np.cumsum(mean_idle + 1 / self.service_rate - 1 / self.arrival_rate)

    def probability_of_no_wait(self, last_wait: float, horizon: int) -> FloatArray:
        """Return the probability that each of the next calls is served at once.

        Parameters
        ----------
        last_wait : float, at least 0
            How long the latest call waited.
        horizon : int, from 1 to 10,000
            The number of later calls.

        Returns
        -------
        ndarray of shape (horizon,)
            The conditional probabilities. They tend to 1 − ρ.

        Notes
        -----
        The calls that arrive during the last wait are Poisson in number, and all of them must wait.
        After that, the number of calls that each arrival finds in the system is a Markov chain.
        """
        horizon = check_count("horizon", horizon, 1, _MAX_EXACT_HORIZON)
        mean_arrivals = self.arrival_rate * check_number("last_wait", last_wait, 0, ends="[)")
        arrivals_pmf = stats.poisson.pmf(np.arange(horizon), mean_arrivals)
        departure_first = 1 / (1 + self.load)  # the probability that a service ends before a gap

        # Entry j is the probability that a call arrives after the last wait, and finds j present.
        at_arrival = np.zeros(horizon + 1)
        no_wait = np.empty(horizon)
        for call in range(horizon):
            # The previous call joins those that it found. Or else it was the last to arrive during
            # the wait, which then ended with `call` + 1 present.
            present = np.concatenate([[0.0], at_arrival[:-1]])
            present[call + 1] += arrivals_pmf[call]
            # The probability that departures bring the number down to j before the next arrival.
            falls_to = apply_inverse_filter(np.array([1.0, -departure_first]), present[::-1])[::-1]
            at_arrival = np.concatenate([falls_to[:1], (1 - departure_first) * falls_to[1:]])
            no_wait[call] = at_arrival[0]
        return no_wait
