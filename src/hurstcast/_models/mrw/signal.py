"""Linear forecasts of a signal: the logarithm or square root of a proxy, or squared returns.

`KernelSignal` is the forecast of Duchon, Robert & Vargas (2012), to whose equations the numbers
here refer. `KrigedSignal` extends it to a rough kernel and to values measured with noise. Both have
unit scale: for log volatility, their variances are in units of λ².
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from hurstcast._checks import check_cells
from hurstcast._distributions.base import ForecastDistribution, Normal
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._linalg.simulation import draw_correlated
from hurstcast._linalg.trend import Trend
from hurstcast._models.across_gaps import steps_since_observed
from hurstcast._models.fit import Fit
from hurstcast._models.gaussian.exact import TrendPlusNoise
from hurstcast._models.gaussian.windowed import WindowedFit, forecast_of_row
from hurstcast._models.mrw.gap_variances import local_kriging_variances
from hurstcast._models.origins import n_trailing_gaps, rows_forecast_across_gaps
from hurstcast._models.sample import Future, Sample
from hurstcast._typing import BoolArray, FloatArray
from hurstcast.processes._mrw import cell_weights, explained_covariance
from hurstcast.processes._rough_volatility import RoughVolatility, RoughVolatilityIncrements

# Each step of a kernel forecast takes time even with few weights, so the limit on the size of a
# request counts at least this many. A round number, chosen by judgement.
_MIN_WEIGHTS_COUNTED = 1000

# A convolution costs about as much as this many single forecasts, so it serves a step across gaps
# only if so many gaps reach that step. A round number, which affects only the speed.
_FEWEST_SHARING = 4

# The limit on n_missing × n_rows for exact variances in the gaps, each of which takes a few FFTs.
# It is a round number that keeps them to a fraction of a second.
_MAX_EXACT_VARIANCE_WORK = 2_000_000

_NEGLIGIBLE_WEIGHT = 1e-12  # a total weight up to this is the rounding error of a convolution
_INSTANT = 1e-9  # in steps; keeps a length of time positive when T is 1


@dataclass(frozen=True, eq=False, kw_only=True)
class KrigedSignal(WindowedFit):
    """Exact conditioning with measurement noise and an unknown level: ordinary kriging.

    Attributes
    ----------
    hurst
        The roughness H, from 0, which is the paper's logarithmic covariance, to ½.
    nugget
        The variance of the measurement noise, over the squared scale of the signal.
    T
        The correlation length in steps, which may be infinite.
    """

    kind: ClassVar[str] = "mrw-kriging"

    hurst: float
    nugget: float
    T: float

    def _build(self) -> TrendPlusNoise:
        """Model the levels if the window is longer than T, and otherwise their increments.

        The increments have a covariance even if T is infinite.
        """
        levels = RoughVolatility(self.hurst, self.nugget, self.T)
        if len(self.conditioned.values) > self.T:
            return TrendPlusNoise(levels, Trend(), 1.0)
        return TrendPlusNoise(RoughVolatilityIncrements(levels), Trend(integrated=True), 1.0)

    def in_sample(self) -> ForecastDistribution:
        """Return the one-step distributions. The first row has none, and gets the second's spread.

        The second row is forecast by the first, so its error is one increment.
        """
        distribution = super().in_sample()
        semivariogram = RoughVolatility(self.hurst, self.nugget, self.T).semivariogram(2)
        distribution.variance[0] = semivariogram[1] * 2
        return distribution

    def in_gaps(self, sample: Sample, wants_variance: bool) -> ForecastDistribution | None:
        """Return the distribution of each missing value, given both its sides.

        The mean of a proxy depends on the variance of the signal, which must therefore be cheap.
        With many gaps in a long series it comes from the neighbouring values alone.
        """
        work = np.isnan(sample.values).sum() * len(sample.values)
        if not wants_variance or work <= _MAX_EXACT_VARIANCE_WORK:
            return super().in_gaps(sample, wants_variance)
        kriged = super().in_gaps(sample, wants_variance=False)
        assert kriged is not None
        process = RoughVolatility(self.hurst, self.nugget, self.T)
        semivariogram = process.semivariogram(len(sample.values))
        return Normal(kriged.mean, local_kriging_variances(sample.values, semivariogram))


@dataclass(frozen=True, eq=False, kw_only=True)
class KernelSignal(Fit):
    """The paper's forecast: a weighted mean of past values, which are taken to have no noise.

    If T is infinite, the weights are the paper's α*: the kernel K (eq. 3.2), integrated over each
    past step. They are divided by their sum, or the forecast would depend on the units of the data.

    If T is finite they come from K_{L,T} (eq. 3.5), and the weight that is left goes to the mean.
    That kernel holds while the window and the horizon together fit within T. At longer horizons the
    forecast fades linearly, and reaches the mean at T.

    A signal ends with gaps if the last values are unusable, as zeros are for a logarithm. The
    forecast then starts from the last usable value, as it would if they were missing.

    Attributes
    ----------
    T
        The correlation length in steps, which may be infinite.
    window
        How many of the last rows get a weight. If it is None or leaves no step within T, up to T/2
        rows do.
    """

    kind: ClassVar[str] = "mrw-kernel"
    nugget: ClassVar[float] = 0.0
    hurst: ClassVar[float] = 0.0

    T: float
    window: int | None

    def point(self, future: Future) -> FloatArray:
        """Return the weighted means of the past. The other values share the weight of a gap."""
        at_origin, steps = self._origin_and_steps(future)
        return at_origin._weighted_means(steps)

    def distribution(self, future: Future) -> ForecastDistribution:
        at_origin, steps = self._origin_and_steps(future)
        return Normal(at_origin._weighted_means(steps), at_origin._error_covariance(steps, steps))

    def covariance(self, future: Future) -> FloatArray:
        at_origin, steps = self._origin_and_steps(future)
        return at_origin._error_covariance(steps[:, None], steps)

    def _origin_and_steps(self, future: Future) -> tuple[Self, FloatArray]:
        """Return the fit up to its last observed row, and how far each future row is from that."""
        n_skipped = n_trailing_gaps(self.sample.values)
        steps = n_skipped + np.arange(1.0, future.horizon + 1)
        if not n_skipped:
            return self, steps
        return replace(self, sample=Sample.of(self.sample.values[:-n_skipped])), steps

    def _weighted_means(self, steps: FloatArray) -> FloatArray:
        """Return the forecasts of these steps after the sample, as `(n_steps,)`."""
        values = self.sample.values
        n_weights = len(steps) * max(self._n_lags, _MIN_WEIGHTS_COUNTED)
        check_cells("the weights of the kernel", n_weights // 2)
        mean = np.nanmean(values)
        recent = values[::-1][: self._n_lags]
        is_observed = ~np.isnan(recent)
        shifts = np.zeros(len(steps))
        for position, step in enumerate(steps):
            weights = self._weights_for_step(int(step))
            weighted_sum = weights[is_observed] @ (recent[is_observed] - mean)
            shifts[position] = weighted_sum * _factor_for_gaps(weights, is_observed)
        return mean + shifts

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        return self.point(future) + draw_correlated(self.covariance(future), n_paths, rng)

    def in_sample(self) -> ForecastDistribution:
        """Return the distribution of each row, forecast from the last observed row before it.

        One convolution serves all the rows that share weights. They are those at the same number of
        steps from their origins, except that K_{L,T} changes while the window is still growing.
        """
        values = self.sample.values
        steps = steps_since_observed(values)
        origins = np.arange(len(values)) - steps
        first_row = int(np.isnan(values).argmin())
        mean = np.append(values[first_row], self._from_each_origin(1)[:-1])
        variance = self._error_covariance(np.ones(1), np.ones(1)).repeat(len(values))

        spans = rows_forecast_across_gaps(values)
        lengths = np.array([span.stop - span.start for span in spans], dtype=np.intp)
        last_shared_step = (
            np.sort(lengths)[-_FEWEST_SHARING] if len(spans) >= _FEWEST_SHARING else 1
        )
        for step in range(2, last_shared_step + 1):
            rows = np.flatnonzero((steps == step) & (origins >= first_row))
            mean[rows] = self._from_each_origin(step)[origins[rows]]
            variance[rows] = self._error_covariance(
                np.full(1, float(step)), np.full(1, float(step))
            )

        n_growing = self._n_lags if self.T < math.inf else 0
        for row in first_row + 1 + np.flatnonzero(steps[first_row + 1 : n_growing] == 1):
            mean[row], variance[row] = forecast_of_row(self, int(row))
        for span, length in zip(spans, lengths, strict=True):
            if length > last_shared_step or span.start < n_growing:
                earlier_fit = replace(self, sample=Sample.of(values[: span.start]))
                forecast = earlier_fit.distribution(Future.of(length))
                mean[span], variance[span] = forecast.mean, forecast.variance
        return Normal(mean, variance)

    def _from_each_origin(self, step: int) -> FloatArray:
        """Return the forecast `step` steps after each row, as `(n_rows,)`, with a full window."""
        values = self.sample.values
        is_observed = ~np.isnan(values)
        first_value = values[is_observed][0]
        centred = np.where(is_observed, values - first_value, 0.0)
        running_mean = np.cumsum(centred) / np.maximum(np.cumsum(is_observed), 1)

        weights = self._weights_for_step(step)
        weighted_sum, observed_weight = convolve_causal(weights, np.stack([centred, is_observed]))
        weighted_mean = weighted_sum / np.maximum(observed_weight, _NEGLIGIBLE_WEIGHT)
        shift = np.where(observed_weight > _NEGLIGIBLE_WEIGHT, weighted_mean - running_mean, 0.0)
        return first_value + (running_mean + weights.sum() * shift)

    def weights(self, horizon: int) -> FloatArray:
        """Return the weights of a sample without gaps, oldest first, as `(horizon, n_rows)`.

        The weight of the mean is spread evenly over all the rows.
        """
        n_rows = len(self.sample.values)
        table = np.zeros((horizon, n_rows))
        table[:, : self._n_lags] = [self._weights_for_step(step + 1) for step in range(horizon)]
        weight_of_mean = 1 - table.sum(axis=1, keepdims=True)
        return (table + weight_of_mean / n_rows)[:, ::-1]

    @property
    def _n_lags(self) -> int:
        """How many of the last rows get a weight from the kernel."""
        longest = self.window if self.window and self.window <= self.T - 1 else self.T / 2
        return int(max(min(len(self.sample.values), longest), 1))

    def _fade(self, steps: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the steps cut back to where K_{L,T} holds, and the share of its forecast left.

        The share is 1 for a step that needs no cut, and falls linearly to 0 at T.
        """
        valid_steps = np.minimum(steps, max(self.T - self._n_lags, _INSTANT))
        fading_time = min(self._n_lags, self.T - 1 + _INSTANT)
        return valid_steps, np.clip(1 - (steps - valid_steps) / fading_time, 0, 1)

    def _weights_for_step(self, step: int) -> FloatArray:
        """Return the kernel's weights for one future step, newest first, as `(n_lags,)`."""
        lags = np.arange(1.0, self._n_lags + 1)
        if math.isinf(self.T):
            weights = cell_weights(step, lags, math.inf, math.inf)
            return weights / weights.sum()
        valid_step, share = self._fade(np.array(step))
        return share * cell_weights(float(valid_step), lags, self._n_lags, self.T)

    def _error_covariance(self, s: FloatArray, t: FloatArray) -> FloatArray:
        """Return the covariance of the forecast errors at steps `s` and `t`, which broadcast.

        It is the covariance of X less that of its forecasts. The first is the discrete one,
        ln⁺(T / (|s − t| + 1)) (eq. 1.3), since the continuous one is infinite at s = t. If T is
        infinite, ln T cancels between the two, and the variance at step n is ln 4n.
        """
        if math.isinf(self.T):
            return -np.log1p(abs(s - t)) - explained_covariance(s, t, math.inf, math.inf)
        valid_s, share_s = self._fade(s)
        valid_t, share_t = self._fade(t)
        unconditional = np.maximum(math.log(self.T) - np.log1p(abs(s - t)), 0.0)
        explained = explained_covariance(valid_s, valid_t, self._n_lags, self.T)
        return np.maximum(unconditional - share_s * share_t * explained, 0.0)


SignalFit = KrigedSignal | KernelSignal
"""Either linear forecast of a signal."""


def _factor_for_gaps(weights: FloatArray, is_observed: BoolArray) -> float:
    """Return the factor that gives the observed values all the weight, or 0 if they have none."""
    observed_weight = weights[is_observed].sum()
    return float(weights.sum() / observed_weight) if observed_weight > 0 else 0.0
