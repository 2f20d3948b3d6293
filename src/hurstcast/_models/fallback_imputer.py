"""Filling gaps for the models that only look forwards."""

from dataclasses import replace

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._models.fit import Sample
from hurstcast._models.fou import FOUModel
from hurstcast._models.wrappers.transform import TransformedModel
from hurstcast.estimation._parametric.fou import FOUProblem

# It can be rough or smooth, persistent and noisy.
_MODEL = TransformedModel(FOUModel(FOUProblem(nugget=None)), None)


def stand_in_gaps(fitted: Sample, whole: Sample, wants_variance: bool) -> ForecastDistribution:
    """As `Fit.in_gaps`, by a Gaussian model of the `fitted` values."""
    (fit,) = _MODEL.estimate([replace(Sample.of(fitted.values), is_signed=fitted.is_signed)])
    laws = fit.in_gaps(Sample.of(whole.values), wants_variance)
    assert laws is not None
    return laws
