"""The path of every sample from the forecaster to its finished fit.

1. Regressors that are constant or collinear are set aside.
2. A degenerate sample, such as a constant one, gets a least-squares baseline.
3. The model estimates all the other samples, in batches.
4. Pure checks add caveats to each finished fit.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from hurstcast._batching import budgeted_slices
from hurstcast._models.baseline import Baseline
from hurstcast._models.calendar_check import check_calendar_pattern
from hurstcast._models.checks import check_length, check_signal_coverage
from hurstcast._models.degenerate import estimate_unless_degenerate
from hurstcast._models.fit import Fit, with_caveats
from hurstcast._models.model import Model
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.base import layers_of
from hurstcast._models.wrappers.selection import independent_regressors, with_all_regressors
from hurstcast._warnings import Caveat

Check = Callable[[Fit], Iterable[Caveat]]
"""A pure function that says what is wrong with a finished fit."""

# The rows that are estimated at once. A round number that keeps a batch's working memory to some
# hundreds of megabytes, yet holds enough series for batching to pay.
_BATCH_ROWS = 250_000
_ROWS_OF_OVERHEAD = 200  # the memory that a series needs beside its rows, roughly, in rows


def fit_samples(model: Model, checks: Sequence[Check], samples: list[Sample]) -> list[Fit]:
    """Return a fit for every sample, with the caveats of the model and of these further checks."""
    costs = [len(sample.values) + _ROWS_OF_OVERHEAD for sample in samples]
    fits = []
    for batch in budgeted_slices(costs, _BATCH_ROWS):
        kept = [_usable_regressors(model, sample) for sample in samples[batch]]
        reduced = list(map(Sample.with_regressors, samples[batch], kept))
        estimated = estimate_unless_degenerate(model, reduced)
        checked = list(map(partial(_checked, model, checks), estimated, reduced))
        fits += list(map(with_all_regressors, checked, samples[batch], kept))
    return fits


def _usable_regressors(model: Model, sample: Sample) -> tuple[int, ...]:
    """Return the positions of the regressors that the model is given. Past signals all are."""
    if model.needs_regressors:
        return independent_regressors(sample, model.trend)
    return tuple(range(len(sample.regressors)))


def _checked(model: Model, checks: Sequence[Check], fit: Fit, sample: Sample) -> Fit:
    """Return the fit to a sample with the caveats that do not depend on which model it is."""
    if not model.needs_regressors:
        fit = with_caveats(fit, check_signal_coverage(fit.sample))
    if model.is_specified or isinstance(fit, Baseline):
        return fit
    is_estimated = not isinstance(layers_of(fit)[-1], Baseline)
    if is_estimated:
        fit = with_caveats(fit, check_length(fit.sample))
    fit = with_caveats(fit, [caveat for check in checks for caveat in check(fit)])
    # This check comes last, since it keeps quiet after a warning of a season.
    return (
        with_caveats(fit, check_calendar_pattern(model, fit, sample.dates)) if is_estimated else fit
    )
