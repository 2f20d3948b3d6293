"""Positive series whose logarithm has a Gaussian model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from hurstcast._checks import counted
from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.gamma import (
    fit_cumulant,
    mean_correction,
    positive_covariance,
    positive_distribution,
    positive_paths,
)
from hurstcast._models.baseline import Baseline
from hurstcast._models.diagnosis import degenerate_fit
from hurstcast._models.fit import Description, Fit, Future, OuterFit, Sample, SecondOrder
from hurstcast._typing import FloatArray

_TINY_RATIO = 30.0  # a tiny value is at least this many times below the median
_TINY_DEPTH = 8.0  # and this many times as far from it, in logarithms, as the upper quartile
_VAST_RATIO = 1e5  # beyond any quiet spell
_FEWEST_KEPT = 20  # values to start from, since a few spikes would make all others look tiny


@dataclass(frozen=True, eq=False, kw_only=True)
class LogarithmicFit(OuterFit):
    """`inner` is a Gaussian fit to the logarithms."""

    kind: ClassVar[str] = "logarithmic"

    tiny: float = 0.0  # values up to this count as missing
    cumulant: float = 0.0  # the third, of the errors in logarithms

    def given(self, sample: Sample) -> Self:
        """The same parameters on another sample, with a caveat if it brings unusable values."""
        inner = self.inner.given(_in_logarithms(sample, self.tiny))
        caveat = updated_caveat(self, sample, self.tiny)
        return replace(self, sample=sample, inner=inner, caveat=caveat)

    def marginals(self, future: Future) -> ForecastDistribution:
        return self._laws(self.inner.marginals(future.plain))

    def covariance(self, future: Future) -> FloatArray:
        return positive_covariance(self.marginals(future), self.inner.covariance(future.plain))

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        logs = self.inner.covariance(future.plain)
        return positive_paths(self.marginals(future), logs, n_paths, rng)

    def in_sample(self) -> ForecastDistribution:
        return self._laws(self.inner.in_sample())

    def second_order(self) -> SecondOrder | None:
        """That of the logarithms."""
        found = self.inner.second_order()
        return None if found is None else replace(found, subject="log y")

    def describe(self) -> Description:
        inner = self.inner.describe()
        return replace(inner, title=f"{inner.title}, in logarithms")

    def _laws(self, logs: ForecastDistribution) -> ForecastDistribution:
        level = logs.mean + mean_correction(logs.variance, self.cumulant)
        return positive_distribution(level, logs.variance, self.cumulant)


def fit_logarithms(sample: Sample, estimate: Callable[[Sample], tuple[Fit, FloatArray]]) -> Fit:
    """Apply `estimate` to the logarithms, if there are enough. It gives a fit and its errors."""
    tiny = tiny_threshold(sample.values)
    fallback = too_few_logarithms(sample, tiny)
    if fallback is not None:
        return fallback
    inner, errors = estimate(_in_logarithms(sample, tiny))
    caveat = unusable_caveat(sample, tiny) or inner.caveat
    return LogarithmicFit(
        sample=sample, caveat=caveat, inner=inner, tiny=tiny, cumulant=fit_cumulant(errors)
    )


def tiny_threshold(values: FloatArray) -> float:
    """Values up to this stand for zeros: their logarithms would swamp the variance of the rest.

    Those that are tied at the lowest, or vastly below the highest quarter, have no say in it.
    """
    logs = np.sort(np.log(values[values > 0]))
    if not len(logs):
        return 0.0
    first = max(min(3 * len(logs) // 4, len(logs) - _FEWEST_KEPT), 0)
    while (n_vast := int(np.searchsorted(logs, _far_below(logs[first:], _VAST_RATIO)))) < first:
        first = n_vast
    n_lowest = int(np.searchsorted(logs, logs[0], "right"))
    if 1 < n_lowest < len(logs):
        first = max(first, n_lowest)
    return math.exp(_far_below(logs[first:], _TINY_RATIO))


def _far_below(logs: FloatArray, ratio: float) -> float:
    """For sorted logarithms."""
    median, upper = np.interp(np.array([0.5, 0.75]) * (len(logs) - 1), np.arange(len(logs)), logs)
    return float(median - max(_TINY_DEPTH * (upper - median), math.log(ratio)))


def logarithms(values: FloatArray, tiny: float) -> FloatArray:
    """A value that is `tiny` or less is missing."""
    return np.log(np.where(values > tiny, values, np.nan))


def too_few_logarithms(sample: Sample, tiny: float) -> Baseline | None:
    """The baseline, if nothing can be estimated from the positive values."""
    if not degenerate_fit(Sample.of(sample.values[sample.values > tiny])):
        return None
    caveat = "y has too few different positive values for logarithms, so the forecast is its mean"
    return Baseline(sample=sample, caveat=caveat, keeps_sign=True)


def unusable_caveat(sample: Sample, tiny: float) -> str:
    """The warning for values up to `tiny`, which count as missing."""
    values = sample.values[sample.values <= tiny]
    if not len(values):
        return ""
    if tiny < 0:
        return f"y has {counted(len(values), 'negative value')}, counted as missing; check the data"
    if values.max() > 0:
        found = f"{counted(len(values), 'value')} below {tiny:.2g}, far under the rest and so"
    else:
        found = f"{counted(len(values), 'zero or negative value')}, without a logarithm and so"
    return (
        f"y has {found} counted as missing; if they are real, choose a model of levels or of "
        "returns"
    )


def updated_caveat(fit: Fit, sample: Sample, tiny: float) -> str:
    """The caveat of `fit`, or a new one if `sample` has more values up to `tiny`."""
    more = np.count_nonzero(sample.values <= tiny) > np.count_nonzero(fit.sample.values <= tiny)
    return unusable_caveat(sample, tiny) if more else fit.caveat


def _in_logarithms(sample: Sample, tiny: float) -> Sample:
    return Sample(logarithms(sample.values, tiny), sample.regressors, sample.regressor_names)
