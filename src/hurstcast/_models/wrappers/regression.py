"""Regressors for fits that cannot take them: their effect is removed first, and then put back."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from hurstcast._laws.marginals import Marginals, Normal
from hurstcast._models.fit import Description, Future, OuterFit, Sample
from hurstcast._models.gaussian.exact import GaussianFit
from hurstcast._typing import FloatArray


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedRegression(OuterFit):
    """Known coefficients, and a Gaussian fit to what they leave."""

    kind: ClassVar[str] = "fixed-regression"

    regressor_coefficients: FloatArray
    inner: GaussianFit

    @classmethod
    def of(cls, fit: GaussianFit, coefficients: FloatArray, caveat: str) -> Self:
        """Take over the sample of `fit`, and leave it the residuals."""
        whole = cls(
            sample=fit.sample, caveat=caveat, regressor_coefficients=coefficients, inner=fit
        )
        return whole.given(fit.sample)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, with the coefficients counted."""
        return self.inner.aic + 2 * len(self.regressor_coefficients)

    @property
    def bic(self) -> float:
        """Schwarz's information criterion, with the coefficients counted."""
        return self.inner.bic + math.log(self.inner.n_terms) * len(self.regressor_coefficients)

    def given(self, sample: Sample) -> Self:
        residuals = Sample.of(sample.values - self.regressor_coefficients @ sample.regressors)
        return replace(self, sample=sample, inner=self.inner.given(residuals))

    def marginals(self, future: Future) -> Marginals:
        return self._shifted(self.inner.marginals(future.plain), future.regressors)

    def covariance(self, future: Future) -> FloatArray:
        return self.inner.covariance(future.plain)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        effect = self.regressor_coefficients @ future.regressors
        return self.inner.paths(future.plain, n_paths, rng) + effect

    def in_sample(self) -> Marginals:
        known = self.sample.regressors
        return self._shifted(self.inner.in_sample(), np.where(np.isnan(known), known[:, :1], known))

    def describe(self) -> Description:
        inner = self.inner.describe()
        pairs = zip(self.sample.regressor_names, self.regressor_coefficients, strict=True)
        effects = {f"X[{name}]": (value, math.nan) for name, value in pairs}
        facts = inner.facts | {"AIC": self.aic, "BIC": self.bic}
        return Description(inner.title, inner.parameters | effects, facts)

    def _shifted(self, laws: Marginals, regressors: FloatArray) -> Marginals:
        return Normal(laws.mean + self.regressor_coefficients @ regressors, laws.variance)
