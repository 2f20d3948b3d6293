"""Recognising samples from which no model can be estimated, and giving them a baseline."""

from dataclasses import replace

import numpy as np

from hurstcast._batching import map_where
from hurstcast._checks import counted
from hurstcast._linalg.trend import Trend
from hurstcast._models.baseline import Baseline
from hurstcast._models.fit import Fit
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._gaussian.search_space import least_squares_residuals

# The simplest models have a mean, a scale and a memory, and a path loses one value to differencing.
# Five values are the fewest that leave a residual.
_FEWEST_TO_ESTIMATE = 5


def estimate_unless_degenerate(model: Model, samples: list[Sample]) -> list[Fit]:
    """Return a baseline for each degenerate sample, and the model's fit to each of the others."""
    baselines = {sample: _baseline_for(model, sample) for sample in samples}
    return map_where(
        model.estimate_batch,
        samples,
        where=lambda sample: baselines[sample] is None,
        otherwise=baselines.__getitem__,  # type: ignore[arg-type]
    )


def degenerate_fit(sample: Sample) -> Baseline | None:
    """Return a baseline that says why nothing can be estimated from the sample, or else None."""
    observed, n_regressors = sample.observed, len(sample.regressors)
    if not len(observed):
        return baseline(sample, "y has no observed value, so its forecasts are NaN")
    if len(observed) > 1 and observed.min() == observed.max():
        return baseline(sample, "y is constant, so the forecast is that constant")
    if len(observed) > 2 and _is_straight(sample):
        reason = "y lies on a straight line, so the forecast continues it; check the data"
        return baseline(sample, reason, shape="line")
    if len(observed) < _FEWEST_TO_ESTIMATE:
        return baseline(
            sample,
            f"y has only {counted(len(observed), 'observed value')}, so the forecast is their "
            "mean; pass a longer series",
        )
    if len(observed) < _FEWEST_TO_ESTIMATE + n_regressors:
        return baseline(
            sample,
            f"X has {counted(n_regressors, 'regressor')}, too many for {len(observed)} observed "
            "values, so the forecast is their mean; drop columns of X, or merge categories",
        )
    if n_regressors and _fits_exactly(Trend(), sample.values, sample.regressors):
        reason = "X explains y exactly, so the forecast is that regression; check that X omits y"
        return baseline(sample, reason, shape="regression")
    # If all values but one are equal, then one of the first two is that common value.
    if min(np.count_nonzero(observed != value) for value in observed[:2]) == 1:
        reason = "y is constant but for one value, so the forecast is its mean; check the data"
        return baseline(sample, reason)
    return None


def baseline(
    sample: Sample, reason: str, shape: str = "constant", keeps_sign: bool = False
) -> Baseline:
    """Return a least-squares baseline, with the reason for using it as its caveat."""
    caveats = (Caveat("degenerate", reason),)
    return Baseline(
        sample=sample,
        estimate_caveats=caveats,
        shape=shape,
        keeps_sign=keeps_sign,
        n_learned=len(sample.observed),
    )


def _baseline_for(model: Model, sample: Sample) -> Baseline | None:
    """Return the baseline that stands in for this model on this sample, if one must."""
    modelled = sample if model.needs_regressors else Sample.of(sample.values)
    if model.is_specified and len(modelled.observed) > len(modelled.regressors):
        return None
    fit = degenerate_fit(modelled)
    return None if fit is None else replace(fit, sample=sample, keeps_sign=model.keeps_sign)


def _is_straight(sample: Sample) -> bool:
    """Return whether the values lie on a straight line, up to rounding."""
    first, second, third = sample.values[:3].tolist()
    bends_at_once = abs(first - 2 * second + third) > 1e-11 * np.abs(sample.observed).max()
    if bends_at_once:  # as nearly every series does, which saves the regression
        return False
    return _fits_exactly(Trend(drift=None), sample.values, sample.regressors[:0])


def _fits_exactly(trend: Trend, values: FloatArray, regressors: FloatArray) -> bool:
    """Return whether a regression on the trend and the regressors leaves only rounding errors."""
    rounding = 1e-15 * np.nanmax(np.abs(values)) + 1e-12 * (np.nanmax(values) - np.nanmin(values))
    return bool(np.nanmax(np.abs(least_squares_residuals(trend, values, regressors))) <= rounding)
