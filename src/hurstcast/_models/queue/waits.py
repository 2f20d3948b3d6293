"""The predictive distribution of waits, whose mean is the linear forecast.

Normal errors would not do: in trials on three real series of waits, their 99% upper bound held only
96.2% to 97.5% of the time, against 98.6% to 99.0% for empirical errors. So the distribution is
built in two stages. The first is a base distribution that reflects how busy the queue is:

- for a known single-server or on-off queue, its exact distribution given the last wait;
- for a known M/M/c queue, a bootstrap of the errors on a long simulation of that queue;
- otherwise, a bootstrap of the training errors, or of normal errors if there are too few.

The second moves its mean to the linear forecast. For waits that is done by a map that keeps the
chance of no wait (`MeanMatchedWaits`), and for a series with negative values by a shift.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import count
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtri

from hurstcast._batching import budgeted_slices
from hurstcast._distributions.base import ForecastDistribution, concatenate, map_row_blocks
from hurstcast._distributions.covariance import with_variances
from hurstcast._distributions.matched import MeanMatchedWaits
from hurstcast._distributions.tabulated import Tabulated, tabulate_above_floor
from hurstcast._linalg.convolution import convolve_causal
from hurstcast._models.across_gaps import with_rows_replaced
from hurstcast._models.fit import Fit, Footprint
from hurstcast._models.origins import rows_forecast_across_gaps
from hurstcast._models.queue.bootstrap import ConditionalBootstrap
from hurstcast._models.queue.caveats import check_given_covariance, comes_near_empty
from hurstcast._models.queue.linear import LinearFit, LinearPredictor
from hurstcast._models.queue.markov import MarkovFit
from hurstcast._models.queue.on_off import OnOffFit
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

# A short series often lacks the long busy periods in which a queue's mean and persistence lie. The
# allowances for that were set on simulated M/M/1 queues.

# The bias of the persistence is this many times that of a Gaussian autoregression.
_QUEUE_BIAS_FACTOR = 2.0
# Up to `_SHORT_LENGTH`, that bias and the error of the mean are larger again, by these shares of
# themselves. Beyond it the shares fall like 1 / n².
_SHORT_EXTRA_BIAS, _SHORT_EXTRA_MEAN_ERROR = 2.5, 0.25
# Waits that never reach zero may lie within one busy period, where they are a random walk. They are
# taken to if n (1 − Σφ) is below this, the 1% point of Dickey and Fuller's test.
_BUSY_PERIOD_REVERSION = 20.7
# Up to this length the paths take the whole error of the mean. Beyond it they take a share, which
# falls like the cube root of the length.
_SHORT_LENGTH = 50

# The other constants are round numbers chosen by judgement. First come the limits of the model.

# The fewest training errors that are bootstrapped.
_MIN_ERRORS = 4
# A given covariance implies the spread of the errors, so it takes more to improve on normal ones.
_MIN_ERRORS_IF_COVARIANCE_GIVEN = 40
# A last wait gets a warning if it lies this many standard deviations above the queue's mean.
_LONG_WAIT_DEVIATIONS = 5.0
# The lowest error in a path's persistence. It halves a forecast's distance from the mean.
_MIN_PERSISTENCE_ERROR = -0.5

# The rest trade the accuracy of a simulation against its time and memory.

# The bootstrap paths behind each distribution.
_N_PATHS = 1000
# The different shuffles of their uniform numbers. The steps take rotations of these in turn.
_N_SHUFFLES = 50
# The steps that get a base distribution of their own. Later steps share one.
_MAX_BASE_STEPS = 500
# The numbers that a known queue's exact distributions may hold, which can allow fewer steps.
_MAX_EXACT_CELLS = 30_000_000
# A covariance is estimated from paths with this many values in all, and at least `_N_PATHS` paths.
_COVARIANCE_CELLS = 100_000
# The most paths that it uses, however short the horizon.
_MAX_COVARIANCE_PATHS = 10_000
# The fewest paths that are ranked against one another, however few the user wants.
_MIN_RANKED_PATHS = 100
# The length of the simulation that supplies the errors of an M/M/c queue.
_SIMULATED_CALLS = 100_000
# In-sample forecasts are rounded to a grid that is even in arcsinh(height / unit). The height is
# that above the lowest training forecast, and the unit is in standard deviations of an error.
_IN_SAMPLE_GRID_UNIT = 0.1
# The spacing of that grid, which comes to 3% of the height for a high forecast.
_IN_SAMPLE_GRID_STEP = 0.03
# The latest rows, whose in-sample forecasts are not rounded. Each costs a simulation.
_N_UNROUNDED_ROWS = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class WaitsFit(LinearFit):
    """The linear forecast of waits, as the mean of an exact or bootstrapped distribution.

    Each bootstrap path draws its own errors in two parameters of the one-step forecast: its
    intercept, and its persistence, which is the sum Σφ of its weights. A field below is 0 if its
    parameter was given, and not estimated.

    Attributes
    ----------
    intercept_error
        The standard error of the intercept.
    persistence_bias
        By how much the estimate of the persistence falls short on average.
    persistence_error
        The standard error of that estimate.
    n_unrounded_rows
        How many of the latest rows get an in-sample distribution of their own, which is then the
        one that was forecast at the time. It is 0 in saved formats 1 and 2.
    """

    kind: ClassVar[str] = "queue-waits"

    intercept_error: float = 0.0
    persistence_bias: float = 0.0
    persistence_error: float = 0.0
    n_unrounded_rows: int = 0

    @classmethod
    def of(cls, predictor: LinearPredictor, mean_is_given: bool) -> Self:
        """Collect the predictor's one-step errors, and the errors of its estimated parameters."""
        fit = replace(super().of(predictor, mean_is_given), n_unrounded_rows=_N_UNROUNDED_ROWS)
        n = len(predictor.sample.observed)
        intercept_error = 0.0 if mean_is_given else fit.error_variance**0.5 / math.sqrt(n)
        if not predictor.is_covariance_estimated:
            return replace(fit, intercept_error=intercept_error)

        coefficients = predictor.prediction.coefficients
        bias, error = persistence_bias_and_error(coefficients, n)
        if mean_is_given:
            return replace(fit, persistence_bias=bias, persistence_error=error)

        mean_reversion = float(coefficients.sum())  # 1 − Σφ
        above_floor = fit.mean - predictor.sample.floor
        mean_error = mean_standard_error(intercept_error, mean_reversion, bias, error, above_floor)
        may_be_one_busy_period = (
            comes_near_empty(predictor.sample) and n * mean_reversion < _BUSY_PERIOD_REVERSION
        )
        if fit.has_zero_waits or may_be_one_busy_period:
            # An error in the mean is one in the intercept, divided by the mean reversion.
            shortness = min(_SHORT_LENGTH / n, 1.0)
            share = shortness ** (1 / 3) * (1 + _SHORT_EXTRA_MEAN_ERROR * shortness**2)
            intercept_error = max(share * mean_reversion * mean_error, intercept_error)
            bias *= _QUEUE_BIAS_FACTOR * (1 + _SHORT_EXTRA_BIAS * shortness**2)
        return replace(
            fit,
            mean_error=mean_error,
            intercept_error=intercept_error,
            persistence_bias=bias,
            persistence_error=error,
        )

    @property
    def footprint(self) -> Footprint:
        simulation = 0 if self._is_normal else 3 * _N_PATHS  # the paths, and copies to sort them
        per_step = self.predictor.footprint.per_step + simulation
        return Footprint(per_step, per_distribution=20, n_matrices=3)

    def check_data(self) -> Iterator[Caveat]:
        """Warn if the waits contradict a given covariance, or else if the last is very long."""
        if self.predictor.is_covariance_estimated:
            return
        given_mean = self.mean if self.mean_error == 0 else None
        process = self.predictor.model.noise
        mismatches = tuple(check_given_covariance(self.sample, process, given_mean))
        yield from mismatches or self._check_last_wait()

    def _check_last_wait(self) -> Iterator[Caveat]:
        """Warn if the last wait is very long for the known single-server queue.

        A long line drains by a steady amount for each call, but a linear forecast falls in
        proportion to its height.
        """
        queue = self.predictor.queue
        if not isinstance(queue, MarkovQueue) or self.sample.floor < 0:
            return
        standard_deviation = math.sqrt(queue.autocovariance(1)[0])
        if self.sample.values[-1] >= queue.mean + _LONG_WAIT_DEVIATIONS * standard_deviation:
            yield Caveat(
                "long-wait",
                "the last wait is far above the mean of the queue, and from there the linear "
                'forecast falls too fast; method="markov" is exact',
            )

    def distribution(self, future: Future) -> ForecastDistribution:
        if self._is_normal:
            return self.predictor.distribution(future)
        forecasts = self.predictor.point(future)
        return self._with_means(self._base_distribution(forecasts), forecasts)

    def covariance(self, future: Future) -> FloatArray:
        """Return the matrix with the correlations of seeded paths, and the right variances."""
        if self._is_normal:
            return self.predictor.covariance(future)
        n_paths = max(min(_COVARIANCE_CELLS // future.horizon, _MAX_COVARIANCE_PATHS), _N_PATHS)
        paths = self.paths(future, n_paths, np.random.default_rng(0))
        return with_variances(np.atleast_2d(np.cov(paths.T)), self.distribution(future).variance)

    def paths(self, future: Future, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Return joint draws, (n_paths, horizon), whose steps each follow `distribution`.

        A known queue's own paths go through the map that matches the means. Bootstrap paths give
        only their ranks at each step, and the quantiles of `distribution` turn those into values.
        """
        if self._is_normal:
            return self.predictor.paths(future, n_paths, rng)
        forecasts = self.predictor.point(future)
        if self._exact_fit is not None:
            base = self._base_distribution(forecasts)
            matched = MeanMatchedWaits.of(base, np.maximum(forecasts, 0.0))
            return matched.adjust_waits(self._exact_fit.paths(future, n_paths, rng).T).T

        distribution = self.distribution(future)
        n_ranked = max(n_paths, _MIN_RANKED_PATHS)
        uniforms = (rng.random(n_ranked) for _ in count())
        draws = self._simulate(forecasts, rng.standard_normal((2, n_ranked)), uniforms)
        levels = _overwrite_with_levels(draws, rng)[:, :n_paths]
        return map_row_blocks(
            distribution, lambda block, rows: block.quantile(levels[rows]), n_paths
        ).T

    def in_sample(self) -> ForecastDistribution:
        """Return the distribution of each row, given the rows before it."""
        normal = self.predictor.in_sample()
        if self._is_normal:
            return normal
        if self._exact_fit is not None:
            return self._with_means(self._exact_fit.in_sample(), normal.mean)
        one_step = self._with_means(self._one_step_bootstrap(normal.mean), normal.mean)
        spans = rows_forecast_across_gaps(self.sample.values)
        if not spans:
            return one_step
        batches = budgeted_slices([span.stop - span.start for span in spans], _MAX_BASE_STEPS)
        across = [self._across_gaps(normal.mean, spans[batch]) for batch in batches]
        return with_rows_replaced(one_step, np.r_[tuple(spans)], concatenate(across))

    # The source of the base distribution

    @property
    def _has_few_errors(self) -> bool:
        """Whether the training errors are too few to bootstrap."""
        if self.predictor.is_covariance_estimated:
            return len(self.innovations) < _MIN_ERRORS
        return len(self.innovations) < _MIN_ERRORS_IF_COVARIANCE_GIVEN

    @property
    def _is_normal(self) -> bool:
        """Whether the predictor's normal distribution serves: few errors, and no floor to keep."""
        return self._has_few_errors and self.sample.floor < 0

    @cached_property
    def _exact_fit(self) -> Fit | None:
        """The known queue's fit given the last wait, if it has one and no value is negative."""
        queue = self.predictor.queue
        if self.sample.floor < 0:
            return None
        if isinstance(queue, MarkovQueue):
            return MarkovFit(sample=self.sample, queue=queue)
        if isinstance(queue, OnOffQueue):
            return OnOffFit(sample=self.sample, queue=queue)
        return None

    @cached_property
    def _bootstrap(self) -> ConditionalBootstrap:
        """The simulator of errors, for a fit that has no exact distribution."""
        spread, floor = self.error_variance**0.5, self.sample.floor
        if isinstance(self.predictor.queue, MMcQueue) and floor == 0:
            coefficients = tuple(self.predictor.prediction.coefficients.tolist())
            return _bootstrap_of_queue(self.predictor.queue, coefficients, self.mean, spread)
        if self._has_few_errors:
            return _bootstrap_of_normal_errors(self.mean, spread)
        return ConditionalBootstrap(self.forecasts, self.innovations, self.zeros, floor, spread)

    # The base distribution, and the match of its mean

    def _base_distribution(self, forecasts: FloatArray) -> ForecastDistribution:
        """Return the distribution of each step before its mean is matched to its linear forecast.

        Only the first steps are worked out. A later one repeats the last of them, or takes a
        single-server queue's stationary distribution if its forecast is nearer to the mean.
        """
        horizon, exact = len(forecasts), self._exact_fit
        n_steps = min(horizon, _MAX_BASE_STEPS)
        if exact is not None:
            n_steps = min(n_steps, _MAX_EXACT_CELLS // exact.footprint.per_step)
        rows = np.minimum(np.arange(horizon), n_steps - 1)
        if exact is None:
            draws = self._simulate(forecasts[:n_steps], *_latin_hypercube())
            return self._tabulate(draws).take(rows)

        base = exact.distribution(Future.of(n_steps))
        if horizon > n_steps and isinstance(exact, MarkovFit):
            base = concatenate([base, exact.stationary_distribution()])
            has_settled = np.abs(forecasts - self.mean) < np.abs(forecasts - forecasts[n_steps - 1])
            rows[n_steps:] += has_settled[n_steps:]  # the next row is the stationary one
        return base.take(rows)

    def _one_step_bootstrap(self, forecasts: FloatArray) -> ForecastDistribution:
        """Return the base distribution after each of these one-step `forecasts`, (n_rows,).

        Apart from the latest, forecasts that round to the same point of a grid share one
        simulation. The grid is finest near the lowest forecast, where the chance of no wait changes
        quickly.
        """
        lowest = self._bootstrap.forecasts.min()
        unit = _IN_SAMPLE_GRID_UNIT * self._bootstrap.spread
        positions = np.rint(np.arcsinh((forecasts - lowest) / unit) / _IN_SAMPLE_GRID_STEP)
        rounded = lowest + unit * np.sinh(_IN_SAMPLE_GRID_STEP * positions)
        is_latest = np.arange(len(forecasts)) >= len(forecasts) - self.n_unrounded_rows
        simulated = np.where(is_latest, forecasts, rounded)
        distinct, table_index = np.unique(simulated, return_inverse=True)
        draws = [self._simulate(forecast, *_latin_hypercube())[0] for forecast in distinct[:, None]]
        return self._tabulate(np.array(draws)).take(table_index)

    def _across_gaps(self, forecasts: FloatArray, spans: list[slice]) -> ForecastDistribution:
        """Return the distributions of the rows in the `spans`, each span from its own origin.

        `forecasts`, (n_rows,), are the linear ones in the sample. Within a span they are those for
        steps 1, 2, … from its origin, so the paths about them are the ones that a forecast draws.
        """
        draws, table_index, n_tables = [], [], 0
        for span in spans:
            draws.append(self._simulate(forecasts[span][:_MAX_BASE_STEPS], *_latin_hypercube()))
            steps = np.arange(span.stop - span.start)
            table_index.append(n_tables + np.minimum(steps, _MAX_BASE_STEPS - 1))
            n_tables += len(draws[-1])
        base = self._tabulate(np.concatenate(draws)).take(np.concatenate(table_index))
        return self._with_means(base, forecasts[np.r_[tuple(spans)]])

    def _simulate(
        self, forecasts: FloatArray, normals: FloatArray, uniforms: Iterable[FloatArray]
    ) -> FloatArray:
        """Return bootstrap paths, of shape (horizon, n_paths), about the linear `forecasts`.

        The two rows of `normals`, (2, n_paths), set each path's errors in the intercept and in the
        persistence. `uniforms` yields an array of shape (n_paths,) for each step.
        """
        coefficients = self.predictor.prediction.coefficients
        intercept_errors = self.intercept_error * normals[0]
        # No path may be more persistent than a random walk.
        mean_reversion = min(float(coefficients.sum()), 1.0)
        persistence_errors = np.clip(
            self.persistence_bias + self.persistence_error * normals[1],
            _MIN_PERSISTENCE_ERROR,
            mean_reversion,
        )
        draws = self._bootstrap.simulate(
            forecasts, coefficients, self.mean, intercept_errors, persistence_errors, uniforms
        )
        return np.maximum(draws, self.sample.floor, out=draws)

    def _tabulate(self, draws: FloatArray) -> Tabulated:
        """Return the distribution of each row of `draws`, of shape (n_rows, n_paths)."""
        floor = self.sample.floor
        # Moments about the lowest draw keep their digits where the level dwarfs the spread.
        shift = np.maximum(draws.min(axis=1), floor)
        tables = tabulate_above_floor(draws, floor)
        tables.values[:] -= shift[:, None]
        return Tabulated.of(shift, shift, np.arange(len(draws)), tables, floor)

    def _with_means(
        self, base: ForecastDistribution, forecasts: FloatArray
    ) -> ForecastDistribution:
        """Return the `base` distributions, adjusted so that their means are the `forecasts`."""
        if self.sample.floor == 0:
            return MeanMatchedWaits.of(base, np.maximum(forecasts, 0.0))
        assert isinstance(base, Tabulated)
        shift = base.shift + forecasts - base.mean
        return replace(base, mean=forecasts, points=forecasts, shift=shift)


@lru_cache(maxsize=4)
def _bootstrap_of_queue(
    queue: MMcQueue, coefficients: tuple[float, ...], mean: float, spread: float
) -> ConditionalBootstrap:
    """Return a bootstrap of the errors that a one-step filter makes on the queue's own waits.

    The filter's `coefficients` are a tuple, so that fits to the same queue can share the result.
    """
    waits = queue.simulate(_SIMULATED_CALLS, random_state=0)
    errors = convolve_causal(np.array(coefficients), waits - mean)
    return ConditionalBootstrap(waits - errors, errors, waits == 0, 0.0, spread)


def _bootstrap_of_normal_errors(mean: float, spread: float) -> ConditionalBootstrap:
    """Return a bootstrap of evenly spaced normal quantiles, whatever the forecast.

    It has no floor, so the chance of no wait comes only from clipping its finished paths at zero.
    """
    errors = spread * ndtri((np.arange(_N_PATHS) + 0.5) / _N_PATHS)
    zeros = np.zeros(_N_PATHS, dtype=bool)
    return ConditionalBootstrap(np.full(_N_PATHS, mean), errors, zeros, -math.inf, spread)


def _overwrite_with_levels(draws: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Replace each row of `draws`, (horizon, n_paths), by uniform levels with the same ranks.

    The path of rank i gets a random level between i / n_paths and (i + 1) / n_paths.
    """
    n_paths = draws.shape[1]
    for row in draws:
        shuffled = rng.permutation(n_paths)  # which breaks the ties at zero
        by_rank = shuffled[np.argsort(row[shuffled])]
        row[by_rank] = (np.arange(n_paths) + rng.random(n_paths)) / n_paths
    return draws


@cache
def _latin_hypercube() -> tuple[FloatArray, list[FloatArray]]:
    """Return the evenly spread random numbers that all fits share, so that forecasts repeat.

    They are normals of shape (2, n_paths) for the errors in the parameters, and a list with
    uniforms of shape (n_paths,) for each step. Each row has one number in every stratum.
    """
    rng = np.random.default_rng(0)
    strata = np.arange(_N_PATHS)
    midpoints = (strata + 0.5) / _N_PATHS
    normals = ndtri(np.array([rng.permutation(midpoints), rng.permutation(midpoints)]))

    # The bootstrap uses a uniform's last digits too, so steps of the golden ratio spread those.
    within_strata = strata * (5**0.5 - 1) / 2 % 1
    even = (strata + within_strata) / _N_PATHS
    # Each shuffle is laid out twice, so that any rotation of it is a slice, and takes no memory.
    shuffles = [np.tile(rng.permutation(even), 2) for _ in range(_N_SHUFFLES)]
    starts = rng.integers(_N_PATHS, size=_MAX_BASE_STEPS)
    uniforms = [
        shuffles[step % _N_SHUFFLES][start : start + _N_PATHS] for step, start in enumerate(starts)
    ]
    return normals, uniforms
