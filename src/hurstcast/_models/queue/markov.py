"""The exact, nonlinear predictor for a known queue, which needs only the last wait."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import ClassVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, concatenate
from hurstcast._distributions.covariance import with_variances
from hurstcast._distributions.tabulated import QuantileTables, Tabulated
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import FloatArray
from hurstcast.processes._queue import MarkovQueue


def check_waits(sample: Sample) -> None:
    """Refuse a negative wait."""
    smallest = sample.observed.min()
    if smallest < 0:
        raise ValueError(
            f'method="markov" needs waits, which cannot be negative, but y has {smallest:g}'
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class MarkovFit(Fit):
    """The law of later waits under Lindley's recursion."""

    kind: ClassVar[str] = "queue-markov"

    queue: MarkovQueue

    def __post_init__(self) -> None:
        check_waits(self.sample)

    @property
    def mean(self) -> float:
        """The mean wait in the long run."""
        return self.queue.mean

    @property
    def footprint(self) -> Footprint:
        return Footprint(per_step=8 * self.queue._grid.size, per_distribution=20, n_matrices=5)

    def point(self, future: Future) -> FloatArray:
        """The conditional means."""
        return self.queue.expected_wait(self.sample.values[-1], future.horizon)

    def distribution(self, future: Future) -> ForecastDistribution:
        """The law of each future wait."""
        return self._after(self.sample.values[-1], future.horizon)

    def covariance(self, future: Future) -> FloatArray:
        """Each wait's covariance with the forecast that it would give of the later ones."""
        horizon = future.horizon
        grid = self.queue._grid
        _, masses, _ = self.queue._grid_distributions(self.sample.values[-1], horizon)
        nodes = grid.spacing * np.arange(masses.shape[1])
        expected = np.array(list(islice(grid.expectations(nodes), horizon)))
        by_lead = (masses * (nodes - (masses @ nodes)[:, None])) @ expected.T
        steps = np.arange(horizon)
        shape = by_lead[np.minimum.outer(steps, steps), np.abs(steps[:, None] - steps)]
        return with_variances(shape, self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return self.queue.simulate(future.horizon, n_paths, self.sample.values[-1], rng)

    def in_sample(self) -> ForecastDistribution:
        """The law of each wait given the last one seen. The first has the long-run law."""
        values = self.sample.values
        seen = np.flatnonzero(~np.isnan(values))
        earlier, later = seen[:-1], seen[1:]
        is_next = later == earlier + 1
        one_step = self._one_call_after(values[earlier])
        parts = [self.long_run(), one_step.take(np.flatnonzero(is_next))]
        rows = [[0], later[is_next]]
        for last, next_seen in zip(earlier[~is_next], later[~is_next], strict=True):
            parts.append(self._after(values[last], next_seen - last))
            rows.append(np.arange(last, next_seen) + 1)
        return concatenate(parts).take(np.argsort(np.concatenate(rows)))

    def describe(self) -> Description:
        """The queue, for `summary()`."""
        parameters = {"mean": (self.mean, 0.0), "load": (self.queue.load, 0.0)}
        return Description("Markov prediction", parameters, {"queue": type(self.queue).__name__})

    def _one_call_after(self, waits: FloatArray) -> ForecastDistribution:
        """One table of the change from call to call serves all the waits."""
        grid = self.queue._grid
        changes = grid.spacing * (np.arange(len(grid.masses) + 1) - grid.zero - 0.5)
        levels = np.concatenate([[0.0], np.cumsum(grid.masses)])
        source = np.zeros(len(waits), dtype=np.intp)
        laws = Tabulated.of(waits, waits, source, QuantileTables(changes[None], levels[None]), 0.0)
        return replace(laws, points=laws.mean)

    def _after(self, wait: float, horizon: int) -> ForecastDistribution:
        """The grid's laws, with the queue's own atoms and means, which may be exact."""
        offset, _, levels = self.queue._grid_distributions(wait, horizon)
        atoms = self.queue.probability_of_no_wait(wait, horizon)
        levels = np.maximum(levels, atoms[:, None])
        levels[:, 0] = atoms
        means = self.queue.expected_wait(wait, horizon)
        return replace(self._tabulate(levels, offset), mean=means, points=means)

    def long_run(self) -> ForecastDistribution:
        """The distribution of a wait of which nothing is known."""
        law = self.queue._grid.stationary
        levels = np.cumsum(law) - law / 2
        levels[0] = law[0] - law[1] / 2
        laws = self._tabulate(levels[None], 0.0)
        return replace(laws, points=laws.mean)

    def _tabulate(self, levels: FloatArray, offset: float) -> Tabulated:
        width = min(int((levels < 1 - 1e-11).sum(axis=1).max()) + 2, levels.shape[1])
        levels = levels[:, :width].clip(0, 1)
        levels[:, -1] = 1.0
        nodes = np.broadcast_to(self.queue._grid.spacing * np.arange(width), levels.shape)
        shift = np.full(len(levels), offset)
        return Tabulated.of(
            shift, shift, np.arange(len(levels)), QuantileTables(nodes, levels), 0.0
        )
