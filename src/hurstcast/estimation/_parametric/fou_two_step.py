"""The second step of Kalemkerian's estimators of FOU(p): the rates, given H and σ.

The n observations are taken to lie at Δ, 2Δ, …, T. `RateContrast` compares their periodogram with
the spectral density of the process in continuous time. For a single repeated rate, `moment_rate`
matches the variance instead.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from hurstcast._typing import FloatArray
from hurstcast.processes import FractionalOrnsteinUhlenbeck

Weight = Callable[[FloatArray], FloatArray]
"""Takes frequencies, and returns the non-negative weight of each in the contrast."""

# How many values, common to all the free rates, are scanned for the first start. It is a round
# number chosen by judgement: the search does the rest.
_GRID_SIZE = 12
# Tighter than SciPy's defaults, so that a search does not stop early where the contrast is flat.
_SEARCH_OPTIONS = {"ftol": 1e-14, "gtol": 1e-9}
# exp overflows just above 709. The second limit leaves room to multiply and sum the result.
_MAX_LOG_RATE, _MAX_EXPONENT = 700, 600


def moment_rate(centred: FloatArray, hurst: float, sigma: float, order: int) -> float:
    """Return the one repeated rate λ at which the model's variance is the series' mean square.

    That variance is σ² H Γ(2H) Π (1 − H/i) / λ^2H, where i runs from 1 to `order` − 1.
    """
    variance_at_unit_rate = sigma**2 * hurst * math.gamma(2 * hurst)
    variance_at_unit_rate *= math.prod(1 - hurst / i for i in range(1, order))
    log_rate = math.log(variance_at_unit_rate / np.nanmean(centred**2)) / (2 * hurst)
    return math.exp(min(log_rate, _MAX_LOG_RATE))


class RateContrast:
    """The weighted Whittle contrast of a series, as a function of the rates.

        U = (Δ / 2π) Σ w(x) (ln f(x) + I(x) / f(x)),   over x = Δ, 2Δ, …, T.

    Here Δ = T/n is the `step`, f is the spectral density in continuous time, w is the `weight`, and
    I(x) = (T / 2π) |Σ exp(ijΔx) X_j / n|² is the periodogram. Gaps in the `centred` series count as
    zero, and I is scaled up to make up for them.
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
        is_observed = ~np.isnan(centred)
        frequencies = step * np.arange(1, n + 1)
        # These are not Fourier frequencies, so the sums take a chirp z-transform.
        rotation = np.exp(1j * step**2)
        transform = czt(np.where(is_observed, centred, 0.0), n, rotation, 1 / rotation)
        self._power = step * np.abs(transform) ** 2 / (2 * np.pi * is_observed.sum())
        weights = _frequency_weights(weight, frequencies, sum(multiplicities))
        self._weights = step / (2 * np.pi) * weights
        # Each rate λ divides the density of the driving motion by 1 + λ²/x². So that density is the
        # one of FOU(1) with λ = 1, with its one factor undone.
        unit_rate = FractionalOrnsteinUhlenbeck(hurst, (1.0,), sigma).spectral_density(frequencies)
        self._log_motion_density = np.log(unit_rate) + np.log1p(frequencies**-2)
        self._squared_frequencies = frequencies**2
        self._multiplicities = np.array(multiplicities)

    def __call__(self, rates: FloatArray) -> tuple[float, FloatArray]:
        """Return U at rates of shape (n_rates,), and its gradient by their logarithms."""
        squares = rates[:, None] ** 2 / self._squared_frequencies  # λ²/x²
        log_density = self._log_motion_density - self._multiplicities @ np.log1p(squares)
        ratios = self._power * np.exp(np.minimum(-log_density, _MAX_EXPONENT))  # I/f
        jacobian = -2 * self._multiplicities[:, None] * squares / (1 + squares)  # of ln f
        return self._weights @ (log_density + ratios), jacobian @ (self._weights * (1 - ratios))

    def best_rates(self, fixed: FloatArray, bounds: tuple[float, float]) -> FloatArray:
        """Return `fixed`, with each NaN replaced by the rate within `bounds` that minimises U."""
        is_free = np.isnan(fixed)
        low, high = np.log(bounds)
        # Shifted and scaled by these, U does not depend on the units of the data or of the weights.
        offset, total_weight = self._weights @ self._log_motion_density, self._weights.sum()

        def all_rates(free_log_rates: FloatArray) -> FloatArray:
            rates = fixed.copy()
            rates[is_free] = np.exp(free_log_rates)
            return rates

        def objective(free_log_rates: FloatArray) -> tuple[float, FloatArray]:
            value, gradient = self(all_rates(free_log_rates))
            return (value - offset) / total_weight, gradient[is_free] / total_weight

        n_free = is_free.sum()
        equal_rates = [np.full(n_free, level) for level in np.linspace(low, high, _GRID_SIZE)]
        starts = [min(equal_rates, key=lambda start: objective(start)[0])]
        if n_free > 1:  # rates that start equal may stay so, so some starts spread them out
            spread = np.linspace(low, high, n_free + 2)[1:-1]
            starts += [spread, spread[::-1], (spread + high) / 2]
        box = [(low, high)] * n_free
        results = [
            minimize(objective, start, jac=True, bounds=box, options=_SEARCH_OPTIONS)
            for start in starts
        ]
        return all_rates(min(results, key=lambda result: result.fun).x)


def _frequency_weights(weight: Weight | None, frequencies: FloatArray, order: int) -> FloatArray:
    """Return the user's weights, checked, or by default w(x) = x^2p / (1 + x^(2p + 3)).

    Kalemkerian leaves w open. With this default the published forecasts of Series A are reproduced.
    """
    if weight is None:  # in logarithms, because the powers overflow at a high order p
        logs = np.log(frequencies)
        return np.exp(np.maximum(-np.logaddexp(-2 * order * logs, 3 * logs), -_MAX_EXPONENT))
    values = np.broadcast_to(np.asarray(weight(frequencies), dtype=np.float64), frequencies.shape)
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        span = f"[{frequencies[0]:g}, {frequencies[-1]:g}]"
        raise ValueError(f"weight must be finite, non-negative and not all zero on {span}")
    return values
