"""Syski's conditional distribution for the on-off queue, given whether the last call waited."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, gammaincinv

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.tabulated import QuantileTables, Tabulated
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.queue.markov import check_waits
from hurstcast._models.sample import Future
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._gaps import last_observed_rows
from hurstcast.processes._on_off import OnOffQueue

_KNOTS = expit(np.linspace(-20, 20, 801))


@dataclass(frozen=True, eq=False, kw_only=True)
class OnOffFit(Fit):
    """A call waits with the chance that the paper gives, and then for a gamma time."""

    kind: ClassVar[str] = "queue-on-off"

    queue: OnOffQueue

    def __post_init__(self) -> None:
        check_waits(self.sample)

    @property
    def mean(self) -> float:
        """The mean wait in the long run."""
        return self.queue.mean

    def point(self, future: Future) -> FloatArray:
        """The conditional means, φ in the paper."""
        return self.queue.wait_mean * self._chances_ahead(future.horizon)

    def distribution(self, future: Future) -> ForecastDistribution:
        return self._laws(self._chances_ahead(future.horizon))

    def covariance(self, future: Future) -> FloatArray:
        """That of the renewal process, in which a call that waits starts the queue afresh."""
        means = self.point(future)
        steps = np.arange(future.horizon)
        earlier = np.minimum.outer(steps, steps)
        lags = np.abs(steps[:, None] - steps)
        afresh = self.mean * (1 - self.queue.decay**lags)
        matrix = means[earlier] * (afresh - means[earlier + lags])
        np.fill_diagonal(matrix, self.distribution(future).variance)
        return matrix

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Each call waits with the chance that keeps every step's distribution right.

        No call waits just after another more often than the paper says.
        """
        chances = self._chances_ahead(future.horizon)
        again = self.queue.wait_probability * (1 - self.queue.decay)
        waited = np.empty((future.horizon, n_paths), dtype=bool)
        waited[0] = rng.random(n_paths) < chances[0]
        for step in range(1, future.horizon):
            before = chances[step - 1]
            anew = (chances[step] - before * again) / max(1 - before, 1e-12)
            waited[step] = rng.random(n_paths) < np.where(waited[step - 1], again, anew)
        return waited.T * self._sizes(rng.random((n_paths, future.horizon)))

    def in_sample(self) -> ForecastDistribution:
        """The distribution of each wait given the last one seen. The first has the long-run one."""
        values = self.sample.values
        last = last_observed_rows(values)[:-1]
        chances = self._chances(values[last] > 0, np.arange(1, len(values)) - last)
        return self._laws(np.append(self.queue.wait_probability, chances))

    def describe(self) -> Description:
        """The queue, for `summary()`."""
        return Description("conditional mean", {"mean": (self.mean, 0.0)}, {"queue": "OnOffQueue"})

    def _chances_ahead(self, horizon: int) -> FloatArray:
        return self._chances(self.sample.values[-1:] > 0, np.arange(1, horizon + 1))

    def _chances(self, waited: BoolArray, steps: IntArray) -> FloatArray:
        p = self.queue.wait_probability
        changes = self.queue.decay**steps * np.where(waited, -1, p / (1 - p))
        return np.minimum(p * (1 + changes), 1.0)

    def _sizes(self, levels: FloatArray) -> FloatArray:
        mean, variance = self.queue.wait_mean, self.queue.wait_variance
        if not variance:
            return np.full(levels.shape, float(mean))
        return variance / mean * gammaincinv(mean**2 / variance, levels)

    def _laws(self, chances: FloatArray) -> ForecastDistribution:
        distinct, source = np.unique(chances, return_inverse=True)
        levels = 1 - distinct[:, None] * (1 - _KNOTS)
        levels[:, 0] = 1 - distinct
        levels[:, -1] = 1.0
        tables = QuantileTables(np.broadcast_to(self._sizes(_KNOTS), levels.shape), levels)
        size = self.queue.wait_mean
        means = size * chances
        variances = chances * (self.queue.wait_variance + (1 - chances) * size**2)
        return Tabulated(means, variances, means, np.zeros_like(means), source, tables, 0.0)
