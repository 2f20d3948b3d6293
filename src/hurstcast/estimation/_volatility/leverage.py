"""The leverage effect: falling prices raise volatility more than its own past foretells."""

import numpy as np

from hurstcast._linalg.autoregression import unfilter
from hurstcast._typing import FloatArray

ANCHORS = ((1, 1), (2, 10))
"""The ranges of steps that get coefficients of their own."""

_DECAY = 0.97  # a step, of the mean square that standardises a return
_SPANS = (1, 5, 22)
_FADED_BY = 40  # steps
_RIDGE = 10.0  # as much as this many observations of no effect


def falls(returns: FloatArray) -> FloatArray:
    """The negative parts of recent standardised returns over a day, a week and a month; a row each.

    Column t uses returns up to t only. A missing return counts as no move.
    """
    seen = ~np.isnan(returns)
    moves = np.where(seen, returns, 0.0)
    squares, counts = unfilter(np.array([1.0, -_DECAY]), np.stack([moves**2, seen]))
    scores = moves * np.sqrt(counts / np.where(squares > 0, squares, 1.0))
    sums = [np.convolve(scores, np.ones(span))[: len(scores)] / span**0.5 for span in _SPANS]
    return np.minimum(sums, 0.0)


def fit_effect(features: FloatArray, ratios: FloatArray) -> FloatArray:
    """The b that minimises the QLIKE of forecasts multiplied by exp(a + b · features).

    `ratios` are outcomes over the plain forecasts. The intercept a is dropped: the forecasts are
    unbiased without it.
    """
    usable = ~np.isnan(ratios)
    design = np.vstack([np.ones(usable.sum()), features[:, usable]])
    ratios = ratios[usable]
    curvature = design @ design.T + _RIDGE * np.eye(len(design))
    effect = np.zeros(len(design))
    for _ in range(100):  # Fisher scoring for a gamma regression with a log link
        slope = design @ (ratios * np.exp(-effect @ design) - 1) - _RIDGE * effect
        step = np.linalg.solve(curvature, slope)
        effect += step / max(1.0, 2 * np.abs(step @ design).max(initial=0.0))
        if np.abs(step).max() < 1e-9:
            break
    return effect[1:]


def response(effects: FloatArray, horizon: int) -> FloatArray:
    """The slope of the log variance on one standardised return, 1 to `horizon` steps after it.

    `effects` has a row for each anchor. Half of a return's moves fall in a negative part.
    """
    return by_step(effects @ (0.5 / np.sqrt(_SPANS)), horizon)


def by_step(at_anchors: FloatArray, horizon: int) -> FloatArray:
    """Spread an effect that is known at the `ANCHORS` over steps 1 to `horizon`."""
    knots = np.log([*np.mean(ANCHORS, axis=1), _FADED_BY])
    return np.interp(np.log(np.arange(1, horizon + 1)), knots, [*at_anchors, 0.0])
