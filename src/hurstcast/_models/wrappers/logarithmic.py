"""A positive series whose logarithm has a Gaussian model, as in log-HAR.

It differs from `transform="log"` in three ways that suit volatility. The point forecast is the
mean, values near zero count as missing, and the errors of the logarithm may lean to the left.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.gamma import (
    mean_correction,
    positive_covariance,
    positive_distribution,
    positive_paths,
)
from hurstcast._models.description import Description, SecondOrder
from hurstcast._models.fit import Fit
from hurstcast._models.sample import Future, Sample
from hurstcast._models.tiny_values import check_unusable_values, logarithms
from hurstcast._models.wrappers.base import Rows, WrappedFit
from hurstcast._models.wrappers.output_maps import OutputMap
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat


@dataclass(frozen=True, eq=False, kw_only=True)
class LogarithmicFit(WrappedFit):
    """A fit whose `inner` fit is a Gaussian model of the logarithms.

    Attributes
    ----------
    tiny
        Values up to this count as missing.
    cumulant
        The third cumulant of the errors in the logarithm: 0, or negative if they lean left.
    """

    kind: ClassVar[str] = "logarithmic"

    tiny: float = 0.0
    cumulant: float = 0.0

    def to_inner(self, sample: Sample) -> Sample:
        return in_logarithms(sample, self.tiny)

    def from_inner(self, rows: Rows) -> OutputMap:
        return _Exponential(self.cumulant)

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        """Return the distribution of each NaN of `sample`. Tiny values are gaps only inside."""
        logs = self.to_inner(sample)
        of_logs = self.inner.in_gaps(logs, wants_variance=True)  # a mean needs the variance
        if of_logs is None:
            return None
        wanted = np.flatnonzero(np.isnan(sample.values)[np.isnan(logs.values)])
        return _Exponential(self.cumulant).distribution(of_logs.take(wanted))

    def check_data(self) -> Iterator[Caveat]:
        return check_unusable_values(self.sample, self.tiny)

    def second_order(self) -> SecondOrder | None:
        of_logs = self.inner.second_order()
        return None if of_logs is None else replace(of_logs, variable="log y")

    def describe(self) -> Description:
        description = super().describe()
        return replace(description, title=f"{description.title}, in logarithms")


@dataclass(frozen=True)
class _Exponential(OutputMap):
    """Takes Gaussian forecasts of a logarithm to positive ones, given its third `cumulant`."""

    cumulant: float

    def distribution(self, inner: ForecastDistribution) -> ForecastDistribution:
        log_of_mean = inner.mean + mean_correction(inner.variance, self.cumulant)
        return positive_distribution(log_of_mean, inner.variance, self.cumulant)

    def covariance(self, inner: Fit, future: Future) -> FloatArray:
        margins = self.distribution(inner.distribution(future))
        return positive_covariance(margins, inner.covariance(future))

    def paths(
        self, inner: Fit, future: Future, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        margins = self.distribution(inner.distribution(future))
        return positive_paths(margins, inner.covariance(future), n_paths, rng)

    @property
    def needs_variance(self) -> bool:
        return True


def in_logarithms(sample: Sample, tiny: float) -> Sample:
    """Return the sample with the logarithms of its values. Those up to `tiny` become gaps."""
    return Sample(logarithms(sample.values, tiny), sample.regressors, sample.regressor_names)
