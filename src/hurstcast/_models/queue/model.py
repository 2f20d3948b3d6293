"""The settings of the queue forecaster, and the choice of a fit from them.

The covariance of the waits comes from a known queue, from the user, or from the data. In the last
case it is that of an autoregression, fitted by Burg's method with the order by AIC. In trials on
simulated M/M/1 queues that forecast better than the sample autocovariance, with or without a lag
window, and most of all on short series at a high load.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hurstcast._models.fit import Fit, with_caveats
from hurstcast._models.model import Model
from hurstcast._models.queue.caveats import check_given_mean, check_mean_is_used, check_settling
from hurstcast._models.queue.linear import LinearPredictor
from hurstcast._models.queue.markov import MarkovFit
from hurstcast._models.queue.on_off import OnOffFit
from hurstcast._models.queue.waits import WaitsFit
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._parametric.autoregression import burg
from hurstcast.processes._on_off import OnOffQueue


@dataclass(frozen=True, eq=False)
class QueueModel(Model):
    """The checked settings of `WienerHopfQueuePredictor`.

    Attributes
    ----------
    window
        How many past waits the linear forecast uses. None means all.
    queue
        The user's model of the waits, or None. It has a method `autocovariance(n_lags)`, and may
        have a `mean`.
    method
        "linear" for the best linear forecast, or "markov" for the queue's own distribution given
        the last wait.
    autocovariance : (n_lags,), optional
        The user's own autocovariance from lag 0 on, in place of a queue.
    mean
        The mean wait. None means that of the queue if it has one, or else of the data.
    """

    window: int | None
    queue: Any
    method: str
    autocovariance: FloatArray | None
    mean: float | None

    @property
    def keeps_sign(self) -> bool:
        return True

    @property
    def is_specified(self) -> bool:
        return self.queue is not None or self.autocovariance is not None

    def estimate_one(self, sample: Sample) -> Fit:
        if self.method == "markov":
            exact = OnOffFit if isinstance(self.queue, OnOffQueue) else MarkovFit
            caveats = check_mean_is_used(self.mean, self.queue.mean)
            return with_caveats(exact(sample=sample, queue=self.queue), caveats)
        fit = WaitsFit.of(self.predictor(sample), mean_is_given=self._given_mean is not None)
        if self.is_specified:
            return fit
        return with_caveats(fit, [*check_settling(sample), *self._check_mean(sample)])

    def _check_mean(self, sample: Sample) -> Iterator[Caveat]:
        """Warn if a fit with a free mean rules out the given one.

        The fit about the given mean cannot tell, since it takes any offset for persistence.
        """
        if self.mean is not None:
            free = WaitsFit.of(replace(self, mean=None).predictor(sample), mean_is_given=False)
            mean_reversion = float(free.predictor.prediction.coefficients.sum())
            yield from check_given_mean(sample, self.mean, free.mean_error, mean_reversion)

    def predictor(self, sample: Sample) -> LinearPredictor:
        """Return the best linear predictor for the sample, even if the method is "markov"."""
        level = self._given_mean
        if level is None:
            level = float(sample.observed.mean())
        source: dict[str, Any]
        if self.is_specified:
            source = {"queue": self.queue, "autocovariance": self.autocovariance}
        else:
            variance = float(np.mean((sample.observed - level) ** 2))
            source = {"reflections": burg(sample.values - level), "variance": variance}
        return LinearPredictor(sample=sample, window=self.window, level=level, **source)

    @property
    def _given_mean(self) -> float | None:
        """The mean that the user or the user's queue states, or None if it must be estimated."""
        if self.mean is None and hasattr(self.queue, "mean"):
            return float(self.queue.mean)
        return self.mean
