"""Estimating the rough-volatility model of a signal: its roughness H, its nugget and its scale.

The nugget is the variance of the signal's measurement noise, over the squared scale. T is the
correlation length in steps, beyond which the signal has no memory.

A logarithmic signal is close to Gaussian, so `fit_rough` uses the likelihood. A square-root signal
is not, so `fit_root_nugget` and `root_calibration` judge the one-step forecasts of its squares by
QLIKE, the loss y/f − ln(y/f) − 1 of a forecast f of an outcome y.
"""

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
from hurstcast.estimation._gaussian.fit import fit_gaussians
from hurstcast.estimation._gaussian.search_space import EstimationProblem, SearchSpace
from hurstcast.estimation._gaussian.whittle import standard_errors
from hurstcast.processes._rough_volatility import RoughVolatility, RoughVolatilityIncrements
from hurstcast.processes._stationary import StationaryProcess

# From the multifractal random walk's logarithmic covariance, at 0, to Brownian motion, at ½.
_ROUGHNESS_BOUNDS = (0.0, 0.5)
# Near the median fits to three panels of daily volatility proxies, which lie from 0.14 to 0.17.
_STARTING_HURST = 0.1

# The rest are round numbers chosen by judgement.
_NUGGET_BOUNDS = (1e-3, 1e6)  # from negligible noise to almost nothing but noise
_STARTING_LOG_NUGGETS = (-2.0, 1.0, 4.0, 7.0, 10.0)  # spread over most of that range
_ROOT_LOG_NUGGET_GRID = np.arange(-4.0, 10.0)  # `fit_root_nugget` relies on its spacing of 1
_ROOT_FORECAST_LAGS = 250  # about a year of trading days; more would cost time
_MAX_ROOTS_FOR_NUGGET = 20_000  # only the most recent ones choose the nugget, to limit the time
_MAX_OUTCOME_RATIO = 50.0  # of an outcome to its forecast; one wild value must not set the level
_MIN_CALIBRATION = 1e-6  # keeps forecasts positive if all the outcomes are zero


@dataclass(frozen=True)
class RoughEstimate:
    """The model of a signal as a constant plus `scale` × `RoughVolatility(hurst, nugget)`."""

    hurst: float  # the roughness H
    nugget: float  # the variance of the measurement noise, over the squared scale
    scale: float


def fit_rough(
    signals: Sequence[tuple[FloatArray, float | None, float]], hurst: float | None
) -> list[RoughEstimate]:
    """Return the Gaussian likelihood's estimate for each of the logarithmic `signals`.

    Each is given as its values (n_values,), its scale and its T. The nugget is always estimated,
    and so is a scale or a `hurst` of None.
    """
    problems = []
    for values, scale, T in signals:
        space = _search_space(hurst, scale, T, len(values))
        problems.append(EstimationProblem([space], values, np.empty((0, len(values)))))
    estimates = []
    for result in fit_gaussians(problems, "auto"):
        parameters = result.estimate.parameters.tolist()
        roughness = parameters[1] if hurst is None else hurst
        estimates.append(RoughEstimate(roughness, math.exp(parameters[0]), result.estimate.scale))
    return estimates


def rough_standard_errors(
    estimate: RoughEstimate, hurst: float | None, scale: float | None, T: float, n: int
) -> RoughEstimate:
    """Return the standard error of each field of an estimate from `n` Gaussian values.

    `hurst`, `scale` and `T` are as they were given to `fit_rough`. A fixed parameter gets zero.
    """
    point = [math.log(estimate.nugget)]
    if hurst is None:
        point.append(estimate.hurst)
    space = _search_space(hurst, scale, T, n)
    errors = standard_errors(space.build, np.array(point), n, free_scale=not scale).tolist()
    return RoughEstimate(
        hurst=errors[1] if hurst is None else 0,
        nugget=estimate.nugget * errors[0],
        scale=estimate.scale * errors[-1],
    )


def fit_root_nugget(roots: FloatArray, hurst: float, T: float, min_root: float) -> float:
    """Return the nugget whose one-step forecasts of the `roots`, squared, have the least QLIKE.

    The errors grow with the level, so least squares would heed only the wildest days. The forecasts
    of each nugget are first multiplied by their best constant, and none is below `min_root`.
    """
    grid = _ROOT_LOG_NUGGET_GRID
    recent = roots[-_MAX_ROOTS_FOR_NUGGET:]
    outcomes, forecasts = _one_step_squares(recent, hurst, np.exp(grid), T, min_root)
    # One cap for all nuggets, or forecasts near zero would go unpunished.
    capped = np.minimum(outcomes, _MAX_OUTCOME_RATIO * forecasts.max(axis=0))
    best_multipliers = (capped / forecasts).mean(axis=1)
    losses = np.log(np.maximum(best_multipliers, 1e-300)) + np.log(forecasts).mean(axis=1)
    best = int(np.argmin(losses))
    if best in (0, len(losses) - 1):
        return math.exp(grid[best])
    before, lowest, after = losses[best - 1 : best + 2]
    offset_of_parabola = (before - after) / (2 * (before - 2 * lowest + after))
    return math.exp(grid[best] + offset_of_parabola)


def root_calibration(
    roots: FloatArray, hurst: float, nugget: float, T: float, min_root: float, factors: FloatArray
) -> float:
    """Return the mean ratio of the squared `roots` to their one-step forecasts.

    That is the multiplier of the forecasts with the least QLIKE. They are first multiplied by
    `factors`, of shape (n_values,), which hold any other effects on the squares.
    """
    outcomes, forecasts = _one_step_squares(roots, hurst, np.array([nugget]), T, min_root)
    ratios = outcomes / (forecasts[0] * factors[1:][~np.isnan(roots[1:])])
    return max(float(np.minimum(ratios, _MAX_OUTCOME_RATIO).mean()), _MIN_CALIBRATION)


def _one_step_squares(
    roots: FloatArray, hurst: float, nuggets: FloatArray, T: float, min_root: float
) -> tuple[FloatArray, FloatArray]:
    """Return the squares of the observed roots after the first row, and of their forecasts.

    The shapes are (n_outcomes,) and (n_nuggets, n_outcomes). Each forecast is the best linear one
    from a fixed number of lags. Gaps, and the time before the series, are filled with its mean.
    """
    n_lags, mean = min(len(roots), _ROOT_FORECAST_LAGS), np.nanmean(roots)
    finite_T = min(T, max(len(roots), _ROOT_FORECAST_LAGS))  # so that there is a covariance
    autocovariance = RoughVolatility(hurst, 0.0, finite_T).autocovariance(n_lags + 1)
    with_nuggets = autocovariance[:-1] + nuggets[:, None] * np.eye(1, n_lags)
    filters = np.array(
        [solve_toeplitz(column, autocovariance[1:], check_finite=False) for column in with_nuggets]
    )
    past = np.concatenate([np.zeros(n_lags - 1), np.nan_to_num(roots[:-1] - mean)])
    is_observed = ~np.isnan(roots[1:])
    forecasts = mean + convolve_valid(past, filters)[:, is_observed]
    return roots[1:][is_observed] ** 2, np.maximum(forecasts, min_root) ** 2


@lru_cache(maxsize=16)
def _search_space(hurst: float | None, scale: float | None, T: float, n: int) -> SearchSpace:
    """Return the search space for `n` rows: the log nugget, and then H unless that is fixed.

    A sample no longer than T cannot show where the memory ends, so T is then taken to be infinite.
    """
    is_stationary = n > T
    T = T if is_stationary else math.inf

    def build(parameters: FloatArray) -> RoughVolatility:
        roughness = float(parameters[1]) if hurst is None else hurst
        return RoughVolatility(roughness, math.exp(parameters[0]), T)

    def increments(parameters: FloatArray) -> RoughVolatilityIncrements:
        return RoughVolatilityIncrements(build(parameters))

    n_parameters = 2 if hurst is None else 1
    lower, upper = np.array([np.log(_NUGGET_BOUNDS), _ROUGHNESS_BOUNDS])[:n_parameters].T
    starts = np.array([[log_nugget, _STARTING_HURST] for log_nugget in _STARTING_LOG_NUGGETS])
    return SearchSpace(
        build=build,
        lower=lower,
        upper=upper,
        starts=[starts[:, :n_parameters]],
        trend=Trend(),
        scale=scale,
        increments=increments,
        has_variance=is_stationary,
        spectrum=None if hurst is None else _NuggetSpectrum(n_parameters=1, hurst=hurst, T=T),
    )


@dataclass(frozen=True)
class _NuggetSpectrum(VarianceComponents):
    """Rough volatility with a fixed H and T, plus white noise whose variance is the nugget."""

    hurst: float
    T: float

    def process(self, variances: list[float], of_increments: bool = False) -> StationaryProcess:
        levels = RoughVolatility(self.hurst, variances[0], self.T)
        return RoughVolatilityIncrements(levels) if of_increments else levels
