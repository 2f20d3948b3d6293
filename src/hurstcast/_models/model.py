"""What every model is: checked settings that turn samples into fits."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from hurstcast._linalg.trend import Trend
from hurstcast._models.diagnosis import degenerate_fit, shortness_caveat, signals_caveat
from hurstcast._models.fit import Fit, Sample
from hurstcast._models.wrappers.selection import independent, only, restored

_CHUNK_ROWS = 250_000  # estimated together, which bounds the working memory
_OVERHEAD = 200  # what a series costs beside its rows


@dataclass(frozen=True, eq=False)
class Model:
    """A subclass has its settings as fields, and overrides `estimate_one` or `estimate_batch`."""

    needs_regressors: ClassVar[bool] = True  # False if X is a past signal that may have gaps
    keeps_sign: ClassVar[bool] = False  # True if data that are never negative get such forecasts
    has_heavy_tails: ClassVar[bool] = False  # True if one vast value hardly moves the estimates

    @property
    def is_specified(self) -> bool:
        """Whether the settings leave nothing to estimate but the trend, so one value is enough."""
        return False

    @property
    def trend(self) -> Trend:
        """What the model explains without regressors. One that adds nothing to it is dropped."""
        return Trend()

    def estimate(self, samples: list[Sample]) -> list[Fit]:
        """A fit for every sample. One that nothing can be estimated from gets a baseline."""
        ends = np.cumsum([len(sample.values) + _OVERHEAD for sample in samples]) // _CHUNK_ROWS
        edges = [0, *(np.flatnonzero(np.diff(ends)) + 1).tolist(), len(samples)]
        chunks = [samples[start:stop] for start, stop in pairwise(edges)]
        return [fit for chunk in chunks for fit in self._estimate_chunk(chunk)]

    def _estimate_chunk(self, samples: list[Sample]) -> list[Fit]:
        if not self.needs_regressors:
            fits = self._estimate_or_fall_back(samples)
            return [fit.noting(signals_caveat(fit.sample)) for fit in fits]
        kept = [independent(sample, self.trend) for sample in samples]
        fits = self._estimate_or_fall_back(list(map(only, samples, kept)))
        return list(map(restored, fits, samples, kept))

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        """Override this if samples can share work."""
        return [self.estimate_one(sample) for sample in samples]

    def estimate_one(self, sample: Sample) -> Fit:
        """Unless the model is specified, the sample has five values or more and is not constant."""
        raise NotImplementedError

    def _estimate_or_fall_back(self, samples: list[Sample]) -> list[Fit]:
        fallbacks = [self._fallback(sample) for sample in samples]
        sound = [sample for sample, other in zip(samples, fallbacks, strict=True) if not other]
        fits = iter(self.estimate_batch(sound))
        return [fallback or self._minding_length(next(fits)) for fallback in fallbacks]

    def _fallback(self, sample: Sample) -> Fit | None:
        n_regressors = len(sample.regressors) if self.needs_regressors else 0
        if self.is_specified and len(sample.observed) > n_regressors:
            return None
        baseline = degenerate_fit(sample if self.needs_regressors else Sample.of(sample.values))
        if baseline is None:
            return None
        return replace(baseline, sample=sample, keeps_sign=self.keeps_sign)

    def _minding_length(self, fit: Fit) -> Fit:
        caveat = "" if self.is_specified else shortness_caveat(fit.sample)
        return replace(fit, caveat=caveat) if caveat else fit


@dataclass(frozen=True, eq=False)
class Wrapper(Model):
    """A model that prepares the samples for an `inner` one, and has that one's traits."""

    inner: Model

    @property
    def is_specified(self) -> bool:
        return self.inner.is_specified

    @property
    def trend(self) -> Trend:
        return self.inner.trend

    def _fallback(self, sample: Sample) -> Fit | None:
        return self.inner._fallback(sample)

    def _minding_length(self, fit: Fit) -> Fit:
        return fit  # the inner model has done so
