"""Estimating fractional Brownian motion, from its path or from its increments.

There are two questions. `FBMProblem.classify_as_paths` decides whether a series is a path or is
already the increments (fractional Gaussian noise), mainly by which fits its periodogram better.
`FBMProblem.solve` then estimates the Hurst exponent H and the scale σ of the increments.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import expit

from hurstcast._batching import equal_slices, map_batches, map_where
from hurstcast._linalg.convolution import lagged_products
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation import _quadratic_variation
from hurstcast.estimation._fgn import fgn_search_space
from hurstcast.estimation._gaussian import whittle
from hurstcast.estimation._gaussian.completion import completed_residuals
from hurstcast.estimation._gaussian.fit import fit_gaussian
from hurstcast.estimation._gaussian.search import SearchMethod
from hurstcast.estimation._gaussian.search_space import (
    HURST_BOUNDS,
    ValuesAndRegressors,
    follows_a_line,
    least_squares_residuals,
)
from hurstcast.estimation._parametric.fgn_whittle import fit_fgn_batched, path_advantage
from hurstcast.estimation._rescaled_range import rescaled_range_slope

Result = TypeVar("Result")

# All of these constants are round numbers chosen by judgement.
# The fewest values for the batched Whittle fit. Eight give it three ordinates.
_MIN_VALUES_FOR_PERIODOGRAM = 8
# Changes over two steps that vary by less than this share of the series' range are rounding error.
_NEGLIGIBLE_RANGE = 1e-9
# The series × values of a batch. Larger batches need fewer calls, but more memory.
_BATCH_CELLS = 500_000
# The gain in log likelihood that a path needs over noise: about that of a 5% likelihood ratio test.
_PATH_MARGIN = 2.0
# A path that has a smaller probability than this is not worth a second fit.
_MIN_PATH_WEIGHT = 0.02
# The standard deviations by which the sum of the increments may miss a fixed drift.
_MAX_DRIFT_DEVIATIONS = 3
# The autocorrelation of a cycle falls below the first of these, and then rises above the second.
_CYCLE_TROUGH, _CYCLE_REBOUND = -0.4, 0.25

# The prior odds of a path against noise, chosen on simulations of 200 values. Higher odds widen the
# intervals of noise, and lower ones narrow those of rough paths. With these, the 80% intervals at
# step 50 cover 82% for noise with H = 0.9, and 77% for a path with H = 0.1.
_PRIOR_PATH_ODDS = 1 / 3


class Classification(NamedTuple):
    """How a series is read, and how much doubt that leaves."""

    is_path: bool
    path_weight: float = 0.0  # the probability that a series read as noise is a path after all


class FBMEstimate(NamedTuple):
    """The estimated parameters of fractional Brownian motion for one series."""

    hurst: float
    sigma: float  # the standard deviation of one increment
    estimator: str  # the estimator that was really used, or "fixed" if none was needed


@dataclass(frozen=True)
class FBMProblem:
    """The parameters that are fixed, and the estimator of H. None marks a parameter that is free.

    Saved fits store these fields by name.
    """

    hurst: float | None = None
    sigma: float | None = None  # the standard deviation of one increment
    drift: float | None = None  # the mean of one increment
    estimator: str = "whittle"  # or "ml", "quadratic-variation" or "rescaled-range"

    def trend(self, is_path: bool) -> Trend:
        """Return the trend, in which the drift is the slope of a path or the mean of increments."""
        return Trend(integrated=True, drift=self.drift) if is_path else Trend(mean=self.drift)

    def classify_as_paths(self, series: Sequence[ValuesAndRegressors]) -> list[Classification]:
        """Return for each series whether it is a path and, if not, how likely it is to be one.

        A very rough path is hard to tell from noise with a little memory, and both then forecast
        alike. The doubt goes to noise, which has no drift to extrapolate.
        """
        centred_series = [
            _without_gaps(completed_residuals(Trend(), values, regressors))
            for values, regressors in series
        ]

        def advantages_of(stack: FloatArray) -> list[float]:
            return path_advantage(stack, self.hurst, self.drift).tolist()

        advantages = _map_stacks(advantages_of, centred_series)
        are_paths = map(self._is_path, centred_series, advantages)
        return [
            Classification(is_path, 0.0 if is_path else _path_weight(advantage))
            for is_path, advantage in zip(are_paths, advantages, strict=True)
        ]

    def _is_path(self, centred: FloatArray, advantage: float | None) -> bool:
        """Decide whether a series is a path, given its `path_advantage` if it has one."""
        if advantage is None:
            return _is_monotone(centred)
        if follows_a_line(centred):  # which a short periodogram may not show
            may_drift = self.drift != 0
            return may_drift or advantage > 0
        is_narrow_win = 0 < advantage <= _PATH_MARGIN
        if is_narrow_win and not self.hurst:  # that is enough only if noise would need an H of 1
            hursts, _ = fit_fgn_batched(centred[None])
            return bool(hursts[0] >= HURST_BOUNDS[1])
        return advantage > _PATH_MARGIN and not _is_smooth_cycle(centred)

    def solve(
        self, series: Sequence[ValuesAndRegressors], paths: Sequence[bool]
    ) -> list[FBMEstimate]:
        """Return the estimate for each series. `paths` says which of them are paths."""
        if self.hurst and self.sigma:
            return [FBMEstimate(self.hurst, self.sigma, "fixed")] * len(series)
        trends = [self.trend(is_path) for is_path in paths]
        batched: Sequence[FBMEstimate | None] = [None] * len(series)
        if self.estimator == "whittle" and not self.hurst and not self.sigma:
            batched = self._whittle_batched(series, trends)
        return [
            estimate or self._solve_one(values, regressors, trend)
            for estimate, (values, regressors), trend in zip(batched, series, trends, strict=True)
        ]

    def standard_errors(
        self, hurst: float, sigma: float, estimator: str, n: int
    ) -> tuple[float, float]:
        """Return the standard errors of H and σ, as estimated from `n` increments.

        An error is zero if its parameter is fixed, and NaN if the estimator has no formula for it.
        """
        hurst_error = sigma_error = math.nan
        if estimator in ("whittle", "ml"):
            space = fgn_search_space(Trend(), self.hurst, self.sigma)
            point = np.array([] if self.hurst else [hurst])
            errors = whittle.standard_errors(space.build, point, n, free_scale=not self.sigma)
            hurst_error, sigma_error = errors[0], sigma * errors[-1]
        elif estimator == "quadratic-variation":
            default_filter = _quadratic_variation.check_filter(None)
            hurst_error = _quadratic_variation.standard_error(default_filter, hurst, n)
        return 0.0 if self.hurst else hurst_error, 0.0 if self.sigma else sigma_error

    def _whittle_batched(
        self, series: Sequence[ValuesAndRegressors], trends: list[Trend]
    ) -> list[FBMEstimate | None]:
        """Return Whittle's estimate for each series, or None if it has no ordinary periodogram."""

        def fit(stack: FloatArray) -> list[FBMEstimate]:
            hursts, sigmas = fit_fgn_batched(stack, is_mean_known=self.drift is not None)
            pairs = zip(hursts.tolist(), sigmas.tolist(), strict=True)
            return [FBMEstimate(hurst, sigma, "whittle") for hurst, sigma in pairs]

        residuals = [
            completed_residuals(trend, values, regressors)
            for trend, (values, regressors) in zip(trends, series, strict=True)
        ]
        return _map_stacks(fit, residuals)

    def _solve_one(self, values: FloatArray, regressors: FloatArray, trend: Trend) -> FBMEstimate:
        """Return the estimate for one series, by the general Gaussian search.

        If H is fixed or comes from a closed-form estimator, that search finds only σ. Otherwise,
        as when such an estimator cannot run on the series, it finds both.
        """
        hurst = self.hurst or self._closed_form_hurst(values, regressors, trend)
        space = fgn_search_space(trend, hurst, self.sigma)
        method: SearchMethod = "ml" if self.estimator == "ml" else "whittle"
        result = fit_gaussian(space, values, regressors, method)
        if hurst is not None:
            estimator = result.method if self.hurst else self.estimator
            return FBMEstimate(hurst, result.estimate.scale, estimator)
        if result.method == "whittle" and self.drift is not None:
            # Whittle's contrast omits frequency zero, which is where a wrong drift shows.
            noise = least_squares_residuals(trend, values, regressors)
            if is_adrift(noise, result.estimate.parameters[0], result.estimate.scale):
                result = fit_gaussian(space, values, regressors, "auto")
        estimate = result.estimate
        return FBMEstimate(float(estimate.parameters[0]), estimate.scale, result.method)

    def _closed_form_hurst(
        self, values: FloatArray, regressors: FloatArray, trend: Trend
    ) -> float | None:
        """Return H by rescaled range or quadratic variation, if one is asked for and can run."""
        noise = least_squares_residuals(trend, values, regressors)
        if self.estimator == "rescaled-range":
            slope = rescaled_range_slope(noise)
            return None if slope is None else float(np.clip(slope, *HURST_BOUNDS))
        if self.estimator == "quadratic-variation" and not np.isnan(noise).all():
            path = np.where(np.isnan(noise), np.nan, np.nancumsum(noise))
            default_filter = _quadratic_variation.check_filter(None)
            estimate = _quadratic_variation.fit_quadratic_variation(path, 1.0, default_filter)
            return None if estimate is None else estimate[0]
        return None


def is_adrift(noise: FloatArray, hurst: float, sigma: float) -> bool:
    """Return whether increments, less a fixed drift, add up to more than this H and σ allow.

    The sum of n increments has the standard deviation σ n^H.
    """
    noise = _without_gaps(noise)
    return bool(abs(noise.sum()) > _MAX_DRIFT_DEVIATIONS * sigma * len(noise) ** hurst)


def _path_weight(advantage: float | None) -> float:
    """Return the probability that a series read as noise is a path, given its `path_advantage`.

    The odds are the prior ones times the likelihood ratio. Noise with an advantage above the margin
    is a smooth cycle, which is no path however well one fits.
    """
    if advantage is None or advantage > _PATH_MARGIN:
        return 0.0
    weight = float(expit(advantage + math.log(_PRIOR_PATH_ODDS)))
    return weight if weight >= _MIN_PATH_WEIGHT else 0.0


def _is_monotone(values: FloatArray) -> bool:
    """Return whether there are at least four values, and they rise or fall at every step."""
    return len(values) > 3 and abs(np.sign(np.diff(values)).sum()) == len(values) - 1


def _is_smooth_cycle(centred: FloatArray) -> bool:
    """Return whether a series keeps swinging back, although its changes persist.

    Read as a path, such a series would be forecast to carry on in its last direction. The trough of
    its autocorrelation is sought up to a third of its length, and the rebound up to two thirds.
    """
    n = len(centred)
    changes = np.diff(centred) - (centred[-1] - centred[0]) / (n - 1)
    if changes[1:] @ changes[:-1] <= 0:  # they do not persist
        return False
    products = lagged_products(centred, 2 * n // 3)
    trough = int(products[: n // 3].argmin())
    swings_away = products[trough] < _CYCLE_TROUGH * products[0]
    swings_back = products[trough:].max() > _CYCLE_REBOUND * products[0]
    return bool(swings_away and swings_back)


def _without_gaps(values: FloatArray) -> FloatArray:
    """Return the series with its gaps closed up, which keeps a path a path and noise noise."""
    return values[~np.isnan(values)]


def _has_ordinary_periodogram(values: FloatArray) -> bool:
    """Return whether a series is complete, long enough, and has power inside (0, π).

    Changes over two steps are constant if it is a line or alternates, and NaN if it has gaps.
    """
    if len(values) < _MIN_VALUES_FOR_PERIODOGRAM:
        return False
    return bool(np.ptp(values[2:] - values[:-2]) > _NEGLIGIBLE_RANGE * np.ptp(values))


def _map_stacks(
    function: Callable[[FloatArray], list[Result]], series: Sequence[FloatArray]
) -> list[Result | None]:
    """Apply a function to stacks (n_series, n_values) of equally long series, and keep the order.

    A series without an ordinary periodogram gets None.
    """

    def on_equal_lengths(rows: list[FloatArray]) -> list[Result]:
        batches = equal_slices(len(rows), max(_BATCH_CELLS // len(rows[0]), 1))
        return [result for batch in batches for result in function(np.array(rows[batch]))]

    return map_where(
        lambda usable: map_batches(on_equal_lengths, usable, key=len),
        series,
        where=_has_ordinary_periodogram,
        otherwise=lambda _: None,
    )
