"""What a fit says about data that do not look like returns or volatility."""

import math
from collections.abc import Iterator

import numpy as np

from hurstcast._models.checks import nonstationarity
from hurstcast._models.mrw.fit import LARGEST_LAMBDA2, VolatilityFit
from hurstcast._models.mrw.returns import ReturnsFit
from hurstcast._models.sample import Sample
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

_NEGATIVE_SHARE = 0.15  # of the values that are not zero


def has_many_negatives(values: FloatArray) -> bool:
    """Whether they are too many for errors in a proxy."""
    return bool(np.sum(values < 0) > _NEGATIVE_SHARE * np.count_nonzero(values))


def unlike_returns(observed: FloatArray) -> str:
    """Returns are centred near zero, and all but uncorrelated. This says what is not so."""
    centred, chance = observed - observed.mean(), 3 / math.sqrt(len(observed))
    if abs(observed.mean()) > (0.5 + chance) * observed.std():
        return "is far from zero on average"
    is_correlated = centred[1:] @ centred[:-1] > (0.3 + chance) * (centred @ centred)
    return "is strongly autocorrelated" if is_correlated else ""


def check_returns(fit: ReturnsFit) -> tuple[Caveat, ...]:
    """Warn if y is unlike returns, or else of an estimate at a bound, which that explains."""
    return (
        tuple(_check_trend(fit.sample.values))
        or tuple(_check_is_like_returns(fit.sample.observed))
        or tuple(_check_bounds(fit))
    )


def check_proxy(fit: VolatilityFit) -> tuple[Caveat, ...]:
    """Warn if a proxy is unlike volatility, and if its leverage was given no returns."""
    of_proxy = tuple(_check_trend(fit.signal.sample.values)) or tuple(_check_bounds(fit))
    return (*_check_leverage(fit), *of_proxy)


def _check_trend(values: FloatArray) -> Iterator[Caveat]:
    """Warn if the values do not revert to a mean."""
    if finding := nonstationarity(Sample.of(values)):
        yield Caveat(
            "trend",
            f"y {finding}, unlike returns or most volatility; if it holds prices, difference their "
            "logarithms to get returns",
        )


def _check_is_like_returns(observed: FloatArray) -> Iterator[Caveat]:
    """Warn if what was read as returns is more like a log variance."""
    if finding := unlike_returns(observed):
        yield Caveat(
            "model-mismatch",
            f"y was read as returns, but {finding}; if it is a log variance, pass np.exp(y)",
        )


def _check_leverage(fit: VolatilityFit) -> Iterator[Caveat]:
    """Warn if the returns are never negative, as prices are, since leverage acts through falls."""
    if fit.leverage is not None and not ((fit.returns < 0).any() or np.isnan(fit.returns).all()):
        yield Caveat(
            "ignored-regressors",
            "the first column of X is never negative, so leverage has no effect; pass returns",
        )


def _check_bounds(fit: VolatilityFit) -> Iterator[Caveat]:
    """Warn of an estimate at its upper bound.

    The lower bounds are sound models: a smooth proxy, no clustering, or the paper's kernel.
    """
    is_hurst_estimated = fit.standard_errors.get("hurst", 0) != 0
    if is_hurst_estimated and fit.hurst >= 0.5:
        yield Caveat(
            "at-bound",
            "hurst is at its bound of 0.5, so y is smoother than volatility; check the data",
        )
    elif isinstance(fit, ReturnsFit) and fit.lambda2 >= LARGEST_LAMBDA2:
        yield Caveat(
            "at-bound",
            "lambda2 is at its bound of 0.25, so the tails of y are heavier than the model's",
        )
