"""Syski's conditional distribution for the on-off queue, given whether the last call waited.

In the long run a call waits with probability p, and a positive wait has the mean m. With the decay
a, the chance that the call h steps later waits is

    p (1 − aʰ)                after a call that waited,
    p (1 + aʰ p / (1 − p))    after one that did not.

The size of a positive wait is independent of all else. The queue states only its mean and variance,
so it is taken to be gamma distributed.

These waits are not a Markov chain, so this is the best forecast from the last wait alone, and the
linear forecast from the whole past can beat it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, gammaincinv

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.tabulated import QuantileTables, Tabulated
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.queue.caveats import check_given_covariance
from hurstcast._models.queue.linear import LinearPredictor, impute_linearly
from hurstcast._models.queue.markov import check_waits
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaps import last_observed_rows
from hurstcast.processes._on_off import OnOffQueue

# The levels at which a positive wait is tabulated. Even logits crowd them into the tails, as far as
# 2e-9. Their number trades memory against detail, and is chosen by judgement.
_TABLE_LEVELS = expit(np.linspace(-20, 20, 801))


@dataclass(frozen=True, eq=False, kw_only=True)
class OnOffFit(Fit):
    """The distribution of later waits in the on-off queue, given whether the last call waited.

    Attributes
    ----------
    queue
        The user's queue. Nothing is estimated.
    """

    kind: ClassVar[str] = "queue-on-off"

    queue: OnOffQueue

    def __post_init__(self) -> None:
        """Refuse negative waits, in an update as well as in the first fit."""
        check_waits(self.sample)

    @property
    def mean(self) -> float:
        """The mean wait in the long run, w = pm."""
        return self.queue.mean

    def point(self, future: Future) -> FloatArray:
        """Return the conditional means, Syski's φ: m times the chance of a wait."""
        return self.queue.wait_mean * self._future_wait_chances(future.horizon)

    def distribution(self, future: Future) -> ForecastDistribution:
        return self._distributions(self._future_wait_chances(future.horizon))

    def covariance(self, future: Future) -> FloatArray:
        """Return the covariance matrix of the future waits, of shape (horizon, horizon).

        The calls that wait are taken to be a renewal process, so that each starts the queue afresh.
        Then for k > 0, E[X(i) X(i + k)] = E[X(i)] × w (1 − aᵏ).
        """
        means = self.point(future)
        steps = np.arange(future.horizon)
        earlier_step, lag = np.minimum.outer(steps, steps), np.abs(steps[:, None] - steps)
        mean_after_a_wait = self.mean * (1 - self.queue.decay**lag)
        matrix = means[earlier_step] * (mean_after_a_wait - means[earlier_step + lag])
        np.fill_diagonal(matrix, self.distribution(future).variance)
        return matrix

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Return draws, (n_paths, horizon), that are exact for single steps and neighbouring pairs.

        A call after one that waited does so with Syski's chance p (1 − a). A call after one that
        did not has whatever chance makes the total for its step right.
        """
        chances = self._future_wait_chances(future.horizon)
        after_wait = self.queue.wait_probability * (1 - self.queue.decay)
        waited = np.empty((future.horizon, n_paths), dtype=bool)
        waited[0] = rng.random(n_paths) < chances[0]
        for step in range(1, future.horizon):
            previous = chances[step - 1]
            previous_no_wait = max(1 - previous, 1e-12)  # positive, since it is a divisor
            after_no_wait = (chances[step] - previous * after_wait) / previous_no_wait
            path_chances = np.where(waited[step - 1], after_wait, after_no_wait)
            waited[step] = rng.random(n_paths) < path_chances
        return waited.T * self._positive_wait_quantiles(rng.random((n_paths, future.horizon)))

    def in_sample(self) -> ForecastDistribution:
        """Return the distribution of each row, given the last wait observed before it.

        The first row has the stationary distribution.
        """
        values = self.sample.values
        origins = last_observed_rows(values)[:-1]
        steps_ahead = np.arange(1, len(values)) - origins
        chances = self._wait_chances(values[origins] > 0, steps_ahead)
        return self._distributions(np.append(self.queue.wait_probability, chances))

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution:
        predictor = LinearPredictor(
            sample=self.sample, window=None, level=self.mean, queue=self.queue
        )
        return impute_linearly(self, predictor, sample, wants_variance)

    def check_data(self) -> Iterator[Caveat]:
        return check_given_covariance(self.sample, self.queue, self.mean)

    def describe(self) -> Description:
        return Description("conditional mean", {"mean": (self.mean, 0.0)}, {"queue": "OnOffQueue"})

    def _future_wait_chances(self, horizon: int) -> FloatArray:
        """Return the chance that each of the next `horizon` calls waits."""
        return self._wait_chances(self.sample.values[-1:] > 0, np.arange(1, horizon + 1))

    def _wait_chances(self, waited: BoolArray, steps_ahead: IntArray) -> FloatArray:
        """Return the chance of a wait `steps_ahead` calls after one that `waited`, or did not."""
        p = self.queue.wait_probability
        relative_changes = self.queue.decay**steps_ahead * np.where(waited, -1, p / (1 - p))
        return np.minimum(p * (1 + relative_changes), 1.0)

    def _positive_wait_quantiles(self, levels: FloatArray) -> FloatArray:
        """Return the quantiles of a positive wait, which is gamma distributed or constant."""
        mean, variance = self.queue.wait_mean, self.queue.wait_variance
        if variance == 0:
            return np.full(levels.shape, float(mean))
        return variance / mean * gammaincinv(mean**2 / variance, levels)

    def _distributions(self, wait_chances: FloatArray) -> ForecastDistribution:
        """Return the distributions of calls that wait with these chances, of shape (n_rows,).

        Rows with the same chance share a table. The means and variances are exact.
        """
        distinct_chances, table_index = np.unique(wait_chances, return_inverse=True)
        cdf = 1 - distinct_chances[:, None] * (1 - _TABLE_LEVELS)
        cdf[:, 0] = 1 - distinct_chances
        cdf[:, -1] = 1.0
        waits = np.broadcast_to(self._positive_wait_quantiles(_TABLE_LEVELS), cdf.shape)

        wait_mean = self.queue.wait_mean
        means = wait_mean * wait_chances
        variances = wait_chances * (self.queue.wait_variance + (1 - wait_chances) * wait_mean**2)
        return Tabulated(
            means,
            variances,
            points=means,
            shift=np.zeros_like(means),
            table_index=table_index,
            tables=QuantileTables(waits, cdf),
            floor=0.0,
        )
