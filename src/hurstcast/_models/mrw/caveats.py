"""Telling returns from a proxy, and the warnings about data that look like neither."""

import math
from collections.abc import Iterator

import numpy as np

from hurstcast._models.checks import nonstationarity
from hurstcast._models.mrw.fit import MAX_LAMBDA2, VolatilityFit
from hurstcast._models.mrw.returns import ReturnsFit
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

# These four are round numbers, chosen by judgement.

# The largest share of a proxy's non-zero values that may be negative by error. About half of all
# returns are negative.
_MAX_NEGATIVE_SHARE = 0.15
_MAX_MEAN = 0.5  # the largest size of the mean of returns, in standard deviations
_MAX_AUTOCORRELATION = 0.3  # the largest of returns, at lag 1
_N_STANDARD_ERRORS = 3  # by which a sample may exceed those two limits by chance

# The largest variance of n log volatilities, over ln n times their mean squared change. It is a
# round number that about 1 in 100 simulated walks of 50 values exceeds, and fewer of the longer.
_MAX_ROAMING = 1.2

_MAX_HURST = 0.5  # Brownian motion, the smoothest log volatility that the search allows


def has_many_negatives(values: FloatArray) -> bool:
    """Return whether too many values are negative for them to be errors in a proxy."""
    return bool(np.sum(values < 0) > _MAX_NEGATIVE_SHARE * np.count_nonzero(values))


def how_unlike_returns(values: FloatArray) -> str:
    """Return a phrase that says how values without gaps are unlike returns, or else "".

    Returns are centred near zero, and are all but uncorrelated.
    """
    # For white noise, both the standardised mean and the autocorrelation have the error 1/√n.
    by_chance = _N_STANDARD_ERRORS / math.sqrt(len(values))
    if abs(values.mean()) > (_MAX_MEAN + by_chance) * values.std():
        return "is far from zero on average"
    centred = values - values.mean()
    lagged_products, squares = centred[1:] @ centred[:-1], centred @ centred
    is_correlated = lagged_products > (_MAX_AUTOCORRELATION + by_chance) * squares
    return "is strongly autocorrelated" if is_correlated else ""


def check_returns(fit: ReturnsFit) -> tuple[Caveat, ...]:
    """Warn of a trend, of data unlike returns, or of an estimate at a bound.

    Only the first that applies is given, since it would explain the others.
    """
    return (
        tuple(_check_trend(fit.sample.values))
        or tuple(_check_is_like_returns(fit.sample.observed))
        or tuple(_check_bounds(fit))
    )


def check_proxy(fit: VolatilityFit) -> tuple[Caveat, ...]:
    """Warn if a proxy is unlike volatility, and if its leverage was given no returns."""
    about_proxy = tuple(_check_proxy_trend(fit.signal.sample)) or tuple(_check_bounds(fit))
    return (*_check_leverage(fit), *about_proxy)


def _check_trend(values: FloatArray) -> Iterator[Caveat]:
    """Warn if the values do not revert to a mean."""
    if finding := nonstationarity(Sample.of(values)):
        yield Caveat(
            "trend",
            f"y {finding}, unlike returns or most volatility; if it holds prices, difference their "
            "logarithms to get returns",
        )


def _check_proxy_trend(logs: Sample) -> Iterator[Caveat]:
    """Warn if the logarithms of a proxy do not revert, and roam further than volatility does.

    Log volatility itself wanders on every scale, so it often seems to have a trend. But over n
    values its variance is only of the order of ln n squared changes, and that of a price is n / 6.
    """
    values = logs.observed
    widest = _MAX_ROAMING * math.log(len(values)) * np.mean(np.diff(values) ** 2)
    if values.var() > widest:
        yield from _check_trend(logs.values)


def _check_is_like_returns(values: FloatArray) -> Iterator[Caveat]:
    """Warn if what was read as returns is more like a log variance."""
    if finding := how_unlike_returns(values):
        yield Caveat(
            "model-mismatch",
            f"y was read as returns, but {finding}; if it is a log variance, pass np.exp(y)",
        )


def _check_leverage(fit: VolatilityFit) -> Iterator[Caveat]:
    """Warn if the returns in X are never negative, like prices: leverage acts through falls."""
    if fit.leverage is None:
        return
    has_values = not np.isnan(fit.returns).all()
    if has_values and not (fit.returns < 0).any():
        yield Caveat(
            "ignored-regressors",
            "the first column of X is never negative, so leverage has no effect; pass returns",
        )


def _check_bounds(fit: VolatilityFit) -> Iterator[Caveat]:
    """Warn of an estimate at its upper bound.

    The lower bounds are sound models: a smooth proxy, no clustering, or the paper's kernel.
    """
    is_hurst_estimated = fit.standard_errors.get("hurst", 0) != 0  # the kernel has no such entry
    if is_hurst_estimated and fit.hurst >= _MAX_HURST:
        yield Caveat(
            "at-bound",
            "hurst is at its bound of 0.5, so y is smoother than volatility; check the data",
        )
    elif isinstance(fit, ReturnsFit) and fit.lambda2 >= MAX_LAMBDA2:
        yield Caveat(
            "at-bound",
            "lambda2 is at its bound of 0.25, so the tails of y are heavier than the model's",
        )
