"""What a fit says about data that do not look like returns or volatility."""

import math
from dataclasses import replace

import numpy as np

from hurstcast._models.diagnosis import nonstationarity
from hurstcast._models.fit import Sample
from hurstcast._models.mrw.fit import LARGEST_LAMBDA2, AnyFit
from hurstcast._models.mrw.returns import ReturnsFit
from hurstcast._typing import FloatArray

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


def minding_logarithms(fit: ReturnsFit) -> ReturnsFit:
    """Note if y is more like a log variance than like returns."""
    fit = minding_trends(fit, fit.sample.values)
    finding = unlike_returns(fit.sample.observed)
    if fit.caveat or not finding:
        return fit
    caveat = f"y was read as returns, but {finding}; if it is a log variance, pass np.exp(y)"
    return replace(fit, caveat=caveat)


def minding_prices(fit: AnyFit) -> AnyFit:
    """Leverage acts through falls, which prices or squared returns never show."""
    if fit.leverage is None or (fit.returns < 0).any() or np.isnan(fit.returns).all():
        return fit
    caveat = "the first column of X is never negative, so leverage has no effect; pass returns"
    return fit.noting(caveat)


def minding_bounds(fit: AnyFit) -> AnyFit:
    """The lower bounds mean a smooth proxy, no clustering or the paper's kernel: all are models."""
    errors = fit.standard_errors
    if errors.get("hurst", 0) != 0 and fit.hurst >= 0.5:
        caveat = "hurst is at its bound of 0.5, so y is smoother than volatility; check the data"
    elif isinstance(fit, ReturnsFit) and fit.lambda2 >= LARGEST_LAMBDA2:
        caveat = "lambda2 is at its bound of 0.25, so the tails of y are heavier than the model's"
    else:
        return fit
    return replace(fit, caveat=fit.caveat or caveat)


def minding_trends(fit: AnyFit, values: FloatArray) -> AnyFit:
    """Unless the fit has a caveat already, note if these values do not revert to a mean."""
    finding = "" if fit.caveat else nonstationarity(Sample.of(values))
    if not finding:
        return fit
    advice = "if it holds prices, difference their logarithms to get returns"
    return replace(fit, caveat=f"y {finding}, unlike returns or most volatility; {advice}")
