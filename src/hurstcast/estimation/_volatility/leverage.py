"""The leverage effect: falling prices raise volatility by more than its own past foretells.

A variance forecast is multiplied by exp(b · x), where x holds the recent falls in price, less their
means. The coefficients b minimise the QLIKE loss, r − ln r − 1, of the ratios r of past outcomes to
their forecasts. They are fitted for two ranges of forecast steps, and interpolated to the others.
"""

import numpy as np

from hurstcast._linalg.autoregression import apply_inverse_filter
from hurstcast._typing import FloatArray

ANCHORS = ((1, 1), (2, 10))
"""The first and last forecast step of each range that gets coefficients of its own."""

# These two settings were used in out-of-sample trials on daily market data. There the effect
# lowered QLIKE at 1 and 5 days, and had mixed results at 20.
_VARIANCE_DECAY = 0.97  # for each step, of the weights in the mean square that scales a return
_SPANS = (1, 5, 22)  # trading days in a day, a week and a month, as in the HAR model

# The ranges above and the next two are round numbers, chosen by judgement.
_ZERO_EFFECT_STEP = 40  # the forecast step at which the effect has faded to nothing
_RIDGE = 10.0  # shrinks the coefficients about as much as this many observations of no effect

_TOLERANCE = 1e-9  # Fisher scoring stops when no coefficient moves by this much
_MAX_ITERATIONS = 100  # a safeguard, in case it never does


def recent_falls(returns: FloatArray) -> FloatArray:
    """Return the recent falls in price over a day, a week and a month, as `(3, n_returns)`.

    Each return is divided by an exponentially weighted root mean square. A fall is the sum of those
    over the span, divided by √span, if that is negative, and is otherwise 0. Column t uses returns
    up to t only. A missing return counts as no move.
    """
    is_observed = ~np.isnan(returns)
    filled = np.where(is_observed, returns, 0.0)
    recursion = np.array([1.0, -_VARIANCE_DECAY])
    square_sums, weights = apply_inverse_filter(recursion, np.stack([filled**2, is_observed]))
    standardised = filled * np.sqrt(weights / np.where(square_sums > 0, square_sums, 1.0))
    sums = [np.convolve(standardised, np.ones(span))[: len(returns)] / span**0.5 for span in _SPANS]
    return np.minimum(sums, 0.0)


def fit_leverage_coefficients(features: FloatArray, ratios: FloatArray) -> FloatArray:
    """Return the b that minimises the QLIKE of forecasts multiplied by exp(a + b · features).

    `features` is `(n_features, n_origins)`. `ratios`, `(n_origins,)`, are outcomes over the plain
    forecasts, or NaN where there is no outcome. The intercept a is dropped, since the forecasts are
    unbiased without it.

    QLIKE is the deviance of a gamma distribution, so this is a gamma regression with a log link. It
    has a ridge penalty, and is fitted by Fisher scoring.
    """
    has_outcome = ~np.isnan(ratios)
    design = np.vstack([np.ones(has_outcome.sum()), features[:, has_outcome]])
    ratios = ratios[has_outcome]
    information = design @ design.T + _RIDGE * np.eye(len(design))
    coefficients = np.zeros(len(design))
    for _ in range(_MAX_ITERATIONS):
        score = design @ (ratios * np.exp(-coefficients @ design) - 1) - _RIDGE * coefficients
        step = np.linalg.solve(information, score)
        # The step is shortened so that no log forecast moves by more than 1/2.
        coefficients += step / max(1.0, 2 * np.abs(step @ design).max(initial=0.0))
        if np.abs(step).max() < _TOLERANCE:
            break
    return coefficients[1:]


def log_variance_response(coefficients: FloatArray, horizon: int) -> FloatArray:
    """Return the slope of the log variance on one standardised return, 1 to `horizon` steps later.

    `coefficients`, `(n_anchors, 3)`, are those of the falls over a day, a week and a month. A
    return enters a sum with the weight 1/√span, and the sum is negative half of the time.
    """
    return interpolate_anchors(coefficients @ (0.5 / np.sqrt(_SPANS)), horizon)


def interpolate_anchors(at_anchors: FloatArray, horizon: int) -> FloatArray:
    """Interpolate an effect, given for each of the `ANCHORS`, to forecast steps 1 to `horizon`.

    It is linear in the log of the step, through the middle of each range and then down to zero.
    """
    knots = np.log([*np.mean(ANCHORS, axis=1), _ZERO_EFFECT_STEP])
    return np.interp(np.log(np.arange(1, horizon + 1)), knots, [*at_anchors, 0.0])
