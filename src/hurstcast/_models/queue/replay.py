"""Simulating later waits from the errors that followed similar forecasts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hurstcast._typing import BoolArray, FloatArray, IntArray

_BINS = 32
_POOL_POWER = 0.7  # n errors give pools of n to this power
_FEWEST_IN_A_POOL = 20
_BLUR = 1.5  # over the root of the pool's size: the relative noise on a replayed error
_LEAST_KEPT = 0.1  # of a replayed wait
_EXPONENTIAL = -np.log((np.arange(256) + 0.5) / 256)


@dataclass(frozen=True, eq=False)
class Replay:
    """Each step draws one of the training rows whose forecast was near the present one.

    The new value is the forecast plus that row's error, blurred so that it can set a record. If
    that row did not wait, the server had been idle for a time that was not seen. It is drawn as
    exponential, and a call waits only if the present forecast is higher by more than that.
    """

    forecasts: FloatArray
    errors: FloatArray
    zeros: BoolArray
    floor: float
    spread: float  # the standard deviation of an error

    def step(self, forecasts: FloatArray, nudges: FloatArray, levels: FloatArray) -> FloatArray:
        """The values after `forecasts`, which are off by `nudges`, from uniform `levels`."""
        edges, starts, widths = self._pools
        bins = np.searchsorted(edges, forecasts)
        rows, rest = np.divmod((levels * widths[bins]).astype(np.intp), len(_EXPONENTIAL))
        rows += starts[bins]
        errors, noise, least = self._rows
        values = forecasts + nudges + errors[rows] + noise[rows] * _EXPONENTIAL[rest]
        return np.maximum(values, least[rows])

    def simulate(
        self,
        centres: FloatArray,
        taps: FloatArray,
        level: float,
        parameter_errors: FloatArray,
        levels: Iterable[FloatArray],
    ) -> FloatArray:
        """Values, a row a step, about the linear forecasts `centres`.

        Each path has its own errors in the intercept and in the persistence of the forecasts.
        """
        intercepts, slopes = parameter_errors
        deviations = np.empty((len(centres), len(slopes)))
        weights = -taps[:0:-1]
        for step, uniform in zip(range(len(centres)), levels, strict=False):
            reach = min(step, len(weights))
            recent = deviations[step - reach : step]
            forecasts = centres[step] + weights[len(weights) - reach :] @ recent
            nudges = intercepts + slopes * (forecasts - level)
            deviations[step] = self.step(forecasts, nudges, uniform) - centres[step]
        deviations += centres[:, None]
        return np.maximum(deviations, self.floor, out=deviations)

    @cached_property
    def _pool_size(self) -> int:
        n = len(self.errors)
        return min(max(round(n**_POOL_POWER), _FEWEST_IN_A_POOL), n)

    @cached_property
    def _ranked(self) -> tuple[IntArray, FloatArray]:
        """The rows by rising forecast, and those forecasts. Equal ones stay so in any unit."""
        relative = ((self.forecasts - self.forecasts[0]) / self.spread).round(6)
        order = np.argsort(relative, kind="stable")
        return order, relative[order]

    @cached_property
    def _pools(self) -> tuple[FloatArray, IntArray, IntArray]:
        """The edges of bins of forecasts; the first row of each one's pool, and its outcomes."""
        relative, n = self._ranked[1], len(self.errors)
        edges = np.unique(relative[np.arange(1, _BINS) * n // _BINS]) + 5e-7
        bounds = np.concatenate([[0], np.searchsorted(relative, edges), [n]])
        widths = np.maximum(np.diff(bounds), self._pool_size)
        starts = np.clip((bounds[:-1] + bounds[1:] - widths) // 2, 0, n - widths)
        return self.forecasts[0] + self.spread * edges, starts, widths * len(_EXPONENTIAL)

    @cached_property
    def _rows(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each ranked row's error, its weight on an exponential draw, and its lowest outcome."""
        order = self._ranked[0]
        errors, blur = self.errors[order], _BLUR / math.sqrt(self._pool_size)
        if self.floor < 0:
            return errors * (1 - blur), errors * blur, np.full(len(errors), -np.inf)
        zeros = self.zeros[order]
        least = _LEAST_KEPT * np.maximum(self.forecasts[order] + errors, 0.0)
        return (
            np.where(zeros, errors, errors * (1 - blur)),
            np.where(zeros, -self.spread, errors * blur),
            np.where(zeros, 0.0, least),
        )
