"""The exact, nonlinear forecast for a known single-server queue.

By Lindley's recursion, a call that waits X is followed by one that waits max(0, X + U), where the
increment U is a service time less an interarrival time. So the waits are a Markov chain, and only
the last one matters. The queue solves the recursion on a grid (`processes/_lindley.py`), and this
module turns its results into predictive distributions.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import ClassVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, concatenate
from hurstcast._distributions.covariance import with_variances
from hurstcast._distributions.tabulated import QuantileTables, Tabulated
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.queue.caveats import check_given_covariance
from hurstcast._models.queue.linear import LinearPredictor, impute_linearly
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.processes._autoregression import Autoregression
from hurstcast.processes._queue import GIG1Queue, MarkovQueue

# A table ends where only this probability remains. The grid cuts off its own distributions of
# service and interarrival times at the same level.
_NEGLIGIBLE_TAIL = 1e-11


def check_waits(sample: Sample) -> None:
    """Raise a ValueError if the sample has a negative value, which cannot be a wait."""
    smallest = sample.observed.min()
    if smallest < 0:
        raise ValueError(
            f'method="markov" needs waits, which cannot be negative, but y has {smallest:g}'
        )


def _geometric_approximation(queue: MarkovQueue) -> Autoregression:
    """Return the autoregression of order 1 with the queue's variance and first autocorrelation.

    The correlations of waits fall ever more slowly, so its later ones are lower than the queue's.
    """
    grid = queue._grid
    centred = grid.nodes - grid.stationary @ grid.nodes
    weights = grid.stationary * centred
    variance, at_lag_1 = (weights @ later for later in islice(grid.expectations(centred), 2))
    return Autoregression(np.array([at_lag_1 / variance]), float(variance))


@dataclass(frozen=True, eq=False, kw_only=True)
class MarkovFit(Fit):
    """The distribution of later waits given the last one, under Lindley's recursion.

    Attributes
    ----------
    queue
        The user's single-server queue. Nothing is estimated.
    """

    kind: ClassVar[str] = "queue-markov"

    queue: MarkovQueue

    def __post_init__(self) -> None:
        """Refuse negative waits, in an update as well as in the first fit."""
        check_waits(self.sample)

    @property
    def mean(self) -> float:
        """The mean wait in the long run."""
        return self.queue.mean

    @property
    def footprint(self) -> Footprint:
        # Each step has several arrays over the grid: its masses, its CDF, and their moments.
        return Footprint(per_step=8 * self.queue._grid.size, per_distribution=20, n_matrices=5)

    def point(self, future: Future) -> FloatArray:
        """Return the conditional means φₕ(x) = E[X(n + h) | X(n) = x], for the last wait x."""
        return self.queue.expected_wait(self.sample.values[-1], future.horizon)

    def distribution(self, future: Future) -> ForecastDistribution:
        return self._distributions_after(self.sample.values[-1], future.horizon)

    def covariance(self, future: Future) -> FloatArray:
        """Return the covariance matrix of the future waits, of shape (horizon, horizon).

        By the Markov property, the covariance of a wait X with the one k calls later is that of X
        with its forecast φₖ(X). The grid gives the correlations, and `distribution` the variances.
        """
        horizon, grid = future.horizon, self.queue._grid
        _, masses, _ = self.queue._grid_distributions(self.sample.values[-1], horizon)
        nodes = grid.spacing * np.arange(masses.shape[1])
        centred_nodes = nodes - (masses @ nodes)[:, None]  # less the mean of each step
        forecasts_by_lag = np.array(list(islice(grid.expectations(nodes), horizon)))
        by_step_and_lag = (masses * centred_nodes) @ forecasts_by_lag.T

        steps = np.arange(horizon)
        earlier_step, lag = np.minimum.outer(steps, steps), np.abs(steps[:, None] - steps)
        on_grid = by_step_and_lag[earlier_step, lag]
        return with_variances(on_grid, self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return self.queue.simulate(future.horizon, n_paths, self.sample.values[-1], rng)

    def in_sample(self) -> ForecastDistribution:
        """Return the distribution of each row, given the last wait observed before it.

        The first row has the stationary distribution.
        """
        values = self.sample.values
        observed_rows = np.flatnonzero(~np.isnan(values))
        earlier, later = observed_rows[:-1], observed_rows[1:]
        is_adjacent = later == earlier + 1
        one_step = self._one_call_after(values[earlier])
        parts = [self.stationary_distribution(), one_step.take(np.flatnonzero(is_adjacent))]
        rows = [[0], later[is_adjacent]]
        # The rows of a gap, and the one after it, are all forecast from the wait before the gap.
        for before_gap, after_gap in zip(earlier[~is_adjacent], later[~is_adjacent], strict=True):
            parts.append(self._distributions_after(values[before_gap], after_gap - before_gap))
            rows.append(np.arange(before_gap, after_gap) + 1)
        return concatenate(parts).take(np.argsort(np.concatenate(rows)))

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution:
        predictor = LinearPredictor(
            sample=self.sample, window=None, level=self.mean, queue=self.queue
        )
        return impute_linearly(self, predictor, sample, wants_variance)

    def check_data(self) -> Iterator[Caveat]:
        """Warn if the waits contradict the queue.

        A general queue's whole autocovariance can take many seconds, and no forecast needs it. So
        it is computed only if the waits fail the stricter check against a geometric one.
        """
        if isinstance(self.queue, GIG1Queue):
            screen = _geometric_approximation(self.queue)
            if not any(check_given_covariance(self.sample, screen, self.mean)):
                return
        yield from check_given_covariance(self.sample, self.queue, self.mean)

    def describe(self) -> Description:
        parameters = {"mean": (self.mean, 0.0), "load": (self.queue.load, 0.0)}
        return Description("Markov prediction", parameters, {"queue": type(self.queue).__name__})

    def stationary_distribution(self) -> ForecastDistribution:
        """Return, as one row, the long-run distribution of a wait of which nothing is known."""
        masses = self.queue._grid.stationary
        cdf = np.cumsum(masses) - masses / 2  # half of each node's mass lies above the node
        # Node 0 holds the calls that do not wait, and half a cell of those that do.
        cdf[0] = masses[0] - masses[1] / 2
        distribution = self._tabulate(cdf[None], offset=0.0)
        return replace(distribution, points=distribution.mean)

    def _one_call_after(self, waits: FloatArray) -> ForecastDistribution:
        """Return the distribution of max(0, x + U) for each x in `waits`, of shape (n_rows,).

        One table of the increment U serves them all, each with its own shift.
        """
        grid = self.queue._grid
        cell_edges = grid.spacing * (np.arange(len(grid.masses) + 1) - grid.zero - 0.5)
        cdf = np.concatenate([[0.0], np.cumsum(grid.masses)])
        increment = QuantileTables(cell_edges[None], cdf[None])
        table_index = np.zeros(len(waits), dtype=np.intp)
        distribution = Tabulated.of(waits, waits, table_index, increment, floor=0.0)
        return replace(distribution, points=distribution.mean)

    def _distributions_after(self, wait: float, horizon: int) -> ForecastDistribution:
        """Return the distribution of each of the `horizon` waits that follow a given one.

        The CDFs come from the grid. The means and the chances of no wait come from the queue
        itself, since an M/M/1 queue knows them exactly.
        """
        offset, _, cdf = self.queue._grid_distributions(wait, horizon)
        no_wait_chances = self.queue.probability_of_no_wait(wait, horizon)
        cdf = np.maximum(cdf, no_wait_chances[:, None])
        cdf[:, 0] = no_wait_chances
        means = self.queue.expected_wait(wait, horizon)
        return replace(self._tabulate(cdf, offset), mean=means, points=means)

    def _tabulate(self, cdf: FloatArray, offset: float) -> Tabulated:
        """Return the distributions with this `cdf`, (n_rows, n_nodes), at the nodes plus `offset`.

        The caller must set their point forecasts.
        """
        n_before_tail = int((cdf < 1 - _NEGLIGIBLE_TAIL).sum(axis=1).max())
        n_nodes = min(n_before_tail + 2, cdf.shape[1])  # a table needs at least two
        cdf = cdf[:, :n_nodes].clip(0, 1)
        cdf[:, -1] = 1.0
        nodes = np.broadcast_to(self.queue._grid.spacing * np.arange(n_nodes), cdf.shape)
        shift = np.full(len(cdf), offset)
        tables = QuantileTables(nodes, cdf)
        return Tabulated.of(shift, shift, np.arange(len(cdf)), tables, floor=0.0)
