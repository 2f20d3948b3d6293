"""Positive series whose logarithm has a Gaussian model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from hurstcast._checks import counted
from hurstcast._laws.marginals import Marginals
from hurstcast._laws.mixtures import LogNormal, lognormal_covariance
from hurstcast._models.baseline import Baseline
from hurstcast._models.diagnosis import degenerate_fit
from hurstcast._models.fit import Description, Fit, Future, OuterFit, Sample, SecondOrder
from hurstcast._typing import FloatArray


@dataclass(frozen=True, eq=False, kw_only=True)
class LogarithmicFit(OuterFit):
    """`inner` is a Gaussian fit to the logarithms."""

    kind: ClassVar[str] = "logarithmic"

    def given(self, sample: Sample) -> Self:
        """The same parameters on another sample, with a caveat if it brings unusable values."""
        inner = self.inner.given(Sample.of(logarithms(sample.values)))
        return replace(self, sample=sample, inner=inner, caveat=updated_caveat(self, sample))

    def marginals(self, future: Future) -> Marginals:
        logs = self.inner.marginals(future.plain)
        return LogNormal.of(logs.mean, logs.variance)

    def covariance(self, future: Future) -> FloatArray:
        mean = self.marginals(future).mean
        return lognormal_covariance(mean, self.inner.covariance(future.plain))

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return np.exp(self.inner.paths(future.plain, n_paths, rng))

    def in_sample(self) -> Marginals:
        logs = self.inner.in_sample()
        return LogNormal.of(logs.mean, logs.variance)

    def second_order(self) -> SecondOrder | None:
        """That of the logarithms."""
        found = self.inner.second_order()
        return None if found is None else replace(found, subject="log y")

    def describe(self) -> Description:
        inner = self.inner.describe()
        return replace(inner, title=f"{inner.title}, in logarithms")


def fit_logarithms(sample: Sample, estimate: Callable[[Sample], Fit]) -> Fit:
    """Apply `estimate` to the logarithms, if there are enough of them."""
    if fallback := too_few_logarithms(sample):
        return fallback
    inner = estimate(Sample.of(logarithms(sample.values)))
    return LogarithmicFit(
        sample=sample, caveat=nonpositive_caveat(sample) or inner.caveat, inner=inner
    )


def logarithms(values: FloatArray) -> FloatArray:
    """A value that has no logarithm is missing."""
    return np.log(np.where(values > 0, values, np.nan))


def too_few_logarithms(sample: Sample) -> Baseline | None:
    """The baseline, if nothing can be estimated from the positive values."""
    if not degenerate_fit(Sample.of(sample.values[sample.values > 0])):
        return None
    caveat = "y has too few different positive values for logarithms, so the forecast is its mean"
    return Baseline(sample=sample, caveat=caveat, keeps_sign=True)


def nonpositive_caveat(sample: Sample) -> str:
    """The warning for values that have no logarithm."""
    if not (count := int(np.count_nonzero(sample.values <= 0))):
        return ""
    return (
        f"y has {counted(count, 'zero or negative value')}, without a logarithm and so "
        "counted as missing; if they are real, choose a model of levels or of returns"
    )


def updated_caveat(fit: Fit, sample: Sample) -> str:
    """The caveat of `fit`, or a new one if `sample` has more values without a logarithm."""
    more = np.count_nonzero(sample.values <= 0) > np.count_nonzero(fit.sample.values <= 0)
    return nonpositive_caveat(sample) if more else fit.caveat
