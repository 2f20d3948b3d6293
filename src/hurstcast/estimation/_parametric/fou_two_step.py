"""Kalemkerian's estimators of the FOU(p) rates, given H and σ."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from hurstcast._typing import FloatArray
from hurstcast.processes import FractionalOrnsteinUhlenbeck

Weight = Callable[[FloatArray], FloatArray]

_GRID_SIZE = 12  # common rates, of which the best starts a search


def moment_rate(centred: FloatArray, hurst: float, sigma: float, order: int) -> float:
    """The one repeated rate at which the model's variance is the mean square of the series."""
    at_unit_rate = sigma**2 * hurst * math.gamma(2 * hurst)
    at_unit_rate *= math.prod(1 - hurst / i for i in range(1, order))
    log_rate = math.log(at_unit_rate / np.nanmean(centred**2)) / (2 * hurst)
    return math.exp(min(log_rate, 700))  # exp overflows soon after


class RateContrast:
    """The weighted Whittle contrast U of a series that covers [0, T].

    The frequencies are Δ, 2Δ, …, T, with Δ = T/n, and the density is that of continuous time.
    """

    def __init__(
        self,
        centred: FloatArray,
        step: float,
        hurst: float,
        sigma: float,
        multiplicities: tuple[int, ...],
        weight: Weight | None = None,
    ) -> None:
        from scipy.signal import czt  # slow to import

        n = len(centred)
        seen = ~np.isnan(centred)
        frequencies = step * np.arange(1, n + 1)
        turn = np.exp(1j * step**2)
        transform = czt(np.where(seen, centred, 0.0), n, turn, 1 / turn)
        self._power = step * np.abs(transform) ** 2 / (2 * np.pi * seen.sum())
        self._weights = step / (2 * np.pi) * _weights(weight, frequencies, sum(multiplicities))
        # ln f with all rates at zero, where it is the density of the motion itself.
        motion = FractionalOrnsteinUhlenbeck(hurst, (1.0,), sigma).spectral_density(frequencies)
        self._log_motion = np.log(motion) + np.log1p(frequencies**-2)
        self._squares = frequencies**2
        self._multiplicities = np.array(multiplicities)

    def __call__(self, rates: FloatArray) -> tuple[float, FloatArray]:
        """U, and its gradient with respect to the logarithms of the rates."""
        ratios = rates[:, None] ** 2 / self._squares
        log_density = self._log_motion - self._multiplicities @ np.log1p(ratios)
        excess = self._power * np.exp(np.minimum(-log_density, 600))
        slopes = -2 * self._multiplicities[:, None] * ratios / (1 + ratios)
        return self._weights @ (log_density + excess), slopes @ (self._weights * (1 - excess))

    def best_rates(self, fixed: FloatArray, bounds: tuple[float, float]) -> FloatArray:
        """Minimise over the rates that are NaN in `fixed`, from several starts."""
        free = np.isnan(fixed)
        low, high = np.log(bounds)
        offset = self._weights @ self._log_motion
        total = self._weights.sum()

        def rates_at(logs: FloatArray) -> FloatArray:
            rates = fixed.copy()
            rates[free] = np.exp(logs)
            return rates

        def objective(logs: FloatArray) -> tuple[float, FloatArray]:
            value, gradient = self(rates_at(logs))
            return (value - offset) / total, gradient[free] / total  # free of the data's units

        count = free.sum()
        grid = [np.full(count, level) for level in np.linspace(low, high, _GRID_SIZE)]
        starts = [min(grid, key=lambda logs: objective(logs)[0])]
        if count > 1:
            spread = np.linspace(low, high, count + 2)[1:-1]
            starts += [spread, spread[::-1], (spread + high) / 2]
        options = {"ftol": 1e-14, "gtol": 1e-9}
        searches = [
            minimize(objective, start, jac=True, bounds=[(low, high)] * count, options=options)
            for start in starts
        ]
        return rates_at(min(searches, key=lambda search: search.fun).x)


def _weights(weight: Weight | None, frequencies: FloatArray, order: int) -> FloatArray:
    if weight is None:  # x^2p / (1 + x^(2p + 3)), safe from overflow
        logs = np.log(frequencies)
        return np.exp(np.maximum(-np.logaddexp(-2 * order * logs, 3 * logs), -600))
    values = np.broadcast_to(np.asarray(weight(frequencies), dtype=np.float64), frequencies.shape)
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        span = f"[{frequencies[0]:g}, {frequencies[-1]:g}]"
        raise ValueError(f"weight must be finite, non-negative and not all zero on {span}")
    return values
