"""Recognising awkward data, and saying what to do about it."""

from dataclasses import replace

import numpy as np

from hurstcast._checks import counted
from hurstcast._linalg.trend import Trend
from hurstcast._models.baseline import Baseline
from hurstcast._models.fit import Sample
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.search_space import follows_a_line, least_squares_residuals

_FEWEST_TO_ESTIMATE = 5
_FEWEST_TO_TRUST = 16
_FEWEST_FOR_A_SPIKE = 30
_SPIKE_SHARE = 0.8
_LEFT_OF_GROWTH = 0.25  # the spread about the line, over that along it
_DICKEY_FULLER = 20.7  # a random walk has n(1 − ρ) below this in 99 samples of 100
_SLOW_REVERSION = 0.15  # 1 − ρ must be below this too, or many short series would be suspect


def degenerate_fit(sample: Sample) -> Baseline | None:
    """The baseline for a sample from which nothing can be estimated, else None."""
    observed, baseline = sample.observed, Baseline(sample=sample)
    if not len(observed):
        return replace(baseline, caveat="y has no observed value, so its forecasts are NaN")
    if len(observed) > 1 and observed.min() == observed.max():
        return replace(baseline, caveat="y is constant, so the forecast is that constant")
    if len(observed) > 2 and _is_straight(sample):
        caveat = "y lies on a straight line, so the forecast continues it; check the data"
        return replace(baseline, shape="line", caveat=caveat)
    if 0 <= len(observed) - _FEWEST_TO_ESTIMATE < len(sample.regressors):
        caveat = (
            f"X has {counted(len(sample.regressors), 'regressor')}, too many for {len(observed)} "
            "observed values, so the forecast is their mean; drop columns of X, or merge categories"
        )
        return replace(baseline, caveat=caveat)
    if len(observed) < _FEWEST_TO_ESTIMATE:
        caveat = f"{_too_short(observed)}, so the forecast is their mean; pass a longer series"
        return replace(baseline, caveat=caveat)
    if len(sample.regressors) and _fits_exactly(Trend(), sample.values, sample.regressors):
        caveat = "X explains y exactly, so the forecast is that regression; check that X omits y"
        return replace(baseline, shape="regression", caveat=caveat)
    if min(np.count_nonzero(observed != value) for value in observed[:2]) == 1:
        caveat = "y is constant but for one value, so the forecast is its mean; check the data"
        return replace(baseline, caveat=caveat)
    return None


def shortness_caveat(sample: Sample) -> str:
    """A warning if the sample allows an estimate, but not one to rely on."""
    if len(sample.observed) >= _FEWEST_TO_TRUST:
        return ""
    return f"{_too_short(sample.observed)}, so the fit is unreliable; pass a longer series"


def signals_caveat(sample: Sample) -> str:
    """A warning if a past signal is all but absent, as when its labels are not those of y."""
    counts = np.count_nonzero(~np.isnan(sample.regressors), axis=1)
    if not len(counts) or counts.min() >= min(_FEWEST_TO_TRUST, len(sample.observed) / 2):
        return ""
    return (
        f"X[{sample.regressor_names[counts.argmin()]!r}] has {counted(counts.min(), 'value')} at "
        "the labels of y, too few to use; give X the same labels as y"
    )


def spike_caveat(values: FloatArray) -> str:
    """A warning if one value, unlike both its neighbours, makes up nearly all of the changes."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < _FEWEST_FOR_A_SPIKE:
        return ""
    changes = np.diff(values[rows])
    spikes = -2 * changes[:-1] * changes[1:]
    if not spikes.max() > _SPIKE_SHARE * (changes @ changes):
        return ""
    n_later = rows[-1] - rows[spikes.argmax() + 1]
    return (
        f"the value {n_later} rows before the last observed one is far from "
        "all others, and distorts the fit; if it is an error, set it to NaN"
    )


def growth_caveat(sample: Sample) -> str:
    """A warning if the logarithm is far nearer a rising line than the square root is."""
    values = sample.observed
    if len(values) < _FEWEST_TO_TRUST or not 0 < 3 * values[0] < values[-1] or values.min() <= 0:
        return ""
    rows, roots = np.flatnonzero(~np.isnan(sample.values)), np.sqrt(values)
    lines = np.polynomial.polynomial.polyfit(rows, np.transpose([np.log(roots), roots]), 1)
    of_logs, of_roots = np.polynomial.polynomial.polyval(rows, lines)
    left = np.std(np.log(roots) - of_logs)
    if left > _LEFT_OF_GROWTH * np.std(of_logs) or left > np.std(1 - of_roots / roots) / 2:
        return ""
    return (
        'y grows by a steady share, so the forecast may lag; if that goes on, use transform="log"'
    )


def nonstationarity(sample: Sample) -> str:
    """What to say of y if it plainly does not revert to a mean."""
    noise = least_squares_residuals(Trend(), sample.values, sample.regressors)
    if follows_a_line(noise):
        return "has a trend"
    noise = noise[~np.isnan(noise)]
    total, increments = noise @ noise, np.diff(noise)
    if increments @ increments < 2 * total * min(_SLOW_REVERSION, _DICKEY_FULLER / len(noise)):
        return "may have a unit root"
    return ""


def stationarity_caveat(sample: Sample) -> str:
    """The warning for a model that reverts to a mean, if the sample does not."""
    finding = nonstationarity(sample)
    if not finding:
        return ""
    return (
        f"y {finding}, but this model reverts to a mean; difference or detrend y, "
        'or use FBMPredictor(observed="path")'
    )


def _too_short(observed: FloatArray) -> str:
    return f"y has only {counted(len(observed), 'observed value')}"


def _is_straight(sample: Sample) -> bool:
    first, second, third = sample.values[:3].tolist()
    if abs(first - 2 * second + third) > 1e-11 * np.abs(sample.observed).max():
        return False  # as nearly every series shows at once
    return _fits_exactly(Trend(drift=None), sample.values, sample.regressors[:0])


def _fits_exactly(trend: Trend, values: FloatArray, regressors: FloatArray) -> bool:
    """Whether the residuals are no more than rounding."""
    rounding = 1e-15 * np.nanmax(np.abs(values)) + 1e-12 * (np.nanmax(values) - np.nanmin(values))
    return bool(np.nanmax(np.abs(least_squares_residuals(trend, values, regressors))) <= rounding)
