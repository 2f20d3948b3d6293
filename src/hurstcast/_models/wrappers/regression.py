"""Regressors for fits that cannot take them: their effect is removed first, and then put back."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._distributions.shifted import shifted
from hurstcast._models.fit import Description, Fit, Future, OuterFit, Sample
from hurstcast._models.gaussian.exact import GaussianFit
from hurstcast._models.model import Model, Wrapper
from hurstcast._typing import FloatArray


@dataclass(frozen=True, eq=False)
class RegressedModel(Wrapper):
    """The coefficients are those of the `pilot`, a Gaussian model that takes regressors."""

    pilot: Model

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        regressed = [sample for sample in samples if len(sample.regressors)]
        effects = {}
        for sample, pilot in zip(regressed, self.pilot.estimate_batch(regressed), strict=True):
            assert isinstance(pilot, GaussianFit)
            effects[sample] = pilot.regressor_coefficients

        def residuals(sample: Sample) -> Sample:
            return _residuals(sample, effects[sample]) if sample in effects else sample

        def wrapped(sample: Sample, fit: Fit) -> Fit:
            if sample not in effects:
                return fit
            return FixedRegression(
                sample=sample, caveat=fit.caveat, regressor_coefficients=effects[sample], inner=fit
            )

        fits = self.inner.estimate([residuals(sample) for sample in samples])
        return [wrapped(sample, fit) for sample, fit in zip(samples, fits, strict=True)]


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedRegression(OuterFit):
    """Known coefficients, and a fit to what they leave."""

    kind: ClassVar[str] = "fixed-regression"

    regressor_coefficients: FloatArray

    @classmethod
    def of(cls, fit: Fit, coefficients: FloatArray, caveat: str) -> Self:
        """Take over the sample of `fit`, and leave it the residuals."""
        whole = cls(
            sample=fit.sample, caveat=caveat, regressor_coefficients=coefficients, inner=fit
        )
        return whole.given(fit.sample)

    def given(self, sample: Sample) -> Self:
        inner = self.inner.given(_residuals(sample, self.regressor_coefficients))
        return replace(self, sample=sample, inner=inner)

    def point(self, future: Future) -> FloatArray:
        return self.inner.point(future.plain) + self.regressor_coefficients @ future.regressors

    def marginals(self, future: Future) -> ForecastDistribution:
        return self._shifted(self.inner.marginals(future.plain), future.regressors)

    def covariance(self, future: Future) -> FloatArray:
        return self.inner.covariance(future.plain)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        effect = self.regressor_coefficients @ future.regressors
        return self.inner.paths(future.plain, n_paths, rng) + effect

    def in_sample(self) -> ForecastDistribution:
        known = self.sample.regressors
        return self._shifted(self.inner.in_sample(), np.where(np.isnan(known), known[:, :1], known))

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        laws = self.inner.in_gaps(_residuals(sample, self.regressor_coefficients), wants_variance)
        if laws is None:
            return None
        return self._shifted(laws, sample.regressors[:, np.isnan(sample.values)])

    def describe(self) -> Description:
        inner = self._described({})
        pairs = zip(self.sample.regressor_names, self.regressor_coefficients, strict=True)
        effects = {f"X[{name}]": (value, math.nan) for name, value in pairs}
        return replace(inner, parameters=inner.parameters | effects)

    @property
    def _n_parameters(self) -> float:
        return len(self.regressor_coefficients)

    def _shifted(self, laws: ForecastDistribution, regressors: FloatArray) -> ForecastDistribution:
        return shifted(laws, self.regressor_coefficients @ regressors)


def _residuals(sample: Sample, coefficients: FloatArray) -> Sample:
    return replace(Sample.of(sample.values - coefficients @ sample.regressors), is_signed=True)
