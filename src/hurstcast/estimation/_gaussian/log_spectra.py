"""The log spectra at many points, as Whittle's contrast needs them."""

from itertools import pairwise

import numpy as np

from hurstcast._typing import FloatArray, IntArray
from hurstcast.estimation._gaussian.batched_spectrum import Coefficients

_LEAST_NUMERATOR, _LEAST_GAIN = 1e-300, 1e-14  # a cosine series can round to zero or below


class ExplicitLogSpectra:
    """From the values and slopes at every frequency."""

    def __init__(self, logs: FloatArray) -> None:
        self.values, self._slopes = logs[:, 0], logs[:, 1:]

    def slopes(self) -> FloatArray:
        """By point, parameter and frequency."""
        return self._slopes

    def gradients(self, weights: FloatArray) -> FloatArray:
        """Those of each point's weighted sum of values."""
        return (self._slopes @ weights[..., None])[..., 0]


class FactoredLogSpectra:
    """From a shape's coefficients. Each point has the table of its entry in `grids`.

    Gradients pass back through the table, so no slope is worked out for each frequency.
    """

    def __init__(
        self, coefficients: Coefficients, tables: list[FloatArray], grids: IntArray
    ) -> None:
        edges = [0, len(grids)]
        if len(tables) > 1:
            edges[1:1] = (np.flatnonzero(np.diff(grids)) + 1).tolist()
        self._runs = [(slice(start, stop), tables[grids[start]]) for start, stop in pairwise(edges)]
        self._coefficients = numerator, denominator, memory = coefficients
        least = _LEAST_NUMERATOR if denominator is None else _LEAST_GAIN
        self._above = ratio = np.maximum(self._spread(numerator[:, 0]), least)
        if denominator is not None:
            self._below = np.maximum(self._spread(denominator[:, 0]), least)
            ratio = ratio / self._below
        self.values = np.log(ratio)
        if memory is not None:
            self._poles = tables[0][-1:]
            if len(tables) > 1:
                self._poles = np.array([table[-1] for table in tables])[grids]
            self.values += memory[:, :1] * self._poles

    def slopes(self) -> FloatArray:
        """By point, parameter and frequency."""
        numerator, denominator, memory = self._coefficients
        slopes = self._spread(numerator[:, 1:]) / self._above[:, None]
        if denominator is not None:
            slopes -= self._spread(denominator[:, 1:]) / self._below[:, None]
        if memory is not None:
            slopes += memory[:, 1:, None] * self._poles[:, None]
        return slopes

    def gradients(self, weights: FloatArray) -> FloatArray:
        """Those of each point's weighted sum of values."""
        numerator, denominator, memory = self._coefficients
        gradients = self._gathered(numerator[:, 1:], weights / self._above)
        if denominator is not None:
            gradients -= self._gathered(denominator[:, 1:], weights / self._below)
        if memory is not None:
            gradients += memory[:, 1:] * np.einsum("...f,...f", weights, self._poles)[:, None]
        return gradients

    def _spread(self, coefficients: FloatArray) -> FloatArray:
        """The coefficients times their tables."""
        parts = [coefficients[rows] @ table for rows, table in self._runs]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _gathered(self, slopes: FloatArray, weights: FloatArray) -> FloatArray:
        """The weighted sums of `_spread(slopes)`."""
        sums = np.concatenate([weights[rows] @ table.T for rows, table in self._runs])
        return np.einsum("rpk,rk->rp", slopes, sums)
