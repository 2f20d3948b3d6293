"""Fitting fractional Brownian motion, seen as a path or through its increments."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hurstcast._linalg.convolution import lagged_products
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation import _quadratic_variation
from hurstcast.estimation._fgn import noise_family
from hurstcast.estimation._gaussian import whittle
from hurstcast.estimation._gaussian.reml import fit_gaussian
from hurstcast.estimation._gaussian.search_space import (
    HURST_BOUNDS,
    follows_a_line,
    least_squares_residuals,
)
from hurstcast.estimation._parametric.fgn_whittle import fit_noise, path_advantage
from hurstcast.estimation._rescaled_range import rescaled_range_slope

Result = TypeVar("Result")
Series = tuple[FloatArray, FloatArray]
"""Values and regressors."""

_FEWEST_FOR_A_SPECTRUM = 8
_MARGIN = 2.0  # in log likelihood
_CLOSE = 1.5  # how much worse a path may fit, and still be a close call
_BATCH_CELLS = 500_000


@dataclass(frozen=True)
class FBMProblem:
    """What is to be estimated, and how. None marks a parameter that is free."""

    hurst: float | None = None
    sigma: float | None = None
    drift: float | None = None
    estimator: str = "whittle"

    def trend(self, is_path: bool) -> Trend:
        """The drift is the slope of a path, and the mean of its increments."""
        return Trend(integrated=True, drift=self.drift) if is_path else Trend(mean=self.drift)

    def readings(self, series: Sequence[Series]) -> list[tuple[bool, bool]]:
        """Whether each series is a path, and whether it could well be one.

        A very rough path is hard to tell from noise with a little memory, and both then forecast
        alike. The doubt goes to noise, which has no drift to extrapolate.
        """
        levels = [_without_gaps(least_squares_residuals(Trend(), *each)) for each in series]

        def advantages(rows: FloatArray) -> list[float]:
            return path_advantage(rows, self.hurst, self.drift).tolist()

        gains = _in_batches(advantages, levels)
        return [
            (self._is_path(centred, gain), gain is not None and -_CLOSE < gain <= _MARGIN)
            for centred, gain in zip(levels, gains, strict=True)
        ]

    def _is_path(self, centred: FloatArray, gain: float | None) -> bool:
        if gain is None:
            return _is_monotone(centred)
        if follows_a_line(centred):  # which a short spectrum may not show
            return self.drift != 0 or gain > 0
        if 0 < gain <= _MARGIN and not self.hurst:  # unless noise would need an H of 1
            return bool(fit_noise(centred[None])[0][0] >= HURST_BOUNDS[1])
        return gain > _MARGIN and not _is_smooth_cycle(centred)

    def solve(
        self, series: Sequence[Series], paths: Sequence[bool]
    ) -> list[tuple[float, float, str]]:
        """H, σ and the estimator used, for each series. Whittle fits are done in batches."""
        if self.hurst and self.sigma:
            return [(self.hurst, self.sigma, "fixed")] * len(series)
        trends = [self.trend(is_path) for is_path in paths]
        batched: list[tuple[float, float] | None] = [None] * len(series)
        if self.estimator == "whittle" and not self.hurst and not self.sigma:
            batched = self._whittle_together(series, trends)
        return [
            (*found, "whittle") if found else self._solve_one(*each, trend)
            for found, each, trend in zip(batched, series, trends, strict=True)
        ]

    def standard_errors(
        self, hurst: float, sigma: float, estimator: str, n: int
    ) -> tuple[float, float]:
        """For H and σ, from `n` increments: zero if fixed, and NaN where theory has none."""
        hurst_error = sigma_error = math.nan
        if estimator in ("whittle", "ml"):
            family = noise_family(Trend(), self.hurst, self.sigma)
            point = np.array([] if self.hurst else [hurst])
            found = whittle.standard_errors(family.build, point, n, not self.sigma)
            hurst_error, sigma_error = found[0], sigma * found[-1]
        elif estimator == "quadratic-variation":
            taps = _quadratic_variation.check_filter(None)
            hurst_error = _quadratic_variation.standard_error(taps, hurst, n)
        return 0.0 if self.hurst else hurst_error, 0.0 if self.sigma else sigma_error

    def _whittle_together(
        self, series: Sequence[Series], trends: list[Trend]
    ) -> list[tuple[float, float] | None]:
        """H and σ, for each series that has a plain spectrum."""

        def fit(rows: FloatArray) -> list[tuple[float, float]]:
            hursts, sigmas = fit_noise(rows, has_mean=self.drift is not None)
            return list(zip(hursts.tolist(), sigmas.tolist(), strict=True))

        pairs = zip(trends, series, strict=True)
        return _in_batches(fit, [least_squares_residuals(trend, *each) for trend, each in pairs])

    def _solve_one(
        self, values: FloatArray, regressors: FloatArray, trend: Trend
    ) -> tuple[float, float, str]:
        """A simple estimator gives H, and Whittle then σ. Whittle gives both if it cannot run."""
        hurst = self.hurst or self._simple_estimate(values, regressors, trend)
        method = "ml" if self.estimator == "ml" else "whittle"
        family = noise_family(trend, hurst, self.sigma)
        found, method = fit_gaussian(family, values, regressors, method)
        if hurst is None and method != "ml" and self.drift is not None:
            # This contrast omits frequency zero, where a wrong drift shows.
            noise = least_squares_residuals(trend, values, regressors)
            if is_adrift(noise, found.parameters[0], found.scale):
                found, method = fit_gaussian(family, values, regressors, "auto")
        if hurst is None:
            return float(found.parameters[0]), found.scale, method
        return hurst, found.scale, method if self.hurst else self.estimator

    def _simple_estimate(
        self, values: FloatArray, regressors: FloatArray, trend: Trend
    ) -> float | None:
        noise = least_squares_residuals(trend, values, regressors)
        if self.estimator == "rescaled-range":
            slope = rescaled_range_slope(noise)
            return None if slope is None else float(np.clip(slope, *HURST_BOUNDS))
        if self.estimator == "quadratic-variation" and not np.isnan(noise).all():
            path = np.where(np.isnan(noise), np.nan, np.nancumsum(noise))
            taps = _quadratic_variation.check_filter(None)
            found = _quadratic_variation.fit_quadratic_variation(path, 1.0, taps)
            return None if found is None else found[0]
        return None


def is_adrift(noise: FloatArray, hurst: float, sigma: float) -> bool:
    """Whether increments, less a given drift, add up to more than this H and σ allow."""
    noise = _without_gaps(noise)
    return bool(abs(noise.sum()) > 3 * sigma * len(noise) ** hurst)


def _is_monotone(values: FloatArray) -> bool:
    return len(values) > 3 and abs(np.sign(np.diff(values)).sum()) == len(values) - 1


def _is_smooth_cycle(centred: FloatArray) -> bool:
    """Whether its changes persist, so that a path would carry on, though it always swings back."""
    n = len(centred)
    changes = np.diff(centred) - (centred[-1] - centred[0]) / (n - 1)
    if changes[1:] @ changes[:-1] <= 0:
        return False
    lags = lagged_products(centred, 2 * n // 3)
    trough = int(lags[: n // 3].argmin())
    return bool(lags[trough] < -0.4 * lags[0] and lags[trough:].max() > 0.25 * lags[0])


def _without_gaps(values: FloatArray) -> FloatArray:
    """The series with its gaps closed up, which keeps a path a path and noise noise."""
    return values[~np.isnan(values)]


def _in_batches(
    function: Callable[[FloatArray], list[Result]], rows: Sequence[FloatArray]
) -> list[Result | None]:
    """Apply `function` to stacks of equally long rows. Rows with no plain spectrum get None."""
    by_length = defaultdict(list)
    for number, row in enumerate(rows):
        # Power only at the highest frequency, or none, leaves the periodogram empty.
        if len(row) >= _FEWEST_FOR_A_SPECTRUM and np.ptp(row[2:] - row[:-2]) > 1e-9 * np.ptp(row):
            by_length[len(row)].append(number)
    results: list[Result | None] = [None] * len(rows)
    for length, numbers in by_length.items():
        size = max(_BATCH_CELLS // length, 1)
        for start in range(0, len(numbers), size):
            batch = numbers[start : start + size]
            found = function(np.array([rows[number] for number in batch]))
            for number, result in zip(batch, found, strict=True):
                results[number] = result
    return results
