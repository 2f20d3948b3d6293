"""Estimating what leverage and past signals add to a volatility forecast.

Both multiply the forecast variance, so both are fitted to the ratios of past variances to their
forecasts. Leverage comes first, and past signals explain what it leaves. Neither is in the paper.
"""

from dataclasses import replace

import numpy as np

from hurstcast._models.mrw.fit import AnyVolatilityFit, VolatilityFit
from hurstcast._models.mrw.returns import ReturnsFit
from hurstcast._models.mrw.rolling import RollingFilter
from hurstcast._typing import FloatArray
from hurstcast.estimation._volatility.leverage import (
    ANCHORS,
    fit_leverage_coefficients,
    interpolate_anchors,
    recent_falls,
)
from hurstcast.estimation._volatility.signals import STEPS, fit_signals

# The cap on an outcome over its forecast, so that one wild day cannot set the least-squares effects
# of past signals. A round number, chosen by judgement.
_MAX_OUTCOME_RATIO = 20.0
# The same for leverage, whose loss minds a large ratio less. It is a move of 15 standard
# deviations, as when a peg breaks. Without a cap, such a day can reverse the sign of the effect.
_MAX_LEVERAGE_RATIO = 225.0


def with_leverage(fit: AnyVolatilityFit) -> AnyVolatilityFit:
    """Return the fit with the effects of recent falls in price, for each range in `ANCHORS`."""
    falls = recent_falls(fit.returns)
    typical_falls = falls.mean(axis=1)
    centred_falls = falls - typical_falls[:, None]
    _, horizon = ANCHORS[-1]
    ratios = np.minimum(_outcome_ratios(fit, horizon), _MAX_LEVERAGE_RATIO)
    coefficients = [
        fit_leverage_coefficients(centred_falls, ratios[first_step - 1 : last_step].mean(axis=0))
        for first_step, last_step in ANCHORS
    ]
    return replace(fit, leverage=np.array(coefficients), typical_falls=typical_falls)


def with_past_signals(fit: AnyVolatilityFit) -> AnyVolatilityFit:
    """Return the fit with the effects of the past signals in X, beyond those of any leverage."""
    horizon, rows = STEPS[-1], np.array(STEPS) - 1
    # Interpolation is linear, so doing it for each anchor alone gives its matrix.
    anchor_weights = [interpolate_anchors(alone, horizon) for alone in np.eye(len(ANCHORS))]
    leverage_shifts = np.transpose(anchor_weights)[rows] @ fit.leverage_effects
    ratios = _outcome_ratios(fit, horizon)[rows] / np.exp(leverage_shifts)
    ratios = np.minimum(ratios, _MAX_OUTCOME_RATIO)
    n_outcomes = np.maximum(np.count_nonzero(~np.isnan(ratios), axis=1), 1)
    mean_ratios = np.maximum(np.nansum(ratios, axis=1) / n_outcomes, 1e-300)
    # To first order, and but for a constant, these are the errors in the log variance.
    errors = ratios / mean_ratios[:, None]
    signals = fit_signals(fit.past_signals, fit.recent_log_variances, errors, logs=True)
    return replace(fit, signals=vars(signals))


def _outcome_ratios(fit: VolatilityFit, horizon: int) -> FloatArray:
    """Return each later variance over its unadjusted forecast from each row, `(horizon, n_rows)`.

    An entry is NaN if its outcome is missing, or lies beyond the sample.
    """
    values = fit.driver.sample.values
    # Squared returns are outcomes as they stand. Only their forecasts need a floor.
    outcomes = values if isinstance(fit, ReturnsFit) else fit.variances_from(values)
    forecasts = fit.variances_from(RollingFilter(fit.driver).forecasts(horizon))
    ratios = np.full(forecasts.shape, np.nan)
    for step in range(1, min(horizon, len(values) - 1) + 1):
        ratios[step - 1, :-step] = outcomes[step:] / forecasts[step - 1, :-step]
    return ratios
