"""Fitting the roughness, noise and scale of a volatility signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_toeplitz

from hurstcast._linalg.convolution import convolve_valid
from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation._gaussian.batched_spectrum import VarianceComponents
from hurstcast.estimation._gaussian.reml import fit_gaussians
from hurstcast.estimation._gaussian.search_space import EstimationProblem, SearchSpace
from hurstcast.estimation._gaussian.whittle import standard_errors
from hurstcast.processes._rough_volatility import RoughVolatility, RoughVolatilityIncrements
from hurstcast.processes._stationary import StationaryProcess

_HURST_BOUNDS = (0.0, 0.5)
_NUGGET_BOUNDS = (1e-3, 1e6)
_STARTING_HURST = 0.1
_STARTING_LOG_NUGGETS = (-2.0, 1.0, 4.0, 7.0, 10.0)
_LOG_NUGGETS = np.arange(-4.0, 10.0)
_LAGS = 250
_LONGEST = 20_000  # the most recent values that choose the nugget of a square root
_LARGEST_RATIO = 50.0  # of an outcome to its forecast; one wild value must not set the level


@dataclass(frozen=True)
class RoughEstimate:
    """The signal is `scale` × `RoughVolatility(hurst, nugget)`, plus a constant."""

    hurst: float
    nugget: float
    scale: float


def fit_rough(
    signals: Sequence[tuple[FloatArray, float | None, float]], hurst: float | None
) -> list[RoughEstimate]:
    """Each signal comes with its scale and its T. What is None is estimated, as is the nugget."""
    tasks = [
        EstimationProblem(
            [_family(hurst, scale, T, len(values))], values, np.empty((0, len(values)))
        )
        for values, scale, T in signals
    ]
    estimates = []
    for _, found, *_ in fit_gaussians(tasks, "auto"):
        log_nugget, *free = found.parameters.tolist()
        roughness = free[0] if hurst is None else hurst
        estimates.append(RoughEstimate(roughness, math.exp(log_nugget), found.scale))
    return estimates


def rough_standard_errors(
    estimate: RoughEstimate, hurst: float | None, scale: float | None, T: float, n: int
) -> RoughEstimate:
    """The standard error of each part of an estimate from `n` Gaussian values; zero if fixed."""
    point = [math.log(estimate.nugget)]
    if hurst is None:
        point.append(estimate.hurst)
    family = _family(hurst, scale, T, n)
    errors = standard_errors(family.build, np.array(point), n, not scale).tolist()
    return RoughEstimate(
        hurst=errors[1] if hurst is None else 0,
        nugget=estimate.nugget * errors[0],
        scale=estimate.scale * errors[-1],
    )


def fit_root_nugget(roots: FloatArray, hurst: float, T: float, least: float) -> float:
    """The nugget with which the square of the kriged `roots` has the least one-step QLIKE.

    Their errors grow with their level, so least squares would heed only the wildest days.
    """
    outcomes, forecasts = _one_step(roots[-_LONGEST:], hurst, np.exp(_LOG_NUGGETS), T, least)
    # One cap for all nuggets, or forecasts near zero would go unpunished.
    ratios = (np.minimum(outcomes, _LARGEST_RATIO * forecasts.max(axis=0)) / forecasts).mean(axis=1)
    losses = np.log(np.maximum(ratios, 1e-300)) + np.log(forecasts).mean(axis=1)
    best = int(np.argmin(losses))
    if best in (0, len(losses) - 1):
        return math.exp(_LOG_NUGGETS[best])
    before, lowest, after = losses[best - 1 : best + 2]
    return math.exp(_LOG_NUGGETS[best] + (before - after) / (2 * (before - 2 * lowest + after)))


def root_calibration(
    roots: FloatArray, hurst: float, nugget: float, T: float, least: float, factors: FloatArray
) -> float:
    """The mean of the squares over their one-step forecasts, which are multiplied by `factors`."""
    outcomes, forecasts = _one_step(roots, hurst, np.array([nugget]), T, least)
    ratios = outcomes / (forecasts[0] * factors[1:][~np.isnan(roots[1:])])
    return max(float(np.minimum(ratios, _LARGEST_RATIO).mean()), 1e-6)


def _one_step(
    roots: FloatArray, hurst: float, nuggets: FloatArray, T: float, least: float
) -> tuple[FloatArray, FloatArray]:
    """The observed squares after the first, and each nugget's squared forecasts."""
    width, level = min(len(roots), _LAGS), np.nanmean(roots)
    lags = RoughVolatility(hurst, 0.0, min(T, max(len(roots), _LAGS))).autocovariance(width + 1)
    columns = lags[:-1] + nuggets[:, None] * np.eye(1, width)
    filters = np.array([solve_toeplitz(each, lags[1:], check_finite=False) for each in columns])
    padded = np.concatenate([np.zeros(width - 1), np.nan_to_num(roots[:-1] - level)])
    seen = ~np.isnan(roots[1:])
    forecasts = level + convolve_valid(padded, filters)[:, seen]
    return roots[1:][seen] ** 2, np.maximum(forecasts, least) ** 2


@lru_cache(maxsize=16)
def _family(hurst: float | None, scale: float | None, T: float, n: int) -> SearchSpace:
    """Its parameters are the logarithm of the nugget, then H unless that is given."""
    is_stationary = n > T
    T = T if is_stationary else math.inf

    def build(parameters: FloatArray) -> RoughVolatility:
        roughness = float(parameters[1]) if hurst is None else hurst
        return RoughVolatility(roughness, math.exp(parameters[0]), T)

    def increments(parameters: FloatArray) -> RoughVolatilityIncrements:
        return RoughVolatilityIncrements(build(parameters))

    count = 2 if hurst is None else 1
    lower, upper = np.array([np.log(_NUGGET_BOUNDS), _HURST_BOUNDS])[:count].T
    starts = np.array([[start, _STARTING_HURST] for start in _STARTING_LOG_NUGGETS])[:, :count]
    shape = None if hurst is None else _NuggetShape(1, hurst, T)
    return SearchSpace(
        build, lower, upper, [starts], Trend(), scale, increments, is_stationary, shape=shape
    )


@dataclass(frozen=True)
class _NuggetShape(VarianceComponents):
    hurst: float
    T: float

    def at(self, variances: list[float], of_increments: bool = False) -> StationaryProcess:
        levels = RoughVolatility(self.hurst, variances[0], self.T)
        return RoughVolatilityIncrements(levels) if of_increments else levels
