"""The multifractal random walk, and the forecasts of Duchon, Robert & Vargas."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._checks import check_array, check_count, check_number, check_paths, make_generator
from hurstcast._linalg.simulation import draw_stationary
from hurstcast._typing import FloatArray, Seed


@dataclass(frozen=True)
class MultifractalRandomWalk:
    """Returns whose log volatility is λX + constant, with Cov(X(s), X(t)) = ln⁺(T / |t − s|).

    Parameters
    ----------
    lambda2 : float in [0, 0.25)
        λ², the intermittency. It is about 0.02 for share prices.
    T : float, at least 1
        The correlation length in steps. It may be infinite, except in simulation.
    sigma : positive float
        The standard deviation of a return.

    Notes
    -----
    Given X over the last `window` steps (the paper's 2L), its mean at `horizon` is the integral of
    X against `kernel`. With a finite T, the window and the horizon together must not exceed it.

    Examples
    --------
    >>> walk = MultifractalRandomWalk(lambda2=0.02)
    >>> walk.cell_weights(horizon=1, n_cells=3).round(3)
    array([0.5  , 0.108, 0.058])
    >>> round(walk.excess_kurtosis(maturity=20), 2)
    0.52
    """

    lambda2: float
    T: float = math.inf
    sigma: float = 1.0

    def __post_init__(self) -> None:
        check_number("lambda2", self.lambda2, 0, 0.25, "[)")
        check_number("T", self.T, 1, math.inf, "[]")
        check_number("sigma", self.sigma, 0)

    def simulate(self, n: int, n_paths: int | None = None, random_state: Seed = None) -> FloatArray:
        """Draw `n` returns exactly. With `n_paths`, one path a row."""
        rng = make_generator(random_state)
        volatility = self.simulate_volatility(n, n_paths, rng)
        return volatility * rng.standard_normal(volatility.shape)

    def simulate_volatility(
        self, n: int, n_paths: int | None = None, random_state: Seed = None
    ) -> FloatArray:
        """Draw the volatility of `n` returns: the one that `simulate` uses under the same seed."""
        n, count = check_paths(n, n_paths)
        if math.isinf(self.T):
            raise ValueError("simulation needs a finite T, since Var X is ln T")

        def autocovariance(n_lags: int) -> FloatArray:  # (1.3)
            return np.maximum(np.log(self.T / np.arange(1, n_lags + 1)), 0.0)

        x = draw_stationary(autocovariance, n, count, make_generator(random_state))
        volatility = self.sigma * np.exp(self.lambda2**0.5 * x - self.lambda2 * math.log(self.T))
        return volatility[0] if n_paths is None else volatility

    def kernel(self, horizon: float, distance: ArrayLike, window: float = math.inf) -> FloatArray:
        """K for the whole past, K_L for a finite window, and K_{L,T} if T is finite too."""
        t, window = self._checked(horizon, window)
        u = check_array("distance", distance, 0, window)
        kernel = np.sqrt(t / u * (1 + t / window) / (1 - u / window)) / (np.pi * (t + u))
        return kernel - lost_mass(t, window, self.T) / (np.pi * np.sqrt(u * (window - u)))

    def cell_weights(self, horizon: float, n_cells: int, window: float = math.inf) -> FloatArray:
        """The kernel integrated over each of the last `n_cells` steps, newest first.

        For the whole past these are the paper's α*, whose sum falls well short of 1. Divide by it,
        or the forecast will depend on the units of the data.
        """
        t, window = self._checked(horizon, window)
        cells = np.arange(1.0, check_count("n_cells", n_cells, 1, window) + 1)
        return cell_weights(t, cells, window, self.T)

    def residual_variance(self, horizon: float, window: float = math.inf) -> float:
        """v: the variance of X at `horizon`, given the window. For the whole past it is ln 4n."""
        t, window = self._checked(horizon, window)
        return math.log(self._finite_T) - float(explained(t, t, window, self.T))

    def conditional_covariance(self, s: float, t: float, window: float = math.inf) -> float:
        """G: the covariance of X at two different future times, given the window."""
        s, _ = self._checked(s, window)
        t, window = self._checked(t, window)
        prior = math.inf if s == t else math.log(self._finite_T / abs(s - t))
        return prior - float(explained(s, t, window, self.T))

    def excess_kurtosis(self, maturity: float, window: float = math.inf) -> float:
        """κ of the return over `maturity` steps, given the window, to first order in λ². (4.8)."""
        t, window = self._checked(maturity, window)
        ratio = t / window
        if ratio < 1e-3:  # the closed forms cancel
            mean_of_g = 2 + 4 * ratio / 9 - 2 * ratio**2 / 15 + 0.06095 * ratio**3
            mean_theta = 4 / 3 * math.sqrt(ratio) * (1 - ratio / 10 + 9 * ratio**2 / 280)
        else:
            theta = 2 * math.asinh(math.sqrt(ratio))
            rise = 2 * theta * math.sinh(2 * theta) - math.cosh(2 * theta) + 1 - 2 * theta**2
            mean_of_g = rise / (4 * ratio) ** 2
            mean_theta = (theta * math.cosh(theta) - math.sinh(theta)) / (2 * ratio)
        if self.T < math.inf:
            mean_of_g -= mean_theta**2 / math.log(4 * self.T / window)
        return 3 * math.expm1(4 * self.lambda2 * mean_of_g)

    @property
    def _finite_T(self) -> float:
        """An infinite T counts as 1, since `explained` then leaves out ln T too."""
        return 1 if math.isinf(self.T) else self.T

    def _checked(self, horizon: float, window: float) -> tuple[float, float]:
        horizon = check_number("horizon", horizon, 0)
        window = check_number("window", window, 0, math.inf, "(]")
        if horizon + window > self.T:
            raise ValueError(
                f"horizon + window must not exceed T = {self.T:g}; got {horizon:g} + {window:g}"
            )
        return horizon, window


def lost_mass(t: float, window: float, T: float) -> float:
    """θ/Λ: the weight that a finite T moves from the window to the mean."""
    if math.isinf(T):
        return 0.0
    return 2 * math.asinh(math.sqrt(t / window)) / math.log(4 * T / window)


def cell_weights(t: float, cells: FloatArray, window: float, T: float) -> FloatArray:
    """The kernel's integral from k − 1 to k, for each k of `cells`."""
    if math.isinf(window):  # a difference of two arctangents, as one
        far, near = np.sqrt(cells), np.sqrt(cells - 1)
        return 2 / np.pi * np.arctan(math.sqrt(t) / ((far + near) * (t + far * near)))
    u = np.stack([cells - 1, cells])
    integral = np.arctan2(np.sqrt(u * (t + window)), np.sqrt(t * (window - u)))
    integral -= lost_mass(t, window, T) * np.arcsin(np.sqrt(u / window))
    return 2 / np.pi * (integral[1] - integral[0])


def explained(s: ArrayLike, t: ArrayLike, window: float, T: float) -> FloatArray:
    """The covariance of X(s) and X(t) that the window explains; less ln T if T is infinite."""
    if math.isinf(window):
        return -2 * np.log(np.sqrt(s) + np.sqrt(t))
    theta_s = 2 * np.arcsinh(np.sqrt(np.divide(s, window)))
    theta_t = 2 * np.arcsinh(np.sqrt(np.divide(t, window)))
    share = -np.log(window * np.sinh((theta_s + theta_t) / 2) ** 2)
    if math.isinf(T):
        return share
    return share + math.log(T) + theta_s * theta_t / math.log(4 * T / window)
