"""Generalised Pareto tails, which carry a table of quantiles on beyond its outermost knots.

A table ends where its draws do, but the outcome need not. A tail with the index α and the scale σ
passes its start by more than x with the conditional probability (1 + x / ασ)^(−α). An infinite
index makes that exponential, exp(−x / σ).
"""

from typing import NamedTuple

import numpy as np

from hurstcast._distributions.base import MAX_DISTANCE, MIN_SPREAD, TINY
from hurstcast._typing import FloatArray
from hurstcast.processes._pareto import pareto_inverse_log_survival, pareto_log_survival

_MAX_EXPONENT = 300.0  # keeps the standard excess of a very heavy tail far from overflow


class Tail(NamedTuple):
    """The lower or the upper tail of each of `n_rows` distributions.

    Attributes
    ----------
    start, mass, scale : ndarray of shape (n_rows, 1)
        The value at which the tail begins, its probability, and σ. A row without a tail has a mass
        and a scale of 0.
    pareto_index : float
        α, which is positive.
    """

    start: FloatArray
    mass: FloatArray
    scale: FloatArray
    pareto_index: float

    def distance(self, probabilities: FloatArray) -> FloatArray:
        """Return the distances from the start that are passed with these probabilities."""
        shares = (probabilities / np.maximum(self.mass, TINY)).clip(TINY, 1)
        return self.scale * standard_excess(np.log(shares), self.pareto_index)

    def probability(self, distances: FloatArray) -> FloatArray:
        """Return the probabilities of passing the start by more than these distances."""
        return self.mass * np.exp(self._log_share_beyond(distances))

    def log_density(self, distances: FloatArray) -> FloatArray:
        """Return the logarithm of the density at these distances from the start."""
        at_start = np.log(np.maximum(self.mass, TINY)) - np.log(np.maximum(self.scale, MIN_SPREAD))
        return at_start + (1 + 1 / self.pareto_index) * self._log_share_beyond(distances)

    def _log_share_beyond(self, distances: FloatArray) -> FloatArray:
        """Return the logarithm of the share of the tail that lies beyond these distances."""
        excess = distances.clip(0, MAX_DISTANCE) / np.maximum(self.scale, MIN_SPREAD)
        if self.pareto_index == np.inf:
            return -excess
        return pareto_log_survival(excess, self.pareto_index)


def standard_excess(log_shares: FloatArray, pareto_index: float) -> FloatArray:
    """Return the distance that a tail of scale 1 passes with these log probabilities.

    A positive logarithm extends the curve inwards from the start, to a negative distance.
    """
    if pareto_index == np.inf:
        return -log_shares
    bounded = np.maximum(log_shares, -_MAX_EXPONENT * pareto_index)
    return pareto_inverse_log_survival(bounded, pareto_index)


def pickands_shape(
    outer: FloatArray, middle: FloatArray, inner: FloatArray, log_ratio: float
) -> FloatArray:
    """Return Pickands' estimate of a tail's shape ξ = 1/α, from three of its quantiles.

    The probability beyond them falls by the factor exp(`log_ratio`) from `inner` to `middle`, and
    again to `outer`. The result is −∞ where they do not move steadily outwards, as at a bound.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = (outer - middle) / (middle - inner)
        return np.where((growth > 0) & (growth < np.inf), np.log(growth) / log_ratio, -np.inf)
