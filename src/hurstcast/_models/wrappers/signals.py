"""A Gaussian fit whose forecasts are corrected by past signals."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._linalg.simulation import draw_correlated
from hurstcast._models.fit import Description, Future, OuterFit, Sample
from hurstcast._typing import FloatArray
from hurstcast.estimation._volatility.signals import Signals, trailing_means


@dataclass(frozen=True, eq=False, kw_only=True)
class SignalledFit(OuterFit):
    """`inner` sees the values alone. The signals are the sample's regressors."""

    kind: ClassVar[str] = "past-signals"

    spans: tuple[int, ...]  # of the series' own means
    signals: dict[str, Any]  # the fields of a `Signals`

    def given(self, sample: Sample) -> Self:
        return replace(self, sample=sample, inner=self.inner.given(Sample.of(sample.values)))

    def point(self, future: Future) -> FloatArray:
        shift, _ = self._ahead(future)
        return self.inner.point(future.plain) + shift

    def marginals(self, future: Future) -> ForecastDistribution:
        return _corrected(self.inner.marginals(future.plain), *self._ahead(future))

    def covariance(self, future: Future) -> FloatArray:
        _, share_left = self._ahead(future)
        shrink = np.sqrt(share_left)
        return self.inner.covariance(future.plain) * np.outer(shrink, shrink)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return self.point(future) + draw_correlated(self.covariance(future), n_paths, rng)

    def in_sample(self) -> ForecastDistribution:
        return _corrected(self.inner.in_sample(), *self._signals.one_step(self._news))

    def describe(self) -> Description:
        inner = self.inner.describe()
        return replace(inner, parameters=inner.parameters | signal_rows(self.signals, self.sample))

    @property
    def _signals(self) -> Signals:
        return Signals(**self.signals)

    @cached_property
    def _news(self) -> FloatArray:
        own = trailing_means(self.sample.values, self.spans)
        return self._signals.news(self.sample.regressors, own)

    def _ahead(self, future: Future) -> tuple[FloatArray, FloatArray]:
        return self._signals.by_step(self._news[:, -1], future.horizon)


def signal_rows(signals: dict[str, Any], sample: Sample) -> dict[str, tuple[float, float]]:
    """The one-step effects, for `summary()`. The signals are the last of the regressors."""
    found = Signals(**signals)
    names = sample.regressor_names[-len(found.is_logged) :]
    return {
        f"log X[{name}]" if is_logged else f"X[{name}]": (float(effect), math.nan)
        for name, is_logged, effect in zip(names, found.is_logged, found.coefficients, strict=True)
    }


def _corrected(
    laws: ForecastDistribution, shift: FloatArray, share_left: FloatArray
) -> ForecastDistribution:
    return Normal(laws.mean + shift, laws.variance * share_left)
