"""Linear forecasts of a volatility signal: the log of a proxy, or squared returns.

Both kinds have unit scale: their variances are in units of λ² for log volatility.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hurstcast._checks import check_cells
from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._linalg.simulation import draw_correlated
from hurstcast._linalg.trend import Trend
from hurstcast._models.fit import Fit
from hurstcast._models.gaussian.exact import GaussianModel
from hurstcast._models.gaussian.windowed import WindowedFit, forecast_of
from hurstcast._models.sample import Future
from hurstcast._typing import FloatArray
from hurstcast.processes._mrw import cell_weights, explained_covariance
from hurstcast.processes._rough_volatility import RoughVolatility, RoughVolatilityIncrements


@dataclass(frozen=True, eq=False, kw_only=True)
class KrigedSignal(WindowedFit):
    """Exact conditioning with measurement noise and an unknown level: ordinary kriging."""

    kind: ClassVar[str] = "mrw-kriging"

    hurst: float
    nugget: float
    T: float

    def _build(self) -> GaussianModel:
        levels = RoughVolatility(self.hurst, self.nugget, self.T)
        if len(self.conditioned.values) > self.T:
            return GaussianModel(levels, Trend(), 1.0)
        return GaussianModel(RoughVolatilityIncrements(levels), Trend(integrated=True), 1.0)

    def in_sample(self) -> ForecastDistribution:
        """The first value has no forecast; give it the variance of the second."""
        laws = super().in_sample()
        laws.variance[0] = RoughVolatility(self.hurst, self.nugget, self.T).semivariogram(2)[1] * 2
        return laws


@dataclass(frozen=True, eq=False, kw_only=True)
class KernelSignal(Fit):
    """The paper's weights: α* divided by their sum, or K_{L,T} if T is finite.

    K_{L,T} holds while the window and the horizon fit within T, so the window is at most T/2 unless
    the user chose one below T. At longer horizons the forecast fades linearly, to the mean at T.
    """

    kind: ClassVar[str] = "mrw-kernel"
    nugget: ClassVar[float] = 0.0
    hurst: ClassVar[float] = 0.0

    T: float
    window: int | None

    def point(self, future: Future) -> FloatArray:
        """The weighted means of the past. The weight of a gap is shared among the other values."""
        values = self.sample.values
        check_cells("the weights of the kernel", future.horizon * max(self._width, 1000) // 2)
        level = np.nanmean(values)
        recent = values[::-1][: self._width]
        seen = ~np.isnan(recent)
        if not seen.any():
            return np.full(future.horizon, level)
        shifts = np.zeros(future.horizon)
        for step in range(future.horizon):
            weights = self._weights(step + 1)
            shifts[step] = weights[seen] @ (recent[seen] - level) * _share(weights, seen)
        return level + shifts

    def distribution(self, future: Future) -> ForecastDistribution:
        steps = np.arange(1.0, future.horizon + 1)
        return Normal(self.point(future), self._covariance(steps, steps))

    def covariance(self, future: Future) -> FloatArray:
        """G, with the discrete kernel (1.3) in place of the continuous one, which is infinite."""
        steps = np.arange(1.0, future.horizon + 1)
        return self._covariance(steps[:, None], steps)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return self.point(future) + draw_correlated(self.covariance(future), n_paths, rng)

    def in_sample(self) -> ForecastDistribution:
        values = self.sample.values
        seen = ~np.isnan(values)
        origin = values[seen][0]
        centred = np.where(seen, values - origin, 0.0)
        level = np.cumsum(centred) / np.maximum(np.cumsum(seen), 1)
        weights = self._weights(1)
        sums, mass = convolve_causal(weights, np.stack([centred, seen]))
        shift = np.where(mass > 1e-12, sums / np.maximum(mass, 1e-12) - level, 0.0)
        mean = origin + np.concatenate([[0.0], (level + weights.sum() * shift)[:-1]])
        variance = self._covariance(np.ones(1), np.ones(1)).repeat(len(values))
        # The weights differ after a gap, and K_{L,T} changes while the window is still growing.
        rows = np.arange(seen.argmax() + 1, len(values))
        is_growing = (rows < self._width) & (self.T < math.inf)
        for row in rows[~seen[rows - 1] | is_growing]:
            mean[row], variance[row] = forecast_of(self, row)
        return Normal(mean, variance)

    def weights(self, horizon: int) -> FloatArray:
        """The weight of each value of a complete sample, oldest first, at each future step."""
        table = np.zeros((horizon, len(self.sample.values)))
        table[:, : self._width] = [self._weights(step + 1) for step in range(horizon)]
        return (table + (1 - table.sum(axis=1, keepdims=True)) / table.shape[1])[:, ::-1]

    @property
    def _width(self) -> int:
        """How many of the last values get a weight."""
        longest = self.window if self.window and self.window <= self.T - 1 else self.T / 2
        return int(max(min(len(self.sample.values), longest), 1))

    def _faded(self, steps: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The steps cut back to where K_{L,T} holds, and the share of its forecast that is left."""
        valid = np.minimum(steps, max(self.T - self._width, 1e-9))
        return valid, np.clip(1 - (steps - valid) / min(self._width, self.T - 1 + 1e-9), 0, 1)

    def _weights(self, step: int) -> FloatArray:
        """Newest first."""
        cells = np.arange(1.0, self._width + 1)
        if math.isinf(self.T):
            weights = cell_weights(step, cells, math.inf, math.inf)
            return weights / weights.sum()
        valid, share = self._faded(np.array(step))
        return share * cell_weights(float(valid), cells, self._width, self.T)

    def _covariance(self, s: FloatArray, t: FloatArray) -> FloatArray:
        if math.isinf(self.T):
            return -np.log1p(abs(s - t)) - explained_covariance(s, t, math.inf, math.inf)
        early, first = self._faded(s)
        late, second = self._faded(t)
        prior = np.maximum(math.log(self.T) - np.log1p(abs(s - t)), 0.0)
        return np.maximum(
            prior - first * second * explained_covariance(early, late, self._width, self.T), 0.0
        )


def _share(weights: FloatArray, seen: np.ndarray) -> float:
    return float(weights.sum() / weights[seen].sum()) if weights[seen].sum() > 0 else 0.0
