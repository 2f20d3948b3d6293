"""Filling gaps for the models that can only look forwards."""

from dataclasses import replace

from hurstcast._distributions.base import ForecastDistribution
from hurstcast._models.degenerate import estimate_unless_degenerate
from hurstcast._models.fou import FOUModel
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.transform import TransformedModel
from hurstcast.estimation._parametric.fou import FOUProblem

# FOU with measurement noise can be rough or smooth, persistent and noisy, so it suits most series.
# The wrapper keeps a series that is never negative from being filled with negative values.
_MODEL = TransformedModel(FOUModel(FOUProblem(nugget=None)), transform=None)


def impute_by_fallback(fitted: Sample, whole: Sample, wants_variance: bool) -> ForecastDistribution:
    """Return the distribution of each missing value of `whole`, under a Gaussian model.

    That model is estimated from the sample `fitted`. `Fit.in_gaps` explains the other arguments.
    """
    values_alone = replace(Sample.of(fitted.values), is_signed=fitted.is_signed)
    (fit,) = estimate_unless_degenerate(_MODEL, [values_alone])
    distribution = fit.in_gaps(Sample.of(whole.values), wants_variance)
    assert distribution is not None
    return distribution
