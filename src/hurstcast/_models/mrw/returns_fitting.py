"""Completing the fit to returns, once their squares have a linear forecast.

`fit_return_variance` gives the variance forecasts. After any leverage and past signals,
`with_tails` divides the returns by their forecast volatility, and chooses λ² and the asymmetry of
the noise so that the model's tails match what is left.
"""

import math
from dataclasses import replace

import numpy as np

from hurstcast._models.mrw.fit import MAX_LAMBDA2, MIN_LAMBDA2
from hurstcast._models.mrw.noise import ReturnTails, fit_return_tails
from hurstcast._models.mrw.returns import ReturnsFit
from hurstcast._models.mrw.rolling import RollingFilter
from hurstcast._models.mrw.signal_fitting import SignalEstimate
from hurstcast._models.sample import Sample

# These two only widen the standard error of λ². They are round numbers, chosen by judgement.
_TYPICAL_SIGNAL_VARIANCE = 3.0  # of log volatility given past returns, in units of λ²
_MIN_RELATIVE_ERROR = 0.2  # of the fitted value of that variance, and so of λ²

_MIN_SIGNAL_VARIANCE = 1e-12  # keeps a divisor positive


def fit_return_variance(sample: Sample, estimate: SignalEstimate) -> ReturnsFit:
    """Return a fit with the mean and variance of the returns, whose tails are still normal."""
    returns = sample.observed
    mean, mean_square = float(returns.mean()), float(returns.var())
    # Squares are far from normal, so the Gaussian standard errors do not hold for them.
    errors = {name: math.nan if error else 0.0 for name, error in estimate.standard_errors.items()}
    errors |= {"lambda2": 0.0, "mean": math.sqrt(mean_square / len(returns))}
    return ReturnsFit(
        sample=sample,
        observed="returns",
        lambda2=0.0,
        signal=estimate.signal,
        standard_errors=errors,
        mean=mean,
        mean_square=mean_square,
    )


def with_tails(fit: ReturnsFit, rolling: RollingFilter, lambda2: float | None) -> ReturnsFit:
    """Return the fit with the lean of its noise, and with `lambda2`, which is estimated if None.

    `rolling` forecasts the fit's signal.
    """
    plain_variances = fit.variances_from(rolling.forecasts(1)[0, :-1])
    variances = plain_variances * np.exp(fit.adjustment_one_step().shift[1:])
    tails = fit_return_tails(fit.returns[1:] / np.sqrt(fit.mean_square * variances))
    errors = fit.standard_errors | {"skewness": math.nan}
    if lambda2 is None:
        lambda2, errors["lambda2"] = _lambda2_from_tails(tails, rolling.one_step_variance())
    return replace(fit, lambda2=lambda2, lean=tails.lean, standard_errors=errors)


def _lambda2_from_tails(tails: ReturnTails, signal_variance: float) -> tuple[float, float]:
    """Return λ² and its standard error.

    Given the past, log volatility has the variance λ² × `signal_variance`, which the tails measure.
    The standard error combines their sampling error with the doubt about `signal_variance`.
    """
    signal_variance = max(signal_variance, _MIN_SIGNAL_VARIANCE)
    lambda2 = np.clip(tails.log_volatility_variance / signal_variance, MIN_LAMBDA2, MAX_LAMBDA2)
    # A nugget that is too high understates λ², and must not make it look precise as well.
    cautious_variance = min(signal_variance, _TYPICAL_SIGNAL_VARIANCE)
    possible_shortfall = tails.log_volatility_variance / cautious_variance - lambda2
    model_error = max(possible_shortfall, _MIN_RELATIVE_ERROR * lambda2)
    return float(lambda2), math.hypot(tails.standard_error / cautious_variance, model_error)
