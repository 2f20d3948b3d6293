"""Simulating later waits from the errors that followed similar forecasts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hurstcast._typing import BoolArray, FloatArray, IntArray

_BINS = 32
_CELLS = 2048
_POOL_POWER = 0.7  # n errors give pools of n to this power
_FEWEST_IN_A_POOL = 20
_BLUR = 1.5  # over the root of the pool's size: the relative noise on a replayed error
_SHRINK = 0.6  # below 1, as a fit's own errors are smaller than those to come
_BRIEF = 0.1  # of the spread
_BITS = 8  # of a level, which pick one of the exponential draws
_EXPONENTIAL = -np.log((np.arange(2**_BITS) + 0.5) / 2**_BITS)


class _Pools(NamedTuple):
    """Bins of forecasts. Bin i draws from `sizes[i]` training `rows`, from `starts[i]` on."""

    edges: FloatArray
    starts: IntArray
    sizes: IntArray
    rows: IntArray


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
        origin, density, starts, sizes = self._cells
        cells = ((forecasts - origin) * density).astype(np.intp)
        # The whole part of a place picks the row, and the rest picks the exponential draw.
        places = starts.take(cells, mode="clip") + levels * sizes.take(cells, mode="clip")
        digits = places.astype(np.intp)
        rows = digits >> _BITS
        rest = digits & (2**_BITS - 1)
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
    def _pools(self) -> _Pools:
        n = len(self.errors)
        # Rounded, so that equal forecasts stay so in any unit.
        relative = ((self.forecasts - self.forecasts[0]) / self.spread).round(6)
        order = np.argsort(relative, kind="stable")
        edges = np.unique(relative[order[np.arange(1, _BINS) * n // _BINS]]) + 5e-7
        bounds = np.concatenate([[0], np.searchsorted(relative[order], edges), [n]])
        counts = np.diff(bounds)
        counts[-1] = counts[-1] or counts[-2]  # above a tied top, all of the tie serves
        sizes = np.maximum(counts, self._pool_size)
        firsts = np.clip((bounds[:-1] + bounds[1:] - sizes) // 2, 0, n - sizes)
        starts = np.cumsum(sizes) - sizes
        bins = np.repeat(np.arange(len(sizes)), sizes)
        rows = order[np.arange(len(bins)) + (firsts - starts)[bins]]
        # Each pool in order of outcome, so that evenly spread levels give evenly spread waits.
        outcomes = np.where(self.zeros, -np.inf, (self.errors / self.spread).round(6))
        by_outcome = np.argsort(outcomes, kind="stable")
        keys = np.sort(bins * n + np.argsort(by_outcome)[rows])
        return _Pools(self.forecasts[0] + self.spread * edges, starts, sizes, by_outcome[keys % n])

    @cached_property
    def _cells(self) -> tuple[float, float, FloatArray, FloatArray]:
        """An even grid of forecasts, to save a search: its origin, cells per unit, and pools."""
        edges, starts, sizes, _ = self._pools
        density = (_CELLS - 3) / max(edges[-1] - edges[0], 1e-3 * self.spread)
        origin = edges[0] - math.sqrt(2) / density  # so that no round forecast lies on a border
        bins = np.searchsorted(edges, origin + np.arange(_CELLS) / density)
        return origin, density, 2.0**_BITS * starts[bins], 2.0**_BITS * sizes[bins]

    @cached_property
    def _rows(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each pooled row's error, its weight on an exponential draw, and its lowest outcome."""
        order = self._pools.rows
        errors = self.errors[order]
        blur = _BLUR / math.sqrt(self._pool_size)
        fixed = errors * (1 - _SHRINK * blur)
        noise = errors * blur
        if self.floor < 0:
            return fixed, noise, np.full(len(errors), -np.inf)
        zeros = self.zeros[order]
        waits = np.maximum(self.forecasts[order] + errors, 0.0)
        least = np.where(zeros, 0.0, np.minimum(waits, _BRIEF * self.spread))
        # Where brief waits are commoner than none, the blur must not turn them into none.
        n_brief_or_none = (self.forecasts + self.errors < _BRIEF * self.spread).sum()
        if 2 * self.zeros.sum() > n_brief_or_none:
            least[:] = 0.0
        # The fewer calls wait, the longer the server is idle.
        idle = self.spread / math.sqrt(1 - self.zeros.sum() / (len(self.zeros) + 1))
        return np.where(zeros, errors, fixed), np.where(zeros, -idle, noise), least
