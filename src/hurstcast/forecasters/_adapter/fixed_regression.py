"""Regressors for fits that cannot take them: their effect is removed first, and then put back."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from hurstcast._typing import FloatArray
from hurstcast.forecasters._adapter.fit import Description, Fit, Future, Sample
from hurstcast.forecasters._adapter.gaussian import GaussianFit
from hurstcast.forecasters._adapter.laws import Marginals, Normal


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedRegression(Fit):
    """Known coefficients, and a Gaussian fit to what they leave, whose attributes it shares."""

    kind: ClassVar[str] = "fixed-regression"

    regressor_coefficients: FloatArray
    errors: GaussianFit

    @classmethod
    def of(cls, fit: GaussianFit, coefficients: FloatArray, caveat: str) -> Self:
        """Take over the sample of `fit`, and leave it the residuals."""
        whole = cls(
            sample=fit.sample, caveat=caveat, regressor_coefficients=coefficients, errors=fit
        )
        return whole.given(fit.sample)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "errors":
            raise AttributeError(name)
        return getattr(self.errors, name)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, with the coefficients counted."""
        return self.errors.aic + 2 * len(self.regressor_coefficients)

    @property
    def bic(self) -> float:
        """Schwarz's information criterion, with the coefficients counted."""
        return self.errors.bic + math.log(self.errors.n_terms) * len(self.regressor_coefficients)

    def given(self, sample: Sample) -> Self:
        """The same parameters, conditioned on another sample."""
        residuals = Sample.of(sample.values - self.regressor_coefficients @ sample.regressors)
        return replace(self, sample=sample, errors=self.errors.given(residuals))

    def marginals(self, future: Future) -> Marginals:
        """The law of each future value."""
        return self._shifted(self.errors.marginals(future.plain), future.regressors)

    def covariance(self, future: Future) -> FloatArray:
        """The covariance matrix of the future values."""
        return self.errors.covariance(future.plain)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Joint draws of the future, one a row."""
        effect = self.regressor_coefficients @ future.regressors
        return self.errors.paths(future.plain, n_paths, rng) + effect

    def in_sample(self) -> Marginals:
        """The law of each value of the sample, given those before it."""
        known = self.sample.regressors
        return self._shifted(
            self.errors.in_sample(), np.where(np.isnan(known), known[:, :1], known)
        )

    def describe(self) -> Description:
        """The parameters, for `summary()`."""
        inner = self.errors.describe()
        pairs = zip(self.sample.regressor_names, self.regressor_coefficients, strict=True)
        effects = {f"X[{name}]": (value, math.nan) for name, value in pairs}
        facts = inner.facts | {"AIC": self.aic, "BIC": self.bic}
        return Description(inner.title, inner.parameters | effects, facts)

    def _shifted(self, laws: Marginals, regressors: FloatArray) -> Marginals:
        return Normal(laws.mean + self.regressor_coefficients @ regressors, laws.variance)
