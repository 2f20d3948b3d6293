"""Where the covariance of the waits comes from: a queue, the user, or the data."""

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
    """With neither a `queue` nor the `lags` of a covariance, Burg's method estimates it."""

    window: int | None
    queue: Any
    method: str
    lags: FloatArray | None
    mean: float | None

    @property
    def keeps_sign(self) -> bool:
        return True

    @property
    def is_specified(self) -> bool:
        return self.queue is not None or self.lags is not None

    def estimate_one(self, sample: Sample) -> Fit:
        if self.method == "markov" and isinstance(self.queue, OnOffQueue):
            return OnOffFit(sample=sample, queue=self.queue)
        if self.method == "markov":
            return MarkovFit(sample=sample, queue=self.queue)
        mean_is_given = self.mean is not None or hasattr(self.queue, "mean")
        fit = WaitsFit.of(self.predictor(sample), mean_is_given)
        return fit if self.is_specified else with_caveats(fit, check_stationarity(sample))

    def predictor(self, sample: Sample) -> LinearPredictor:
        """The best linear predictor, whatever the method."""
        level = self.mean
        if level is None:
            level = float(getattr(self.queue, "mean", sample.observed.mean()))
        source: dict[str, Any] = {"queue": self.queue, "lags": self.lags}
        if not self.is_specified:
            variance = float(np.mean((sample.observed - level) ** 2))
            source = {"reflections": burg(sample.values - level), "variance": variance}
        return LinearPredictor(sample=sample, window=self.window, level=level, **source)
