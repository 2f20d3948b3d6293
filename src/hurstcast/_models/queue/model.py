"""The settings of the queue forecaster, and the choice of a fit from them.

The covariance of the waits comes from a known queue, from the user, or from the data. In the last
case it is that of an autoregression, fitted by Burg's method with the order by AIC. In trials on
simulated M/M/1 queues that forecast better than the sample autocovariance, with or without a lag
window, and most of all on short series at a high load.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hurstcast._models.checks import check_stationarity
from hurstcast._models.fit import Fit, with_caveats
from hurstcast._models.model import Model
from hurstcast._models.queue.linear import LinearPredictor
from hurstcast._models.queue.markov import MarkovFit
from hurstcast._models.queue.on_off import OnOffFit
from hurstcast._models.queue.waits import WaitsFit
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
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
        if self.method == "markov" and isinstance(self.queue, OnOffQueue):
            return OnOffFit(sample=sample, queue=self.queue)
        if self.method == "markov":
            return MarkovFit(sample=sample, queue=self.queue)
        fit = WaitsFit.of(self.predictor(sample), mean_is_given=self._given_mean is not None)
        return fit if self.is_specified else with_caveats(fit, check_stationarity(sample))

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
