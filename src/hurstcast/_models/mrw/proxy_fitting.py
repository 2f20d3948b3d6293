"""Completing the fit to a proxy, once its logarithm has a linear forecast.

`fit_log_proxy` settles λ² and the distribution of the errors. The default method goes on to
`with_square_root`, and after any leverage and past signals to `with_calibration`.
"""

import math
from dataclasses import fields, replace

import numpy as np

from hurstcast._distributions.gamma import fit_cumulant
from hurstcast._models.mrw.fit import MIN_LAMBDA2
from hurstcast._models.mrw.proxy import (
    MIN_ROOT,
    ProxyFit,
    RootFit,
    largest_without_root,
    square_roots,
)
from hurstcast._models.mrw.reading import SampleReading
from hurstcast._models.mrw.rolling import RollingFilter
from hurstcast._models.mrw.signal import KernelSignal, KrigedSignal
from hurstcast._models.mrw.signal_fitting import SignalEstimate
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast.estimation._logvariogram import fit_logvariogram
from hurstcast.estimation._volatility.rough import fit_root_nugget, root_calibration
from hurstcast.processes._rough_volatility import LOGVARIOGRAM_LAGS

# The constants in this file are round numbers, chosen by judgement.

# With a smaller nugget, the proxy is too smooth for the likelihood to tell λ². At H = 0.1, typical
# nuggets in daily market data were 2 to 3 for realized measures, and 13 for the range.
_MIN_NUGGET_FOR_LIKELIHOOD = 1.0
_ROWS_PER_LAG = 8  # a short series gets one lag of the logvariogram for this many rows

# The error of the estimates from n values widens a forecast's variance by the factor 1 + this / n.
_ESTIMATION_COST = 6.0

# Logarithms are like those of squared returns if they exceed both limits. For ln|ε| with
# independent normal ε, the two statistics are 0.88 and 1.9.
_MIN_MEDIAN_CHANGE = 0.6  # the median size of the change from one value to the next
_MIN_TAIL_RATIO = 1.1  # the distance from the median to the lowest decile, over that to the highest

_MAX_EXPONENT = 500.0  # keeps exp(−x) from underflowing to zero


def fit_log_proxy(reading: SampleReading, estimate: SignalEstimate) -> ProxyFit:
    """Return the fit that forecasts a proxy by its logarithm, without leverage or past signals.

    Unless λ² is given, it is the likelihood's squared scale if the proxy is noisy, and otherwise
    comes from the logvariogram. Under kriging, the forecasts use the likelihood's scale either way.
    """
    log_volatility, signal = reading.signal, estimate.signal
    is_lambda2_free = reading.squared_scale is None
    lambda2, errors = estimate.squared_scale, dict(estimate.standard_errors)
    if is_lambda2_free and signal.nugget < _MIN_NUGGET_FOR_LIKELIHOOD:
        lambda2, errors["lambda2"] = _lambda2_from_logvariogram(log_volatility)
    assert lambda2 is not None  # only the kernel estimates no scale, and its nugget is 0
    fit = ProxyFit(
        sample=reading.sample,
        observed=reading.observed,
        lambda2=lambda2,
        signal=signal,
        standard_errors=errors,
        tiny=reading.tiny,
    )
    if isinstance(signal, KernelSignal):
        return fit  # the paper's forecast is lognormal, with the scale λ²

    squared_scale = estimate.squared_scale
    assert squared_scale is not None
    if is_lambda2_free:
        squared_scale *= 1 + _ESTIMATION_COST / reading.n_observed
    one_step_errors = log_volatility[1:] - estimate.rolling.forecasts(1)[0, :-1]
    cumulant = fit_cumulant(fit.power * one_step_errors)
    return replace(fit, squared_scale=float(squared_scale), cumulant=cumulant)


def with_square_root(log_fit: ProxyFit, hurst: float | None) -> RootFit:
    """Return a fit that takes its mean from kriging the square root, and is not yet calibrated.

    The roots get this `hurst`, or that of the logarithms if it is None, and a nugget of their own.
    """
    log_signal = log_fit.signal
    keeps_zeros = _is_like_squared_returns(log_signal.sample.values)
    roots = square_roots(log_fit.sample.values, largest_without_root(log_fit.tiny, keeps_zeros))
    unit = float(np.nanmean(roots))
    roots = roots / unit
    hurst = log_fit.hurst if hurst is None else hurst
    root = KrigedSignal(
        sample=Sample.of(roots),
        T=log_signal.T,
        window=log_signal.window,
        hurst=hurst,
        nugget=fit_root_nugget(roots, hurst, log_signal.T, MIN_ROOT),
    )
    inherited = {field.name: getattr(log_fit, field.name) for field in fields(log_fit)}
    return RootFit(**inherited, root=root, unit=unit, calibration=1.0, keeps_zeros=keeps_zeros)


def with_calibration(fit: RootFit, log_filter: RollingFilter) -> RootFit:
    """Scale the forecasts so that past outcomes over their one-step forecasts average 1.

    `log_filter` forecasts the logarithms. The fit multiplies a squared root by exp(Var(ln y) / 4)
    itself, so the one-step value of that factor is taken out of the calibration.
    """
    root = fit.root
    factors = np.exp(fit.power * fit.adjustment_one_step().shift / 2)
    ratio = root_calibration(root.sample.values, root.hurst, root.nugget, root.T, MIN_ROOT, factors)
    signal_variance = log_filter.one_step_variance() + fit.nugget
    log_variance = fit.power**2 * fit.variance_scale * signal_variance
    return replace(fit, calibration=ratio * math.exp(-min(log_variance / 4, _MAX_EXPONENT)))


def _lambda2_from_logvariogram(log_volatility: FloatArray) -> tuple[float, float]:
    """Return λ² and its standard error, by Duchon, Robert & Vargas (2012, eq. 1.4).

    The mean squared change of log volatility over j steps is a constant plus 2λ² ln j.
    """
    n_lags = min(LOGVARIOGRAM_LAGS, max(len(log_volatility) // _ROWS_PER_LAG, 2))
    line = fit_logvariogram(log_volatility, n_lags)
    if line is None:
        return MIN_LAMBDA2, math.nan
    return max(line.lambda2, MIN_LAMBDA2), line.standard_error


def _is_like_squared_returns(logs: FloatArray) -> bool:
    """Return whether logarithms are noisy with a long lower tail, so that tiny values are real."""
    low, median, high = np.nanquantile(logs, [0.1, 0.5, 0.9])
    changes = np.diff(logs[~np.isnan(logs)])
    is_noisy = np.median(np.abs(changes)) > _MIN_MEDIAN_CHANGE
    has_long_lower_tail = median - low > _MIN_TAIL_RATIO * (high - median)
    return bool(is_noisy and has_long_lower_tail)
