"""Regressors for models that cannot take them: their effect is subtracted, and then added back.

The coefficients are estimated once, and are treated as known from then on.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from hurstcast._batching import map_where
from hurstcast._models.description import Description
from hurstcast._models.fit import Fit
from hurstcast._models.gaussian.exact import GaussianFit
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.base import Rows, WrappedFit, WrapperModel
from hurstcast._models.wrappers.output_maps import OutputMap, Shift
from hurstcast._typing import FloatArray


@dataclass(frozen=True, eq=False)
class RegressedModel(WrapperModel):
    """Fits the inner model to the residuals of a regression.

    The coefficients are the generalised least squares estimates under the `pilot`, a Gaussian
    model that takes regressors. A sample without regressors goes straight to the inner model.
    """

    pilot: Model

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        coefficients = map_where(
            self._pilot_coefficients,
            samples,
            where=lambda sample: len(sample.regressors),
            otherwise=lambda sample: None,
        )
        residuals = [
            sample if effects is None else _residuals(sample, effects)
            for sample, effects in zip(samples, coefficients, strict=True)
        ]
        inner_fits = self.estimate_inner(samples, residuals)
        return [
            inner
            if effects is None
            else FixedRegression(sample=sample, regressor_coefficients=effects, inner=inner)
            for sample, effects, inner in zip(samples, coefficients, inner_fits, strict=True)
        ]

    def _pilot_coefficients(self, samples: list[Sample]) -> list[FloatArray]:
        """Return the pilot model's coefficients for each sample, of shape (n_regressors,)."""
        coefficients = []
        for fit in self.pilot.estimate_batch(samples):
            assert isinstance(fit, GaussianFit)
            coefficients.append(fit.regressor_coefficients)
        return coefficients


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedRegression(WrappedFit):
    """Known `regressor_coefficients`, of shape (n_regressors,), and a fit to their residuals."""

    kind: ClassVar[str] = "fixed-regression"

    regressor_coefficients: FloatArray

    def to_inner(self, sample: Sample) -> Sample:
        return _residuals(sample, self.regressor_coefficients)

    def from_inner(self, rows: Rows) -> OutputMap:
        return Shift(self.regressor_coefficients @ rows.regressors)

    @property
    def n_own_parameters(self) -> float:
        return len(self.regressor_coefficients)

    def describe(self) -> Description:
        description = super().describe()
        pairs = zip(self.sample.regressor_names, self.regressor_coefficients, strict=True)
        effects = {f"X[{name}]": (value, math.nan) for name, value in pairs}
        return replace(description, parameters=description.parameters | effects)


def _residuals(sample: Sample, coefficients: FloatArray) -> Sample:
    """Return the values less the effect of the regressors, as a sample without any."""
    return replace(Sample.of(sample.values - coefficients @ sample.regressors), is_signed=True)
