"""The linear forecast of waits, as the mean of a distribution that knows how busy the queue is."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import count
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtri

from hurstcast._distributions.base import ForecastDistribution, concatenate, map_row_blocks
from hurstcast._distributions.covariance import with_variances
from hurstcast._distributions.matched import MeanMatchedWaits
from hurstcast._distributions.tabulated import Tabulated, tabulate_above_floor
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.queue.linear import LinearFit, LinearPredictor
from hurstcast._models.queue.markov import MarkovFit
from hurstcast._models.queue.on_off import OnOffFit
from hurstcast._models.queue.replay import Replay
from hurstcast._models.sample import Future
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat
from hurstcast.estimation._parametric.autoregression import (
    mean_standard_error,
    persistence_bias_and_error,
)
from hurstcast.processes._many_servers import MMcQueue
from hurstcast.processes._on_off import OnOffQueue
from hurstcast.processes._queue import MarkovQueue

_N_PATHS = 1000
_N_SHUFFLES = 50  # the steps take rotations of these in turn
_COVARIANCE_CELLS = 100_000
_FEWEST_RANKED = 100
_MOST_STEPS = 500  # later ones keep the last one's shape
_MOST_EXACT_CELLS = 30_000_000
_FEWEST_FOR_A_GIVEN_COVARIANCE = 40
_FEWEST_ERRORS = 4
_SIMULATED_CALLS = 100_000
_FAR_OUT = 5.0  # standard deviations above the mean
# These two are set on simulated queues.
_QUEUE_BIAS = 2.0  # times that of a Gaussian series
_SHORT = 50  # rows; beyond, the paths take a slowly falling share of the error of the mean
_GRID_STEP = 0.03  # between the in-sample forecasts that get a table, on an arcsinh scale


@dataclass(frozen=True, eq=False, kw_only=True)
class WaitsFit(LinearFit):
    """The shape is that of the queue if one is known, and else replays the training errors.

    It is then moved so that its mean is the linear forecast.
    """

    kind: ClassVar[str] = "queue-waits"

    intercept_error: float = 0.0
    slope_bias: float = 0.0
    slope_error: float = 0.0

    @classmethod
    def of(cls, predictor: LinearPredictor, mean_is_given: bool) -> Self:
        """Collect the most recent innovations, and the errors of what was estimated."""
        fit = super().of(predictor, mean_is_given)
        n = len(predictor.sample.observed)
        intercept_error = 0.0 if mean_is_given else fit.error_variance**0.5 / math.sqrt(n)
        if predictor.reflections is None:
            return replace(fit, intercept_error=intercept_error)
        taps = predictor.prediction.coefficients
        bias, error = persistence_bias_and_error(taps, n)
        if mean_is_given:
            return replace(fit, slope_bias=bias, slope_error=error)
        pull = float(taps.sum())
        headroom = fit.mean - predictor.sample.floor
        level_error = mean_standard_error(intercept_error, pull, bias, error, headroom)
        if predictor.sample.floor == 0 and fit.zeros.any():
            # A queue's mean and persistence lie in long busy periods, which a short series lacks.
            share = min(_SHORT / n, 1.0) ** (1 / 3)
            intercept_error = max(share * pull * level_error, intercept_error)
            bias *= _QUEUE_BIAS
        return replace(
            fit,
            mean_error=level_error,
            intercept_error=intercept_error,
            slope_bias=bias,
            slope_error=error,
        )

    @property
    def footprint(self) -> Footprint:
        per_step = self.predictor.footprint.per_step + (0 if self._is_normal else 3 * _N_PATHS)
        return Footprint(per_step, per_distribution=20, n_matrices=3)

    def check_data(self) -> Iterator[Caveat]:
        """Warn of a long last wait. A long line drains steadily, and not in proportion."""
        queue = self.predictor.queue
        if not isinstance(queue, MarkovQueue) or self.sample.floor < 0:
            return
        if self.sample.values[-1] >= queue.mean + _FAR_OUT * math.sqrt(queue.autocovariance(1)[0]):
            yield Caveat(
                "long-wait",
                "the last wait is far above the mean of the queue, and from there the linear "
                'forecast falls too fast; method="markov" is exact',
            )

    def distribution(self, future: Future) -> ForecastDistribution:
        if self._is_normal:
            return self.predictor.distribution(future)
        centres = self.predictor.point(future)
        return self._with_means(self._shapes(centres), centres)

    def covariance(self, future: Future) -> FloatArray:
        if self._is_normal:
            return self.predictor.covariance(future)
        n_paths = max(_COVARIANCE_CELLS // max(future.horizon, 10), _N_PATHS)
        paths = self.paths(future, n_paths, np.random.default_rng(0))
        return with_variances(np.atleast_2d(np.cov(paths.T)), self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        if self._is_normal:
            return self.predictor.paths(future, n_paths, rng)
        centres = self.predictor.point(future)
        if self._exact:
            matched = MeanMatchedWaits.of(self._shapes(centres), np.maximum(centres, 0.0))
            return matched.adjust_waits(self._exact.paths(future, n_paths, rng).T).T
        # The simulation gives the ranks, and the distributions give the values, so the two agree.
        laws = self.distribution(future)
        size = max(n_paths, _FEWEST_RANKED)
        levels = (rng.random(size) for _ in count())
        draws = self._simulate(centres, rng.standard_normal((2, size)), levels)
        for row in draws:
            shuffled = rng.permutation(size)  # which breaks the ties at zero
            row[shuffled[np.argsort(row[shuffled])]] = (np.arange(size) + rng.random(size)) / size
        return map_row_blocks(
            laws, lambda part, rows: part.quantile(draws[rows, :n_paths]), n_paths
        ).T

    def in_sample(self) -> ForecastDistribution:
        """Each value's distribution given those before it. A gap does not widen a replayed one."""
        linear = self.predictor.in_sample()
        if self._is_normal:
            return linear
        if self._exact:
            return self._with_means(self._exact.in_sample(), linear.mean)
        lowest = self._replay.forecasts.min()
        unit = 0.1 * self._replay.spread
        places = np.rint(np.arcsinh((linear.mean - lowest) / unit) / _GRID_STEP)
        distinct, source = np.unique(places, return_inverse=True)
        forecasts = lowest + unit * np.sinh(_GRID_STEP * distinct)
        draws = [self._simulate(centre, *_even_draws())[0] for centre in forecasts[:, None]]
        return self._with_means(self._tabulated(np.array(draws)).take(source), linear.mean)

    @cached_property
    def _exact(self) -> Fit | None:
        """The conditional distribution of a known queue, if the values can be its waits."""
        queue = self.predictor.queue
        if self.sample.floor < 0:
            return None
        if isinstance(queue, MarkovQueue):
            return MarkovFit(sample=self.sample, queue=queue)
        if isinstance(queue, OnOffQueue):
            return OnOffFit(sample=self.sample, queue=queue)
        return None

    @property
    def _has_few_errors(self) -> bool:
        is_given = self.predictor.reflections is None
        fewest = _FEWEST_FOR_A_GIVEN_COVARIANCE if is_given else _FEWEST_ERRORS
        return len(self.innovations) < fewest

    @property
    def _is_normal(self) -> bool:
        return self._has_few_errors and self.sample.floor < 0

    @cached_property
    def _replay(self) -> Replay:
        spread, floor = self.error_variance**0.5, self.sample.floor
        if isinstance(self.predictor.queue, MMcQueue) and floor == 0:
            taps = tuple(self.predictor.prediction.coefficients.tolist())
            return _simulated_replay(self.predictor.queue, taps, self.mean, spread)
        if not self._has_few_errors:
            return Replay(self.forecasts, self.innovations, self.zeros, floor, spread)
        # Normal errors. With no floor to the replay, it is only the cut at zero that sets the atom.
        errors = spread * ndtri((np.arange(_N_PATHS) + 0.5) / _N_PATHS)
        zeros = np.zeros(_N_PATHS, dtype=bool)
        return Replay(np.full(_N_PATHS, self.mean), errors, zeros, -math.inf, spread)

    def _shapes(self, centres: FloatArray) -> ForecastDistribution:
        """The distributions before their means are matched."""
        steps = min(len(centres), _MOST_STEPS)
        if self._exact:
            steps = min(steps, _MOST_EXACT_CELLS // self._exact.footprint.per_step)
        rows = np.minimum(np.arange(len(centres)), steps - 1)
        if not self._exact:
            draws = self._simulate(centres[:steps], *_even_draws())
            return self._tabulated(draws).take(rows)
        shapes = self._exact.distribution(Future.of(steps))
        if len(centres) > steps and isinstance(self._exact, MarkovFit):
            has_settled = np.abs(centres - self.mean) < np.abs(centres - centres[steps - 1])
            rows[steps:] += has_settled[steps:]
            shapes = concatenate([shapes, self._exact.long_run()])
        return shapes.take(rows)

    def _simulate(
        self, centres: FloatArray, normals: FloatArray, levels: Iterable[FloatArray]
    ) -> FloatArray:
        taps = self.predictor.prediction.coefficients
        # No path may be more persistent than a random walk.
        pull = min(float(taps.sum()), 1.0)
        slopes = np.clip(self.slope_bias + self.slope_error * normals[1], -0.5, pull)
        errors = np.array([self.intercept_error * normals[0], slopes])
        draws = self._replay.simulate(centres, taps, self.mean, errors, levels)
        return np.maximum(draws, self.sample.floor, out=draws)

    def _tabulated(self, draws: FloatArray) -> Tabulated:
        floor = self.sample.floor
        # Moments about the lowest draw keep their digits where the level dwarfs the spread.
        shift = np.maximum(draws.min(axis=1), floor)
        tables = tabulate_above_floor(draws, floor)
        tables.values[:] -= shift[:, None]
        return Tabulated.of(shift, shift, np.arange(len(draws)), tables, floor)

    def _with_means(
        self, shapes: ForecastDistribution, centres: FloatArray
    ) -> ForecastDistribution:
        if self.sample.floor == 0:
            return MeanMatchedWaits.of(shapes, np.maximum(centres, 0.0))
        assert isinstance(shapes, Tabulated)
        shift = shapes.shift + centres - shapes.mean
        return replace(shapes, mean=centres, points=centres, shift=shift)


@lru_cache(maxsize=4)
def _simulated_replay(
    queue: MMcQueue, taps: tuple[float, ...], level: float, spread: float
) -> Replay:
    """The errors that this filter makes on the queue's own waits."""
    waits = queue.simulate(_SIMULATED_CALLS, random_state=0)
    errors = convolve_causal(np.array(taps), waits - level)
    return Replay(waits - errors, errors, waits == 0, 0.0, spread)


@cache
def _even_draws() -> tuple[FloatArray, list[FloatArray]]:
    """A Latin hypercube that all fits share: two rows of normals, and uniforms for each step."""
    rng = np.random.default_rng(0)
    even = (np.arange(_N_PATHS) + 0.5) / _N_PATHS
    normals = ndtri(np.array([rng.permutation(even), rng.permutation(even)]))
    # Steps of the golden ratio within the cells, so that the last digits are even too.
    uniform = (np.arange(_N_PATHS) + np.arange(_N_PATHS) * (5**0.5 - 1) / 2 % 1) / _N_PATHS
    twice = [np.tile(rng.permutation(uniform), 2) for _ in range(_N_SHUFFLES)]
    starts = rng.integers(_N_PATHS, size=_MOST_STEPS)
    levels = [
        twice[step % _N_SHUFFLES][start : start + _N_PATHS] for step, start in enumerate(starts)
    ]
    return normals, levels
