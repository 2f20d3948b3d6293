"""Fitting the roughness, noise and scale of a volatility signal."""

import math
from dataclasses import dataclass

import numpy as np

from hurstcast._linalg.trend import Trend
from hurstcast._typing import FloatArray
from hurstcast.estimation._family import Family
from hurstcast.estimation._likelihood import fit_gaussian
from hurstcast.estimation._whittle import standard_errors
from hurstcast.processes._rough_volatility import RoughVolatility, RoughVolatilityIncrements

_HURST_BOUNDS = (0.0, 0.5)
_NUGGET_BOUNDS = (1e-3, 1e6)


@dataclass(frozen=True)
class RoughEstimate:
    """The signal is `scale` × `RoughVolatility(hurst, nugget)`, plus a constant."""

    hurst: float
    nugget: float
    scale: float


def fit_rough(
    signal: FloatArray, hurst: float | None, scale: float | None, T: float
) -> RoughEstimate:
    """Estimate whichever of `hurst` and `scale` is None, and the nugget."""
    family = _family(hurst, scale, T, len(signal))
    found, _ = fit_gaussian(family, signal, np.empty((0, len(signal))), "auto")
    log_nugget, *free = found.parameters.tolist()
    return RoughEstimate(free[0] if hurst is None else hurst, math.exp(log_nugget), found.scale)


def rough_standard_errors(
    estimate: RoughEstimate, hurst: float | None, scale: float | None, T: float, n: int
) -> RoughEstimate:
    """The standard error of each part of an estimate from `n` Gaussian values; zero if fixed."""
    point = np.array([math.log(estimate.nugget), *[estimate.hurst] * (hurst is None)])
    log_nugget, *free, log_scale = standard_errors(
        _family(hurst, scale, T, n).build, point, n, not scale
    ).tolist()
    return RoughEstimate(sum(free), estimate.nugget * log_nugget, estimate.scale * log_scale)


def _family(hurst: float | None, scale: float | None, T: float, n: int) -> Family:
    """Its parameters are the logarithm of the nugget, then H unless that is given."""

    def build(parameters: FloatArray) -> RoughVolatility:
        roughness = float(parameters[1]) if hurst is None else hurst
        return RoughVolatility(roughness, math.exp(parameters[0]), T if n > T else math.inf)

    def increments(parameters: FloatArray) -> RoughVolatilityIncrements:
        return RoughVolatilityIncrements(build(parameters))

    count = 1 + (hurst is None)
    lower, upper = np.array([np.log(_NUGGET_BOUNDS), _HURST_BOUNDS])[:count].T
    starts = np.array([[log_nugget, 0.1] for log_nugget in (-2.0, 1.0, 4.0, 7.0, 10.0)])[:, :count]
    return Family(build, lower, upper, [starts], Trend(), scale, increments, has_variance=n > T)
